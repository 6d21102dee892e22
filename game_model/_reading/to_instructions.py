"""Compiles the trees of formulas that hold shares into the instructions of ``Formulas``."""

import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._checks import Floats
from .._formulas.instructions import OPERATIONS, Formulas, Instruction, Wording
from .._formulas.rounding import Rounded
from .._host.resources import require_memory
from .expression import Expression, Tree, evaluate
from .sums_of_shares import SumsOfShares

MAX_STEPS = 4000
_LONGEST_PRODUCT = 64


def by_point(shape: tuple[int, ...], columns: Sequence[Any]) -> Floats:
    """Returns a table [point, column], from columns that each broadcast to a grid's shape."""
    table = np.empty((*shape, len(columns)))
    for place, column in enumerate(columns):
        table[..., place] = column
    return table.reshape(math.prod(shape), len(columns))


class InstructionBuilder:
    """``shares`` are strategies' numbers by name, and ``of_the_shares`` the parameters that depend on those.

    With ``restate``, a sum of several shares of one population has its constant spread over all of that population's.
    So 1 - x - y becomes z, which is exactly 0 where that strategy is absent.
    """

    def __init__(
        self,
        n_strategies: tuple[int, ...],
        entries: Sequence[Expression],
        shares: Mapping[str, int],
        of_the_shares: Mapping[str, Expression],
        restate: bool = False,
    ) -> None:
        self._sums = SumsOfShares(n_strategies, shares, of_the_shares) if restate else None
        self._shares, self._of_the_shares = shares, of_the_shares
        self._places: dict[Instruction, int] = {}
        self._constants: dict[Tree, Expression] = {}
        self._origins: list[str] = []
        self._named: dict[str, int] = {}
        for name, formula in of_the_shares.items():
            self._named[name] = self._place(formula.tree, formula)
        payoffs = tuple(self._place(entry.tree, entry) for entry in entries)
        self.formulas = Formulas(n_strategies, tuple(self._places), payoffs)
        self.wording = Wording(tuple(self._origins), tuple(entry.where for entry in entries))

    def constants(self, shape: tuple[int, ...], parameters: Mapping[str, Rounded]) -> Rounded:
        """Returns the constants and their errors [point, slot], from parameters that broadcast to a grid's shape."""
        require_memory(40 * math.prod(shape) * len(self._constants), "The payoffs", "Use a smaller grid.")
        found = [formula.rounded(parameters, tree) for tree, formula in self._constants.items()]
        return Rounded(by_point(shape, [one.value for one in found]), by_point(shape, [one.error for one in found]))

    def in_plain_floats(self, shape: tuple[int, ...], parameters: Mapping[str, Any]) -> Floats:
        """Returns the constants with no regard for ties. A checkpoint knows a game by these."""
        return by_point(shape, [evaluate(tree, parameters) for tree in self._constants])

    def _varies(self, tree: Tree) -> bool:
        if isinstance(tree, tuple):
            return any(map(self._varies, tree[1:]))
        return tree in self._shares or tree in self._of_the_shares

    def _step(self, formula: Expression, *instruction: Any) -> int:
        """Equal instructions are made once."""
        if instruction not in self._places:
            if len(self._places) == MAX_STEPS:
                formula.refuse(f"takes the game past {MAX_STEPS:,} operations on shares. Name the parts that repeat.")
            self._places[instruction] = len(self._places)
            self._origins.append(formula.where)
        return self._places[instruction]

    def _place(self, tree: Tree, formula: Expression) -> int:
        if not self._varies(tree):
            self._constants.setdefault(tree, formula)
            return self._step(formula, "constant", list(self._constants).index(tree))
        if not isinstance(tree, tuple):
            name = str(tree)
            return self._named[name] if name in self._named else self._step(formula, "share", self._shares[name])
        if self._sums and (factors := self._sums.spread(tree)):
            return self._sum_of_shares(factors, formula)
        operation, first, *rest = tree
        if operation == "tanh":
            return self._place(("-", 1.0, ("/", 2.0, ("+", ("exp", ("*", 2.0, first)), 1.0))), formula)
        if operation not in OPERATIONS:
            formula.refuse(
                f"takes {operation} of a share. That function takes only parameters and a group's counts. For a "
                "threshold in the shares, write a steep tanh. For one within a group, write a [group] table."
            )
        if operation == "^" and rest[0] in range(1, _LONGEST_PRODUCT + 1):
            return self._whole_power(self._place(first, formula), int(rest[0]), formula)
        places = [self._place(operand, formula) for operand in tree[1:]]
        if operation == "*" and places[0] == places[1]:
            return self._step(formula, "square", places[0])
        return self._step(formula, operation, *places)

    def _sum_of_shares(self, factors: Mapping[int, Tree], formula: Expression) -> int:
        places = []
        for strategy, factor in factors.items():
            share = self._step(formula, "share", strategy)
            places.append(share if factor == 1 else self._step(formula, "*", self._place(factor, formula), share))
        return functools.reduce(functools.partial(self._step, formula, "+"), places)

    def _whole_power(self, base: int, exponent: int, formula: Expression) -> int:
        if exponent == 1:
            return base
        square = self._step(formula, "square", self._whole_power(base, exponent // 2, formula))
        return self._step(formula, "*", square, base) if exponent % 2 else square
