"""A workbook's sheet of parameters: names down a column with their values beside them, or across with those below."""

import re
from collections.abc import Collection

from ..._checks import InputError
from ..expression import plain_name
from .cells import number_in
from .workbook import Sheet

_TITLE_OF_VALUES = re.compile(
    r"(?i)(base(line)? |default |initial )?values?|baseline|default|wert|valeur|valor|\u53d6?\u503c"
)


def gives_values(sheet: Sheet, used: Collection[str]) -> bool:
    """Tells whether a name that the payoffs use stands alone in a cell, with a number after or under it."""
    places = [place for place, cell in sheet.cells.items() if plain_name(str(cell.value)) in used]
    after = (
        sheet.cells.get(near)
        for row, column in places
        for near in ((row, column + 1), (row, column + 2), (row + 1, column))
    )
    return any(cell and (str(cell.written).startswith("=") or number_in(str(cell.value)) is not None) for cell in after)


def values_in(sheet: Sheet, where: str) -> dict[str, str]:
    """Returns each parameter's value or formula as text. A line of one cell is a title or a note."""
    rows = [(line, cells) for line, cells in sheet.rows(where) if sum(map(bool, cells)) > 1]
    if len(rows) == 2 and all(_is_a_name(cell) and not _TITLE_OF_VALUES.fullmatch(cell) for cell in rows[0][1] if cell):
        (line, names), (_, values) = rows
        if not any(map(_is_a_name, values)) and len(names) == len(values):
            rows = [(line, [name, value]) for name, value in zip(names, values, strict=True) if name or value]
    width = max((len(cells) for _, cells in rows), default=0)
    rows = [(line, cells + [""] * (width - len(cells))) for line, cells in rows]
    has_a_header = len(rows) > 1 and all(number_in(cell) is None for cell in rows[0][1])
    header = rows.pop(0)[1] if has_a_header else [""] * width
    columns = [[cells[place] for _, cells in rows] for place in range(width)]
    of_values = [place for place, title in enumerate(header) if _TITLE_OF_VALUES.fullmatch(title)]
    of_values = of_values or [
        place for place, own in enumerate(columns) if any(number_in(cell) is not None for cell in own)
    ]
    if len(of_values) != 1:
        raise InputError(f"{where} must have one column of numbers, or else the header value over the one to use.")
    # Beside the names may stand their meanings, which are longer.
    of_names = [own for own in columns[: of_values[0]] if all(map(_is_a_name, own))]
    if not of_names:
        raise InputError(f"{where} needs a column of the parameters' names before their values, with one in each row.")
    names, found = min(of_names, key=lambda own: len("".join(own))), {}
    for (line, _), name, value in zip(rows, names, columns[of_values[0]], strict=True):
        if name in found or not value:
            raise InputError(f"{where}, line {line}: {name} {'is given twice' if value else 'has no value'}.")
        found[name] = value
    return found


def _is_a_name(cell: str) -> bool:
    return plain_name(cell).isidentifier()
