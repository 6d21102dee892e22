"""How a map's legend names the two engines."""

from typing import Any

import xarray as xr
from matplotlib.lines import Line2D

from .._results.contents import agents_label


def engine_entries(result: xr.Dataset) -> dict[str, Any]:
    entries = {}
    if "basin_share" in result:
        scale = ", MCS time scale" if result.attrs["time_scale"] == "mcs" else ""
        entries[f"ODE{scale}"] = Line2D([], [], color="black")
    if "abm_share" in result:
        label = f"$N$ = {agents_label(result)}: {result.attrs['replicas']:,} replicas, 95% interval"
        entries[label] = Line2D([], [], color="black", marker="o", markersize=3, linestyle="")
    return entries
