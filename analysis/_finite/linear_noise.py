"""The linear-noise approximation (van Kampen, Stochastic Processes in Physics and Chemistry, chapter 10), applied to
the outcome of a 2 x 2 game from a start near its separatrix.

Let x and y be the first strategy's shares in two populations of n agents each. Under any rule the large-N limit is
d logit x / dt = g(y) and d logit y / dt = h(x). So some H(x, y) is conserved, and its level through the saddle divides
the basins. On the way to the saddle, noise adds to H a Gaussian whose variance is the integral of
grad H . B grad H / n, where B is the covariance of one step. The estimate is the chance that this carries the start
across.
"""

import logging
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.polynomial import Polynomial
from numpy.typing import ArrayLike
from scipy.integrate import solve_ivp
from scipy.optimize import minimize_scalar
from scipy.special import expit, logit, ndtr

from game_model import Game, InputError
from game_model._chains.matching import chain_at
from game_model._checks import Floats
from game_model._games.grid import Parameter
from game_model._model.combinations import LINEAR_NOISE
from game_model._model.datasets import as_dataset
from game_model._model.model import Model
from game_model._model.outcomes import listed_outcomes, outcome_labels
from game_model._model.starts import agents_for, start_counts, start_shares
from game_model._rules.known import GivenRule, rule_of

_OFFSET = 1e-5
"""The separatrix is traced from this far beside the saddle, in logits."""
_EDGE = 22.0
"""It is traced up to this logit, which is a share of 3e-10 from an edge."""
_POINTS_ON_A_BRANCH = 4000
_TAIL = 0.05
"""A rare outcome is reached by paths far from the separatrix, along which the noise is not the Gaussian taken here."""
_WIDEST = 0.4
"""The estimate is trusted while noise spreads a logit by at most this. In 70 random games it was then within 0.04."""


def linear_noise_estimate(
    game: Game,
    start: ArrayLike | Sequence[ArrayLike],
    *,
    agents: int,
    rule: GivenRule = None,
    intensity: Parameter | None = None,
    matching: str | None = None,
) -> xr.Dataset:
    """Estimate the outcomes' probabilities for large N, from a start near the separatrix.

    It carries Gaussian noise along the separatrix, as in van Kampen's expansion. Its error falls as 1 / sqrt(N), and
    its far tails are not to be trusted. It logs a warning there, and where the noise is too strong for it.

    Args:
        game: A constant 2 x 2 game, with any grid of parameters.
        start: As for ``simulate``.
        agents: N, both populations together.
        rule: As for ``simulate``.
        intensity: As for ``simulate``.
        matching: It must be ``single``.

    Returns:
        ``estimate`` (..., outcome). It is NaN at grid points that do not have exactly one interior rest point, a
        saddle.

    Raises:
        InputError: If the game is not a constant 2 x 2 game under single matching.

    Examples:
        >>> import snowdrift as sd
        >>> found = sd.linear_noise_estimate(sd.preset("fig5"), (0.665, 0.19), agents=60_000)
        >>> round(found.estimate.sel(outcome="CP/CP").item(), 3)
        0.658
    """
    model = Model.checked(game, rule_of(rule, intensity), matching=matching)
    model.require(LINEAR_NOISE)
    size = model.agents(agents_for(start, agents, 2))[0]
    result, spread = estimate_and_spread(model, size, start)
    if spread.max() > _WIDEST:
        needed = 2 * size * (spread.max() / _WIDEST) ** 2
        logging.getLogger("snowdrift").warning(
            "The linear-noise estimate is out of its range%s: with %s agents, noise can carry a population to an edge, "
            "which it ignores. It needs about %s agents. Use the exact solver, or replicas.",
            model.grid.where(np.flatnonzero(spread > _WIDEST)),
            f"{2 * size:,}",
            f"{float(f'{needed:.2g}'):,.0f}",
        )
    rarer = np.sort(result.estimate.values.reshape(model.grid.size, -1), axis=1)[:, -2]
    if (in_a_tail := np.flatnonzero(rarer < _TAIL)).size:
        logging.getLogger("snowdrift").warning(
            "The linear-noise estimate%s lies in its tail, under %g. There it says only that the outcome is rare, and "
            "may be off many times over. Use the exact solver for the size of so small a probability.",
            model.grid.where(in_a_tail),
            _TAIL,
        )
    return result


def estimate_and_spread(model: Model, size: int, start: Any) -> tuple[xr.Dataset, Floats]:
    """Returns the estimate for ``size`` agents in each population, and the spread of a logit at each grid point."""
    model.require(LINEAR_NOISE)
    model.require_two_by_two(LINEAR_NOISE)
    shares = start_counts(start_shares(start, model.n_strategies), (size, size), model.strategies) / size
    if not shares.all():
        raise InputError("start lacks a strategy, and the linear-noise estimate needs one inside the square.")
    estimate = np.full((model.grid.size, 4), np.nan)
    spread = np.zeros(model.grid.size)
    for point in range(model.grid.size):
        if curve := _Separatrix.of(model, point):
            z = curve.deviations(shares[::2]) * np.sqrt(size)
            estimate[point] = [ndtr(z), 0, 0, ndtr(-z)] if curve.falling else [0, ndtr(z), ndtr(-z), 0]
            spread[point] = curve.spread(shares[::2]) / np.sqrt(size)
    if np.isnan(estimate).all():
        raise InputError("The linear-noise estimate needs a separatrix, and this game has no interior saddle.")
    labels = outcome_labels(listed_outcomes((), model.strategies, unresolved=False), model.strategies)
    attrs = {
        "agents": 2 * size,
        "method": "linear-noise estimate",
        "start_1": shares[:2].tolist(),
        "start_2": shares[2:].tolist(),
    }
    return as_dataset(model, {"estimate": (("outcome",), estimate)}, {"outcome": labels}, attrs), spread


def separatrix_heights(model: Model, point: int, x: Floats) -> Floats:
    """Returns y on the separatrix at each x, or NaN if there is no separatrix at this grid point."""
    curve = _Separatrix.of(model, point)
    if curve is None:
        return np.full(x.shape, np.nan)
    path = np.concatenate(
        [branch.sol(np.linspace(0, branch.t[-1], _POINTS_ON_A_BRANCH)) for branch in curve.branches], axis=1
    )
    u, v, _ = path[:, np.argsort(path[0])]
    return expit(np.interp(logit(x), u, v))


class _Separatrix:
    """The saddle's stable manifold. Its two branches are traced back in time from the saddle.

    A state on a branch is logit x, logit y, and n times the variance that H gathers from there to the saddle.
    """

    @classmethod
    def of(cls, model: Model, point: int) -> "_Separatrix | None":
        """Returns the separatrix at this grid point, or None unless the one interior rest point is a saddle."""
        g, h = (_growth(table[0, 0, 1]) for table in model.advantages(np.array([point]), "mcs"))
        x, y = (
            [root.real for root in curve.roots().tolist() if root.imag == 0 and 0 < root.real < 1] for curve in (h, g)
        )
        if len(x) != 1 or len(y) != 1 or g.deriv()(y[0]) * h.deriv()(x[0]) <= 0:
            return None
        return cls(model, point, (g, h), np.array([x[0], y[0]]))

    def __init__(self, model: Model, point: int, growth: tuple[Polynomial, Polynomial], saddle: Floats) -> None:
        self._chain = chain_at(model, point, (1, 1))  # its chances at given shares do not depend on the size
        self._moves = self._chain.moves
        self._g, self._h = growth
        # With u = logit x and v = logit y, these two are the Jacobian at the saddle, whose eigenvalues are +-rate.
        du_dv, dv_du = (curve.deriv()(at) * at * (1 - at) for curve, at in zip(growth, saddle[::-1], strict=True))
        rate = np.sqrt(du_dv * dv_du)
        self.falling = du_dv > 0
        """Whether y falls along the separatrix as x rises, so that it parts the two corners on the diagonal."""
        self._rate, self._saddle = rate, saddle
        inward = np.array([du_dv, -rate]) / np.hypot(du_dv, rate)

        def at_edge(time: float, state: Floats) -> float:
            return _EDGE - np.abs(state[:2]).max()

        at_edge.terminal = True  # type: ignore[attr-defined]
        self.branches: list[Any] = []
        for side in (-1, 1):
            near = logit(saddle) + side * _OFFSET * inward
            first = [*near, self._backwards(0, near)[2] / (2 * rate)]
            tolerances = {"rtol": 1e-9, "atol": [1e-12, 1e-12, 1e-9 * first[2]]}
            self.branches.append(
                solve_ivp(
                    self._backwards, (0, 1e9 / rate), first, "DOP853", events=at_edge, dense_output=True, **tolerances
                )
            )

    def _chances(self, shares: Floats) -> Floats:
        return self._chain.chances(np.zeros(shares.shape[1], int), shares, strict=False)

    def _gradient(self, logits: Floats) -> Floats:
        """Returns the gradient of H by x and y. The factor is 1 / (x (1 - x)), written in the logit."""
        (x, y), spread = expit(logits[:2]), 2 + 2 * np.cosh(np.clip(logits[:2], -100, 100))
        return np.array([self._h(x), -self._g(y)]) * spread

    def _backwards(self, time: float, state: Floats) -> list[float]:
        """Returns the rates of change of a state on a branch, in reversed time."""
        shares = expit(state[[0, 0, 1, 1]] * [1, -1, 1, -1])
        chances = self._chances(shares[:, None])[:, 0]
        kicks = self._moves.changes[:, ::2] @ self._gradient(state)  # their mean is zero, as H is conserved
        return [-self._g(shares[2]), -self._h(shares[0]), float(chances @ kicks**2)]

    def spread(self, start: Floats) -> float:
        """Returns for n = 1 the most noise that a logit gathers near the start or the saddle, in the deciding time."""
        x = np.stack([start, self._saddle], axis=1)
        chances = self._chances(np.stack([x[0], 1 - x[0], x[1], 1 - x[1]]))
        variance = np.abs(self._moves.changes[:, ::2].T) @ chances / (x * (1 - x)) ** 2
        return float(np.sqrt(variance.max() / (2 * self._rate)))

    def deviations(self, start: Floats) -> float:
        """Returns how many standard deviations the start lies on the side of more x, for n = 1."""
        nearest = []
        for branch in self.branches:

            def distance(time: Any, branch: Any = branch) -> Any:
                return np.hypot(*(expit(branch.sol(time)[:2]).T - start).T)

            times = np.linspace(0, branch.t[-1], 2000)
            best = int(distance(times).argmin())
            bounds = times[max(best - 1, 0)], times[min(best + 1, times.size - 1)]
            found = minimize_scalar(distance, bounds=bounds, method="bounded")
            nearest.append((found.fun, branch.sol(found.x)))
        state = min(nearest, key=lambda pair: pair[0])[1]
        gradient = self._gradient(state)
        return float(np.sign(gradient[0]) * gradient @ (start - expit(state[:2])) / np.sqrt(state[2]))


def _growth(advantage: Floats) -> Polynomial:
    """Returns the first strategy's advantage as a polynomial in the other population's first share."""
    shares = Polynomial([0, 1]), Polynomial([1, -1])
    if advantage.ndim == 1:
        return shares[0] * advantage[0] + shares[1] * advantage[1]
    curve = sum((shares[c] * shares[d] * advantage[c, d] for c in (0, 1) for d in (0, 1)), Polynomial([0]))
    return curve.trim(1e-13 * np.abs(curve.coef).max())
