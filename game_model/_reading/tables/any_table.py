"""Finds how a file divides its cells, and which kind of payoff table it holds."""

import functools
import os
import re
from collections.abc import Callable
from typing import Any

from ..._checks import InputError
from . import markup
from .delimited import SPACES, WIDE_GAPS, delimited_rows, likely_delimiters
from .markup import Row
from .of_pairs import NoTable, PairTable
from .profiles import profile_table
from .square import square_table
from .workbook import workbook_rows


def _table_in(rows: list[Row], delimiter: str, where: object) -> Callable[[], dict[str, Any]]:
    """It raises if the rows hold no table. What it returns raises for a fault within one."""
    try:
        found = profile_table(rows, delimiter in (WIDE_GAPS, SPACES), where)
    except InputError as error:
        return functools.partial(_raise, error)
    found = found or square_table(rows, delimiter, where)
    return found.copy if found else PairTable(rows, delimiter, where).game


def _raise(error: InputError) -> dict[str, Any]:
    raise error


def of_a_workbook(path: str | os.PathLike[str], where: object) -> dict[str, Any]:
    """The game, with the keys of a game file."""
    return _table_in(workbook_rows(path, where), "\t", where)()


def of_text(text: str, where: object, usual_delimiter: str) -> dict[str, Any]:
    """The game, with the keys of a game file. The text itself says whether it is Markdown, LaTeX or delimited."""
    if markup.is_latex(text):
        return _table_in(markup.latex_rows(text, where), "&", where)()
    if markup.is_markdown(text):
        return _table_in(markup.markdown_rows(text, where), "|", where)()
    if found := re.match(r'"?sep=(.)"?(?=\n)', text):
        return _table_in(delimited_rows(text[found.end() :], found[1], where), found[1], where)()
    complaints = []
    for delimiter in likely_delimiters(text, usual_delimiter):
        try:
            read = _table_in(delimited_rows(text, delimiter, where), delimiter, where)
        except InputError as error:
            complaints.append(error)
        else:
            return read()
    raise next((error for error in complaints if not isinstance(error, NoTable)), complaints[0])
