"""``sweep --dry-run``: the work, the disk, and a time measured on a sample of the grid."""

from typing import Any

import numpy as np

from game_model._checks import Ints
from game_model._host.machine import scaled_seconds
from game_model._host.resources import usable_cores
from game_model._model.model import Model
from game_model._options import Options
from gpu_abm._pieces import runner_class
from ode_jax._pieces import Block, blocks, flow_to_its_ends, run_block

from .ode_maps import OdeMap
from .stages import require_the_odes_backend
from .sweep import disk_needed, study_of

_SAMPLE_POINTS = 64


def estimate(model: Model, options: Options) -> dict[str, Any]:
    """Returns the work, disk and time of a sweep from its beginning, in one process here. It writes nothing."""
    study = study_of(model, options)
    require_the_odes_backend(study, None)
    ensemble, grid = study.ensemble, study.model.grid
    kind_of_runner = runner_class(ensemble)
    runner = kind_of_runner(ensemble, kind_of_runner.find_engine(ensemble))
    count = min(grid.size, _SAMPLE_POINTS)
    points = ((np.arange(count) + 0.5) * grid.size / count).astype(np.int64)
    ode_seconds = sum(_ode_seconds(ode, points) for ode in study.maps)
    in_hand = runner.bytes_in_hand()
    seconds, outcomes = runner.estimate(points) if ensemble.replicas else (0.0, 0.0)
    return {
        "grid_points": grid.size,
        "replicas": len(ensemble.whole),
        "trajectories": sum(len(ode.table) for ode in study.maps[:1]),
        "backend": runner.engine.name,
        "disk_bytes": disk_needed(study, outcomes) + in_hand,
        "ensemble_seconds": seconds,
        "ode_seconds": grid.size / count * ode_seconds / (options.threads or usable_cores()),
    }


def _ode_seconds(ode: OdeMap, points: Ints) -> float:
    """Returns the time that the map takes at these grid points, on one thread."""
    model, starts, random = ode.model, ode.starts, np.random.default_rng(0)
    width = len(starts[0])
    solvable = [next(blocks(model, ode.time_scale, starts, range(p * width, (p + 1) * width), 1, True)) for p in points]
    integrated = points[[not block.closed_form for block in solvable]]

    def trajectories(each: int) -> None:
        which = random.integers(width, size=integrated.size * each)
        flow, some = flow_to_its_ends(model, ode.time_scale, integrated), tuple(part[which] for part in starts)
        run_block(Block(0, which.size, each, flow, some, False, ode.max_steps, ode.backend))

    def closed_forms(each: int) -> None:
        for block in solvable:
            if block.closed_form:
                run_block(block)

    return scaled_seconds(closed_forms, 1, 1) + (scaled_seconds(trajectories, width, 1024) if integrated.size else 0)
