"""Each corner's eigenvalues as SymPy's expressions.

They are built from our own trees, on numbered symbols. SymPy never sees a user's text.
"""

import decimal
import functools
import itertools
import math
import operator
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import sympy

from game_model import InputError
from game_model._chains.model import Model
from game_model._checks import Floats
from game_model._games.trees import Trees
from game_model._populations import members, opponents
from game_model._reading.expression import CONSTANTS, Tree

MOST_OPERATIONS = 20_000
"""Of one payoff, once every parameter that follows from others is written out."""
_MOST_TERMS = 300
"""A formula that would have more is not multiplied out."""
_LARGEST_EXACT_POWER = 64


def _power(base: Any, exponent: Any) -> Any:
    is_huge = (
        base.is_Rational
        and exponent.is_Rational
        and base != 0
        and (abs(exponent) > _LARGEST_EXACT_POWER or base.q > 10**50)
    )
    return base.evalf() ** exponent if is_huge else base**exponent


_OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": _power,
    "negative": operator.neg,
    "abs": sympy.Abs,
    "exp": sympy.exp,
    "log": sympy.log,
    "max": sympy.Max,
    "min": sympy.Min,
    "sqrt": sympy.sqrt,
}


class Corners:
    """``eigenvalues`` are [corner][direction]. A direction is an absent strategy, in order through the populations."""

    def __init__(self, model: Model) -> None:
        self.model, self.names = model, list(model.game._grid.parameters)
        self.symbols = [sympy.Symbol(f"p{number:04d}", real=True) for number in range(len(self.names))]
        self._trees, self._rare = _trees_of(model), sympy.Symbol("rare", positive=True)
        self._own = members(model.sizes)
        self.corners = list(itertools.product(*self._own))
        self.directions = [[s for s in range(sum(model.sizes)) if s not in corner] for corner in self.corners]
        self.eigenvalues = [
            [self._eigenvalue(corner, s) for s in absent]
            for corner, absent in zip(self.corners, self.directions, strict=True)
        ]

    def _eigenvalue(self, corner: tuple[int, ...], invader: int) -> Any:
        """The invader's payoff less the resident's. Where a formula has a hole at the corner, it is the limit."""
        z = next(z for z, own in enumerate(self._own) if invader in own)
        others = [corner[other] - self._own[other].start for other in opponents(z, len(corner))]
        ours, theirs = (
            self._trees.entry(self.model.sizes, z, [s - self._own[z].start, *others]) for s in (invader, corner[z])
        )
        for is_rare in (lambda s: False, lambda s: s == invader, lambda s: s not in corner):
            shares = [self._rare * int(is_rare(s)) for s in range(sum(self.model.sizes))]
            for resident, own in zip(corner, self._own, strict=True):
                shares[resident] = 1 - sum(shares[s] for s in own if s != resident)
            try:
                found = self._limit(self._expression(("-", ours, theirs), shares))
            except (ValueError, NotImplementedError, sympy.PoleError):  # SymPy has no value for it
                continue
            if not found.has(sympy.nan, sympy.zoo, sympy.Limit):
                return (
                    sympy.expand(found, power_exp=False, power_base=False, log=False)
                    if _terms(found) <= _MOST_TERMS
                    else found
                )
        return sympy.nan

    def _limit(self, expression: Any) -> Any:
        """As the rare shares vanish. SymPy's own is asked only about the terms that need it."""
        found = self._without_powers_of_zero(expression.subs(self._rare, 0))
        if not found.has(sympy.nan, sympy.zoo) or not expression.has(self._rare):
            return found
        if expression.is_Add and not (found := sympy.Add(*map(self._limit, expression.args))).has(sympy.nan, sympy.zoo):
            return found
        return sympy.limit(expression, self._rare, 0)

    def _without_powers_of_zero(self, expression: Any) -> Any:
        """A share to the power n - 1 is 0 where that share is absent, if n is over 1 throughout the grid."""
        powers = [power for power in expression.atoms(sympy.Pow) if power.base == 0]
        values = {power: self.value(power.exp, self.on_the_grid) for power in powers}
        return expression.xreplace({power: sympy.Integer(0) for power, at in values.items() if (at > 0).all()})

    def _expression(self, tree: Tree, shares: list[Any]) -> Any:
        known = dict.fromkeys(CONSTANTS, sympy.pi) | dict(zip(self.names, self.symbols, strict=True))
        known |= {name: shares[strategy] for name, strategy in self._trees.shares.items()}

        def built(tree: Tree) -> Any:
            if isinstance(tree, tuple):
                return _OPERATIONS[tree[0]](*map(built, tree[1:]))
            if isinstance(tree, str) and tree in self._trees.derived:
                return derived(tree)
            return known[tree] if isinstance(tree, str) else sympy.Rational(*_decimal(tree))

        derived = functools.cache(lambda name: built(self._trees.derived[name]))
        return built(tree)

    @functools.cached_property
    def on_the_grid(self) -> dict[str, Floats]:
        """Each parameter's value at every grid point."""
        grid = self.model.grid
        return {
            name: grid.values_at(name, np.arange(grid.size)) if grid.dims else grid.parameters[name][None]
            for name in self.names
        }

    def value(self, expression: Any, parameters: Mapping[str, Any]) -> Floats:
        """A sum whose terms cancel to within their rounding is 0."""
        known = dict(zip(self.symbols, (parameters[name] for name in self.names), strict=True))
        with np.errstate(all="ignore"):
            return np.broadcast_arrays(_value(expression, known), *known.values(), np.zeros(1))[0].astype(float)


def _decimal(number: float) -> tuple[int, int]:
    """As it was typed: 0.1 is one tenth."""
    return decimal.Decimal(repr(float(number))).as_integer_ratio()


_IN_NUMPY: dict[Any, Callable[..., Any]] = {
    sympy.Mul: np.multiply,
    sympy.Pow: np.power,
    sympy.Max: np.maximum,
    sympy.Min: np.minimum,
}


def _value(expression: Any, known: Mapping[Any, Any]) -> Any:
    if not expression.args:
        return (
            known[expression]
            if expression in known
            else np.float64(expression if expression.is_extended_real else np.nan)
        )
    operands = [_value(part, known) for part in expression.args]
    if expression.is_Add:
        total, size = sum(operands), sum(map(np.abs, operands))
        return np.where((np.abs(total) <= 1e-14 * size) & np.isfinite(size), 0, total)
    if expression.func in _IN_NUMPY:
        return functools.reduce(_IN_NUMPY[expression.func], operands)
    of_one = {sympy.exp: np.exp, sympy.log: np.log, sympy.Abs: np.abs, sympy.sign: np.sign}
    return of_one[expression.func](operands[0]) if expression.func in of_one else np.float64(np.nan)


def _terms(expression: Any) -> float:
    """At most so many, once it is multiplied out."""
    counts = [_terms(part) for part in expression.args]
    if expression.is_Pow and expression.exp.is_Rational:
        return min(counts[0], 1e3) ** min(abs(float(expression.exp)), 100)
    return sum(counts) if expression.is_Add else min(math.prod(counts), 1e300)


def _trees_of(model: Model) -> Trees:
    trees = model.game._about.trees
    if trees is None and model.game._grid.parameters:
        raise InputError(
            "This game's payoffs come from a Python function, and so have no formulas. Give them in a game file, or "
            "to Game.from_formulas."
        )
    if trees is None:
        return Trees([[*array.ravel().tolist()] for array in model.payoffs.matrices("the table of corners")])
    sizes: dict[str, int] = {}

    def size(tree: Tree) -> int:
        return 1 + sum(map(size, tree[1:])) if isinstance(tree, tuple) else sizes.get(str(tree), 0)

    for name, tree in trees.derived.items():
        sizes[name] = size(tree)
    if max(size(tree) for own in trees.entries for tree in own) > MOST_OPERATIONS:
        raise InputError(
            f"A payoff of this game takes over {MOST_OPERATIONS:,} operations when it is written out in full."
        )
    return trees.of(model.sizes)
