"""Each corner's eigenvalues as SymPy's expressions.

They are built from our own trees, on numbered symbols. SymPy never sees a user's text.
"""

import decimal
import functools
import math
import operator
import sys
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import sympy

from game_model import InputError
from game_model._checks import Floats
from game_model._formulas.rounding import Rounded
from game_model._games.trees import Trees
from game_model._model.model import Model
from game_model._populations import corners_of, members, opponents
from game_model._reading.expression import CONSTANTS, Tree

from .values import STEPWISE, value_of

MOST_OPERATIONS = 20_000
"""One payoff may have so many, once every parameter that follows from others is written out."""
_MOST_TERMS = 300
"""A formula that would have more is not multiplied out."""
_LARGEST_EXACT_POWER = 64
_LONGEST_EXACT_NUMBER = 4000
"""An exact fraction may have so many bits. SymPy would work with numbers of any length, however long that took."""
_MOST_DEPTH = 100
"""A formula may be nested so deeply, once it is written out. SymPy works by recursion, which Python limits."""
_MOST_PARAMETERS = 200


class Eigenvalue(NamedTuple):
    """An invader's growth rate at a corner."""

    shown: Any
    """With its products multiplied out, so that equal terms have cancelled. A power of a sum stays as it is."""
    as_written: Any
    """It keeps the digits that multiplying out may lose, and any power of a share that is 0."""
    in_company: tuple[Any, ...] = ()
    """Its other limits, where those depend on which strategies invade with it."""


_OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "negative": operator.neg,
    "abs": sympy.Abs,
    "exp": sympy.exp,
    "log": sympy.log,
    "max": sympy.Max,
    "min": sympy.Min,
    "sqrt": sympy.sqrt,
    "tanh": sympy.tanh,
    "sin": sympy.sin,
    "cos": sympy.cos,
    **STEPWISE,
}


class Corners:
    """``eigenvalues`` are [corner][direction]. A direction is an absent strategy, in order through the populations.

    The parameters that are named in ``unknown`` count as having no value.
    """

    def __init__(self, model: Model, unknown: Collection[str] = ()) -> None:
        self.model, self.names, self.unknown = model, list(model.game._grid.parameters), unknown
        if len(self.names) > _MOST_PARAMETERS:
            raise InputError(
                f"This game has {len(self.names):,} parameters, and a table of formulas takes {_MOST_PARAMETERS}."
            )
        self.symbols = [_numbered_symbol(number, real=True) for number in range(len(self.names))]
        self.large_exponents: dict[Any, Any] = {}
        """Each has a symbol, so that SymPy works out no such power. Those are numbered on from the parameters'."""
        self._trees, self._rare = _trees_of(model), sympy.Symbol("rare", positive=True)
        self._own = members(model.n_strategies)
        self._shares = [sympy.Symbol(f"share{s}", positive=True) for s in range(sum(model.n_strategies))]
        self._known = self._named_expressions()
        self.corners = corners_of(model.n_strategies)
        self.directions = [[s for s in range(sum(model.n_strategies)) if s not in corner] for corner in self.corners]
        self.eigenvalues = [
            [self._eigenvalue(corner, s) for s in absent]
            for corner, absent in zip(self.corners, self.directions, strict=True)
        ]

    @property
    def spellings(self) -> list[str]:
        """What each numbered symbol is written as."""
        return [*self.names, *(f"{float(number):.15g}" for number in self.large_exponents)]

    def _named_expressions(self) -> dict[str, Any]:
        """Returns the expression of every name that a payoff may hold."""
        known = dict.fromkeys(CONSTANTS, sympy.pi) | dict(zip(self.names, self.symbols, strict=True))
        known |= {name: self._shares[strategy] for name, strategy in self._trees.shares.items()}
        for name, tree in self._trees.derived.items():
            known[name] = self._expression(tree, known)
        return known

    def _expression(self, tree: Tree, known: Mapping[str, Any]) -> Any:
        if not isinstance(tree, tuple):
            return known[tree] if isinstance(tree, str) else sympy.Rational(*_decimal(tree))
        operands = [self._expression(operand, known) for operand in tree[1:]]
        found = self._power(*operands) if tree[0] == "^" else _OPERATIONS[tree[0]](*operands)
        _require_manageable(found)
        return found

    def _power(self, base: Any, exponent: Any) -> Any:
        if not exponent.is_Rational or abs(exponent) <= _LARGEST_EXACT_POWER:
            return base**exponent
        size = abs(exponent)
        if size not in self.large_exponents:
            number = len(self.names) + len(self.large_exponents)
            self.large_exponents[size] = _numbered_symbol(number, positive=True)
        return base ** (sympy.sign(exponent) * self.large_exponents[size])

    def _eigenvalue(self, corner: tuple[int, ...], invader: int) -> Eigenvalue:
        """Returns the invader's payoff less the resident's. Where that has a hole at the corner, it is the limit."""
        z = next(z for z, own in enumerate(self._own) if invader in own)
        others = [corner[other] - self._own[other].start for other in opponents(z, len(corner))]
        ours, theirs = (
            self._trees.entry(self.model.n_strategies, z, [s - self._own[z].start, *others])
            for s in (invader, corner[z])
        )
        gain = self._expression(("-", ours, theirs), self._known)
        absent = [s for s in range(len(self._shares)) if s not in corner]
        if (found := self._limit_or_none(self._beside(gain, corner, {}))) is not None:
            return Eigenvalue(self._tidied(found), found)
        # The invader comes alone, all come in equal shares, or another far outnumbers the rest.
        mixtures = [{invader: self._rare}, dict.fromkeys(absent, self._rare)]
        mixtures += [dict.fromkeys(absent, self._rare**2) | {s: self._rare} for s in absent if s != invader]
        beside = dict.fromkeys(self._beside(gain, corner, mixture) for mixture in mixtures)
        limits = [limit for limit in map(self._limit_or_none, beside) if limit is not None]
        if not limits:
            return Eigenvalue(sympy.nan, sympy.nan)
        shown = self._tidied(limits[0])
        return Eigenvalue(shown, limits[0], tuple(other for other in limits[1:] if self._tidied(other) != shown))

    def _beside(self, gain: Any, corner: tuple[int, ...], mixture: Mapping[int, Any]) -> Any:
        """Returns it where the absent strategies have the shares in ``mixture``, or else 0."""
        shares = [mixture.get(s, sympy.Integer(0)) for s in range(len(self._shares))]
        for resident, own in zip(corner, self._own, strict=True):
            shares[resident] = 1 - sum(shares[s] for s in own if s != resident)
        try:
            return gain.xreplace(dict(zip(self._shares, map(sympy.sympify, shares), strict=True)))
        except ValueError:  # the greater or the lesser of two numbers, one of which has no value
            return sympy.nan

    def _limit_or_none(self, expression: Any) -> Any:
        try:
            found = self._limit(expression)
        except (ValueError, NotImplementedError, sympy.PoleError):  # SymPy has no value for it
            return None
        return None if self._has_no_value(found) or found.has(sympy.Limit) else found

    def _limit(self, expression: Any) -> Any:
        """Returns the limit as the rare shares vanish. SymPy's own is asked only about the terms that need it."""
        found = expression.subs(self._rare, 0)
        if not self._has_no_value(found) or not expression.has(self._rare):
            return found
        if expression.is_Add and not self._has_no_value(found := sympy.Add(*map(self._limit, expression.args))):
            return found
        return sympy.limit(expression, self._rare, 0)

    def _has_no_value(self, expression: Any) -> bool:
        return bool(self._without_powers_of_zero(expression).has(sympy.nan, sympy.zoo))

    def _tidied(self, expression: Any) -> Any:
        found = self._without_powers_of_zero(expression)
        if _terms(found) > _MOST_TERMS:
            return found
        return sympy.expand(found, multinomial=False, power_exp=False, power_base=False, log=False)

    def _without_powers_of_zero(self, expression: Any) -> Any:
        """A share to the power n - 1 is 0 where that share is absent, if n is over 1 throughout the grid."""
        powers = [power for power in expression.atoms(sympy.Pow) if power.base == 0]
        values = {power: value_of(power.exp, self.on_the_grid).value for power in powers}
        return expression.xreplace({power: sympy.Integer(0) for power, at in values.items() if np.all(at > 0)})

    @property
    def on_the_grid(self) -> dict[Any, Rounded]:
        """The value at every grid point of each symbol that has one."""
        exponents = {symbol: Rounded.typed(float(number)) for number, symbol in self.large_exponents.items()}
        return self._parameters | exponents

    @functools.cached_property
    def _parameters(self) -> dict[Any, Rounded]:
        grid, found = self.model.grid, {}
        for name, symbol in zip(self.names, self.symbols, strict=True):
            if name not in self.unknown:
                spread = Rounded.of_a_parameter(grid.spread(name))
                found[symbol] = Rounded(*(np.broadcast_to(part, grid.shape).ravel() for part in spread))
        return found

    def value(self, eigenvalue: Eigenvalue, changes: Mapping[Any, Floats] = {}) -> Floats:
        """Returns it at every grid point, or with these values of one symbol, by whichever form keeps more digits."""
        known = self.on_the_grid | {symbol: Rounded.typed(values) for symbol, values in changes.items()}
        found = value_of(eigenvalue.as_written, known)
        values = found.value
        if eigenvalue.shown != eigenvalue.as_written and not _has_a_power_of_zero(eigenvalue.as_written):
            other = value_of(eigenvalue.shown, known)
            # A tie has no error, and may be one only because the terms of that form are large.
            is_better = (values == 0) | ((other.error < found.error) & (other.value != 0))
            values = np.where(is_better & np.isfinite(other.value), other.value, values)
        return np.broadcast_arrays(values, *changes.values(), np.zeros(self.model.grid.size))[0].astype(float)

    def values(self, eigenvalues: Sequence[Eigenvalue], changes: Mapping[Any, Floats] = {}) -> Floats:
        """Returns one corner's [direction, point]. They are NaN where they show no growth, and company brings some."""
        found = np.array([self.value(one, changes) for one in eigenvalues])
        others = [self.value(Eigenvalue(limit, limit), changes) for one in eigenvalues for limit in one.in_company]
        if others:
            found[:, ~(found > 0).any(axis=0) & (np.array(others) > 0).any(axis=0)] = np.nan
        return found


def _numbered_symbol(number: int, **assumptions: bool) -> Any:
    return sympy.Symbol(f"p{number:04d}", **assumptions)


def _has_a_power_of_zero(expression: Any) -> bool:
    return any(power.base == 0 for power in expression.atoms(sympy.Pow))


@functools.lru_cache(4096)
def _depth(expression: Any) -> int:
    """Returns how deeply it is nested. A number that is too long counts as infinitely deep."""
    if expression.is_Rational and max(abs(expression.p), expression.q).bit_length() > _LONGEST_EXACT_NUMBER:
        return sys.maxsize
    return 1 + max(map(_depth, expression.args), default=0)


def _require_manageable(expression: Any) -> None:
    if _depth(expression) > _MOST_DEPTH:
        raise InputError(
            "A payoff of this game is nested too deeply, or holds too long a number, to be written out as one formula. "
            "`equilibria` without --symbolic or --thresholds gives the eigenvalues as numbers."
        )


def _decimal(number: float) -> tuple[int, int]:
    """Returns the number as it was typed, so that 0.1 is one tenth."""
    return decimal.Decimal(repr(float(number))).as_integer_ratio()


def _terms(expression: Any) -> float:
    """Returns a bound on the number of its terms, once it is multiplied out."""
    counts = [_terms(part) for part in expression.args]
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
    return trees.of(model.n_strategies)
