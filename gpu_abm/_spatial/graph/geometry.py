"""Graphs in memory: each layer is a row of nodes, and lists give their neighbours."""

import math
from typing import Any

import numpy as np

from game_model._chains.local import LocalPayoffs
from game_model._chains.model import Model
from game_model._chains.structures import Spatial
from game_model._checks import Ints

from ..._device.gpu import Gpu
from ..bundles import WIDTHS, Bundles
from ..geometry import Capacity, Geometry
from ..job import Job, Loaded, OnADevice, Settings
from ..philox import OF_THE_START, philox
from . import layout
from .device import GraphsOnDevice
from .plain import PlainGraphs

_MOST_PLACED_ONE_BY_ONE = 64
"""Agents of the rarer strategies. So few are placed in all replicas at once, which costs a replica a microsecond."""


class Network(Geometry):
    kind = "graph"
    cuda_kernels = ("recount", "advance", "scan")

    def __init__(self, model: Model) -> None:
        assert isinstance(model.structure, Spatial) and model.rule.spatial_part
        rule, self.law = model.rule.spatial_part, model.rule.law
        self.play, self.shape, self.neighbours = model.structure.play, model.structure.shape, model.structure.neighbours
        self.degree_range = model.structure.degree_range
        self.widest = WIDTHS[-1] if rule.has_one_reference and max(model.sizes) == 2 else 1
        self.stride_growth = 7 if rule.draws_a_parent else 1
        self.spare = layout.CLOCK_BYTES if rule.draws_a_parent else 0
        """Bytes after each layer. Those of the first hold birth-death's place in its random stream."""
        self.replaces_hubs = rule.draws_a_parent and self._degree_of_the_replaced() > layout.COSTLY_DEGREE

    def _degree_of_the_replaced(self) -> float:
        """Its mean, under birth-death with no selection."""
        degrees = np.diff(self.neighbours.first)
        of_its_graph = np.repeat(np.arange(degrees.size) // self.size * self.size, degrees)
        return float(
            (degrees[of_its_graph + self.neighbours.adjacent] / np.repeat(degrees, degrees)).sum() / degrees.size
        )

    def padded(self, layers: np.ndarray) -> np.ndarray:
        rows = layers.reshape(*layers.shape[: -len(self.shape)], self.size)
        return np.pad(rows, [(0, 0)] * (rows.ndim - 1) + [(0, self.spare)])

    def inside(self, layers: np.ndarray) -> np.ndarray:
        return layers[..., : self.size].reshape(*layers.shape[:-1], *self.shape)

    @property
    def padded_size(self) -> int:
        return self.size + self.spare

    def placed(self, settings: Settings, replicas: range) -> np.ndarray:
        by_layer = np.split(settings.start, np.cumsum(settings.sizes)[:-1])
        if max(self.size - counts.max() for counts in by_layer) > _MOST_PLACED_ONE_BY_ONE:
            return super().placed(settings, replicas)
        numbers, rows = np.array(replicas), np.arange(len(replicas))
        layers = np.empty((len(replicas), len(by_layer), self.size), np.uint8)
        for z, counts in enumerate(by_layer):
            usual, layer = counts.argmax(), layers[:, z]
            rare = np.repeat(np.arange(counts.size), np.where(np.arange(counts.size) == usual, 0, counts))
            layer[:] = usual
            # The last steps of Fisher and Yates's shuffle. The earlier ones would only move equal agents.
            for place, strategy in enumerate(rare.tolist(), start=self.size - rare.size):
                coarse, fine, *_ = philox(
                    settings.seed, np.full(rows.size, z * self.size + place), numbers, OF_THE_START
                )
                other = (coarse * (place + 1) + (fine * (place + 1) >> 32)) >> 32
                layer[:, place] = layer[rows, other]
                layer[rows, other] = strategy
        return layers

    def payoffs(self, model: Model, points: Ints) -> LocalPayoffs:
        return LocalPayoffs.of(model, points)

    def capacity(self, backend: str) -> Capacity:
        bundles_of_a_word = WIDTHS[-1] // self.widest
        if backend == "cuda":  # there each lane has its own counts
            return Capacity(2**26 // self.widest, words=64 * bundles_of_a_word, jobs=1, depth=2**18)
        sites = 2**21 if backend == "cpu" else 2**16
        return Capacity(sites // min(self.widest, 16), words=bundles_of_a_word, depth=2**15)

    def working_bytes(self, settings: Settings, backend: str, lanes: int) -> int:
        if backend == "numpy":
            return (8 + 4 * max(settings.sizes)) * lanes * settings.sites + 100 * self.neighbours.adjacent.size
        return (
            layout.workspace_bytes(settings, min(lanes, self.widest)) + (backend == "cuda") * 4 * lanes * settings.sites
        )

    def in_numpy(self, job: Job, bundles: Bundles) -> Loaded:
        return PlainGraphs(job, bundles)

    def cpu_source(self, job: Job) -> str:
        return layout.cpu_source(job)

    def cpu_arguments(self, job: Job, bundles: Bundles) -> list[np.ndarray]:
        workspace = np.empty(layout.workspace_bytes(job.settings, bundles.width), np.uint8)
        return [*layout.arguments(job, bundles), workspace]

    @property
    def least_stride(self) -> int:
        """Each stride begins by counting every agent's partners."""
        return min(4 * self.play.layers * self.size, 2**20)

    def cuda_source(self, job: Job) -> str:
        return layout.cuda_source(job)

    def on_device(self, gpu: Gpu, kernels: dict[str, Any], job: Job, bundles: Bundles) -> OnADevice:
        return gpu.as_many_as_fit(lambda _: GraphsOnDevice(gpu, kernels, job, bundles), 1)

    def is_faster_on(self, gpu: Gpu, bundles: int, width: int, cores: int) -> bool:
        """A thread makes its lane's steps in order, and waits for memory at each."""
        on_cpu = (15 if width == 1 else 60) * math.ceil(bundles / cores)
        return 3000 * math.ceil(4 * bundles * width / gpu.resident_threads) < on_cpu
