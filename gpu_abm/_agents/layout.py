"""Where a model's values lie in memory, and who is next to whom, as plain numbers and arrays."""

from typing import NamedTuple

import numpy as np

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
    """Where its neighbours begin in ``adjacent``, by [graph x size + agent]. One more entry ends the last."""
    adjacent: np.ndarray = np.zeros(1, np.int32)
    """The lists of neighbours, each in rising order."""

    @classmethod
    def of(cls, structure: Structure, size: int) -> "Space":
        if isinstance(structure, OnALattice):
            return cls(size, structure.lattice.side, len(neighbours(structure.lattice)))
        if not isinstance(structure, OnAGraph):
            return cls(size)
        degrees, adjacent = [], []
        for graph in structure.graphs:
            keys = graph.edges.ravel().astype(np.int64) * size + graph.edges[:, ::-1].ravel()
            keys.sort()
            degrees.append(graph.degrees)
            adjacent.append((keys % size).astype(np.int32))
        first = np.cumsum(np.concatenate([[0], *degrees])).astype(np.int32)
        return cls(size, graphs=len(degrees), first=first, adjacent=np.concatenate(adjacent))
