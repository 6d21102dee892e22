"""Sums over replicas in exact integer arithmetic, so that no result depends on how the work was cut up."""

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


def power_sums(values: np.ndarray, rows: Ints) -> Ints:
    """Sums of ``values`` (under 2 ** 31) and their squares over each run of equal ``rows``: [run, ..., 2, limb]."""
    firsts = np.flatnonzero(np.diff(rows, prepend=-1))
    wide = values.astype(np.int64)
    sums = np.empty((firsts.size, *values.shape[1:], 2, _LIMBS), np.int64)
    for power, powered in enumerate((wide, wide * wide)):
        for i, part in enumerate(limbs(powered)):
            sums[..., power, i] = np.add.reduceat(part, firsts, axis=0)
    return sums


def mean_and_deviation(sums: Ints, count: int) -> tuple[Floats, Floats]:
    """From ``power_sums`` over ``count`` replicas. The sample deviation of one replica is NaN."""
    total, squares = joined(sums[..., 0, :]), joined(sums[..., 1, :])
    spread = (squares * count - total * total).astype(float)
    return total.astype(float) / count, np.sqrt(spread / (count * (count - 1) or np.nan))
