"""How the agents of a lattice or a graph lie in memory.

The rest of this engine asks its ``Geometry``, and serves both.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar, NamedTuple

import numpy as np

from game_model._chains.local_payoffs import LocalPayoffs
from game_model._checks import Ints
from game_model._model.model import Model
from game_model._structures.play import Play

from .bundles import WIDTHS


class Capacity(NamedTuple):
    """The size of the jobs that suit a back end."""

    sites: int
    """A job's bundles hold about so many agents in all."""
    words: int = 1
    """Each replica has at most so many bundles."""
    jobs: int = 4
    """Where several workers share an ensemble, each gets at least so many jobs."""
    depth: int = 4096
    """A job has at most so many replicas at each grid point."""


class Geometry(ABC):
    kind: ClassVar[str]
    """Geometries of one kind share their kernels, a self-check, and a fingerprint of how they draw."""
    play: Play
    shape: tuple[int, ...]
    """The shape of one layer."""
    widest: int = WIDTHS[-1]
    """The most grid points that a bundle holds."""
    stride_growth: float = 0.25
    """A stride is at most so many times as long as all before it, since an absorbed replica runs to its end."""
    least_stride: int = 1
    """On a CPU, a stride has at least so many steps."""
    ends_when_alike: bool = False
    """Whether a replica is absorbed just when each layer has one strategy, so that its counts tell."""

    @property
    def n_agents(self) -> int:
        """The number of agents in each layer."""
        return math.prod(self.shape)

    @abstractmethod
    def padded(self, layers: np.ndarray) -> np.ndarray:
        """Returns the strategy numbers with the room around each layer that the kernels need."""

    @abstractmethod
    def inside(self, layers: np.ndarray) -> np.ndarray:
        """Returns the layers without the room that ``padded`` adds."""

    @property
    @abstractmethod
    def padded_size(self) -> int:
        """The number of cells in a layer, with that room."""

    def placed(self, counts: Sequence[Ints], seed: int, replicas: range) -> np.ndarray:
        """Returns strategy numbers [replica, layer, agent], with each layer's ``counts`` at random places."""
        in_order = [np.repeat(np.arange(own.size, dtype=np.uint8), own) for own in counts]
        layers = np.tile(in_order, (len(replicas), 1, 1))
        for replica, own in zip(replicas, layers, strict=True):
            random = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(replica,)))
            random.permuted(own, axis=1, out=own)
        return layers

    @abstractmethod
    def payoffs(self, model: Model, points: Ints) -> LocalPayoffs:
        """Returns the payoffs at these grid points, scaled as this geometry's kernels take them."""

    @abstractmethod
    def capacity(self, backend: str) -> Capacity:
        """Returns the size of the jobs that suit this back end."""
