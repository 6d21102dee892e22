"""Lowers the functions of model/given.py, which a generated model has beside those of the language."""

import functools
from collections.abc import Callable

import numpy as np

from game_model._agents.lowering import lists
from game_model._agents.lowering.builder import Builder
from game_model._agents.lowering.values import InMemory, Series, Value
from game_model._agents.program import Area, Operand, Store, Variable
from game_model._populations import payoff_shapes

from .features import Features

_IN_THE_LANGUAGE = {"negative": "negate", "less_equal": "at_most"}
"""The operations of formulas and of traced rules have NumPy's names. These have other names in a program."""


class _Operations:
    """It has NumPy's operations, and lowers each."""

    def __init__(self, builder: Builder) -> None:
        self._builder = builder

    def __getattr__(self, name: str) -> Callable[..., Operand]:
        return functools.partial(self._builder.compute, _IN_THE_LANGUAGE.get(name, name))

    def square(self, value: Operand) -> Operand:
        return self.multiply(value, value)

    def where(self, test: Operand, yes: Operand, no: Operand) -> Operand:
        return self.choose(self.truth(test), yes, no)


class Extras:
    def __init__(self, builder: Builder, features: Features, area: Area, has_one_lane: bool) -> None:
        """``area`` holds the grid point's table."""
        self._builder, self._features, self._area, self._has_one_lane = builder, features, area, has_one_lane

    def by_name(self) -> dict[str, Callable[..., Value | None]]:
        names = (
            "step_number",
            "logistic",
            "one_if_equal",
            "followers",
            "random_follower",
            "table",
            "by_strategy",
            "set_table",
        )
        return {name: getattr(self, name) for name in (*names, "work_out_formulas", "chance_of_copying")}

    def step_number(self) -> Operand:
        return self._builder.compute("mcs")

    def logistic(self) -> Operand:
        return self._builder.compute("logistic")

    def one_if_equal(self, first: Operand, second: Operand) -> Operand:
        return self._builder.compute("one_if_equal", first, second)

    def followers(self, agent: Variable) -> Series:
        compute = self._builder.compute
        return Series(compute("count_of_followers", agent), functools.partial(compute, "follower", agent))

    def random_follower(self, agent: Variable) -> Operand:
        return self._builder.compute("random_follower", agent)

    def table(self, place: Operand) -> Operand:
        return self._builder.load(self._area, None, place)

    def by_strategy(self, first: Operand, strategy: Operand) -> Operand:
        """In vector lanes, each strategy's entry is loaded for all of them, and each lane then chooses its own."""
        compute = self._builder.compute
        if self._has_one_lane:
            return self.table(compute("add", first, strategy))
        entry = self.table(first)
        for other in range(1, self._features.strategies):
            entry = compute(
                "choose", compute("equal", strategy, other), self.table(compute("add", first, other)), entry
            )
        return entry

    def set_table(self, place: Operand, value: Operand) -> None:
        self._builder.add(Store(self._area, None, place, value))

    def work_out_formulas(self, first: Operand, totals: InMemory) -> None:
        """The formulas' constants stand in the table after these matrices."""
        builder, formulas, most = self._builder, self._features.formulas, self._features.strategies
        assert formulas is not None
        size, entries = builder.compute("size"), self._features.layers * most**2
        shares = [
            builder.compute("divide", lists.read(builder, lists.entry_of(builder, totals, layer * most + s)), size)  # type: ignore[arg-type]
            for layer, count in enumerate(formulas.n_strategies)
            for s in range(count)
        ]
        constants = [self.table(builder.compute("add", first, entries + slot)) for slot in range(formulas.slots)]
        payoffs = iter(formulas.payoffs(shares, constants, _Operations(builder)))
        for layer, shape in enumerate(payoff_shapes(formulas.n_strategies)):
            for own, other in np.ndindex(shape):
                self.set_table(builder.compute("add", first, (layer * most + own) * most + other), next(payoffs))

    def chance_of_copying(self, target: Operand, reference: Operand, gain: Operand) -> Operand:
        return self._features.rule.copying_of_payoffs(_Operations(self._builder), target, reference, gain)
