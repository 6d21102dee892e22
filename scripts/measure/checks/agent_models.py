"""Holds agent models to the built-in lattice, the examples to their own Python, and those to their sources."""

import argparse
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

import snowdrift as sd

from ..verdicts import Row

_DEVIATIONS = 4.5
"""About forty means are compared, so a right engine fails one in some thousands of runs."""
_VON_NEUMANN = {"neighbourhood": "von-neumann"}
_SMALL_RUNS: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
    "rock-paper-scissors": ({"mobility": 0.05}, {"lattice": sd.Lattice(5, **_VON_NEUMANN)}),
    "image-scoring": ({"interactions": 20, "mutation": 0.05}, {"agents": 8}),
    "continuous-snowdrift": ({"mutation": 0.5, "mutation_size": 0.1}, {"agents": 12}),
    "q-learning": ({"learning_rate": 0.5, "exploration": 0.2}, {"lattice": sd.Lattice(4, **_VON_NEUMANN)}),
    "win-stay-lose-shift": ({"mutation": 0.6, "first_share": 0.5}, {"agents": 4}),
    "common-pool": ({"selection": 10, "first_share": 0.6}, {"agents": 12}),
}


class Site(sd.Agent):
    """The paper's lattice: two layers of the snowdrift game with punishment, under proportional imitation."""

    r = 0.7
    alpha = 0.4
    beta = 0.9
    p1 = 0.85
    p2 = 0.8
    xi_1 = 1.0
    xi_2 = 1.0
    cooperates: list[bool] = [False, False]  # noqa: RUF012

    def payoff(self, layer: int) -> float:
        punishes, is_punished = (self.p1, self.p2) if layer == 0 else (self.p2, self.p1)
        met = sum(partner.cooperates[1 - layer] for partner in self.group) / 9
        if self.cooperates[layer]:
            return met + (1 - met) * (1 - self.r - punishes * self.alpha)
        return met * (1 + self.r - is_punished * self.beta)

    def step(self) -> None:
        layer, reference = self.integer(2), self.random_neighbour()
        xi = self.xi_2 if layer else self.xi_1
        if self.random() * xi < reference.payoff(layer) - self.payoff(layer):
            self.cooperates[layer] = reference.cooperates[layer]


class Layers(sd.World):
    def start(self) -> None:
        for layer in range(2):
            for place, site in enumerate(self.shuffled()):
                site.cooperates[layer] = place < self.size // 2

    def step(self) -> None:
        for _ in range(2 * self.size):
            self.random_agent().step()


def standard_errors_apart(first: np.ndarray, second: np.ndarray) -> float:
    """Returns the largest gap between the means of two samples [replica, quantity]."""
    noise = np.sqrt(sum(sample.var(axis=0, ddof=1) / len(sample) for sample in (first, second)))
    return float((np.abs(first.mean(axis=0) - second.mean(axis=0)) / np.maximum(noise, 1e-12)).max())


def _agreement(work: str, first: np.ndarray, second: np.ndarray) -> Row:
    gap = standard_errors_apart(first, second)
    return Row(work, f"{gap:.2f} standard errors apart at most", f"under {_DEVIATIONS}", gap < _DEVIATIONS)


def the_papers_lattice(replicas: int, backend: str) -> Iterator[Row]:
    for r in (0.6, 0.75):
        game = sd.cooperation_punishment(r=r, alpha=0.4, beta=0.9, p1=0.85, p2=0.8)
        xi_1, xi_2 = (own.max() - min(own.min(), 0) for own in (game.payoffs_1, game.payoffs_2))
        model = sd.AgentModel(Site, Layers, r=r, xi_1=xi_1, xi_2=xi_2)
        options: dict[str, Any] = {"lattice": sd.Lattice(10), "replicas": replicas, "max_mcs": 20, "seed": 1}
        ours, built_in = (sd.simulate(one, backend=backend, **options) for one in (model, game))
        theirs = [
            built_in[f"{name}_{z}"].values[:, 0] / n
            for name, n in (("time_average", 1), ("counts", 100))
            for z in (1, 2)
        ]
        both = np.hstack([ours.time_average.values, ours.final.values])
        yield _agreement(f"the paper's lattice at r = {r}, beside the built-in one", both, np.column_stack(theirs))


def _examples_in_law(replicas: int, backend: str) -> Iterator[Row]:
    for name, (parameters, place) in _SMALL_RUNS.items():
        model = sd.AgentModel.read(name, **parameters)
        runs = [
            sd.simulate(model, backend=one, replicas=count, max_mcs=8, seed=1, **place)
            for one, count in ((backend, 20 * replicas), ("python", replicas))
        ]
        # Each measure's variance is the compiled run's, which has seen its rare values.
        compiled, plain = (run.time_average.values for run in runs)
        noise = compiled.std(axis=0) * math.sqrt(1 / len(compiled) + 1 / len(plain))
        gap = float((np.abs(compiled.mean(axis=0) - plain.mean(axis=0)) / np.maximum(noise, 1e-12)).max())
        measured = f"{gap:.2f} standard errors apart at most"
        yield Row(f"{name}, beside its Python", measured, f"under {_DEVIATIONS}", gap < _DEVIATIONS)


def _between(work: str, value: Any, low: float, high: float) -> Row:
    return Row(work, f"{float(value):.4g}", f"{low:.4g} to {high:.4g}", bool(low <= value <= high))


def _examples_beside_their_sources(backend: str) -> Iterator[Row]:
    def run(name: str, parameters: dict[str, Any], **options: Any) -> xr.Dataset:
        return sd.simulate(sd.AgentModel.read(name, **parameters), backend=backend, seed=1, **options)

    # The source waits for a time of N. In the units of the rates, an MCS lasts 1 over their sum.
    side, mobility = 60, np.array([1e-4, 3e-4, 7e-4, 2e-3])
    waits = side**2 * (2 + mobility * side**2 / 2)
    lattice = sd.Lattice(side, **_VON_NEUMANN)
    species = run("rock-paper-scissors", {"mobility": mobility}, lattice=lattice, replicas=60, max_mcs=waits.max())
    lost = (species.stopped.values & (species.mcs.values <= waits[:, None])).mean(axis=1)
    shown = ", ".join(f"{share:.2f} at {value:g}" for share, value in zip(lost, mobility, strict=True))
    yield Row(
        "rock-paper-scissors: the chance to lose a species",
        shown,
        "it passes 1/2 around 4.5e-4",
        bool(lost[:2].max() < 0.5 < lost[2:].min()),
    )

    scores = run("image-scoring", {"interactions": [50, 125, 300]}, agents=100, replicas=8, max_mcs=10_000).time_average
    shares = scores.sel(measure="is_cooperative").mean("replica").values
    shown = ", ".join(f"{share:.2f}" for share in shares)
    yield Row(
        "image scoring: k <= 0 at 50, 125 and 300 interactions",
        shown,
        "under, then over 1/2",
        shares[0] < 0.5 < shares[2],
    )

    investors = run(
        "continuous-snowdrift", {}, agents=2000, replicas=4, max_mcs=50_000, times=[14_000], snapshots=[50_000]
    )
    before = investors.mean_series.sel(measure="investment").item()
    yield _between("continuous snowdrift: the investment before it branches", before, 0.55, 0.65)
    is_near = abs(investors.snapshot_investment - 0.6) < 0.15
    yield _between("continuous snowdrift: the share still near 0.6 afterwards", is_near.mean(), 0, 0.1)

    parameters = {"exploration": 1, "learning_rate": 0.01}
    learnt = run("q-learning", parameters, lattice=sd.Lattice(20, **_VON_NEUMANN), replicas=2, max_mcs=60_000)
    for measure, value in (("q[0][0]", 12.0), ("q[0][1]", 11.6)):
        found = learnt.time_average.sel(measure=measure).mean()
        yield _between(f"Q-learning among random players: {measure}", found, value - 0.05, value + 0.05)

    parameters = {"temptation": [4.5, 5.5], "first_share": 1, "mutation": 0.01}
    players = run("win-stay-lose-shift", parameters, agents=1000, replicas=8, max_mcs=400)
    kept, lost = players.time_average.sel(measure="wins_stays_loses_shifts").mean("replica")
    yield _between("win-stay, lose-shift: its share at T = 4.5", kept, 0.5, 1)
    yield _between("win-stay, lose-shift: its share at T = 5.5", lost, 0, 0.5)

    pool = run("common-pool", {"first_share": [0, 1]}, agents=50, replicas=1, max_mcs=500).final.sel(measure="resource")
    for effort, found in zip((2 * 0.483, 0.483), pool.values[:, 0], strict=True):
        level = (math.sqrt(effort**2 + 4 * 50 * 50 / 200**2) - effort) * 200**2 / (2 * 50)
        yield _between(f"the common pool at an effort of {effort:g}", found, level - 1e-6, level + 1e-6)


def run(arguments: argparse.Namespace) -> Iterator[Row]:
    yield from the_papers_lattice(2000 if arguments.quick else 20_000, arguments.backend)
    yield from _examples_in_law(100 if arguments.quick else 1500, arguments.backend)
    if not arguments.quick:
        yield from _examples_beside_their_sources(arguments.backend)
