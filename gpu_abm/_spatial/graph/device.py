"""Runs graphs on a GPU. Each replica at each grid point has a thread, which makes many steps in one launch.

A lattice's steps can be made many at once. On a graph, too many of them would touch the same hub.
"""

import math
from typing import Any

import numpy as np

from game_model._checks import Bools, Ints

from ..._device.errors import no_state
from ..._device.gpu import Gpu, launch_shape
from ..bundles import Bundles
from ..job import Job, OnADevice, Settings
from . import layout

KERNELS = ("recount", "advance", "scan")

_NEIGHBOURS_OF_A_LAUNCH = 2**17
"""A thread reads about so many in one, which should then take about a tenth of a second."""
# These are nanoseconds, measured for games of two strategies. A CPU's core takes so many for a step of one bundle:
_CPU_STEP_OF_ONE_LANE = 8
_CPU_STEP_OF_A_WORD = 40
_GPU_STEP = 2100
"""A thread of an H100 takes so many for a step, in which it waits for memory several times."""
_PART_OF_THE_THREADS_AT_HALF_PACE = 1 / 4


def is_faster(gpu: Gpu, settings: Settings, bundles: int, width: int, cores: int) -> bool:
    """Tells whether the GPU is expected to finish these bundles before so many cores of the CPU would."""
    on_cpu = (_CPU_STEP_OF_ONE_LANE if width == 1 else _CPU_STEP_OF_A_WORD) * math.ceil(bundles / cores)
    in_a_job = settings.bundles_on_a_gpu(bundles)
    crowding = in_a_job * width / (_PART_OF_THE_THREADS_AT_HALF_PACE * gpu.resident_threads)
    return _GPU_STEP * (1 + crowding) * bundles / in_a_job < on_cpu


def load(gpu: Gpu, kernels: dict[str, Any], job: Job, bundles: Bundles) -> OnADevice:
    return gpu.as_many_as_fit(lambda _: GraphsOnDevice(gpu, kernels, job, bundles), 1)


class GraphsOnDevice(OnADevice):
    """CuPy checks no argument: every array here is contiguous on the device, and every scalar has its type."""

    def __init__(self, gpu: Gpu, kernels: dict[str, Any], job: Job, bundles: Bundles) -> None:
        cupy, settings, single = gpu.cupy, job.settings, bundles.apart()
        self._gpu, self._kernels, self._settings, self._packed = (
            gpu,
            kernels,
            settings,
            bundles._replace(cells=single.cells[:0]),
        )
        self.places, self._single_places, self._planes = bundles.places, single.places, bundles.cells.shape[-2]
        self._lanes, self._shape = len(single.places), single.cells.shape[1:]
        self._totals_shape = (self._lanes, len(settings.n_strategies), max(settings.n_strategies))
        neighbours = layout.network_of(settings).neighbours
        work = (1 + neighbours.adjacent.size / neighbours.hubs.size) * max(4 * self._lanes / gpu.resident_threads, 1)
        self._steps = max(int(_NEIGHBOURS_OF_A_LAUNCH / work), 16)
        self.least_stride = min(self._steps, 4 * settings.sites)

        self._cells = gpu.sent(single.cells)
        self._totals = cupy.empty(math.prod(self._totals_shape), np.int64)
        records = cupy.empty(self._lanes * settings.sites * max(settings.n_strategies), np.int32)
        trees = cupy.empty(self._lanes * layout.tree_bytes(settings) // 8 + 1, np.float64)
        self._arrays = (*map(gpu.sent, layout.arguments(job, single)), self._cells, records, trees, self._totals)
        self._found = cupy.empty(self._lanes + self._totals.nbytes // 8, np.int64)
        """Each lane's last change, and then its sums: one array, so that the host waits once for both."""
        self._is_counted = self._has_trees = False

    def _launch(self, name: str, threads: int, *arguments: Any) -> None:
        self._gpu.launch(self._kernels[name], *launch_shape(threads), (*self._arrays, *arguments))

    def _count(self, clock: int) -> None:
        """Counts each agent's partners, but only once, since the steps keep the counts up to date."""
        if not self._is_counted:
            self._totals.fill(0)
            self._launch("recount", self._lanes * self._settings.sites, np.int64(clock))
            self._is_counted = True

    def advance(self, first: int, last: int) -> tuple[Ints, Ints]:
        def work(_: int) -> Ints:
            self._count(first)
            self._found.fill(0)
            for clock in range(first, last, self._steps):
                steps = np.int64(clock), np.int64(min(clock + self._steps, last)), np.int32(self._has_trees)
                self._launch("advance", self._lanes, *steps, self._found[: self._lanes], self._found[self._lanes :])
                self._has_trees = True
            return self._found.get()

        changed, sums = np.split(self._gpu.as_many_as_fit(work, 1), [self._lanes])
        return self._packed.by_lane(changed), self._packed.by_lane(sums.reshape(self._totals_shape))

    def counts(self, clock: int) -> Ints:
        def work(_: int) -> Ints:
            self._count(clock)
            return self._totals.get().reshape(self._totals_shape)

        return self._packed.by_lane(self._gpu.as_many_as_fit(work, 1))

    def changeable(self, asked: Bools, clock: int) -> Bools:
        def work(_: int) -> np.ndarray:
            self._count(clock)
            fixed = self._gpu.sent(asked[self.places >= 0].astype(np.int32))
            self._launch("scan", self._lanes * self._settings.sites, fixed)
            return fixed.get()

        return asked & (self._packed.by_lane(self._gpu.as_many_as_fit(work, 1)) == 0)

    def bundles(self, which: slice = slice(None)) -> Bundles:
        (begin, end, _), each = which.indices(len(self.places)), math.prod(self._shape)
        first, last = (int((self.places[:row] >= 0).sum()) for row in (begin, end))
        cells = self._gpu.as_many_as_fit(lambda _: self._cells[first * each : last * each].get(), 1)
        single = Bundles(cells.reshape(-1, *self._shape), self._single_places[first:last])
        if single.cells[:, :, :, : self._settings.n_agents].max() >= max(self._settings.n_strategies):
            raise no_state()
        return single.packed_as(self.places[which], self._planes)
