"""A generated model's agents in a checkpoint: as on a graph, each layer is a row of nodes."""

import math

import numpy as np

from game_model._model.model import Model
from game_model._structures.structures import OnALattice, Spatial

from ..._agents.layout import Space
from ..._agents.translator.kernel import MOST_LANES_IF_GENERATED
from ..bundles import width_for
from ..geometry import Capacity
from ..graph.geometry import Network, NodeRows
from ..lattice.geometry import Torus
from .features import Features
from .program import Generated
from .tables import table_of

_LONGEST_TABLE_IN_LANES = 2**15
"""With a longer table at each grid point, several would no longer fit a core's cache."""
_BYTES_OF_A_JOB = {"cpu": 2**24, "cuda": 2**30}


def needs_a_generated_model(model: Model) -> bool:
    """Tells whether no kernel that was written by hand can run it."""
    structure, rule = model.structure, model.rule
    assert isinstance(structure, Spatial)
    if (
        structure.is_weighted
        or structure.is_directed
        or model.payoffs.depend_on_shares
        or rule.has_a_chance_of_its_own()
    ):
        return True
    has_a_torus = isinstance(structure, OnALattice) and Torus.has_kernels_for(rule.spatial_part)
    return not (has_a_torus or Network.has_kernels_for(rule.spatial_part))


class GeneratedRows(NodeRows):
    kind = "generated"

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self.space = Space.of(model.structure, self.n_agents)
        features = Features.of(model)
        entries = table_of(self.payoffs(model, np.zeros(1, np.int64)), features).shape[1]
        # Under birth-death the lanes would each have a parent of their own, and share nothing.
        has_lanes = entries <= _LONGEST_TABLE_IN_LANES and not model.rule.spatial_part.draws_a_parent
        self.widest = width_for(min(model.grid.size, MOST_LANES_IF_GENERATED)) if has_lanes else 1
        lanes = min(_power_of_two(model.grid.size), self.widest)
        shape = (
            self.space.shape._replace(most_degree=features.most_count - 1) if features.most_count else self.space.shape
        )
        # The table's length is rounded up, so that one kernel serves many graphs.
        self.generated = Generated(features, shape, _power_of_two(entries), lanes)
        self.stride_growth, self.least_stride = 1, min(self.play.layers * self.n_agents, 2**16)

    @property
    def bytes_of_a_lane(self) -> int:
        """The memory in which a kernel holds one replica at one grid point."""
        return self.generated.layout.bytes_of_a_replica(self.n_agents)

    def capacity(self, backend: str) -> Capacity:
        if backend == "numpy":
            return Capacity(2**16 // min(self.widest, 16), words=MOST_LANES_IF_GENERATED // self.widest, depth=2**15)
        bundles = max(_BYTES_OF_A_JOB[backend] // (self.generated.lanes * self.bytes_of_a_lane), 1)
        sites = bundles * self.play.layers * self.n_agents
        if backend == "cuda":
            return Capacity(sites, words=4096 // self.widest, jobs=1, depth=2**18)
        return Capacity(sites, words=MOST_LANES_IF_GENERATED // self.widest, depth=2**15)


def _power_of_two(least: int) -> int:
    return int(2 ** math.ceil(math.log2(least)))
