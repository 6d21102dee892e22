"""Where trajectories end, with no argument that needs constant payoffs.

A corner is certain, by bounds on the payoffs. A sink is found by Newton's method, and takes the trajectories that enter
its trap. An oscillation is followed lap by lap.
"""

import functools

import numpy as np

from game_model._chains.outcomes import outcome_codes
from game_model._chains.starts import Shares
from game_model._checks import Floats, Ints

from .._flows.batches import batch_size, in_batches, take
from .._flows.field import prepare
from .._flows.of_formulas import Flows
from .._rest_points import newton
from . import orbits
from .endings import CYCLING, OUT_OF_STEPS, SEPARATRIX, SETTLED, Endings
from .legs import BALANCED, EXTINCT, RUNNING, TRAPPED, Progress, first_verdicts, leg
from .sinks import distinct
from .traps import Traps

_TOLERANCE, _BALANCE = 1e-8, 1e-7
_STEPS_BEFORE_TRAPS = 12
_STEPS_BEFORE_CAPTURE = 60
_STEPS_BEFORE_LAPS = 80
_REVERSALS_OF_A_CYCLE = 3
_ENDED = BALANCED + 1


def limits(flows: Flows, rows: Ints, start: Shares, max_steps: int) -> Endings:
    return _Walk(flows, rows, start).to_the_end(max_steps)


class _Walk:
    def __init__(self, flows: Flows, rows: Ints, start: Shares) -> None:
        self.flows, self.rows, count = flows, rows, len(rows)
        self.field, logs = prepare(flows, rows, start)
        self.batch = batch_size(len(flows.law.formulas.steps) + len(flows.law.formulas.entries))
        self.verdict = in_batches(functools.partial(first_verdicts, balance=_BALANCE), (logs, self.field), self.batch)
        self.logs, self.present = np.hstack(logs), np.hstack(self.field.present)
        self.traps = Traps(flows)
        self.step = np.full(count, 1e-17 if flows.mutates else 0.5)
        self.typical, self.limits = np.hstack(start), np.full(self.logs.shape, np.nan)
        self.status, self.at_sink = np.full(count, OUT_OF_STEPS), np.zeros(count, bool)
        self.cycles = np.full((count, 1 + 2 * self.logs.shape[1]), -1.0)

    def _shares(self, which: Ints) -> Floats:
        return self.flows.from_logs(self.logs[which], self.present[which])

    def to_the_end(self, max_steps: int) -> Endings:
        taken, k = 0, self.flows.sizes[0]
        reversals, followed = np.zeros(len(self.rows), int), np.zeros(len(self.rows), bool)
        while (live := np.flatnonzero(self.verdict == RUNNING)).size and taken < max_steps:
            steps = min(max(4, taken // 2), max_steps - taken)
            progress = Progress((self.logs[live, :k], self.logs[live, k:]), self.step[live], self.verdict[live])
            after, self.typical[live], turns = in_batches(
                functools.partial(leg, steps=steps, tolerance=_TOLERANCE, balance=_BALANCE),
                (progress, take(self.field, live)),
                self.batch // 16 if steps > 100 and live.size < self.batch // 2 else self.batch,
            )
            self.logs[live], self.step[live], self.verdict[live] = np.hstack(after.logs), after.step, after.verdict
            reversals[live] += turns
            live, taken = live[after.verdict == RUNNING], taken + steps
            live = live if self.flows.law.alone or taken < _STEPS_BEFORE_TRAPS else self._trap(live)
            if taken >= min(_STEPS_BEFORE_CAPTURE, max_steps) and live.size:
                if (stalled := live[self.step[live] < 1e-8]).size and taken > 60:
                    self.flows.explain_stalls(self.rows[stalled], self._shares(stalled))
                self._capture(live)
            swinging = (self.verdict == RUNNING) & (reversals >= _REVERSALS_OF_A_CYCLE) & ~followed
            # Many at once share more of the work.
            if swinging.any() and taken >= min(_STEPS_BEFORE_LAPS, max_steps):
                self._follow(np.flatnonzero(swinging), max_steps)
                followed |= swinging
        self.flows.explain_stalls(self.rows[live], self._shares(live))
        self._settle(np.flatnonzero(self.verdict == BALANCED))
        return self._endings()

    def _survivors(self, which: Ints, least: float) -> Floats:
        """The shares, without those under ``least`` that are shrinking."""
        shares, rows = self._shares(which), self.rows[which]
        dying = (shares < least) & (self.flows.growth(rows, shares) <= 0) & (self.flows.mutation[rows, None] == 0)
        shares[dying] = 0
        return shares / self.flows.totals(shares)

    def _end(self, which: Ints, status: int, limits: Floats, at_sink: object = False) -> None:
        self.verdict[which], self.status[which], self.limits[which], self.at_sink[which] = (
            _ENDED,
            status,
            limits,
            at_sink,
        )

    def _trap(self, which: Ints) -> Ints:
        """Looks for sinks ahead of them, ends those that are near enough to one, and returns the others."""
        shares = self._shares(which)
        some = which[distinct(self.rows[which], np.ceil(shares * 3))[0]]
        guesses = np.vstack([self._survivors(some, least) for least in (1e-6, 0.1)])
        self.traps.look_near(np.tile(self.rows[some], 2), guesses)
        held, sinks = self.traps.holding(self.rows[which], shares)
        self._end(which[held], SETTLED, sinks, True)
        return which[~held]

    def _capture(self, which: Ints) -> None:
        """One by one, for sinks that have no trap: on a kink, or in a steep trough."""
        flows, shares = self.flows, self._shares(which)
        # A small step at a high speed is the solver rattling in a steep trough.
        slow = np.abs(flows.velocity(self.rows[which], shares)).max(axis=1) * np.minimum(self.step[which], 1) < 1e-3
        which, shares = which[slow], shares[slow]
        rest = newton.rest_near(flows, self.rows[which], self._survivors(which, 1e-6), attempts=8)
        near = np.abs(shares - rest).max(axis=1) < 1e-3
        which, shares, rest, free = which[near], shares[near], rest[near], newton.free_coordinates(flows)
        rows, offset = self.rows[which], (shares - rest)[:, free]
        decay = -newton.growth_of_deviations(flows, rows, rest).real.max(axis=1)
        linear = (newton.jacobians(flows, rows, rest) @ offset[..., None])[..., 0]
        beyond, distance = (
            np.abs(part).max(axis=1) for part in (flows.velocity(rows, shares)[:, free] - linear, offset)
        )
        bound = (decay > 0) & ((beyond < 0.1 * decay * distance) | (distance < 1e-6))
        # Payoffs that change sign through infinity hold a trajectory too.
        flows.require_bounds(rows[bound], rest[bound], 1e-9)
        self._end(which[bound], SETTLED, rest[bound], True)

    def _settle(self, which: Ints) -> None:
        """Those that have stopped. That is a limit unless the rest point repels."""
        rows, shares = self.rows[which], self._survivors(which, 1e-5)
        rest = newton.rest_near(self.flows, rows, shares)
        found = np.abs(rest - shares).max(axis=1) < 1e-2
        rest[~found] = shares[~found]
        growing = newton.growth_of_deviations(self.flows, rows, rest).real
        self._end(which, SETTLED, rest, found & (growing < 0).all(axis=1))
        # Each strategy that was never there has an eigenvalue, its growth, which cannot act.
        idle = ~self.present[which] & (self.flows.imitation(rows, rest) > newton.ZERO)
        idle = idle[:, : self.flows.sizes[0]] if self.flows.law.alone else idle
        self.status[which[(growing > 0).sum(axis=1) > idle.sum(axis=1)]] = SEPARATRIX

    def _follow(self, which: Ints, max_steps: int) -> None:
        given = self.rows[which], take(self.field, which), self.logs[which], self.step[which], self.typical[which]
        found = orbits.Orbits(self.flows, *given)
        found.follow(max_steps, max(self.batch // 16, 16))
        self.logs[which], self.step[which] = np.where(self.present[which], found.logs, 0), found.step
        self.typical[which] = found.mean
        spiral, cycling = found.fate == orbits.SPIRAL, np.isin(found.fate, (orbits.PERIODIC, orbits.RESTLESS))
        self._end(which[spiral], SETTLED, found.sinks[spiral], True)
        self._end(which[cycling], CYCLING, self._shares(which[cycling]))
        period = found.period / self.flows.speed[self.rows[which]]
        self.cycles[which[cycling]] = np.column_stack([period, found.low, found.high])[cycling]

    def _endings(self) -> Endings:
        k, shares = self.flows.sizes[0], self._shares(np.arange(len(self.rows)))
        trapped, ended = self.verdict == TRAPPED, self.verdict == _ENDED
        leaders = [np.eye(len(part.T))[part.argmax(axis=1)] for part in np.split(shares[trapped], [k], axis=1)]
        shares[trapped], shares[ended], self.status[trapped] = np.hstack(leaders), self.limits[ended], SETTLED
        # The bounds speak only of the strategies that are present.
        invaded = np.where(shares[trapped] == 0, self.flows.imitation(self.rows[trapped], shares[trapped]), -1) >= 0
        self.at_sink[trapped] = ~invaded.any(axis=1)
        # Starts that reach one sink must give the same bits, to be grouped.
        fraction, exponent = np.frexp(shares[self.at_sink])
        shares[self.at_sink] = np.ldexp(np.rint(fraction * 2**34) / 2**34, exponent)
        alive = (shares > EXTINCT) | (self.flows.mutation > 0)[self.rows, None]
        codes = outcome_codes(alive[:, :k], alive[:, k:][:, : 8 * (not self.flows.law.alone)], self.status == SETTLED)
        typical = np.where(np.isin(self.status, (SETTLED, SEPARATRIX))[:, None], shares, self.typical)
        return Endings(codes, self.status, shares, typical, self.at_sink, self.cycles)
