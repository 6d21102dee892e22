"""Finds where one curve turns: its crossing of the level, and the width between its crossings of 1/4 and 3/4."""

import math
from typing import NamedTuple

from .brackets import Level
from .local_fit import STANDARD_ERRORS
from .rounds import Round
from .search import FOUND, JUMP, TOO_SLOW, Crossing, Curve, Search

_QUARTILES = (0.25, 0.75)
_SURVEY_FOR_A_QUARTILE = 4
"""It may have so many times the replicas that the critical value took."""
_FINEST_PART, _COARSEST_PART = 0.03, 0.25
"""A quartile has the precision that was asked for, but within these parts of the width."""


class Turn(NamedTuple):
    crossing: Crossing
    width: float
    width_error: float
    """Its standard error."""
    rounds: list[Round]

    @property
    def replicas(self) -> int:
        return sum(one.total for one in self.rounds)

    @property
    def unresolved(self) -> float:
        """The share of the replicas that had not ended, in and next to the interval, or anywhere if there is none."""
        low, high = self.crossing.brackets[0][:2] if math.isfinite(self.crossing.value) else (-math.inf, math.inf)
        near = [(one, (one.values >= low) & (one.values <= high)) for one in self.rounds]
        total = sum(one.replicas * chosen.sum() for one, chosen in near)
        return float(sum(one.unresolved[chosen].sum() for one, chosen in near) / total)


def find_turn(curve: Curve, level: Level, precision: float) -> Turn:
    search = Search(curve, level)
    if (crossing := search.surveyed()).status == FOUND:
        crossing = search.narrowed(precision)
    width = _width(curve, level, precision) if crossing.status in (FOUND, JUMP, TOO_SLOW) else (math.nan, math.nan)
    return Turn(crossing, *width, curve.rounds)


def _width(curve: Curve, level: Level, precision: float) -> tuple[float, float]:
    """Returns the width and its standard error, or NaNs unless each quartile is crossed once."""
    searches = [Search(curve, level._replace(height=height)) for height in _QUARTILES]
    most = _SURVEY_FOR_A_QUARTILE * sum(one.total for one in curve.rounds)
    found = [search.surveyed(most) for search in searches]
    while all(math.isfinite(one.value) for one in found):
        width = abs(found[1].value - found[0].value)
        wanted = max(min(max(precision, _FINEST_PART * width), _COARSEST_PART * width), precision * 1e-3)
        is_done = [one.status != FOUND or one.half_width <= wanted for one in found]
        # The width is only roughly known at first, so each pass narrows an interval by no more than a factor of 4.
        before = found
        found = [
            one if done else search.narrowed(max(0.9 * wanted, one.half_width / 4))
            for search, one, done in zip(searches, found, is_done, strict=True)
        ]
        if [one.half_width for one in found] == [one.half_width for one in before]:
            return width, math.hypot(*(one.half_width for one in found)) / STANDARD_ERRORS
    return math.nan, math.nan
