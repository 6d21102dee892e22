"""Runs a vmapped function over any number of trajectories, in float64, with one compiled batch size."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np


def take(tree: Any, rows: Any) -> Any:
    return jax.tree.map(lambda array: array[rows] if isinstance(rows, slice) else array.take(rows, axis=0), tree)


def in_batches(function: Callable[[Any], Any], tree: Any, size: int) -> Any:
    """``function`` applied to ``size`` rows of the tree's arrays at a time. The last row pads the last batch."""
    count = len(jax.tree.leaves(tree)[0])
    parts = []
    # The setting is per thread and ends with the block, so results must become NumPy inside it.
    with jax.enable_x64(True):
        for first in range(0, count, size):
            rows = (
                slice(first, first + size)
                if first + size <= count
                else np.minimum(np.arange(first, first + size), count - 1)
            )
            parts.append(jax.tree.map(np.asarray, function(take(tree, rows))))
    return jax.tree.map(lambda *arrays: np.concatenate(arrays)[:count], *parts)
