"""A lattice in memory: a ring of copies surrounds each layer, so that a kernel finds neighbours by adding offsets."""

import math
from typing import Any

import numpy as np

from game_model._chains.lattice import partners
from game_model._chains.local import LocalPayoffs
from game_model._chains.model import Model
from game_model._chains.structures import OnALattice
from game_model._checks import Ints
from game_model._games.differences import payoff_range
from game_model._rules.rule import SpatialPart

from ..._device.gpu import Gpu
from ..bundles import WIDTHS, Bundles
from ..geometry import Capacity, Geometry
from ..job import Job, Loaded, OnADevice, Settings
from . import device, layout
from .plain import PlainLattices

_CAPACITIES = {"cpu": Capacity(2**15), "numpy": Capacity(2**17), "cuda": Capacity(2**25, words=64, jobs=1)}


class Torus(Geometry):
    kind = "lattice"
    cuda_kernels = ("in_blocks", "draw", "sort", "update", "census", "scan")

    def __init__(self, structure: OnALattice, rule: SpatialPart, may_rank: bool = False) -> None:
        """``may_rank``: it has two strategies and no mutation, and a CPU is likely to run it."""
        self.lattice, self.play, self.shape = structure.lattice, structure.play, structure.shape
        self.ends_when_alike = rule.logistic_luck  # any neighbour may be copied
        self.is_ranked = may_rank and rule.takes_the_best and self.play.is_synchronous
        """Then the vector lanes are sites, as in kernels/lattice/ranks.h, and each grid point has its own bundle."""
        self.widest = 1 if self.is_ranked else WIDTHS[-1]

    @staticmethod
    def has_kernels_for(rule: SpatialPart) -> bool:
        return rule.has_one_reference or rule.takes_the_best

    def padded(self, layers: np.ndarray) -> np.ndarray:
        return np.pad(layers, [(0, 0)] * (layers.ndim - 2) + [(1, 1)] * 2, "wrap")

    def inside(self, layers: np.ndarray) -> np.ndarray:
        return layers[..., 1:-1, 1:-1]

    @property
    def padded_size(self) -> int:
        return (self.lattice.side + 2) ** 2

    def payoffs(self, model: Model, points: Ints) -> LocalPayoffs:
        """Every site has as many partners. So the payoffs are shifted to begin at 0, and are summed even for a mean."""
        most, games = max(model.sizes), len(partners(self.lattice))
        table = np.zeros((points.size, self.play.layers, most, most))
        ties, scales = np.zeros((2, points.size, self.play.layers))
        for layer, matrix in enumerate(model.matrices(points)):
            least = matrix.min(axis=(1, 2), keepdims=True)
            if model.rule.takes_intensity:
                scale = model.intensity(points) / (games if self.play.takes_the_mean else 1)
                # Past this, every gain but a tie is as good as infinite, and a float32 would overflow.
                scale = np.minimum(scale, 1e25 / np.maximum(np.ptp(matrix, axis=(1, 2)), 1e-280))
            else:
                scale = 1 / (payoff_range(matrix) * games)
            table[:, layer, : matrix.shape[1], : matrix.shape[2]] = (matrix - least) * scale[:, None, None]
            ties[:, layer] = 16 * np.finfo(float).eps * np.abs(matrix).max(axis=(1, 2)) * games * scale
            scales[:, layer] = scale
        return LocalPayoffs(table, ties, scales, model.mutation(points))

    def capacity(self, backend: str) -> Capacity:
        usual, more = _CAPACITIES[backend], WIDTHS[-1] // self.widest
        return usual._replace(sites=usual.sites * (more if backend == "cpu" else 1), words=usual.words * more)

    def working_bytes(self, settings: Settings, backend: str, lanes: int) -> int:
        return 3 * lanes * settings.sites * (1 + settings.synchronous) if backend == "numpy" else 0

    def in_numpy(self, job: Job, bundles: Bundles) -> Loaded:
        return PlainLattices(job, bundles)

    def cpu_source(self, job: Job) -> str:
        return layout.cpu_source(job)

    def cpu_arguments(self, job: Job, bundles: Bundles) -> list[np.ndarray]:
        return layout.arguments(job, bundles)

    def cuda_source(self, job: Job) -> str:
        return layout.cuda_source(job)

    def on_device(self, gpu: Gpu, kernels: dict[str, Any], job: Job, bundles: Bundles) -> OnADevice:
        return device.load(gpu, kernels, job, bundles)

    def is_faster_on(self, gpu: Gpu, bundles: int, width: int, cores: int) -> bool:
        on_cpu = (1 if self.is_ranked else 20 if width == 1 else 100) * math.ceil(bundles / cores)
        return device.nanoseconds(self.play.layers * self.size, bundles, width, gpu.processors) < on_cpu
