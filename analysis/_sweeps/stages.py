"""A sweep's two stages, the ODE and the ensembles. Each goes on from what the checkpoint holds."""

import collections
import functools
import logging
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from gpu_abm._pieces import LatticeEnsemble, Span
from ode_jax._pieces import Basins, blocks

from . import runners
from .checkpoint import Checkpoint
from .lattice_stage import lattice_tables, run_lattices
from .study import Study
from .tally import Tally

Progress = Callable[[str, int, int], None]

_log = logging.getLogger("snowdrift")


def run_both(study: Study, checkpoint: Checkpoint, runner: runners.Runner, report: Progress) -> tuple[Basins, Tally]:
    """A GPU leaves the cores idle, so there the ODE runs beside the ensembles."""
    stopped = threading.Event()
    if not runner.leaves_cores_idle:
        return _run_ode(study, checkpoint, runner, report, stopped), _run_ensembles(study, checkpoint, runner, report)
    lock = threading.Lock()

    def in_turn(stage: str, done: int, total: int) -> None:
        with lock:
            report(stage, done, total)

    with ThreadPoolExecutor(1) as beside:
        try:
            basins = beside.submit(_run_ode, study, checkpoint, runner, in_turn, stopped)
            ensembles = _run_ensembles(study, checkpoint, runner, in_turn)
            return basins.result(), ensembles
        finally:
            stopped.set()


def _run_ode(
    study: Study, checkpoint: Checkpoint, runner: runners.Runner, report: Progress, stopped: threading.Event
) -> Basins:
    starts, max_steps, parts = study.ode_starts(), study.options.max_steps, []
    table, kind = Span(0, study.model.grid.size * len(starts[0]), len(starts[0])), f"basins{max_steps}"
    missing = checkpoint.read(kind, [table], lambda _, arrays: parts.append(Basins.read(arrays)))
    done = len(table) - sum(map(len, missing))
    for span in missing:
        report("ODE", done, len(table))
        todo = blocks(
            study.model.well_mixed, study.time_scale, starts, range(span.first, span.end), max_steps, closed_form=True
        )
        first = end = span.first
        held, began = [], time.monotonic()

        def save(first: int, end: int, held: list[Basins]) -> None:
            if held:
                parts.append(Basins.joined(held))
                checkpoint.save(kind, table.part(first, end), parts[-1]._asdict())

        try:
            for block, basins in runner.run_blocks(todo, study.options.threads):
                held.append(basins)
                done, end = done + block.end - block.first, block.end
                report("ODE", done, len(table))
                if stopped.is_set():
                    return Basins.joined(parts + held)
                if time.monotonic() - began > runners.PIECE_SECONDS:
                    save(first, end, held)
                    first, held, began = end, [], time.monotonic()
        finally:
            save(first, end, held)
    return Basins.joined(parts)


def _run_ensembles(study: Study, checkpoint: Checkpoint, runner: runners.Runner, report: Progress) -> Tally:
    model, ensemble, total = study.model, study.ensemble, len(study.ensemble.whole)
    tally = Tally(model.grid.size, sum(map(len, model.strategies)), study.averaged)
    if not total:
        return tally

    def add(span: Span, arrays: dict) -> None:
        tally.add(span, arrays, checkpoint.draws_of(arrays))

    if isinstance(ensemble, LatticeEnsemble):
        missing = checkpoint.read("abm", lattice_tables(ensemble, checkpoint, runner), add)
    else:
        missing = checkpoint.read("abm", checkpoint.tables(model.grid.size), add)
    done = total - sum(map(len, missing))
    if done:
        _log.warning("Going on from %s of %s replicas saved in %s.", f"{done:,}", f"{total:,}", checkpoint.out)
    if earlier := done - tally.draws[runner.engine.draws]:
        _log.warning(
            "%s of them were drawn by an earlier release, and are kept, with any error that it had. The rest are drawn "
            "the new way. The result's attribute `draws` records both.",
            f"{earlier:,}",
        )

    def advance(more: int) -> None:
        nonlocal done
        done += more
        report("Replicas", done, total)

    def save(span: Span, arrays: dict) -> None:
        add(span, arrays)
        checkpoint.save("abm", span, arrays)

    if isinstance(ensemble, LatticeEnsemble):
        run_lattices(ensemble, checkpoint, runner, missing, save, functools.partial(report, "MCS"))
        return tally
    ensemble.say_if_selection_is_lost(runner.engine.name)
    advance(0)
    saving: collections.deque = collections.deque()
    # A piece is checked and saved while the next one runs. Leaving the block, for any reason, waits for that.
    with ThreadPoolExecutor(1) as saver:
        for span, arrays in runner.run(ensemble, missing, advance):
            saving.append(saver.submit(lambda span, arrays: save(span, arrays()), span, arrays))
            if len(saving) > 1:
                saving.popleft().result()
    for last in saving:
        last.result()
    return tally
