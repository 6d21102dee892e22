"""An Excel workbook with one table, as rows of plain text."""

import os
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from ..._checks import InputError
from .markup import Row

MOST_BYTES = 2**22
"""Of the workbook's parts together, once they are unpacked. Pictures do not count, since they are not read."""
MOST_ROWS, MOST_COLUMNS = 2000, 100


def workbook_rows(path: str | os.PathLike[str], where: object) -> list[Row]:
    try:
        with zipfile.ZipFile(path) as archive:
            size = sum(part.file_size for part in archive.infolist() if not part.filename.startswith("xl/media/"))
        if size > MOST_BYTES:
            raise InputError(
                f"{where} holds {size / 2**20:,.1f} MB once unpacked, past the limit of {MOST_BYTES / 2**20:g} MB. "
                "Copy the payoff table into a workbook of its own."
            )
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions that play no part here
            values, formulas = (_filled_sheets(path, where, data_only) for data_only in (True, False))
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{where} cannot be read: {error.strerror}.") from None
    except Exception as error:  # damage shows as any of a dozen errors
        raise InputError(
            f"{where} is damaged, locked by a password, or no .xlsx workbook ({error}). Save it again as .xlsx or .csv."
        ) from None
    if len(formulas) != 1:
        sheets = f"has the sheets {', '.join(map(repr, formulas))}. Keep only the game's" if formulas else "is empty"
        raise InputError(f"{where} {sheets}.")
    ((title, cells),) = formulas.items()
    rows: dict[int, list[str]] = {}
    for (line, column), (place, written) in sorted(cells.items()):
        row, (_, value) = rows.setdefault(line, []), values.get(title, {}).get((line, column), (place, None))
        row += [""] * (column - 1 - len(row)) + [_as_text(value, written, f"{where}, cell {place}")]
    return list(rows.items())


def _filled_sheets(path: Any, where: object, data_only: bool) -> dict[str, dict[tuple[int, int], tuple[str, Any]]]:
    """The visible ones. Each has its cells' names and contents, by row and column."""
    import openpyxl

    with open(path, "rb") as file:
        book = openpyxl.load_workbook(file, read_only=True, data_only=data_only, keep_links=False)
        sheets = {
            sheet.title: dict(_cells(sheet, where)) for sheet in book.worksheets if sheet.sheet_state == "visible"
        }
    return {title: cells for title, cells in sheets.items() if cells}


def _cells(sheet: Any, where: object) -> Iterator[tuple[tuple[int, int], tuple[str, Any]]]:
    sheet.reset_dimensions()  # the size that a file states may be wrong
    for cell in (cell for row in sheet.rows for cell in row if cell.value is not None and str(cell.value).strip()):
        if cell.row > MOST_ROWS or cell.column > MOST_COLUMNS:
            raise InputError(
                f"{where}: cell {cell.coordinate} of {sheet.title!r} is past the limit of {MOST_ROWS:,} rows and "
                f"{MOST_COLUMNS} columns. Copy the payoff table into a workbook of its own."
            )
        yield (cell.row, cell.column), (cell.coordinate, cell.value)


def _as_text(value: Any, written: Any, place: str) -> str:
    if value is None or (str(value).startswith("#") and value != written):
        raise InputError(
            f"{place} holds the spreadsheet's formula {written!r:.60}, with no value. For a formula of the game's "
            "parameters, type an apostrophe first and leave out the =."
        )
    if isinstance(value, int | float):
        return repr(value).removesuffix(".0")
    if not isinstance(value, str):
        raise InputError(f"{place} holds the date or time {value}. A spreadsheet turns 1/2 into one: type =1/2 or 0.5.")
    lines = [" ".join(line.split()) for line in value.splitlines() if line.strip()]
    is_a_payoff_a_line = len(lines) > 2 and not any(line.endswith((",", ";")) for line in lines)
    return ("; " if is_a_payoff_a_line else " ").join(lines).removeprefix("'")
