"""The exact solver's result for every start."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from game_model import InputError
from game_model._checks import Floats, one_of
from game_model._populations import Sizes, shape_text

from .._results.kinds import agents_label, agents_of, populations
from . import lettering, style
from .marks import frame_triangle
from .one_population.triangle import shade


def require_a_picture(sizes: Sizes) -> None:
    if sizes not in _PICTURES:
        raise InputError(
            f"The game is {shape_text(sizes)}, and the figure needs a 2 x 2 game, or one population of 2 or 3."
        )


@style.styled
def plot_fixation(result: xr.Dataset, ax: Axes | None = None, *, outcome: str | None = None) -> Figure:
    """Draw a result of ``fixation`` for all starts, or its stationary distribution.

    A 2 x 2 game gives a heat map, with the ODE's separatrix over it. One population gives a curve for two strategies,
    and a triangle for three.

    Args:
        result: A result of ``fixation``. Swept parameters are held at their first values.
        ax: The axes to draw in. By default the figure is a new one.
        outcome: The one whose probability to show. By default it is the first of the likely ones.

    Returns:
        The figure.

    Raises:
        InputError: If the result is for one start, or its game has no such picture.

    Examples:
        >>> import analysis
        >>> from game_model import preset
        >>> analysis.plot_fixation(analysis.fixation(preset("fig4"), agents=40)).savefig("fixation.png")
    """
    if "state_1" not in result.dims:
        raise InputError("A heat map needs fixation's result for a 2 x 2 game or one population, with no start given.")
    require_a_picture(sizes := tuple(result.sizes[f"strategy_{z}"] for z in populations(result)))
    states = [f"state_{z}" for z in populations(result)]
    result = result.isel({dim: 0 for dim in result.probability.dims if dim not in (*states, "outcome")})
    figure, (axes,) = style.panels(ax, 1, (5.2, 3.4 if sizes == (2,) else 4.6))
    chances, label = result.probability, "stationary probability"
    if "outcome" in result.dims:
        typical = result.probability.mean(states)
        outcome = outcome or str(result.outcome.values[(typical >= typical.max() / 10).values][0])
        chances = result.probability.sel(outcome=one_of("outcome", outcome, result.outcome.values.tolist()))
        label = lettering.wrapped(f"probability of {style.literal(outcome)}", 2.6, 9)
    style.add_legend(figure, ax, _PICTURES[sizes](axes, result, chances.values, label))
    if ax is None:
        settings = style.settings_text(style.fixed_parameters(result))
        style.add_title(figure, ",  ".join(filter(None, [settings, f"$N$ = {agents_label(result)}"])))
    return figure


def _curve(ax: Axes, result: xr.Dataset, chances: Floats, label: str) -> dict[str, Any]:
    ax.plot(
        result.counts_1.values[:, 0] / agents_of(result)[0], chances, "o-" if chances.size <= 51 else "-", markersize=3
    )
    ax.set(xlim=(0, 1), ylim=(0, None), xlabel=f"share of {style.literal(result.strategy_1.values[0])}", ylabel=label)
    return {}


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
    names = [style.literal(result[f"strategy_{z}"].values[0]) for z in (1, 2)]
    axes.set(aspect="equal", xlabel=f"$x_1$, share of {names[0]}", ylabel=f"$x_2$, share of {names[1]}")
    return entries


_PICTURES = {(2,): _curve, (3,): _triangle, (2, 2): _square}
