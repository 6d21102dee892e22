"""Pseudo-transient continuation (Kelley and Keyes, SIAM J. Numer. Anal. 35, 508, 1998) of nearly stopped trajectories.

A small flow does not show that a trajectory will ever stop. But it is stiff there: the directions that have already
relaxed hold an explicit solver to tiny steps. Linearly implicit Euler steps, in the logarithms of the shares, are not
held back so, and follow the motion however slow it is.

Those steps are of first order, which is enough only along one slow direction. With several, their error is estimated,
and the continuation gives up when that grows. It ends only at a rest point that ``roots.py`` verifies.
"""

from typing import Any, NamedTuple

import numpy as np

from game_model._checks import Bools, Floats, Ints
from game_model._model.starts import split

from .._flows.equations import LEAST_SHARE
from .._flows.of_formulas import FormulaFlow
from .._flows.step_guard import may_have_narrow_features, may_have_skipped_a_feature
from .._rest_points.linear import near_inverse, row_sizes, times
from .._rest_points.roots import WIDEST_ERROR, Roots, roots_near
from .._rest_points.stability import stability
from .slow_motion import MINORITY, Motion

AT_REST, MOVING_AGAIN, UNDECIDED = range(3)

# The numbers below were tuned on the games of `scripts/verify verdicts`.
_MOST_STEPS = 800
_STEPS_BETWEEN_DEEP_LOOKS = 8
_MOST_RETRIES = 12
_FIRST_TIME_STEP = 1e6
_FASTEST_GROWTH_OF_A_STEP, _FASTEST_GUARDED_GROWTH = 1e6, 4
_LONGEST_MOVE = 0.15
"""A step changes the logarithm of a common share by at most this."""
_BRISK_RATE, _BRISK_MOVE = 1e-5, 0.03
"""The explicit solver goes on again at this rate, in typical rates, if a step moves a logarithm by this much."""
_MOST_ERROR = 1e-3
_NOISY_SHARE, _FADED_SHARE = 1e-12, 1e-4
"""A share under the first does not count towards that error, nor does one under the second while it shrinks."""
_WEAK_DAMPING = 3
"""A rotation is weakly damped if its frequency is so many times its rate of decay."""


class Continued(NamedTuple):
    """Where the continuation has taken each trajectory."""

    fates: Ints
    logs: Floats
    limits: Floats
    """The shares of those that are at rest."""
    is_sink: Bools
    repels: Bools
    """Whether it rests where a direction that is open to it grows, so that it only balances there."""


def continued(flow: FormulaFlow, rows: Ints, logs: Floats, present: Bools) -> Continued:
    """Follows each trajectory until it is at rest, or moves briskly again, or can be followed no further."""
    with np.errstate(all="ignore"):
        continuation = _Continuation(flow, rows, logs, present)
        start, live = continuation.shares(slice(None)), np.arange(len(rows))
        for taken in range(_MOST_STEPS):
            live = continuation.step(live, looks_deeper=taken % _STEPS_BETWEEN_DEEP_LOOKS == 1)
            if not live.size:
                break
        fates = continuation.fates
        which = np.flatnonzero(fates == AT_REST)
        roots = continuation.rest_points(which)
    fates[which[~roots.is_found]] = UNDECIDED
    which, roots = which[roots.is_found], roots.at(roots.is_found)
    found = stability(flow, rows[which], *roots[:3])
    limits, is_sink, repels = np.full(logs.shape, np.nan), np.zeros(len(rows), bool), np.zeros(len(rows), bool)
    limits[which], is_sink[which] = roots.shares, found.is_sink
    # A strategy that was never there has an eigenvalue too, its growth, but that cannot act.
    eigenvalues = np.where(present[which], found.by_strategy, 0)
    repels[which] = (eigenvalues.real > 0).any(axis=1)
    is_doubtful = _may_be_damped_by_the_method(start[which], roots.shares, eigenvalues) | np.isnan(eigenvalues)
    fates[which[is_doubtful.any(axis=1)]] = UNDECIDED
    return Continued(fates, continuation.logs, limits, is_sink, repels)


def _may_be_damped_by_the_method(start: Floats, rest: Floats, eigenvalues: np.ndarray) -> Bools:
    """Implicit steps damp a rotation that the flow itself may not. So a weakly damped one must have begun very near."""
    distance = np.abs(np.where(rest > 0, start / np.maximum(rest, LEAST_SHARE), 1) - 1).max(axis=1)
    allowed = np.where(eigenvalues.real < 0, 1e-3, 1e-9)
    return (np.abs(eigenvalues.imag) > _WEAK_DAMPING * np.abs(eigenvalues.real)) & (distance[:, None] > allowed)


def _implicit_step(motion: Motion, jacobian: Floats, limits: Floats, time: Floats) -> tuple[Floats, Floats, Floats]:
    """Solves (I / time - J) move = rates, with the time shortened until the move is within its ``limits``.

    Returns the move, that time, and the largest part of a limit that the move uses.
    """
    free = motion.chart.free
    for _ in range(_MOST_RETRIES):
        matrix = np.eye(free.shape[1]) * free[:, None] / time[:, None, None] - jacobian
        scale = row_sizes(matrix)
        inverse, _ = near_inverse(matrix / scale[..., None], free)
        move = times(inverse, motion.rates / scale) * free
        part = np.nan_to_num(np.abs(move) / limits, nan=0, posinf=1e300).max(axis=1)
        if not (part > 1).any():
            break
        time = np.where(part > 1, time / np.maximum(1.2 * part, 4), time)
    return move, time, part


class _Continuation:
    """Its arrays are by trajectory, or by [trajectory, strategy]."""

    def __init__(self, flow: FormulaFlow, rows: Ints, logs: Floats, present: Bools) -> None:
        self.flow, self.rows, self.present = flow, rows, present
        self.logs = np.where(present, logs, -np.inf)
        self.fates = np.full(len(rows), UNDECIDED)
        self.time_step = np.full(len(rows), _FIRST_TIME_STEP)
        self.error = np.zeros(len(rows))
        self.is_dying = np.zeros(logs.shape, bool)
        """Whether a share is known to shrink all the way to 0."""
        self.is_fading = np.zeros(logs.shape, bool)
        """Whether a share shrank when its growth last had a known sign."""
        self.is_guarded = may_have_narrow_features(flow.growth_formulas)

    def shares(self, which: Ints | slice) -> Floats:
        return np.maximum(self.flow.from_logs(self.logs[which], self.present[which]), LEAST_SHARE) * self.present[which]

    def step(self, live: Ints, looks_deeper: bool) -> Ints:
        """Takes one step of each of these trajectories, and returns those that need another."""
        motion = Motion.at(self.flow, self.rows[live], self.shares(live), looks_deeper)
        self.is_dying[live] = motion.is_dying
        self.is_fading[live] = np.where(motion.rates != 0, motion.rates < 0, self.is_fading[live])
        self.fates[live[((motion.rates == 0) | motion.is_dying).all(axis=1)]] = AT_REST
        goes_on = np.isfinite(motion.rates).all(axis=1) & (self.fates[live] == UNDECIDED)
        goes_on &= self.error[live] < _MOST_ERROR
        if not goes_on.any():
            return live[goes_on]
        live, motion = live[goes_on], motion.of(goes_on)

        jacobian, limits = self._jacobian_and_limits(live, motion)
        eigenvalues = np.linalg.eigvals(jacobian)
        speeds = np.abs(eigenvalues)
        # A longer step would turn a direction that grows into one that shrinks.
        fastest_growth = np.maximum(eigenvalues.real.max(axis=1) - 1e-14 * speeds.max(axis=1), 0)
        time = np.minimum(np.minimum(self.time_step[live], 0.5 / fastest_growth), 1e300)
        move, time = self._move(live, motion, *_implicit_step(motion, jacobian, limits, time))
        self._add_error(live, motion, move, relaxed_directions=(speeds * time[:, None] > 1).sum(axis=1))

        typical_rates = self.flow.by_strategy(self.flow.typical[motion.rows])
        is_brisk = (np.abs(motion.rates) * ~motion.is_dying > _BRISK_RATE * typical_rates).any(axis=1)
        is_brisk &= (np.abs(move) * ~motion.is_dying > _BRISK_MOVE).any(axis=1)
        is_easy = is_brisk & (speeds.max(axis=1) * time < 1)
        easy = live[is_easy]
        # Where a payoff has no value ahead, the explicit solver is left to find the place.
        has_values = np.isfinite(self.flow.growth(self.rows[easy], self.shares(easy))) | ~self.present[easy]
        self.fates[easy[has_values.all(axis=1)]] = MOVING_AGAIN
        return live[~is_easy]

    def _move(
        self, live: Ints, motion: Motion, move: Floats, time: Floats, part_of_the_limit: Floats
    ) -> tuple[Floats, Floats]:
        """Makes the moves that are allowed, and chooses the next time steps. Returns the moves made and their times."""
        is_taken = part_of_the_limit <= 1
        if self.is_guarded:
            is_taken &= ~self._may_skip_a_feature(live, motion.shares, move, time)
        move[~is_taken] = 0
        logs = np.where(self.present[live], np.maximum(self.logs[live] + move, -1e300), -np.inf)
        self.logs[live] = logs - np.take_along_axis(logs, motion.chart.leaders, axis=1)
        most_growth = _FASTEST_GUARDED_GROWTH if self.is_guarded else _FASTEST_GROWTH_OF_A_STEP
        growth = np.clip(1 / np.maximum(part_of_the_limit, 1e-300), 2, most_growth)
        self.time_step[live] = time * np.where(is_taken, growth, 0.2)
        return move, time

    def _add_error(self, live: Ints, motion: Motion, move: Floats, relaxed_directions: Ints) -> None:
        """With two slow directions or more, a step's error goes as the square of its move."""
        moves = (move != 0) & ~motion.is_dying
        has_two_slow_directions = moves.sum(axis=1) - relaxed_directions > 1
        counts = moves & (motion.shares > np.where(move < 0, _FADED_SHARE, _NOISY_SHARE))
        self.error[live] += has_two_slow_directions * np.abs(move * counts).max(axis=1) ** 2

    def _jacobian_and_limits(self, live: Ints, motion: Motion) -> tuple[Floats, Floats]:
        """Returns the part of the Jacobian that a step treats implicitly, and the longest move of each logarithm."""
        jacobian, own = motion.jacobian(self.flow) * ~motion.is_dying[..., None], np.arange(motion.rates.shape[1])
        diagonal = jacobian[:, own, own]
        feels_no_other = np.count_nonzero(jacobian, axis=2) <= (diagonal != 0)
        limits = np.where(motion.is_gone, np.inf, _LONGEST_MOVE * np.maximum(1, np.abs(self.logs[live]) / 10))
        # An implicit step stops short of a zero by itself, unless a steep factor hides that zero from the Jacobian.
        distances = motion.distances(self.flow)
        is_hidden = feels_no_other & ~motion.is_dying & (np.abs(motion.rates) > -1.01 * diagonal * distances)
        # A share that feeds its own growth takes explicit steps, as a dying one does.
        jacobian[:, own, own] = np.where(feels_no_other, np.minimum(diagonal, 0), diagonal)
        return jacobian, np.where(is_hidden, np.minimum(limits, 0.7 * distances), limits)

    def _may_skip_a_feature(self, live: Ints, shares: Floats, move: Floats, time: Floats) -> Bools:
        after = self.flow.from_logs(self.logs[live] + move, self.present[live])
        ends = [split(end.T, self.flow.n_strategies, axis=0) for end in (shares, after)]
        numbers = self.flow.numbers(self.rows[live]).by_column
        does_move = np.abs(move).max(axis=1) > 1e-12
        return may_have_skipped_a_feature(np, self.flow.growth_formulas, numbers, ends, time) & does_move

    def rest_points(self, which: Ints) -> Roots:
        """Returns the rest points of those that have stopped.

        A fading share may have stopped only because its growth is lost in rounding all the way down to 0. The rest
        point is then the one on the edge, where that share is 0.
        """
        rows, shares = self.rows[which], self.shares(which) * ~self.is_dying[which]
        roots = self._verified(rows, shares / self.flow.totals(shares))
        is_lost = self.is_fading[which] & (shares < MINORITY) & (shares > 0) & (self.flow.mutation[rows, None] == 0)
        is_lost &= ~roots.is_found[:, None] | (roots.errors >= 0.99 * WIDEST_ERROR * shares)
        if (some := np.flatnonzero(is_lost.any(axis=1))).size:
            shares = (shares * ~is_lost)[some]
            edge = self._verified(rows[some], shares / self.flow.totals(shares))
            some, edge = some[edge.is_found], edge.at(edge.is_found)
            ties = ((stability(self.flow, rows[some], *edge[:3]).invasion == 0) | ~is_lost[some]).all(axis=1)
            for whole, part in zip(roots, edge.at(ties), strict=True):
                whole[some[ties]] = part
        return roots

    def _verified(self, rows: Ints, shares: Floats) -> Roots:
        """Checks that these states are at rest. Newton's steps come last, as they only add noise at a multiple root."""
        roots = roots_near(self.flow, rows, shares, attempts=0)
        if (some := np.flatnonzero(~roots.is_found)).size:
            polished = roots_near(self.flow, rows[some], shares[some], attempts=3)
            is_near: Any = (np.abs(polished.shares - shares[some]) <= 1e-3 * shares[some]).all(axis=1)
            for whole, part in zip(roots, polished.at(is_near), strict=True):
                whole[some[is_near]] = part
        return roots
