"""Holds graphs to two published results.

Santos and Pacheco (Physical Review Letters 95, 098104, 2005): cooperation prevails on Barabási-Albert graphs of mean
degree 4, where it fails on a ring. Their model is ours: synchronous updates, summed payoffs and the paper's rule. They
give curves and no errors, so the check is of the curves' shape.

Ohtsuki, Hauert, Lieberman and Nowak (Nature 441, 502, 2006): under death-birth and weak selection, one cooperator takes
over more often than a neutral mutant if b/c exceeds the mean degree k. Their model is ours too. The rule is a limit for
many nodes. On a regular graph of N nodes the threshold is k (N - 2) / (N - 2k) (Chen, Annals of Applied Probability 23,
637, 2013), and their own runs on other graphs put it a little above k.
"""

import argparse
from collections.abc import Iterator
from typing import Any

import numpy as np

import gpu_abm
from game_model import Counts, Game, Graph, Moran

from ..verdicts import Row

_NODES, _WEAK = 100, 0.01
"""Those of Ohtsuki and others."""


def _santos_and_pacheco(quick: bool, backend: str) -> Iterator[Row]:
    nodes, mcs, graphs = (1000, 1500, 8) if quick else (10_000, 11_000, 20)
    play: dict[str, Any] = {"payoff": "sum", "update": "synchronous"}
    scale_free = [Graph.family(f"barabasi-albert:{nodes},2", seed=seed, **play) for seed in range(graphs)]
    ring = [Graph.family(f"ring:{nodes},4", **play)]
    b, r = np.array([1.2, 1.4, 1.6, 1.8]), np.array([0.3, 0.5, 0.7, 0.9])
    dilemma = Game.from_function(lambda b: [[[1, 0], [b, 0]]], b=b)
    snowdrift = Game.from_function(lambda r: [[[1, 1 - r], [1 + r, 0]]], r=r)  # theirs, times 2r
    cases = (
        ("dilemma, scale-free", dilemma, scale_free, "most cooperate", lambda low, high: low > 0.5),
        ("dilemma, ring", dilemma, ring, "under 0.05", lambda low, high: high < 0.05),
        ("snowdrift, scale-free", snowdrift, scale_free, "above the well-mixed 1 - r", lambda low, high: low > 1 - r),
        ("snowdrift, ring", snowdrift, ring, "below 1 - r from r = 0.5", lambda low, high: (high < 1 - r)[1:]),
    )
    for name, game, graph, wanted, holds in cases:
        options = {"replicas": graphs, "max_mcs": mcs, "burn_in": mcs * 10 // 11, "seed": 1, "backend": backend}
        shares = gpu_abm.simulate(game, graph=graph, **options).time_average_1.values[..., 0]
        mean, error = shares.mean(axis=1), shares.std(axis=1, ddof=1) / np.sqrt(graphs)
        ((parameter, values),) = game.parameters.items()
        found = ", ".join(f"{m:.3f} +- {e:.3f}" for m, e in zip(mean, error, strict=True))
        work = f"Santos and Pacheco's {name}, {parameter} = {', '.join(f'{value:g}' for value in values)}"
        yield Row(work, found, wanted, bool(holds(mean - 2 * error, mean + 2 * error).all()))


def threshold(family: str, degree: float, replicas: int, backend: str) -> tuple[float, float]:
    """The b/c at which one cooperator takes over with chance 1 / N, and its standard error.

    The logarithm of that chance is taken to be straight between 0.75 and 1.5 times the degree.
    """
    graphs = [Graph.family(family, seed=seed, payoff="sum") for seed in range(1 if "ring" in family else 20)]
    ends, logs, variances = degree * np.array([0.75, 1.5]), [], []
    for seed, b in enumerate(ends):  # a seed each, since grid points would share their random numbers
        options = {"replicas": replicas, "max_mcs": 1e6, "seed": seed, "backend": backend}
        rule, start = Moran(_WEAK, "linear", "death-birth"), Counts([1, _NODES - 1])
        counts = gpu_abm.simulate(Game([[b - 1, -1], [b, 0]]), start, graph=graphs, rule=rule, **options).counts_1
        won = max(int((counts.values[:, 0] == _NODES).sum()), 1)
        logs.append(np.log(won / replicas * _NODES)), variances.append(1 / won)
    rise = max(logs[1] - logs[0], 1e-9)
    part = -logs[0] / rise
    error = np.sqrt((1 - part) ** 2 * variances[0] + part**2 * variances[1]) / rise
    return ends[0] + part * np.ptp(ends), error * np.ptp(ends)


def _ohtsuki(quick: bool, backend: str) -> Iterator[Row]:
    families = (
        {"regular:100,4": 4} if quick else {"ring:100,4": 4, "regular:100,3": 3, "regular:100,4": 4, "regular:100,6": 6}
    )
    families |= {} if quick else {"barabasi-albert:100,2": 3.92, "barabasi-albert:100,3": 5.82}
    for family, k in families.items():
        found, error = threshold(family, k, 60_000 if quick else 1_000_000, backend)
        # The tenth allows for selection that is not vanishingly weak, and for the curve's bend.
        exact = k * (_NODES - 2) / (_NODES - 2 * k)
        low, high = (k, 1.5 * k) if "barabasi" in family else (exact, 1.1 * exact)
        holds = low - 4.5 * error <= found <= high + 4.5 * error and error < 0.05 * k
        yield Row(
            f"Ohtsuki and others' b/c, {family}", f"{found:.2f} +- {error:.2f}", f"{low:.2f} to {high:.2f}", bool(holds)
        )


def run(arguments: argparse.Namespace) -> Iterator[Row]:
    yield from _santos_and_pacheco(arguments.quick, arguments.backend)
    yield from _ohtsuki(arguments.quick, arguments.backend)
