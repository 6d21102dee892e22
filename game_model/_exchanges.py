"""The rule table summed by pairs of strategies: what one step does to each population on its own.

In a step, imitation takes an agent from b to a, or from a to b, with a chance of x[a] x[b] times a polynomial in
the other population's shares. That is all that the mean flow needs, and far less than the joint moves.
"""

import numpy as np

from ._checks import Floats, Ints
from ._model import Model
from ._rules import without_rounding


def exchanges(model: Model, points: Ints) -> Floats:
    """Coefficients [point, net or gross, term]. Net is a's gain from b, and gross the moves in both directions.

    Terms run through population 1 and then 2; in each, through its pairs a < b; and in each pair, through the
    opponents c <= d. Pairs of both kinds are in order of their later member. Mutation's own moves are left out.
    """
    parts = []
    for copy, _ in model.imitation(points):
        (b, a), (d, c) = np.tril_indices(copy.shape[1], -1), np.tril_indices(copy.shape[3])
        either_order = copy[..., c, d] + copy[..., d, c] * (c != d)
        gain, loss = (
            either_order[:, target, reference].reshape(len(copy), -1) for target, reference in ((b, a), (a, b))
        )
        parts.append(np.stack([without_rounding(gain - loss, np.maximum(gain, loss)), gain + loss], axis=1))
    return np.concatenate(parts, axis=2) * (1 - model.mutation(points))[:, None, None]


def net_flow(sizes: tuple[int, int], net: Floats, mutation: Floats, shares: Floats, free: np.ndarray) -> Floats:
    """The expected change in one step [strategy, state], by the exchanges between ``free`` strategies."""
    flow = np.zeros_like(shares)
    for a, b, (imitating,), mutating in pair_chances(sizes, net[None], mutation, shares):
        gain = (imitating + mutating * (shares[b] - shares[a])) * (free[a] & free[b])
        flow[a] += gain
        flow[b] -= gain
    return flow


def pair_chances(
    sizes: tuple[int, int], tables: Floats, mutation: Floats, shares: Floats
) -> list[tuple[int, int, Floats, Floats]]:
    """Each pair a < b, with the polynomials of ``tables`` [table, term, state or 1] and mutation's rate a share."""
    pairs, term = [], 0
    own, other = np.split(np.arange(sum(sizes)), sizes[:1])
    for members, opponents in ((own, other), (other, own)):
        d, c = (opponents[index] for index in np.tril_indices(len(opponents)))
        products = shares[c] * shares[d]
        for b, a in members[np.transpose(np.tril_indices(len(members), -1))].tolist():
            polynomials = sum(tables[:, term + i] * product for i, product in enumerate(products))
            pairs.append((a, b, polynomials * (shares[a] * shares[b]), mutation / len(members)))
            term += len(products)
    return pairs
