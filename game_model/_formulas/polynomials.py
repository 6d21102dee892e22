"""A group game's mean payoffs as polynomials of the shares, in Bernstein's form.

An agent's *co-players* are the other members of its group. A *composition* says how many of them play each strategy.
A table has a payoff for each composition, in the order that ``co_players`` lists them. The mean payoff in a large
population weighs each entry by the multinomial chance of its composition.
"""

import functools
import math

import numpy as np

from .._checks import Floats, Ints
from .extremes import compositions
from .instructions import Formulas, Instruction


def count_of_compositions(total: int, strategies: int) -> int:
    return math.comb(total + strategies - 1, strategies - 1)


@functools.lru_cache(8)
def co_players(total: int, strategies: int) -> Ints:
    """Returns every composition of so many co-players [composition, strategy], in falling lexicographic order."""
    return compositions(total, strategies)[::-1]


def rank_of(counts: Ints) -> Ints:
    """Returns the place of each composition [..., strategy] in ``co_players``, by the combinatorial number system."""
    rank, later = np.zeros((2, *counts.shape[:-1]), np.int64)
    for place in range(1, counts.shape[-1]):
        later = later + counts[..., -place]
        ways = np.ones_like(later)
        for factor in range(1, place + 1):
            ways = ways * (later + factor - 1) // factor
        rank = rank + ways
    return rank


@functools.lru_cache(8)
def multinomials(total: int, strategies: int) -> Floats:
    """Returns the number of orders in which each composition can be drawn."""
    factorials = [math.factorial(count) for count in range(total + 1)]
    each = co_players(total, strategies).tolist()
    return np.array([float(factorials[total] // math.prod(factorials[count] for count in own)) for own in each])


def with_one_more(table: Floats, total: int, strategies: int) -> Floats:
    """Returns the table [..., composition] for ``total`` + 1 co-players, of whom a random one is left out.

    That is degree elevation. It keeps the mean payoff, whether groups are drawn with replacement or without.
    """
    larger = co_players(total + 1, strategies)
    elevated = np.zeros((*table.shape[:-1], len(larger)))
    for strategy, unit in enumerate(np.eye(strategies, dtype=np.int64)):
        without_one = np.where(larger[:, strategy] > 0, rank_of(larger - unit), 0)
        elevated = elevated + larger[:, strategy] * table[..., without_one]
    return np.divide(elevated, total + 1)


@functools.lru_cache(8)
def bernstein_formulas(total: int, strategies: int) -> Formulas:
    """Returns each strategy's mean payoff in a large population.

    The constants are the table times ``multinomials``, by strategy and then by composition.
    """
    places: dict[Instruction, int] = {}

    def place_of(*instruction: str | int) -> int:
        return places.setdefault(instruction, len(places))

    def power(strategy: int, exponent: int) -> int:
        share = place_of("share", strategy)
        if exponent == 1:
            return share
        square = place_of("square", power(strategy, exponent // 2))
        return place_of("*", square, share) if exponent % 2 else square

    def sum_of(terms: list[int]) -> int:
        """They are added in pairs, so that no chain of instructions is long."""
        half = len(terms) // 2
        return place_of("+", sum_of(terms[:half]), sum_of(terms[half:])) if half else terms[0]

    products = [
        functools.reduce(functools.partial(place_of, "*"), [power(*factor) for factor in enumerate(own) if factor[1]])
        for own in co_players(total, strategies).tolist()
    ]
    means = []
    for strategy in range(strategies):
        slots = enumerate(products, start=strategy * len(products))
        means.append(sum_of([place_of("*", place_of("constant", slot), product) for slot, product in slots]))
    return Formulas((strategies,), tuple(places), tuple(mean for mean in means for _ in range(strategies)))
