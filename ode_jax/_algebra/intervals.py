"""Bounds on a program's outputs over boxes of its inputs, by interval arithmetic with outward rounding."""

from typing import Any

import numpy as np

from game_model._checks import Floats, Ints
from game_model._formulas.intervals import TINY, Interval, IntervalArithmetic

from .floats import FloatArithmetic
from .program import Compiled

__all__ = ["TINY", "Interval", "ProgramIntervals", "bounds"]

_CELLS_AT_ONCE = 2**20


class ProgramIntervals(IntervalArithmetic):
    """It adds the operations that only the ODE's programs have. ``floats.py`` defines each."""

    def __init__(self, xp: Any) -> None:
        super().__init__(xp)
        self.floats = FloatArithmetic(xp)

    def power(self, a: Interval, exponent: Interval) -> Interval:
        """In a program, an exponent is always a constant."""
        return self.fixed_power(a, exponent.low)

    def exp_slope(self, a: Interval) -> Interval:
        high = self.xp.fmin(self.floats.exp_slope(a.high), np.inf)
        return self._rounded(self.floats.exp_slope(a.low), high + TINY, True, 8)

    def log_slope(self, a: Interval) -> Interval:
        low = self.xp.where(a.high == np.inf, 0.0, self.floats.log_slope(a.high))
        return self._hull(low, self.floats.log_slope(a.low), is_never_zero=True, roundings=8)

    def power_slope(self, a: Interval, exponent: Interval) -> Interval:
        """It is monotone where the base is not negative. Elsewhere the quotient is bounded as it is written."""
        xp, n = self.xp, exponent.low
        ends = [self.floats.power_slope(xp.maximum(end, 0), n) for end in (a.low, a.high)]
        right = self._hull(*ends, roundings=8 + 4 * xp.maximum(xp.log(xp.abs(ends[1])), 0))
        less_one, negative = Interval(-1.0, -1.0, True), Interval(a.low, xp.minimum(a.high, 0), a.high < 0)
        above, below = (self.add(part, less_one) for part in (self.power(negative, exponent), negative))
        left = self.multiply(above, self.reciprocal(below))
        low = xp.minimum(xp.where(a.low < 0, left.low, np.inf), xp.where(a.high >= 0, right.low, np.inf))
        high = xp.maximum(xp.where(a.low < 0, left.high, -np.inf), xp.where(a.high >= 0, right.high, -np.inf))
        return self._rounded(low, high)

    def step(self, a: Interval) -> Interval:
        return Interval(1.0 * (a.sign > 0), 1.0 * (a.sign >= 0), a.sign > 0)

    def present(self, a: Interval) -> Interval:
        return Interval(1.0 * a.is_never_zero, 1.0 * (a.high > 0), a.is_never_zero)

    def weigh(self, weight: Interval, value: Interval) -> Interval:
        low, high, is_never_zero = self.multiply(weight, value)
        counts = (weight.low != 0) | (weight.high != 0)
        return Interval(self.xp.where(counts, low, 0.0), self.xp.where(counts, high, 0.0), is_never_zero)


def bounds(compiled: Compiled, rows: Ints, inputs: Interval) -> Interval:
    """Returns bounds [output, box] from ``inputs`` [input, box]. ``rows`` gives the grid point of each box."""
    program, arithmetic, parts = compiled.program, ProgramIntervals(np), []
    width, outputs = max(_CELLS_AT_ONCE // len(program), 16), np.array(program.outputs)
    for first in range(0, max(rows.size, 1), width):
        some = slice(first, first + width)
        constants, errors = (array.take(rows[some], axis=1) for array in (compiled.constants, compiled.errors))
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
