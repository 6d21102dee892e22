"""Runs an ensemble on a lattice or graphs."""

import math
from collections.abc import Callable

from .._device.gpu import current_device, on_device
from .._runner import Arrays, Engine, as_chunk
from .._stretches import StretchRunner, Watch, finished
from .._work import Replicas, Span
from .backends import backends_for, chosen_backend
from .ensemble import SpatialEnsemble
from .job import Job
from .time_loop import State, run_job


def find_engine(backend: str, threads: int | None, first_job: Job, points: int, replicas: int) -> Engine:
    chosen = chosen_backend(backend, threads, first_job, points, replicas)
    draws, capacity = (
        backends_for(first_job).fingerprint(chosen.name),
        first_job.settings.geometry.capacity(chosen.name),
    )
    return Engine(chosen.name, draws, chosen.threads, capacity, current_device())


def run_stretch(
    backend: str,
    job: Job,
    state: State | None,
    seconds: float,
    watch: Watch = lambda _: None,
    device: int | None = None,
) -> tuple[State, str]:
    """A job's state after so many more seconds, and how that was drawn. A new thread needs its ``device``."""
    backends = backends_for(job)
    with on_device(device):
        return run_job(backends.choose(backend), job, state, seconds, watch), backends.fingerprint(backend)


class SpatialRunner(StretchRunner[SpatialEnsemble]):
    state_class = State
    stretch_function = staticmethod(run_stretch)
    search_function = staticmethod(find_engine)

    @classmethod
    def run_whole(
        cls, ensemble: SpatialEnsemble, add: Callable[[Span, Replicas], None], progress: Callable[[int, int], None]
    ) -> str:
        options, points, per_mcs = ensemble.options, ensemble.model.grid.size, ensemble.steps_per_mcs
        engine = chosen_backend(options.backend, options.threads, ensemble.first_job(), points, ensemble.replicas)
        cuts = ensemble.cuts(ensemble.settings.geometry.capacity(engine.name), engine.threads)
        ensemble.require_memory(engine.name, cuts)
        total = len(ensemble.whole) * ensemble.settings.horizon // per_mcs
        for span, ended in finished(
            map(ensemble.job, cuts.all_jobs(ensemble.replicas)),
            lambda job, watch, _: run_job(engine, job, None, math.inf, watch),
            lambda: engine.threads,
            lambda steps: progress(steps // per_mcs, total),
        ):
            add(span, ended)
        return engine.name

    def as_chunk(self, span: Span, ended: Replicas) -> Arrays:
        return as_chunk(span, ended, self.ensemble.settings.n_strategies, self.ensemble.settings)
