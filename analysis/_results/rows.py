"""Turns labelled arrays into the rows of a table."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr


def table_rows(columns: Mapping[str, xr.DataArray]) -> Iterator[dict[str, Any]]:
    """A row for each element of the first array, led by its coordinates. The others may lack some of its dimensions."""
    first = next(iter(columns.values()))
    axes = {str(dim): first[dim].values.tolist() for dim in first.dims}
    # A column gives way to a parameter of its name.
    arrays = {
        name + "_" * (name in axes): array.broadcast_like(first).transpose(*first.dims).values
        for name, array in columns.items()
    }
    for index in np.ndindex(first.shape):
        yield {
            **{dim: axis[i] for (dim, axis), i in zip(axes.items(), index, strict=True)},
            **{name: array.item(*index) for name, array in arrays.items()},
        }
