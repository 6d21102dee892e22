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
from .._graphs.edges import Edges, require_size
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

    def least_earned(self, least: Floats, in_groups: bool) -> Floats:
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
    is_weighted = is_directed = False

    def __init__(self, play: Play, shape: tuple[int, ...]) -> None:
        self.play, self.populations = play, play.layers
        self.shape = shape
        """The shape of one layer, in a pattern or a snapshot."""
        self.nodes = math.prod(shape)

    def settled_options(self) -> dict[str, Any]:
        return {"agents": self.populations * self.nodes, "method": "exact", "starts": 1}

    def require_fit(self, game: Game) -> None:
        if game._payoffs.are_of_groups:
            self._require_fit_for_groups()
        if self.populations == 1:
            game._require_symmetric("layers 1 holds one population, and so", " For two populations, use two layers.")
        elif len(game._strategies) == 1:
            raise InputError(f"layers 2 holds two populations, and this game has one. Give the {self.noun} one layer.")

    def _require_fit_for_groups(self) -> None:
        if self.is_directed:
            raise InputError(
                "A group is an agent and its neighbours, so a group game needs a graph with no directions. To let "
                "every edge run both ways, give ignore_directions=True (--ignore-directions)."
            )
        if self.play.own_site and self.populations == 1:
            raise InputError(
                "own_site does not apply to a group game: an agent is always in its own group. Leave it out."
            )

    def least_earned(self, least: Floats, in_groups: bool) -> Floats:
        fewest, most = self.games_range(in_groups)
        if self.play.takes_the_mean:
            return least if fewest else np.minimum(least, 0)
        return np.minimum(least * fewest, least * most)

    def games_range(self, in_groups: bool) -> tuple[float, float]:
        """Returns the fewest and the most games, by weight, that an agent plays if another agent can copy it."""
        fewest, most = self.degree_range
        return fewest + (in_groups or self.play.own_site), most + (in_groups or self.play.own_site)

    @property
    def group_sizes(self) -> list[int]:
        """The sizes of the groups that its agents host, in rising order."""
        return [self.degree_range[0] + 1]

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
        return Neighbours.of([Edges(torus_pairs(self.lattice.side, one_way), self.nodes)], self.play)

    @property
    def record(self) -> LatticeRecord:
        return LatticeRecord(*self.play, self.lattice.side, self.lattice.neighbourhood)


class OnAGraph(Spatial):
    """Replica i runs on graph number i mod their count."""

    name, noun = "a graph", "graph"

    def __init__(self, graphs: tuple[Graph, ...], populations: int) -> None:
        super().__init__(graphs[0]._play.settled(populations), (graphs[0].nodes,))
        self.graphs = graphs
        self.is_weighted = any(graph._edges.weights is not None for graph in graphs)
        self.is_directed = any(graph.directed for graph in graphs)

    @functools.cached_property
    def edges(self) -> list[Edges]:
        """Each graph's edges. If any graph has directions, then all have them here."""
        return [graph._edges.with_directions() if self.is_directed else graph._edges for graph in self.graphs]

    def games_range(self, in_groups: bool) -> tuple[float, float]:
        if in_groups or not (self.is_weighted or self.is_directed):
            return super().games_range(in_groups)
        totals = []
        for arcs in map(Edges.with_directions, self.edges):
            totals.append(np.bincount(arcs.pairs[:, 1], arcs.weights, self.nodes)[np.unique(arcs.pairs)])
        games = np.concatenate(totals) + self.play.own_site
        return float(games.min()), float(games.max())

    @property
    def group_sizes(self) -> list[int]:
        degrees = np.unique(np.concatenate([graph.degrees for graph in self.graphs]))
        return (degrees[degrees > 0] + 1).tolist()

    @functools.cached_property
    def degree_range(self) -> tuple[int, int]:
        degrees = np.concatenate([graph.degrees for graph in self.graphs])
        return int(degrees[degrees > 0].min()), int(degrees.max())

    @property
    def neighbours(self) -> Neighbours:
        return Neighbours.of(self.edges, self.play)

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
        edges_each = [len(graph.pairs) for graph in self.edges]
        hashed = hashlib.sha256(str([self.nodes, *edges_each]).encode() + b"directed" * self.is_directed)
        for graph in self.edges:
            hashed.update(np.ascontiguousarray(graph.pairs, "<i4").data)
            if self.is_weighted:
                hashed.update(np.ascontiguousarray(graph.every_weight, "<f8").data)
        mean_degree = (1 if self.is_directed else 2) * sum(edges_each) / len(self.graphs) / self.nodes
        sizes = len(self.graphs), self.nodes, mean_degree
        return GraphRecord(*self.play, self.title, *sizes, hashed.hexdigest()[:24], self.is_weighted, self.is_directed)

    def files(self) -> dict[str, Callable[[IO[bytes]], None]]:
        return {GRAPH_FILE: lambda file: store_graphs(file, self.edges, self.names, self.title)}

    def coords(self) -> dict[str, tuple[tuple[str, ...], np.ndarray]]:
        counts = [len(graph.pairs) for graph in self.edges]
        coords: dict[str, tuple[tuple[str, ...], np.ndarray]] = {
            "node": (("node",), np.arange(self.nodes, dtype=np.int32) if self.names is None else self.names),
            "edges": (("edge", "end"), np.vstack([graph.pairs for graph in self.edges])),
            "graph_of_edge": (("edge",), np.repeat(np.arange(len(counts), dtype=np.int32), counts)),
        }
        if self.is_weighted:
            coords["edge_weight"] = ("edge",), np.concatenate([graph.every_weight for graph in self.edges])
        return coords


Space = Lattice | tuple[Graph, ...] | None
"""The option ``lattice`` or the option ``graph``, checked."""


def structure_of(space: Space, populations: int = 1) -> Structure:
    """Returns the structure, as far as the options and the number of populations tell.

    The two matchings take the same options.
    """
    if isinstance(space, Lattice):
        return OnALattice(for_a_game(space, populations))
    return SingleMatching() if space is None else OnAGraph(space, populations)
