"""Holds the intervals of ``critical`` to the exact solver over many seeds, and Figure 5 to its known scaling."""

import argparse
import functools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

import snowdrift as sd

from ..verdicts import Row

_FIGURE_5 = {"outcome": "CP/CP", "start": (0.665, 0.19)}
_KITE = [(0, 1), (0, 2), (0, 3), (1, 3), (2, 3), (2, 4), (3, 4), (4, 5), (5, 6)]


class Case(NamedTuple):
    game: Callable[[Any], sd.Game]
    """It takes the values of the searched parameter."""
    ends: tuple[float, float]
    model: dict[str, Any]
    """The arguments that the solver takes too."""
    search: dict[str, Any]


def _mutant(fitness: Any) -> sd.Game:
    return sd.Game.from_function(lambda r: [[[r, r], [1, 1]]], r=fitness)


CASES = {
    "Figure 5 at N = 400": Case(
        lambda r: sd.preset("fig5", r=r),
        (0.69, 0.71),
        {"start": (0.665, 0.19), "agents": 400},
        {"outcome": "CP/CP", "precision": 3e-4},
    ),
    "one mutant under the Moran process, a skewed curve, at the level 0.05": Case(
        _mutant,
        (0.5, 1.3),
        {"start": sd.Counts([1, 39]), "rule": sd.Moran(1, "linear")},
        {"outcome": "A", "level": 0.05, "precision": 0.005},
    ),
    "the public goods game on a graph": Case(
        lambda r: sd.load_game("public-goods", r=r),
        (1, 14),
        {"start": sd.Counts([3, 4]), "graph": sd.Graph(_KITE), "rule": sd.Fermi(1)},
        {"outcome": "C", "precision": 0.2},
    ),
    "a mean share under mutation, in the collective-risk dilemma": Case(
        lambda risk: sd.load_game("collective-risk", risk=risk),
        (0.05, 1),
        {"agents": 20, "rule": sd.Fermi(5), "mutation": 0.1},
        {"measure": "C", "level": 0.4, "precision": 0.003, "burn_in": 200, "max_mcs": 400},
    ),
}


def exact_crossing(case: Case) -> float:
    def gap(value: float) -> float:
        solved = sd.fixation(case.game(value), **case.model)
        if "outcome" in case.search:
            response = solved.probability.sel(outcome=case.search["outcome"])
        else:
            response = solved.mean_shares_1.sel(strategy_1=case.search["measure"])
        return response.item() - case.search.get("level", 0.5)

    return optimize.brentq(gap, *case.ends, xtol=1e-8)


def coverage(name: str, seeds: int, least: float, backend: str) -> Row:
    case = CASES[name]
    exact, game = exact_crossing(case), case.game(list(case.ends))
    search = functools.partial(sd.critical, game, **case.model, **case.search, backend=backend)
    held = np.mean([(found := search(seed=seed)).low.item() <= exact <= found.high.item() for seed in range(seeds)])
    return Row(
        f"{name}: intervals that hold {exact:.6f}", f"{held:.1%} of {seeds}", f"at least {least:.0%}", held >= least
    )


def _figure_5(quick: bool, backend: str) -> Iterator[Row]:
    search = functools.partial(sd.critical, sd.preset("fig5", r=[0.69, 0.71]), **_FIGURE_5, backend=backend)
    found = search(sizes=[400, 6000, 60_000, 600_000], precision=2e-4 if quick else 2e-5, seed=1)
    limit, exponent, error = found.limit.values[0], found.width_exponent.item(), found.width_exponent_error.item()
    yield Row("Figure 5: the ODE's limit", f"{limit:.7f}", "0.700262", round(limit, 6) == 0.700262)
    holds = abs(exponent - 0.5) <= 3 * error < 0.05
    yield Row("the width's exponent", f"{exponent:.4f} +- {error:.4f}", "1/2, within 3 standard errors", holds)
    spent = [search(precision=5e-6, seed=seed).replicas.item() for seed in range(1 if quick else 20)]
    measured = f"{np.mean(spent):,.0f} on average over {len(spent)} seeds, and at most {max(spent):,}"
    yield Row("replicas at N = 60,000 for a precision of 5e-6", measured, "at most 400,000", max(spent) <= 400_000)


def run(arguments: argparse.Namespace) -> Iterator[Row]:
    for name in (name for name in CASES if arguments.only in name):
        yield coverage(name, *((8, 0.6) if arguments.quick else (300, 0.92)), arguments.backend)
    if not arguments.only:
        yield from _figure_5(arguments.quick, arguments.backend)
