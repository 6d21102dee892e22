"""Starting states: users' starts checked, rounded to agents, and even covers of the state space."""

import itertools
import logging
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._checks import Floats, InputError, Ints, finite_array, require, whole_number
from .._reading.names import Strategies
from .lattice import Lattice

Shares = tuple[Floats, ...]
"""Each population's full share vector, on the last axis."""

_ROUNDING = 1e-12
_NOTICEABLE = 1e-3
"""Rounding a start to whole agents gets a notice if it changes a count by more than this part of itself."""


def split(joined: np.ndarray, sizes: Sequence[int], axis: int = -1) -> tuple[np.ndarray, ...]:
    """By population, from an axis that runs through all their strategies."""
    # Plain slices, since the ODE's search calls this often on small arrays, where numpy.split is slow.
    before, ends = (slice(None),) * (axis % joined.ndim), itertools.accumulate(sizes, initial=0)
    return tuple(joined[(*before, slice(first, end))] for first, end in itertools.pairwise(ends))


def _is_pair(start: Any) -> bool:
    listed = isinstance(start, list | tuple) or np.ndim(start) > 0
    return listed and len(start) == 2 and all(isinstance(part, list | tuple) or np.ndim(part) for part in start)


def named_start(start: Any) -> Any:
    """The start itself, also where it is given by the word that a result records."""
    if isinstance(start, str) and start == "pattern":
        raise InputError(
            "start 'pattern' stands for an array of strategy numbers. A sweep keeps it as study.start.npy."
        )
    return None if isinstance(start, str) and start == "random" else start


def start_shares(start: Any, sizes: Sequence[int]) -> Shares:
    """One start: flat as in the paper, or a full share vector for each population."""
    if len(sizes) == 1:
        return (_one_population_start(start, sizes[0]),)
    if _is_pair(start):
        return tuple(full_vector(start[z], size, z + 1) for z, size in enumerate(sizes))
    flat = finite_array("start", start)
    if flat.shape != (sum(sizes) - 2,):
        raise InputError(
            f"start {flat.tolist()} does not fit a {sizes[0]} x {sizes[1]} game. Give {sum(sizes) - 2} numbers "
            "(all shares but the last of each population), or a pair of full share vectors."
        )
    return _completed(flat, sizes)


def many_start_shares(starts: Any, sizes: Sequence[int]) -> Shares:
    """Several starts, each in either form."""
    if any(map(_is_pair, starts)) if isinstance(starts, list | tuple) else np.ndim(starts) == 3:
        return tuple(map(np.array, zip(*(start_shares(start, sizes) for start in starts), strict=True)))
    flat = finite_array("starts", starts)
    if flat.ndim != 2 or flat.shape[1] != sum(sizes) - 2 or not flat.size:
        raise InputError(f"starts has shape {flat.shape}. Give one start a row, each of {sum(sizes) - 2} shares.")
    return _completed(flat, sizes)


def _completed(flat: Floats, sizes: Sequence[int]) -> Shares:
    parts = split(flat, [size - 1 for size in sizes])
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


def start_counts(shares: Sequence[Floats], size: int, strategies: Strategies, chosen: bool = True) -> Ints:
    """All populations' counts in one vector, rounded by largest remainder so that each sums to ``size``.

    Where the user has ``chosen`` the shares, it says if that changes them noticeably.
    """
    parts, changes = [], []
    for population, (vector, names) in enumerate(zip(shares, strategies, strict=True), start=1):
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


def _one_population_start(start: Any, size: int) -> Floats:
    """Its full share vector, or all shares but the last."""
    if _is_pair(start):
        raise InputError("start gives two populations' shares, and there is one population. Give one vector.")
    given = np.atleast_1d(finite_array("start", start))
    return with_last_share(given, 1) if given.shape == (size - 1,) else full_vector(given, size, 1)


def lattice_start(start: Any, lattice: Lattice, sizes: Sequence[int]) -> tuple[list[Floats], np.ndarray | None]:
    """Each layer's shares; and if the start is a pattern, its strategy numbers [layer, row, column]."""
    if start is None:
        return [np.full(size, 1 / size) for size in sizes], None
    try:
        given = np.asarray(start)
    except ValueError:
        if not _is_pair(start):
            raise InputError("start has rows of unequal lengths, and is neither shares nor a pattern.") from None
        given = np.empty(0)
    if given.ndim < 2 or (given.ndim == 2 and len(given) <= 2):
        return list(start_shares(start, sizes)), None

    wanted = (lattice.layers, lattice.side, lattice.side)
    if given.shape not in (wanted, wanted[1:] if lattice.layers == 1 else wanted):
        both = " For one pattern in both layers, give numpy.stack([pattern, pattern])." * (given.shape == wanted[1:])
        needed = wanted[lattice.layers == 1 :]
        raise InputError(f"start is a pattern of shape {given.shape}, and this lattice needs {needed}.{both}")
    if given.dtype.kind not in "biuf":
        raise InputError("start is a pattern, and must hold strategy numbers: 0 for the first strategy, and so on.")
    given = given.reshape(wanted)
    for layer, size in zip(given, sizes, strict=True):
        rule = f"is in a pattern, and is no strategy's number. They run from 0 to {size - 1}"
        require("start", layer, np.isin(layer, np.arange(size)), rule)
    pattern = given.astype(np.uint8, order="C")
    counts = [[np.count_nonzero(layer == s) for s in range(size)] for layer, size in zip(pattern, sizes, strict=True)]
    return [np.array(layer) / lattice.side**2 for layer in counts], pattern


def even_starts(side: int, sizes: Sequence[int]) -> Shares:
    """``side`` ** 2 interior starts: cell centres in a 2 x 2 game, and a Halton sequence in a larger one."""
    if sizes == (2, 2):
        centres = (np.arange(side) + 0.5) / side
        return _completed(np.stack(np.meshgrid(centres, centres, indexing="ij"), axis=-1).reshape(-1, 2), sizes)
    from scipy.stats import qmc

    # Scrambled, because plain Halton points line up in many dimensions. The seed keeps them the same.
    cube = qmc.Halton(sum(sizes) - len(sizes), seed=0).random(side**2)
    by_population = split(cube, [size - 1 for size in sizes])
    return tuple(np.diff(np.sort(cuts, axis=1), prepend=0, append=1) for cuts in by_population)


def map_starts(starts: Any, start: Any, sizes: Sequence[int]) -> Shares:
    """A map's starts, one a row: ``start`` if there is one, and else a count or a list of them."""
    if start is not None:
        return tuple(shares[None] for shares in start_shares(start, sizes))
    if isinstance(starts, list | tuple) or np.ndim(starts):
        return many_start_shares(starts, sizes)
    return even_starts(whole_number("starts", starts, 1, 2000), sizes)
