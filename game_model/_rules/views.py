"""What a rule sees: of a population under complete matching, of its large-N limit, and of a graph."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._checks import Floats, Ints

_STEEPEST = 300.0
LEAST_LOG_CHANCE = -700.0


class Rivals(NamedTuple):
    """The last axis of each array is the state.

    ``ours`` and ``theirs`` are [target or 1, b, c, state]: the payoffs of b and of c when the two are compared, which
    are equal where they tie. To bound a chance, the one is raised and the other lowered. So a rule must take the
    chance of going to b from the entries in which b is ours.
    """

    counts: Floats
    """The number of agents, by [strategy, state]."""
    ours: Floats
    theirs: Floats
    scale: Floats
    """The factor from a difference of payoffs to the gain."""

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


def from_logarithms(logs: Floats) -> Floats:
    """Returns the chances. One that is not 0 stays above underflow, so that it is never taken for an impossible one."""
    return np.exp(np.maximum(logs, LEAST_LOG_CHANCE)) * (logs > -np.inf)


def log_total(logs: Floats, axis: int) -> Floats:
    """The logarithm of the sum of the exponentials. SciPy's takes long to import, and is slow on short axes."""
    top = np.maximum(logs.max(axis=axis, keepdims=True), -1e300)
    return logarithm(np.exp(logs - top).sum(axis=axis)) + top.squeeze(axis)


def log_totals_by_cell(logs: Floats, cells: Ints, count: int) -> Floats:
    """Returns ``log_total`` of the terms in each of so many cells, where ``cells`` gives each term's."""
    top = np.full(count, -1e300)
    np.maximum.at(top, cells, logs)
    return logarithm(np.bincount(cells, np.exp(logs - top[cells]), count)) + top


class Around(NamedTuple):
    """Some targets on a graph. Payoffs are scaled, so that their differences are gains.

    The first five arrays are by target. The others have an entry for each neighbour of each target.
    """

    own: Any
    options: Floats
    """What it would earn with that one, or -inf if its population lacks it, by [target, strategy]."""
    games: Floats
    """How many games its payoff sums: its partners, or 1 for a mean."""
    tie: Floats
    """A difference within this, times the games that the two payoffs sum, is rounding."""
    scale: Floats
    target: Any
    """The number of the target whose neighbour it is."""
    strategies: Any
    payoffs: Floats
    their_games: Floats
    weights: Floats
    """The weight of its edge, in proportion to which it is drawn."""

    @property
    def earned(self) -> Floats:
        return self.options[np.arange(len(self.own)), self.own]

    def difference(self, payoffs: Floats, games: Floats) -> Floats:
        """Returns each neighbour's payoff less a payoff for its target, which sums so many games. A tie is 0."""
        difference = self.payoffs - payoffs[self.target]
        return np.where(
            np.abs(difference) <= self.tie[self.target] * (self.their_games + games[self.target]), 0, difference
        )

    def greatest(self, values: Floats, at_least: Floats) -> Floats:
        """Returns for each target the greatest of its neighbours' values."""
        found = at_least.copy()
        np.maximum.at(found, self.target, values)
        return found

    def log_totals(self, log_weights: Floats) -> Floats:
        """Returns the logarithm of the sum of these terms times the edges' weights, by [target, their strategy]."""
        count, strategies = self.options.shape
        cells = self.target * strategies + self.strategies
        return log_totals_by_cell(log_weights + np.log(self.weights), cells, count * strategies).reshape(
            count, strategies
        )

    def log_means(self, log_chances: Floats) -> Floats:
        """Returns the logarithm of the chance of copying a random neighbour, by [target, its strategy]."""
        return self.log_totals(log_chances) - logarithm(np.bincount(self.target, self.weights, len(self.own)))[:, None]

    def log_shares(self, log_weights: Floats) -> Floats:
        """Returns the logarithm of each strategy's share of the neighbours' weights, by [target, strategy]."""
        totals = self.log_totals(log_weights)
        return totals - log_total(totals, axis=1)[:, None]

    @property
    def shortfalls(self) -> Floats:
        """What it would earn with that one, less the most that it could, by [target, strategy]. A tie is 0."""
        short = self.options - self.options.max(axis=1, keepdims=True)
        return np.where(-short <= (2 * self.tie * self.games)[:, None], 0, short)
