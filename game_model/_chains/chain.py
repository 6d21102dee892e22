"""What the methods and the exact solver need of a Markov chain, and all that they may use."""

import functools
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Self

import numpy as np

from .._checks import Bools, Floats, Ints
from .._model.model import Model
from .._populations import Agents, StrategyCounts, members


@dataclass(frozen=True, eq=False)
class Moves:
    """What a step can do. Strategies are numbered through all populations."""

    n_strategies: StrategyCounts
    mutates: bool
    changes: Ints
    """The change of each count, by [move, strategy], which is -1, 0 or 1."""


class Pairs:
    """The pairs of strategies a < b within each population, in order of their later member."""

    def __init__(self, n_strategies: StrategyCounts) -> None:
        self.b, self.a = np.hstack(
            [own.start + np.array(np.tril_indices(len(own), -1)) for own in members(n_strategies)]
        )
        unit = np.eye(sum(n_strategies))
        self.gains = unit[:, self.a] - unit[:, self.b]
        """The change when a takes an agent from b, by [strategy, pair]."""


class Doubts(NamedTuple):
    """How far each pair's flow [pair, state] is in doubt, as the payoffs range over a box of shares around
    that state.
    """

    net: Floats
    """How far the net flow can vary."""
    most_gross: Floats
    rough: Bools
    """Whether the chances may have a kink, a jump or a sharp bend there, by [state]."""


class Chain(ABC):
    """A chain at some grid points, which ``rows`` choose among. Shares are [strategy, state].

    A state is ``strict`` if agents are in it, and not on their way through a batch. Only there is a payoff with no
    value an error. Flows are chances in one step, [pair, state], and include mutation.
    """

    is_steady: ClassVar[bool]
    """Whether its chances are fixed multiples of products of shares. Then it has no ``doubts``, and cannot fail."""
    moves: Moves
    agents: Agents
    mutation: Floats
    """The rate of mutation in each row."""

    @classmethod
    @abstractmethod
    def of(cls, model: Model, points: Ints, agents: Agents) -> Self: ...

    @classmethod
    @abstractmethod
    def steps_per_mcs(cls, agents: Agents) -> int: ...

    @classmethod
    @abstractmethod
    def moves_of(cls, model: Model) -> Moves:
        """Every move that a model of this shape can make."""

    @classmethod
    @abstractmethod
    def numbers_each(cls, model: Model) -> int:
        """About so many make up the chances at one grid point. The work at one state goes with it."""

    @classmethod
    def points_per_block(cls, model: Model) -> int:
        """How many grid points to set up at once, to stay within some tens of MB."""
        return max(1, 2**20 // cls.numbers_each(model))

    @classmethod
    def possible_terms(cls, model: Model) -> Bools | None:
        """The terms that are not zero throughout the grid, or None where that cannot be known beforehand."""
        return None

    @functools.cached_property
    def pairs(self) -> Pairs:
        return Pairs(self.moves.n_strategies)

    @functools.cached_property
    def agents_by_strategy(self) -> Floats:
        """The size of its population, by [strategy, 1]."""
        return np.repeat(np.array(self.agents, float), self.moves.n_strategies)[:, None]

    @abstractmethod
    def chances(self, rows: Ints, shares: Floats, strict: bool) -> Floats:
        """Returns each move's probability in one step, by [move, state]."""

    @abstractmethod
    def net_flow(self, rows: Ints) -> Callable[[Floats], Floats]:
        """Returns what a gains from b, at shares that need not be those of whole agents."""

    @abstractmethod
    def gross_and_pull(self, rows: Ints, shares: Floats) -> tuple[Floats, Floats]:
        """The moves both ways; and the net flow with as little cancelling as it takes to bound a deviation's growth."""

    @abstractmethod
    def doubts(self, rows: Ints, shares: Floats, low: Floats, high: Floats) -> Doubts:
        """A batch must stay within a box in which these leave its course in little doubt."""

    @abstractmethod
    def selection(self, rows: Ints, shares: Floats) -> tuple[Floats, Floats]:
        """The size of each part of the net flow, and that of the gross flow beside it: [part, state]."""

    def only(self, terms: Bools | None = None) -> Self:
        """The same chain with only these terms, or by default with those that are not zero at its points."""
        return self

    def require_values(self, row: int, shares: Floats) -> None:
        """Words the error at a state where a kernel found that a payoff fails."""
        raise AssertionError("The payoffs of this chain cannot fail.")
