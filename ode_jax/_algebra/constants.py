"""A number that holds no share: its value at each grid point, and how far rounding may have moved it."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

EPSILON = float(np.finfo(float).eps)


def _rounding(value: Any) -> Any:
    """A whole number or a short binary fraction is taken to be exact."""
    is_short = (np.frexp(value)[0] * 2**30 % 1 == 0) | ((value % 1 == 0) & (np.abs(value) < 2**44))
    return np.where(is_short, 0, EPSILON * np.abs(value))


@dataclass(frozen=True, eq=False)
class Constant:
    """Each field is one number, or an array over the grid points."""

    value: Any
    error: Any = 0.0
    remainder: Any = 0.0
    """What sums have rounded away. It is kept so that 1 + 1e-20 - 1 is 1e-20."""

    @classmethod
    def given(cls, values: Any) -> "Constant":
        """It may have come from a few operations on decimal numbers."""
        values = np.asarray(values, float)
        value = values.flat[0] if (values == values.flat[0]).all() else values
        return cls(value, 4 * _rounding(value))

    @functools.cached_property
    def key(self) -> bytes:
        return np.asarray(self.value + 0.0).tobytes()

    def is_always(self, number: float) -> bool:
        return bool((self.value == number).all()) if isinstance(self.value, np.ndarray) else bool(self.value == number)

    def __neg__(self) -> "Constant":
        return Constant(-self.value, self.error, -self.remainder)

    def __add__(self, other: "Constant") -> "Constant":
        """A sum that is within its own error of zero is a tie, and so exactly zero."""
        first = self.value + other.value
        part = first - self.value
        lost = (self.value - (first - part)) + (other.value - part) + self.remainder + other.remainder
        value, error = first + lost, self.error + other.error
        kept = np.abs(value) > error
        return Constant(value * kept, error * kept, (lost - (value - first)) * kept)

    def __mul__(self, other: "Constant") -> "Constant":
        if self is ONE or other is ONE:
            return other if self is ONE else self
        value = self.value * other.value
        error = np.abs(self.value) * other.error + np.abs(other.value) * self.error
        is_by_one = (np.abs(self.value) == 1) | (np.abs(other.value) == 1)
        remainder = self.value * other.remainder + other.value * self.remainder
        return Constant(value, error + _rounding(value) * ~is_by_one, remainder)

    def __truediv__(self, other: "Constant") -> "Constant":
        if self.key == other.key or self.key == (-other).key:
            return ONE if self.key == other.key else -ONE
        value = np.divide(self.value, other.value)
        return Constant(value, (self.error + np.abs(value) * other.error) / np.abs(other.value) + _rounding(value))


ONE = Constant(np.float64(1))
