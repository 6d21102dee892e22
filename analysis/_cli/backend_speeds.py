"""``doctor --benchmark``: this machine, and each engine's speed on it, over whole calls of ``simulate``."""

import platform
import time
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

import gpu_abm
from game_model import AgentModel, Fermi, Game, Graph, Lattice, load_game, preset, snowdrift
from game_model._host.resources import usable_cores
from gpu_abm._pieces import compiler_names

SECONDS = 1.0
"""A job grows until it takes at least so long."""


class _Work(NamedTuple):
    name: str
    game: Game | AgentModel
    options: dict[str, Any]
    most_replicas: int


_START = (0.665, 0.19)


def _all_work() -> list[_Work]:
    figure_5, formulas = preset("fig5"), load_game("endogenous-punishment")
    snowdrifts = snowdrift(np.linspace(0.3, 0.5, 64))
    learners = AgentModel.read("q-learning", temptation=np.linspace(1, 2, 64))
    exact = {"start": _START, "method": "exact", "max_mcs": 20}
    graph = Graph.family("regular:1000,4")

    def in_space(mcs: int, **structure: Any) -> dict[str, Any]:
        return {"rule": Fermi(1), "max_mcs": mcs, **structure}

    return [
        _Work("Figure 5, batched", figure_5, {"start": _START}, 2**24),
        _Work("Figure 5, exact, 20 MCS", figure_5, exact, 2**22),
        _Work("formulas, 200 MCS", formulas, {"start": _START, "max_mcs": 200}, 2**23),
        _Work("lattice of side 50, 64 points, 1,000 MCS", snowdrifts, in_space(1000, lattice=Lattice(50)), 1024),
        _Work("lattice of side 512, 64 points, 20 MCS", snowdrifts, in_space(20, lattice=Lattice(512)), 64),
        _Work(
            "graph of 1,000 nodes, 64 points, 200 MCS", snowdrifts.one_population(), in_space(200, graph=graph), 4096
        ),
        _Work("agent model, side 32, 64 points, 200 MCS", learners, {"lattice": Lattice(32), "max_mcs": 200}, 4096),
    ]


def machine() -> dict[str, Any]:
    from numpy._core._multiarray_umath import __cpu_features__  # type: ignore[import-not-found, unused-ignore]

    vectors = next((name for name in ("AVX512F", "AVX2", "ASIMD") if __cpu_features__.get(name)), "no wide vectors")
    return {
        "system": f"{platform.system()} {platform.machine()}",
        "cores": f"{usable_cores()} with {vectors}",
        "compilers": ", ".join(compiler_names()) or "none",
        "Python": platform.python_version(),
    }


def speeds(backends: list[str]) -> Iterator[dict[str, Any]]:
    """Replicas a second, at all grid points together. ``cpu`` has all cores, and ``cuda`` its usual checks."""
    for work in _all_work():
        rates = {backend: _replicas_a_second(work, backend) for backend in backends}
        row: dict[str, Any] = {"work": work.name}
        row |= {f"{backend}, replicas a second": f"{rate:,.0f}" for backend, rate in rates.items()}
        yield row | ({"cuda over cpu": rates["cuda"] / rates["cpu"]} if {"cuda", "cpu"} <= rates.keys() else {})


def _replicas_a_second(work: _Work, backend: str) -> float:
    def timed(replicas: int) -> tuple[int, float]:
        began = time.perf_counter()
        result = gpu_abm.simulate(work.game, replicas=replicas, seed=1, backend=backend, **work.options)
        return result.mcs.size, time.perf_counter() - began

    replicas = 1 if work.options.keys() & {"lattice", "graph"} else 64
    while True:
        done, seconds = timed(replicas)
        is_largest = replicas == work.most_replicas
        if seconds >= SECONDS or is_largest:
            # That time may include a kernel's build, at any size, since a large job has a kernel of its own.
            seconds = min(seconds, timed(replicas)[1])
        if seconds >= SECONDS or is_largest:
            return done / seconds
        replicas = min(replicas * int(np.clip(1.5 * SECONDS / seconds, 2, 64)), work.most_replicas)
