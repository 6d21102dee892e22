"""Bounds on the payoffs' formulas over a box of shares. The kernels' formulas/bounds.h does the same.

A bound may be wider than the truth, and is never narrower but for rounding. It is NaN where the box may hold a state
with no value. A box is *rough* if it holds a kink, or a bend too sharp for a polynomial to follow.
"""

from typing import Any, NamedTuple

import numpy as np

from .instructions import Formulas
from .intervals import Interval, UnroundedArithmetic

_WIDEST_RATIO = 2
"""A divisor, or the operand of a logarithm, a root or a power, is smooth if it varies by at most this factor."""
_WIDEST_RATIO_OF_A_POWER = 3
_WIDEST_EXPONENT = 1
"""An exponential is smooth if its exponent varies by at most this much."""


class Box(NamedTuple):
    low: Any
    high: Any


def payoff_bounds(
    formulas: Formulas, low: Any, high: Any, constants: Any, xp: Any = np, least_exponent: float = -np.inf
) -> tuple[list[Box], Any]:
    """Returns the bounds on each payoff while the shares lie between ``low`` and ``high``, and whether that is rough.

    An exponential does not count as a bend where its exponent stays under ``least_exponent``.
    """
    arithmetic, is_rough = UnroundedArithmetic(xp), False

    def apply(operation: str, *operands: Interval) -> Interval:
        nonlocal is_rough
        result = getattr(arithmetic, operation)(*operands)
        # This is not done in place, since a later condition may have more axes.
        is_rough = is_rough | _is_rough(arithmetic, operation, operands, result, least_exponent)
        return result

    with np.errstate(all="ignore"):
        shares = list(map(Interval.between, low, high))
        values = formulas.walk(shares, [Interval.between(value, value) for value in constants], apply)
    return [Box(values[place].low, values[place].high) for place in formulas.entries], is_rough


def _is_rough(
    arithmetic: UnroundedArithmetic,
    operation: str,
    operands: tuple[Interval, ...],
    result: Interval,
    least_exponent: float,
) -> Any:
    def nears_zero(operand: Interval) -> Any:
        size = arithmetic.absolute(operand)
        return size.high > _WIDEST_RATIO * size.low

    a, b = operands[0], operands[-1]
    if operation in ("divide", "log", "sqrt"):
        return nears_zero(b)
    if operation == "power":
        return nears_zero(a) | (result.high > _WIDEST_RATIO_OF_A_POWER * arithmetic.xp.abs(result.low))
    if operation == "exp":
        return (a.high - a.low > _WIDEST_EXPONENT) & (a.high >= least_exponent)
    if operation == "absolute":
        return (a.low < 0) & (a.high > 0)
    if operation in ("maximum", "minimum"):
        return (a.low < b.high) & (b.low < a.high)
    return False
