"""Values as they are written in flags and files, such as ``0.7``, ``0.1,0.2,0.5`` or ``first:last:count``."""

import logging
import os
import re
import tokenize
import unicodedata
from collections.abc import Collection
from typing import Any, Self

import numpy as np

from .._checks import MAX_POINTS, Floats, InputError, one_of, whole_number
from .expression import MINUS_SIGNS, Expression

_DECIMAL_COMMA = re.compile(r"(?<![\w.,])([+-]?\d+),(\d+)(?![\d.,])")


class Typed(float):
    """A file's number with its spelling, since 1.000 may be a thousand."""

    text: str

    def __new__(cls, text: str) -> Self:
        value = super().__new__(cls, text)
        value.text = str(text)
        return value


def comma_readings(text: str, form: str = "{}") -> str:
    """The rest of a sentence about digits with commas or spaces between them, or nothing if they can be no number."""
    readings = []
    if re.fullmatch(r"[+-]?[1-9]\d{0,2}([,. '\xa0\u202f]\d{3})+", text):
        readings.append(f"{form.format(re.sub(r'[^0-9-]', '', text))} if it separates thousands")
    if _DECIMAL_COMMA.search(text):
        readings.append(form.format(_DECIMAL_COMMA.sub(r"\1.\2", text)) + " if it is a decimal comma")
    if readings and re.fullmatch(r"[+-]?\d+(,(0|[1-9]\d*))+", text):
        listed = form.format(f"[{text.replace(',', ', ')}]")
        readings.append(
            f"{listed} for a list" if form != "{}" else f"one at a time if these are {text.replace(',', ' and ')}"
        )
    return f"has a separator. Write {', or '.join(readings)}." if readings else ""


def number(name: str, written: Any) -> int | float:
    """One number, or a fraction such as 1/3. An integer stays one, since a seed has more digits than a float."""
    if isinstance(written, str):
        digits = written.strip().translate(MINUS_SIGNS)
        for kind in (int, float, _fraction):
            try:
                return kind(digits)
            except (ValueError, ArithmeticError):
                continue
        if readings := comma_readings(digits):
            raise InputError(f"{name} {written!r:.80} {readings}")
    elif isinstance(written, int | float) and not isinstance(written, bool):
        return float(written) if isinstance(written, float) else written
    raise InputError(f"{name} {written!r:.80} is not a number.")


def _fraction(text: str) -> float:
    above, below = text.split("/")
    return float(above) / float(below)


def _refuse_thousands(name: str, written: Any, last_digit: str) -> None:
    text = str(getattr(written, "text", written if isinstance(written, str) else "")).strip()
    if re.fullmatch(rf"\+?[1-9]\d{{0,2}}\.\d\d{last_digit}", text):
        raise InputError(
            f"{name} {text} has two readings. Write {text.replace('.', '')} if the point separates thousands, or "
            f"{float(text):g} if it is a decimal point."
        )


def count(name: str, written: Any) -> int | float:
    """A number that is to be whole."""
    _refuse_thousands(name, written, r"\d")
    return number(name, written)


def agents(name: str, written: Any) -> Any:
    """N, or a size for each population: ``10+30``, or a file's list."""
    parts = re.split(r"(?<![eE+])\+", written.strip().removeprefix("+")) if isinstance(written, str) else written
    if isinstance(written, list) or (isinstance(written, str) and len(parts) > 1):
        return [count(name, part) for part in parts]
    try:
        return count(name, written)
    except InputError as error:
        is_a_list = isinstance(written, str) and re.fullmatch(r"\s*[1-9]\d*([,/]\s*[1-9]\d*)+\s*", written)
        advice = (
            f" For a size for each population, write {re.sub(r'[,/] *', '+', written.strip())}." if is_a_list else ""
        )
        raise InputError(f"{error}{advice}") from None


def counts(name: str, written: Any) -> list[Any]:
    """Each population's, with slashes between them, or a file's lists."""
    if isinstance(written, str):
        return [[count(name, part) for part in _listed(name, side.strip("()[] "))] for side in written.split("/")]
    if not isinstance(written, list):
        raise InputError(f"{name} {written!r} must be a list of whole numbers, such as [1, 99].")
    return [counts(name, part) if isinstance(part, list) else count(name, part) for part in written]


def duration(name: str, written: Any) -> int | float:
    """A number that is often in the thousands, and seldom has three decimals that end in 0."""
    _refuse_thousands(name, written, "0")
    return number(name, written)


def is_formula(written: Any) -> bool:
    """Whether this is text that can be no number, list or range."""
    if not isinstance(written, str) or ":" in written:
        return False
    plain = r"\s*([+-]?(\d[\d_]*\.?\d*|\.\d+)([eE][+-]?\d+)?(/[1-9]\d*)?|nan|[+-]?inf)?\s*"
    return not all(re.fullmatch(plain, part) for part in written.translate(MINUS_SIGNS).split(","))


def _listed(name: str, text: str) -> list[str]:
    parts = text.split(",")
    if any(re.match(r"0\d+\s*$", part) for part in parts[1:]):
        as_list = ",".join(re.sub(r"^0+(?=\d+\s*$)", "", part) for part in parts)
        as_one = comma_readings(text.strip()).partition("Write ")[2].rstrip(".") or "decimals with a point"
        raise InputError(f"{name} {text!r:.80} has two readings. Write {as_one}, or {as_list} for a list.")
    return parts


def values(name: str, written: Any) -> float | Floats:
    """One number, a list, or a range with both ends included."""
    if isinstance(written, np.ndarray):
        return written
    if isinstance(written, str) and ":" in written:
        parts = written.split(":")
        if len(parts) != 3 or not all(part.strip() for part in parts):
            raise InputError(f"{name} {written!r:.80} is not a range. Write first:last:count, as in 0.1:0.9:50.")
        first, last = (_finite(name, part) for part in parts[:2])
        size = whole_number(
            f"{name} {written!r} is first:last:count, and its count", count(name, parts[2]), 1, MAX_POINTS
        )
        if (size == 1) != (first == last):
            raise InputError(f"{name} {written!r} must have two different ends and a count of 2 or more.")
        return np.linspace(first, last, size)
    if isinstance(written, str) and "," in written:
        text, written = written.strip(), _listed(name, written)
        if _DECIMAL_COMMA.fullmatch(text) and name != "trace":
            logging.getLogger("snowdrift").warning(
                "%s %s is read as two values, %s and %s. One number is written %s.",
                *(name.removeprefix("set "), text, *written, text.replace(",", ".")),
            )
    if isinstance(written, list):
        return np.array([_finite(name, part) for part in written])
    return _finite(name, written)


def times(name: str, written: Any) -> float | Floats:
    for part in re.split("[:,]", written) if isinstance(written, str) else ():
        _refuse_thousands(name, part, "0")
    return values(name, written)


def values_in_file(name: str, written: Any) -> float | Floats:
    """A file has real lists, so there "0,7" is never taken for 0 and 7."""
    if isinstance(written, str):
        refuse_decimal_comma(name, written)
    return values(name, written)


def word(name: str, written: Any) -> str:
    return text(name, written).lower()


def text(name: str, written: Any) -> str:
    if not isinstance(written, str) or not written.strip():
        raise InputError(f"{name} {written!r:.80} must be some text, in quotes.")
    if any(unicodedata.category(letter) == "Cc" for letter in written.strip()):
        raise InputError(f"{name} {written!r:.80} holds a control character. For a backslash, use single quotes or /.")
    return written.strip()


def switch(name: str, written: Any) -> bool:
    answers = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
    return answers[one_of(name, str(written).strip().lower(), answers)]


def names_a_pattern(written: Any) -> bool:
    return isinstance(written, str) and written.strip().lower().endswith(".npy")


def start(name: str, written: Any) -> Any:
    """``random``, flat shares, full vectors with slashes between them, or the file of a lattice's pattern."""
    if names_a_pattern(written):
        try:
            with open(os.path.expanduser(written.strip()), "rb") as file:
                return np.lib.format.read_array(file, allow_pickle=False)
        except (OSError, ValueError, SyntaxError, EOFError, tokenize.TokenError) as error:
            raise InputError(f"{name} {written} cannot be read as an array from numpy.save: {error}.") from None
    if isinstance(written, str):
        if written.strip().lower() == "random":
            return None
        sides = [_listed(name, side.strip("()[] ")) for side in written.split("/")]
        # A vector has two shares or more, so any other slash is a fraction's.
        are_vectors = len(sides) > 1 and min(map(len, sides)) > 1
        # Nor does a vector begin with a number above 1, as what follows a fraction's slash does.
        are_vectors &= len(sides) == 2 or all(number(name, side[0]) <= 1 for side in sides[1:] if are_vectors)
        written = sides if are_vectors else _listed(name, written.strip("()[] "))
    if not isinstance(written, list):
        raise InputError(f"{name} {written!r} must be a list of shares, or random.")
    return [start(name, part) if isinstance(part, list) else number(name, part) for part in written]


def refuse_decimal_comma(name: str, text: str) -> None:
    if _DECIMAL_COMMA.search(text):
        raise InputError(f"{name} {text!r:.80} {comma_readings(text.strip(), '{0}')}")


def written(numbers: Any) -> float | str | list[float]:
    """The shortest form that ``values_in_file`` reads back to the same bits."""
    array = np.asarray(numbers, float)
    if array.size > 3 and np.array_equal(array, np.linspace(array[0], array[-1], array.size)):
        return f"{float(array[0])!r}:{float(array[-1])!r}:{array.size}"
    return array.tolist()


def _finite(name: str, written: Any) -> float:
    value = number(name, written)
    if not abs(value) < 1e300:
        raise InputError(f"{name} {str(written).strip():.40} is not a finite number.")
    return float(value)


def as_written(name: str, written: Any) -> Any:
    """Returns the value unread, for an option whose meaning depends on others."""
    return written


def as_a_formula(entry: Any, place: str, declared: Collection[str]) -> Expression:
    """Returns a payoff of a game file, which is text or a number. ``place`` names it in messages."""
    if isinstance(entry, str):
        return Expression(entry, place, declared)
    if not abs(number(place, entry)) < 1e300:
        raise InputError(f"{place} {entry!r:.40} is not a finite number.")
    return Expression(repr(entry), place)


def names_in_a_file(written: Any) -> Any:
    """Returns a list of names with each as text. Anything else is left for the check of names to refuse."""
    if not isinstance(written, list):
        return written
    return [str(name).strip() if isinstance(name, str | int) else name for name in written]
