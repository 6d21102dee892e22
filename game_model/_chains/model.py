"""A model is three independent choices: a game, a rule and a structure. Here they are checked together."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from .._checks import Floats, InputError, Ints, one_of, require_probability
from .._formulas.at_points import FormulasAt
from .._games.game import Game
from .._games.grid import Grid, Parameter
from .._games.payoffs import Payoffs
from .._reading.names import Strategies
from .._rules.known import GivenRule, rule_of
from .._rules.rule import Chances, Rule
from .combinations import FORMULAS, REPLICATOR_TIME, Choices, require_allowed, why_not
from .lattice import Lattice
from .structures import Structure, structure_of


@dataclass(frozen=True, eq=False)
class Model:
    """The grid is the game's, followed by the rule's parameters and ``mutation`` where they apply.

    Whatever is by population is a sequence, with one entry for each that the structure has.
    """

    game: Game
    rule: Rule
    structure: Structure
    grid: Grid

    @classmethod
    def checked(
        cls, game: Game, rule: GivenRule = None, mutation: Parameter = 0.0, structure: Lattice | Structure | None = None
    ) -> "Model":
        if not isinstance(game, Game):
            raise InputError(f"game {game!r:.60} is not a game_model.Game.")
        rule = rule_of(rule)
        parameters = {**game._grid.parameters, **rule.parameters}
        rates = Grid.checked({"mutation": mutation}).parameters["mutation"]
        require_probability("mutation", rates)
        if rates.ndim or rates > 0:
            parameters["mutation"] = rates
        model = cls(game, rule, structure_of(structure), Grid.checked(parameters))
        model.require(model.structure.name)
        if model.payoffs.depend_on_shares:
            model.require(FORMULAS)
        model.structure.require_fit(game)
        return model

    def at(self, name: str, values: Floats) -> "Model":
        """With other values of one parameter."""
        mutation = values if name == "mutation" else self.grid.parameters.get("mutation", 0.0)
        game = self.game._with(**{name: values}) if name in self.game._grid.parameters else self.game
        rule = type(self.rule)(values) if name in self.rule.parameters else self.rule
        return Model.checked(game, rule, mutation, self.structure)

    @property
    def for_the_ode(self) -> "Model":
        """This model, or where its rule has no large-N limit, the one that is shown in its place."""
        return replace(self, rule=self.rule.stand_in()) if self.rule.stand_in else self

    @property
    def _choices(self) -> Choices:
        return Choices(type(self.rule), self.payoffs.depend_on_shares, self.mutates)

    def allows(self, use: str) -> bool:
        """``use`` is a row of the table of combinations."""
        return why_not(use, self._choices) is None

    def require(self, use: str) -> None:
        require_allowed(use, self._choices)

    def require_one_point(self, what: str) -> None:
        if self.grid.size > 1:
            swept = next(name for name in self.grid.dims if self.grid.parameters[name].size > 1)
            raise InputError(f"{swept} has several values, and {what} takes one parameter point.")

    def require_two_by_two(self, what: str) -> None:
        if self.sizes != (2, 2):
            raise InputError(f"The game is {' x '.join(map(str, self.sizes))}, and {what} needs a 2 x 2 game.")

    def time_scale(self, asked: str | None) -> str:
        """``replicator`` is the paper's ODE. ``mcs`` is the agents' large-N limit, and the only one of other rules."""
        if asked is None:
            return "replicator" if self.allows(REPLICATOR_TIME) else "mcs"
        if one_of("time_scale", asked, ("replicator", "mcs")) == "replicator":
            self.require(REPLICATOR_TIME)
        return asked

    @property
    def payoffs(self) -> Payoffs:
        return self.game._payoffs

    @property
    def strategies(self) -> Strategies:
        return self.game._strategies[: self.structure.populations]

    @property
    def sizes(self) -> tuple[int, ...]:
        """The number of strategies in each population."""
        return tuple(map(len, self.strategies))

    @property
    def mutates(self) -> bool:
        return bool(np.any(self.grid.parameters.get("mutation", 0)))

    def blocks(self, points_each: int) -> Iterator[Ints]:
        """All grid points, a few at a time."""
        step = max(points_each, 1)
        return (np.arange(first, min(first + step, self.grid.size)) for first in range(0, self.grid.size, step))

    def of_the_game(self, points: Ints) -> Ints:
        """The same points on the game's own grid."""
        return points // (self.grid.size // self.game._grid.size)

    def mutation(self, points: Ints) -> Floats:
        return self.grid.values_at("mutation", points) if self.mutates else np.zeros(points.size)

    def intensity(self, points: Ints) -> Floats:
        return self.grid.values_at("intensity", points) if self.rule.takes_intensity else np.ones(points.size)

    def formulas(self, points: Ints) -> FormulasAt:
        return self.payoffs.at(self.of_the_game(points))

    def xi(self, points: Ints, size: int | None) -> Floats:
        """[point, population], for so many agents in each. With no ``size``, for the large-N limit."""
        return self.payoffs.xi(self.of_the_game(points), size)[:, : len(self.sizes)]

    def gain_scale(self, points: Ints, size: int | None) -> Floats:
        """[point, population]: the factor from a difference of payoffs to the rule's gain."""
        if self.rule.takes_intensity:
            return np.repeat(self.intensity(points)[:, None], len(self.sizes), axis=1)
        return 1 / self.xi(points, size)

    def matrices(self, points: Ints) -> list[Floats]:
        """Each population's constant payoffs: [point, own strategy, opponent's]."""
        whole = self.payoffs.matrices("a closed form")[: len(self.sizes)]
        return [matrix.reshape(-1, *matrix.shape[-2:])[self.of_the_game(points)] for matrix in whole]

    def imitation(self, points: Ints) -> list[Chances]:
        """Each population's ``Rule.table``."""
        return [self.rule.table(matrix, self.intensity(points)) for matrix in self.matrices(points)]

    def advantages(self, points: Ints, time_scale: str) -> list[Floats]:
        """Each population's ``Rule.advantages``, which leave mutation out."""
        return [self.rule.advantages(matrix, self.intensity(points), time_scale) for matrix in self.matrices(points)]
