"""All that the text of a generated model depends on. The game's numbers are data, so a kernel serves many games."""

from typing import NamedTuple

import numpy as np

from game_model._formulas.instructions import Formulas
from game_model._games.groups import GroupPayoffs
from game_model._model.model import Model
from game_model._rules.rule import Law
from game_model._structures.structures import OnAGraph, Spatial

_STEEPEST = 400.0
"""The exponential of a scaled payoff within this of 0, times any weight, is still a normal float."""
_DEGREES_THAT_FIT_A_BYTE = (4, 10, 120)
"""A kernel knows which of these no degree passes. With 10, even a sum over an agent's groups fits a byte."""


class Features(NamedTuple):
    """A field's name, in capitals, is a constant of the model's text."""

    strategies_1: int
    strategies_2: int
    """With one layer, this is the first layer's number too."""
    layers: int
    own_site: bool
    takes_the_mean: bool
    is_synchronous: bool
    is_weighted: bool
    most_count: int
    """No count of neighbours, or of a group's members, is greater. It is 0 if one may not fit a byte."""
    in_groups: bool
    is_linear: bool
    """Whether a payoff in a group is linear in the counts."""
    has_one_size: bool
    """Whether every agent hosts a group of the same size."""
    mutates: bool
    is_steep: bool
    """Whether a scaled payoff may be so large that its exponential would overflow, or its rounding would count."""
    rule: Law
    formulas: Formulas | None
    """The payoffs, if they depend on the whole population's shares."""

    @classmethod
    def of(cls, model: Model) -> "Features":
        structure, payoffs = model.structure, model.payoffs
        assert isinstance(structure, Spatial)
        tables = payoffs.hosted_tables if isinstance(payoffs, GroupPayoffs) else []
        is_isolated = isinstance(structure, OnAGraph) and not all(graph.degrees.all() for graph in structure.graphs)
        is_of_shares = payoffs.depend_on_shares and not tables
        return cls(
            strategies_1=model.n_strategies[0],
            strategies_2=model.n_strategies[-1],
            layers=structure.populations,
            own_site=structure.play.own_site,
            takes_the_mean=structure.play.takes_the_mean,
            is_synchronous=structure.is_synchronous,
            is_weighted=structure.is_weighted,
            most_count=next((most + 1 for most in _DEGREES_THAT_FIT_A_BYTE if structure.degree_range[1] <= most), 0),
            in_groups=bool(tables),
            is_linear=all(table.degree == 1 for table in tables),
            has_one_size=len(tables) == 1 and not is_isolated,
            mutates=model.mutates,
            is_steep=_is_steep(model, structure),
            rule=model.rule.law,
            formulas=model.formulas(np.zeros(1, np.int64)).formulas if is_of_shares else None,
        )

    @property
    def strategies(self) -> int:
        """The number of strategies in the layer that has most."""
        return max(self.strategies_1, self.strategies_2)

    @property
    def rule_can_fail(self) -> bool:
        """Whether the rule is a user's function, which may give a number that is no probability."""
        return not self.rule.is_known_by_its_word

    def constants(self) -> dict[str, int]:
        """Returns the values of the names in model/given.py."""
        rule, step = self.rule, self.rule.spatial_part.step
        own = {name: value for name, value in self._asdict().items() if isinstance(value, int)}
        derived = {
            "first": 0,
            # Sums of weights are not kept, since their rounding would depend on the past.
            "keeps_counts": self.in_groups or not self.is_weighted,
            "strategies": self.strategies,
            "of_the_shares": self.formulas is not None,
            "rule_can_fail": self.rule_can_fail,
            "only_copies": rule.only_copies,
            "needs_xi": rule.needs_xi(),
            "has_linear_fitness": rule.feels_the_level,
            "copies": step == "copying",
            "is_fermi": rule.spatial_part.logistic_threshold and not rule.has_a_chance_of_its_own(),
            "takes_the_best": step == "best",
            "responds_best": step == "best_response",
            "is_logit": step == "logit",
            "is_death_birth": step == "death_birth",
            "is_birth_death": step == "birth_death",
        }
        return {name.upper(): value for name, value in (own | derived).items()}


def _is_steep(model: Model, structure: Spatial) -> bool:
    if not model.rule.takes_intensity or model.rule.feels_the_level:
        return False
    games = 1 if structure.play.takes_the_mean else structure.games_range(model.payoffs.are_of_groups)[1]
    for points in model.blocks(2**14):
        largest = np.abs(model.extremes(points, model.placed_agents)).max(axis=(1, 2))
        if (games * largest * model.intensity(points) > _STEEPEST).any():
            return True
    return False
