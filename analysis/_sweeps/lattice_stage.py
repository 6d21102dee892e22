"""A sweep's ensembles on a lattice. One replica can take hours, so jobs are saved part-way."""

import logging
from collections.abc import Callable, Iterator
from dataclasses import fields, replace
from typing import Any

from gpu_abm._pieces import LatticeEnsemble, LatticeJob, Report, Span, State, as_chunk, as_they_end

from .checkpoint import Checkpoint
from .runners import Runner

_PART = "abmpart"


def lattice_tables(ensemble: LatticeEnsemble, checkpoint: Checkpoint, runner: Runner) -> list[Span]:
    return checkpoint.tables(ensemble.model.grid.size, runner.cuts(ensemble).tables)


def _state_in(arrays: dict[str, Any]) -> State:
    """It takes the arrays out, so that they can be freed as the job goes on."""
    return State(**{field.name: arrays.pop(field.name) for field in fields(State) if field.name in arrays})


def run_lattices(
    ensemble: LatticeEnsemble,
    checkpoint: Checkpoint,
    runner: Runner,
    missing: list[Span],
    save: Callable[[Span, dict], None],
    progress: Callable[[int, int], None],
) -> None:
    """``progress`` is told the MCS of all replicas, done and in all."""
    settings, begun, untouched = ensemble.settings, list[Span](), list[Span]()
    for span in missing:
        covered = span.first
        for part in checkpoint.spans(_PART, replace(span, end=ensemble.model.grid.size * span.width)):
            if covered <= part.first < part.end <= span.end:
                begun.append(part)
                untouched.append(span.part(covered, part.first))
                covered = part.end
        untouched.append(span.part(covered, span.end))
    if begun:
        count = f"{sum(map(len, begun)):,}"
        logging.getLogger("snowdrift").warning("Going on with %s replicas that were saved part-way.", count)

    def jobs() -> Iterator[LatticeJob]:
        yield from map(ensemble.job, begun)
        for span in untouched:
            yield from map(ensemble.job, runner.cuts(ensemble).jobs(span))

    def run(job: LatticeJob, report: Report) -> State:
        arrays = checkpoint.load(_PART, job.span) if job.span in begun else None
        state = _state_in(arrays) if arrays else None
        while not (state := runner.run_stretch(job, state, report)).has_ended:
            checkpoint.save(_PART, job.span, vars(state))
        return state

    total = len(ensemble.whole) * settings.horizon
    before = total - sum(map(len, missing)) * settings.horizon

    def tell(steps: int) -> None:
        progress((before + steps) // settings.sites, total // settings.sites)

    tell(0)
    for span, ended in as_they_end(jobs(), run, runner.lattice_jobs_at_once, tell):
        save(span, as_chunk(span, ended, settings.sizes[0], settings))
        checkpoint.discard(_PART, span)
    # A kill between those two lines leaves a part whose job has ended.
    for table in checkpoint.tables(ensemble.model.grid.size):
        for part in checkpoint.spans(_PART, table):
            checkpoint.discard(_PART, part)
