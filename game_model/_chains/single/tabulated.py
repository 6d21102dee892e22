"""The paper's chain for constant payoffs. Its coefficients are worked out once for each grid point."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..._checks import Bools, Floats, Ints
from ..._model.model import Model
from ..._populations import Agents
from .chain import GrossBounds, SingleChain
from .exchanges import exchanges_of
from .moves import JointMoves, all_moves, coefficients_of, points_per_block


def coefficients(model: Model, points: Ints) -> Floats:
    """Returns the coefficients [point, term] of ``all_moves(model)``."""
    return coefficients_of(all_moves(model), model.imitation(points), model.mutation(points))


@dataclass(frozen=True, eq=False)
class TabulatedChain(SingleChain):
    is_steady = True

    moves: JointMoves
    agents: Agents
    mutation: Floats
    by_term: Floats
    """The moves' coefficients, by [row, term]."""
    by_pair: Floats
    """The exchanges' coefficients, by [row, net or gross, term]."""
    copying: Floats
    """A large game keeps both rule tables here, as [row, a, b, c, d, population] flattened. Otherwise it is empty."""

    @classmethod
    def of(cls, model: Model, points: Ints, agents: Agents) -> Self:
        moves, step = all_moves(model), points_per_block(model)

        def tables(block: Ints) -> tuple[Floats, Floats, Floats]:
            rule, mutation, copying = model.imitation(block), model.mutation(block), np.zeros((block.size, 0))
            (first, _), (second, _) = rule
            if moves.is_large:
                copying = np.stack([first, second.transpose(0, 3, 4, 1, 2)], axis=-1).reshape(block.size, -1)
            return coefficients_of(moves, rule, mutation), exchanges_of([first, second], mutation), copying

        blocks = (tables(points[first : first + step]) for first in range(0, points.size, step))
        return cls(moves, agents, model.mutation(points), *map(np.concatenate, zip(*blocks, strict=True)))

    @classmethod
    def possible_terms(cls, model: Model) -> Bools:
        used = np.zeros(len(all_moves(model).term_move), bool)
        for points in model.blocks(points_per_block(model)):
            used |= (coefficients(model, points) > 0).any(axis=0)
        used[0] |= not used.any()  # a kernel needs a move
        return used

    def _chosen(self, rows: Ints) -> Ints | slice:
        """A single grid point broadcasts over the states."""
        return rows if len(self.mutation) > 1 else slice(None)

    def chances(self, rows: Ints, shares: Floats, strict: bool) -> Floats:
        return self.moves.chances(self.by_term.T[:, self._chosen(rows)], shares)

    def exchanges(self, rows: Ints, shares: Floats, strict: bool) -> Floats:
        return np.ascontiguousarray(self.by_pair[self._chosen(rows)].transpose(1, 2, 0))

    def gross_bounds(self, rows: Ints, low: Floats, high: Floats) -> GrossBounds:
        _, gross = self.exchanges(rows, low, False)
        return GrossBounds(gross, gross, np.zeros(rows.size, bool))

    def only(self, terms: Bools | None = None) -> Self:
        kept = np.asarray((self.by_term > 0).any(axis=0)) if terms is None else terms
        return replace(self, moves=self.moves.only(kept), by_term=self.by_term[:, kept])
