"""A study: all that decides a sweep's numbers, and how it is recognised and written down."""

import hashlib
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import tomli_w

from game_model import Game, InputError
from game_model._chains.combinations import REFUSED_OPTIONS, REPLICATOR_TIME
from game_model._chains.model import Model
from game_model._chains.records import rule_identity
from game_model._chains.starts import Shares, map_starts, unsaid_starts
from game_model._checks import digest
from game_model._host.resources import require_memory
from game_model._options import DEFAULT, Options
from game_model._populations import Agents, as_recorded
from game_model._reading.toml import OUR_HEADER
from game_model._reading.values import written
from gpu_abm._pieces import Ensemble, ensemble_of
from ode_jax._pieces import Block, blocks, chosen_backend

from .._results.bifurcations import refined

STUDY_FORMAT = 1
HEADER = f"{OUR_HEADER} To replay it: snowdrift sweep --study study.toml --out NEW_FOLDER\n"
STARTS = 64
"""Along each side of a square of starts, unless the user says."""
PATTERN_FILE = "study.start.npy"
GRAPH_FILE = "study.graph.npz"

_UNLIKE_XI = 1.1
"""A smaller ratio moves a basin by about a hundredth at most, which a figure would not show."""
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
        model = Model.checked(game, options.rule, options.mutation, options.space, options.matching)
        if options.refine:
            model = Model.checked(refined(game), options.rule, options.mutation, options.space, options.matching)
        size = model.grid.size * (150 * (math.prod(model.sizes) + 4) + 400 * sum(model.sizes) * model.mutates)
        require_memory(size, f"The summary of {model.grid.size:,} grid points", "Use a smaller grid.")
        options = replace(options, starts=options.starts or unsaid_starts(STARTS, model.sizes))
        ensemble, time_scale = ensemble_of(model, options), model.for_the_ode.time_scale(options.time_scale)
        if (why_no_ode := model.for_the_ode.why_no_ode) and not options.replicas:
            raise InputError(f"replicas 0 leaves only the ODE to run, and {why_no_ode}")
        # Payoffs that have no xi, or that the rule cannot take, are refused now, before a file is written.
        uses: list[tuple[Model, Agents | None]] = [(model, ensemble.agents)]
        if time_scale == "mcs" and not why_no_ode:
            uses.append((model.for_the_ode, None))
        for used, agents in uses:
            used.require_payoffs_in_range(agents)
            for points in used.blocks(2**14):
                used.gain_scale(points, agents)
        study = cls(game, ensemble, ensemble.ode_start(), time_scale)
        study.ode_starts()  # there may be too many
        return study

    @property
    def has_an_ode(self) -> bool:
        return not self.model.for_the_ode.why_no_ode

    @property
    def ode_backend(self) -> str:
        return chosen_backend(self.options.ode_backend)

    @property
    def options(self) -> Options:
        return self.ensemble.options

    @property
    def model(self) -> Model:
        return self.ensemble.model

    @property
    def averaged(self) -> bool:
        return self.ensemble.settings.burn_in is not None

    @property
    def by_the_replicator_equation(self) -> "Study | None":
        """The same study on the paper's time scale, if the two xi differ enough to move its basins, and else None."""
        model = self.model
        is_slowed = self.time_scale == "mcs" and model.structure.matching == "single" and model.allows(REPLICATOR_TIME)
        if not is_slowed or model.payoffs.depend_on_shares or sum(size > 1 for size in model.grid.shape) > 1:
            return None
        xi = model.xi(np.arange(model.grid.size), None)
        return replace(self, time_scale="replicator") if (xi.max(axis=1) > _UNLIKE_XI * xi.min(axis=1)).any() else None

    def ode_starts(self) -> Shares:
        if self.start is None:
            return map_starts(self.options.starts, None, self.model.sizes)
        return tuple(shares[None] for shares in self.start)

    def ode_blocks(self, places: range | None = None) -> Iterator[Block]:
        """Of these places in the table of grid points x starts, or of all."""
        starts, model = self.ode_starts(), self.model.for_the_ode
        places = range(model.grid.size * len(starts[0])) if places is None else places
        return blocks(
            model, self.time_scale, starts, places, self.options.max_steps, closed_form=True, backend=self.ode_backend
        )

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
            "payoffs": model.game._payoffs.digest(),
            "strategies": [list(names) for names in model.strategies],
            "draws": draws,
            # These options count as they take effect, not as they were given.
            "rule": rule_identity(model),
            # The start of one population counts twice, as that of both players.
            "start": None if self.start is None else digest(*self.start * (2 if len(self.start) == 1 else 1)),
            "starts": self.options.starts if self.start is None else None,
            "time_scale": self.time_scale,
            "tolerance": self.ensemble.attrs("").get("tolerance"),
            "max_mcs": settings.horizon,
            "burn_in": settings.burn_in,
            "seed": settings.seed,
        }
        identity |= self.ensemble.structure_settings()
        if model.structure.matching:
            identity["agents"] = as_recorded(self.ensemble.agents)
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
            "matching": model.structure.matching,
            "mutation": None,
            # Under `auto`, a GPU shares its work with the CPU, which draws the same.
            "backend": self.options.backend if backend == "cuda" else backend,
        }
        recorded |= dict.fromkeys(REFUSED_OPTIONS[model.structure.name]) | self.ensemble.structure_settings()
        if self.start is not None and len(self.start) == 1:
            recorded["start"] = self.start[0].tolist()
        if self.ensemble.pattern is not None:
            recorded["start"] = PATTERN_FILE
        if self.options.graph:
            recorded["graph"] = GRAPH_FILE
        table: dict[str, Any] = {"format_version": STUDY_FORMAT, "out": "."}
        table |= {name: value for name, value in recorded.items() if value is not None}
        table |= {
            key: written(model.grid.parameters[key])
            for key in (*model.rule.parameters, "mutation")
            if key in model.grid.parameters
        }
        parameters = {name: written(values) for name, values in game._grid.parameters.items()}
        note = ""
        if game._about.recast and (game._source is not None or game._grid.dims):
            table["populations"] = game._about.recast
        if isinstance(game._source, str):
            table |= {"game": game._source, **parameters}
        elif game._source is not None:
            table |= {"game": game._source, "set": parameters}
        elif not game._grid.dims:
            arrays = game._payoffs.matrices("a study file")
            table["game"] = {f"payoffs_{z}": array.tolist() for z, array in enumerate(arrays, start=1)}
            table["game"] |= {f"strategies_{z}": names for z, names in enumerate(game._strategies, start=1)}
            table["game"] |= {"populations": names} if (names := game._about.population_names) else {}
        else:
            table["set"] = parameters
            note += "# The game was a Python function. To replay, write it as a game file and add --game FILE.toml.\n"
        if not model.rule.is_known_by_its_word:
            note += "# The rule was a Python function, so only analysis.sweep can replay this study.\n"
        return HEADER + note + tomli_w.dumps(table)
