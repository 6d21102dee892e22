"""The ``cpu`` back end: a job's grid points in vector lanes. Each job has one thread."""

import ctypes
from typing import Any

import numpy as np

from game_model._checks import Bools, Ints
from game_model._host.resources import usable_cores

from .._device import compiler
from .bundles import Bundles
from .job import Backend, Job, Loaded
from .programs import programs_for


class CpuBackend(Backend):
    name = "cpu"

    def __init__(self, threads: int | None = None) -> None:
        self.threads = threads or usable_cores()

    def prepare(self, job: Job) -> ctypes.CDLL:
        return compiler.library(programs_for(job.settings).cpu_source(job))

    def load(self, job: Job, bundles: Bundles, checks: object = None) -> "_InPlace":
        return _InPlace(self.prepare(job), job, bundles)


class _InPlace(Loaded):
    def __init__(self, library: ctypes.CDLL, job: Job, bundles: Bundles) -> None:
        self._library, self.least_stride = library, job.settings.geometry.least_stride
        self._bundles = Bundles(np.require(bundles.cells, requirements=["C", "W"]), bundles.places)
        self._arrays = (*programs_for(job.settings).cpu_arguments(job, bundles), self._bundles.cells)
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
