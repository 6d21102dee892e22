"""What an oscillation comes to, from where it crosses a section, lap after lap.

It is a cycle once it comes back to where it was. Where the crossings creep steadily one way, it is moved ahead by
many laps' worth, so that a slow spiral near a Hopf bifurcation takes no longer than a fast one.
"""

from typing import Any

import numpy as np

from game_model._checks import Bools, Floats, Ints

from .._flows.batches import in_batches, take
from .._flows.field import Field
from .._flows.flow import Flow
from .._rest_points.roots import roots_near
from .._rest_points.stability import stability
from .laps import LAP, Lap

FOLLOWING, PERIODIC, SPIRAL, RESTLESS, STOPPED = range(5)
"""``RESTLESS`` swings with no period: it is chaotic or quasi-periodic, or passes ever nearer to the corners."""

_TOLERANCE = 1e-10
_CLOSED = 1e-7
"""A lap that misses its start by this part of each logarithm's range counts as closed."""
_SAME_FATE = 1e-4
_MOST_PEAKS = 8
_RARE = -20.0
_NEAR_A_CORNER = -200.0


class Orbits:
    """Follows the trajectories to a ``fate``. ``logs`` and ``step`` are then where they had got to."""

    def __init__(self, flow: Flow, rows: Ints, field: Field, logs: Floats, step: Floats, typical: Floats) -> None:
        self.flow, self.rows, self.field, self.step = flow, rows, field, step
        self.present = np.hstack(field.present)
        self.logs = self._normal(np.where(self.present, logs, -1e30))
        count, size = logs.shape
        self.fate, self.period = np.full(count, FOLLOWING), np.full(count, np.nan)
        self.mean, self.low, self.high = typical.copy(), np.ones((count, size)), np.zeros((count, size))
        self.sinks = np.full((count, size), np.nan)
        self.weights = self._section(typical)
        # The latest laps, last first. Only the `known` ones since the last jump count.
        self.crossings = np.zeros((count, _MOST_PEAKS + 1, size))
        self.times, self.areas = np.zeros((count, _MOST_PEAKS)), np.zeros((count, _MOST_PEAKS, size))
        self.lows, self.highs = np.zeros_like(self.areas), np.zeros_like(self.areas)
        self.known, self.spent, self.creeping = np.zeros(count, int), np.zeros(count, int), np.zeros(count, bool)
        self.least_gap, self.spent_at_progress = np.full(count, np.inf), np.zeros(count, int)

    def _normal(self, logs: Floats) -> Floats:
        return logs - self.flow.by_strategy(np.logaddexp.reduceat(logs, self.flow.firsts, axis=1))

    def _section(self, typical: Floats) -> Floats:
        """The strategy that swings most, against the commonest other of its population. A plane has one section."""
        if self.flow.sizes == (2, 2):
            return np.tile([1.0, -1, 0, 0], (len(typical), 1))
        shares, states = self.flow.from_logs(self.logs, self.present), np.arange(len(typical))
        first = (np.abs(shares - typical) + np.abs(self.flow.velocity(self.rows, shares))).argmax(axis=1)
        population = self.flow.population
        weights = np.zeros(typical.shape)
        weights[states, first] = 1
        weights[
            states, np.where((population == population[first, None]) & (weights == 0), typical, -1).argmax(axis=1)
        ] = -1
        return weights

    def follow(self, max_steps: int, batch: int, backend: str) -> None:
        self._max_steps, self._batch, self._backend = max_steps, batch, backend
        waiting = self._lap(np.arange(len(self.rows)))
        if self.flow.sizes == (2, 2):
            # In a plane, orbits cannot cross, so one that lies between two with the same fate shares it.
            crossings = self.logs[:, ::2] - self.logs[:, 1::2]
            waiting = waiting[np.lexsort((crossings[waiting, 0], self.rows[waiting]))]
            at_an_end = (np.diff(self.rows[waiting], prepend=-1) != 0) | (np.diff(self.rows[waiting], append=-1) != 0)
            followed = np.zeros(waiting.size, bool)
            for stride in (256, 16):
                chosen = (at_an_end | (np.arange(waiting.size) % stride == 0)) & (self.fate[waiting] == FOLLOWING)
                self._to_their_fate(waiting[chosen])
                followed |= chosen
                self._fill_in(waiting, np.flatnonzero(followed), crossings)
        self._to_their_fate(waiting[self.fate[waiting] == FOLLOWING])

    def _fill_in(self, ordered: Ints, followed: Ints, crossings: Floats) -> None:
        places = np.flatnonzero(self.fate[ordered] == FOLLOWING)
        after = np.searchsorted(followed, places)
        own, inner, outer = ordered[places], ordered[followed[after - 1]], ordered[followed[after]]
        ends = np.where(np.isnan(self.sinks[:, :1]), np.hstack([self.low, self.high]), np.tile(self.sinks, 2))
        alike = (self.fate[inner] == self.fate[outer]) & (np.abs(ends[inner] - ends[outer]).max(axis=1) < _SAME_FATE)
        # The section may have several branches, and all three must be on one.
        a, b, c = crossings[own], crossings[inner], crossings[outer]
        direct = np.hypot(*(a - b).T) + np.hypot(*(a - c).T) < 1.05 * np.hypot(*(b - c).T) + 1e-6
        taken = alike & direct & (self.fate[inner] != STOPPED)
        for array in (self.fate, self.period, self.mean, self.low, self.high, self.sinks, self.logs):
            array[own[taken]] = array[inner[taken]]

    def _lap(self, live: Ints) -> Ints:
        """Returns those that came round."""
        logs = self.flow.split(np.where(self.present[live], self.logs[live], 0))
        given = logs, self.step[live], self.weights[live], take(self.field, live)
        run = LAP.on(self._backend, max(self._max_steps, 1000), _TOLERANCE)
        self._note(live, done := in_batches(run, given, self._batch, self._backend))
        self.spent[live] += done.steps
        self.fate[live[~done.closed]] = STOPPED
        return live[done.closed]

    def _to_their_fate(self, which: Ints) -> None:
        live = which
        while live.size:
            live = self._lap(live)
            self._judge(live)
            live = live[self.fate[live] == FOLLOWING]
            # One that is still creeping towards something gets longer, and is not called restless.
            is_patient = self.creeping[live] | (self.spent[live] < self.spent_at_progress[live] + self._max_steps)
            late = self.spent[live] > self._max_steps * np.where(is_patient, 10, 2)
            self.fate[live[late]] = np.where(self.creeping[live[late]], STOPPED, RESTLESS)
            live = live[~late]
        self._doubt_the_restless(which)

    def _note(self, live: Ints, done: Lap) -> None:
        present = self.present[live]
        self.logs[live] = self._normal(np.where(present, np.hstack(done.logs), -1e30))
        self.step[live], self.known[live] = done.step, self.known[live] + 1
        low, high = (np.where(present, np.minimum(end, 0), -1e30) for end in (done.low, done.high))
        histories = self.crossings, self.times, self.areas, self.lows, self.highs
        for history, latest in zip(histories, (self.logs[live], done.time, done.area, low, high), strict=True):
            history[live] = np.concatenate([latest[:, None], history[live, :-1]], axis=1)

    def _summarise(self, which: Ints, laps: Ints) -> Floats:
        """Over their last so many laps. Returns the time that those took."""
        counted = (np.arange(_MOST_PEAKS) < laps[:, None])[..., None]
        time = (self.times[which] * counted[..., 0]).sum(axis=1)
        self.mean[which] = np.clip((self.areas[which] * counted).sum(axis=1) / time[:, None], 0, 1)
        self.low[which] = np.exp(np.where(counted, self.lows[which], 0).min(axis=1))
        self.high[which] = np.exp(np.where(counted, self.highs[which], -1e30).max(axis=1))
        return time

    def _are_alive(self, which: Ints) -> Bools:
        """A strategy that is dying out drifts for ever. One that is only rare comes back."""
        is_falling = self.crossings[which, 0] < self.crossings[which, 1] - 1e-6
        return self.present[which] & ~((self.highs[which, 0] < _RARE) & is_falling)

    def _judge(self, live: Ints) -> None:
        live = live[self.known[live] > 1]
        laps = np.minimum(self.known[live] - 1, _MOST_PEAKS)
        self._summarise(live, laps)
        alive = self._are_alive(live)
        ranges = np.where(alive, self.highs[live, 0] - self.lows[live, 0], 0)
        size, deepest = ranges.max(axis=1), np.where(alive, self.lows[live, 0], 0).min(axis=1)
        ranges = np.maximum(ranges, 0.01 * size[:, None] + 1e-300)
        crossings = self.crossings[live] * alive[:, None]
        near = _CLOSED * ranges + 30 * _TOLERANCE * (1 - deepest[:, None])
        apart = np.abs(crossings[:, 1:] - crossings[:, :1])
        gaps = (apart / near[:, None]).max(axis=2)
        # A crossing that hops from side to side on its way in comes back sooner in two laps than in one.
        back = (gaps < 1) & (np.arange(_MOST_PEAKS) < laps[:, None])
        back[:, 1:] &= gaps[:, :1] > 1000
        closed = back.any(axis=1)
        self.period[live[closed]] = self._summarise(live[closed], back[closed].argmax(axis=1) + 1)
        self.fate[live[closed]] = PERIODIC
        # A cycle through the corners has several strategies ever rarer, and its laps lengthen ever faster.
        longer = self.times[live, :2] - self.times[live, 1:3]
        slowing = (laps > 1) & (longer[:, 1] > 0) & (longer[:, 0] > 0.99 * longer[:, 1])
        is_deep = (deepest < _NEAR_A_CORNER) & ((alive & (self.lows[live, 0] < _RARE)).sum(axis=1) > 1)
        self.fate[live[~closed & slowing & is_deep]] = RESTLESS

        last, before = crossings[:, 0] - crossings[:, 1], crossings[:, 1] - crossings[:, 2]
        length, earlier = (np.maximum(np.linalg.norm(move, axis=1), 1e-300) for move in (last, before))
        steady = (laps > 1) & ((last * before).sum(axis=1) > 0.999 * length * earlier) & (self.fate[live] == FOLLOWING)
        ratio = length / earlier
        laps_to_go = np.where(ratio < 1, ratio, 0.5) / np.maximum(np.abs(1 - ratio), 1e-12)
        self.creeping[live] = np.where(laps > 1, steady, self.creeping[live])
        inward = steady & (ratio < 1) & (size < 0.3)
        self._capture(
            live[inward | (size < 1e-3)], np.where(size < 1e-3, np.inf, laps_to_go * length)[inward | (size < 1e-3)]
        )

        leap = np.minimum(laps_to_go, 0.15 / np.maximum((apart[:, 0] / ranges).max(axis=1), 1e-300))
        leaping = steady & (leap > 2) & (self.fate[live] == FOLLOWING)
        is_closer = gaps[:, 0] < self.least_gap[live] / 2
        self.least_gap[live[is_closer]] = gaps[is_closer, 0]
        self.spent_at_progress[live[is_closer | leaping]] = self.spent[live[is_closer | leaping]]
        which = live[leaping]
        logs = self.logs[which] + leap[leaping, None] * (self.crossings[which, 0] - self.crossings[which, 1])
        self.logs[which] = self._normal(logs)
        self.known[which] = 0

    def _sinks_within(self, which: Ints) -> tuple[Floats, Bools]:
        guess = np.where(self._are_alive(which), np.maximum(self.mean[which], self.low[which]), 0)
        roots = roots_near(self.flow, self.rows[which], guess / self.flow.totals(guess))
        rest = roots.shares
        inside: Any = (rest == 0) | ((rest > self.low[which] * (1 - 1e-5)) & (rest < self.high[which] * (1 + 1e-5)))
        inside = inside.all(axis=1)
        inside[inside] = stability(self.flow, self.rows[which[inside]], *roots.at(inside)[:3]).is_sink
        return rest, inside

    def _capture(self, which: Ints, way_to_go: Floats) -> None:
        """Spirals whose crossings, at their present pace, go most of the way to a sink."""
        if which.size:
            rest, inside = self._sinks_within(which)
            apart = np.where(rest > 0, np.log(np.where(rest > 0, rest, 1)) - self.logs[which], 0)
            bound = inside & (way_to_go > 0.8 * np.linalg.norm(apart, axis=1))
            self.fate[which[bound]], self.sinks[which[bound]] = SPIRAL, rest[bound]

    def _doubt_the_restless(self, which: Ints) -> None:
        """An uneven oscillation around a sink may be a slow spiral into it."""
        if (which := which[self.fate[which] == RESTLESS]).size:
            self.fate[which[self._sinks_within(which)[1]]] = STOPPED
