"""Sums over replicas in exact integer arithmetic, so that no result depends on how the work was cut up."""

import functools
from collections.abc import Iterator

import numpy as np

from game_model._checks import Floats, Ints

_BITS = 21
_LIMBS = 3


def limbs(values: Ints) -> Iterator[Ints]:
    """Non-negative values in three parts, lowest first. Sums of 4e12 parts cannot overflow."""
    return (values >> (_BITS * i) & (2**_BITS - 1) for i in range(_LIMBS))


def joined(sums: Ints) -> np.ndarray:
    """Summed limbs as Python integers."""
    return np.asarray(sum(sums[..., i].astype(object) << (_BITS * i) for i in range(_LIMBS)))


def power_sums(values: np.ndarray, lengths: Ints) -> Ints:
    """Sums of ``values`` (under 2 ** 31) and their squares, over runs of these ``lengths``: [run, ..., 2, limb]."""
    ends = np.cumsum(lengths)
    sums = np.empty((lengths.size, *values.shape[1:], 2, _LIMBS), np.int64)
    plain = int(values.max(initial=0)) ** 2 * int(lengths.max()) < 2**63
    if plain and values.size > 4096 * lengths.size:
        runs = np.split(values, ends[:-1])
        totals = [
            [run.sum(axis=0, dtype=np.int64), np.einsum("i...,i...->...", run, run, dtype=np.int64)] for run in runs
        ]
        return np.stack(list(limbs(np.moveaxis(np.array(totals), 1, -1))), axis=-1)
    wide = values.astype(np.int64)
    for power, powered in enumerate((wide, wide * wide)):
        total = functools.partial(np.add.reduceat, indices=ends - lengths, axis=0)
        sums[..., power, :] = np.stack(list(limbs(total(powered)) if plain else map(total, limbs(powered))), axis=-1)
    return sums


def mean_and_deviation(sums: Ints, count: int) -> tuple[Floats, Floats]:
    """Returns the mean and the standard deviation, from ``power_sums`` over ``count`` replicas.

    The sample deviation of one replica is NaN.
    """
    total, squares = joined(sums[..., 0, :]), joined(sums[..., 1, :])
    spread = (squares * count - total * total).astype(float)
    return total.astype(float) / count, np.sqrt(spread / (count * (count - 1) or np.nan))
