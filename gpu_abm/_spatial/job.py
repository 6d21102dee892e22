"""What a back end is asked to do on a lattice or a graph."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from game_model._chains.local_payoffs import LocalPayoffs, MatrixPayoffs
from game_model._checks import Bools, Ints
from game_model._model.model import Model
from game_model._model.starts import split
from game_model._rules.rule import SpatialPart

from .._device.audit import Audit
from .._work import Span
from .bundles import WIDTHS, Bundles
from .geometry import Geometry

KERNELS = __package__
"""The package whose folder holds both geometries' kernel source."""


@dataclass(frozen=True, eq=False)
class Settings:
    """Checked options of an ensemble. Times are in steps, and a step is one agent's update."""

    geometry: Geometry
    n_strategies: tuple[int, ...]
    """The strategies of each layer."""
    rule: SpatialPart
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
    """Whether a GPU leaves a job to the CPU once few of its bundles are live."""
    widths: tuple[int, ...] = WIDTHS
    """The widths that its bundles may have. A lattice's kernel takes about half a second longer to build for each."""

    @classmethod
    def of_a_probe(cls, geometry: Geometry, model: Model, start: list[int], horizon: int) -> "Settings":
        return cls(
            geometry=geometry,
            n_strategies=model.n_strategies,
            rule=model.rule.spatial_part,
            start=np.array(start),
            pattern=None,
            seed=1,
            horizon=horizon,
            burn_in=0,
            sample_steps=np.zeros(0, np.int64),
            snapshot_steps=np.array([horizon]),
        )

    @property
    def n_agents(self) -> int:
        """Agents in each layer."""
        return self.geometry.n_agents

    @property
    def sites(self) -> int:
        """Agents in all layers. One MCS is so many steps."""
        return len(self.n_strategies) * self.n_agents

    @property
    def synchronous(self) -> bool:
        return self.geometry.play.is_synchronous

    def bundles_on_a_gpu(self, bundles: int) -> int:
        """Returns about how many of these bundles one job on a GPU holds."""
        return max(min(bundles, self.geometry.capacity("cuda").sites // self.sites), 1)

    def first_states(self, replicas: range) -> np.ndarray:
        """Strategy numbers by replica and layer, each in the geometry's shape. All grid points share them."""
        shape = (len(replicas), len(self.n_strategies), *self.geometry.shape)
        if self.pattern is not None:
            return np.broadcast_to(self.pattern, shape)
        return self.geometry.placed(split(self.start, self.n_strategies), self.seed, replicas).reshape(shape)


@dataclass(frozen=True, eq=False)
class Job:
    """Whole rows of a span: some replicas at each of its grid points."""

    settings: Settings
    span: Span
    payoffs: LocalPayoffs

    @classmethod
    def of(cls, model: Model, settings: Settings, span: Span, points: Ints) -> "Job":
        """The span's rows are the model's ``points``."""
        return cls(settings, span, settings.geometry.payoffs(model, points))

    @property
    def matrices(self) -> MatrixPayoffs:
        """Its payoffs, where a kernel that was written by hand runs it. Those take only constant matrices."""
        assert isinstance(self.payoffs, MatrixPayoffs)
        return self.payoffs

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
    free_stride: int = 0
    """A shorter stride than this takes hardly less time, so it is not worth making to see a replica's end sooner."""

    def advance(self, first: int, last: int) -> tuple[Ints, Ints]:
        """Make steps ``first`` to ``last`` - 1.

        Returns the clock after each lane's last change, or 0; and the sum of its counts [layer, strategy] at each
        whole MCS past the burn-in.
        """

    def counts(self, clock: int) -> Ints: ...

    def changeable(self, asked: Bools, clock: int) -> Bools:
        """Those of the lanes asked about that some step without mutation could change."""

    def bundles(self) -> Bundles: ...


class OnADevice(Loaded, Protocol):
    places: Ints

    def bundles(self, which: slice = ...) -> Bundles:
        """A copy of these, on the host."""


class Backend(Protocol):
    name: str
    threads: int
    """How many jobs it can run at once."""

    def repays(self, job: Job, points: int, replicas: int) -> bool:
        """Whether an ensemble of this size is faster here than on the next back end."""
        return True

    def prepare(self, job: Job) -> object:
        """Raises ``BackendError`` if there can be no kernel for the job."""

    def load(self, job: Job, bundles: Bundles, checks: Audit | None = None) -> Loaded:
        """A GPU gives its checks against the CPU to ``checks``."""
