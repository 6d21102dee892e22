"""Runs lattices on a GPU, with the same result as if each step were made in turn.

Steps that touch no common site commute, and can be made at once. A small lattice has one block of threads, which makes
short runs of such steps. A large one's steps are sorted into *waves* by level scheduling, with a launch for each wave.
"""

import math
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np

from game_model._checks import Bools, Ints

from ..._device.errors import no_state
from ..._device.gpu import Gpu, launch_shape
from ..bundles import Bundles
from ..job import Job, OnADevice, Settings
from . import layout
from .geometry import Torus
from .schedule import lattice_of

KERNELS = ("in_blocks", "draw", "sort", "update", "census", "scan")

SMALL_FOR_EACH_PROCESSOR = 300
"""Up to so many sites times the device's processors, the launches of an MCS in waves take longer than its steps."""
_STEPS_OF_A_BLOCK = 2**19
"""A block makes so many steps in one launch, which should then take about a tenth of a second."""
_MOST_UPDATES = 2**22
"""One stretch of waves has at most so many updates, over all bundles."""
_ROUNDS = 24
"""The host looks at the waves' lengths after sorting out so many."""

# These are nanoseconds, measured for games of two strategies. A CPU's core takes so many for a step of one bundle:
_CPU_STEP_BY_RANKS = 1
_CPU_STEP_OF_ONE_LANE = 5
_CPU_STEP_OF_A_WORD = 18
# An H100 takes so many for a step in blocks, and more for each bundle and each lane that a processor has:
_BLOCKS_STEP, _BLOCKS_BUNDLE, _BLOCKS_LANE = 125, 25, 1.5
# In waves it takes so many for the launches of an MCS, and more for each step of each bundle and each lane:
_WAVES_MCS, _WAVES_BUNDLE, _WAVES_LANE = 2_600_000, 1.25, 0.3

T = TypeVar("T")


def is_faster(gpu: Gpu, settings: Settings, bundles: int, width: int, cores: int) -> bool:
    """Tells whether the GPU is expected to finish these bundles before so many cores of the CPU would."""
    if cast(Torus, settings.geometry).is_ranked:
        each = _CPU_STEP_BY_RANKS
    else:
        each = _CPU_STEP_OF_ONE_LANE if width == 1 else _CPU_STEP_OF_A_WORD
    in_a_job = settings.bundles_on_a_gpu(bundles)
    on_gpu = _nanoseconds(settings.sites, in_a_job, width, gpu.processors) * bundles / in_a_job
    return on_gpu < each * math.ceil(bundles / cores)


def _nanoseconds(sites: int, bundles: int, width: int, processors: int) -> float:
    """Returns an estimate of the GPU's time for one step of all the bundles of a job."""
    if runs_in_blocks(sites, bundles, processors):
        return _BLOCKS_STEP + (_BLOCKS_BUNDLE + _BLOCKS_LANE * width) * math.ceil(bundles / processors)
    return _WAVES_MCS / sites + (_WAVES_BUNDLE + _WAVES_LANE * width) * bundles


def load(gpu: Gpu, kernels: dict[str, Any], job: Job, bundles: Bundles) -> OnADevice:
    kind = _InBlocks if runs_in_blocks(job.settings.sites, len(bundles.places), gpu.processors) else _InWaves
    return gpu.as_many_as_fit(lambda most: kind(gpu, kernels, job, bundles, most), _MOST_UPDATES)


def runs_in_blocks(sites: int, bundles: int, processors: int) -> bool:
    """A block has one processor, so a large lattice gains from blocks only where its bundles occupy most of them."""
    return sites <= SMALL_FOR_EACH_PROCESSOR * processors or 2 * bundles > processors


def _usual_run(sites: int) -> float:
    """About how many steps in a row commute. A block looks at most 32 ahead."""
    return min(math.sqrt(1 + sites / 20), 32)


class _OnDevice(OnADevice):
    """CuPy checks no argument: every array here is contiguous on the device, and every scalar has its type."""

    def __init__(self, gpu: Gpu, kernels: dict[str, Any], job: Job, bundles: Bundles) -> None:
        cupy, settings = gpu.cupy, job.settings
        self._gpu, self._kernels, self._settings = gpu, kernels, settings
        self._shape, self.places = bundles.cells.shape[1:], bundles.places
        # Lanes are changed by atomics on 32 bits, so the cells end on a whole word. `asarray` would copy them through
        # a pinned buffer of up to twice their size, and keep it.
        self._cells = cupy.empty(-(-bundles.cells.size // 4) * 4, np.uint8)
        self._cells[: bundles.cells.size].set(np.ascontiguousarray(bundles.cells).reshape(-1))
        self._arrays = (*(cupy.asarray(array) for array in layout.arguments(job, bundles)), self._cells)
        # One array, so that the host waits once for both.
        self._sums_shape = (*self.places.shape, lattice_of(settings).layers, max(settings.n_strategies))
        self._totals = cupy.empty(self.places.size + math.prod(self._sums_shape), np.int64)
        self._changed, self._sums = self._totals[: self.places.size], self._totals[self.places.size :]

    def _launch(self, name: str, threads: int, *arguments: Any) -> None:
        self._gpu.launch(self._kernels[name], *launch_shape(threads), arguments)

    def _guarded(self, work: Callable[[], T]) -> T:
        return self._gpu.as_many_as_fit(lambda _: work(), 1)

    def _make(self, first: int, last: int) -> None:
        """Launches these steps, which add to ``_changed`` and ``_sums``."""
        raise NotImplementedError

    def _count(self, clock: int) -> None:
        lines = lattice_of(self._settings).layers * lattice_of(self._settings).side
        self._launch("census", self.places.size * lines, *self._arrays, np.int64(clock), self._sums)

    def advance(self, first: int, last: int) -> tuple[Ints, Ints]:
        def work() -> Ints:
            self._totals.fill(0)
            self._make(first, last)
            return self._totals.get()

        changed, sums = np.split(self._guarded(work), [self.places.size])
        return changed.reshape(self.places.shape), sums.reshape(self._sums_shape)

    def counts(self, clock: int) -> Ints:
        def work() -> Ints:
            self._sums.fill(0)
            self._count(clock)
            return self._sums.get().reshape(self._sums_shape)

        return self._guarded(work)

    def changeable(self, asked: Bools, clock: int) -> Bools:
        def work(lines: int = self._settings.sites // lattice_of(self._settings).side) -> Bools:
            fixed = self._gpu.cupy.asarray(asked.astype(np.int32, order="C"))
            self._launch("scan", self.places.size * lines, *self._arrays, np.int64(clock), fixed)
            return asked & (fixed.get() == 0)

        return self._guarded(work)

    def bundles(self, which: slice = slice(None)) -> Bundles:
        (first, end, _), each = which.indices(len(self.places)), math.prod(self._shape)
        cells = self._guarded(self._cells[first * each : end * each].get)
        if self.places.shape[1] == 1 and cells.max() >= max(self._settings.n_strategies):
            raise no_state()
        return Bundles(cells.reshape(-1, *self._shape), self.places[which])


class _InBlocks(_OnDevice):
    """Each bundle has a block of threads, which makes many MCS in one launch."""

    def __init__(self, gpu: Gpu, kernels: dict[str, Any], job: Job, bundles: Bundles, _: int) -> None:
        super().__init__(gpu, kernels, job, bundles)
        self._steps = max(_STEPS_OF_A_BLOCK // math.ceil(len(self.places) / gpu.processors), 1024)
        self.least_stride = 4 * self._steps
        at_once = 512 if job.settings.synchronous else 2 ** math.ceil(math.log2(_usual_run(job.settings.sites)))
        self._threads = min(max(at_once * bundles.width, 64), 512)

    def _make(self, first: int, last: int) -> None:
        for clock in range(first, last, self._steps):
            steps = np.int64(clock), np.int64(min(clock + self._steps, last))
            arguments = *self._arrays, *steps, self._changed, self._sums
            self._gpu.launch(self._kernels["in_blocks"], (len(self.places),), (self._threads,), arguments)


class _InWaves(_OnDevice):
    """The device draws a stretch of steps, sorts it into waves, and makes each wave in one launch.

    A replica's bundles share its schedule. The host learns only how long the waves are.
    """

    def __init__(self, gpu: Gpu, kernels: dict[str, Any], job: Job, bundles: Bundles, most_updates: int) -> None:
        super().__init__(gpu, kernels, job, bundles)
        cupy, settings = gpu.cupy, job.settings
        replicas, members = _by_replica(job.replicas(bundles))
        self._schedules, self._members_each = members.shape
        self._replicas, self._members = cupy.asarray(replicas), cupy.asarray(members)
        self._stretch = min(settings.sites, max(most_updates // members.size, 1))
        self.least_stride = settings.sites  # a visit by the host reads the whole lattice, however few the steps were
        count = self._schedules * self._stretch
        self._schedule = (
            cupy.empty(count * layout.UPDATE_BYTES, np.uint8),
            cupy.empty(2 * count, np.int32),
            cupy.empty(count, np.int32),
            cupy.zeros(1 if settings.synchronous else self._schedules * settings.sites, np.int32),
        )
        self._lengths = cupy.empty((_ROUNDS, 2), np.int32)

    def _make(self, first: int, last: int) -> None:
        sites, clock = self._settings.sites, first
        while clock < last:
            end = min(clock + self._stretch, last, clock - clock % sites + sites)
            begin, stretch = 0, (np.int64(clock), np.int32(end - clock))
            for size in self._waves(*stretch):
                wave = np.array([self._members_each, begin, size], np.int32)
                threads = size * self._members_each * self.places.shape[1]
                self._launch(
                    "update", threads, *self._arrays, *self._schedule, self._members, self._changed, *stretch, *wave
                )
                begin += size
            if end % sites == 0 and end > self._settings.burn_in:
                self._count(end)
            clock = end

    def _waves(self, first: np.int64, length: np.int32) -> list[int]:
        """Draws and sorts steps within one MCS. Returns the waves' lengths."""
        count, job = self._schedules * int(length), self._arrays[0]
        self._launch("draw", count, job, self._replicas, *self._schedule, first, length, np.int32(count))
        waves = [count] if self._settings.synchronous else []
        while sum(waves) < count:
            self._lengths.fill(0)
            for round_ in range(_ROUNDS):
                place = np.array([length, count, len(waves) + round_ + 1, round_, sum(waves)], np.int32)
                self._launch("sort", count, job, *self._schedule, self._lengths, *place)
            waves += self._lengths.get()[:, 0].tolist()
            if not waves[-_ROUNDS]:
                raise RuntimeError("it sorted no update into a wave")
        return [size for size in waves if size]


def _by_replica(of_bundles: Ints) -> tuple[Ints, np.ndarray]:
    """The replicas, and each one's bundles in a row that is padded with -1."""
    replicas, row, counts = np.unique(of_bundles, return_inverse=True, return_counts=True)
    members, order = np.full((replicas.size, counts.max()), -1, np.int32), np.argsort(row, kind="stable")
    members[row[order], np.arange(order.size) - (np.cumsum(counts) - counts)[row[order]]] = order
    return replicas.astype(np.int64), members
