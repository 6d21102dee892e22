"""Takes on trajectories that have all but stopped, since a small flow does not show that they ever will.

Linearly implicit Euler steps, in the logarithms of the shares, are not held back by the directions that have already
relaxed. So they follow a crawl however slow it is. They are of first order, which is enough only along one slow
direction. A crawl ends only at a rest point that ``roots.py`` vouches for.
"""

from typing import Any, NamedTuple

import numpy as np

from game_model._chains.starts import split
from game_model._checks import Bools, Floats, Ints

from .._flows.equations import LEAST_SHARE
from .._flows.of_formulas import FormulaFlow
from .._flows.pace import can_be_paced, may_have_leapt
from .._rest_points.linear import near_inverse, row_sizes, times
from .._rest_points.roots import WIDEST_ERROR, Roots, roots_near
from .._rest_points.stability import stability
from .slow_motion import MINORITY, Motion

AT_REST, MOVING_AGAIN, UNDECIDED = range(3)

_MOST_STEPS = 800
_LONGEST_MOVE = 0.15
_BRISK = 1e-5
"""A rate, in typical rates, at which the usual solver goes on again."""
_MOST_ERROR = 1e-3
_NOISY, _FADED = 1e-12, 1e-4
"""A share under the first does not count towards that error, nor does one under the second while it shrinks."""


class Crept(NamedTuple):
    fates: Ints
    logs: Floats
    """Where each has got to."""
    limits: Floats
    is_sink: Bools
    repels: Bools
    """Whether it rests where a direction that is open to it grows."""


def creep(flow: FormulaFlow, rows: Ints, logs: Floats, present: Bools) -> Crept:
    with np.errstate(all="ignore"):
        crawl = _Crawl(flow, rows, logs, present)
        start, live = crawl.shares(slice(None)), np.arange(len(rows))
        for taken in range(_MOST_STEPS):
            if not (live := crawl.step(live, looks_deeper=taken % 8 == 1)).size:
                break
        fates, which = crawl.fates, np.flatnonzero(crawl.fates == AT_REST)
        roots = crawl.rest_points(which)
    fates[which[~roots.is_found]] = UNDECIDED
    which, roots = which[roots.is_found], roots.at(roots.is_found)
    found = stability(flow, rows[which], *roots[:3])
    limits, is_sink, repels = np.full(logs.shape, np.nan), np.zeros(len(rows), bool), np.zeros(len(rows), bool)
    limits[which], is_sink[which] = roots.shares, found.is_sink
    # Each strategy that was never there has an eigenvalue, its growth, which cannot act.
    eigenvalues = np.where(present[which], found.by_strategy, 0)
    repels[which] = (eigenvalues.real > 0).any(axis=1)
    # Implicit steps damp a rotation that the flow itself may not.
    way = np.abs(np.where(roots.shares > 0, start[which] / np.maximum(roots.shares, LEAST_SHARE), 1) - 1).max(axis=1)
    allowed = np.where(eigenvalues.real < 0, 1e-3, 1e-9)
    is_damped_too_much = (np.abs(eigenvalues.imag) > 3 * np.abs(eigenvalues.real)) & (way[:, None] > allowed)
    fates[which[(is_damped_too_much | np.isnan(eigenvalues)).any(axis=1)]] = UNDECIDED
    return Crept(fates, crawl.logs, limits, is_sink, repels)


def _move_within(motion: Motion, slopes: Floats, limits: Floats, time: Floats) -> tuple[Floats, Floats, Floats]:
    """The implicit step over at most this time; the time that it took; and the largest part of a limit that it uses."""
    free = motion.chart.free
    for _ in range(12):
        matrix = np.eye(free.shape[1]) * free[:, None] / time[:, None, None] - slopes
        scale = row_sizes(matrix)
        move = times(near_inverse(matrix / scale[..., None], free)[0], motion.rates / scale) * free
        part = np.nan_to_num(np.abs(move) / limits, nan=0, posinf=1e300).max(axis=1)
        if not (part > 1).any():
            break
        time = np.where(part > 1, time / np.maximum(1.2 * part, 4), time)
    return move, time, part


class _Crawl:
    def __init__(self, flow: FormulaFlow, rows: Ints, logs: Floats, present: Bools) -> None:
        self.flow, self.rows, self.present = flow, rows, present
        self.logs, self.fates = np.where(present, logs, -np.inf), np.full(len(rows), UNDECIDED)
        self.time, self.error = np.full(len(rows), 1e6), np.zeros(len(rows))
        self.dying, self.fading = np.zeros(logs.shape, bool), np.zeros(logs.shape, bool)
        """A share is dying if it shrinks all the way to 0, and fading if it shrank when its growth last had a sign."""
        self.is_paced = can_be_paced(flow.growth_formulas)

    def shares(self, which: Ints | slice) -> Floats:
        return np.maximum(self.flow.from_logs(self.logs[which], self.present[which]), LEAST_SHARE) * self.present[which]

    def step(self, live: Ints, looks_deeper: bool) -> Ints:
        """Returns those that need another."""
        motion = Motion.at(self.flow, self.rows[live], self.shares(live), looks_deeper)
        self.dying[live] = motion.is_dying
        self.fading[live] = np.where(motion.rates != 0, motion.rates < 0, self.fading[live])
        self.fates[live[((motion.rates == 0) | motion.is_dying).all(axis=1)]] = AT_REST
        going = (
            np.isfinite(motion.rates).all(axis=1) & (self.fates[live] == UNDECIDED) & (self.error[live] < _MOST_ERROR)
        )
        if not going.any():
            return live[going]
        live, motion = live[going], motion.of(going)

        slopes, limits = self._slopes_and_limits(live, motion)
        eigenvalues = np.linalg.eigvals(slopes)
        speeds = np.abs(eigenvalues)
        # A longer step would turn a direction that grows into one that shrinks.
        fastest_growth = np.maximum(eigenvalues.real.max(axis=1) - 1e-14 * speeds.max(axis=1), 0)
        time = np.minimum(np.minimum(self.time[live], 0.5 / fastest_growth), 1e300)
        move, time, part_of_the_limit = _move_within(motion, slopes, limits, time)
        is_taken = part_of_the_limit <= 1
        if self.is_paced:
            is_taken &= ~self._may_leap(live, motion.shares, move, time)
        move[~is_taken] = 0
        logs = np.where(self.present[live], np.maximum(self.logs[live] + move, -1e300), -np.inf)
        self.logs[live] = logs - np.take_along_axis(logs, motion.chart.leaders, axis=1)
        growth = np.clip(1 / np.maximum(part_of_the_limit, 1e-300), 2, 4 if self.is_paced else 1e6)
        self.time[live] = time * np.where(is_taken, growth, 0.2)

        moves = (move != 0) & ~motion.is_dying
        has_two_slow_directions = moves.sum(axis=1) - (speeds * time[:, None] > 1).sum(axis=1) > 1
        counts = moves & (motion.shares > np.where(move < 0, _FADED, _NOISY))
        self.error[live] += has_two_slow_directions * np.abs(move * counts).max(axis=1) ** 2

        is_brisk = np.abs(motion.rates) * ~motion.is_dying > _BRISK * self.flow.by_strategy(
            self.flow.typical[motion.rows]
        )
        is_easy = (
            is_brisk.any(axis=1)
            & (np.abs(move) * ~motion.is_dying > 0.03).any(axis=1)
            & (speeds.max(axis=1) * time < 1)
        )
        easy = live[is_easy]
        # Where a payoff has no value ahead, the usual solver is left to find the place.
        has_values = np.isfinite(self.flow.growth(self.rows[easy], self.shares(easy))) | ~self.present[easy]
        self.fates[easy[has_values.all(axis=1)]] = MOVING_AGAIN
        return live[~is_easy]

    def _slopes_and_limits(self, live: Ints, motion: Motion) -> tuple[Floats, Floats]:
        """The slopes that a step treats implicitly, and the longest move of each logarithm."""
        slopes, own = motion.slopes(self.flow) * ~motion.is_dying[..., None], np.arange(motion.rates.shape[1])
        diagonal = slopes[:, own, own]
        feels_no_other = np.count_nonzero(slopes, axis=2) <= (diagonal != 0)
        limits = np.where(motion.is_gone, np.inf, _LONGEST_MOVE * np.maximum(1, np.abs(self.logs[live]) / 10))
        # An implicit step stops short of a zero by itself, unless a steep factor hides that zero from the slope.
        distances = motion.distances(self.flow)
        is_hidden = feels_no_other & ~motion.is_dying & (np.abs(motion.rates) > -1.01 * diagonal * distances)
        # A share that feeds its own growth takes explicit steps, as a dying one does.
        slopes[:, own, own] = np.where(feels_no_other, np.minimum(diagonal, 0), diagonal)
        return slopes, np.where(is_hidden, np.minimum(limits, 0.7 * distances), limits)

    def _may_leap(self, live: Ints, shares: Floats, move: Floats, time: Floats) -> Bools:
        after = self.flow.from_logs(self.logs[live] + move, self.present[live])
        ends = [split(end.T, self.flow.sizes, axis=0) for end in (shares, after)]
        numbers = self.flow.numbers(self.rows[live]).by_column
        return may_have_leapt(np, self.flow.growth_formulas, numbers, ends, time) & (np.abs(move).max(axis=1) > 1e-12)

    def rest_points(self, which: Ints) -> Roots:
        """Of those that have stopped. A fading share whose growth is lost in rounding down to 0 belongs to the edge."""
        rows, shares = self.rows[which], self.shares(which) * ~self.dying[which]
        roots = self._vouched(rows, shares / self.flow.totals(shares))
        is_lost = self.fading[which] & (shares < MINORITY) & (shares > 0) & (self.flow.mutation[rows, None] == 0)
        is_lost &= ~roots.is_found[:, None] | (roots.errors >= 0.99 * WIDEST_ERROR * shares)
        if (some := np.flatnonzero(is_lost.any(axis=1))).size:
            shares = (shares * ~is_lost)[some]
            edge = self._vouched(rows[some], shares / self.flow.totals(shares))
            some, edge = some[edge.is_found], edge.at(edge.is_found)
            ties = ((stability(self.flow, rows[some], *edge[:3]).invasion == 0) | ~is_lost[some]).all(axis=1)
            for whole, part in zip(roots, edge.at(ties), strict=True):
                whole[some[ties]] = part
        return roots

    def _vouched(self, rows: Ints, shares: Floats) -> Roots:
        """Newton's steps are tried last, since at a multiple root they only add noise."""
        roots = roots_near(self.flow, rows, shares, 0)
        if (some := np.flatnonzero(~roots.is_found)).size:
            polished = roots_near(self.flow, rows[some], shares[some], 3)
            is_there: Any = (np.abs(polished.shares - shares[some]) <= 1e-3 * shares[some]).all(axis=1)
            for whole, part in zip(roots, polished.at(is_there), strict=True):
                whole[some[is_there]] = part
        return roots
