"""The public ``Graph``, and the checks of a list of them. docs/graphs.md states the model."""

import logging
import os
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._checks import InputError, whole_number
from .._graphs.columns import checked_columns
from .._graphs.edges import EdgeOptions, Edges, edges_of, is_a_graph_object, require_size
from .._graphs.families import drawn_from
from .._graphs.files import read_graphs
from .play import Play

GRAPH_SEED = 1


class Graph:
    """Agents on the nodes of a graph, who play and imitate their neighbours.

    An edge from u to v means that v plays u, and may copy u. So v's *neighbours* are those whose edges lead to it. An
    edge with no direction leads both ways, and one that is listed twice is one edge. Self-loops are dropped, and a
    node with no neighbour never changes. Each of those two gets a notice.

    Args:
        edges: An (E, 2) array of node numbers that count from 0, a NetworkX graph, or an adjacency matrix. NetworkX's
            nodes are taken in rising order if all are whole numbers, and else in the graph's own order.
        nodes: With an array of edges, the number of nodes, in case the last ones have no edge.
        weights: With an array of edges, each one's weight. It is positive, or 0 for no edge. A NetworkX graph brings
            its own, and a matrix has that of the edge from each row to each column.
        directed: Whether each edge of an array leads from its first node to its second. A NetworkX graph and a matrix
            tell that themselves.
        payoff: The ``mean`` or the ``sum`` over an agent's partners, by weight.
        layers: By default there is one for each population of the game. With 1, a symmetric game of two populations
            is played as one.
        own_site: Whether an agent's partners include the one on its own node. By default they do with two layers, and
            not with one, where that is the agent itself.
        update: ``random``, an agent at a time, or ``synchronous``.
        ignore_weights: Count every edge alike.
        ignore_directions: Let every edge run both ways.

    Raises:
        InputError: If the graph has no edge or is too large, a weight is negative, or an edge has two weights.

    Examples:
        >>> import snowdrift as sd
        >>> sd.Graph([(0, 1), (1, 2), (2, 1)], payoff="sum").degrees.tolist()
        [1, 2, 1]
    """

    def __init__(
        self,
        edges: Any,
        *,
        nodes: int | None = None,
        weights: ArrayLike | None = None,
        directed: bool | None = None,
        payoff: str = "mean",
        layers: int | None = None,
        own_site: bool | None = None,
        update: str = "random",
        ignore_weights: bool = False,
        ignore_directions: bool = False,
    ) -> None:
        self._play, self._title = Play.checked(layers, own_site, payoff, update), "given"
        self._edges = edges_of(
            edges, nodes, _edge_options(ignore_weights, ignore_directions, directed), "The graph", weights
        )
        _say_if_isolated([self])

    @classmethod
    def read(
        cls, path: str | os.PathLike[str], *, columns: str | Sequence[str | int] | None = None, **options: Any
    ) -> Self:
        """Read a graph's file, which may be packed by gzip or bzip2.

        It is an edge list or an adjacency matrix, as text or as a workbook; an adjacency list; or a GraphML, GEXF, GML,
        Pajek or Matrix Market file.

        Args:
            path: The file. Its nodes keep their names.
            columns: An edge list's two columns of nodes, and then any column of weights, in which 0 is no edge. Each
                is a title, or a number that counts from 1. All other columns are passed over.
            **options: The keywords of ``Graph``, apart from ``nodes`` and ``weights``. With ``directed=True``,
                each edge of a list leads from its first node to its second, even if the file does not say so.

        Returns:
            The graph. Its nodes are in rising order if all are whole numbers, and else as they first appear.

        Raises:
            InputError: If the file is broken, has two readings, or holds several graphs.

        Examples:
            >>> import pathlib
            >>> import snowdrift as sd
            >>> _ = pathlib.Path("friends.csv").write_text("source,target\\nfox,owl\\nowl,hare\\n")
            >>> sd.Graph.read("friends.csv").names.tolist()
            ['fox', 'owl', 'hare']
        """
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"path {path!r:.60} is not the name of a file.")
        first, *others = cls._all_in(path, columns, **options)
        if others:
            raise InputError(f"{path} holds {len(others) + 1} graphs. To run on all of them, give it as --graph.")
        return first

    @classmethod
    def family(cls, name: str, *, seed: int = GRAPH_SEED, **options: Any) -> Self:
        """Make a graph of a named family.

        Args:
            name: ``ring:N`` or ``ring:N,k``, ``star:N``, ``complete:N``, ``triangular:side``, ``regular:N,k``,
                ``erdos-renyi:N,p``, ``watts-strogatz:N,k,p`` or ``barabasi-albert:N,m``. N counts all the nodes, k is
                a degree, p is a probability, and m is the number of edges that a new node brings.
            seed: NetworkX draws the last four families from it.
            **options: The keywords of ``Graph``, apart from ``nodes``, ``weights`` and ``directed``.

        Returns:
            The graph.

        Raises:
            InputError: If the family is unknown, or its numbers give no graph.

        Examples:
            >>> import snowdrift as sd
            >>> len(sd.Graph.family("regular:100,4", seed=7).edges)
            200
        """
        return cls._drawn(name, seed, 1, **options)[0]

    @classmethod
    def _all_in(cls, path: str | os.PathLike[str], columns: Any = None, **options: Any) -> list[Self]:
        play, of_edges = _from_keywords(**options)
        return cls._made(*read_graphs(path, checked_columns(columns), of_edges), play)

    @classmethod
    def _drawn(cls, name: str, seed: int, count: int, **options: Any) -> list[Self]:
        play, of_edges = _from_keywords(**options)
        of_edges.require_no_direction_asked(f"The family {name!r:.60}")
        seed, count = whole_number("graph seed", seed, 0, 2**62), whole_number("graphs", count, 1, 10**6)
        return cls._made(*drawn_from(name, seed, count), play)

    @classmethod
    def _made(cls, found: list[Edges], title: str, play: Play) -> list[Self]:
        graphs = [cls.__new__(cls) for _ in found]
        for graph, edges in zip(graphs, found, strict=True):
            graph._edges, graph._title, graph._play = edges, title, play
        _say_if_isolated(graphs)
        return graphs

    @property
    def edges(self) -> np.ndarray:
        """The (E, 2) array of node numbers.

        Each edge stands once, and one with no direction has its lower node first.
        """
        pairs = self._edges.pairs.view()
        pairs.flags.writeable = False
        return pairs

    @property
    def weights(self) -> np.ndarray:
        """The weight of each of the ``edges``."""
        return self._edges.every_weight.copy()

    @property
    def directed(self) -> bool:
        """Whether each of the ``edges`` leads only from its first node to its second."""
        return self._edges.is_directed

    @property
    def nodes(self) -> int:
        """The number of nodes."""
        return self._edges.nodes

    @property
    def names(self) -> np.ndarray:
        """Each node's name, in the order that patterns and results follow."""
        return np.arange(self.nodes) if self._edges.names is None else self._edges.names.copy()

    @property
    def degrees(self) -> np.ndarray:
        """Each node's number of neighbours."""
        return self._edges.degrees

    def __repr__(self) -> str:
        kind = "weighted " * (self._edges.weights is not None) + "directed " * self.directed
        return f"<Graph of {self.nodes:,} nodes and {len(self.edges):,} {kind}edges, payoff {self._play.payoff}>"


def _from_keywords(
    *,
    payoff: str = "mean",
    layers: int | None = None,
    own_site: bool | None = None,
    update: str = "random",
    ignore_weights: bool = False,
    ignore_directions: bool = False,
    directed: bool | None = None,
) -> tuple[Play, EdgeOptions]:
    return Play.checked(layers, own_site, payoff, update), _edge_options(ignore_weights, ignore_directions, directed)


def _edge_options(ignore_weights: bool, ignore_directions: bool, directed: bool | None) -> EdgeOptions:
    if directed and ignore_directions:
        raise InputError("directed and ignore_directions say opposite things. Leave one out.")
    is_undirected = directed is not None and not directed
    return EdgeOptions(bool(ignore_weights), bool(ignore_directions) or is_undirected, bool(directed))


def _say_if_isolated(graphs: Sequence[Graph]) -> None:
    alone = [(graph, np.flatnonzero(graph.degrees == 0)) for graph in graphs]
    if total := sum(nodes.size for _, nodes in alone):
        example = next(graph.names[nodes[:1]].tolist()[0] for graph, nodes in alone if nodes.size)
        logging.getLogger("snowdrift").warning(
            "%s %s with no neighbour, such as node %r. An agent there never changes, and still counts in the shares.",
            "The graph has" if len(graphs) == 1 else f"The {len(graphs):,} graphs have",
            f"{total:,} node{'s' * (total > 1)}",
            example,
        )


def checked_graphs(name: str, given: Any) -> tuple[Graph, ...]:
    """Returns the graphs of the argument ``graph``: one, or a list whose graphs have one size and one way to play."""
    listed = given if isinstance(given, list | tuple) else [given]
    if not listed or not all(isinstance(one, Graph) or is_a_graph_object(one) for one in listed):
        raise InputError(
            f"{name} {given!r:.60} is not a game_model.Graph, or a list of them. Make one with Graph(edges), "
            "Graph.read(path) or Graph.family('ring:100')."
        )
    first, *others = graphs = tuple(one if isinstance(one, Graph) else Graph(one) for one in listed)
    for place, other in enumerate(others, start=1):
        theirs = {"nodes": other.nodes, **other._play._asdict()}
        for what, ours in {"nodes": first.nodes, **first._play._asdict()}.items():
            if ours != theirs[what]:
                raise InputError(
                    f"{name} {place} of the list has {what} {theirs[what]}, and the first has {ours}. The graphs of "
                    "an ensemble may differ only in their edges."
                )
    require_size("The list of graphs", len(graphs) * first.nodes, sum(len(graph.edges) for graph in graphs))
    return graphs
