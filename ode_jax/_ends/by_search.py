"""The judge for any payoffs, which has no argument that needs them to be constant.

A corner is certain, by bounds on the payoffs. A sink is found by Newton's method, and takes the trajectories that enter
its trap. An oscillation is followed lap by lap.
"""

import numpy as np

from game_model._chains.outcomes import outcome_codes
from game_model._chains.starts import Shares
from game_model._checks import Floats, Ints

from .._flows.batches import take
from .._flows.of_formulas import FormulaFlow
from .._rest_points import newton, slopes
from . import orbits
from .endings import CYCLING, OUT_OF_STEPS, SEPARATRIX, SETTLED, Endings, distinct
from .legs import BALANCED, EXTINCT, RUNNING, TRAPPED
from .traps import Traps
from .walk import Judge, Walk

_TOLERANCE, _BALANCE = 1e-8, 1e-7
_STEPS_BEFORE_TRAPS = 12
_STEPS_BEFORE_CAPTURE = 60
_STEPS_BEFORE_LAPS = 80
_REVERSALS_OF_A_CYCLE = 3
_ENDED = BALANCED + 1


def limits(flow: FormulaFlow, rows: Ints, start: Shares, max_steps: int) -> Endings:
    walk = Walk(flow, rows, start, _TOLERANCE, _BALANCE)
    return walk.to_the_end(_Search(walk, flow, max_steps))


class _Search(Judge):
    def __init__(self, walk: Walk, flow: FormulaFlow, max_steps: int) -> None:
        self.walk, self.flow, self.max_steps, self.traps = walk, flow, max_steps, Traps(flow)
        self.rows, self.present, self.verdict = walk.rows, walk.present, walk.verdict
        self.step, self.typical, (count, size) = walk.step, walk.typical, walk.present.shape
        self.limits, self.cycles = np.full((count, size), np.nan), np.full((count, 1 + 2 * size), -1.0)
        self.status, self.at_sink = np.full(count, OUT_OF_STEPS), np.zeros(count, bool)
        self.reversals, self.followed = np.zeros(count, int), np.zeros(count, bool)

    def next_steps(self, usual: int) -> int:
        return min(usual, self.max_steps - self.walk.taken)

    def still_live(self, moved: Ints, reversals: Ints) -> Ints:
        self.reversals[moved] += reversals
        live, taken = moved[self.verdict[moved] == RUNNING], self.walk.taken
        live = live if taken < _STEPS_BEFORE_TRAPS else self._trap(live)
        if taken >= min(_STEPS_BEFORE_CAPTURE, self.max_steps) and live.size:
            if (stalled := live[self.step[live] < 1e-8]).size and taken > 60:
                self.flow.explain_stalls(self.rows[stalled], self.walk.shares(stalled))
            self._capture(live)
        swinging = (self.verdict == RUNNING) & (self.reversals >= _REVERSALS_OF_A_CYCLE) & ~self.followed
        # Many at once share more of the work.
        if swinging.any() and taken >= min(_STEPS_BEFORE_LAPS, self.max_steps):
            self._follow(np.flatnonzero(swinging))
            self.followed |= swinging
        return np.flatnonzero(self.verdict == RUNNING)

    def _survivors(self, which: Ints, least: float) -> Floats:
        """The shares, without those under ``least`` that are shrinking."""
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

    def _capture(self, which: Ints) -> None:
        """One by one, for sinks that have no trap: on a kink, or in a steep trough."""
        flow, shares = self.flow, self.walk.shares(which)
        # A small step at a high speed is the solver rattling in a steep trough.
        slow = np.abs(flow.velocity(self.rows[which], shares)).max(axis=1) * np.minimum(self.step[which], 1) < 1e-3
        which, shares = which[slow], shares[slow]
        rest = newton.rest_near(flow, self.rows[which], self._survivors(which, 1e-6), attempts=8)
        near = np.abs(shares - rest).max(axis=1) < 1e-3
        which, shares, rest, free = which[near], shares[near], rest[near], flow.free
        rows, offset = self.rows[which], (shares - rest)[:, free]
        decay = -slopes.growth_of_deviations(flow, rows, rest).real.max(axis=1)
        linear = (slopes.jacobians(flow, rows, rest) @ offset[..., None])[..., 0]
        beyond, distance = (
            np.abs(part).max(axis=1) for part in (flow.velocity(rows, shares)[:, free] - linear, offset)
        )
        bound = (decay > 0) & ((beyond < 0.1 * decay * distance) | (distance < 1e-6))
        # Payoffs that change sign through infinity hold a trajectory too.
        flow.require_bounds(rows[bound], rest[bound], 1e-9)
        self._end(which[bound], SETTLED, rest[bound], True)

    def _settle(self, which: Ints) -> None:
        """Those that have stopped. That is a limit unless the rest point repels."""
        rows, shares = self.rows[which], self._survivors(which, 1e-5)
        rest = newton.rest_near(self.flow, rows, shares)
        found = np.abs(rest - shares).max(axis=1) < 1e-2
        rest[~found] = shares[~found]
        growing = slopes.growth_of_deviations(self.flow, rows, rest).real
        self._end(which, SETTLED, rest, found & (growing < 0).all(axis=1))
        # Each strategy that was never there has an eigenvalue, its growth, which cannot act.
        idle = ~self.present[which] & (self.flow.imitation(rows, rest) > slopes.ZERO)
        self.status[which[(growing > 0).sum(axis=1) > idle.sum(axis=1)]] = SEPARATRIX

    def _follow(self, which: Ints) -> None:
        field, logs = take(self.walk.field, which), np.hstack(take(self.walk.logs, which))
        found = orbits.Orbits(self.flow, self.rows[which], field, logs, self.step[which], self.typical[which])
        found.follow(self.max_steps, max(self.walk.batch // 16, 16))
        for logs, new in zip(
            self.walk.logs, self.flow.split(np.where(self.present[which], found.logs, 0)), strict=True
        ):
            logs[which] = new
        self.step[which] = found.step
        self.typical[which] = found.mean
        spiral, cycling = found.fate == orbits.SPIRAL, np.isin(found.fate, (orbits.PERIODIC, orbits.RESTLESS))
        self._end(which[spiral], SETTLED, found.sinks[spiral], True)
        self._end(which[cycling], CYCLING, self.walk.shares(which[cycling]))
        period = found.period / self.flow.speed[self.rows[which]]
        self.cycles[which[cycling]] = np.column_stack([period, found.low, found.high])[cycling]

    def endings(self) -> Endings:
        unfinished = np.flatnonzero(self.verdict == RUNNING)
        self.flow.explain_stalls(self.rows[unfinished], self.walk.shares(unfinished))
        self._settle(np.flatnonzero(self.verdict == BALANCED))
        shares = self.walk.shares(np.arange(len(self.rows)))
        trapped, ended = self.verdict == TRAPPED, self.verdict == _ENDED
        leaders = [np.eye(len(part.T))[part.argmax(axis=1)] for part in self.flow.split(shares[trapped])]
        shares[trapped], shares[ended], self.status[trapped] = np.hstack(leaders), self.limits[ended], SETTLED
        # The bounds speak only of the strategies that are present.
        invaded = np.where(shares[trapped] == 0, self.flow.imitation(self.rows[trapped], shares[trapped]), -1) >= 0
        self.at_sink[trapped] = ~invaded.any(axis=1)
        # Starts that reach one sink must give the same bits, to be grouped.
        fraction, exponent = np.frexp(shares[self.at_sink])
        shares[self.at_sink] = np.ldexp(np.rint(fraction * 2**34) / 2**34, exponent)
        alive = (shares > EXTINCT) | (self.flow.mutation > 0)[self.rows, None]
        codes = outcome_codes(alive, self.flow.sizes, self.status == SETTLED)
        typical = np.where(np.isin(self.status, (SETTLED, SEPARATRIX))[:, None], shares, self.typical)
        return Endings(codes, self.status, shares, typical, self.at_sink, self.cycles)
