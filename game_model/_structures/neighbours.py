"""Who is next to whom, in the form that the engines and the solver read. An *agent* is layer x nodes + node."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._checks import Floats, Ints
from .._graphs.edges import Edges
from .play import Play

HUB_DEGREE = 15
"""A node with at least so many neighbours is a *hub*, whose neighbours are too many to count again at each step."""


@dataclass(frozen=True, eq=False)
class Neighbours:
    """The adjacency lists, in compressed sparse row form, of one or more graphs of one size.

    A *place* is graph x nodes + node.
    """

    play: Play
    nodes: int
    first: np.ndarray
    """Where its neighbours begin in ``adjacent``, by [place]. One more entry ends the last."""
    adjacent: np.ndarray
    """The neighbours' node numbers, one list after another.

    A node's hubs come first, and each part is in rising order.
    """
    hubs: np.ndarray
    """How many of its neighbours are hubs, by [place]."""
    weights: Floats | None = None
    """The weight of each entry of ``adjacent``, unless all are 1."""
    reverse: "Neighbours | None" = None
    """Where edges have directions, the lists of the nodes to which each node's edges lead."""

    @classmethod
    def of(cls, graphs: Sequence[Edges], play: Play) -> "Neighbours":
        lists = cls._leading_to_each(graphs, play)
        if not any(graph.is_directed for graph in graphs):
            return lists
        return replace(lists, reverse=cls._leading_to_each([graph.reversed() for graph in graphs], play))

    @classmethod
    def _leading_to_each(cls, graphs: Sequence[Edges], play: Play) -> "Neighbours":
        nodes, is_weighted = graphs[0].nodes, any(graph.weights is not None for graph in graphs)
        degrees, adjacent, hubs, weights = [], [], [], []
        for graph in graphs:
            arcs = graph.with_directions()
            degrees.append(graph.degrees)
            neighbour, own = arcs.pairs.T
            is_a_hub = (degrees[-1] >= HUB_DEGREE)[neighbour]
            hubs.append(np.bincount(own[is_a_hub], minlength=nodes))
            keys = (2 * own.astype(np.int64) + ~is_a_hub) * nodes + neighbour
            if is_weighted:
                weights.append(arcs.every_weight[keys.argsort()])
            keys.sort()
            adjacent.append((keys % nodes).astype(np.int32))
        first = np.cumsum(np.concatenate([[0], *degrees])).astype(np.int32)
        joined = np.concatenate(weights) if is_weighted else None
        return cls(play, nodes, first, np.concatenate(adjacent), np.concatenate(hubs).astype(np.int32), joined)

    @property
    def outgoing(self) -> "Neighbours":
        """The lists of the nodes that have each node as a neighbour."""
        return self.reverse or self

    @property
    def graphs(self) -> int:
        return len(self.hubs) // self.nodes

    @property
    def agents(self) -> int:
        return self.play.layers * self.nodes

    def degrees(self, graphs: Ints, agents: Ints) -> Ints:
        places = graphs * self.nodes + agents % self.nodes
        return (self.first[places + 1] - self.first[places]).astype(np.int64)

    def _entries(self, graphs: Ints, agents: Ints) -> tuple[Ints, Ints]:
        """Returns for each neighbour of each of these agents which of them it is next to, and its place in
        the lists.
        """
        degrees = self.degrees(graphs, agents)
        which = np.repeat(np.arange(agents.size), degrees)
        firsts = self.first[graphs * self.nodes + agents % self.nodes]
        return which, np.arange(which.size) + (firsts - np.cumsum(degrees) + degrees)[which]

    def around(self, graphs: Ints, agents: Ints) -> tuple[Ints, Ints]:
        """Returns for each neighbour of each of these agents which of them it is next to, and the neighbour itself."""
        which, entries = self._entries(graphs, agents)
        return which, self.adjacent[entries] + (agents - agents % self.nodes)[which]

    def weights_around(self, graphs: Ints, agents: Ints) -> Floats:
        """Returns the weight of each edge that ``around`` lists."""
        if self.weights is None:
            return np.ones(self.degrees(graphs, agents).sum())
        return self.weights[self._entries(graphs, agents)[1]]

    def weights_of_partners(self, graphs: Ints, agents: Ints) -> Floats:
        """Returns the weight of each game that ``partners`` lists. An agent's own site weighs 1."""
        return np.append(self.weights_around(graphs, agents), np.ones(agents.size * self.play.own_site))

    def partners(self, graphs: Ints, agents: Ints) -> tuple[Ints, Ints]:
        """Returns what ``around`` does, for the agents that they play."""
        facing = (agents + (self.play.layers - 1) * self.nodes) % self.agents
        which, others = self.around(graphs, facing)
        if not self.play.own_site:
            return which, others
        return np.append(which, np.arange(agents.size)), np.append(others, facing)
