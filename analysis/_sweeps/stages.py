"""A sweep's two stages, the ODE and the ensembles. Each goes on from what the checkpoint holds."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor

from game_model._host.threads import in_threads
from gpu_abm._pieces import Runner, Span
from ode_jax._pieces import Basins, Block, require_backend, run_block

from .checkpoint import Checkpoint
from .head_start import HeadStart
from .study import Study
from .tally import Tally
from .workers import ClusterWorkers

Progress = Callable[[str, int, int], None]

_log = logging.getLogger("snowdrift")


def require_the_odes_backend(study: Study, workers: ClusterWorkers | None) -> None:
    """Raises ``BackendError`` if the ODE is to run on a GPU, and JAX finds none where the work will be."""
    if not study.has_an_ode or study.ode_backend == "cpu":
        return
    if workers:
        workers.call(require_backend, study.ode_backend)
    else:
        require_backend(study.ode_backend)


def run_both(
    study: Study, checkpoint: Checkpoint, runner: Runner, report: Progress, head_start: HeadStart
) -> tuple[Basins | None, Tally]:
    """The ODE runs beside the ensembles where cores would be idle: beside a GPU, or while its program is built."""
    stopped = threading.Event()
    if not study.has_an_ode:
        _log.warning("This sweep has only ensembles, since %s", study.model.for_the_ode.why_no_ode)
        return None, _run_ensembles(study, checkpoint, runner, report)
    if not (runner.leaves_cores_idle or head_start.goes_on):
        return _run_ode(study, checkpoint, runner, report, stopped, head_start), _run_ensembles(
            study, checkpoint, runner, report
        )
    lock = threading.Lock()

    def in_turn(stage: str, done: int, total: int) -> None:
        with lock:
            report(stage, done, total)

    def unless_the_ode_failed(stage: str, done: int, total: int) -> None:
        if basins.done():
            basins.result()
        in_turn(stage, done, total)

    head_start.begin_the_summary()
    with ThreadPoolExecutor(1) as beside:
        try:
            basins = beside.submit(_run_ode, study, checkpoint, runner, in_turn, stopped, head_start)
            ensembles = _run_ensembles(study, checkpoint, runner, unless_the_ode_failed)
            return basins.result(), ensembles
        finally:
            stopped.set()


def run_the_replicator_equation(
    study: Study, checkpoint: Checkpoint, runner: Runner, report: Progress
) -> Basins | None:
    """Returns the basins on the paper's time scale, where a figure should show those too."""
    if (other := study.by_the_replicator_equation) is None:
        return None
    return _run_ode(other, checkpoint, runner, lambda _, *work: report("Replicator", *work), threading.Event(), None)


def _run_ode(
    study: Study,
    checkpoint: Checkpoint,
    runner: Runner,
    report: Progress,
    stopped: threading.Event,
    head_start: HeadStart | None,
) -> Basins:
    """Only a sweep's own ODE has a ``head_start``. The replicator equation's chunks have a name of their own."""
    starts, max_steps, parts = study.ode_starts(), study.options.max_steps, []
    table, kind = (
        Span(0, study.model.grid.size * len(starts[0]), len(starts[0])),
        f"basins{'' if head_start else 'replicator'}{max_steps}",
    )
    missing = checkpoint.read(kind, [table], lambda _, arrays: parts.append(Basins.read(arrays, study.model.sizes)))
    done = len(table) - sum(map(len, missing))
    for span in missing:
        report("ODE", done, len(table))
        todo = study.ode_blocks(range(span.first, span.end))
        first = end = span.first
        held, began = [], time.monotonic()

        def save(first: int, end: int, held: list[Basins]) -> None:
            if held:
                parts.append(Basins.joined(held))
                checkpoint.save(kind, table.part(first, end), parts[-1].stored(study.model.sizes))

        try:
            for block, basins in _run_blocks(todo, study, runner, head_start):
                held.append(basins)
                done, end = done + block.end - block.first, block.end
                report("ODE", done, len(table))
                if stopped.is_set():
                    return Basins.joined(parts + held)
                if time.monotonic() - began > runner.piece_seconds:
                    save(first, end, held)
                    first, held, began = end, [], time.monotonic()
        finally:
            save(first, end, held)
    if head_start:
        head_start.begin_the_summary()
    return Basins.joined(parts)


def _run_blocks(
    todo: Iterator[Block], study: Study, runner: Runner, head_start: HeadStart | None
) -> Iterator[tuple[Block, Basins]]:
    """Yields the blocks in order. A cluster's workers run them, unless that would leave their GPUs waiting."""
    workers = None if runner.leaves_cores_idle and study.ode_backend == "cpu" else runner.workers

    def run(block: Block, stopped: threading.Event) -> tuple[Block, Basins]:
        if workers and not block.closed_form:
            return block, workers.call(run_block, block, stopped=stopped)
        return block, (head_start.result_of(block) if head_start else None) or run_block(block)

    # Two blocks for each worker keep it busy while results travel.
    return in_threads(run, todo, 2 * workers.count(on_gpus=False) if workers else study.options.threads)


def _run_ensembles(study: Study, checkpoint: Checkpoint, runner: Runner, report: Progress) -> Tally:
    model, total = study.model, len(study.ensemble.whole)
    tally = Tally(model.grid.size, sum(model.sizes), study.averaged)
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
