"""The ``cuda`` back end: state in CuPy arrays, and many short launches of the kernel.

A *round* gives every live replica one turn. The host looks at the device after each *segment* of rounds.
"""

import functools
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from game_model._checks import Ints

from .._device import audit
from .._device.errors import no_state
from .._device.gpu import BLOCK, Gpu, launch_shape, the_gpu
from .._work import Begun, Progress, Replicas
from . import layout
from .cpu_backend import CpuBackend
from .cross_check import CrossCheck
from .job import Job
from .on_host import OnHost

_ROUNDS = 16
"""A segment has so many rounds. It is even, so the queues' parity carries over."""
_LIVE_FOR_EACH_CORE = 256
"""A GPU takes as long for a turn of few replicas as of many. A core makes about so many turns in that time."""
_WORK_FOR_EACH_PROCESSOR = 12_000_000
"""One launch is given this much, in threads times ``work_of_a_turn``. That is about 5e9 instructions."""
_MOST_WORKSPACE = 2**29
_LAST_STATUS = 5
"""It mirrors the enum in replica.h."""


class CudaBackend:
    name = "cuda"
    chunk = 2**23

    def __init__(self, threads: int | None = None) -> None:
        self._gpu, self._cpu = the_gpu(), CpuBackend(threads)
        self.least = self._gpu.resident_threads
        self._few = min(_LIVE_FOR_EACH_CORE * self._cpu.threads, self.least // 4)

    def repays(self, replicas: int) -> bool:
        return replicas > self._few

    def prepare(self, job: Job) -> tuple[Job, dict[str, Any], bool]:
        """The job as its kernels want it, those kernels, and whether the CPU has its own, to check them by."""
        layout.part_of(job.chain).require_a_kernel()
        narrowed, names = (
            job.narrowed() if job.worth_narrowing else job,
            ("start", "pick", "finish", *layout.turns(job)),
        )
        source = layout.cuda_source(narrowed.chain, job.settings.watched, job.settings.batched)
        with ThreadPoolExecutor(1) as beside:  # the two compilers work at once
            has_cpu = beside.submit(
                lambda: job.settings.checked_part > 0 and audit.works(lambda: self._cpu.prepare(job))
            )
            return narrowed, self._gpu.kernels(source, names), has_cpu.result()

    def run(self, job: Job, progress: Progress, seconds: float | None = None) -> Replicas:
        return self.begin(job, progress).result()

    def begin(self, job: Job, progress: Progress, seconds: float | None = None) -> Begun:
        """Returns once the device has done its part. The CPU may still be checking, or ending the last few replicas."""
        narrowed, kernels, has_cpu = self.prepare(job)
        on_host = functools.partial(OnHost, self._cpu, job) if has_cpu else None
        few, reported = self._few if has_cpu and job.settings.hands_over else 0, 0

        def report(ended: int) -> None:
            """A second attempt tells only of what the first did not."""
            nonlocal reported
            progress(max(ended - reported, 0))
            reported = max(ended, reported)

        def attempt(count: int) -> Begun:
            with self._gpu.taken() as make_way:
                return _run(_OnDevice(self._gpu, kernels, narrowed, count), on_host, few, report, make_way)

        return self._gpu.as_many_as_fit(attempt, len(job.span))


def _run(
    device: "_OnDevice",
    on_host: Callable[[Ints], OnHost] | None,
    few: int,
    report: Callable[[int], None],
    make_way: Callable[[], None],
) -> Begun:
    """Once the replicas no longer fill the device, it makes way. Once ``few`` are left, the CPU ends them."""
    job, check = device.job, CrossCheck(device.job, device.count, on_host, device.states)

    def go_on_until(left: int) -> None:
        while device.live > left:
            device.launch_segment()
            check.follow(_ROUNDS)
            device.wait()
            check.look()
            report(device.count - device.live)

    try:
        go_on_until(device.fewest_to_fill)
        make_way()
        go_on_until(few)
        tail = None
        if on_host and device.live:
            tail = on_host(left := device.live_places())
            tail.load(device.states(left))
        ended = check.end(device.results())
    except BaseException:
        check.audit.abandon()
        raise
    report(device.count)
    if tail:
        check.audit.later(tail.end_into, ended)

    def result() -> Replicas:
        try:
            check.audit.close()
        finally:
            if tail:
                tail.stop()
        return job.checked(ended)

    return Begun(device.count, result, is_pending=True)


def most_threads(job: Job, processors: int) -> int:
    """The most threads that one launch may have.

    A desktop's GPU kills a kernel that runs for seconds, and each thread may need a workspace.
    """
    part = layout.part_of(job.chain)
    by_time = processors * max(_WORK_FOR_EACH_PROCESSOR // part.work_of_a_turn(), BLOCK)
    by_memory = _MOST_WORKSPACE // max(sum(part.workspace_bytes(job.settings.watched)), 1)
    return max(min(by_time, by_memory) // BLOCK, 1) * BLOCK


class _OnDevice:
    """A job's first ``count`` replicas. CuPy checks no argument: each array is contiguous, and each scalar int32."""

    def __init__(self, gpu: Gpu, kernels: dict[str, Any], job: Job, count: int) -> None:
        cupy, settings = gpu.cupy, job.settings
        self._gpu, self._kernels, self.job, self.count, self.live = gpu, kernels, job, count, count
        self._dtype = layout.replica_dtype(sum(job.moves.n_strategies), settings.watched)
        self._most_threads = min(most_threads(job, gpu.processors), -(-count // BLOCK) * BLOCK)
        self.fewest_to_fill = gpu.resident_threads
        self._rows = int(job.span.part(job.span.first, job.span.first + count).points.size)
        self._record = cupy.asarray(layout.job_record(job).view(np.uint8))
        self._coefficients = cupy.asarray(layout.coefficient_rows(job)[: self._rows])
        self._sample_steps = cupy.asarray(layout.sample_steps(settings))
        self._replicas = cupy.empty(count * self._dtype.itemsize, np.uint8)
        self._results = layout.result_arrays(job, count, cupy.empty)
        self._queues = cupy.empty(2 * len(layout.TURNS) * count, np.int32)
        self._host_lengths = np.zeros((_ROUNDS + 1, len(layout.TURNS)), np.int32)
        self._lengths = cupy.asarray(self._host_lengths)
        room = sum(layout.part_of(job.chain).workspace_bytes(settings.watched))
        self._workspace = cupy.empty(room * self._most_threads, np.uint8)
        self._launch("start", count, self._record, self._replicas, self._queues, self._lengths, np.int32(count))

    def _launch(self, name: str, threads: int, *arguments: Any) -> None:
        self._gpu.launch(self._kernels[name], *launch_shape(threads), arguments)

    def launch_segment(self) -> None:
        arrays = (self._record, self._coefficients, self._replicas, self._sample_steps, self._results[-1])
        arrays += (self._queues, self._lengths, self._workspace)  # type: ignore[assignment]
        for round_ in range(_ROUNDS):
            for turn in layout.turns(self.job):
                for first in range(0, self.live, self._most_threads):
                    threads = min(self._most_threads, self.live - first)
                    self._launch(turn, threads, *arrays, *np.array([first, round_, self.count], np.int32))

    def wait(self) -> None:
        self._host_lengths[0] = self._lengths.get()[_ROUNDS]
        self._lengths.set(self._host_lengths)
        self.live = int(self._host_lengths[0].sum())

    def live_places(self) -> Ints:
        if self.live == self.count:
            return np.arange(self.count)
        queued = [
            self._queues[kind * self.count : kind * self.count + length].get()
            for kind, length in enumerate(self._host_lengths[0].tolist())
            if length
        ]
        places = np.sort(np.concatenate(queued)).astype(np.int64)
        if places[0] < 0 or places[-1] >= self.count:
            raise no_state()
        return places

    def states(self, places: Ints) -> np.ndarray:
        picked = self._gpu.cupy.empty(places.size * self._dtype.itemsize, np.uint8)
        which = self._gpu.cupy.asarray(places.astype(np.int32))
        self._launch("pick", places.size, self._replicas, which, picked, np.int32(places.size))
        states = picked.get().view(self._dtype)
        most = {"status": _LAST_STATUS, "row": self._rows - 1, "samples_taken": self.job.settings.sample_steps.size}
        for name in most.keys() & set(self._dtype.names or ()):
            if not 0 <= states[name].min() <= states[name].max() <= most[name]:
                raise no_state()
        return states

    def results(self) -> list[np.ndarray]:
        """The device's arrays for ``layout.result_arrays``.

        Those of a live replica mean nothing, but for the samples that it has taken.
        """
        self._launch("finish", self.count, self._record, self._replicas, *self._results, np.int32(self.count))
        counts = self._results[2]
        wants_counts = self.job.settings.keeps_counts or not self.job.chain.is_steady  # to word a formula's failure
        return [array[: None if array is not counts or wants_counts else 0].get() for array in self._results]
