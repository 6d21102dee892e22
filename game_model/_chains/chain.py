"""What the methods and the exact solver need of a Markov chain, and all that they may use."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple, Self

from .._checks import Bools, Floats, Ints
from .model import Model
from .moves import Moves


class GrossBounds(NamedTuple):
    """The coefficients [term, state or 1] of the gross flow stay between these throughout a box of shares."""

    least: Floats
    most: Floats
    rough: Bools
    """[state]: whether the chances may have a kink or a jump in it."""


class Chain(ABC):
    """A chain at some grid points, which ``rows`` choose among. Shares are [strategy, state].

    A state is ``strict`` if agents are in it, and not on their way through a batch. Only there is a payoff with no
    value an error.
    """

    is_steady: ClassVar[bool]
    """Whether the coefficients are the same in every state. A method may then skip asking again."""
    moves: Moves
    mutation: Floats
    """[row]."""

    @classmethod
    @abstractmethod
    def of(cls, model: Model, points: Ints, size: int) -> Self:
        """For so many agents in each population."""

    @classmethod
    def possible_terms(cls, model: Model) -> Bools | None:
        """The terms that are not zero throughout the grid, or None where that cannot be known beforehand."""
        return None

    @abstractmethod
    def chances(self, rows: Ints, shares: Floats, strict: bool) -> Floats:
        """[move, state]: each move's probability in one step."""

    @abstractmethod
    def exchanges(self, rows: Ints, shares: Floats, strict: bool) -> Floats:
        """[net or gross, term, state or 1]: the coefficients of the flow, which ``Pairs`` sums."""

    @abstractmethod
    def gross_bounds(self, rows: Ints, low: Floats, high: Floats) -> GrossBounds:
        """A batch must stay within a box in which these leave its course in little doubt."""

    def only(self, terms: Bools | None = None) -> Self:
        """The same chain with only these terms, or by default with those that are not zero at its points."""
        return self

    def require_values(self, row: int, shares: Floats) -> None:
        """Words the error at a state where a kernel found that a payoff fails."""
        raise AssertionError("The payoffs of this chain cannot fail.")
