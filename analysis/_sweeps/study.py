"""A study: all that decides a sweep's numbers, and how it is recognised and written down."""

import hashlib
from dataclasses import dataclass
from typing import Any

import numpy as np
import tomli_w

from game_model import Game
from game_model._checks import require_memory, whole_number
from game_model._model import Model
from game_model._moves import coefficients, points_per_block
from game_model._starts import Shares, map_starts, start_shares
from game_model._values import written
from gpu_abm._ensemble import Ensemble

from ._bifurcations import refined

STUDY_FORMAT = 1
HEADER = "# Written by snowdrift sweep. To replay it: snowdrift sweep --study study.toml --out NEW_FOLDER\n"


@dataclass(frozen=True, eq=False)
class Study:
    game: Game
    """As it was given, before refinement."""
    ensemble: Ensemble
    start: Shares | None
    starts: int
    time_scale: str
    refine: bool
    summary_only: bool

    @classmethod
    def checked(
        cls,
        game: Game,
        *,
        rule: Any,
        mutation: Any,
        starts: Any,
        time_scale: str,
        refine: bool,
        summary_only: bool,
        **options: Any,
    ) -> "Study":
        model = Model.checked(game, rule, mutation)
        if refine:
            model = Model.checked(refined(game), rule, mutation)
        k, m = model.sizes
        size = model.grid.size * (150 * (k * m + 4) + 400 * (k + m) * model.mutates)
        require_memory(size, f"The summary of {model.grid.size:,} grid points", "Use a smaller grid.")
        start = None if options["start"] is None else start_shares(options["start"], model.sizes)
        starts = whole_number("starts", starts, 1, 2000)
        ensemble = Ensemble.checked(model, **options)
        return cls(game, ensemble, start, starts, model.time_scale(time_scale), bool(refine), bool(summary_only))

    @property
    def model(self) -> Model:
        return self.ensemble.model

    @property
    def averaged(self) -> bool:
        return self.ensemble.settings.burn_in is not None

    def ode_starts(self) -> Shares:
        return map_starts(self.starts, self.start, self.model.sizes)

    @property
    def bytes_per_replica(self) -> int:
        """In a checkpoint, and again in sweep.nc."""
        return 0 if self.summary_only else 9 + sum(self.model.sizes) * (12 if self.averaged else 4)

    def identity(self, draws: str) -> dict[str, Any]:
        """Two runs with equal identities differ at most in their number of replicas."""
        model, settings = self.model, self.ensemble.settings
        rule = model.rule_name
        if rule == "custom":
            blocks = model.blocks(points_per_block(model))
            rule += _digest(*(coefficients(model, points).astype(np.float32) for points in blocks))
        return {
            "parameters": [[name, values.ndim, _digest(values)] for name, values in model.grid.parameters.items()],
            "payoffs": _digest(model.game.payoffs_1, model.game.payoffs_2),
            "strategies": [list(names) for names in model.strategies],
            "rule": rule,
            "start": None if self.start is None else _digest(*self.start),
            "starts": self.starts if self.start is None else None,
            "time_scale": self.time_scale,
            "agents": 2 * settings.size,
            "method": self.ensemble.method,
            "tolerance": settings.tolerance if settings.batched else None,
            "max_mcs": settings.horizon,
            "burn_in": settings.burn_in,
            "summary_only": self.summary_only,
            "seed": settings.seed,
            "draws": draws,
        }

    def as_toml(self, backend: str, figure_format: str) -> str:
        game, model, settings = self.game, self.model, self.ensemble.settings
        attrs = self.ensemble.attrs(backend)
        table: dict[str, Any] = {"format_version": STUDY_FORMAT, "out": ".", "format": figure_format}
        table |= {
            key: attrs[key] for key in ("agents", "seed", "method", "backend", "max_mcs", "burn_in") if key in attrs
        }
        table |= {
            "tolerance": settings.tolerance,
            "replicas": self.ensemble.replicas,
            "start": "random" if self.start is None else [shares.tolist() for shares in self.start],
            "starts": self.starts,
            "time_scale": self.time_scale,
            "refine": self.refine,
            "summary_only": self.summary_only,
            "rule": model.rule_name,
        }
        table |= {
            key: written(model.grid.parameters[key])
            for key in ("intensity", "mutation")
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
        if model.rule_name == "custom":
            note += "# The rule was a Python function, so only analysis.sweep can replay this study.\n"
        return HEADER + note + tomli_w.dumps(table)


def _digest(*arrays: np.ndarray) -> str:
    digest = hashlib.sha256()
    for array in arrays:
        digest.update((np.asarray(array, "<f8") + 0.0).tobytes())
    return digest.hexdigest()[:24]
