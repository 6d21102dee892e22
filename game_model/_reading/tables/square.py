"""The table of a game of one population: the same names across the top and down the side, and one payoff a cell."""

import logging
import re
from typing import Any

from ..._checks import InputError
from .cells import (
    could_be_one_number,
    number_in,
    pair_in,
    require_no_loss_in_brackets,
    require_one_reading,
    with_decimal_point,
)
from .markup import Row

_SYMBOLS = re.compile("alpha|beta|gamma|delta|sqrt|exp")

_log = logging.getLogger("snowdrift")


def square_table(rows: list[Row], delimiter: str, where: object) -> dict[str, Any] | None:
    """The game, with the keys of a game file, or None if the table is not of this kind."""
    # A line with one cell is a title or a note.
    full = [(line, list(filter(None, cells))) for line, cells in rows if sum(map(bool, cells)) > 1]
    count = len(full[-1][1]) - 1 if full else 0
    if not 2 <= count < len(full) or any(len(cells) != count + 1 for _, cells in full[-count:]):
        return None
    (_, header), *body = full[-count - 1 :]
    names, written = header[-count:], [cell for _, cells in body for cell in cells[1:]]
    if len(header) > count + 1 or sorted(map(str.casefold, names)) != sorted(cells[0].casefold() for _, cells in body):
        return None
    if not _holds_single_payoffs(written, delimiter):
        return None
    for line, cells in full[: -count - 1]:
        if len(cells) == count + 1 and all(number_in(cell) is not None for cell in cells[1:]):
            raise InputError(
                f"{where} holds two matrices or more, one of which has line {line}. If they are two players' payoffs, "
                "join them into one table with both payoffs in each cell, the row player's first. Otherwise keep one."
            )
    require_one_reading(written, where)
    for line, cells in body:
        require_no_loss_in_brackets(cells[1:], f"{where}, line {line}")
    _log.warning(
        "%s has one payoff a cell, and is read as one population: a cell is what its row earns against its column.",
        where,
    )
    columns = [list(map(str.casefold, names)).index(cells[0].casefold()) for _, cells in body]
    return {
        "strategies_1": [cells[0] for _, cells in body],
        "payoffs_1": [[with_decimal_point(cells[1 + column]) for column in columns] for _, cells in body],
    }


def bare_matrix(rows: list[Row], delimiter: str, where: object) -> dict[str, Any] | None:
    """Returns the game of a square of payoffs that has no names, or None if the rows are anything else."""
    matrix = [cells for _, cells in rows if any(cells)]
    if len(matrix) < 2 or any(len(cells) != len(matrix) or not all(cells) for cells in matrix):
        return None
    # A line of names would have several words. Among payoffs, a word is a parameter.
    edges = matrix[0][1:], [cells[0] for cells in matrix[1:]]
    if not _is_arithmetic(matrix[0][0]) or not any(map(_is_arithmetic, edges[0] + edges[1])):
        return None
    written = [cell for cells in matrix for cell in cells]
    if all(pair_in(cell) and not could_be_one_number(cell) for cell in written):
        _log.warning("%s names no strategies, so they are A, B and so on. The row player's payoff comes first.", where)
        return {"payoffs": matrix}
    if not _holds_single_payoffs(written, delimiter):
        return None
    require_one_reading(written, where)
    require_no_loss_in_brackets(written, str(where))
    _log.warning(
        "%s names no strategies, so they are A, B and so on. It is read as one population: a cell is what its row "
        "earns against its column.",
        where,
    )
    return {"payoffs_1": [list(map(with_decimal_point, cells)) for cells in matrix]}


def _is_arithmetic(cell: str) -> bool:
    """Tells a number or a short formula from a title such as ``row/column``."""
    return bool(re.search(r"[-+*/^\d\u2212]", cell)) and not re.search(
        r"[^\W\d]{3}|^[^\W\d]\w*$|\w\s+\d", _SYMBOLS.sub("", cell)
    )


def _holds_single_payoffs(cells: list[str], delimiter: str) -> bool:
    """A cell such as 0,5 is one number only beside semicolons, and among two or more that are plain numbers."""
    pairs = [cell for cell in cells if pair_in(cell)]
    plain = [cell for cell in cells if number_in(cell) is not None]
    return not pairs or (delimiter == ";" and all(map(could_be_one_number, pairs)) and len(plain) > 1)
