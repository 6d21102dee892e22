"""Rest points near given states, by Newton's method on the logarithms of the shares that are not 0."""

import numpy as np

from game_model._checks import Bools, Floats, Ints

from .._flows.flow import Flow
from .slopes import centred, imbalance_and_slopes


def rest_near(flow: Flow, rows: Ints, shares: Floats, attempts: int = 30) -> Floats:
    """NaN where it finds none."""
    present, converged = shares > 0, np.zeros(len(rows), bool)
    logs, live = np.log(np.where(present, shares, 1)), np.arange(len(rows))
    reach, before = np.ones(len(rows)), np.full(len(rows), np.inf)
    deepest = np.where(flow.mutation[rows] > 0, -700, -20)
    for _ in range(attempts + 1):
        off, slopes = imbalance_and_slopes(flow, rows[live], logs[live], present[live])
        size = np.abs(off).max(axis=1)
        if flow.is_polynomial:
            step, done = _exact_step(flow, off, slopes, present[live])
        else:
            reach[live] *= np.where(size < before[live], 1, 0.3)  # or it would hop to and fro over a kink
            step, done = _damped_step(off, slopes, size, before[live])
            step = centred(flow, step, present[live])
            step *= np.minimum(1, reach[live] / np.maximum(np.abs(step).max(axis=1), 1e-300))[:, None]
        going = ~done & np.isfinite(size) & (reach[live] > 1e-9) & (logs[live].min(axis=1) > deepest[live])
        logs[live], before[live], converged[live] = logs[live] - step, size, done
        if not (live := live[going]).size:
            break
    with np.errstate(all="ignore"):
        found = np.where(converged[:, None], flow.from_logs(logs, present), np.nan)
    # Without mutation, a share that has run off to nothing belongs to a rest point with fewer strategies.
    found[(present & (found < 1e-8)).any(axis=1) & (flow.mutation[rows] == 0)] = np.nan
    return found


def gauge(flow: Flow, present: Bools) -> Floats:
    """Slopes for the directions in which no share changes: a population's logarithms together, and an absent one's."""
    together = (flow.population[:, None] == flow.population) * present[:, None] * present[..., None]
    return together + np.eye(present.shape[1]) * ~present[:, None]


def _exact_step(flow: Flow, off: Floats, slopes: Floats, present: Bools) -> tuple[Floats, Bools]:
    """Exact slopes resolve a pull as weak as a rare mutation's. So the test is of the step, and not the imbalance."""
    matrix = slopes + gauge(flow, present)
    with np.errstate(all="ignore"):
        solvable = (np.abs(np.linalg.det(matrix)) > 0) & np.isfinite(off).all(axis=1)
    step = np.zeros(off.shape)
    step[solvable] = np.linalg.solve(matrix[solvable], off[solvable, :, None])[..., 0]
    # Each logarithm has its own limit, so that a rare strategy with far to go holds back no other.
    return np.clip(step, -2, 2), solvable & (np.abs(step).max(axis=1) < 1e-8)


def _damped_step(off: Floats, slopes: Floats, size: Floats, before: Floats) -> tuple[Floats, Bools]:
    """The damping serves directions in which nothing changes: the logarithms' sum, and any set of rest points."""
    # Rounding may stop it short in a steep place.
    done = (size < 1e-13) | ((size < 1e-9) & (size > before / 4))
    going, step = ~done & np.isfinite(size), np.zeros(off.shape)
    across = slopes[going].swapaxes(1, 2)
    normal = across @ slopes[going]
    normal += (1e-13 * np.trace(normal, axis1=1, axis2=2) + 1e-24)[:, None, None] * np.eye(off.shape[1])
    step[going] = np.linalg.solve(normal, across @ off[going, :, None])[..., 0]
    return step, done
