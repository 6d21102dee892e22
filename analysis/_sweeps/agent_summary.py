"""The totals of an agent model's sweep as its summary and its table."""

from collections.abc import Iterable
from typing import Any

import xarray as xr

from ode_jax._pieces import Basins

from .._results.measure_tables import measure_rows
from .agent_study import AgentStudy
from .stages import Ensembles


def summarised(
    study: AgentStudy, maps: list[Basins], ensembles: Ensembles, critical_points: dict[str, Any], backend: str
) -> xr.Dataset:
    """Returns the sweep's summary. It has no maps, and no critical points."""
    attrs = {**study.ensemble.attrs(backend), "replicas": study.ensemble.replicas, **ensembles.attrs()}
    return study.model.dataset(ensembles.totals.variables(), {}, attrs)


def say_what_is_left_out(study: AgentStudy, maps: list[Basins], summary: xr.Dataset) -> None:
    """Every replica counts in every number of the summary, so there is nothing to say."""


def tables(study: AgentStudy, summary: xr.Dataset) -> dict[str, Iterable[dict[str, Any]]]:
    """Returns the rows of each CSV file, by its name."""
    return {"summary.csv": measure_rows(summary)}
