"""Checks of users' numbers, and the error that they raise."""

import difflib
import hashlib
import math
import numbers
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

MAX_POINTS = 10_000_000
MAX_AGENTS = 2_000_000_000
"""The kernels hold counts in 32 bits, and a product of four counts in a float32."""


class InputError(ValueError):
    """The error for bad input. The message names the value and the rule that it breaks."""


class MarkedDefault:
    """Marks a default in a signature, so that it can be told from the same value given on purpose."""


def marked_default(default: Any) -> Any:
    """Returns a value that equals the default, and is also an instance of ``MarkedDefault``."""
    return type("Default", (MarkedDefault, type(default)), {})(default)


def whole_number(name: str, value: Any, low: int, high: int) -> int:
    """Returns ``value`` as an int in [low, high]. A float such as 6e4 passes."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not _is_whole(value):
        raise InputError(f"{name} {value!r} is not a whole number.")
    whole = int(value)  # type: ignore[call-overload]
    if not low <= whole <= high:
        raise InputError(f"{name} {whole} is outside the allowed range, {low:,} to {high:,}.")
    return whole


def _is_whole(value: Any) -> bool:
    return isinstance(value, numbers.Integral) or (math.isfinite(value) and value == math.floor(value))


def finite_array(name: str, value: Any) -> Floats:
    """Returns a float64 copy of ``value``, with no NaN or infinity."""
    try:
        given = np.asarray(value)
        if given.dtype.kind not in "iufO" or value is None:
            raise TypeError
        array = given.astype(np.float64)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} {value!r:.80} is not a real number or an even array of them.") from None
    require(name, array, np.isfinite(array), "is not a finite number")
    return array


def real_number(name: str, value: Any, low: float, high: float) -> float:
    """Returns ``value`` as one float in [low, high]."""
    array = finite_array(name, value)
    if array.ndim:
        raise InputError(f"{name} takes one number, not {array.size}.")
    require(name, array, (low <= array) & (array <= high), f"is outside [{low:g}, {high:g}]")
    return float(array)


def require(name: str, values: Floats, holds: Any, complaint: str) -> None:
    """Raises an error that names the first of ``values`` for which ``holds`` is false."""
    if not np.all(holds):
        first = np.broadcast_to(values, np.shape(holds))[~np.asarray(holds)].flat[0]
        raise InputError(f"{name} {first:.15g} {complaint}.")


def require_probability(name: str, values: Floats) -> None:
    require(name, values, (values >= 0) & (values <= 1), "is a probability, and must lie in [0, 1]")


def one_of(name: str, value: Any, choices: Iterable[str]) -> str:
    choices = list(choices)
    if not isinstance(value, str) or value not in choices:
        hint = nearest(str(value), choices)
        raise InputError(f"{name} {value!r} is not one of {', '.join(choices)}.{hint}")
    return value


def nearest(word: str, choices: Iterable[str]) -> str:
    """Returns a sentence that suggests the closest of ``choices``, or nothing."""
    close = difflib.get_close_matches(word.lower(), list(choices), n=1, cutoff=0.5)
    return f" Did you mean {close[0]}?" if close else ""


def increasing_times(times: Any, name: str = "times") -> Floats:
    array = np.atleast_1d(finite_array(name, times))
    if array.ndim != 1 or not array.size:
        raise InputError(f"{name} must be a flat list of one or more numbers.")
    require(name, array, array >= 0, "is negative, and time starts at 0")
    require(name, array[1:], np.diff(array) > 0, "is out of order: each time must be later than the last")
    return array


def digest(*arrays: np.ndarray) -> str:
    """Returns a short hash of these numbers, which is the same on every machine. Checkpoints store it."""
    hashed = hashlib.sha256()
    for array in arrays:
        hashed.update((np.asarray(array, "<f8") + 0.0).tobytes())
    return hashed.hexdigest()[:24]
