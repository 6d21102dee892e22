"""The checked description of an ensemble on a lattice or graphs, and how it is cut into jobs."""

import math
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from game_model._checks import Floats, InputError, Ints, real_number, require, whole_number
from game_model._host.resources import require_memory
from game_model._model.datasets import start_attrs
from game_model._model.model import Model
from game_model._model.patterns import spatial_start
from game_model._model.starts import Shares, split, start_counts
from game_model._options import Options
from game_model._populations import Agents
from game_model._structures.structures import OnALattice, Spatial

from .._ensemble import GameEnsemble
from .._stretches import Cuts
from .._work import MAX_REPLICAS, MAX_STEPS, Span, seed_or_new
from .bundles import WIDTHS, planes_for, width_for
from .generated.geometry import GeneratedRows, needs_a_generated_model
from .geometry import Capacity, Geometry
from .graph.geometry import Network
from .job import Job, Settings
from .lattice.geometry import Torus
from .programs import programs_for

_COPIES = {"numpy": 2, "cpu": 2, "cuda": 5}
"""The host holds so many copies of a job's bundles: the state, and the same repacked.

A GPU's are read back once more, and twice to check.
"""


@dataclass(frozen=True, eq=False)
class SpatialEnsemble(GameEnsemble[Settings]):
    tends_to_the_ode = False

    @classmethod
    def checked(cls, model: Model, options: Options) -> "SpatialEnsemble":
        structure, rule, n_strategies = model.structure, model.rule.spatial_part, model.n_strategies
        assert isinstance(structure, Spatial)
        model.require_payoffs_in_range(model.placed_agents)
        model.say_what_groups_ignore()
        shares, pattern = spatial_start(options.start, structure, n_strategies)
        geometry = _geometry_for(model, options)
        per_mcs = len(n_strategies) * geometry.n_agents
        limit = real_number("max_mcs", options.max_mcs, 1, MAX_STEPS // per_mcs)
        horizon = int(_steps_at(np.array(limit), geometry))
        burn_in = real_number("burn_in", limit // 2 if options.burn_in is None else options.burn_in, 0, 2**60)
        if math.floor(burn_in) >= horizon // per_mcs:
            raise InputError(f"burn_in {burn_in:g} leaves no whole MCS to average before max_mcs, {limit:g}.")

        def moments(name: str, times: Floats | None) -> Ints:
            if times is None:
                return np.zeros(0, np.int64)
            require(name, times, times <= limit, f"is past max_mcs, {limit:g}")
            return np.unique(_steps_at(times, geometry))

        settings = Settings(
            geometry=geometry,
            n_strategies=n_strategies,
            rule=rule,
            start=start_counts(
                shares, (geometry.n_agents,) * len(n_strategies), model.strategies, chosen=options.start is not None
            ),
            pattern=pattern,
            seed=seed_or_new(options.seed),
            horizon=horizon,
            burn_in=math.floor(burn_in) * per_mcs,
            sample_steps=moments("times", options.times),
            snapshot_steps=moments("snapshots", options.snapshots),
            keeps_counts=not options.summary_only,
            checked=True,
            allow_mismatch=options.allow_mismatch,
            widths=(1,) if width_for(min(model.grid.size, geometry.widest)) == 1 else WIDTHS,
            hands_over=options.backend == "auto" and not options.allow_mismatch,
        )
        whole_number("replicas", options.replicas, 0, MAX_REPLICAS // model.grid.size)
        return cls(model, settings, options)

    @property
    def steps_per_mcs(self) -> int:
        return self.settings.sites

    @property
    def agents(self) -> Agents:
        return (self.settings.n_agents,) * len(self.settings.n_strategies)

    def steps_at(self, times: Floats) -> Ints:
        return _steps_at(times, self.settings.geometry)

    def ode_start(self) -> Shares:
        return split(self.settings.start / self.settings.n_agents, self.settings.n_strategies)

    @property
    def pattern(self) -> np.ndarray | None:
        return self.settings.pattern

    @property
    def _structure(self) -> Spatial:
        return cast(Spatial, self.model.structure)

    def snapshots(self) -> tuple[Ints, tuple[int, ...]]:
        asked = self.options.snapshots
        steps = self.steps_at(np.zeros(0) if asked is None else asked)
        return np.searchsorted(self.settings.snapshot_steps, steps), (
            len(self.settings.n_strategies),
            *self._structure.shape,
        )

    def job(self, span: Span) -> Job:
        return Job.of(self.model, self.settings, span, span.points)

    def first_job(self) -> Job:
        """One replica, to see whether a back end has the kernel."""
        return self.job(Span(0, 1, 1))

    def cuts(self, capacity: Capacity, at_once: int) -> Cuts:
        """Returns how to cut the ensemble, for so many jobs at a time.

        A job has several replicas of few agents, unless workers would go idle.
        """
        points, sites, widest = self.model.grid.size, self.settings.sites, self.settings.geometry.widest
        groups = math.ceil(points / widest)
        words = max(min(capacity.sites // sites, capacity.words, groups * self.replicas // at_once, groups), 1)
        shared = self.replicas * math.ceil(groups / words) // (capacity.jobs * at_once)
        depth = max(min(capacity.sites // (sites * words), shared if at_once > 1 else self.replicas, capacity.depth), 1)
        # Words are narrower where that gives every worker one.
        wanted = math.ceil(points / math.ceil(at_once / max(self.replicas, 1)))
        return Cuts(points, depth, words * widest if words > 1 else width_for(min(wanted, widest)), at_once)

    def state_bytes(self, cuts: Cuts) -> int:
        """Returns the size of one job's bundles."""
        settings, points = self.settings, min(cuts.all_points, cuts.points)
        width = width_for(min(points, settings.geometry.widest))
        per_site = math.ceil(points / width) * max(width * planes_for(max(settings.n_strategies)) // 8, 1)
        cells = len(settings.n_strategies) * settings.geometry.padded_size * (1 + settings.synchronous)
        return cuts.depth * cells * per_site

    def host_bytes(self, backend: str, cuts: Cuts) -> int:
        """The most that the jobs in hand take of the host's memory."""
        settings, points = self.settings, min(cuts.all_points, cuts.points)
        sites = cuts.depth * settings.sites
        unpacked = 4 * sites + programs_for(settings).working_bytes(settings, backend, points * cuts.depth)
        each = _COPIES[backend] * self.state_bytes(cuts) + unpacked + points * sites * settings.snapshot_steps.size
        return min(cuts.at_once, len(self.whole)) * each

    def require_memory(self, backend: str, cuts: Cuts) -> None:
        remedy = f"Use fewer --threads or snapshots, or a smaller {self._structure.noun}."
        require_memory(self.host_bytes(backend, cuts), f"The {self._structure.noun}s in hand", remedy)

    def attrs(self, backend: str) -> dict[str, Any]:
        settings = self.settings
        return {
            "agents": settings.sites,
            "method": "exact",
            "seed": settings.seed,
            "backend": backend,
            "max_mcs": settings.horizon / settings.sites,
            "burn_in": settings.burn_in / settings.sites,
            **({} if settings.pattern is None else {"start": "pattern"}),
            **start_attrs(self.ode_start()),
        }


def _geometry_for(model: Model, options: Options) -> Geometry:
    structure, rule = model.structure, model.rule.spatial_part
    if needs_a_generated_model(model):
        return GeneratedRows(model)
    if not isinstance(structure, OnALattice) or not Torus.has_kernels_for(rule):
        return Network(model)
    return Torus(
        structure, rule, max(model.n_strategies) == 2 and not model.mutates and options.backend in ("auto", "cpu")
    )


def _steps_at(times: Floats, geometry: Geometry) -> Ints:
    """Synchronous agents stand still between whole MCS. A time that rounding has left just short of one is it."""
    sites = geometry.play.layers * geometry.n_agents
    if geometry.play.is_synchronous:
        return np.floor(times + 1e-9).astype(np.int64) * sites
    whole = np.floor(times)
    return whole.astype(np.int64) * sites + np.rint((times - whole) * sites).astype(np.int64)
