"""Adjacency matrices as text, with or without the nodes' names, and lists of each node's neighbours."""

import re

import numpy as np

from .._checks import InputError
from . import headers
from .edges import EdgeOptions, Edges, edges_of, of_matrix, require_size, simple, with_whole_numbers
from .lines import NUMBER, SEPARATORS, all_lines, split, without_comments
from .node_names import check_names, numbered

_TRUTHS = {"true": "1", "false": "0", "": "0"}
_SURELY_A_MATRIX = 5
"""A square table of numbers with so many rows is hardly an edge list with as many columns."""


def read_matrix(text: str, options: EdgeOptions, where: object) -> Edges | None:
    """Returns the graph, or None if the text is no adjacency matrix."""
    lines = all_lines(text)
    _, first_line = next(lines, (0, ""))
    first, separator = max(((split(first_line, sign), sign) for sign in "\t;|, "), key=lambda found: len(found[0]) > 2)
    if len(first) < 3 or headers.named_ends(first):
        return None
    rows = [first]
    for _, line in lines:
        rows.append(split(line, separator))
        if len(rows) > len(first) + 2:
            return None
    # The names may be across the top, down the side, in both places or in neither.
    for has_top, has_side in ((True, True), (False, False), (True, False), (False, True)):
        body = rows[has_top:]
        top, side = first[-len(body) :] * has_top, [row[0] for row in body if row and has_side]
        fits = not has_top or len(first) - len(body) in (0, has_side)
        matrix = _square([row[has_side:] for row in body], may_be_ragged=has_top and has_side) if fits else None
        if matrix is not None and (found := _named(matrix, top, side)):
            graph = of_matrix(found[0], options, f"{where}, read as an adjacency matrix,")
            return with_names(graph, found[1], where) if found[1] else graph
    return None


def _square(rows: list[list[str]], may_be_ragged: bool) -> np.ndarray | None:
    """Between names, an empty cell is a 0."""
    size = len(rows)
    if size < 3 or any(len(row) > size or (len(row) < size and not may_be_ragged) for row in rows):
        return None
    cells = {cell for row in rows for cell in row} | {""}
    if not all(NUMBER.fullmatch(cell) or cell.lower() in _TRUTHS for cell in cells):
        return None
    if not may_be_ragged and not all(map(all, rows)):
        return None
    values = {cell: float(_TRUTHS.get(cell.lower(), cell).replace(",", ".")) for cell in cells}
    return np.array([[values[cell] for cell in row] + [0.0] * (size - len(row)) for row in rows])


def _named(matrix: np.ndarray, top: list[str], side: list[str]) -> tuple[np.ndarray, list[str]] | None:
    """Returns the matrix in the order of its names, and those; or None if the table may well be something else."""
    size = len(matrix)
    if any(names and (len(set(names)) < size or not all(names)) for names in (top, side)):
        return None
    is_typical = np.isin(matrix, (0, 1)).all() or ((matrix == matrix.T).all() and not matrix.diagonal().any())
    if top and side and set(top) == set(side):
        is_sure = is_typical or size >= _SURELY_A_MATRIX or not all(map(NUMBER.fullmatch, top))
        return (matrix[:, [top.index(name) for name in side]], side) if is_sure else None
    if top and side:
        # R numbers the rows, and puts an X before a column's name that is a number.
        are_row_numbers = side in ([str(row) for row in range(first, size + first)] for first in (0, 1))
        are_alike = [re.sub(r"\W", ".", name) for name in side] == [re.sub(r"^X(?=\d)", "", name) for name in top]
        if are_alike or (are_row_numbers and (is_typical or size >= _SURELY_A_MATRIX)):
            return matrix, side if are_alike else top
        return None
    if top or side:
        is_symmetric = (matrix == matrix.T).all()
        return (
            (matrix, top or side)
            if is_typical and (is_symmetric or not any(map(NUMBER.fullmatch, top or side)))
            else None
        )
    return (matrix, []) if is_typical or size >= _SURELY_A_MATRIX else None


def with_names(graph: Edges, names: list[str], where: object) -> Edges:
    """Returns the graph with these names. If all are whole numbers, its nodes are put in their order."""
    if not _are_whole(names):
        return graph._replace(names=np.array(names, object))
    numbers = np.array(names, np.int64)
    pairs = numbers.argsort().argsort()[graph.pairs]
    return simple(pairs, graph.nodes, np.sort(numbers), where, graph.weights, graph.is_directed)


def _are_whole(names: list[str]) -> bool:
    return all(re.fullmatch(r"0|-?[1-9][0-9]{0,17}", name) for name in names)


def read_adjacency_list(text: str, options: EdgeOptions, where: object) -> Edges:
    """Each line names a node, and then any of its neighbours. NetworkX's form of several lines a node is read too."""
    import networkx

    lines = [line for _, line in all_lines(without_comments(text))]
    if any("{" in line for line in lines):
        kind = networkx.DiGraph if options.is_directed else networkx.Graph
        try:
            graph = networkx.parse_multiline_adjlist(iter(lines), create_using=kind)
        except (TypeError, ValueError, SyntaxError) as error:
            raise InputError(f"{where} cannot be read as an adjacency list: {error}.") from None
        return edges_of(with_whole_numbers(graph), None, options, where)
    separator = next((sign for sign in SEPARATORS if any(sign in line.strip() for line in lines)), " ")
    rows = [
        list(filter(None, split(re.sub(r"^\s*([^\s:,]+):(\s+|$)", rf"\1{separator}", line), separator)))
        for line in lines
    ]
    require_size(where, len(rows), sum(map(len, rows)) - len(rows))
    # Each node is first paired with itself, so that one with no neighbour gets its number too.
    labels = np.array([(row[0], name) for row in rows for name in row], object).reshape(-1, 2)
    if not labels.size:
        raise InputError(f"{where} lists no edge.")
    are_numbers = _are_whole(labels[:, 1].tolist())
    pairs, names = numbered(labels, are_numbers, where)
    check_names([] if are_numbers else names.tolist(), [], where)
    is_an_edge = np.array([place > 0 for row in rows for place in range(len(row))])
    return simple(pairs[is_an_edge], len(names), names, where, is_directed=options.keeps_directions(False))
