"""Runs a ``Loop`` in NumPy, or has JAX run it."""

from typing import Any

import numpy as np

from .._flows import trees
from .loops import Loop

NUMPY = "numpy"
"""This back end is the CPU without JAX, which takes a second to load and more to compile."""
_ROWS_IN_NUMPY = 4096
_ROWS_OF_A_TURN = 500
"""A turn of so many trajectories takes NumPy twice as long as a turn of one."""
_TURNS_IN_NUMPY = 600
"""So many turns of one trajectory take about as long as JAX takes to load a saved program."""


class Solver:
    """Runs the loops of one block. If that begins in NumPy and proves long, JAX takes over on the CPU."""

    def __init__(self, backend: str) -> None:
        self.backend, self._turns = backend, 0.0

    def run(self, loop: Loop, tree: Any, batch: int, most_turns: int, *arguments: Any) -> Any:
        """Returns the loop's result for each row of the tree. JAX takes ``batch`` rows at a time."""
        if self.backend == NUMPY and self._turns >= _TURNS_IN_NUMPY:
            self.backend = "cpu"
        if self.backend != NUMPY:
            from .compiled_loops import run_in_jax

            return run_in_jax(loop, tree, batch, self.backend, most_turns, *arguments)
        parts = (slice(first, first + _ROWS_IN_NUMPY) for first in range(0, trees.rows_in(tree), _ROWS_IN_NUMPY))
        return trees.joined([self._in_numpy(loop, trees.take(tree, rows), most_turns, *arguments) for rows in parts])

    def _in_numpy(self, loop: Loop, batch: Any, most_turns: int, *arguments: Any) -> Any:
        with np.errstate(all="ignore"):
            constants, state = loop.begin(np, batch, most_turns, *arguments)
            for turn in range(most_turns):
                if not loop.is_unfinished(np, state):
                    break
                state = loop.advance(np, constants, turn, state)
                self._turns += 1 + trees.rows_in(batch) / _ROWS_OF_A_TURN
            return loop.finish(np, constants, state)
