"""The least and the greatest payoff over all states, from which xi follows when payoffs depend on the shares.

Few states are all tried. Among many, a coarse lattice and a random sample are, and the best of them climb on.
"""

import functools
import itertools
import math
from collections.abc import Callable

import numpy as np

from .._checks import Floats, Ints
from .steps import LARGEST, Formulas

_ALL_UP_TO = 20_000
_COARSE = 40
"""At most so many states of each population are on the coarse lattice."""
_CLIMBERS = 3

Complain = Callable[[int, Floats], None]
"""Told a grid point, and shares at which a payoff that is used has no value."""


def compositions(size: int, parts: int) -> Ints:
    """All ways to share so many agents out, in lexicographic order."""
    bars = np.array(list(itertools.combinations(range(size + parts - 1), parts - 1)))
    return np.diff(bars, prepend=-1, append=size + parts - 1) - 1


def _pairs(first: Ints, second: Ints) -> Ints:
    return np.hstack([np.repeat(first, len(second), axis=0), np.tile(second, (len(first), 1))])


def _is_few(sizes: tuple[int, int], size: int) -> bool:
    return math.prod(math.comb(size + k - 1, k - 1) for k in sizes) <= _ALL_UP_TO


@functools.lru_cache(8)
def sample_of_states(sizes: tuple[int, int], size: int) -> Ints:
    """Counts [state, strategy]."""
    if _is_few(sizes, size):
        return _pairs(*(compositions(size, k) for k in sizes))

    def in_agents(shares: Floats) -> Ints:
        return np.diff(np.rint(shares.cumsum(axis=1) * size), prepend=0).astype(np.int64)

    random, coarse, scattered = np.random.default_rng(0), [], []
    for k in sizes:
        parts = max(n for n in (2, 4, 6, 32) if math.comb(n + k - 1, k - 1) <= _COARSE)
        coarse.append(in_agents(compositions(parts, k) / parts))
        scattered.append(in_agents(random.dirichlet(np.full(k, 0.7), 512)))
    return np.vstack([_pairs(*coarse), np.hstack(scattered)])


def extremes(formulas: Formulas, constants: Floats, size: int, complain: Complain) -> Floats:
    """[point, population, least or greatest], with ``size`` agents in each. A payoff with no value is left out."""
    sample = sample_of_states(formulas.sizes, size)
    step = max(2**22 // (len(sample) * (len(formulas.steps) + len(formulas.entries))), 1)
    firsts = range(0, len(constants), step)
    begun = [
        _best_of_sample(formulas, constants, np.arange(len(constants))[i : i + step], size, complain) for i in firsts
    ]
    states, heights = map(np.concatenate, zip(*begun, strict=True))
    if not _is_few(formulas.sizes, size):
        step *= 4
        for i in range(0, len(constants), step):
            points = np.arange(len(constants))[i : i + step]
            heights[points] = _climbed(formulas, constants, points, states[points], heights[points], size, complain)
    return heights.max(axis=2).reshape(-1, 2, 2) * [-1, 1]


def _heights(
    formulas: Formulas, constants: Floats, points: Ints, counts: Ints, size: int, complain: Complain
) -> Floats:
    """From counts [point, state, strategy]: [point, aim, state]. The aims are each population's -least and greatest."""
    shares = np.moveaxis(counts, -1, 0) / size
    table = formulas.table(shares, constants[points].T[..., None])
    if not (finite := np.abs(table) <= LARGEST).all():
        for row, state in np.argwhere((~finite & formulas.used(shares)).any(axis=0))[:1]:
            complain(points[row], shares[:, row % len(counts), state])
        table[~finite] = np.nan
    ends = [sign * end.reduce(half) for half in np.split(table, 2) for sign, end in ((-1, np.fmin), (1, np.fmax))]
    return np.nan_to_num(np.stack(ends, axis=1), nan=-LARGEST)


def _best_of_sample(
    formulas: Formulas, constants: Floats, points: Ints, size: int, complain: Complain
) -> tuple[Ints, Floats]:
    sample = sample_of_states(formulas.sizes, size)
    heights = _heights(formulas, constants, points, sample[None], size, complain)
    best = np.argpartition(heights, -_CLIMBERS, axis=2)[..., -_CLIMBERS:]
    return sample[best], np.take_along_axis(heights, best, axis=2)


def _climbed(
    formulas: Formulas, constants: Floats, points: Ints, states: Ints, heights: Floats, size: int, complain: Complain
) -> Floats:
    """Each climber [point, aim, climber] moves some agents to another strategy while that helps, and then fewer."""
    unit = [np.eye(k, dtype=np.int64) for k in formulas.sizes]
    first, second = (np.unique((eye[:, None] - eye).reshape(-1, len(eye)), axis=0) for eye in unit)
    moves = _pairs(first, second)
    # Moves in both populations at once follow a slanting ridge, where there are not too many.
    moves = moves[np.isin(np.count_nonzero(moves, axis=1), (2, 4) if len(moves) < 50 else 2)]
    point, aim, _ = (index.ravel() for index in np.indices(heights.shape))
    shape, states, heights = heights.shape, states.reshape(point.size, -1), heights.flatten()
    stride = np.full(point.size, max(size // 32, 1))
    for _ in range(300):
        if not (live := np.flatnonzero(stride)).size:
            break
        room = np.where(moves < 0, states[live, None], size).min(axis=2)
        tried = states[live, None] + moves * np.minimum(room, stride[live, None])[..., None]
        found = _heights(formulas, constants, points[point[live]], tried, size, complain)[
            np.arange(live.size), aim[live]
        ]
        better = found.max(axis=1) > heights[live]
        states[live[better]], heights[live[better]] = (
            tried[better, found[better].argmax(axis=1)],
            found[better].max(axis=1),
        )
        stride[live[~better]] = np.where(stride[live[~better]] > 1, (stride[live[~better]] + 2) // 3, 0)
    return heights.reshape(shape)
