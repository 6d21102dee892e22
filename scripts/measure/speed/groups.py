"""Games in groups beside a tuned C++ loop and EGTtools, and the generated rules of graphs beside the third release."""

import ctypes
import functools
import importlib.util
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import snowdrift as sd
from gpu_abm._device import compiler

from ..verdicts import Row, not_run
from .jobs import ROOT, THIRD_RELEASE, best_in_turns, python_in, unpack_release
from .timing import at_least, clock, each_vector_width, one_core, per_unit, same_answer, timed

_LATTICE = sd.Lattice(256, neighbourhood="von-neumann", payoff="sum")
_INTENSITY, _MCS, _ROUNDS = 2, 100, 3
_SWEEPS = {
    "public-goods": {"r": np.linspace(4, 5, 64)},
    "peer-punishment": {"r": 3.8, "cost": 0.7, "fine": np.linspace(0.05, 0.2, 64)},
}
_TARGETS_WITH_AVX512 = {"public-goods": 8, "peer-punishment": 4}

_ON_A_GRAPH = """
import timeit, numpy as np, game_model as gm, gpu_abm
graph, game = gm.Graph.family("{family}"), gm.snowdrift(np.linspace(0.3, 0.6, 64)).one_population()
options = dict(graph=graph, rule=gm.{rule}, replicas=1, max_mcs=50, seed=1, backend="cpu", threads=1)
updates = int(gpu_abm.simulate(game, **options).mcs.sum()) * graph.nodes
print(min(timeit.repeat(lambda: gpu_abm.simulate(game, **options), number=1, repeat=2)) / updates)
"""
_EGTTOOLS = """
import os, time
os.environ["OMP_NUM_THREADS"] = "1"
import egttools
game = egttools.games.OneShotCRD(1, 0.1, 0.5, 6, 3)
process = egttools.numerical.PairwiseComparisonNumerical(50, game, 100_000)
began = time.perf_counter()
chance = process.estimate_fixation_probability(0, 1, {replicas}, 10**8, 1)
print(time.perf_counter() - began, chance)
"""


def _ours(game: sd.Game, replicas: int = 1) -> Any:
    options = {"replicas": replicas, "max_mcs": _MCS, "seed": 1, "backend": "cpu", "threads": 1}
    return sd.simulate(game, lattice=_LATTICE, rule=sd.Fermi(_INTENSITY), **options)


def _updates(game: sd.Game, replicas: int = 1) -> int:
    return int(_ours(game, replicas).mcs.sum()) * _LATTICE.side**2


def _loop(r: float, fine: float | None = None, cost: float = 0, seed: int = 1) -> float:
    """Returns the final share of C. The strategies are C and D, and with a fine also P."""
    p, d = np.divmod(np.arange(36), 6)
    good = r * (5 - d) / 5
    table = _INTENSITY * np.array([good - 1, good - (fine or 0) * p / 4, good - 1 - cost * d / 4], np.float32)
    library = compiler.library(Path(__file__).with_name("group_loop.cpp").read_text())
    strategies = 2 if fine is None else 3
    return library.run(ctypes.c_uint64(seed), ctypes.c_void_p(table.ctypes.data), strategies, _MCS) / _LATTICE.side**2


def _loop_updates(values: dict[str, Any]) -> int:
    """Runs the loop at every eighth grid point of a sweep."""
    points = np.broadcast(*values.values())
    chosen = [dict(zip(values, point, strict=True)) for point in points][4::8]
    return len([_loop(**point) for point in chosen]) * _MCS * _LATTICE.side**2


def _against_the_loop(work: str, game: sd.Game, replicas: int, values: dict[str, Any], target: float) -> Row:
    calls = {"loop": functools.partial(_loop_updates, values), "ours": functools.partial(_updates, game, replicas)}
    _ours(game)  # This builds the kernel.
    time = per_unit(calls, _ROUNDS)
    return at_least(work, time["loop"] / time["ours"], target, f"{clock(time['ours'])} and {clock(time['loop'])}")


def _one_grid_point() -> Iterator[Row]:
    game = sd.load_game("public-goods", r=4.5)
    yield _against_the_loop("public-goods, one grid point", game, 4, {"r": np.full(32, 4.5)}, 0.5)
    for name, values in {"public-goods": {"r": 4.5}, "peer-punishment": {"r": 3.8, "cost": 0.7, "fine": 0.1}}.items():
        shares = _ours(sd.load_game(name, **values), 12).counts_1.values[:, 0] / _LATTICE.side**2
        yield same_answer(f"the loop of {name}", shares.mean(), _loop(**values), 4.5 * shares.std(ddof=1))


def _rules_of_graphs(processor: str, factor: float) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as old:
        if not unpack_release(old, THIRD_RELEASE):
            yield not_run("death-birth and logit on a graph", "needs the git history")
            return
        for name, rule in {"death-birth": "Moran(1, order='death-birth')", "logit": "Logit(2)"}.items():
            for family in ("regular:10000,4", "barabasi-albert:10000,2"):
                code = _ON_A_GRAPH.format(family=family, rule=rule)
                calls = (lambda root=root, code=code: float(python_in(root, "-c", code)) for root in (old, ROOT))
                ratio, detail = best_in_turns(*calls, 1)
                work = f"{name} on {family} at 64 grid points, against {THIRD_RELEASE}, {processor}"
                yield at_least(work, ratio, 4 * factor, detail)


def _one_mutant(theirs: int = 10_000, ours: int = 1_000_000) -> Iterator[Row]:
    """One defector enters 49 cooperators, who play the collective-risk dilemma in groups of 6."""
    if not importlib.util.find_spec("egttools"):
        yield not_run("one mutant against EGTtools", "it is not installed")
        return
    options = {"rule": sd.Fermi(1), "max_mcs": 1e6, "seed": 1, "backend": "cpu", "threads": 1}
    run = functools.partial(sd.simulate, sd.load_game("collective-risk"), sd.Counts([49, 1]), **options)
    run(replicas=ours)  # This builds the kernel.
    seconds, runs = timed(functools.partial(run, replicas=ours))
    their_seconds, their_share = map(float, python_in(ROOT, "-c", _EGTTOOLS.format(replicas=theirs)).split())
    each, their_each, share = seconds / ours, their_seconds / theirs, float((runs.counts_1[:, 0] == 0).mean())
    detail = f"{clock(each)} and {clock(their_each)} a replica"
    yield at_least("a million replicas of one mutant in groups of 6, against EGTtools", their_each / each, 100, detail)
    yield same_answer("EGTtools", share, their_share, 4.5 * np.sqrt(share / theirs))


def speed() -> Iterator[Row]:
    with one_core():
        for processor, is_here in each_vector_width():
            if not is_here:
                yield not_run(f"64 grid points with {processor}", "this processor lacks it")
                continue
            factor = 1 if processor == "AVX-512" else 0.5
            for name, values in _SWEEPS.items():
                work, target = f"{name}, 64 grid points, {processor}", factor * _TARGETS_WITH_AVX512[name]
                yield _against_the_loop(work, sd.load_game(name, **values), 1, values, target)
            yield from _rules_of_graphs(processor, factor)
        yield from _one_grid_point()
        yield from _one_mutant()
