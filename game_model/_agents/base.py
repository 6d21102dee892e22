"""The classes from which users derive their agents and their world. docs/agent-models.md states the language.

The bodies of these methods are what the ``python`` back end runs. Kernels have their own, with the same law.
"""

import bisect
import itertools
import math
import random as random_numbers
from collections.abc import Callable, Sequence
from typing import Any, Self, TypeVar

from . import faults
from .arithmetic import whole
from .faults import FaultError

F = TypeVar("F", bound=Callable[..., Any])


def measure(method: F) -> F:
    """Marks a method whose value is recorded. For an agent's method, that is the mean over all the agents.

    Args:
        method: It takes only ``self``, and it neither assigns to a field nor draws a random number.

    Returns:
        The method itself, which other methods can still call.

    Raises:
        InputError: Not here, but from ``AgentModel``, if the method assigns or draws.

    Examples:
        >>> import snowdrift as sd
        >>> class Saver(sd.Agent):
        ...     wealth: float
        ...     def step(self):
        ...         self.wealth += self.random()
        ...     @sd.measure
        ...     def is_rich(self):
        ...         return self.wealth > 10
        >>> sd.AgentModel(Saver).measures
        ('wealth', 'is_rich')
    """
    return method  # the mark is read from the model's text


class _Drawing:
    """What an agent and the world both have."""

    _generator: random_numbers.Random
    _fields: tuple[str, ...]

    def start(self) -> None:
        """Sets the fields before the first MCS. Each agent's runs in order of ``index``, and then the world's."""

    def random(self) -> float:
        """Returns a uniformly random number, from 0 up to but not including 1."""
        return self._generator.random()

    def normal(self) -> float:
        """Returns a normal random number, with mean 0 and standard deviation 1."""
        return self._generator.normalvariate(0.0, 1.0)

    def integer(self, n: float) -> int:
        """Returns a uniformly random whole number.

        Args:
            n: The number of possible values, which are 0 to n - 1.
        """
        if whole(n) < 1:
            raise FaultError(faults.NO_CHOICE)
        return self._generator.randrange(whole(n))


class Agent(_Drawing):
    """The base class of a model's agents. The simulator makes the agents, so your code never calls the class.

    In the class's body, a plain number is a *parameter*, which can be set and swept. An annotation is a *field*, which
    each agent has: a ``bool``, an ``int``, a ``float``, an ``IntEnum``, or a list of those with a fixed length.

    Attributes:
        neighbours: On a lattice they come row by row from the upper left, and on a graph in order of ``index``.
            If edges have directions, they are the agents whose edges lead to this one.
            Well-mixed agents have all the others as neighbours.
        index: The agent's number, from 0.
        row: The agent's row on a lattice, from 0.
        column: The agent's column on a lattice, from 0.
        world: The model's ``World``.

    Raises:
        InputError: Not here, but from ``AgentModel``, if the class is not in the language of agent models.

    Examples:
        >>> import snowdrift as sd
        >>> class Voter(sd.Agent):
        ...     bias = 0.5
        ...     agrees: bool
        ...     def start(self):
        ...         self.agrees = self.random() < self.bias
        ...     def step(self):
        ...         self.agrees = self.random_neighbour().agrees
        >>> sd.simulate(sd.AgentModel(Voter, bias=[0.2, 0.8]), lattice=sd.Lattice(10), max_mcs=10).final.dims
        ('bias', 'replica', 'measure')
    """

    neighbours: Sequence[Self]
    index: int
    row: int
    column: int
    world: Any
    _weights: Sequence[float] = ()

    @property
    def degree(self) -> int:
        """The number of the agent's neighbours."""
        return len(self.neighbours)

    @property
    def group(self) -> Sequence[Self]:
        """The agent itself, and then its neighbours."""
        return [self, *self.neighbours]

    @property
    def edges(self) -> Sequence[tuple[Self, float]]:
        """Pairs of a neighbour and the weight of its edge."""
        return list(zip(self.neighbours, self._weights or [1.0] * self.degree, strict=True))

    def step(self) -> None:
        """Makes one update of this agent. Each model writes its own."""

    def random_neighbour(self) -> Self:
        """Returns a random neighbour, by the weight of its edge, or the agent itself if it has none."""
        if self._weights:
            return self._generator.choices(self.neighbours, self._weights)[0]
        return self._generator.choice(self.neighbours) if self.neighbours else self

    def swap(self, other: Self) -> None:
        """Exchanges all the fields of two agents, as if they had changed places.

        Args:
            other: The other agent.
        """
        for name in self._fields:
            ours, theirs = _copy_of(getattr(self, name)), _copy_of(getattr(other, name))
            setattr(self, name, theirs)
            setattr(other, name, ours)


def _copy_of(value: Any) -> Any:
    return [_copy_of(entry) for entry in value] if isinstance(value, list) else value


class World(_Drawing):
    """The base class of what a model's agents share: an environment, or an order of updates. A model need not have one.

    It has parameters and fields as an ``Agent`` does. Each of its fields is a measure.

    Attributes:
        agents: All the agents, in order of their ``index``.
        size: The number of agents.
        mcs: The number of MCS that have been finished.

    Raises:
        InputError: Not here, but from ``AgentModel``, if the class is not in the language of agent models.

    Examples:
        >>> import snowdrift as sd
        >>> class Grazer(sd.Agent):
        ...     def step(self):
        ...         self.world.grass -= 1
        >>> class Meadow(sd.World):
        ...     grass: int = 100
        ...     def step(self):
        ...         for agent in self.shuffled():
        ...             agent.step()
        ...         if self.grass <= 0:
        ...             self.stop()
        >>> sd.simulate(sd.AgentModel(Grazer, Meadow), agents=10, replicas=1).mcs.item()
        10.0
    """

    agents: Sequence[Any]
    size: int
    mcs: int
    _is_stopping: bool

    def step(self) -> None:
        """Makes one MCS. Unless a model writes its own, ``size`` random agents each make a step."""
        for _ in range(self.size):
            self.random_agent().step()

    def shuffled(self) -> Sequence[Any]:
        """Returns all the agents in a new random order, for a loop."""
        return self._generator.sample(self.agents, self.size)

    def random_agent(self, weight: Callable[[Any], float] | None = None) -> Any:
        """Returns a random agent.

        Args:
            weight: A function of an agent, to which its chance is proportional. It neither assigns nor draws. By
                default all agents have the same chance.
        """
        if weight is None:
            return self._generator.choice(self.agents)
        weights = [weight(agent) for agent in self.agents]
        totals = list(itertools.accumulate(weights))
        if min(weights) < 0 or not 0 < totals[-1] < math.inf:
            raise FaultError(faults.BAD_WEIGHTS)
        return self.agents[min(bisect.bisect(totals, self.random() * totals[-1]), totals.index(totals[-1]))]

    def stop(self) -> None:
        """Ends the replica after this MCS. It keeps its last measures from then on."""
        self._is_stopping = True


def own_names(base: type) -> frozenset[str]:
    """Returns the names that ``Agent`` or ``World`` has of itself, and that a model therefore cannot declare."""
    annotated = [name for parent in base.__mro__[:-1] for name in parent.__annotations__]
    return frozenset([*dir(base), *annotated]) - {"start", "step"}
