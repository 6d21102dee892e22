"""The value of one of SymPy's expressions, with a bound on its rounding error, as the engines work it out."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import sympy

from game_model._formulas import stepwise
from game_model._formulas.rounding import Rounded, applied


def _stepwise(name: str, function: Callable[..., Any]) -> Any:
    """Returns a function of SymPy that is printed as our formulas write it, and is worked out for plain numbers."""

    def of_numbers(cls: type, *operands: Any) -> Any:
        if all(operand.is_Rational for operand in operands):
            return sympy.Rational(float(function(*map(float, operands))))
        return None

    return type(name, (sympy.Function,), {"eval": classmethod(of_numbers), "is_real": True})


_OF_FLOATS: dict[str, Callable[..., Any]] = {
    "step": stepwise.step,
    "comb": stepwise.comb,
    "floor": np.floor,
    "ceil": np.ceil,
}
STEPWISE = {name: _stepwise(name, function) for name, function in _OF_FLOATS.items()}
_IN_NUMPY: dict[Any, Callable[..., Any]] = {
    **{STEPWISE[name]: function for name, function in _OF_FLOATS.items()},
    sympy.tanh: np.tanh,
    sympy.sin: np.sin,
    sympy.cos: np.cos,
    sympy.Add: np.add,
    sympy.Mul: np.multiply,
    sympy.Pow: np.power,
    sympy.Max: np.maximum,
    sympy.Min: np.minimum,
    sympy.exp: np.exp,
    sympy.log: np.log,
    sympy.Abs: np.abs,
    sympy.sign: np.sign,
}


def value_of(expression: Any, known: Mapping[Any, Rounded]) -> Rounded:
    """Returns NaN where it has no real value, or holds a symbol that is not ``known``."""
    if expression in known:
        return known[expression]
    if not expression.args:
        is_a_number = expression.is_number and expression.is_extended_real
        # SymPy has 0^(1 - n) as zoo^(n - 1), and its 0 is a share, which vanishes from above.
        return Rounded.typed(float(expression) if is_a_number else np.inf if expression is sympy.zoo else np.nan)
    if expression.func not in _IN_NUMPY:
        return Rounded.typed(np.nan)
    operation, operands = _IN_NUMPY[expression.func], [value_of(part, known) for part in expression.args]
    if len(operands) == 1:
        return applied(operation, *operands)
    return functools.reduce(functools.partial(applied, operation), operands)
