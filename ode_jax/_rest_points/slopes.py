"""The flow's slopes, and its one Jacobian.

A polynomial's slopes are exact, by a complex step. Formulas may have kinks, and so get differences.
"""

import numpy as np

from game_model._chains.starts import split
from game_model._checks import Bools, Floats, Ints

from .._flows.flow import Flow

_STEP = 1e-6
_COMPLEX_STEP = 1e-30
ZERO = 1e-7
"""Differences resolve no eigenvalue that is nearer to the imaginary axis than this part of a typical rate."""


def centred(flow: Flow, values: np.ndarray, present: Bools) -> np.ndarray:
    values = np.where(present, values, 0)
    return (values - flow.totals(values) / flow.totals(present * 1.0)) * present


def imbalance(flow: Flow, rows: Ints, logs: np.ndarray, present: Bools) -> np.ndarray:
    """How each strategy's growth differs from its population's mean, in typical rates. At rest it is 0."""
    with np.errstate(all="ignore"):
        rates = flow.growth(rows, flow.from_logs(logs, present)) / flow.by_strategy(flow.typical[rows])
        return centred(flow, rates, present)


def imbalance_and_slopes(flow: Flow, rows: Ints, logs: Floats, present: Bools) -> tuple[Floats, Floats]:
    """The slopes are [state, strategy, logarithm]. Only ratios matter, so each population's sum to zero."""
    size, count = logs.shape[1], flow.free.size
    directions = np.eye(size)[flow.free]
    if flow.is_polynomial:
        found = imbalance(flow, rows, logs + 1j * _COMPLEX_STEP * directions[:, None], present)
        here, free = found[0].real, found.imag.swapaxes(0, 1) / _COMPLEX_STEP
    else:
        tried = logs[:, None] + _STEP * np.vstack([directions, -directions, np.zeros(size)])
        each = tried.shape[1]
        found = imbalance(flow, np.repeat(rows, each), tried.reshape(-1, size), np.repeat(present, each, axis=0))
        found = found.reshape(tried.shape)
        with np.errstate(all="ignore"):
            here, free = found[:, -1], (found[:, :count] - found[:, count:-1]) / (2 * _STEP)
    free, columns = np.nan_to_num(free, posinf=0, neginf=0), []
    for part in split(free, [strategies - 1 for strategies in flow.sizes], axis=1):
        columns += [part, -part.sum(axis=1, keepdims=True)]
    return here, np.concatenate(columns, axis=1).swapaxes(1, 2) * present[:, None]


def against_the_leaders(flow: Flow, rows: Ints, shares: Floats) -> Floats:
    """[state, strategy, share]: the velocity's slope as that share gains on its population's largest.

    So no state that is tried leaves the simplex.
    """
    size, leaders = shares.shape[1], flow.leaders(shares)
    directions = np.eye(size) - np.eye(size)[leaders]
    if flow.is_polynomial:
        tried = shares + 1j * _COMPLEX_STEP * directions.swapaxes(0, 1)
        return flow.velocity(rows, tried).imag.transpose(1, 2, 0) / _COMPLEX_STEP
    inside = (shares > 1e-9)[..., None]
    step = np.where(inside, np.minimum(_STEP, shares[..., None] / 100), _STEP)
    shift = directions * step
    tried = shares[:, None] + np.stack([0 * shift, shift, np.where(inside, -1, 2) * shift])
    velocities = flow.velocity(np.tile(np.repeat(rows, size), 3), tried.reshape(-1, size))
    here, ahead, other = velocities.reshape(tried.shape)
    moved = (np.where(inside, ahead - other, 4 * ahead - other - 3 * here) / (2 * step)).swapaxes(1, 2)
    # An absent strategy's own entry is its growth, which needs no difference.
    invasion = flow.imitation(rows, shares)
    state, s = np.nonzero((shares == 0) & (flow.mutation[rows, None] == 0) & np.isfinite(invasion))
    moved[state, leaders[state, s], s] += moved[state, s, s] - invasion[state, s]
    moved[state, s, s] = invasion[state, s]
    return moved


def jacobians(flow: Flow, rows: Ints, shares: Floats) -> Floats:
    """In the paper's coordinates, and the flow's scaled time."""
    moved, last = against_the_leaders(flow, rows, shares)[:, flow.free], flow.by_strategy(flow.lasts)[flow.free]
    return np.clip(np.nan_to_num(moved[:, :, flow.free] - moved[:, :, last]), -1e12, 1e12)


def growth_of_deviations(flow: Flow, rows: Ints, shares: Floats) -> np.ndarray:
    """The Jacobians' eigenvalues, with real parts too small to resolve made 0."""
    eigenvalues = np.linalg.eigvals(jacobians(flow, rows, shares)).astype(complex)
    small = np.abs(eigenvalues.real) < ZERO * flow.typical[rows].min(axis=1, keepdims=True)
    return np.where(small, 1j * eigenvalues.imag, eigenvalues)
