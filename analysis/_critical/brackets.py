"""Brackets a crossing between two sampled values, each of which is on its own side of the level beyond doubt.

That assumes nothing of the curve's shape, nor of how the values depend on each other.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from game_model._checks import Floats, Ints

from .rounds import Round

_DOUBT = 1e-6
"""The chance that one value is put on the wrong side. It is so small that a search may test thousands."""


class Bracket(NamedTuple):
    low: float
    high: float
    at_low: float
    """The mean response there."""
    at_high: float

    @property
    def length(self) -> float:
        return self.high - self.low

    @property
    def rise(self) -> float:
        return self.at_high - self.at_low


class Level(NamedTuple):
    """The height that the response is to cross."""

    height: float
    is_a_probability: bool

    @property
    def fewest_replicas(self) -> int:
        """With fewer at a value, a probability could not be put on both sides of it."""
        if not self.is_a_probability:
            return 2
        return math.ceil(1.2 * math.log(_DOUBT) / math.log(max(self.height, 1 - self.height)))

    def sides(self, sampled: Round) -> Ints:
        """Returns 1 for each value that is surely above the level, -1 for one that is surely below, and otherwise 0."""
        below, above = self._doubts(sampled)
        return (above < _DOUBT).astype(np.int64) - (below < _DOUBT)

    def _doubts(self, sampled: Round) -> tuple[Floats, Floats]:
        """Returns the p-values of the one-sided tests that each mean is below the level, and that it is above."""
        count, lower, upper = sampled.replicas, self.height - sampled.bias, self.height + sampled.bias
        if self.is_a_probability:
            successes = np.rint(sampled.mean * count).astype(np.int64)
            return special.bdtr(successes, count, max(lower, 0)), special.bdtrc(successes - 1, count, min(upper, 1))
        # The second term allows for one rare kind of replica that the sample has missed.
        error = np.maximum(np.hypot(sampled.standard_errors, sampled.spread / count), np.finfo(float).tiny ** 0.5)
        return (
            special.stdtr(count - 1, (sampled.mean - lower) / error),
            special.stdtr(count - 1, (upper - sampled.mean) / error),
        )

    def brackets(self, rounds: Sequence[Round]) -> list[Bracket]:
        """Returns a bracket for each crossing that the rounds show, in rising order."""
        values, means, sides = np.hstack([(one.values, one.mean, self.sides(one)) for one in rounds])
        sure = np.flatnonzero(sides)
        sure = sure[values[sure].argsort(kind="stable")]
        changes = np.flatnonzero(np.diff(sides[sure]))
        ends = np.column_stack([sure[changes], sure[changes + 1]])
        return [Bracket(*values[pair].tolist(), *means[pair].tolist()) for pair in ends]
