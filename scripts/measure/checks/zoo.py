"""A seeded zoo of games, most of them drawn at random."""

import argparse
import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from formula_games import XY, hopf, twins, within

from game_model import Fermi, Game, load_game, preset, separatrix

PENNIES = Game([[1, 0], [0, 1]], [[0, 1], [1, 0]])
LEVEL = Game(np.ones((2, 2)), np.ones((2, 2)))
SIZES = (200, 600, 2000, 6000, 20_000, 60_000, 200_000)


class Case(NamedTuple):
    name: str
    game: Game
    start: Any
    agents: int | tuple[int, ...]
    """A size for each population stands for complete matching."""
    rule: Any = None
    mutation: float = 0.0
    max_mcs: float = 20_000

    @property
    def n_strategies(self) -> tuple[int, ...]:
        return tuple(map(len, self.game._strategies))

    @property
    def matching(self) -> str:
        return "complete" if isinstance(self.agents, tuple) else "single"


def better_with_slips(own: float, other: float) -> float:
    return 0.6 if other > own else 0.05


RULES = {"paper's": None, "Fermi": Fermi(3), "function": better_with_slips}


def _two_by_two(kind: str, random: np.random.Generator) -> Game:
    """Random payoffs, with the signs of the first strategy's advantages that make a game of this kind."""
    signs = {
        "dominant": [[1, 1], [1, -1]],
        "bistable": [[1, -1], [1, -1]],
        "cyclic": [[1, -1], [-1, 1]],
        "neutral": [[0, 0], [1, -1]],
    }[kind]
    second = random.random((2, 2))
    first = second + signs * random.uniform(0.1, 1, (2, 2))
    return Game(*np.stack([first, second], axis=1))


def _random_cases() -> Iterator[Case]:
    random, sizes = np.random.default_rng(2026), itertools.cycle(SIZES)
    kinds = ["dominant", "bistable", "cyclic", "neutral", "bistable", "cyclic", (2, 3), (3, 3), (4, 4)]
    for kind, rule, mutating in itertools.product(kinds, RULES, (False, True)):
        agents = next(sizes)
        if isinstance(kind, str):
            game, name = _two_by_two(kind, random), f"{kind} 2 x 2"
        else:
            game, name = Game(random.normal(size=kind), random.normal(size=kind[::-1])), "{} x {}".format(*kind)
        start: Any = [random.dirichlet(np.full(len(names), 4)) for names in (game.strategies_1, game.strategies_2)]
        if kind == "bistable":  # where the outcome is in doubt, at any N
            start = start[0][0], float(np.clip(separatrix(game, start[0][0], time_scale="mcs"), 0.05, 0.95))
        mutation = float(10 ** random.uniform(-4, -1.3)) if mutating else 0.0
        # A large population may cycle or drift for as many MCS as it has agents. The exact method sets the limit.
        max_mcs = 40 if mutating else max(4e6 // agents, 100)
        yield Case(f"{name}, {rule} rule", game, start, agents, RULES[rule], mutation, max_mcs)


def formula_cases() -> list[Case]:
    """Payoffs that depend on the shares: smooth, steep, kinked, stiff and cycling."""
    games, rising = {name: twin.game for name, twin in twins().items()}, [[1, 1], [0, 0]]
    closed = load_game("commons", R=5, S=1, T=3, P=0, epsilon=0.1)
    quorum = Game.from_formulas(*[[[f"0.5 + 1/(1 + exp(200(0.5 - {share})))"] * 2, [1, 1]] for share in "yx"], **XY)
    crowded = [[f"{(a - c) % 3} - {0.6 if a == 0 else 0}*x" for c in range(3)] for a in range(3)]
    cases = [
        Case("endogenous punishment near a separatrix", games["punishment"], (0.9, 0.56), 6000, max_mcs=1000),
        Case("endogenous punishment", load_game("endogenous-punishment", r=0.5), (0.3, 0.4), 60_000),
        Case("endogenous punishment, Fermi rule", games["punishment"], (0.8, 0.5), 600, Fermi(2)),
        Case("the commons, a spiral", games["commons"], (0.6, 0.7), 20_000, max_mcs=300),
        Case("the commons, closed orbits", closed, (0.5, 0.5), 2000, max_mcs=1000),
        Case("the commons, Fermi rule", games["commons"], (0.6, 0.7), 6000, Fermi(0.4), 0.002, 100),
        Case("snowdrift in groups", games["groups"], (0.9, 0.02), 20_000, max_mcs=200),
        Case("snowdrift in groups, Fermi rule", games["groups"], (0.9, 0.3), 200_000, Fermi(20), 0.01, 30),
        Case("before a Hopf point", hopf(-0.3), (0.7, 0.5), 20_000, max_mcs=200),
        Case("at a Hopf point", hopf(0), (0.5, 0.5), 6000, max_mcs=300),
        Case("past a Hopf point", hopf(0.3), (0.5, 0.5), 20_000, max_mcs=300),
        Case("a small jump", within("0.9 + 0.1*min(1, max(0, 10^6 (x - 0.5)))", rising), (0.3, 0.2), 200_000),
        Case("a kink", within("0.05 + 4*abs(x - 0.6)", rising), (0.2, 0.5), 60_000),
        Case("held at a threshold", within("min(1, max(-1, 10^4 (0.4 - x)))", rising), (0.1, 0.3), 20_000, max_mcs=30),
        Case("a stiff sink", within("300(0.4 - x)", rising), (0.3, 0.3), 200_000, Fermi(1), max_mcs=12),
        Case("a quorum in the other population", quorum, (0.45, 0.55), 20_000, max_mcs=400),
        Case("a tipping point", within("x - 0.4", rising), (0.402, 0.5), 2000, Fermi(8)),
        Case("a flat region that absorbs", within("max(0, min(1, 50(0.7 - x)))", rising), (0.1, 0.5), 6000),
        Case("every function, 2 x 3", games["every function"], (0.4, 0.3, 0.3), 20_000, Fermi(3), max_mcs=60),
        Case(
            "rock, paper, scissors with crowding",
            Game.from_formulas(crowded, crowded, **XY),
            [0.3] * 4,
            6000,
            max_mcs=150,
        ),
        Case("3 x 4", games["3 x 4"], [0.3, 0.3, 0.2, 0.3, 0.2], 20_000, max_mcs=40),
    ]
    return [case._replace(name=f"formulas: {case.name}") for case in cases]


def cases() -> list[Case]:
    rock = np.array([[1, 0, 2], [2, 1, 0], [0, 2, 1]])
    dying = Game([[0.5, 0.5], [1, 1]], np.ones((2, 2)))
    wide = Game(*np.random.default_rng(6).random((2, 6, 6)))
    return [
        Case("matching pennies", PENNIES, (0.5, 0.5), 600),
        Case("matching pennies", PENNIES, (0.5, 0.5), 2000),
        Case("matching pennies near an edge", PENNIES, (0.5, 0.02), 2000),
        Case("matching pennies, one lap", PENNIES, (0.5, 0.3), 200_000, max_mcs=14),
        Case("rock, paper, scissors", Game(rock, rock), (0.3, 0.3, 0.4, 0.3), 1000),
        Case("Ehrenfest's urn", LEVEL, (0.5, 0.5), 60_000, mutation=0.01, max_mcs=160),
        Case("drift", LEVEL, (0.3, 0.6), 1000, Fermi(0)),
        Case("weak selection", preset("fig5"), (0.665, 0.19), 1000, Fermi(0.1)),
        Case("pure death", dying, (0.9, 1), 20_000),
        Case("invasion by 20 agents", Game([[1, 1], [0.9, 0.9]], np.ones((2, 2))), (0.01, 1), 4000, Fermi(1)),
        Case("Figure 1", preset("fig1"), (0.2, 0.1, 0.25, 0.15), 6000),
        Case("6 x 6", wide, [1 / 6] * 10, 20_000, max_mcs=100),
        *_random_cases(),
        *formula_cases(),
    ]


def chosen_cases(arguments: argparse.Namespace) -> list[Case]:
    """The quick sample has each size of game, and fewer games with formulas, since each builds kernels of its own."""
    named = [case for case in cases() if arguments.only in case.name]
    if not arguments.quick:
        return named
    with_formulas = [case for case in named if case.game._payoffs.depend_on_shares]
    return [case for case in named if not case.game._payoffs.depend_on_shares][::5] + with_formulas[::11]
