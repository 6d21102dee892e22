"""The study of an agent model, which has only ensembles."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from game_model._agents.placed import PlacedModel
from game_model._games.grid import Variables
from game_model._host.resources import require_memory
from game_model._model.record import MODEL_FILE
from game_model._options import Options
from gpu_abm._pieces import AGENT_CHUNK_ARRAYS, AgentEnsemble, ensemble_of

from .._results.measures import MeasureTotals
from .study import Files, Study

_SUMMARY_BYTES_OF_A_MEASURE = 200
"""About so many in memory, and as many in the files, for each grid point."""


@dataclass(frozen=True, eq=False)
class AgentStudy(Study[AgentEnsemble]):
    @classmethod
    def checked(cls, model: PlacedModel, options: Options) -> "AgentStudy":
        """Refuses all that can be known to fail, before a file is written."""
        study, points = cls(ensemble_of(model, options), []), model.grid.size
        require_memory(
            points * study.bytes_per_point(0), f"The summary of {points:,} grid points", "Use a smaller grid."
        )
        return study

    @property
    def _measures(self) -> int:
        return len(self.model.given.measures)

    @property
    def bytes_per_replica(self) -> int:
        return 9 + 16 * self._measures

    def bytes_per_point(self, outcomes: float) -> float:
        return _SUMMARY_BYTES_OF_A_MEASURE * self._measures

    def identity(self, draws: str) -> dict[str, Any]:
        settings = self.ensemble.settings
        return {
            **self.model.record.identity(),
            "parameters": self.model.grid.digests(),
            "draws": draws,
            "max_mcs": settings.horizon,
            "burn_in": settings.burn_in,
            "seed": settings.seed,
        }

    def files(self) -> Files:
        return {**self.model.structure.files(), MODEL_FILE: lambda file: file.write(self.model.source.text.encode())}

    def as_toml(self, backend: str) -> str:
        options = {name: value for name, value in self.ensemble.attrs(backend).items() if name != "agents"}
        options |= {name: getattr(self.options, name) for name in ("replicas", "summary_only", "format")}
        return self._toml(options, backend, self.model.record, self.model.grid.parameters)

    def chunk_arrays(self) -> set[str]:
        return AGENT_CHUNK_ARRAYS

    def new_totals(self) -> MeasureTotals:
        return MeasureTotals(self.model.grid.size, self._measures)

    def replica_variables(self, arrays: Mapping[str, np.ndarray]) -> Variables:
        return {
            "final": (("measure",), arrays["final"]),
            "time_average": (("measure",), arrays["averages"]),
            "mcs": ((), arrays["steps"].astype(float)),
            "stopped": ((), arrays["stopped"]),
        }
