"""Complete matching beside the paper's loop and beside EGTtools, and the solver's time on a line of states."""

import importlib.util
import math
import sys
from collections.abc import Iterator

import numpy as np
from numpy._core._multiarray_umath import __cpu_features__

import analysis
import gpu_abm
from game_model import Counts, Fermi, Game, Logit, Moran
from game_model._populations import payoff_shapes, shape_text

from ..verdicts import Row, not_run
from . import peers
from .ensembles import AGENTS
from .jobs import python_in
from .timing import at_least, clock, one_core, per_unit, same_answer, timed

RULES = {"the paper's rule": None, "Fermi": Fermi(1), "Moran": Moran(1), "logit": Logit(1)}
_MCS = 100
_STAG_HUNT, _INTENSITY = [[4, 1], [3, 2]], 0.02
_THEIR_REPLICAS = 50_000
"""Its time is in proportion to them, and is scaled up."""

_EGTTOOLS = """
import os, time
os.environ["OMP_NUM_THREADS"] = "1"
import egttools, numpy
game = egttools.games.Matrix2PlayerGameHolder(2, numpy.array({payoffs}, float))
process = egttools.numerical.PairwiseComparisonNumerical(100, game, 100_000)
began = time.perf_counter()
chance = process.estimate_fixation_probability(0, 1, {replicas}, 10**8, {intensity})
print(time.perf_counter() - began, chance)
"""


def _times_the_loop(n_strategies: tuple[int, ...], seed: int, replicas: int) -> dict[str, float]:
    """By rule, the time of the loop's step over that of ours. The loop plays a game of two such populations."""
    random, k = np.random.default_rng(seed), n_strategies[0]
    game, start = (
        Game(*(random.random(shape) for shape in payoff_shapes(n_strategies))),
        [[1 / k] * k] * len(n_strategies),
    )
    loop = peers.PaperLoop(Game(*random.random((2, k, k))), [1 / k] * (2 * k - 2), AGENTS)

    def steps(rule: object, mcs: float = _MCS) -> float:
        options = {"rule": rule, "matching": "complete", "max_mcs": mcs, "seed": 1, "backend": "cpu", "threads": 1}
        return float(gpu_abm.simulate(game, start, agents=AGENTS, replicas=replicas, **options).mcs.sum()) * AGENTS

    for rule in RULES.values():
        steps(rule, 0.1)  # compiles
    calls = {name: lambda rule=rule: steps(rule) for name, rule in RULES.items()}
    with one_core():
        time = per_unit({"loop": lambda: loop.run(_MCS)[1] * AGENTS / 2, **calls}, 3)
    return {name: time["loop"] / time[name] for name in RULES}


def random_games() -> Iterator[Row]:
    """Three games of each shape with uniformly random payoffs, from equal shares."""
    part = 1 if __cpu_features__.get("AVX512F") else 0.5
    for n_strategies, target, replicas in (((2, 2, 2), 1500, 2048), ((4, 4), 200, 512), ((8, 8), 30, 128)):
        found = [_times_the_loop(n_strategies, seed, replicas) for seed in (1, 2, 3)]
        for name in RULES:
            ratios = [one[name] for one in found]
            work = f"{shape_text(n_strategies)}, {name}: a `batched` step against the loop's"
            span = f"{min(ratios):,.0f} to {max(ratios):,.0f}"
            is_the_default = RULES[name] is None
            yield (
                at_least(f"{work}, the least", min(ratios), target * part, span)
                if is_the_default
                else Row(work, f"{span} x")
            )


def one_mutant() -> Iterator[Row]:
    """EGTtools draws a reference who is not the target, which changes no fixation probability."""
    work, replicas = "One mutant in N = 100 under Fermi, a million replicas, against EGTtools", 10**6
    if not importlib.util.find_spec("egttools"):
        yield not_run(work, "EGTtools is not installed")
        return

    def ours(count: int) -> float:
        options = {"rule": Fermi(_INTENSITY), "seed": 1, "backend": "cpu", "threads": 1}
        return float(
            (gpu_abm.simulate(Game(_STAG_HUNT), Counts([1, 99]), replicas=count, **options).counts_1[:, 0] > 0).mean()
        )

    ours(1)
    script = _EGTTOOLS.format(payoffs=_STAG_HUNT, replicas=_THEIR_REPLICAS, intensity=_INTENSITY)
    their_seconds, theirs = map(float, python_in(sys.prefix, "-c", script, cores=1).split())
    their_seconds *= replicas / _THEIR_REPLICAS
    with one_core():
        seconds, chance = timed(lambda: ours(replicas))
    target = 20 if __cpu_features__.get("AVX512F") else 10
    yield at_least(work, their_seconds / seconds, target, f"{clock(seconds)} against {clock(their_seconds)}")
    yield same_answer("EGTtools", chance, theirs, 4.5 * math.sqrt(2 * chance / _THEIR_REPLICAS))


def on_a_line() -> Iterator[Row]:
    def solved(agents: int) -> float:
        return timed(lambda: analysis.fixation(Game(_STAG_HUNT), Counts([1, agents - 1]), rule=Moran(1e-5)))[0]

    solved(10)
    million, ten_million = solved(10**6), solved(10**7)
    yield Row(
        "`fixation` of one population of two strategies, N = 10^6 and 10^7",
        f"{clock(million)} and {clock(ten_million)}",
    )


def speed() -> Iterator[Row]:
    yield from random_games()
    yield from one_mutant()
    yield from on_a_line()
