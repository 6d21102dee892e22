"""The mean shares on a lattice or a graph, over the well-mixed ODE's, along one parameter or two."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from .._results.bifurcations import zeros
from .._results.contents import populations
from .._results.record import game_of, record_of
from . import style
from .phases import draw_phases

_JUMP = 0.25


def draw_spatial_map(result: xr.Dataset, swept: list[str], ax: Any) -> Figure:
    if len(swept) < 2:
        return _curves(result, swept, ax)
    titles = {"mean_shares": style.literal(record_of(result).structure.title), "ode_shares": _ode_name(result)}
    titles = {kind: title for kind, title in titles.items() if f"{kind}_1" in result}
    has_phases = any(result.sizes[f"strategy_{z}"] > 2 for z in populations(result))
    return (draw_phases if has_phases else _planes)(result, swept, ax, titles)


def _ode_name(result: xr.Dataset) -> str:
    return "well-mixed ODE" + (" (the paper's rule)" if game_of(result).rule.stand_in else "")


def _curves(result: xr.Dataset, swept: list[str], ax: Any) -> Figure:
    layers = populations(result)
    figure, axes = style.panels(ax, len(layers), (style.WIDTH * (0.75 if len(layers) == 1 else 1), 3.8))
    x = result[swept[0]].values if swept else np.zeros(1)
    names = list(dict.fromkeys(name for z in layers for name in result[f"strategy_{z}"].values.tolist()))
    found = []
    if swept and "payoffs_1" in result and "mutation" not in result.coords:
        found = zeros(x, result.payoffs_1.values, result.payoffs_2.values)
    entries: dict[str, Any] = {}
    for z, panel in zip(layers, axes, strict=True):
        shown = result[f"strategy_{z}"].values.tolist()
        for name in shown[:1] if len(shown) == 2 else shown:
            data, i = result.sel({f"strategy_{z}": name}), names.index(name)
            look: Any = {"color": style.COLOURS[i % 10], "marker": style.MARKERS[i % 7], "markersize": 2.5}
            if f"mean_shares_{z}" in data:
                mean, error = (np.atleast_1d(data[f"{kind}_shares_{z}"]) for kind in ("mean", "sem"))
                panel.vlines(x, mean - error, mean + error, color=look["color"], linewidth=0.7)
                panel.plot(x, mean, linestyle="", zorder=3, **look)
            if f"ode_shares_{z}" in data:
                ode = np.atleast_1d(data[f"ode_shares_{z}"])
                # A jump is no part of the curve, unless the grid is too coarse to tell.
                gaps = np.flatnonzero((np.abs(np.diff(ode)) > _JUMP) & (x.size > 20)) + 1
                line: Any = {"color": "black" if len(shown) == 2 else look["color"], "marker": "" if swept else "_"}
                panel.plot(np.insert(x, gaps, np.nan), np.insert(ode, gaps, np.nan), linewidth=1.1, zorder=4, **line)
            entries[style.literal(name)] = Line2D([], [], linestyle="", **{**look, "markersize": 4})
        for zero in found:
            panel.axvline(zero.value, color="black", linestyle=":", linewidth=0.8, zorder=0)
        panel.set(title=f"population {z}" * (len(layers) > 1), ylim=(-0.03, 1.03))
        if swept:
            panel.set_xlabel(style.axis_label(swept[0], game_of(result).name))
        else:
            panel.set_xticks([])
    axes[0].set_ylabel("share")
    if replicas := result.attrs["replicas"]:
        axes[0].set_ylabel(f"mean share, MCS {result.attrs['burn_in']:,g} to {result.attrs['max_mcs']:,g}")
        sample = f"{replicas:,} replicas, \u00b1 one standard error" if replicas > 1 else "1 replica"
        entries[f"{style.literal(record_of(result).structure.title)}: {sample}"] = Line2D(
            [], [], color=style.GREY, marker="o", markersize=3, linestyle=""
        )
    if "ode_shares_1" in result:
        entries[f"{_ode_name(result)}, from the same shares"] = Line2D([], [], color="black", linewidth=1.1)
    if found:
        entries["well-mixed bifurcation"] = Line2D([], [], color="black", linestyle=":", linewidth=0.8)
    style.add_legend(figure, None if ax is None else axes[0], entries, 2)
    return figure


def _planes(result: xr.Dataset, swept: list[str], ax: Any, titles: dict[str, str]) -> Figure:
    """With two strategies, the first one's share tells all. Each population has a row for it."""
    kinds, layers = list(titles), populations(result)
    size = (style.WIDTH * (0.6 if len(kinds) == 1 else 1), 0.6 + 2.8 * len(layers))
    figure, axes = style.panels(ax, len(layers) * len(kinds), size, len(kinds))
    for z in layers:
        row = axes[(z - 1) * len(kinds) :][: len(kinds)]
        for kind, panel in zip(kinds, row, strict=True):
            shares = result[f"{kind}_{z}"].transpose(*swept[::-1], ...).values[..., 0]
            x, y = (result[dim].values for dim in swept)
            image = panel.pcolormesh(x, y, shares, cmap="cividis", vmin=0, vmax=1, rasterized=True)
            panel.set(title=titles[kind], xlabel=style.axis_label(swept[0], game_of(result).name))
        row[0].set_ylabel(style.symbol(swept[1]))
        label = style.share_label(result[f"strategy_{z}"].values[0], game_of(result).share_name(z, 0))
        figure.colorbar(image, ax=row, label=label + f", population {z}" * (len(layers) > 1))
    return figure
