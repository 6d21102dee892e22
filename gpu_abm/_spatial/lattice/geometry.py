"""A lattice in memory. A halo of copies surrounds each layer, so that a kernel finds neighbours by adding offsets."""

import numpy as np

from game_model._chains.local_payoffs import MatrixPayoffs
from game_model._checks import Ints
from game_model._games.differences import payoff_range
from game_model._model.model import Model
from game_model._rules.rule import SpatialPart
from game_model._structures.lattice import partners
from game_model._structures.structures import OnALattice

from ..bundles import WIDTHS
from ..geometry import Capacity, Geometry

_CAPACITIES = {"cpu": Capacity(2**15), "numpy": Capacity(2**17), "cuda": Capacity(2**25, words=64, jobs=1)}


class Torus(Geometry):
    kind = "lattice"

    def __init__(self, structure: OnALattice, rule: SpatialPart, may_rank: bool = False) -> None:
        """``may_rank`` says that the game has two strategies and no mutation, and that a CPU is likely to run it."""
        self.lattice, self.play, self.shape = structure.lattice, structure.play, structure.shape
        self.ends_when_alike = rule.logistic_threshold  # any neighbour may be copied
        self.is_ranked = may_rank and rule.takes_the_best and self.play.is_synchronous
        """Whether the vector lanes are sites, as in kernels/lattice/ranks.h.

        Each grid point then has its own bundle.
        """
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

    def payoffs(self, model: Model, points: Ints) -> MatrixPayoffs:
        """Every site has as many partners. So the payoffs are shifted to begin at 0, and are summed even for a mean."""
        most, games = max(model.n_strategies), len(partners(self.lattice))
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
        return MatrixPayoffs(table, ties, scales, model.mutation(points))

    def capacity(self, backend: str) -> Capacity:
        usual, more = _CAPACITIES[backend], WIDTHS[-1] // self.widest
        return usual._replace(sites=usual.sites * (more if backend == "cpu" else 1), words=usual.words * more)
