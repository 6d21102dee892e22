"""A study is all that decides a sweep's numbers. This says what a sweep asks of one, for any kind of model."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import IO, Any, Generic, Protocol, Self, TypeVar

import numpy as np
import tomli_w

from game_model._games.grid import Variables
from game_model._model.record import Record, Values
from game_model._options import Options
from game_model._reading.toml import OUR_HEADER
from gpu_abm._pieces import Ensemble, Span

from .ode_maps import OdeMap

STUDY_FORMAT = 1
HEADER = f"{OUR_HEADER} To replay it: snowdrift sweep --study study.toml --out NEW_FOLDER\n"

E = TypeVar("E", bound=Ensemble)
Files = dict[str, Callable[[IO[bytes]], Any]]
"""By a file's name, a function that writes it."""


class Totals(Protocol):
    """What is added up from a sweep's chunks. Neither their order nor their sizes can show in it."""

    def add(self, span: Span, arrays: Mapping[str, np.ndarray]) -> None: ...


@dataclass(frozen=True, eq=False)
class Study(ABC, Generic[E]):
    ensemble: E
    maps: list[OdeMap]

    def with_seed(self, seed: int) -> Self:
        return replace(self, ensemble=self.ensemble.with_seed(seed))

    @property
    def options(self) -> Options:
        return self.ensemble.options

    @property
    def model(self) -> Any:
        return self.ensemble.model

    @property
    def why_no_ode(self) -> str | None:
        """The reason why it has no maps, where a user might expect them."""
        return None

    @property
    def may_hide_ties(self) -> bool:
        """Whether earlier releases could have taken rounding in its payoffs for a difference."""
        return False

    @property
    def has_narrow_bands(self) -> bool:
        """Whether each of its jobs has a few replicas at many grid points, as where jobs are saved part-way."""
        return True

    @property
    @abstractmethod
    def bytes_per_replica(self) -> int:
        """The bytes that a replica takes in the checkpoint, and again in sweep.nc."""

    @abstractmethod
    def bytes_per_point(self, outcomes: float) -> float:
        """Returns the bytes that the summary of a grid point takes in all the files, with so many outcomes."""

    @abstractmethod
    def identity(self, draws: str) -> dict[str, Any]:
        """Returns values that are equal for two runs just when those differ at most in their number of replicas."""

    @abstractmethod
    def files(self) -> Files:
        """Returns the files that study.toml refers to."""

    @abstractmethod
    def as_toml(self, backend: str) -> str:
        """Returns the text of study.toml, for a run on this back end."""

    @abstractmethod
    def chunk_arrays(self) -> set[str]:
        """Returns the arrays that a chunk of finished replicas must have."""

    @abstractmethod
    def new_totals(self) -> Totals: ...

    @abstractmethod
    def replica_variables(self, arrays: Mapping[str, np.ndarray]) -> Variables:
        """Returns what sweep.nc keeps of a chunk's replicas. Each array is by place first."""

    def critical_points(self) -> dict[str, Any]:
        """Returns the ODE's folds and Hopf points, as coordinates of the summary."""
        return {}

    def _toml(self, options: dict[str, Any], backend: str, record: Record, values: Values) -> str:
        """Returns the text of study.toml, with these options and the model that has this record."""
        # Under `auto`, a GPU shares its work with the CPU, which draws the same.
        options["backend"] = self.options.backend if backend == "cuda" else backend
        table = {name: value for name, value in options.items() if value is not None} | record.study_keys(values)
        notes = "".join(f"# {reason}\n" for reason in record.why_no_replay())
        return HEADER + notes + tomli_w.dumps({"format_version": STUDY_FORMAT, "out": ".", **table})
