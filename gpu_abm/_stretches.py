"""Runs jobs in *stretches* of a few seconds. One replica can take hours, so a sweep saves its jobs part-way.

Lattices, graphs and agent models run in this way. A job is whole rows of a table of grid points x a few replicas.
"""

import logging
import threading
import time
from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from dataclasses import fields, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np

from game_model._checks import Ints
from game_model._host.threads import as_they_end

from ._runner import Arrays, E, Report, Runner, Save, Store
from ._work import Span

PART = "abmpart"
"""The kind of a job that is saved part-way."""

Job = Any
"""An engine's job, which has a ``span`` and ``settings``."""
State = Any
"""An engine's dataclass of arrays. It has ``clock``, ``has_ended``, ``steps_done(horizon)`` and ``replicas(job)``."""
Watch = Callable[[State], None]
"""Shown a job's state now and then. It raises to stop the job."""


class Cuts(NamedTuple):
    """How an ensemble is cut into jobs."""

    all_points: int
    depth: int
    """A job's replicas at each grid point."""
    points: int
    """A job's grid points, at most."""
    at_once: int

    def tables(self, first: int, end: int) -> Iterator[Span]:
        """These replicas at every grid point, ``depth`` at a time."""
        for begin in range(first, end, self.depth):
            width = min(self.depth, end - begin)
            yield Span(0, self.all_points * width, width, begin)

    def jobs(self, rows: Span) -> Iterator[Span]:
        """Cuts whole rows of a table into jobs."""
        step = self.points * rows.width
        return (rows.part(first, first + step) for first in range(rows.first, rows.end, step))

    def all_jobs(self, replicas: int) -> Iterator[Span]:
        """Cuts a whole ensemble with so many replicas at each grid point into jobs."""
        return (span for table in self.tables(0, replicas) for span in self.jobs(table))


def finished(
    jobs: Iterable[Job],
    run: Callable[[Job, Watch, threading.Event], State],
    at_once: Callable[[], int],
    progress: Callable[[int], None],
) -> Iterator[tuple[Span, Any]]:
    """Yields each job's span and its replicas.

    ``run`` takes a job to its end. ``progress`` is told the steps done in all.
    """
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


class StretchRunner(Runner[E]):
    """Its ensemble has ``job``, ``cuts``, ``state_bytes`` and ``require_memory``."""

    ensemble: Any
    stretch_seconds: ClassVar[float] = 5.0
    """A job is saved so often. The largest take a second or two to write."""
    state_class: ClassVar[Any]
    stretch_function: ClassVar[Any]
    """It runs a job for some seconds, here or on a worker, and returns its state and how that was drawn."""
    search_function: ClassVar[Any]
    """It finds the ``Engine``, here or on a worker, from the back end's name, the threads, a job and the sizes."""

    @classmethod
    def _search_for_an_engine(cls, ensemble: Any) -> tuple[Any, ...]:
        options, points = ensemble.options, ensemble.model.grid.size
        return cls.search_function, options.backend, options.threads, ensemble.first_job(), points, ensemble.replicas

    @classmethod
    def part_arrays(cls) -> set[str]:
        """Returns the arrays that a job must have if it is saved part-way."""
        return {field.name for field in fields(cls.state_class)} - {"marks"}

    @abstractmethod
    def as_chunk(self, span: Span, ended: Any) -> Arrays:
        """Returns the arrays that a checkpoint keeps of a job's finished replicas."""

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
            state = self._state_in(arrays) if arrays else None
            while not (state := self.run_stretch(job, state, watch, stopped)).has_ended:
                store.save(PART, job.span, dict(vars(state)))
            return state

        total = len(ensemble.whole) * settings.horizon
        before = total - sum(map(len, missing)) * settings.horizon

        def tell(steps: int) -> None:
            report(
                ensemble.model.structure.progress_counts,
                (before + steps) // ensemble.steps_per_mcs,
                total // ensemble.steps_per_mcs,
            )

        tell(0)
        for span, ended in finished(jobs(), run, self._at_once, tell):
            save(span, self.as_chunk(span, ended))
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
            return self.stretch_function(*arguments, watch, self.engine.device)[0]
        state, draws = self.workers.call(self.stretch_function, *arguments, stopped=stopped)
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
            state, _ = self.stretch_function(name, job, None, 1.0)
            if not state.has_ended:
                clock, halfway = state.clock, time.perf_counter()
                self.stretch_function(name, job, state, 0.5)
                pace = (time.perf_counter() - halfway) / (state.clock - clock)
                began -= pace * (job.settings.horizon - state.clock) * (not state.has_ended)
            times.append(time.perf_counter() - began)
        jobs = len(spans) * ensemble.replicas / table.width
        return float(np.mean(times)) * max(jobs / self.engine.least, 1), 0

    def _state_in(self, arrays: dict[str, Any]) -> State:
        """It takes the arrays out, so that they can be freed as the job goes on."""
        return self.state_class(
            **{field.name: arrays.pop(field.name) for field in fields(self.state_class) if field.name in arrays}
        )
