"""Each strategy's mean payoff over all its opponents, and how far that can move while the counts stay in a box."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._checks import Floats
from .._populations import opponents


def meetings(counts: Sequence[Any], population: int) -> Any:
    """Returns the ways to meet each choice of opponents [choice, ...], from each population's counts
    [strategy, ...].
    """

    def joined(first: Floats, second: Floats) -> Floats:
        return (first[:, None] * second).reshape(-1, *first.shape[1:])

    return functools.reduce(joined, (counts[other] for other in opponents(population, len(counts))))


def weighed_sum(entries: Floats, weights: Floats, axis: int) -> Floats:
    """An entry with no weight may have no value."""
    with np.errstate(all="ignore"):
        terms = entries * weights
        return (terms if np.isfinite(entries).all() else np.where(weights > 0, terms, 0)).sum(axis=axis)


def mean_payoffs(entries: Floats, counts: Sequence[Floats], population: int, without_itself: bool) -> Floats:
    """Returns one population's mean payoffs [own strategy, state], from those by [own strategy, choice of opponents,
    state].
    """
    weights = meetings(counts, population)
    games = weights.sum(axis=0)
    if without_itself:
        weights, games = np.maximum(weights - np.eye(len(weights))[..., None], 0), games - 1
    return weighed_sum(entries, weights, axis=1) / games


def radii(
    middle: Floats, half_width: Floats, own_shares: Floats, weights: Floats, changes: Floats, of_differences: bool
) -> Floats:
    """How far each mean can move, where each entry is within a box, and each weight within so many ``changes``.

    The weights keep their sum, so only an entry's distance from the mean counts. For a bound ``of_differences``, what
    all strategies have in common against a choice of opponents does not count either.
    """
    distances = middle - (middle * weights).sum(axis=1, keepdims=True)
    if of_differences:
        distances = distances - (distances * own_shares[:, None]).sum(axis=0)
    return (np.abs(distances) * changes + half_width * (weights + changes)).sum(axis=1)
