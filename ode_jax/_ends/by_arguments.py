"""The judge for constant payoffs and two populations, where arguments make a limit certain.

The legs stop a trajectory that is trapped, frozen or balanced. Those that ``sinks.py`` shows to be bound for a sink
are spared the rest of the way.
"""

import numpy as np

from game_model._chains.outcomes import outcome_codes
from game_model._chains.starts import Shares
from game_model._checks import Bools, Floats, Ints
from game_model._theory.two_by_two import conserved, first_advantages, has_saddle

from .._flows.batches import take
from .._flows.of_tables import TableFlow
from . import planar
from . import sinks as sinks_of_tables
from .endings import CYCLING, OUT_OF_STEPS, SEPARATRIX, SETTLED, Endings, distinct
from .legs import BALANCED, EXTINCT, FROZEN, RUNNING, TRAPPED
from .walk import Judge, Walk

_BOUND, _CLOSED = BALANCED + 1, BALANCED + 2

# The solver's tolerance, and the balance at which it stops. A sink shows only if the first is well below the second.
_USUAL, _CAREFUL = (1e-8, 1e-5), (1e-10, 1e-7)
_STEPS_BEFORE_CAPTURE = 150
_REVERSALS_OF_A_CYCLE = 6
_SPIRAL_ALLOWANCE = 10
"""A spiral into a known sink may take so many times ``max_steps``, if that looks enough."""


def limits(flow: TableFlow, rows: Ints, start: Shares, max_steps: int, backend: str) -> Endings:
    sinks_inside = flow.mutates or not flow.linear  # the replicator equation has none off its corners
    walk = Walk(flow, rows, start, backend, *(_USUAL if sinks_inside else (_USUAL[0], _CAREFUL[1])))
    endings = walk.to_the_end(_Arguments(walk, flow, max_steps, sinks_inside))
    # What balanced away from a sink may only have been passing close to a saddle.
    if sinks_inside and (again := np.flatnonzero(walk.verdict == BALANCED)).size:
        walk = Walk(flow, rows[again], take(start, again), backend, *_CAREFUL)
        careful = walk.to_the_end(_Arguments(walk, flow, max_steps, sinks_inside, reach=1e-3))
        for whole, part in zip(endings[:-1], careful[:-1], strict=True):
            whole[again] = part
    return endings


class _Arguments(Judge):
    """A trajectory that has balanced within ``reach`` of a sink is taken to have reached it."""

    def __init__(self, walk: Walk, flow: TableFlow, max_steps: int, sinks_inside: bool, reach: float = 0) -> None:
        self.walk, self.flow, self.max_steps, self.sinks_inside, self.reach = walk, flow, max_steps, sinks_inside, reach
        self.rows, self.present, self.verdict, self.typical = walk.rows, walk.present, walk.verdict, walk.typical
        self.reversals, self.sinks = np.zeros(len(self.rows), int), sinks_of_tables.global_sinks(flow)[self.rows]
        self.verdict[np.isfinite(self.sinks[:, 0])] = _BOUND
        if (cyclic := planar.cyclic(flow)).any():
            closed = cyclic[self.rows] & self.present.all(axis=1)
            self.verdict[closed], self.typical[closed] = _CLOSED, planar.interior_point(flow)[self.rows[closed]]
        self.moved = np.flatnonzero(self.verdict == RUNNING)

    def next_steps(self, usual: int) -> int:
        left = self.max_steps - self.walk.taken
        # The last leg is long, since its time average may have to stand for a limit.
        if 0 < left < 2 * usual:
            return left
        return usual if self.walk.taken < _SPIRAL_ALLOWANCE * self.max_steps else 0

    def still_live(self, moved: Ints, reversals: Ints) -> Ints:
        # Without mutation, each lap of a cycle through the corners takes longer than the last, so all legs count.
        self.reversals[moved] = reversals + self.reversals[moved] * (self.flow.mutation[self.rows[moved]] == 0)
        live, taken = moved[self.verdict[moved] == RUNNING], self.walk.taken
        to_go = np.full(live.size, np.inf)
        if self.sinks_inside and live.size and taken >= min(_STEPS_BEFORE_CAPTURE, self.max_steps):
            to_go = self._capture(live, self.typical[live], 2) / self.walk.step[live]
        spiralling = (self.reversals[live] >= _REVERSALS_OF_A_CYCLE) & (to_go < 3 * _SPIRAL_ALLOWANCE * self.max_steps)
        return live[(self.verdict[live] == RUNNING) & ((taken < self.max_steps) | spiralling)]

    def _capture(self, which: Ints, guess: Floats, digits: int, reach: float = 0) -> Floats:
        """Look for a sink near each guess, and end the trajectories that are bound for it, or are within ``reach``.

        Returns the time that the others would need.
        """
        rows, present, shares = self.rows[which], self.present[which], self.walk.shares(which)
        self.sinks[which] = sinks = sinks_of_tables.sinks_near(self.flow, rows, guess, present, digits)
        # Without mutation, a limit at which a strategy has died out is left to the tests of the legs.
        whole = (
            (self.flow.mutation[rows] > 0) | (self.verdict[which] == BALANCED) | ((sinks > 1e-9) == present).all(axis=1)
        )
        time = np.where(whole, sinks_of_tables.time_to_capture(self.flow, rows, shares, sinks, present), np.inf)
        self.verdict[which[(time == 0) | (np.abs(shares - sinks).max(axis=1) < reach)]] = _BOUND
        return time

    def endings(self) -> Endings:
        verdict = self.verdict
        if self.sinks_inside and (balanced := np.flatnonzero(verdict == BALANCED)).size:
            self._capture(balanced, self.walk.shares(balanced), 4, self.reach)
        mutating = (self.flow.mutation > 0)[self.rows]
        shares = np.zeros(self.present.shape)
        for first, logs, present in zip(self.flow.firsts, self.walk.logs, self.walk.field.present, strict=True):
            shares[np.arange(len(shares)), first + np.where(present, logs, -np.inf).argmax(axis=1)] = 1
        open_ended = np.flatnonzero(verdict != TRAPPED)
        ends = np.where((verdict[open_ended] == _BOUND)[:, None], self.sinks[open_ended], self.walk.shares(open_ended))
        final = np.isin(verdict[open_ended], (FROZEN, _BOUND)) & ~mutating[open_ended]
        shares[open_ended] = np.where(final[:, None] & (ends <= EXTINCT), 0, ends)

        status = np.array([OUT_OF_STEPS, SETTLED, SETTLED, SEPARATRIX, SETTLED, CYCLING])[verdict]
        # An oscillation around a sink may be a slow spiral into it.
        status[(verdict == RUNNING) & (self.reversals >= _REVERSALS_OF_A_CYCLE) & np.isnan(self.sinks[:, 0])] = CYCLING
        typical = np.where(np.isin(verdict, (RUNNING, _CLOSED))[:, None], self.typical, shares)
        if self.flow.sizes == (2, 2) and self.flow.linear:
            doubtful = self.moved[self._too_close_to_call(self.moved) & ~mutating[self.moved]]
            status[doubtful], typical[doubtful] = (
                SEPARATRIX,
                planar.interior_point(self.flow)[self.rows[doubtful]],
            )
        alive = (shares > EXTINCT) | mutating[:, None]
        codes = outcome_codes(alive, self.flow.sizes, status == SETTLED)
        return Endings(codes, status, shares, typical, self._repels_invaders(alive, shares) & (status == SETTLED))

    def _repels_invaders(self, alive: Bools, shares: Floats) -> Bools:
        """Whether each limit is isolated, and every strategy that it lacks would shrink there."""
        isolated = np.flatnonzero((self.verdict == _BOUND) | (alive.sum(axis=1) == 2))
        first, number = distinct(self.rows[isolated], shares[isolated])
        some, result = isolated[first], np.zeros(len(alive), bool)
        safe = alive[some] | (self.flow.imitation(self.rows[some], shares[some]) < 0)
        result[isolated] = np.take(safe.all(axis=1), number)
        return result

    def _too_close_to_call(self, which: Ints) -> Bools:
        """Starts that are nearer to the separatrix than the solver's own error, both measured in the conserved H."""
        a, b = (side[self.rows[which]] for side in first_advantages(self.flow.tables))
        with np.errstate(all="ignore"):
            before, after = (
                conserved(a, b, *(u - np.logaddexp(u[:, :1], u[:, 1:]) for u in take(logs, which)))
                for logs in (self.walk.first_logs, self.walk.logs)
            )
            rest = np.log(planar.interior_point(self.flow))[self.rows[which]]
            saddle = conserved(a, b, rest[:, :2], rest[:, 2:])
            close = np.abs(before - saddle) <= 2 * np.abs(after - before) + 1e-14
            # The saddle's way out lies on that level too, in the other two quadrants.
            apart = np.hstack(take(self.walk.first_logs, which)) - rest
            close &= (apart[:, ::2] - apart[:, 1::2]).round(12).prod(axis=1) * a[:, 0] <= 0
        return close & has_saddle(a, b) & self.present[which].all(axis=1)
