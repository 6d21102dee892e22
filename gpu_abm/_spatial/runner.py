"""Runs an ensemble on a lattice or graphs. One replica can take hours, so a sweep saves jobs part-way."""

import logging
import math
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from dataclasses import fields, replace
from typing import Any, ClassVar

import numpy as np

from game_model._checks import Ints
from game_model._host.threads import as_they_end

from .._device.gpu import current_device, on_device
from .._runner import Engine, Report, Runner, Save, Store, as_chunk
from .._work import Replicas, Span
from .backends import backends_for, chosen_backend
from .ensemble import Cuts, SpatialEnsemble
from .job import Job
from .time_loop import State, run_job

PART = "abmpart"
"""The kind of a job that is saved part-way."""
PART_ARRAYS = {field.name for field in fields(State)} - {"marks"}
"""Those that it must have."""

Watch = Callable[[State], None]
"""Shown a job's state now and then. It raises to stop the job."""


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


def _finished(
    jobs: Iterable[Job],
    run: Callable[[Job, Watch, threading.Event], State],
    at_once: Callable[[], int],
    progress: Callable[[int], None],
) -> Iterator[tuple[Span, Replicas]]:
    """``run`` takes a job to its end. ``progress`` is told the steps done in all."""
    ended, steps = 0, dict[Job, int]()

    def watched(job: Job, stopped: threading.Event) -> State:
        def watch(state: State) -> None:
            steps[job] = state.steps_done(job.settings.horizon)
            if stopped.is_set():
                raise CancelledError

        return run(job, watch, stopped)

    def tell() -> None:
        progress(ended + sum(steps.copy().values()))

    for job, state in as_they_end(jobs, watched, at_once, meanwhile=tell):
        yield job.span, state.replicas(job)
        ended += len(job.span) * job.settings.horizon
        steps.pop(job, None)


class SpatialRunner(Runner[SpatialEnsemble]):
    stretch_seconds: ClassVar[float] = 5.0
    """A job is saved so often. The largest take a second or two to write."""

    @classmethod
    def run_whole(
        cls, ensemble: SpatialEnsemble, add: Callable[[Span, Replicas], None], progress: Callable[[int, int], None]
    ) -> str:
        options, points, per_mcs = ensemble.options, ensemble.model.grid.size, ensemble.steps_per_mcs
        engine = chosen_backend(options.backend, options.threads, ensemble.first_job(), points, ensemble.replicas)
        cuts = ensemble.cuts(ensemble.settings.geometry.capacity(engine.name), engine.threads)
        ensemble.require_memory(engine.name, cuts)
        spans = (span for table in cuts.tables(0, ensemble.replicas) for span in cuts.jobs(table))
        total = len(ensemble.whole) * ensemble.settings.horizon // per_mcs
        for span, finished in _finished(
            map(ensemble.job, spans),
            lambda job, watch, _: run_job(engine, job, None, math.inf, watch),
            lambda: engine.threads,
            lambda steps: progress(steps // per_mcs, total),
        ):
            add(span, finished)
        return engine.name

    @classmethod
    def _search_for_an_engine(cls, ensemble: SpatialEnsemble) -> tuple[Any, ...]:
        options, points = ensemble.options, ensemble.model.grid.size
        return find_engine, options.backend, options.threads, ensemble.first_job(), points, ensemble.replicas

    def _at_once(self) -> int:
        """A job that waited for a worker would go unsaved for longer, so there is one for each."""
        return self.engine.least if self.workers is None else self.workers.count(self.leaves_cores_idle)

    def _cuts(self) -> Cuts:
        return self.ensemble.cuts(self.engine.job_size, self._at_once())

    def tables(self, store: Store) -> list[Span]:
        return store.tables(self.ensemble.model.grid.size, self._cuts().tables)

    def bytes_in_hand(self) -> int:
        """Each job in hand needs room for its replacement too."""
        if not self.ensemble.replicas:
            return 0
        cuts = self._cuts()
        self.ensemble.require_memory(self.engine.name, cuts)
        return 2 * min(cuts.at_once, len(self.ensemble.whole)) * self.ensemble.state_bytes(cuts)

    def run(self, missing: list[Span], store: Store, save: Save, report: Report) -> None:
        ensemble, settings = self.ensemble, self.ensemble.settings
        begun, untouched = self._begun_and_untouched(missing, store)
        if begun:
            count = f"{sum(map(len, begun)):,}"
            logging.getLogger("snowdrift").warning("Going on with %s replicas that were saved part-way.", count)

        def jobs() -> Iterator[Job]:
            yield from map(ensemble.job, begun)
            for span in untouched:
                yield from map(ensemble.job, self._cuts().jobs(span))

        def run(job: Job, watch: Watch, stopped: threading.Event) -> State:
            arrays = store.load(PART, job.span) if job.span in begun else None
            state = _state_in(arrays) if arrays else None
            while not (state := self.run_stretch(job, state, watch, stopped)).has_ended:
                store.save(PART, job.span, vars(state))
            return state

        total = len(ensemble.whole) * settings.horizon
        before = total - sum(map(len, missing)) * settings.horizon

        def tell(steps: int) -> None:
            report(
                ensemble.model.structure.progress_counts, (before + steps) // settings.sites, total // settings.sites
            )

        tell(0)
        for span, ended in _finished(jobs(), run, self._at_once, tell):
            save(span, as_chunk(span, ended, settings.n_strategies, settings))
            store.discard(PART, span)
        # A kill between those two lines leaves a part whose job has ended.
        for table in store.tables(ensemble.model.grid.size):
            for part in store.spans(PART, table):
                store.discard(PART, part)

    def _begun_and_untouched(self, missing: list[Span], store: Store) -> tuple[list[Span], list[Span]]:
        begun, untouched = list[Span](), list[Span]()
        for span in missing:
            covered = span.first
            for part in store.spans(PART, replace(span, end=self.ensemble.model.grid.size * span.width)):
                if covered <= part.first < part.end <= span.end:
                    begun.append(part)
                    untouched.append(span.part(covered, part.first))
                    covered = part.end
            untouched.append(span.part(covered, span.end))
        return begun, untouched

    def run_stretch(self, job: Job, state: State | None, watch: Watch, stopped: threading.Event) -> State:
        arguments = self.engine.name, job, state, self.stretch_seconds
        if self.workers is None:
            return run_stretch(*arguments, watch, self.engine.device)[0]
        state, draws = self.workers.call(run_stretch, *arguments, stopped=stopped)
        self._require_same_draws(draws)
        watch(state)
        return state

    def estimate(self, points: Ints) -> tuple[float, float]:
        """A few jobs run for a while. One that has not ended is taken to go on to ``max_mcs`` at its latest pace."""
        ensemble, name, cuts = self.ensemble, self.engine.name, self._cuts()
        table = next(cuts.tables(0, ensemble.replicas))
        spans, times = list(cuts.jobs(table)), []
        for span in spans[:: -(-len(spans) // 4)]:
            job, began = ensemble.job(span), time.perf_counter()
            state, _ = run_stretch(name, job, None, 1.0)
            if not state.has_ended:
                clock, halfway = state.clock, time.perf_counter()
                run_stretch(name, job, state, 0.5)
                pace = (time.perf_counter() - halfway) / (state.clock - clock)
                began -= pace * (job.settings.horizon - state.clock) * (not state.has_ended)
            times.append(time.perf_counter() - began)
        jobs = len(spans) * ensemble.replicas / table.width
        return float(np.mean(times)) * max(jobs / self.engine.least, 1), 0


def _state_in(arrays: dict[str, Any]) -> State:
    """It takes the arrays out, so that they can be freed as the job goes on."""
    return State(**{field.name: arrays.pop(field.name) for field in fields(State) if field.name in arrays})
