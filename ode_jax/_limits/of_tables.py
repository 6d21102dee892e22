"""Finds the limits of trajectories for two populations with constant payoffs, where theorems make a limit certain.

``segments.py`` stops a trajectory that is trapped, frozen or balanced. ``sinks.py`` shows that others are bound for a
sink, which spares them the rest of the way. In a 2 x 2 game, ``planar.py`` knows the closed orbits and the separatrix.
"""

import numpy as np

from game_model._checks import Bools, Floats, Ints
from game_model._model.outcomes import outcome_codes
from game_model._model.starts import Shares
from game_model._theory.two_by_two import conserved, first_advantages, has_saddle

from .._flows.of_tables import TableFlow
from .._flows.trees import take
from . import planar
from . import sinks as sinks_of_tables
from .endings import CYCLING, OUT_OF_STEPS, SEPARATRIX, SETTLED, Endings, distinct
from .segments import BALANCED, EXTINCT, FROZEN, RUNNING, TRAPPED
from .trajectories import Judge, Trajectories

_BOUND, _CLOSED = BALANCED + 1, BALANCED + 2
"""These verdicts say that a trajectory is bound for a known sink, or lies on a closed orbit."""
_STATUS_OF_A_VERDICT = np.array([OUT_OF_STEPS, SETTLED, SETTLED, SEPARATRIX, SETTLED, CYCLING])

# Each pair is the solver's tolerance, and the balance at which it stops. A sink shows only if the first is far smaller.
_USUAL, _CAREFUL = (1e-8, 1e-5), (1e-10, 1e-7)
_REACH_OF_A_CAREFUL_RUN = 1e-3
_STEPS_BEFORE_CAPTURE = 150
_REVERSALS_OF_A_CYCLE = 6
_SPIRAL_ALLOWANCE = 10
"""A spiral into a known sink may take so many times ``max_steps``, if that looks enough."""


def limits(flow: TableFlow, rows: Ints, start: Shares, max_steps: int, backend: str) -> Endings:
    """Returns how each trajectory ends. Number i runs at the flow's grid point ``rows[i]``."""
    sinks_inside = flow.mutates or not flow.linear  # the replicator equation has none off its corners
    tolerance, balance = _USUAL[0], _USUAL[1] if sinks_inside else _CAREFUL[1]
    paths = Trajectories(flow, rows, start, backend, tolerance, balance)
    endings = paths.to_the_end(_TableJudge(paths, flow, max_steps, sinks_inside))
    # What balanced away from a sink may only have been passing close to a saddle.
    if sinks_inside and (again := np.flatnonzero(paths.verdict == BALANCED)).size:
        paths = Trajectories(flow, rows[again], take(start, again), backend, *_CAREFUL)
        careful = paths.to_the_end(_TableJudge(paths, flow, max_steps, sinks_inside, _REACH_OF_A_CAREFUL_RUN))
        for whole, part in zip(endings[:-1], careful[:-1], strict=True):
            whole[again] = part
    return endings


class _TableJudge(Judge):
    """A trajectory that has balanced within ``reach`` of a sink is taken to have reached it."""

    def __init__(
        self, paths: Trajectories, flow: TableFlow, max_steps: int, sinks_inside: bool, reach: float = 0
    ) -> None:
        super().__init__(paths, max_steps)
        self.flow, self.sinks_inside, self.reach = flow, sinks_inside, reach
        self.sinks = sinks_of_tables.global_sinks(flow)[self.rows]
        """The shares of the sink that is known near each trajectory, or NaN."""
        self.verdict[np.isfinite(self.sinks[:, 0])] = _BOUND
        if (is_cyclic := planar.cyclic(flow)).any():
            is_closed = is_cyclic[self.rows] & self.present.all(axis=1)
            self.verdict[is_closed] = _CLOSED
            self.typical[is_closed] = planar.interior_point(flow)[self.rows[is_closed]]
        self.integrated = self.having(RUNNING)

    def next_steps(self, usual: int) -> int:
        left = self.max_steps - self.paths.taken
        # The last segment is long, since its time average may have to stand for a limit.
        if 0 < left < 2 * usual:
            return left
        return usual if self.paths.taken < _SPIRAL_ALLOWANCE * self.max_steps else 0

    def still_live(self, moved: Ints, reversals: Ints) -> Ints:
        # Without mutation, each return of a cycle through the corners takes longer than the last, so all segments
        # count.
        self.reversals[moved] = reversals + self.reversals[moved] * (self.flow.mutation[self.rows[moved]] == 0)
        live, taken = moved[self.verdict[moved] == RUNNING], self.paths.taken
        to_go = np.full(live.size, np.inf)
        if self.sinks_inside and live.size and taken >= min(_STEPS_BEFORE_CAPTURE, self.max_steps):
            to_go = self._capture(live, self.typical[live], digits=2) / self.paths.step[live]
        spiralling = (self.reversals[live] >= _REVERSALS_OF_A_CYCLE) & (to_go < 3 * _SPIRAL_ALLOWANCE * self.max_steps)
        return live[(self.verdict[live] == RUNNING) & ((taken < self.max_steps) | spiralling)]

    def _capture(self, which: Ints, guess: Floats, digits: int, reach: float = 0) -> Floats:
        """Looks for a sink near each guess, and ends the trajectories that are bound for it, or are within ``reach``.

        Returns the time that the others would need.
        """
        rows, present, shares = self.rows[which], self.present[which], self.paths.shares(which)
        self.sinks[which] = sinks = sinks_of_tables.sinks_near(self.flow, rows, guess, present, digits)
        # Without mutation, a limit at which a strategy has died out is left to the tests of the segments.
        keeps_all = ((sinks > 1e-9) == present).all(axis=1)
        counts = keeps_all | (self.flow.mutation[rows] > 0) | (self.verdict[which] == BALANCED)
        time = np.where(counts, sinks_of_tables.time_to_capture(self.flow, rows, shares, sinks, present), np.inf)
        self.verdict[which[(time == 0) | (np.abs(shares - sinks).max(axis=1) < reach)]] = _BOUND
        return time

    def endings(self) -> Endings:
        verdict = self.verdict
        if self.sinks_inside and (balanced := np.flatnonzero(verdict == BALANCED)).size:
            self._capture(balanced, self.paths.shares(balanced), 4, self.reach)
        mutates = (self.flow.mutation > 0)[self.rows]
        shares = self._last_shares(mutates)
        status = _STATUS_OF_A_VERDICT[verdict]
        # An oscillation around a sink may be a slow spiral into it, so only one with no sink counts as cycling.
        oscillates = (verdict == RUNNING) & (self.reversals >= _REVERSALS_OF_A_CYCLE)
        status[oscillates & np.isnan(self.sinks[:, 0])] = CYCLING
        typical = np.where(np.isin(verdict, (RUNNING, _CLOSED))[:, None], self.typical, shares)
        if self.flow.n_strategies == (2, 2) and self.flow.linear:
            doubtful = self.integrated[self._too_close_to_call(self.integrated) & ~mutates[self.integrated]]
            status[doubtful] = SEPARATRIX
            typical[doubtful] = planar.interior_point(self.flow)[self.rows[doubtful]]
        alive = (shares > EXTINCT) | mutates[:, None]
        codes = outcome_codes(alive, self.flow.n_strategies, status == SETTLED)
        return Endings(codes, status, shares, typical, self._repels_invaders(alive, shares) & (status == SETTLED))

    def _last_shares(self, mutates: Bools) -> Floats:
        """Returns each one's corner if it is trapped, its sink if it is bound for one, and else where it stopped."""
        shares = np.zeros(self.present.shape)
        for first, logs, present in zip(self.flow.firsts, self.paths.logs, self.paths.field.present, strict=True):
            shares[np.arange(len(shares)), first + np.where(present, logs, -np.inf).argmax(axis=1)] = 1
        others = np.flatnonzero(self.verdict != TRAPPED)
        ends = np.where((self.verdict[others] == _BOUND)[:, None], self.sinks[others], self.paths.shares(others))
        is_final = np.isin(self.verdict[others], (FROZEN, _BOUND)) & ~mutates[others]
        shares[others] = np.where(is_final[:, None] & (ends <= EXTINCT), 0, ends)
        return shares

    def _repels_invaders(self, alive: Bools, shares: Floats) -> Bools:
        """Tells whether each limit is isolated, and every strategy that it lacks would shrink there."""
        isolated = np.flatnonzero((self.verdict == _BOUND) | (alive.sum(axis=1) == 2))
        first, number = distinct(self.rows[isolated], shares[isolated])
        some, result = isolated[first], np.zeros(len(alive), bool)
        safe = alive[some] | (self.flow.imitation(self.rows[some], shares[some]) < 0)
        result[isolated] = np.take(safe.all(axis=1), number)
        return result

    def _too_close_to_call(self, which: Ints) -> Bools:
        """Tells which starts are nearer to the separatrix than the solver's own error.

        Both are measured in the quantity that the 2 x 2 replicator equation conserves. The separatrix is the level of
        the saddle, and the error is how far the quantity has drifted.
        """
        a, b = (side[self.rows[which]] for side in first_advantages(self.flow.tables))
        with np.errstate(all="ignore"):
            before, after = (
                conserved(a, b, *(u - np.logaddexp(u[:, :1], u[:, 1:]) for u in take(logs, which)))
                for logs in (self.paths.first_logs, self.paths.logs)
            )
            rest = np.log(planar.interior_point(self.flow))[self.rows[which]]
            saddle = conserved(a, b, rest[:, :2], rest[:, 2:])
            close = np.abs(before - saddle) <= 2 * np.abs(after - before) + 1e-14
            # The saddle's unstable manifold lies on that level too, in the other two quadrants.
            apart = np.hstack(take(self.paths.first_logs, which)) - rest
            close &= (apart[:, ::2] - apart[:, 1::2]).round(12).prod(axis=1) * a[:, 0] <= 0
        return close & has_saddle(a, b) & self.present[which].all(axis=1)
