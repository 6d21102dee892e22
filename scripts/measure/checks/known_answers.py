"""A family of games whose verdicts are known by construction, each written in one of several equal ways.

Population 1's first strategy leads its second by a formula of its share x. Population 2 does best to be "on", or else
follows x, which ties the two together without changing where x goes.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from game_model import Game

SCALES = (1e-6, 1.0, 1e6)
PARTNERS = {"alone": "1", "driven": "1 + x", "following": "x + 1/2 - 2y"}
"""Population 2's lead."""


class Root(NamedTuple):
    shares: tuple[float, float]
    """Both are given, since 1 - x loses a tiny complement."""
    multiplicity: int = 1
    within: float = 1e-9
    """The part of each share to which the formula, as it is written, fixes it."""


class Known(NamedTuple):
    name: str
    game: Game
    partner: str = "alone"
    roots: tuple[Root, ...] = ()
    """Of the lead, in order."""
    first_sign: int = 1
    """Of the lead, below the first root."""
    critical: tuple[tuple[str, float, float], ...] = ()
    """For a swept game: each critical point's kind, value and share x."""


def _game(lead: str, partner: str, scale: float, way: int, **parameters: object) -> Game:
    """The lead may stand alone, on top of a payoff that both earn, or be shared out between the two."""
    first, second = [("lead", "0"), ("3 + 2x + lead", "2x + 3"), ("exp(y) + lead/4", "exp(y) - 3lead/4")][way]
    return Game.from_formulas(
        [[f"scale*({first})"] * 2, [f"scale*({second})"] * 2],
        [[f"scale*({partner})"] * 2, [0, 0]],
        shares_1={"x": "A", "rest": "B"},
        shares_2={"y": "A"},
        lead=lead,
        scale=scale,
        **parameters,
    )


def _share(random: np.random.Generator) -> tuple[float, float]:
    lesser = (
        round(random.uniform(0.03, 0.5), 3) if random.random() < 0.4 else float(f"{10 ** random.uniform(-12, -2):.2e}")
    )
    return (lesser, 1 - lesser) if random.random() < 0.5 else (1 - lesser, lesser)


def _logit(shares: tuple[float, float]) -> float:
    return math.log(shares[0] / shares[1])


def _with_roots(random: np.random.Generator) -> tuple[str, tuple[Root, ...], int]:
    sign, places = (
        int(random.choice([-1, 1])),
        sorted({_share(random) for _ in range(random.integers(1, 4))}, key=_logit),
    )
    roots, factors = [], []
    for shares in places:
        multiplicity, (x, rest) = int(random.choice([1, 1, 2, 3, 4, 5])), shares
        ways = [f"x - {x!r}", f"{1 - x!r} x - {x!r} rest"] if x < rest else [f"{rest!r} - rest", f"x - 1 + {rest!r}"]
        factors.append(f"({random.choice(ways)})^{multiplicity}")
        roots.append(Root(shares, multiplicity))
    # Each is positive, and some are flat, steep or have a hole at an edge.
    positive = [
        "1",
        "x^49",
        "(1 - x)^30",
        "exp(-30x)",
        "(1 - (1 - x)^7)/x",
        "1/(1 + 1000x)",
        "sqrt(x)",
        "(1 - x^5)/(1 - x)",
    ]
    lead = f"{sign} * {' * '.join(factors)} * ({random.choice(positive)})"
    return lead, tuple(roots), sign * (-1) ** sum(root.multiplicity for root in roots)


def _multiplied_out(random: np.random.Generator) -> tuple[str, tuple[Root, ...], int]:
    """Rounding the coefficients blurs a root of multiplicity m by about the m-th root of that rounding."""
    places, counts = np.sort(random.choice([0.1, 0.35, 0.6, 0.85], 2, replace=False)), random.integers(1, 4, 2)
    coefficients = np.poly(np.repeat(places, counts))[::-1]
    lead = " + ".join(f"({value:.13g})*x^{power}" for power, value in enumerate(coefficients))
    roots = (
        Root((x, 1 - x), m, 1e-9 + 100 * 1e-13 ** (1 / m))
        for x, m in zip(places.tolist(), counts.tolist(), strict=True)
    )
    return lead, tuple(roots), (-1) ** int(counts.sum())


def _narrow_sink(random: np.random.Generator) -> tuple[str, tuple[Root, ...], int]:
    centre = round(random.uniform(0.15, 0.85), 3)
    width, shape = float(f"{10 ** random.uniform(-7, -2):.1e}"), random.integers(3)
    away = f"((x - {centre})/{width})"
    lead = [f"1 - 2exp(-{away}^2)", f"1 - 2/(1 + {away}^2)", f"min(1, abs{away} - 1)"][shape]
    half = width * (math.sqrt(math.log(2)) if shape == 0 else 1)
    return lead, tuple(Root((x, 1 - x)) for x in (centre - half, centre + half)), 1


def _swept(random: np.random.Generator, kind: str, scale: float, way: int) -> Known:
    (x, rest), at = _share(random), round(random.uniform(-3, 3), 4)
    values = at + np.linspace(-random.uniform(0.1, 0.5), random.uniform(0.1, 0.5), random.integers(2, 9))
    away = f"(x/{x!r} - 1)" if x < rest else f"(1 - rest/{rest!r})"
    partner, change = "1", f"(p - ({at}))"
    if kind == "fold":
        lead = f"{change} - {away}^2"
    elif kind == "branching":
        lead = f"{away} * ({change} - {away})"
    else:
        lead, partner = f"{change}*{away} - {away}^3 - (y - 0.4)", away
    game = _game(lead, partner, scale, way, p=values)
    return Known(f"{kind} at {at}: {lead}, times {scale:g}", game, critical=((kind, at, x),))


def family(count: int, seed: int = 0) -> Iterator[Known]:
    for number in range(count):
        random = np.random.default_rng([seed, number])
        scale, way, partner = SCALES[random.integers(3)], int(random.integers(3)), str(random.choice(list(PARTNERS)))
        if number % 10 >= 7:
            yield _swept(random, ("fold", "Hopf", "branching")[number % 10 - 7], scale, way)
            continue
        make = [*[_with_roots] * 4, _multiplied_out, _narrow_sink, _narrow_sink][number % 10]
        lead, roots, sign = make(random)
        game = _game(lead, PARTNERS[partner], scale, way)
        yield Known(f"{lead}, {partner}, written in way {way + 1}, times {scale:g}", game, partner, roots, sign)
