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


def our_mutation(theirs: float, strategies: int, agents: int) -> float:
    odds = theirs / (1 - theirs) * strategies / (strategies - 1) * (agents - 1) / agents
    return odds / (1 + odds)


def _law_of(step: np.ndarray) -> np.ndarray:
    balance = (step - np.eye(len(step))).T
    balance[0] = 1
    return np.linalg.solve(balance, np.eye(len(step))[0])


def _gaps(egttools: Any, payoffs: np.ndarray, agents: int, intensity: float, mutation: float) -> dict[str, float]:
    k, game, options = len(payoffs), Game(payoffs), {"agents": agents, "rule": Fermi(intensity)}
    their_game = egttools.games.Matrix2PlayerGameHolder(k, payoffs)
    theirs = egttools.analytical.PairwiseComparison(agents, their_game)
    step, fixation = theirs.calculate_transition_and_fixation_matrix_sml(intensity)
    invasion, others = analysis.invasion(game, **options), ~np.eye(k, dtype=bool)
    one_mutant = analysis.fixation(Game(payoffs[:2, :2]), Counts([1, agents - 1]), **options).probability[0]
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


def run(arguments: argparse.Namespace) -> Iterator[Row]:
    if not importlib.util.find_spec("egttools"):
        yield not_run("against EGTtools", "it is not installed")
        return
    import egttools

    random, found = np.random.default_rng(24), []
    for game in range(6 if arguments.quick else 60):
        k = 2 + game % 3
        agents = int(random.integers(5, {2: 200, 3: 40, 4: 15}[k]))
        # Selection stays mild, so that the plain linear solves here keep their digits.
        intensity, mutation = random.uniform(0, 10) / agents, 10 ** random.uniform(-3, -0.5)
        found.append(_gaps(egttools, random.random((k, k)), agents, intensity, mutation))
    for name in found[0]:
        worst = float(np.max([gaps[name] for gaps in found]))
        yield Row(f"{name}, in {len(found)} random games", f"{worst:.1e}", f"within {_ALLOWED:g}", worst <= _ALLOWED)
