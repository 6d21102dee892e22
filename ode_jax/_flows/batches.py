"""How many trajectories run at once."""

import numpy as np

MOST_BATCHES_IN_A_BLOCK = 32
"""A block is the part of a map that one thread runs, and that a checkpoint saves whole."""
_BATCHES_AT_ONCE_ON_A_GPU = 16

_NUMBERS_IN_CACHE = 2**18
"""A batch of so many float64 numbers fits the 2 MB of cache that a core can count on."""


def cpu_batch_size(numbers_each: int) -> int:
    """Returns how many trajectories fit a core's cache, if each one's equations hold ``numbers_each`` numbers."""
    return int(np.clip(_NUMBERS_IN_CACHE // numbers_each, 16, 1024))


def batch_size(numbers_each: int, trajectories: int, backend: str) -> int:
    """Returns how many of these trajectories to run at once. A GPU takes several of the CPU's batches as one."""
    size = cpu_batch_size(numbers_each)
    if backend == "cuda" and trajectories > size:
        return size * _BATCHES_AT_ONCE_ON_A_GPU
    return size
