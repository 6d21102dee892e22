"""Payoffs that depend on the shares, as a list of steps. NumPy, JAX and the kernels all run this one list.

A step is ``("share", strategy)``, ``("constant", slot)``, or an operation with the places of its operands. Whatever
holds no share is a constant, worked out for each grid point beforehand. So the steps hold no name and no number.
"""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._checks import Bools, Floats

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
    sizes: tuple[int, int]
    steps: tuple[Step, ...]
    entries: tuple[int, ...]
    """The step that gives each payoff: population 1's matrix row by row, and then population 2's."""

    @classmethod
    def of_constants(cls, sizes: tuple[int, int]) -> "Formulas":
        places = range(2 * sizes[0] * sizes[1])
        return cls(sizes, tuple(("constant", slot) for slot in places), tuple(places))

    @property
    def slots(self) -> int:
        return sum(step[0] == "constant" for step in self.steps)

    @functools.cached_property
    def players(self) -> np.ndarray:
        """[own or opponent, entry]: the two strategies, numbered through both populations."""
        k, m = self.sizes
        (a, c), (d, b) = np.indices((k, m)).reshape(2, -1), np.indices((m, k)).reshape(2, -1)
        return np.array([[*a, *k + d], [*k + c, *b]])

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

    def used(self, shares: Floats) -> Bools:
        """[entry, ...]: whether some agent can earn it."""
        return (shares[self.players[0]] > 0) & (shares[self.players[1]] > 0)

    def matrices(self, table: Floats) -> tuple[Floats, Floats]:
        """From [entry, state], both matrices [state, own, opponent]."""
        (k, m), (first, second) = self.sizes, np.split(table.T, 2, axis=1)
        return first.reshape(-1, k, m), second.reshape(-1, m, k)


class Wording(NamedTuple):
    """What an error needs to say where a formula fails."""

    origins: tuple[str, ...]
    """For each step, the formula in which it first came up."""
    entries: tuple[str, ...]
    strategies: tuple[str, ...] = ()
    """Both populations'."""
