"""Some of a GPU job's replicas on the CPU, turn by turn. Both kernels keep a replica in the same record."""

import ctypes
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from game_model._checks import Bools, Ints

from .._work import Replicas
from . import layout
from .cpu_backend import CpuBackend, scratch_for
from .job import Job

NOT_TAKEN = -1
"""It stands for a sample that was not taken here."""

_FEWEST_FOR_A_THREAD = 64
_TURNS_BETWEEN_LOOKS = 64


class OnHost:
    """``places`` are in the job. ``states`` and ``results`` have an entry for each. A result is set at its end."""

    def __init__(self, cpu: CpuBackend, job: Job, places: Ints) -> None:
        self._kernel = cpu.prepare(job)
        job, self._library = self._kernel.job, self._kernel.library
        self.places, self._stopped = places, threading.Event()
        self._threads = int(np.clip(places.size // _FEWEST_FOR_A_THREAD, 1, cpu.threads))
        self._record, self._rows = self._kernel.job_record(), layout.coefficient_rows(job)
        self._sample_steps = layout.sample_steps(job.settings)
        self.states = np.empty(places.size, layout.replica_dtype(sum(job.moves.n_strategies), job.settings.watched))
        self.results = layout.result_arrays(job, places.size, np.zeros)
        self.results[-1].fill(NOT_TAKEN)

    def start(self) -> None:
        arrays = self._record, self.places.astype(np.int32), self.states
        self._library.start(*(ctypes.c_void_p(array.ctypes.data) for array in arrays), ctypes.c_int64(self.places.size))
        self.load(self.states)

    def load(self, states: np.ndarray) -> None:
        self.states = states.copy()
        if "index" in (states.dtype.names or ()):
            self.states["index"] = np.arange(len(states))  # where its samples go

    @property
    def live(self) -> Bools:
        return self.states["status"] < len(layout.TURNS)

    def go_on(self, turns: int) -> None:
        addresses = np.array([array.ctypes.data for array in self.results], np.uintp)
        arrays = self._record, self._rows, self.states, self._sample_steps, addresses

        def work(first: int, end: int) -> None:
            scratch = scratch_for(self._rows)
            pointers = (ctypes.c_void_p(array.ctypes.data) for array in (*arrays, scratch))
            self._library.go_on(*pointers, *map(ctypes.c_int64, (first, end, turns)))

        ends = np.linspace(0, self.places.size, self._threads + 1).astype(int).tolist()
        with ThreadPoolExecutor(self._threads) as pool:
            list(pool.map(work, ends, ends[1:]))

    def stop(self) -> None:
        self._stopped.set()

    def end_into(self, whole: Replicas) -> None:
        """Runs them to their ends, and puts their results in their places."""
        while self.live.any() and not self._stopped.is_set():
            self.go_on(_TURNS_BETWEEN_LOOKS)
        *results, samples = self.results
        for target, ours in zip((whole.codes, whole.steps, whole.counts, whole.areas), results, strict=True):
            if len(target):
                target[self.places] = ours
        whole.samples[self.places] = np.where(samples == NOT_TAKEN, whole.samples[self.places], samples)
