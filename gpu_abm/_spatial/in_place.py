"""Runs a kernel that was written by hand on a CPU. It works in the bundles' own cells."""

import ctypes
from collections.abc import Callable
from typing import Any

import numpy as np

from game_model._checks import Bools, Ints

from .bundles import Bundles
from .job import Job, Loaded


class InPlace(Loaded):
    """The library exports ``advance``, ``census`` and ``scan``. Each takes the ``arguments``, and then the cells."""

    def __init__(
        self, arguments: Callable[[Job, Bundles], list[np.ndarray]], library: ctypes.CDLL, job: Job, bundles: Bundles
    ) -> None:
        self._library, self.least_stride = library, job.settings.geometry.least_stride
        self._bundles = Bundles(np.require(bundles.cells, requirements=["C", "W"]), bundles.places)
        self._arrays = (*arguments(job, bundles), self._bundles.cells)
        self._addresses = [ctypes.c_void_p(array.ctypes.data) for array in self._arrays]
        self._counts_shape = (*bundles.places.shape, len(job.settings.n_strategies), max(job.settings.n_strategies))

    def _call(self, name: str, *more: Any) -> None:
        passed = (ctypes.c_int64(one) if isinstance(one, int) else ctypes.c_void_p(one.ctypes.data) for one in more)
        getattr(self._library, name)(*self._addresses, *passed)

    def advance(self, first: int, last: int) -> tuple[Ints, Ints]:
        changed, areas = np.zeros(self._counts_shape[:2], np.int64), np.zeros(self._counts_shape, np.int64)
        self._call("advance", first, last, changed, areas)
        return changed, areas

    def counts(self, clock: int) -> Ints:
        counts = np.zeros(self._counts_shape, np.int64)
        self._call("census", clock, counts)
        return counts

    def changeable(self, asked: Bools, clock: int) -> Bools:
        fixed = asked.astype(np.int32, order="C")
        self._call("scan", clock, fixed)
        return asked & (fixed == 0)

    def bundles(self) -> Bundles:
        return self._bundles
