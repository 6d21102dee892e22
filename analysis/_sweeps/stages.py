"""A sweep's two stages, the ODE and the ensembles. Each goes on from what the checkpoint holds."""

import collections
import json
import logging
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from typing import Any

from game_model._host.priority import going_first
from game_model._host.resources import usable_cores
from game_model._host.threads import in_threads
from gpu_abm._pieces import Runner, Span, audit
from ode_jax._pieces import Basins, Block, require_backend, run_block

from .checkpoint import Checkpoint
from .head_start import HeadStart
from .ode_maps import OdeMap
from .study import Study, Totals
from .workers import ClusterWorkers

Progress = Callable[[str, int, int], None]

_log = logging.getLogger("snowdrift")


class Ensembles:
    """The totals of a sweep's replicas, and the record of how those were drawn and checked."""

    def __init__(self, totals: Totals) -> None:
        self.totals: Any = totals
        self.draws: collections.Counter[str] = collections.Counter()
        self._device_check = audit.no_totals()

    def add(self, span: Span, arrays: dict, draws: str) -> None:
        self.draws[draws] += len(span)
        self._device_check += arrays.get("device_check", 0)
        self.totals.add(span, arrays)

    def attrs(self) -> dict[str, str]:
        return {"draws": json.dumps(dict(sorted((+self.draws).items()))), **audit.recorded(self._device_check)}


def require_the_odes_backend(study: Study, workers: ClusterWorkers | None) -> None:
    """Raises ``BackendError`` if the ODE is to run on a GPU, and JAX finds none where the work will be."""
    for backend in {ode.backend for ode in study.maps} & {"cuda"}:
        if workers:
            workers.call(require_backend, backend)
        else:
            require_backend(backend)


def run_both(
    study: Study, checkpoint: Checkpoint, runner: Runner, report: Progress, head_start: HeadStart
) -> tuple[list[Basins], Ensembles]:
    """Returns the basins of each of the study's maps, and the totals of its ensembles.

    The ODE leaves cores idle, since much of it is Python's work or the compiler's. So it runs beside the ensembles,
    unless the user has limited the threads or a cluster's CPUs run both.
    """
    stopped = threading.Event()
    if why_no_ode := study.why_no_ode:
        _log.warning("This sweep has only ensembles, since %s", why_no_ode)

    def run_maps(report: Progress) -> list[Basins]:
        with going_first():
            maps = [_run_map(ode, checkpoint, runner, report, stopped, head_start) for ode in study.maps]
        head_start.begin_the_summary()
        return maps

    shares_the_cores = study.options.threads is None and runner.workers is None and usable_cores() > 1
    if not (runner.leaves_cores_idle or shares_the_cores):
        return run_maps(report), run_ensembles(study, checkpoint, runner, report)
    lock = threading.Lock()

    def in_turn(stage: str, done: int, total: int) -> None:
        with lock:
            report(stage, done, total)

    def unless_the_ode_failed(stage: str, done: int, total: int) -> None:
        if basins.done():
            basins.result()
        in_turn(stage, done, total)

    with ThreadPoolExecutor(1) as beside:
        try:
            basins = beside.submit(run_maps, in_turn)
            ensembles = run_ensembles(study, checkpoint, runner, unless_the_ode_failed)
            return basins.result(), ensembles
        finally:
            stopped.set()


def _run_map(
    ode: OdeMap,
    checkpoint: Checkpoint,
    runner: Runner,
    report: Progress,
    stopped: threading.Event,
    head_start: HeadStart,
) -> Basins:
    """Runs the blocks that the checkpoint lacks, and saves those that have ended every few seconds."""
    table, n_strategies, parts = ode.table, ode.model.n_strategies, list[Basins]()
    missing = checkpoint.read(ode.kind, [table], lambda _, arrays: parts.append(Basins.read(arrays, n_strategies)))
    done = len(table) - sum(map(len, missing))
    unsaved: list[tuple[Block, Basins]] = []

    def raise_if_stopped() -> None:
        if stopped.is_set():
            raise CancelledError

    def save() -> None:
        if unsaved:
            parts.append(Basins.joined([basins for _, basins in unsaved]))
            places = table.part(unsaved[0][0].first, unsaved[-1][0].end)
            unsaved.clear()
            checkpoint.save(ode.kind, places, parts[-1].stored(n_strategies))

    for span in missing:
        report(ode.stage, done, len(table))
        saved_at = time.monotonic()
        try:
            for block, basins in _run_blocks(ode, span, runner, head_start, raise_if_stopped):
                unsaved.append((block, basins))
                done += block.end - block.first
                report(ode.stage, done, len(table))
                raise_if_stopped()
                if time.monotonic() - saved_at > runner.piece_seconds:
                    save()
                    saved_at = time.monotonic()
        finally:
            save()
    return Basins.joined(parts)


def _run_blocks(
    ode: OdeMap, span: Span, runner: Runner, head_start: HeadStart, meanwhile: Callable[[], None]
) -> Iterator[tuple[Block, Basins]]:
    """Yields the blocks in order. A cluster's workers run them, unless that would leave their GPUs waiting."""
    workers = None if runner.leaves_cores_idle and ode.backend != "cuda" else runner.workers

    def run(block: Block, stopped: threading.Event) -> tuple[Block, Basins]:
        if workers and not block.closed_form:
            return block, workers.call(run_block, block, stopped=stopped)
        return block, head_start.run(ode, block)

    # Two blocks for each worker keep it busy while results travel.
    threads = 2 * workers.count(on_gpus=False) if workers else runner.ensemble.options.threads
    return in_threads(run, ode.blocks(span), threads, meanwhile)


def run_ensembles(
    study: Study, checkpoint: Checkpoint, runner: Runner, report: Progress, totals: Totals | None = None
) -> Ensembles:
    """Runs the replicas that the checkpoint lacks. All go into ``totals``, which are by default the study's own."""
    tally, total = Ensembles(totals or study.new_totals()), len(study.ensemble.whole)
    if not total:
        return tally

    def add(span: Span, arrays: dict) -> None:
        tally.add(span, arrays, checkpoint.draws_of(arrays))

    missing = checkpoint.read("abm", runner.tables(checkpoint), add)
    done = total - sum(map(len, missing))
    if done:
        _log.warning("Going on from %s of %s replicas saved in %s.", f"{done:,}", f"{total:,}", checkpoint.out)
    if earlier := done - tally.draws[runner.engine.draws]:
        _log.warning(
            "%s of them were drawn by an earlier release, and are kept, with any error that it had. The rest are drawn "
            "the new way. The result's attribute `draws` records both.",
            f"{earlier:,}",
        )

    def save(span: Span, arrays: dict) -> None:
        add(span, arrays)
        checkpoint.save("abm", span, arrays)

    runner.run(missing, checkpoint, save, report)
    return tally
