"""Figures of the exact finite-population results."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from numpy.typing import ArrayLike

import gpu_abm
from game_model import Game, InputError
from game_model._checks import one_of, population_size
from game_model._model import Model
from game_model._rules import Rule

from . import _plot_style as style
from ._fixation import fixation
from ._linear_noise import linear_noise_estimate
from ._statistics import summarize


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
        figure.suptitle(
            style.settings_text([*style.fixed_parameters(result), ("agents", result.attrs["agents"])]), fontsize=9
        )
    return figure


@style.styled
def plot_finite_size(
    game: Game,
    start: ArrayLike | Sequence[ArrayLike],
    ax: Axes | None = None,
    *,
    agents: Sequence[int] = (400, 800, 1200, 2000, 6000, 20_000, 60_000, 200_000, 600_000, 2_000_000),
    solve_up_to: int = 1200,
    replicas: int = 10_000,
    seed: int | None = None,
    rule: Rule = None,
) -> Figure:
    """An outcome's probability against N, from the exact solver, from ensembles and from the linear-noise estimate."""
    model = Model.checked(game, rule)
    model.require_one_point("the finite-size figure")
    sizes = sorted(2 * population_size(count) for count in agents)
    estimates = xr.concat(
        [linear_noise_estimate(game, start, agents=n, rule=rule).estimate.squeeze() for n in sizes], "agents"
    )
    outcome = str(estimates.outcome.values[estimates.values[0].argmax()])
    ensembles = []
    for number, n in enumerate(sizes):
        # Neighbouring seeds give unrelated streams, so the points' errors are independent.
        result = gpu_abm.simulate(
            game, start, agents=n, replicas=replicas, seed=None if seed is None else seed + number, rule=rule
        )
        seed = result.attrs["seed"] if seed is None else seed
        ensembles.append(summarize(result).sel(outcome=outcome).squeeze())
    sampled = xr.concat(ensembles, "agents")
    solved = [n for n in sizes if n <= solve_up_to]
    exact = [fixation(game, start, agents=n, rule=rule).probability.sel(outcome=outcome).item() for n in solved]

    figure, (axes,) = style.panels(ax, 1, (5.2, 3.7))
    errors = [sampled.abm_share - sampled.abm_low, sampled.abm_high - sampled.abm_share]
    entries: dict[str, Any] = {
        "exact solver": axes.plot(solved, exact, "s", color="black", markerfacecolor="none", markersize=8)[0],
        f"{replicas:,} replicas, 95% interval (seed {seed})": axes.errorbar(
            sizes, sampled.abm_share, errors, fmt="o", color=style.COLOURS[0], markersize=3
        ),
        "linear-noise estimate": axes.plot(
            sizes, estimates.sel(outcome=outcome), "--", color=style.COLOURS[3], zorder=1
        )[0],
    }
    axes.set(xscale="log", xlabel="agents $N$", ylabel=f"probability of {style.literal(outcome)}")
    axes.legend(list(entries.values()), list(entries))
    if ax is None:
        x1, x2 = (result.attrs[f"start_{z}"][0] for z in (1, 2))
        figure.suptitle(
            f"{style.settings_text(style.fixed_parameters(sampled))},  start ({x1:.4g}, {x2:.4g})", fontsize=9
        )
    return figure
