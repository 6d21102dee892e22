"""The ``cpu`` back end: the kernel in vector lanes, on several threads."""

import ctypes
import time
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

import numpy as np

from game_model._host.resources import usable_cores

from .._device import compiler
from .._device.errors import BackendMissing
from .._work import Progress, Replicas
from . import layout
from .job import Backend, Job

_CONTROL = np.dtype([(name, "i8") for name in ("next", "end", "finished", "closed", "stopped", "batches", "threads")])


def scratch_for(rows: np.ndarray) -> np.ndarray:
    """A thread's room for each queue's coefficients and the further groups', aligned for the widest vectors."""
    room = np.zeros(64 * ((len(layout.TURNS) + layout.ROOM_FOR_GROUPS - 1) * rows.shape[1] + 1), np.uint8)
    return room[-room.ctypes.data % 64 :]


class CpuBackend(Backend):
    name = "cpu"
    chunk = 2**19

    def __init__(self, threads: int | None = None) -> None:
        self.threads = threads or usable_cores()
        self.least = 32 * self.threads

    def prepare(self, job: Job) -> tuple[Job, Any]:
        """The job as its kernel wants it, and that kernel's library. With no compiler, either cached one will do."""

        def with_kernel(job: Job) -> tuple[Job, Any]:
            source = layout.cpu_source(job.chain, job.settings.watched, job.settings.batched)
            return job, compiler.library(source)

        layout.part_of(job.chain).require_a_kernel()
        best, other = (job.narrowed(), job) if job.worth_narrowing else (job, job.narrowed())
        try:
            return with_kernel(best)
        except BackendMissing:
            return with_kernel(other)

    def run(self, job: Job, progress: Progress, seconds: float | None = None) -> Replicas:
        job, library = self.prepare(job)
        kernel, settings, count, strategies = library.run, job.settings, len(job.span), sum(job.moves.n_strategies)
        kernel.argtypes, kernel.restype = [ctypes.c_void_p] * 7, None

        replicas = np.empty(count, layout.replica_dtype(strategies, settings.watched))
        results = layout.result_arrays(job, count, np.empty)
        addresses = np.array([array.ctypes.data for array in results], np.uintp)
        control = np.zeros((), _CONTROL)
        control["end"], control["threads"] = count, self.threads
        inputs = layout.job_record(job), layout.coefficient_rows(job)
        arrays = (*inputs, replicas, layout.sample_steps(settings), addresses, control, *results)

        def work() -> None:
            # The closure keeps the arrays alive for as long as any thread may touch them.
            scratch = scratch_for(inputs[1])
            kernel(*(array.ctypes.data for array in arrays[:6]), scratch.ctypes.data)

        began, reported = time.monotonic(), 0
        with ThreadPoolExecutor(self.threads) as pool:
            try:
                running = {pool.submit(work) for _ in range(min(self.threads, count))}
                while running:
                    done, running = wait(running, timeout=0.1)
                    for thread in done:
                        thread.result()
                    finished = int(control["finished"])
                    progress(finished - reported)
                    reported = finished
                    control["closed"] = seconds is not None and finished > 0 and time.monotonic() - began > seconds
            finally:
                control["stopped"] = 1
        return job.checked(Replicas(*(array[:reported] for array in results), batches=int(control["batches"])))  # type: ignore[misc]
