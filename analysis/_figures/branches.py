"""The bifurcation diagram proper."""

import itertools
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

import ode_jax
from game_model import Game, InputError, classify
from game_model._checks import Floats

from .._results.bifurcations import refined, zeros
from .._results.contents import populations
from .._results.record import game_of, record_of
from . import style
from .averages import links_between
from .critical import mark_critical_points

_LINES: dict[str, dict[str, Any]] = {
    "sink": {"color": "black", "linestyle": "-", "linewidth": 2.2},
    "saddle": {"color": "black", "linestyle": "--", "linewidth": 1.0},
    "source": {"color": "black", "linestyle": ":", "linewidth": 1.0},
    "unstable": {"color": style.GREY, "linestyle": ":", "linewidth": 1.0},
    "centre": {"color": style.GREY, "linestyle": "-.", "linewidth": 1.2},
    "neutral": {"color": style.GREY, "linestyle": "-", "linewidth": 1.0},
}
_HEIGHTS = {(2,): "rest point, at height $x$", (2, 2): "rest point, at height $(2x_1 + x_2)/3$"}
"""The vertical axis's label, by the populations' numbers of strategies."""


def only_swept(game: Game, what: str) -> str:
    if len(game._grid.dims) != 1 or game._grid.size < 2:
        raise InputError(f"{what} needs exactly one swept parameter, such as --r 0.05:0.95:200.")
    return game._grid.dims[0]


@style.styled
def plot_branches(game: Game, ax: Axes | None = None) -> Figure:
    """Each branch of isolated rest points against the swept parameter, solid where stable, in named regimes.

    The vertical axis is a weighted mean of the shares that gives every corner a height of its own. Where payoffs
    depend on the shares, cycles and critical points take the place of the regimes.

    Args:
        game: A game of one or two populations, with one swept parameter.
        ax: The axes to draw in. By default the figure is a new one.

    Returns:
        The figure.

    Raises:
        InputError: If the game has more populations, or another number of swept parameters.

    Examples:
        >>> import snowdrift as sd
        >>> sd.plot_branches(sd.preset("fig3")).savefig("branches.png")
    """
    dim = only_swept(game, "The bifurcation diagram")
    if len(game._strategies) > 2:
        raise InputError(
            "This diagram is of one or two populations. For any number, the figure of `sweep` shows the attractors."
        )
    game = refined(game)
    values, rest = game._grid.parameters[dim], ode_jax.equilibria(game)
    figure, (axes,) = style.panels(ax, 1, (style.WIDTH, 4.4))
    entries = (
        _with_cycles if game_of(rest).depends_on_shares or record_of(rest).structure.takes_means else _with_regimes
    )(axes, game, rest, dim)
    corners = list(map("/".join, itertools.product(*game._strategies)))
    style.name_rows(axes, np.linspace(1, 0, len(corners)), corners, None if ax else figure)
    axes.set(xlabel=style.axis_label(dim, game_of(rest).name), xlim=(values[0], values[-1]))
    axes.set_ylabel(_HEIGHTS.get(tuple(map(len, game._strategies)), "rest point"))
    style.add_legend(figure, ax, entries, 2)
    if ax is None:
        style.add_title(figure, style.settings_text(style.fixed_parameters(rest)))
    return figure


def _height(*shares: Floats) -> Floats:
    """Takes each population's shares. The corners are evenly spaced, from the first at 1 to the last at 0."""
    height, corners = np.zeros(()), 1
    for own in shares:
        strategies = own.shape[-1]
        height, corners = strategies * height + own @ np.arange(strategies)[::-1], strategies * corners
    return height / (corners - 1)


def _of_each_population(result: xr.Dataset, name: str) -> list[Floats]:
    return [result[f"{name}_{z}"].values for z in populations(result)]


def _with_cycles(axes: Axes, game: Game, rest: xr.Dataset, dim: str) -> dict[str, Any]:
    """Several rest points may have the same strategies, so each is joined to its nearest at the next grid point."""
    values, entries = rest[dim].values, dict[str, Any]()
    states = np.concatenate(_of_each_population(rest, "shares"), axis=-1)
    states[rest.dimension.values > 0] = np.nan
    point, here, there = links_between(np.concatenate([states, states > 0], axis=-1)).T
    heights = _height(*_of_each_population(rest, "shares"))
    for kind, look in _LINES.items():
        drawn = rest.kind.values[point, here] == kind
        following = dict(zip(zip(point[drawn], here[drawn], strict=True), there[drawn], strict=True))
        while following:  # a whole branch at a time, so that dashes show
            path = [next(iter(following))]
            while path[-1] in following:
                path.append((path[-1][0] + 1, following.pop(path[-1])))
            at, which = np.transpose(path)
            axes.plot(values[at], heights[at, which], **look)
            entries[kind] = Line2D([], [], **look)
    some = values[np.unique(np.linspace(0, values.size - 1, 60).round().astype(int))]
    ends = ode_jax.bifurcation_map(game._with(**{dim: some}), 4)
    for cycle in np.flatnonzero(ends.cycle_basin.count(dim).values):
        # Each share's own extremes bound the height.
        low, high = (_of_each_population(ends.isel(cycle=cycle), f"cycle_{end}") for end in ("low", "high"))
        least, most = (np.clip(_height(*end), 0, 1) for end in (low, high))
        entries["range of a cycle"] = axes.fill_between(
            some, least, most, color=style.COLOURS[0], alpha=0.2, linewidth=0
        )
    return entries | mark_critical_points(axes, rest, _height)


def _with_regimes(axes: Axes, game: Game, rest: xr.Dataset, dim: str) -> dict[str, Any]:
    values, heights = rest[dim].values, _height(rest.shares_1.values, rest.shares_2.values)
    k, m = len(game.strategies_1), len(game.strategies_2)
    marks = zeros(values, game.payoffs_1, game.payoffs_2)
    found, names = (
        [zero.value for zero in marks],
        [f"{values[0]:.4g}", *(zero.label for zero in marks), f"{values[-1]:.4g}"],
    )
    edges = [values[0], *found, values[-1]]
    entries: dict[str, Any] = {}
    for number, (low, high) in enumerate(itertools.pairwise(edges)):
        colour = style.COLOURS[number % 9]
        axes.axvspan(low, high, color=colour, alpha=0.2, linewidth=0)
        name = f"{names[number]} to {names[number + 1]}: {_regime(game._with(**{dim: (low + high) / 2}))}"
        entries[name] = Patch(color=colour, alpha=0.3, linewidth=0)
    isolated = np.where(rest.dimension.values == 0, rest.kind.values, "absent")
    for kind, look in _LINES.items():
        if (isolated == kind).any():
            axes.plot(values, np.where(isolated == kind, heights, np.nan), **look)
            entries[kind] = Line2D([], [], **look)
    for value in found:
        for ends in _edges_at_rest(game._with(**{dim: value})):
            (entries["an edge at rest"],) = axes.plot(
                [value, value], 1 - ends / (k * m - 1), color=style.GREY, zorder=1
            )
    return entries


def _edges_at_rest(game: Game) -> list[np.ndarray]:
    """At a bifurcation a whole edge is at rest, and branches meet on it. Each is the numbers of its two corners."""
    corners = np.arange(game.payoffs_1.size).reshape(game.payoffs_1.shape)
    return [
        numbers[[a, b], c]
        for payoffs, numbers in ((game.payoffs_1, corners), (game.payoffs_2, corners.T))
        for a, b, c in np.argwhere(np.abs(payoffs[:, None] - payoffs) <= 1e-7 * np.ptp(payoffs))
        if a < b
    ]


def _regime(game: Game) -> str:
    if game._source == "cp":
        theorem = classify(game)
        return f"case {theorem.case.item()} ({theorem.punishment_1.item()}, {theorem.punishment_2.item()})"
    rest = ode_jax.equilibria(game)
    sinks = rest.rest_point.values[rest.kind.values == "sink"]
    return style.literal(" or ".join(sinks)) or "no sink"
