"""Shares against time."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from game_model import InputError

from . import style

_SERIES = ("shares", "trace_counts", "mean_shares")


@style.styled
def plot_series(result: xr.Dataset, ax: Axes | None = None) -> Figure:
    """Draw a result of ``integrate``, or of ``simulate`` with ``times``: its traces, or else its mean and spread.

    Each population's last strategy is left out, as in the paper. Every grid point and start gets a line.
    """
    if "time" not in result.dims or not any(f"{kind}_1" in result for kind in _SERIES):
        raise InputError("A time series needs a result of integrate, or of simulate with times.")
    figure, (axes,) = style.panels(ax, 1, (style.WIDTH * 0.75, 3.6))
    style.add_legend(figure, ax, draw_series(axes, result), 2)
    if ax is None:
        figure.suptitle(style.settings_text(style.fixed_parameters(result)), fontsize=9)
    return figure


def draw_series(ax: Axes, result: xr.Dataset, dotted: bool = False) -> dict[str, Any]:
    """Returns the legend's entries."""
    kind = next(kind for kind in _SERIES if f"{kind}_1" in result)
    entries, planar = {}, result.sizes["strategy_1"] == result.sizes["strategy_2"] == 2
    palette = (style.COLOURS[3], style.COLOURS[0], *style.COLOURS[1:3], *style.COLOURS[4:])
    for z in (1, 2):
        for s, name in enumerate(result[f"strategy_{z}"].values[:-1]):
            data = result.isel({f"strategy_{z}": s})
            shares = data[f"{kind}_{z}"].transpose("time", ...).values.reshape(result.sizes["time"], -1)
            if kind == "trace_counts":
                shares = shares / (result.attrs["agents"] / 2)
            look: Any = {
                "color": palette[z - 1 if planar else s],
                "linestyle": ":" if dotted else "-" if planar or z == 1 else "--",
            }
            ax.plot(result.time, shares, linewidth=1.8 if dotted else 1.2, **look)
            if kind == "mean_shares":
                spreads = data[f"std_shares_{z}"].transpose("time", ...).values.reshape(shares.shape)
                for mean, spread in zip(shares.T, spreads.T, strict=True):
                    ax.fill_between(
                        result.time,
                        *np.clip([mean - spread, mean + spread], 0, 1),
                        color=look["color"],
                        alpha=0.2,
                        linewidth=0,
                    )
            entries[f"{style.literal(name)}, population {z}"] = Line2D([], [], **look)
    unit = "time" if result.attrs.get("time_scale") == "replicator" else "time (MCS)"
    ax.set(xlabel=unit, ylabel="mean share $\\pm$ one s.d." if kind == "mean_shares" else "share", ylim=(-0.02, 1.02))
    ax.margins(x=0)
    return entries
