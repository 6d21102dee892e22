"""The totals of a game's sweep as its summary, its notices and its tables."""

import logging
from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr

from game_model._checks import Ints
from game_model._games.grid import Variables
from game_model._host.resources import require_memory
from game_model._model.datasets import as_dataset, by_population, payoff_variables
from game_model._model.outcomes import listed_outcomes, outcome_labels, positions
from ode_jax._pieces import STATUSES, Basins, say_what_is_unsettled

from .._results import caveats
from .._results.statistics import average_rows, outcome_rows, share_variables
from .game_study import GameStudy
from .stages import Ensembles
from .tally import Tally

_ONLY_WITH_REPLICAS = ("agents", "seed", "method", "backend", "max_mcs", "tolerance", "burn_in")

_log = logging.getLogger("snowdrift")


def summarised(
    study: GameStudy, maps: list[Basins], ensembles: Ensembles, critical_points: dict[str, Any], backend: str
) -> xr.Dataset:
    """Returns the sweep's summary. ``maps`` are the basins of the study's, and ``critical_points`` are coordinates."""
    model, replicas, points = study.model, study.ensemble.replicas, study.model.grid.size
    reached = [code for basins in maps for code in np.unique(basins.codes)]
    listed = listed_outcomes([*reached, *ensembles.totals.codes], model.strategies)
    require_memory(
        64 * points * listed.size,
        f"The summary of {listed.size:,} outcomes at {points:,} grid points",
        "Use a smaller grid.",
    )
    variables = (_of_the_replicas(study, ensembles.totals, listed) if replicas else {}) | payoff_variables(model)
    attrs = {**study.ensemble.attrs(backend), "replicas": replicas}
    if maps:
        variables = _of_the_maps(study, maps, listed) | variables
        attrs |= {"starts": study.maps[0].table.width, "time_scale": study.time_scale}
        attrs[model.grid.free("ode_backend")] = maps[0].backends
    attrs |= ensembles.attrs()
    if not replicas:
        attrs = {name: value for name, value in attrs.items() if name not in _ONLY_WITH_REPLICAS}
    return as_dataset(model, variables, {"outcome": outcome_labels(listed, model.strategies), **critical_points}, attrs)


def _of_the_maps(study: GameStudy, maps: list[Basins], listed: Ints) -> Variables:
    points, starts = study.model.grid.size, study.maps[0].table.width
    variables: Variables = {}
    for name, basins in zip(("basin_share", "replicator_basin_share"), maps, strict=False):
        counts = basins.table(points, positions(basins.codes, listed), listed.size)
        variables[name] = ("outcome",), counts / starts
    variables |= maps[0].attractors(study.model, starts)
    if study.averaged:
        variables |= by_population(study.model, {"ode_shares": ((), maps[0].mean_shares(points, starts))})
    return variables


def _of_the_replicas(study: GameStudy, ensembles: Tally, listed: Ints) -> Variables:
    replicas, (counts, steps) = study.ensemble.replicas, ensembles.counts_and_steps(listed)
    variables = share_variables(listed, counts, steps / study.ensemble.steps_per_mcs, replicas)
    if study.averaged:
        mean, deviation = ensembles.shares(replicas)
        paired: Variables = {"mean_shares": ((), mean), "sem_shares": ((), deviation / np.sqrt(replicas))}
        variables |= by_population(study.model, paired)
    return variables


def say_what_is_left_out(study: GameStudy, maps: list[Basins], summary: xr.Dataset) -> None:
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


def tables(study: GameStudy, summary: xr.Dataset) -> dict[str, Iterable[dict[str, Any]]]:
    """Returns the rows of each CSV file, by its name."""
    return {"summary.csv": outcome_rows(summary), **({"averages.csv": average_rows(summary)} if study.averaged else {})}
