"""Graphs beside tuned C++ loops and EGTtools: a snowdrift under Fermi's rule, and one mutant under birth-death."""

import ctypes
import functools
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

import gpu_abm
from game_model import Counts, Fermi, Game, Graph, Logit, Moran, snowdrift
from game_model._structures.structures import OnAGraph
from gpu_abm._device import compiler

from ..verdicts import Row, not_run
from .processes import peak_gigabytes
from .timing import at_least, at_most, clock, each_vector_width, one_core, per_unit, same_answer

SWEPT = np.linspace(0.2, 0.8, 64)
R = 0.5
FAMILIES = {"random regular": "regular:{},4", "Barabási-Albert": "barabasi-albert:{},2"}
TARGETS = {"AVX-512": (8, 9), "AVX2": (4, 4.5)}
MUTANT = np.array([[1.5, 1.5], [1, 1]])


def _ours(graph: Graph, r: Any, mcs: int, intensity: float = 1, **options: Any) -> Any:
    options = {"backend": "cpu", "threads": 1, "replicas": 1, "seed": 1, **options}
    return gpu_abm.simulate(snowdrift(r).one_population(), graph=graph, rule=Fermi(intensity), max_mcs=mcs, **options)


def _updates(*arguments: Any, **options: Any) -> int:
    """The whole call. Returns the updates that were made, so none that absorption saved."""
    result = _ours(*arguments, **options)
    return int(result.mcs.sum()) * result.attrs["agents"]


class _Loops:
    def __init__(self, graph: Graph, payoffs: np.ndarray) -> None:
        self.library = compiler.library(Path(__file__).with_name("graph_loops.cpp").read_text())
        self.lists, self.degrees = OnAGraph((graph,), 1).neighbours, graph.degrees
        distinct, kind = np.unique(self.degrees, return_inverse=True)
        self.begins = (np.cumsum(2 * distinct + 2) - 2 * distinct - 2)[kind]
        entries = [(degree, seconds, own) for degree in distinct for seconds in range(degree + 1) for own in (0, 1)]
        self.games, seconds, own = np.array(entries).T
        self.summed = payoffs[own, 0] * (self.games - seconds) + payoffs[own, 1] * seconds

    def _state(self, strategies: np.ndarray) -> np.ndarray:
        seconds = np.add.reduceat(strategies[self.lists.adjacent], self.lists.first[:-1])
        return (self.begins + 2 * seconds + strategies).astype(np.uint32)

    def _call(self, name: str, arrays: list[np.ndarray], count: int, seed: int = 1) -> int:
        addresses = (ctypes.c_void_p(array.ctypes.data) for array in (self.lists.first, self.lists.adjacent, *arrays))
        return getattr(self.library, name)(*addresses, *map(ctypes.c_uint64, (self.degrees.size, count, seed)))

    def fermi(self, intensity: float, mcs: int, seed: int = 1) -> float:
        """Returns the first strategy's share at the end."""
        state = self._state(np.random.default_rng(seed).permutation(self.degrees.size) % 2)
        with np.errstate(divide="ignore"):
            logit = np.log(np.arange(1025) / np.arange(1024, -1, -1))
        tables = [table.astype(np.float32) for table in (intensity * self.summed, logit)]
        self._call("fermi", [state, *tables], mcs * state.size, seed)
        return 1 - (state & 1).mean()

    def birth_death(self, replicas: int) -> float:
        """The fitness is the mean payoff. Returns the share of the replicas that the mutant won."""
        residents, fitness = self._state(np.ones(self.degrees.size, int)), self.summed / self.games
        scaled = (fitness / fitness.max() * (2**32 - 1)).astype(np.uint32)
        return self._call("birth_death", [residents.copy(), residents, scaled], replicas) / replicas


def _against_the_loop(name: str, graph: Graph, processor: str, target: float) -> Iterator[Row]:
    loops, mcs = _Loops(graph, snowdrift(R).payoffs_1), 400
    for intensity in (0.1, 1):
        calls: dict[str, Callable[[], float]] = {
            "loop": lambda w=intensity: len([loops.fermi(w, mcs, seed) for seed in range(8)]) * mcs * graph.nodes,
            "64": functools.partial(_updates, graph, SWEPT, mcs, intensity),
            "1": functools.partial(_updates, graph, R, mcs, intensity, replicas=4),
        }
        time, case = per_unit(calls), f"{name}, {processor}, intensity {intensity:g}"
        for points, work, wanted in (("64", "64 grid points", target), ("1", "one grid point", 0.5)):
            detail = f"{clock(time[points])} and {clock(time['loop'])}"
            yield at_least(f"{work} against the loop, {case}", time["loop"] / time[points], wanted, detail)


def _one_mutant(family: str, replicas: int, loops_replicas: int, target: float) -> Iterator[Row]:
    """Nearly all the steps are in the replicas that the mutant wins, so both are timed by those."""
    graph, shares = Graph.family(family), {}
    loops = _Loops(graph, MUTANT)

    def ours() -> float:
        options = {"replicas": replicas, "max_mcs": 1e7, "backend": "cpu", "threads": 1, "seed": 1}
        start = Counts([1, graph.nodes - 1])
        result = gpu_abm.simulate(Game(MUTANT), start, graph=graph, rule=Moran(1, "linear"), **options)
        shares["ours"] = float((result.counts_1[:, 0] == graph.nodes).mean())
        return shares["ours"] * replicas

    def loop() -> float:
        shares["loop"] = loops.birth_death(loops_replicas)
        return shares["loop"] * loops_replicas

    time = per_unit({"ours": ours, "loop": loop}, 3)
    detail = f"{clock(time['ours'])} and {clock(time['loop'])} a takeover"
    yield at_least(
        f"one mutant under birth-death against the loop, {family}", time["loop"] / time["ours"], target, detail
    )
    yield same_answer(
        f"the loop on {family}", shares["ours"], shares["loop"], 2.25 * np.hypot(replicas**-0.5, loops_replicas**-0.5)
    )


def _egttools(graph: Graph) -> Callable[[], int]:
    """A generation of its asynchronous network is one update."""
    from egttools.games import NormalFormNetworkGame
    from egttools.numerical import NetworkEvolver
    from egttools.numerical.structure import Network

    lists = OnAGraph((graph,), 1).neighbours
    around = {node: part.tolist() for node, part in enumerate(np.split(lists.adjacent, lists.first[1:-1]))}
    game = NormalFormNetworkGame(1, np.array(snowdrift(R).payoffs_1))
    network, steps = Network(2, 1.0, 0.0, around, game, 100_000), 20 * graph.nodes

    def run(keep: object = game) -> int:
        NetworkEvolver.run(steps, steps - 1, np.array([graph.nodes // 2] * 2, np.uint64), network)
        return steps

    return run


def _other_rules(graph: Graph) -> Iterator[Row]:
    rules = {"the paper's": None, "`best`": "best", "death-birth": Moran(0.1, order="death-birth")}
    rules |= {"birth-death": Moran(0.1), "logit": Logit(1), "best response": "best-response"}
    for name, rule in rules.items():

        def run(rule: Any = rule) -> int:
            options = {"rule": rule, "mutation": 0.01, "replicas": 1, "max_mcs": 200, "backend": "cpu", "threads": 1}
            return int(gpu_abm.simulate(snowdrift(R).one_population(), graph=graph, **options).mcs.sum()) * graph.nodes

        yield Row(
            f"an update at one grid point, Barabási-Albert, with mutation: {name}", clock(per_unit({"": run}, 3)[""])
        )


def _memory() -> Row:
    code = (
        "import gpu_abm; gpu_abm.simulate(game_model.snowdrift(np.linspace(0.2, 0.8, 64)).one_population(), "
        "graph=game_model.Graph.family('ring:{},10'), replicas=1, max_mcs=1, backend='cpu')"
    )
    peaks = [peak_gigabytes(code.format(edges // 5)) * 1e9 for edges in (5_000_000, 10_000_000, 20_000_000)]
    few, many = np.diff(peaks) / [5e6, 1e7]
    work = "memory for each further edge, from 10 to 20 million against from 5 to 10"
    return at_most(work, many / few, 1.2, f"{many:.0f} B, and {peaks[1] / 1e9:.2f} GB at 10 million")


def speed() -> Iterator[Row]:
    graphs = {name: Graph.family(family.format(10_000), payoff="sum") for name, family in FAMILIES.items()}
    with one_core():
        for processor, is_here in each_vector_width():
            if not is_here:
                yield not_run(f"against the loop, with {processor}", "this processor lacks it")
            for (name, graph), target in zip(graphs.items(), TARGETS[processor] * is_here, strict=False):
                yield from _against_the_loop(name, graph, processor, target)
        for name, graph in graphs.items():
            shares = _ours(graph, R, 20, 0.1, replicas=40).counts_1.values[:, 0] / graph.nodes
            theirs = _Loops(graph, snowdrift(R).payoffs_1).fermi(0.1, 20)
            yield same_answer(f"the loop, {name}", shares.mean(), theirs, 4.5 * shares.std())
            large = Graph.family(FAMILIES[name].format(100_000), payoff="sum")
            for r, points in ((SWEPT, "64 grid points"), (R, "one grid point")):
                sizes = {"small": (graph, r, 1000), "large": (large, r, 100)}
                time = per_unit({size: functools.partial(_updates, *given, 0.1) for size, given in sizes.items()}, 3)
                work = f"100,000 nodes against 10,000, {name}, {points}"
                yield at_most(work, time["large"] / time["small"], 3, clock(time["large"]))
            try:
                time = per_unit({"ours": functools.partial(_updates, graph, R, 1000), "theirs": _egttools(graph)}, 3)
            except ModuleNotFoundError:
                yield not_run(f"one grid point against EGTtools, {name}", "EGTtools is not installed")
            else:
                detail = f"{clock(time['ours'])} and {clock(time['theirs'])}"
                yield at_least(f"one grid point against EGTtools, {name}", time["theirs"] / time["ours"], 1, detail)
        yield from _one_mutant("ring:1000", 10_000, 500, 30)
        yield from _one_mutant("star:100", 3000, 3000, 1)
        yield from _other_rules(graphs["Barabási-Albert"])
    yield _memory() if sys.platform == "linux" else not_run("memory for each edge", "it needs Linux")
