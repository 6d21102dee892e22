"""Values as they are written in flags and files, such as ``0.7``, ``0.1,0.2,0.5`` or ``first:last:count``."""

import re
from typing import Any

import numpy as np

from .._checks import Floats, InputError, one_of, whole_number
from .._grid import MAX_POINTS
from .toml import DECIMAL_COMMA


def number(name: str, written: Any) -> int | float:
    """One number. An integer stays one, since a seed has more digits than a float."""
    if isinstance(written, str):
        digits = written.strip().replace("\u2212", "-")
        for kind in (int, float):
            try:
                return kind(digits)
            except ValueError:
                continue
        if re.fullmatch(r"[1-9]\d{0,2}([,. '\xa0]\d{3})+", digits):
            raise InputError(f"{name} {written!r} has separators. Write {re.sub(r'[^0-9]', '', digits)}.")
        refuse_decimal_comma(name, digits)
    elif isinstance(written, int | float) and not isinstance(written, bool):
        return written
    raise InputError(f"{name} {written!r:.80} is not a number.")


def values(name: str, written: Any) -> float | Floats:
    """One number, a list, or a range with both ends included."""
    if isinstance(written, np.ndarray):
        return written
    if isinstance(written, str) and ":" in written:
        parts = written.split(":")
        if len(parts) != 3 or not all(part.strip() for part in parts):
            raise InputError(f"{name} {written!r} is not a range. Write first:last:count, as in 0.1:0.9:50.")
        first, last = (_finite(name, part) for part in parts[:2])
        count = whole_number(
            f"{name} {written!r} is first:last:count, and its count", number(name, parts[2]), 1, MAX_POINTS
        )
        if (count == 1) != (first == last):
            raise InputError(f"{name} {written!r} must have two different ends and a count of 2 or more.")
        return np.linspace(first, last, count)
    if isinstance(written, str) and "," in written:
        written = written.split(",")
    if isinstance(written, list):
        return np.array([_finite(name, part) for part in written])
    return _finite(name, written)


def values_in_file(name: str, written: Any) -> float | Floats:
    """A file has real lists, so there "0,7" is taken for a decimal comma, and never for 0 and 7."""
    if isinstance(written, str):
        refuse_decimal_comma(name, written)
    return values(name, written)


def word(name: str, written: Any) -> str:
    return text(name, written).lower()


def text(name: str, written: Any) -> str:
    if not isinstance(written, str) or not written.strip():
        raise InputError(f"{name} {written!r:.80} must be some text, in quotes.")
    return written.strip()


def switch(name: str, written: Any) -> bool:
    answers = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
    return answers[one_of(name, str(written).strip().lower(), answers)]


def start(name: str, written: Any) -> Any:
    """``random``, flat shares, or two full vectors with a slash between them."""
    if isinstance(written, str):
        if written.strip().lower() == "random":
            return None
        sides = [side.strip("()[] ").split(",") for side in written.split("/")]
        written = sides if len(sides) > 1 else sides[0]
    if not isinstance(written, list):
        raise InputError(f"{name} {written!r} must be a list of shares, or random.")
    return [start(name, part) if isinstance(part, list) else number(name, part) for part in written]


def refuse_decimal_comma(name: str, text: str) -> None:
    if DECIMAL_COMMA.search(text):
        mended = DECIMAL_COMMA.sub(r"\1.\2", text.strip())
        raise InputError(f"{name} {text!r} seems to have a decimal comma. Write {mended}. A list goes in brackets.")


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
