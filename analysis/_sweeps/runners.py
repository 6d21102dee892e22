"""Runs a sweep's missing spans in pieces of a few seconds, in this process or on a Dask cluster."""

import collections
import logging
import threading
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from game_model import InputError
from game_model._host.machine import in_threads
from gpu_abm import BackendError
from gpu_abm._pieces import (
    Cuts,
    Engine,
    Ensemble,
    LatticeEnsemble,
    LatticeJob,
    Piece,
    Progress,
    Report,
    Span,
    State,
    find_engine,
    run_piece,
    run_piece_to_its_end,
    run_stretch,
)
from ode_jax._pieces import Basins, Block, run_block

PIECE_SECONDS = 3.0
"""What a piece aims at. On the cpu back end, one that takes twice as long starts no more replicas."""
STRETCH_SECONDS = 5.0
"""A lattice is saved so often. The largest take a second or two to write."""

_FIRST_PIECE = 1024
_NO_ENGINE = Engine("auto", "0-none")
"""A sweep with no replicas looks for no back end, and leaves the choice to a later run that adds some."""

Arrays = Callable[[], dict[str, np.ndarray]]
"""As ``Piece.arrays``."""


def _require_same_draws(draws: str, engine: Engine) -> None:
    if draws != engine.draws:
        raise BackendError(
            "A worker's kernel draws differently from the one that began this sweep, so its work was refused. "
            "Install the same versions on every worker, and run the same command again."
        )


class _Backlog:
    """Cuts pieces whose size follows the speed seen so far."""

    def __init__(self, ensemble: Ensemble, engine: Engine, spans: list[Span]) -> None:
        self.ensemble, self.engine, self.spans = ensemble, engine, collections.deque(spans)
        self.size = engine.least if engine.name == "cuda" else _FIRST_PIECE

    def take(self, sharers: int = 1) -> Span:
        left = sum(map(len, self.spans))
        span = self.spans.popleft()
        size = self.ensemble.chunk(self.engine.chunk, span.width)
        # On numpy the cuts decide the draws, so they must fall in the same places in every run.
        if self.engine.name != "numpy":
            wanted = min(self.size, max(left // sharers, self.size // 8, self.engine.least))
            # A rest too small to fill a GPU would take it as long as a whole piece.
            takes_the_rest = self.engine.name == "cuda" and len(span) - wanted < self.engine.least
            size = min(size, len(span) if takes_the_rest else wanted)
        self._give_back(span, size)
        return span.part(span.first, span.first + size)

    def finish(self, span: Span, piece: Piece) -> tuple[Span, Arrays]:
        _require_same_draws(piece.draws, self.engine)
        done = piece.replicas
        self._give_back(span, done)
        aim = min(8 * max(done, self.size // 8), done * PIECE_SECONDS / max(piece.seconds, 1e-3))
        self.size = max(int(aim), self.engine.least)
        return span.part(span.first, span.first + done), piece.arrays

    def _give_back(self, span: Span, used: int) -> None:
        if used < len(span):
            self.spans.appendleft(span.part(span.first + used, span.end))


class Runner:
    """``client`` is a Dask client, or None for this process."""

    def __init__(self, ensemble: Ensemble | LatticeEnsemble, client: Any = None) -> None:
        self.client, self._waiting = client, threading.Event()
        self.engine = self._find_engine(ensemble) if ensemble.replicas else _NO_ENGINE

    def _find_engine(self, ensemble: Ensemble | LatticeEnsemble) -> Engine:
        options = ensemble.options
        wanted = options.backend, options.threads, ensemble.first_job(), ensemble.model.grid.size, ensemble.replicas
        if self.client is None:
            return find_engine(*wanted)
        return self._result(self.client.submit(find_engine, *wanted, pure=False))

    @property
    def leaves_cores_idle(self) -> bool:
        return self.engine.name == "cuda"

    def run_blocks(self, blocks: Iterator[Block], threads: int | None) -> Iterator[tuple[Block, Basins]]:
        """The ODE's blocks, in order: on the cluster's workers, unless those have GPUs to keep busy."""
        remote = self.client is not None and not self.leaves_cores_idle

        def run(block: Block) -> tuple[Block, Basins]:
            if remote and not block.closed_form:
                return block, self._result(self.client.submit(run_block, block, pure=False))
            return block, run_block(block)

        return in_threads(run, blocks, self._slots() if remote else threads)

    def _workers(self) -> int:
        """Those with a GPU count once, and the others for each of their threads. Workers may come and go."""
        threads = self.client.nthreads().values()
        return max(len(threads) if self.leaves_cores_idle else sum(threads), 1)

    def _slots(self) -> int:
        """Two pieces for each worker keep it busy while results travel."""
        return 2 * self._workers()

    def lattice_jobs_at_once(self) -> int:
        """A job that waited for a worker would go unsaved for longer, so there is one for each."""
        return self.engine.least if self.client is None else self._workers()

    def cuts(self, ensemble: LatticeEnsemble) -> Cuts:
        return ensemble.cuts(self.engine.capacity, self.lattice_jobs_at_once())

    def run_stretch(self, job: LatticeJob, state: State | None, report: Report) -> State:
        arguments = self.engine.name, job, state, STRETCH_SECONDS
        if self.client is None:
            return run_stretch(*arguments, report, self.engine.device)[0]
        state, draws = self._result(self.client.submit(run_stretch, *arguments, pure=False))
        _require_same_draws(draws, self.engine)
        report(state)
        return state

    def run(self, ensemble: Ensemble, spans: list[Span], progress: Progress) -> Iterator[tuple[Span, Arrays]]:
        backlog, name = _Backlog(ensemble, self.engine, spans), self.engine.name
        if self.client is not None:
            yield from self._on_cluster(backlog, progress)
        while backlog.spans:
            span = backlog.take()
            piece = run_piece(name, ensemble.options.threads, ensemble.job(span), 2 * PIECE_SECONDS, progress)
            yield backlog.finish(span, piece)

    def _on_cluster(self, backlog: _Backlog, progress: Progress) -> Iterator[tuple[Span, Arrays]]:
        ensemble, name = backlog.ensemble, self.engine.name
        # A worker's GPU has its next piece waiting, and never stays with a piece's last few replicas.
        settings = replace(ensemble.settings, hands_over=not ensemble.settings.allow_mismatch)
        running: dict[Any, Span] = {}
        try:
            while backlog.spans or running:
                slots = self._slots()
                while backlog.spans and len(running) < slots:
                    span = backlog.take(slots)
                    job = replace(ensemble.job(span), settings=settings)
                    arguments = name, ensemble.options.threads or 1, job, 2 * PIECE_SECONDS
                    future = self.client.submit(run_piece_to_its_end, *arguments, pure=False)
                    running[future] = span
                future = self._first_done(list(running))
                span, arrays = backlog.finish(running.pop(future), self._result(future))
                progress(len(span))
                yield span, arrays
        finally:
            for future in running:
                future.release()

    def _first_done(self, futures: list[Any]) -> Any:
        """It says so, once each time, when the cluster has no worker."""
        # Dask's own wait needs a default client, which is a setting of the whole process, and threads would spoil it.
        ended = threading.Event()
        for future in futures:
            future.add_done_callback(lambda _: ended.set())
        while not any(future.done() for future in futures):
            if self.client.nthreads():
                self._waiting.clear()
            elif not self._waiting.is_set():
                self._waiting.set()
                logging.getLogger("snowdrift").warning(
                    "The cluster at %s has no worker. Waiting for one to join. It is safe to stop, and go on later.",
                    self.client.scheduler.address,
                )
            ended.wait(1)
            ended.clear()
        return next(future for future in futures if future.done())

    def _result(self, future: Any) -> Any:
        try:
            return self._first_done([future]).result()
        except (BackendError, InputError, MemoryError):
            raise
        except Exception as error:  # whatever a remote worker, the scheduler or the network raised
            raise ConnectionError(
                f"The cluster failed ({type(error).__name__}: {error}). Each worker needs this snowdrift-abm version"
            ) from error
