"""Chooses the rounds that find one crossing. It knows nothing of games, and sees only what the rounds gave.

1. A *survey* samples the whole range, and counts the crossings.
2. A *scan* samples the bracket evenly. Scans go on for as long as they narrow it cheaply.
3. A *focused* round puts most of its values near the estimate, and a few further out to give the slope.

The search ends on the interval's length, which hardly depends on whether the interval holds the true value.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from game_model._checks import Floats

from .brackets import Bracket, Level
from .local_fit import Fit, fit_between
from .rounds import Round

FOUND, JUMP, TOO_SLOW = "found", "jump", "too slow"
NO_CROSSING, SEVERAL, UNDECIDED = "no crossing", "several crossings", "undecided"

VALUES = 32
"""The number of values in a round. They fill a CPU's vectors where a replica runs at all of them at once."""
_OUTER = np.linspace(0.9, 1, VALUES // 8)
_FOCUSED = np.concatenate([-_OUTER[::-1], np.linspace(-0.15, 0.15, VALUES - 2 * _OUTER.size), _OUTER])
"""The values of a focused round, as parts of its reach on either side of the estimate."""
_NEAR_THE_ESTIMATE = 1 - 2 * _OUTER.size / VALUES
_REACH = 8
"""A focused round reaches so many times the half-width that it aims at."""
_MOST_REPLICAS = 2**17
"""A round with more at each value is run in pieces, so that its responses fit in memory."""
_MOST_SURVEYS = 4
_MOST_MISFITS = 3
"""After so many focused rounds in a row with no fit to trust, a scan narrows the bracket instead."""
_FINEST_JUMP = 1e-3
"""A turn that is sharper than this part of the precision is called a jump."""
_SECONDS_BEFORE_A_FORECAST = 10.0
"""A search may run about so long before it gives up. Until then, a small jump may look like a gentle slope."""
_WORTH_OF_A_FIT = 150
"""A bracket needs about so many times the replicas of a fit that is as narrow."""


class Request(NamedTuple):
    """What a search asks of its next round."""

    values: Floats
    replicas: int
    """The fewest at each value."""
    resolution: float
    """The difference in the response that the round is meant to resolve."""
    replicas_to_come: float
    """A forecast of all that the search still needs."""


class Crossing(NamedTuple):
    status: str
    value: float = math.nan
    low: float = math.nan
    high: float = math.nan
    brackets: tuple[Bracket, ...] = ()
    slope: float = math.nan
    seconds_needed: float = math.nan
    """For a search that gave up, a forecast of the time that it would have taken."""

    @property
    def half_width(self) -> float:
        return (self.high - self.low) / 2


class Curve:
    """The response against the parameter, as far as it has been sampled. Searches for several levels share it."""

    def __init__(self, run: Callable[[Request], Round], ends: tuple[float, float], fewest: int, seconds: float) -> None:
        """A round has ``fewest`` replicas at each value, or more. No search begins to spend over ``seconds``."""
        self._run, self.ends, self.fewest, self._allowed_seconds = run, ends, fewest, seconds
        self.rounds: list[Round] = []
        self.surveys: list[Round] = []

    def sample(self, request: Request) -> Round:
        replicas = max(request.replicas, self.fewest)
        pieces = math.ceil(replicas / _MOST_REPLICAS)
        piece = request._replace(values=np.unique(request.values), replicas=math.ceil(replicas / pieces))
        self.rounds.append(functools.reduce(Round.joined, (self._run(piece) for _ in range(pieces))))
        return self.rounds[-1]

    def survey(self, replicas: int) -> None:
        self.surveys.append(self.sample(Request(np.linspace(*self.ends, VALUES), replicas, math.inf, 0)))

    def seconds_for(self, replicas: float) -> float:
        """Returns a forecast from the speed of the largest round."""
        largest = max(reversed(self.rounds), key=lambda one: one.total)
        return replicas * largest.seconds / largest.total

    def is_out_of_reach(self, replicas: float, in_the_next_round: float) -> bool:
        """Tells whether so many more ``replicas`` would take too long."""
        spent = sum(one.seconds for one in self.rounds) + self.seconds_for(in_the_next_round)
        is_sure = spent >= min(_SECONDS_BEFORE_A_FORECAST, self._allowed_seconds)
        return is_sure and self.seconds_for(replicas) > self._allowed_seconds


class Search:
    def __init__(self, curve: Curve, level: Level) -> None:
        self._curve, self._level = curve, level
        self._fit: Fit | None = None
        self._is_trusted = False
        """Whether the fit is adequate, and comes from a focused round. Any other serves only to plan the next round."""
        self._replicas = max(curve.fewest, level.fewest_replicas)
        """The number at each value of the last round."""
        self._misfits = 0
        self._aim = 0.0
        """The half-width that the last focused round aimed at."""
        self._narrows = True
        """Whether the last round was a scan, and narrowed the bracket so much that another of its size would too."""

    def surveyed(self, most_replicas: float = math.inf) -> Crossing:
        """Returns the status, and with one crossing a first interval.

        While a crossing may be hidden, it surveys again with 4 times the replicas, up to ``most_replicas`` in a survey.
        """
        curve = self._curve
        if not curve.surveys:
            curve.survey(self._replicas)
        while self._is_in_doubt() and len(curve.surveys) < _MOST_SURVEYS:
            more = max(4 * curve.surveys[-1].replicas, self._replicas)
            if more * VALUES > most_replicas or curve.is_out_of_reach(more * VALUES, more * VALUES):
                break
            curve.survey(more)
        return self._crossing()

    def narrowed(self, precision: float) -> Crossing:
        """Samples until the interval's half-width is at most ``precision``. A survey must have found one crossing."""
        # Values that are closer than this could not be told apart in floats.
        finest = 16 * VALUES * float(np.spacing(np.abs(self._curve.ends).max()))
        while (found := self._crossing()).status == FOUND:
            (bracket,) = found.brackets
            may_jump = self._may_jump(bracket)
            if found.half_width <= max(precision * (_FINEST_JUMP if may_jump else 1), finest):
                return found._replace(status=JUMP) if may_jump else found
            is_a_scan = self._narrows or may_jump or self._fit is None or self._misfits >= _MOST_MISFITS
            request = self._scan(bracket, precision) if is_a_scan else self._focused(bracket, precision)
            if self._curve.is_out_of_reach(request.replicas_to_come, request.replicas * VALUES):
                return found._replace(status=TOO_SLOW, seconds_needed=self._curve.seconds_for(request.replicas_to_come))
            self._take_in(self._curve.sample(request), bracket, is_a_scan)
        return found

    def _is_in_doubt(self) -> bool:
        """Tells whether the last survey may hide a crossing."""
        survey, brackets = self._curve.surveys[-1], self._level.brackets(self._curve.rounds)
        if len(brackets) != 1:
            return not brackets and not self._level.sides(survey).all()
        ((low, high, _, _),), gaps = brackets, (survey.mean - self._level.height) * np.sign(brackets[0].rise)
        return bool((gaps[survey.values < low] >= 0).any() or (gaps[survey.values > high] <= 0).any())

    def _crossing(self) -> Crossing:
        brackets = tuple(self._level.brackets(self._curve.rounds))
        if len(brackets) != 1:
            status = SEVERAL if brackets else UNDECIDED if self._is_in_doubt() else NO_CROSSING
            return Crossing(status, brackets=brackets)
        (bracket,), fit = brackets, self._fit
        if fit and self._is_trusted and bracket.low < fit.crossing < bracket.high:
            low, high = max(fit.low, bracket.low), min(fit.high, bracket.high)
            return Crossing(FOUND, fit.crossing, low, high, brackets, fit.slope)
        middle = (bracket.low + bracket.high) / 2
        return Crossing(FOUND, middle, bracket.low, bracket.high, brackets, bracket.rise / bracket.length)

    def _may_jump(self, bracket: Bracket) -> bool:
        """Tells whether a small part of the narrowest round around the bracket holds most of that round's rise."""
        around = [one for one in self._curve.rounds if one.values[0] <= bracket.high and bracket.low <= one.values[-1]]
        last = min(around, key=lambda one: np.ptp(one.values))
        return bool(bracket.length <= np.ptp(last.values) / 5 and abs(bracket.rise) >= 0.75 * np.ptp(last.mean))

    def _scan(self, bracket: Bracket, precision: float) -> Request:
        to_come = 0.0
        if not self._narrows:
            self._replicas *= 4
            to_come = self._replicas * VALUES * (bracket.length / 2 / precision) ** 2 / _WORTH_OF_A_FIT
        values = np.linspace(bracket.low, bracket.high, VALUES + 2)[1:-1]
        resolution = abs(bracket.rise) * max(precision / bracket.length, 1 / VALUES)
        return Request(values, self._replicas, resolution, to_come)

    def _focused(self, bracket: Bracket, precision: float) -> Request:
        fit = self._fit
        assert fit
        self._aim, replicas = self._next_step(fit, precision)
        margin = min(self._aim, bracket.length / 8)
        centre = min(max(fit.crossing, bracket.low + margin), bracket.high - margin)
        reach = np.minimum(_REACH * self._aim, np.where(_FOCUSED < 0, centre - bracket.low, bracket.high - centre))
        to_come = fit.replicas * (fit.half_width / precision) ** 2 / _NEAR_THE_ESTIMATE
        return Request(centre + reach * _FOCUSED, replicas, abs(fit.slope) * max(self._aim, precision), to_come)

    def _next_step(self, fit: Fit, precision: float) -> tuple[float, int]:
        """Returns the half-width to aim at, and the replicas at each value.

        Half the half-width takes 4 times as many.
        """
        if self._is_trusted:
            aim, fewest = max(precision, fit.half_width / 2), self._level.fewest_replicas
        else:
            # This fit's own interval may be too short, so the window is narrowed from the last round's.
            before = max(fit.half_width, self._aim)
            aim, fewest = max(before / 2, min(precision, before / 1.2)), self._replicas
        growth = (fit.half_width / aim) ** 2 - 1
        if aim <= 2 * precision:
            # The last steps are short, since the slope's error makes the forecast too high as often as too low.
            growth = min(1.2 * growth, 0.2 + growth / 2, 0.8)
        return aim, max(math.ceil(max(growth, 0.1) * fit.replicas / _NEAR_THE_ESTIMATE / VALUES), fewest)

    def _take_in(self, sampled: Round, before: Bracket, is_a_scan: bool) -> None:
        rounds = self._curve.rounds
        bracket, *_ = self._level.brackets(rounds)
        self._narrows = is_a_scan and bracket.length <= before.length / 3
        self._replicas = max(sampled.replicas, self._level.fewest_replicas)
        self._fit = None
        if not is_a_scan:
            # The margin takes in the outer values of the rounds just before.
            margin = 0.15 * np.ptp(sampled.values)
            self._fit = fit_between(rounds, self._level.height, sampled.values[0] - margin, sampled.values[-1] + margin)
        self._is_trusted = self._fit is not None and self._fit.is_adequate
        self._misfits = 0 if is_a_scan or self._is_trusted else self._misfits + 1
        self._fit = self._fit or fit_between(rounds, self._level.height, bracket.low, bracket.high)
