"""The motion of the shares at states where it is too slow for plain floats to be trusted.

Each growth rate is bounded by interval arithmetic. A rate counts only if it exceeds its own rounding error, and a rare
share counts as *dying* only if the bounds show that it shrinks all the way to 0. ``stiff_continuation.py`` uses this.

A population's *leader* is its commonest strategy. Rates are those of each other share's logarithm, less the leader's.
"""

from typing import NamedTuple

import numpy as np

from game_model._checks import Bools, Floats, Ints
from game_model._formulas.rounding import EPSILON

from .._flows.equations import LEAST_SHARE
from .._flows.flow import Flow
from .._rest_points.linear import Chart, middle_and_radius

MINORITY = 0.05
"""Bounds are asked whether a shrinking share will go on shrinking only if it is under this."""
_TINY_SHARE = 1e-4
_RUNGS = 1.2 ** np.arange(25)
"""A tiny share is tried at these powers of itself, which reach down to the least that floats hold."""
_SLOWEST = 1e-280
"""A rate that has a sign is raised to this, so that underflow does not stop it."""
_FAR_SLOWER = 1e-3
"""A share that shrinks at under this part of another's rate is taken to stand still while the other dies out."""
_NEGLIGIBLE_EFFECT = 1e-9
"""A dying share is left out once that changes the others' rates by under this part."""


class Motion(NamedTuple):
    """Its arrays are by [state, strategy]. ``rows`` gives each state's grid point."""

    rows: Ints
    shares: Floats
    chart: Chart
    rates: Floats
    """A rate that is within its rounding error is 0."""
    is_dying: Bools
    """Whether it shrinks all the way to 0, as long as the others that do not shrink stay as they are."""
    is_gone: Bools
    """Whether it is dying, and will no longer move any other."""

    @classmethod
    def at(cls, flow: Flow, rows: Ints, shares: Floats, looks_deeper: bool) -> "Motion":
        """Returns the motion at these states. With ``looks_deeper``, tiny shares get a costlier test of dying."""
        chart = Chart.at(flow, shares)
        rates = _rates(flow, rows, shares, chart)
        is_dying = _is_dying(flow, rows, shares, rates)
        if looks_deeper:
            is_dying |= _fades_to_the_end(flow, rows, shares, rates, is_dying)
        is_gone = is_dying & (shares < EPSILON)
        if (some := np.flatnonzero(is_gone.any(axis=1))).size:
            now, tiny = rates[some], is_gone[some]
            without = np.where(tiny, now, _rates(flow, rows[some], shares[some] * ~tiny, chart.of(some)))
            slowest = np.where(tiny, np.abs(now), np.inf).min(axis=1, keepdims=True)
            has_no_effect = np.abs(now - without) <= _NEGLIGIBLE_EFFECT * np.abs(without) + 1e-12 * slowest
            is_gone[some] &= has_no_effect.all(axis=1, keepdims=True)
            rates[some] = np.where(is_gone[some].any(axis=1, keepdims=True), without, now)
        return cls(rows, shares, chart, rates, is_dying, is_gone)

    def of(self, states: np.ndarray) -> "Motion":
        rows, shares, chart, rates, is_dying, is_gone = self
        return Motion(rows[states], shares[states], chart.of(states), rates[states], is_dying[states], is_gone[states])

    def jacobian(self, flow: Flow) -> Floats:
        """Returns the derivatives [state, rate, logarithm]. Those of leaders and of absent strategies are 0."""
        shares, leaders, free = self.shares * ~self.is_gone, self.chart.leaders[..., None], self.chart.free
        by_share = flow.equations.growth.jacobian(self.rows, shares)
        by_share -= np.take_along_axis(by_share, leaders, axis=1)
        by_log = np.nan_to_num(np.where(shares[:, None] > 0, by_share * shares[:, None], 0), posinf=0, neginf=0)
        inflow = np.eye(shares.shape[1]) * _inflow(flow, self.rows, shares)[:, None]
        by_log -= inflow - np.take_along_axis(inflow, leaders, axis=1)
        counts = free[:, None] & (free & (np.abs(self.rates) != _SLOWEST))[..., None]
        return (by_log - shares[:, None] * flow.totals(by_log)) * counts

    def distances(self, flow: Flow) -> Floats:
        """Returns how far each logarithm is from a zero of its rate ahead, by Newton's step along it alone.

        It is taken on the equation of rest, from which a steep factor such as x^49 has been divided out.
        """
        balance, chart = flow.equations.balance(mutates=False), self.chart
        values = chart.equations(balance, balance.values(self.rows, self.shares))
        jacobian = chart.in_logarithms(chart.equations(balance, balance.jacobian(self.rows, self.shares)), self.shares)
        steps = -values / np.diagonal(jacobian, axis1=1, axis2=2)
        return np.where(
            (steps * np.sign(self.rates) > 0) & (flow.mutation[self.rows, None] == 0), np.abs(steps), np.inf
        )


def _inflow(flow: Flow, rows: Ints, shares: Floats) -> Floats:
    """Returns the growth of each logarithm that mutants bring."""
    return flow.mutation[rows, None] / flow.by_strategy(np.array(flow.n_strategies)) / np.maximum(shares, LEAST_SHARE)


def _rates(flow: Flow, rows: Ints, shares: Floats, chart: Chart) -> Floats:
    """Returns each rate against its leader's. It is 0 if its sign is not known, and NaN if it has no bound."""
    part = EPSILON * (2 - np.log(np.maximum(shares, LEAST_SHARE)))  # a logarithm holds a tiny share less exactly
    bounds = flow.equations.growth.bounds(rows, shares * (1 - part), shares * (1 + part))
    inflow = _inflow(flow, rows, shares)
    growth, error = middle_and_radius(bounds)
    growth, error = growth + inflow, error + 4 * EPSILON * inflow
    rates = growth - np.take_along_axis(growth, chart.leaders, axis=1)
    error = error + np.take_along_axis(error, chart.leaders, axis=1)
    has_a_sign = (np.abs(rates) > error) | ((inflow == 0) & (rates * bounds.sign > 0))
    rates = np.sign(rates) * np.maximum(np.abs(rates), _SLOWEST) * has_a_sign
    return np.where(chart.free, np.where(np.isfinite(error), rates, np.nan), 0)


def _is_dying(flow: Flow, rows: Ints, shares: Floats, rates: Floats) -> Bools:
    """Tells which rare shares have a negative growth throughout the box from their present value down to 0."""
    shrinks = (rates < 0) & (shares < MINORITY) & (flow.mutation[rows, None] == 0)
    state, strategy = np.nonzero(shrinks)
    # Another that shrinks may be gone before it is, unless that one is far slower.
    may_go = shrinks[state] & (rates[state] < _FAR_SLOWER * rates[state, strategy, None])
    low, high = np.where(may_go, 0, shares[state] * (1 - 2 * EPSILON)), shares[state] * (1 + 2 * EPSILON)
    # The leader takes up what those lose.
    high += (flow.leaders(high) == np.arange(shares.shape[1])) * flow.totals(may_go * shares[state])
    never_zero = (low > 0) | (np.arange(shares.shape[1]) == strategy[:, None])
    signs = flow.equations.growth.bounds(rows[state], low, high, never_zero).sign[np.arange(state.size), strategy]
    is_past_floats = (shares <= LEAST_SHARE) & (rates < -_SLOWEST)
    shrinks[state, strategy] = (signs < 0) | is_past_floats[state, strategy]
    return shrinks


def _fades_to_the_end(flow: Flow, rows: Ints, shares: Floats, rates: Floats, is_dying: Bools) -> Bools:
    """Tells which tiny shares shrink on each rung of a ladder towards 0, although their growth vanishes at 0.

    Where one fades alone, bounds cover the stretches between the rungs. Where several do, each driving the others, they
    are followed along their present direction, and the rungs are only samples.
    """
    fades = (rates < 0) & (shares < _TINY_SHARE) & ~is_dying & (flow.mutation[rows, None] == 0)
    # Those that are known to be dying must first be far rarer than any of these.
    rarest_fading = np.where(fades, shares, 1).min(axis=1, keepdims=True)
    is_ready = (~is_dying | (shares < rarest_fading * _NEGLIGIBLE_EFFECT)).all(axis=1)
    state, strategy = np.nonzero(fades & is_ready[:, None])
    found = np.zeros(shares.shape, bool)
    if not state.size:
        return found
    fading, is_alone = fades[state, None], fades[state].sum(axis=1, keepdims=True) == 1
    # From here on, arrays are by [fading share, rung, strategy].
    pace = fading * (rates[state] / rates[state, strategy, None])[:, None]
    depths = np.log(shares[state, strategy, None, None]) * (_RUNGS[:, None] - 1)
    rungs = np.maximum(shares[state, None] * np.exp(depths * pace), LEAST_SHARE)
    rungs *= ((shares > 0) & ~is_dying)[state, None]
    rungs /= flow.totals(rungs)
    upper, lower = rungs[:, :-1], np.where(is_alone[..., None], rungs[:, 1:], rungs[:, :-1])
    low, high = np.minimum(upper, lower) * (1 - 2 * EPSILON), np.maximum(upper, lower) * (1 + 2 * EPSILON)
    flat_low, flat_high = low.reshape(-1, shares.shape[1]), high.reshape(-1, shares.shape[1])
    bounds = flow.equations.growth.bounds(np.repeat(rows[state], low.shape[1]), flat_low, flat_high)
    least, most, signs = (part.reshape(low.shape) for part in (bounds.low, bounds.high, bounds.sign))

    own = np.arange(state.size), slice(None), strategy
    # It must keep pace with the others, or they would be gone while it is not.
    keeps_pace = -least[own] * pace.max(axis=2) >= 0.1 * np.where(fading, -least, 0).max(axis=2)
    # A steep factor underflows at shares where a zero may still lie, so only the very smallest are excused.
    has_underflowed = (least[own] < 0) & (np.maximum(-least, most)[own] < _SLOWEST) & (low[own] < 1e-100)
    has_underflowed |= (fading & (low < _SLOWEST)).any(axis=2) & (low[own] < 1e-30)
    # Where several have underflowed already, it is no longer known which of them is the rarer.
    has_underflowed &= is_alone | ~has_underflowed[:, :1]
    is_beyond_floats = np.logical_or.accumulate(has_underflowed, axis=1)
    found[state, strategy] = (((signs[own] < 0) & keeps_pace) | is_beyond_floats).all(axis=1)
    if (some := np.flatnonzero(is_alone[:, 0] & ~found[state, strategy])).size:
        state, strategy = state[some], strategy[some]
        found[state, strategy] = _loses_by_its_own_share(flow, rows[state], rungs[some, 0], strategy)
    return found


def _loses_by_its_own_share(flow: Flow, rows: Ints, shares: Floats, strategy: Ints) -> Bools:
    """Tells whether each rare strategy at best ties at a share of 0, and falls behind as it gains on its leader.

    By the mean value theorem, it then shrinks all the way. This shows it even where terms of its growth nearly cancel,
    which bounds on the growth itself cannot.
    """
    every, growth = np.arange(len(rows)), flow.equations.growth
    leader, without = flow.leaders(shares)[every, strategy], shares.copy()
    without[every, leader] += shares[every, strategy]
    without[every, strategy] = 0
    at_zero = growth.bounds(rows, without * (1 - 2 * EPSILON), without * (1 + 2 * EPSILON))
    low, high = np.minimum(shares, without) * (1 - 2 * EPSILON), np.maximum(shares, without) * (1 + 2 * EPSILON)
    slopes = growth.jacobian_bounds(rows, low, high)
    falls_behind = slopes.high[every, strategy, strategy] < slopes.low[every, strategy, leader]
    return (at_zero.high[every, strategy] <= 0) & falls_behind
