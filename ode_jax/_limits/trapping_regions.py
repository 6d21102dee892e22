"""Trapping regions: neighbourhoods of sinks that no trajectory leaves.

Each is a sublevel set of a quadratic Lyapunov function, from the Lyapunov equation of the sink's Jacobian (Khalil,
Nonlinear Systems, section 8.2). Its coordinates are the *offsets* from the sink: the logarithms of the strategies that
are present there, and the plain shares of the others, each relative to its population's commonest strategy.

The ellipsoid is made as large as it can be while the formulas are smooth in it, and the flow points inwards at sampled
points of its surface. It is then shrunk until interval bounds show no other rest point in it.
"""

import numpy as np

from game_model._checks import Bools, Floats, Ints

from .._flows.equations import LEAST_SHARE
from .._flows.of_formulas import FormulaFlow
from .._rest_points.roots import roots_near
from .._rest_points.search import survey
from .._rest_points.stability import stability
from .endings import distinct

_RADII = 0.7 ** np.arange(15, -3, -1)
"""These sizes are tried in turn. Each is the ellipsoid's greatest half-width, in offsets."""
_MARGIN = 0.85
"""A region is this part of the largest size that passed."""
_WIDEST_REACH = 0.5
"""No share in a region is further than this from the sink's."""
_SAMPLES_FOR_EACH_DIMENSION = 24
_DIFFERENCE = 1e-7
"""The Jacobian is taken by finite differences of this size."""
_LEAST_DECAY = 1e-6
_WORK_FOR_A_BOX = 3e5
"""The search for other rest points may take so many units of the work that ``search.py`` counts."""
_FORM_OF_ANOTHER_REST_POINT = 16
"""At any other rest point the quadratic form is at least this, so that it is four radii away."""
_CELLS_ALONG_A_SHARE = 3
_CELLS_AT_ONCE = 2**22


def _lyapunov_forms(jacobians: Floats) -> Floats:
    """Solves J' P + P J = -I for each J, as a linear system in the entries of P.

    SciPy's solver takes one at a time, and takes longer to import than most maps spend here.
    """
    count, size, _ = jacobians.shape
    unit, transposed = np.eye(size), jacobians.swapaxes(1, 2)
    parts = np.array_split(transposed, -(-count * size**4 // _CELLS_AT_ONCE))
    solved = [np.linalg.solve(np.kron(part, unit) + np.kron(unit, part), -unit.reshape(1, -1, 1)) for part in parts]
    return np.concatenate(solved, dtype=float).reshape(count, size, size)


class TrappingRegions:
    """The sinks found so far, in order of grid point. Inside a sink's region, its quadratic form is under 1."""

    def __init__(self, flow: FormulaFlow) -> None:
        self.flow, size = flow, sum(flow.n_strategies)
        self.rows, self.sinks = np.zeros(0, np.int64), np.zeros((0, size))
        self._shapes, self._tried = np.zeros((0, size, size)), np.zeros((0, size + 1))

    def _offsets(self, sinks: Floats, shares: Floats) -> Floats:
        leaders = self.flow.leaders(sinks)
        with np.errstate(all="ignore"):
            ours, theirs = (part / np.take_along_axis(part, leaders, axis=1) for part in (shares, sinks))
            return np.where(sinks > 0, np.log(ours / theirs), ours)

    def _motion(self, rows: Ints, sinks: Floats, offsets: Floats) -> tuple[Floats, Floats]:
        """Returns the shares at these offsets [sink, sample, strategy], and the offsets' rates of change there."""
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
        """Adds the new sinks that Newton's method finds from these guesses, among the strategies that each has.

        Of all guesses in one cell of a coarse grid, only the first ever is tried.
        """
        cells = np.vstack([self._tried, np.column_stack([rows, np.ceil(guesses * _CELLS_ALONG_A_SHARE)])])
        first = distinct(np.zeros(len(cells), np.int64), cells)[0]
        some, self._tried = first[first >= len(self._tried)] - len(self._tried), cells[first]
        if not some.size:
            return
        roots = roots_near(self.flow, rows[some], guesses[some], attempts=8)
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
        """Returns the matrix of each sink's quadratic form. It is NaN where even the smallest region fails."""
        size, unit = sinks.shape[1], np.eye(sinks.shape[1])
        free = self.flow.leaders(sinks) != np.arange(size)
        jacobians = self._motion(rows, sinks, _DIFFERENCE * unit * free[:, None])[1].swapaxes(1, 2) * (1 / _DIFFERENCE)
        jacobians = np.where(free[:, None] & free[..., None], np.nan_to_num(jacobians), -unit)
        stable = np.linalg.eigvals(jacobians).real.max(axis=1) < -_LEAST_DECAY
        shapes = _lyapunov_forms(np.where(stable[:, None, None], jacobians, -unit))
        widths = np.sqrt(np.diagonal(np.linalg.inv(shapes), axis1=1, axis2=2) * free)
        shapes *= widths.max(axis=1)[:, None, None] ** 2

        # These are random points on the surface where the form is 1. An absent share cannot be negative.
        samples = np.random.default_rng(0).normal(size=(_SAMPLES_FOR_EACH_DIMENSION * self.flow.free.size, size))
        directions = samples @ np.linalg.inv(np.linalg.cholesky(shapes))
        directions = np.where(sinks[:, None] > 0, directions, np.abs(directions)) * free[:, None]
        directions /= np.sqrt((directions @ shapes * directions).sum(axis=2, keepdims=True))
        radius, growing = np.full(len(rows), np.nan), np.flatnonzero(stable)
        for trial in _RADII:
            if growing.size:
                shares, rates = self._motion(rows[growing], sinks[growing], trial * directions[growing])
                inward = ((directions[growing] @ shapes[growing] * rates).sum(axis=2) < 0).all(axis=1)
                low, high = (
                    np.minimum(shares.min(axis=1), sinks[growing]),
                    np.maximum(shares.max(axis=1), sinks[growing]),
                )
                rough = self.flow.is_rough(rows[growing], low, high)
                growing = growing[inward & np.logical_not(rough)]
                radius[growing] = _MARGIN * trial
        return shapes / radius[:, None, None] ** 2

    def _boxes(self, sinks: Floats, shapes: Floats) -> tuple[Floats, Floats]:
        """Returns the least and the greatest shares in each ellipsoid. They are NaN where there is none."""
        leaders, usable = self.flow.leaders(sinks), np.isfinite(shapes).all(axis=(1, 2))
        widths = np.full(sinks.shape, np.nan)
        widths[usable] = np.sqrt(np.diagonal(np.linalg.inv(shapes[usable]), axis1=1, axis2=2))
        widths *= leaders != np.arange(sinks.shape[1])
        ratios = sinks / np.take_along_axis(sinks, leaders, axis=1)
        least, most = ratios * np.exp(-widths), np.where(ratios > 0, ratios * np.exp(widths), widths)
        return least / (self.flow.totals(most) - most + least), most / (self.flow.totals(least) - least + most)

    def _shrinkage(self, rows: Ints, sinks: Floats, shapes: Floats) -> Floats:
        """Returns the factor on each quadratic form that leaves other rest points well outside its region."""
        size, factors = sinks.shape[1], np.ones(len(rows))
        usable = np.flatnonzero(np.isfinite(shapes).all(axis=(1, 2)))
        leaders, is_absent = self.flow.leaders(sinks[usable]), sinks[usable] == 0
        low, high = self._boxes(sinks[usable], shapes[usable])
        # The sink's own strategies are searched, and those with each absent one.
        trap, added = np.nonzero(is_absent | (np.arange(size) == leaders[:, :1]))
        present = ~is_absent[trap] | (np.arange(size) == added[:, None])
        is_needed = present.sum(axis=1) > len(self.flow.n_strategies)
        trap, present = trap[is_needed], present[is_needed]
        if not trap.size:
            return factors
        found = survey(
            self.flow, rows[usable[trap]], low[trap] * present, high[trap] * present, _WORK_FOR_A_BOX * trap.size
        )
        # Of a box that was left open, the state nearest to the sink counts. The sink's own box says nothing.
        owners = usable[trap[np.append(found.isolated.groups, found.undecided.origins)]]
        nearest = np.clip(sinks[owners[found.isolated.rows.size :]], found.undecided.low, found.undecided.high)
        states = np.vstack([found.isolated.shares, nearest])
        errors = np.vstack([found.isolated.errors, 0 * nearest])
        offsets = self._offsets(sinks[owners], states)
        forms = np.einsum("ti,tij,tj->t", offsets, shapes[owners], offsets)
        is_other = (np.abs(states - sinks[owners]) > 4 * errors + 1e-12 * sinks[owners]).any(axis=1)
        needed = _FORM_OF_ANOTHER_REST_POINT / np.maximum(forms[is_other], 1e-300)
        np.maximum.at(factors, owners[is_other], np.minimum(needed, 1e200))
        return factors

    def holding(self, rows: Ints, shares: Floats) -> tuple[Bools, Floats]:
        """Returns which of these states lie in a trapping region, and the sinks of those that do."""
        held = np.full(len(rows), -1)
        bounds = np.searchsorted(self.rows, np.arange(len(self.flow.speed) + 1))
        first, end = bounds[rows], bounds[rows + 1]
        low, high = self._boxes(self.sinks, self._shapes)
        for number in range(int(np.diff(bounds).max())):
            which = np.flatnonzero(first + number < end)
            trap = first[which] + number
            # Most states lie outside the region's box, which is quickly told, a share at a time.
            for strategy in self.flow.free:
                share = shares[which, strategy]
                is_near = (share >= low[trap, strategy]) & (share <= high[trap, strategy])
                which, trap = which[is_near], trap[is_near]
            states, sinks = shares.take(which, axis=0), self.sinks.take(trap, axis=0)
            offsets = self._offsets(sinks, states)
            inside = np.einsum("ti,tij,tj->t", offsets, self._shapes.take(trap, axis=0), offsets) < 1
            inside &= np.abs(states - sinks).max(axis=1) < _WIDEST_REACH
            held[which[inside]] = trap[inside]
        return held >= 0, self.sinks[held[held >= 0]]
