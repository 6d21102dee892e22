"""What differs between a lattice and a graph. The rest of this engine asks its ``Geometry``, and serves both."""

import math
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np

from game_model._chains.local import LocalPayoffs
from game_model._chains.model import Model
from game_model._chains.play import Play
from game_model._checks import Ints

from .._device.gpu import Gpu
from .bundles import WIDTHS, Bundles

if TYPE_CHECKING:
    from .job import Job, Loaded, OnADevice, Settings


class Capacity(NamedTuple):
    """The jobs that suit a back end."""

    sites: int
    """About so many in all a job's bundles."""
    words: int = 1
    """At most so many bundles for each replica."""
    jobs: int = 4
    """Where several workers share an ensemble, at least so many for each."""
    depth: int = 4096
    """At most so many replicas at each grid point."""


class Geometry(ABC):
    kind: ClassVar[str]
    """Geometries of one kind share a self-check, and a fingerprint of how they draw."""
    cuda_kernels: ClassVar[tuple[str, ...]]
    play: Play
    shape: tuple[int, ...]
    """Of one layer."""
    widest: int = WIDTHS[-1]
    """The most grid points that a bundle holds."""
    stride_growth: float = 0.25
    """A stride is at most so many times as long as all before it, since an absorbed replica runs to its end."""
    ends_when_alike: bool = False
    """Whether a replica is absorbed just when each layer has one strategy, so that its counts tell."""

    @property
    def size(self) -> int:
        """Agents in each layer."""
        return math.prod(self.shape)

    @abstractmethod
    def padded(self, layers: np.ndarray) -> np.ndarray:
        """Strategy numbers, with the room around each layer that the kernels need."""

    @abstractmethod
    def inside(self, layers: np.ndarray) -> np.ndarray:
        """The reverse of ``padded``."""

    @property
    @abstractmethod
    def padded_size(self) -> int: ...

    def placed(self, settings: "Settings", replicas: range) -> np.ndarray:
        """[replica, layer, agent]: the start's counts, at random places."""
        numbers = np.concatenate([np.arange(size, dtype=np.uint8) for size in settings.sizes])
        layers = np.tile(np.repeat(numbers, settings.start).reshape(len(settings.sizes), -1), (len(replicas), 1, 1))
        for replica, own in zip(replicas, layers, strict=True):
            random = np.random.default_rng(np.random.SeedSequence(settings.seed, spawn_key=(replica,)))
            random.permuted(own, axis=1, out=own)
        return layers

    @abstractmethod
    def payoffs(self, model: Model, points: Ints) -> LocalPayoffs:
        """As its kernels take them."""

    @abstractmethod
    def capacity(self, backend: str) -> Capacity: ...

    @abstractmethod
    def working_bytes(self, settings: "Settings", backend: str, lanes: int) -> int:
        """Of the host's memory, beside the bundles, for a job with so many lanes in all."""

    @abstractmethod
    def in_numpy(self, job: "Job", bundles: Bundles) -> "Loaded": ...

    @abstractmethod
    def cpu_source(self, job: "Job") -> str:
        """It exports ``advance``, ``census`` and ``scan``."""

    @abstractmethod
    def cpu_arguments(self, job: "Job", bundles: Bundles) -> list[np.ndarray]:
        """What each of those takes before the cells."""

    @property
    def least_stride(self) -> int:
        """On a CPU, in steps."""
        return 1

    @abstractmethod
    def cuda_source(self, job: "Job") -> str: ...

    @abstractmethod
    def on_device(self, gpu: Gpu, kernels: dict[str, Any], job: "Job", bundles: Bundles) -> "OnADevice": ...

    @abstractmethod
    def is_faster_on(self, gpu: Gpu, bundles: int, width: int, cores: int) -> bool:
        """Than on so many cores. The CPU's times behind it are measured, and the GPU's are estimates."""
