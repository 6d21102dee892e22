"""How trajectories end, one by one and in groups."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from game_model._checks import Bools, Floats, Ints
from game_model._games.grid import Variables
from game_model._model.datasets import by_population
from game_model._model.model import Model
from game_model._model.outcomes import SHARE_UNIT

from .._flows.choice import is_searched

STATUSES = ("settled", "cycling", "separatrix", "out of steps")
SETTLED, CYCLING, SEPARATRIX, OUT_OF_STEPS = range(4)

ON_CPU, ON_CUDA, REDONE = range(3)
"""These say where trajectories ran. ``REDONE`` ones failed the check of the GPU's work, and ran again on the CPU."""

_SAME_SINK = 1e-6
_SAME_CYCLE = 2e-3
_MOST_CYCLES = 8


def distinct(rows: Ints, values: Floats) -> tuple[Ints, Ints]:
    """Returns the first place of each different pair of a row and values, and each place's number among those.

    It sorts a 64-bit hash, which is far faster than sorting the rows themselves.
    """
    mixed = np.ascontiguousarray(values + 0.0).view(np.uint64)
    key = rows.astype(np.uint64)
    for column in mixed.T:
        key = (key ^ key >> np.uint64(31)) * np.uint64(0x9E3779B97F4A7C15) + column
    return np.unique(key, return_index=True, return_inverse=True)[1:]


class Endings(NamedTuple):
    """How each trajectory ends. Shares run through all populations."""

    codes: Ints
    status: Ints
    shares: Floats
    """The limit, or else where it stopped."""
    typical: Floats
    """The limit, or else the time average of its last stretch."""
    at_sink: Bools
    """Whether the limit is an isolated sink."""
    cycles: Floats | None = None
    """Where orbits are followed: the period or NaN, the least shares and the greatest; or -1 if it is no cycle."""

    def grouped(self, points: Ints, counts: Ints | None = None, origin: int = ON_CPU) -> "Basins":
        """Returns the groups that end alike. ``counts`` are the trajectories that each of these stands for."""
        counts = np.ones(len(points), np.int64) if counts is None else counts
        sinks = np.where(self.at_sink[:, None], self.shares, -1.0)
        cycles = np.zeros((len(points), 0))
        if self.cycles is not None:  # rounded to what is known of them, so that those of one cycle group together
            fraction, exponent = np.frexp(self.cycles[:, :1])
            cycles = np.hstack([np.ldexp(np.rint(fraction * 2**21) / 2**21, exponent), self.cycles[:, 1:].round(5)])
        first, number = distinct((points << 18) + (self.codes << 2) + self.status, np.hstack([sinks, cycles]))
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
            cycles[first],
            np.full(len(first), origin, np.int8),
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
    """The sum of the typical shares, in units of 1 / ``SHARE_UNIT``."""
    cycles: Floats
    """It is as in ``Endings``, or has no columns."""
    origins: np.ndarray
    """Each is ``ON_CPU``, ``ON_CUDA`` or ``REDONE``."""

    @classmethod
    def read(cls, arrays: Mapping[str, np.ndarray], n_strategies: Sequence[int]) -> "Basins":
        """Returns the basins that ``stored`` gave. A chunk of an earlier release may lack the last two arrays."""
        count = len(arrays["points"])
        whole: dict[str, np.ndarray] = {
            "cycles": np.zeros((count, 0)),
            "origins": np.full(count, ON_CPU, np.int8),
            **arrays,
        }
        return cls(*(whole[name] for name in cls._fields))._with_columns(np.arange(sum(n_strategies)))

    @property
    def backends(self) -> str:
        """Where the trajectories ran, as a result records it: ``cpu``, ``cuda`` or ``cpu+cuda``."""
        return "+".join(np.unique(np.where(self.origins == ON_CUDA, "cuda", "cpu")))

    def stored(self, n_strategies: Sequence[int]) -> dict[str, np.ndarray]:
        """A checkpoint has columns for both players, and so has a single population's twice."""
        columns = np.tile(np.arange(sum(n_strategies)), 2 if len(n_strategies) == 1 else 1)
        return self._with_columns(columns)._asdict()

    def _with_columns(self, strategies: Ints) -> "Basins":
        of_cycles = np.r_[0, 1 + strategies, 1 + self.sinks.shape[1] + strategies]
        if not self.cycles.shape[1]:
            of_cycles = of_cycles[:0]
        sinks, share_sums = self.sinks[:, strategies], self.share_sums[:, strategies]
        return self._replace(sinks=sinks, share_sums=share_sums, cycles=self.cycles[:, of_cycles])

    @classmethod
    def joined(cls, parts: list["Basins"]) -> "Basins":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def table(self, points: int, columns: Ints, width: int) -> Ints:
        """Returns the number of trajectories by [point, column], given each group's column."""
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
        """Returns each point's distinct sinks, in falling order of their shares, padded with NaN."""
        left = np.flatnonzero(self.sinks[:, 0] >= 0)
        left = left[np.lexsort((*-self.sinks[left].T[::-1], self.points[left]))]
        # A search tells sinks apart however small their shares are. A table's shortcuts know them to ten places.
        least = 0 if is_searched(model) else _SAME_SINK
        basins: list[Floats] = []
        shares: list[Floats] = []
        while left.size or not basins:
            points, first, number = np.unique(self.points[left], return_index=True, return_inverse=True)
            leaders = self.sinks[left[first]]
            same = (np.abs(self.sinks[left] - leaders[number]) <= _SAME_SINK * leaders[number] + least).all(axis=1)
            basins.append(np.full(model.grid.size, np.nan))
            shares.append(np.full((model.grid.size, self.sinks.shape[1]), np.nan))
            basins[-1][points], shares[-1][points] = np.bincount(number, self.counts[left] * same) / starts, leaders
            left = left[~same]
        return {
            "cycling_share": (
                (),
                np.bincount(self.points, self.counts * (self.status == CYCLING), model.grid.size) / starts,
            ),
            **(self._cycle_variables(model, starts) if is_searched(model) else {}),
            "attractor_basin": (("attractor",), np.stack(basins, axis=1)),
            **by_population(model, {"attractor_shares": (("attractor",), np.stack(shares, axis=1))}),
        }

    def _cycle_variables(self, model: Model, starts: int) -> Variables:
        """Returns each point's distinct cycles, narrowest first. A family of closed orbits is shown by a few."""
        size, found = sum(model.n_strategies), np.flatnonzero(self.cycles[:, 1] >= 0)
        widths = (self.cycles[:, 1 + size :] - self.cycles[:, 1 : 1 + size]).sum(axis=1)
        found = found[np.lexsort((*self.cycles[found].T, widths[found], self.points[found]))]
        table = np.full((model.grid.size, _MOST_CYCLES, 2 + 2 * size), np.nan)
        for groups in np.split(found, np.flatnonzero(np.diff(self.points[found])) + 1) if found.size else ():
            ranges, leaders, left = self.cycles[groups, 1:], [], np.arange(groups.size)
            while left.size:
                leaders.append(left[0])
                left = left[np.abs(ranges[left] - ranges[left[0]]).max(axis=1) > _SAME_CYCLE]
            shown = np.array(leaders)[np.unique(np.linspace(0, len(leaders) - 1, _MOST_CYCLES).round().astype(int))]
            nearest = np.abs(ranges[:, None] - ranges[shown]).max(axis=2).argmin(axis=1)
            basins = np.bincount(nearest, self.counts[groups]) / starts
            table[self.points[groups[0]], : shown.size] = np.column_stack([basins, self.cycles[groups[shown]]])
        table = table[:, : max(int(np.isfinite(table[..., 0]).sum(axis=1).max()), 1)]
        ends = {"cycle_low": table[..., 2 : 2 + size], "cycle_high": table[..., 2 + size :]}
        return {
            "cycle_basin": (("cycle",), table[..., 0]),
            "cycle_period": (("cycle",), table[..., 1]),
            **by_population(model, {name: (("cycle",), array) for name, array in ends.items()}),
        }
