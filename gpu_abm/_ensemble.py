"""An ensemble, on any structure: a model, its options, and those as its engine's ``settings``."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Generic, Self, TypeVar, cast

import numpy as np

from game_model._checks import Floats, Ints
from game_model._model.model import Model
from game_model._model.starts import Shares
from game_model._options import Options
from game_model._populations import Agents

from ._work import Span

S = TypeVar("S")


@dataclass(frozen=True, eq=False)
class Ensemble(ABC, Generic[S]):
    """All settings have ``seed``, ``horizon``, ``burn_in``, ``sample_steps`` and ``keeps_counts``."""

    tends_to_the_ode: ClassVar[bool]
    """Whether the ODE is its limit for many agents, so that a gap between the two deserves a notice."""

    model: Model
    settings: S
    options: Options

    @classmethod
    @abstractmethod
    def checked(cls, model: Model, options: Options) -> Self:
        """Checks what the options' own checks cannot: how they fit each other and the model."""

    def with_seed(self, seed: int) -> Self:
        return replace(self, settings=replace(cast(Any, self.settings), seed=seed))

    @property
    def replicas(self) -> int:
        return self.options.replicas

    @property
    def whole(self) -> Span:
        return Span(0, self.model.grid.size * self.replicas, self.replicas)

    @property
    @abstractmethod
    def agents(self) -> Agents: ...

    @property
    @abstractmethod
    def steps_per_mcs(self) -> int: ...

    @abstractmethod
    def steps_at(self, times: Floats) -> Ints: ...

    @abstractmethod
    def attrs(self, backend: str) -> dict[str, Any]:
        """What a result records of its run."""

    @abstractmethod
    def ode_start(self) -> Shares | None:
        """Returns the start of the ODE that it is compared with. None stands for even starts."""

    @property
    def pattern(self) -> np.ndarray | None:
        """Each agent's strategy at the start, where the user gave that."""
        return None

    def snapshots(self) -> tuple[Ints, tuple[int, ...]]:
        """Which of a replica's snapshots each asked time is, and the shape of one: [population, ...]."""
        return np.zeros(0, np.int64), ()
