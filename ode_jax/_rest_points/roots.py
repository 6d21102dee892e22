"""Finds rest points near given states, by a damped Newton's method. Interval bounds then verify each.

A small flow is no evidence. A state is *at rest* only where every equation is within its own rounding error of zero,
and is clearly not so a little way off, on both sides. So the flat foot of x^49 is not at rest.

The unknowns are the *free* shares: those present, other than each population's commonest.
"""

from typing import Any, NamedTuple

import numpy as np

from game_model._checks import Bools, Floats, Ints
from game_model._formulas.rounding import EPSILON

from .._flows.equations import LEAST_SHARE, Balance
from .._flows.flow import Flow
from .linear import Chart, middle_and_radius, near_inverse, row_sizes, times

_STEEP = 100
"""An equation whose slope is so many times its rounding error plainly crosses zero."""
_LONGEST_STEP = 4.0
"""A step of Newton's method changes the logarithm of a share by at most this."""
WIDEST_ERROR = 0.02
"""No share's error is given as more than this part of it."""


class Roots(NamedTuple):
    shares: Floats
    """They are NaN where no rest point was found."""
    errors: Floats
    flat: Ints
    """The number of directions in which nothing changes, to first order."""
    flattest: Floats
    """One such direction, in the logarithms of the shares."""

    @property
    def is_found(self) -> Bools:
        return np.isfinite(self.shares[:, 0])

    def at(self, which: np.ndarray) -> "Roots":
        return Roots(*(part[which] for part in self))


def roots_near(flow: Flow, rows: Ints, shares: Floats, attempts: int = 40) -> Roots:
    """Returns the rest point near each state, among its own strategies.

    With no attempts, the states are only checked.
    """
    found = Roots(
        np.full(shares.shape, np.nan), np.zeros(shares.shape), np.zeros(len(rows), int), np.zeros(shares.shape)
    )
    for mutates in (False, True):
        which = np.flatnonzero(((flow.mutation[rows] > 0) == mutates) & np.isfinite(shares).all(axis=1))
        if which.size:
            with np.errstate(all="ignore"):
                search = _Search(flow, flow.equations.balance(mutates), rows[which], shares[which])
                for whole, part in zip(found, search.verified(search.newton(attempts)), strict=True):
                    whole[which] = part
    return found


def dimensions(flow: Flow, rows: Ints, roots: Roots) -> Ints:
    """Returns the dimension of the set of rest points around each. It is 0 unless a flat direction leads to others."""
    some, moved = np.flatnonzero(roots.flat > 0), np.zeros(len(rows), bool)
    for way in (0.02, -0.02):
        nudged = roots.shares[some] * np.exp(way * roots.flattest[some])
        with np.errstate(all="ignore"):
            ratio = roots_near(flow, rows[some], nudged / flow.totals(nudged), 80).shares / roots.shares[some]
        moved[some] = np.fmax.reduce(np.abs(ratio - 1), axis=1) > 0.003
        some = some[~moved[some]]
    return roots.flat * moved


class _Search:
    def __init__(self, flow: Flow, balance: Balance, rows: Ints, shares: Floats) -> None:
        self.flow, self.balance, self.rows, self.shares = flow, balance, rows, shares.copy()

    def _system(self, which: Ints) -> tuple[Chart, Floats]:
        """Returns the chart of each state, and the equations' Jacobian by the logarithms of the free shares."""
        shares = self.shares[which]
        chart = Chart.at(self.flow, shares)
        jacobian = chart.equations(self.balance, self.balance.jacobian(self.rows[which], shares))
        return chart, np.nan_to_num(chart.in_logarithms(jacobian, shares), posinf=0, neginf=0)

    def newton(self, attempts: int) -> Floats:
        """Moves the shares by Newton's steps, and returns the size of each one's last, as a part of the shares."""
        count = len(self.rows)
        live, last = np.arange(count), np.zeros(self.shares.shape)
        reach = np.full(count, _LONGEST_STEP)
        for _ in range(attempts):
            shares, (chart, jacobian) = self.shares[live], self._system(live)
            values = chart.equations(self.balance, self.balance.values(self.rows[live], shares))
            scale = row_sizes(jacobian)
            # A step in the shares themselves solves a linear equation at once, however small its root.
            step = -times(near_inverse(jacobian / scale[..., None], chart.free)[0], values / scale) * chart.free
            size, before = np.abs(step).max(axis=1), np.abs(last[live]).max(axis=1)
            turns = (step * last[live]).sum(axis=1) < 0
            reach[live] *= np.where(turns & (size > before / 2), 0.4, 1)  # or it would hop to and fro over a kink
            step *= np.minimum(1, np.expm1(reach[live]) / np.maximum(size, 1e-300))[:, None]
            moved = shares * (1 + np.maximum(step, np.expm1(-reach[live, None])))
            leaders = np.maximum(chart.completed(self.flow, moved), shares * np.exp(-reach[live, None]))
            moved = np.where(chart.free, moved, leaders)
            is_sound = np.isfinite(size) & ((moved >= LEAST_SHARE) | (shares == 0)).all(axis=1)
            self.shares[live[is_sound]], last[live] = (moved / self.flow.totals(moved))[is_sound], step
            # With quadratic convergence, the next step would be lost in rounding.
            converges = (size < 1e-8) & (size < 100 * before**2) & (size**2 < EPSILON * before)
            has_converged = (size < 4 * EPSILON) | converges
            if not (live := live[is_sound & ~has_converged & (reach[live] > 1e-15)]).size:
                break
        return np.abs(last).max(axis=1)

    def _around(self, rows: Ints, shares: Floats, chart: Chart, part: Floats | float) -> tuple[Bools, Floats]:
        """Returns which equations are known not to be zero within this part of the free shares, and their rounding
        errors.
        """
        reach = np.where(chart.free, shares * part, 0)
        reach = np.where(chart.free | (shares == 0), reach, self.flow.totals(reach + EPSILON * chart.free))
        bounds = self.balance.bounds(rows, shares - reach, shares + reach)
        is_never_zero = chart.equations(self.balance, bounds.is_never_zero) > 0
        return is_never_zero, chart.equations(self.balance, middle_and_radius(bounds)[1])

    def _has_a_derivative(self, rows: Ints, shares: Floats, chart: Chart, part: Floats) -> Bools:
        """Tells which derivatives [state, equation, share] are known not to be 0, so near to these states."""
        bounds = self.balance.jacobian_bounds(rows, shares * (1 - 8 * part), shares * (1 + 8 * part))
        slope, error = (chart.equations(self.balance, each) for each in middle_and_radius(bounds))
        error = chart.against_the_leaders(error, 1)
        return (np.abs(chart.against_the_leaders(slope)) > error) | np.isinf(error)

    def verified(self, last_step: Floats) -> Roots:
        """Returns the states that are at rest, with their errors and their flat directions."""
        rows, shares = self.rows, self.shares
        chart, jacobian = self._system(np.arange(len(rows)))
        part = 8 * EPSILON + np.where(last_step < 1e-12, 4 * last_step, 0)[:, None]
        is_never_zero, errors = self._around(rows, shares, chart, part)
        is_at_rest: Any = ~(is_never_zero | np.isinf(errors)).any(axis=1)
        is_faint = (errors > 0) & (np.abs(jacobian).max(axis=2) <= _STEEP * errors) & is_at_rest[:, None]
        if (some := np.flatnonzero(is_faint.any(axis=1))).size:
            is_sharp, is_always_zero = self._nearby(rows[some], shares[some], chart.of(some))
            is_at_rest[some] = (is_sharp | is_always_zero | ~is_faint[some]).all(axis=1)
            jacobian[some] *= ~(is_always_zero & is_faint[some])[..., None]
        scale = row_sizes(jacobian)
        jacobian /= scale[..., None]
        # Along a set of rest points a slope is only rounding, and must not be scaled up as a small share's would be.
        if (some := np.flatnonzero(is_at_rest & (chart.free & (np.abs(jacobian).max(axis=1) < 1e-6)).any(axis=1))).size:
            jacobian[some] *= self._has_a_derivative(rows[some], shares[some], chart.of(some), part[some])
        inverse, is_singular = near_inverse(jacobian, chart.free)
        noise = np.fmin(16 * times(np.abs(inverse), errors / scale), WIDEST_ERROR) * shares * chart.free
        noise = np.where(chart.free | (shares == 0), noise, self.flow.totals(noise + EPSILON * chart.free))
        flat, flattest = np.zeros(len(rows), int), np.zeros(shares.shape)
        if (some := np.flatnonzero(is_singular & is_at_rest)).size:
            _, sizes, directions = np.linalg.svd(jacobian[some] + np.eye(shares.shape[1]) * ~chart.free[some, None])
            flat[some], flattest[some] = (sizes < 1e-9).sum(axis=1), directions[:, -1]
        return Roots(np.where(is_at_rest[:, None], shares, np.nan), noise, flat, flattest)

    def _nearby(self, rows: Ints, shares: Floats, chart: Chart) -> tuple[Bools, Bools]:
        """Returns which equations leave zero on both sides along some share, and which are zero all over the face."""

        def is_never_zero(weights: Floats) -> Bools:
            return self._around(rows, weights / self.flow.totals(weights), chart, 8 * EPSILON)[0]

        size, is_sharp = shares.shape[1], np.zeros(shares.shape, bool)
        for s in np.flatnonzero(chart.free.any(axis=0)):
            less, more = (is_never_zero(shares * np.where(np.arange(size) == s, factor, 1)) for factor in (0.5, 2))
            is_sharp |= less & more
        far = [is_never_zero((shares > 0) * weights) for weights in np.random.default_rng(0).lognormal(0, 2, (8, size))]
        return is_sharp, ~np.any(far, axis=0)
