"""A model is three independent choices: a game, a rule and a structure. Here they are checked together."""

import functools
import logging
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._checks import Floats, InputError, Ints, one_of, require_probability
from .._formulas.at_points import FormulasAt
from .._games.game import Game
from .._games.grid import Grid, Parameter
from .._games.groups import GroupPayoffs
from .._games.payoffs import Payoffs
from .._populations import Agents, agents_in_each, agents_text, checked_agents, members, shape_text
from .._reading.groups import SIZE
from .._reading.names import Strategies
from .._rules.known import GivenRule, rule_of
from .._rules.rule import Chances, Rule
from .._structures.structures import (
    MATCHINGS,
    CompleteMatching,
    SingleMatching,
    Space,
    Spatial,
    Structure,
    structure_of,
)
from .combinations import ODE, REPLICATOR_TIME, Choices, default_matching, require_allowed, why_not
from .record import GameRecord, values_text


def require_a_game(game: Any) -> None:
    if not isinstance(game, Game):
        is_of_agents = type(game).__name__ == "AgentModel"  # its module imports this one
        advice = " Only `simulate`, `sweep` and `critical` take an agent model, which has no ODE and no exact solver."
        raise InputError(f"game {game!r:.60} is not a game_model.Game.{advice * is_of_agents}")


@dataclass(frozen=True, eq=False)
class Model:
    """The grid is the game's, followed by the rule's parameters and ``mutation`` where they apply.

    Whatever is by population is a sequence, with one entry for each that the structure has.
    """

    game: Game
    rule: Rule
    structure: Structure
    grid: Grid
    has_default_matching: bool = False

    @classmethod
    def checked(
        cls,
        game: Game,
        rule: GivenRule = None,
        mutation: Parameter = 0.0,
        structure: Space | Structure = None,
        matching: str | None = None,
    ) -> "Model":
        require_a_game(game)
        rule = rule_of(rule)
        parameters = {**game._grid.parameters, **rule.parameters}
        rates = Grid.checked({"mutation": mutation}).parameters["mutation"]
        require_probability("mutation", rates)
        if rates.ndim or rates > 0:
            parameters["mutation"] = rates
        choices = Choices(type(rule), game._payoffs.depend_on_shares, bool(rates.any()), game._payoffs.n_strategies)
        choices = choices._replace(has_only_means=game._about.has_only_means, is_in_groups=game._payoffs.are_of_groups)
        if structure is None:
            chosen = default_matching(choices) if matching is None else one_of("matching", matching, MATCHINGS)
            structure = SingleMatching() if chosen == "single" else CompleteMatching(len(choices.n_strategies))
        elif not isinstance(structure, Structure):
            structure = structure_of(structure, len(choices.n_strategies))
        grid = Grid.checked(parameters)
        require_allowed(structure.name, choices._replace(is_synchronous=structure.is_synchronous))
        structure.require_fit(game)
        if isinstance(structure, Spatial) and (reason := rule.why_no_kernel):
            raise InputError(
                f"rule is a Python function that {structure.name} cannot take, since {reason}. Write it with "
                "arithmetic, if, max, min, and exp, log, sqrt or tanh from NumPy or math."
            )
        return cls(game, rule, structure, grid, matching is None)

    def with_game(self, game: Game) -> "Model":
        """Returns the model with the same rule and structure, for the same game on another grid."""
        model = Model.checked(game, self.rule, self.grid.parameters.get("mutation", 0.0), self.structure)
        return replace(model, has_default_matching=self.has_default_matching)

    @functools.cached_property
    def record(self) -> GameRecord:
        game, about = self.game, self.game._about
        names = about.population_names and list(about.population_names)
        arrays: dict[str, Any] | None = None
        if game._source is None and not game._grid.dims and not self.payoffs.are_of_groups:
            matrices = game._payoffs.matrices("a record")
            arrays = {f"payoffs_{z}": matrix.tolist() for z, matrix in enumerate(matrices, start=1)}
            arrays |= {f"strategies_{z}": list(own) for z, own in enumerate(game._strategies, start=1)}
            arrays |= {"populations": names} if names else {}
        return GameRecord(
            structure=self.structure.record,
            parameters=list(self.grid.parameters),
            source=game._source,
            arrays=arrays,
            recast=about.recast,
            strategies=list(map(list, self.strategies)),
            population_names=names[: len(self.strategies)] if names else None,
            share_names=self.share_names if any(map(any, self.share_names)) else None,
            depends_on_shares=self.payoffs.depend_on_shares,
            rule_word=self.rule.word,
            is_played_in_groups=self.payoffs.are_of_groups,
        )

    def at(self, name: str, values: Floats) -> "Model":
        """Returns the model with other values of one parameter."""
        mutation = values if name == "mutation" else self.grid.parameters.get("mutation", 0.0)
        game = self.game._with(**{name: values}) if name in self.game._grid.parameters else self.game
        rule = type(self.rule)(values) if name in self.rule.parameters else self.rule
        return Model.checked(game, rule, mutation, self.structure)

    @property
    def for_the_ode(self) -> "Model":
        """This model, or where it has no large-N limit, the well-mixed one that is shown in its place."""
        model = replace(self, rule=self.rule.stand_in()) if self.rule.stand_in else self
        is_tabulated = self.rule.is_tabulated and self.payoffs.depend_on_shares
        if self.rule.needs_means or self.payoffs.are_of_groups or is_tabulated:
            return replace(model, structure=CompleteMatching(self.structure.populations))
        return model

    @property
    def why_no_ode(self) -> str | None:
        if self.structure.takes_means and (reason := self.rule.why_no_flow):
            return (
                f"rule is a Python function that the ODE cannot take under complete matching: {reason}. Write it with "
                "arithmetic, max, min, and exp, log, sqrt or tanh from NumPy or math."
            )
        return why_not(ODE, self._choices)

    def require_an_ode(self) -> None:
        if reason := self.why_no_ode:
            raise InputError(reason)
        self.require_payoffs_in_range(None)

    def require_payoffs_in_range(self, agents: Agents | None) -> None:
        """Refuses payoffs that the rule cannot take, at any grid point. With no ``agents``, in the large-N limit."""
        for points in self.blocks(2**14) if self.rule.needs_the_range else ():
            of_one_game = self.extremes(points, agents)[..., 0].min(axis=1)
            least = assured = self.structure.least_earned(of_one_game, self.payoffs.are_of_groups)
            plays_its_like = (
                self.structure.takes_means and len(self.n_strategies) == 1 and not self.payoffs.depend_on_shares
            )
            if plays_its_like and (agents is None or agents[0] > self.n_strategies[0]):
                # With more agents than strategies, two of them always play the same one against each other.
                assured = np.diagonal(self.matrices(points)[0], axis1=1, axis2=2).min(axis=1)
            self.rule.require_range(least, assured, self.intensity(points))

    def agents(self, given: Any) -> Agents:
        """Returns the sizes of well-mixed populations, from the argument ``agents``."""
        each = agents_in_each(given, len(self.n_strategies))
        is_a_choice_of_model = len(set(each)) > 1 or self.has_default_matching
        if isinstance(checked_agents(given), tuple) and is_a_choice_of_model and not self.structure.takes_means:
            raise InputError(
                f"agents {agents_text(each)} gives each population a size, and the paper's matching, single, has one "
                "size for both. Give N, or add matching 'complete' (--matching complete). That is another model: each "
                "payoff is the mean over all opponents."
            )
        self.payoffs.require_agents(each)
        self.require_payoffs_in_range(each)
        return each

    @property
    def _choices(self) -> Choices:
        choices = Choices(type(self.rule), self.payoffs.depend_on_shares, self.mutates, self.n_strategies)
        return choices._replace(takes_means=self.structure.takes_means, is_in_groups=self.payoffs.are_of_groups)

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
        if self.n_strategies != (2, 2):
            raise InputError(f"The game is {shape_text(self.n_strategies)}, and {what} needs a 2 x 2 game.")

    def time_scale(self, asked: str | None) -> str:
        """``replicator`` is the paper's ODE. ``mcs`` is the agents' large-N limit, and the only one of other rules."""
        if asked is None:
            return "replicator" if self.allows(REPLICATOR_TIME) else "mcs"
        if one_of("time_scale", asked, ("replicator", "mcs")) == "replicator":
            self.require(REPLICATOR_TIME)
        return asked

    def time_scale_of_closed_forms(self, time_scale: str) -> str:
        """With one xi for both populations, the paths on either time scale are the replicator equation's."""
        return "replicator" if self.structure.takes_means else time_scale

    @functools.cached_property
    def payoffs(self) -> Payoffs:
        """The game's payoffs as the structure has them.

        One layer may be given a symmetric game of two populations, and a lattice or a graph sets the groups' sizes.
        """
        given = self.game._payoffs
        if isinstance(given, GroupPayoffs) and isinstance(self.structure, Spatial):
            return given.hosted(self.structure.group_sizes)
        return given if len(given.n_strategies) == self.structure.populations else given.of_one_population()

    @property
    def placed_agents(self) -> Agents:
        """The number of agents in each layer of a lattice or a graph."""
        assert isinstance(self.structure, Spatial)
        return (self.structure.nodes,) * self.structure.populations

    def say_what_groups_ignore(self) -> None:
        """Gives a notice where a lattice or a graph overrides a group game's size, or has weights."""
        payoffs, structure, log = self.payoffs, self.structure, logging.getLogger("snowdrift")
        if not isinstance(payoffs, GroupPayoffs) or not isinstance(structure, Spatial):
            return
        sizes, given = payoffs.hosted_sizes, self.grid.parameters[SIZE]
        if np.unique(given).tolist() != list(sizes):
            log.warning(
                "size %s plays no part on this %s. Each agent hosts a group of itself and its neighbours, so a group "
                "has %s members. Only a well-mixed ODE beside it keeps that size.",
                *(values_text(given), structure.noun, sizes[0] if len(sizes) == 1 else f"{sizes[0]} to {sizes[-1]}"),
            )
        if structure.is_weighted:
            log.warning("Groups take no notice of weights, so those count only where a neighbour is drawn.")

    @property
    def strategies(self) -> Strategies:
        return self.game._strategies[: self.structure.populations]

    def names_as_coords(self) -> dict[str, list[str]]:
        """Returns the strategies' names, as a result lists them."""
        return {f"strategy_{z}": list(own) for z, own in enumerate(self.strategies, start=1)}

    @property
    def share_names(self) -> list[list[str | None]]:
        """For each strategy of each population, the name that the game's file gives to its share, or None."""
        trees = self.game._about.trees
        names = {strategy: name for name, strategy in (trees.shares if trees else {}).items()}
        return [[names.get(strategy) for strategy in own] for own in members(self.n_strategies)]

    @property
    def population_names(self) -> list[str]:
        """The populations' names, for messages and figures."""
        return list(self.game._about.population_names or (f"population {z + 1}" for z in range(len(self.n_strategies))))

    @property
    def n_strategies(self) -> tuple[int, ...]:
        """The number of strategies in each population."""
        return tuple(map(len, self.strategies))

    @property
    def mutates(self) -> bool:
        return bool(np.any(self.grid.parameters.get("mutation", 0)))

    @property
    def is_never_absorbed(self) -> bool:
        """Whether the chain goes on for ever, so that it has a stationary law, and is told by its time averages."""
        return self.mutates or self.rule.is_never_absorbed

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

    def extremes(self, points: Ints, agents: Agents | None) -> Floats:
        """Returns the payoffs' extremes, by [point, population, least or greatest].

        With no ``agents``, in the large-N limit.
        """
        return self.payoffs.extremes(self.of_the_game(points), agents)

    def xi(self, points: Ints, agents: Agents | None) -> Floats:
        """Returns the paper's xi, which turns a difference of payoffs into a probability, by [point, population]."""
        own = self.payoffs.xi(self.of_the_game(points), agents)
        if not self.structure.takes_means:
            return own
        # The xi of a population that earns nothing is 1 only so that it can divide.
        largest = (own * self.extremes(points, agents).any(axis=2)).max(axis=1, keepdims=True)
        return np.repeat(np.where(largest > 0, largest, 1), len(self.n_strategies), axis=1)

    def gain_scale(self, points: Ints, agents: Agents | None) -> Floats:
        """Returns the factor from a difference of payoffs to the rule's gain, by [point, population]."""
        if not self.rule.needs_xi():
            return np.repeat(self.intensity(points)[:, None], len(self.n_strategies), axis=1)
        return 1 / self.xi(points, agents)

    def matrices(self, points: Ints) -> list[Floats]:
        """Each population's constant payoffs: [point, own strategy, opponent's]."""
        whole = self.payoffs.matrices("a closed form")
        return [matrix.reshape(-1, *matrix.shape[-2:])[self.of_the_game(points)] for matrix in whole]

    def imitation(self, points: Ints) -> list[Chances]:
        """Each population's ``Rule.table``."""
        return [self.rule.table(matrix, self.intensity(points)) for matrix in self.matrices(points)]

    def advantages(self, points: Ints, time_scale: str) -> list[Floats]:
        """Each population's ``Rule.advantages``, which leave mutation out."""
        xi = self.xi(points, None) if time_scale == "mcs" else np.ones((points.size, len(self.n_strategies)))
        by_population = zip(self.matrices(points), xi.T, strict=True)
        return [self.rule.advantages(matrix, self.intensity(points), own) for matrix, own in by_population]
