"""The language's operators and functions on plain Python numbers. The ``python`` back end and constants use these."""

import ast
import math
import operator
from collections.abc import Callable
from typing import Any

from . import faults
from .faults import FaultError

_MOST_BITS = 1024
"""No float is larger than a whole number of so many bits."""
_MOST_FACTORS = 1100
"""A factorial or a binomial coefficient with more factors than this is larger than any float."""


def whole(value: Any, fault: faults.Fault = faults.NOT_WHOLE) -> int:
    """Returns the value as an int. A whole float, such as a parameter, serves as one."""
    if isinstance(value, int):
        return value
    if not value.is_integer():
        raise FaultError(fault)
    return int(value)


def number(value: Any) -> Any:
    """Returns the value, unless it is NaN."""
    if value != value:
        raise FaultError(faults.NOT_A_NUMBER)
    return value


def exp(x: float) -> float:
    """Returns the exponential, which is infinite for a large number."""
    try:
        return math.exp(x)
    except OverflowError:
        return math.inf


def power(base: Any, exponent: Any) -> Any:
    if isinstance(base, int) and isinstance(exponent, int) and (abs(base).bit_length() - 1) * exponent > _MOST_BITS:
        raise FaultError(faults.TOO_LARGE)
    result = base**exponent
    if isinstance(result, complex) or result != result:
        raise FaultError(faults.OUTSIDE_THE_DOMAIN)
    return result


def _shifted(value: Any, places: Any, direction: Callable[[int, int], int]) -> int:
    if whole(places) < 0:
        raise FaultError(faults.OUTSIDE_THE_DOMAIN)
    return direction(whole(value), power(2, whole(places)))


def _comb(n: Any, k: Any) -> int:
    if min(whole(k), whole(n) - whole(k)) > _MOST_FACTORS:
        raise FaultError(faults.TOO_LARGE)
    return math.comb(whole(n), whole(k))


def _factorial(n: Any) -> int:
    if whole(n) > _MOST_FACTORS:
        raise FaultError(faults.TOO_LARGE)
    return math.factorial(whole(n))


def _in_its_domain(function: Callable[..., Any]) -> Callable[..., Any]:
    def checked(*arguments: Any) -> Any:
        try:
            result = function(*arguments)
        except ValueError:
            result = math.nan
        if result != result:
            raise FaultError(faults.OUTSIDE_THE_DOMAIN)
        return result

    return checked


OPERATORS: dict[type[ast.operator], Callable[[Any, Any], Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: power,
    ast.BitAnd: lambda a, b: whole(a) & whole(b),
    ast.BitOr: lambda a, b: whole(a) | whole(b),
    ast.BitXor: lambda a, b: whole(a) ^ whole(b),
    ast.LShift: lambda a, b: _shifted(a, b, operator.mul),
    ast.RShift: lambda a, b: _shifted(a, b, operator.floordiv),
}

OF_ONE_FLOAT = (
    *("sqrt", "log2", "log10", "log1p", "expm1", "erf"),
    *("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh"),
)
OF_TWO_FLOATS = ("atan2", "hypot", "copysign")
_OTHERS = ("log", "floor", "ceil", "trunc", "fabs", "isnan", "isinf", "isfinite")

MATH_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: _in_its_domain(getattr(math, name)) for name in (*OF_ONE_FLOAT, *OF_TWO_FLOATS, *_OTHERS)},
    "exp": exp,
    "pow": lambda base, exponent: power(float(base), exponent),
    "comb": _in_its_domain(_comb),
    "factorial": _in_its_domain(_factorial),
}
MATH_CONSTANTS = {"pi": math.pi, "e": math.e, "tau": math.tau, "inf": math.inf}
