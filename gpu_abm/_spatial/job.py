"""What a back end is asked to do on a lattice."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from game_model._chains.lattice import Lattice, partners, sites
from game_model._chains.model import Model
from game_model._checks import Bools, Floats, Ints
from game_model._games.differences import payoff_range
from game_model._rules.rule import LatticePart

from .._device.audit import Audit
from .._work import Span
from .bundles import Bundles


@dataclass(frozen=True, eq=False)
class Settings:
    """Checked options of an ensemble. Times are in steps, and a step is one site's update."""

    lattice: Lattice
    sizes: tuple[int, ...]
    """The strategies of each layer."""
    rule: LatticePart
    start: Ints
    """All layers' counts."""
    pattern: np.ndarray | None
    seed: int
    horizon: int
    burn_in: int
    sample_steps: Ints
    snapshot_steps: Ints
    keeps_counts: bool = True
    checked: bool = False
    """Whether the CPU makes some of a GPU's steps again."""
    allow_mismatch: bool = False
    hands_over: bool = False
    """Whether a GPU leaves a job to the CPU once few of its lattices are live."""

    @property
    def size(self) -> int:
        """Agents in each layer."""
        return self.lattice.side**2

    @property
    def sites(self) -> int:
        return sites(self.lattice)

    @property
    def synchronous(self) -> bool:
        return self.lattice.update == "synchronous"

    def first_lattice(self, replica: int) -> np.ndarray:
        """Strategy numbers [layer, row, column]. All grid points share it."""
        if self.pattern is not None:
            return self.pattern
        numbers = np.concatenate([np.arange(size, dtype=np.uint8) for size in self.sizes])
        layers = np.repeat(numbers, self.start).reshape(len(self.sizes), -1)
        random = np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(replica,)))
        return random.permuted(layers, axis=1, out=layers).reshape(len(layers), self.lattice.side, -1)


@dataclass(frozen=True, eq=False)
class Job:
    """Whole rows of a span: some replicas at each of its grid points."""

    settings: Settings
    span: Span
    payoffs: Floats
    """[point, layer, own, partner], scaled so that the difference of two sums over partners is the rule's gain."""
    ties: Floats
    """[point, layer]: a gain within this is rounding."""
    mutation: Floats

    @classmethod
    def of(cls, model: Model, settings: Settings, span: Span, points: Ints) -> "Job":
        """The span's rows are the model's ``points``."""
        most, layers, games = max(settings.sizes), len(settings.sizes), len(partners(settings.lattice))
        payoffs, ties = np.zeros((points.size, layers, most, most)), np.zeros((points.size, layers))
        for layer, matrix in enumerate(model.matrices(points)):
            least = matrix.min(axis=(1, 2), keepdims=True)
            if model.rule.takes_intensity:
                scale = model.intensity(points) / (games if settings.lattice.payoff == "mean" else 1)
                # Past this, every gain but a tie is as good as infinite, and a float32 would overflow.
                scale = np.minimum(scale, 1e25 / np.maximum(np.ptp(matrix, axis=(1, 2)), 1e-280))
            else:
                scale = 1 / (payoff_range(matrix) * games)
            payoffs[:, layer, : matrix.shape[1], : matrix.shape[2]] = (matrix - least) * scale[:, None, None]
            ties[:, layer] = 16 * np.finfo(float).eps * np.abs(matrix).max(axis=(1, 2)) * games * scale
        return cls(settings, span, payoffs, ties, model.mutation(points))

    def rows(self, bundles: Bundles) -> Ints:
        """Each lane's grid point among the job's, or -1."""
        return bundles.places // self.span.width

    def replicas(self, bundles: Bundles) -> Ints:
        """Each bundle's replica."""
        return self.span.first_replica + bundles.places.max(axis=1) % self.span.width


class Loaded(Protocol):
    """Bundles, where a back end works on them. Arrays are [bundle, lane, ...], and hold anything in an empty lane."""

    least_stride: int = 1
    """The host should look at them no oftener than after so many steps."""

    def advance(self, first: int, last: int) -> tuple[Ints, Ints]:
        """Make steps ``first`` to ``last`` - 1.

        Returns the clock after each lane's last change, or 0; and the sum of its counts [layer, strategy] at each
        whole MCS past the burn-in.
        """

    def counts(self, clock: int) -> Ints: ...

    def changeable(self, asked: Bools, clock: int) -> Bools:
        """Those of the lanes asked about that some imitation could change."""

    def bundles(self) -> Bundles: ...


class Capacity(NamedTuple):
    """The jobs that suit a back end."""

    sites: int
    """About so many in all a job's bundles."""
    words: int = 1
    """At most so many bundles for each replica."""
    jobs: int = 4
    """Where several workers share an ensemble, at least so many for each."""


class Backend(Protocol):
    name: str
    threads: int
    """How many jobs it can run at once."""
    capacity: Capacity

    def repays(self, job: Job, points: int, replicas: int) -> bool:
        """Whether an ensemble of this size is faster here than on the next back end."""
        return True

    def prepare(self, job: Job) -> object:
        """Raises ``BackendError`` if there can be no kernel for the job."""

    def load(self, job: Job, bundles: Bundles, checks: Audit | None = None) -> Loaded:
        """A GPU gives its checks against the CPU to ``checks``."""
