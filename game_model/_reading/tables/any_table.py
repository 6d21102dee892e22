"""Finds how a file divides its cells, and which kind of payoff table it holds."""

import functools
import logging
import os
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._checks import InputError
from ..._populations import MAX_STRATEGIES
from ..expression import plain_name
from . import markup
from .cells import parts_of, require_no_points_for_thousands
from .delimited import SPACES, WIDE_GAPS, delimited_rows, likely_delimiters
from .markup import Row
from .matrices import as_profiles
from .notes import without_notes
from .of_pairs import NoTable, PairTable
from .parameter_sheets import gives_values, values_in
from .profiles import profile_table
from .square import bare_matrix, square_table
from .workbook import workbook_sheets

MOST_ROWS = 1000
"""The largest game has 256 profiles."""

_log = logging.getLogger("snowdrift")


def _table_in(rows: list[Row], delimiter: str, where: object) -> Callable[[], dict[str, Any]]:
    """It raises if the rows hold no table. What it returns raises for a fault within one."""
    _require_few_rows(sum(len(cells) > 1 for _, cells in rows), where)
    rows, notices = without_notes(rows)
    try:
        if profiles := as_profiles(rows, where):
            notices.append(
                "each cell's payoffs are read in order: the party down the side, those across, and the titles'."
            )
        found = profile_table(profiles or rows, delimiter in (WIDE_GAPS, SPACES), where)
    except InputError as error:
        return functools.partial(_raise, error)
    found = found or square_table(rows, delimiter, where) or bare_matrix(rows, delimiter, where)
    read = found.copy if found else PairTable(rows, delimiter, where).game

    def game() -> dict[str, Any]:
        table = read()
        require_no_points_for_thousands(_payoffs_in(table), delimiter, where)
        for notice in notices:
            _log.warning("%s: %s", where, notice)
        return table

    return game


def _require_few_rows(count: int, where: object) -> None:
    if count > MOST_ROWS:
        raise InputError(
            f"{where} has {count:,} rows, and no payoff table has over {MOST_ROWS:,}, since a game has at most "
            f"{MAX_STRATEGIES} strategies. Is it the right file?"
        )


def _payoffs_in(table: dict[str, Any]) -> list[str]:
    arrays = (np.array(value, object) for key, value in table.items() if key.startswith("payoffs"))
    return [part for array in arrays for cell in array.flat for part in parts_of(cell)]


def _raise(error: InputError) -> dict[str, Any]:
    raise error


def of_a_workbook(path: str | os.PathLike[str], where: object) -> dict[str, Any]:
    """Returns the game, with the keys of a game file. One sheet holds its table, and another may hold parameters."""
    sheets = workbook_sheets(path, where)
    if len(sheets) == 1:
        return _table_in(sheets[0].rows(str(where)), "\t", where)()
    games, faults = {}, []
    for sheet in sheets:
        try:
            place = f"{where}, sheet {sheet.title!r}"
            games[sheet.title] = _table_in(sheet.rows(place), "\t", place)()
        except InputError as error:
            faults.append(error)
    if len(games) > 1:
        raise InputError(f"{where} has a game in each of the sheets {', '.join(map(repr, games))}. Keep only one.")
    if not games:
        each = " ".join(map(str, [fault for fault in faults if not isinstance(fault, NoTable)] or faults[:1]))
        raise InputError(f"No sheet of {where} can be read as a payoff table. {each}")
    ((title, table),) = games.items()
    used = {name for payoff in _payoffs_in(table) for name in re.findall(r"[^\W\d]\w*", plain_name(payoff))}
    others = [sheet for sheet in sheets if sheet.title != title]
    with_values = [sheet for sheet in others if gives_values(sheet, used)]
    if len(with_values) > 1:
        titles = ", ".join(repr(sheet.title) for sheet in with_values)
        raise InputError(f"{where} has the parameters in each of the sheets {titles}. Keep only one.")
    notice = f"the game is read from the sheet {title!r}"
    for sheet in with_values:
        table["parameters"] = values_in(sheet, f"{where}, sheet {sheet.title!r}")
        notice += f", and its parameters from {sheet.title!r}"
    if left := [repr(sheet.title) for sheet in others if sheet not in with_values]:
        notice += f". No payoff table was found in {', '.join(left)}"
    _log.warning("%s: %s.", where, notice)
    return table


def of_text(text: str, where: object, usual_delimiter: str) -> dict[str, Any]:
    """The game, with the keys of a game file. The text itself says whether it is Markdown, LaTeX or delimited."""
    if markup.is_latex(text):
        return _table_in(markup.latex_rows(text, where), "&", where)()
    if markup.is_markdown(text):
        return _table_in(markup.markdown_rows(text, where), "|", where)()
    if found := re.match(r'"?sep=(.)"?(?=\n)', text):
        return _table_in(delimited_rows(text[found.end() :], found[1], where), found[1], where)()
    _require_few_rows(len(re.findall(r"(?m)^[^\S\n]*[^#%/,;\s].*[,;\t\d]", text)), where)
    complaints = []
    for delimiter in likely_delimiters(text, usual_delimiter):
        try:
            read = _table_in(delimited_rows(text, delimiter, where), delimiter, where)
        except InputError as error:
            complaints.append(error)
        else:
            return read()
    raise next((error for error in complaints if not isinstance(error, NoTable)), complaints[0])
