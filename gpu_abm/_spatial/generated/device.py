"""Runs a generated model on a GPU. As on graphs, each replica at each grid point has a thread."""

from typing import Any

import numpy as np

from game_model._checks import Floats, Ints

from ..._device.gpu import Gpu, launch_shape
from ..bundles import Bundles
from ..job import Job
from .loaded import InAKernel, rows_of

KERNELS = ("advance",)
_READS_OF_A_LAUNCH = 2**17
"""A thread reads about so many agents in one launch, which should then take about a tenth of a second."""


def cuda_source(job: Job) -> str:
    return rows_of(job.settings).generated.cuda_source()


class OnAGpu(InAKernel):
    """CuPy checks no argument: every array here is flat and contiguous on the device."""

    def __init__(self, gpu: Gpu, kernels: dict[str, Any], job: Job, bundles: Bundles) -> None:
        super().__init__(job, bundles, np.arange((bundles.places >= 0).sum())[None])
        self._gpu, self._kernel, self._threads = gpu, kernels["advance"], self.order.size
        space = self.rows.space
        degree = space.lattice_degree or space.adjacent.size / space.first.size
        reads = (1 + degree) ** 2 * max(4 * self._threads / gpu.resident_threads, 1)
        self._steps = max(int(_READS_OF_A_LAUNCH / reads), 16)
        self.least_stride = min(self._steps, self.least_stride)

    def _take(self, numbers: Floats, strategies: np.ndarray, replicas: Ints) -> None:
        arrays = (
            self.stride_record(0, 0, False, 0),
            numbers,
            strategies,
            replicas[0],
            *self.shared_arrays(),
            np.zeros(1, np.int32),
        )
        self._arrays = self._gpu.as_many_as_fit(lambda _: tuple(map(self._gpu.sent, arrays)), 1)

    def _call(self, first: int, last: int) -> None:
        def launch(_: int) -> None:
            for clock in range(first, max(last, first + 1), self._steps):
                end = min(clock + self._steps, last)
                self._arrays[0].set(self.stride_record(clock, end, end == last, self._threads))
                self._gpu.launch(self._kernel, *launch_shape(self._threads), self._arrays)

        self._gpu.as_many_as_fit(launch, 1)

    def _fetched(self, array: Any) -> np.ndarray:
        return self._gpu.as_many_as_fit(lambda _: array.get(), 1).reshape(1, -1, self._threads)

    def _head(self, entries: slice) -> Floats:
        return self._fetched(self._arrays[1][entries.start * self._threads : entries.stop * self._threads])

    def _bytes_of_agents(self) -> np.ndarray:
        return self._fetched(self._arrays[2])
