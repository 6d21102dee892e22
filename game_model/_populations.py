"""A game's shape: how many strategies each population has, whom it plays, and how many agents are in it."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from ._checks import MAX_AGENTS, InputError, whole_number

MAX_POPULATIONS = 4
MAX_STRATEGIES = 16
"""This limit counts all populations together. An outcome's code has a bit for each, and a kernel's move has two."""

StrategyCounts = tuple[int, ...]
"""The number of strategies in each population."""
Agents = tuple[int, ...]
"""The number of agents in each population."""

IN_WORDS = ("no population", "one population", "two populations", "three populations", "four populations")


def opponents(population: int, populations: int) -> tuple[int, ...]:
    """Each population plays all the others. A single one plays itself."""
    return tuple(z for z in range(populations) if z != population) or (population,)


def payoff_shapes(n_strategies: Sequence[int]) -> list[tuple[int, ...]]:
    """Returns the shape of each population's payoffs: its own strategies first, and then each opponent's."""
    return [
        (k, *(n_strategies[other] for other in opponents(z, len(n_strategies)))) for z, k in enumerate(n_strategies)
    ]


def members(n_strategies: Sequence[int]) -> list[range]:
    """Each population's strategies, numbered through all populations."""
    return list(itertools.starmap(range, itertools.pairwise(itertools.accumulate(n_strategies, initial=0))))


def corners_of(n_strategies: Sequence[int]) -> list[tuple[int, ...]]:
    """Returns each choice of one strategy for every population. Strategies are numbered through all populations."""
    return list(itertools.product(*members(n_strategies)))


def shape_text(n_strategies: Sequence[int]) -> str:
    return (
        f"one population of {n_strategies[0]} strategies"
        if len(n_strategies) == 1
        else " x ".join(map(str, n_strategies))
    )


def require_strategy_counts(n_strategies: Sequence[int], what: object = "The game") -> None:
    if min(n_strategies) < 2 or sum(n_strategies) > MAX_STRATEGIES:
        raise InputError(
            f"{what} is {shape_text(n_strategies)}. Each population needs 2 or more strategies, and a game has at most "
            f"{MAX_STRATEGIES} in all."
        )


def checked_agents(agents: Any) -> int | Agents:
    """N, or a size for each population."""
    if isinstance(agents, list | tuple) or np.ndim(agents):
        each = tuple(whole_number("agents", size, 2, MAX_AGENTS) for size in agents)
        whole_number("agents", sum(each), 2, MAX_AGENTS)
        return each
    return whole_number("agents", agents, 2, MAX_AGENTS)


def agents_in_each(agents: Any, populations: int) -> Agents:
    """Returns each population's size, from N, which is split equally, or from a size for each."""
    given = checked_agents(agents)
    if isinstance(given, tuple):
        if len(given) != populations:
            raise InputError(
                f"agents {agents_text(given)} lists {len(given)} sizes, and the game has {IN_WORDS[populations]}."
            )
        return given
    whole_number("agents", given, 2 * populations, MAX_AGENTS)
    if spare := given % populations:
        fault = "is odd" if populations == 2 else f"is no multiple of {populations}"
        raise InputError(
            f"agents {given} {fault}, and the {IN_WORDS[populations]} are the same size. Try {given - spare}."
        )
    return (given // populations,) * populations


def as_recorded(agents: Agents) -> int | list[int]:
    """The value of the argument ``agents`` that gives these sizes again."""
    return sum(agents) if len(set(agents)) == 1 else list(agents)


def agents_text(agents: Any) -> str:
    """Returns the sizes as the flag takes them."""
    return "+".join(map(str, np.ravel(agents).tolist()))
