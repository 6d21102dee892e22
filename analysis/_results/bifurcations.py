"""Where along one parameter a corner changes stability, and grids that resolve those places."""

import itertools

import numpy as np

from game_model import Game, InputError
from game_model._checks import Floats
from game_model._rules import advantages


def corner_eigenvalues(payoffs_1: Floats, payoffs_2: Floats) -> Floats:
    """Up to sign, every eigenvalue of every corner, on the last axis: they are the payoff differences."""
    columns = []
    for payoffs in (payoffs_1, payoffs_2):
        table = advantages(payoffs.reshape(-1, *payoffs.shape[-2:]))
        columns.append(table[:, *np.triu_indices(payoffs.shape[-2], 1)].reshape(*payoffs.shape[:-2], -1))
    return np.concatenate(columns, axis=-1)


def bifurcations(values: Floats, payoffs_1: Floats, payoffs_2: Floats) -> Floats:
    """The zeros of the corner eigenvalues, by cubic interpolation: exact for all of the paper's parameters."""
    from scipy.interpolate import lagrange
    from scipy.optimize import brentq

    order = np.argsort(values)
    values, zeros = values[order], []
    for column in corner_eigenvalues(payoffs_1[order], payoffs_2[order]).T:
        signed = np.flatnonzero(column)
        for i, j in itertools.pairwise(signed):
            if (column[i] > 0) == (column[j] > 0):
                continue
            if j > i + 1:
                zeros += [values[i + 1], values[j - 1]]
                continue
            near, step = slice(max(i - 1, 0), j + 2), values[j] - values[i]
            curve = lagrange((values[near] - values[i]) / step, column[near])
            zeros.append(
                values[i]
                + step
                * (brentq(curve, 0, 1, xtol=1e-15) if curve(0) * curve(1) < 0 else column[i] / (column[i] - column[j]))
            )
    found = np.sort(zeros)
    return found[np.diff(found, prepend=-np.inf) > 1e-10 * np.ptp(values)]


def refined(game: Game) -> Game:
    """The game with more grid points: closing in on each bifurcation, and inside each narrow regime."""
    if len(game._grid.dims) != 1:
        raise InputError(f"refine needs exactly one swept parameter of the game, not {len(game._grid.dims)}.")
    (name,) = game._grid.dims
    values = np.sort(game._grid.parameters[name])
    found = bifurcations(game._grid.parameters[name], game.payoffs_1, game.payoffs_2)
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
