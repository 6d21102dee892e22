"""A graph's nodes and edges in one form, whatever they were given as."""

import logging
import re
import sys
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._checks import Floats, InputError, Ints, finite_array, require, whole_number
from .._host.resources import require_memory

MAX_NODES = 100_000_000
MAX_EDGES = 500_000_000
"""This limit counts all the graphs of an ensemble together. The kernels number the ends of edges in 31 bits."""
_BYTES_OF_AN_EDGE, _BYTES_OF_A_NODE = 64, 48
"""While a graph is sorted."""
_LARGEST_WEIGHT = 1e50
COUNT_ALIKE = "To count every edge alike, give ignore_weights=True (--ignore-weights)."


class Edges(NamedTuple):
    pairs: np.ndarray
    """Node numbers, by [edge, end]. Each edge stands once, and they are in order.

    An edge with a direction leads from its first node to its second. Any other has its lower node first.
    """
    nodes: int
    names: np.ndarray | None = None
    """It is None where the nodes' numbers are their names."""
    weights: Floats | None = None
    """It is None where every weight is 1."""
    is_directed: bool = False

    @property
    def every_weight(self) -> Floats:
        return np.ones(len(self.pairs)) if self.weights is None else self.weights

    @property
    def degrees(self) -> np.ndarray:
        """The number of edges that lead to each node."""
        return np.bincount(self.pairs[:, 1] if self.is_directed else self.pairs.ravel(), minlength=self.nodes)

    def with_directions(self) -> "Edges":
        """Returns the same graph with an edge for each way that one leads. They may not be in order."""
        if self.is_directed:
            return self
        pairs = np.column_stack([self.pairs, self.pairs[:, ::-1]]).reshape(-1, 2)
        return self._replace(
            pairs=pairs, weights=None if self.weights is None else self.weights.repeat(2), is_directed=True
        )

    def reversed(self) -> "Edges":
        return self._replace(pairs=self.pairs[:, ::-1])


class EdgeOptions(NamedTuple):
    """What the user has said of a graph's weights and directions."""

    ignores_weights: bool = False
    ignores_directions: bool = False
    is_directed: bool = False
    """Whether each listed edge leads from its first node to its second, even where the file does not say so."""

    def keeps_directions(self, it_says_so: bool) -> bool:
        return (it_says_so or self.is_directed) and not self.ignores_directions

    def require_no_direction_asked(self, where: object) -> None:
        """For a graph that says itself that it has none. The order of an edge's nodes means nothing there."""
        if self.is_directed:
            raise InputError(f"{where} says that its edges have no directions. Leave out directed (--directed).")


def require_size(where: object, nodes: int, edges: float) -> None:
    for count, what, limit in ((nodes, "nodes", MAX_NODES), (int(edges), "edges", MAX_EDGES)):
        if count > limit:
            raise InputError(f"{where} has {count:,} {what}, past the limit of {limit:,}.")
    size = _BYTES_OF_AN_EDGE * edges + _BYTES_OF_A_NODE * nodes
    require_memory(size, f"{where}, with {nodes:,} nodes and {int(edges):,} edges,", "Use a smaller graph.")


def simple(
    pairs: np.ndarray,
    nodes: int,
    names: np.ndarray | None,
    where: object,
    weights: Floats | None = None,
    is_directed: bool = False,
) -> Edges:
    """Returns the graph without self-loops, repeated edges, and edges of weight 0.

    If every edge has its reverse, with the same weight, then the graph has no directions.
    """
    require_size(where, nodes, len(pairs))
    if names is not None and names.dtype.kind == "i" and names[0] == 0 and names[-1] == nodes - 1:
        names = None
    listed = Edges(pairs, nodes, names, weights, is_directed)
    if weights is not None:
        _require_weights(listed, weights, where)
        pairs, weights = pairs[weights > 0], weights[weights > 0]
    first, second = (end.astype(np.int64) for end in (pairs.T if is_directed else np.sort(pairs, axis=1).T))
    keys = (first * nodes + second)[first != second]
    if not keys.size:
        raise InputError(f"{where} has no edge between two nodes, so nothing could happen on it.")
    if loops := len(pairs) - keys.size:
        notice = "%s has %s self-loop%s, which the model drops. To let agents play themselves, use own_site."
        logging.getLogger("snowdrift").warning(notice, where, f"{loops:,}", "s" * (loops > 1))
    keys, weights = _each_once(listed, keys, None if weights is None else weights[first != second], where)
    found = listed._replace(pairs=np.column_stack(np.divmod(keys, nodes)).astype(np.int32), weights=weights)
    return _without_needless_directions(found, keys) if is_directed else found


def _between(graph: Edges, ends: Any) -> str:
    first, second = np.array(ends).astype(int).tolist() if graph.names is None else graph.names[list(ends)].tolist()
    return f"from {first!r:.40} to {second!r:.40}" if graph.is_directed else f"between {first!r:.40} and {second!r:.40}"


def _require_weights(listed: Edges, weights: Floats, where: object) -> None:
    is_sound = (weights == 0) | ((weights >= 1 / _LARGEST_WEIGHT) & (weights <= _LARGEST_WEIGHT))
    for edge in np.flatnonzero(~is_sound)[:1]:
        fault = "negative" if weights[edge] < 0 else "not a number from 1e-50 to 1e50"
        raise InputError(
            f"{where} has the weight {weights[edge]:g} {_between(listed, listed.pairs[edge])}, which is {fault}. A "
            f"weight is positive, and 0 is no edge. {COUNT_ALIKE}"
        )


def _each_once(listed: Edges, keys: Ints, weights: Floats | None, where: object) -> tuple[Ints, Floats | None]:
    """Returns the edges' keys in order and without repeats, and their weights unless all are 1."""
    if weights is None or (weights == 1).all():
        keys.sort()
        return keys[np.diff(keys, prepend=-1) != 0], None
    order = keys.argsort(kind="stable")
    keys, weights = keys[order], weights[order]
    is_new = np.diff(keys, prepend=-1) != 0
    for edge in np.flatnonzero(~is_new & (weights != np.roll(weights, 1)))[:1]:
        directions = " If each leads one way, give directed=True (--directed)." * (not listed.is_directed)
        raise InputError(
            f"{where} lists the edge {_between(listed, divmod(keys[edge], listed.nodes))} twice, with the weights "
            f"{weights[edge - 1]:.15g} and {weights[edge]:.15g}. List it once, with the weight that is meant, such as "
            f"their sum.{directions} {COUNT_ALIKE}"
        )
    return keys[is_new], weights[is_new]


def _without_needless_directions(graph: Edges, keys: Ints) -> Edges:
    reverses = graph.pairs[:, 1].astype(np.int64) * graph.nodes + graph.pairs[:, 0]
    order = reverses.argsort()
    if not np.array_equal(reverses[order], keys) or not np.array_equal(graph.every_weight[order], graph.every_weight):
        return graph
    rises = graph.pairs[:, 0] < graph.pairs[:, 1]
    weights = None if graph.weights is None else graph.weights[rises]
    return graph._replace(pairs=graph.pairs[rises], weights=weights, is_directed=False)


def is_a_graph_object(given: Any) -> bool:
    return _is_networkx(given) or hasattr(given, "tocoo")


def edges_of(given: Any, nodes: int | None, options: EdgeOptions, where: object, weights: Any = None) -> Edges:
    """``weights`` go with an array of edges."""
    if not is_a_graph_object(given):
        return _of_array(given, nodes, options, where, weights)
    if weights is not None:
        raise _own_weights()
    found = _of_networkx(given, options, where) if _is_networkx(given) else of_matrix(given, options, where)
    if nodes is not None and nodes != found.nodes:
        raise InputError(f"nodes {nodes!r} is not this graph's number of them, {found.nodes:,}. Leave it out.")
    return found


def _own_weights() -> InputError:
    return InputError("weights goes with an array of edges. A NetworkX graph or a matrix brings its own. Leave it out.")


def _is_networkx(given: Any) -> bool:
    return "networkx" in sys.modules and isinstance(given, sys.modules["networkx"].Graph)


def _of_networkx(graph: Any, options: EdgeOptions, where: object) -> Edges:
    if not graph.is_directed():
        options.require_no_direction_asked(where)
    labels = list(graph.nodes)
    if are_numbers := all(isinstance(label, int | np.integer) and abs(int(label)) < 2**63 for label in labels):
        labels.sort()
    number = {label: place for place, label in enumerate(labels)}
    pairs = np.fromiter((number[end] for edge in graph.edges() for end in edge), np.int64).reshape(-1, 2)
    names = np.array(labels, np.int64) if are_numbers else _as_text(labels, where)
    weights = None if options.ignores_weights else _weights_in(graph, where)
    return simple(pairs, len(labels), names, where, weights, options.keeps_directions(graph.is_directed()))


def _weights_in(graph: Any, where: object) -> Floats | None:
    """Returns the attribute ``weight``, or else ``value``, which Pajek and GML use. An edge that lacks it weighs 1."""
    keys = {key for *_, data in graph.edges(data=True) for key in data}
    found = [key for word in ("weight", "value") for key in sorted(keys, key=str) if str(key).lower() == word]
    if not found:
        return None
    weights = []
    for first, second, data in graph.edges(data=True):
        weight = next((data[key] for key in found if key in data), 1)
        try:
            weights.append(float(weight))
        except (TypeError, ValueError):
            raise InputError(
                f"{where} has the weight {weight!r:.20} between {first!r:.30} and {second!r:.30}, which is no number. "
                + COUNT_ALIKE
            ) from None
    return np.array(weights)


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


def of_matrix(matrix: Any, options: EdgeOptions, where: object) -> Edges:
    """An entry is the weight of the edge from its row to its column, as in NetworkX."""
    from scipy import sparse

    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"{where} is a matrix of shape {matrix.shape}, and an adjacency matrix is square.")
    require_size(where, matrix.shape[0], getattr(matrix, "nnz", 0) / 2)
    rows = sparse.csr_array(matrix, copy=True)
    rows.eliminate_zeros()
    if not np.isfinite(rows.data).all():
        raise InputError(f"{where} has an entry that is not a finite number.")
    entries = rows.tocoo()
    weights = None if options.ignores_weights else entries.data.astype(float)
    pairs = np.column_stack([entries.row, entries.col])
    is_triangular = (entries.row <= entries.col).all() or (entries.row >= entries.col).all()
    if is_triangular and not (options.ignores_directions or options.is_directed):
        logging.getLogger("snowdrift").warning(
            "%s has entries on one side of its diagonal only, so each edge is read as leading from its row to its "
            "column. If each stands for an edge both ways, give ignore_directions=True (--ignore-directions).",
            where,
        )
    return simple(pairs, matrix.shape[0], None, where, weights, is_directed=not options.ignores_directions)


def _of_array(given: Any, nodes: int | None, options: EdgeOptions, where: object, weights: Any) -> Edges:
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
        if weights is not None:
            raise _own_weights()
        return of_matrix(array, options, where)
    if array.shape[1] != 2:
        advice = (
            "Give its transpose."
            if len(array) == 2
            else "Give two columns of node numbers, and any weights as weights=."
        )
        raise InputError(f"edges has shape {array.shape}, and must have a row of two nodes for each edge. {advice}")
    with np.errstate(invalid="ignore"):
        require("edges", array, (array >= 0) & (array % 1 == 0), "is not a node's number. They count from 0")
    needed = int(array.max(initial=0)) + 1
    nodes = needed if nodes is None else whole_number("nodes", nodes, needed, max(needed, MAX_NODES))
    kept = None if weights is None or options.ignores_weights else _one_for_each(weights, len(array))
    return simple(array, nodes, None, where, kept, options.keeps_directions(False))


def _one_for_each(weights: Any, edges: int) -> Floats:
    array = finite_array("weights", weights)
    if array.shape != (edges,):
        raise InputError(f"weights has shape {array.shape}, and needs one number for each of the {edges:,} edges.")
    return array
