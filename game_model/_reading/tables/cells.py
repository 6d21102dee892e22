"""A payoff table's cells: the two payoffs in each, and the ways in which a cell can mean something else."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any

from ..._checks import InputError
from ..expression import MINUS_SIGNS, is_missing

LONGEST_CELL = 2000

_WIDE_SIGNS = str.maketrans("\uff08\uff09\uff3b\uff3d\u3010\u3011\uff0c\uff1b", "()[][],;")
_COMMA_NUMBER = re.compile(r"\(?[+-]?(\d+,\d+|\d{1,3}(\.\d{3})+,\d+|\d{1,3},\d{3}\.\d+)\)?")
_NEVER_A_PAIR = re.compile(r"\(?(-0,\d+|[+-]?[\d.]+,0\d+)\)?")
_THOUSANDS = re.compile(r"\(?[+-]?[1-9]\d{0,2}(,\d{3}(\.\d+)?|(\.\d{3})+,\d+)\)?")


def open_brackets(text: str) -> int:
    """How many more brackets the text opens than it closes."""
    return sum((letter in "([{") - (letter in ")]}") for letter in text.translate(_WIDE_SIGNS))


def _outside_brackets(text: str, sign: str) -> list[str]:
    parts, depth = [""], 0
    for letter in text:
        depth += open_brackets(letter)
        if letter == sign and depth == 0:
            parts.append("")
        else:
            parts[-1] += letter
    return [part.strip() for part in parts]


def with_decimal_point(number: str) -> str:
    """Returns the text of one payoff, with any decimal comma made a point.

    Its comma can only be a decimal one, unless it might separate thousands.
    """
    return re.sub(r"^([+-]?(?:0|\d+(?!,\d{3}$))),(\d+)$", r"\1.\2", number.translate(MINUS_SIGNS))


def pair_in(cell: str) -> list[str] | None:
    """The two payoffs of ``3, 2``, ``(R - c, T)`` or ``0,5; 1``."""
    if len(cell) >= LONGEST_CELL:
        return None
    cell = cell.strip().translate(_WIDE_SIGNS)
    for text in (cell, cell[1:-1] if cell[:1] + cell[-1:] in ("()", "[]") else ""):
        if len(parts := _outside_brackets(text, ";")) == 2 and all(parts):
            return [with_decimal_point(part) for part in parts]
        if len(parts := _outside_brackets(text, ",")) == 2 and all(parts):
            return parts
    return None


def parts_of(cell: str) -> list[str]:
    """Those of ``3, 2, 1``, ``(a - c, b, 0)`` or ``0,5; 1; 2``. A cell with no such parts is its only one."""
    cell = cell.strip().translate(_WIDE_SIGNS)
    for text in (
        (cell, cell[1:-1] if cell[:1] + cell[-1:] in ("()", "[]", "{}") else "") if len(cell) < LONGEST_CELL else ()
    ):
        for sign in ";,":
            if len(parts := _outside_brackets(text, sign)) > 1:
                return parts
    return [cell]


def require_no_loss_in_brackets(payoffs: Iterable[str], place: str) -> None:
    for payoff in payoffs:
        if number := bracketed_number(payoff):
            raise InputError(
                f"{place}: {payoff} has two readings. Write -{number} if the brackets mark a loss, as in accounts, or "
                f"else {number}."
            )


def split_cell(cell: Any, place: str) -> list[Any]:
    if isinstance(cell, list) and len(cell) == 2:
        return cell
    pair = pair_in(cell) if isinstance(cell, str) else None
    if pair is None or re.fullmatch(r"0\d+", pair[1]):
        advice = ""
        if re.search(r"\d,\d", str(cell)):
            advice = " Write decimals with a point, and no separators of thousands."
        elif isinstance(cell, str) and is_missing(cell):
            advice = " It marks a missing value: fill it in."
        elif isinstance(cell, str):
            advice = (
                " One payoff a cell is a game of one population, and needs the same names on both sides."
                " A row of three or four parties has their strategies, spelt alike throughout, and then only payoffs."
            )
        raise InputError(f"{place} {cell!r:.80} does not hold two payoffs, as 3, 2 or (R - c, T) does.{advice}")
    return pair


def number_in(payoff: str) -> float | None:
    """Its value, if it is a plain number."""
    plain = unicodedata.normalize("NFKC", payoff).translate(MINUS_SIGNS).strip()
    return float(plain) if re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,2})?", plain) else None


def could_be_one_number(cell: str) -> bool:
    """Whether its comma may be a decimal one, or separate thousands."""
    return bool(_COMMA_NUMBER.fullmatch(cell.strip().translate(MINUS_SIGNS)))


def check_commas(cells: Sequence[Any], where: object, known_to_be_pairs: bool) -> list[str]:
    """A cell such as 1,5 is a pair. This refuses a table that says otherwise, and returns a notice if it may.

    Where the cells are ``known_to_be_pairs``, as under a game file's key ``payoffs``, 1,200 is one too.
    """
    texts = [cell.strip().translate(MINUS_SIGNS) if isinstance(cell, str) else "" for cell in cells]
    if all(text.startswith("(") for text in texts):
        return []
    doubtful = [text for text in texts if could_be_one_number(text)]
    none_is_surely_a_pair = all(text in doubtful or number_in(text) is not None for text in texts)
    thousands = [text for text in doubtful if _THOUSANDS.fullmatch(text)]
    for text in doubtful:
        if _NEVER_A_PAIR.fullmatch(text) or (text in thousands and none_is_surely_a_pair and not known_to_be_pairs):
            raise two_readings(text, where)
    if not (suspects := doubtful if len(doubtful) == len(texts) else thousands):
        return []
    first, second = suspects[0].strip("()").split(",")
    return [
        f"a cell such as {suspects[0]} is read as the two payoffs {first} and {second}, not as one number. To confirm "
        "that, put a space after each comma."
    ]


def require_one_reading(payoffs: Sequence[str], where: object) -> None:
    """Each is one payoff. A comma before three digits may mark thousands. Beside decimal commas, so may a point."""
    with_commas = [text for text in payoffs if could_be_one_number(text) and not bracketed_number(text)]
    doubtful = [text for text in with_commas if "," in with_decimal_point(text)]
    if with_commas:
        doubtful += [text for text in payoffs if re.fullmatch(r"\D?[1-9]\d{0,2}\.\d{3}", text)]
    if doubtful:
        raise InputError(
            f"{where}: {doubtful[0]} has two readings, since its separator may mark thousands or decimals. Write "
            "decimals with a point, and no separators of thousands."
        )


def require_no_points_for_thousands(payoffs: Sequence[str], delimiter: str, where: object) -> None:
    """Refuses a table in which every point may separate thousands, if something else in it says that they do."""
    pointed = [text for text in payoffs if "." in text]
    if not pointed or not all(re.fullmatch(r"[-+\u2212]?[1-9]\d{0,2}\.\d{3}", text) for text in pointed):
        return
    whole = [abs(value) for text in payoffs if "." not in text and (value := number_in(text))]
    is_padded = any(text.endswith("0") for text in pointed)
    # Nobody pads 2.5 to 2.500 beside a plain 400. Semicolons divide cells where the point is no decimal one.
    if (is_padded and (whole or delimiter == ";")) or (delimiter == ";" and max(whole, default=0) >= 100):
        text = next((text for text in pointed if text.endswith("0")), pointed[0])
        raise InputError(
            f"{where}: {text} has two readings. Write {text.replace('.', '')} if the point separates thousands. If it "
            f"is a decimal point, write {text}0, with a fourth decimal."
        )


def two_readings(cell: str, where: object) -> InputError:
    first, second = cell.strip("()").split(",")
    if "." in second:
        number = first + second
    else:
        number = f"{first.replace('.', '')}.{second}"
        if len(second) == 3 and _THOUSANDS.fullmatch(cell) and "." not in first:
            number = f"{first}{second} or {number}"
    return InputError(
        f"{where}: a cell such as {cell} has two readings, the two payoffs {first} and {second} or the one number "
        f"{number}. Give each cell both players' payoffs, with a space after the comma between them, a point for "
        "decimals and no separators of thousands, as in -0.5, 1200."
    )


def bracketed_number(payoff: Any) -> str | None:
    """The 2 of ``(2)``, which is how accounts write a loss."""
    found = re.fullmatch(r"\(\s*([\d.,]+)\s*\)", unicodedata.normalize("NFKC", str(payoff)).strip())
    return found[1] if found and found[1].strip("0.,") else None
