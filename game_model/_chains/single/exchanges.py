"""The rule table summed by pairs of strategies: what one step does to each population on its own.

In a step, imitation takes an agent from b to a, or from a to b, with a chance of x[a] x[b] times a polynomial in
the other population's shares. That is all that the mean flow needs, and far less than the joint moves.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..._checks import Floats
from ..._games.differences import without_rounding
from ..chain import Pairs


def exchanges_of(copying: Sequence[Floats], mutation: Floats) -> Floats:
    """Coefficients [point or state, net or gross, term], from both populations' chances of copying.

    Net is a's gain from b, and gross the moves in both directions. Terms run through population 1 and then 2; in
    each, through its pairs a < b; and in each pair, through the opponents c <= d. Pairs of both kinds are in order of
    their later member. Mutation's own moves are left out.
    """
    parts = []
    for copy in copying:
        (b, a), (d, c) = np.tril_indices(copy.shape[1], -1), np.tril_indices(copy.shape[3])
        either_order = copy[..., c, d] + copy[..., d, c] * (c != d)
        gain, loss = (
            either_order[:, target, reference].reshape(len(copy), -1) for target, reference in ((b, a), (a, b))
        )
        parts.append(np.stack([without_rounding(gain - loss, np.maximum(gain, loss)), gain + loss], axis=1))
    return np.concatenate(parts, axis=2) * (1 - mutation)[:, None, None]


class PairsWithOpponents(Pairs):
    """They sum the terms of ``exchanges_of``. Shares are [strategy, state]."""

    def __init__(self, n_strategies: tuple[int, ...]) -> None:
        super().__init__(n_strategies)
        members = np.split(np.arange(sum(n_strategies)), n_strategies[:1])
        self._opponents = [other[np.array(np.tril_indices(other.size))] for other in members[::-1]]
        self._terms_1 = math.comb(n_strategies[0], 2) * math.comb(n_strategies[1] + 1, 2)
        self._strategies = np.repeat(n_strategies, n_strategies)[self.a, None]

    def imitating(self, table: Floats, shares: Floats) -> Floats:
        """Each pair's polynomial [pair, state], from coefficients [term, state or 1]."""
        sums = []
        for part, (c, d) in zip((table[: self._terms_1], table[self._terms_1 :]), self._opponents, strict=True):
            part, products = part.reshape(-1, c.size, part.shape[1]), shares[c] * shares[d]
            sums.append(part[..., 0] @ products if part.shape[2] == 1 else np.einsum("pts,ts->ps", part, products))
        return np.vstack(sums) * shares[self.a] * shares[self.b]

    def mutating(self, mutation: Floats, shares: Floats) -> tuple[Floats, Floats]:
        """The chances of a mutation from a to b, and from b to a."""
        rate = mutation / self._strategies
        return rate * shares[self.a], rate * shares[self.b]
