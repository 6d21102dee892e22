"""An ensemble, on any structure: a model, its options, and those as its engine's ``settings``."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Generic, Self, TypeVar, cast

import numpy as np

from game_model._agents.placed import PlacedModel
from game_model._checks import Floats, InputError, Ints, finite_array, whole_number
from game_model._model.model import Model
from game_model._model.starts import Shares
from game_model._options import Options
from game_model._populations import Agents

from ._work import Span

M = TypeVar("M", Model, PlacedModel)
S = TypeVar("S")


@dataclass(frozen=True, eq=False)
class Ensemble(ABC, Generic[M, S]):
    """All settings have ``seed``, ``horizon``, ``burn_in`` and ``sample_steps``."""

    model: M
    settings: S
    options: Options

    @classmethod
    @abstractmethod
    def checked(cls, model: M, options: Options) -> Self:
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
    def steps_per_mcs(self) -> int: ...

    @abstractmethod
    def steps_at(self, times: Floats) -> Ints: ...

    @abstractmethod
    def attrs(self, backend: str) -> dict[str, Any]:
        """What a result records of its run."""

    def traced_replicas(self) -> Ints:
        """Returns the distinct replicas that the option ``trace`` names, in its order."""
        if self.options.trace is None:
            return np.zeros(0, np.int64)
        if self.options.times is None:
            raise InputError("trace needs times: the MCS at which to report those replicas.")
        chosen = finite_array("trace", self.options.trace).ravel()
        for wrong in chosen[(chosen % 1 != 0) | (chosen < 0) | (chosen >= self.replicas)][:1]:
            whole_number("trace", float(wrong), 0, self.replicas - 1)
        return chosen[np.sort(np.unique(chosen, return_index=True)[1])].astype(np.int64)


@dataclass(frozen=True, eq=False)
class GameEnsemble(Ensemble[Model, S]):
    """Its settings also have ``keeps_counts``."""

    tends_to_the_ode: ClassVar[bool]
    """Whether the ODE is its limit for many agents, so that a gap between the two deserves a notice."""

    @property
    @abstractmethod
    def agents(self) -> Agents: ...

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
