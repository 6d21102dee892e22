"""Peak memory and long sweeps, each in a process of its own."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import analysis
import gpu_abm
from analysis._sweeps.checkpoint import Checkpoint
from game_model import preset

from ..verdicts import Row, not_run
from .jobs import ROOT, python_in, unpack_release
from .timing import at_least, at_most, clock, timed

_PEAK = """
import atexit
atexit.register(lambda: print([line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM")][0]))
import numpy as np, game_model
"""


def peak_gigabytes(code: str, root: Path | str = ROOT) -> float:
    """The peak resident memory of Python running ``code`` in a tree."""
    return int(python_in(root, "-c", _PEAK + code).split()[-1]) * 1024 / 1e9


def _sweep_of(points: int) -> float:
    with tempfile.TemporaryDirectory() as out:
        game = f"game_model.preset('fig3', r=np.linspace(0.33, 0.77, {points}))"
        return peak_gigabytes(f"import analysis; analysis.sweep({game}, {out!r}, agents=4, replicas=1, starts=1)")


def memory() -> Iterator[Row]:
    if sys.platform != "linux":
        yield not_run("memory", "needs Linux")
        return
    simulate = "import gpu_abm; gpu_abm.simulate(game_model.preset('fig5'), agents=20, replicas={}, backend='cpu')"
    # The results: four counts and a time of 8 bytes each, and a flag.
    small, large = (peak_gigabytes(simulate.format(count)) - count * 41e-9 for count in (2 * 10**6, 2 * 10**7))
    yield Row(
        "memory beyond the results, 2 and 20 million replicas",
        f"{small:.2f} and {large:.2f} GB",
        "no growth",
        large < 1.1 * small,
    )
    small, large = (_sweep_of(points) for points in (20_000, 200_000))
    yield Row("a sweep's memory for each grid point, 2 x 2", f"{(large - small) * 1e6 / 180_000:.2f} kB")
    grid = "game_model.preset('fig3', r=np.linspace(0.33, 0.77, 1000))"
    starts = "starts=np.random.default_rng(1).random((1000, 2)), times=[0, 10]"
    sweep = "analysis.sweep(game_model.preset('fig3'), out, agents=20, replicas=500_000, backend='cpu')"
    jobs = {
        "10 million replicas at N = 20": simulate.format(10**7),
        "a map of a million trajectories": f"import ode_jax; ode_jax.bifurcation_map({grid})",
        "`integrate` for a million trajectories": f"import ode_jax; ode_jax.integrate({grid}, {starts})",
        "a sweep of 100 million replicas at N = 20, all kept": (
            f"import analysis, tempfile\nwith tempfile.TemporaryDirectory() as out: {sweep}"
        ),
    }
    with tempfile.TemporaryDirectory() as old:
        has_history = unpack_release(old)
        for work, code in jobs.items():
            now = peak_gigabytes(code)
            if has_history:
                then = peak_gigabytes(code, old)
                yield at_most(f"{work}, against the first release", now / then, 1, f"{now:.3f} and {then:.3f} GB")
            else:
                yield Row(work, f"{now:.2f} GB")
                yield not_run(f"{work}, against the first release", "it needs the git history")


def sweeps() -> Iterator[Row]:
    yield _checkpoints()
    seconds = {}
    for workers in (1, 2):
        with tempfile.TemporaryDirectory() as out:
            flags = f"--preset fig3 --replicas 150000 --starts 8 --seed 1 --backend cpu --threads 1 --workers {workers}"
            command = [
                os.path.join(os.path.dirname(sys.executable), "snowdrift"),
                "sweep",
                *flags.split(),
                "--out",
                out,
            ]
            seconds[workers], _ = timed(
                lambda command=command: subprocess.run(command, check=True, capture_output=True)
            )
    yield at_least(
        "two one-thread workers against one, whole command",
        seconds[1] / seconds[2],
        1.7,
        f"{clock(seconds[1])} and {clock(seconds[2])}",
    )


def _checkpoints() -> Row:
    """The part of a sweep's ensemble stage that is spent saving, fsync included."""
    saving, marks, save = 0.0, [], Checkpoint.save

    def timed_save(*arguments: object) -> None:
        nonlocal saving
        saving += timed(lambda: save(*arguments))[0]

    def progress(stage: str, done: int, total: int) -> None:
        if stage == "Replicas":
            marks.append(time.perf_counter())

    options = {"replicas": 40_000, "seed": 1, "backend": "cpu"}
    gpu_abm.simulate(preset("fig3"), max_mcs=0.1, **options)
    Checkpoint.save = timed_save
    try:
        with tempfile.TemporaryDirectory() as out:
            analysis.sweep(preset("fig3"), out, starts=2, progress=progress, **options)
    finally:
        Checkpoint.save = save
    stage = marks[-1] - marks[0]
    return Row(
        "checkpoints, as a part of a sweep's ensembles",
        f"{saving / stage:.1%} of {clock(stage)}",
        "under 5%",
        0 < saving < 0.05 * stage,
    )
