"""Keeps a solver's step from passing over a narrow feature of the formulas, which its own error estimate cannot see."""

import functools
import operator
from collections.abc import Sequence
from typing import Any

from game_model._formulas.intervals import Interval, IntervalArithmetic, UnroundedArithmetic

from .._algebra.intervals import ProgramIntervals
from .of_formulas import GrowthFormulas, Numbers

_POWERS = ("reciprocal", "sqrt", "power", "log_slope")
_SHARP = (*_POWERS, "exp", "exp_slope", "absolute", "maximum")
"""Fermi's tanh is left out. Its bounds are too wide to follow a trajectory that slides along a steep switch."""
_LONGEST_PROGRAM = 400
_MOST_DOUBT = 0.5
"""Where the formulas are rough, a growth rate may vary within a step by this part of the population's fastest."""
_NEGLIGIBLE = 1e-12
"""A step is short enough anyway if it leaves a logarithm in no more doubt than this."""


class _Unrounded(UnroundedArithmetic, ProgramIntervals):
    """It has a program's operations, and leaves rounding out."""


def _is_rough(arithmetic: IntervalArithmetic, operation: str, operands: Sequence[Interval], result: Interval) -> Any:
    """Whether the operands' range holds a kink, or a bend too sharp for a polynomial."""
    a, b = operands[0], operands[-1]
    if operation in ("exp", "exp_slope"):
        return a.high - a.low > 1
    if operation == "maximum":
        return (a.low < b.high) & (b.low < a.high)
    size = arithmetic.absolute(result if operation == "power" else a)
    return size.high > 2 * size.low


@functools.lru_cache(maxsize=64)
def may_have_narrow_features(formulas: GrowthFormulas) -> bool:
    """Whether they may have a narrow feature, and are short enough for JAX to compile their bounds.

    A polynomial has none. Nor has a power of one sum of shares, such as 1 / (x + y), which bends only near an edge.
    """
    if formulas.gives_payoffs or len(program := formulas.program) > _LONGEST_PROGRAM:
        return False
    is_linear = [True] * (program.inputs + program.slots)
    # For each value, the linear one of which it is a power, if there is one. A constant has -1.
    bases: list[int | None] = [*range(program.inputs), *[-1] * program.slots]
    for operation, *places in program.instructions:
        varying = [place for place in places if bases[place] != -1]
        own = {bases[place] for place in varying}
        if operation in _SHARP and (operation not in _POWERS or None in own):
            return True
        is_scaled = operation == "multiply" and len(varying) == 1
        is_linear.append((operation == "add" or is_scaled) and all(is_linear[place] for place in places))
        is_a_power = operation in ("multiply", "square", *_POWERS) and len(own) == 1
        bases.append(len(bases) if is_linear[-1] else own.pop() if is_a_power else None)
    return False


def may_have_skipped_a_feature(
    xp: Any, formulas: GrowthFormulas, numbers: Numbers, ends: Sequence[Sequence[Any]], time: Any
) -> Any:
    """Whether the formulas are rough between two states, so far apart in time, and leave the growth in much doubt.

    Each of the ``ends`` has each population's shares, with the strategy as the first axis.
    """
    program, arithmetic = formulas.program, _Unrounded(xp)
    low, high = ([end(*pair) for pair in zip(*ends, strict=True)] for end in (xp.minimum, xp.maximum))
    least_inputs, most_inputs = (xp.concatenate([*formulas.seen(xp, end), *end]) for end in (low, high))
    values = [*map(Interval, least_inputs, most_inputs, most_inputs > 0)]
    values += [Interval(constant, constant, constant != 0) for constant in numbers.constants]
    is_rough: list[Any] = [False] * len(values)
    for operation, *places in program.instructions:
        operands = [values[place] for place in places]
        values.append(getattr(arithmetic, operation)(*operands))
        bends = operation in _SHARP and _is_rough(arithmetic, operation, operands, values[-1])
        is_rough.append(functools.reduce(operator.or_, (is_rough[place] for place in places), bends))
    outputs, leaps = iter(program.outputs), []
    for own, scale in zip(high, numbers.rate_scale, strict=True):
        places = [next(outputs) for _ in own]
        least, most = (scale * xp.stack([values[place][end] for place in places]) for end in (0, 1))
        doubt, speed = (xp.where(own > 0, part, 0).max(axis=0) for part in (most - least, xp.maximum(least, -most)))
        # Bounds that are not finite are left to the solver, which stalls there and says why.
        is_in_doubt = (doubt > _MOST_DOUBT * speed) & (doubt * time > _NEGLIGIBLE) & xp.isfinite(doubt)
        leaps.append(is_in_doubt & functools.reduce(operator.or_, (is_rough[place] for place in places)))
    return functools.reduce(operator.or_, leaps)
