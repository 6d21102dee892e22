"""Runs a generated model on a CPU. A bundle's live grid points fill the vector lanes."""

import ctypes

import numpy as np

from game_model._checks import Floats, Ints

from ..bundles import Bundles
from ..job import Job
from .loaded import InAKernel, rows_of

_NEVER_INTERRUPTED = ctypes.CFUNCTYPE(ctypes.c_int)(lambda: False)
"""A stride is short, so the host can stop between two."""


def cpu_source(job: Job) -> str:
    return rows_of(job.settings).generated.cpu_source()


def flags(job: Job) -> list[str]:
    return [rows_of(job.settings).generated.translation.optimisation]


def _in_lanes(places: Ints, lanes: int) -> Ints:
    """Returns the order that gives each bundle's live lanes as few of the kernel's bundles as it can."""
    live = (places >= 0).sum(axis=1)
    needed = -(-live // lanes)
    own = np.repeat(np.arange(live.size), needed)
    positions = (np.arange(own.size) - (np.cumsum(needed) - needed)[own])[:, None] * lanes + np.arange(lanes)
    return (np.cumsum(live) - live)[own, None] + np.minimum(positions, live[own, None] - 1)


class OnACpu(InAKernel):
    def __init__(self, library: ctypes.CDLL, job: Job, bundles: Bundles) -> None:
        super().__init__(job, bundles, _in_lanes(bundles.places, library.lanes()))
        self._library = library

    def _take(self, numbers: Floats, strategies: np.ndarray, replicas: Ints) -> None:
        self._numbers, self._bytes = numbers, strategies
        self._rest = np.ascontiguousarray(replicas[:, 0]), *self.shared_arrays(), np.zeros(1, np.int32)

    def _call(self, first: int, last: int) -> None:
        arrays = self.stride_record(first, last, True, len(self.order)), self._numbers, self._bytes, *self._rest
        self._library.advance(*(ctypes.c_void_p(array.ctypes.data) for array in arrays), _NEVER_INTERRUPTED)

    def _head(self, entries: slice) -> Floats:
        return self._numbers[:, entries]

    def _bytes_of_agents(self) -> np.ndarray:
        return self._bytes
