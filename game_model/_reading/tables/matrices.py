"""Games of three or four parties as papers print them: one party down the side, and all payoffs in each cell.

The other parties run across the top, or each of their strategies has a matrix of its own, under a title. This turns
such a table into one with a row for each profile.
"""

import itertools
import re
from typing import NamedTuple

from ..._checks import InputError
from .cells import parts_of
from .markup import Row

_CHOICE = re.compile(r"(?i)(?P<party>.+?)\s*(?:[:=\uff1a]|\s(?:plays|chooses)\s)\s*(?P<strategy>.+)")


class _Matrix(NamedTuple):
    above: list[Row]
    """Its titles and headers."""
    body: list[Row]
    """Each row is a strategy's name, and then cells of payoffs."""


def as_profiles(rows: list[Row], where: object) -> list[Row] | None:
    """Returns the table with a row for each profile, or None if it is not of this kind."""
    rows = [(line, cells) for line, cells in rows if any(cells)]
    counts = {len(parts_of(cell)) for _, cells in rows for cell in cells[1:]} & {3, 4}
    if len(counts) != 1:
        return None
    (parties,) = counts
    matrices = [matrix for part in _side_by_side(rows, parties) for matrix in _stacked(part, parties)]
    widths = {len(cells) for matrix in matrices for _, cells in matrix.body}
    is_a_body = all(
        cells[0] and all(_holds(cell, parties) for cell in cells[1:]) for one in matrices for _, cells in one.body
    )
    if len(widths) != 1 or min(widths) < 3 or not is_a_body:
        return None
    found, names = [], set()
    for matrix in matrices:
        across = _across(matrix)
        titled = _titled(matrix, parties - 1 - len(across), where) if len(matrices) > 1 else {}
        if not across or 1 + len(across) + len(titled) != parties:
            raise InputError(
                f"{where}, line {matrix.body[0][0]}: a cell holds {parties} payoffs, and the strategies of "
                f"{1 + len(across) + len(titled)} parties are named. Name one party's down the side, and each other's "
                "in a line across the top, or in a title over each matrix, such as resident: report."
            )
        names.add(tuple(titled))
        for (line, cells), column in itertools.product(matrix.body, range(len(across[0]))):
            found.append((line, [cells[0], *(own[column] for own in across), *titled.values(), cells[1 + column]]))
    if len(names) > 1:
        raise InputError(f"{where}: the matrices' titles must name the same parties, in the same order.")
    return found


def _holds(cell: str, parties: int) -> bool:
    return len(parts_of(cell)) == parties


def _is_of_a_body(cells: list[str], parties: int) -> bool:
    return any(_holds(cell, parties) for cell in cells[1:])


def _side_by_side(rows: list[Row], parties: int) -> list[list[Row]]:
    """Cuts the rows into the matrices that stand side by side. One with no names down its side gets the first's."""
    first_row = next(cells for _, cells in rows if _is_of_a_body(cells, parties))
    holds = [_holds(cell, parties) for cell in first_row]
    starts = [place for place in range(1, len(holds)) if holds[place] and not holds[place - 1]]
    if any(first_row[: starts[0] - 1]) if starts else True:
        return []
    parts = []
    for start in starts:
        end = next((place for place in range(start, len(holds)) if not holds[place]), len(holds))
        if start == starts[-1]:
            end = max(len(cells) for _, cells in rows)  # so that no cell is passed over
        side = start - 1 if first_row[start - 1] else starts[0] - 1
        part = []
        for line, cells in rows:
            padded = cells + [""] * (end - len(cells))
            own = [padded[side if _is_of_a_body(cells, parties) else start - 1], *padded[start:end]]
            while own and not own[-1]:
                own.pop()
            part += [(line, own)] if own else []
        parts.append(part)
    return parts


def _stacked(rows: list[Row], parties: int) -> list[_Matrix]:
    """A matrix with no header of its own has the last one's. Lines after the last are notes."""
    matrices, above = [], list[Row]()
    for is_a_body, group in itertools.groupby(rows, lambda row: _is_of_a_body(row[1], parties)):
        if not is_a_body:
            headers = [row for row in above if _is_a_header(row)]
            above = list(group)
            above += [] if any(map(_is_a_header, above)) else headers
        else:
            matrices.append(_Matrix(above, list(group)))
    return matrices


def _is_a_header(row: Row) -> bool:
    return len(set(row[1][1:]) - {""}) > 1


def _across(matrix: _Matrix) -> list[list[str]]:
    """Returns for each party across the top its strategy over each column. A name holds for the blanks after it."""
    columns = len(matrix.body[0][1]) - 1
    lines = [cells for _, cells in matrix.above]
    # A header that is as long as the payoffs, and full, lacks the blank of the corner.
    lines = [["", *cells] if len(cells) == columns and all(cells) else cells for cells in lines]
    found: list[list[str]] = []
    for cells in (cells for cells in lines if _is_a_header((0, cells)) and len(cells) <= columns + 1):
        padded = cells[1:] + [""] * (columns + 1 - len(cells))
        for place in range(1, columns):
            padded[place] = padded[place] or padded[place - 1]
        found.append(padded)
    return [names for names in found if all(names)]


def _titled(matrix: _Matrix, count: int, where: object) -> dict[str, str]:
    """Returns the strategies that a matrix's title gives, by party. It may stand in the header's corner."""
    texts = [cells[0] if _is_a_header((line, cells)) else " ".join(filter(None, cells)) for line, cells in matrix.above]
    parts = [part.strip() for text in texts for part in re.split("[,;]", text) if part.strip()]
    titled = {found["party"]: found["strategy"] for found in map(_CHOICE.fullmatch, parts) if found}
    titled = dict(list(titled.items())[-count:]) if count > 0 else {}  # the whole table may have a title too
    if not titled and len(parts) == count:
        return {f"title {place}": part for place, part in enumerate(parts)}
    for place, party in enumerate(titled, start=len(parts_of(matrix.body[0][1][1])) - len(titled) + 1):
        if (number := re.search(r"\d$", party)) and int(number[0]) != place:
            raise InputError(
                f"{where}: the matrices are those of {party}, so the order of each cell's payoffs has two readings. "
                "Write a row for each profile, with each party's strategy and then each one's payoff."
            )
    return titled
