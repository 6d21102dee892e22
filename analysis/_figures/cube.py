"""The cube of three populations with two strategies each: paths by their ends, and rest points by their kinds."""

import itertools
from typing import Any

import numpy as np
from matplotlib.lines import Line2D

import ode_jax
from game_model._checks import Floats
from game_model._model.model import Model
from ode_jax._pieces import flow_of

from .._results.contents import joined_shares
from . import lettering, style
from .marks import KINDS, fate

_STARTS_A_SIDE = 4
_FIRST_TIME, _LONGEST_TIME = 60.0, 1e6
"""These are in units of the fastest population's typical rate. A path may linger at a saddle for long."""


def draw_cube(ax: Any, model: Model, of_the_ode: dict[str, Any], traces: Any, starts: Any) -> dict[str, Any]:
    """``ax`` has three dimensions. Returns the legend's entries."""
    entries: dict[str, Any] = {}
    for first, second in itertools.combinations(itertools.product((0, 1), repeat=3), 2):
        if np.abs(np.subtract(first, second)).sum() == 1:
            ax.plot(*np.transpose([first, second]), color="0.6", linewidth=0.6)
    ends = ode_jax.bifurcation_map(starts=_STARTS_A_SIDE if starts is None else starts, **of_the_ode)
    labels, settles = ends.end_outcome.values, ends.end_status.values == "settled"
    colours = style.outcome_colours(ends.outcome.values.tolist(), sorted(set(labels)))
    # Many paths that swing for ever would hide the others.
    shown = np.flatnonzero(settles | (np.cumsum(~settles) % 8 == 1) | (starts is not None))
    limits = np.where(settles[:, None], joined_shares(ends, "end_shares")[:, ::2], np.nan)[shown]
    for label, path in zip(
        labels[shown], _paths(model, of_the_ode, joined_shares(ends, "start")[shown, ::2], limits), strict=True
    ):
        ax.plot(*path.T, color=colours[label], linewidth=0.7, marker="o", markevery=[0], markersize=2)
        entries[fate(label, ends)] = Line2D([], [], color=colours[label])
    for path in () if traces is None else np.stack([own[..., 0] for own in traces[:3]], axis=-1):
        (entries["replicas"],) = ax.plot(*path.T, color="black", linewidth=0.5)
    rest = ode_jax.equilibria(**of_the_ode)
    for shares, kind in zip(joined_shares(rest, "shares")[:, ::2], rest.kind.values.tolist(), strict=True):
        look = {"color": "black", "markersize": 6.5, "markeredgewidth": 0.9, "linestyle": "", **KINDS[kind]}
        (entries[kind],) = ax.plot(*shares[:, None], zorder=10, **look)
    _label_axes(ax, model)
    return entries


def _paths(model: Model, of_the_ode: dict[str, Any], starts: Floats, limits: Floats) -> list[Floats]:
    """Each is followed until it is at its limit, if it has one."""
    speed = flow_of(model, of_the_ode["time_scale"], np.array([0])).speed[0]
    pieces: list[list[Floats]] = [[] for _ in starts]
    going, begin, end = np.arange(len(starts)), 0.0, _FIRST_TIME
    while going.size and begin < _LONGEST_TIME:
        # Each stretch is run from the start again, since a share on the way may be too small to start from.
        found = ode_jax.integrate(starts=starts[going], times=np.linspace(begin, end, 640) / speed, **of_the_ode)
        for place, piece in zip(going, joined_shares(found, "shares")[..., ::2], strict=True):
            pieces[place].append(piece)
        going = np.array([i for i in going if np.abs(pieces[i][-1][-1] - limits[i]).max() > 0.01], int)
        begin, end = end, 4 * end
    return list(map(np.vstack, pieces))


def _label_axes(ax: Any, model: Model) -> None:
    for z, axis in enumerate((ax.xaxis, ax.yaxis, ax.zaxis)):
        text = f"{name}, " if (name := model.share_names[z][0]) else ""
        text += f"{model.population_names[z]}: {model.strategies[z][0]}"
        axis.set_label_text(wrapped := lettering.wrapped(style.literal(text), 2.0, 9))
        axis.labelpad, axis.pane.fill = 1 + 5 * wrapped.count("\n"), False
        axis.pane.set_edgecolor("none")
        axis.set_ticks([0, 0.5, 1], ["0", "0.5", "1"])
    ax.set(xlim=(0, 1), ylim=(0, 1), zlim=(0, 1))
    ax.set_box_aspect((1, 1, 1), zoom=0.84)
    ax.view_init(20, -57)
    ax.tick_params(pad=0)
    ax.grid(False)
