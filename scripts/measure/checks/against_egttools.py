"""Exact answers for one population under Fermi's rule, against those of EGTtools (Fernández Domingos et al., 2023).

There the reference is never the target, and a mutant never keeps its strategy. The first changes only the times. For
the second, the rate of mutation is converted.
"""

import argparse
import importlib.util
from collections.abc import Iterator
from typing import Any

import numpy as np

import analysis
from game_model import Counts, Fermi, Game

from ..verdicts import Row, not_run

_ALLOWED = 1e-7
_Pair = tuple[Game, Any]
"""One game as we hold it, and as EGTtools does."""


def our_mutation(theirs: float, strategies: int, agents: int) -> float:
    odds = theirs / (1 - theirs) * strategies / (strategies - 1) * (agents - 1) / agents
    return odds / (1 + odds)


def _law_of(step: np.ndarray) -> np.ndarray:
    balance = (step - np.eye(len(step))).T
    balance[0] = 1
    return np.linalg.solve(balance, np.eye(len(step))[0])


def _gaps(egttools: Any, pair: _Pair, agents: int, intensity: float, mutation: float) -> dict[str, float]:
    game, their_game = pair
    k, options = their_game.nb_strategies(), {"agents": agents, "rule": Fermi(intensity)}
    theirs = egttools.analytical.PairwiseComparison(agents, their_game)
    step, fixation = theirs.calculate_transition_and_fixation_matrix_sml(intensity)
    invasion, others = analysis.invasion(game, **options), ~np.eye(k, dtype=bool)
    one_mutant = analysis.fixation(game, Counts([1, agents - 1, *[0] * (k - 2)]), **options).probability.sel(
        outcome="A"
    )
    law = analysis.fixation(game, mutation=our_mutation(mutation, k, agents), **options)
    places = [egttools.calculate_state(agents, counts) for counts in law.counts_1.values.astype(np.uint64)]
    their_law = _law_of(theirs.calculate_transition_matrix(intensity, mutation).toarray())[places]
    return {
        "`invasion`'s fixation probabilities": np.abs(
            invasion.fixation_probability.values[others] / fixation[others] - 1
        ).max(),
        "`fixation` from one mutant": abs(
            float(one_mutant) / theirs.calculate_fixation_probability(0, 1, intensity) - 1
        ),
        "the long run under rare mutation": np.abs(invasion.probability.values - _law_of(step)).max(),
        "the stationary law": np.abs(law.probability.values - their_law).max() / their_law.max(),
    }


def _random_matrix(egttools: Any, random: np.random.Generator, k: int) -> _Pair:
    payoffs = random.random((k, k))
    return Game(payoffs), egttools.games.Matrix2PlayerGameHolder(k, payoffs)


def _random_groups(egttools: Any, random: np.random.Generator, k: int) -> _Pair:
    size = int(random.integers(3, 6))
    table = random.random((k, egttools.calculate_nb_states(size, k)))

    def payoff(strategy: int, counts: np.ndarray) -> float:
        return table[strategy, egttools.calculate_state(size, counts.astype(np.uint64))]

    return Game.from_group(payoff, list("ABCD"[:k]), size=size), egttools.games.MatrixNPlayerGameHolder(k, size, table)


def _its_own_games(egttools: Any, random: np.random.Generator, k: int) -> _Pair:
    """Takes its collective-risk dilemma for an even k, and else its stag hunt. Our formulas state each anew.

    Both have two strategies, and the defector is the first.
    """
    size, needed, cost, value = int(random.integers(4, 6)), int(random.integers(1, 4)), *random.uniform(0.1, 0.9, 2)
    if k % 2 == 0:
        theirs = egttools.games.OneShotCRD(1, cost, value, size, needed)
        payoffs = ["1 - value (1 - step(c - needed))", "1 - value (1 - step(c - needed)) - cost"]
    else:
        # Its stag hunt multiplies the pot by the cost only in a group with no defector. A cost of 1 hides that.
        cost, value = 1, 5 * value
        theirs = egttools.games.NPlayerStagHunt(size, value, needed, cost)
        payoffs = ["value step(c - needed) c / size", "value step(c - needed) c / size - cost"]
    group = {"size": size, "counts": ["d", "c"], "payoffs": payoffs}
    return Game.from_formulas(group=group, needed=needed, cost=cost, value=value), theirs


_KINDS = {
    "random games": _random_matrix,
    "random games in groups": _random_groups,
    "of its games in groups": _its_own_games,
}


def run(arguments: argparse.Namespace) -> Iterator[Row]:
    if not importlib.util.find_spec("egttools"):
        yield not_run("against EGTtools", "it is not installed")
        return
    import egttools

    for kind, make in _KINDS.items():
        random, found = np.random.default_rng(24), []
        for game in range(6 if arguments.quick else 60):
            k = 2 + game % 3
            agents = int(random.integers(5, {2: 200, 3: 40, 4: 15}[k]))
            # Selection stays mild, so that the plain linear solves here keep their digits.
            intensity, mutation = random.uniform(0, 10) / agents, 10 ** random.uniform(-3, -0.5)
            found.append(_gaps(egttools, make(egttools, random, k), agents, intensity, mutation))
        for name in found[0]:
            worst = float(np.max([gaps[name] for gaps in found]))
            yield Row(f"{name}, in {len(found)} {kind}", f"{worst:.1e}", f"within {_ALLOWED:g}", worst <= _ALLOWED)
