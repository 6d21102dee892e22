"""Interval arithmetic (Moore, Kearfott and Cloud, Introduction to Interval Analysis, 2009).

Each operation takes bounds on its operands, and gives bounds that hold its result for all values within them. The
bounds are arrays of NumPy or of JAX, so that many boxes are treated at once.

``IntervalArithmetic`` rounds each bound outwards, so its bounds are proofs. Bounds that are infinite at both ends say
that there may be no value. ``UnroundedArithmetic`` is for estimates, and says that with NaN.
"""

import functools
from typing import Any, NamedTuple

import numpy as np

from .rounding import EPSILON

TINY = 1e-307
"""A bound is moved out by this where the true value may have underflowed."""
_HUGE = 1e308
_ROUNDINGS_OF_A_FUNCTION = 4
"""The library's exp, log, sqrt and power are taken to be right within so many roundings."""


class Interval(NamedTuple):
    low: Any
    high: Any
    is_never_zero: Any
    """It may hold although a bound is 0: for a share that is present, and for a value that underflows."""

    @classmethod
    def between(cls, low: Any, high: Any) -> "Interval":
        """Returns the interval of which nothing is known but its ends."""
        return cls(low, high, (low > 0) | (high < 0))

    @property
    def middle(self) -> Any:
        return self.low / 2 + self.high / 2

    @property
    def radius(self) -> Any:
        return self.high / 2 - self.low / 2

    @property
    def sign(self) -> Any:
        """It is 1 or -1 where all values have that sign, and 0 where that is not known."""
        return self.is_never_zero * (1 * (self.low >= 0) - (self.high <= 0))

    def at(self, index: Any) -> "Interval":
        return Interval(self.low[index], self.high[index], self.is_never_zero[index])


class IntervalArithmetic:
    """Its methods have NumPy's names. ``xp`` is ``numpy`` or ``jax.numpy``."""

    def __init__(self, xp: Any) -> None:
        self.xp = xp

    def _rounded(self, low: Any, high: Any, is_never_zero: Any = False, roundings: Any = 1) -> Interval:
        """Moves both bounds outwards. NaN becomes an infinite bound, and one that has overflowed stays on its side."""
        xp, part = self.xp, roundings * EPSILON
        low, high = xp.minimum(low, _HUGE), xp.maximum(high, -_HUGE)
        low = xp.fmax(low - part * xp.abs(low), -np.inf)
        high = xp.fmin(high + part * xp.abs(high), np.inf)
        return Interval(low, high, (low > 0) | (high < 0) | (is_never_zero & ((low == 0) | (high == 0))))

    def _hull(self, *values: Any, is_never_zero: Any = False, roundings: Any = _ROUNDINGS_OF_A_FUNCTION) -> Interval:
        low, high = functools.reduce(self.xp.minimum, values), functools.reduce(self.xp.maximum, values)
        return self._rounded(low, high, is_never_zero, roundings)

    def add(self, a: Interval, b: Interval) -> Interval:
        have_one_sign = ((a.low >= 0) & (b.low >= 0)) | ((a.high <= 0) & (b.high <= 0))
        return self._rounded(a.low + b.low, a.high + b.high, have_one_sign & (a.is_never_zero | b.is_never_zero))

    def negative(self, a: Interval) -> Interval:
        return Interval(-a.high, -a.low, a.is_never_zero)

    def subtract(self, a: Interval, b: Interval) -> Interval:
        return self.add(a, self.negative(b))

    def multiply(self, a: Interval, b: Interval) -> Interval:
        corners = a.low * b.low, a.low * b.high, a.high * b.low, a.high * b.high
        low, high = functools.reduce(self.xp.fmin, corners), functools.reduce(self.xp.fmax, corners)
        may_be_negative = ((a.high > 0) & (b.low < 0)) | ((a.low < 0) & (b.high > 0))
        may_be_positive = ((a.high > 0) & (b.high > 0)) | ((a.low < 0) & (b.low < 0))
        is_never_zero = a.is_never_zero & b.is_never_zero
        return self._rounded(low - TINY * may_be_negative, high + TINY * may_be_positive, is_never_zero)

    def reciprocal(self, a: Interval) -> Interval:
        size = self.absolute(a)
        sign = self.xp.where(a.is_never_zero, self.xp.where(a.high > 0, 1.0, -1.0), np.nan)
        return self._hull(sign / size.high, sign / size.low + sign * TINY, is_never_zero=a.is_never_zero, roundings=1)

    def divide(self, a: Interval, b: Interval) -> Interval:
        return self.multiply(a, self.reciprocal(b))

    def absolute(self, a: Interval) -> Interval:
        least = self.xp.maximum(self.xp.maximum(a.low, -a.high), 0) + 0.0  # adding 0 turns -0 into 0
        return Interval(least, self.xp.maximum(-a.low, a.high), a.is_never_zero)

    def square(self, a: Interval) -> Interval:
        size = self.absolute(a)
        return self._rounded(size.low**2, size.high**2 + TINY * (size.high > 0), a.is_never_zero)

    def sqrt(self, a: Interval) -> Interval:
        return self._hull(self.xp.sqrt(a.low), self.xp.sqrt(a.high), is_never_zero=a.is_never_zero)

    def exp(self, a: Interval) -> Interval:
        return self._rounded(self.xp.exp(a.low), self.xp.exp(a.high) + TINY, True, _ROUNDINGS_OF_A_FUNCTION)

    def log(self, a: Interval) -> Interval:
        return self._hull(self.xp.log(a.low), self.xp.log(a.high))

    def tanh(self, a: Interval) -> Interval:
        return self._rounded(self.xp.tanh(a.low), self.xp.tanh(a.high), a.is_never_zero, _ROUNDINGS_OF_A_FUNCTION)

    def power(self, a: Interval, exponent: Interval) -> Interval:
        """A negative base has a value only for one whole exponent."""
        one, other = self.fixed_power(a, exponent.low), self.fixed_power(a, exponent.high)
        has_no_value = (a.low < 0) & (exponent.low != exponent.high)
        low = self.xp.where(has_no_value, np.nan, one.low)
        return self._hull(low, one.high, other.low, other.high, is_never_zero=a.is_never_zero, roundings=1)

    def fixed_power(self, a: Interval, n: Any) -> Interval:
        """Returns the bounds on a to the power of the number ``n``."""
        xp = self.xp
        ends = xp.power(a.low + 0.0, n), xp.power(a.high, n)
        passes_zero = (a.low < 0) & (a.high >= 0) & (n != 0)
        at_zero = xp.where(passes_zero, xp.where(n > 0, 0.0, np.nan), ends[0])
        low, high = functools.reduce(xp.minimum, (*ends, at_zero)), functools.reduce(xp.maximum, (*ends, at_zero))
        is_odd = n % 2 == 1
        low = low - TINY * ((a.low < 0) & is_odd)
        high = high + TINY * ((a.high > 0) | ((a.low < 0) & ~is_odd))
        return self._rounded(low, high, a.is_never_zero, _ROUNDINGS_OF_A_FUNCTION)

    def maximum(self, a: Interval, b: Interval) -> Interval:
        is_positive = ((a.low >= 0) & a.is_never_zero) | ((b.low >= 0) & b.is_never_zero)
        is_never_zero = is_positive | (a.is_never_zero & b.is_never_zero)
        return self._rounded(self.xp.maximum(a.low, b.low), self.xp.maximum(a.high, b.high), is_never_zero, 0.5)

    def minimum(self, a: Interval, b: Interval) -> Interval:
        return self.negative(self.maximum(self.negative(a), self.negative(b)))


class UnroundedArithmetic(IntervalArithmetic):
    """It leaves rounding out, which halves the time that JAX takes to compile."""

    def _rounded(self, low: Any, high: Any, is_never_zero: Any = False, roundings: Any = 1) -> Interval:
        return Interval.between(low, high)

    def multiply(self, a: Interval, b: Interval) -> Interval:
        return self._hull(a.low * b.low, a.low * b.high, a.high * b.low, a.high * b.high)
