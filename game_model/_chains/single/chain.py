"""The paper's chain. Its flows are sums over the opponents, whose coefficients are tabulated or worked out by state."""

import functools
from abc import abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._checks import Bools, Floats, Ints
from ..._model.model import Model
from ..._populations import Agents
from ..chain import Chain, Doubts
from .exchanges import PairsWithOpponents
from .moves import JointMoves, all_moves, points_per_block


class GrossBounds(NamedTuple):
    """The coefficients [term, state or 1] of the gross flow stay between these throughout a box of shares."""

    least: Floats
    most: Floats
    rough: Bools


class SingleChain(Chain):
    moves: JointMoves

    @classmethod
    def steps_per_mcs(cls, agents: Agents) -> int:
        """A step has a target in each population."""
        return agents[0]

    @classmethod
    def moves_of(cls, model: Model) -> JointMoves:
        return all_moves(model)

    @classmethod
    def numbers_each(cls, model: Model) -> int:
        return len(all_moves(model).term_move)

    @classmethod
    def points_per_block(cls, model: Model) -> int:
        return points_per_block(model)

    @functools.cached_property
    def pairs(self) -> PairsWithOpponents:
        return PairsWithOpponents(self.moves.n_strategies)

    @abstractmethod
    def exchanges(self, rows: Ints, shares: Floats, strict: bool) -> Floats:
        """Returns the coefficients of the flow, which ``pairs`` sums, by [net or gross, term, state or 1]."""

    @abstractmethod
    def gross_bounds(self, rows: Ints, low: Floats, high: Floats) -> GrossBounds: ...

    def _mutating(self, rows: Ints, shares: Floats) -> tuple[Floats, Floats]:
        return self.pairs.mutating(self.mutation[rows] if self.mutation.size > 1 else self.mutation, shares)

    def net_flow(self, rows: Ints) -> Callable[[Floats], Floats]:
        tables: list[Floats] = []

        def net(shares: Floats) -> Floats:
            if not (tables and self.is_steady):
                tables[:] = self.exchanges(rows, shares, False)
            gain = self.pairs.imitating(tables[0], shares)
            return gain - np.subtract(*self._mutating(rows, shares)) if self.moves.mutates else gain

        return net

    def gross_and_pull(self, rows: Ints, shares: Floats) -> tuple[Floats, Floats]:
        """The pull has no cancelling between opponents."""
        (net, gross), mutations = self.exchanges(rows, shares, True), np.add(*self._mutating(rows, shares))
        pull = np.maximum(self.pairs.imitating(np.abs(net), shares), mutations)
        return self.pairs.imitating(gross, shares) + mutations, pull

    def doubts(self, rows: Ints, shares: Floats, low: Floats, high: Floats) -> Doubts:
        least, most, rough = self.gross_bounds(rows, low, high)
        lower, upper = (self.pairs.imitating(end, shares) for end in (least, most))
        return Doubts(upper - lower, upper + np.add(*self._mutating(rows, shares)), rough)

    def selection(self, rows: Ints, shares: Floats) -> tuple[Floats, Floats]:
        net, gross = np.abs(self.exchanges(rows, shares, strict=False))
        return net, gross
