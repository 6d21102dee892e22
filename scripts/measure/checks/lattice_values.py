"""Holds the lattice to published values and to those of literal loops, at this machine's sizes."""

import argparse
from collections.abc import Iterator
from typing import Any

import numpy as np

import gpu_abm
from game_model import Fermi, Game, Lattice, load_game, snowdrift

from ..verdicts import Row

Check = tuple[str, np.ndarray, float, float]
"""A name, a value for each replica, the reference, and how far off its own size, rounding and sampling may put it."""


def _parted_layers(game: Game, backend: str) -> Iterator[Check]:
    """From a mixed start the layers part both ways at once, in regions that take over 20,000 MCS to merge, and a
    small lattice may lose its cooperators first. So these start as patches, 80% and 20% of them cooperators.
    """
    patches = np.random.default_rng(1).permuted(np.arange(400) >= np.array([[320], [80]]), axis=1).reshape(2, 20, 20)
    start = patches.astype(int).repeat(25, axis=1).repeat(25, axis=2)
    lattice = Lattice(500, neighbourhood="von-neumann", payoff="sum")
    options = {"rule": Fermi(10), "replicas": 8, "max_mcs": 15_000, "burn_in": 5000, "seed": 1, "backend": backend}
    result = gpu_abm.simulate(game, start, lattice=lattice, **options)
    yield "two layers, r = 0.001, the richer", result.time_average_1.values[:, 0], 0.870, 0.002
    yield "two layers, r = 0.001, the poorer", result.time_average_2.values[:, 0], 0.153, 0.002


def _checks(quick: bool, backend: str) -> Iterator[Check]:
    def shares(game: Game, start: Any, **options: Any) -> Any:
        result = gpu_abm.simulate(game, start, seed=1, backend=backend, **options)
        return [result[name].values[..., 0] for name in ("time_average_1", "time_average_2") if name in result]

    # Hauert and Szabo (PNAS Nexus 3, pgae326, 2024), at side 1,000.
    def donation(r: Any) -> Game:
        return Game.from_function(lambda r: ([[1 - r, -r], [1, 0]],) * 2, r=r)

    lattice, mcs = Lattice(128 if quick else 300, neighbourhood="von-neumann", payoff="sum"), 6000 if quick else 30_000
    options = {"lattice": lattice, "rule": Fermi(10), "replicas": 4, "max_mcs": mcs}
    first, second = shares(donation([0.01, 0.02]), None, **options)
    yield "two layers, r = 0.01", (first + second)[0] / 2, 0.4027, 0.002
    yield "two layers, r = 0.02", (first + second)[1] / 2, 0.1627, 0.002
    if not quick:
        yield from _parted_layers(donation(0.001), backend)

    weak, lattice = [[1, 0], [1.9, 0]], Lattice(400, layers=1, own_site=True, payoff="sum", update="synchronous")
    (found,) = shares(
        Game(weak, weak), 0.9, lattice=lattice, rule="best", replicas=4 if quick else 10, max_mcs=500, burn_in=200
    )
    yield "Nowak and May's, b = 1.9", found, 0.3155, 0.001

    # At r = 0.78 cooperators take thousands of MCS to die out, so that run is never cut short.
    for values, mcs in (({0.2: 0.694, 0.4: 0.464, 0.6: 0.247}, 2000 if quick else 20_000), ({0.78: 0.0}, 20_000)):
        options = {"lattice": Lattice(128, layers=1), "replicas": 4 if quick else 10, "max_mcs": mcs}
        (found,) = shares(snowdrift(list(values)), None, **options)
        for (r, value), sample in zip(values.items(), found, strict=True):
            yield f"Hauert and Doebeli's, r = {r}", sample, value, 0.002

    # The public goods game, from a literal loop at side 512. Cooperators take thousands of MCS to die out at r = 3.7.
    values = {4: 0.513, 4.5: 0.749, 5: 0.930} | ({} if quick else {3.7: 0.0})
    lattice = Lattice(128 if quick else 512, layers=1, neighbourhood="von-neumann", payoff="sum")
    options = {"lattice": lattice, "rule": Fermi(2), "replicas": 4, "max_mcs": 2000 if quick else 8000}
    (found,) = shares(load_game("public-goods", r=list(values)), None, **options)
    for (r, value), sample in zip(values.items(), found, strict=True):
        yield f"the public goods game, r = {r}", sample, value, 0.002

    level, replicas = Game(np.ones((2, 2)), np.ones((2, 2))), 2000 if quick else 20_000
    result = gpu_abm.simulate(
        level, (0.3, 0.8), lattice=Lattice(10), rule=Fermi(1), replicas=replicas, max_mcs=1e9, seed=1, backend=backend
    )
    for z, start in ((1, 0.3), (2, 0.8)):
        yield f"the voter model from {start}", result[f"counts_{z}"].values[:, 0] / 100, start, 0


def judged(check: Check) -> Row:
    name, sample, value, doubt = check
    error = sample.std(ddof=1) / np.sqrt(sample.size)
    holds = bool(abs(sample.mean() - value) <= doubt + 4.5 * error and error < 0.02)  # or any value would pass
    return Row(name, f"{sample.mean():.4f} +- {error:.4f}", f"{value:g}", holds)


def run(arguments: argparse.Namespace) -> Iterator[Row]:
    return map(judged, _checks(arguments.quick, arguments.backend))
