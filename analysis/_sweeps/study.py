"""A study is all that decides a sweep's numbers. This says how one is checked, recognised and written down."""

import hashlib
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import IO, Any, Self

import numpy as np
import tomli_w

from game_model import InputError
from game_model._chains.identity import identity_of
from game_model._checks import digest
from game_model._host.resources import require_memory
from game_model._model.combinations import REFUSED_OPTIONS
from game_model._model.model import Model
from game_model._model.starts import Shares, default_starts
from game_model._options import DEFAULT, Options
from game_model._populations import Agents, as_recorded
from game_model._reading.toml import OUR_HEADER
from gpu_abm._pieces import Ensemble, ensemble_of

from .._results.bifurcations import refined
from .ode_maps import OdeMap, ode_maps

STUDY_FORMAT = 1
HEADER = f"{OUR_HEADER} To replay it: snowdrift sweep --study study.toml --out NEW_FOLDER\n"
STARTS = 64
"""The ODE has so many starts along each side of a square, unless the user says."""
PATTERN_FILE = "study.start.npy"

_ALWAYS_IN_IDENTITY = ("agents", "method", "summary_only")
_SUMMARY_BYTES_OF_AN_OUTCOME = 150
_SUMMARY_BYTES_OF_AN_AVERAGE = 400
_POINTS_AT_ONCE = 2**14


@dataclass(frozen=True, eq=False)
class Study:
    given: Model
    """The model as it was given. The ensemble's has more grid points if they were refined."""
    ensemble: Ensemble
    start: Shares | None
    """The start of the ODE, or None for even starts."""
    time_scale: str
    maps: list[OdeMap]

    @classmethod
    def checked(cls, given: Model, options: Options) -> "Study":
        """Refuses all that can be known to fail, before a file is written."""
        model = given.with_game(refined(given.game)) if options.refine else given
        _require_memory_for_the_summary(model)
        options = replace(options, starts=options.starts or default_starts(STARTS, model.n_strategies))
        ensemble, time_scale = ensemble_of(model, options), model.for_the_ode.time_scale(options.time_scale)
        if (why_no_ode := model.for_the_ode.why_no_ode) and not options.replicas:
            raise InputError(f"replicas 0 leaves only the ODE to run, and {why_no_ode}")
        _require_gains(model, ensemble.agents)
        if time_scale == "mcs" and not why_no_ode:
            _require_gains(model.for_the_ode, None)
        start = ensemble.ode_start()
        return cls(given, ensemble, start, time_scale, ode_maps(model, options, start, time_scale))

    def with_seed(self, seed: int) -> Self:
        return replace(self, ensemble=self.ensemble.with_seed(seed))

    @property
    def options(self) -> Options:
        return self.ensemble.options

    @property
    def model(self) -> Model:
        return self.ensemble.model

    @property
    def averaged(self) -> bool:
        """Whether each replica's shares are averaged over time."""
        return self.ensemble.settings.burn_in is not None

    @property
    def bytes_per_replica(self) -> int:
        """The bytes that a replica takes in the checkpoint, and again in sweep.nc."""
        return 0 if self.options.summary_only else 9 + sum(self.model.n_strategies) * (12 if self.averaged else 4)

    def identity(self, draws: str) -> dict[str, Any]:
        """Returns values that are equal for two runs just when those differ at most in their number of replicas."""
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

    def files(self) -> dict[str, Callable[[IO[bytes]], None]]:
        """Returns the files that study.toml refers to: by name, a function that writes each."""
        files = self.model.structure.files()
        if (pattern := self.ensemble.pattern) is not None:
            files[PATTERN_FILE] = lambda file: np.save(file, pattern)
        return files

    def as_toml(self, backend: str) -> str:
        """Returns the text of study.toml, for a run on this back end."""
        options = self.options.with_role("decides", "recorded")
        options |= {name: value for name, value in self.ensemble.attrs(backend).items() if name in options}
        options |= {"start": self._written_start(), "time_scale": self.time_scale}
        # Under `auto`, a GPU shares its work with the CPU, which draws the same.
        options["backend"] = self.options.backend if backend == "cuda" else backend
        left_out = {"mutation", *REFUSED_OPTIONS[self.model.structure.name]}
        table = {name: value for name, value in options.items() if value is not None and name not in left_out}
        record = self.given.record
        table |= record.study_keys(self.given.grid.parameters)
        notes = "".join(f"# {reason}\n" for reason in record.why_no_replay())
        return HEADER + notes + tomli_w.dumps({"format_version": STUDY_FORMAT, "out": ".", **table})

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
