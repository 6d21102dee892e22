"""The value of one of SymPy's expressions, with a bound on its rounding error, as the engines work it out."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
import sympy

from game_model._formulas.rounding import Rounded, applied

_IN_NUMPY: dict[Any, np.ufunc] = {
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
    if operation.nin == 1:
        return applied(operation, *operands)
    return functools.reduce(functools.partial(applied, operation), operands)
