"""What the two solvers share: their accuracy, their first step and their result."""

from typing import NamedTuple

from game_model._checks import Bools, Floats

from .._flows.field import Field

TOLERANCE = 1e-12


class Solved(NamedTuple):
    shares: Floats
    """They are by [trajectory, time, strategy]."""
    is_finished: Bools
    last: Floats
    """The shares at which each trajectory stopped."""


def first_step(field: Field) -> float:
    """Mutation makes the logarithm of an absent strategy's share rise extremely fast at first."""
    return 1e-2 if field.mutation is None else 1e-17
