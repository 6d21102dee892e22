"""The growth rates and their Jacobian at rest points, each with a bound on its error.

Interval arithmetic gives most of them. Where that fails, as at a formula's removable singularity or where floats
underflow, they are worked out again in multiple precision.
"""

from typing import NamedTuple

import numpy as np

from game_model._checks import Bools, Floats, Ints
from game_model._formulas.rounding import EPSILON

from .._algebra.intervals import TINY, Interval, bounds
from .._algebra.precise import Precise, limit_of
from .._flows.flow import Flow
from .linear import Chart, middle_and_radius

_UNDERFLOW = 1e-290
_RARE = (1e-35, 1e-70, 1e-140)
"""An invader's shares, on the way to its limit. Other absent shares are their squares."""
_CLEAR_GROWTH = 1e-6
"""A growth rate above this, in the scaled time, is no trace of a limit of 0.

A growth that falls to 0 with the shares, even as their fifth root, is less at such shares.
"""
_MOST_LONG_STEPS = 1e6
"""A call takes so many steps in long numbers, and a few more for each grid point. What remains is undecided."""


class Rates(NamedTuple):
    """NaN marks what could not be found."""

    growth: Floats
    """An absent strategy's is its limit, and is 0 unless its sign is known."""
    growth_error: Floats
    slope: Floats
    """The free strategies' Jacobian [state, strategy, share], as each share gains on its leader."""
    slope_error: Floats


def rates_and_jacobian(flow: Flow, rows: Ints, shares: Floats, errors: Floats) -> Rates:
    """``errors`` are those of the shares."""
    functions, chart, absent = flow.equations.growth, Chart.at(flow, shares), shares == 0
    low, high = np.maximum(shares - errors, shares / 2), shares + errors
    rates = _growth(flow, rows, low, high, ~absent)
    growth, growth_error = middle_and_radius(rates)
    is_vague = absent & (~(growth_error < 1e-6 * (1 + np.abs(growth))) | _has_underflowed(rates))
    growth = np.where(absent, rates.sign * np.maximum(np.abs(growth), TINY), growth)
    if (needs_a_limit := is_vague & ~_has_underflowed(rates)).any():
        states, invaders = np.nonzero(needs_a_limit)
        growth[states, invaders] = _limits(flow, rows[states], low[states], high[states], invaders)
        is_vague[states, invaders] = np.isnan(growth[states, invaders])

    each = functions.jacobian_bounds(rows, low, high)
    least, most = (np.take_along_axis(end, chart.leaders[:, None], axis=2) for end in each[:2])
    jacobian = Interval(each.low - most, each.high - least, False)
    slope = chart.against_the_leaders(functions.jacobian(rows, shares))
    slope = np.where(np.isfinite(slope), np.clip(slope, jacobian.low, jacobian.high), np.nan)
    slope_error = np.maximum(jacobian.high - slope, slope - jacobian.low) + 2 * EPSILON * np.abs(slope)
    # Bounds on one side of zero tell the sign, however wide they are, as at a kink.
    has_a_sign = (jacobian.low > 0) | (jacobian.high < 0)
    slope_error = np.where(has_a_sign, np.minimum(slope_error, np.abs(slope) / 2), slope_error)
    is_needed = chart.free[..., None] & (chart.free | absent)[:, None]
    slope[~is_needed], slope_error[~is_needed] = 0, 0
    is_lost = is_needed & (~np.isfinite(slope_error) | _has_underflowed(jacobian))

    growth[is_vague], slope[is_lost], size = np.nan, np.nan, shares.shape[1]
    states = np.flatnonzero(is_vague.any(axis=1) | (is_lost & chart.free[:, None]).any(axis=(1, 2)))
    precise = Precise(flow.n_strategies)
    for state in states.tolist():
        if precise.steps_taken > _MOST_LONG_STEPS + 1e4 * len(flow.speed):
            break
        where = rows[state], shares[state], errors[state]
        for invader in np.flatnonzero(is_vague[state]).tolist():
            growth[state, invader] = precise.limit(functions.of_values, *where, invader)
        if (lost := np.argwhere(is_lost[state] & chart.free[state])).size:
            of, by = lost.T
            pairs = np.column_stack([of * size + by, of * size + chart.leaders[state, by]]).tolist()
            slope[state, of, by] = precise.differences(functions.of_jacobian, *where, pairs)
    # A slope by an absent share is in no eigenvalue, so at a hole its value close by will do for the Jacobian.
    if (states := np.flatnonzero((is_lost & absent[:, None]).any(axis=(1, 2)))).size:
        close_by = chart.of(states).completed(flow, shares[states] + 1e-8 * absent[states])
        close_by = chart.of(states).against_the_leaders(functions.jacobian(rows[states], close_by))
        slope[states] = np.where((is_lost & absent[:, None])[states], close_by, slope[states])
    return Rates(growth, growth_error, slope, np.where(is_lost, 1e-9 * np.abs(slope), slope_error))


def _growth(flow: Flow, rows: Ints, low: Floats, high: Floats, present: Bools) -> Interval:
    """Only the strategies that are ``present`` have a weight in the means."""
    inputs = Interval(*(np.vstack([part.T, (part * present).T]) for part in (low, high, high > 0)))
    return Interval(*(part.T for part in bounds(flow.equations.growth.of_values, rows, inputs)))


def _limits(flow: Flow, rows: Ints, low: Floats, high: Floats, invaders: Ints) -> Floats:
    """Returns the limit of each invader's growth rate as it becomes rare.

    It is NaN where floats lose too many digits on the way.
    """
    present, is_invader, found = high > 0, np.arange(low.shape[1]) == invaders[:, None], []
    for rare in _RARE:
        shares = np.where(is_invader, rare, rare**2)
        ends = np.where(present, low * (1 - EPSILON), shares), np.where(present, high, shares)
        found.append(middle_and_radius(_growth(flow, rows, *ends, present).at(is_invader)))
    values, errors = np.swapaxes(found, 0, 1)
    is_accurate = (errors < 1e-9 * (1 + np.abs(values))).all(axis=0)
    return np.where(is_accurate, list(map(limit_of, *values, errors.sum(axis=0))), np.nan)


def grows_in_some_direction(flow: Flow, rows: Ints, shares: Floats) -> Bools:
    """Tells for each rest point whether an absent strategy grows beside it, among some mixture of the absent ones.

    At a hole such as that of y / (x + y), a strategy that shrinks when it comes alone may grow in company.
    """
    absent, size = shares == 0, shares.shape[1]
    found = np.zeros(len(rows), bool)
    states = np.flatnonzero(absent.sum(axis=1) > 1)
    if not states.size or not flow.equations.growth.may_have_holes:
        return found
    # All come in equal shares, or one far outnumbers the others.
    for mixture in (np.ones(size), *np.maximum(np.eye(size), 1e-6)):
        beside = np.where(absent[states], _RARE[0] * mixture, shares[states])
        growth = _growth(flow, rows[states], beside * (1 - EPSILON), beside, ~absent[states])
        found[states] |= (absent[states] & (growth.low > _CLEAR_GROWTH)).any(axis=1)
    return found


def _has_underflowed(found: Interval) -> Bools:
    size = np.maximum(np.abs(found.low), np.abs(found.high))
    return (size > 0) & (size < _UNDERFLOW)
