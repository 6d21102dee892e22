"""Payoffs that depend on the shares, as a list of steps. NumPy, JAX and the kernels all run this one list.

A step is ``("share", strategy)``, ``("constant", slot)``, or an operation with the places of its operands. Whatever
holds no share is a constant, worked out for each grid point beforehand. So the steps hold no name and no number.
"""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._checks import Bools, Floats
from .._populations import Sizes, members, opponents, payoff_shapes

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
"""With their names in NumPy, in JAX and in the kernels."""

LARGEST = 1e100
"""A payoff past this counts as not finite."""

Step = tuple[Any, ...]


@dataclass(frozen=True)
class Formulas:
    sizes: Sizes
    steps: tuple[Step, ...]
    entries: tuple[int, ...]
    """The step that gives each payoff, a population at a time, in the C order of its ``payoff_shapes``."""

    @classmethod
    def of_constants(cls, sizes: Sizes) -> "Formulas":
        places = range(sum(map(math.prod, payoff_shapes(sizes))))
        return cls(sizes, tuple(("constant", slot) for slot in places), tuple(places))

    def of_one_population(self) -> "Formulas":
        """The first of two populations, with its own shares in place of the second's."""
        k = self.sizes[0]
        steps = tuple(("share", step[1] % k) if step[0] == "share" else step for step in self.steps)
        return Formulas((k,), steps, self.entries[: k * k])

    @property
    def slots(self) -> int:
        return sum(step[0] == "constant" for step in self.steps)

    @functools.cached_property
    def players(self) -> np.ndarray:
        """[own or an opponent, entry]: the strategies that meet, numbered through all populations."""
        own, count = members(self.sizes), len(self.sizes)
        meeting = ([own[z], *(own[other] for other in opponents(z, count))] for z in range(count))
        return np.hstack([np.reshape(np.meshgrid(*each, indexing="ij"), (len(each), -1)) for each in meeting])

    def walk(self, shares: Sequence[Any], constants: Sequence[Any], apply: Callable[..., Any]) -> list[Any]:
        """Every step's value. ``apply`` takes an operation's name and its operands."""
        values: list[Any] = []
        for kind, *places in self.steps:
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
        """By entry."""
        values = self.values(shares, constants, xp)
        return [values[place] for place in self.entries]

    def table(self, shares: Floats, constants: Floats) -> Floats:
        """[entry, ...]."""
        return np.stack(np.broadcast_arrays(*self.payoffs(shares, constants), shares[0])[:-1])

    def used(self, shares: Floats, by_anyone: bool = False) -> Bools:
        """[entry, ...]: whether some agent can earn it, or ``by_anyone`` could after switching."""
        return functools.reduce(np.logical_and, (shares[strategies] > 0 for strategies in self.players[by_anyone:]))

    def by_population(self, by_entry: Any) -> list[Any]:
        """Each population's part of a list or an array. All have as many entries."""
        each = len(self.entries) // len(self.sizes)
        return [by_entry[first : first + each] for first in range(0, len(self.entries), each)]

    def matrices(self, table: Floats) -> list[Floats]:
        """From [entry, state], each population's [state, own strategy, the opponents' strategies]."""
        parts = zip(self.by_population(table), self.sizes, strict=True)
        return [part.T.reshape(table.shape[1], k, -1) for part, k in parts]


class Wording(NamedTuple):
    """What an error needs to say where a formula fails."""

    origins: tuple[str, ...]
    """For each step, the formula in which it first came up."""
    entries: tuple[str, ...]
    strategies: tuple[str, ...] = ()
    """All populations'."""
