"""The ``cuda`` back end. Each replica at each grid point has a thread, which makes whole MCS in one launch.

The CPU runs a few of the job's places too, from beginning to end, and their measures must have the same bits.
"""

import contextlib
import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np

from game_model._agents.program import FAULT
from game_model._checks import Floats, InputError, Ints

from .._device import audit
from .._device.errors import no_state
from .._device.gpu import Gpu, launch_shape, the_gpu
from .backend import Backend, Capacity, Loaded
from .cpu_backend import CpuBackend, require_no_fault, shared_arrays, stride_record, translation_for
from .job import Job
from .state import State, aligned_zeros, by_place

_MOST_BYTES = 2**31
_MOST_CHECKED = 16
"""The CPU follows so many places of a job. A core is estimated to be many more times as fast as one thread."""
_THREADS_FOR_A_CORE = 150
"""So many threads of an H100, each waiting for memory at every step, do the work of one core at one grid point."""
_MOST_GAIN_FROM_LANES = 8
"""A core makes so many times as many updates at 64 grid points as at one."""
_MOST_AGENTS_FOR_AUTO = 2**18
"""A launch makes at least one MCS. With more agents that might take seconds, and a desktop's driver would end it."""


def _with_one_lane(job: Job) -> Job:
    return replace(job, lanes=1)


class CudaBackend(Backend):
    name = "cuda"

    def __init__(self, threads: int | None = None) -> None:
        self._gpu, self._cpu = the_gpu(), CpuBackend(threads)

    def repays(self, job: Job, points: int, replicas: int) -> bool:
        size = job.settings.space.size
        at_once = min(points * replicas, _MOST_BYTES // job.settings.layout.bytes_of_a_replica(size))
        for_a_core = _THREADS_FOR_A_CORE * min(math.sqrt(points), _MOST_GAIN_FROM_LANES)
        return size <= _MOST_AGENTS_FOR_AUTO and at_once >= for_a_core * self._cpu.threads

    def prepare(self, job: Job) -> Any:
        source = translation_for(job).source(1, "entry_cuda.cu")  # The other thread then finds it translated.
        with ThreadPoolExecutor(1) as beside:  # the two compilers work at once
            beside.submit(self._has_cpu, job)
            return self._gpu.kernels(source, ["advance"])["advance"]

    def _has_cpu(self, job: Job) -> bool:
        return job.settings.is_checked and audit.works(lambda: self._cpu.prepare(_with_one_lane(job)))

    def capacity(self, job: Job) -> Capacity:
        return Capacity(1, steps=math.inf, bytes=_MOST_BYTES, bundles=self._gpu.resident_threads)

    def places(self, job: Job) -> Ints:
        """A replica's grid points are neighbouring threads, which then read neighbouring memory."""
        return np.arange(len(job.span)).reshape(-1, job.span.width).T.reshape(1, -1)

    def load(self, job: Job, state: State, checks: audit.Audit, ask: Callable[[], object]) -> Loaded:
        kernel = self.prepare(job)
        on_device = self._gpu.as_many_as_fit(lambda _: _OnDevice(self._gpu, kernel, job, state), 1)
        state.marks |= audit.ON_DEVICE
        if not self._has_cpu(job):
            state.marks |= audit.PASSED_OVER
            return on_device
        return _Followed(on_device, self._cpu, job, state, checks)


class _OnDevice(Loaded):
    """CuPy checks no argument: every array here is flat and contiguous on the device."""

    def __init__(self, gpu: Gpu, kernel: Any, job: Job, state: State) -> None:
        self._gpu, self._kernel, self._job, self._state, self._threads = gpu, kernel, job, state, state.places.size
        self._stride = gpu.sent(stride_record(job, 0, 0, False, 0))
        self._numbers, self._bytes = gpu.sent(state.numbers), gpu.sent(state.bytes)
        orders = gpu.cupy.empty(
            job.settings.model.program.orders * job.settings.space.size * self._threads + 1, np.int32
        )
        self._rest = *map(gpu.sent, (job.replicas(state.places[0]), *shared_arrays(job))), orders

    def advance(self, first: int, last: int, is_recorded: bool) -> None:
        def launch(_: int) -> None:
            self._stride.set(stride_record(self._job, first, last, is_recorded, self._threads))
            arguments = self._stride, self._numbers, self._bytes, *self._rest
            self._gpu.launch(self._kernel, *launch_shape(self._threads), arguments)

        self._gpu.as_many_as_fit(launch, 1)
        faults = self.head(slice(FAULT, FAULT + 1))
        if not np.isin(faults, np.arange(len(translation_for(self._job).checks) + 1)).all():
            raise no_state()
        require_no_fault(self._job, faults)

    def _fetched(self, array: Any) -> np.ndarray:
        return self._gpu.as_many_as_fit(lambda _: array.get(), 1).reshape(1, len(array) // self._threads, self._threads)

    def head(self, entries: slice) -> Floats:
        rows = self._numbers[entries.start * self._threads : entries.stop * self._threads]
        return by_place(self._fetched(rows), self._state.places)

    def bring_back(self) -> None:
        self._state.numbers, self._state.bytes = self._fetched(self._numbers), self._fetched(self._bytes)


class _Followed(Loaded):
    """A device's job, some of whose places the CPU runs too while the device goes on."""

    def __init__(self, device: _OnDevice, cpu: CpuBackend, job: Job, state: State, checks: audit.Audit) -> None:
        self._device, self._job, self._audit = device, job, checks
        threads = np.unique(np.linspace(0, state.places.size - 1, _MOST_CHECKED).astype(np.int64))
        self._places = state.places[0, threads]
        state.marks[self._places] |= audit.CHECKED
        state.marks[np.delete(state.places[0], threads)] |= audit.PASSED_OVER

        def apart(array: np.ndarray) -> np.ndarray:
            bundles = aligned_zeros((threads.size, array.shape[1], 1), array.dtype)
            bundles[..., 0] = array[0][:, threads].T
            return bundles

        self._theirs = replace(
            state, places=self._places[:, None], numbers=apart(state.numbers), bytes=apart(state.bytes)
        )
        self._on_cpu = cpu.load(_with_one_lane(job), self._theirs, None, lambda: None)

    def advance(self, first: int, last: int, is_recorded: bool) -> None:
        def on_cpu() -> None:
            # The device has the same fault, or else the heads will differ.
            with contextlib.suppress(InputError):
                self._on_cpu.advance(first, last, is_recorded)

        self._audit.wait()
        self._audit.later(on_cpu)
        self._device.advance(first, last, is_recorded)

    def head(self, entries: slice) -> Floats:
        whole = self._device.head(entries)
        self._compare(whole[self._places], lambda: self._theirs.numbers[:, entries, 0])
        return whole

    def bring_back(self) -> None:
        self.head(slice(0, self._job.settings.layout.sums.stop))
        self._device.bring_back()

    def _compare(self, ours: Floats, theirs: Callable[[], Floats]) -> None:
        def check() -> None:
            are_same = np.isclose(ours, theirs(), rtol=0, atol=0, equal_nan=True).all(axis=1)
            self._audit.found(self._places[~are_same], self._job.span.describe)

        self._audit.later(check)
