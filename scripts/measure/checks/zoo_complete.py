"""The zoo's cases under complete matching: every rule, mild and steep, for one to four populations of unequal sizes."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from game_model import Fermi, Game, Logit, Moran, load_game
from game_model._populations import payoff_shapes, shape_text

from .zoo import Case, better_with_slips

RULES = {
    "the paper's rule": None,
    "Fermi": Fermi(2),
    "steep Fermi": Fermi(300),
    "Moran": Moran(1.5),
    "steep death-birth Moran": Moran(60, order="death-birth"),
    "linear Moran": Moran(0.9, "linear"),
    "logit": Logit(6),
    "steep logit": Logit(200),
    "best response": "best-response",
    "a function": better_with_slips,
}
SHAPES = [(3,), (2, 2), (2, 2, 2), (2,), (2, 3), (2, 2, 2, 2), (5,), (4, 4), (3, 2, 2)]
_SIZES = (300, 4000, 900, 30_000, 12_000, 60, 2000)

HAWK_DOVE, STAG_HUNT = Game([[-1, 4], [0, 2]]), Game([[4, 1], [3, 2]])
ROCK = Game([[1, 0, 2], [2, 1, 0], [0, 2, 1]])
_PROFILES = np.indices((2, 2, 2))
JORDAN = Game.from_arrays(*(1 * (_PROFILES[z] == _PROFILES[(z + 1) % 3]) ^ (z == 2) for z in range(3)))


def _random_cases() -> Iterator[Case]:
    random, shapes, sizes = np.random.default_rng(24), itertools.cycle(SHAPES), itertools.cycle(_SIZES)
    for (name, rule), mutates in itertools.product(RULES.items(), (False, False, True)):
        shape = next(shapes)
        if len(shape) == 2 and name.startswith("steep"):  # or each rule would meet the same few shapes
            shape = next(shapes)
        game, agents = Game(*map(random.random, payoff_shapes(shape))), tuple(itertools.islice(sizes, len(shape)))
        start = [random.dirichlet(np.full(k, 4)) for k in shape]
        mutation = float(10 ** random.uniform(-4, -1.3)) * mutates
        max_mcs = 20 if mutates or isinstance(rule, Logit) else 60
        yield Case(f"{shape_text(shape)}, {name}", game, start, agents, rule, mutation, max_mcs)


def _chosen_cases() -> Iterator[Case]:
    step = Game.from_formulas([["1/(1 + exp(-400(x - 0.6)))"] * 2, [-0.2, 0.3]], shares_1={"x": "A"})
    pennies = Game([[1, 0], [0, 1]], [[0, 1], [1, 0]])
    yield Case("a stag hunt at its tipping point, Moran", STAG_HUNT, 0.5, (60_000,), Moran(1))
    yield Case("a stag hunt at its tipping point, steep Fermi", STAG_HUNT, 0.499, (20_000,), Fermi(500))
    yield Case("a stag hunt, weak selection", STAG_HUNT, 0.45, (600,), Fermi(0.01))
    yield Case("invasion by 20 agents, Moran", Game([[1, 1], [0.95, 0.95]]), 0.004, (5000,), Moran(1))
    yield Case("hawks and doves at their mixture, steep Fermi", HAWK_DOVE, 0.3, (30_000,), Fermi(100), max_mcs=8)
    yield Case("hawks and doves, best response", HAWK_DOVE, 0.1, (30_000,), "best-response", max_mcs=3)
    yield Case("hawks and doves, steep Moran", HAWK_DOVE, 0.001, (30_000,), Moran(20), max_mcs=4)
    yield Case("an even choice, logit", Game(np.ones((2, 2))), 0.5, (20_000,), Logit(1), max_mcs=8)
    yield Case("rock, paper, scissors", ROCK, (0.3, 0.3), (1000,), max_mcs=4000)
    yield Case("rock, paper, scissors, one lap", ROCK, (0.5, 0.3), (200_000,), Fermi(2), max_mcs=12)
    yield Case("matching pennies, small against large", pennies, (0.5, 0.4), (80, 20_000), Fermi(2), max_mcs=40)
    yield Case("matching pennies near the centre, Moran", pennies, (0.5, 0.49), (50_000, 9000), Moran(3), max_mcs=16)
    yield Case("Jordan's game at its Hopf point", JORDAN, (0.6, 0.5, 0.3), (3000, 3000, 9000), Logit(4), max_mcs=20)
    yield Case("Jordan's game, best response", JORDAN, (0.6, 0.5, 0.3), (500, 3000, 9000), "best-response", max_mcs=12)
    wide = Game(*np.random.default_rng(7).random((2, 7, 7)))
    for name in ("Fermi", "Moran", "steep death-birth Moran"):
        yield Case(f"7 x 7, {name}", wide, [[1 / 7] * 7] * 2, (6000, 3000), RULES[name], max_mcs=12)
    yield Case("a threshold in the shares", step, 0.598, (8000,), Fermi(3), max_mcs=100)
    yield Case("a threshold in the shares, logit", step, 0.3, (20_000,), Logit(2), max_mcs=math.pi)
    yield Case(
        "endogenous punishment, Moran",
        load_game("endogenous-punishment"),
        (0.6, 0.3),
        (2000, 9000),
        Moran(2),
        max_mcs=40,
    )


def cases() -> list[Case]:
    return [case._replace(name=f"complete: {case.name}") for case in (*_random_cases(), *_chosen_cases())]
