"""Rest points near given states, and the flow's Jacobian there. Formulas may have kinks, so slopes are differences."""

import numpy as np

from game_model._checks import Bools, Floats, Ints

from .._flows.of_formulas import Flows

_STEP = 1e-6
ZERO = 1e-7
"""Differences resolve no eigenvalue that is nearer to the imaginary axis than this part of a typical rate."""


def _centred(flows: Flows, values: np.ndarray, present: Bools) -> Floats:
    values = np.where(present, values, 0)
    return (values - flows.totals(values) / flows.totals(present * 1.0)) * present


def imbalance(flows: Flows, rows: Ints, logs: Floats, present: Bools) -> Floats:
    """How each strategy's growth differs from its population's mean, in typical rates. At rest it is 0."""
    rates = flows.growth(rows, flows.from_logs(logs, present)) / flows.by_strategy(flows.typical[rows])
    with np.errstate(all="ignore"):
        return _centred(flows, rates, present)


def imbalance_and_slopes(flows: Flows, rows: Ints, logs: Floats, present: Bools) -> tuple[Floats, Floats]:
    """The slopes are [state, strategy, logarithm]. Only ratios matter, so each population's sum to zero."""
    size, k = logs.shape[1], flows.sizes[0]
    shifts = _STEP * np.delete(np.eye(size), [k - 1, size - 1], axis=0)
    tried = logs[:, None] + np.vstack([shifts, -shifts, np.zeros(size)])
    count = tried.shape[1]
    found = imbalance(flows, np.repeat(rows, count), tried.reshape(-1, size), np.repeat(present, count, axis=0))
    found = found.reshape(tried.shape)
    with np.errstate(all="ignore"):
        free = np.nan_to_num((found[:, : size - 2] - found[:, size - 2 : -1]) / (2 * _STEP), posinf=0, neginf=0)
    first, second = free[:, : k - 1], free[:, k - 1 :]
    slopes = np.concatenate(
        [first, -first.sum(axis=1, keepdims=True), second, -second.sum(axis=1, keepdims=True)], axis=1
    )
    return found[:, -1], slopes.swapaxes(1, 2) * present[:, None]


def rest_near(flows: Flows, rows: Ints, shares: Floats, attempts: int = 30) -> Floats:
    """By Newton's method on the logarithms of the shares that are not 0. NaN where it finds none."""
    present, converged = shares > 0, np.zeros(len(rows), bool)
    logs, live = np.log(np.where(present, shares, 1)), np.arange(len(rows))
    reach, before = np.ones(len(rows)), np.full(len(rows), np.inf)
    deepest = np.where(flows.mutation[rows] > 0, -700, -20)
    for _ in range(attempts + 1):
        off, slopes = imbalance_and_slopes(flows, rows[live], logs[live], present[live])
        size = np.abs(off).max(axis=1)
        # Rounding may stop it short in a steep place.
        done = (size < 1e-13) | ((size < 1e-9) & (size > before[live] / 4))
        converged[live[done]] = True
        reach[live] *= np.where(size < before[live], 1, 0.3)  # or it would hop to and fro over a kink
        before[live] = size
        going = ~done & np.isfinite(size) & (reach[live] > 1e-9) & (logs[live].min(axis=1) > deepest[live])
        if not (live := live[going]).size:
            break
        matrix = slopes[going]
        normal = matrix.swapaxes(1, 2) @ matrix
        # The damping serves directions in which nothing changes: the logarithms' sum, and any set of rest points.
        normal += (1e-13 * np.trace(normal, axis1=1, axis2=2) + 1e-24)[:, None, None] * np.eye(shares.shape[1])
        step = _centred(
            flows, np.linalg.solve(normal, matrix.swapaxes(1, 2) @ off[going, :, None])[..., 0], present[live]
        )
        longest = np.abs(step).max(axis=1)
        reach[live] = np.minimum(reach[live], np.where(size[going] < 1e-3, np.inf, 1))
        logs[live] -= step * np.minimum(1, reach[live] / np.maximum(longest, 1e-300))[:, None]
    found = np.where(converged[:, None], flows.from_logs(logs, present), np.nan)
    if flows.law.alone:
        found[:, flows.sizes[0] :] = found[:, : flows.sizes[0]]
    # Without mutation, a share that has run off to nothing belongs to a rest point with fewer strategies.
    found[(present & (found < 1e-8)).any(axis=1) & (flows.mutation[rows] == 0)] = np.nan
    return found


def free_coordinates(flows: Flows) -> Ints:
    """The paper's: all shares but the last of each population."""
    k, m = flows.sizes
    return np.arange(k - 1) if flows.law.alone else np.delete(np.arange(k + m), [k - 1, k + m - 1])


def jacobians(flows: Flows, rows: Ints, shares: Floats) -> Floats:
    """In the free coordinates. Each share is moved against its population's largest, so no state leaves the simplex."""
    (k, _), size, free = flows.sizes, shares.shape[1], free_coordinates(flows)
    leaders = flows.by_strategy(np.column_stack([shares[:, :k].argmax(axis=1), k + shares[:, k:].argmax(axis=1)]))
    inside = (shares > 1e-9)[..., None]
    step = np.where(inside, np.minimum(_STEP, shares[..., None] / 100), _STEP)
    shift = (np.eye(size) - np.eye(size)[leaders]) * step
    tried = shares[:, None] + np.stack([0 * shift, shift, np.where(inside, -1, 2) * shift])
    velocities = flows.velocity(np.tile(np.repeat(rows, size), 3), tried.reshape(-1, size))
    here, ahead, other = velocities.reshape(tried.shape)
    moved = (np.where(inside, ahead - other, 4 * ahead - other - 3 * here) / (2 * step)).swapaxes(1, 2)
    # An absent strategy's own entry is its growth, which needs no difference.
    invasion = flows.imitation(rows, shares)
    state, s = np.nonzero((shares == 0) & (flows.mutation[rows, None] == 0) & np.isfinite(invasion))
    moved[state, leaders[state, s], s] += moved[state, s, s] - invasion[state, s]
    moved[state, s, s] = invasion[state, s]
    last = np.where(free < k, k - 1, size - 1)
    return np.clip(np.nan_to_num(moved[:, free][:, :, free] - moved[:, free][:, :, last]), -1e12, 1e12)


def growth_of_deviations(flows: Flows, rows: Ints, shares: Floats) -> np.ndarray:
    """The Jacobians' eigenvalues, with real parts too small to resolve made 0."""
    eigenvalues = np.linalg.eigvals(jacobians(flows, rows, shares)).astype(complex)
    small = np.abs(eigenvalues.real) < ZERO * flows.typical[rows].min(axis=1, keepdims=True)
    return np.where(small, 1j * eigenvalues.imag, eigenvalues)
