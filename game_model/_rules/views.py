"""What a rule sees of one population under complete matching: among agents, and in the large-N limit."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._checks import Floats

_STEEPEST = 300.0


class Rivals(NamedTuple):
    """The last axis of each array is the state.

    ``ours`` and ``theirs`` are [target or 1, b, c, state]: the payoffs of b and of c when the two are compared, which
    are equal where they tie. To bound a chance, the one is raised and the other lowered. So a rule must take the
    chance of going to b from the entries in which b is ours.
    """

    counts: Floats
    """[strategy, state]."""
    ours: Floats
    theirs: Floats
    scale: Floats
    """From a difference of payoffs to the gain."""

    @property
    def gains(self) -> Floats:
        return (self.ours - self.theirs) * self.scale

    @property
    def log_shares(self) -> Floats:
        return logarithm(self.counts / self.counts.sum(axis=0))


class MeanField(NamedTuple):
    """Its values are NumPy's or JAX's arrays, or the terms of an algebra, as ``xp`` says."""

    xp: Any
    shares: Sequence[Any]
    payoffs: Sequence[Any]
    difference: Callable[[int, int], Any]
    """The first strategy's payoff less the second's, with as little rounding as can be."""
    scale: Any
    mean: Callable[[dict[int, Any]], Any]
    """Of a value for some of the strategies, each weighed by its share. The others count as 0."""

    def gain(self, a: int, b: int) -> Any:
        return self.difference(a, b) * self.scale

    def odds(self, a: int, b: int) -> Any:
        """exp of a's gain over b. It is kept within e^-300 and e^300, so that its square is still a number."""
        if a == b:
            return 1.0
        return self.xp.exp(self.xp.clip(self.gain(a, b), -_STEEPEST, _STEEPEST))


def logarithm(values: Any) -> Floats:
    """It is -inf at 0, with no warning."""
    with np.errstate(divide="ignore"):
        return np.log(values)


def log_total(logs: Floats, axis: int) -> Floats:
    """The logarithm of the sum of the exponentials. SciPy's takes long to import, and is slow on short axes."""
    top = np.maximum(logs.max(axis=axis, keepdims=True), -1e300)
    return logarithm(np.exp(logs - top).sum(axis=axis)) + top.squeeze(axis)
