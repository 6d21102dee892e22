"""Bifurcation maps: basin sizes along one parameter, or the regimes over two."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from game_model import InputError
from game_model._checks import Floats

from .._results.bifurcations import bifurcations, corner_eigenvalues
from .._results.statistics import average_interval
from . import style

_SEEN = 0.05
"""An outcome counts in an ensemble's regime from this share: a few random starts lie on an edge."""


@style.styled
def plot_map(result: xr.Dataset, ax: Axes | Sequence[Axes] | None = None) -> Figure:
    """Draw a result of ``sweep``, ``bifurcation_map`` or ``summarize``.

    One swept parameter gives curves, with a close-up of each regime too narrow to see. Two give the regimes,
    with the closed-form boundaries over them. Further parameters are held at their first values. With mutation
    it draws time-averaged shares instead, along the first parameter.
    """
    shares = [name for name in ("basin_share", "abm_share") if name in result]
    if not shares:
        raise InputError("A map needs basin_share or abm_share: a result of sweep, bifurcation_map or summarize.")
    dims = [dim for dim in result[shares[0]].dims if dim != "outcome"]
    averaged = "sem_shares_1" in result and "mutation" in result.coords
    swept = [dim for dim in dims if result.sizes[dim] > 1][: 1 if averaged else 2]
    result = result.drop_dims(["replica", "start"], errors="ignore").isel({dim: 0 for dim in dims if dim not in swept})
    result = result.sortby(swept).load()
    draw = _averages if averaged else (_bars, _curves, _regimes)[len(swept)]
    figure = draw(result, [str(dim) for dim in swept], ax)
    if ax is None:
        figure.suptitle(style.settings_text(style.fixed_parameters(result)), fontsize=9)
    return figure


def _shown(result: xr.Dataset) -> dict[str, str]:
    """The outcomes that occur, with their colours."""
    labels = result.outcome.values.tolist()
    total = sum(result[name] for name in ("basin_share", "abm_share") if name in result)
    shown = [label for label in labels if total.sel(outcome=label).any()]  # type: ignore[union-attr]
    colours = style.outcome_colours(labels, shown)
    return {label: colours[label] for label in shown}


def _engines(result: xr.Dataset) -> dict[str, Any]:
    entries = {}
    if "basin_share" in result:
        scale = ", MCS time scale" if result.attrs["time_scale"] == "mcs" else ""
        entries[f"ODE{scale}"] = Line2D([], [], color="black")
    if "abm_share" in result:
        label = f"$N$ = {result.attrs['agents']:,}: {result.attrs['replicas']:,} replicas, 95% interval"
        entries[label] = Line2D([], [], color="black", marker="o", markersize=3, linestyle="")
    return entries


def _share_label(result: xr.Dataset) -> str:
    return "probability of the outcome" if "start_1" in result.attrs else "basin size (share of starts)"


def _bars(result: xr.Dataset, swept: list[str], ax: Any) -> Figure:
    figure, (axes,) = style.panels(ax, 1, (style.WIDTH * 0.75, 3.4))
    shown = _shown(result)
    data, places = result.sel(outcome=list(shown)), np.arange(len(shown))
    entries = _engines(result)
    if "basin_share" in data:
        axes.bar(places, data.basin_share, 0.6, color=list(shown.values()), alpha=0.5)
        entries[next(iter(entries))] = Patch(color=style.GREY, alpha=0.5)
    if "abm_share" in data:
        axes.vlines(places, data.abm_low, data.abm_high, color="black", linewidth=1)
        axes.plot(places, data.abm_share, "o", color="black", markersize=3)
    axes.set_xticks(places, [style.literal(label) for label in shown], rotation=45 * (len(shown) > 6))
    axes.set(xlabel="outcome", ylabel=_share_label(result), ylim=(0, 1.03))
    style.add_legend(figure, None if ax is None else axes, entries)
    return figure


def _curves(result: xr.Dataset, swept: list[str], ax: Any) -> Figure:
    (dim,), values = swept, result[swept[0]].values
    found = np.zeros(0)
    if "payoffs_1" in result and "mutation" not in result.coords:
        found = bifurcations(values, result.payoffs_1.values, result.payoffs_2.values)
    groups = _groups(found, 0.015 * np.ptp(values))
    narrow = [group for group in groups if ((values > group[0]) & (values < group[-1])).any()][:3] if ax is None else []
    if narrow:
        figure = Figure((style.WIDTH, 6.0), layout="constrained")
        grid = figure.add_gridspec(2, len(narrow), height_ratios=(3, 2))
        main = figure.add_subplot(grid[0, :])
    else:
        figure, (main,) = style.panels(ax, 1, (style.WIDTH, 4.2))
    shown = _shown(result)
    entries = _draw_curves(main, result, dim, shown, _groups(found, 0.04 * np.ptp(values)))
    main.set_ylabel(_share_label(result))
    for column, group in enumerate(narrow):
        close_up, margin = figure.add_subplot(grid[1, column]), 1.5 * np.ptp(group)
        _draw_curves(close_up, result, dim, shown, [np.array([value]) for value in group], size=3.5)
        close_up.set(xlim=(group[0] - margin, group[-1] + margin), xlabel=f"{style.symbol(dim)} (close-up)")
        close_up.set_ylabel("share" if column == 0 else "")
        close_up.locator_params(axis="x", nbins=4)
    entries |= _engines(result)
    if found.size:
        entries["bifurcation"] = Line2D([], [], color="black", linestyle=":", linewidth=0.8)
    style.add_legend(figure, None if ax is None else main, entries)
    return figure


def _groups(values: Floats, within: float) -> list[Floats]:
    return np.split(values, np.flatnonzero(np.diff(values) > within) + 1) if values.size else []


def _draw_curves(
    ax: Axes, result: xr.Dataset, dim: str, shown: dict[str, str], marks: list[Floats], size: float = 2.2
) -> dict[str, Any]:
    values, entries = result[dim].values, {}
    for i, (label, colour) in enumerate(shown.items()):
        data, marker, dash = result.sel(outcome=label), style.MARKERS[i % 7], style.DASHES[i % 7]
        if "abm_share" in data:
            # An outcome that neither engine finds at a point would only clutter the floor.
            seen = data.isel({dim: (data.abm_share + data.get("basin_share", 0)).values > 0})
            ax.vlines(seen[dim], seen.abm_low, seen.abm_high, color=colour, linewidth=0.7, alpha=0.45)
            ax.plot(seen[dim], seen.abm_share, marker, color=colour, markersize=size, markeredgewidth=0)
        if "basin_share" in data:
            ax.plot(values, data.basin_share, color=colour, linestyle=dash, linewidth=1.1)
        entries[style.literal(label)] = Line2D([], [], color=colour, linestyle=dash, marker=marker, markersize=4)
    for value in (value for group in marks for value in group):
        ax.axvline(value, color="black", linestyle=":", linewidth=0.8, zorder=0)
    if marks:
        top = ax.secondary_xaxis("top")
        top.set_xticks(
            [group.mean() for group in marks], ["\n".join(f"{value:.4g}" for value in group[:4]) for group in marks]
        )
        top.tick_params(length=0, labelsize=7)
    ax.set(xlabel=style.axis_label(dim, result.attrs.get("game")), ylim=(-0.03, 1.03))
    ax.margins(x=0.01)
    return entries


def _regimes(result: xr.Dataset, swept: list[str], ax: Any) -> Figure:
    titles = {"basin_share": "ODE", "abm_share": f"$N$ = {result.attrs.get('agents', 0):,} (outcomes over {_SEEN:.0%})"}
    names = [name for name in titles if name in result]
    figure, axes = style.panels(ax, len(names), (style.WIDTH, 4.2) if len(names) == 2 else (5.2, 4.8))
    present = np.stack(
        [result[name].transpose(*swept[::-1], "outcome").values > _SEEN * (name == "abm_share") for name in names]
    )
    labels = result.outcome.values
    # A few starts on a separatrix do not make a regime of their own.
    unresolved = labels == "unresolved"
    present[..., unresolved] &= ~present[..., ~unresolved].any(axis=-1, keepdims=True)
    regimes, which = np.unique(present.reshape(-1, labels.size), axis=0, return_inverse=True)
    regime_names = [" or ".join(labels[regime]) or "none" for regime in regimes]
    common = np.argsort(-np.bincount(which.ravel()), kind="stable")[: len(style.COLOURS) - 1]
    colours = np.full((len(regimes), 3), 0.92)
    entries: dict[str, Any] = {}
    for regime, colour in zip(common, style.COLOURS, strict=False):
        colours[regime] = 0.25 + 0.75 * np.array(to_rgb(colour))
        entries[style.literal(regime_names[regime])] = Patch(color=tuple(colours[regime]))
    if len(regimes) > len(common):
        entries["other"] = Patch(color="0.92")

    x, y = (result[dim].values for dim in swept)
    for panel, name, image in zip(axes, names, which.reshape(present.shape[:-1]), strict=True):
        panel.pcolormesh(x, y, image, cmap=ListedColormap(colours), vmin=-0.5, vmax=len(regimes) - 0.5, rasterized=True)
        if "payoffs_1" in result:
            payoffs = (result[f"payoffs_{z}"].transpose(*swept[::-1], ...).values for z in (1, 2))
            for eigenvalue in np.moveaxis(corner_eigenvalues(*payoffs), -1, 0):
                if eigenvalue.min() < 0 < eigenvalue.max():
                    panel.contour(x, y, eigenvalue, [0], colors="black", linewidths=0.8)
                    entries["a corner changes stability"] = Line2D([], [], color="black", linewidth=0.8)
        panel.set(title=titles[name], xlabel=style.axis_label(swept[0], result.attrs.get("game")))
    axes[0].set_ylabel(style.symbol(swept[1]))
    style.add_legend(figure, None if ax is None else axes[0], entries, 3)
    return figure


def _averages(result: xr.Dataset, swept: list[str], ax: Any) -> Figure:
    figure, axes = style.panels(ax, 2, (style.WIDTH, 3.8))
    x = result[swept[0]].values if swept else np.zeros(1)
    names = list(dict.fromkeys([*result.strategy_1.values.tolist(), *result.strategy_2.values.tolist()]))
    entries: dict[str, Any] = {}
    for z, panel in enumerate(axes, start=1):
        for name in result[f"strategy_{z}"].values.tolist():
            data, i = result.sel({f"strategy_{z}": name}), names.index(name)
            look: Any = {"color": style.COLOURS[i % 10], "marker": style.MARKERS[i % 7], "markersize": 3}
            panel.vlines(x, *average_interval(data, z), color=look["color"], linewidth=0.7, alpha=0.5)
            panel.plot(x, np.atleast_1d(data[f"mean_shares_{z}"]), linestyle="", **look)
            if f"ode_shares_{z}" in data:
                ode = np.atleast_1d(data[f"ode_shares_{z}"])
                panel.plot(x, ode, color=look["color"], linewidth=1.1, marker="" if swept else "_", markersize=30)
            entries[style.literal(name)] = Line2D([], [], **look)
        panel.set(title=f"population {z}", ylim=(-0.03, 1.03))
        if swept:
            panel.set_xlabel(style.axis_label(swept[0], result.attrs.get("game")))
        else:
            panel.set_xticks([])
    axes[0].set_ylabel("time-averaged share")
    style.add_legend(figure, None if ax is None else axes[0], entries | _engines(result))
    return figure
