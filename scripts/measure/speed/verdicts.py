"""What trustworthy verdicts cost: maps and ``equilibria`` beside the second release, and a game too large to search."""

import functools
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from game_model import Game

from ..verdicts import Row, not_run
from .jobs import ROOT, SECOND_RELEASE, best_in_turns, python_in, unpack_release
from .timing import at_most, clock, timed

_BEST_WHEN_WARM = """
import timeit, numpy as np, ode_jax
from game_model import load_game, preset
r = np.linspace(0.33, 0.77, 200)
game = {game}
print(min(timeit.repeat(lambda: ode_jax.{call}, number=1, repeat={repeat})[1:]))
"""
_NOISE = 1.05
"""Two runs of one release differ by about this factor."""
_JOBS = [
    (
        "a map of `endogenous-punishment`, 200 r",
        "load_game('endogenous-punishment', r=r)",
        "bifurcation_map(game)",
        4,
        1.5,
    ),
    ("the same at r = 0.7, 16,384 starts", "load_game('endogenous-punishment')", "bifurcation_map(game, 128)", 8, 1.5),
    ("its `equilibria`, 200 r", "load_game('endogenous-punishment', r=r)", "equilibria(game)", 4, 1.5),
    ("its `equilibria` at r = 0.7", "load_game('endogenous-punishment')", "equilibria(game)", 30, 1.5),
    ("a map of Figure 3, 200 r", "preset('fig3', r=r)", "bifurcation_map(game)", 8, _NOISE),
    ("its `equilibria`, 200 r", "preset('fig3', r=r)", "equilibria(game)", 100, _NOISE),
    ("its `equilibria` at r = 0.7", "preset('fig3', r=0.7)", "equilibria(game)", 100, _NOISE),
    ("`equilibria` of Figure 1, whose sets are cut, 200 r", "preset('fig1', r=r)", "equilibria(game)", 6, _NOISE),
]


def _large_game() -> Game:
    """Each payoff is a + b x y, with random numbers and a random share of each population."""
    random, names = np.random.default_rng(0), "ABCDEFGH"

    def payoff() -> str:
        return "{:.3f} + {:.3f} * x{} * y{}".format(*random.normal(size=2), *random.choice(list(names), 2))

    first, second = ([[payoff() for _ in names] for _ in names] for _ in range(2))
    shares_1, shares_2 = ({letter + name: name for name in names} for letter in "xy")
    return Game.from_formulas(first, second, shares_1=shares_1, shares_2=shares_2)


def _seconds(root: Path | str, program: str) -> float:
    return float(python_in(root, "-c", program))


def costs() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as old:
        if not unpack_release(old, SECOND_RELEASE):
            yield not_run("against the second release", "needs the git history")
        else:
            for work, game, call, repeat, target in _JOBS:
                program = _BEST_WHEN_WARM.format(game=game, call=call, repeat=repeat)
                ratio, detail = best_in_turns(*(functools.partial(_seconds, root, program) for root in (ROOT, old)), 2)
                yield at_most(work, ratio, target, detail)
    import ode_jax

    seconds, rest = timed(lambda: ode_jax.equilibria(_large_game()))
    told = "a complete list" if rest.list_is_complete else "and says where others may lie"
    measured = f"{clock(seconds)}: {rest.sizes['rest_point']} rest points, {told}"
    yield Row("`equilibria` of an 8 x 8 game with formulas", measured, "within a minute", seconds < 60)
