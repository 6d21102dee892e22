"""A number that holds no share: its value at each grid point, and how far rounding may have moved it."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from game_model._formulas.rounding import rounding_error


@dataclass(frozen=True, eq=False)
class Constant:
    """Each field is one number, or an array over the grid points."""

    value: Any
    error: Any = 0.0
    remainder: Any = 0.0
    """What sums have rounded away. It is kept so that 1 + 1e-20 - 1 is 1e-20."""

    @classmethod
    def given(cls, values: Any, errors: Any = 0.0) -> "Constant":
        """It has these ``errors``, or at least those of a few operations on decimal numbers."""
        values = np.asarray(values, float)
        if (values == values.flat[0]).all():
            values, errors = values.flat[0], np.max(errors)
        return cls(values, np.maximum(4 * rounding_error(values), errors))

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
        return Constant(value, error + rounding_error(value) * ~is_by_one, remainder)

    def __truediv__(self, other: "Constant") -> "Constant":
        if self.key == other.key or self.key == (-other).key:
            return ONE if self.key == other.key else -ONE
        value = np.divide(self.value, other.value)
        return Constant(value, (self.error + np.abs(value) * other.error) / np.abs(other.value) + rounding_error(value))


ONE = Constant(np.float64(1))
