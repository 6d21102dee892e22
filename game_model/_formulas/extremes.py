"""The least and the greatest payoff over all states, from which xi follows when payoffs depend on the shares.

Often, bounds on the formulas show that the extremes are at corners. Otherwise they are searched for. Few states are all
tried. Among many, a coarse lattice and a random sample are, and the best of them climb on.
"""

import functools
import itertools
import math
from collections.abc import Callable, Iterable

import numpy as np

from .._checks import Floats, Ints
from .._populations import Agents, StrategyCounts
from .bounds import payoff_bounds
from .instructions import LARGEST, Formulas

_ALL_UP_TO = 20_000
_COARSE = {1: 1600, 2: 40, 3: 12, 4: 6}
"""It has an entry for each number of populations.

So many states of each are on the coarse lattice, or else only its corners.
"""
_CLIMBERS = 3

Complain = Callable[[int, Floats], None]
"""Told a grid point, and shares at which a payoff that is used has no value."""


def compositions(size: int, parts: int) -> Ints:
    """All ways to share so many agents out, in lexicographic order."""
    if parts == 2:
        return np.column_stack([np.arange(size + 1), np.arange(size, -1, -1)])
    bars = np.array(list(itertools.combinations(range(size + parts - 1), parts - 1)))
    return np.diff(bars, prepend=-1, append=size + parts - 1) - 1


def every_choice(lists: Iterable[Ints]) -> Ints:
    """A row from each list, side by side, in lexicographic order."""

    def joined(first: Ints, second: Ints) -> Ints:
        return np.hstack([np.repeat(first, len(second), axis=0), np.tile(second, (len(first), 1))])

    return functools.reduce(joined, lists)


def count_of_states(n_strategies: StrategyCounts, agents: Agents) -> int:
    return math.prod(math.comb(size + k - 1, k - 1) for k, size in zip(n_strategies, agents, strict=True))


@functools.lru_cache(8)
def sample_of_states(n_strategies: StrategyCounts, agents: Agents) -> Ints:
    """Counts [state, strategy]."""
    if count_of_states(n_strategies, agents) <= _ALL_UP_TO:
        return every_choice(map(compositions, agents, n_strategies))

    def in_agents(shares: Floats, size: int) -> Ints:
        return np.diff(np.rint(shares.cumsum(axis=1) * size), prepend=0).astype(np.int64)

    random, coarse, scattered = np.random.default_rng(0), [], []
    for k, size in zip(n_strategies, agents, strict=True):
        parts = max((n for n in (2, 4, 6, 32) if math.comb(n + k - 1, k - 1) <= _COARSE[len(n_strategies)]), default=1)
        coarse.append(in_agents(compositions(parts, k) / parts, size))
        scattered.append(in_agents(random.dirichlet(np.full(k, 0.7), 512), size))
    return np.vstack([every_choice(coarse), np.hstack(scattered)])


def extremes(formulas: Formulas, constants: Floats, agents: Agents, complain: Complain) -> Floats:
    """Returns the payoffs' extremes [point, population, least or greatest], over the states of so many agents.

    A payoff with no value is left out.
    """
    heights = _proven_at_corners(formulas, constants)
    if (unknown := np.flatnonzero(np.isnan(heights).any(axis=1))).size:
        heights[unknown] = _searched(formulas, constants, unknown, agents, complain)
    return heights.reshape(-1, len(agents), 2) * [-1, 1]


def _points_at_once(formulas: Formulas, states: int) -> int:
    return max(2**22 // (states * (len(formulas.instructions) + len(formulas.entries))), 1)


def _proven_at_corners(formulas: Formulas, constants: Floats) -> Floats:
    """Returns the best corner's height where it equals the bound over all shares, and else NaN, by [point, aim]."""
    corners = every_choice(np.eye(k, dtype=np.int64) for k in formulas.n_strategies)
    none, whole = np.zeros((corners.shape[1], 1)), np.ones((corners.shape[1], 1))
    one_each, step, parts = (1,) * len(formulas.n_strategies), _points_at_once(formulas, len(corners)), []
    for first in range(0, len(constants), step):
        points = np.arange(first, min(first + step, len(constants)))
        boxes, _ = payoff_bounds(formulas, none, whole, constants[points].T)
        low, high = (np.array(np.broadcast_arrays(*ends, points)[:-1]) for ends in zip(*boxes, strict=True))
        by_population = zip(formulas.by_population(-low), formulas.by_population(high), strict=True)
        bounds = np.array([own.max(axis=0) for both in by_population for own in both]).T
        # Finite bounds rule out a payoff with no value. Any other point is searched, and that complains.
        heights = _heights(formulas, constants, points, corners[None], one_each, lambda *_: None).max(axis=2)
        parts.append(np.where((heights == bounds) & (np.abs(bounds) < LARGEST), heights, np.nan))
    return np.concatenate(parts)


def _searched(formulas: Formulas, constants: Floats, points: Ints, agents: Agents, complain: Complain) -> Floats:
    """Returns the greatest height that was found, by [point, aim]."""
    step = _points_at_once(formulas, len(sample_of_states(formulas.n_strategies, agents)))
    firsts = range(0, points.size, step)
    begun = [_best_of_sample(formulas, constants, points[i : i + step], agents, complain) for i in firsts]
    states, heights = map(np.concatenate, zip(*begun, strict=True))
    if count_of_states(formulas.n_strategies, agents) > _ALL_UP_TO:
        for i in range(0, points.size, 4 * step):
            part = slice(i, i + 4 * step)
            heights[part] = _climbed(formulas, constants, points[part], states[part], heights[part], agents, complain)
    return heights.max(axis=2)


def _heights(
    formulas: Formulas, constants: Floats, points: Ints, counts: Ints, agents: Agents, complain: Complain
) -> Floats:
    """Returns the heights [point, aim, state] at these counts [point, state, strategy].

    The aims are each population's -least and greatest.
    """
    shares = np.moveaxis(counts / np.repeat(agents, formulas.n_strategies), -1, 0)
    table = formulas.table(shares, constants[points].T[..., None])
    if not (finite := np.abs(table) <= LARGEST).all():
        for row, state in np.argwhere((~finite & formulas.used(shares)).any(axis=0))[:1]:
            complain(points[row], shares[:, row % len(counts), state])
        table[~finite] = np.nan
    ends = [
        sign * end.reduce(own) for own in formulas.by_population(table) for sign, end in ((-1, np.fmin), (1, np.fmax))
    ]
    return np.nan_to_num(np.stack(ends, axis=1), nan=-LARGEST)


def _best_of_sample(
    formulas: Formulas, constants: Floats, points: Ints, agents: Agents, complain: Complain
) -> tuple[Ints, Floats]:
    sample = sample_of_states(formulas.n_strategies, agents)
    heights = _heights(formulas, constants, points, sample[None], agents, complain)
    best = np.argpartition(heights, -_CLIMBERS, axis=2)[..., -_CLIMBERS:]
    return sample[best], np.take_along_axis(heights, best, axis=2)


def _climbed(
    formulas: Formulas,
    constants: Floats,
    points: Ints,
    states: Ints,
    heights: Floats,
    agents: Agents,
    complain: Complain,
) -> Floats:
    """Each climber [point, aim, climber] moves some agents to another strategy while that helps, and then fewer."""
    unit = [np.eye(k, dtype=np.int64) for k in formulas.n_strategies]
    moves, size = (
        every_choice(np.unique((eye[:, None] - eye).reshape(-1, len(eye)), axis=0) for eye in unit),
        max(agents),
    )
    # Moves in two populations at once follow a slanting ridge, where there are not too many.
    moves = moves[np.isin(np.count_nonzero(moves, axis=1), (2, 4) if len(moves) < 50 else 2)]
    point, aim, _ = (index.ravel() for index in np.indices(heights.shape))
    shape, states, heights = heights.shape, states.reshape(point.size, -1), heights.flatten()
    stride = np.full(point.size, max(size // 32, 1))
    for _ in range(300):
        if not (live := np.flatnonzero(stride)).size:
            break
        room = np.where(moves < 0, states[live, None], size).min(axis=2)
        tried = states[live, None] + moves * np.minimum(room, stride[live, None])[..., None]
        found = _heights(formulas, constants, points[point[live]], tried, agents, complain)[
            np.arange(live.size), aim[live]
        ]
        better = found.max(axis=1) > heights[live]
        states[live[better]], heights[live[better]] = (
            tried[better, found[better].argmax(axis=1)],
            found[better].max(axis=1),
        )
        stride[live[~better]] = np.where(stride[live[~better]] > 1, (stride[live[~better]] + 2) // 3, 0)
    return heights.reshape(shape)
