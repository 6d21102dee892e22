"""A payoff table's last columns may hold remarks. They are left out only if their headers say so."""

import re

from .cells import number_in, parts_of
from .markup import Row

_HEADERS = re.compile(
    r"(?i)(notes?|comments?|remarks?|description|explanation|source|label|stability|ess|nash|equilibrium|"
    r"anmerkung(en)?|bemerkung(en)?|kommentar|remarques?|notas?|\u5907\u6ce8|\u8bf4\u660e)[?:.]?"
)
_MOST_LINES_OF_HEADERS = 5


def without_notes(rows: list[Row]) -> tuple[list[Row], list[str]]:
    """Returns the rows without such columns, and the notices to give if a table is found in them."""
    notices = []
    while width := max((place + 1 for _, cells in rows for place, cell in enumerate(cells) if cell), default=0):
        (line, header), *below = [(line, cells[width - 1]) for line, cells in rows if any(cells[width - 1 :])]
        lines_above = sum(any(cells) for number, cells in rows if number < line)
        if lines_above >= _MOST_LINES_OF_HEADERS or not _HEADERS.fullmatch(header) or width < 4:
            break
        # A strategy may be called Nash or comment, and then its column is full of payoffs.
        body = [cells for number, cells in rows if number > line and sum(map(bool, cells)) > 1]
        if len(below) == len(body) and all(_could_be_payoffs(cell) for _, cell in below):
            break
        notices.append(f"the column {header!r} is taken for remarks, and is left out.")
        rows = [(number, cells[: width - 1]) for number, cells in rows]
    return rows, notices


def _could_be_payoffs(cell: str) -> bool:
    parts = parts_of(cell)
    return len(parts) > 1 or number_in(parts[0]) is not None or not re.search(r"[^\W\d]{2}", cell)
