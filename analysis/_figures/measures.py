"""An agent model's measures: against time, against one parameter, and over two."""

import logging
import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from game_model import InputError

from .._results.measure_tables import as_summary, with_all_dims
from .._results.record import agents_record
from . import style

_MOST_PANELS = 12
_MOST_IN_A_PANEL = 8
_MOST_IN_A_LEGEND = 8
_LEAST_SPAN_OF_A_LOG_AXIS = 100

Given = Axes | Sequence[Axes] | None


def _panels_of(result: xr.Dataset, together: bool) -> dict[str, list[str]]:
    """Returns each panel's measures, by its title. An enum's or a list's may be ``together`` in one."""
    panels: dict[str, list[str]] = {}
    for name in result.measure.values.tolist():
        panels.setdefault(re.split(r"[=\[]", name)[0] if together else name, []).append(name)
    shown = {title: names[:_MOST_IN_A_PANEL] for title, names in list(panels.items())[:_MOST_PANELS]}
    if shown != panels:
        logging.getLogger("snowdrift").warning(
            "The figure has room for %d of the %d measures. To choose others, draw result.sel(measure=[...]).",
            sum(map(len, shown.values())),
            result.sizes["measure"],
        )
    return shown


def _axes_for(ax: Given, count: int, inches_each: float) -> tuple[Figure, list[Axes]]:
    columns = count if count <= 3 else 2 if count == 4 else 3
    size = style.WIDTH * (0.7 if count == 1 else 1), 0.9 + inches_each * math.ceil(count / columns)
    return style.panels(ax, count, size, columns)


def _add_title(figure: Figure, result: xr.Dataset, ax: Given, sample: str) -> None:
    if ax is None:
        record, fixed = agents_record(result), style.settings_text(style.fixed_parameters(result))
        style.add_title(
            figure, style.literal(f"{record.name}, {record.structure.title}: {sample}") + f"\n{fixed}" * bool(fixed)
        )


def _scale_of(values: np.ndarray) -> str:
    """Values that spread evenly over several decades get a logarithmic axis."""
    is_wide = values.min() > 0 and values.max() >= _LEAST_SPAN_OF_A_LOG_AXIS * values.min()
    return "log" if is_wide and np.median(values) < values.max() / 5 else "linear"


@style.styled
def draw_measure_map(result: xr.Dataset, ax: Given = None) -> Figure:
    """Draws what ``plot_map`` does for an agent model: the time averages, along one parameter or over two."""
    summary = as_summary(result)
    dims = [str(dim) for dim in summary.mean_mcs.dims]
    swept = [dim for dim in dims if summary.sizes[dim] > 1][:2]
    summary = style.at_first_values(summary, [dim for dim in dims if dim not in swept]).sortby(swept).load()
    panels = _panels_of(summary, together=len(swept) < 2)
    figure, axes = _axes_for(ax, len(panels), 2.5)
    for panel, (title, names) in zip(axes, panels.items(), strict=True):
        (_draw_a_plane if len(swept) == 2 else _draw_curves)(panel, summary.sel(measure=names), swept)
        panel.set_title(style.literal(title))
        for dim, axis, set_scale in zip(
            swept, (panel.xaxis, panel.yaxis), (panel.set_xscale, panel.set_yscale), strict=False
        ):
            axis.set_label_text(style.symbol(dim))
            set_scale(_scale_of(summary[dim].values))
    attrs = summary.attrs
    errors = ", \u00b1 one standard error" * bool(attrs["replicas"] > 1 and len(swept) < 2)
    sample = f"{attrs['replicas']:,} replica{'s' * int(attrs['replicas'] > 1)}"
    _add_title(
        figure, summary, ax, f"mean over MCS {attrs['burn_in']:,.0f} to {attrs['max_mcs']:,.0f} of {sample}{errors}"
    )
    return figure


def _draw_curves(panel: Axes, summary: xr.Dataset, swept: list[str]) -> None:
    names = summary.measure.values.tolist()
    for number, name in enumerate(names):
        own = summary.sel(measure=name)
        look: Any = {"color": style.COLOURS[number], "marker": style.MARKERS[number % 7], "markersize": 2.5}
        x = own[swept[0]].values if swept else number
        panel.errorbar(x, own.mean_time_average.values, own.sem_time_average.values, linewidth=0.8, label=name, **look)
    if not swept:
        panel.set(xticks=[], xlim=(-1, len(names)))
    if len(names) > 1:
        panel.legend(panel.containers, list(map(style.literal, names)), fontsize=7)


def _draw_a_plane(panel: Axes, summary: xr.Dataset, swept: list[str]) -> None:
    values = summary.mean_time_average.transpose(*swept[::-1], "measure").values[..., 0]
    image = panel.pcolormesh(
        *(_cell_edges(summary[dim].values) for dim in swept), values, cmap="cividis", rasterized=True
    )
    panel.figure.colorbar(image, ax=panel)


def _cell_edges(values: np.ndarray) -> np.ndarray:
    """Returns the edges of cells around these values, halfway between them on their axis."""
    places = np.log(values) if _scale_of(values) == "log" else values
    padded = np.concatenate([[2 * places[0] - places[1]], places, [2 * places[-1] - places[-2]]])
    edges = (padded[1:] + padded[:-1]) / 2
    return np.exp(edges) if _scale_of(values) == "log" else edges


@style.styled
def draw_measure_series(result: xr.Dataset, ax: Given = None) -> Figure:
    """Draws what ``plot_series`` does for an agent model: its traces, or else its mean and spread."""
    if "mean_series" not in result or "time" not in result.dims:
        raise InputError("A time series needs a result of simulate with times.")
    result = with_all_dims(result)
    dims = [str(dim) for dim in result.mean_series.dims if dim not in ("time", "measure")]
    swept = [dim for dim in dims if result.sizes[dim] > 1][:1]
    result = style.at_first_values(result, [dim for dim in dims if dim not in swept])
    panels = _panels_of(result, together=not swept)
    figure, axes = _axes_for(ax, len(panels), 2.3)
    colours = _colours_of_a_parameter(figure, axes, result[swept[0]], ax) if swept else style.COLOURS
    for panel, (title, names) in zip(axes, panels.items(), strict=True):
        own = result.sel(measure=names[0] if swept else names)
        along = swept[0] if swept else "measure"
        for number in range(own.sizes[along]):
            _draw_in_time(
                panel, own.isel({along: number}), colours[number], has_a_band=own.sizes[along] <= _MOST_IN_A_LEGEND
            )
        if len(names) > 1:
            panel.legend(
                [Line2D([], [], color=c) for c in colours[: len(names)]], list(map(style.literal, names)), fontsize=7
            )
        panel.set(title=style.literal(title), xlabel="time (MCS)")
        panel.margins(x=0)
    _add_title(
        figure, result, ax, "single replicas" if "trace_series" in result else "mean \u00b1 one s.d. of the replicas"
    )
    return figure


def _colours_of_a_parameter(figure: Figure, axes: list[Axes], values: xr.DataArray, ax: Given) -> Any:
    """Returns a colour for each value, and explains them by a legend or a colour bar."""
    if values.size > _MOST_IN_A_LEGEND:
        norm = LogNorm if _scale_of(values.values) == "log" else Normalize
        scale = ScalarMappable(norm(float(values.min()), float(values.max())), colormaps["viridis"])
        figure.colorbar(scale, ax=axes, label=style.symbol(values.name))
        return scale.to_rgba(values.values)
    labels = [f"{style.symbol(values.name)} = {value:.10g}" for value in values.values]
    entries = {label: Line2D([], [], color=colour) for label, colour in zip(labels, style.COLOURS, strict=False)}
    style.add_legend(figure, None if ax is None else axes[0], entries)
    return style.COLOURS


def _draw_in_time(panel: Axes, own: xr.Dataset, colour: Any, has_a_band: bool) -> None:
    time, mean, spread = own.time.values, own.mean_series.values, own.std_series.values
    lines = own.trace_series.transpose("time", ...).values if "trace_series" in own else mean
    panel.plot(time, lines, color=colour, linewidth=1.1)
    if has_a_band and "trace_series" not in own:
        panel.fill_between(time, mean - spread, mean + spread, color=colour, alpha=0.2, linewidth=0)
