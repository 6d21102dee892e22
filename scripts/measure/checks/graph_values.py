"""Holds graphs to two published results.

Santos and Pacheco (Physical Review Letters 95, 098104, 2005): cooperation prevails on Barabási-Albert graphs of mean
degree 4, where it fails on a ring. Their model is ours: synchronous updates, summed payoffs and the paper's rule. They
give curves and no errors, so the check is of the curves' shape.

Ohtsuki, Hauert, Lieberman and Nowak (Nature 441, 502, 2006): under death-birth and weak selection, one cooperator takes
over more often than a neutral mutant if b/c exceeds about the mean degree. Their model is ours too. On a finite graph,
the exact threshold for vanishing selection follows from the coalescence times of random walks (Allen and others,
Nature 544, 227, 2017). On a regular graph of N nodes it is k (N - 2) / (N - 2k). Ours must be within 3 standard errors.
"""

import argparse
from collections.abc import Iterator
from typing import Any

import numpy as np

import gpu_abm
from game_model import Counts, Game, Graph, Moran

from ..verdicts import Row

_NODES = 100
_SELECTION = 0.08
"""The intensity, times the threshold and the graph's typical degree."""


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


def coalescent_threshold(graphs: list[Graph]) -> float:
    """The b/c at which one cooperator takes over with chance 1 / N, averaged over the graphs, as selection vanishes."""
    cost = benefit = 0.0
    for graph in graphs:
        nodes, degrees = graph.nodes, graph.degrees
        joined = np.zeros((nodes, nodes))
        joined[tuple(graph.edges.T)] = joined[tuple(graph.edges.T[::-1])] = 1
        walk, meeting, before = joined / degrees[:, None], np.ones((nodes, nodes)), 0
        # Two walkers who are apart meet one step after either of them has moved.
        while np.abs(meeting - before).max() > 1e-7:
            before, moved = meeting, walk @ meeting
            meeting = (1 + (moved + moved.T) / 2) * (1 - np.eye(nodes))
        weights, two_steps = (degrees / degrees.sum())[:, None], walk @ walk
        cost += (weights * two_steps * degrees * meeting).sum()
        benefit += (weights * (two_steps @ joined - joined) * meeting).sum()
    return cost / benefit


def simulated_threshold(graphs: list[Graph], near: float, replicas: int, backend: str) -> tuple[float, float]:
    """The same by simulation, from values of b/c on either side of ``near``, and its standard error.

    It compares the game with its negative. That takes out the error of second order in the intensity.
    """
    typical_degree = (graphs[0].degrees ** 2).mean() / graphs[0].degrees.mean()
    rule, start = Moran(_SELECTION / (near * typical_degree), order="death-birth"), Counts([1, _NODES - 1])
    ends, wins = near * np.array([0.25, 1.75]), np.zeros((2, 2))
    for seed, (end, way) in enumerate(np.ndindex(2, 2)):  # a seed each, since grid points share their random numbers
        b = ends[end]
        game = Game((1 - 2 * way) * (np.array([[b - 1, -1], [b, 0]]) - (b - 1) / 2))
        options = {"replicas": replicas, "max_mcs": 1e6, "seed": seed, "backend": backend}
        counts = gpu_abm.simulate(game, start, graph=graphs, rule=rule, **options).counts_1
        wins[end, way] = max((counts.values[:, 0] == _NODES).sum(), 1)
    logs, variances = np.log(wins[:, 0] / wins[:, 1]), (1 / wins).sum(axis=1)
    rise = max(logs[1] - logs[0], 1e-9)
    part = -logs[0] / rise
    error = np.sqrt((1 - part) ** 2 * variances[0] + part**2 * variances[1]) / rise
    return ends[0] + part * np.ptp(ends), error * np.ptp(ends)


def _ohtsuki(quick: bool, backend: str) -> Iterator[Row]:
    families = ["regular:100,4"]
    if not quick:
        families += ["ring:100,4", "regular:100,3", "regular:100,6", "barabasi-albert:100,2"]
    for family in families:
        graphs = [Graph.family(family, payoff="sum")]
        exact = coalescent_threshold(graphs)
        found, error = simulated_threshold(graphs, exact, 40_000 if quick else 600_000, backend)
        holds = abs(found - exact) <= 3 * error and error < (0.08 if quick else 0.025) * exact
        yield Row(f"Ohtsuki and others' b/c, {family}", f"{found:.2f} +- {error:.2f}", f"{exact:.2f}", bool(holds))


def run(arguments: argparse.Namespace) -> Iterator[Row]:
    yield from _santos_and_pacheco(arguments.quick, arguments.backend)
    yield from _ohtsuki(arguments.quick, arguments.backend)
