"""An Excel workbook's sheets, as rows of plain text."""

import os
import re
import warnings
import zipfile
from typing import Any, NamedTuple

from ..._checks import InputError
from .markup import Row

MOST_BYTES = 2**22
"""The workbook's parts may take so much together, once they are unpacked.

Pictures do not count, since they are not read.
"""
MOST_ROWS, MOST_COLUMNS = 2000, 100


class Cell(NamedTuple):
    name: str
    """The cell's address, as in B2."""
    written: Any
    value: Any
    """It is None for a formula that no spreadsheet has worked out."""


class Sheet(NamedTuple):
    title: str
    cells: dict[tuple[int, int], Cell]
    """Those that are filled, by row and column. They end with the first that is past the limits, if any."""

    def rows(self, where: str) -> list[Row]:
        rows: dict[int, list[str]] = {}
        for (line, column), cell in sorted(self.cells.items()):
            if line > MOST_ROWS or column > MOST_COLUMNS:
                raise InputError(
                    f"{where}: cell {cell.name} of {self.title!r} is past the limit of {MOST_ROWS:,} rows and "
                    f"{MOST_COLUMNS} columns. Copy the payoff table into a workbook of its own."
                )
            row = rows.setdefault(line, [])
            row += [""] * (column - 1 - len(row)) + [_as_text(cell.value, cell.written, f"{where}, cell {cell.name}")]
        return list(rows.items())


def workbook_sheets(path: str | os.PathLike[str], where: object) -> list[Sheet]:
    """Returns the visible sheets that are not empty."""
    try:
        with zipfile.ZipFile(path) as archive:
            size = sum(part.file_size for part in archive.infolist() if not part.filename.startswith("xl/media/"))
            settings = archive.read("xl/workbook.xml") if size <= MOST_BYTES else b""
        if size > MOST_BYTES:
            raise InputError(
                f"{where} holds {size / 2**20:,.1f} MB once unpacked, past the limit of {MOST_BYTES / 2**20:g} MB. "
                "Copy the payoff table into a workbook of its own."
            )
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions that play no part here
            values, formulas = (_filled_sheets(path, data_only) for data_only in (True, False))
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{where} cannot be read: {error.strerror}.") from None
    except Exception as error:  # damage shows as any of a dozen errors
        raise InputError(
            f"{where} is damaged, locked by a password, or no .xlsx workbook ({error}). Save it again as .xlsx or .csv."
        ) from None
    if not formulas:
        raise InputError(f"{where} is empty.")
    # XlsxWriter, and pandas through it, store 0 for each formula, and ask the spreadsheet to work them all out.
    is_uncalculated = re.search(rb'fullCalcOnLoad="(1|true)"', settings)
    sheets = []
    for title, cells in formulas.items():
        sheets.append(Sheet(title, {}))
        for place, (name, written) in cells.items():
            value = values.get(title, {}).get(place, (name, None))[1]
            is_a_placeholder = is_uncalculated and value == 0 and value != written
            sheets[-1].cells[place] = Cell(name, written, None if is_a_placeholder else value)
    return sheets


def _filled_sheets(path: Any, data_only: bool) -> dict[str, dict[tuple[int, int], tuple[str, Any]]]:
    """The visible ones. Each has its cells' names and contents, by row and column."""
    import openpyxl

    with open(path, "rb") as file:
        book = openpyxl.load_workbook(file, read_only=True, data_only=data_only, keep_links=False)
        sheets = {sheet.title: _cells(sheet) for sheet in book.worksheets if sheet.sheet_state == "visible"}
    return {title: cells for title, cells in sheets.items() if cells}


def _cells(sheet: Any) -> dict[tuple[int, int], tuple[str, Any]]:
    sheet.reset_dimensions()  # the size that a file states may be wrong
    cells = {}
    for cell in (cell for row in sheet.rows for cell in row if cell.value is not None and str(cell.value).strip()):
        cells[cell.row, cell.column] = cell.coordinate, cell.value
        if cell.row > MOST_ROWS or cell.column > MOST_COLUMNS:
            break
    return cells


def _as_text(value: Any, written: Any, place: str) -> str:
    if value is None and re.fullmatch(r"=[-+*/()\d. ]+", str(written)):
        return written[1:]  # such arithmetic means the same here as in a spreadsheet
    if value is None or (str(value).startswith("#") and value != written):
        raise InputError(
            f"{place} holds the spreadsheet's formula {written!r:.60}, with no value. Open the workbook in a "
            "spreadsheet and save it, which works the formula out. For a formula of the game's parameters, type an "
            "apostrophe first and leave out the =."
        )
    if isinstance(value, int | float):
        return repr(value).removesuffix(".0")
    if not isinstance(value, str):
        raise InputError(f"{place} holds the date or time {value}. A spreadsheet turns 1/2 into one: type =1/2 or 0.5.")
    lines = [" ".join(line.split()) for line in value.splitlines() if line.strip()]
    is_a_payoff_a_line = len(lines) > 2 and not any(line.endswith((",", ";")) for line in lines)
    return ("; " if is_a_payoff_a_line else " ").join(lines).removeprefix("'")
