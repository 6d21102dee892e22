"""The exact solver's result for every start, as a heat map."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from game_model import InputError
from game_model._checks import one_of

from . import style


@style.styled
def plot_fixation(result: xr.Dataset, ax: Axes | None = None, *, outcome: str | None = None) -> Figure:
    """A heat map of a 2 x 2 game's ``fixation`` result for all starts, with the ODE's separatrix over it.

    It shows ``outcome``, by default the first of the likely ones, or else the stationary distribution. Swept
    parameters are held at their first values.
    """
    if "state_1" not in result.dims or (result.sizes["strategy_1"], result.sizes["strategy_2"]) != (2, 2):
        raise InputError("A heat map needs fixation's result for a 2 x 2 game, with no start given.")
    result = result.isel({dim: 0 for dim in result.probability.dims if dim not in ("state_1", "state_2", "outcome")})
    figure, (axes,) = style.panels(ax, 1, (5.2, 4.6))
    x, y = (result[f"counts_{z}"].values[:, 0] / (result.attrs["agents"] / 2) for z in (1, 2))
    if "outcome" in result.dims:
        typical = result.probability.mean(["state_1", "state_2"])
        outcome = outcome or str(result.outcome.values[(typical >= typical.max() / 10).values][0])
        chances = result.probability.sel(outcome=one_of("outcome", outcome, result.outcome.values.tolist())).values
        scale: Any = Normalize(0, 1)
        label = f"probability of {style.literal(outcome)}"
    else:
        top = float(result.probability.max())
        chances, scale, label = (
            np.maximum(result.probability.values, 1e-12 * top),
            LogNorm(1e-12 * top, top),
            "stationary probability",
        )
    figure.colorbar(
        axes.pcolormesh(x, y, chances.T, norm=scale, cmap="cividis", rasterized=True), ax=axes, label=label, shrink=0.85
    )
    if "separatrix" in result and np.isfinite(result.separatrix).all():
        outline = [withStroke(linewidth=2.6, foreground="black")]
        (line,) = axes.plot(x, result.separatrix, color="white", linewidth=1.3, path_effects=outline)
        style.add_legend(figure, ax, {"separatrix of the ODE, MCS time scale": line})
    names = [style.literal(result[f"strategy_{z}"].values[0]) for z in (1, 2)]
    axes.set(aspect="equal", xlabel=f"$x_1$, share of {names[0]}", ylabel=f"$x_2$, share of {names[1]}")
    if ax is None:
        style.add_title(
            figure, style.settings_text([*style.fixed_parameters(result), ("agents", result.attrs["agents"])])
        )
    return figure
