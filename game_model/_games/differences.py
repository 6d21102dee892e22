"""Differences between constant payoffs, in which a tie stays a tie."""

import numpy as np

from .._checks import Floats


def without_rounding(difference: Floats, scale: Floats | float) -> Floats:
    """Differences between numbers of size ``scale``, with those at rounding level made exact ties."""
    return np.where(np.abs(difference) <= 16 * np.finfo(float).eps * scale, 0.0, difference)


def gains(payoffs: Floats) -> Floats:
    """Vj - Vi, indexed [point, target, reference, target's opponent, reference's opponent]."""
    scale = np.abs(payoffs).max(axis=(1, 2)).reshape(-1, 1, 1, 1, 1)
    return without_rounding(payoffs[:, None, :, None, :] - payoffs[:, :, None, :, None], scale)


def advantages(payoffs: Floats) -> Floats:
    """How much more strategy a earns than b against c, indexed [point, a, b, c]."""
    scale = np.abs(payoffs).max(axis=(1, 2)).reshape(-1, 1, 1, 1)
    return without_rounding(payoffs[:, :, None, :] - payoffs[:, None, :, :], scale)


def payoff_range(payoffs: Floats) -> Floats:
    """The paper's xi at each point: the largest payoff once the matrix is shifted to have none negative."""
    xi = payoffs.max(axis=(1, 2)) - np.minimum(payoffs.min(axis=(1, 2)), 0)
    return np.where(xi > 0, xi, 1.0)
