"""Outcome labels, and the integer codes that stand for them inside the engines.

Bit s of a code says that population 1's strategy s survives, and bit 8 + s the same of population 2.
Code 0 is ``unresolved``.
"""

import itertools
from collections.abc import Iterable, Sequence

import numpy as np

from .._checks import Bools, Ints
from .._reading.names import Strategies, label_of

UNRESOLVED = 0
CODES = 1 << 16

SHARE_UNIT = 2**30
"""Shares are summed as whole multiples of one part in this, so that no total depends on the order of its terms."""


def outcome_codes(alive: Bools, sizes: Sequence[int], resolved: Bools | bool = True) -> Ints:
    """Codes from masks of the survivors, whose last axis runs through all populations' strategies."""
    codes = np.zeros(alive.shape[:-1], np.uint16)
    bits = [8 * z + strategy for z, size in enumerate(sizes) for strategy in range(size)]
    for column, bit in enumerate(bits):
        codes |= alive[..., column] * np.uint16(1 << bit)
    return np.asarray(codes * resolved, dtype=np.int64)


def survivors(code: int) -> tuple[list[int], list[int]]:
    return [s for s in range(8) if code >> s & 1], [s for s in range(8) if code >> (8 + s) & 1]


def outcome_label(code: int, strategies: Strategies) -> str:
    if code == UNRESOLVED:
        return "unresolved"
    sides = zip(strategies, survivors(code), strict=False)
    return label_of([names[s] for s in alive] for names, alive in sides)


def outcome_labels(codes: Iterable[int], strategies: Strategies) -> np.ndarray:
    return np.array([outcome_label(int(code), strategies) for code in codes])


def listed_outcomes(seen: Iterable[int], strategies: Strategies, *, unresolved: bool = True) -> Ints:
    """The ``outcome`` axis of a result: every corner, then the mixtures that were seen, then unresolved."""
    bits = [[1 << (8 * z + s) for s in range(len(names))] for z, names in enumerate(strategies)]
    corners = [sum(corner) for corner in itertools.product(*bits)]
    mixtures = sorted({int(code) for code in seen} - {UNRESOLVED, *corners}, key=survivors)
    return np.array(corners + mixtures + [UNRESOLVED] * unresolved)


def positions(codes: np.ndarray, listed: Ints) -> Ints:
    """Where each of ``codes`` stands in ``listed``."""
    lookup = np.zeros(CODES, np.int64)
    lookup[listed] = np.arange(listed.size)
    return lookup[codes]
