"""An outcome's probability against N, three ways."""

from collections.abc import Sequence
from typing import Any

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

import gpu_abm
from game_model import Game
from game_model._model.combinations import LINEAR_NOISE
from game_model._model.model import Model
from game_model._rules.known import GivenRule, rule_of

from .._finite.fixation import fixation
from .._finite.linear_noise import estimate_and_spread
from .._results.statistics import summarize
from . import style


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
    rule: GivenRule = None,
    intensity: float | None = None,
    matching: str | None = None,
) -> Figure:
    """An outcome's probability against N, from the exact solver, from ensembles and from the linear-noise estimate.

    Args:
        game: A constant 2 x 2 game, at one grid point.
        start: As for ``simulate``.
        ax: The axes to draw in. By default the figure is a new one.
        agents: The values of N.
        solve_up_to: The largest N to solve exactly.
        replicas: The number of replicas in each ensemble.
        seed: The seed of the first ensemble. The others take the next numbers.
        rule: As for ``simulate``.
        intensity: As for ``simulate``.
        matching: It must be ``single``.

    Returns:
        The figure.

    Raises:
        InputError: If the game is swept, or is not a constant 2 x 2 game under single matching.

    Examples:
        >>> import snowdrift as sd
        >>> figure = sd.plot_finite_size(sd.preset("fig5"), (0.665, 0.19), agents=[200, 2000], replicas=200)
    """
    rule = rule_of(rule, intensity)
    model = Model.checked(game, rule, matching=matching)
    model.require_one_point("the finite-size figure")
    model.require(LINEAR_NOISE)
    sizes = sorted(sum(model.agents(count)) for count in agents)
    # The figure itself shows where the estimate is out of its range.
    estimates = xr.concat([estimate_and_spread(model, n // 2, start)[0].estimate.squeeze() for n in sizes], "agents")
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
    style.add_legend(figure, axes, entries)
    if ax is None:
        x1, x2 = (result.attrs[f"start_{z}"][0] for z in (1, 2))
        style.add_title(figure, f"{style.settings_text(style.fixed_parameters(sampled))},  start ({x1:.4g}, {x2:.4g})")
    return figure
