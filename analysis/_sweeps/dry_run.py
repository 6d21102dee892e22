"""``sweep --dry-run``: the work, the disk, and a time measured on a sample of the grid."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from game_model import Game
from game_model._checks import Ints
from game_model._limits import usable_cores
from game_model._options import Options
from gpu_abm._pieces import Job, Span, find_engine, run_piece
from ode_jax._pieces import Block, Equations, blocks, run_block

from .study import Study
from .sweep import disk_needed

_SAMPLE_POINTS = 64
_SAMPLE_SECONDS = 0.5


def estimate(game: Game, options: Options) -> dict[str, Any]:
    """For a sweep from the beginning, in one process on this machine. It writes nothing."""
    study = Study.checked(game, options)
    model, ensemble, starts = study.model, study.ensemble, study.ode_starts()
    engine, random = find_engine(options.backend, ensemble.first_job()), np.random.default_rng(0)
    width = len(starts[0])
    count = min(model.grid.size, _SAMPLE_POINTS)
    points = ((np.arange(count) + 0.5) * model.grid.size / count).astype(np.int64)

    seen: list[Ints] = []

    def replicas(each: int) -> None:
        job = Job.of(model, ensemble.settings, Span(0, count * each, each), points)
        arrays = run_piece(engine.name, options.threads, job, np.inf).arrays
        seen[:] = [arrays["code_counts"].sum(axis=0)]

    solvable = [
        next(blocks(model, study.time_scale, starts, range(p * width, (p + 1) * width), 1, True)) for p in points
    ]
    integrated = points[[not block.closed_form for block in solvable]]

    def trajectories(each: int) -> None:
        which = random.integers(width, size=integrated.size * each)
        equations, some = Equations.of(model, study.time_scale, integrated), (starts[0][which], starts[1][which])
        run_block(Block(0, which.size, each, equations, some, False, options.max_steps))

    def closed_forms(each: int) -> None:
        for block in solvable:
            if block.closed_form:
                run_block(block)

    ode_seconds = _seconds(closed_forms, 1, 1) + (_seconds(trajectories, width, 1024) if integrated.size else 0)
    most = max(ensemble.chunk(engine.chunk, ensemble.replicas) // count, 1)
    seconds = _seconds(replicas, ensemble.replicas, most)
    return {
        "grid_points": model.grid.size,
        "replicas": len(ensemble.whole),
        "trajectories": model.grid.size * len(starts[0]),
        "backend": engine.name,
        "disk_bytes": disk_needed(study, _outcomes_expected(seen[0], len(ensemble.whole))),
        "ensemble_seconds": model.grid.size / count * seconds,
        "ode_seconds": model.grid.size / count * ode_seconds / (options.threads or usable_cores()),
    }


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
