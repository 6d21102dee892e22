"""Who is next to whom, in the form that the engines and the solver read. An *agent* is layer x nodes + node."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._checks import Ints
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

    @classmethod
    def of(cls, graphs: Sequence[np.ndarray], nodes: int, play: Play) -> "Neighbours":
        """Each graph is its distinct edges."""
        degrees, adjacent, hubs = [], [], []
        for pairs in graphs:
            degrees.append(np.bincount(pairs.ravel(), minlength=nodes))
            source, target = pairs.ravel().astype(np.int64), pairs[:, ::-1].ravel()
            is_a_hub = (degrees[-1] >= HUB_DEGREE)[target]
            hubs.append(np.bincount(source[is_a_hub], minlength=nodes))
            keys = (2 * source + ~is_a_hub) * nodes + target
            keys.sort()
            adjacent.append((keys % nodes).astype(np.int32))
        first = np.cumsum(np.concatenate([[0], *degrees])).astype(np.int32)
        return cls(play, nodes, first, np.concatenate(adjacent), np.concatenate(hubs).astype(np.int32))

    @property
    def graphs(self) -> int:
        return len(self.hubs) // self.nodes

    @property
    def agents(self) -> int:
        return self.play.layers * self.nodes

    def degrees(self, graphs: Ints, agents: Ints) -> Ints:
        places = graphs * self.nodes + agents % self.nodes
        return (self.first[places + 1] - self.first[places]).astype(np.int64)

    def around(self, graphs: Ints, agents: Ints) -> tuple[Ints, Ints]:
        """Returns for each neighbour of each of these agents which of them it is next to, and the neighbour itself."""
        layers, nodes = np.divmod(agents, self.nodes)
        degrees = self.degrees(graphs, agents)
        which = np.repeat(np.arange(agents.size), degrees)
        entries = (
            np.arange(which.size) + (self.first[graphs * self.nodes + nodes] - np.cumsum(degrees) + degrees)[which]
        )
        return which, self.adjacent[entries] + (layers * self.nodes)[which]

    def partners(self, graphs: Ints, agents: Ints) -> tuple[Ints, Ints]:
        """Returns what ``around`` does, for the agents that they play."""
        facing = (agents + (self.play.layers - 1) * self.nodes) % self.agents
        which, others = self.around(graphs, facing)
        if not self.play.own_site:
            return which, others
        return np.append(which, np.arange(agents.size)), np.append(others, facing)
