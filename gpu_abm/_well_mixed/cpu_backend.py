"""The ``cpu`` back end: the kernel in vector lanes, on several threads."""

import collections
import ctypes
import math
import time
from concurrent.futures import ThreadPoolExecutor, wait
from typing import NamedTuple

import numpy as np

from game_model._formulas.instructions import Formulas
from game_model._host.priority import give_way
from game_model._host.resources import usable_cores

from .._device import compiler
from .._device.errors import BackendMissing
from .._work import Progress, Replicas
from . import layout
from .job import Backend, Job
from .parts.formulas import linked_source

_CONTROL = np.dtype([(name, "i8") for name in ("next", "end", "finished", "closed", "stopped", "batches", "threads")])

_SECONDS_BEFORE_ITS_OWN_KERNEL = 10.0
"""Linked formulas run 10 to 30% slower. In this time they lose about as long as a game's own kernel takes to build."""
_STEPS_AN_AGENT_OF_A_LONG_RUN = 10**6
"""A replica ends in the kernel in which it began. One with a longer horizon may outlast that time by itself."""
_seconds_linked: collections.defaultdict[Formulas | None, float] = collections.defaultdict(float)
"""How long each game's formulas have run in a general kernel, in this process."""


def scratch_for(rows: np.ndarray) -> np.ndarray:
    """A thread's room for each queue's coefficients and the further groups', aligned for the widest vectors."""
    room = np.zeros(64 * ((len(layout.TURNS) + layout.ROOM_FOR_GROUPS - 1) * rows.shape[1] + 1), np.uint8)
    return room[-room.ctypes.data % 64 :]


class Kernel(NamedTuple):
    """A built kernel, with the job as that wants it."""

    job: Job
    library: ctypes.CDLL
    formulas: ctypes.CDLL | None
    """The library of the game's formulas, if they were built apart."""

    def job_record(self) -> np.ndarray:
        record = layout.job_record(self.job)
        if self.formulas:
            functions = self.formulas.on_numbers, self.formulas.on_boxes
            record["formulas"] = [ctypes.cast(function, ctypes.c_void_p).value for function in functions]
        return record


def _general_kernel(job: Job) -> Kernel:
    """Returns a kernel that serves every game of this shape. It draws the same as the game's own."""
    library = compiler.library(layout.cpu_source(job.chain, job.settings.watched, job.settings.batched, is_linked=True))
    written = layout.part_of(job.chain).formulas
    return Kernel(job, library, compiler.library(linked_source(written, library.lanes())) if written else None)


def _own_kernel(job: Job) -> Kernel:
    """Returns a kernel for this game's terms or formulas alone, which is faster."""
    job = job.narrowed()
    return Kernel(job, compiler.library(layout.cpu_source(job.chain, job.settings.watched, job.settings.batched)), None)


def _repays_its_own_kernel(job: Job) -> bool:
    written = layout.part_of(job.chain).formulas
    if job.worth_narrowing or written is None:
        return job.worth_narrowing
    is_long = job.settings.horizon > _STEPS_AN_AGENT_OF_A_LONG_RUN * sum(job.settings.agents)
    return is_long or _seconds_linked.get(written, 0) >= _SECONDS_BEFORE_ITS_OWN_KERNEL


class CpuBackend(Backend):
    name = "cpu"
    chunk = 2**19

    def __init__(self, threads: int | None = None) -> None:
        self.threads = threads or usable_cores()
        self.least = 32 * self.threads

    def prepare(self, job: Job) -> Kernel:
        """Returns the kernel that suits the job's size and length. With no compiler, either cached one will do."""
        layout.part_of(job.chain).require_a_kernel()
        best, other = (_own_kernel, _general_kernel) if _repays_its_own_kernel(job) else (_general_kernel, _own_kernel)
        try:
            return best(job)
        except BackendMissing:
            return other(job)

    def run(self, job: Job, progress: Progress, seconds: float | None = None) -> Replicas:
        built, seconds = self.prepare(job), math.inf if seconds is None else seconds
        if not built.formulas:
            return self._run(built, progress, seconds)
        # It ends early once the game's own kernel is due, and the caller goes on with the other replicas.
        written, began = layout.part_of(job.chain).formulas, time.monotonic()
        ended = self._run(built, progress, min(seconds, _SECONDS_BEFORE_ITS_OWN_KERNEL))
        _seconds_linked[written] += time.monotonic() - began
        return ended

    def _run(self, built: Kernel, progress: Progress, seconds: float) -> Replicas:
        job, kernel = built.job, built.library.run
        settings, count, strategies = job.settings, len(job.span), sum(job.moves.n_strategies)
        kernel.argtypes, kernel.restype = [ctypes.c_void_p] * 7, None

        replicas = np.empty(count, layout.replica_dtype(strategies, settings.watched))
        results = layout.result_arrays(job, count, np.empty)
        addresses = np.array([array.ctypes.data for array in results], np.uintp)
        control = np.zeros((), _CONTROL)
        control["end"], control["threads"] = count, self.threads
        inputs = built.job_record(), layout.coefficient_rows(job)
        arrays = (*inputs, replicas, layout.sample_steps(settings), addresses, control, *results)

        def work() -> None:
            give_way()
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
                    control["closed"] = finished > 0 and time.monotonic() - began > seconds
            finally:
                control["stopped"] = 1
        return job.checked(Replicas(*(array[:reported] for array in results), batches=int(control["batches"])))  # type: ignore[misc]
