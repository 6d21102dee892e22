"""Payoffs at some grid points, with all that it takes to turn their differences into a rule's gains."""

from dataclasses import dataclass
from typing import NoReturn, Self

import numpy as np

from .._checks import Floats, InputError, Ints
from .._formulas.at_points import FormulasAt
from .._formulas.instructions import LARGEST
from .._formulas.rounding import EPSILON, ROUNDING_MARGIN
from .._model.model import Model
from .._populations import Agents
from .._rules.rule import Law


@dataclass(frozen=True, eq=False)
class ScaledPayoffs:
    """The four arrays are [row, population]."""

    at: FormulasAt
    rule: Law
    scale: Floats
    """The factor from a difference of payoffs to the rule's gain."""
    tie: Floats
    """A difference within this is rounding."""
    lowest: Floats
    highest: Floats
    """A payoff in use must lie between these, or else the search for the extremes has missed one."""

    @classmethod
    def of(cls, model: Model, points: Ints, agents: Agents) -> Self:
        scale, rule = model.gain_scale(points, agents), model.rule
        tie, lowest, highest = 0 * scale, 0 * scale - LARGEST, 0 * scale + LARGEST
        if not rule.takes_intensity:
            of_the_terms = ROUNDING_MARGIN * model.payoffs.errors(model.of_the_game(points))
            least, greatest = np.moveaxis(model.extremes(points, agents), 2, 0)
            tie = np.maximum(64 * EPSILON * np.maximum(-least, greatest), of_the_terms)
        if rule.needs_the_range or rule.needs_xi():
            (least, greatest), xi = np.moveaxis(model.extremes(points, agents), 2, 0), model.xi(points, agents)
            lowest, highest = least - 1e-3 * xi - tie, greatest + 1e-3 * xi + tie
        return cls(model.formulas(points), rule.law, scale, tie, lowest, highest)

    def complain(self, row: int, shares: Floats) -> NoReturn:
        """Raises the error for a state at which a payoff in use is not between ``lowest`` and ``highest``."""
        formulas = self.at.formulas
        used = formulas.used(shares, by_anyone=not self.rule.only_copies)
        table = formulas.table(shares, self.at.constants[row])[used]
        if not (np.abs(table) <= LARGEST).all() or self.highest[row].min() == LARGEST:
            self.at.complain(row, shares, used)
        raise InputError(
            f"The payoffs at {self.at.state_text(row, shares)} lie outside the range that gave xi. A peak this "
            "narrow escapes the search for it. Widen the peak, or use the Fermi rule, which needs no xi."
        )
