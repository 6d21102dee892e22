"""A map with mutation: the ODE's attractors as branches, and the replicas' time averages."""

import itertools
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from game_model._checks import Floats

from .._results.statistics import average_interval
from . import style
from .engines import engine_entries

_JUMP = 0.35
"""Attractors further apart than this, at neighbouring grid points, are on different branches."""


def draw_averages(result: xr.Dataset, swept: list[str], ax: Any) -> Figure:
    figure, axes = style.panels(ax, 2, (style.WIDTH, 3.8))
    x = result[swept[0]].values if swept else np.zeros(1)
    names = list(dict.fromkeys([*result.strategy_1.values.tolist(), *result.strategy_2.values.tolist()]))
    entries: dict[str, Any] = {}
    engines, mean_differs = engine_entries(result), "ode_shares_1" in result
    ode_name = next(iter(engines)) if "basin_share" in result else ""
    engines.pop(ode_name, None)
    if "attractor_basin" in result:
        basins = result.attractor_basin.values.reshape(x.size, -1)
        links = _links(
            np.concatenate([result.attractor_shares_1, result.attractor_shares_2], axis=-1).reshape(*basins.shape, -1)
        )
        mean_differs &= not (basins[:, 0] == 1).all()
        engines[f"{ode_name}: attractors, thicker for a larger basin"] = Line2D([], [], color="black")
    if mean_differs:
        engines[f"{ode_name}: mean over its starts"] = Line2D([], [], color="black", linestyle=":", linewidth=1.1)
    for z, panel in enumerate(axes, start=1):
        shown = result[f"strategy_{z}"].values.tolist()
        # The mirror images of several branches would pass for more of them.
        for name in shown[:1] if len(shown) == 2 and result.sizes.get("attractor", 0) > 1 else shown:
            data, i = result.sel({f"strategy_{z}": name}), names.index(name)
            look: Any = {"color": style.COLOURS[i % 10], "marker": style.MARKERS[i % 7], "markersize": 3}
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
            entries[style.literal(name)] = Line2D([], [], **look)
        panel.set(title=f"population {z}", ylim=(-0.03, 1.03))
        if swept:
            panel.set_xlabel(style.axis_label(swept[0], result.attrs.get("game")))
        else:
            panel.set_xticks([])
    axes[0].set_ylabel("time-averaged share" if "mean_shares_1" in result else "share")
    style.add_legend(figure, None if ax is None else axes[0], entries | engines)
    return figure


def _links(states: Floats) -> np.ndarray:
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
