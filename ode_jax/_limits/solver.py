"""Runs a ``Loop`` in NumPy, or has JAX run it."""

import math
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
_FEW_ROWS, _TURNS_FOR_A_FEW = 4, 200
"""A map may need a further loop only for a stray trajectory. So many turns take a sixth as long as compiling it."""


class Solver:
    """Runs the loops of one block. If that begins in NumPy and proves long, JAX takes over on the CPU."""

    def __init__(self, backend: str) -> None:
        self.backend, self._turns = backend, 0.0
        self._run_in_jax: set[str] = set()

    def run(self, loop: Loop, tree: Any, batch: int, most_turns: int, *arguments: Any) -> Any:
        """Returns the loop's result for each row of the tree. JAX takes ``batch`` rows at a time."""
        rows = trees.rows_in(tree)
        if self.backend == NUMPY and self._turns >= _TURNS_IN_NUMPY:
            self.backend = "cpu"
        if self.backend == NUMPY:
            parts = (trees.take(tree, slice(first, first + _ROWS_IN_NUMPY)) for first in range(0, rows, _ROWS_IN_NUMPY))
            return trees.joined([self._in_numpy(loop, part, most_turns, arguments) for part in parts])
        is_a_further_loop = self._run_in_jax and loop.name not in self._run_in_jax
        is_stray = self.backend == "cpu" and is_a_further_loop and rows <= _FEW_ROWS
        if is_stray and (found := self._in_numpy(loop, tree, most_turns, arguments, _TURNS_FOR_A_FEW)) is not None:
            return found
        from .compiled_loops import run_in_jax

        self._run_in_jax.add(loop.name)
        return run_in_jax(loop, tree, batch, self.backend, most_turns, *arguments)

    def _in_numpy(self, loop: Loop, batch: Any, most_turns: int, arguments: Any, patience: float = math.inf) -> Any:
        """Returns None once all this solver's turns in NumPy come to more than ``patience``."""
        with np.errstate(all="ignore"):
            constants, state = loop.begin(np, batch, most_turns, *arguments)
            for turn in range(most_turns):
                if not loop.is_unfinished(np, state):
                    break
                if self._turns > patience:
                    return None
                state = loop.advance(np, constants, turn, state)
                self._turns += 1 + trees.rows_in(batch) / _ROWS_OF_A_TURN
            return loop.finish(np, constants, state)
