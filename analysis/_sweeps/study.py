"""A study: all that decides a sweep's numbers, and how it is recognised and written down."""

import hashlib
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import tomli_w

from game_model import Game
from game_model._chains.combinations import REFUSED_OPTIONS
from game_model._chains.model import Model
from game_model._chains.records import rule_identity
from game_model._chains.starts import Shares, map_starts
from game_model._checks import digest
from game_model._host.resources import require_memory
from game_model._options import DEFAULT, Options
from game_model._reading.toml import OUR_HEADER
from game_model._reading.values import written
from gpu_abm._pieces import Ensemble, ensemble_of

from .._results.bifurcations import refined

STUDY_FORMAT = 1
HEADER = f"{OUR_HEADER} To replay it: snowdrift sweep --study study.toml --out NEW_FOLDER\n"
PATTERN_FILE = "study.start.npy"

_ALWAYS_IN_IDENTITY = ("agents", "method", "summary_only")


@dataclass(frozen=True, eq=False)
class Study:
    game: Game
    """As it was given, before refinement."""
    ensemble: Ensemble
    start: Shares | None
    """The ODE's."""
    time_scale: str

    @classmethod
    def checked(cls, game: Game, options: Options) -> "Study":
        model = Model.checked(game, options.rule, options.mutation, options.lattice)
        if options.refine:
            model = Model.checked(refined(game), options.rule, options.mutation, options.lattice)
        size = model.grid.size * (150 * (math.prod(model.sizes) + 4) + 400 * sum(model.sizes) * model.mutates)
        require_memory(size, f"The summary of {model.grid.size:,} grid points", "Use a smaller grid.")
        ensemble, time_scale = ensemble_of(model, options), model.for_the_ode.time_scale(options.time_scale)
        # Payoffs that have no xi are refused now, before a file is written.
        for agents in (ensemble.settings.size, *[None] * (time_scale == "mcs")):
            for points in model.blocks(2**14):
                model.gain_scale(points, agents)
        return cls(game, ensemble, ensemble.ode_start(), time_scale)

    @property
    def options(self) -> Options:
        return self.ensemble.options

    @property
    def model(self) -> Model:
        return self.ensemble.model

    @property
    def averaged(self) -> bool:
        return self.ensemble.settings.burn_in is not None

    def ode_starts(self) -> Shares:
        if self.start is None:
            return map_starts(self.options.starts, None, self.model.sizes)
        return tuple(shares[None] for shares in self.start)

    @property
    def bytes_per_replica(self) -> int:
        """In a checkpoint, and again in sweep.nc."""
        return 0 if self.options.summary_only else 9 + sum(self.model.sizes) * (12 if self.averaged else 4)

    def identity(self, draws: str) -> dict[str, Any]:
        """Two runs with equal identities differ at most in their number of replicas."""
        model, settings = self.model, self.ensemble.settings
        # An option at its default is left out, so that a checkpoint from before the option existed still matches.
        deciding = {
            name: value
            for name, value in self.options.with_role("decides").items()
            if name in _ALWAYS_IN_IDENTITY or (name != "start" and not np.array_equal(value, getattr(DEFAULT, name)))
        }
        identity = deciding | {
            "parameters": [[name, values.ndim, digest(values)] for name, values in model.grid.parameters.items()],
            "payoffs": model.payoffs.digest(),
            "strategies": [list(names) for names in model.strategies],
            "draws": draws,
            # These options count as they take effect, not as they were given.
            "rule": rule_identity(model),
            # It is a digest of both players' starts, which are the same where there is one population.
            "start": None if self.start is None else digest(self.start[0], self.start[-1]),
            "starts": self.options.starts if self.start is None else None,
            "time_scale": self.time_scale,
            "tolerance": self.ensemble.attrs("").get("tolerance"),
            "max_mcs": settings.horizon,
            "burn_in": settings.burn_in,
            "seed": settings.seed,
        }
        identity |= self.ensemble.structure_settings()
        if self.ensemble.pattern is not None:
            identity["start"] = hashlib.sha256(self.ensemble.pattern.data).hexdigest()[:24]
        return {name: identity[name] for name in sorted(identity)}

    def as_toml(self, backend: str) -> str:
        game, model, recorded = self.game, self.model, self.options.with_role("decides", "recorded")
        recorded |= {name: value for name, value in self.ensemble.attrs(backend).items() if name in recorded}
        recorded |= {
            "start": "random" if self.start is None else [shares.tolist() for shares in self.start],
            "time_scale": self.time_scale,
            "rule": model.rule.word,
            "mutation": None,
            # Under `auto`, a GPU shares its work with the CPU, which draws the same.
            "backend": self.options.backend if backend == "cuda" else backend,
        }
        recorded |= dict.fromkeys(REFUSED_OPTIONS[model.structure.name]) | self.ensemble.structure_settings()
        if self.start is not None and len(self.start) == 1:
            recorded["start"] = self.start[0].tolist()
        if self.ensemble.pattern is not None:
            recorded["start"] = PATTERN_FILE
        table: dict[str, Any] = {"format_version": STUDY_FORMAT, "out": "."}
        table |= {name: value for name, value in recorded.items() if value is not None}
        table |= {
            key: written(model.grid.parameters[key])
            for key in (*model.rule.parameters, "mutation")
            if key in model.grid.parameters
        }
        parameters = {name: written(values) for name, values in game._grid.parameters.items()}
        note = ""
        if isinstance(game._source, str):
            table |= {"game": game._source, **parameters}
        elif game._source is not None:
            table |= {"game": game._source, "set": parameters}
        elif not game._grid.dims:
            table["game"] = {"payoffs_1": game.payoffs_1.tolist(), "payoffs_2": game.payoffs_2.tolist()}
            table["game"] |= {"strategies_1": game.strategies_1, "strategies_2": game.strategies_2}
        else:
            table["set"] = parameters
            note += "# The game was a Python function. To replay, write it as a game file and add --game FILE.toml.\n"
        if not model.rule.is_known_by_its_word:
            note += "# The rule was a Python function, so only analysis.sweep can replay this study.\n"
        return HEADER + note + tomli_w.dumps(table)
