"""Compiles a ``Loop`` by JAX, in the way that suits each back end.

On the CPU it is one program. It takes a batch in *groups* that fit the fastest cache, and a group's loop ends as soon
as its own trajectories are done. On a GPU, XLA would wait for the device at every turn of such a loop, to learn whether
to go on. There the host launches loops of fixed length, and asks only now and then. A turn that comes after the end
changes nothing, so both ways give the same result.
"""

import functools
import threading
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from .._flows import trees
from .._flows.on_jax import in_batches
from .._flows.saved_programs import SavedProgram
from .loops import Loop

_ROWS_IN_A_GROUP = 64
_TURNS_IN_A_LAUNCH = 4
"""The shortest runs of the solver have so many steps, and so waste none."""
_TURNS_BETWEEN_WAITS = 64
"""About the steps of one revolution of a smooth orbit. It is an estimate, not yet measured on a GPU."""

_making = threading.Lock()


def run_in_jax(loop: Loop, tree: Any, size: int, backend: str, most_turns: int, *arguments: Any) -> Any:
    """Returns the loop's result for each row of the tree, in batches of this ``size``."""
    with _making:
        compiled = _compiled(loop)
    if backend == "cuda":
        return in_batches(lambda batch: compiled.in_fixed_lengths(batch, most_turns, *arguments), tree, size, backend)
    numbered = tree, np.arange(trees.rows_in(tree))
    size -= size % min(size, _ROWS_IN_A_GROUP)
    return in_batches(lambda batch: compiled.in_groups(*batch, most_turns, *arguments), numbered, size, backend)


class _Compiled:
    def __init__(self, loop: Loop) -> None:
        parts: list[Any] = [functools.partial(part, jnp) for part in loop[1:]]
        begin, is_unfinished, advance, finish = parts

        def one_group(group: Any, is_padding: Any, most_turns: Any, *arguments: Any) -> Any:
            constants, state = begin(group, most_turns, *arguments)
            _, state = jax.lax.while_loop(
                lambda loop: ~is_padding & (loop[0] < most_turns) & is_unfinished(loop[1]),
                lambda loop: (loop[0] + 1, advance(constants, *loop)),
                (0, state),
            )
            return finish(constants, state)

        def in_groups(batch: Any, numbers: Any, *arguments: Any) -> Any:
            """The rows have consecutive ``numbers``, but for those that pad the batch."""
            width = min(len(numbers), _ROWS_IN_A_GROUP)
            is_padding = (numbers != numbers[0] + jnp.arange(len(numbers)))[::width]
            groups = jax.tree.map(lambda array: array.reshape(len(is_padding), width, *array.shape[1:]), batch)
            results = jax.lax.map(lambda each: one_group(*each, *arguments), (groups, is_padding))
            return jax.tree.map(lambda array: array.reshape(len(numbers), *array.shape[2:]), results)

        def some_turns(constants: Any, state: Any, first_turn: Any, most_turns: Any) -> tuple[Any, Any]:
            def one_turn(state: Any, turn: Any) -> tuple[Any, None]:
                is_due = (turn < most_turns) & is_unfinished(state)
                advanced = advance(constants, turn, state)
                return jax.tree.map(lambda new, old: jnp.where(is_due, new, old), advanced, state), None

            state, _ = jax.lax.scan(one_turn, state, first_turn + jnp.arange(_TURNS_IN_A_LAUNCH))
            return state, is_unfinished(state)

        self.in_groups = SavedProgram(loop.name, in_groups)
        self._begin, self._some_turns, self._finish = jax.jit(begin), jax.jit(some_turns), jax.jit(finish)

    def in_fixed_lengths(self, batch: Any, most_turns: int, *arguments: Any) -> Any:
        constants, state = self._begin(batch, most_turns, *arguments)
        for turn in range(0, most_turns, _TURNS_IN_A_LAUNCH):
            state, is_unfinished = self._some_turns(constants, state, turn, most_turns)
            is_time_to_ask = (turn + _TURNS_IN_A_LAUNCH) % _TURNS_BETWEEN_WAITS == 0
            if is_time_to_ask and not is_unfinished:
                break
        return self._finish(constants, state)


_compiled = functools.cache(_Compiled)
