"""Payoff tables as papers print them: population 2's strategies across the top, and both payoffs in each cell."""

import csv
import io
import logging
import re
from typing import Any

from .._checks import InputError

_LAYOUT = "A table has population 2's strategies across the top, population 1's down the side, and cells such as 3, 2."

Row = tuple[int, list[str]]
"""Its line's number, and its cells."""


def _outside_brackets(text: str, sign: str) -> list[str]:
    parts, depth = [""], 0
    for letter in text:
        depth += (letter in "([{") - (letter in ")]}")
        if letter == sign and depth == 0:
            parts.append("")
        else:
            parts[-1] += letter
    return [part.strip() for part in parts]


def pair_in(cell: str) -> list[str] | None:
    """The two payoffs of ``3, 2``, ``(R - c, T)`` or ``0,5; 1``."""
    cell = cell.strip().replace("\uff0c", ",")
    for text in (cell, cell[1:-1] if cell[:1] + cell[-1:] in ("()", "[]") else ""):
        if len(parts := _outside_brackets(text, ";")) == 2 and all(parts):
            # Between semicolons a comma can only be a decimal one, unless it might separate thousands.
            return [re.sub(r"^([+-]?(?:0|\d+(?!,\d{3}$))),(\d+)$", r"\1.\2", part) for part in parts]
        if len(parts := _outside_brackets(text, ",")) == 2 and all(parts):
            return parts
    return None


def split_cell(cell: Any, place: str) -> list[Any]:
    if isinstance(cell, list) and len(cell) == 2:
        return cell
    pair = pair_in(cell) if isinstance(cell, str) and len(cell) < 2000 else None
    if pair is None or re.fullmatch(r"0\d+", pair[1]):
        commas = " Write decimals with a point, and no separators of thousands." * bool(re.search(r"\d,\d", str(cell)))
        raise InputError(f"{place} {cell!r:.80} does not hold two payoffs, as 3, 2 or (R - c, T) does.{commas}")
    return pair


def game_table(text: str, where: object, usual_delimiter: str) -> dict[str, Any]:
    """The game, with the keys of a game file."""
    if found := re.match(r'"?sep=(.)"?(?=\n)', text):
        return _table(_rows(text[found.end() :], found[1], where), found[1], where)
    complaints = []
    # A tab or a semicolon that divides two lines into three is no accident, so its complaint is the one to show.
    likely = [sign for sign in "\t;" if sum(line.count(sign) >= 2 for line in text.split("\n")) >= 2]
    for delimiter in dict.fromkeys([*likely, usual_delimiter, ","]):
        try:
            return _table(_rows(text, delimiter, where), delimiter, where)
        except InputError as error:
            complaints.append(error)
    raise complaints[0]


def _rows(text: str, delimiter: str, where: object) -> list[Row]:
    reader, rows = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=delimiter != "\t"), []
    try:
        for row in reader:
            cells: list[str] = []
            for cell in row:
                # Brackets hold a cell together even without quotes.
                if cells and len(cells[-1]) < 2000 and cells[-1].count("(") > cells[-1].count(")"):
                    cells[-1] += f"{delimiter} {cell.strip()}"
                else:
                    cells.append(" ".join(cell.split()))
            while cells and not cells[-1]:
                cells.pop()
            # An apostrophe keeps a spreadsheet from taking a cell for a formula.
            rows.append((reader.line_num, [re.sub(r"^'(?=[-+=@(\d])", "", cell) for cell in cells]))
    except csv.Error as error:
        raise InputError(f"{where}, line {reader.line_num}: {error}.") from None
    return [row for row in rows if row[1] and not (row[1][0].startswith("# ") and len(row[1]) < 3)]


def _table(rows: list[Row], delimiter: str, where: object) -> dict[str, Any]:
    # A line with one cell, above or below, is a title, a player's name or a note.
    full = [i for i, (_, cells) in enumerate(rows) if sum(map(bool, cells)) > 1]
    if len(full) < 3:
        raise InputError(f"{where} holds no payoff table. {_LAYOUT}")
    (top, header), *body = rows[full[0] : full[-1] + 1]
    used = [
        j for j in range(max(len(cells) for _, cells in body)) if any(cells[j : j + 1] != [""] for _, cells in body)
    ]
    if sum(cells[used[0] : used[0] + 1] != [""] for _, cells in body) == 1:  # the row player's name
        used = used[1:]
    for line, cells in body:
        if len(cells) != len(body[0][1]):
            raise InputError(
                f"{where}: line {body[0][0]} has {len(body[0][1])} cells, and line {line} has {len(cells)}. {_LAYOUT}"
            )
    side, *columns = used
    names_1, cells_by_row = [cells[side] for _, cells in body], [[cells[j] for j in columns] for _, cells in body]
    names_2, every_cell = [name for name in header if name], [cell for row in cells_by_row for cell in row]
    if (
        len(columns) in (2 * len(names_2), 2 * len(names_2) - 2)
        and len(columns) >= 4
        and not any(map(pair_in, every_cell))
    ):
        cells_by_row = [[f"{a}, {b}" for a, b in zip(row[::2], row[1::2], strict=True)] for row in cells_by_row]
    elif len(header) == len(body[0][1]):
        names_2 = [header[j] for j in columns]
    width = len(cells_by_row[0])
    if len(names_2) not in (width, width + 1):
        raise InputError(f"{where}: line {top} names {len(names_2)} strategies for {width} columns. {_LAYOUT}")
    names_2 = names_2[len(names_2) - width :]
    for names, missing in ((names_1, "first column"), (names_2, "first line")):
        if all(pair_in(name) for name in names) and any(re.search(r"(?<![^\W\d])\d", name) for name in names):
            raise InputError(f"{where}: the {missing} holds payoffs, not the names of strategies. {_LAYOUT}")
    if delimiter == ";" and all(re.fullmatch(r"[+-]?\d+,\d+", cell) for cell in every_cell):
        a, b = every_cell[0].split(",")
        raise InputError(
            f"{where}: a cell such as {a},{b} has two readings, the two payoffs {a} and {b} or the one number {a}.{b}. "
            f"Write both payoffs with a space after the comma, as in {a}, {b}."
        )
    payoffs = [
        [split_cell(cell, f"{where}, line {line}:") for cell in row]
        for (line, _), row in zip(body, cells_by_row, strict=True)
    ]
    for line, cells in rows[full[-1] + 1 :]:
        logging.getLogger("snowdrift").warning("%s, line %d: %r is taken for a note.", where, line, cells[-1][:60])
    return {"strategies_1": names_1, "strategies_2": names_2, "payoffs": payoffs}
