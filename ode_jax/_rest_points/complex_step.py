"""The Jacobian of a flow with constant payoffs, by complex-step differentiation (Squire and Trapp, 1998).

The flow is a polynomial. So its value at x + ih has the derivative times h as its imaginary part, with no cancelling.
"""

import numpy as np

from game_model._checks import Bools, Floats, Ints
from game_model._model.starts import split

from .._flows.flow import Flow

_COMPLEX_STEP = 1e-30


def _centred(flow: Flow, values: np.ndarray, present: Bools) -> np.ndarray:
    values = np.where(present, values, 0)
    return (values - flow.totals(values) / flow.totals(present * 1.0)) * present


def _imbalance(flow: Flow, rows: Ints, logs: np.ndarray, present: Bools) -> np.ndarray:
    """Returns how each strategy's growth differs from its population's mean, in typical rates. At rest it is 0."""
    with np.errstate(all="ignore"):
        rates = flow.growth(rows, flow.from_logs(logs, present)) / flow.by_strategy(flow.typical[rows])
        return _centred(flow, rates, present)


def imbalance_and_jacobian(flow: Flow, rows: Ints, logs: Floats, present: Bools) -> tuple[Floats, Floats]:
    """Returns the imbalance, and its Jacobian [state, strategy, logarithm of a share]."""
    directions = np.eye(logs.shape[1])[flow.free]
    found = _imbalance(flow, rows, logs + 1j * _COMPLEX_STEP * directions[:, None], present)
    here, free = found[0].real, found.imag.swapaxes(0, 1) / _COMPLEX_STEP
    free, columns = np.nan_to_num(free, posinf=0, neginf=0), []
    for part in split(free, [strategies - 1 for strategies in flow.n_strategies], axis=1):
        columns += [part, -part.sum(axis=1, keepdims=True)]
    return here, np.concatenate(columns, axis=1).swapaxes(1, 2) * present[:, None]


def against_the_leaders(flow: Flow, rows: Ints, shares: Floats) -> Floats:
    """Returns the velocity's Jacobian [state, strategy, share], as each share gains on its population's largest."""
    unit = np.eye(shares.shape[1])
    tried = shares + 1j * _COMPLEX_STEP * (unit - unit[flow.leaders(shares)]).swapaxes(0, 1)
    return flow.velocity(rows, tried).imag.transpose(1, 2, 0) / _COMPLEX_STEP


def in_the_papers_coordinates(flow: Flow, against_the_leaders: Floats) -> Floats:
    """Returns the Jacobians in all shares but the last of each population."""
    moved, last = against_the_leaders[:, flow.free], flow.by_strategy(flow.lasts)[flow.free]
    with np.errstate(all="ignore"):
        return moved[:, :, flow.free] - moved[:, :, last]
