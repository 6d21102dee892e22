"""The figure of a saved sweep, with its values under the pointer. A click opens that grid point live."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr
from bokeh.events import Tap
from bokeh.layouts import column
from bokeh.models import ColorBar, ColumnDataSource, HoverTool, LinearColorMapper, Select

from .._figures import style
from .._results.record import record_of
from . import parts

_MOST_ALONG_A_LINE, _MOST_ALONG_A_SIDE, _MOST_LINES = 2000, 150, 16
"""A finer grid is thinned out."""
_QUANTITIES = {"abm_share": "share of replicas in", "basin_share": "basin of", "mean_time_average": "mean"}
_QUANTITIES |= {f"mean_shares_{z}": f"population {z}: mean share of" for z in range(1, 5)}


def _curves(result: xr.Dataset, dims: list[str]) -> dict[str, xr.DataArray]:
    """Returns each quantity that is anywhere not 0, by its name.

    Time averages say more than outcomes, if there are any.
    """
    names = [name for name in _QUANTITIES if name in result and name.startswith("mean_")]
    found = {}
    for name in names or (name for name in _QUANTITIES if name in result):
        (own,) = (dim for dim in result[name].dims if dim not in dims)
        for place, label in enumerate(result[own].values.tolist()):
            if (curve := result[name].isel({own: place}).transpose(*dims)).any():
                found[f"{_QUANTITIES[name]} {label}"] = curve
    return found


class SavedSweep:
    """A click calls ``open_point`` with each swept parameter's value there."""

    def __init__(self, result: xr.Dataset, open_point: Callable[[dict[str, float]], None]) -> None:
        swept = [name for name in record_of(result).parameters if name in result.dims]
        self._dims = [name for name in swept if result.sizes[name] > 1][:2]
        self._held = {name: float(result[name][0]) for name in swept if name not in self._dims}
        most = _MOST_ALONG_A_LINE if len(self._dims) == 1 else _MOST_ALONG_A_SIDE
        result = result.isel(dict.fromkeys(self._held, 0)).sortby(self._dims)
        self._result = result.isel({dim: slice(None, None, -(-result.sizes[dim] // most)) for dim in self._dims})
        self._open_point, self._curves = open_point, _curves(self._result, self._dims)
        legend, children = parts.text("legend"), []
        held = "".join(f" It is at {name} = {value:g}." for name, value in self._held.items())
        legend.text = parts.paragraphs([f"The saved sweep. A click opens a grid point below.{held}"])
        if self._dims and self._curves:
            self._plot = parts.plot("sweep", *self._dims, sizing_mode="stretch_width", max_width=1050)
            self._plot.on_event(Tap, self._clicked)
            children = [self._plot, self._as_lines() if len(self._dims) == 1 else self._as_a_map(), legend]
        self.layout = column(*children, sizing_mode="stretch_width")

    def _as_lines(self) -> Any:
        (dim,), names = self._dims, parts.text("sweep-names")
        shown = list(self._curves.items())[:_MOST_LINES]
        # An outcome has one colour for its replicas and for its basin.
        keys = list(dict.fromkeys(name.rpartition(" in " if " in " in name else " of ")[2] for name, _ in shown))
        swatches = []
        for name, curve in shown:
            is_of_the_ode = name.startswith(_QUANTITIES["basin_share"])
            colour = style.PALETTE[
                next(place for place, key in enumerate(keys) if name.endswith(f" {key}") or name == key)
            ]
            points = ColumnDataSource({"x": curve[dim].values, "y": curve.values, "name": [name] * curve.size})
            if is_of_the_ode:
                drawn = self._plot.line("x", "y", source=points, color=colour, line_width=2)
            else:
                drawn = self._plot.scatter("x", "y", source=points, color=colour, size=6)
            self._plot.add_tools(
                HoverTool(
                    renderers=[drawn],
                    tooltips=[("", "@name"), (dim, "@x{%.6g}"), ("value", "@y{%.6g}")],
                    formatters={"@x": "printf", "@y": "printf"},
                )
            )
            swatches.append(parts.swatch(colour, name + " (line)" * is_of_the_ode))
        names.text = " &ensp;".join(swatches)
        return names

    def _as_a_map(self) -> Any:
        x, y = (self._result[dim].values for dim in self._dims)
        (left, bottom), (right, top) = (
            np.meshgrid(_edges(x)[part], _edges(y)[part], indexing="ij") for part in (slice(-1), slice(1, None))
        )
        corners = dict(
            zip(
                ("x", "y", "left", "bottom", "right", "top"),
                (*np.meshgrid(x, y, indexing="ij"), left, bottom, right, top),
                strict=True,
            )
        )
        names: list[Any] = list(self._curves)
        cells = ColumnDataSource(
            {name: array.ravel() for name, array in (corners | {"value": self._curves[names[0]].values}).items()}
        )
        scale = LinearColorMapper("Viridis256")
        self._plot.quad(
            "left",
            "right",
            "top",
            "bottom",
            source=cells,
            fill_color={"field": "value", "transform": scale},
            line_color=None,
        )
        self._plot.add_layout(ColorBar(color_mapper=scale), "right")
        self._plot.x_range.range_padding = self._plot.y_range.range_padding = 0
        columns = zip((*self._dims, "value"), ("@x", "@y", "@value"), strict=True)
        self._plot.add_tools(
            HoverTool(
                tooltips=[(name, f"{column}{{%.6g}}") for name, column in columns],
                formatters=dict.fromkeys(("@x", "@y", "@value"), "printf"),
            )
        )
        choice = Select(title="colour", value=names[0], options=names, css_classes=["quantity"], width=parts.WIDTH - 10)
        choice.on_change("value", lambda attr, old, new: cells.data.update(value=self._curves[new].values.ravel()))
        return choice

    def _clicked(self, event: Any) -> None:
        axes = zip(self._dims, (event.x, event.y), strict=False)
        nearest = {dim: float(self._result[dim].sel({dim: float(place)}, method="nearest")) for dim, place in axes}
        self._open_point(self._held | nearest)


def _edges(values: np.ndarray) -> np.ndarray:
    middles = (values[1:] + values[:-1]) / 2
    return np.concatenate([2 * values[:1] - middles[:1], middles, 2 * values[-1:] - middles[-1:]])
