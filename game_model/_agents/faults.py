"""What can go wrong while a model runs. Every back end tells it in these words."""

from typing import NamedTuple

from .limits import LONGEST_RANGE, WHILE_TURNS


class Fault(NamedTuple):
    what: str
    """A sentence without its full stop. The replica and the grid point follow it."""
    advice: str


class FaultError(Exception):
    """Raised with a ``Fault`` while a model runs as Python."""


DIVISION_BY_ZERO = Fault("This divides by zero", "Test the divisor first, as in `a / b if b else 0.0`.")
BAD_INDEX = Fault(
    "This index is outside its list, or is not a whole number", "The indexes of a list of n entries are 0 to n - 1."
)
EMPTY = Fault(
    "This `min` or `max` has nothing to choose from", "Test for that first, or give it a `default=` for that case."
)
NOT_A_NUMBER = Fault(
    "A value here is NaN, which is no number",
    "That comes from inf - inf, inf / inf or 0 * inf, most often after `exp` of a large number. Subtract the largest "
    "exponent from all of them first.",
)
NOT_WHOLE = Fault("This needs a whole number, and was given a fraction", "Use `int(...)` or `round(...)`, or `//`.")
TOO_LARGE = Fault(
    "A number here is too large",
    "A float must stay below 1e308, and a whole number or a quotient of `//` or `%` below 2 ** 53. Use smaller "
    "numbers, or floats in place of whole numbers.",
)
OUTSIDE_THE_DOMAIN = Fault(
    "A function here has no real value for its argument, as with the logarithm of 0 or the root of a negative number",
    "Test the argument first, or bound it, as in `max(x, 0)`.",
)
ENDLESS = Fault(
    f"This loop has not ended after more than {WHILE_TURNS:,} turns",
    "Make sure that its condition can become false, or write it as `for attempt in range(100):` with a `break`.",
)
BAD_RANGE = Fault(
    f"This `range` has a step of 0, or more than {LONGEST_RANGE:,} numbers", "Give it other ends, or another step."
)
NO_CHOICE = Fault("`integer(n)` was given an n below 1", "It draws from 0 to n - 1, so test that n is at least 1.")
BAD_WEIGHTS = Fault(
    "A weight here is negative or infinite, or all of them are 0",
    "Give every agent a weight of 0 or more, and some agent a weight above 0.",
)
UNSET = Fault("A variable here has not been given a value", "Give it one before the `if` or the loop that sets it.")
NO_RESULT = Fault("A function that is called here ended without a value", "End each of its paths with a `return`.")
ASSERTION = Fault("This `assert` is false", "Check the model, or remove the line.")


def misfit(name: str, kind: str) -> Fault:
    """Returns the fault of a value that is not of the ``kind`` that a field or an enum of this name holds."""
    advice = {
        "bool": "It holds True or False, so compare the value, as in `x > 0`, or declare the field as an int.",
        "int": "It holds whole numbers below 2 ** 53, so use `int(...)` or `round(...)`, or declare it as a float.",
    }
    return Fault(f"This value does not fit {name}", advice.get(kind, f"Give it one of the members of {kind}."))
