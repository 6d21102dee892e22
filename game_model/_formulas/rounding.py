"""Arithmetic with a running error bound, so that a tie in decimals stays a tie.

In floats, 0.1 + 0.2 - 0.3 is 5.6e-17, and nothing in that number shows that it is only rounding. So each result carries
a bound on its error, which comes from the terms that made it (Higham, Accuracy and Stability of Numerical Algorithms,
section 3.3). A sum that is within its bound of 0 is 0.
"""

import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._checks import Floats
from .instructions import Formulas
from .stepwise import STEPWISE

EPSILON = float(np.finfo(float).eps)
ROUNDING_MARGIN = 4
"""At no state is a payoff taken to be off by more than so many times its error bound at a typical state."""

_MANY_ROUNDINGS = 64
"""A sum whose error bound is more than so many of its own roundings has lost digits by cancellation."""
_DIGITS_TO_SPARE = 2
"""A short decimal replaces a sum only if it has so many fewer digits than are known, which is seldom chance."""
_EXACT_POWERS_OF_TEN = 22
_SAMPLED_STATES = 7


class Rounded(NamedTuple):
    """A number or an array, and how far rounding may have moved it from what the decimals as typed would give."""

    value: Any
    error: Any

    @classmethod
    def typed(cls, value: Any) -> "Rounded":
        """Returns a number that was typed, or made from typed ones by an operation or two."""
        value = np.asarray(value, float)
        return cls(value, 2 * rounding_error(value))

    @classmethod
    def of_a_parameter(cls, values: Floats) -> "Rounded":
        """Returns a parameter's values. Those of an even range, such as -0.3:0.3:7, have the errors of its ends."""
        typed, flat = cls.typed(values), values.ravel()
        if flat.size < 3 or not np.any(typed.error):
            return typed
        error = 2 * EPSILON * max(abs(flat[0]), abs(flat[-1]))
        if np.abs(flat - np.linspace(flat[0], flat[-1], flat.size)).max() > error:
            return typed
        errors = np.full(flat.size, error)
        errors[[0, -1]] = typed.error.flat[[0, -1]]
        return _tidied(values, errors.reshape(values.shape))


def rounding_error(value: Any) -> Any:
    """Returns the most that one rounding can have moved it. A whole number or a short binary fraction is exact."""
    with np.errstate(invalid="ignore"):
        is_short = (np.frexp(value)[0] * 2**30 % 1 == 0) | ((value % 1 == 0) & (np.abs(value) < 2**53))
    return np.where(is_short, 0, EPSILON * np.abs(value))


def applied(operation: Callable[..., Any], *operands: Rounded) -> Rounded:
    """Returns the result of one of NumPy's operations, with its error bound."""
    with np.errstate(all="ignore"):
        if operation in (np.add, np.subtract):
            first, second = operands
            return _sum(first, second if operation is np.add else Rounded(-second.value, second.error))
        if operation in STEPWISE:
            return Rounded.typed(operation(*map(_whole_within_its_error, operands)))
        values = [operand.value for operand in operands]
        result = operation(*values)
        error = rounding_error(result)
        for place, operand in enumerate(operands):
            moved = [*values[:place], operand.value + operand.error, *values[place + 1 :]]
            error = error + _or_zero(np.abs(operation(*moved) - result))
        return Rounded(result, _or_zero(error))


def _whole_within_its_error(number: Rounded) -> Any:
    """In floats, 0.29 x 100 is just under 29."""
    whole = np.rint(number.value)
    return np.where(np.abs(number.value - whole) <= number.error, whole, number.value)


def _or_zero(error: Any) -> Any:
    """An error with no value, as beside an overflow, must not turn any result into a tie."""
    return np.where(np.isfinite(error), error, 0)


def _sum(first: Rounded, second: Rounded) -> Rounded:
    total = first.value + second.value
    # Knuth's two-sum gives exactly what the addition has rounded away.
    of_second = total - first.value
    lost = (first.value - (total - of_second)) + (second.value - of_second)
    return _tidied(total, _or_zero(first.error + second.error + np.abs(lost)))


def _tidied(value: Any, error: Any) -> Rounded:
    """Returns 0 for a tie. Where digits have cancelled, as in 1000.1 - 1000, it restores the short decimal."""
    is_a_tie = np.abs(value) <= error
    has_cancelled = (error > _MANY_ROUNDINGS * EPSILON * np.abs(value)) & ~is_a_tie
    if has_cancelled.any():
        with np.errstate(all="ignore"):
            decimals = np.floor(-np.log10(error)) - _DIGITS_TO_SPARE
            unit = 10.0 ** np.clip(decimals, 0, _EXACT_POWERS_OF_TEN)
            short = np.rint(value * unit) / unit
        value = np.where(has_cancelled & (np.abs(short - value) <= error), short, value)
    return Rounded(np.where(is_a_tie, 0.0, value), np.where(is_a_tie, 0.0, error))


def with_ties_made_equal(payoffs: Rounded) -> Floats:
    """Returns payoffs [point, entry] in which any two that are within their errors of each other are one number."""
    values, errors = payoffs.value.copy(), payoffs.error
    # The engines themselves allow for a few roundings of the largest payoff.
    points = np.flatnonzero(errors.max(axis=1) > 8 * EPSILON * np.abs(values).max(axis=1))
    if not points.size:
        return values
    order = values[points].argsort(axis=1).T
    for lower, upper in itertools.pairwise(order):
        is_a_tie = values[points, upper] - values[points, lower] <= errors[points, upper] + errors[points, lower]
        values[points[is_a_tie], upper[is_a_tie]] = values[points[is_a_tie], lower[is_a_tie]]
    return values


def payoff_errors(formulas: Formulas, constants: Rounded) -> Floats:
    """Returns the typical error bound [point, population] of payoffs that depend on the shares.

    ``constants`` are [point, slot]. The bound is the median over a few random states, since it is far too wide beside
    a pole, and the greatest over the population's payoffs.
    """
    random = np.random.default_rng(0)
    states = np.hstack([random.dirichlet(np.ones(k), _SAMPLED_STATES) for k in formulas.n_strategies])
    shares = [Rounded.typed(share[:, None]) for share in states.T]
    points_at_once, parts = max(2**20 // len(formulas.instructions), 1), []
    for first in range(0, len(constants.value), points_at_once):
        values, errors = (part[first : first + points_at_once].T for part in constants)
        results = formulas.walk(shares, list(map(Rounded, values, errors)), _keeping_the_errors_of_ties)
        shape = (_SAMPLED_STATES, values.shape[1])
        typical = [np.median(np.broadcast_to(results[place].error, shape), axis=0) for place in formulas.entries]
        parts.append(np.column_stack([np.max(own, axis=0) for own in formulas.by_population(typical)]))
    return np.concatenate(parts)


def _keeping_the_errors_of_ties(name: str, *operands: Rounded) -> Rounded:
    """The engines work formulas of the shares out in plain floats, where a tie keeps its rounding error."""
    result = applied(getattr(np, name), *operands)
    if name in ("add", "subtract"):
        return Rounded(result.value, np.maximum(result.error, operands[0].error + operands[1].error))
    return result
