"""The lattice beside a tuned C++ loop and EGTtools: two Moore layers, snowdrift under Fermi's rule."""

import contextlib
import ctypes
import functools
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

import gpu_abm
from game_model import Fermi, Game, Lattice, snowdrift
from game_model._host.resources import usable_cores
from gpu_abm._device import compiler

from ..verdicts import Row, not_run
from .processes import peak_gigabytes
from .timing import at_least, at_most, clock, each_vector_width, one_core, per_unit, same_answer

SWEPT = np.linspace(0.2, 0.8, 64)
R = 0.4


def _ours(game: Game, mcs: int, side: int = 256, rule: Any = None, replicas: int = 1, **options: Any) -> int:
    """The whole call. Returns the updates that were made, so none that absorption saved."""
    options = {"backend": "cpu", "threads": 1, "lattice": Lattice(side, payoff="sum"), **options}
    result = gpu_abm.simulate(game, rule=rule, max_mcs=mcs, replicas=replicas, seed=1, **options)
    return int(result.mcs.sum()) * result.attrs["agents"]


def _loop(intensity: float) -> Callable[[int], int]:
    run = compiler.library(Path(__file__).with_name("lattice_loop.cpp").read_text()).run
    seconds, own = np.divmod(np.arange(32), 2)
    payoff = (snowdrift(R).payoffs_1[own] * np.column_stack([9 - seconds, seconds])).sum(axis=1)
    chance = (own[:, None] != own) / (1 + np.exp(intensity * (payoff[:, None] - payoff)))
    table = (chance * (2**32 - 1)).astype(np.uint32)
    return lambda mcs: run(ctypes.c_uint64(1), ctypes.c_void_p(table.ctypes.data), mcs)


def _against_the_loop(intensity: float, processor: str, target: float) -> Iterator[Row]:
    loop, rule = _loop(intensity), Fermi(intensity)
    time = per_unit(
        {
            # All three take about as long, so that none is likelier to meet a quiet moment of the machine.
            "loop": lambda: len([loop(200) for _ in range(6)]) * 200 * 2 * 256**2,
            "64": lambda: _ours(snowdrift(SWEPT), 200, rule=rule),
            "1": lambda: _ours(snowdrift(R), 200, rule=rule, replicas=3),
        },
        5,
    )
    case, detail = (
        f"{processor}, intensity {intensity:g}",
        {n: f"{clock(time[n])} and {clock(time['loop'])}" for n in time},
    )
    yield at_least(f"64 grid points against the loop, {case}", time["loop"] / time["64"], target, detail["64"])
    yield at_least(f"one grid point against the loop, {case}", time["loop"] / time["1"], 1, detail["1"])


def _egttools() -> Callable[[], int]:
    """It has one layer. A generation of its asynchronous network is one update."""
    from egttools.games import NormalFormNetworkGame
    from egttools.numerical import NetworkEvolver
    from egttools.numerical.structure import Network

    around = [(down, across) for down in (-1, 0, 1) for across in (-1, 0, 1) if down or across]
    graph = {
        row * 256 + column: [(row + down) % 256 * 256 + (column + across) % 256 for down, across in around]
        for row, column in np.ndindex(256, 256)
    }
    game = NormalFormNetworkGame(1, np.array(snowdrift(R).payoffs_1))
    network = Network(2, 1.0, 0.0, graph, game, 100_000)

    def run(keep: object = game) -> int:
        NetworkEvolver.run(2 * 256**2, 2 * 256**2 - 1, np.array([2**15, 2**15], np.uint64), network)
        return 2 * 256**2

    return run


def _nowak_and_may_in_numpy(b: float, side: int, mcs: int) -> float:
    """The usual vectorised script. Returns the share of cooperators at the end."""
    cooperates = np.random.default_rng(1).random((side, side)) < 0.9
    shifts = [(down, across) for down in (-1, 0, 1) for across in (-1, 0, 1) if down or across]
    for _ in range(mcs):
        met = sum((np.roll(cooperates, shift, (0, 1)) for shift in shifts), cooperates.astype(np.uint8))
        payoff = met * np.where(cooperates, np.float32(1), np.float32(b))
        of_each = payoff * cooperates, payoff * ~cooperates
        first, second = (
            functools.reduce(np.maximum, (np.roll(own, shift, (0, 1)) for shift in shifts), own) for own in of_each
        )
        cooperates = (first > second) | (cooperates & (first == second))
    return cooperates.mean()


def _nowak_and_may(side: int = 300, mcs: int = 200) -> Iterator[Row]:
    def weak(b: Any) -> Game:
        return Game.from_function(lambda b: [[[1, 0], [b, 0]]], b=b)

    lattice = Lattice(side, layers=1, own_site=True, payoff="sum", update="synchronous")
    options = {"rule": "best", "lattice": lattice, "start": 0.9}
    calls = {
        "script": lambda: len([_nowak_and_may_in_numpy(1.9, side, mcs)]) * mcs * side**2,
        "1": functools.partial(_ours, weak(1.9), mcs, **options),
        "64": functools.partial(_ours, weak(np.linspace(1.81, 1.99, 64)), mcs, **options),
    }
    time = per_unit(calls)
    detail = f"{clock(time['1'])} and {clock(time['script'])}"
    yield at_least("`best`, synchronous, one grid point against a NumPy script", time["script"] / time["1"], 10, detail)
    yield at_most("the same at 64 grid points, against one", time["64"] / time["1"], 1, clock(time["64"]))
    ours = gpu_abm.simulate(weak(1.9), max_mcs=mcs, seed=1, **options).counts_1.values[:, 0] / side**2
    yield same_answer("the script", ours.mean(), _nowak_and_may_in_numpy(1.9, side, mcs), 4.5 * ours.std())


def _other_models() -> Iterator[Row]:
    def random_game(size: int, points: int) -> Game:
        matrices = np.random.default_rng(size).random((points, 2, size, size))
        return Game.from_function(lambda case: matrices[int(case)], case=np.arange(points))

    cases = {
        "2 x 2": (lambda n: snowdrift(SWEPT[:n]), {"rule": Fermi(1)}),
        "the paper's rule with mutation": (lambda n: snowdrift(SWEPT[:n]), {"mutation": 1e-3}),
        "3 x 3": (functools.partial(random_game, 3), {"rule": Fermi(1)}),
        "8 x 8": (functools.partial(random_game, 8), {"rule": Fermi(1)}),
    }
    time = per_unit(
        {name: functools.partial(_ours, cases[name][0](64), 40, rule=Fermi(1)) for name in ("2 x 2", "3 x 3")}
    )
    yield at_most("3 x 3 against 2 x 2, 64 grid points", time["3 x 3"] / time["2 x 2"], 4, clock(time["3 x 3"]))
    for name, (game, options) in cases.items():
        time = per_unit({str(n): functools.partial(_ours, game(n), 10 if n > 1 else 40, **options) for n in (64, 1)}, 3)
        yield Row(f"an update at 64 grid points and at one: {name}", f"{clock(time['64'])} and {clock(time['1'])}")


def speed() -> Iterator[Row]:
    swept = functools.partial(_ours, snowdrift(SWEPT), rule=Fermi(1))
    with one_core():
        for processor, is_here in each_vector_width():
            if not is_here:
                yield not_run(f"against the loop, with {processor}", "this processor lacks it")
            for intensity in (0.1, 10) * is_here:
                yield from _against_the_loop(intensity, processor, 10 if processor == "AVX-512" else 5)
        ours = gpu_abm.simulate(snowdrift(R), lattice=Lattice(256, payoff="sum"), rule=Fermi(0.1), max_mcs=20, seed=1)
        shares = ((ours.counts_1.values + ours.counts_2.values) / 2 / 256**2)[:, 1]
        yield same_answer("the loop", shares.mean(), _loop(0.1)(20) / 2 / 256**2, 4.5 * shares.std())

        time = per_unit({"small": lambda: swept(300), "large": lambda: swept(8, 2048)}, 2)
        yield at_most("side 2,048 against 256, 64 grid points", time["large"] / time["small"], 3, clock(time["large"]))
        with contextlib.suppress(ModuleNotFoundError):
            time = per_unit({"numpy": lambda: swept(3, backend="numpy"), "EGTtools": _egttools()}, 3)
            detail = f"{clock(time['numpy'])} and {clock(time['EGTtools'])}"
            yield at_least("`numpy` against EGTtools, 64 grid points", time["EGTtools"] / time["numpy"], 30, detail)
        if "EGTtools" not in time:
            yield not_run("`numpy` against EGTtools", "EGTtools is not installed")
        yield from _nowak_and_may()
        yield from _other_models()
    if usable_cores() > 1:
        time = per_unit({str(n): functools.partial(swept, 300, replicas=2, threads=n) for n in (1, 2)}, 4)
        yield at_least("two threads against one, with 2 replicas", time["1"] / time["2"], 1.8)
    else:
        yield not_run("two threads against one", "it needs two cores")
    if sys.platform == "linux":
        code = (
            "import gpu_abm; gpu_abm.simulate(game_model.snowdrift(np.linspace(0.2, 0.8, 64)), "
            "lattice=game_model.Lattice({}), replicas=1, max_mcs=1, backend='cpu')"
        )
        each = (peak_gigabytes(code.format(4096)) - peak_gigabytes(code.format(3))) * 1e9 / (64 * 4096**2)
        yield Row(
            "memory at side 4,096: a site of both layers, for each grid point", f"{each:.2f} B", "2 B", 0 < each <= 2
        )
    else:
        yield not_run("memory at side 4,096", "it needs Linux")
