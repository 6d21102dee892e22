"""The judge for any payoffs, which has no argument that needs them to be constant.

A corner is certain, by bounds on the payoffs. A sink is found by Newton's method, and takes the trajectories that enter
its trap. One that all but stops anywhere else creeps on to a true rest point. An oscillation is followed lap by lap.
"""

from typing import Any

import numpy as np

from game_model._chains.outcomes import outcome_codes
from game_model._chains.starts import Shares
from game_model._checks import Floats, Ints
from game_model._formulas.rounding import EPSILON

from .._flows.batches import take
from .._flows.of_formulas import FormulaFlow
from .._rest_points.stability import stability
from . import creeping, lines, orbits
from .endings import CYCLING, OUT_OF_STEPS, SEPARATRIX, SETTLED, Endings, distinct
from .legs import BALANCED, RUNNING, TRAPPED
from .traps import Traps
from .walk import Judge, Walk

_TOLERANCE, _BALANCE = 1e-8, 1e-7
_STEPS_BEFORE_TRAPS = 12
_STEPS_BEFORE_CREEPING = 60
_STEPS_BEFORE_LAPS = 80
_REVERSALS_OF_A_CYCLE = 3
_CRAWL = 1e-2
"""The solver is held back by stiffness where a step changes no logarithm of a share by this much."""
_MOST_FAILED_CREEPS = 3
_ENDED = BALANCED + 1


def limits(flow: FormulaFlow, rows: Ints, start: Shares, max_steps: int, backend: str) -> Endings:
    flow.require_values(rows, np.hstack(start))
    is_known, known = lines.endings(flow, rows, np.hstack(start))
    if known and is_known.all():
        return known
    others = np.flatnonzero(~is_known)
    walk = Walk(flow, rows[others], take(start, others), backend, _TOLERANCE, _BALANCE)
    walked = walk.to_the_end(_Search(walk, flow, max_steps))
    if not known:
        return walked
    order = np.argsort(np.append(np.flatnonzero(is_known), others))
    pairs: Any = zip(known, walked, strict=True)
    return Endings._make(np.concatenate(pair)[order] for pair in pairs)


class _Search(Judge):
    def __init__(self, walk: Walk, flow: FormulaFlow, max_steps: int) -> None:
        self.walk, self.flow, self.max_steps, self.traps = walk, flow, max_steps, Traps(flow)
        self.rows, self.present, self.verdict = walk.rows, walk.present, walk.verdict
        self.step, self.typical, (count, size) = walk.step, walk.typical, walk.present.shape
        self.limits, self.cycles = np.full((count, size), np.nan), np.full((count, 1 + 2 * size), -1.0)
        self.status, self.at_sink = np.full(count, OUT_OF_STEPS), np.zeros(count, bool)
        self.reversals, self.followed = np.zeros(count, int), np.zeros(count, bool)
        self.failed_creeps = np.zeros(count, int)
        self._creep(np.flatnonzero(self.verdict == BALANCED))

    def next_steps(self, usual: int) -> int:
        return min(usual, self.max_steps - self.walk.taken)

    def still_live(self, moved: Ints, reversals: Ints) -> Ints:
        self.reversals[moved] += reversals
        live, taken = moved[self.verdict[moved] == RUNNING], self.walk.taken
        live = live if taken < _STEPS_BEFORE_TRAPS else self._trap(live)
        if taken >= min(_STEPS_BEFORE_CREEPING, self.max_steps) and live.size:
            if (stalled := live[self.step[live] < 1e-8]).size and taken > _STEPS_BEFORE_CREEPING:
                self.flow.explain_stalls(self.rows[stalled], self.walk.shares(stalled))
            self._creep(self._crawling(live))
        self._creep(np.flatnonzero(self.verdict == BALANCED))
        swinging = (self.verdict == RUNNING) & (self.reversals >= _REVERSALS_OF_A_CYCLE) & ~self.followed
        # It waits for more trajectories to swing, since those in one batch share the cost of each lap.
        if swinging.any() and taken >= min(_STEPS_BEFORE_LAPS, self.max_steps):
            self._follow(np.flatnonzero(swinging))
            self.followed |= swinging
        return np.flatnonzero(self.verdict == RUNNING)

    def _survivors(self, which: Ints, least: float) -> Floats:
        """Guesses for Newton's method: the shares, without those under ``least`` that are shrinking."""
        shares, rows = self.walk.shares(which), self.rows[which]
        dying = (shares < least) & (self.flow.growth(rows, shares) <= 0) & (self.flow.mutation[rows, None] == 0)
        shares[dying] = 0
        return shares / self.flow.totals(shares)

    def _end(self, which: Ints, status: int, limits: Floats, at_sink: object = False) -> None:
        self.verdict[which], self.status[which], self.limits[which], self.at_sink[which] = (
            _ENDED,
            status,
            limits,
            at_sink,
        )

    def _trap(self, which: Ints) -> Ints:
        """Looks for sinks ahead of them, ends those that are near enough to one, and returns the others."""
        shares = self.walk.shares(which)
        some = which[distinct(self.rows[which], np.ceil(shares * 3))[0]]
        guesses = np.vstack([self._survivors(some, least) for least in (1e-6, 0.1)])
        self.traps.look_near(np.tile(self.rows[some], 2), guesses)
        held, sinks = self.traps.holding(self.rows[which], shares)
        self._end(which[held], SETTLED, sinks, True)
        return which[~held]

    def _crawling(self, which: Ints) -> Ints:
        """Those that the solver hardly moves: towards a sink with no trap, or along a slow direction."""
        which = which[self.failed_creeps[which] < _MOST_FAILED_CREEPS]
        shares = self.walk.shares(which)
        rates = self.flow.growth(self.rows[which], shares)
        counts = (shares > EPSILON) | ((rates > 0) & (shares > 0))
        # A small step at a high speed is the solver rattling in a steep trough.
        return which[np.where(counts, np.abs(rates), 0).max(axis=1) * self.step[which] < _CRAWL]

    def _creep(self, which: Ints) -> None:
        if not which.size:
            return
        crept = creeping.creep(self.flow, self.rows[which], np.hstack(take(self.walk.logs, which)), self.present[which])
        rests = crept.fates == creeping.AT_REST
        self._end(which[rests], SETTLED, crept.limits[rests], crept.is_sink[rests])
        self.status[which[rests & crept.repels]] = SEPARATRIX
        moves = crept.fates == creeping.MOVING_AGAIN
        self._move(which[moves], crept.logs[moves])
        self.verdict[which[moves]], self.step[which[moves]] = RUNNING, np.minimum(self.step[which[moves]], 0.5)
        failed = which[crept.fates == creeping.UNDECIDED]
        self.failed_creeps[failed] += 1
        stopped = failed[self.verdict[failed] == BALANCED]
        self._end(stopped, OUT_OF_STEPS, self.walk.shares(stopped))

    def _move(self, which: Ints, logs: Floats) -> None:
        for own, new in zip(self.walk.logs, self.flow.split(np.where(self.present[which], logs, 0)), strict=True):
            own[which] = new

    def _follow(self, which: Ints) -> None:
        field, logs = take(self.walk.field, which), np.hstack(take(self.walk.logs, which))
        found = orbits.Orbits(self.flow, self.rows[which], field, logs, self.step[which], self.typical[which])
        found.follow(self.max_steps, max(self.walk.batch // 16, 16), self.walk.backend)
        self._move(which, found.logs)
        self.step[which] = found.step
        self.typical[which] = found.mean
        spiral, cycling = found.fate == orbits.SPIRAL, np.isin(found.fate, (orbits.PERIODIC, orbits.RESTLESS))
        self._end(which[spiral], SETTLED, found.sinks[spiral], True)
        self._end(which[cycling], CYCLING, self.walk.shares(which[cycling]))
        period = found.period / self.flow.speed[self.rows[which]]
        self.cycles[which[cycling]] = np.column_stack([period, found.low, found.high])[cycling]

    def endings(self) -> Endings:
        self._creep(np.flatnonzero((self.verdict == RUNNING) & (self.reversals < _REVERSALS_OF_A_CYCLE)))
        unfinished = np.flatnonzero(self.verdict == RUNNING)
        self.flow.explain_stalls(self.rows[unfinished], self.walk.shares(unfinished))
        shares = self.walk.shares(np.arange(len(self.rows)))
        trapped, ended = self.verdict == TRAPPED, self.verdict == _ENDED
        leaders = [np.eye(len(part.T))[part.argmax(axis=1)] for part in self.flow.split(shares[trapped])]
        shares[trapped], shares[ended], self.status[trapped] = np.hstack(leaders), self.limits[ended], SETTLED
        # The bounds speak only of the strategies that are present.
        first, number = distinct(self.rows[trapped], shares[trapped])
        corners = shares[trapped][first]
        self.at_sink[trapped] = stability(self.flow, self.rows[trapped][first], corners, 0 * corners).is_sink[number]
        # Starts that reach one sink must give the same bits, to be grouped.
        fraction, exponent = np.frexp(shares[self.at_sink])
        shares[self.at_sink] = np.ldexp(np.rint(fraction * 2**34) / 2**34, exponent)
        codes = outcome_codes(shares > 0, self.flow.sizes, self.status == SETTLED)
        typical = np.where(np.isin(self.status, (SETTLED, SEPARATRIX))[:, None], shares, self.typical)
        return Endings(codes, self.status, shares, typical, self.at_sink, self.cycles)
