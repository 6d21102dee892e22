"""Finds where along one parameter a corner changes stability, and makes grids that resolve those places."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from game_model import Game, InputError
from game_model._checks import Floats
from game_model._games.differences import advantages
from game_model._model.combinations import CLOSED_FORMS
from game_model._model.model import Model
from ode_jax._pieces import critical_points


def corner_eigenvalues(payoffs_1: Floats, payoffs_2: Floats) -> Floats:
    """Up to sign, every eigenvalue of every corner, on the last axis: they are the payoff differences."""
    columns = []
    for payoffs in (payoffs_1, payoffs_2):
        table = advantages(payoffs.reshape(-1, *payoffs.shape[-2:]))
        columns.append(table[:, *np.triu_indices(payoffs.shape[-2], 1)].reshape(*payoffs.shape[:-2], -1))
    return np.concatenate(columns, axis=-1)


class Zero(NamedTuple):
    value: float
    doubt: float
    """How far off it may be, since only the grid's payoffs are known."""

    @property
    def label(self) -> str:
        """The value with up to four digits, and none that is in doubt."""
        decimals = -math.ceil(math.log10(2 * self.doubt))
        known = round(self.value, decimals) + 0.0
        if abs(known) >= 10.0 ** (3 - decimals) or decimals > 8:
            return f"{known:.4g}"
        if abs(known) >= 10.0 ** (1 - decimals):
            return f"\u2248{known:.{max(decimals, 0)}f}"
        low, high = (
            way(round((self.value + side * self.doubt) * 10.0 ** (decimals + 1), 9))
            for way, side in ((math.floor, -1), (math.ceil, 1))
        )
        return f"{low / 10.0 ** (decimals + 1):g}\u2013{high / 10.0 ** (decimals + 1):g}"


Estimator = Callable[[Floats, Floats, int], Zero]
"""From the grid, an eigenvalue on it, and the place after which that changes sign."""


def _by_cubic(values: Floats, column: Floats, i: int) -> Zero:
    """Stored studies rebuild their grids from its result, so not even its rounding may change."""
    from scipy.interpolate import KroghInterpolator
    from scipy.optimize import brentq

    step, near = values[i + 1] - values[i], slice(max(i - 1, 0), i + 3)
    curve = KroghInterpolator((values[near] - values[i]) / step, column[near])
    straight = column[i] / (column[i] - column[i + 1])
    return Zero(values[i] + step * (brentq(curve, 0, 1, xtol=1e-15) if curve(0) * curve(1) < 0 else straight), 0.0)


def _polynomial_zero(values: Floats, column: Floats, i: int, others: Sequence[int]) -> float:
    """Returns a zero between places ``i`` and ``i + 1`` of the polynomial through those and the ``others``.

    Every sweep's figure needs it, and loading SciPy for that would add a fifth to a small sweep's time.
    """
    step, near = values[i + 1] - values[i], [i, i + 1, *others]
    coefficients = np.linalg.solve(np.vander((values[near] - values[i]) / step), column[near])
    ends, heights = np.array([0.0, 1.0]), column[[i, i + 1]]
    for _ in range(3):
        finer = np.linspace(ends[0], ends[1], 257)
        curve = np.r_[heights[0], np.polyval(coefficients, finer[1:-1]), heights[1]]
        after = int(np.argmax((curve > 0) != (curve[0] > 0)))
        ends, heights = finer[after - 1 : after + 1], curve[after - 1 : after + 1]
    return values[i] + step * (ends[0] + (ends[1] - ends[0]) * heights[0] / (heights[0] - heights[1]))


def _by_agreement(values: Floats, column: Floats, i: int) -> Zero:
    """Polynomials, or ratios of two lines, through different neighbours. Unless one kind is exact, all must agree."""
    low, high = values[i : i + 2]
    others = [j for j in (i - 1, i + 2, i - 2, i + 3, i - 3, i + 4) if 0 <= j < values.size]

    def by_ratio(j: int) -> float:
        (f0, f1, f2), (x1, x2) = column[[i, i + 1, j]], values[[i + 1, j]] - low
        return low + x1 * x2 * f0 * (f2 - f1) / (f2 * x2 * (f0 - f1) - f1 * x1 * (f0 - f2))

    enough = min(len(others), 3) - 1
    neighbours = itertools.combinations(others[:3], enough) if enough > 0 else [(), *zip(others)]
    with np.errstate(all="ignore"):
        kinds = (
            [_polynomial_zero(values, column, i, some) for some in neighbours],
            list(map(by_ratio, others[:3])),
        )
    exact = [kind for kind in kinds if len(kind) > 1 and np.ptp(kind) < 1e-9 * (high - low)]
    estimates = exact[0] if exact else [*kinds[0], *kinds[1]]
    found = [Zero(estimates[0], 4 * np.ptp(estimates))] * (
        len(estimates) > 1 and all(low <= at <= high for at in estimates)
    )
    return min([*found, Zero((low + high) / 2, (high - low) / 2)], key=lambda zero: zero.doubt)


def zeros(values: Floats, payoffs_1: Floats, payoffs_2: Floats, estimate: Estimator = _by_agreement) -> list[Zero]:
    """Those of the corner eigenvalues, in order. They are exact for all of the paper's parameters."""
    order = np.argsort(values)
    values, found = values[order], []
    for column in corner_eigenvalues(payoffs_1[order], payoffs_2[order]).T:
        for i, j in itertools.pairwise(np.flatnonzero(column).tolist()):
            if (column[i] > 0) != (column[j] > 0):
                found += (
                    [estimate(values, column, i)] if j == i + 1 else [Zero(values[i + 1], 0), Zero(values[j - 1], 0)]
                )
    found.sort()
    apart = np.diff([zero.value for zero in found], prepend=-np.inf) > 1e-10 * np.ptp(values)
    return [Zero(value, max(doubt, 1e-11 * np.ptp(values))) for value, doubt in itertools.compress(found, apart)]


def refined(game: Game) -> Game:
    """The game with more grid points: closing in on each bifurcation, and inside each narrow regime."""
    if len(game._grid.dims) != 1:
        raise InputError(f"refine needs exactly one swept parameter of the game, not {len(game._grid.dims)}.")
    (name,) = game._grid.dims
    values = np.sort(game._grid.parameters[name])
    if Model.checked(game).allows(CLOSED_FORMS):
        marks = zeros(game._grid.parameters[name], game.payoffs_1, game.payoffs_2, _by_cubic)
        found = np.array([zero.value for zero in marks])
    else:
        at = critical_points(Model.checked(game), "replicator").get("critical_value", ("", []))[1]
        unit = 10.0 ** (math.floor(math.log10(np.ptp(values) or 1)) - 5)  # as much as the search is sure of
        found = np.unique(np.rint(np.divide(at, unit))) * unit
    steps = np.diff(values)[np.clip(np.searchsorted(values, found) - 1, 0, values.size - 2)]
    halvings = 0.5 ** np.arange(1, 7)
    extra = [at + side * step * halvings for at, step in zip(found, steps, strict=True) for side in (-1, 1)]
    for (low, high), step in zip(itertools.pairwise(found), steps, strict=False):
        if high - low < 4 * step:
            extra.append(low + (high - low) * np.array([0.1, 0.3, 0.5, 0.7, 0.9]))
    # Rounded, so that the same command gives the same grid on any machine.
    added = np.array([float(f"{value:.10g}") for part in extra for value in part])
    gaps = np.abs(added[:, None] - np.concatenate([found, values])).min(axis=1, initial=np.inf)
    return game._with(
        **{name: np.union1d(values, added[(added > values[0]) & (added < values[-1]) & (gaps > 1e-9 * np.ptp(values))])}
    )
