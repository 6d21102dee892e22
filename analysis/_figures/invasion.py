"""The graph of invasions: corners sized by their share of time, and an arrow wherever selection favours a mutant."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch

from game_model import InputError
from game_model._checks import Floats

from .._results.contents import agents_label, agents_of, populations
from .._results.record import game_of
from . import lettering, style

_MOST_CORNERS, _MOST_LABELLED_ARROWS = 16, 14
_NEUTRAL = 1e-6
"""Within this part of 1 / n, a fixation probability is that of drift."""


@style.styled
def plot_invasion(result: xr.Dataset, ax: Axes | None = None) -> Figure:
    """Draw a result of ``invasion``.

    At one grid point it is a graph. An arrow leads from a corner to each one whose mutant takes over more often than a
    neutral mutant would, and its label says how many times as often. With a swept parameter, it is each corner's share
    of time against the first. Further parameters are held at their first values.

    Args:
        result: A result of ``invasion``. Of more than 16 corners, the commonest are drawn.
        ax: The axes to draw in. By default the figure is a new one.

    Returns:
        The figure.

    Raises:
        InputError: If the result is not one of ``invasion``.

    Examples:
        >>> import snowdrift as sd
        >>> long_run = sd.invasion(sd.Game([[2, 0], [0, 1]]), agents=20, rule=sd.Fermi(0.1))
        >>> sd.plot_invasion(long_run).savefig("invasions.png")
    """
    if not isinstance(result, xr.Dataset) or "fixation_probability" not in result:
        raise InputError("The graph of invasions needs a result of invasion.")
    dims = [dim for dim in result.probability.dims if dim != "outcome"]
    swept = [dim for dim in dims if result.sizes[dim] > 1][:1]
    result = style.at_first_values(result, [dim for dim in dims if dim not in swept])
    weight = np.nan_to_num(result.probability.values.reshape(-1, result.sizes["outcome"]).max(axis=0))
    shown = np.sort(np.argsort(-weight, kind="stable")[: len(style.COLOURS) if swept else _MOST_CORNERS])
    figure, (axes,) = style.panels(ax, 1, (style.WIDTH * 0.8, 3.8) if swept else (style.WIDTH, 5.6))
    entries = _curves(axes, result.sortby(swept), str(swept[0]), shown) if swept else _graph(axes, result, shown)
    style.add_legend(figure, ax, entries, 3)
    if ax is None:
        left_out = f"  (the {shown.size} commonest of {weight.size} corners)" * (shown.size < weight.size)
        settings = style.settings_text(style.fixed_parameters(result))
        style.add_title(figure, ",  ".join(filter(None, [settings, f"$N$ = {agents_label(result)}"])) + left_out)
    return figure


def _curves(ax: Axes, result: xr.Dataset, dim: str, shown: np.ndarray) -> dict[str, Any]:
    entries = {}
    for i, place in enumerate(shown):
        own = result.probability.isel(outcome=place)
        look: Any = {"color": style.COLOURS[i], "linestyle": style.DASHES[i % 7]}
        (entries[style.literal(own.outcome.item())],) = ax.plot(result[dim], own, **look)
    ax.set(xlabel=style.axis_label(dim, game_of(result).name), ylabel="share of time", ylim=(-0.03, 1.03))
    return entries


def _over_drift(result: xr.Dataset) -> Floats:
    """Returns each fixation probability over that of a neutral mutant in the same population, by [corner, corner]."""
    corners = np.indices([result.sizes[f"strategy_{z}"] for z in populations(result)]).reshape(
        -1, result.sizes["outcome"]
    )
    changing = (corners[:, :, None] != corners[:, None]).argmax(axis=0)
    return np.asarray(result.fixation_probability.values * np.array(agents_of(result))[changing])


def _graph(ax: Axes, result: xr.Dataset, shown: np.ndarray) -> dict[str, Any]:
    time, ratios = result.probability.values[shown], _over_drift(result)[np.ix_(shown, shown)]
    angles = np.pi / 2 + np.pi / shown.size * (1 - shown.size % 2) - 2 * np.pi * np.arange(shown.size) / shown.size
    places = np.column_stack([np.cos(angles), np.sin(angles)])
    radii = (7 + 20 * np.sqrt(np.nan_to_num(time))) * min(1, 2.6 / np.sqrt(shown.size))
    ax.scatter(
        places[:, 0],
        places[:, 1],
        (2 * radii) ** 2,
        color=style.COLOURS[5],
        edgecolors="black",
        linewidths=0.7,
        zorder=3,
    )
    for label, share, place, radius in zip(result.outcome.values[shown], time, places, radii, strict=True):
        text = lettering.wrapped(style.literal(label), 1.5, 8) + f"\n{100 * share:.3g}%" * bool(np.isfinite(share))
        side = "center" if abs(place[0]) < 0.1 else "left" if place[0] > 0 else "right"
        level = "center" if abs(place[1]) < 0.6 else "bottom" if place[1] > 0 else "top"
        ax.annotate(text, place, place * (radius + 4), textcoords="offset points", ha=side, va=level, fontsize=8)

    is_neutral = (np.abs(ratios - 1) <= _NEUTRAL) & (np.abs(ratios.T - 1) <= _NEUTRAL)
    is_favoured, entries = ratios > 1 + _NEUTRAL, dict[str, Any]()
    for here, there in np.argwhere(np.triu(is_neutral)):
        (entries["drift alone"],) = ax.plot(*places[[here, there]].T, color=style.GREY, linestyle="--", linewidth=0.9)
    for here, there in np.argwhere(is_favoured):
        bend = 0.15 * is_favoured[there, here]
        look: Any = {"arrowstyle": "-|>", "mutation_scale": 11, "color": "black", "linewidth": 0.9}
        ends: Any = {"shrinkA": radii[here], "shrinkB": radii[there] + 1, "connectionstyle": f"arc3,rad={bend}"}
        ax.add_patch(FancyArrowPatch(places[here], places[there], **ends, **look))
        if is_favoured.sum() <= _MOST_LABELLED_ARROWS:
            way, part = places[there] - places[here], 0.4  # off the middle, where arrows cross
            at = places[here] + part * way + 2 * part * (1 - part) * bend * np.array([way[1], -way[0]])
            box = {"facecolor": "white", "edgecolor": "none", "pad": 1}
            ax.text(at[0], at[1], f"{ratios[here, there]:.3g}", ha="center", va="center", fontsize=8, bbox=box)
        entries["favoured mutant, with its chance over a neutral one's"] = Line2D([], [], color="black", marker=">")
    entries["share of time"] = Line2D([], [], color=style.COLOURS[5], marker="o", markeredgecolor="black", linestyle="")
    ax.set(aspect="equal", xlim=(-1.35, 1.35), ylim=(places[:, 1].min() - 0.3, places[:, 1].max() + 0.3))
    ax.set_axis_off()
    return entries
