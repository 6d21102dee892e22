"""A graph's nodes and edges in one form, whatever they were given as."""

import logging
import re
import sys
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._checks import InputError, require, whole_number
from .._host.resources import require_memory

MAX_NODES = 100_000_000
MAX_EDGES = 500_000_000
"""This limit counts all the graphs of an ensemble together. The kernels number the ends of edges in 31 bits."""
_BYTES_OF_AN_EDGE, _BYTES_OF_A_NODE = 64, 48
"""While a graph is sorted."""


class Edges(NamedTuple):
    pairs: np.ndarray
    """Node numbers, the lower first, by [edge, end]. Each edge stands once, and they are in order."""
    nodes: int
    names: np.ndarray | None = None
    """It is None where the nodes' numbers are their names."""


class Ignoring(NamedTuple):
    """What the user has agreed to lose. Each method raises unless they have."""

    weights: bool = False
    directions: bool = False

    def drop_weights(self, where: object, sign: str) -> None:
        if not self.weights:
            raise InputError(
                f"{where} has weights ({sign}), and the model has none. To count every edge alike, give "
                "ignore_weights=True (--ignore-weights)."
            )

    def drop_directions(self, where: object, sign: str) -> None:
        if not self.directions:
            raise InputError(
                f"{where} has directions ({sign}), and the model has none. To let every edge run both ways, give "
                "ignore_directions=True (--ignore-directions)."
            )


def require_size(where: object, nodes: int, edges: float) -> None:
    for count, what, limit in ((nodes, "nodes", MAX_NODES), (int(edges), "edges", MAX_EDGES)):
        if count > limit:
            raise InputError(f"{where} has {count:,} {what}, past the limit of {limit:,}.")
    size = _BYTES_OF_AN_EDGE * edges + _BYTES_OF_A_NODE * nodes
    require_memory(size, f"{where}, with {nodes:,} nodes and {int(edges):,} edges,", "Use a smaller graph.")


def simple(pairs: np.ndarray, nodes: int, names: np.ndarray | None, where: object) -> Edges:
    """Returns the graph without self-loops and repeated edges."""
    require_size(where, nodes, len(pairs))
    low, high = np.minimum(*pairs.T).astype(np.int64), np.maximum(*pairs.T).astype(np.int64)
    keys = np.sort((low * nodes + high)[low != high])
    if not keys.size:
        raise InputError(f"{where} has no edge between two nodes, so nothing could happen on it.")
    if loops := len(pairs) - keys.size:
        notice = "%s has %s self-loop%s, which the model drops. To let agents play themselves, use own_site."
        logging.getLogger("snowdrift").warning(notice, where, f"{loops:,}", "s" * (loops > 1))
    keys = keys[np.diff(keys, prepend=-1) != 0]
    if names is not None and names.dtype.kind == "i" and names[0] == 0 and names[-1] == nodes - 1:
        names = None
    return Edges(np.column_stack(np.divmod(keys, nodes)).astype(np.int32), nodes, names)


def is_a_graph_object(given: Any) -> bool:
    return _is_networkx(given) or hasattr(given, "tocoo")


def edges_of(given: Any, nodes: int | None, ignoring: Ignoring, where: object) -> Edges:
    if not is_a_graph_object(given):
        return _of_array(given, nodes, ignoring, where)
    found = _of_networkx(given, ignoring, where) if _is_networkx(given) else of_matrix(given, ignoring, where)
    if nodes is not None and nodes != found.nodes:
        raise InputError(f"nodes {nodes!r} is not this graph's number of them, {found.nodes:,}. Leave it out.")
    return found


def _is_networkx(given: Any) -> bool:
    return "networkx" in sys.modules and isinstance(given, sys.modules["networkx"].Graph)


def _of_networkx(graph: Any, ignoring: Ignoring, where: object) -> Edges:
    if graph.is_directed():
        ignoring.drop_directions(where, "it is a directed graph")
    for first, second, data in graph.edges(data=True):
        weights = [value for key, value in data.items() if str(key).lower() in ("weight", "value")]
        if any(weight not in (1, "1", "1.0") for weight in weights):
            ignoring.drop_weights(where, f"{weights[0]!r:.20} between {first!r:.30} and {second!r:.30}")
            break
    labels = list(graph.nodes)
    if are_numbers := all(isinstance(label, int | np.integer) and abs(int(label)) < 2**63 for label in labels):
        labels.sort()
    number = {label: place for place, label in enumerate(labels)}
    pairs = np.fromiter((number[end] for edge in graph.edges() for end in edge), np.int64).reshape(-1, 2)
    names = np.array(labels, np.int64) if are_numbers else _as_text(labels, where)
    return simple(pairs, len(labels), names, where)


def with_whole_numbers(graph: Any) -> Any:
    """Returns a NetworkX graph from a file, in which every name is text, with numbers for names if all are such."""
    if all(re.fullmatch(r"0|[1-9][0-9]{0,17}", str(label)) for label in graph):
        return sys.modules["networkx"].relabel_nodes(graph, int)
    return graph


def _as_text(labels: Sequence[Any], where: object) -> np.ndarray:
    names = np.array([str(label) for label in labels], object)
    if len(set(names)) < len(names):
        raise InputError(f"{where} has two nodes whose names read alike, such as 1 and '1'. Rename one, or join them.")
    return names


def of_matrix(matrix: Any, ignoring: Ignoring, where: object) -> Edges:
    from scipy import sparse

    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"{where} is a matrix of shape {matrix.shape}, and an adjacency matrix is square.")
    require_size(where, matrix.shape[0], getattr(matrix, "nnz", 0) / 2)
    rows = sparse.csr_array(matrix, copy=True)
    rows.eliminate_zeros()
    if not np.isfinite(rows.data).all():
        raise InputError(f"{where} has an entry that is not a finite number.")
    entries = rows.tocoo()
    for weight in entries.data[(entries.data != 1) & (entries.row != entries.col)][:1]:
        ignoring.drop_weights(where, f"an entry of {weight:g}")
    if (rows.astype(bool) != rows.astype(bool).T).nnz:
        ignoring.drop_directions(where, "the matrix is not symmetric")
    return simple(np.column_stack([entries.row, entries.col]), matrix.shape[0], None, where)


def _of_array(given: Any, nodes: int | None, ignoring: Ignoring, where: object) -> Edges:
    try:
        array = np.asarray(given)
    except ValueError:
        array = np.array(None)
    if array.ndim != 2 or array.dtype.kind not in "biuf":
        raise InputError(
            f"edges {given!r:.60} is not an (E, 2) array of node numbers, a NetworkX graph or a SciPy sparse matrix. "
            "Graph.read takes a file, and Graph.family a name such as 'ring:100'."
        )
    if (len(array) == array.shape[1] and len(array) > 3) or (array.shape == (3, 3) and array.max() <= 1):
        return of_matrix(array, ignoring, where)
    if array.shape[1] != 2:
        advice = "Give its transpose." if len(array) == 2 else "Give the two columns of node numbers alone."
        raise InputError(f"edges has shape {array.shape}, and must have a row of two nodes for each edge. {advice}")
    with np.errstate(invalid="ignore"):
        require("edges", array, (array >= 0) & (array % 1 == 0), "is not a node's number. They count from 0")
    needed = int(array.max(initial=0)) + 1
    nodes = needed if nodes is None else whole_number("nodes", nodes, needed, max(needed, MAX_NODES))
    return simple(array, nodes, None, where)
