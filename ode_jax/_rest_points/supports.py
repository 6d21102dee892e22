"""Rest points of two populations' replicator equation, by trying each pair of supports. That misses none."""

import itertools
from collections.abc import Sequence

import numpy as np

from game_model._checks import Floats, Ints

_ZERO = 1e-12


def rest_points_by_support(tables: Sequence[Floats]) -> dict[int, tuple[Floats, Ints]]:
    """By outcome code: the shares [point, strategy], NaN where there is no such rest point, and its dimension."""
    k, m = (table.shape[1] for table in tables)
    found = {}
    for own, other in itertools.product(_supports(k), _supports(m)):
        # The side with more equations than unknowns seldom has a solution, so it is tried first.
        sides = [(tables[0], own, other), (tables[1], other, own)][:: 1 if len(own) >= len(other) else -1]
        solved = list(
            itertools.takewhile(lambda side: np.isfinite(side[0]).any(), itertools.starmap(_indifferent, sides))
        )
        if len(solved) == 2:
            (y, y_freedom), (x, x_freedom) = solved[:: 1 if len(own) >= len(other) else -1]
            state = np.concatenate([x, y], axis=1)
            if np.isfinite(state.sum(axis=1)).any():
                found[sum(1 << s for s in own) + sum(256 << s for s in other)] = state, x_freedom + y_freedom

    return found


def _supports(size: int) -> list[list[int]]:
    return [list(chosen) for count in range(1, size + 1) for chosen in itertools.combinations(range(size), count)]


def _indifferent(advantage: Floats, own: list[int], other: list[int]) -> tuple[Floats, Ints]:
    """Positive shares on ``other`` against which all of ``own`` tie (NaN if none), and the dimension of all such."""
    ties = advantage[:, own[1:], own[0]][:, :, other]
    ties = ties / np.maximum(np.abs(ties).max(axis=2, keepdims=True), 1e-300)
    system = np.concatenate([ties, np.ones((len(ties), 1, len(other)))], axis=1)
    wanted = np.eye(len(own))[-1]
    solution = np.linalg.pinv(system, rcond=_ZERO)[:, :, -1]
    consistent = np.abs((system * solution[:, None]).sum(axis=2) - wanted).max(axis=1) < _ZERO
    shares = np.full((len(ties), advantage.shape[3]), np.nan)
    if not consistent.any():
        return shares, np.zeros(len(ties), np.int64)
    freedom = len(other) - np.linalg.matrix_rank(system, rtol=_ZERO)
    for point in np.flatnonzero(consistent & (freedom > 0) & (solution.min(axis=1) <= _ZERO)):
        solution[point] = _most_interior(system[point], wanted)
    inside = np.flatnonzero(consistent & (solution.min(axis=1) > _ZERO))
    shares[inside] = 0
    shares[inside[:, None], other] = solution[inside] / solution[inside].sum(axis=1, keepdims=True)
    return shares, freedom


def _most_interior(system: Floats, wanted: Floats) -> Floats:
    """The solution whose least share is greatest, written as that share plus non-negative parts."""
    from scipy.optimize import linprog

    unknowns = system.shape[1]
    best = linprog(-np.eye(unknowns + 1)[-1], A_eq=np.column_stack([system, system.sum(axis=1)]), b_eq=wanted)
    return best.x[:-1] + best.x[-1] if best.success else np.zeros(unknowns)
