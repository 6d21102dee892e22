"""The paper's chain when payoffs depend on the shares. The rule table is worked out at each state's own payoffs."""

from dataclasses import dataclass
from typing import NoReturn, Self

import numpy as np

from ..._checks import Floats, Ints
from ..._formulas.bounds import payoff_bounds
from ..._formulas.instructions import LARGEST, Formulas
from ..._model.model import Model
from ..._populations import Agents
from ..._rules.rule import Chances
from ..scaled_payoffs import ScaledPayoffs
from .chain import GrossBounds, SingleChain
from .exchanges import exchanges_of
from .moves import JointMoves, all_moves, cases_of, coefficients_of


@dataclass(frozen=True, eq=False)
class ChainByState(SingleChain):
    is_steady = False

    moves: JointMoves
    agents: Agents
    mutation: Floats
    payoffs: ScaledPayoffs

    @classmethod
    def of(cls, model: Model, points: Ints, agents: Agents) -> Self:
        return cls(all_moves(model), agents, model.mutation(points), ScaledPayoffs.of(model, points, agents))

    @property
    def formulas(self) -> Formulas:
        return self.payoffs.at.formulas

    def chances(self, rows: Ints, shares: Floats, strict: bool) -> Floats:
        step, parts = max(1, 2**20 // cases_of(self.moves)[0].shape[1]), []
        for first in range(0, rows.size, step):
            some, at = rows[first : first + step], shares[:, first : first + step]
            coefficients = coefficients_of(self.moves, self._imitation(some, at, strict), self.mutation[some])
            parts.append(self.moves.chances(coefficients.T, at))
        return np.hstack(parts)

    def exchanges(self, rows: Ints, shares: Floats, strict: bool) -> Floats:
        copying = [copy for copy, _ in self._imitation(rows, shares, strict)]
        return exchanges_of(copying, self.mutation[rows]).transpose(1, 2, 0)

    def gross_bounds(self, rows: Ints, low: Floats, high: Floats) -> GrossBounds:
        boxes, rough = payoff_bounds(self.formulas, low, high, self.payoffs.at.constants[rows].T)
        ends = np.swapaxes([np.broadcast_arrays(*box, rows)[:2] for box in boxes], 0, 1)
        least, most = np.clip(ends, -LARGEST, LARGEST)
        least, most = np.where(least <= most, least, -LARGEST), np.where(least <= most, most, LARGEST)

        def gross(of_reference: Floats, of_target: Floats) -> Floats:
            # The chance is not cut off at 1 here: a batch must stop short of a peak that xi has missed.
            gains = self._gains(rows, of_reference, of_target)
            copying = [np.clip(self.payoffs.rule.copying(np, gain), 0, 40) for gain in gains]
            return exchanges_of(copying, self.mutation[rows])[:, 1].T

        return GrossBounds(gross(least, most), gross(most, least), np.broadcast_to(rough, rows.shape))

    def require_values(self, row: int, shares: Floats) -> NoReturn:
        self.payoffs.complain(row, shares)

    def _gains(self, rows: Ints, of_reference: Floats, of_target: Floats) -> list[Floats]:
        gains = []
        for z, (theirs, ours) in enumerate(zip(*map(self.formulas.matrices, (of_reference, of_target)), strict=True)):
            gain = theirs[:, None, :, None, :] - ours[:, :, None, :, None]
            tie, scale = (array[rows, z].reshape(-1, 1, 1, 1, 1) for array in (self.payoffs.tie, self.payoffs.scale))
            gains.append(np.where(np.abs(gain) > tie, gain * scale, 0))
        return gains

    def _imitation(self, rows: Ints, shares: Floats, strict: bool) -> list[Chances]:
        """Returns what ``Model.imitation`` does, at each state."""
        table = self.formulas.table(shares, self.payoffs.at.constants[rows].T)
        each = len(self.formulas.entries) // 2
        lowest, highest = (np.repeat(end[rows].T, each, axis=0) for end in (self.payoffs.lowest, self.payoffs.highest))
        bounded = np.fmin(np.fmax(table, lowest), highest)
        failing = np.flatnonzero(((bounded != table) & self.formulas.used(shares)).any(axis=0))
        if strict and failing.size:
            self.require_values(rows[failing[0]], shares[:, failing[0]])
        return [self.payoffs.rule.chances(gains) for gains in self._gains(rows, bounded, bounded)]
