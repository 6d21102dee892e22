"""A piece's totals, made where its replicas ran. docs/formats.md describes them."""

import math
from collections.abc import Iterator

import numpy as np

from game_model._checks import Floats, Ints
from game_model._model.outcomes import CODES, SHARE_UNIT

from ._moments import limbs, power_sums

_BLOCK = 2**16
"""So many replicas are counted at a time. Their arrays then stay in the cache, and need no new pages of memory."""


def tallied(lengths: Ints, codes: np.ndarray, steps: Ints, shares: Floats | None) -> dict[str, np.ndarray]:
    """The replicas are in order of grid point, with ``lengths`` of them at each."""
    occurs = np.zeros(CODES, bool)
    for first in range(0, codes.size, _BLOCK):
        occurs[codes[first : first + _BLOCK].astype(np.intp)] = True
    seen, column_of_code = np.flatnonzero(occurs), np.cumsum(occurs) - 1
    counts = np.zeros((lengths.size, seen.size), np.int64)
    step_sums = np.stack(list(limbs(counts)), axis=-1)
    for block, points, lengths_in_block in _blocks(lengths):
        cell = column_of_code.take(codes[block])
        cell += np.repeat(np.arange(lengths_in_block.size) * seen.size, lengths_in_block)
        shape = counts[points].shape
        counts[points] += _total(cell, None, shape)
        step_sums[points] += _total_in_limbs(cell, steps[block], shape)
    arrays = {"codes": seen, "code_counts": counts, "code_steps": step_sums}
    if shares is not None:
        arrays["share_sums"] = power_sums(np.rint(shares * SHARE_UNIT).astype(np.int64), lengths)
    return arrays


def _blocks(lengths: Ints) -> Iterator[tuple[slice, slice, Ints]]:
    """Yields each block's replicas, its grid points, and how many of its replicas are at each of those."""
    ends = np.cumsum(lengths)
    for first in range(0, ends[-1], _BLOCK):
        end = min(first + _BLOCK, ends[-1])
        points = slice(np.searchsorted(ends, first, "right"), np.searchsorted(ends, end) + 1)
        yield slice(first, end), points, np.diff(np.minimum(ends[points], end), prepend=first)


def _total(cell: Ints, weights: Ints | None, shape: tuple[int, ...]) -> Ints:
    return np.bincount(cell, weights, math.prod(shape)).astype(np.int64).reshape(shape)


def _total_in_limbs(cell: Ints, values: Ints, shape: tuple[int, ...]) -> Ints:
    """bincount adds in float64, which is exact below 2^53, and so always for a block's 21-bit limbs."""
    if int(values.max()) * values.size < 2**53:
        return np.stack(list(limbs(_total(cell, values, shape))), axis=-1)
    return np.stack([_total(cell, limb, shape) for limb in limbs(values)], axis=-1)
