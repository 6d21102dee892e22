"""Payoffs that depend on the shares, as a list of instructions. NumPy, JAX and the kernels all run this one list.

A instruction is ``("share", strategy)``, ``("constant", slot)``, or an operation with the places of its operands.
Whatever holds no share is a constant, worked out for each grid point beforehand. So the instructions hold no name and
no number.
"""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._checks import Bools, Floats
from .._populations import StrategyCounts, members, opponents, payoff_shapes

OPERATIONS = {
    "+": "add",
    "-": "subtract",
    "*": "multiply",
    "/": "divide",
    "^": "power",
    "negative": "negative",
    "abs": "absolute",
    "exp": "exp",
    "log": "log",
    "max": "maximum",
    "min": "minimum",
    "sqrt": "sqrt",
    "square": "square",
}
"""Each operation's sign has its name in NumPy, in JAX and in the kernels."""

LARGEST = 1e100
"""A payoff past this counts as not finite."""

Instruction = tuple[Any, ...]


@dataclass(frozen=True)
class Formulas:
    n_strategies: StrategyCounts
    instructions: tuple[Instruction, ...]
    entries: tuple[int, ...]
    """The instruction that gives each payoff, a population at a time, in the C order of its ``payoff_shapes``."""

    @classmethod
    def of_constants(cls, n_strategies: StrategyCounts) -> "Formulas":
        places = range(sum(map(math.prod, payoff_shapes(n_strategies))))
        return cls(n_strategies, tuple(("constant", slot) for slot in places), tuple(places))

    def of_one_population(self) -> "Formulas":
        """The first of two populations, with its own shares in place of the second's."""
        k = self.n_strategies[0]
        instructions = tuple(
            ("share", instruction[1] % k) if instruction[0] == "share" else instruction
            for instruction in self.instructions
        )
        return Formulas((k,), instructions, self.entries[: k * k])

    @property
    def slots(self) -> int:
        return sum(instruction[0] == "constant" for instruction in self.instructions)

    @functools.cached_property
    def is_polynomial(self) -> bool:
        kinds = {instruction[0] for instruction in self.instructions}
        return kinds <= {"share", "constant", "+", "-", "*", "negative", "square"}

    @functools.cached_property
    def players(self) -> np.ndarray:
        """The strategies that meet, numbered through all populations, by [own or an opponent, entry]."""
        own, count = members(self.n_strategies), len(self.n_strategies)
        meeting = ([own[z], *(own[other] for other in opponents(z, count))] for z in range(count))
        return np.hstack([np.reshape(np.meshgrid(*each, indexing="ij"), (len(each), -1)) for each in meeting])

    def walk(self, shares: Sequence[Any], constants: Sequence[Any], apply: Callable[..., Any]) -> list[Any]:
        """Every instruction's value. ``apply`` takes an operation's name and its operands."""
        values: list[Any] = []
        for kind, *places in self.instructions:
            if kind in ("share", "constant"):
                values.append((shares if kind == "share" else constants)[places[0]])
            else:
                values.append(apply(OPERATIONS[kind], *(values[place] for place in places)))
        return values

    def values(self, shares: Any, constants: Any, xp: Any = np) -> list[Any]:
        """``shares`` are [strategy, ...] and ``constants`` [slot, ...]. ``xp`` is NumPy or JAX's."""
        with np.errstate(all="ignore"):
            return self.walk(shares, constants, lambda name, *operands: getattr(xp, name)(*operands))

    def payoffs(self, shares: Any, constants: Any, xp: Any = np) -> list[Any]:
        """Returns the value of each payoff."""
        values = self.values(shares, constants, xp)
        return [values[place] for place in self.entries]

    def table(self, shares: Floats, constants: Floats) -> Floats:
        """Returns the payoffs as one array [entry, ...]."""
        return np.stack(np.broadcast_arrays(*self.payoffs(shares, constants), shares[0])[:-1])

    def used(self, shares: Floats, by_anyone: bool = False) -> Bools:
        """Tells for each payoff [entry, ...] whether some agent can earn it, or ``by_anyone`` could after switching."""
        return functools.reduce(np.logical_and, (shares[strategies] > 0 for strategies in self.players[by_anyone:]))

    def by_population(self, by_entry: Any) -> list[Any]:
        """Each population's part of a list or an array. All have as many entries."""
        each = len(self.entries) // len(self.n_strategies)
        return [by_entry[first : first + each] for first in range(0, len(self.entries), each)]

    def matrices(self, table: Floats) -> list[Floats]:
        """From [entry, state], each population's [state, own strategy, the opponents' strategies]."""
        parts = zip(self.by_population(table), self.n_strategies, strict=True)
        return [part.T.reshape(table.shape[1], k, -1) for part, k in parts]


class Wording(NamedTuple):
    """What an error needs to say where a formula fails."""

    origins: tuple[str, ...]
    """Each instruction has the formula in which it first came up."""
    entries: tuple[str, ...]
    strategies: tuple[str, ...] = ()
    """The names of all populations' strategies."""
