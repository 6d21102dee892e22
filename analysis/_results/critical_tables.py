"""The tables of a result of ``critical``. See docs/formats.md."""

import math
from collections.abc import Iterator
from typing import Any

import xarray as xr

from .record import own_name
from .rows import table_rows

Rows = Iterator[dict[str, Any]]
_BY_SIZE = ("critical", "low", "high", "width", "width_error", "limit", "replicas", "unresolved", "status")
_FITTED = ("width_exponent", "shift_exponent", "extrapolated")
_COUNTED = ("round", "replicas", "unresolved")


def is_of_critical_values(result: xr.Dataset) -> bool:
    return "along_range" in result.attrs and isinstance(result.attrs.get("response"), str)


def own(result: xr.Dataset, name: str) -> xr.DataArray:
    """Returns a variable or a coordinate, whose name may have given way to a parameter's."""
    return result[own_name(result, name)]


def critical_rows(result: xr.Dataset) -> Rows:
    """Yields a row for each grid point and size."""
    return table_rows({name: own(result, name) for name in _BY_SIZE})


def scaling_rows(result: xr.Dataset) -> Rows:
    """Yields a row for each grid point, if there were enough sizes for the fits."""
    if own_name(result, _FITTED[0]) in result:
        yield from table_rows({name + end: own(result, name + end) for name in _FITTED for end in ("", "_error")})


def sample_rows(result: xr.Dataset) -> Rows:
    """Yields a row for each value that a round sampled."""
    names = ("round", "value", "mean", "error", "replicas", "unresolved")
    for row in table_rows({f"sample_{name}": own(result, f"sample_{name}") for name in names}):
        if not math.isnan(row["sample_value"]):
            yield row | {f"sample_{name}": int(row[f"sample_{name}"]) for name in _COUNTED}


CRITICAL_TABLES = {"critical": critical_rows, "samples": sample_rows, "scaling": scaling_rows}
"""Each is written to a CSV file of its name."""
