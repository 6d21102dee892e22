"""Runs a well-mixed ensemble: whole, or in pieces of a few seconds, in this process or on workers."""

import collections
import contextlib
import functools
import threading
import time
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from game_model._chains.complete import CompleteChain
from game_model._checks import Ints
from game_model._host.machine import scaled_seconds
from game_model._host.threads import as_they_end

from .._device.gpu import current_device, on_device
from .._runner import Arrays, Engine, Report, Runner, Save, Store, Workers, as_chunk
from .._work import Begun, Progress, Replicas, Span
from .backends import backends, chosen_backend
from .ensemble import WellMixedEnsemble
from .job import Job
from .probe import DRAWS_VERSION_OF_COMPLETE_MATCHING

_FIRST_PIECE = 1024
_PIECES_FOR_A_GPU = 4
"""One fills the device, one is ending on it, one is being checked and tallied, and one stands ready."""


class Piece(NamedTuple):
    replicas: int
    """How many of the job's were run."""
    arrays: Callable[[], Arrays]
    """Gives them as a checkpoint keeps them. It waits for the CPU's check of a GPU, and raises if that fails."""
    draws: str
    seconds: float


def _draws_of(job: Job, backend: str) -> str:
    is_complete = isinstance(job.chain, CompleteChain)
    return backends.fingerprint(backend, DRAWS_VERSION_OF_COMPLETE_MATCHING if is_complete else None)


def find_engine(backend: str, threads: int | None, first_job: Job, replicas: int) -> Engine:
    chosen = chosen_backend(backend, threads, first_job, replicas)
    return Engine(chosen.name, _draws_of(first_job, chosen.name), chosen.least, chosen.chunk, current_device())


def run_piece(
    backend: str, threads: int | None, job: Job, seconds: float, progress: Progress = lambda _: None
) -> Piece:
    """It returns as soon as the back end is free for the next. After ``seconds``, cpu starts no more replicas."""
    chosen, began = backends.choose(backend, threads), time.perf_counter()
    begun = chosen.begin(job, progress, seconds)
    span = job.span.part(job.span.first, job.span.first + begun.replicas)

    def arrays() -> Arrays:
        return as_chunk(span, begun.result(), job.moves.n_strategies, job.settings)

    return Piece(begun.replicas, arrays, _draws_of(job, chosen.name), time.perf_counter() - began)


def run_piece_to_its_end(
    backend: str, threads: int | None, job: Job, seconds: float, progress: Progress = lambda _: None
) -> Piece:
    """Runs a piece, and then checks and tallies it in the same thread. A worker sends only whole pieces."""
    piece = run_piece(backend, threads, job, seconds, progress)
    return piece._replace(arrays=functools.partial(dict, piece.arrays()))


Pieces = Generator[tuple[Span, Piece], None, None]


class _Backlog(Iterator[Span]):
    """Cuts pieces whose size follows the speed seen so far. What a piece leaves undone comes back to it."""

    def __init__(self, runner: "WellMixedRunner", spans: list[Span]) -> None:
        self.runner, self.engine, self.spans = runner, runner.engine, collections.deque(spans)
        self.size = self.engine.least if self.engine.name == "cuda" else _FIRST_PIECE
        self.sharers = 1

    def __next__(self) -> Span:
        if not self.spans:
            raise StopIteration
        left = sum(map(len, self.spans))
        span = self.spans.popleft()
        size = self.runner.ensemble.chunk(self.engine.job_size, span.width)
        # On numpy the cuts decide the draws, so they must fall in the same places in every run.
        if self.engine.name != "numpy":
            wanted = min(self.size, max(left // self.sharers, self.size // 8, self.engine.least))
            # A rest too small to fill a GPU would take it as long as a whole piece.
            takes_the_rest = self.engine.name == "cuda" and len(span) - wanted < self.engine.least
            size = min(size, len(span) if takes_the_rest else wanted)
        self._give_back(span, size)
        return span.part(span.first, span.first + size)

    def finish(self, span: Span, piece: Piece) -> Span:
        """The part of the span that was run."""
        done = piece.replicas
        self._give_back(span, done)
        aim = min(8 * max(done, self.size // 8), done * self.runner.piece_seconds / max(piece.seconds, 1e-3))
        self.size = max(int(aim), self.engine.least)
        return span.part(span.first, span.first + done)

    def _give_back(self, span: Span, used: int) -> None:
        if used < len(span):
            self.spans.appendleft(span.part(span.first + used, span.end))


class WellMixedRunner(Runner[WellMixedEnsemble]):
    @classmethod
    def run_whole(
        cls, ensemble: WellMixedEnsemble, add: Callable[[Span, Replicas], None], progress: Callable[[int, int], None]
    ) -> str:
        whole, options = ensemble.whole, ensemble.options
        engine = chosen_backend(options.backend, options.threads, ensemble.first_job(), len(whole))
        ensemble.say_if_selection_is_lost(engine.name)
        first, advance = 0, _counter(0, lambda done: progress(done, len(whole)))
        chunk, unfinished = ensemble.chunk(engine.chunk, whole.width), collections.deque[tuple[Span, Begun]]()
        while first < whole.end:
            begun = engine.begin(ensemble.job(whole.part(first, first + chunk)), advance)
            chunk = begun.replicas
            unfinished.append((whole.part(first, first + chunk), begun))
            first += chunk
            # The CPU checks a GPU's piece while the device runs the next.
            while unfinished and (len(unfinished) > 1 or first == whole.end or not begun.is_pending):
                span, earlier = unfinished.popleft()
                add(span, earlier.result())
        return engine.name

    @classmethod
    def _search_for_an_engine(cls, ensemble: WellMixedEnsemble) -> tuple[Any, ...]:
        options = ensemble.options
        return find_engine, options.backend, options.threads, ensemble.first_job(), len(ensemble.whole)

    @classmethod
    def replicas_to_fill(cls, engine: Engine) -> int:
        # A CPU's number depends on its cores, and a result must not.
        return engine.least if engine.name == "cuda" else 0

    def run(self, missing: list[Span], store: Store, save: Save, report: Report) -> None:
        self.ensemble.say_if_selection_is_lost(self.engine.name)
        total, backlog = len(self.ensemble.whole), _Backlog(self, missing)
        counted = self.ensemble.model.structure.progress_counts
        advance = _counter(total - sum(map(len, missing)), lambda done: report(counted, done, total))
        advance(0)
        if self.workers is not None:
            pieces = self._on(self.workers, backlog, advance)
        elif self.engine.name == "cuda":
            pieces = self._side_by_side(backlog, advance)
        else:
            pieces = self._in_turn(backlog, advance)
        saving: collections.deque = collections.deque()
        # A piece is saved while the next one runs. Leaving the block, for any reason, waits for that.
        with ThreadPoolExecutor(1) as saver, contextlib.closing(pieces):
            for span, piece in pieces:
                self._require_same_draws(piece.draws)
                done = backlog.finish(span, piece)
                saving.append(saver.submit(lambda span, arrays: save(span, arrays()), done, piece.arrays))
                if len(saving) > 1:
                    saving.popleft().result()
        for last in saving:
            last.result()

    def _in_turn(self, backlog: _Backlog, advance: Progress) -> Pieces:
        """A CPU's back end has threads of its own, so it gets one piece at a time."""
        name, threads = self.engine.name, self.ensemble.options.threads
        for span in backlog:
            yield span, run_piece(name, threads, self.ensemble.job(span), 2 * self.piece_seconds, advance)

    def _side_by_side(self, backlog: _Backlog, advance: Progress) -> Pieces:
        """A GPU gets several pieces at once. With one, it would spend most of its time waiting for the host."""
        name, threads = self.engine.name, self.ensemble.options.threads
        unreported = collections.deque[int]()

        def run(span: Span, stopped: threading.Event) -> Piece:
            def note(ended: int) -> None:
                if stopped.is_set():
                    raise CancelledError
                unreported.append(ended)

            with on_device(self.engine.device):
                return run_piece_to_its_end(name, threads, self.ensemble.job(span), 2 * self.piece_seconds, note)

        def report() -> None:
            advance(sum(unreported.popleft() for _ in range(len(unreported))))

        yield from as_they_end(backlog, run, lambda: _PIECES_FOR_A_GPU, meanwhile=report)

    def _on(self, workers: Workers, backlog: _Backlog, advance: Progress) -> Pieces:
        ensemble, threads = self.ensemble, self.ensemble.options.threads or 1
        # A worker's GPU has its next piece waiting, and never stays with a piece's last few replicas.
        settings = replace(ensemble.settings, hands_over=not ensemble.settings.allow_mismatch)

        def slots() -> int:
            """Two pieces for each worker keep it busy while results travel."""
            backlog.sharers = 2 * workers.count(self.leaves_cores_idle)
            return backlog.sharers

        def run(span: Span, stopped: threading.Event) -> Piece:
            arguments = self.engine.name, threads, replace(ensemble.job(span), settings=settings)
            return workers.call(run_piece_to_its_end, *arguments, 2 * self.piece_seconds, stopped=stopped)

        for span, piece in as_they_end(backlog, run, slots, waits=False):
            advance(piece.replicas)
            yield span, piece

    def estimate(self, points: Ints) -> tuple[float, float]:
        ensemble, seen = self.ensemble, list[Ints]()

        def replicas(each: int) -> None:
            job = Job.of(ensemble.model, ensemble.settings, Span(0, points.size * each, each), points)
            arrays = run_piece(self.engine.name, ensemble.options.threads, job, np.inf).arrays()
            seen[:] = [arrays["code_counts"].sum(axis=0)]

        most = max(ensemble.chunk(self.engine.job_size, ensemble.replicas) // points.size, 1)
        seconds = scaled_seconds(replicas, ensemble.replicas, most) * ensemble.model.grid.size / points.size
        return seconds, _outcomes_expected(seen[0], len(ensemble.whole))


def _counter(done: int, tell: Callable[[int], None]) -> Progress:
    """Sums what it is told, from ``done`` on."""

    def advance(more: int) -> None:
        nonlocal done
        done += more
        tell(done)

    return advance


def _outcomes_expected(counts: Ints, replicas: int) -> float:
    """Returns the number of outcomes to expect, from how often a sample had each.

    Those seen once or twice tell of the unseen (Chao's estimator).
    """
    once, twice = ((counts == times).sum() for times in (1, 2))
    unseen = max(once * (once - 1) / (2 * (twice + 1)), 1e-9)
    return counts.size - unseen * np.expm1(-once * max(replicas / counts.sum() - 1, 0) / unseen)
