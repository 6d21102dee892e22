"""Games whose payoffs depend on the shares, each as formulas and again as plain Python."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from game_model import Game, load_game

XY = {"shares_1": {"x": "A"}, "shares_2": {"y": "A"}}
LEVEL = [[0, 0], [0, 0]]
ON = [[1, 1], [0, 0]]
"""A population whose first strategy always earns more."""


class Twin(NamedTuple):
    game: Game
    payoffs: Callable
    """Of both populations' shares."""


def within(formula, other=LEVEL, **parameters):
    """Population 1's first strategy earns the formula against anyone, and its second nothing."""
    return Game.from_formulas([[formula] * 2, [0, 0]], other, **XY, **parameters)


def hopf(mu):
    """The centre loses its stability at mu = 0, to a cycle of radius sqrt(mu / 3) and period 4 pi."""
    push = "mu*(x - 1/2) - 4*(x - 1/2)^3"
    return Game.from_formulas([[f"{push} + 1", f"{push} - 1"], [0, 0]], [[-1, 1], [0, 0]], **XY, mu=mu)


def vaccination(omega, kappa=0.001):
    """Parents imitate whether to vaccinate, during an epidemic (Bauch, Proc. R. Soc. B 272, 1669, 2005)."""
    growth = ["mu (1 - x)/s - i - mu", "s - 0.1 - mu", "(mu x + 0.1 i)/r - mu"]
    return Game.from_formulas(
        [["-kappa"] * 3, ["-kappa omega i"] * 3],
        [[rate] * 2 for rate in growth],
        strategies_2=["S", "I", "R"],
        shares_1={"x": "A"},
        shares_2={"s": "S", "i": "I", "r": "R"},
        mu=1 / (50 * 365),
        omega=omega,
        kappa=kappa,
    )


def optional_goods(r):
    """Groups of five, and loners who earn 1 (Hauert et al., J. Theor. Biol. 218, 187, 2002)."""
    return Game.from_formulas(
        [["defector - (1 + (r - 1) z^4 - r * mean)"] * 2, ["defector"] * 2, [1, 1]],
        [[1, 1, 1], [0, 0, 0]],
        strategies_1=["C", "D", "L"],
        strategies_2=["on", "off"],
        shares_1={"x": "C", "z": "L"},
        mean="(1 - z^5) / (5 (1 - z))",
        defector="z^4 + r x / (1 - z) * (1 - mean)",
        r=r,
    )


def _punishment(x, y, r=0.7):
    p1, p2 = 0.85 * x[0], 0.8 * y[0]
    return [[1, 1 - r - 0.4 * p1], [1 + r - 0.9 * p2, 0]], [[1, 1 - r - 0.4 * p2], [1 + r - 0.9 * p1, 0]]


def _commons(x, y):
    rich, poor = np.array([[3, 0], [5, 1]]) @ x / 0.5, np.array([[1.5, 1.5], [1, 1]]) @ x / 0.5
    return [[rich[0], poor[0]], [rich[1], poor[1]]], [[2, -1], [0, 0]]


def _groups(x, y):
    def side(c):
        work = 1 - 0.5 * sum((1 - c) ** i for i in range(5)) / 5
        return [[np.where(c > 0, work, np.nan)] * 2, [1 - (1 - c) ** 4] * 2]

    return side(x[0]), side(y[0])


def _every_function(x, y):
    u, v = x[0], y[1]
    first = [[np.exp(-2 * u), np.abs(u - v), np.sqrt(v)], [np.log(1 + u) / (0.5 + v), np.minimum(u, 0.4), u**1.5]]
    return first, [[np.maximum(v, u * u), 0.3], [-v, 2**u - 1], [(v - 0.5) ** 3, 1 / (1 + np.exp(40 * (u - 0.5)))]]


def _wide(x, y):
    first = [[(a * c) % 3 - x[0] * (a == 0) + y[1] * (a == c) for c in range(4)] for a in range(3)]
    return first, [[(a + 2 * c) % 4 * x[0] - y[1] * (a == 1) for c in range(3)] for a in range(4)]


def twins():
    named = {"shares_1": {"u": "A"}, "shares_2": {"v": "B"}}
    every_function = Game.from_formulas(
        [["exp(-2u)", "abs(u - v)", "sqrt(v)"], ["ln(1 + u)/(0.5 + v)", "min(u, 0.4)", "u^1.5"]],
        [["max(v, u*u)", 0.3], ["-v", "2^u - 1"], ["(v - 0.5)^n", "1/(1 + exp(40(u - 0.5)))"]],
        **named,
        n=3,
    )
    wide = Game.from_formulas(
        [[f"{(a * c) % 3} - {int(a == 0)}u + {int(a == c)}v" for c in range(4)] for a in range(3)],
        [[f"{(a + 2 * c) % 4}u - {int(a == 1)}v" for c in range(3)] for a in range(4)],
        **named,
    )
    return {
        "punishment": Twin(load_game("endogenous-punishment"), _punishment),
        "commons": Twin(load_game("commons"), _commons),
        "groups": Twin(load_game("group-snowdrift"), _groups),
        "every function": Twin(every_function, _every_function),
        "3 x 4": Twin(wide, _wide),
    }
