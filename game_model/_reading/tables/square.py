"""The table of a game of one population: the same names across the top and down the side, and one payoff a cell."""

import logging
from typing import Any

from .cells import (
    could_be_one_number,
    number_in,
    pair_in,
    require_no_loss_in_brackets,
    require_one_reading,
    with_decimal_point,
)
from .markup import Row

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


def _holds_single_payoffs(cells: list[str], delimiter: str) -> bool:
    """A cell such as 0,5 is one number only beside semicolons, and among two or more that are plain numbers."""
    pairs = [cell for cell in cells if pair_in(cell)]
    plain = [cell for cell in cells if number_in(cell) is not None]
    return not pairs or (delimiter == ";" and all(map(could_be_one_number, pairs)) and len(plain) > 1)
