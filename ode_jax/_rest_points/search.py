"""Finds all rest points of any flow, on every face of the simplices.

A *face* is a choice of the strategies that are present. Each face is one box for the interval method of ``boxes.py``,
which proves what it finds. Where that leaves boxes open, as around a multiple root or a set of rest points, they are
clustered, and Newton's method is tried from a few of each cluster.
"""

import itertools
from typing import Any, NamedTuple

import numpy as np

from game_model._checks import Bools, Floats, Ints
from game_model._formulas.rounding import EPSILON

from .._flows.flow import Flow
from .boxes import Boxes, Findings, cost_of_a_box, enclose
from .interval_newton import middle_of
from .linear import Chart
from .roots import WIDEST_ERROR, dimensions, roots_near

_WORK = 2.5e8
_WORK_AT_A_POINT = 1e6
"""A search stops after the first, and the second more for each grid point. A unit takes about 50 ns."""
_FACES_AT_ONCE = 1024
_COST_OF_A_GUESS = 8
"""A run of Newton's method costs about as much as so many boxes."""
_PART_FOR_BOXES, _PART_FOR_NEWTON = 0.7, 0.3
_FEWEST_BOXES = 100
_GUESSES_IN_A_CLUSTER = 48
_SAMPLES_OF_A_SLAB = 32


class RestPoints(NamedTuple):
    groups: Ints
    """Those of one set share a number. Isolated ones do where they have the same strategies and grid point."""
    rows: Ints
    shares: Floats
    errors: Floats
    zeros: Ints
    """So many eigenvalues are known to be 0. In a set, that is its dimension."""

    def at(self, which: np.ndarray | slice) -> "RestPoints":
        return RestPoints._make([part[which] for part in self])

    @classmethod
    def joined(cls, parts: list["RestPoints"]) -> "RestPoints":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


class Survey(NamedTuple):
    isolated: RestPoints
    samples: RestPoints
    """Points on the sets of rest points."""
    undecided: Boxes
    """Outside these there is no other rest point."""


def faces(flow: Flow) -> Bools:
    """Returns each choice of the strategies that are present, fewest first."""
    each = (np.array(list(itertools.product((True, False), repeat=k))[:-1]) for k in flow.n_strategies)
    chosen = next(each)
    for more in each:
        chosen = np.hstack([np.repeat(chosen, len(more), axis=0), np.tile(more, (len(chosen), 1))])
    return chosen[np.argsort(chosen.sum(axis=1), kind="stable")]


def search(flow: Flow, effort: float = 1) -> Survey:
    """Returns the rest points at every grid point of the flow. With mutation, all strategies are present."""
    present, points = faces(flow), np.arange(len(flow.speed))
    face, rows = np.nonzero(present.all(axis=1, keepdims=True) | (flow.mutation == 0))
    return survey(
        flow,
        rows,
        np.zeros(present[face].shape),
        present[face].astype(float),
        effort * (_WORK + _WORK_AT_A_POINT * points.size),
    )


def survey(flow: Flow, rows: Ints, low: Floats, high: Floats, work: float) -> Survey:
    """Returns the rest points within these boxes. Isolated ones are grouped by the number of their box."""
    given, mutating = Boxes(np.arange(rows.size), rows, low, high), flow.mutation[rows] > 0
    parts, left, sets = [], rows.size, 0
    for mutates in np.unique(mutating).tolist():
        balance, which = flow.equations.balance(mutates), np.flatnonzero(mutating == mutates)
        cost = cost_of_a_box(balance, low.shape[1])
        at_once = int(np.clip(work / (_FEWEST_BOXES * cost), 16, _FACES_AT_ONCE))
        for some in np.array_split(which, -(-which.size // at_once)):
            # Most faces need few boxes, so each may take several times its even part of the work.
            most_boxes = max(8 * work / (cost * left), _FEWEST_BOXES)
            boxes = given.at(some)._replace(origins=np.arange(some.size))
            found = enclose(flow, balance, boxes, most_boxes, _PART_FOR_BOXES * work)
            guesses = int(max(_PART_FOR_NEWTON * work * max(some.size / left, 0.1) / (_COST_OF_A_GUESS * cost), 0))
            isolated, samples, undecided, tried = _resolved(flow, found, guesses)
            # Newton's method may have left the box.
            around = boxes.at(isolated.groups)
            is_inside = (isolated.shares + isolated.errors >= around.low) & (
                isolated.shares - isolated.errors <= around.high
            )
            isolated = isolated.at(np.flatnonzero(is_inside.all(axis=1)))
            work, left = work - found.work - _COST_OF_A_GUESS * cost * tried, left - some.size
            isolated, samples = (
                isolated._replace(groups=some[isolated.groups]),
                samples._replace(groups=samples.groups + sets),
            )
            parts.append((isolated, samples, undecided._replace(origins=some[undecided.origins])))
            sets = samples.groups.max(initial=sets - 1) + 1
    all_isolated, all_samples, all_undecided = map(list, zip(*parts, strict=True))
    return Survey(RestPoints.joined(all_isolated), RestPoints.joined(all_samples), Boxes.joined(all_undecided))


def _resolved(flow: Flow, found: Findings, guesses: int) -> tuple[RestPoints, RestPoints, Boxes, int]:
    """Returns the isolated rest points, samples of the sets, the boxes left undecided, and the guesses tried."""
    points, slabs, still_open = found.points, found.slabs, found.open
    middle = middle_of(flow, points.low, points.high)
    chart = Chart.at(flow, middle)
    middle = chart.completed(flow, middle)
    errors = np.where(chart.free, (points.high - points.low) / 2 + EPSILON * middle, 0)
    errors = np.where(chart.free | (middle == 0), errors, flow.totals(errors + EPSILON * chart.free))
    isolated = RestPoints(points.origins, points.rows, middle, errors, np.zeros(len(middle), int))
    isolated = _each_once(flow, isolated, are_enclosed=True)
    if not slabs.rows.size and not still_open.rows.size:
        return isolated, isolated.at(slice(0)), still_open, 0

    of_slabs, of_open = np.split(_clusters(Boxes.joined([slabs, still_open])), [slabs.rows.size])
    some = _a_few_of_each(of_open, guesses)
    rows, middle = still_open.rows[some], middle_of(flow, still_open.low[some], still_open.high[some])
    # Mutation keeps some shares tiny, which Newton's method finds poorly from afar. The flow takes them there.
    if (moved := np.flatnonzero(flow.mutation[rows] > 0)[::2]).size:
        middle[moved] = _carried_along(flow, rows[moved], middle[moved])
    roots = roots_near(flow, rows, middle, 80)
    which, rows, roots = some[roots.is_found], rows[roots.is_found], roots.at(roots.is_found)
    dimension = dimensions(flow, rows, roots)
    alone = RestPoints(still_open.origins[which], rows, roots.shares, roots.errors, roots.flat).at(dimension == 0)
    in_sets = RestPoints(of_open[which], rows, roots.shares, roots.errors, dimension).at(dimension > 0)
    in_sets = in_sets._replace(groups=_holding(in_sets, still_open.origins[which][dimension > 0], still_open, of_open))
    samples = RestPoints.joined([_samples(flow, slabs, found.loose, of_slabs), in_sets.at(in_sets.groups >= 0)])
    if alone.rows.size:
        isolated = _each_once(flow, RestPoints.joined([isolated, alone]), are_enclosed=False)
    undecided = _hulls(still_open, _clusters(still_open) if slabs.rows.size else of_open)
    return isolated, samples, undecided, some.size


def _carried_along(flow: Flow, rows: Ints, shares: Floats) -> Floats:
    """Returns a rough time average of the trajectory from each state. It lies near a sink, or inside a cycle."""
    mean, inflow = shares, flow.mutation[rows, None] / flow.by_strategy(np.array(flow.n_strategies))
    for _ in range(1000):
        shares = shares * np.exp(np.clip(np.nan_to_num(flow.imitation(rows, shares)), -2, 2) / 2) + inflow / 2
        shares /= flow.totals(shares)
        mean = 0.99 * mean + 0.01 * shares
    return mean


def _clusters(boxes: Boxes) -> Ints:
    """Returns a number for each box. Boxes of one origin share it, unless a gap in some share's values parts them."""
    numbers, count = boxes.origins, boxes.origins.size
    for s in 2 * list(range(boxes.low.shape[1])):
        # In ranks, each cluster's ends can be lifted above the last one's, and one running maximum serves all.
        ranks = np.unique(np.append(boxes.low[:, s], boxes.high[:, s] * (1 + 1e-9)), return_inverse=True)[1]
        low, high = ranks.reshape(2, count) + 2 * count * numbers
        order, numbers = np.argsort(low), np.zeros(count, np.int64)
        numbers[order[1:]] = np.cumsum(low[order[1:]] > np.maximum.accumulate(high[order])[:-1])
    return numbers


def _a_few_of_each(clusters: Ints, most_in_all: int) -> Ints:
    order = np.lexsort((np.random.default_rng(0).random(clusters.size), clusters))
    place = np.arange(order.size) - np.searchsorted(clusters[order], clusters[order])
    return order[np.argsort(place, kind="stable")[: min(most_in_all, (place < _GUESSES_IN_A_CLUSTER).sum())]]


def _holding(points: RestPoints, origins: Ints, boxes: Boxes, clusters: Ints) -> Ints:
    """Returns the cluster in which each point lies, or -1. Newton's method may have left the one where it began."""
    found = np.full(origins.size, -1)
    for origin in np.unique(origins):
        ours, theirs = np.flatnonzero(origins == origin), np.flatnonzero(boxes.origins == origin)
        shares = points.shares[ours, None]
        inside: Any = ((shares >= boxes.low[theirs] * (1 - 1e-9)) & (shares <= boxes.high[theirs] * (1 + 1e-9))).all(
            axis=2
        )
        found[ours] = np.where(inside.any(axis=1), clusters[theirs[inside.argmax(axis=1)]], -1)
    return found


def _hulls(boxes: Boxes, clusters: Ints) -> Boxes:
    _, first, number = np.unique(clusters, return_index=True, return_inverse=True)
    hulls = boxes.at(first)
    np.minimum.at(hulls.low, number, boxes.low)
    np.maximum.at(hulls.high, number, boxes.high)
    return hulls


def spread_of_weights(count: int, strategies: int) -> Floats:
    """Returns weights [sample, strategy]: first all equal, then ever less even, until a billion times apart."""
    logs = np.random.default_rng(0).normal(size=(count // 2, strategies)) * np.linspace(0, 2.5, count // 2)[:, None]
    logs[-2:] = 20 * np.linspace(0, 1, strategies) * np.array([[1], [strategies - 1]])
    return np.exp(np.vstack([logs, -logs[1:]]))


def _samples(flow: Flow, slabs: Boxes, loose: Bools, clusters: Ints) -> RestPoints:
    """Returns points of each slab, with its ``loose`` shares, on which no equation depends, spread over its range."""
    weights = spread_of_weights(_SAMPLES_OF_A_SLAB, loose.shape[1])
    each = np.repeat(np.arange(slabs.rows.size), len(weights))
    weights, slabs, loose = np.tile(weights, (slabs.rows.size, 1)) * loose[each], slabs.at(each), loose[each]
    fixed = np.where(loose, slabs.low, slabs.low / 2 + slabs.high / 2)
    shares = fixed + (1 - flow.totals(fixed)) * weights / np.maximum(flow.totals(weights), 1e-300)
    errors = np.where(loose, 0, (slabs.high - slabs.low) / 2) + 4 * EPSILON * shares
    dimension = loose.sum(axis=1) - np.logical_or.reduceat(loose, flow.firsts, axis=1).sum(axis=1)
    is_inside = ((shares <= slabs.high * (1 + 1e-9)) & ((shares > 0) | (slabs.high == 0))).all(axis=1)
    return RestPoints(clusters[each], slabs.rows, shares, errors, dimension).at(is_inside)


def _each_once(flow: Flow, points: RestPoints, are_enclosed: bool) -> RestPoints:
    """Returns the points without repeats.

    Two that were enclosed are one if their errors overlap. Others are if they are close, and at rest in between.
    Around a multiple root a whole stretch is at rest within rounding. The root is put at its middle.
    """
    left = np.lexsort(((points.errors / np.maximum(points.shares, 1e-300)).max(axis=1), points.groups))
    kept = [points.at(slice(0))]
    while left.size:
        _, places, number = np.unique(points.groups[left], return_index=True, return_inverse=True)
        ours, first = points.at(left), points.at(left[places])
        apart = np.abs(ours.shares - first.shares[number])
        errors = ours.errors + first.errors[number]
        is_same: Any = (apart <= errors + (not are_enclosed) * 2 * WIDEST_ERROR * ours.shares).all(axis=1)
        if not are_enclosed:
            some = np.flatnonzero(is_same & (apart > np.minimum(ours.errors, first.errors[number])).any(axis=1))
            between = 0.6 * ours.shares[some] + 0.4 * first.shares[number[some]]
            is_same[some] = roots_near(flow, ours.rows[some], between, 0).is_found
            low, high = first.shares.copy(), first.shares.copy()
            np.minimum.at(low, number[is_same], ours.shares[is_same])
            np.maximum.at(high, number[is_same], ours.shares[is_same])
            np.maximum.at(first.zeros, number[is_same], ours.zeros[is_same])
            first = first._replace(shares=low / 2 + high / 2, errors=np.maximum(first.errors, high - low))
        kept.append(first)
        is_same[places] = True
        left = left[~is_same]
    return RestPoints.joined(kept)
