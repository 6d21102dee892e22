"""Tables whose cells are divided by commas, tabs, semicolons or spaces, as rows of plain text."""

import csv
import io
import re
from collections.abc import Iterable

from ..._checks import InputError
from .cells import LONGEST_CELL, number_in, open_brackets, pair_in
from .markup import Row

WIDE_GAPS, SPACES = "  ", " "
"""Two ways of dividing cells by spaces, for columns that are lined up and for those that are not."""

_COMMENT = re.compile(r"\s*(?:#+|//|%+)(\s|$)")
_MAYBE_A_COMMENT = re.compile(r"\s*(?:#|//|%)")


def likely_delimiters(text: str, usual: str) -> list[str]:
    """Returns the delimiters that the text may have, in the order in which to try them."""
    lines = [line for line in text.split("\n") if not _COMMENT.match(line)]
    # A tab or a semicolon that divides two lines into three is no accident, so its complaint is the one to show.
    likely = [sign for sign in "\t;" if sum(line.count(sign) >= 2 for line in lines) >= 2]
    return list(dict.fromkeys([*likely, usual, ",", "\uff0c", WIDE_GAPS, SPACES, "\t", ";"]))


def delimited_rows(text: str, delimiter: str, where: object) -> list[Row]:
    """Returns the rows' cells, without the comments.

    A line with no space after its mark may be a strategy's, such as ``#1``.
    """
    lines = text.split("\n")
    # These are parsed one by one, since a lone quote in a comment would swallow the lines after it.
    marked = {number: line for number, line in enumerate(lines, start=1) if _MAYBE_A_COMMENT.match(line)}
    rows = _parsed(("" if number in marked else line for number, line in enumerate(lines, start=1)), delimiter, where)
    rows += [(number, cells) for number, line in marked.items() for _, cells in _parsed([line], delimiter, where)]
    rows = sorted(row for row in rows if row[1])

    plain = [row for row in rows if not _MAYBE_A_COMMENT.match(row[1][0])]
    widths = {len(cells) for _, cells in plain if len(cells) >= 3}
    kept: list[Row] = []
    for place, (line, cells) in enumerate(rows):
        if _MAYBE_A_COMMENT.match(cells[0]):
            fits = len(cells) in widths or (len(cells) >= 3 and cells[0][1:].isdigit())
            is_a_strategy = bool(kept) and fits and not _COMMENT.match(cells[0])
            # numpy.savetxt marks a header as a comment.
            is_the_header = not kept and len(cells) >= 3 and _begins_the_body(rows[place + 1 : place + 2])
            if not (is_a_strategy or is_the_header):
                continue
        kept.append((line, cells))
    return kept


def _holds_payoffs(cells: list[str]) -> bool:
    return len(cells) >= 3 and all(pair_in(cell) or number_in(cell) is not None for cell in cells[1:])


def _begins_the_body(rows: list[Row]) -> bool:
    if not rows or _COMMENT.match(rows[0][1][0]):
        return False
    cells = rows[0][1]
    return bool(cells[0]) and _holds_payoffs(cells) and (len(cells) >= 5 or pair_in(cells[-1]) is not None)


def _parsed(lines: Iterable[str], delimiter: str, where: object) -> list[Row]:
    if delimiter in (WIDE_GAPS, SPACES):
        gap = r"\s{2,}" if delimiter == WIDE_GAPS else r"\s+"
        # A space beside a comma is inside a cell.
        split = (re.split(rf"(?<![,;\s]){gap}(?![,;\s])", line.strip()) for line in lines)
        return [(number, _tidied(cells, " ")) for number, cells in enumerate(split, start=1)]
    reader = csv.reader(io.StringIO("\n".join(lines)), delimiter=delimiter, skipinitialspace=delimiter != "\t")
    try:
        return [(reader.line_num, _tidied(row, delimiter)) for row in reader]
    except csv.Error as error:
        raise InputError(f"{where}, line {reader.line_num}: {error}.") from None


def _tidied(row: list[str], delimiter: str) -> list[str]:
    cells: list[str] = []
    for cell in row:
        # Brackets hold a cell together even without quotes.
        if cells and len(cells[-1]) < LONGEST_CELL and open_brackets(cells[-1]) > 0:
            cells[-1] += f"{delimiter} {cell.strip()}"
        else:
            cells.append(" ".join(cell.split()))
    while cells and not cells[-1]:
        cells.pop()
    # An apostrophe keeps a spreadsheet from taking a cell for a formula.
    return [re.sub(r"^'(?=[-+=@(\d])", "", cell) for cell in cells]
