"""Starting states: users' starts checked, rounded to agents, and even covers of the state space."""

import itertools
import logging
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import MAX_AGENTS, Floats, InputError, Ints, finite_array, require, whole_number
from .._populations import IN_WORDS, Agents, agents_in_each, agents_text, as_recorded, shape_text
from .._reading.names import Strategies

Shares = tuple[Floats, ...]
"""Each population's full share vector, on the last axis."""

_ROUNDING = 1e-12
_NOTICEABLE = 1e-3
"""Rounding a start to whole agents gets a notice if it changes a count by more than this part of itself."""
_MOST_STARTS = 2000**2


class Counts:
    """A start in whole agents, as in ``Counts([1, 99])``. Unless ``agents`` is given too, it sets their number.

    Args:
        populations: For each population, the number of agents that play each of its strategies.

    Raises:
        InputError: If a count is negative or is not whole, or a population has no agent.

    Examples:
        >>> import snowdrift as sd
        >>> sd.Counts([1, 9], [5, 5])
        Counts([1, 9], [5, 5])
    """

    def __init__(self, *populations: ArrayLike) -> None:
        given: Any = populations[0] if len(populations) == 1 and _are_vectors(populations[0]) else populations
        arrays = [finite_array("counts", part) for part in given]
        if not arrays or any(array.ndim != 1 or not array.any() for array in arrays):
            raise InputError("counts needs a list for each population, with some agents in it, such as [1, 99].")
        self.populations = tuple(
            tuple(whole_number("counts", count, 0, MAX_AGENTS) for count in array.tolist()) for array in arrays
        )

    def __repr__(self) -> str:
        return f"Counts({', '.join(str(list(part)) for part in self.populations)})"


def agents_for(start: Any, agents: Any, populations: int) -> Any:
    """The argument ``agents``, which ``Counts`` set where it is None, and must otherwise agree with."""
    if not isinstance(start, Counts):
        return agents
    totals = tuple(map(sum, start.populations))
    if len(totals) != populations:
        raise InputError(
            f"counts has {len(totals)} list{'s' * (len(totals) > 1)}, and the game has {IN_WORDS[populations]}. Give "
            "one for each, as in Counts([1, 9], [5, 5]) or --counts 1,9/5,5."
        )
    if agents is not None and agents_in_each(agents, populations) != totals:
        raise InputError(
            f"counts add up to {agents_text(totals)}, and agents is {agents_text(agents)}. Leave that out."
        )
    return as_recorded(totals) if agents is None else agents


def split(joined: np.ndarray, n_strategies: Sequence[int], axis: int = -1) -> tuple[np.ndarray, ...]:
    """Splits an axis that runs through all strategies into a part for each population."""
    # Plain slices, since the ODE's search calls this often on small arrays, where numpy.split is slow.
    before, ends = (slice(None),) * (axis % joined.ndim), itertools.accumulate(n_strategies, initial=0)
    return tuple(joined[(*before, slice(first, end))] for first, end in itertools.pairwise(ends))


def _are_vectors(start: Any) -> bool:
    """Whether it is a list of lists."""
    listed = isinstance(start, list | tuple) or np.ndim(start) > 0
    return listed and len(start) > 0 and all(isinstance(part, list | tuple) or np.ndim(part) for part in start)


def named_start(start: Any) -> Any:
    """The start itself, also where it is given by the word that a result records."""
    if isinstance(start, str) and start == "pattern":
        raise InputError(
            "start 'pattern' stands for an array of strategy numbers. A sweep keeps it as study.start.npy."
        )
    return None if isinstance(start, str) and start == "random" else start


def start_shares(start: Any, n_strategies: Sequence[int]) -> Shares:
    """One start: flat as in the paper, a full share vector for each population, or ``Counts``."""
    if isinstance(start, Counts):
        agents_for(start, None, len(n_strategies))
        for z, (counts, size) in enumerate(zip(start.populations, n_strategies, strict=True), start=1):
            if len(counts) != size:
                raise InputError(f"counts {list(counts)} does not fit population {z}'s {size} strategies.")
        return tuple(np.array(counts) / sum(counts) for counts in start.populations)
    if _are_vectors(start):
        if len(start) != len(n_strategies):
            given = IN_WORDS[len(start)] if len(start) < len(IN_WORDS) else f"{len(start)} populations"
            raise InputError(f"start gives the shares of {given}, and the game has {IN_WORDS[len(n_strategies)]}.")
        return tuple(full_vector(start[z], size, z + 1) for z, size in enumerate(n_strategies))
    flat, free = finite_array("start", start), sum(n_strategies) - len(n_strategies)
    if len(n_strategies) == 1:
        flat = np.atleast_1d(flat)
        return (with_last_share(flat, 1) if flat.shape == (free,) else full_vector(flat, n_strategies[0], 1),)
    if flat.shape != (free,):
        raise InputError(
            f"start {flat.tolist()} does not fit a {shape_text(n_strategies)} game. Give {free} numbers "
            "(all shares but the last of each population), or a full share vector for each."
        )
    return _completed(flat, n_strategies)


def many_start_shares(starts: Any, n_strategies: Sequence[int]) -> Shares:
    """Several starts, each in any form."""
    free, is_a_list = sum(n_strategies) - len(n_strategies), isinstance(starts, list | tuple)
    if is_a_list and starts:
        is_flat = not any(isinstance(start, Counts) or _are_vectors(start) for start in starts)
        is_flat = is_flat and (len(n_strategies) > 1 or all(np.shape(start) == (free,) for start in starts))
    else:
        is_flat = np.ndim(starts) < 3 and not (
            len(n_strategies) == 1 and np.size(starts) and np.shape(starts)[1:] == n_strategies
        )
    if not is_flat:
        return tuple(map(np.array, zip(*(start_shares(start, n_strategies) for start in starts), strict=True)))
    flat = finite_array("starts", starts)
    flat = flat[:, None] if flat.ndim == free == 1 else flat
    if flat.ndim != 2 or flat.shape[1] != free or not flat.size:
        raise InputError(f"starts has shape {flat.shape}. Give one start a row, each of {free} shares.")
    return _completed(flat, n_strategies)


def _completed(flat: Floats, n_strategies: Sequence[int]) -> Shares:
    parts = split(flat, [size - 1 for size in n_strategies])
    return tuple(with_last_share(part, population) for population, part in enumerate(parts, start=1))


def with_last_share(shares: Floats, population: int) -> Floats:
    require("start", shares, shares >= 0, "is a share, and cannot be negative")
    total = shares.sum(axis=-1, keepdims=True)
    require(f"start gives population {population} shares that sum to", total, total <= 1 + _ROUNDING, "(past 1)")
    # 1 - (0.7 + 0.2 + 0.1) is 1e-16, which must not bring an absent strategy to life.
    rounding = (shares.shape[-1] - 1) * np.finfo(float).eps
    full = np.concatenate([shares, np.where(1 - total > rounding, 1 - total, 0)], axis=-1)
    return full / np.maximum(total, 1)


def full_vector(shares: Any, size: int, population: int) -> Floats:
    vector = finite_array("start", shares)
    if vector.shape != (size,):
        raise InputError(f"start {vector.tolist()} does not fit population {population}'s {size} strategies.")
    require("start", vector, vector >= 0, "is a share, and cannot be negative")
    if abs(vector.sum() - 1) > 1e-9:
        raise InputError(f"start gives population {population} shares that sum to {vector.sum():.12g}, not 1.")
    # A vector that is whole up to rounding stays as it is, so that a start read back from a file is the same.
    return vector if abs(vector.sum() - 1) < 1e-14 else vector / vector.sum()


def start_counts(shares: Sequence[Floats], agents: Agents, strategies: Strategies, chosen: bool = True) -> Ints:
    """All populations' counts in one vector, rounded by largest remainder so that each sums to its ``agents``.

    Where the user has ``chosen`` the shares, it says if that changes them noticeably.
    """
    parts, changes = [], []
    for population, (vector, size, names) in enumerate(zip(shares, agents, strategies, strict=True), start=1):
        counts = np.floor(vector * size).astype(np.int64)
        counts[np.argsort(counts - vector * size, kind="stable")[: size - counts.sum()]] += 1
        for s in np.flatnonzero((vector > 0) & (counts == 0)).tolist():
            warnings.warn(
                f"The share {vector[s]:g} of {names[s]} in population {population} rounds to no agent out of "
                f"{size:,}, so that strategy starts extinct. Raise the share or the number of agents.",
                stacklevel=4,
            )
        moved = np.where(counts > 0, np.abs(counts - vector * size) / np.maximum(vector * size, 1e-300), 0)
        if moved[s := int(moved.argmax())] > _NOTICEABLE:
            changes.append(
                f"in population {population}, the share {vector[s]:g} of {names[s]} became {counts[s]:,} of {size:,}, "
                f"which is {counts[s] / size:g}"
            )
        parts.append(counts)
    if changes and chosen:
        logging.getLogger("snowdrift").warning("The start is rounded to whole agents: %s.", "; ".join(changes))
    return np.concatenate(parts)


def _axes_of_starts(n_strategies: Sequence[int]) -> int:
    return 2 if len(n_strategies) == 2 else min(sum(n_strategies) - len(n_strategies), 3)


def default_starts(of_a_square: int, n_strategies: Sequence[int]) -> int:
    """A cube gets about as many starts as a square."""
    return round(of_a_square ** (2 / 3)) if _axes_of_starts(n_strategies) == 3 else of_a_square


def even_starts(side: int, n_strategies: Sequence[int]) -> Shares:
    """Interior starts: ``side`` for each free dimension, up to three, or ``side`` ** 2 for any two populations.

    They are the centres of a grid's cells where the states fill a line, a square or a cube, and else a Halton sequence.
    """
    axes = _axes_of_starts(n_strategies)
    if side**axes > _MOST_STARTS:
        raise InputError(f"starts {side} gives {side**axes:,} starts, past the limit of {_MOST_STARTS:,}. Use fewer.")
    if tuple(n_strategies) == (2,) * axes:
        centres = (np.arange(side) + 0.5) / side
        return _completed(
            np.stack(np.meshgrid(*[centres] * axes, indexing="ij"), axis=-1).reshape(-1, axes), n_strategies
        )
    from scipy.stats import qmc

    # Scrambled, because plain Halton points line up in many dimensions. The seed keeps them the same.
    cube = qmc.Halton(sum(n_strategies) - len(n_strategies), seed=0).random(side**axes)
    by_population = split(cube, [size - 1 for size in n_strategies])
    return tuple(np.diff(np.sort(cuts, axis=1), prepend=0, append=1) for cuts in by_population)


def map_starts(starts: Any, start: Any, n_strategies: Sequence[int]) -> Shares:
    """A map's starts, one a row: ``start`` if there is one, and else a count or a list of them."""
    if start is not None:
        return tuple(shares[None] for shares in start_shares(start, n_strategies))
    if isinstance(starts, list | tuple) or np.ndim(starts):
        return many_start_shares(starts, n_strategies)
    return even_starts(whole_number("starts", starts, 1, 2000), n_strategies)
