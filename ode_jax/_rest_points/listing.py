"""A flow's rest points with all that is told of each: by enumeration where that serves, and otherwise by search."""

import logging
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from game_model._checks import Bools, Floats, Ints

from .._flows.flow import Flow
from . import complex_step, sets
from .boxes import Boxes
from .kinds import ZERO, kinds_and_nash, kinds_of_a_constant_game
from .rates import grows_in_some_direction
from .search import RestPoints, search
from .stability import stability
from .supports import rest_points_by_support, samples_of_sets

_STATES_AT_ONCE = 4096
_MOST_SETS = 400
"""A constant game's sets are cut into parts only where a grid point has at most so many.

A game of ties can have one for each of 65,025 choices of strategies.
"""


class Listing(NamedTuple):
    """Rest points with the same strategies and grid point are numbered in this order. Time is the caller's."""

    rows: Ints
    shares: Floats
    low: Floats
    high: Floats
    dimension: Ints
    kinds: np.ndarray
    nash: Bools
    eigenvalues: np.ndarray
    jacobian: Floats
    undecided: Boxes
    order: Callable[[int], Any]
    """From an outcome's code, the place of its label."""


def _told(flow: Flow, points: RestPoints) -> list[np.ndarray]:
    """The last four arrays of a listing."""
    parts = []
    for first in range(0, max(points.rows.size, 1), _STATES_AT_ONCE):
        some = points.at(slice(first, first + _STATES_AT_ONCE))
        found, speed = stability(flow, *some[1:]), flow.speed[some.rows, None]
        # The eigenvalues decide nothing where they show no growth, and another direction does.
        is_misleading = (found.invasion <= 0).all(axis=1) & grows_in_some_direction(flow, some.rows, some.shares)
        found.by_strategy[is_misleading[:, None] & (some.shares == 0)] = np.nan
        eigenvalues = np.sort(found.eigenvalues)
        eigenvalues.real *= speed  # a complex product would turn infinity into NaN
        eigenvalues.imag *= speed
        jacobian = complex_step.in_the_papers_coordinates(flow, found.moved) * speed[..., None]
        parts.append((*kinds_and_nash(found), eigenvalues, jacobian))
    return list(map(np.concatenate, zip(*parts, strict=True)))


def searched(flow: Flow) -> Listing:
    points, samples, undecided = search(flow)
    low, high, place, dimension = points.shares, points.shares, points.shares, 0 * points.zeros
    if samples.rows.size:
        # A set is shown by its most central sample.
        samples = samples.at(np.lexsort((-sets.centrality(samples.shares), -samples.zeros)))
        parts = sets.split(flow, samples, is_straight=False)
        of_the_set = parts.points.shares[np.searchsorted(parts.points.groups, parts.points.groups)]
        low, high, place = np.vstack([low, parts.low]), np.vstack([high, parts.high]), np.vstack([place, of_the_set])
        points, dimension = RestPoints.joined([points, parts.points]), np.append(dimension, parts.points.zeros)
    fraction, exponent = np.frexp(place)
    order = np.lexsort((*-np.ldexp(fraction.round(9), exponent).T[::-1], points.rows))
    points = points.at(order)
    ranges = low[order], high[order], dimension[order]
    kinds, nash, eigenvalues, jacobian = _told(flow, points)
    return Listing(
        points.rows, points.shares, *ranges, kinds, nash, eigenvalues, jacobian, undecided, _by_first_population
    )


def _by_first_population(code: int) -> tuple[int, int, int]:
    return code.bit_count(), code & 255, code


def enumerated(flow: Flow, tables: Sequence[Floats]) -> Listing:
    """Lists the rest points of two populations' replicator equation, whose ``Rule.advantages`` are the tables."""
    found = rest_points_by_support(tables)
    states, dimension = (np.stack(part, axis=1) for part in zip(*found.values(), strict=True))
    exists = np.isfinite(states.sum(axis=2))
    rows, shares, dimension = np.nonzero(exists)[0], states[exists], dimension[exists]
    jacobian, invaded = np.empty((rows.size, flow.free.size, flow.free.size)), np.empty(rows.size, bool)
    for first in range(0, rows.size, _STATES_AT_ONCE):
        some = slice(first, first + _STATES_AT_ONCE)
        jacobian[some] = complex_step.in_the_papers_coordinates(
            flow, complex_step.against_the_leaders(flow, rows[some], shares[some])
        )
        invaded[some] = (flow.imitation(rows[some], shares[some]) > ZERO).any(axis=1)
    jacobian *= flow.speed[rows, None, None]
    eigenvalues = np.sort(np.linalg.eigvals(jacobian).astype(complex))
    kinds = kinds_of_a_constant_game(eigenvalues / flow.speed[rows, None], dimension, invaded)
    arrays = [
        rows,
        shares,
        shares.copy(),
        shares.copy(),
        dimension,
        kinds.astype("U9"),
        ~invaded,
        eigenvalues,
        jacobian,
    ]

    if (in_sets := _sets_to_split(rows, dimension)).size:
        number, samples = samples_of_sets(tables, rows[in_sets], shares[in_sets], dimension[in_sets])
        of_samples = in_sets[number]
        errors = 1e-14 * (samples > 0) * np.minimum(1, 1e11 * samples)
        parts = sets.split(flow, RestPoints(of_samples, rows[of_samples], samples, errors, dimension[of_samples]), True)
        is_first = np.diff(parts.points.groups, prepend=-1) > 0
        arrays[2][in_sets], arrays[3][in_sets] = parts.low[is_first], parts.high[is_first]
        # Zero is a multiple eigenvalue there, and only the bounds tell how far rounding splits it.
        for array, told in zip(arrays[5:8], _told(flow, parts.points.at(is_first)), strict=False):
            array[in_sets] = told
        if (later := parts.points.at(~is_first)).rows.size:
            more = (
                later.rows,
                later.shares,
                parts.low[~is_first],
                parts.high[~is_first],
                later.zeros,
                *_told(flow, later),
            )
            arrays = list(map(np.concatenate, zip(arrays, more, strict=True)))
    place = {code: (code.bit_count(), number) for number, code in enumerate(found)}
    nowhere = Boxes(rows[:0], rows[:0], shares[:0], shares[:0])
    return Listing._make([*arrays, nowhere, place.__getitem__])


def _sets_to_split(rows: Ints, dimension: Ints) -> Ints:
    which = np.flatnonzero(dimension > 0)
    is_crowded = np.bincount(rows[which])[rows[which]] > _MOST_SETS
    if is_crowded.any():
        logging.getLogger("snowdrift").warning(
            "This game has over %d sets of rest points, so they are not cut into parts. Each one's kind, Nash mark and "
            "range are those of the point that shows it.",
            _MOST_SETS,
        )
    return which[~is_crowded]
