"""Rest points near given states, by Newton's method on a flow's equations. Bounds then vouch for each.

A small flow is no evidence. A state is *at rest* only where every equation is within its own rounding error of zero,
and is clearly not so a little way off, on both sides. So the flat foot of x^49 is not at rest.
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
WIDEST_ERROR = 0.02
"""No share's error is given as more than this part of it."""


class Roots(NamedTuple):
    shares: Floats
    """NaN where there is none."""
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
    """Among the strategies that have a share. With no attempts, it only tells which states are at rest."""
    found = Roots(
        np.full(shares.shape, np.nan), np.zeros(shares.shape), np.zeros(len(rows), int), np.zeros(shares.shape)
    )
    for mutates in (False, True):
        which = np.flatnonzero(((flow.mutation[rows] > 0) == mutates) & np.isfinite(shares).all(axis=1))
        if which.size:
            with np.errstate(all="ignore"):
                search = _Search(flow, flow.equations.balance(mutates), rows[which], shares[which])
                for whole, part in zip(found, search.vouched(search.newton(attempts)), strict=True):
                    whole[which] = part
    return found


def dimensions(flow: Flow, rows: Ints, roots: Roots) -> Ints:
    """Of the set of rest points around each: its flat directions, if one of them does lead to other rest points."""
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
        """The equations' slopes by the logarithms of the free shares."""
        shares = self.shares[which]
        chart = Chart.at(self.flow, shares)
        slopes = chart.equations(self.balance, self.balance.slopes(self.rows[which], shares))
        return chart, np.nan_to_num(chart.in_logarithms(slopes, shares), posinf=0, neginf=0)

    def newton(self, attempts: int) -> Floats:
        """Returns the size of each one's last step, as a part of the shares."""
        count = len(self.rows)
        live, reach, last = np.arange(count), np.full(count, 4.0), np.zeros(self.shares.shape)
        for _ in range(attempts):
            shares, (chart, slopes) = self.shares[live], self._system(live)
            values, scale = (
                chart.equations(self.balance, self.balance.values(self.rows[live], shares)),
                row_sizes(slopes),
            )
            # A step in the shares themselves solves a linear equation at once, however small its root.
            step = -times(near_inverse(slopes / scale[..., None], chart.free)[0], values / scale) * chart.free
            size, before = np.abs(step).max(axis=1), np.abs(last[live]).max(axis=1)
            turns = (step * last[live]).sum(axis=1) < 0
            reach[live] *= np.where(turns & (size > before / 2), 0.4, 1)  # or it would hop to and fro over a kink
            step *= np.minimum(1, np.expm1(reach[live]) / np.maximum(size, 1e-300))[:, None]
            moved = shares * (1 + np.maximum(step, np.expm1(-reach[live, None])))
            leaders = np.maximum(chart.completed(self.flow, moved), shares * np.exp(-reach[live, None]))
            moved = np.where(chart.free, moved, leaders)
            is_sound = np.isfinite(size) & ((moved >= LEAST_SHARE) | (shares == 0)).all(axis=1)
            self.shares[live[is_sound]], last[live] = (moved / self.flow.totals(moved))[is_sound], step
            has_converged = (size < 4 * EPSILON) | (
                (size < 1e-8) & (size < 100 * before**2) & (size**2 < EPSILON * before)
            )
            if not (live := live[is_sound & ~has_converged & (reach[live] > 1e-15)]).size:
                break
        return np.abs(last).max(axis=1)

    def _around(self, rows: Ints, shares: Floats, chart: Chart, part: Floats | float) -> tuple[Bools, Floats]:
        """Which equations are known not to be zero within this part of the free shares, and their rounding errors."""
        reach = np.where(chart.free, shares * part, 0)
        reach = np.where(chart.free | (shares == 0), reach, self.flow.totals(reach + EPSILON * chart.free))
        bounds = self.balance.bounds(rows, shares - reach, shares + reach)
        is_never_zero = chart.equations(self.balance, bounds.is_never_zero) > 0
        return is_never_zero, chart.equations(self.balance, middle_and_radius(bounds)[1])

    def _has_a_slope(self, rows: Ints, shares: Floats, chart: Chart, part: Floats) -> Bools:
        """[state, equation, share]: False where bounds so near these states allow the slope to be 0."""
        bounds = self.balance.bounds_on_slopes(rows, shares * (1 - 8 * part), shares * (1 + 8 * part))
        slope, error = (chart.equations(self.balance, each) for each in middle_and_radius(bounds))
        error = chart.against_the_leaders(error, 1)
        return (np.abs(chart.against_the_leaders(slope)) > error) | np.isinf(error)

    def vouched(self, last_step: Floats) -> Roots:
        rows, shares = self.rows, self.shares
        chart, slopes = self._system(np.arange(len(rows)))
        part = 8 * EPSILON + np.where(last_step < 1e-12, 4 * last_step, 0)[:, None]
        is_never_zero, errors = self._around(rows, shares, chart, part)
        is_at_rest: Any = ~(is_never_zero | np.isinf(errors)).any(axis=1)
        is_faint = (errors > 0) & (np.abs(slopes).max(axis=2) <= _STEEP * errors) & is_at_rest[:, None]
        if (some := np.flatnonzero(is_faint.any(axis=1))).size:
            is_sharp, is_always_zero = self._nearby(rows[some], shares[some], chart.of(some))
            is_at_rest[some] = (is_sharp | is_always_zero | ~is_faint[some]).all(axis=1)
            slopes[some] *= ~(is_always_zero & is_faint[some])[..., None]
        scale = row_sizes(slopes)
        slopes /= scale[..., None]
        # Along a set of rest points a slope is only rounding, and must not be scaled up as a small share's would be.
        if (some := np.flatnonzero(is_at_rest & (chart.free & (np.abs(slopes).max(axis=1) < 1e-6)).any(axis=1))).size:
            slopes[some] *= self._has_a_slope(rows[some], shares[some], chart.of(some), part[some])
        inverse, is_singular = near_inverse(slopes, chart.free)
        noise = np.fmin(16 * times(np.abs(inverse), errors / scale), WIDEST_ERROR) * shares * chart.free
        noise = np.where(chart.free | (shares == 0), noise, self.flow.totals(noise + EPSILON * chart.free))
        flat, flattest = np.zeros(len(rows), int), np.zeros(shares.shape)
        if (some := np.flatnonzero(is_singular & is_at_rest)).size:
            _, sizes, directions = np.linalg.svd(slopes[some] + np.eye(shares.shape[1]) * ~chart.free[some, None])
            flat[some], flattest[some] = (sizes < 1e-9).sum(axis=1), directions[:, -1]
        return Roots(np.where(is_at_rest[:, None], shares, np.nan), noise, flat, flattest)

    def _nearby(self, rows: Ints, shares: Floats, chart: Chart) -> tuple[Bools, Bools]:
        """Which equations leave zero on both sides along some share, and which are zero all over the face."""

        def is_never_zero(weights: Floats) -> Bools:
            return self._around(rows, weights / self.flow.totals(weights), chart, 8 * EPSILON)[0]

        size, is_sharp = shares.shape[1], np.zeros(shares.shape, bool)
        for s in np.flatnonzero(chart.free.any(axis=0)):
            less, more = (is_never_zero(shares * np.where(np.arange(size) == s, factor, 1)) for factor in (0.5, 2))
            is_sharp |= less & more
        far = [is_never_zero((shares > 0) * weights) for weights in np.random.default_rng(0).lognormal(0, 2, (8, size))]
        return is_sharp, ~np.any(far, axis=0)
