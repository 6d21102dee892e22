"""How replicas on a lattice or a graph lie in memory and in checkpoints: by multi-spin coding.

A *bundle* is one replica at several grid points, a *lane* each. A site holds a machine word for each bit of a
strategy's number, and a word holds a bit for each lane. In a bundle of one lane, a site is one byte with the number
itself. The geometry gives a layer its shape, and pads it.
"""

from typing import NamedTuple

import numpy as np

from game_model._checks import Ints

WIDTHS = (1, 16, 32, 64)

_FEWEST_WORTH_A_WORD = 3


def width_for(lanes: int) -> int:
    return 1 if lanes < _FEWEST_WORTH_A_WORD else next(width for width in WIDTHS if width >= lanes)


def planes_for(strategies: int) -> int:
    return (strategies - 1).bit_length()


def site_shape(width: int, planes: int) -> tuple[int, int]:
    return (1, 1) if width == 1 else (planes, width // 8)


class Bundles(NamedTuple):
    cells: np.ndarray
    """Bytes [bundle, copy, layer, ..., plane, byte]. Synchronous updates alternate between two copies."""
    places: Ints
    """Its place in the job, or -1 for an empty lane, by [bundle, lane]."""

    @classmethod
    def of_equal_lanes(cls, states: np.ndarray, places: Ints, planes: int, copies: int) -> "Bundles":
        """Every lane of a bundle is its entry of ``states`` [bundle, layer, ...], which are padded."""
        width = places.shape[1]
        cells = np.zeros((len(places), copies, *states.shape[1:], *site_shape(width, planes)), np.uint8)
        for plane in range(cells.shape[-2]):
            cells[:, 0, ..., plane, :] = (states if width == 1 else (states >> plane & 1) * 255)[..., None]
        return cls(cells, places)

    @property
    def width(self) -> int:
        return self.places.shape[1]

    def strategies(self, which: Ints, lane: int) -> np.ndarray:
        """Strategy numbers [bundle, copy, layer, ...] of one lane of these bundles, with their padding."""
        if self.width == 1:
            return self.cells[which, ..., 0, 0]
        numbers = self.cells[which, ..., 0, lane // 8] >> lane % 8 & 1
        for plane in range(1, self.cells.shape[-2]):
            numbers |= (self.cells[which, ..., plane, lane // 8] >> lane % 8 & 1) << plane
        return numbers

    def fill(self, which: Ints | slice, lane: int, numbers: np.ndarray) -> None:
        """The reverse of ``strategies``, into a lane that is all zeros."""
        for plane in range(self.cells.shape[-2]):
            bits = numbers if self.width == 1 else (numbers >> plane & 1) << lane % 8
            self.cells[which, ..., plane, lane // 8] |= bits

    def apart(self) -> "Bundles":
        """A bundle for each live lane, in their order."""
        live = self.places >= 0
        cells = np.empty((int(live.sum()), *self.cells.shape[1:-2], 1, 1), np.uint8)
        number = np.cumsum(live).reshape(live.shape) - 1
        for lane in range(self.width):
            which = np.flatnonzero(live[:, lane])
            cells[number[which, lane], ..., 0, 0] = self.strategies(which, lane)
        return Bundles(cells, self.places[live][:, None])

    def packed_as(self, places: Ints, planes: int) -> "Bundles":
        """The reverse of ``apart``. An empty lane is all zeros."""
        shape = (len(places), *self.cells.shape[1:-2], *site_shape(places.shape[1], planes))
        packed, number = Bundles(np.zeros(shape, np.uint8), places), np.cumsum(places >= 0).reshape(places.shape) - 1
        for lane in range(packed.width):
            which = np.flatnonzero(places[:, lane] >= 0)
            packed.fill(which, lane, self.strategies(number[which, lane], 0))
        return packed

    def by_lane(self, values: np.ndarray) -> np.ndarray:
        """Returns an array [bundle, lane, ...], from a value for each live lane."""
        whole = np.zeros((*self.places.shape, *values.shape[1:]), values.dtype)
        whole[self.places >= 0] = values
        return whole

    def compacted(self) -> "Bundles":
        """Returns them without the empty bundles, and with narrower words if the lanes that are left fit those."""
        live = self.places >= 0
        kept = np.flatnonzero(live.any(axis=1))
        width = width_for(int(live.sum(axis=1).max()))
        if width >= self.width:
            return self if kept.size == len(live) else Bundles(self.cells[kept], self.places[kept])
        new_bundle = np.cumsum(live).reshape(live.shape) - 1
        new_lane = np.zeros_like(new_bundle)
        if width > 1:
            new_bundle, new_lane = new_lane + np.cumsum(live.any(axis=1))[:, None] - 1, np.cumsum(live, axis=1) - 1
        count = int(new_bundle.max()) + 1
        cells = np.zeros((count, *self.cells.shape[1:-2], *site_shape(width, self.cells.shape[-2])), np.uint8)
        new = Bundles(cells, np.full((count, width), -1))
        new.places[new_bundle[live], new_lane[live]] = self.places[live]
        for lane, to in np.unique(np.stack([np.nonzero(live)[1], new_lane[live]]), axis=1).T.tolist():
            which = np.flatnonzero(live[:, lane] & (new_lane[:, lane] == to))
            new.fill(new_bundle[which, lane], to, self.strategies(which, lane))
        return new
