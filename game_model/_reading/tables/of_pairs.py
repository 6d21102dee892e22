"""Payoff tables as papers print them: population 2's strategies across the top, and both payoffs in each cell."""

import logging
import re
from typing import Any

from ..._checks import InputError
from .cells import (
    check_commas,
    could_be_one_number,
    number_in,
    pair_in,
    require_no_loss_in_brackets,
    require_one_reading,
    split_cell,
    two_readings,
    with_decimal_point,
)
from .markup import Row
from .totals import Payoffs, without_totals

_LAYOUT = "A table has population 2's strategies across the top, population 1's down the side, and cells such as 3, 2."
_PLAYER = re.compile(r"(?i)(player|payoff|population|pop)\b.*|(player|payoff)_?\d|row( player)?|col(umn)?( player)?")
_WORD_FOR_PLAYERS = re.compile(
    r"(?i)(player|agent|payoff|population|party|actor|spieler|joueur|jugador)s?( ?(no\.?|#))?:?"
)

_log = logging.getLogger("snowdrift")


class NoTable(InputError):
    """The delimiter divides too few lines, and so is most likely not the file's."""


class PairTable:
    """Making one finds the names and the cells among the rows. ``game`` then reads the cells."""

    def __init__(self, rows: list[Row], delimiter: str, where: object) -> None:
        self.delimiter, self.where, self.notices = delimiter, where, list[str]()
        rows = [
            (line, cells[: max(j for j, cell in enumerate(cells) if cell) + 1]) for line, cells in rows if any(cells)
        ]
        # A line with one cell, above or below, is a title, a player's name or a note.
        full = [i for i, (_, cells) in enumerate(rows) if sum(map(bool, cells)) > 1]
        if len(full) < 3:
            raise NoTable(f"{where} holds no payoff table. {_LAYOUT}")
        for line, cells in rows[full[-1] + 1 :]:
            self.notices.append(f"line {line}: {cells[-1][:60]!r} is taken for a note.")
        labels, body = _labels_and_body(rows[full[0] : full[-1] + 1])
        self.lines = [line for line, _ in body]
        row_player, columns = self._read_the_side(body)

        if _numbers_the_players(self.cells[0]) and len(body) > 2:
            self.notices.append(
                f"line {self.lines[0]}: {self.names_1[0]!r} is read as a strategy. If that line only numbers the "
                "players, delete it."
            )
        if len(labels) > 1 and _names_the_players(labels[-1][1], len(columns)):
            above = [cells for _, cells in rows[: full[0]] + labels[:-2]]
            self._check_the_players_order(labels.pop(), row_player, above)
        for line, cells in labels[:-1]:
            title = ", ".join(filter(None, cells))
            self.notices.append(f"line {line}: {title[:60]!r} is taken for the players' names or a title.")
        self._read_the_header(labels[-1], columns, len(body[0][1]))
        self.payoffs = self._split_cells()

    def _read_the_side(self, body: list[Row]) -> tuple[str, list[int]]:
        """Sets population 1's names and the cells. Returns the row player's name, if any, and the cells' columns."""
        for line, cells in body:
            if len(cells) != len(body[0][1]):
                raise InputError(
                    f"{self.where}: line {body[0][0]} has {len(body[0][1])} cells, and line {line} has {len(cells)}. "
                    f"{_LAYOUT}"
                )
        used = [j for j in range(len(body[0][1])) if any(cells[j] for _, cells in body)]
        leftmost, row_player = {cells[used[0]] for _, cells in body} - {""}, ""
        if len(leftmost) == 1 and len(used) > 3:
            row_player, used = leftmost.pop(), used[1:]
        side, *columns = used
        self.names_1 = [cells[side] for _, cells in body]
        self.cells: list[list[Any]] = [[cells[j] for j in columns] for _, cells in body]
        return row_player, columns

    def _check_the_players_order(self, label: Row, row_player: str, above: list[list[str]]) -> None:
        """``label`` names the player of each column, and the lines ``above`` the header may name the players too."""
        line, (first, second) = label[0], label[1][-2:]
        row_names = {row_player, *(cells[0] for cells in above if len(cells) > 1)}
        column_names = {cells[-1] for cells in above if len(cells) > 1}
        says_so = re.search(r"(?i)(2|\bII|\bB)$|\bcol", first) and re.search(r"(?i)(1|\bI|\bA)$|\brow", second)
        if says_so or (first, second) == ("1", "0") or second in row_names or first in column_names:
            raise InputError(
                f"{self.where}: line {line} puts {first} before {second}, but the first payoff of each pair must be "
                "that of the player whose strategies run down the side. Swap each pair's columns, or if "
                f"{first} is that player, delete the line."
            )
        self.notices.append(f"line {line}: {first} is taken for the player whose strategies run down the side.")

    def _read_the_header(self, label: Row, columns: list[int], length: int) -> None:
        """Sets population 2's names, and joins the cells where each strategy has two columns."""
        line, header = label
        names, doubled = [name for name in header if name], header[-len(columns) :]
        if len(columns) >= 4 and all(doubled) and doubled[::2] == doubled[1::2]:
            names = doubled[::2]
        self.written = [cell for row in self.cells for cell in row]
        self.in_two_columns = (
            len(columns) in (2 * len(names), 2 * len(names) - 2)
            and len(columns) >= 4
            and all(could_be_one_number(cell) or not pair_in(cell) for cell in self.written)
        )
        if self.in_two_columns:
            self._join_columns(header_has_gaps="" in header[1:] or len(names) < len(header) - 1)
        elif len(header) == length:
            names = [header[j] for j in columns]
        width = len(self.cells[0])
        if len(names) not in (width, width + 1):
            raise InputError(f"{self.where}: line {line} names {len(names)} strategies for {width} columns. {_LAYOUT}")
        self.names_2 = names[len(names) - width :]
        for side, missing in ((self.names_1, "first column"), (self.names_2, "first line")):
            if all(pair_in(name) for name in side) and any(re.search(r"(?<![^\W\d])\d", name) for name in side):
                raise InputError(f"{self.where}: the {missing} holds payoffs, not the names of strategies. {_LAYOUT}")

    def _join_columns(self, header_has_gaps: bool) -> None:
        require_one_reading(self.written, self.where)
        rows = [[with_decimal_point(cell) for cell in row] for row in self.cells]
        self.cells = [[list(pair) for pair in zip(row[::2], row[1::2], strict=True)] for row in rows]
        # With no gaps in the header, the two columns may be one cell that its own comma has split.
        was_split = self.delimiter == "," and not header_has_gaps
        self.written = [",".join(pair) for row in self.cells for pair in row] if was_split else []

    def _split_cells(self) -> Payoffs:
        if self.delimiter == ";" and self.written and all(re.fullmatch(r"[+-]?\d+,\d+", c) for c in self.written):
            raise two_readings(self.written[0], self.where)
        self.notices += check_commas(self.written, self.where, known_to_be_pairs=self.in_two_columns)
        return [
            [split_cell(cell, f"{self.where}, line {line}:") for cell in row]
            for line, row in zip(self.lines, self.cells, strict=True)
        ]

    def game(self) -> dict[str, Any]:
        for line, row in zip(self.lines, self.payoffs, strict=True):
            require_no_loss_in_brackets((payoff for cell in row for payoff in cell), f"{self.where}, line {line}")
        names_1, payoffs, of_rows = without_totals(self.names_1, self.payoffs, "row")
        names_2, by_column, of_columns = without_totals(self.names_2, _transposed(payoffs), "column")
        if "" in names_1:
            raise InputError(f"{self.where}: line {self.lines[self.names_1.index('')]} names no strategy. {_LAYOUT}")
        for notice in self.notices + of_rows + of_columns:
            _log.warning("%s: %s", self.where, notice)
        return {"strategies_1": names_1, "strategies_2": names_2, "payoffs": _transposed(by_column)}


def _transposed(payoffs: Payoffs) -> Payoffs:
    return [list(column) for column in zip(*payoffs, strict=True)]


def _labels_and_body(rows: list[Row]) -> tuple[list[Row], list[Row]]:
    """The first row holds no payoffs. Nor may a few more, where the players are named too."""
    last = rows[-1][1]
    filled = [j for j, cell in enumerate(last) if cell]
    pairs = [j for j in filled[1:] if pair_in(last[j]) and not could_be_one_number(last[j])]
    if all(pair_in(last[j]) for j in filled[1:]):
        side = filled[0]
    elif pairs:
        side = filled[filled.index(pairs[0]) - 1]
    else:  # two columns a strategy, so that an even number of cells begins with the row player's name
        side = filled[1 - len(filled) % 2]
    columns = len(filled) - filled.index(side) - 1

    def is_a_label(above: list[str], cells: list[str]) -> bool:
        if any(map(pair_in, cells[side + 1 :])):
            return False
        if not any(cells[side : side + 1]):
            return True
        if _numbers_the_players(cells[side + 1 :]) and _WORD_FOR_PLAYERS.fullmatch(cells[side]):
            return True
        if any(number_in(cell) is not None for cell in cells):
            return False
        if pairs:  # so words here are no payoffs, and may be the header if the row above names too few strategies
            return len(set(above[1:]) - {""}) < columns
        return sum(map(bool, cells)) <= columns // 2 + 1 or all(map(_PLAYER.fullmatch, cells[side + 1 :]))

    count = 1
    while count < len(rows) - 2 and is_a_label(rows[count - 1][1], rows[count][1]):
        count += 1
    return rows[:count], rows[count:]


def _numbers_the_players(cells: list[str]) -> bool:
    return _names_the_players(cells, len(cells)) and set(cells) in ({"1", "2"}, {"0", "1"})


def _names_the_players(label: list[str], columns: int) -> bool:
    """Tells whether the row is like P1, P2, P1, P2, under strategies that have two columns each."""
    names = label[-columns:]
    return columns >= 4 and len(set(names)) == 2 and all(names) and names == names[:2] * (columns // 2)
