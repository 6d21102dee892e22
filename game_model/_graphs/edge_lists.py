"""Edge lists as people write them. The first lines settle how to read the file, or the user is asked."""

import logging
import re
from typing import Any

import numpy as np

from .._checks import InputError
from . import headers
from .adjacency import read_matrix
from .columns import Asked, Columns, directed_rows, listed_weights, require_nothing_else
from .edges import EdgeOptions, Edges, simple
from .lines import NUMBER, Reading, all_lines, bare, first_lines, titles
from .node_names import MISSING, check_names, numbered

_LIKE_A_NAME = re.compile(r"^[ \t]*([#%]\w[^\s,;|]*)", re.M)
_SAYS_TWO_MODE = re.compile(r"^[ \t]*%[ \t]*bip\b", re.M | re.I)
"""In KONECT's files, each of the two sides then numbers its own nodes from 1."""
_WHOLE = re.compile(r"[-+]?(?:0|[1-9]\d{0,17})(?:\.\d*(?:[eE][-+]?\d+)?|[eE]\+\d+)?")
"""R writes 100000 as 1e+05. Without the sign, 1e5 may well be a name."""
_LEADING_ZERO = re.compile(r"(?<![\d.+-])0\d")

_log = logging.getLogger("snowdrift")


def read_table(text: str, asked: Asked, options: EdgeOptions, where: object) -> Edges:
    """Returns the graph of an edge list, or of an adjacency matrix unless columns are ``asked`` for."""
    marked = _LIKE_A_NAME.findall(text) if "#" in text or "%" in text else []
    is_two_mode = _SAYS_TWO_MODE.search(text, 0, 2**14)
    text, says_directed, has_weights = bare(text, options, where)
    if not asked and not has_weights and (of_a_matrix := read_matrix(text, options, where)):
        return of_a_matrix
    lines = first_lines(text)
    for number, title in titles(lines):
        _log.warning("%s: line %d, %.60r, is taken for a title.", where, number, title)
        lines = lines[1:]
    reading = Reading.the_only(lines, where)
    header = _header(reading, asked)
    rows = reading.rows[header is not None :]
    if header is not None:
        text, rows = _without_repeats(lines[0], text), [row for row in rows if row != reading.rows[0]]
    if not rows:
        raise InputError(f"{where} lists no edge.")
    width = max(map(len, reading.rows))
    if asked:
        columns = Columns.as_asked(asked, header or rows[0], width, where)
    else:
        columns = Columns.as_told(header, [row[: width - has_weights] for row in rows], options, where)
    if has_weights:
        columns = columns._replace(weight=width - 1)

    table, are_numbers = _table(text, reading, header is not None, rows, columns.ends, where)
    if not asked:
        require_nothing_else(table, header, columns, options, where)
    labels = table[list(columns.ends)].to_numpy()
    pairs, names = numbered(
        _with_the_sides_apart(labels, are_numbers, where) if is_two_mode else labels, are_numbers, where
    )
    check_names([] if are_numbers else names.tolist(), marked, where)
    if header is None and len(pairs) > 2 and not is_two_mode:
        _require_an_edge_first(pairs, names, where)
    weights, one_way = listed_weights(table, columns, options, where), directed_rows(table, header)
    if not options.keeps_directions(says_directed or one_way is not None):
        return simple(pairs, len(names), names, where, weights)
    if header and not asked and _leads_backwards(header[columns.ends[0]], where):
        pairs = pairs[:, ::-1]
    if one_way is not None:
        pairs = np.vstack([pairs, pairs[~one_way, ::-1]])
        weights = None if weights is None else np.append(weights, weights[~one_way])
    return simple(pairs, len(names), names, where, weights, is_directed=True)


def _leads_backwards(first_title: str, where: object) -> bool:
    """Tells whether the first column of nodes holds the edges' ends."""
    if (is_of_targets := headers.is_of_targets(first_title)) is None:
        raise InputError(
            f"{where} has two readings: an edge may lead from its head to its tail, or the other way. Give --columns "
            "(columns=), with the column in which an edge begins first."
        )
    return is_of_targets


def _header(reading: Reading, asked: Asked) -> list[str] | None:
    """Returns the columns' titles, if the first line surely holds them."""
    first, *body = reading.rows
    if reading.has_row_numbers:
        return ["", *first]
    if not first[0] or any(not str(column).isdigit() for column in asked):
        return first
    named, body = headers.named_ends(first), [row for row in body if row != first]
    ends = named or tuple(min(int(column), len(first)) - 1 for column in asked[:2]) or (0, 1)
    if body and _are_whole(body, ends) and not any(NUMBER.fullmatch(first[end]) for end in ends):
        return first
    # Nodes may well be called node1 and node2, but a header's words do not come again.
    comes_again = any(first[end] in row[: max(ends) + 1] for end in ends for row in body)
    is_over_numbers = any(
        not NUMBER.fullmatch(title)
        and not MISSING.fullmatch(title)
        and all(NUMBER.fullmatch(row[place]) for row in body)
        for place, title in enumerate(first)
        if body and not named and not any(map(NUMBER.fullmatch, first))
    )
    return first if (named or is_over_numbers) and not comes_again else None


def _without_repeats(header: tuple[int, str], text: str) -> str:
    """Files that were joined have their header again."""
    end = text.index(header[1]) + len(header[1])
    if header[1] not in text[end:]:
        return text
    return text[:end] + re.sub(f"(?m)^\ufeff?{re.escape(header[1])}$", "", text[end:])


def _are_whole(rows: list[list[str]], columns: tuple[int, ...]) -> bool:
    return all(len(row) > max(columns) and _WHOLE.fullmatch(row[column]) for row in rows for column in columns)


def _table(
    text: str, reading: Reading, has_header: bool, rows: list[list[str]], ends: tuple[int, int], where: object
) -> tuple[Any, bool]:
    """Returns the whole table, and whether its nodes are whole numbers. Otherwise they are text."""
    are_numbers = _are_whole(rows, ends) and not _LEADING_ZERO.search(text)
    table = reading.table(text, has_header, () if are_numbers else ends, where)
    if table[list(ends)].isna().any(axis=None):
        reading.complain(all_lines(text), where, ends)
    if are_numbers and not _are_held_exactly(table[list(ends)].to_numpy()):
        are_numbers, table = False, reading.table(text, has_header, ends, where)
    if not are_numbers and any(table[end].str.contains("\n").any() for end in ends):
        reading.complain(all_lines(text), where, ends)
    return table, are_numbers


def _are_held_exactly(labels: np.ndarray) -> bool:
    """Tells whether they are held as whole numbers. Past 2^53, a float would make two nodes one."""
    if labels.dtype.kind == "f":
        return bool(((labels % 1 == 0) & (np.abs(labels) < 2**53)).all())
    return labels.dtype.kind == "i"


def _with_the_sides_apart(labels: np.ndarray, are_numbers: bool, where: object) -> np.ndarray:
    if not np.isin(labels[:, 0], labels[:, 1]).any():
        return labels
    if not are_numbers:
        raise InputError(
            f"{where} says that it has two kinds of node, and some names stand on both sides. Rename one side."
        )
    shift = labels[:, 0].max() + 1 - min(labels[:, 1].min(), 1)
    _log.warning(
        "%s has two kinds of node. The second column's numbers are raised by %d, to keep them apart.", where, shift
    )
    return labels + np.array([0, shift])


def _require_an_edge_first(pairs: np.ndarray, names: np.ndarray, where: object) -> None:
    first, second = names[pairs[0]].tolist()
    if names.dtype.kind == "i":
        rest = names[pairs[1:]]
        could_be = second == len(rest) and rest.min() >= 0 and rest.max() in (first - 1, first)
        other = f"a header that counts {first} nodes and {second} edges"
    else:
        could_be, other = not np.isin(pairs[0], pairs[1:]).any(), "a header that names the columns"
    if could_be:
        raise InputError(
            f"{where} has two readings: its first line is {other}, or else an edge between {first!r:.40} and "
            f"{second!r:.40}. If it is a header, begin it with #. If it is an edge, put a header above it, "
            "with the words source and target over the nodes."
        )
