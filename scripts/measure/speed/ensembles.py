"""The ensembles beside their peers, and how they scale."""

import functools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy._core._multiarray_umath import __cpu_features__

import analysis
import gpu_abm
from game_model import Fermi, Game, preset
from game_model._host.resources import usable_cores
from game_model._model.model import Model
from game_model._options import Options
from gpu_abm._well_mixed.backends import backends
from gpu_abm._well_mixed.ensemble import WellMixedEnsemble

from ..verdicts import Row, not_run
from . import peers
from .timing import at_least, at_most, clock, one_core, per_unit, same_answer, timed

FIGURE_5 = preset("fig5"), (0.665, 0.19)
FIGURE_1 = preset("fig1"), (0.2, 0.1, 0.25, 0.15)
AGENTS = 60_000


def ours(case: tuple[Game, Any], replicas: int, **options: Any) -> Callable[[], float]:
    def run(**more: Any) -> float:
        return gpu_abm.simulate(
            *case, **{"replicas": replicas, "seed": 1, "backend": "cpu", "threads": 1, **options, **more}
        ).mcs.size

    run(max_mcs=0.1)  # compiles
    return run


def theirs(peer: peers.Peer, mean_mcs: float) -> Callable[[], float]:
    """Four replicas are too few to average their lengths, so the loop is counted in replicas of the mean length."""
    if isinstance(peer, peers.PaperLoop):
        return lambda: sum(peer.run()[1] for _ in range(4)) / mean_mcs
    return lambda: len([peer.run() for _ in range(8)])


def against_peers() -> Iterator[Row]:
    # Half of each target applies without AVX-512.
    scale = 1 if __cpu_features__.get("AVX512F") else 0.5
    with one_core():
        built = {}
        for name, kind in {
            "the paper's loop": peers.PaperLoop,
            "rebop": peers.Rebop,
            "GillesPy2": peers.GillesPy2,
        }.items():
            seconds, built[name] = timed(functools.partial(kind, *FIGURE_5, AGENTS))
            yield Row(f"start-up and compile: {name}", clock(seconds))
        seconds, batched = timed(lambda: ours(FIGURE_5, 100_000))
        yield Row("start-up and compile: `cpu`, with its self-check", clock(seconds))

        mean_5, mean_1 = (
            float(gpu_abm.simulate(*case, replicas=10_000, seed=1, backend="cpu").mcs.mean())
            for case in (FIGURE_5, FIGURE_1)
        )
        time = per_unit(
            {
                **{name: theirs(peer, mean_5) for name, peer in built.items()},
                "batched": batched,
                "exact": ours(FIGURE_5, 512, method="exact"),
                "numpy": ours(FIGURE_5, 10_000, backend="numpy"),
                "loop 1": theirs(peers.PaperLoop(*FIGURE_1, AGENTS), mean_1),
                "batched 1": ours(FIGURE_1, 10_000),
            }
        )
    loop = time["the paper's loop"]
    yield Row("Figure 5, the paper's loop", f"{clock(loop)} a replica ({clock(loop / mean_5 / (AGENTS / 2))} a step)")
    for name in ("rebop", "GillesPy2"):
        yield Row(f"Figure 5, {name}", f"{clock(time[name])} a replica")
    for method, target in (("batched", 15_000), ("exact", 120)):
        yield at_least(
            f"Figure 5, `{method}` against the loop", loop / time[method], target * scale, clock(time[method])
        )
    yield at_least("Figure 5, `exact` against rebop", time["rebop"] / time["exact"], 40 * scale)
    yield at_least(
        "Figure 5, `numpy` `batched` against the loop", loop / time["numpy"], 150 * scale, clock(time["numpy"])
    )
    yield at_least(
        "Figure 1 left, `batched` against the loop",
        time["loop 1"] / time["batched 1"],
        100 * scale,
        clock(time["batched 1"]),
    )
    try:
        on_gpu = {
            method: ours(FIGURE_5, replicas, backend="cuda", method=method)
            for method, replicas in (("batched", 2**21), ("exact", 2**17))
        }
    except gpu_abm.BackendError:
        yield not_run("Figure 5 on `cuda`", "no GPU")
    else:
        for method, seconds in per_unit(on_gpu, 2).items():
            yield Row(f"Figure 5, `cuda` `{method}` against the loop", f"{loop / seconds:,.0f} x ({clock(seconds)})")
    yield from _same_answers()


def _same_answers() -> Iterator[Row]:
    agents, replicas = 1200, 3000
    exact = analysis.fixation(*FIGURE_5, agents=agents)
    for kind in (peers.PaperLoop, peers.Rebop, peers.GillesPy2):
        peer = kind(*FIGURE_5, agents)
        sample = np.array([(counts[0] > 0, mcs) for counts, mcs in (peer.run() for _ in range(replicas))])
        for name, column, value in zip(
            ("P(CP/CP)", "mean MCS"), sample.T, (exact.probability[0], exact.mean_mcs), strict=True
        ):
            yield same_answer(
                f"{kind.__name__}'s {name} and the solver's, N = {agents:,}",
                float(value),
                column.mean(),
                4 * column.std() / replicas**0.5,
            )
    shares = [gpu_abm.simulate(*FIGURE_1, replicas=2000, seed=1, method=method) for method in ("exact", "batched")]
    for z in (1, 2):
        means = (float(result[f"counts_{z}"][:, 0].mean()) / (AGENTS / 2) for result in shares)
        yield same_answer(f"Figure 1 left, final C in population {z}, `batched` and `exact`", *means, 0.003)


def large_games() -> Iterator[Row]:
    """Three games of each size with uniformly random payoffs, from equal shares, for up to 200 MCS."""
    largest = 15 if __cpu_features__.get("AVX512F") else 2
    timed_exactly = set()
    for size, target, replicas in ((3, 100, 1024), (4, 40, 256), (6, 5, 64), (8, largest, 32), (8, largest, 512)):
        # `exact` has its own number of replicas, so each size needs it only once.
        ratios: dict[str, list[float]] = {"batched": []} | ({} if size in timed_exactly else {"exact": []})
        timed_exactly.add(size)
        for seed in (1, 2, 3):
            case = Game(*np.random.default_rng(seed).random((2, size, size))), [1 / size] * (2 * size - 2)
            loop = peers.PaperLoop(*case, AGENTS)
            mean = float(gpu_abm.simulate(*case, replicas=replicas, seed=1, max_mcs=200, backend="cpu").mcs.mean())
            with one_core():
                calls = {"batched": ours(case, replicas, max_mcs=200)}
                if "exact" in ratios:
                    calls["exact"] = ours(case, 16, max_mcs=200, method="exact")
                time = per_unit({"loop": lambda loop=loop, mean=mean: loop.run(200)[1] / mean, **calls}, 3)
            for method, found in ratios.items():
                found.append(time["loop"] / time[method])
        spans = {method: f"{min(found):.3g} to {max(found):.3g}" for method, found in ratios.items()}
        work = f"{size} x {size}, {replicas:,} replicas, `batched` against the loop, the least"
        yield at_least(work, min(ratios["batched"]), target, spans["batched"])
        if "exact" in spans:
            yield Row(f"{size} x {size}, `exact` against the loop", f"{spans['exact']} x")


def ensemble(game: Game, start: Any, replicas: int, method: str = "batched", agents: int = AGENTS) -> WellMixedEnsemble:
    options = Options(start=start, agents=agents, replicas=replicas, method=method, seed=1)
    return WellMixedEnsemble.checked(Model.checked(game), options)


def _batches(whole: WellMixedEnsemble) -> Callable[[], float]:
    def run() -> float:
        return backends.choose("cpu", 1).run(whole.job(whole.whole), lambda _: None).batches

    run()
    return run


def scaling() -> Iterator[Row]:
    xi = [np.ptp(payoffs) for payoffs in (FIGURE_5[0].payoffs_1, FIGURE_5[0].payoffs_2)]
    time = per_unit(
        {
            "base": ours(FIGURE_5, 100_000),
            "two threads": ours(FIGURE_5, 100_000, threads=2),
            "large": ours(FIGURE_5, 100_000, agents=100 * AGENTS),
            "many": ours(FIGURE_5, 1_000_000),
            "one point": _batches(ensemble(*FIGURE_5, 100_000)),
            "sweep": _batches(ensemble(preset("fig3", r=np.linspace(0.33, 0.77, 1000)), None, 100)),
            "function": ours(FIGURE_5, 100_000, rule=lambda own, other: max(other - own, 0) / max(xi)),
            "fermi": ours(FIGURE_5, 100_000, rule=Fermi(2)),
        }
    )
    if usable_cores() > 1:
        yield at_least("two threads against one", time["base"] / time["two threads"], 1.8)
    else:
        yield not_run("two threads against one", "it needs two cores")
    detail = f"{1e-6 / time['sweep']:.1f} and {1e-6 / time['one point']:.1f} million"
    yield at_least(
        "batches a second, 1,000 r x 100 against 1 x 100,000", time["one point"] / time["sweep"], 0.7, detail
    )
    yield at_most("time at N = 6,000,000 against 60,000", time["large"] / time["base"], 5)
    yield at_most("time for ten times the replicas", 10 * time["many"] / time["base"], 11)
    yield at_most(
        "time of the paper's rule, built in against given as a function", time["base"] / time["function"], 1.05
    )
    yield Row("Figure 5's game under the Fermi rule, intensity 2", f"{clock(time['fermi'])} a replica")
