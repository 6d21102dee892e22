"""The study of a game, which has the ODE's maps beside its ensembles."""

import hashlib
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from game_model import InputError
from game_model._chains.identity import identity_of
from game_model._checks import digest
from game_model._games.grid import Variables
from game_model._host.resources import require_memory
from game_model._model.combinations import REFUSED_OPTIONS
from game_model._model.datasets import by_population
from game_model._model.model import Model
from game_model._model.starts import Shares, default_starts
from game_model._options import DEFAULT, Options
from game_model._populations import Agents, as_recorded
from game_model._structures.structures import Spatial
from gpu_abm._pieces import GameEnsemble, ensemble_of
from ode_jax._pieces import critical_points

from .._results.bifurcations import refined
from .ode_maps import ode_maps
from .study import Files, Study
from .tally import Tally

STARTS = 64
"""The ODE has so many starts along each side of a square, unless the user says."""
PATTERN_FILE = "study.start.npy"

_ALWAYS_IN_IDENTITY = ("agents", "method", "summary_only")
_SUMMARY_BYTES_OF_AN_OUTCOME = 150
_SUMMARY_BYTES_OF_AN_AVERAGE = 400
_POINTS_AT_ONCE = 2**14


@dataclass(frozen=True, eq=False)
class GameStudy(Study[GameEnsemble]):
    given: Model
    """The model as it was given. The ensemble's has more grid points if they were refined."""
    start: Shares | None
    """The start of the ODE, or None for even starts."""
    time_scale: str

    @classmethod
    def checked(cls, given: Model, options: Options) -> "GameStudy":
        """Refuses all that can be known to fail, before a file is written."""
        model = given.with_game(refined(given.game)) if options.refine else given
        _require_memory_for_the_summary(model)
        options = replace(options, starts=options.starts or default_starts(STARTS, model.n_strategies))
        ensemble, time_scale = ensemble_of(model, options), model.for_the_ode.time_scale(options.time_scale)
        if (why_no_ode := model.for_the_ode.why_no_ode) and not options.replicas:
            raise InputError(f"replicas 0 leaves only the ODE to run, and {why_no_ode}")
        if not options.ode and not options.replicas:
            raise InputError("replicas 0 and no ODE leave nothing to run. Ask for replicas, or for the ODE.")
        _require_gains(model, ensemble.agents)
        if time_scale == "mcs" and options.ode and not why_no_ode:
            _require_gains(model.for_the_ode, None)
        start = ensemble.ode_start()
        return cls(ensemble, ode_maps(model, options, start, time_scale), given, start, time_scale)

    @property
    def why_no_ode(self) -> str | None:
        return self.model.for_the_ode.why_no_ode if self.options.ode else None

    @property
    def may_hide_ties(self) -> bool:
        return self.model.payoffs.may_differ_from_plain_floats

    @property
    def has_narrow_bands(self) -> bool:
        return isinstance(self.model.structure, Spatial)

    @property
    def model(self) -> Model:
        return self.ensemble.model

    @property
    def averaged(self) -> bool:
        """Whether each replica's shares are averaged over time."""
        return self.ensemble.settings.burn_in is not None

    @property
    def bytes_per_replica(self) -> int:
        return 0 if self.options.summary_only else 9 + sum(self.model.n_strategies) * (12 if self.averaged else 4)

    def bytes_per_point(self, outcomes: float) -> float:
        """There may be more ``outcomes`` than the corners."""
        n_strategies, names = self.model.n_strategies, sum(len(name) for side in self.model.strategies for name in side)
        corners = math.prod(n_strategies)
        return max(outcomes, corners + 1) * (130 + corners + names) + 25 * sum(n_strategies)

    def chunk_arrays(self) -> set[str]:
        names = {"codes", "code_counts", "code_steps"} | ({"share_sums"} if self.averaged else set())
        if not self.options.summary_only:
            names |= {"counts", "steps", "absorbed"} | ({"averages"} if self.averaged else set())
        return names

    def new_totals(self) -> Tally:
        return Tally(self.model.grid.size, sum(self.model.n_strategies), self.averaged)

    def replica_variables(self, arrays: Mapping[str, np.ndarray]) -> Variables:
        paired = {"counts": arrays["counts"]} | ({"time_average": arrays["averages"]} if self.averaged else {})
        variables = by_population(self.model, {name: ((), array) for name, array in paired.items()})
        variables["mcs"] = (), arrays["steps"] / self.ensemble.steps_per_mcs
        variables["absorbed"] = (), arrays["absorbed"].astype(bool)
        return variables

    def critical_points(self) -> dict[str, Any]:
        return critical_points(self.model, self.time_scale) if self.maps else {}

    def identity(self, draws: str) -> dict[str, Any]:
        settings = self.ensemble.settings
        # An option at its default is left out, so that a checkpoint from before the option existed still matches.
        identity = {
            name: value
            for name, value in self.options.with_role("decides").items()
            if name in _ALWAYS_IN_IDENTITY or (name != "start" and not np.array_equal(value, getattr(DEFAULT, name)))
        }
        # These options count as they take effect, and not as they were given.
        identity |= {
            "draws": draws,
            "start": self._digest_of_the_start(),
            "starts": self.options.starts if self.start is None else None,
            "time_scale": self.time_scale,
            "tolerance": self.ensemble.attrs("").get("tolerance"),
            "max_mcs": settings.horizon,
            "burn_in": settings.burn_in,
            "seed": settings.seed,
            **identity_of(self.model),
        }
        if "agents" not in REFUSED_OPTIONS[self.model.structure.name]:
            identity["agents"] = as_recorded(self.ensemble.agents)
        return {name: identity[name] for name in sorted(identity)}

    def _digest_of_the_start(self) -> str | None:
        if self.ensemble.pattern is not None:
            return hashlib.sha256(self.ensemble.pattern.data).hexdigest()[:24]
        if self.start is None:
            return None
        # The start of one population counts twice, as that of both players.
        return digest(*self.start, *self.start) if len(self.start) == 1 else digest(*self.start)

    def files(self) -> Files:
        files = self.model.structure.files()
        if (pattern := self.ensemble.pattern) is not None:
            files[PATTERN_FILE] = lambda file: np.save(file, pattern)
        return files

    def as_toml(self, backend: str) -> str:
        options = self.options.with_role("decides", "recorded")
        options |= {name: value for name, value in self.ensemble.attrs(backend).items() if name in options}
        options |= {"start": self._written_start(), "time_scale": self.time_scale}
        left_out = {"mutation", *REFUSED_OPTIONS[self.model.structure.name]}
        options = {name: value for name, value in options.items() if name not in left_out}
        return self._toml(options, backend, self.given.record, self.given.grid.parameters)

    def _written_start(self) -> Any:
        if self.ensemble.pattern is not None:
            return PATTERN_FILE
        if self.start is None:
            return "random"
        return self.start[0].tolist() if len(self.start) == 1 else [shares.tolist() for shares in self.start]


def _require_memory_for_the_summary(model: Model) -> None:
    outcomes = math.prod(model.n_strategies) + 4  # the corners, and room for a few mixtures
    each_point = _SUMMARY_BYTES_OF_AN_OUTCOME * outcomes
    if model.mutates:
        each_point += _SUMMARY_BYTES_OF_AN_AVERAGE * sum(model.n_strategies)
    points = model.grid.size
    require_memory(points * each_point, f"The summary of {points:,} grid points", "Use a smaller grid.")


def _require_gains(model: Model, agents: Agents | None) -> None:
    """Refuses payoffs that have no xi, or that the rule cannot take. With no ``agents``, that is in the limit."""
    model.require_payoffs_in_range(agents)
    for points in model.blocks(_POINTS_AT_ONCE):
        model.gain_scale(points, agents)
