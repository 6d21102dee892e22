"""Graphs in memory: each layer is a row of nodes, and lists give their neighbours."""

import functools
from collections.abc import Sequence

import numpy as np

from game_model._chains.local_payoffs import LocalPayoffs, local_payoffs
from game_model._checks import Ints
from game_model._model.model import Model
from game_model._rules.rule import SpatialPart
from game_model._structures.neighbours import Neighbours
from game_model._structures.structures import Spatial

from ..bundles import WIDTHS
from ..geometry import Capacity, Geometry
from ..philox import OF_THE_START, philox

CLOCK_BYTES = 8
COSTLY_DEGREE = 6
"""Under birth-death, a change costs a sum for each neighbour. Past this degree it is cheaper to make every step."""
_MOST_PLACED_ONE_BY_ONE = 64
"""Agents of the rarer strategies. So few are placed in all replicas at once, which costs a replica a microsecond."""


class NodeRows(Geometry):
    """What the kernels of graphs, generated models and the ``numpy`` back end have in common."""

    def __init__(self, model: Model) -> None:
        assert isinstance(model.structure, Spatial)
        self._structure, self.law = model.structure, model.rule.law
        self.play, self.shape, self.degree_range = (
            model.structure.play,
            model.structure.shape,
            model.structure.degree_range,
        )
        self.spare = CLOCK_BYTES if model.rule.spatial_part.draws_a_parent else 0
        """Bytes after each layer. Those of the first hold birth-death's place in its random stream."""

    @functools.cached_property
    def neighbours(self) -> Neighbours:
        return self._structure.neighbours

    def padded(self, layers: np.ndarray) -> np.ndarray:
        rows = layers.reshape(*layers.shape[: -len(self.shape)], self.n_agents)
        return np.pad(rows, [(0, 0)] * (rows.ndim - 1) + [(0, self.spare)])

    def inside(self, layers: np.ndarray) -> np.ndarray:
        return layers[..., : self.n_agents].reshape(*layers.shape[:-1], *self.shape)

    @property
    def padded_size(self) -> int:
        return self.n_agents + self.spare

    def placed(self, counts: Sequence[Ints], seed: int, replicas: range) -> np.ndarray:
        if max(self.n_agents - own.max() for own in counts) > _MOST_PLACED_ONE_BY_ONE:
            return super().placed(counts, seed, replicas)
        numbers, rows = np.array(replicas), np.arange(len(replicas))
        layers = np.empty((len(replicas), len(counts), self.n_agents), np.uint8)
        for z, own in enumerate(counts):
            usual, layer = own.argmax(), layers[:, z]
            rare = np.repeat(np.arange(own.size), np.where(np.arange(own.size) == usual, 0, own))
            layer[:] = usual
            # The last steps of Fisher and Yates's shuffle. The earlier ones would only move equal agents.
            for place, strategy in enumerate(rare.tolist(), start=self.n_agents - rare.size):
                coarse, fine, *_ = philox(seed, np.full(rows.size, z * self.n_agents + place), numbers, OF_THE_START)
                other = (coarse * (place + 1) + (fine * (place + 1) >> 32)) >> 32
                layer[:, place] = layer[rows, other]
                layer[rows, other] = strategy
        return layers

    def payoffs(self, model: Model, points: Ints) -> LocalPayoffs:
        return local_payoffs(model, points)


class Network(NodeRows):
    kind = "graph"

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        rule, self.neighbours = model.rule.spatial_part, self._structure.neighbours
        del self._structure  # so that a worker is not sent the edges twice
        self.widest = WIDTHS[-1] if rule.has_one_reference and max(model.n_strategies) == 2 else 1
        self.stride_growth = 7 if rule.draws_a_parent else 1
        # Each stride begins by counting every agent's partners, so a short one would be wasteful.
        self.least_stride = min(4 * self.play.layers * self.n_agents, 2**20)
        self.replaces_hubs = rule.draws_a_parent and self._degree_of_the_replaced() > COSTLY_DEGREE

    @staticmethod
    def has_kernels_for(rule: SpatialPart) -> bool:
        return rule.has_one_reference or rule.draws_a_parent

    def _degree_of_the_replaced(self) -> float:
        """Returns the mean degree of the agent that an offspring replaces, under birth-death with no selection."""
        degrees = np.diff(self.neighbours.first)
        of_its_graph = np.repeat(np.arange(degrees.size) // self.n_agents * self.n_agents, degrees)
        return float(
            (degrees[of_its_graph + self.neighbours.adjacent] / np.repeat(degrees, degrees)).sum() / degrees.size
        )

    def capacity(self, backend: str) -> Capacity:
        bundles_of_a_word = WIDTHS[-1] // self.widest
        if backend == "cuda":  # there each lane has its own counts
            return Capacity(2**26 // self.widest, words=64 * bundles_of_a_word, jobs=1, depth=2**18)
        sites = 2**21 if backend == "cpu" else 2**16
        return Capacity(sites // min(self.widest, 16), words=bundles_of_a_word, depth=2**15)
