"""``sweep --dry-run``: the work, the disk, and a time measured on a sample of the grid."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from game_model import Game
from game_model._checks import Ints
from game_model._host.resources import usable_cores
from game_model._options import Options
from gpu_abm._pieces import Engine, Ensemble, Job, LatticeEnsemble, Span, run_piece, run_stretch
from ode_jax._pieces import Block, blocks, equations_of, run_block

from .runners import Runner
from .study import Study
from .sweep import disk_needed, lattices_in_hand

_SAMPLE_POINTS = 64
_SAMPLE_SECONDS = 0.5


def estimate(game: Game, options: Options) -> dict[str, Any]:
    """For a sweep from the beginning, in one process on this machine. It writes nothing."""
    study = Study.checked(game, options)
    model, ensemble, starts = study.model.well_mixed, study.ensemble, study.ode_starts()
    runner, random = Runner(ensemble), np.random.default_rng(0)
    engine = runner.engine
    width = len(starts[0])
    count = min(model.grid.size, _SAMPLE_POINTS)
    points = ((np.arange(count) + 0.5) * model.grid.size / count).astype(np.int64)

    solvable = [
        next(blocks(model, study.time_scale, starts, range(p * width, (p + 1) * width), 1, True)) for p in points
    ]
    integrated = points[[not block.closed_form for block in solvable]]

    def trajectories(each: int) -> None:
        which = random.integers(width, size=integrated.size * each)
        equations, some = equations_of(model, study.time_scale, integrated), (starts[0][which], starts[1][which])
        run_block(Block(0, which.size, each, equations, some, False, options.max_steps))

    def closed_forms(each: int) -> None:
        for block in solvable:
            if block.closed_form:
                run_block(block)

    ode_seconds = _seconds(closed_forms, 1, 1) + (_seconds(trajectories, width, 1024) if integrated.size else 0)
    if not ensemble.replicas:
        seconds, disk = 0.0, disk_needed(study)
    elif isinstance(ensemble, LatticeEnsemble):
        seconds, disk = _lattice_seconds(ensemble, runner), disk_needed(study) + lattices_in_hand(study, runner)
    else:
        seconds, outcomes = _sample_of_replicas(ensemble, engine, points)
        disk = disk_needed(study, outcomes)
    return {
        "grid_points": model.grid.size,
        "replicas": len(ensemble.whole),
        "trajectories": model.grid.size * len(starts[0]),
        "backend": engine.name,
        "disk_bytes": disk,
        "ensemble_seconds": seconds,
        "ode_seconds": model.grid.size / count * ode_seconds / (options.threads or usable_cores()),
    }


def _sample_of_replicas(ensemble: Ensemble, engine: Engine, points: Ints) -> tuple[float, float]:
    """The seconds for the whole grid, and the outcomes to expect."""
    seen: list[Ints] = []

    def replicas(each: int) -> None:
        job = Job.of(ensemble.model, ensemble.settings, Span(0, points.size * each, each), points)
        arrays = run_piece(engine.name, ensemble.options.threads, job, np.inf).arrays()
        seen[:] = [arrays["code_counts"].sum(axis=0)]

    most = max(ensemble.chunk(engine.chunk, ensemble.replicas) // points.size, 1)
    seconds = _seconds(replicas, ensemble.replicas, most) * ensemble.model.grid.size / points.size
    return seconds, _outcomes_expected(seen[0], len(ensemble.whole))


def _lattice_seconds(ensemble: LatticeEnsemble, runner: Runner) -> float:
    """A few jobs run for a while. One that has not ended is taken to go on to ``max_mcs`` at its latest pace."""
    engine, cuts = runner.engine, runner.cuts(ensemble)
    table = next(cuts.tables(0, ensemble.replicas))
    spans, times = list(cuts.jobs(table)), []
    for span in spans[:: -(-len(spans) // 4)]:
        job, began = ensemble.job(span), time.perf_counter()
        state, _ = run_stretch(engine.name, job, None, 2 * _SAMPLE_SECONDS)
        if not state.has_ended:
            clock, halfway = state.clock, time.perf_counter()
            run_stretch(engine.name, job, state, _SAMPLE_SECONDS)
            pace = (time.perf_counter() - halfway) / (state.clock - clock)
            began -= pace * (job.settings.horizon - state.clock) * (not state.has_ended)
        times.append(time.perf_counter() - began)
    jobs = len(spans) * ensemble.replicas / table.width
    return float(np.mean(times)) * max(jobs / engine.least, 1)


def _outcomes_expected(counts: Ints, replicas: int) -> float:
    """From how often a sample had each. Those seen once or twice tell of the unseen (Chao's estimator)."""
    once, twice = ((counts == times).sum() for times in (1, 2))
    unseen = max(once * (once - 1) / (2 * (twice + 1)), 1e-9)
    return counts.size - unseen * np.expm1(-once * max(replicas / counts.sum() - 1, 0) / unseen)


def _seconds(run: Callable[[int], None], wanted: int, most: int) -> float:
    """The time of ``run(wanted)``, scaled up from the first run that is long enough to time."""
    run(1)  # compiles
    each = 1
    while True:
        began = time.perf_counter()
        run(each)
        seconds = time.perf_counter() - began
        if seconds > _SAMPLE_SECONDS or each >= min(wanted, most):
            return seconds * wanted / each
        each = min(4 * each, wanted, most)
