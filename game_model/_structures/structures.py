"""Structures: who meets whom. Each states what the rest of the code needs to know of it."""

import functools
import hashlib
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import IO, Any, ClassVar

import numpy as np

from .._checks import Floats, InputError
from .._games.game import Game
from .._graphs.edges import require_size
from .._graphs.families import torus_pairs
from .._graphs.files import store_graphs
from .graph import Graph
from .lattice import Lattice, for_a_game, neighbours
from .neighbours import Neighbours
from .play import Play
from .records import GRAPH_FILE, AllOthersRecord, GraphRecord, LatticeRecord, StructureRecord, WellMixedRecord


class Structure:
    name: ClassVar[str]
    """Its column in the table of combinations."""
    defaults: ClassVar[dict[str, Any]] = {}
    """The defaults of those options that it changes."""
    progress_counts: ClassVar[str] = "Replicas"
    """What the progress of an ensemble is told in."""
    matching: ClassVar[str | None] = None
    """What a result records as its ``matching``, if it has one."""
    takes_means: ClassVar[bool] = False
    """Whether a rule sees each strategy's mean payoff over all opponents, with one xi for all populations."""
    populations: int

    @property
    def record(self) -> StructureRecord:
        """What a model's record says of it."""
        assert self.matching
        return WellMixedRecord(self.matching, self.populations)

    def files(self) -> dict[str, Callable[[IO[bytes]], None]]:
        """Returns the files that a study needs beside the record: by name, a function that writes each."""
        return {}

    @property
    def is_synchronous(self) -> bool:
        return False

    def least_earned(self, least: Floats) -> Floats:
        """An agent's least payoff, from the least of a single game."""
        return least

    def coords(self) -> dict[str, tuple[tuple[str, ...], np.ndarray]]:
        """The arrays that a result keeps of it, each with its dimensions."""
        return {}

    def settled_options(self) -> dict[str, Any]:
        """Options that it does not take, but that its results record. So those values may be passed back."""
        return {}

    def require_fit(self, game: Game) -> None:
        """Checks what depends on the game's values."""


@dataclass(frozen=True)
class SingleMatching(Structure):
    """The paper's: two populations of one size, and each payoff from one game."""

    name = "single matching"
    matching = "single"
    populations: int = 2


@dataclass(frozen=True)
class CompleteMatching(Structure):
    """Each payoff is the mean over all opponents."""

    name = "complete matching"
    matching = "complete"
    takes_means = True
    populations: int = 2


MATCHINGS = ("single", "complete")


class Spatial(Structure):
    """Each layer holds a population, whose agents meet their neighbours."""

    progress_counts = "MCS"
    defaults: ClassVar[dict[str, Any]] = {"replicas": 20, "max_mcs": 2000}
    noun: ClassVar[str]

    def __init__(self, play: Play, shape: tuple[int, ...]) -> None:
        self.play, self.populations = play, play.layers
        self.shape = shape
        """The shape of one layer, in a pattern or a snapshot."""
        self.nodes = math.prod(shape)

    def settled_options(self) -> dict[str, Any]:
        return {"agents": self.populations * self.nodes, "method": "exact", "starts": 1}

    def require_fit(self, game: Game) -> None:
        if self.populations == 1:
            game._require_symmetric("layers 1 holds one population, and so", " For two populations, use two layers.")
        elif len(game._strategies) == 1:
            raise InputError(f"layers 2 holds two populations, and this game has one. Give the {self.noun} one layer.")

    def least_earned(self, least: Floats) -> Floats:
        if self.play.takes_the_mean:
            return least
        fewest, most = (degree + self.play.own_site for degree in self.degree_range)
        return np.minimum(least * fewest, least * most)

    @property
    def is_synchronous(self) -> bool:
        return self.play.is_synchronous

    @property
    def degree_range(self) -> tuple[int, int]:
        """The least and the greatest degree among the nodes that have a neighbour."""
        raise NotImplementedError

    @property
    def neighbours(self) -> Neighbours:
        raise NotImplementedError


class AllOthers(Structure):
    """The well-mixed agents of an agent model. Each has all the others as its neighbours."""

    name, populations = "well-mixed agents", 1
    progress_counts, defaults = Spatial.progress_counts, Spatial.defaults

    def __init__(self, agents: int) -> None:
        self.shape = (agents,)

    @property
    def record(self) -> AllOthersRecord:
        return AllOthersRecord(*self.shape)


class OnALattice(Spatial):
    name, noun = "a lattice", "lattice"

    def __init__(self, lattice: Lattice) -> None:
        super().__init__(Play(lattice.layers, lattice.own_site, lattice.payoff, lattice.update), (lattice.side,) * 2)
        self.lattice = lattice

    @property
    def degree_range(self) -> tuple[int, int]:
        return len(neighbours(self.lattice)), len(neighbours(self.lattice))

    @property
    def neighbours(self) -> Neighbours:
        one_way = [step for step in neighbours(self.lattice) if step > (0, 0)]
        require_size("Under this rule the lattice runs as a graph, which", self.nodes, self.nodes * len(one_way))
        return Neighbours.of([torus_pairs(self.lattice.side, one_way)], self.nodes, self.play)

    @property
    def record(self) -> LatticeRecord:
        return LatticeRecord(*self.play, self.lattice.side, self.lattice.neighbourhood)


class OnAGraph(Spatial):
    """Replica i runs on graph number i mod their count."""

    name, noun = "a graph", "graph"

    def __init__(self, graphs: tuple[Graph, ...], populations: int) -> None:
        super().__init__(graphs[0]._play.settled(populations), (graphs[0].nodes,))
        self.graphs = graphs

    @functools.cached_property
    def degree_range(self) -> tuple[int, int]:
        degrees = np.concatenate([graph.degrees for graph in self.graphs])
        return int(degrees[degrees > 0].min()), int(degrees.max())

    @property
    def neighbours(self) -> Neighbours:
        return Neighbours.of([graph.edges for graph in self.graphs], self.nodes, self.play)

    @property
    def title(self) -> str:
        titles = {graph._title for graph in self.graphs}
        families = {title.partition(" (graph seed")[0] for title in titles}
        return next((found.pop() for found in (titles, families) if len(found) == 1), "given")

    @property
    def names(self) -> np.ndarray | None:
        """The nodes' names, if all the graphs agree on them."""
        first, *others = self.graphs
        agree = first._edges.names is not None and all(np.array_equal(first.names, other.names) for other in others)
        return first.names if agree else None

    @functools.cached_property
    def record(self) -> GraphRecord:
        edges_each = [len(graph.edges) for graph in self.graphs]
        hashed = hashlib.sha256(str([self.nodes, *edges_each]).encode())
        for graph in self.graphs:
            hashed.update(np.ascontiguousarray(graph.edges, "<i4").data)
        mean_degree = 2 * sum(edges_each) / len(self.graphs) / self.nodes
        return GraphRecord(*self.play, self.title, len(self.graphs), self.nodes, mean_degree, hashed.hexdigest()[:24])

    def files(self) -> dict[str, Callable[[IO[bytes]], None]]:
        edges = [graph.edges for graph in self.graphs]
        return {GRAPH_FILE: lambda file: store_graphs(file, edges, self.nodes, self.names, self.title)}

    def coords(self) -> dict[str, tuple[tuple[str, ...], np.ndarray]]:
        counts = [len(graph.edges) for graph in self.graphs]
        return {
            "node": (("node",), np.arange(self.nodes, dtype=np.int32) if self.names is None else self.names),
            "edges": (("edge", "end"), np.vstack([graph.edges for graph in self.graphs])),
            "graph_of_edge": (("edge",), np.repeat(np.arange(len(counts), dtype=np.int32), counts)),
        }


Space = Lattice | tuple[Graph, ...] | None
"""The option ``lattice`` or the option ``graph``, checked."""


def structure_of(space: Space, populations: int = 1) -> Structure:
    """Returns the structure, as far as the options and the number of populations tell.

    The two matchings take the same options.
    """
    if isinstance(space, Lattice):
        return OnALattice(for_a_game(space, populations))
    return SingleMatching() if space is None else OnAGraph(space, populations)
