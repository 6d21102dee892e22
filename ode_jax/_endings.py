"""How trajectories end, one by one and in groups."""

from typing import NamedTuple

import numpy as np

from game_model._checks import Bools, Floats, Ints
from game_model._grid import Variables
from game_model._model import Model
from game_model._outcomes import SHARE_UNIT

from ._sinks import distinct

STATUSES = ("settled", "cycling", "separatrix", "out of steps")
SETTLED, CYCLING, SEPARATRIX, OUT_OF_STEPS = range(4)

_SAME_SINK = 1e-6


class Endings(NamedTuple):
    """By trajectory. Shares run through both populations."""

    codes: Ints
    status: Ints
    shares: Floats
    """The limit, or else where it stopped."""
    typical: Floats
    """The limit, or else the time average of its last stretch."""
    at_sink: Bools
    """Whether the limit is an isolated sink."""

    def grouped(self, points: Ints, counts: Ints | None = None) -> "Basins":
        """``counts`` are the trajectories that each of these stands for."""
        counts = np.ones(len(points), np.int64) if counts is None else counts
        sinks = np.where(self.at_sink[:, None], self.shares, -1.0)
        first, number = distinct((points << 18) + (self.codes << 2) + self.status, sinks)
        # bincount adds in float64, which is exact for the four million starts that a point may have.
        sums = [np.bincount(number, column * counts) for column in np.rint(self.typical * SHARE_UNIT).T]
        total = np.bincount(number, counts).astype(np.int64)
        return Basins(
            points[first],
            self.codes[first],
            self.status[first],
            sinks[first],
            total,
            np.stack(sums, 1).astype(np.int64),
        )


class Basins(NamedTuple):
    """Groups of trajectories that end alike. However the work was cut up, they give the same totals."""

    points: Ints
    codes: Ints
    status: Ints
    sinks: Floats
    """The shares of the isolated sink, or -1."""
    counts: Ints
    share_sums: Ints
    """Of the typical shares, in ``SHARE_UNIT``s."""

    @classmethod
    def joined(cls, parts: list["Basins"]) -> "Basins":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def table(self, points: int, columns: Ints, width: int) -> Ints:
        """Trajectories by [point, column], given each group's column."""
        return (
            np.bincount(self.points * width + columns, self.counts, points * width)
            .astype(np.int64)
            .reshape(points, width)
        )

    def mean_shares(self, points: int, starts: int) -> Floats:
        return np.stack([np.bincount(self.points, column, points) for column in self.share_sums.T], 1) / (
            SHARE_UNIT * starts
        )

    def attractors(self, model: Model, starts: int) -> Variables:
        """Each point's distinct sinks, in falling order of their shares, padded with NaN."""
        left = np.flatnonzero(self.sinks[:, 0] >= 0)
        left = left[np.lexsort((*-self.sinks[left].T[::-1], self.points[left]))]
        basins: list[Floats] = []
        shares: list[Floats] = []
        while left.size or not basins:
            points, first, number = np.unique(self.points[left], return_index=True, return_inverse=True)
            leaders = self.sinks[left[first]]
            same = np.abs(self.sinks[left] - leaders[number]).max(axis=1) < _SAME_SINK
            basins.append(np.full(model.grid.size, np.nan))
            shares.append(np.full((model.grid.size, self.sinks.shape[1]), np.nan))
            basins[-1][points], shares[-1][points] = np.bincount(number, self.counts[left] * same) / starts, leaders
            left = left[~same]
        return {
            "attractor_basin": (("attractor",), np.stack(basins, axis=1)),
            **model.by_population({"attractor_shares": (("attractor",), np.stack(shares, axis=1))}),
        }
