"""Limits from the phase line, with no integration, where each population has two strategies and feels no other.

Its share then moves along a line, to the next rest point in the direction of its flow. That holds only if the list of
rest points is known to be complete.
"""

import numpy as np

from game_model._checks import Bools, Floats, Ints
from game_model._formulas.rounding import EPSILON
from game_model._model.outcomes import outcome_codes

from .._flows.of_formulas import FormulaFlow
from .._rest_points.search import survey
from .endings import SEPARATRIX, SETTLED, Endings

_WORK_AT_A_POINT, _LEAST_WORK = 2e6, 1e7
"""The search for rest points may take so many units of the work that ``search.py`` counts."""


def endings(flow: FormulaFlow, rows: Ints, start: Floats) -> tuple[Bools, Endings | None]:
    """Returns which of the trajectories this method can tell, and the endings of those."""
    is_known = np.full(len(rows), max(flow.n_strategies) == 2 and flow.equations.populations_are_independent)
    is_known &= flow.mutation[rows] == 0
    if not is_known.any():
        return is_known, None
    flow.require_values(rows, start)
    ends, attracts, repels = start.copy(), np.ones(len(rows), bool), np.zeros(len(rows), bool)
    for z in range(len(flow.n_strategies)):
        line = _Line(flow, z)
        for row in np.unique(rows[is_known]):
            which = np.flatnonzero(rows == row)
            if (found := line.ends(row, start[which, line.own])) is None:
                is_known[which] = False
            else:
                ends[which, line.own] = found[0]
                attracts[which] &= found[1]
                repels[which] |= found[2]
    ends, status = ends[is_known], np.where(repels[is_known], SEPARATRIX, SETTLED)
    codes = outcome_codes(ends > 0, flow.n_strategies, status == SETTLED)
    no_cycles = np.full((len(ends), 1 + 2 * ends.shape[1]), -1.0)
    return is_known, Endings(codes, status, ends, ends, attracts[is_known], no_cycles)


def _logit(shares: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.log(shares[:, 0]) - np.log(shares[:, 1])


class _Line:
    """The phase line of one population, at every grid point. The others are held at a corner."""

    def __init__(self, flow: FormulaFlow, population: int) -> None:
        self.flow, self.population, self.own = flow, population, slice(2 * population, 2 * population + 2)
        rows = np.arange(len(flow.speed))
        whole = self._states(np.ones((rows.size, 2)))
        low = np.where(flow.population == population, 0, whole)
        self.found = survey(flow, rows, low, whole, _WORK_AT_A_POINT * rows.size + _LEAST_WORK)
        over_all = flow.equations.net_rates.bounds(rows, low, whole).at((slice(None), population))
        self.is_still = (over_all.low == 0) & (over_all.high == 0)
        self.is_complete = ~np.isin(rows, np.append(self.found.undecided.rows, self.found.samples.rows))

    def _states(self, own: Floats) -> Floats:
        states = np.tile([1.0, 0], (len(own), len(self.flow.n_strategies)))
        states[:, self.own] = own
        return states

    def _directions(self, row: int, stops: Floats) -> Ints:
        """Returns the sign of the first strategy's growth between each two rest points, or 0 if it is not known."""
        logits = np.clip(_logit(stops), -700, 700)
        width = np.diff(logits)
        middle = np.clip(0, logits[:-1] + np.minimum(width / 2, 1), logits[1:] - np.minimum(width / 2, 1))
        states = self._states(1 / (1 + np.exp(np.outer(middle, [-1, 1]))))
        rows = np.full(len(states), row)
        net_rates = self.flow.equations.net_rates.bounds(rows, states * (1 - EPSILON), states * (1 + EPSILON))
        return net_rates.sign[:, self.population]

    def ends(self, row: int, starts: Floats) -> tuple[Floats, Bools, Bools] | None:
        """Returns each start's limit; whether that attracts from all sides; and whether the start balances on it."""
        if self.is_still[row]:
            return starts, np.zeros(len(starts), bool), np.zeros(len(starts), bool)
        if not self.is_complete[row]:
            return None
        inside = self.found.isolated.at(self.found.isolated.rows == row)
        inside = inside.at(np.argsort(_logit(inside.shares[:, self.own])))
        stops = np.vstack([[0, 1], inside.shares[:, self.own], [1, 0]])
        if not (directions := self._directions(row, stops)).all():
            return None
        errors = np.r_[0, (inside.errors[:, self.own] / stops[1:-1]).sum(axis=1), 0]
        places, logits = _logit(stops), _logit(starts)
        below = np.clip(np.searchsorted(places, logits) - 1, 0, len(directions) - 1)
        reached, is_on_it = below + (directions[below] > 0), np.zeros(len(starts), bool)
        for stop in (below, below + 1):
            is_on = (logits >= places[stop] - errors[stop]) & (logits <= places[stop] + errors[stop])
            reached, is_on_it = np.where(is_on, stop, reached), is_on_it | is_on
        attracts = (np.r_[1, directions] > 0) & (np.r_[directions, -1] < 0)
        return stops[reached], attracts[reached], is_on_it & ~attracts[reached] & starts.all(axis=1)
