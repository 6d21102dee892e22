"""Runs a vmapped function over any number of trajectories, in float64, with one compiled batch size.

A *tree* is JAX's pytree: arrays in nested tuples. Each array here has a row for each trajectory.
"""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from . import devices

MOST_BATCHES_IN_A_BLOCK = 16
"""A block is the part of a map that one thread runs, and that a checkpoint saves whole."""
_NUMBERS_IN_CACHE = 2**18
"""A batch of so many float64 numbers fits the 2 MB of cache that a core can count on."""


def cpu_batch_size(numbers_each: int) -> int:
    """Returns how many trajectories fit a core's cache, if each one's equations hold ``numbers_each`` numbers."""
    return int(np.clip(_NUMBERS_IN_CACHE // numbers_each, 16, 1024))


def batch_size(numbers_each: int, trajectories: int, backend: str) -> int:
    """Returns how many of these trajectories to run at once. A GPU takes a whole block as one batch."""
    size = cpu_batch_size(numbers_each)
    if backend == "cuda" and trajectories > size:
        return size * MOST_BATCHES_IN_A_BLOCK
    return size


def take(tree: Any, rows: Any) -> Any:
    """Returns these rows of each array in the tree."""
    return jax.tree.map(lambda array: array[rows] if isinstance(rows, slice) else array.take(rows, axis=0), tree)


def in_batches(function: Callable[[Any], Any], tree: Any, size: int, backend: str) -> Any:
    """Applies ``function`` to ``size`` rows of the tree's arrays at a time. The last row pads the last batch."""
    count = len(jax.tree.leaves(tree)[0])
    parts = []
    # These settings are per thread and end with the block, so results must become NumPy inside it. The importing
    # program's own may forbid broadcasting, mixed types, implicit transfers or the infinities that mark absence.
    with (
        jax.default_device(devices.device_of(backend)),
        jax.enable_x64(True),
        jax.numpy_rank_promotion("allow"),
        jax.numpy_dtype_promotion("standard"),
        jax.transfer_guard("allow"),
        jax.debug_nans(False),
        jax.debug_infs(False),
    ):
        for first in range(0, count, size):
            rows: Any = slice(first, first + size)
            if first + size > count:
                rows = np.minimum(np.arange(first, first + size), count - 1)
            parts.append(jax.tree.map(np.asarray, function(take(tree, rows))))
    return jax.tree.map(lambda *arrays: np.concatenate(arrays)[:count], *parts)
