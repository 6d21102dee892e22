"""Where trajectories end. Each is integrated only until its limit is certain, with no fixed horizon.

``_legs`` takes the steps, and stops a trajectory that is trapped, frozen or balanced. Between legs the live ones
are packed together, and those that ``_sinks`` shows to be bound for a sink are spared the rest of the way.
"""

import functools

import numpy as np

from game_model._chains.outcomes import outcome_codes
from game_model._chains.starts import Shares
from game_model._checks import Bools, Floats, Ints
from game_model._theory.two_by_two import conserved, first_advantages, has_saddle

from .._flows.batches import batch_size, in_batches, take
from .._flows.field import prepare
from .._flows.of_tables import Equations
from . import planar
from . import sinks as sinks_of_tables
from .endings import CYCLING, OUT_OF_STEPS, SEPARATRIX, SETTLED, Endings
from .legs import BALANCED, EXTINCT, FROZEN, RUNNING, TRAPPED, Progress, first_verdicts, leg

_BOUND, _CLOSED = BALANCED + 1, BALANCED + 2

# The solver's tolerance, and the balance at which it stops. A sink shows only if the first is well below the second.
_USUAL, _CAREFUL = (1e-8, 1e-5), (1e-10, 1e-7)
_STEPS_BEFORE_CAPTURE = 150
_REVERSALS_OF_A_CYCLE = 6
_SPIRAL_ALLOWANCE = 10
"""A spiral into a known sink may take so many times ``max_steps``, if that looks enough."""


def limits(equations: Equations, rows: Ints, start: Shares, max_steps: int) -> Endings:
    """Trajectory i follows the equations' point ``rows[i]`` from the start in row i."""
    sinks_inside = equations.mutates or not equations.linear  # the replicator equation has none off its corners
    walk = _Walk(equations, rows, start, max_steps, _USUAL if sinks_inside else (_USUAL[0], _CAREFUL[1]), sinks_inside)
    endings = walk.endings()
    # What balanced away from a sink may only have been passing close to a saddle.
    if sinks_inside and (again := np.flatnonzero(walk.verdict == BALANCED)).size:
        careful = _Walk(equations, rows[again], take(start, again), max_steps, _CAREFUL, True).endings()
        for whole, part in zip(endings[:-1], careful[:-1], strict=True):
            whole[again] = part
    return endings


class _Walk:
    def __init__(
        self,
        equations: Equations,
        rows: Ints,
        start: Shares,
        max_steps: int,
        care: tuple[float, float],
        sinks_inside: bool,
    ) -> None:
        self.equations, self.rows, self.sinks_inside = equations, rows, sinks_inside
        field, self.first_logs = prepare(equations, rows, start)
        batch = batch_size(equations.first[0].size + equations.second[0].size)
        self.present = np.hstack(field.present)
        self.verdict = in_batches(
            functools.partial(first_verdicts, balance=care[1]), (self.first_logs, field), 4 * batch
        )
        self.logs = logs = self.first_logs[0].copy(), self.first_logs[1].copy()
        self.typical, self.reversals = np.hstack(start), np.zeros(len(rows), int)
        self.sinks = sinks_of_tables.global_sinks(equations)[rows]
        self.verdict[np.isfinite(self.sinks[:, 0])] = _BOUND
        if (cyclic := planar.cyclic(equations)).any():
            closed = cyclic[rows] & self.present.all(axis=1)
            self.verdict[closed], self.typical[closed] = _CLOSED, planar.interior_point(equations)[rows[closed]]

        step, taken = np.full(len(rows), 1e-17 if equations.mutates else 0.5), 0
        live = self.moved = np.flatnonzero(self.verdict == RUNNING)
        while live.size and taken < _SPIRAL_ALLOWANCE * max_steps:
            # The last leg is long, since its time average may have to stand for a limit.
            steps = max(4, taken // 2)
            steps = max_steps - taken if taken < max_steps < taken + 2 * steps else steps
            after, self.typical[live], reversals = in_batches(
                functools.partial(leg, steps=steps, tolerance=care[0], balance=care[1]),
                take((Progress(logs, step, self.verdict), field), live),
                # A long leg of a few stragglers repays the compilation of a narrow batch.
                batch // 16 if steps > 100 and live.size < batch // 2 else batch,
            )
            (logs[0][live], logs[1][live]), step[live], self.verdict[live] = after
            # Without mutation, each lap of a cycle through the corners takes longer than the last, so all legs count.
            self.reversals[live] = reversals + self.reversals[live] * (equations.mutation[rows[live]] == 0)
            live, taken = live[after.verdict == RUNNING], taken + steps
            to_go = np.full(live.size, np.inf)
            if sinks_inside and live.size and taken >= min(_STEPS_BEFORE_CAPTURE, max_steps):
                to_go = self._capture(live, self.typical[live], 2) / step[live]
            spiralling = (self.reversals[live] >= _REVERSALS_OF_A_CYCLE) & (to_go < 3 * _SPIRAL_ALLOWANCE * max_steps)
            live = live[(self.verdict[live] == RUNNING) & ((taken < max_steps) | spiralling)]
        if sinks_inside and (balanced := np.flatnonzero(self.verdict == BALANCED)).size:
            self._capture(balanced, self._shares(balanced), 4, None if care == _USUAL else 1e-3)

    def _shares(self, which: Ints) -> Floats:
        parts = []
        for logs, present in zip(
            self.logs, np.split(self.present[which], self.equations.sizes[:1], axis=1), strict=True
        ):
            masked = np.where(present, logs[which], -np.inf)
            weights = np.exp(masked - masked.max(axis=1, keepdims=True))
            parts.append(weights / weights.sum(axis=1, keepdims=True))
        return np.hstack(parts)

    def _capture(self, which: Ints, guess: Floats, digits: int, reach: float | None = None) -> Floats:
        """Look for a sink near each guess, and end the trajectories that are bound for it, or are within ``reach``.

        Returns the time that the others would need.
        """
        rows, present, shares = self.rows[which], self.present[which], self._shares(which)
        self.sinks[which] = sinks = sinks_of_tables.sinks_near(self.equations, rows, guess, present, digits)
        # Without mutation, a limit at which a strategy has died out is left to the tests of the legs.
        whole = (
            (self.equations.mutation[rows] > 0)
            | (self.verdict[which] == BALANCED)
            | ((sinks > 1e-9) == present).all(axis=1)
        )
        time = np.where(whole, sinks_of_tables.time_to_capture(self.equations, rows, shares, sinks, present), np.inf)
        self.verdict[which[(time == 0) | (np.abs(shares - sinks).max(axis=1) < (reach or 0))]] = _BOUND
        return time

    def endings(self) -> Endings:
        verdict, (k, _) = self.verdict, self.equations.sizes
        mutating = (self.equations.mutation > 0)[self.rows]
        shares = np.zeros(self.present.shape)
        for first, logs, present in zip((0, k), self.logs, np.split(self.present, [k], axis=1), strict=True):
            shares[np.arange(len(shares)), first + np.where(present, logs, -np.inf).argmax(axis=1)] = 1
        open_ended = np.flatnonzero(verdict != TRAPPED)
        ends = np.where((verdict[open_ended] == _BOUND)[:, None], self.sinks[open_ended], self._shares(open_ended))
        final = np.isin(verdict[open_ended], (FROZEN, _BOUND)) & ~mutating[open_ended]
        shares[open_ended] = np.where(final[:, None] & (ends <= EXTINCT), 0, ends)

        status = np.array([OUT_OF_STEPS, SETTLED, SETTLED, SEPARATRIX, SETTLED, CYCLING])[verdict]
        # An oscillation around a sink may be a slow spiral into it.
        status[(verdict == RUNNING) & (self.reversals >= _REVERSALS_OF_A_CYCLE) & np.isnan(self.sinks[:, 0])] = CYCLING
        typical = np.where(np.isin(verdict, (RUNNING, _CLOSED))[:, None], self.typical, shares)
        if self.equations.sizes == (2, 2) and self.equations.linear:
            doubtful = self.moved[self._too_close_to_call(self.moved) & ~mutating[self.moved]]
            status[doubtful], typical[doubtful] = (
                SEPARATRIX,
                planar.interior_point(self.equations)[self.rows[doubtful]],
            )
        alive = (shares > EXTINCT) | mutating[:, None]
        codes = outcome_codes(alive[:, :k], alive[:, k:], status == SETTLED)
        return Endings(
            codes, status, shares, typical, self._repels_invaders(codes, alive, shares) & (status == SETTLED)
        )

    def _repels_invaders(self, codes: Ints, alive: Bools, shares: Floats) -> Bools:
        """Whether each limit is isolated, and every strategy that it lacks would shrink there."""
        isolated = np.flatnonzero((self.verdict == _BOUND) | (alive.sum(axis=1) == 2))
        first, number = sinks_of_tables.distinct(self.rows[isolated], shares[isolated])
        some, result = isolated[first], np.zeros(len(codes), bool)
        safe = alive[some] | (self.equations.at(self.rows[some]).growth(shares[some]) < 0)
        result[isolated] = np.take(safe.all(axis=1), number)
        return result

    def _too_close_to_call(self, which: Ints) -> Bools:
        """Starts that are nearer to the separatrix than the solver's own error, both measured in the conserved H."""
        a, b = (side[self.rows[which]] for side in first_advantages(self.equations[:2]))
        with np.errstate(all="ignore"):
            before, after = (
                conserved(a, b, *(u - np.logaddexp(u[:, :1], u[:, 1:]) for u in take(logs, which)))
                for logs in (self.first_logs, self.logs)
            )
            rest = np.log(planar.interior_point(self.equations))[self.rows[which]]
            saddle = conserved(a, b, rest[:, :2], rest[:, 2:])
            close = np.abs(before - saddle) <= 2 * np.abs(after - before) + 1e-14
            # The saddle's way out lies on that level too, in the other two quadrants.
            apart = np.hstack(take(self.first_logs, which)) - rest
            close &= (apart[:, ::2] - apart[:, 1::2]).round(12).prod(axis=1) * a[:, 0] <= 0
        return close & has_saddle(a, b) & self.present[which].all(axis=1)
