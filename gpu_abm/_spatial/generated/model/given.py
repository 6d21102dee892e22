"""What the generator gives to the model. The values and the bodies here only stand in for the real ones.

``features.py``, in the folder above, states each constant. ``extras.py`` lowers each function.
"""

from collections.abc import Sequence
from enum import IntEnum
from typing import Any

STRATEGIES = STRATEGIES_1 = STRATEGIES_2 = LAYERS = 1
OWN_SITE = TAKES_THE_MEAN = IS_SYNCHRONOUS = IS_WEIGHTED = KEEPS_COUNTS = False
IN_GROUPS = IS_LINEAR = HAS_ONE_SIZE = OF_THE_SHARES = False
MUTATES = RULE_CAN_FAIL = ONLY_COPIES = NEEDS_XI = HAS_LINEAR_FITNESS = IS_STEEP = False
COPIES = IS_FERMI = TAKES_THE_BEST = RESPONDS_BEST = IS_LOGIT = IS_DEATH_BIRTH = IS_BIRTH_DEATH = False


class Strategy(IntEnum):
    """It has a member for each strategy of the layer that has most, so that an agent's strategy is one byte."""


Count = int
"""Where no count passes ``MOST_COUNT``, it is an enum of the numbers up to that, so that a count is one byte."""
FIRST: Any = 0
"""The number of the first strategy."""


def step_number() -> int:
    """Returns the number of steps that have been made."""
    raise NotImplementedError


def logistic() -> float:
    """Returns a random number that a gain passes with Fermi's probability. All the lanes share it."""
    raise NotImplementedError


def one_if_equal(first: int, second: int) -> int:
    """Returns 1 if two strategies are the same, and else 0. It is quicker to add up than a truth."""
    raise NotImplementedError


def followers(agent: Any) -> Sequence[Any]:
    """Returns the agents that have this one as a neighbour."""
    raise NotImplementedError


def random_follower(agent: Any) -> Any:
    """Returns a follower, by the weight of its edge, or the agent itself if it has none."""
    raise NotImplementedError


def table(place: float) -> float:
    """Returns an entry of the grid point's table, which ``tables.py`` in the folder above lays out."""
    raise NotImplementedError


def by_strategy(first: float, strategy: int) -> float:
    """Returns ``table(first + strategy)``. It is quick where only the strategy differs between the lanes."""
    raise NotImplementedError


def set_table(place: float, value: float) -> None:
    raise NotImplementedError


def work_out_formulas(first: int, totals: Sequence[Sequence[float]]) -> None:
    """Sets the table from ``first`` on to the game's matrices at these totals, by [layer, own strategy, partner's]."""
    raise NotImplementedError


def chance_of_copying(target: float, reference: float, gain: float) -> float:
    """Returns the rule's chance, from the two agents' payoffs or from the gain. It is not cut off at 0 or 1."""
    raise NotImplementedError
