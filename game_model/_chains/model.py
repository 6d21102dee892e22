"""A game with its rule and mutation: all that the engines and solvers need to know, checked."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from .._checks import Floats, InputError, Ints, one_of, require_probability
from .._formulas.extremes import extremes
from .._formulas.steps import LARGEST, Varying
from .._games.game import Game
from .._games.grid import Grid, Parameter, Variables
from .._reading.names import Strategies
from .._rules.rule import (
    Chances,
    Fermi,
    Rule,
    advantages,
    fermi_chances,
    function_chances,
    payoff_range,
    proportional_chances,
    without_rounding,
)
from .by_state import Failures, Local
from .lattice import Lattice

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True, eq=False)
class Model:
    """The grid is the game's, followed by ``intensity`` and ``mutation`` where they apply."""

    game: Game
    rule: Rule
    grid: Grid
    lattice: Lattice | None = None
    _extremes: dict[int, Floats] = field(default_factory=dict, repr=False)

    @classmethod
    def checked(
        cls, game: Game, rule: Rule = None, mutation: Parameter = 0.0, lattice: Lattice | None = None
    ) -> "Model":
        if not isinstance(game, Game):
            raise InputError(f"game {game!r:.60} is not a game_model.Game.")
        parameters: dict[str, Any] = dict(game._grid.parameters)
        if isinstance(rule, Fermi):
            parameters["intensity"] = rule.intensity
        elif isinstance(rule, str) and rule == "best":
            if lattice is None:
                raise InputError("rule best copies the best of a site's neighbours, and so needs a lattice.")
        elif rule is not None and (not callable(rule) or isinstance(rule, type)):
            raise InputError(f"rule {rule!r} is not 'proportional', 'fermi', 'best', Fermi(...) or a function.")
        rates = Grid.checked({"mutation": mutation}).parameters["mutation"]
        require_probability("mutation", rates)
        if rates.ndim or rates > 0:
            parameters["mutation"] = rates
        if lattice is not None:
            _require_fit(game, rule, lattice)
        if callable(rule):
            game._require_constant("a rule that is a Python function")
        return cls(game, rule, Grid.checked(parameters), lattice)

    @property
    def alone(self) -> bool:
        """Whether there is one population, which plays itself."""
        return self.lattice is not None and self.lattice.layers == 1

    @property
    def well_mixed(self) -> "Model":
        """The model whose ODE a lattice is compared with. ``best`` has none, and the paper's rule stands in."""
        return replace(self, rule=None) if self.rule_name == "best" else self

    @property
    def strategies(self) -> Strategies:
        return (self.game.strategies_1, self.game.strategies_2)[: 2 - self.alone]

    @property
    def sizes(self) -> tuple[int, int]:
        return len(self.game.strategies_1), len(self.game.strategies_2)

    @property
    def mutates(self) -> bool:
        return bool(np.any(self.grid.parameters.get("mutation", 0)))

    @property
    def rule_name(self) -> str:
        if isinstance(self.rule, str):
            return self.rule
        return "proportional" if self.rule is None else "fermi" if isinstance(self.rule, Fermi) else "custom"

    def blocks(self, points_each: int) -> Iterator[Ints]:
        """All grid points, a few at a time."""
        step = max(points_each, 1)
        return (np.arange(first, min(first + step, self.grid.size)) for first in range(0, self.grid.size, step))

    def _of_the_game(self, points: Ints) -> Ints:
        return points // (self.grid.size // self.game._grid.size)

    @property
    def varying(self) -> Varying | None:
        """The formulas, if payoffs depend on the shares."""
        return self.game._varying

    def failures(self, points: Ints) -> Failures:
        assert self.varying is not None
        formulas, constants, wording = self.varying
        swept = {name: self.grid.values_at(name, points) for name in self.game._grid.dims}
        return Failures(formulas, constants[self._of_the_game(points)], wording, swept)

    def extremes(self, size: int) -> Floats:
        """Of payoffs that depend on the shares: [the game's point, population, least or greatest]."""
        if size not in self._extremes:
            failures = self.failures(np.arange(0, self.grid.size, self.grid.size // self.game._grid.size))
            self._extremes[size] = extremes(failures.formulas, failures.constants, size, failures.complain)
        return self._extremes[size]

    def xi(self, points: Ints, size: int | None) -> Floats:
        """[point, population]. With no ``size``, for the large-N limit."""
        if self.varying is None:
            return np.column_stack([payoff_range(payoffs) for payoffs in self.payoffs(points)])
        xi = payoff_range(self.extremes(size or 2**24)[self._of_the_game(points)].reshape(-1, 1, 2)).reshape(-1, 2)
        if size is None and (unbounded := (xi > 1.1 * self.xi(points, 2**16)).any(axis=1)).any():
            raise InputError(
                f"The payoffs{self.grid.where(points[unbounded])} have no bound, so the paper's rule has no xi in the "
                "large-N limit. Use time_scale 'replicator' (--time-scale), or the Fermi rule."
            )
        return xi

    def local(self, points: Ints, size: int) -> Local:
        if isinstance(self.rule, Fermi):
            scale = np.repeat(self.grid.values_at("intensity", points)[:, None], 2, axis=1)
            return Local(self.failures(points), True, scale, 0 * scale, 0 * scale - LARGEST, 0 * scale + LARGEST)
        xi, (least, greatest) = self.xi(points, size), np.moveaxis(self.extremes(size)[self._of_the_game(points)], 2, 0)
        tie = 64 * np.finfo(float).eps * np.maximum(-least, greatest)
        return Local(self.failures(points), False, 1 / xi, tie, least - 1e-3 * xi, greatest + 1e-3 * xi)

    def at(self, name: str, values: Floats) -> "Model":
        """With other values of one parameter."""
        mutation = values if name == "mutation" else self.grid.parameters.get("mutation", 0.0)
        game = self.game._with(**{name: values}) if name in self.game._grid.parameters else self.game
        return Model.checked(game, Fermi(values) if name == "intensity" else self.rule, mutation, self.lattice)

    def payoffs(self, points: Ints) -> tuple[Floats, Floats]:
        self.game._require_constant("a closed form")
        own = self._of_the_game(points)
        k, m = self.sizes
        return self.game.payoffs_1.reshape(-1, k, m)[own], self.game.payoffs_2.reshape(-1, m, k)[own]

    def mutation(self, points: Ints) -> Floats:
        return self.grid.values_at("mutation", points) if self.mutates else np.zeros(points.size)

    def imitation(self, points: Ints) -> tuple[Chances, Chances]:
        """The rule table of each population: [point, target, reference, their two opponents]."""
        first, second = self.payoffs(points)
        if self.rule is None:
            return proportional_chances(first), proportional_chances(second)
        if isinstance(self.rule, Fermi):
            intensity = self.grid.values_at("intensity", points)
            return fermi_chances(first, intensity), fermi_chances(second, intensity)
        assert callable(self.rule)
        return function_chances(first, self.rule), function_chances(second, self.rule)

    @property
    def is_replicator(self) -> bool:
        """Whether the large-N limit is the replicator equation."""
        return self.rule is None and not self.mutates

    def time_scale(self, asked: str | None) -> str:
        """``replicator`` is the paper's ODE. ``mcs`` is the agents' large-N limit, and the only one of other rules."""
        if asked is None:
            return "replicator" if self.is_replicator else "mcs"
        if one_of("time_scale", asked, ("replicator", "mcs")) == "replicator" and not self.is_replicator:
            raise InputError("time_scale 'replicator' belongs to the paper's rule without mutation. Use 'mcs'.")
        return asked

    def advantages(self, points: Ints, time_scale: str) -> tuple[Floats, Floats]:
        """The net rate at which a gains agents from b, per share of each, in the large-N limit without mutation.

        It is indexed [point, a, b, a's opponent, b's opponent]. Under the paper's rule it is a payoff
        difference, and one opponent's index is enough.
        """
        if self.rule is None:
            first, second = (
                advantages(payoffs) / (payoff_range(payoffs)[:, None, None, None] if time_scale == "mcs" else 1)
                for payoffs in self.payoffs(points)
            )
            return first, second
        (copy_1, _), (copy_2, _) = self.imitation(points)
        return _net_gain(copy_1), _net_gain(copy_2)

    def require_one_point(self, what: str) -> None:
        if self.grid.size > 1:
            swept = next(name for name in self.grid.dims if self.grid.parameters[name].size > 1)
            raise InputError(f"{swept} has several values, and {what} takes one parameter point.")

    def require_two_by_two(self, what: str) -> None:
        if self.sizes != (2, 2):
            raise InputError(f"The game is {self.sizes[0]} x {self.sizes[1]}, and {what} needs a 2 x 2 game.")

    def by_population(self, paired: Variables) -> Variables:
        """Split arrays whose last axis runs through both populations' strategies into ``_1`` and ``_2``."""
        return {
            f"{name}_{z}": ((*dims, f"strategy_{z}"), part)
            for name, (dims, array) in paired.items()
            for z, part in enumerate(np.split(array, self.sizes[:1], axis=-1)[: len(self.strategies)], start=1)
        }

    def payoff_variables(self) -> Variables:
        """The payoffs, for a result from which figures find the bifurcations."""
        if self.alone or self.varying:
            return {}
        first, second = self.payoffs(np.arange(self.grid.size))
        dims = ("strategy_1", "strategy_2")
        return {"payoffs_1": (dims, first), "payoffs_2": (dims[::-1], second)}

    def dataset(
        self,
        variables: Variables,
        coords: Mapping[str, Any],
        attrs: Mapping[str, Any],
    ) -> "xr.Dataset":
        names = {f"strategy_{z}": list(side) for z, side in enumerate(self.strategies, start=1)}
        source = self.game._source if isinstance(self.game._source, str) else "custom"
        if self.varying:
            attrs = {**attrs, "formulas": json.dumps(self.game._source)}
            if self.rule is None and ("agents" in attrs or attrs.get("time_scale") == "mcs"):
                xi = self.xi(np.arange(self.grid.size), attrs["agents"] // 2 if "agents" in attrs else None)
                variables = {**variables, "xi_1": ((), xi[:, 0]), "xi_2": ((), xi[:, 1])}
        return self.grid.dataset(variables, {**names, **coords}, {"game": source, "rule": self.rule_name, **attrs})


def _require_fit(game: Game, rule: Rule, lattice: Lattice) -> None:
    game._require_constant("a lattice")
    if callable(rule):
        raise InputError(
            "rule is a Python function, which a lattice's kernel cannot call, and a lattice has too many pairs of "
            "payoffs to tabulate it. Use the paper's rule, Fermi(...) or 'best'."
        )
    if lattice.layers == 1:
        game._require_symmetric("layers 1 holds one population, and so", " For two populations, use two layers.")


def _net_gain(copy: Floats) -> Floats:
    copy = (copy + copy.swapaxes(3, 4)) / 2  # both opponents come from one population
    return without_rounding(copy.swapaxes(1, 2) - copy, np.maximum(copy.swapaxes(1, 2), copy))
