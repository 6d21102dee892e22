"""A step's random words are Philox4x32-10 of its number and its replica's, so any stretch can be drawn on its own."""

import numpy as np

from game_model._checks import Ints

OF_A_STEP, OF_MUTATION, OF_A_STREAM, OF_THE_START = range(4)
"""Every purpose that words are drawn for, so that no two collide. kernels/philox.h repeats the first three."""


def philox_keys(seed: int) -> list[tuple[int, int]]:
    """Returns the two keys of each of Philox's ten rounds."""
    return [((seed + i * 0x9E3779B9) % 2**32, ((seed >> 32) + i * 0xBB67AE85) % 2**32) for i in range(10)]


def philox(seed: int, steps: Ints, replicas: Ints, purpose: int) -> list[Ints]:
    low = np.uint64(0xFFFFFFFF)
    counter = steps, steps >> 32, replicas, replicas >> 32 | purpose << 16
    words: list[np.ndarray] = [part.astype(np.uint64) & low for part in counter]
    for keys in philox_keys(seed):
        first, second = words[0] * np.uint64(0xD2511F53), words[2] * np.uint64(0xCD9E8D57)
        words = [second >> 32 ^ words[1] ^ keys[0], second & low, first >> 32 ^ words[3] ^ keys[1], first & low]
    return [word.astype(np.int64) for word in words]
