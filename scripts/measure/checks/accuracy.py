"""Shows that `batched` is within 0.003 of the exact chain in probability, and within 1% in absorption time.

A case passes when its whole 95% interval lies inside those limits. --quick runs a smaller version, which can
only fail a case that is clearly outside them.
"""

import argparse
import functools
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import analysis
import gpu_abm
from game_model import Game, preset

from ..verdicts import Row

LIMITS = np.array([0.003, 0.01])


class Case(NamedTuple):
    name: str
    game: Game
    start: tuple[float, float]
    agents: int


class Estimate(NamedTuple):
    """The probability that population 1's first strategy wins, and the mean MCS."""

    value: np.ndarray
    error: np.ndarray
    source: str
    seconds_each: float = np.nan


FIGURE_5 = Case("Figure 5", preset("fig5"), (0.665, 0.19), 60_000)
# Payoff differences are 10 to 30 times Figure 5's, and each start is within a deviation of the separatrix.
COORDINATION = Case("strong coordination", Game([[1, 0], [0, 0.5]], [[0.6, 0], [0, 1]]), (0.64, 0.33), 2000)
SNOWDRIFT = Case("Figure 2's game at r = 0.6", preset("fig2", r=0.6), (0.803, 0.8), 20_000)
CASES = (FIGURE_5, *(FIGURE_5._replace(agents=n) for n in (200, 2000, 20_000)), COORDINATION, SNOWDRIFT)


def sampled(case: Case, replicas: int, seed: int, **options: Any) -> Estimate:
    run = functools.partial(
        gpu_abm.simulate, case.game, case.start, agents=case.agents, replicas=replicas, seed=seed, **options
    )
    run(max_mcs=1)
    began = time.perf_counter()
    result = run()
    seconds = time.perf_counter() - began
    sample = np.stack([result.counts_1.values[:, 0] > 0, result.mcs.values])
    source = f"{replicas:,} {result.attrs['method']} replicas"
    return Estimate(sample.mean(axis=1), sample.std(axis=1) / np.sqrt(replicas), source, seconds / replicas)


@functools.cache
def reference(case: Case, quick: bool) -> Estimate:
    if case == FIGURE_5:
        return Estimate(np.array([0.6563, 831]), np.zeros(2), "0.6563 and 831, from 300,000 independent runs")
    if case.agents <= (200 if quick else 2000):
        exact = analysis.fixation(case.game, case.start, agents=case.agents)
        return Estimate(np.array([exact.probability[:2].sum(), exact.mean_mcs]), np.zeros(2), "solver")
    replicas = min(100_000, 10**8 // case.agents) if quick else 1_000_000
    return sampled(case, replicas, seed=2, method="exact")


def gap(estimate: Estimate, exact: Estimate) -> tuple[np.ndarray, np.ndarray]:
    """The error in probability and the relative error in time, and their standard errors."""
    scale = np.array([1, exact.value[1]])
    return (estimate.value - exact.value) / scale, np.hypot(estimate.error, exact.error) / scale


def check(quick: bool, backend: str = "auto") -> Iterator[Row]:
    for case in CASES[::2] if quick else CASES:
        exact = reference(case, quick)
        estimate = sampled(case, 200_000 if quick else 8_000_000, seed=1, backend=backend)
        off, error = gap(estimate, exact)
        yield Row(
            f"{case.name}, N = {case.agents:,}, against {exact.source}",
            f"P {estimate.value[0]:.5f}, off by {off[0]:+.4f} +- {error[0]:.4f}; "
            f"MCS {estimate.value[1]:.5g}, off by {off[1]:+.2%} +- {error[1]:.2%}",
            f"within {LIMITS[0]:g} and {LIMITS[1]:.0%}",
            bool(np.all(np.abs(off) + (-3 if quick else 1.96) * error <= LIMITS)),
        )


def plot_error_against_cost(path: Path) -> None:
    from analysis._figures import style

    @style.styled
    def draw() -> None:
        figure, axes = style.panels(None, 2, (style.WIDTH, 3.6))
        entries, tolerances = {}, (0.5, 0.35, 0.25, 0.15, 0.1)
        for case, colour, marker in zip((FIGURE_5, COORDINATION), style.COLOURS[::3], "os", strict=False):
            exact = reference(case, False)
            runs = [sampled(case, 1_000_000, 3, backend="cpu", threads=1, tolerance=value) for value in tolerances]
            cost = [1e6 * run.seconds_each for run in runs]
            off, error = np.transpose([gap(run, exact) for run in runs], (1, 2, 0)) * np.array([[1], [100]])
            for ax, y, spread in zip(axes, off, error, strict=True):
                line = ax.errorbar(cost, y, 1.96 * spread, color=colour, marker=marker, markersize=3.5, linewidth=1)
                default = tolerances.index(0.1)
                (ring,) = ax.plot(cost[default], y[default], "o", color="black", markerfacecolor="none", markersize=10)
            entries[f"{case.name}, $N$ = {case.agents:,}"] = line
        for ax, limit, label in zip(
            axes, LIMITS * [1, 100], ("error in probability", "error in absorption time (%)"), strict=True
        ):
            band = ax.axhspan(-limit, limit, color="0.92", zorder=0)
            ax.axhline(0, color=style.GREY, linewidth=0.6)
            ax.set(xlabel="microseconds a replica, one core", ylabel=label, xlim=(0, None))
        style.add_legend(figure, None, {**entries, "default tolerance, 0.1": ring, "within the limit": band}, 2)
        figure.suptitle(
            f"batched at tolerance {', '.join(map(str, tolerances))} (left to right), with 95% intervals", fontsize=9
        )
        style.save_figure(figure, path)

    draw()


def run(arguments: argparse.Namespace) -> Iterator[Row]:
    yield from check(arguments.quick, arguments.backend)
    if arguments.plot:
        plot_error_against_cost(arguments.plot)
