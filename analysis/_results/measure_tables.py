"""An agent model's result as a summary, and as tables."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import xarray as xr

from game_model._checks import InputError, one_of
from gpu_abm._pieces import Span

from .measures import MeasureTotals
from .rows import table_rows

if TYPE_CHECKING:
    import pandas as pd

Rows = Iterator[dict[str, Any]]
_SUMMARY = ("mean_time_average", "sem_time_average", "mean_final", "sem_final", "stopped_share", "mean_mcs")
_REPLICAS = ("time_average", "final", "stopped", "mcs")


def with_all_dims(result: xr.Dataset) -> xr.Dataset:
    """Returns it with the dimensions again of which the user has selected one value."""
    for dim, names in (("measure", ("time_average", "final", *_SUMMARY[:4])), ("replica", _REPLICAS)):
        if dim in result.coords and dim not in result.dims:
            own = [
                str(name) for name in result if name in names or (dim == "measure" and str(name).endswith("_series"))
            ]
            result = result.drop_vars([dim, *own]).merge(result[own].expand_dims(dim, -1))
    return result


def summary_of_measures(result: xr.Dataset) -> xr.Dataset:
    """Returns what ``summarize`` does for an agent model, with the same bits as a sweep's summary."""
    if not set(_REPLICAS) <= set(result):
        raise InputError("This needs the replicas: a result of simulate, or a sweep.nc that keeps them.")
    own = with_all_dims(result[list(_REPLICAS)]).transpose(..., "replica", "measure")
    *shape, replicas, measures = own.final.shape
    totals, points = MeasureTotals(math.prod(shape), measures), math.prod(shape)
    arrays = {"averages": own.time_average, "final": own.final, "stopped": own.stopped, "steps": own.mcs}
    totals.add(Span(0, points * replicas, replicas), {name: array.values for name, array in arrays.items()})
    variables = {
        name: ((*own.final.dims[:-2], *dims), array.reshape((*shape, *array.shape[1:])))
        for name, (dims, array) in totals.variables().items()
    }
    return xr.Dataset(variables, own.drop_vars("replica").coords, {**result.attrs, "replicas": replicas})


def as_summary(result: xr.Dataset) -> xr.Dataset:
    """Returns the summary that a result has, or else that of its replicas."""
    return with_all_dims(result[list(_SUMMARY)]) if "mean_final" in result else summary_of_measures(result)


def measure_rows(result: xr.Dataset) -> Rows:
    """Yields the rows of ``summary.csv``: one for each grid point and measure."""
    summary = as_summary(result)
    for row in table_rows({name: summary[name] for name in _SUMMARY}):
        yield {**row, "replicas": int(summary.attrs["replicas"])}


def series_rows(result: xr.Dataset) -> Rows:
    if "mean_series" not in result:
        raise InputError("table 'series' needs a result of simulate that was given times.")
    return table_rows({"mean": result.mean_series, "std": result.std_series})


def rows_of_a_csv(result: xr.Dataset) -> Rows:
    return series_rows(result) if "mean_series" in result else measure_rows(result)


def tidy_measures(result: xr.Dataset, table: str | None = None) -> "pd.DataFrame":
    """Returns what ``tidy`` does for an agent model."""
    import pandas as pd

    table = one_of("table", table or "averages", ("averages", "series", "replicas"))
    if table != "replicas":
        return pd.DataFrame(series_rows(result) if table == "series" else measure_rows(result))
    if "final" not in result:
        raise InputError("table 'replicas' needs a result of simulate, or a sweep.nc that keeps its replicas.")
    return pd.DataFrame(table_rows({name: result[name] for name in _REPLICAS}))
