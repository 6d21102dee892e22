"""Which columns of an edge list hold its nodes and its weights. What the file leaves open, the user is asked."""

import logging
import re
from collections.abc import Sequence
from typing import Any, NamedTuple, NoReturn

import numpy as np

from .._checks import Bools, Floats, InputError
from . import headers
from .edges import COUNT_ALIKE, EdgeOptions
from .lines import NUMBER

Asked = tuple[str | int, ...]
"""The argument ``columns``: titles, or numbers that count from 1. It is empty if it was not given."""

_TRUTHS = {"true": 1, "yes": 1, "t": 1, "y": 1, "false": 0, "no": 0, "f": 0, "n": 0}
_SPARE_LINES_OF_A_MATRIX = 2
"""Names, a title or totals make a matrix's rows and columns differ in number by up to so many."""


def checked_columns(given: Any) -> Asked:
    if given is None:
        return ()
    parts = [part.strip() for part in given.split(",")] if isinstance(given, str) else given
    is_a_list = isinstance(parts, Sequence | np.ndarray) and len(parts) in (2, 3)
    if not is_a_list or not all(isinstance(part, str | int | np.integer) for part in parts):
        raise InputError(
            f"columns {given!r:.60} must name the two columns of nodes, and then any column of weights: by their "
            "titles, as in from,to, or by number from 1, as in 2,3."
        )
    return tuple(parts)


class Columns(NamedTuple):
    """Each is a place from 0."""

    ends: tuple[int, int]
    weight: int | None = None

    @classmethod
    def as_asked(cls, asked: Asked, first_row: list[str], width: int, where: object) -> "Columns":
        first, second, *weight = places = [_place(one, first_row, width, where) for one in asked]
        if len(set(places)) < len(places):
            raise InputError(f"columns {','.join(map(str, asked))} names a column twice.")
        return cls((first, second), *weight)

    @classmethod
    def as_told(cls, header: list[str] | None, rows: list[list[str]], options: EdgeOptions, where: object) -> "Columns":
        """Returns those that the file itself shows. ``rows`` are its first under any ``header``."""
        titles = header or []
        weight = next((place for place, title in enumerate(titles) if headers.is_of_weights(title)), None)
        if named := headers.named_ends(titles):
            return cls(named, weight)
        left = [
            place for place in range(max(map(len, rows))) if not (titles and headers.is_of_row_numbers(titles[place]))
        ]
        if len(left) == 2:
            return cls((left[0], left[1]))
        others = [
            place for place in left[2:] if place != weight and any(row[place] not in ("1", "1.0") for row in rows)
        ]
        is_doubtful = len(left) < 2 or (titles and any(headers.is_of_no_nodes(titles[place]) for place in left[:2]))
        if is_doubtful or (others and not options.ignores_weights and not _are_labels(header, rows, others)):
            _ask(header, rows, where)
        return cls((left[0], left[1]), weight)


def _place(asked: str | int, first_row: list[str], width: int, where: object) -> int:
    number = int(asked) if re.fullmatch(r"-?[0-9]{1,9}", str(asked)) else None
    if number is not None:
        if not 1 <= number <= width:
            raise InputError(f"columns counts from 1, and {where} has {width} of them, so there is no {number}.")
        return number - 1
    for fold in (str, str.casefold):
        if len(found := [place for place, title in enumerate(first_row) if fold(title) == fold(str(asked))]) == 1:
            return found[0]
    raise InputError(
        f"columns names {asked!r}, which is not the title of one column of {where}. Its first line has "
        f"{', '.join(first_row):.200}. Columns may also be given by number from 1."
    )


def _are_labels(header: list[str] | None, rows: list[list[str]], places: list[int]) -> bool:
    """Tells whether these columns hold words beside two columns of numbers, or are titled as labels or directions."""
    if header is None:
        return False
    are_numbered = all(NUMBER.fullmatch(cell) for row in rows for cell in row[:2])
    return all(
        headers.is_of_labels(header[place])
        or headers.is_of_directions(header[place])
        or (are_numbered and not any(NUMBER.fullmatch(row[place]) for row in rows))
        for place in places
    )


def _ask(header: list[str] | None, rows: list[list[str]], where: object) -> NoReturn:
    width = max(map(len, rows))
    if all(cell in ("0", "1") for row in rows for cell in row[1:]) and width > 3:
        raise InputError(
            f"{where} is a table of zeros and ones, but no adjacency matrix, which is square and has the same nodes "
            "across and down. If it is an edge list, say which two columns hold the nodes, with --columns (columns=)."
        )
    if width > 4 and abs(len(rows) - width) <= _SPARE_LINES_OF_A_MATRIX:
        raise InputError(
            f"{where} looks like an adjacency matrix, but is none. That is square, has a number in every cell and the "
            "same names across and down, and has no title or totals. If it is an edge list instead, say which two "
            "columns hold the nodes, with --columns (columns=)."
        )
    raise InputError(
        f"{where} has {width} columns, and does not say which are the nodes and which, if any, the weights. It begins "
        f"with {', '.join(header or rows[0]):.120}. Give --columns (columns=): 1,2 if the nodes are the first two, 2,3 "
        "if they follow a time or a row's number, or 1,2,3 if a weight follows them. If each line lists a node and "
        "then its neighbours, give the file the ending .adjlist."
    )


def _as_numbers(values: Any) -> Any:
    """Returns a column as floats, with decimal commas and truth values read. Any other text is NaN."""
    import pandas as pd

    if values.dtype.kind in "biuf":
        return values.astype(float)
    text = values.astype(str).str.strip().str.lower()
    return pd.to_numeric(text.str.replace(",", "."), errors="coerce").fillna(text.map(_TRUTHS)).astype(float)


def listed_weights(table: Any, columns: Columns, options: EdgeOptions, where: object) -> Floats | None:
    """Returns each row's weight. One of 0 or False is no edge."""
    if columns.weight is None:
        return None
    written = table[columns.weight]
    weights = _as_numbers(written)
    if options.ignores_weights or weights[written.notna()].isin((0, 1)).all():
        weights = (weights != 0).astype(float)
    for other in written[weights.isna()].head(1):
        fault = "an empty cell" if other != other else f"{other!s:.20}, which is no number"
        raise InputError(f"{where}: the weights in column {columns.weight + 1} hold {fault}. {COUNT_ALIKE}")
    if not options.ignores_weights:
        _require_no_thousands(written, columns.weight, where)
    if (weights == 0).any():
        notice = "%s has a weight of 0 or False in %s of its rows. Those are no edges."
        logging.getLogger("snowdrift").warning(notice, where, f"{(weights == 0).sum():,}")
    return weights.to_numpy()


def _require_no_thousands(written: Any, place: int, where: object) -> None:
    """A comma before three digits may be a decimal comma, unless another weight shows that it is one."""
    if written.dtype.kind in "biuf":
        return
    text = written.dropna().astype(str).str.strip()
    with_commas = text[text.str.contains(",", regex=False)]
    if len(with_commas) and with_commas.str.fullmatch(r"[1-9]\d{0,2},\d{3}").all():
        raise InputError(
            f"{where}: the weight {with_commas.iloc[0]} in column {place + 1} has two readings, since its comma may "
            "separate thousands. Save the weights with a decimal point, and with no separator of thousands."
        )


def directed_rows(table: Any, header: list[str] | None) -> Bools | None:
    """Returns which rows have a direction, if a column says that some have. Gephi calls that column Type."""
    for place, title in enumerate(header or ()):
        if headers.is_of_directions(title):
            says = table[place].astype(str).str.strip().str.lower().isin(["directed", "true", "1"]).to_numpy()
            if says.any():
                return np.asarray(says)
    return None


def require_nothing_else(
    table: Any, header: list[str] | None, columns: Columns, options: EdgeOptions, where: object
) -> None:
    """Asks about a further column that may tell which rows are edges, or how strong. Any other gets a notice."""
    for place in table.columns.difference([*columns.ends, columns.weight]):
        values, title = table[place].dropna(), header[place] if header and place < len(header) else None
        numbers = _as_numbers(values)
        if (numbers == 1).all() or (
            title is not None and (headers.is_of_labels(title) or headers.is_of_directions(title))
        ):
            continue
        # A time or a row's number often comes before the nodes, and a weight after them.
        may_be_weights = numbers.isin((0, 1)).all() or (
            place > columns.ends[1] and (title is None or numbers.notna().any())
        )
        if may_be_weights and not options.ignores_weights:
            ends, example = ",".join(str(end + 1) for end in columns.ends), values[numbers != 1].iloc[0]
            raise InputError(
                f"{where} does not say what column {place + 1} is, which holds {example!s:.20}. "
                f"If it holds weights, or says which rows are edges, give --columns {ends},{place + 1} (columns=). "
                f"If it plays no part, give --columns {ends}."
            )
        if not may_be_weights:
            logging.getLogger("snowdrift").warning(
                "%s: the column %r plays no part. Every row is an edge.", where, title
            )
