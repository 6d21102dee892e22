"""Bounds on the formulas over a box of shares, by interval arithmetic. The kernels' bounds.h does the same.

A bound may be wider than the truth, and never narrower. It is NaN where the box may hold a state with no value.
"""

import functools
from typing import Any, NamedTuple

import numpy as np

from .steps import Formulas


class Box(NamedTuple):
    low: Any
    high: Any


def payoff_bounds(
    formulas: Formulas, low: Any, high: Any, constants: Any, xp: Any = np, least_exponent: float = -np.inf
) -> tuple[list[Box], Any]:
    """Each entry's bounds; and whether the box is *rough*: it holds a kink, or a bend too sharp for a polynomial.

    An exponential does not count as a bend where its exponent stays under ``least_exponent``.
    """
    arithmetic = _Bounds(xp, least_exponent)
    with np.errstate(all="ignore"):
        values = formulas.walk(
            list(map(Box, low, high)),
            [Box(value, value) for value in constants],
            lambda name, *operands: getattr(arithmetic, name)(*operands),
        )
    return [values[place] for place in formulas.entries], arithmetic.rough


class _Bounds:
    def __init__(self, xp: Any, least_exponent: float) -> None:
        self.xp, self.rough, self._least_exponent = xp, False, least_exponent

    def _is_rough_where(self, condition: Any) -> None:
        self.rough = self.rough | condition  # not in place, since a later condition may have more axes

    def _hull(self, *values: Any) -> Box:
        return Box(functools.reduce(self.xp.minimum, values), functools.reduce(self.xp.maximum, values))

    def _size(self, a: Box) -> Box:
        return Box(self.xp.maximum(self.xp.maximum(a.low, -a.high), 0), self.xp.maximum(-a.low, a.high))

    def _near_zero(self, a: Box) -> Box:
        size = self._size(a)
        self._is_rough_where(size.high > 2 * size.low)
        return a

    def add(self, a: Box, b: Box) -> Box:
        return Box(a.low + b.low, a.high + b.high)

    def negative(self, a: Box) -> Box:
        return Box(-a.high, -a.low)

    def subtract(self, a: Box, b: Box) -> Box:
        return self.add(a, self.negative(b))

    def multiply(self, a: Box, b: Box) -> Box:
        return self._hull(*(x * y for x in a for y in b))

    def divide(self, a: Box, b: Box) -> Box:
        one = self.xp.where(self._size(self._near_zero(b)).low > 0, 1.0, np.nan)
        return self.multiply(a, Box(one / b.high, one / b.low))

    def square(self, a: Box) -> Box:
        return Box(*map(self.xp.square, self._size(a)))

    def absolute(self, a: Box) -> Box:
        self._is_rough_where((a.low < 0) & (a.high > 0))
        return self._size(a)

    def maximum(self, a: Box, b: Box) -> Box:
        self._is_rough_where((a.low < b.high) & (b.low < a.high))
        return Box(*map(self.xp.maximum, a, b))

    def minimum(self, a: Box, b: Box) -> Box:
        return self.negative(self.maximum(self.negative(a), self.negative(b)))

    def exp(self, a: Box) -> Box:
        self._is_rough_where((a.high - a.low > 1) & (a.high >= self._least_exponent))
        return Box(*map(self.xp.exp, a))

    def log(self, a: Box) -> Box:
        return self._hull(*map(self.xp.log, self._near_zero(a)))

    def sqrt(self, a: Box) -> Box:
        return self._hull(*map(self.xp.sqrt, self._near_zero(a)))

    def power(self, a: Box, b: Box) -> Box:
        corners = [self.xp.power(x, y) for x in self._near_zero(a) for y in b]
        # A negative base has a value only for one whole exponent, and a base that passes zero only for a positive one.
        through = self.xp.where(a.high < 0, corners[0], self.xp.where(b.low > 0, 0.0, np.nan))
        found = self._hull(
            *corners, self.xp.where(a.low < 0, self.xp.where(b.low == b.high, through, np.nan), corners[0])
        )
        self._is_rough_where(found.high > 3 * self.xp.abs(found.low))
        return found
