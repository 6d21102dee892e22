"""Neighbourhoods of sinks that no trajectory leaves.

Each is an ellipsoid from the Lyapunov equation, in the logarithms of the sink's strategies and the plain shares of the
others. It is the largest in which the formulas are smooth, by their bounds, and the flow points inwards at every
sample, less a margin. It is then shrunk until bounds show no other rest point in it.
"""

import numpy as np
from scipy.linalg import solve_continuous_lyapunov

from game_model._checks import Bools, Floats, Ints

from .._flows.equations import LEAST_SHARE
from .._flows.of_formulas import FormulaFlow
from .._rest_points.roots import roots_near
from .._rest_points.search import survey
from .._rest_points.stability import stability
from .endings import distinct

_RADII = 0.7 ** np.arange(15, -3, -1)
_MARGIN = 0.85
_WORK_FOR_A_BOX = 3e5


class Traps:
    """The sinks found so far."""

    def __init__(self, flow: FormulaFlow) -> None:
        self.flow, size = flow, sum(flow.sizes)
        self.rows, self.sinks = np.zeros(0, np.int64), np.zeros((0, size))
        self._shapes, self._tried = np.zeros((0, size, size)), np.zeros((0, size + 1))

    def _offsets(self, sinks: Floats, shares: Floats) -> Floats:
        leaders = self.flow.leaders(sinks)
        with np.errstate(all="ignore"):
            ours, theirs = (part / np.take_along_axis(part, leaders, axis=1) for part in (shares, sinks))
            return np.where(sinks > 0, np.log(ours / theirs), ours)

    def _motion(self, rows: Ints, sinks: Floats, offsets: Floats) -> tuple[Floats, Floats]:
        """At offsets [sink, sample, strategy]: the shares, and the offsets' rates of change."""
        leaders = self.flow.leaders(sinks)
        ratios = (sinks / np.take_along_axis(sinks, leaders, axis=1))[:, None]
        weights = np.where(ratios > 0, ratios * np.exp(offsets), offsets)
        shares = weights / self.flow.totals(weights)
        rates = self.flow.growth(np.repeat(rows, offsets.shape[1]), shares.reshape(-1, sinks.shape[1]))
        rates = rates.reshape(shares.shape)
        with np.errstate(all="ignore"):
            rates = rates - np.take_along_axis(rates, leaders[:, None], axis=2)
            return shares, np.where(ratios > 0, rates, np.where(offsets > 0, offsets * rates, 0))

    def look_near(self, rows: Ints, guesses: Floats) -> None:
        """A guess's strategies are those with a share. Of guesses that are alike, only the first ever is tried."""
        cells = np.vstack([self._tried, np.column_stack([rows, np.ceil(guesses * 3)])])
        first = distinct(np.zeros(len(cells), np.int64), cells)[0]
        some, self._tried = first[first >= len(self._tried)] - len(self._tried), cells[first]
        if not some.size:
            return
        roots = roots_near(self.flow, rows[some], guesses[some], 8)
        rows, roots = rows[some][roots.is_found], roots.at(roots.is_found)
        known = np.log(np.maximum(np.vstack([self.sinks, roots.shares]), LEAST_SHARE)).round(7)
        first = distinct(np.append(self.rows, rows), known)[0] - self.rows.size
        rows, roots = rows[first[first >= 0]], roots.at(first[first >= 0])
        rest, stable = roots.shares, stability(self.flow, rows, *roots[:3]).is_sink
        if stable.any():
            shapes = self._ellipsoids(rows[stable], rest[stable])
            shapes *= self._shrinkage(rows[stable], rest[stable], shapes)[:, None, None]
            order = np.argsort(rows := np.append(self.rows, rows[stable]), kind="stable")
            self.rows, self.sinks = rows[order], np.vstack([self.sinks, rest[stable]])[order]
            self._shapes = np.vstack([self._shapes, shapes])[order]

    def _ellipsoids(self, rows: Ints, sinks: Floats) -> Floats:
        """Matrices whose quadratic form is under 1 inside. NaN where even the smallest fails."""
        size, unit = sinks.shape[1], np.eye(sinks.shape[1])
        free = self.flow.leaders(sinks) != np.arange(size)
        jacobians = self._motion(rows, sinks, 1e-7 * unit * free[:, None])[1].swapaxes(1, 2) * 1e7
        jacobians = np.where(free[:, None] & free[..., None], np.nan_to_num(jacobians), -unit)
        stable = np.linalg.eigvals(jacobians).real.max(axis=1) < -1e-6
        shapes = np.array(
            [solve_continuous_lyapunov(one.T, -unit) for one in np.where(stable[:, None, None], jacobians, -unit)]
        )
        widths = np.sqrt(np.diagonal(np.linalg.inv(shapes), axis1=1, axis2=2) * free)
        shapes *= widths.max(axis=1)[:, None, None] ** 2

        directions = np.random.default_rng(0).normal(size=(24 * self.flow.free.size, size)) @ np.linalg.inv(
            np.linalg.cholesky(shapes)
        )
        directions = np.where(sinks[:, None] > 0, directions, np.abs(directions)) * free[:, None]
        directions /= np.sqrt((directions @ shapes * directions).sum(axis=2, keepdims=True))
        radius, open_ = np.full(len(rows), np.nan), np.flatnonzero(stable)
        for trial in _RADII:
            if open_.size:
                shares, rates = self._motion(rows[open_], sinks[open_], trial * directions[open_])
                inward = ((directions[open_] @ shapes[open_] * rates).sum(axis=2) < 0).all(axis=1)
                low, high = np.minimum(shares.min(axis=1), sinks[open_]), np.maximum(shares.max(axis=1), sinks[open_])
                _, rough = self.flow.payoff_bounds(rows[open_], low, high)
                open_ = open_[inward & np.logical_not(rough)]
                radius[open_] = _MARGIN * trial
        return shapes / radius[:, None, None] ** 2

    def _shrinkage(self, rows: Ints, sinks: Floats, shapes: Floats) -> Floats:
        """The factor on each quadratic form that leaves other rest points well outside."""
        size, factors = sinks.shape[1], np.ones(len(rows))
        usable = np.flatnonzero(np.isfinite(shapes).all(axis=(1, 2)))
        leaders = self.flow.leaders(sinks[usable])
        widths = np.sqrt(np.diagonal(np.linalg.inv(shapes[usable]), axis1=1, axis2=2)) * (leaders != np.arange(size))
        ratios = sinks[usable] / np.take_along_axis(sinks[usable], leaders, axis=1)
        least, most = ratios * np.exp(-widths), np.where(ratios > 0, ratios * np.exp(widths), widths)
        low, high = least / (self.flow.totals(most) - most + least), most / (self.flow.totals(least) - least + most)
        # The sink's own strategies are searched, and those with each absent one.
        trap, added = np.nonzero((ratios == 0) | (np.arange(size) == leaders[:, :1]))
        present = (ratios[trap] > 0) | (np.arange(size) == added[:, None])
        is_needed = present.sum(axis=1) > len(self.flow.sizes)
        trap, present = trap[is_needed], present[is_needed]
        if not trap.size:
            return factors
        found = survey(
            self.flow, rows[usable[trap]], low[trap] * present, high[trap] * present, _WORK_FOR_A_BOX * trap.size
        )
        # Of a box that was left open, the state nearest to the sink counts. The sink's own box says nothing.
        owners = usable[trap[np.append(found.isolated.groups, found.undecided.origins)]]
        nearest = np.clip(sinks[owners[found.isolated.rows.size :]], found.undecided.low, found.undecided.high)
        offsets = self._offsets(sinks[owners], np.vstack([found.isolated.shares, nearest]))
        forms = np.einsum("ti,tij,tj->t", offsets, shapes[owners], offsets)
        errors = np.vstack([found.isolated.errors, 0 * nearest])
        is_other = (
            np.abs(np.vstack([found.isolated.shares, nearest]) - sinks[owners]) > 4 * errors + 1e-12 * sinks[owners]
        ).any(axis=1)
        np.maximum.at(factors, owners[is_other], np.minimum(16 / np.maximum(forms[is_other], 1e-300), 1e200))
        return factors

    def holding(self, rows: Ints, shares: Floats) -> tuple[Bools, Floats]:
        """Which of these states are in a trap, and those traps' sinks."""
        held, first, end = (
            np.full(len(rows), -1),
            np.searchsorted(self.rows, rows),
            np.searchsorted(self.rows, rows + 1),
        )
        for number in range(int((end - first).max(initial=0))):
            which = np.flatnonzero(first + number < end)
            which = which[np.abs(shares[which] - self.sinks[first[which] + number]).max(axis=1) < 0.5]
            trap = first[which] + number
            offsets = self._offsets(self.sinks[trap], shares[which])
            inside = np.einsum("ti,tij,tj->t", offsets, self._shapes[trap], offsets) < 1
            held[which[inside]] = trap[inside]
        return held >= 0, self.sinks[held[held >= 0]]
