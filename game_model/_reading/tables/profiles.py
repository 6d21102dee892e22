"""Tables of three or four parties: a row for each profile, or blocks with parties down the side and across."""

import itertools
import logging
import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._checks import InputError
from ..._populations import require_strategy_counts
from ..expression import is_missing
from ..names import are_usable
from .cells import (
    could_be_one_number,
    number_in,
    pair_in,
    parts_of,
    require_no_loss_in_brackets,
    require_one_reading,
    with_decimal_point,
)
from .markup import Row
from .parties import order_by_titles

_PARTIES = (3, 4)

_log = logging.getLogger("snowdrift")


class _Layout(NamedTuple):
    parties: int
    side: range
    """The columns before the payoffs, without one that only numbers the rows."""
    columns_each: int
    """The payoffs of one profile take so many columns."""


def profile_table(rows: list[Row], lined_up: bool, where: object) -> dict[str, Any] | None:
    """The game, with the keys of a game file, or None if the table is not of this kind.

    Where the cells are ``lined_up`` by spaces, a short row lacks its first ones.
    """
    rows, notes = _rectangle(rows, lined_up)
    rows = _with_profiles_split(rows) if len(rows) >= 4 else []
    if not rows or (layout := _layout(rows)) is None:
        return None
    header, body = _header_and_body(rows, layout.side)
    if len(body) < 3:
        return None
    for line, text in notes:
        _log.warning("%s: line %d: %r is taken for a note.", where, line, text[:60])
    return _Table(header, body, layout, where).game()


def _rectangle(rows: list[Row], lined_up: bool) -> tuple[list[Row], list[tuple[int, str]]]:
    """The rows from the first to the last that holds several cells, without empty columns; and the notes after them."""
    rows = [(line, cells[: max(j for j, cell in enumerate(cells) if cell) + 1]) for line, cells in rows if any(cells)]
    last = max((i for i, (_, cells) in enumerate(rows) if sum(map(bool, cells)) > 1), default=-1)
    rows, notes = rows[: last + 1], [(line, cells[-1]) for line, cells in rows[last + 1 :]]
    width = max((len(cells) for _, cells in rows[-4:]), default=0)
    blank = [""] * width
    rows = [
        (line, (blank + cells)[-max(width, len(cells)) :] if lined_up else cells + blank[len(cells) :])
        for line, cells in rows
    ]
    empty = {j for j in range(width) if not any(cells[j] for _, cells in rows[len(rows) // 4 :])}
    empty -= {j for j in empty if any(cells[j] and sum(map(bool, cells)) > 2 for _, cells in rows)}
    return [(line, [cell for j, cell in enumerate(cells) if j not in empty]) for line, cells in rows], notes


def _with_profiles_split(rows: list[Row]) -> list[Row]:
    """A profile in one cell, such as (comply, inspect, report), becomes a cell for each party."""
    last = rows[-1][1]
    for column in range(min(2, len(last) - 1)):
        count, after = len(parts_of(last[column])), last[column + 1 :]
        is_before_payoffs = len(after) == count or (len(after) == 1 and len(parts_of(after[0])) == count)
        if count in _PARTIES and is_before_payoffs and len(rows) >= 2**count - 1:

            def split(cell: str, count: int = count) -> list[str]:
                return parts if len(parts := parts_of(cell)) == count else [cell] + [""] * (count - 1)

            return [(line, [*cells[:column], *split(cells[column]), *cells[column + 1 :]]) for line, cells in rows]
    return rows


def _layout(rows: list[Row]) -> _Layout | None:
    last_rows = [cells for _, cells in rows[-4:]]
    width = min(map(len, last_rows))
    counts = [max(len(parts_of(cells[j])) for cells in last_rows) for j in range(width)]

    def names_in(column: int) -> set[str]:
        return {cells[column] for _, cells in rows[1:]} - {""}

    is_numbered = (
        width > 2 and len(rows) > 6 and all(cells[0] for cells in last_rows) and len(names_in(0)) >= len(rows) - 3
    )
    first = int(is_numbered and len({cells[0] for cells in last_rows}) == 4)
    if counts and counts[-1] >= min(_PARTIES):
        end = max((j + 1 for j, count in enumerate(counts) if count < min(_PARTIES)), default=0)
        parties = min(len(parts) for cells in last_rows if len(parts := parts_of(cells[-1])) > 2)
        return _Layout(parties, range(first, end), 1) if end - first >= 2 and parties in _PARTIES else None
    holds_pairs = any(pair_in(cell) and not could_be_one_number(cell) for cells in last_rows for cell in cells[-3:])
    if width < 6 or holds_pairs:
        return None
    # A column of names has few that differ, and several. A table of two parties has no two such columns first.
    if (
        len(rows) >= 7
        and (width - first) in (6, 8)
        and all(2 <= len(names_in(j)) <= len(rows) // 2 + 1 for j in (first, first + 1, first + 2))
    ):
        has_a_header = all(rows[0][1]) or any(number_in(cell) is None for cell in last_rows[-1][first : first + 2])
        if not first or has_a_header:
            return _Layout((width - first) // 2, range(first, (width + first) // 2), (width - first) // 2)
    _, body = _header_and_body(rows, range(2))
    sides = [len({cells[j] for _, cells in body}) for j in (0, 1)]
    if width % 3 == 2 and min(sides) > 1 and len(body) <= math.prod(sides) < 2 * len(body):
        return _Layout(3, range(2), 3)
    return None


def _header_and_body(rows: list[Row], side: range) -> tuple[list[Row], list[Row]]:
    """A name that a row of the body leaves blank is filled in from above. In the body, every name comes again."""
    for first, (_, cells) in enumerate(rows):
        filled = [list(later) for _, later in rows[first:]]
        for above, later in itertools.pairwise(filled):
            later[side.start : side.stop] = [later[j] or above[j] for j in side]
        # The parties' names would seem to come again, in the blanks of a header under them.
        is_over_a_header = first + 1 < len(rows) and not any(rows[first + 1][1][side.start : side.stop])
        if not is_over_a_header and all(cells[j] and any(later[j] == cells[j] for later in filled[1:]) for j in side):
            return rows[:first], [(line, later) for (line, _), later in zip(rows[first:], filled, strict=True)]
    return rows, []


class _Table:
    def __init__(self, header: list[Row], body: list[Row], layout: _Layout, where: object) -> None:
        self.body, self.layout, self.where = body, layout, where
        self.width = len(body[0][1])
        self.header = [cells for _, cells in header if len(cells) == self.width]
        self.places = range(layout.side.stop, self.width, layout.columns_each)
        """The first column of each profile's payoffs."""
        self.down = [j for j in layout.side if len({cells[j] for _, cells in body}) > 1]
        self.parties = [self._party_down_the_side(j) for j in self.down]
        self.across = self._read_across()

    def _party_down_the_side(self, column: int) -> str:
        """Its name is in the column before, or above."""
        if column - 1 in self.layout.side and column - 1 not in self.down:
            return self.body[0][1][column - 1]
        return next((cells[column] for cells in reversed(self.header) if all(cells[j] for j in self.down)), "")

    def _read_across(self) -> list[list[str]]:
        """For each party across the top, its strategy over each profile's payoffs."""
        across, name = [], ""
        for cells in self.header if len(self.places) > 1 else ():
            is_of_parties = all(cells[: self.places.start + 1]) and not any(cells[self.places.start + 1 :])
            if is_of_parties and cells is not self.header[-1]:  # the strategies of its last party come next
                name = cells[self.places.start]
                continue
            if all(cells[: len(self.places)]) and not any(cells[len(self.places) :]):  # it lacks the corner's blanks
                cells = [""] * self.places.start + [name for name in cells for _ in range(self.layout.columns_each)]
            names = [cells[j] for j in self.places]
            for place in range(1, len(names)):
                names[place] = names[place] or names[place - 1]
            if all(names) and len(set(names)) > 1:
                across.append(names)
                self.parties.append(name)
            name = names[-1] if len(set(names) - {""}) == 1 else ""
        if (
            len(self.down) + len(across) != self.layout.parties
            or len(self.places) * self.layout.columns_each != self.width - self.places.start
        ):
            raise InputError(
                f"{self.where} has {self.layout.parties} payoffs for each profile, and names the strategies of "
                f"{len(self.down)} parties down the side and {len(across)} across the top. Each party needs a "
                "column or a line of its strategies. Write decimals with a point."
            )
        return across

    def _payoffs(self, line: int, cells: list[str], place: int, profile: Sequence[str]) -> list[str]:
        written, count = cells[place : place + self.layout.columns_each], self.layout.parties
        payoffs = parts_of(written[0]) if len(written) == 1 else written
        if len(cells) != self.width or len(payoffs) != count or any(map(is_missing, payoffs)):
            found = ", ".join(cells[place:] if len(cells) != self.width else written)
            raise InputError(
                f"{self.where}, line {line}: the profile {'/'.join(profile)} needs {count} payoffs, and has "
                f"{found!r:.80}. Write decimals with a point, and no separators of thousands."
            )
        require_no_loss_in_brackets(payoffs, f"{self.where}, line {line}")
        return payoffs

    def _order_of_the_payoffs(self) -> list[int]:
        """For each party, the place of its payoff. A header that names the parties there decides."""
        names = [name.casefold() for name in self.parties]
        for cells in reversed(self.header) if all(names) else ():
            text = " ".join(cells[self.places.start :][: self.layout.columns_each]).casefold()
            found = [
                re.search(rf"(?<![^\W_]){re.escape(name)}(?![^\W_])" if name.isascii() else re.escape(name), text)
                for name in names
            ]
            if len(starts := {match.start() for match in found if match}) == len(names):
                return [sorted(starts).index(match.start()) for match in found if match]
        for cells in reversed(self.header):
            titles = cells[self.places.start :][: self.layout.columns_each]
            titles = parts_of(titles[0]) if len(titles) == 1 else titles
            if len(titles) != len(names) or not all(titles):
                continue
            try:
                if order := order_by_titles(self.parties, titles):
                    return order
            except ValueError:
                raise InputError(
                    f"{self.where}: the header does not say which of {', '.join(titles)} is which party's payoff. Put "
                    "each party's name, as it stands over its strategies, in the title of its payoff."
                ) from None
        if self.across:
            _log.warning(
                "%s: each profile's payoffs are read in order: the parties down the side, and then across.", self.where
            )
        return list(range(len(names)))

    def game(self) -> dict[str, Any]:
        found: dict[tuple[str, ...], tuple[int, list[str]]] = {}
        for (line, cells), (number, place) in itertools.product(self.body, enumerate(self.places)):
            profile = (*(cells[j] for j in self.down), *(names[number] for names in self.across))
            if profile in found:
                raise InputError(
                    f"{self.where}: the profile {'/'.join(profile)} is given twice, on lines {found[profile][0]} "
                    f"and {line}."
                )
            found[profile] = line, self._payoffs(line, cells, place, profile)
        strategies = [list(dict.fromkeys(names)) for names in zip(*found, strict=True)]
        require_strategy_counts(list(map(len, strategies)), self.where)
        if missing := [profile for profile in itertools.product(*strategies) if profile not in found]:
            more = f", and {len(missing) - 1} more" if len(missing) > 1 else ""
            raise InputError(
                f"{self.where}: the profile {'/'.join(missing[0])} is missing{more}. The profiles are read from "
                f"line {self.body[0][0]} on. Is a name spelt in two ways?"
            )
        written = [found[profile][1] for profile in itertools.product(*strategies)]
        require_one_reading([payoff for payoffs in written for payoff in payoffs], self.where)
        table: dict[str, Any] = {"convention": "bimatrix"} | (
            {"populations": self.parties} if are_usable(self.parties) else {}
        )
        for z, place in enumerate(self._order_of_the_payoffs(), start=1):
            own = np.array([with_decimal_point(payoffs[place]) for payoffs in written], object)
            table |= {
                f"strategies_{z}": strategies[z - 1],
                f"payoffs_{z}": own.reshape(list(map(len, strategies))).tolist(),
            }
        return table
