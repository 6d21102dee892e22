"""Finds the rest points of two populations' replicator equation, by support enumeration (as for Nash equilibria).

A *support* is the set of strategies that a population uses. At rest, all of one population's support earn the same,
which is a linear system in the other population's shares. Each pair of supports is tried, so none is missed.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from game_model._checks import Floats, Ints

_ZERO = 1e-12
_RAYS = 48


def rest_points_by_support(tables: Sequence[Floats]) -> dict[int, tuple[Floats, Ints]]:
    """Returns by outcome code the shares [point, strategy], NaN where there is no such rest point, and its
    dimension.
    """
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
    ties, shares = advantage[:, own[1:], own[0]][:, :, other], np.full((len(advantage), advantage.shape[3]), np.nan)
    # No positive shares make a tie with a strategy that never earns more, and sometimes less.
    is_possible = ((ties > 0).any(axis=2) == (ties < 0).any(axis=2)).all(axis=1)
    if not ties[is_possible].any():
        shares[is_possible] = np.bincount(other, minlength=shares.shape[1]) / len(other)
        return shares, np.full(len(ties), len(other) - 1)
    ties = ties / np.maximum(np.abs(ties).max(axis=2, keepdims=True), 1e-300)
    system = np.concatenate([ties, np.ones((len(ties), 1, len(other)))], axis=1)
    wanted = np.eye(len(own))[-1]
    solution = np.linalg.pinv(system, rcond=_ZERO)[:, :, -1]
    consistent = is_possible & (np.abs((system * solution[:, None]).sum(axis=2) - wanted).max(axis=1) < _ZERO)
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


def samples_of_sets(tables: Sequence[Floats], rows: Ints, shares: Floats, dimension: Ints) -> tuple[Ints, Floats]:
    """Points all over the set around each of these rest points, and the number of that one. It comes first itself."""
    (k, m), present = (table.shape[1] for table in tables), shares > 0
    # A set is where these sums of the shares stay as they are: all ties, each total, and each absent share.
    fixed = np.zeros((len(rows), 2 * (k + m) + 2, k + m))
    for z, (own, other) in enumerate(((slice(0, k), slice(k, None)), (slice(k, None), slice(0, k)))):
        ties = tables[z][rows, :, present[:, own].argmax(axis=1)] * present[:, own, None] * present[:, None, other]
        fixed[:, : k + m][:, own, other] = ties / np.maximum(np.abs(ties).max(axis=2, keepdims=True), 1e-300)
        fixed[:, k + m + z, own] = 1
    fixed[:, k + m + 2 :] = np.eye(k + m) * ~present[:, None]
    along = np.linalg.svd(fixed, full_matrices=False)[2][:, ::-1] * (np.arange(k + m) < dimension[:, None])[..., None]

    random = np.random.default_rng(0).normal(size=(_RAYS // 2, k + m))
    mixtures = np.stack([random, -random], axis=1).reshape(_RAYS, -1)
    number, ray = np.nonzero(np.arange(_RAYS) < np.where(dimension == 1, 2, _RAYS)[:, None])
    directions = np.einsum("sd,sdj->sj", mixtures[ray], along[number]) * present[number]
    with np.errstate(all="ignore"):
        lengths = np.where(directions < -_ZERO, shares[number] / -directions, np.inf).min(axis=1, keepdims=True)
    ends = [shares[number] + part * lengths * directions for part in (0.53, 1 - 1e-8)]
    return np.concatenate([np.arange(len(rows)), number, number]), np.vstack([shares, *ends])
