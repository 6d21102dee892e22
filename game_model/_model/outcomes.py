"""Outcome labels, and the integer codes that stand for them inside the engines.

A code has a bit for each strategy, which says that it survives. Code 0 is ``unresolved``.
"""

import itertools
from collections.abc import Iterable, Sequence

import numpy as np

from .._checks import Bools, Ints
from .._populations import members
from .._reading.names import Strategies, label_of

UNRESOLVED = 0
CODES = 1 << 16

SHARE_UNIT = 2**30
"""Shares are summed as whole multiples of one part in this, so that no total depends on the order of its terms."""


def strategy_bits(n_strategies: Sequence[int]) -> list[range]:
    """Each population's bits. Two populations have a byte each wherever that is enough, as checkpoints store them."""
    if len(n_strategies) == 2 and max(n_strategies) <= 8:
        return [range(n_strategies[0]), range(8, 8 + n_strategies[1])]
    return members(n_strategies)


def outcome_codes(alive: Bools, n_strategies: Sequence[int], resolved: Bools | bool = True) -> Ints:
    """Codes from masks of the survivors, whose last axis runs through all populations' strategies."""
    codes = np.zeros(alive.shape[:-1], np.uint16)
    for column, bit in enumerate(itertools.chain(*strategy_bits(n_strategies))):
        codes |= alive[..., column] * np.uint16(1 << bit)
    return np.asarray(codes * resolved, dtype=np.int64)


def survivors(code: int, n_strategies: Sequence[int]) -> list[list[int]]:
    return [[s for s, bit in enumerate(own) if code >> bit & 1] for own in strategy_bits(n_strategies)]


def outcome_label(code: int, strategies: Strategies) -> str:
    if code == UNRESOLVED:
        return "unresolved"
    sides = zip(strategies, survivors(code, list(map(len, strategies))), strict=True)
    return label_of([names[s] for s in alive] for names, alive in sides)


def outcome_labels(codes: Iterable[int], strategies: Strategies) -> np.ndarray:
    return np.array([outcome_label(int(code), strategies) for code in codes])


def listed_outcomes(seen: Iterable[int], strategies: Strategies, *, unresolved: bool = True) -> Ints:
    """The ``outcome`` axis of a result: every corner, then the mixtures that were seen, then unresolved."""
    n_strategies = list(map(len, strategies))
    corners = [sum(1 << bit for bit in corner) for corner in itertools.product(*strategy_bits(n_strategies))]
    mixtures = sorted(
        {int(code) for code in seen} - {UNRESOLVED, *corners}, key=lambda code: survivors(code, n_strategies)
    )
    return np.array(corners + mixtures + [UNRESOLVED] * unresolved)


def positions(codes: np.ndarray, listed: Ints) -> Ints:
    """Returns where each of ``codes`` stands in ``listed``."""
    lookup = np.zeros(CODES, np.int64)
    lookup[listed] = np.arange(listed.size)
    return lookup[codes]
