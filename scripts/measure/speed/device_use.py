"""How the launch code would use an A100, counted on stand-ins. None of this is a GPU's timing."""

import contextlib
import json
import sys
import tempfile
import threading
import tracemalloc
from collections.abc import Iterator
from typing import Any
from unittest import mock

import numpy as np
import nvrtc
from cupy_stand_in import A100, StandIn
from fast_device import FastDevice
from formula_games import XY

import analysis
import gpu_abm
from game_model import Fermi, Game, Lattice, Logit, Moran, preset, snowdrift
from game_model._model.model import Model
from game_model._options import DEFAULT
from gpu_abm._device.gpu import NVRTC_OPTIONS
from gpu_abm._spatial.backends import BACKENDS
from gpu_abm._spatial.ensemble import SpatialEnsemble
from gpu_abm._well_mixed import cuda_backend, layout
from gpu_abm._well_mixed.backends import backends
from gpu_abm._well_mixed.ensemble import WellMixedEnsemble
from gpu_abm._well_mixed.job import Job
from gpu_abm._well_mixed.on_host import OnHost

from ..verdicts import Row, not_run

RESIDENT = A100["processors"] * A100["threads_each"]


@contextlib.contextmanager
def installed(cupy: Any) -> Iterator[Any]:
    earlier, sys.modules["cupy"] = sys.modules.get("cupy"), cupy
    try:
        backends.forget(), BACKENDS["lattice"].forget()
        yield cupy
    finally:
        sys.modules["cupy"] = earlier  # type: ignore[assignment]
        backends.forget(), BACKENDS["lattice"].forget()


def lattice_sweep() -> Iterator[Row]:
    with installed(FastDevice()) as cupy, tempfile.TemporaryDirectory() as out:
        backend = analysis.sweep(preset("fig3"), out, lattice=Lattice(100), seed=1).attrs["backend"]
    work, launches = "`sweep --preset fig3 --lattice 100`", cupy.launches.total()
    yield Row(f"{work}: launches, with fills", f"{launches:,}", "5,000", backend == "cuda" and 0 < launches <= 5000)
    yield Row(f"{work}: waits", f"{cupy.waits:,}", "500", 0 < cupy.waits <= 500)


def full_launches(gpus: int, replicas: int = 50_000) -> Row:
    from distributed import Client, LocalCluster

    with contextlib.ExitStack() as stack:
        cupy, client = stack.enter_context(installed(FastDevice())), None
        if gpus > 1:
            local = {"processes": False, "host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
            cluster = stack.enter_context(LocalCluster(n_workers=gpus, threads_per_worker=2, **local))
            client = stack.enter_context(Client(cluster))
        options = {"agents": 8, "replicas": replicas, "starts": 1, "summary_only": True, "backend": "cuda"}
        analysis.sweep(preset("fig3"), stack.enter_context(tempfile.TemporaryDirectory()), client=client, **options)
    sizes, total = np.array(cupy.started), 200 * replicas
    share = sizes[sizes >= RESIDENT].sum() / total
    work = f"{total:,} replicas on {gpus} stand-in GPUs: in launches that fill an A100"
    return Row(work, f"{share:.1%}, in {(sizes >= RESIDENT).sum()} pieces", "90%", bool(share >= 0.9))


def _with_formulas(k: int, m: int, kept: int = 0) -> Game:
    """``kept`` values are all worked out early, and all used again late, which is the worst case for registers."""
    named = {f"p{i}": f"(x + {i + 1})*(y - {i + 2})" for i in range(kept)}
    total, product = "x", "y"
    for first in range(0, kept, 25):
        names = [f"p{i}" for i in range(first, min(first + 25, kept))]
        named |= {f"u{first}": " + ".join([total, *names]), f"w{first}": "*".join([product, *names])}
        total, product = f"u{first}", f"w{first}"
    first_payoffs = [[f"{a + 1}*{total} + {c}*y" for c in range(m)] for a in range(k)]
    second_payoffs = [[f"{a + 2}*{product} - {c}*x" for c in range(k)] for a in range(m)]
    return Game.from_formulas(first_payoffs, second_payoffs, **XY, parameters=named)


GAMES = {
    "2 x 2 with 120 steps of formulas": lambda: _with_formulas(2, 2, 16),
    "2 x 2 with 3,600 steps": lambda: _with_formulas(2, 2, 600),
    "3 x 3": lambda: Game(np.eye(3), np.eye(3)),
    "3 x 3 with formulas": lambda: _with_formulas(3, 3, 10),
    "4 x 4": lambda: Game(np.eye(4), np.eye(4)),
    "4 x 4 with formulas": lambda: _with_formulas(4, 4, 8),
    "6 x 6 with formulas": lambda: _with_formulas(6, 6),
    "8 x 8": lambda: Game(np.eye(8), np.eye(8)),
    "8 x 8 with formulas": lambda: _with_formulas(8, 8),
    "one population of 16, logit": lambda: Game(np.eye(16)),
    "4 x 4 x 4 x 4, death-birth Moran": lambda: Game(*np.ones((4,) * 5)),
    "4 x 4 with formulas, Moran": lambda: _with_formulas(4, 4, 8),
}
_RULES = {"logit": Logit(1), "death-birth Moran": Moran(1, order="death-birth"), "Moran": Moran(1)}
"""By the end of a game's name. The others run under Fermi's rule."""


def _job(game: Game, mutation: float, **options: Any) -> Job:
    given = DEFAULT.given({"times": [1], "rule": Fermi(1), "backend": "cuda", **options})
    return WellMixedEnsemble.checked(Model.checked(game, given.rule, mutation), given).first_job()


def stack_reserved(name: str, mutation: float = 0.01) -> Row:
    """With a time series and mutation, which need the most."""
    job = _job(GAMES[name](), mutation, rule=_RULES.get(name.partition(", ")[2], Fermi(1)))
    kernels = nvrtc.compile_kernels(layout.cuda_source(job.chain, True, True), NVRTC_OPTIONS, 80)
    frame = max(kernel.local_bytes for kernel in kernels.values())
    measured = f"{frame * RESIDENT / 1e9:.2f} GB, for {frame:,} B a thread"
    return Row(f"stacks on an A100, {name}", measured, "1 GB", frame * RESIDENT <= 1e9)


def longest_launch(name: str) -> Row:
    """A warp's instructions in a turn of batches, times the warps of the largest launch."""
    game, issued = GAMES[name](), []
    with installed(StandIn(traced=True)) as cupy:

        def count(kernel: str, arguments: Any, launch: Any) -> None:
            launch()
            issued.append([cupy.library.take_count(which) for which in (0, 1)][1])

        cupy.around_launch = count
        job = _job(game, 0, agents=2 * 10**9, max_mcs=1, start=[np.full(size, 1 / size) for size in (8, 8)])
        cuda_backend.CudaBackend().run(job, lambda _: None)
    threads = cuda_backend.most_threads(job, A100["processors"])
    return Row(f"the longest launch, {name}", f"{max(issued):,} instructions a thread, and {threads:,} threads")


def checks_of_figure_5(replicas: int, chunk: int = 2**21) -> Iterator[Row]:
    """The CPU's checks are held back until the device's next piece has begun, so a device that waited would stall."""
    pieces, stalled, go_on = -(-replicas // chunk), [], OnHost.go_on
    with installed(FastDevice()) as cupy:
        backends.fingerprint("cuda")
        cupy.started.clear()
        begun, order = threading.Condition(), list[OnHost]()

        def held_back(host: OnHost, turns: int) -> None:
            with begun:
                order.extend([] if host in order else [host])
                wanted = min(order.index(host) + 2, pieces)
                if not stalled and not begun.wait_for(lambda: len(cupy.started) >= wanted, 600):
                    stalled.append(host)
            go_on(host, turns)

        def tell(name: str, arguments: Any, launch: Any) -> None:
            launch()
            with begun:
                begun.notify_all()

        cupy.around_launch = tell
        with mock.patch.object(OnHost, "go_on", held_back), mock.patch.object(cuda_backend.CudaBackend, "chunk", chunk):
            result = gpu_abm.simulate(preset("fig5"), (0.665, 0.19), replicas=replicas, seed=1, backend="cuda")
    found, wanted = json.loads(result.attrs["device_check"]), max(1000, replicas // 1000)
    work, checked = f"Figure 5, {replicas:,} replicas in {pieces} pieces", found["whole"] + found["in_part"]
    measured = f"{found['whole']:,} whole and {found['in_part']:,} in part"
    yield Row(f"{work}: checked on `cpu`", measured, f"{wanted:,}", wanted <= checked <= wanted + 2 * pieces)
    if pieces > 1:
        yield Row(f"{work}: the device waits for a check", "yes" if stalled else "never", "never", not stalled)


def host_memory(side: int = 2048) -> Row:
    """The lattice is read back to be checked, and to be repacked, since half its grid points are absorbed at once."""
    game = Game.from_function(lambda r: (snowdrift(0.5).payoffs_1 * (r > 0.5),) * 2, r=np.linspace(0, 1, 64))
    given = {"lattice": Lattice(side), "replicas": 1, "max_mcs": 3, "backend": "cuda"}
    options = DEFAULT.given(given)
    ensemble = SpatialEnsemble.checked(Model.checked(game, structure=options.lattice), options)
    with installed(FastDevice(processors=1)) as cupy:
        gpu_abm.simulate(game, **{**given, "lattice": Lattice(3)})
        tracemalloc.start()
        gpu_abm.simulate(game, **given)
        peak = tracemalloc.get_traced_memory()[1] + cupy.largest_pinned
        tracemalloc.stop()
        counted = ensemble.host_bytes("cuda", ensemble.cuts(ensemble.settings.geometry.capacity("cuda"), 1))
    work = f"the host's memory for a lattice of side {side:,} on `cuda`, 64 grid points"
    return Row(work, f"{peak / 1e6:.0f} MB", f"the {counted / 1e6:.0f} MB that the guard counts", peak <= counted)


def counts() -> Iterator[Row]:
    if not nvrtc.SUPPORTED:
        yield not_run("the use of a device", "it needs NVRTC")
        return
    yield from lattice_sweep()
    yield from map(full_launches, (1, 8))
    yield from map(stack_reserved, GAMES)
    yield from map(longest_launch, ("8 x 8", "8 x 8 with formulas"))
    yield from checks_of_figure_5(100_000)
    yield from checks_of_figure_5(2_200_000)
    yield host_memory()
