"""Finds what an oscillation comes to, by iterating its Poincaré map.

A trajectory is *periodic* once it crosses the section where it did a few returns before. Where its crossings drift
steadily one way, Aitken's extrapolation moves it ahead by many returns at once. So a slow spiral near a Hopf
bifurcation takes no longer than a fast one. All of this is done in the logarithms of the shares.
"""

from typing import Any

import numpy as np

from game_model._checks import Bools, Floats, Ints

from .._flows.field import Field
from .._flows.flow import Flow
from .._flows.trees import take
from .._rest_points.roots import roots_near
from .._rest_points.stability import stability
from .poincare import POINCARE_RETURN, Return
from .solver import Solver

FOLLOWING, PERIODIC, SPIRAL, APERIODIC, STOPPED = range(5)
"""These are the fates. A ``SPIRAL`` goes into a sink. An ``APERIODIC`` orbit is chaotic, quasi-periodic, or nears a
heteroclinic cycle. One that has ``STOPPED`` ran out of steps, and nothing is claimed of it."""

_ABSENT = -1e30
"""It stands for the logarithm of a share of 0."""
_MEMORY = 8
"""So many returns are remembered, and so a period may have at most that many maxima."""

# The numbers below were tuned on the games of `scripts/verify verdicts`.
_TOLERANCE = 1e-10
_FEWEST_STEPS_FOR_A_RETURN = 1000
_CLOSED = 1e-7
"""An orbit has closed if it misses an earlier crossing by under this part of each logarithm's range."""
_SOLVER_ERRORS_IN_A_RETURN = 30
_CLEARLY_OPEN = 1000
"""A period of several returns counts only if a single return misses by so many times what would close it."""
_SAME_FATE = 1e-4
"""Two orbits have the same limit if their shares' ranges differ by less."""
_RARE, _NEAR_A_CORNER = -20.0, -200.0
"""These are logarithms of shares."""
_SAME_SWING = 1e-6
_SAME_DIRECTION = 0.999
"""The crossings drift steadily if the cosine between their last two moves is above this."""
_SMALL_ORBIT, _TINY_ORBIT = 0.3, 1e-3
"""With a range of its logarithms under the first, an orbit may be bound for a sink. Under the second, any may."""
_MOST_OF_THE_WAY = 0.8
_LONGEST_JUMP = 0.15
"""An extrapolation moves a logarithm by at most this part of its range."""
_STEPS_OF_THE_PATIENT, _STEPS_OF_THE_OTHERS = 10, 2
"""An orbit that still makes progress gets the first of these times ``max_steps``, and any other the second."""
_SPACINGS_IN_A_PLANE = (256, 16)


class Orbits:
    """Follows some trajectories to a ``fate``. ``logs`` and ``step`` are then where each had got to.

    Arrays are by trajectory. Shares and their logarithms run through all populations.
    """

    def __init__(self, flow: Flow, rows: Ints, field: Field, logs: Floats, step: Floats, typical: Floats) -> None:
        self.flow, self.rows, self.field, self.step = flow, rows, field, step
        self.present = np.hstack(field.present)
        self.logs = self._normalised(np.where(self.present, logs, _ABSENT))
        self.weights = self._section(typical)
        count, size = logs.shape

        self.fate = np.full(count, FOLLOWING)
        self.period = np.full(count, np.nan)
        self.mean, self.low, self.high = typical.copy(), np.ones((count, size)), np.zeros((count, size))
        self.sinks = np.full((count, size), np.nan)

        # These hold the latest returns, the last one first. Only those since the last jump are `known`.
        self.crossings = np.zeros((count, _MEMORY + 1, size))
        self.times = np.zeros((count, _MEMORY))
        self.areas, self.lows, self.highs = np.zeros((3, count, _MEMORY, size))
        self.known = np.zeros(count, int)

        self.steps_spent, self.steps_at_last_progress = np.zeros(count, int), np.zeros(count, int)
        self.last_steps = np.zeros(count, int)
        self.is_drifting = np.zeros(count, bool)
        self.least_gap = np.full(count, np.inf)

    def _normalised(self, logs: Floats) -> Floats:
        """Returns the logarithms shifted so that each population's shares add up to 1."""
        return logs - self.flow.by_strategy(np.logaddexp.reduceat(logs, self.flow.firsts, axis=1))

    def _section(self, typical: Floats) -> Floats:
        """Returns +1 on the strategy that swings most, and -1 on the commonest other of its population."""
        if self.flow.n_strategies == (2, 2):  # all orbits in a plane share one section, so that they can be ordered
            return np.tile([1.0, -1, 0, 0], (len(typical), 1))
        shares, every = self.flow.from_logs(self.logs, self.present), np.arange(len(typical))
        swing = np.abs(shares - typical) + np.abs(self.flow.velocity(self.rows, shares))
        # The two strategies of a population swing alike, and rounding must not choose between them.
        first = (swing >= (1 - _SAME_SWING) * swing.max(axis=1, keepdims=True)).argmax(axis=1)
        weights = np.zeros(typical.shape)
        weights[every, first] = 1
        is_a_rival = (self.flow.population == self.flow.population[first, None]) & (weights == 0)
        weights[every, np.where(is_a_rival, typical, -1).argmax(axis=1)] = -1
        return weights

    def follow(self, max_steps: int, batch: int, solver: Solver) -> None:
        self._max_steps, self._batch, self._solver = max_steps, batch, solver
        waiting = self._return_once(np.arange(len(self.rows)))
        if self.flow.n_strategies == (2, 2):
            waiting = self._follow_some_in_a_plane(waiting)
        self._follow_to_their_fate(waiting[self.fate[waiting] == FOLLOWING])

    def _follow_some_in_a_plane(self, waiting: Ints) -> Ints:
        """In a plane orbits cannot cross, so one that lies between two with the same fate shares it.

        It returns the trajectories in their order along the section.
        """
        logits = self.logs[:, ::2] - self.logs[:, 1::2]
        ordered = waiting[np.lexsort((logits[waiting, 0], self.rows[waiting]))]
        rows = self.rows[ordered]
        is_outermost = (np.diff(rows, prepend=-1) != 0) | (np.diff(rows, append=-1) != 0)
        is_followed = np.zeros(ordered.size, bool)
        for spacing in _SPACINGS_IN_A_PLANE:
            is_chosen = (is_outermost | (np.arange(ordered.size) % spacing == 0)) & (self.fate[ordered] == FOLLOWING)
            self._follow_to_their_fate(ordered[is_chosen])
            is_followed |= is_chosen
            self._share_fates(ordered, np.flatnonzero(is_followed), logits)
        return ordered

    def _share_fates(self, ordered: Ints, followed: Ints, logits: Floats) -> None:
        """Gives a trajectory the fate of the two followed ones on either side of it, if those agree."""
        places = np.flatnonzero(self.fate[ordered] == FOLLOWING)
        after = np.searchsorted(followed, places)
        own, inner, outer = ordered[places], ordered[followed[after - 1]], ordered[followed[after]]
        limits = np.where(np.isnan(self.sinks[:, :1]), np.hstack([self.low, self.high]), np.tile(self.sinks, 2))
        agree = self.fate[inner] == self.fate[outer]
        agree &= np.abs(limits[inner] - limits[outer]).max(axis=1) < _SAME_FATE

        def distance(one: Ints, other: Ints) -> Floats:
            return np.hypot(*(logits[one] - logits[other]).T)

        # The section may have several branches. All three are on one if they lie nearly on a line.
        is_between = distance(own, inner) + distance(own, outer) < 1.05 * distance(inner, outer) + 1e-6
        shares_it = agree & is_between & (self.fate[inner] != STOPPED)
        for array in (self.fate, self.period, self.mean, self.low, self.high, self.sinks, self.logs):
            array[own[shares_it]] = array[inner[shares_it]]

    def _return_once(self, live: Ints) -> Ints:
        """Integrates each to its next crossing, and returns those that got there."""
        # A batch lasts as long as its slowest return, so those that were alike last time go together.
        live = live[self.last_steps[live].argsort(kind="stable")]
        logs = self.flow.split(np.where(self.present[live], self.logs[live], 0))
        given = logs, self.step[live], self.weights[live], take(self.field, live)
        most_steps = max(self._max_steps, _FEWEST_STEPS_FOR_A_RETURN)
        done = self._solver.run(POINCARE_RETURN, given, self._batch, most_steps, _TOLERANCE)
        self._remember(live, done)
        self.steps_spent[live] += done.steps
        self.last_steps[live] = done.steps
        self.fate[live[~done.closed]] = STOPPED
        return np.sort(live[done.closed])

    def _follow_to_their_fate(self, which: Ints) -> None:
        live = which
        while live.size:
            live = self._return_once(live)
            self._judge(live)
            live = live[self.fate[live] == FOLLOWING]
            spent = self.steps_spent[live]
            makes_progress = self.is_drifting[live] | (spent < self.steps_at_last_progress[live] + self._max_steps)
            is_late = spent > self._max_steps * np.where(makes_progress, _STEPS_OF_THE_PATIENT, _STEPS_OF_THE_OTHERS)
            self.fate[live[is_late]] = np.where(self.is_drifting[live[is_late]], STOPPED, APERIODIC)
            live = live[~is_late]
        # An uneven oscillation around a sink may be a slow spiral into it, so nothing is claimed of one.
        if (aperiodic := which[self.fate[which] == APERIODIC]).size:
            self.fate[aperiodic[self._sinks_within(aperiodic)[1]]] = STOPPED

    def _remember(self, live: Ints, done: Return) -> None:
        present = self.present[live]
        self.logs[live] = self._normalised(np.where(present, np.hstack(done.logs), _ABSENT))
        self.step[live] = done.step
        self.known[live] += 1
        low, high = (np.where(present, np.minimum(end, 0), _ABSENT) for end in (done.low, done.high))
        histories = self.crossings, self.times, self.areas, self.lows, self.highs
        for history, latest in zip(histories, (self.logs[live], done.time, done.area, low, high), strict=True):
            history[live] = np.concatenate([latest[:, None], history[live, :-1]], axis=1)

    def _summarise(self, which: Ints, returns: Ints) -> Floats:
        """Sets the mean and the range of the shares over the last so many returns, and gives the time of those."""
        counts = (np.arange(_MEMORY) < returns[:, None])[..., None]
        time = (self.times[which] * counts[..., 0]).sum(axis=1)
        self.mean[which] = np.clip((self.areas[which] * counts).sum(axis=1) / time[:, None], 0, 1)
        self.low[which] = np.exp(np.where(counts, self.lows[which], 0).min(axis=1))
        self.high[which] = np.exp(np.where(counts, self.highs[which], _ABSENT).max(axis=1))
        return time

    def _are_alive(self, which: Ints) -> Bools:
        """Tells which strategies take part in the orbit. One that is dying out falls for ever, and is left out."""
        is_falling = self.crossings[which, 0] < self.crossings[which, 1] - 1e-6
        return self.present[which] & ~((self.highs[which, 0] < _RARE) & is_falling)

    def _judge(self, live: Ints) -> None:
        """Gives a fate to those whose latest returns show it, and moves ahead those that drift."""
        live = live[self.known[live] > 1]
        returns = np.minimum(self.known[live] - 1, _MEMORY)
        self._summarise(live, returns)
        is_alive = self._are_alive(live)
        crossings = self.crossings[live] * is_alive[:, None]
        ranges = np.where(is_alive, self.highs[live, 0] - self.lows[live, 0], 0)
        width = ranges.max(axis=1)
        ranges = np.maximum(ranges, 0.01 * width[:, None] + 1e-300)
        deepest = np.where(is_alive, self.lows[live, 0], 0).min(axis=1)

        # A gap is the distance to an earlier crossing, in units of what would count as closed.
        allowed = _CLOSED * ranges + _SOLVER_ERRORS_IN_A_RETURN * _TOLERANCE * (1 - deepest[:, None])
        apart = np.abs(crossings[:, 1:] - crossings[:, :1])
        gaps = (apart / allowed[:, None]).max(axis=2)
        is_closed = self._end_the_periodic(live, returns, gaps)
        is_deep = (deepest < _NEAR_A_CORNER) & ((is_alive & (self.lows[live, 0] < _RARE)).sum(axis=1) > 1)
        self.fate[live[~is_closed & is_deep & self._is_slowing(live, returns)]] = APERIODIC

        last_move, move_before = crossings[:, 0] - crossings[:, 1], crossings[:, 1] - crossings[:, 2]
        length = np.maximum(np.linalg.norm(last_move, axis=1), 1e-300)
        length_before = np.maximum(np.linalg.norm(move_before, axis=1), 1e-300)
        keeps_its_direction = (last_move * move_before).sum(axis=1) > _SAME_DIRECTION * length * length_before
        is_steady = (returns > 1) & keeps_its_direction & (self.fate[live] == FOLLOWING)
        self.is_drifting[live] = np.where(returns > 1, is_steady, self.is_drifting[live])
        # Moves that shrink by a fixed ratio add up to so many times the last. Growing ones are allowed to grow by half.
        ratio = length / length_before
        moves_to_go = np.where(ratio < 1, ratio, 0.5) / np.maximum(np.abs(1 - ratio), 1e-12)

        is_tiny = width < _TINY_ORBIT
        may_spiral_in = is_tiny | (is_steady & (ratio < 1) & (width < _SMALL_ORBIT))
        self._end_the_spirals(live[may_spiral_in], np.where(is_tiny, np.inf, moves_to_go * length)[may_spiral_in])

        jump = np.minimum(moves_to_go, _LONGEST_JUMP / np.maximum((apart[:, 0] / ranges).max(axis=1), 1e-300))
        jumps = is_steady & (jump > 2) & (self.fate[live] == FOLLOWING)
        is_closer = gaps[:, 0] < self.least_gap[live] / 2
        self.least_gap[live[is_closer]] = gaps[is_closer, 0]
        self.steps_at_last_progress[live[is_closer | jumps]] = self.steps_spent[live[is_closer | jumps]]
        self._extrapolate(live[jumps], jump[jumps])

    def _end_the_periodic(self, live: Ints, returns: Ints, gaps: Floats) -> Bools:
        """Returns which orbits have closed."""
        closes = (gaps < 1) & (np.arange(_MEMORY) < returns[:, None])
        # A crossing that hops from side to side on its way in comes back sooner in two returns than in one.
        closes[:, 1:] &= gaps[:, :1] > _CLEARLY_OPEN
        is_closed = np.asarray(closes.any(axis=1))
        self.period[live[is_closed]] = self._summarise(live[is_closed], closes[is_closed].argmax(axis=1) + 1)
        self.fate[live[is_closed]] = PERIODIC
        return is_closed

    def _is_slowing(self, live: Ints, returns: Ints) -> Bools:
        """Tells whether each return is longer than the last by ever more, as near a heteroclinic cycle."""
        longer_by = self.times[live, :2] - self.times[live, 1:3]
        return (returns > 1) & (longer_by[:, 1] > 0) & (longer_by[:, 0] > 0.99 * longer_by[:, 1])

    def _extrapolate(self, which: Ints, moves: Floats) -> None:
        last_move = self.crossings[which, 0] - self.crossings[which, 1]
        self.logs[which] = self._normalised(self.logs[which] + moves[:, None] * last_move)
        self.known[which] = 0

    def _sinks_within(self, which: Ints) -> tuple[Floats, Bools]:
        """Returns the rest point near each orbit's mean, and whether that is a sink within the orbit's range."""
        guess = np.where(self._are_alive(which), np.maximum(self.mean[which], self.low[which]), 0)
        roots = roots_near(self.flow, self.rows[which], guess / self.flow.totals(guess))
        rest = roots.shares
        is_in_range = (rest > self.low[which] * (1 - 1e-5)) & (rest < self.high[which] * (1 + 1e-5))
        found: Any = ((rest == 0) | is_in_range).all(axis=1)
        found[found] = stability(self.flow, self.rows[which[found]], *roots.at(found)[:3]).is_sink
        return rest, found

    def _end_the_spirals(self, which: Ints, way_to_go: Floats) -> None:
        """Ends those whose crossings, at their present pace, will go most of the way to a sink."""
        if not which.size:
            return
        rest, is_a_sink = self._sinks_within(which)
        apart = np.where(rest > 0, np.log(np.where(rest > 0, rest, 1)) - self.logs[which], 0)
        is_bound = is_a_sink & (way_to_go > _MOST_OF_THE_WAY * np.linalg.norm(apart, axis=1))
        self.fate[which[is_bound]], self.sinks[which[is_bound]] = SPIRAL, rest[is_bound]
