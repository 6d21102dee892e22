"""A lattice ensemble's checked description, and how it is cut into jobs."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from game_model._checks import Floats, InputError, Ints, real_number, require, whole_number
from game_model._lattice import Lattice, described, sites
from game_model._limits import require_memory
from game_model._model import Model
from game_model._options import Options
from game_model._starts import lattice_start, start_counts

from .._work import MAX_REPLICAS, MAX_STEPS, Described, Span, seed_or_new
from .bundles import WIDTHS, planes_for, width_for
from .job import Job, Settings


@dataclass(frozen=True, eq=False)
class LatticeEnsemble(Described[Settings]):
    @classmethod
    def checked(cls, model: Model, options: Options) -> "LatticeEnsemble":
        """Checks what the options' own checks cannot: how they fit each other, the game and the lattice."""
        lattice = model.lattice
        assert lattice is not None
        per_mcs, sizes = sites(lattice), model.sizes[: lattice.layers]
        limit = real_number("max_mcs", options.max_mcs, 1, MAX_STEPS // per_mcs)
        horizon = int(_steps_at(np.array(limit), lattice))
        burn_in = real_number("burn_in", limit // 2 if options.burn_in is None else options.burn_in, 0, 2**60)
        if math.floor(burn_in) >= horizon // per_mcs:
            raise InputError(f"burn_in {burn_in:g} leaves no whole MCS to average before max_mcs, {limit:g}.")

        def moments(name: str, times: Floats | None) -> Ints:
            if times is None:
                return np.zeros(0, np.int64)
            require(name, times, times <= limit, f"is past max_mcs, {limit:g}")
            return np.unique(_steps_at(times, lattice))

        shares, pattern = lattice_start(options.start, lattice, sizes)
        settings = Settings(
            lattice=lattice,
            sizes=sizes,
            rule=model.rule_name,
            start=start_counts(shares, lattice.side**2, model.strategies, chosen=options.start is not None),
            pattern=pattern,
            seed=seed_or_new(options.seed),
            horizon=horizon,
            burn_in=math.floor(burn_in) * per_mcs,
            sample_steps=moments("times", options.times),
            snapshot_steps=moments("snapshots", options.snapshots),
            keeps_counts=not options.summary_only,
        )
        whole_number("replicas", options.replicas, 0, MAX_REPLICAS // model.grid.size)
        return cls(model, settings, options)

    @property
    def steps_per_mcs(self) -> int:
        return self.settings.sites

    def steps_at(self, times: Floats) -> Ints:
        return _steps_at(times, self.settings.lattice)

    def job(self, span: Span) -> Job:
        return Job.of(self.model, self.settings, span, span.points)

    def first_job(self) -> Job:
        """One replica, to see whether a back end has the kernel."""
        return self.job(Span(0, 1, 1))

    def depth(self, usual_sites: int, at_once: int) -> int:
        """Replicas of a grid point in one job: several on a small lattice, unless threads would then go idle."""
        groups = -(-self.model.grid.size // WIDTHS[-1])
        shared = self.replicas * groups // (4 * at_once) if at_once > 1 else self.replicas
        return max(min(usual_sites // self.settings.sites, shared, 4096), 1)

    def tables(self, first: int, end: int, depth: int) -> Iterator[Span]:
        """These replicas at every grid point, so many at a time."""
        for begin in range(first, end, depth):
            width = min(depth, end - begin)
            yield Span(0, self.model.grid.size * width, width, begin)

    def cut(self, span: Span, at_once: int) -> Iterator[Span]:
        """Whole rows of a table, as jobs. Words are narrower where that gives every thread one."""
        wanted = math.ceil(self.model.grid.size / math.ceil(at_once / self.replicas))
        step = width_for(min(wanted, WIDTHS[-1])) * span.width
        return (span.part(first, first + step) for first in range(span.first, span.end, step))

    def state_bytes(self, depth: int) -> int:
        """Of one job's lattices."""
        settings, points = self.settings, min(self.model.grid.size, WIDTHS[-1])
        per_site = max(width_for(points) * planes_for(max(settings.sizes)) // 8, min(points, 2))
        return (
            depth * settings.lattice.layers * (settings.lattice.side + 2) ** 2 * (1 + settings.synchronous) * per_site
        )

    def require_memory(self, backend: str, depth: int, at_once: int) -> None:
        points, sites = min(self.model.grid.size, WIDTHS[-1]), depth * self.settings.sites
        unpacked = (3 * points * (1 + self.settings.synchronous) + 4) * sites if backend == "numpy" else 4 * sites
        jobs = min(at_once, len(self.whole))
        size = jobs * (2 * self.state_bytes(depth) + unpacked + points * sites * self.settings.snapshot_steps.size)
        require_memory(size, "The lattices in hand", "Use fewer --threads or snapshots, or a smaller lattice.")

    def attrs(self, backend: str) -> dict[str, Any]:
        """What a result records of its run."""
        settings = self.settings
        shares = np.split(settings.start / settings.size, np.cumsum(settings.sizes)[:-1])
        return {
            **described(settings.lattice),
            "own_site": int(bool(settings.lattice.own_site)),  # NetCDF has no booleans
            "agents": settings.sites,
            "method": "exact",
            "seed": settings.seed,
            "backend": backend,
            "max_mcs": settings.horizon / settings.sites,
            "burn_in": settings.burn_in / settings.sites,
            **({} if settings.pattern is None else {"start": "pattern"}),
            **{f"start_{z}": part.tolist() for z, part in enumerate(shares, start=1)},
        }


def _steps_at(times: Floats, lattice: Lattice) -> Ints:
    """A synchronous lattice stands still between whole MCS. A time that rounding has left just short of one is it."""
    if lattice.update == "synchronous":
        return np.floor(times + 1e-9).astype(np.int64) * sites(lattice)
    whole = np.floor(times)
    return whole.astype(np.int64) * sites(lattice) + np.rint((times - whole) * sites(lattice)).astype(np.int64)
