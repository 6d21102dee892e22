"""Finds the limits of trajectories under any payoffs. Between segments of the integration, it tries four tests.

- A corner is the limit once interval bounds show that its strategies win all the way there (``segments.py``).
- A sink is found by Newton's method, and is the limit of all that enter its trapping region (``trapping_regions.py``).
- A trajectory that has all but stopped elsewhere is taken on by implicit steps (``stiff_continuation.py``).
- An oscillation is followed by its Poincaré map (``orbits.py``).
"""

from typing import Any

import numpy as np

from game_model._checks import Floats, Ints
from game_model._formulas.rounding import EPSILON
from game_model._model.outcomes import outcome_codes
from game_model._model.starts import Shares

from .._flows.of_formulas import FormulaFlow
from .._flows.trees import take
from .._rest_points.stability import stability
from . import orbits, phase_lines, stiff_continuation
from .endings import CYCLING, OUT_OF_STEPS, SEPARATRIX, SETTLED, Endings, distinct
from .segments import BALANCED, RUNNING, TRAPPED
from .trajectories import FIRST_STEP, Judge, Trajectories
from .trapping_regions import TrappingRegions

# The numbers below were tuned on the games of `scripts/verify verdicts`.
_TOLERANCE, _BALANCE = 1e-8, 1e-7
_FIRST_JUDGEMENTS = (12, 24, 40)
"""The first segments end after so many steps. Shorter ones would not repay a judgement, which costs about ten steps."""
_STEPS_BEFORE_CONTINUATION = 60
_STEPS_BEFORE_RETURNS = 80
_REVERSALS_OF_A_CYCLE = 3
_STIFF_MOVE = 1e-2
"""The solver is held back by stiffness where a step changes no logarithm of a share by this much."""
_STALLED_STEP = 1e-8
"""With a step this short, the solver may be facing a payoff that has no value."""
_MOST_FAILED_CONTINUATIONS = 3
_CELLS_ALONG_A_SHARE = 3
"""Newton's method is tried from one trajectory in each cell of a grid this coarse."""
_SHARES_TAKEN_FOR_DYING = (1e-6, 0.1)
_BITS_OF_A_SINK = 34
"""A sink's shares are rounded to so many bits, so that all starts which reach it agree, and can be grouped."""

_ENDED = BALANCED + 1


def limits(flow: FormulaFlow, rows: Ints, start: Shares, max_steps: int, backend: str) -> Endings:
    """Returns how each trajectory ends. Number i runs at the flow's grid point ``rows[i]``."""
    is_known, known = phase_lines.endings(flow, rows, np.hstack(start))
    if known and is_known.all():
        return known
    others = np.flatnonzero(~is_known)
    paths = Trajectories(flow, rows[others], take(start, others), backend, _TOLERANCE, _BALANCE)
    integrated = paths.to_the_end(_FormulaJudge(paths, flow, max_steps))
    if not known:
        return integrated
    order = np.argsort(np.append(np.flatnonzero(is_known), others))
    pairs: Any = zip(known, integrated, strict=True)
    return Endings._make(np.concatenate(pair)[order] for pair in pairs)


class _FormulaJudge(Judge):
    def __init__(self, paths: Trajectories, flow: FormulaFlow, max_steps: int) -> None:
        super().__init__(paths, max_steps)
        self.flow, self.traps = flow, TrappingRegions(flow)
        count, size = paths.present.shape
        # These four become the fields of `Endings`.
        self.status = np.full(count, OUT_OF_STEPS)
        self.limits = np.full((count, size), np.nan)
        self.at_sink = np.zeros(count, bool)
        self.cycles = np.full((count, 1 + 2 * size), -1.0)
        self.was_followed = np.zeros(count, bool)
        self.failed_continuations = np.zeros(count, int)
        self._continue(self.having(BALANCED))

    def next_steps(self, usual: int) -> int:
        taken = self.paths.taken
        end = next((steps for steps in _FIRST_JUDGEMENTS if steps > taken), taken + usual)
        return min(end, self.max_steps) - taken

    def still_live(self, moved: Ints, reversals: Ints) -> Ints:
        self.reversals[moved] += reversals
        live, taken = moved[self.verdict[moved] == RUNNING], self.paths.taken
        if taken >= _FIRST_JUDGEMENTS[0]:
            live = self._end_the_trapped(live)
        if taken >= min(_STEPS_BEFORE_CONTINUATION, self.max_steps) and live.size:
            stalled = live[self.step[live] < _STALLED_STEP]
            if stalled.size and taken > _STEPS_BEFORE_CONTINUATION:
                self.flow.explain_stalls(self.rows[stalled], self.paths.shares(stalled))
            self._continue(self._stiff(live))
        self._continue(self.having(BALANCED))
        oscillates = (self.verdict == RUNNING) & (self.reversals >= _REVERSALS_OF_A_CYCLE) & ~self.was_followed
        # It waits for more trajectories to oscillate, since those in one batch share the cost of each return.
        if oscillates.any() and taken >= min(_STEPS_BEFORE_RETURNS, self.max_steps):
            self._follow_orbits(np.flatnonzero(oscillates))
            self.was_followed |= oscillates
        return self.having(RUNNING)

    def _survivors(self, which: Ints, least: float) -> Floats:
        """Returns guesses for Newton's method: the shares, without those under ``least`` that are shrinking."""
        shares, rows = self.paths.shares(which), self.rows[which]
        is_dying = (shares < least) & (self.flow.growth(rows, shares) <= 0) & (self.flow.mutation[rows, None] == 0)
        shares[is_dying] = 0
        return shares / self.flow.totals(shares)

    def _end(self, which: Ints, status: int, limits: Floats, at_sink: object = False) -> None:
        self.verdict[which] = _ENDED
        self.status[which] = status
        self.limits[which] = limits
        self.at_sink[which] = at_sink

    def _end_the_trapped(self, which: Ints) -> Ints:
        """Looks for sinks ahead of these trajectories, ends those that are near enough to one, and returns the rest."""
        shares = self.paths.shares(which)
        one_of_each_cell, _ = distinct(self.rows[which], np.ceil(shares * _CELLS_ALONG_A_SHARE))
        some = which[one_of_each_cell]
        guesses = [self._survivors(some, least) for least in _SHARES_TAKEN_FOR_DYING]
        self.traps.look_near(np.tile(self.rows[some], len(guesses)), np.vstack(guesses))
        is_held, sinks = self.traps.holding(self.rows[which], shares)
        self._end(which[is_held], SETTLED, sinks, at_sink=True)
        return which[~is_held]

    def _stiff(self, which: Ints) -> Ints:
        """Returns those that the solver hardly moves: towards a sink with no trap, or along a slow direction."""
        which = which[self.failed_continuations[which] < _MOST_FAILED_CONTINUATIONS]
        shares = self.paths.shares(which)
        rates = self.flow.growth(self.rows[which], shares)
        matters = (shares > EPSILON) | ((rates > 0) & (shares > 0))
        # It goes by the move and not by the rate, since the solver may rattle at high speed in a steep trough.
        move = np.where(matters, np.abs(rates), 0).max(axis=1) * self.step[which]
        return which[move < _STIFF_MOVE]

    def _continue(self, which: Ints) -> None:
        """Takes these trajectories on by implicit steps."""
        if not which.size:
            return
        logs = np.hstack(take(self.paths.logs, which))
        found = stiff_continuation.continued(self.flow, self.rows[which], logs, self.present[which])
        rests = found.fates == stiff_continuation.AT_REST
        self._end(which[rests], SETTLED, found.limits[rests], found.is_sink[rests])
        self.status[which[rests & found.repels]] = SEPARATRIX

        moves = found.fates == stiff_continuation.MOVING_AGAIN
        self._move(which[moves], found.logs[moves])
        self.verdict[which[moves]] = RUNNING
        self.step[which[moves]] = np.minimum(self.step[which[moves]], FIRST_STEP)

        failed = which[found.fates == stiff_continuation.UNDECIDED]
        self.failed_continuations[failed] += 1
        stopped = failed[self.verdict[failed] == BALANCED]
        self._end(stopped, OUT_OF_STEPS, self.paths.shares(stopped))

    def _move(self, which: Ints, logs: Floats) -> None:
        for own, new in zip(self.paths.logs, self.flow.split(np.where(self.present[which], logs, 0)), strict=True):
            own[which] = new

    def _follow_orbits(self, which: Ints) -> None:
        field, logs = take(self.paths.field, which), np.hstack(take(self.paths.logs, which))
        found = orbits.Orbits(self.flow, self.rows[which], field, logs, self.step[which], self.typical[which])
        found.follow(self.max_steps, self.paths.batch, self.paths.solver)
        self._move(which, found.logs)
        self.step[which], self.typical[which] = found.step, found.mean
        spirals, cycles = found.fate == orbits.SPIRAL, np.isin(found.fate, (orbits.PERIODIC, orbits.APERIODIC))
        self._end(which[spirals], SETTLED, found.sinks[spirals], at_sink=True)
        self._end(which[cycles], CYCLING, self.paths.shares(which[cycles]))
        period = found.period / self.flow.speed[self.rows[which]]
        self.cycles[which[cycles]] = np.column_stack([period, found.low, found.high])[cycles]

    def endings(self) -> Endings:
        self._continue(np.flatnonzero((self.verdict == RUNNING) & (self.reversals < _REVERSALS_OF_A_CYCLE)))
        unfinished = self.having(RUNNING)
        self.flow.explain_stalls(self.rows[unfinished], self.paths.shares(unfinished))
        shares = self.paths.shares(np.arange(len(self.rows)))
        ended, cornered = self.having(_ENDED), self.having(TRAPPED)
        shares[ended] = self.limits[ended]
        shares[cornered] = self._end_at_corners(cornered, shares[cornered])
        fraction, exponent = np.frexp(shares[self.at_sink])
        shares[self.at_sink] = np.ldexp(np.rint(fraction * 2**_BITS_OF_A_SINK) / 2**_BITS_OF_A_SINK, exponent)
        codes = outcome_codes(shares > 0, self.flow.n_strategies, self.status == SETTLED)
        typical = np.where(np.isin(self.status, (SETTLED, SEPARATRIX))[:, None], shares, self.typical)
        return Endings(codes, self.status, shares, typical, self.at_sink, self.cycles)

    def _end_at_corners(self, which: Ints, shares: Floats) -> Floats:
        """Returns the corner of each, which has the commonest strategy of every population."""
        corners = np.hstack([np.eye(part.shape[1])[part.argmax(axis=1)] for part in self.flow.split(shares)])
        self.status[which] = SETTLED
        # The bounds spoke only of the strategies that are present, and an absent one may be able to invade.
        first, number = distinct(self.rows[which], corners)
        found = stability(self.flow, self.rows[which[first]], corners[first], errors=0 * corners[first])
        self.at_sink[which] = found.is_sink[number]
        return corners
