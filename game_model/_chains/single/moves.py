"""The rule table summed into joint moves: the one statement of the chain.

A joint move is what one step does to both populations. Its probability is a polynomial in the shares, with
terms ``coefficient * x[a] * x[b] * y[c] * y[d]`` for the four agents drawn. The kernels, the NumPy back end
and the solvers all read these terms, and know nothing of payoffs, rules or mutation.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._checks import Bools, Floats, Ints
from ..._model.model import Model
from ..._rules.rule import Chances
from ..chain import Moves


@dataclass(frozen=True, eq=False)
class JointMoves(Moves):
    """The moves, with their terms."""

    term_move: Ints
    """The move that the term belongs to, in rising order, by [term]."""
    term_agents: Ints
    """The strategies a <= b and c <= d whose shares it multiplies, by [term, 4]."""

    @property
    def is_large(self) -> bool:
        """Whether there are so many joint moves that a kernel must spare itself from looking at them all."""
        return sum(self.n_strategies) >= 7

    def only(self, terms: Bools) -> "JointMoves":
        """These moves without the other terms, nor the moves that are left with none."""
        kept, term_move = np.unique(self.term_move[terms], return_inverse=True)
        return JointMoves(self.n_strategies, self.mutates, self.changes[kept], term_move, self.term_agents[terms])

    def chances(self, coefficients: Floats, shares: Floats) -> Floats:
        """Each move's probability in one step, [move, state], from [term, state or 1] and [strategy, state]."""
        chances = np.zeros((len(self.changes), shares.shape[1]))
        pair = functools.cache(lambda i, j: shares[i] * shares[j])
        for move, (a, b, c, d), coefficient in zip(
            self.term_move.tolist(), self.term_agents.tolist(), coefficients, strict=True
        ):
            term = pair(a, b) * pair(c, d)
            term *= coefficient
            chances[move] += term
        return chances


def all_moves(model: Model) -> JointMoves:
    """Every move that a game of this shape can make."""
    return _enumerate(model.n_strategies, model.mutates)[0]


def cases_of(moves: JointMoves) -> tuple[Ints, Ints]:
    """Returns the cases [four agents and two new strategies, case] for all the moves of a shape, and each
    term's first.
    """
    return _enumerate(moves.n_strategies, moves.mutates)[1:]


def coefficients_of(moves: JointMoves, tables: Sequence[Chances], rates: Floats) -> Floats:
    """Returns the terms' coefficients from both rule tables and the rate of mutation, at grid points or at states."""
    (a, b, c, d, new_1, new_2), first_cases = cases_of(moves)
    mutation = rates[:, None]

    def becomes(table: Chances, target: Ints, reference: Ints, opponents: tuple[Ints, Ints], new: Ints) -> Floats:
        copy, keep = (chances[:, target, reference, *opponents] for chances in table)
        imitating = np.where(target == reference, new == target, copy * (new == reference) + keep * (new == target))
        return (1 - mutation) * imitating + mutation / table[0].shape[1]

    table_1, table_2 = tables
    cases = becomes(table_1, a, b, (c, d), new_1) * becomes(table_2, c, d, (a, b), new_2)
    return np.add.reduceat(cases, first_cases, axis=1)


def points_per_block(model: Model) -> int:
    """How many points' coefficients to make at once, to stay within some tens of MB."""
    return max(1, 2**20 // _enumerate(model.n_strategies, model.mutates)[1].shape[1])


@functools.cache
def _enumerate(n_strategies: tuple[int, ...], mutates: bool) -> tuple[JointMoves, Ints, Ints]:
    """The moves; the cases (four agents, two new strategies) in order of term; each term's first case."""
    k, m = n_strategies
    cases = np.indices((k, k, m, m, k, m)).reshape(6, -1)
    a, b, c, d, new_1, new_2 = cases
    possible = mutates | (((new_1 == a) | (new_1 == b)) & ((new_2 == c) | (new_2 == d)))
    cases = cases[:, possible & ((new_1 != a) | (new_2 != c))]
    a, b, c, d, new_1, new_2 = cases

    unit = np.eye(k + m, dtype=np.int64)
    move = np.where(new_1 == a, 0, 1 + a * k + new_1) * 128 + np.where(new_2 == c, 0, 1 + c * m + new_2)
    agents = np.stack([np.minimum(a, b), np.maximum(a, b), k + np.minimum(c, d), k + np.maximum(c, d)], axis=1)
    term = move * 16**4 + agents @ 16 ** np.arange(3, -1, -1)
    order = np.argsort(term, kind="stable")
    first_cases = np.unique(term[order], return_index=True)[1]
    of_term = order[first_cases]
    _, first_terms, term_move = np.unique(move[of_term], return_index=True, return_inverse=True)
    i = of_term[first_terms]
    changes = unit[new_1[i]] - unit[a[i]] + unit[k + new_2[i]] - unit[k + c[i]]
    return JointMoves(n_strategies, mutates, changes, term_move, agents[of_term]), cases[:, order], first_cases
