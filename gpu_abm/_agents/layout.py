"""Where a model's values lie in memory, and who is next to whom, as plain numbers and arrays."""

from typing import NamedTuple

import numpy as np

from game_model._agents.limits import MOST_AGENTS
from game_model._agents.program import STATUS_ENTRIES, Area, Memory, Program
from game_model._structures.lattice import neighbours
from game_model._structures.structures import OnAGraph, OnALattice, Structure


class Layout(NamedTuple):
    """A replica at a grid point has float64 entries and bytes.

    The floats begin with a *head*: the status, the last measures, their sums over time, and the world. Each agent's
    entries follow.
    """

    measures: int
    head: int
    numbers: int
    """The floats of one agent."""
    bytes: int
    """The bytes of one agent."""

    @classmethod
    def of(cls, program: Program) -> "Layout":
        entries = program.entries
        head = STATUS_ENTRIES + 2 * entries[Memory.MEASURES] + entries[Memory.WORLD]
        return cls(entries[Memory.MEASURES], head, entries[Memory.NUMBERS], entries[Memory.BYTES])

    @property
    def last_measures(self) -> slice:
        return slice(STATUS_ENTRIES, STATUS_ENTRIES + self.measures)

    @property
    def sums(self) -> slice:
        return slice(self.last_measures.stop, self.last_measures.stop + self.measures)

    def in_head(self, area: Area) -> int:
        """Returns the place of an area's first entry in the head."""
        first = {Memory.STATUS: 0, Memory.MEASURES: self.last_measures.start, Memory.WORLD: self.sums.stop}
        return first[area.memory] + area.first

    def bytes_of_a_replica(self, agents: int) -> int:
        return 8 * self.head + agents * (8 * self.numbers + self.bytes)


class Space(NamedTuple):
    """With neither a side nor graphs, the agents are well mixed."""

    size: int
    side: int = 0
    lattice_degree: int = 0
    graphs: int = 0
    first: np.ndarray = np.zeros(1, np.int32)
    """Where its neighbours begin in ``adjacent``, by [graph x size + agent]. One more entry ends the last.

    If edges have directions, each graph is followed by its reverse, which lists each agent's *followers*.
    """
    adjacent: np.ndarray = np.zeros(1, np.int32)
    """The lists of neighbours, each in rising order."""
    weights: np.ndarray = np.zeros((1, 2))
    """For each entry of ``adjacent``, its weight, and the sum of its list's weights up to and including that."""
    is_weighted: bool = False
    is_directed: bool = False

    @classmethod
    def of(cls, structure: Structure, size: int) -> "Space":
        if isinstance(structure, OnALattice):
            return cls(size, structure.lattice.side, len(neighbours(structure.lattice)))
        if not isinstance(structure, OnAGraph):
            return cls(size)
        degrees, adjacent, weights = [], [], []
        for graph in structure.edges:
            for arcs in (graph, graph.reversed()) if structure.is_directed else (graph.with_directions(),):
                keys = arcs.pairs[:, 1].astype(np.int64) * size + arcs.pairs[:, 0]
                degrees.append(arcs.degrees)
                if structure.is_weighted:
                    weights.append(_with_running_sums(arcs.every_weight[keys.argsort()], degrees[-1]))
                keys.sort()
                adjacent.append((keys % size).astype(np.int32))
        first = np.cumsum(np.concatenate([[0], *degrees])).astype(np.int32)
        space = cls(
            size, 0, 0, len(structure.edges), first, np.concatenate(adjacent), is_directed=structure.is_directed
        )
        return space._replace(weights=np.vstack(weights), is_weighted=True) if weights else space

    @property
    def shape(self) -> "SpaceShape":
        return SpaceShape(self.side, self.lattice_degree, bool(self.graphs), self.is_weighted, self.is_directed)

    def entries_of(self, replica: int, agent: int) -> slice:
        """Returns where an agent's neighbours stand in ``adjacent``, on the graph of this replica."""
        place = replica % self.graphs * self.size * (1 + self.is_directed) + agent
        return slice(self.first[place], self.first[place + 1])


class SpaceShape(NamedTuple):
    """What a kernel's source depends on, of a ``Space``."""

    side: int
    lattice_degree: int
    is_a_graph: bool
    is_weighted: bool
    is_directed: bool
    most_degree: int = MOST_AGENTS
    """On a graph, no degree is greater. Where this is small, sums over the neighbours fit in bytes."""


def _with_running_sums(weights: np.ndarray, degrees: np.ndarray) -> np.ndarray:
    """Each list is summed by itself, so that a light list keeps its digits after a heavy one."""
    sums, firsts = weights.copy(), np.cumsum(degrees) - degrees
    for degree in np.unique(degrees):
        entries = firsts[degrees == degree, None] + np.arange(degree)
        sums[entries] = weights[entries].cumsum(axis=1)
    return np.column_stack([weights, sums])
