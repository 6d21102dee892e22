"""Rest points by search: Newton's method from many starts, among each set of strategies. It may miss some."""

import itertools
from typing import NamedTuple

import numpy as np

from game_model._checks import Bools, Floats, Ints

from .._flows.flow import Flow
from . import newton, slopes

_STARTS_AT_A_POINT = 2400
_SHARES_AT_ONCE = 2**18
_SAME = 1e-6


class RestPoints(NamedTuple):
    """In order of grid point."""

    rows: Ints
    shares: Floats
    dimension: Ints


def _supports(flow: Flow) -> Bools:
    each = (list(itertools.product((False, True), repeat=k))[1:] for k in flow.sizes)
    return np.array([sum(chosen, ()) for chosen in itertools.product(*each)])


def _starts(flow: Flow, supports: Bools, effort: float) -> Floats:
    """More where there is more room, and some close to the edges."""
    random, freedom = np.random.default_rng(0), supports.sum(axis=1) - len(flow.sizes)
    wanted = np.where(freedom == 0, 1, np.where(freedom == 1, 32, 128))
    present = np.repeat(
        supports, np.ceil(wanted * effort * min(1, _STARTS_AT_A_POINT / wanted.sum())).astype(int), axis=0
    )
    return flow.from_logs(random.normal(size=present.shape) * random.choice([0.7, 1.2, 3], (len(present), 1)), present)


def _closed_in(flow: Flow, rows: Ints, shares: Floats, signs: Floats) -> Floats:
    """Moves with the flow or against it, in steps that halve at each reversal. That finds a threshold between flats."""
    present = shares > 0
    logs, step, last = np.log(np.where(present, shares, 1)), np.full(shares.shape, 0.3), np.zeros(shares.shape)
    for _ in range(48):
        way = np.sign(np.nan_to_num(slopes.imbalance(flow, rows, logs, present))) * signs
        step[way * last < 0] /= 2
        logs, last = logs + step * way, way
    return flow.from_logs(logs, present)


def _found(flow: Flow, rows: Ints, shares: Floats, signs: Floats) -> Floats:
    moved = signs.any(axis=1)
    shares[moved] = _closed_in(flow, rows[moved], shares[moved], signs[moved])
    return newton.rest_near(flow, rows, shares)


def search(flow: Flow, effort: float = 1) -> RestPoints:
    supports, parts = _supports(flow), []
    for mutating in (False, True):
        points = np.flatnonzero((flow.mutation > 0) == mutating)
        starts = _starts(flow, supports[-1:] if mutating else supports, effort)
        ways = flow.by_strategy(np.array([[0, 0], [1, 1], [0, 0], [1, -1], [0, 0], [-1, -1], [0, 0], [-1, 1]]))
        step = max(_SHARES_AT_ONCE // (starts.size * starts.shape[1]), 1)
        for some in (points[first : first + step] for first in range(0, points.size, step)):
            rows, shares = np.repeat(some, len(starts)), np.tile(starts, (some.size, 1))
            signs = np.tile(ways[np.arange(len(starts)) % len(ways)], (some.size, 1))
            parts_of = np.array_split(np.arange(rows.size), -(-shares.size * shares.shape[1] // _SHARES_AT_ONCE))
            found = np.vstack([_found(flow, rows[part], shares[part], signs[part]) for part in parts_of])
            real = np.isfinite(found[:, 0])
            parts.append(_distinct(flow, rows[real], found[real]))
    joined = RestPoints(*map(np.concatenate, zip(*parts, strict=True)))
    order = np.lexsort((*-joined.shares.round(9).T[::-1], joined.rows))
    return RestPoints(joined.rows[order], joined.shares[order], joined.dimension[order])


def _dimensions(flow: Flow, rows: Ints, shares: Floats) -> Ints:
    """Directions in which nothing changes to first order, if one of them does lead to other rest points."""
    present = shares > 0
    logs = np.log(np.where(present, shares, 1))
    matrix = np.hstack([slopes.imbalance_and_slopes(flow, rows, logs, present)[1], newton.gauge(flow, present)])
    _, sizes, directions = np.linalg.svd(matrix, full_matrices=False)
    flat = (sizes < 1e-6).sum(axis=1)
    doubtful, moved = np.flatnonzero(flat > 0), np.zeros(len(rows), bool)
    for way in (0.02, -0.02):
        nudged = flow.from_logs(logs[doubtful] + way * directions[doubtful, -1], present[doubtful])
        with np.errstate(all="ignore"):
            ratio = newton.rest_near(flow, rows[doubtful], nudged) / shares[doubtful]
        moved[doubtful] |= np.fmax.reduce(np.abs(ratio - 1), axis=1) > 0.003
    return flat * moved


def _distinct(flow: Flow, rows: Ints, shares: Floats) -> RestPoints:
    """Each rest point once, and each set of them by its most central point."""
    first = np.unique(np.column_stack([rows, shares.round(8)]), axis=0, return_index=True)[1]
    rows, shares = rows[first], shares[first]
    dimension, group = _dimensions(flow, rows, shares), rows << 16 | (shares > 0) @ (1 << np.arange(shares.shape[1]))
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
        off = np.abs(newton.rest_near(flow, rows[left[both]], halfway) - halfway).max(axis=1)
        apart[both[off < 0.3 * apart[both]]] = 0
        left = left[apart > _SAME]
    chosen = np.concatenate(kept)
    return RestPoints(rows[chosen], shares[chosen], dimension[chosen])
