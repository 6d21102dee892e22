"""A game's payoffs as trees of its parameters and shares, for those who work with them as formulas."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._populations import StrategyCounts, payoff_shapes
from .._reading.expression import Tree


class Trees(NamedTuple):
    entries: list[list[Tree]]
    """Each population's, in the C order of its ``payoff_shapes``."""
    shares: Mapping[str, int] = {}
    """By a share's name, its strategy's number through all populations."""
    derived: Mapping[str, Tree] = {}
    """The parameters that follow from others, each after those that it needs."""

    def of(self, n_strategies: StrategyCounts) -> "Trees":
        """Returns the trees for a game with these numbers of strategies.

        A symmetric one may have been given more populations, or fewer.
        """
        shares = {name: strategy % sum(n_strategies) for name, strategy in self.shares.items()}
        return Trees((self.entries * 2)[: len(n_strategies)], shares, self.derived)

    def entry(self, n_strategies: StrategyCounts, population: int, strategies: Sequence[int]) -> Tree:
        return self.entries[population][np.ravel_multi_index(strategies, payoff_shapes(n_strategies)[population])]


def _tree_of(value: Any) -> Tree:
    return value.tree if isinstance(value, _Noting) else float(value)


def _operation(sign: str, is_reflected: bool = False) -> Callable[["_Noting", Any], "_Noting"]:
    return lambda own, other: _Noting((sign, *[own.tree, _tree_of(other)][:: -1 if is_reflected else 1]))


class _Noting:
    """A parameter, or a sum or a product of them, that notes how it came about."""

    def __init__(self, tree: Tree) -> None:
        self.tree = tree

    __add__, __sub__, __mul__, __truediv__ = map(_operation, "+-*/")
    __radd__, __rsub__, __rmul__ = (_operation(sign, is_reflected=True) for sign in "+-*")


def of_arithmetic(matrices: Callable[..., Any], parameters: Sequence[str]) -> Trees:
    """Returns the trees of a function of these parameters that only adds, subtracts, multiplies and divides."""
    found = matrices(**{name: _Noting(name) for name in parameters})
    return Trees([[_tree_of(entry) for row in rows for entry in row] for rows in found])
