"""Runs a vmapped function over any number of trajectories, in float64, with one compiled batch size."""

import functools
import logging
from collections.abc import Callable
from typing import Any

import jax
import numpy as np


@functools.cache
def on_gpu() -> bool:
    """The first call starts JAX. Its warning of a GPU that it cannot use would read as a failure of the ensembles."""

    def kept(record: logging.LogRecord) -> bool:
        if "Falling back to cpu" not in record.getMessage():
            return True
        logging.getLogger("snowdrift").info("The ODE runs on the CPU, as JAX has no GPU plug-in. Ensembles need none.")
        return False

    bridge = logging.getLogger("jax._src.xla_bridge")
    bridge.addFilter(kept)
    try:
        return jax.default_backend() != "cpu"
    finally:
        bridge.removeFilter(kept)


def batch_size(table_size: int) -> int:
    """Trajectories at once: on a CPU what fits its cache, and on a GPU enough to hide the round trip."""
    return int(np.clip(2**18 // table_size, 16, 1024)) * (32 if on_gpu() else 1)


def take(tree: Any, rows: Any) -> Any:
    return jax.tree.map(lambda array: array[rows] if isinstance(rows, slice) else array.take(rows, axis=0), tree)


def in_batches(function: Callable[[Any], Any], tree: Any, size: int) -> Any:
    """``function`` applied to ``size`` rows of the tree's arrays at a time. The last row pads the last batch."""
    count = len(jax.tree.leaves(tree)[0])
    parts = []
    on_gpu()
    # These settings are per thread and end with the block, so results must become NumPy inside it. The importing
    # program's own may forbid broadcasting, mixed types, implicit transfers or the infinities that mark absence.
    with (
        jax.enable_x64(True),
        jax.numpy_rank_promotion("allow"),
        jax.numpy_dtype_promotion("standard"),
        jax.transfer_guard("allow"),
        jax.debug_nans(False),
        jax.debug_infs(False),
    ):
        for first in range(0, count, size):
            rows = (
                slice(first, first + size)
                if first + size <= count
                else np.minimum(np.arange(first, first + size), count - 1)
            )
            parts.append(function(take(tree, rows)))
            if not on_gpu():  # a GPU is given all its batches before the first result is waited for
                parts[-1] = jax.tree.map(np.asarray, parts[-1])
        parts = jax.tree.map(np.asarray, parts)
    return jax.tree.map(lambda *arrays: np.concatenate(arrays)[:count], *parts)
