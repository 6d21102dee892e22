"""A map of interior attractors: sinks as branches, cycles as ranges, and the replicas' time averages."""

import itertools
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from game_model._checks import Floats

from .._results.contents import joined_shares, populations
from .._results.record import game_of
from .._results.statistics import average_interval, strategies_of
from . import style
from .critical import mark_critical_points
from .engines import engine_entries

_JUMP = 0.35
"""Attractors further apart than this, at neighbouring grid points, are on different branches."""


def draw_averages(result: xr.Dataset, swept: list[str], ax: Any) -> Figure:
    figure, axes = style.panels(ax, len(populations(result)), (style.WIDTH, 3.8))
    style.add_legend(figure, None if ax is None else axes[0], draw_attractors(axes, result, swept))
    return figure


def draw_attractors(axes: list[Axes], result: xr.Dataset, swept: list[str], colours: int = 0) -> dict[str, Any]:
    """A population in each of the axes, in the palette's ``colours`` from that one on. Returns the legend's entries."""
    x = result[swept[0]].values if swept else np.zeros(1)
    names = list(dict.fromkeys(itertools.chain(*strategies_of(result))))
    entries: dict[str, Any] = {}
    engines, mean_differs = engine_entries(result), "ode_shares_1" in result
    ode_name = next(iter(engines)) if "basin_share" in result else ""
    engines.pop(ode_name, None)
    if "attractor_basin" in result:
        basins = result.attractor_basin.values.reshape(x.size, -1)
        links = links_between(joined_shares(result, "attractor_shares").reshape(*basins.shape, -1))
        mean_differs &= not (basins[:, 0] == 1).all()
        engines[f"{ode_name}: attractors, thicker for a larger basin"] = Line2D([], [], color="black")
    if mean_differs:
        engines[f"{ode_name}: mean over its starts"] = Line2D([], [], color="black", linestyle=":", linewidth=1.1)
    for z, panel in enumerate(axes, start=1):
        shown = result[f"strategy_{z}"].values.tolist()
        # The mirror images of several branches would pass for more of them.
        for name in (
            shown[:1]
            if len(shown) == 2 and (result.sizes.get("attractor", 0) > 1 or "cycle_basin" in result)
            else shown
        ):
            data, i = result.sel({f"strategy_{z}": name}), names.index(name)
            look: Any = {"color": style.COLOURS[(colours + i) % 10], "marker": style.MARKERS[i % 7], "markersize": 3}
            if f"mean_shares_{z}" in data:
                panel.vlines(x, *average_interval(data, z), color=look["color"], linewidth=0.7, alpha=0.5)
                panel.plot(x, np.atleast_1d(data[f"mean_shares_{z}"]), linestyle="", **look)
            if "attractor_basin" in data:
                _draw_branches(
                    panel, x, data[f"attractor_shares_{z}"].values.reshape(basins.shape), basins, links, look["color"]
                )
            if f"ode_shares_{z}" in data and mean_differs:
                ode = np.atleast_1d(data[f"ode_shares_{z}"])
                panel.plot(x, ode, ":", color=look["color"], linewidth=1.1, marker="" if swept else "_", markersize=12)
            if "cycle_basin" in data and data.cycle_basin.count():
                _draw_cycles(panel, x, result, data, z, look["color"])
                engines["range of a cycle"] = Patch(color=style.GREY, alpha=0.3, linewidth=0)
            entries[style.literal(name) + " (share)" * bool(colours)] = Line2D([], [], **look)
        engines |= mark_critical_points(panel, result, lambda *shares, z=z: shares[z - 1][:, 0], False)
        panel.set(title=style.literal(game_of(result).population_name(z)) * (len(axes) > 1), ylim=(-0.03, 1.03))
        if swept:
            panel.set_xlabel(style.axis_label(swept[0], game_of(result).name))
        else:
            panel.set_xticks([])
    axes[0].set_ylabel("time-averaged share" if "mean_shares_1" in result else "share")
    return entries | engines


def links_between(states: Floats) -> np.ndarray:
    """Rows of (point, attractor, the attractor at the next point), where each of the two is the other's nearest."""
    links = []
    for point, (here, there) in enumerate(itertools.pairwise(states)):
        apart = np.nan_to_num(np.abs(here[:, None] - there).max(axis=2), nan=np.inf)
        nearest = apart.argmin(axis=1)
        links += [(point, i, j) for i, j in enumerate(nearest) if apart[:, j].argmin() == i and apart[i, j] < _JUMP]
    return np.array(links, int).reshape(-1, 3)


def _draw_branches(ax: Axes, x: Floats, shares: Floats, basins: Floats, links: np.ndarray, colour: str) -> None:
    point, here, there = links.T
    segments = np.stack([x[point], shares[point, here], x[point + 1], shares[point + 1, there]], axis=1).reshape(
        -1, 2, 2
    )
    ax.add_collection(
        LineCollection(list(segments), colors=colour, linewidths=0.5 + 1.3 * basins[point, here], capstyle="round")
    )
    alone = np.isfinite(basins)
    alone[point, here] = alone[point + 1, there] = False
    ax.plot(x[np.nonzero(alone)[0]], shares[alone], "_", color=colour, markersize=30 if x.size == 1 else 6)


def _draw_cycles(ax: Axes, x: Floats, result: xr.Dataset, data: xr.Dataset, z: int, colour: str) -> None:
    """Each cycle's range is a band to its match at the next grid point, or else a bar."""
    low, high = (data[f"cycle_{end}_{z}"].values.reshape(x.size, -1) for end in ("low", "high"))
    ranges = [joined_shares(result, f"cycle_{end}").reshape(*low.shape, -1) for end in ("low", "high")]
    point, here, there = links_between(np.concatenate(ranges, axis=2)).T
    corners = [(point, low, here), (point + 1, low, there), (point + 1, high, there), (point, high, here)]
    bands = np.stack([np.column_stack([x[at], end[at, which]]) for at, end, which in corners], axis=1)
    pale: Any = 0.75 + 0.25 * np.array(to_rgb(colour))  # opaque, or the bands' seams would show
    ax.add_collection(PolyCollection(list(bands), color=pale, linewidths=0.3, zorder=0.5))
    ax.add_collection(LineCollection([*bands[:, :2], *bands[:, 2:]], colors=colour, linewidths=0.7))
    alone = np.isfinite(low)
    alone[point, here] = alone[point + 1, there] = False
    ax.vlines(x[np.nonzero(alone)[0]], low[alone], high[alone], color=pale, linewidth=6, zorder=0.5)
