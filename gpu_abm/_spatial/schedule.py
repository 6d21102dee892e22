"""Who updates at each step, and on what luck. kernels/schedule.h draws the same, in float32.

A step's random words are Philox4x32-10 of its number and its replica's, so any stretch can be drawn on its own.
"""

from typing import NamedTuple

import numpy as np

from game_model._chains.lattice import neighbours
from game_model._checks import Floats, Ints

from .job import Settings


class Updates(NamedTuple):
    layer: Ints
    row: Ints
    column: Ints
    neighbour: Ints
    luck: Floats
    """The gain that a copy takes. Under ``best``, a uniform number that settles ties."""
    mutating: Floats
    """The target mutates if the rate is above this."""
    newcomer: Ints


def philox_keys(seed: int) -> list[tuple[int, int]]:
    """By round."""
    return [((seed + i * 0x9E3779B9) % 2**32, ((seed >> 32) + i * 0xBB67AE85) % 2**32) for i in range(10)]


def _philox(seed: int, steps: Ints, replicas: Ints, purpose: int) -> list[Ints]:
    low = np.uint64(0xFFFFFFFF)
    counter = steps, steps >> 32, replicas, replicas >> 32 | purpose << 16
    words: list[np.ndarray] = [part.astype(np.uint64) & low for part in counter]
    for keys in philox_keys(seed):
        first, second = words[0] * np.uint64(0xD2511F53), words[2] * np.uint64(0xCD9E8D57)
        words = [second >> 32 ^ words[1] ^ keys[0], second & low, first >> 32 ^ words[3] ^ keys[1], first & low]
    return [word.astype(np.int64) for word in words]


def updates(settings: Settings, steps: Ints, replicas: Ints, mutates: bool) -> Updates:
    side, layers = settings.lattice.side, settings.lattice.layers
    for_line, for_column, for_luck, rest = _philox(settings.seed, steps, replicas, 0)
    if settings.synchronous:
        line, column = np.divmod(steps % settings.sites, side)
    else:
        line = (for_line << 14 | rest >> 4 & 0x3FFF) * (layers * side) >> 46
        column = (for_column << 14 | rest >> 18) * side >> 46
    layer, row = np.divmod(line, side)
    luck = ((for_luck >> 1) + 0.5) / 2**31
    if settings.rule.logistic_luck:  # the logit of a uniform number, made from its nearer end to keep both tails fine
        luck = np.log((2 - luck) / luck) * np.where(rest & 8, -1, 1)
    mutating, newcomer = np.ones(steps.shape), np.zeros_like(layer)
    if mutates:
        coarse, fine, for_newcomer, _ = _philox(settings.seed, steps, replicas, 1)
        mutating = ((coarse >> 1) + ((fine >> 1) + 0.5) / 2**31) / 2**31
        newcomer = for_newcomer * np.array(settings.sizes)[layer] >> 32
    return Updates(layer, row, column, rest % len(neighbours(settings.lattice)), luck, mutating, newcomer)
