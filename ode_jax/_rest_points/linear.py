"""The equations of rest near a state, as a linear system in the shares that are free to move."""

import functools
from typing import NamedTuple

import numpy as np

from game_model._checks import Bools, Floats, Ints
from game_model._formulas.rounding import EPSILON

from .._algebra.intervals import Interval
from .._flows.equations import Balance
from .._flows.flow import Flow

UNKNOWN = 1e150
"""It stands for an error with no bound, since 0 times infinity would be NaN."""


class Chart(NamedTuple):
    """Each population's commonest strategy takes up the changes of the others, which are *free* if present."""

    leaders: Ints
    free: Bools

    @classmethod
    def at(cls, flow: Flow, shares: Floats) -> "Chart":
        leaders = flow.leaders(shares)
        return cls(leaders, (shares > 0) & (leaders != np.arange(shares.shape[1])))

    def of(self, states: np.ndarray) -> "Chart":
        return Chart(self.leaders[states], self.free[states])

    def equations(self, balance: Balance, by_term: np.ndarray) -> np.ndarray:
        """Returns from [state, term, ...] each free strategy's equation against its leader. The others get zeros."""
        states, terms = by_term.shape[:2]
        places = terms * np.arange(states)[:, None] + balance.of_pair[np.arange(self.free.shape[1]), self.leaders]
        chosen = by_term.reshape(states * terms, *by_term.shape[2:]).take(places, axis=0)
        return np.where(self.free.reshape(*self.free.shape, *[1] * (chosen.ndim - 2)), chosen, 0)

    def against_the_leaders(self, jacobian: Floats, sign: int = -1) -> Floats:
        """Returns the Jacobian [state, equation, share] as each share gains on its leader.

        For errors, ``sign`` is 1.
        """
        with np.errstate(all="ignore"):
            return jacobian + sign * np.take_along_axis(jacobian, self.leaders[:, None], axis=2)

    def in_logarithms(self, jacobian: Floats, shares: Floats, sign: int = -1) -> Floats:
        """Returns that Jacobian by the logarithms of the free shares."""
        with np.errstate(all="ignore"):
            return np.where(self.free[:, None], self.against_the_leaders(jacobian, sign) * shares[:, None], 0)

    def completed(self, flow: Flow, shares: Floats) -> Floats:
        """Returns the shares with the leaders' set such that each population's add up to 1."""
        is_leader = self.leaders == np.arange(shares.shape[1])
        return np.where(is_leader, 1 - flow.totals(np.where(is_leader, 0, shares)), shares)


def middle_and_radius(bounds: Interval) -> tuple[Floats, Floats]:
    with np.errstate(all="ignore"):
        radius = bounds.radius
        is_known = radius < np.inf
        return np.where(is_known, bounds.middle, 0), np.where(is_known, radius, np.inf)


def row_sizes(matrix: Floats) -> Floats:
    # A column at a time, since NumPy reduces a short last axis slowly.
    sizes = functools.reduce(np.maximum, np.abs(matrix).transpose(2, 0, 1))
    return np.where(sizes > 1e-305, sizes, 1)


def near_inverse(matrix: Floats, free: Bools) -> tuple[Floats, Bools]:
    """Returns the inverses of matrices with scaled rows, and which are singular. Those get a least-squares inverse."""
    columns, unit = row_sizes(matrix.swapaxes(1, 2)), np.eye(matrix.shape[1])
    scaled = matrix / columns[:, None] + unit * ~free[:, None]
    is_singular = ~(np.abs(np.linalg.det(scaled)) > 1e4 * EPSILON)
    if is_singular.any():
        inverse: np.ndarray = np.empty(matrix.shape)
        inverse[~is_singular] = np.linalg.inv(scaled[~is_singular])
        # Its columns are not scaled, so that the step to a set of rest points is the shortest one.
        some = matrix[is_singular] + unit * ~free[is_singular, None]
        across, columns[is_singular] = some.swapaxes(1, 2), 1
        inverse[is_singular] = np.linalg.solve(across @ some + 1e-13 * unit, across)
    else:
        inverse = np.linalg.inv(scaled)
    return inverse / columns[..., None], is_singular


def times(matrix: Floats, vector: Floats) -> Floats:
    return np.einsum("sij,sj->si", matrix, vector)
