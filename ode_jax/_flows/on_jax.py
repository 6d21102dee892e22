"""Runs a JAX function over any number of trajectories, in float64, with one compiled batch size."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from . import devices, trees
from .of_formulas import GrowthFormulas

jax.tree_util.register_static(GrowthFormulas)


def in_batches(function: Callable[[Any], Any], tree: Any, size: int, backend: str) -> Any:
    """Applies ``function`` to ``size`` rows of the tree's arrays at a time. The last row pads the last batch."""
    count, parts = trees.rows_in(tree), []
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
            parts.append(trees.mapped(np.asarray, function(trees.take(tree, rows))))
    return trees.take(trees.joined(parts), slice(count))
