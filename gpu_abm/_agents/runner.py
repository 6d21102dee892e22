"""Runs an agent model's ensemble, whole or in stretches that a sweep saves."""

import logging
import math
from collections.abc import Callable

from .._device import audit
from .._device.gpu import current_device, on_device
from .._runner import Arrays, Engine
from .._stretches import StretchRunner, Watch, finished
from .._work import Span
from .backend import Backend
from .backends import backends
from .ensemble import AgentEnsemble
from .job import Job
from .state import Finished, State
from .time_loop import run_job

CHUNK_ARRAYS = {"steps", "stopped", "final", "averages"}
"""The arrays that a checkpoint must have of finished replicas."""


def _chosen_backend(name: str, threads: int | None, trial: Job, points: int, replicas: int) -> Backend:
    """Returns the back end for an ensemble of so many grid points and replicas at each, of which ``trial`` is a job."""
    chosen = backends.choose(
        name, threads, lambda one: one.prepare(trial), lambda one: one.repays(trial, points, replicas)
    )
    if chosen.name != "python" and (line := trial.settings.model.program.notes.line_that_prints):
        notice = f"`print` and `breakpoint` are left out on {chosen.name}. To see them, use the back end python."
        logging.getLogger("snowdrift").warning("%s", trial.settings.source.message(line, notice))
    return chosen


def find_engine(backend: str, threads: int | None, first_job: Job, points: int, replicas: int) -> Engine:
    chosen = _chosen_backend(backend, threads, first_job, points, replicas)
    draws = backends.fingerprint(chosen.name)
    return Engine(chosen.name, draws, chosen.threads, chosen.capacity(first_job), current_device())


def run_stretch(
    backend: str,
    job: Job,
    state: State | None,
    seconds: float,
    watch: Watch = lambda _: None,
    device: int | None = None,
) -> tuple[State, str]:
    """Returns a job's state after so many more seconds, and how that was drawn. A new thread needs its ``device``."""
    with on_device(device):
        return run_job(backends.choose(backend), job, state, seconds, watch), backends.fingerprint(backend)


class AgentRunner(StretchRunner[AgentEnsemble]):
    state_class = State
    stretch_function = staticmethod(run_stretch)
    search_function = staticmethod(find_engine)

    @classmethod
    def run_whole(
        cls, ensemble: AgentEnsemble, add: Callable[[Span, Finished], None], progress: Callable[[int, int], None]
    ) -> str:
        _, *arguments = cls._search_for_an_engine(ensemble)
        backend = _chosen_backend(*arguments)
        cuts = ensemble.cuts(backend.capacity(ensemble.first_job()), backend.threads)
        ensemble.require_memory(backend.name, cuts)
        jobs = map(ensemble.job, cuts.all_jobs(ensemble.replicas))
        total = len(ensemble.whole) * ensemble.settings.horizon
        if backend.name == "python":  # in the caller's own thread, where a debugger and Ctrl-C reach it
            done = 0
            for job in jobs:
                state = run_job(backend, job, None, math.inf)
                add(job.span, state.replicas(job))
                progress(done := done + state.steps_done(ensemble.settings.horizon), total)
            return backend.name
        for span, ended in finished(
            jobs,
            lambda job, watch, _: run_job(backend, job, None, math.inf, watch),
            lambda: backend.threads,
            lambda steps: progress(steps, total),
        ):
            add(span, ended)
        return backend.name

    def as_chunk(self, span: Span, ended: Finished) -> Arrays:
        arrays = {"steps": ended.mcs, "stopped": ended.stopped, "final": ended.final, "averages": ended.averages}
        if ended.marks.any():
            arrays["device_check"] = audit.totals(ended.marks, self.ensemble.settings.allow_mismatch)
        return arrays
