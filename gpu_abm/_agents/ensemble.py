"""The checked description of an agent model's ensemble, and how it is cut into jobs."""

import logging
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from game_model._agents.placed import PlacedModel
from game_model._checks import Floats, InputError, Ints, real_number, require, whole_number
from game_model._host.resources import require_memory, usable_cores
from game_model._options import Options

from .._ensemble import Ensemble
from .._stretches import Cuts
from .._work import MAX_REPLICAS, Span, seed_or_new
from .backend import Capacity
from .job import Job, Settings
from .layout import Space
from .translator.kernel import MOST_LANES

_MOST_MCS = 2**50
_FEWEST_WORTH_LANES = 3
_MCS_OF_A_JOB = 200
"""Jobs are sized as if replicas ended after so many MCS at most. Many stop early, and the others are saved part-way."""
_JOBS_FOR_EACH_THREAD = 4
_COPIES = 3
"""A job's state is in memory so many times at most: as it runs, and twice while it is regrouped or saved."""
_BYTES_OF_AN_OBJECT = 600
"""About what an agent takes on the ``python`` back end, beside 32 bytes for each entry."""


@dataclass(frozen=True, eq=False)
class AgentEnsemble(Ensemble[PlacedModel, Settings]):
    @classmethod
    def checked(cls, model: PlacedModel, options: Options) -> "AgentEnsemble":
        limit = real_number("max_mcs", options.max_mcs, 1, _MOST_MCS)
        burn_in = limit // 2 if options.burn_in is None else options.burn_in
        if math.floor(burn_in) >= math.floor(limit):
            raise InputError(f"burn_in {burn_in:g} leaves no whole MCS to average before max_mcs, {limit:g}.")
        settings = Settings(
            source=model.source,
            space=Space.of(model.structure, model.size),
            swept=model.grid.dims,
            seed=seed_or_new(options.seed),
            horizon=math.floor(limit),
            burn_in=math.floor(burn_in),
            sample_steps=_moments("times", options.times, limit),
            snapshot_steps=_moments("snapshots", options.snapshots, limit),
            allow_mismatch=options.allow_mismatch,
        )
        whole_number("replicas", options.replicas, 1, MAX_REPLICAS // model.grid.size)
        return cls(model, settings, options)

    @property
    def steps_per_mcs(self) -> int:
        """Its clock counts whole MCS."""
        return 1

    def steps_at(self, times: Floats) -> Ints:
        return _whole_mcs(times)

    @property
    def lanes(self) -> int:
        """The lanes to ask of a CPU's kernel: a power of 2, and fewer where that gives every core a bundle."""
        points, threads = self.model.grid.size, self.options.threads or usable_cores()
        wanted = math.ceil(points / math.ceil(threads / self.replicas))
        return 1 if wanted < _FEWEST_WORTH_LANES else min(2 ** math.ceil(math.log2(wanted)), MOST_LANES)

    def job(self, span: Span) -> Job:
        names, points = self.settings.model.program.parameters, span.points
        values = np.array([self.model.grid.values_at(name, points) for name in names]).reshape(len(names), points.size)
        return Job(self.settings, span, values.T, self.lanes)

    def first_job(self) -> Job:
        """Returns one replica, to see whether a back end can build the model."""
        return self.job(Span(0, 1, 1))

    def cuts(self, capacity: Capacity, at_once: int) -> Cuts:
        """Returns how to cut the ensemble, for so many jobs at a time."""
        points, size = self.model.grid.size, self.model.size
        groups = math.ceil(points / capacity.lanes)
        limits = [
            capacity.bundles,
            capacity.steps / (size * min(self.settings.horizon, _MCS_OF_A_JOB)),
            capacity.bytes / (capacity.lanes * self._bytes_of_a_place),
            groups * self.replicas / (_JOBS_FOR_EACH_THREAD * at_once if at_once > 1 else 1),
        ]
        bundles = max(int(min(limits)), 1)
        groups = min(groups, bundles)
        return Cuts(points, min(bundles // groups, self.replicas), groups * capacity.lanes, at_once)

    @property
    def _bytes_of_a_place(self) -> int:
        settings, layout = self.settings, self.settings.layout
        copies = 1 + settings.snapshot_steps.size
        return copies * layout.bytes_of_a_replica(self.model.size) + 8 * layout.measures * settings.sample_steps.size

    def state_bytes(self, cuts: Cuts) -> int:
        """Returns the size of one job's state."""
        return cuts.depth * cuts.points * self._bytes_of_a_place

    def require_memory(self, backend: str, cuts: Cuts) -> None:
        layout, size = self.settings.layout, self.model.size
        each = _COPIES * self.state_bytes(cuts) + 4 * size * self.settings.model.program.orders
        if backend == "python":
            each += cuts.depth * cuts.points * size * (_BYTES_OF_AN_OBJECT + 32 * (layout.numbers + layout.bytes))
        jobs = min(cuts.at_once, math.ceil(cuts.all_points / cuts.points) * math.ceil(self.replicas / cuts.depth))
        require_memory(jobs * each, "The agents in hand", "Use fewer --threads, snapshots or agents, or shorter lists.")

    def attrs(self, backend: str) -> dict[str, Any]:
        settings = self.settings
        return {
            "agents": self.model.size,
            "seed": settings.seed,
            "backend": backend,
            "max_mcs": float(settings.horizon),
            "burn_in": float(settings.burn_in),
        }


def _whole_mcs(times: Floats) -> Ints:
    """A time that rounding has left just short of a whole MCS is that MCS."""
    return np.floor(times + 1e-9).astype(np.int64)


def _moments(name: str, times: Floats | None, limit: float) -> Ints:
    """Returns the distinct MCS at which to record."""
    if times is None:
        return np.zeros(0, np.int64)
    require(name, times, times <= limit, f"is past max_mcs, {limit:g}")
    for time in times[times - _whole_mcs(times) > 1e-9][:1]:
        logging.getLogger("snowdrift").warning(
            "An agent model is seen only after whole MCS, so %s such as %g show MCS %d.", name, time, time
        )
    return np.unique(np.minimum(_whole_mcs(times), math.floor(limit)))
