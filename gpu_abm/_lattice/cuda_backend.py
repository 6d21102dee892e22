"""The ``cuda`` back end: the device draws a stretch of steps, sorts it into waves, and makes each wave in one launch.

The host learns only how long the waves are.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from game_model._checks import Bools, Ints

from .._device.gpu import Gpu, launch_shape, the_gpu
from . import layout
from .bundles import Bundles
from .job import Job

_KERNELS = ("draw", "sort", "update", "census", "scan")
_MOST_UPDATES = 2**22
"""In one stretch, over all bundles."""
_ROUNDS = 24
"""The host looks at the waves' lengths after sorting out so many."""

T = TypeVar("T")


class CudaBackend:
    name = "cuda"
    threads = 1
    sites = 2**22

    def __init__(self, threads: int | None = None) -> None:
        self._gpu = the_gpu()

    def prepare(self, job: Job) -> dict[str, Any]:
        kernels = self._gpu.kernels(layout.cuda_source(job), _KERNELS)
        return dict(zip(_KERNELS, kernels, strict=True))

    def load(self, job: Job, bundles: Bundles) -> "_OnDevice":
        kernels, longest = self.prepare(job), min(job.settings.sites, max(_MOST_UPDATES // len(bundles.places), 1))
        return self._gpu.as_many_as_fit(lambda steps: _OnDevice(self._gpu, kernels, job, bundles, steps), longest)


class _OnDevice:
    def __init__(self, gpu: Gpu, kernels: dict[str, Any], job: Job, bundles: Bundles, stretch: int) -> None:
        cupy, settings = gpu.cupy, job.settings
        self._gpu, self._kernels, self._settings, self._stretch = gpu, kernels, settings, stretch
        self._shape, self._places = bundles.cells.shape, bundles.places
        # CuPy checks no argument: every array here is contiguous on the device, and every scalar has its type.
        # Lanes are changed by atomics on 32 bits, so the cells end on a whole word.
        cells = np.pad(bundles.cells.ravel(), (0, -bundles.cells.size % 4))
        self._arrays = tuple(cupy.asarray(array) for array in (*layout.arguments(job, bundles), cells))
        count = len(bundles.places) * stretch
        self._updates = cupy.empty(count * layout.UPDATE_BYTES, np.uint8)
        self._waves, self._queue = cupy.empty(2 * count, np.int32), cupy.empty(count, np.int32)
        self._heads = cupy.zeros(1 if settings.synchronous else len(bundles.places) * settings.sites, np.int32)
        self._lengths = cupy.empty((_ROUNDS, 2), np.int32)
        self._changed, self._fixed = (
            cupy.empty(bundles.places.shape, np.int64),
            cupy.empty(bundles.places.shape, np.int32),
        )
        self._sums = cupy.empty((*bundles.places.shape, settings.lattice.layers, max(settings.sizes)), np.int64)

    def _launch(self, name: str, threads: int, *more: Any) -> None:
        self._kernels[name](*launch_shape(threads), (*self._arrays, *more))

    def _guarded(self, work: Callable[[], T]) -> T:
        return self._gpu.as_many_as_fit(lambda _: work(), 1)

    def _make(self, first: int, length: int) -> None:
        """Steps within one MCS."""
        count, schedule = len(self._places) * length, (self._updates, self._waves, self._queue, self._heads)
        self._launch("draw", count, *schedule, np.int64(first), np.int32(length))
        waves = [count] if self._settings.synchronous else []
        while sum(waves) < count:
            self._lengths.fill(0)
            for round_ in range(_ROUNDS):
                place = np.int32(len(waves) + round_ + 1), np.int32(round_), np.int32(sum(waves))
                self._launch("sort", count, *schedule, self._lengths, np.int32(length), *place)
            waves += self._lengths.get()[:, 0].tolist()
            if not waves[-_ROUNDS]:
                raise RuntimeError("it sorted no update into a wave")
        begin = 0
        for size in filter(None, waves):
            wave = np.int64(first), np.int32(length), np.int32(begin), np.int32(size)
            self._launch("update", size * self._places.shape[1], *schedule, self._changed, *wave)
            begin += size

    def _count(self, clock: int) -> None:
        lattice = self._settings.lattice
        self._launch("census", self._places.size * lattice.layers * lattice.side, np.int64(clock), self._sums)

    def advance(self, first: int, last: int) -> tuple[Ints, Ints]:
        def work(sites: int = self._settings.sites, clock: int = first) -> tuple[Ints, Ints]:
            self._changed.fill(0)
            self._sums.fill(0)
            while clock < last:
                end = min(clock + self._stretch, last, clock - clock % sites + sites)
                self._make(clock, end - clock)
                if end % sites == 0 and end > self._settings.burn_in:
                    self._count(end)
                clock = end
            return self._changed.get(), self._sums.get()

        return self._guarded(work)

    def counts(self, clock: int) -> Ints:
        def work() -> Ints:
            self._sums.fill(0)
            self._count(clock)
            return self._sums.get()

        return self._guarded(work)

    def changeable(self, asked: Bools, clock: int) -> Bools:
        def work(lines: int = self._settings.sites // self._settings.lattice.side) -> Bools:
            self._fixed.set(asked.astype(np.int32, order="C"))
            self._launch("scan", self._places.size * lines, np.int64(clock), self._fixed)
            return asked & (self._fixed.get() == 0)

        return self._guarded(work)

    def bundles(self) -> Bundles:
        cells = self._guarded(self._arrays[-1].get)
        return Bundles(cells[: np.prod(self._shape)].reshape(self._shape), self._places)
