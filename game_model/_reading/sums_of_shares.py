"""Finds sums such as 1 - x - y in a formula, which rounding would keep from being 0 where they should be."""

from collections.abc import Mapping

from .._populations import StrategyCounts, members
from .expression import Expression, Tree, folded

_CONSTANT = -1

Factors = dict[int, Tree]
"""By strategy, the factor on its share. A constant term is under ``_CONSTANT``."""


def _folded(operation: str, first: Tree, second: Tree) -> Tree:
    if isinstance(first, float) and isinstance(second, float):
        return folded(operation, first, second)
    return operation, first, second


class SumsOfShares:
    def __init__(
        self, n_strategies: StrategyCounts, shares: Mapping[str, int], named: Mapping[str, Expression]
    ) -> None:
        self._populations = members(n_strategies)
        self._by_name: dict[str, Factors | None] = {name: {strategy: 1.0} for name, strategy in shares.items()}
        for name, formula in named.items():
            self._by_name[name] = self._linear(formula.tree)

    def spread(self, tree: Tree) -> Factors | None:
        """If it is a constant plus multiples of several shares of one population: the same with no constant term."""
        if not isinstance(tree, tuple) or tree[0] not in ("+", "-"):
            return None
        factors = dict(self._linear(tree) or {})
        constant = factors.pop(_CONSTANT, 0.0)
        own = next((population for population in self._populations if set(factors) <= set(population)), None)
        if constant == 0 or len(factors) < 2 or own is None:
            return None
        spread = {s: _folded("+", constant, factors[s]) if s in factors else constant for s in own}
        return {s: factor for s, factor in spread.items() if factor != 0} or {own[0]: 0.0}

    def _linear(self, tree: Tree) -> Factors | None:
        if not isinstance(tree, tuple):
            return self._by_name.get(str(tree), {_CONSTANT: tree})
        operation, operands = tree[0], [found for part in tree[1:] if (found := self._linear(part)) is not None]
        if len(operands) < len(tree) - 1:
            return None
        first, last = operands[0], operands[-1]
        if all(set(operand) == {_CONSTANT} for operand in operands):
            return {_CONSTANT: tree}
        if operation == "negative":
            return {key: _folded("-", 0.0, factor) for key, factor in first.items()}
        if operation in ("+", "-"):
            return first | {key: _folded(operation, first.get(key, 0.0), factor) for key, factor in last.items()}
        if operation == "*" and set(first) == {_CONSTANT}:
            first, last = last, first
        if operation in ("*", "/") and set(last) == {_CONSTANT}:
            return {key: _folded(operation, factor, last[_CONSTANT]) for key, factor in first.items()}
        return None
