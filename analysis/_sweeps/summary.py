"""A sweep's totals as its summary, its notices and its files."""

import json
import logging
from typing import Any

import numpy as np
import xarray as xr

from game_model._checks import Ints
from game_model._games.grid import Variables
from game_model._host.resources import require_memory
from game_model._model.datasets import as_dataset, by_population, payoff_variables
from game_model._model.outcomes import listed_outcomes, outcome_labels, positions
from game_model._options import FIGURE_FORMATS
from gpu_abm._pieces import audit
from ode_jax._pieces import STATUSES, Basins, say_what_is_unsettled

from .._figures import style
from .._figures.map import plot_map
from .._results import caveats
from .._results.files import write_csv
from .._results.statistics import average_rows, outcome_rows, share_variables
from .checkpoint import Checkpoint
from .result_file import write_sweep
from .study import Study
from .tally import Tally

_ONLY_WITH_REPLICAS = ("agents", "seed", "method", "backend", "max_mcs", "tolerance", "burn_in")

_log = logging.getLogger("snowdrift")


def summarised(
    study: Study, maps: list[Basins], ensembles: Tally, critical_points: dict[str, Any], backend: str
) -> xr.Dataset:
    """Returns the sweep's summary. ``maps`` are the basins of the study's, and ``critical_points`` are coordinates."""
    model, replicas, points = study.model, study.ensemble.replicas, study.model.grid.size
    reached = [code for basins in maps for code in np.unique(basins.codes)]
    listed = listed_outcomes([*reached, *ensembles.codes], model.strategies)
    require_memory(
        64 * points * listed.size,
        f"The summary of {listed.size:,} outcomes at {points:,} grid points",
        "Use a smaller grid.",
    )
    variables = (_of_the_replicas(study, ensembles, listed) if replicas else {}) | payoff_variables(model)
    attrs = {**study.ensemble.attrs(backend), "replicas": replicas}
    if maps:
        variables = _of_the_maps(study, maps, listed) | variables
        attrs |= {"starts": study.maps[0].table.width, "time_scale": study.time_scale}
        attrs[model.grid.free("ode_backend")] = maps[0].backends
    attrs["draws"] = json.dumps(dict(sorted((+ensembles.draws).items())))
    attrs |= audit.recorded(ensembles.device_check)
    if not replicas:
        attrs = {name: value for name, value in attrs.items() if name not in _ONLY_WITH_REPLICAS}
    return as_dataset(model, variables, {"outcome": outcome_labels(listed, model.strategies), **critical_points}, attrs)


def _of_the_maps(study: Study, maps: list[Basins], listed: Ints) -> Variables:
    points, starts = study.model.grid.size, study.maps[0].table.width
    variables: Variables = {}
    for name, basins in zip(("basin_share", "replicator_basin_share"), maps, strict=False):
        counts = basins.table(points, positions(basins.codes, listed), listed.size)
        variables[name] = ("outcome",), counts / starts
    variables |= maps[0].attractors(study.model, starts)
    if study.averaged:
        variables |= by_population(study.model, {"ode_shares": ((), maps[0].mean_shares(points, starts))})
    return variables


def _of_the_replicas(study: Study, ensembles: Tally, listed: Ints) -> Variables:
    replicas, (counts, steps) = study.ensemble.replicas, ensembles.counts_and_steps(listed)
    variables = share_variables(listed, counts, steps / study.ensemble.steps_per_mcs, replicas)
    if study.averaged:
        mean, deviation = ensembles.shares(replicas)
        paired: Variables = {"mean_shares": ((), mean), "sem_shares": ((), deviation / np.sqrt(replicas))}
        variables |= by_population(study.model, paired)
    return variables


def say_what_is_left_out(study: Study, maps: list[Basins], summary: xr.Dataset) -> None:
    """Logs a notice for each thing that the summary's numbers do not cover."""
    if not maps:
        caveats.say_what_is_cut_off(summary)
        return
    basins = maps[0]
    say_what_is_unsettled(basins, study.model, "--max-steps: the replicas are kept")
    restless = np.isin(basins.status, [STATUSES.index("cycling"), STATUSES.index("out of steps")])
    if study.averaged and restless.any():
        _log.warning(
            "%s of the ODE's trajectories have no known limit%s. They count in ode_share by their time averages.",
            f"{basins.counts[restless].sum():,}",
            study.model.grid.where(basins.points[restless]),
        )
    caveats.say_if_xi_differ(summary)
    if not study.ensemble.replicas:
        return
    caveats.say_what_is_cut_off(summary)
    if study.ensemble.tends_to_the_ode:
        caveats.say_where_the_engines_part(summary)


def write_results(summary: xr.Dataset, study: Study, checkpoint: Checkpoint) -> None:
    write_sweep(checkpoint.out / "sweep.nc", summary, study, checkpoint)
    write_csv(checkpoint.out / "summary.csv", outcome_rows(summary))
    if study.averaged:
        write_csv(checkpoint.out / "averages.csv", average_rows(summary))
    figure = plot_map(summary)
    for suffix in FIGURE_FORMATS:
        path = checkpoint.out / f"bifurcation.{suffix}"
        # A figure left from a run with fewer replicas is drawn again too.
        if suffix in ("png", study.options.format) or path.exists():
            style.save_figure(figure, path)
