"""The operations of a program on intervals, rounded outwards. So the true value is never outside the bounds.

Bounds that are infinite at both ends say that there may be no value.
"""

import functools
from typing import Any, NamedTuple

import numpy as np

from game_model._checks import Floats, Ints
from game_model._formulas.rounding import EPSILON

from .floats import FloatArithmetic
from .program import Compiled

TINY = 1e-307
_HUGE = 1e308
_CELLS_AT_ONCE = 2**20


class Interval(NamedTuple):
    low: Any
    high: Any
    is_never_zero: Any
    """It may hold although a bound is 0: for a share that is present, and for a value that underflows."""

    @property
    def middle(self) -> Any:
        return self.low / 2 + self.high / 2

    @property
    def radius(self) -> Any:
        return self.high / 2 - self.low / 2

    @property
    def sign(self) -> Any:
        """0 where it is not known."""
        return self.is_never_zero * (1 * (self.low >= 0) - (self.high <= 0))

    def at(self, index: Any) -> "Interval":
        return Interval(self.low[index], self.high[index], self.is_never_zero[index])


class IntervalArithmetic:
    def __init__(self, xp: Any) -> None:
        self.xp, self.floats = xp, FloatArithmetic(xp)

    def _rounded(self, low: Any, high: Any, is_never_zero: Any = False, errors: Any = 1) -> Interval:
        """NaN becomes an infinite bound, and a bound that has overflowed stays on its own side."""
        xp, part = self.xp, errors * EPSILON
        low, high = xp.minimum(low, _HUGE), xp.maximum(high, -_HUGE)
        low, high = xp.fmax(low - part * xp.abs(low), -np.inf), xp.fmin(high + part * xp.abs(high), np.inf)
        return Interval(low, high, (low > 0) | (high < 0) | (is_never_zero & ((low == 0) | (high == 0))))

    def _between(self, first: Any, second: Any, is_never_zero: Any = False, errors: Any = 4) -> Interval:
        return self._rounded(self.xp.minimum(first, second), self.xp.maximum(first, second), is_never_zero, errors)

    def add(self, a: Interval, b: Interval) -> Interval:
        agree = ((a.low >= 0) & (b.low >= 0)) | ((a.high <= 0) & (b.high <= 0))
        return self._rounded(a.low + b.low, a.high + b.high, agree & (a.is_never_zero | b.is_never_zero))

    def multiply(self, a: Interval, b: Interval) -> Interval:
        corners = a.low * b.low, a.low * b.high, a.high * b.low, a.high * b.high
        low, high = functools.reduce(self.xp.fmin, corners), functools.reduce(self.xp.fmax, corners)
        a_rises, a_falls, b_rises, b_falls = a.high > 0, a.low < 0, b.high > 0, b.low < 0
        low -= TINY * ((a_rises & b_falls) | (a_falls & b_rises))
        high += TINY * ((a_rises & b_rises) | (a_falls & b_falls))
        return self._rounded(low, high, a.is_never_zero & b.is_never_zero)

    def absolute(self, a: Interval) -> Interval:
        xp = self.xp
        return Interval(xp.maximum(xp.maximum(a.low, -a.high), 0) + 0.0, xp.maximum(-a.low, a.high), a.is_never_zero)

    def square(self, a: Interval) -> Interval:
        size = self.absolute(a)
        return self._rounded(size.low**2, size.high**2 + TINY * (size.high > 0), a.is_never_zero)

    def reciprocal(self, a: Interval) -> Interval:
        size, sign = self.absolute(a), self.xp.where(a.is_never_zero, self.xp.where(a.high > 0, 1.0, -1.0), np.nan)
        return self._between(sign / size.high, sign / size.low + sign * TINY, a.is_never_zero, 1)

    def sqrt(self, a: Interval) -> Interval:
        return self._between(self.xp.sqrt(a.low), self.xp.sqrt(a.high), a.is_never_zero)

    def exp(self, a: Interval) -> Interval:
        return self._rounded(self.xp.exp(a.low), self.xp.exp(a.high) + TINY, True, 4)

    def tanh(self, a: Interval) -> Interval:
        return self._rounded(self.xp.tanh(a.low), self.xp.tanh(a.high), a.is_never_zero, 4)

    def power(self, a: Interval, exponent: Interval) -> Interval:
        xp, n = self.xp, exponent.low
        ends = xp.power(a.low + 0.0, n), xp.power(a.high, n)
        inside = xp.where((a.low < 0) & (a.high >= 0) & (n != 0), xp.where(n > 0, 0.0, np.nan), ends[0])
        low, high = (functools.reduce(end, (*ends, inside)) for end in (xp.minimum, xp.maximum))
        is_odd = n % 2 == 1
        low, high = low - TINY * ((a.low < 0) & is_odd), high + TINY * ((a.high > 0) | ((a.low < 0) & ~is_odd))
        return self._rounded(low, high, a.is_never_zero, 4)

    def exp_slope(self, a: Interval) -> Interval:
        high = self.xp.fmin(self.floats.exp_slope(a.high), np.inf)
        return self._rounded(self.floats.exp_slope(a.low), high + TINY, True, 8)

    def log_slope(self, a: Interval) -> Interval:
        low = self.xp.where(a.high == np.inf, 0.0, self.floats.log_slope(a.high))
        return self._between(low, self.floats.log_slope(a.low), True, 8)

    def power_slope(self, a: Interval, exponent: Interval) -> Interval:
        """It is monotone where the base is not negative. Elsewhere the quotient is bounded as it is written."""
        xp, n = self.xp, exponent.low
        ends = [self.floats.power_slope(xp.maximum(end, 0), n) for end in (a.low, a.high)]
        right = self._between(ends[0], ends[1], errors=8 + 4 * xp.maximum(xp.log(xp.abs(ends[1])), 0))
        less_one, negative = Interval(-1.0, -1.0, True), Interval(a.low, xp.minimum(a.high, 0), a.high < 0)
        above, below = (self.add(part, less_one) for part in (self.power(negative, exponent), negative))
        left = self.multiply(above, self.reciprocal(below))
        low = xp.minimum(xp.where(a.low < 0, left.low, np.inf), xp.where(a.high >= 0, right.low, np.inf))
        high = xp.maximum(xp.where(a.low < 0, left.high, -np.inf), xp.where(a.high >= 0, right.high, -np.inf))
        return self._rounded(low, high)

    def maximum(self, a: Interval, b: Interval) -> Interval:
        is_positive = ((a.low >= 0) & a.is_never_zero) | ((b.low >= 0) & b.is_never_zero)
        is_never_zero = is_positive | (a.is_never_zero & b.is_never_zero)
        return self._rounded(self.xp.maximum(a.low, b.low), self.xp.maximum(a.high, b.high), is_never_zero, 0.5)

    def step(self, a: Interval) -> Interval:
        return Interval(1.0 * (a.sign > 0), 1.0 * (a.sign >= 0), a.sign > 0)

    def present(self, a: Interval) -> Interval:
        return Interval(1.0 * a.is_never_zero, 1.0 * (a.high > 0), a.is_never_zero)

    def weigh(self, weight: Interval, value: Interval) -> Interval:
        low, high, is_never_zero = self.multiply(weight, value)
        counts = (weight.low != 0) | (weight.high != 0)
        return Interval(self.xp.where(counts, low, 0.0), self.xp.where(counts, high, 0.0), is_never_zero)


def bounds(compiled: Compiled, rows: Ints, inputs: Interval) -> Interval:
    """[output, box], from ``inputs`` [input, box]."""
    program, arithmetic, parts = compiled.program, IntervalArithmetic(np), []
    width, outputs = max(_CELLS_AT_ONCE // len(program), 16), np.array(program.outputs)
    for first in range(0, max(rows.size, 1), width):
        some = slice(first, first + width)
        constants, errors = compiled.constants[:, rows[some]], compiled.errors[:, rows[some]]
        table = Interval(*(np.empty((len(program), constants.shape[1]), kind) for kind in (float, float, bool)))
        with np.errstate(all="ignore"):
            for whole, given, fixed in zip(table, inputs, _around(constants, errors), strict=True):
                whole[: program.inputs], whole[program.inputs :][: program.slots] = given[:, some], fixed
            for operation, places, operands in program.stages:
                found = getattr(arithmetic, operation)(*map(table.at, operands))
                table.low[places], table.high[places], table.is_never_zero[places] = found
        parts.append(table.at(outputs))
    return parts[0] if len(parts) == 1 else Interval(*(np.hstack(ends) for ends in zip(*parts, strict=True)))


def _around(values: Floats, errors: Floats) -> Interval:
    return Interval(np.fmax(values - errors, -np.inf), np.fmin(values + errors, np.inf), np.abs(values) > errors)
