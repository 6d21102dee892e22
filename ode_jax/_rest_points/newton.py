"""Rest points of a table's flow, by Newton's method on the logarithms of the shares that are not 0.

It is the quick way for maps of constant games. ``roots.py`` serves any flow, and verifies what it finds.
"""

import numpy as np

from game_model._checks import Bools, Floats, Ints

from .._flows.of_tables import TableFlow
from .complex_step import imbalance_and_jacobian

_ATTEMPTS = 31


def rest_near(flow: TableFlow, rows: Ints, shares: Floats) -> Floats:
    """Returns the rest point near each state, among its own strategies, or NaN where it finds none."""
    present, converged = shares > 0, np.zeros(len(rows), bool)
    logs, live = np.log(np.where(present, shares, 1)), np.arange(len(rows))
    deepest = np.where(flow.mutation[rows] > 0, -700, -20)
    for _ in range(_ATTEMPTS):
        off, jacobian = imbalance_and_jacobian(flow, rows[live], logs[live], present[live])
        step, done = _step(flow, off, jacobian, present[live])
        going = ~done & np.isfinite(off).all(axis=1) & (logs[live].min(axis=1) > deepest[live])
        logs[live], converged[live] = logs[live] - step, done
        if not (live := live[going]).size:
            break
    with np.errstate(all="ignore"):
        found = np.where(converged[:, None], flow.from_logs(logs, present), np.nan)
    # Without mutation, a share that has run off to nothing belongs to a rest point with fewer strategies.
    found[(present & (found < 1e-8)).any(axis=1) & (flow.mutation[rows] == 0)] = np.nan
    return found


def _gauge(flow: TableFlow, present: Bools) -> Floats:
    """Returns terms that fix the directions in which no share changes: a population's logarithms together, and an
    absent one's.
    """
    together = (flow.population[:, None] == flow.population) * present[:, None] * present[..., None]
    return together + np.eye(present.shape[1]) * ~present[:, None]


def _step(flow: TableFlow, off: Floats, jacobian: Floats, present: Bools) -> tuple[Floats, Bools]:
    """Returns the step, and whether it has converged. That goes by the step, since a weak pull has a tiny imbalance."""
    matrix = jacobian + _gauge(flow, present)
    with np.errstate(all="ignore"):
        solvable = (np.abs(np.linalg.det(matrix)) > 0) & np.isfinite(off).all(axis=1)
    step = np.zeros(off.shape)
    step[solvable] = np.linalg.solve(matrix[solvable], off[solvable, :, None])[..., 0]
    # Each logarithm has its own limit, so that a rare strategy with far to go holds back no other.
    return np.clip(step, -2, 2), solvable & (np.abs(step).max(axis=1) < 1e-8)
