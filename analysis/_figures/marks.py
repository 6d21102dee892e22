"""How every picture of states marks a rest point, and lays out a triangle."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from . import lettering, style

KINDS: dict[str, dict[str, Any]] = {
    "sink": {"marker": "o", "markerfacecolor": "black"},
    "source": {"marker": "o", "markerfacecolor": "white"},
    "saddle": {"marker": "X", "markerfacecolor": "white"},
    "unstable": {"marker": "s", "markerfacecolor": "white"},
    "centre": {"marker": "D", "markerfacecolor": "white"},
    "neutral": {"marker": "s", "markerfacecolor": style.GREY},
    "undecided": {"marker": "$?$", "markerfacecolor": "black"},
}
TRIANGLE = np.array([[0, 0], [0.5, np.sqrt(0.75)], [1, 0]])
"""The corner of each of three strategies."""


def mark_rest_point(ax: Axes, x: float, y: float, kind: str) -> dict[str, Any]:
    """Returns its entry in the legend."""
    look = {"color": "black", "markersize": 6.5, "markeredgewidth": 0.9, "linestyle": "", **KINDS[kind]}
    return {kind: ax.plot(x, y, clip_on=False, zorder=4, **look)[0]}


def mark_line_of_rest_points(ax: Axes, x: Any, y: Any, kind: str) -> dict[str, Any]:
    name, dashes = ("line of rest points", "-") if kind == "neutral" else ("unstable line of rest points", (0, (1, 1)))
    return {name: ax.plot(x, y, color=style.GREY, linewidth=3, linestyle=dashes, clip_on=False, zorder=3)[0]}


def frame_triangle(ax: Axes, names: Any, title: str) -> None:
    ax.fill(*TRIANGLE.T, facecolor="none", edgecolor="black", linewidth=0.8, zorder=2)
    for name, corner, side in zip(names, TRIANGLE, ("left", "center", "right"), strict=True):
        is_top = side == "center"
        text = lettering.wrapped(style.literal(name), 2.0 if is_top else 1.05, 9)
        offset = {"left": -8, "right": 8}.get(side, 0), 6 if is_top else -6
        ax.annotate(text, corner, offset, textcoords="offset points", ha=side, va="bottom" if is_top else "top")
        if is_top:
            ax.set_title(title, pad=8 + 11 * text.count("\n"))
    ax.set(aspect="equal", xlim=(-0.08, 1.08), ylim=(-0.09, 0.97))
    ax.set_axis_off()


def fate(outcome: str, ends: xr.Dataset) -> str:
    """Returns how a legend names the paths with this outcome, among the ``ends`` of a map."""
    return without_a_limit(ends) if outcome == "unresolved" else f"to {style.literal(outcome)}"


def without_a_limit(ends: xr.Dataset) -> str:
    """Returns the name of a map's unresolved starts. A few on a separatrix do not keep the others from being cycles."""
    statuses = ends.end_status.values[ends.end_outcome.values == "unresolved"]
    return "cycle" if (statuses == "cycling").mean() > 0.9 else "no limit"
