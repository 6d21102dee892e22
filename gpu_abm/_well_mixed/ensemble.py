"""An ensemble's checked description, and how it is cut into jobs."""

import functools
import logging
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from game_model._chains.matching import chain_class
from game_model._checks import (
    Bools,
    Floats,
    InputError,
    Ints,
    real_number,
    require,
    whole_number,
)
from game_model._model.datasets import start_attrs
from game_model._model.model import Model
from game_model._model.starts import Shares, agents_for, split, start_counts, start_shares
from game_model._options import OPTIONS, Options
from game_model._populations import Agents, as_recorded

from .._ensemble import GameEnsemble
from .._work import MAX_REPLICAS, MAX_STEPS, Span, seed_or_new
from .job import Job, Settings

# Work, in replicas x agents, from which a kernel built for the game's non-zero terms repays its compile time.
_WORTH_SPECIALISING = {"batched": 1e10, "exact": 1e7}
# Of an ensemble on a GPU. A fault in one replica of a hundred escapes a thousand checks once in 23,000 times.
_CHECKED_PART, _FEWEST_CHECKED = 1e-3, 1000


@dataclass(frozen=True, eq=False)
class WellMixedEnsemble(GameEnsemble[Settings]):
    tends_to_the_ode = True

    @classmethod
    def checked(cls, model: Model, options: Options) -> "WellMixedEnsemble":
        start, times, burn_in = options.start, options.times, options.burn_in
        agents = model.agents(agents_for(start, options.agents, len(model.n_strategies)))
        per_mcs = chain_class(model).steps_per_mcs(agents)
        limit = real_number("max_mcs", options.max_mcs, 1 / per_mcs, MAX_STEPS // per_mcs)
        horizon = round(limit * per_mcs)
        sample_steps = np.zeros(0, np.int64)
        if times is not None:
            require("times", times, times <= limit, f"is past max_mcs, {limit:g}")
            sample_steps = _steps_at(times, per_mcs)
            sample_steps = sample_steps[np.diff(sample_steps, prepend=-1) > 0]
        if burn_in is not None:
            burn_in = round(real_number("burn_in", burn_in, 0, MAX_STEPS // per_mcs) * per_mcs)
            if burn_in >= horizon:
                raise InputError(f"burn_in {burn_in / per_mcs:g} leaves no time to average before max_mcs, {limit:g}.")
        elif model.is_never_absorbed:
            burn_in = horizon // 10
        settings = Settings(
            agents=agents,
            start=None
            if start is None
            else start_counts(start_shares(start, model.n_strategies), agents, model.strategies),
            seed=seed_or_new(options.seed),
            batched=options.method == "batched",
            tolerance=options.tolerance,
            horizon=horizon,
            sample_steps=sample_steps,
            burn_in=burn_in,
            keeps_counts=not options.summary_only,
            checked_part=max(_CHECKED_PART, _FEWEST_CHECKED / max(model.grid.size * options.replicas, 1)),
            allow_mismatch=options.allow_mismatch,
            hands_over=options.backend == "auto" and not options.allow_mismatch,
        )
        whole_number("replicas", options.replicas, 0, MAX_REPLICAS // model.grid.size)
        return cls(model, settings, options)

    @property
    def agents(self) -> Agents:
        return self.settings.agents

    @property
    def steps_per_mcs(self) -> int:
        return chain_class(self.model).steps_per_mcs(self.agents)

    def steps_at(self, times: Floats) -> Ints:
        return _steps_at(times, self.steps_per_mcs)

    def ode_start(self) -> Shares | None:
        return None if self.options.start is None else start_shares(self.options.start, self.model.n_strategies)

    @functools.cached_property
    def possible_terms(self) -> Bools | None:
        return chain_class(self.model).possible_terms(self.model)

    def job(self, span: Span) -> Job:
        large = len(self.whole) * self.steps_per_mcs >= _WORTH_SPECIALISING[self.options.method]
        return replace(
            Job.of(self.model, self.settings, span, span.points), terms=self.possible_terms, worth_narrowing=large
        )

    def first_job(self) -> Job:
        """One replica, to see whether a back end has the kernel."""
        return self.job(self.whole.part(0, 1))

    def say_if_selection_is_lost(self, backend: str) -> None:
        """Exact events in float32 round each chance by up to 6e-8 of itself, which a large population can feel."""
        size = max(self.agents)
        if self.settings.batched or backend == "numpy" or size < 50_000:
            return
        lost = []
        for points in self.model.blocks(chain_class(self.model).points_per_block(self.model)):
            net, gross = self._typical_selection(points)
            lost.append(points[((net < 1e-5 * gross) & (net * size > 1e-3 * gross)).any(axis=0)])
        if (weak := np.concatenate(lost)).size:
            message = (
                f"Selection{self.model.grid.where(weak)} is too weak for the 32-bit chances of the exact method on "
                f"the {backend} back end, yet {sum(self.agents):,} agents can feel it. Use method batched, or "
                "back end numpy: both resolve it."
            )
            logging.getLogger("snowdrift").warning(message)

    def _typical_selection(self, points: Ints) -> tuple[Floats, Floats]:
        """Returns the net and the gross flow at one state that has no symmetry."""
        weights = [np.sqrt(np.arange(2 + z, 2 + z + k)) for z, k in enumerate(self.model.n_strategies)]
        shares = np.repeat(np.concatenate([part / part.sum() for part in weights])[:, None], points.size, axis=1)
        chain = chain_class(self.model).of(self.model, points, self.agents)
        return chain.selection(np.arange(points.size), shares)

    def chunk(self, usual: int, width: int) -> int:
        """Replicas in one job: ``usual``, less for a large game, many samples or few replicas a point."""
        numbers = chain_class(self.model).numbers_each(self.model)
        by_work = usual * 128 // max(numbers, 128)
        by_samples = 2**24 // max(self.settings.sample_steps.size * sum(self.model.n_strategies), 1)
        by_table = 2**22 // numbers * width
        return max(1, min(max(by_work, min(usual, 256)), by_samples, by_table))

    def attrs(self, backend: str) -> dict[str, Any]:
        settings = self.settings
        given = {
            name: value
            for name, value in self.options.with_role("decides").items()
            if OPTIONS[name].group == "Ensemble"
        }
        in_effect = {
            "start": None,
            "agents": as_recorded(self.agents),
            "seed": settings.seed,
            "backend": backend,
            "max_mcs": settings.horizon / self.steps_per_mcs,
            "tolerance": settings.tolerance if settings.batched else None,
            "burn_in": None if settings.burn_in is None else settings.burn_in / self.steps_per_mcs,
        }
        attrs = {name: value for name, value in (given | in_effect).items() if value is not None}
        if settings.start is None:
            return {**attrs, "start": "random"}
        return attrs | start_attrs(
            split(settings.start / np.repeat(self.agents, self.model.n_strategies), self.model.n_strategies)
        )


def _steps_at(times: Floats, per_mcs: int) -> Ints:
    return np.rint(times * per_mcs).astype(np.int64)
