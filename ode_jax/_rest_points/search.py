"""Rest points by search: Newton's method from many starts, among each set of strategies. It may miss some."""

import itertools
from typing import NamedTuple

import numpy as np

from game_model._checks import Bools, Floats, Ints

from .._flows.of_formulas import Flows
from . import newton

_STARTS_AT_A_POINT = 2400
_SHARES_AT_ONCE = 2**18
_SAME = 1e-6


class RestPoints(NamedTuple):
    """In order of grid point."""

    rows: Ints
    shares: Floats
    dimension: Ints


def _supports(flows: Flows) -> Bools:
    first, second = (np.array(list(itertools.product((False, True), repeat=k))[1:]) for k in flows.sizes)
    return np.hstack([np.repeat(first, len(second), axis=0), np.tile(second, (len(first), 1))])


def _starts(flows: Flows, supports: Bools, effort: float) -> Floats:
    """More where there is more room, and some close to the edges."""
    random, freedom = np.random.default_rng(0), supports.sum(axis=1) - 2
    wanted = np.where(freedom == 0, 1, np.where(freedom == 1, 32, 128))
    present = np.repeat(
        supports, np.ceil(wanted * effort * min(1, _STARTS_AT_A_POINT / wanted.sum())).astype(int), axis=0
    )
    return flows.from_logs(random.normal(size=present.shape) * random.choice([0.7, 1.2, 3], (len(present), 1)), present)


def _closed_in(flows: Flows, rows: Ints, shares: Floats, signs: Floats) -> Floats:
    """Moves with the flow or against it, in steps that halve at each reversal. That finds a threshold between flats."""
    present = shares > 0
    logs, step, last = np.log(np.where(present, shares, 1)), np.full(shares.shape, 0.3), np.zeros(shares.shape)
    for _ in range(48):
        way = np.sign(np.nan_to_num(newton.imbalance(flows, rows, logs, present))) * signs
        step[way * last < 0] /= 2
        logs, last = logs + step * way, way
    return flows.from_logs(logs, present)


def _found(flows: Flows, rows: Ints, shares: Floats, signs: Floats) -> Floats:
    moved = signs.any(axis=1)
    shares[moved] = _closed_in(flows, rows[moved], shares[moved], signs[moved])
    return newton.rest_near(flows, rows, shares)


def search(flows: Flows, effort: float = 1) -> RestPoints:
    supports, parts = _supports(flows), []
    for mutating in (False, True):
        points = np.flatnonzero((flows.mutation > 0) == mutating)
        starts = _starts(flows, supports[-1:] if mutating else supports, effort)
        ways = flows.by_strategy(np.array([[0, 0], [1, 1], [0, 0], [1, -1], [0, 0], [-1, -1], [0, 0], [-1, 1]]))
        step = max(_SHARES_AT_ONCE // (starts.size * starts.shape[1]), 1)
        for some in (points[first : first + step] for first in range(0, points.size, step)):
            rows, shares = np.repeat(some, len(starts)), np.tile(starts, (some.size, 1))
            signs = np.tile(ways[np.arange(len(starts)) % len(ways)], (some.size, 1))
            parts_of = np.array_split(np.arange(rows.size), -(-shares.size * shares.shape[1] // _SHARES_AT_ONCE))
            found = np.vstack([_found(flows, rows[part], shares[part], signs[part]) for part in parts_of])
            real = np.isfinite(found[:, 0])
            parts.append(_distinct(flows, rows[real], found[real]))
    joined = RestPoints(*map(np.concatenate, zip(*parts, strict=True)))
    order = np.lexsort((*-joined.shares.round(9).T[::-1], joined.rows))
    return RestPoints(joined.rows[order], joined.shares[order], joined.dimension[order])


def _dimensions(flows: Flows, rows: Ints, shares: Floats) -> Ints:
    """Directions in which nothing changes to first order, if one of them does lead to other rest points."""
    present = shares > 0
    logs = np.log(np.where(present, shares, 1))
    gauge = (
        (flows.by_strategy(np.arange(2))[:, None] == flows.by_strategy(np.arange(2)))
        * present[:, None]
        * present[..., None]
    )
    matrix = np.concatenate(
        [
            newton.imbalance_and_slopes(flows, rows, logs, present)[1],
            gauge + np.eye(len(present.T)) * ~present[:, None],
        ],
        axis=1,
    )
    _, sizes, directions = np.linalg.svd(matrix, full_matrices=False)
    flat = (sizes < 1e-6).sum(axis=1)
    doubtful, moved = np.flatnonzero(flat > 0), np.zeros(len(rows), bool)
    for way in (0.02, -0.02):
        nudged = flows.from_logs(logs[doubtful] + way * directions[doubtful, -1], present[doubtful])
        with np.errstate(all="ignore"):
            ratio = newton.rest_near(flows, rows[doubtful], nudged) / shares[doubtful]
        moved[doubtful] |= np.fmax.reduce(np.abs(ratio - 1), axis=1) > 0.003
    return flat * moved


def _distinct(flows: Flows, rows: Ints, shares: Floats) -> RestPoints:
    """Each rest point once, and each set of them by its most central point."""
    first = np.unique(np.column_stack([rows, shares.round(8)]), axis=0, return_index=True)[1]
    rows, shares = rows[first], shares[first]
    dimension, group = _dimensions(flows, rows, shares), rows << 16 | (shares > 0) @ (1 << np.arange(shares.shape[1]))
    left = np.lexsort((-np.log(np.where(shares > 0, shares, 1)).sum(axis=1), -dimension, group))
    kept = [left[:0]]
    while left.size:
        _, places, number = np.unique(group[left], return_index=True, return_inverse=True)
        kept.append(left[places])
        leader = left[places][number]
        apart = np.abs(shares[left] - shares[leader]).max(axis=1)
        # Two points are in one set if there is a rest point halfway.
        both = np.flatnonzero((dimension[leader] > 0) & (dimension[left] > 0) & (apart > _SAME))
        halfway = (shares[left[both]] + shares[leader[both]]) / 2
        off = np.abs(newton.rest_near(flows, rows[left[both]], halfway) - halfway).max(axis=1)
        apart[both[off < 0.3 * apart[both]]] = 0
        left = left[apart > _SAME]
    chosen = np.concatenate(kept)
    return RestPoints(rows[chosen], shares[chosen], dimension[chosen])
