"""The operations of a program, on the arrays of NumPy or of JAX."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .program import Program

_STEP_BY_STEP_UP_TO = 500
_TRACED_STEP_BY_STEP_UP_TO = 2000
"""A longer program goes a stage at a time in NumPy, and in JAX, which would take minutes to compile it otherwise."""
_CELLS_AT_ONCE = 2**22


class FloatArithmetic:
    """An operation that is not stated here is the array library's own. A ``slope`` is a chord's, and has no hole."""

    def __init__(self, xp: Any) -> None:
        self.xp = xp

    def __getattr__(self, name: str) -> Any:
        return getattr(self.xp, name)

    def exp_slope(self, a: Any) -> Any:
        return self.xp.where(a == 0, 1.0, self.xp.expm1(a) / a)

    def log_slope(self, a: Any) -> Any:
        return self.xp.where(a == 1, 1.0, self.xp.log(a) / (a - 1))

    def power_slope(self, a: Any, exponent: Any) -> Any:
        xp = self.xp
        change = xp.expm1(exponent * xp.log(xp.abs(a)))
        change = xp.where(a >= 0, change, xp.where(exponent % 2 == 0, change, -2 - change))
        change = xp.where((a < 0) & (exponent % 1 != 0), np.nan, xp.where(exponent == 0, 0.0, change))
        return xp.where(a == 1, exponent, change / (a - 1))

    def step(self, a: Any) -> Any:
        return (1 + self.xp.sign(a)) / 2

    def present(self, a: Any) -> Any:
        return self.xp.where(a > 0, 1.0, 0.0)

    def weigh(self, weight: Any, value: Any) -> Any:
        return self.xp.where(weight == 0, 0.0, weight * value)


def evaluate(program: Program, inputs: Sequence[Any], constants: Any, xp: Any = np) -> Any:
    """Returns the program's outputs, by [output, ...]."""
    arithmetic = FloatArithmetic(xp)
    with np.errstate(all="ignore"):
        if len(program.instructions) <= (_STEP_BY_STEP_UP_TO if xp is np else _TRACED_STEP_BY_STEP_UP_TO):
            return xp.asarray(program.run(arithmetic, inputs, constants))
        if xp is not np:
            return _traced_by_stages(program, arithmetic, xp.concatenate([xp.stack(inputs), constants]))
        given = np.stack([*inputs, *constants])
        parts = np.array_split(given, -(-given.shape[1] * len(program) // _CELLS_AT_ONCE) or 1, axis=1)
        return np.hstack([_in_place(program, arithmetic, part) for part in parts])


def _in_place(program: Program, arithmetic: FloatArithmetic, given: np.ndarray) -> np.ndarray:
    table = np.empty((len(program), given.shape[1]))
    table[: len(given)] = given
    for operation, places, operands in program.stages:
        table[places] = getattr(arithmetic, operation)(*(table[some] for some in operands))
    return table[np.array(program.outputs)]


def _traced_by_stages(program: Program, arithmetic: FloatArithmetic, given: Any) -> Any:
    table = arithmetic.xp.zeros((len(program), *given.shape[1:])).at[: len(given)].set(given)
    for operation, places, operands in program.stages:
        table = table.at[places].set(getattr(arithmetic, operation)(*(table[some] for some in operands)))
    return table[np.array(program.outputs)]
