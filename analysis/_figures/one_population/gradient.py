"""The gradient of selection of one population with two strategies: the first one's mean change against its share."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

import ode_jax
from game_model._chains.matching import chain_at
from game_model._model.model import Model
from game_model._populations import Agents
from ode_jax._pieces import velocities

from .. import lettering, style
from ..marks import mark_line_of_rest_points, mark_rest_point

_MOST_STATES = 2001


def draw_gradient(ax: Axes, model: Model, of_the_ode: dict[str, Any] | None, agents: Agents | None) -> dict[str, Any]:
    """Draws the gradient of selection in the large-N limit, if there is one, and among so many agents.

    Returns the legend's entries.
    """
    entries: dict[str, Any] = {}
    ax.axhline(0, color="black", linewidth=0.7)
    if agents:
        x = np.unique(np.rint(np.linspace(0, agents[0], _MOST_STATES))) / agents[0]
        up, down = chain_at(model, 0, agents).chances(np.zeros(x.size, int), np.array([x, 1 - x]), strict=True)
        look: Any = {"marker": "o", "markersize": 2.5, "linestyle": ""} if x.size <= 101 else {"linestyle": "--"}
        (entries[f"$N$ = {agents[0]:,}: $T^+ - T^-$"],) = ax.plot(x, up - down, color=style.COLOURS[3], **look)
    if of_the_ode:
        x = np.linspace(0, 1, _MOST_STATES)
        change = velocities(model, of_the_ode["time_scale"], np.clip(np.column_stack([x, 1 - x]), 1e-12, 1))[:, 0]
        (entries["large-$N$ limit"],) = ax.plot(x, change, color=style.COLOURS[0], zorder=1)
        entries |= _rest_points_and_arrows(ax, of_the_ode, x, change)
    is_in_mcs = not of_the_ode or of_the_ode["time_scale"] == "mcs"
    ax.set(xlim=(0, 1), ylabel="gradient of selection" + ", per MCS" * is_in_mcs)
    ax.set_xlabel(lettering.wrapped(style.share_label(model.strategies[0][0], model.share_names[0][0]), 2.8, 9))
    return entries


def _rest_points_and_arrows(ax: Axes, of_the_ode: dict[str, Any], x: np.ndarray, change: np.ndarray) -> dict[str, Any]:
    entries: dict[str, Any] = {}
    rest = ode_jax.equilibria(**of_the_ode)
    shares, low, high = (rest[name].values[:, 0] for name in ("shares_1", "set_low_1", "set_high_1"))
    for place, kind in enumerate(rest.kind.values.tolist()):
        if rest.dimension[place]:
            entries |= mark_line_of_rest_points(ax, [low[place], high[place]], [0, 0], kind)
        else:
            entries |= mark_rest_point(ax, shares[place], 0, kind)
    stops = np.unique([0, *low, *high, 1])
    for middle in (stops[:-1] + np.diff(stops) / 2)[np.diff(stops) > 0.06]:
        if way := np.interp(middle, x, change):
            ax.plot(middle, 0, ">" if way > 0 else "<", color="black", markersize=5)
    return entries
