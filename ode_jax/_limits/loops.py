"""A loop over a batch of trajectories. It is stated once, and ``solver.py`` runs it in NumPy or in JAX."""

from collections.abc import Callable
from typing import Any, NamedTuple


class Loop(NamedTuple):
    """A loop in four parts. Each takes the array library first, and JAX can trace each."""

    name: str
    begin: Callable[..., tuple[Any, Any]]
    """From the batch, the most turns and any further arguments, it makes ``(constants, state)``."""
    is_unfinished: Callable[[Any, Any], Any]
    """From the state, it tells whether any trajectory needs another turn."""
    advance: Callable[[Any, Any, Any, Any], Any]
    """From the constants, the number of the turn and the state, it makes the next state."""
    finish: Callable[[Any, Any, Any], Any]
    """From the constants and the last state, it makes the result."""
