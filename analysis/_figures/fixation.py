"""The exact solver's result for every start."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from game_model import InputError
from game_model._checks import Floats, one_of
from game_model._populations import StrategyCounts, shape_text

from .._results.contents import agents_label, agents_of, populations
from .._results.record import game_of
from . import lettering, style
from .marks import frame_triangle
from .one_population.triangle import shade

_MOST_PANELS = 8


def require_a_picture(n_strategies: StrategyCounts) -> None:
    if n_strategies not in _PICTURES:
        raise InputError(
            f"The game is {shape_text(n_strategies)}, and the figure needs a 2 x 2 game, or one population of 2 or 3."
        )


@style.styled
def plot_fixation(result: xr.Dataset, ax: Axes | None = None, *, outcome: str | None = None) -> Figure:
    """Draw a result of ``fixation`` for all starts, or its stationary distribution.

    A 2 x 2 game gives a heat map, with the ODE's separatrix over it. One population gives a curve for two strategies,
    and a triangle for three.

    Args:
        result: A result of ``fixation``. Each value of its first swept parameter gets a curve, or up to eight
            get a panel each. Any other parameter is held at its first value, with a notice.
        ax: The axes to draw in. By default the figure is a new one.
        outcome: The one whose probability to show. By default it is the first of the likely ones.

    Returns:
        The figure.

    Raises:
        InputError: If the result is for one start, or its game has no such picture.

    Examples:
        >>> import snowdrift as sd
        >>> sd.plot_fixation(sd.fixation(sd.preset("fig4"), agents=40)).savefig("fixation.png")
    """
    if "state_1" not in result.dims:
        raise InputError("A heat map needs fixation's result for a 2 x 2 game or one population, with no start given.")
    require_a_picture(n_strategies := tuple(result.sizes[f"strategy_{z}"] for z in populations(result)))
    states = [f"state_{z}" for z in populations(result)]
    dims = [dim for dim in result.probability.dims if dim not in (*states, "outcome")]
    swept = [dim for dim in dims if result.sizes[dim] > 1][:1]
    if n_strategies != (2,) and (ax is not None or any(result.sizes[dim] > _MOST_PANELS for dim in swept)):
        swept = []
    result = style.at_first_values(result, [dim for dim in dims if dim not in swept])
    chances, label = result.probability, "stationary probability"
    if "outcome" in result.dims:
        typical = result.probability.mean([*states, *swept])
        outcome = outcome or str(result.outcome.values[(typical >= typical.max() / 10).values][0])
        chances = result.probability.sel(outcome=one_of("outcome", outcome, result.outcome.values.tolist()))
        label = lettering.wrapped(f"probability of {style.literal(outcome)}", 2.6, 9)
    if n_strategies == (2,) or not swept:
        figure, (axes,) = style.panels(ax, 1, (5.2, 3.4 if n_strategies == (2,) else 4.6))
        entries = _PICTURES[n_strategies](axes, result, chances.values, label)
    else:
        count, entries = result.sizes[swept[0]], {}
        figure, panels = style.panels(None, count, (style.WIDTH, 0.6 + 2.7 * -(-count // 2)), 2)
        for place, panel in enumerate(panels):
            entries |= _PICTURES[n_strategies](panel, result.isel({swept[0]: place}), chances.values[place], label)
            panel.set_title(style.settings_text([(swept[0], result[swept[0]].values[place])]), loc="left")
    style.add_legend(figure, ax, entries)
    if ax is None:
        settings = style.settings_text(style.fixed_parameters(result))
        style.add_title(figure, ",  ".join(filter(None, [settings, f"$N$ = {agents_label(result)}"])))
    return figure


def _curve(ax: Axes, result: xr.Dataset, chances: Floats, label: str) -> dict[str, Any]:
    """``chances`` are by state, after the values of a swept parameter if there is one."""
    shares, lines = result.counts_1.values[:, 0] / agents_of(result)[0], np.atleast_2d(chances)
    colours = [style.COLOURS[0]] if chances.ndim == 1 else list(colormaps["viridis"](np.linspace(0, 0.9, len(lines))))
    drawn = [
        ax.plot(shares, line, "o-" if shares.size <= 51 else "-", markersize=3, color=colour)[0]
        for line, colour in zip(lines, colours, strict=True)
    ]
    ax.set(xlim=(0, 1), ylim=(0, None), xlabel=_share_label(result, 1), ylabel=label)
    if chances.ndim == 1:
        return {}
    dim = result.probability.dims[0]
    named = np.unique(np.linspace(0, len(lines) - 1, _MOST_PANELS).round().astype(int))
    return {style.settings_text([(dim, result[dim].values[place])]): drawn[place] for place in named}


def _share_label(result: xr.Dataset, number: int, otherwise: str = "") -> str:
    return style.share_label(result[f"strategy_{number}"].values[0], game_of(result).share_name(number, 0), otherwise)


def _triangle(ax: Axes, result: xr.Dataset, chances: Floats, label: str) -> dict[str, Any]:
    shade(ax, result.counts_1.values, chances, label, 1 if "outcome" in result.dims else None)
    frame_triangle(ax, result.strategy_1.values, "")
    return {}


def _square(axes: Axes, result: xr.Dataset, chances: Floats, label: str) -> dict[str, Any]:
    x, y = (result[f"counts_{z}"].values[:, 0] / size for z, size in enumerate(agents_of(result), start=1))
    scale, entries = Normalize(0, 1), {}
    if "outcome" not in result.dims:
        chances, scale = np.maximum(chances, 1e-12 * chances.max()), LogNorm(1e-12 * chances.max(), chances.max())
    axes.figure.colorbar(
        axes.pcolormesh(x, y, chances.T, norm=scale, cmap="cividis", rasterized=True), ax=axes, label=label, shrink=0.85
    )
    if "separatrix" in result and np.isfinite(result.separatrix).all():
        outline = [withStroke(linewidth=2.6, foreground="black")]
        (line,) = axes.plot(x, result.separatrix, color="white", linewidth=1.3, path_effects=outline)
        entries["separatrix of the ODE, MCS time scale"] = line
    axes.set(aspect="equal", xlabel=_share_label(result, 1, "$x_1$"), ylabel=_share_label(result, 2, "$x_2$"))
    return entries


_PICTURES = {(2,): _curve, (3,): _triangle, (2, 2): _square}
