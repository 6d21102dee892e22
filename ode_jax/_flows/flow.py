"""The large-N limit at some grid points, in NumPy. ``field.py`` gives it to the solvers."""

import functools
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from game_model._checks import Bools, Floats, Ints
from game_model._model.model import Model
from game_model._model.starts import split

from .equations import Equations


@dataclass(frozen=True, eq=False)
class Flow(ABC):
    """``rows`` choose among its grid points. Shares are [state, strategy], through all populations.

    Time is scaled at each grid point, so that the fastest population's typical rate is 1.
    """

    is_polynomial: ClassVar[bool]
    """Whether the growth rates are polynomials in the shares.

    Then it takes complex shares with leading axes, and a complex step gives exact slopes.
    """
    fewest_batches: ClassVar[int]
    """A block of a large map has at least so many, since they share the work of finding its sinks."""

    n_strategies: tuple[int, ...]
    numbers_each: int
    """About so many numbers make up one trajectory's field."""
    mutates: bool
    """Whether any point of the whole grid does."""
    mutation: Floats
    speed: Floats
    """The factor from the caller's time to the scaled one, by [row]."""
    typical: Floats
    """The size of a growth rate, by [row, population]."""

    @classmethod
    @abstractmethod
    def of(cls, model: Model, time_scale: str, points: Ints) -> Self: ...

    @staticmethod
    def speed_and_typical(largest: Floats, mutation: Floats) -> tuple[Floats, Floats]:
        """Returns ``speed`` and ``typical``, from each population's largest growth rate by imitation in the caller's
        time.
        """
        typical = np.maximum(largest, mutation[:, None])
        speed = np.where(typical.any(axis=1), typical.max(axis=1), 1)
        return speed, np.where(typical > 0, typical / speed[:, None], 1)

    @abstractmethod
    def imitation(self, rows: Ints, shares: np.ndarray) -> np.ndarray:
        """Each strategy's growth per head by imitation."""

    @abstractmethod
    def for_a_field(self, rows: Ints) -> dict[str, Any]:
        """Its own parts of each trajectory's ``Field``."""

    @abstractmethod
    def _as_equations(self) -> Equations: ...

    @functools.cached_property
    def equations(self) -> Equations:
        with np.errstate(all="ignore"):
            return self._as_equations()

    @property
    def arrivals(self) -> Floats:
        """About the rate at which an absent strategy comes in, by [row]."""
        return self.mutation

    def require_values(self, rows: Ints, shares: Floats) -> None:  # noqa: B027
        """Raises if a payoff that is in use at these states has no value."""

    def explain_stalls(self, rows: Ints, shares: Floats) -> None:  # noqa: B027
        """Raises if a solver has stalled at these states because a payoff fails just ahead."""

    def growth(self, rows: Ints, shares: np.ndarray) -> np.ndarray:
        """d log share / dt."""
        rates = self.imitation(rows, shares)
        return rates + self._inflow(rows, shares) / np.maximum(shares, 1e-300) if self.mutates else rates

    def velocity(self, rows: Ints, shares: np.ndarray) -> np.ndarray:
        """d share / dt. The growth of an absent strategy may have no value."""
        rates = self.imitation(rows, shares)
        return (rates if self.is_polynomial else np.where(shares > 0, rates, 0)) * shares + self._inflow(rows, shares)

    def _inflow(self, rows: Ints, shares: np.ndarray) -> np.ndarray:
        return self.mutation[rows, None] * (1 / self.by_strategy(np.array(self.n_strategies)) - shares)

    @functools.cached_property
    def firsts(self) -> Ints:
        """Each population's first strategy."""
        return np.cumsum([0, *self.n_strategies[:-1]])

    @functools.cached_property
    def lasts(self) -> Ints:
        return np.cumsum(self.n_strategies) - 1

    @functools.cached_property
    def free(self) -> Ints:
        """The paper's coordinates: all shares but the last of each population."""
        return np.delete(np.arange(sum(self.n_strategies)), self.lasts)

    @functools.cached_property
    def population(self) -> Ints:
        """The number of each strategy's population."""
        return self.by_strategy(np.arange(len(self.n_strategies)))

    def split(self, values: np.ndarray) -> tuple[np.ndarray, ...]:
        return split(values, self.n_strategies)

    def by_strategy(self, by_population: np.ndarray) -> np.ndarray:
        return np.repeat(by_population, self.n_strategies, axis=-1)

    def leaders(self, shares: Floats) -> Ints:
        """For each strategy, the commonest one of its population."""
        return self.by_strategy(np.column_stack([part.argmax(axis=1) for part in self.split(shares)]) + self.firsts)

    def totals(self, values: np.ndarray) -> np.ndarray:
        """For each strategy, the sum over its population."""
        return self._over_populations(np.add, values)

    def _over_populations(self, join: np.ufunc, values: np.ndarray) -> np.ndarray:
        # A column at a time, since NumPy reduces a short last axis slowly.
        joined = np.empty(values.shape, values.dtype)
        for part, whole in zip(self.split(values), self.split(joined), strict=True):
            whole[...] = functools.reduce(join, (part[..., s] for s in range(part.shape[-1])))[..., None]
        return joined

    def from_logs(self, logs: np.ndarray, present: Bools) -> np.ndarray:
        logs = np.where(present, logs, -np.inf)
        weights = np.exp(logs - self._over_populations(np.maximum, logs.real))
        return weights / self.totals(weights)


def opponent(population: int, populations: int) -> int:
    """Returns the population that this one plays, where there are one or two."""
    return (population + 1) % populations
