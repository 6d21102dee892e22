"""Whole jobs, each in a process of its own, beside the first release."""

import functools
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import xarray as xr

from ..verdicts import Row, not_run
from .timing import at_least, at_most, clock, timed

FIRST_RELEASE, SECOND_RELEASE, THIRD_RELEASE = "f34f413", "73862ef", "c97d48e"
ROOT = Path(__file__).parents[3]

_COMMAND = "import _snowdrift_command; _snowdrift_command.main()"
_BEST_OF_THREE = """
import timeit, numpy as np
from game_model import preset
{setup}
print(min(timeit.repeat(lambda: {call}, number=1, repeat=4)[1:]))
"""
_SERIES = _BEST_OF_THREE.format(
    setup="import gpu_abm",
    call="gpu_abm.simulate(preset('fig5'), (0.665, 0.19), replicas=20_000, seed=1, backend='cpu', "
    "times=np.linspace(0, 800, 100))",
)
_MAP = _BEST_OF_THREE.format(
    setup="import ode_jax", call="ode_jax.bifurcation_map(preset('fig1', r=np.linspace(0.05, 0.95, 160)))"
)


def python_in(root: Path | str, *arguments: str, cores: int | None = None, **variables: str) -> str:
    chosen = set(sorted(os.sched_getaffinity(0))[:cores]) if cores else None
    return subprocess.run(
        [sys.executable, "-P", *arguments],
        env={**os.environ, "PYTHONPATH": str(root), **variables},
        preexec_fn=(lambda: os.sched_setaffinity(0, chosen)) if chosen else None,
        check=True,
        capture_output=True,
        text=True,
    ).stdout


def best_in_turns(first: Callable[[], float], second: Callable[[], float], rounds: int) -> tuple[float, str]:
    """They take turns. Returns the ratio of their least times, and those."""
    one, two = map(min, zip(*((first(), second()) for _ in range(rounds)), strict=True))
    return one / two, f"{clock(one)} and {clock(two)}"


def unpack_release(folder: str, release: str = FIRST_RELEASE) -> bool:
    """False where there is no git history."""
    archive = subprocess.run(["git", "-C", ROOT, "archive", release], capture_output=True)
    return not archive.returncode and not subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout).returncode


def against_the_first_release() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as old:
        if not unpack_release(old):
            yield not_run("whole jobs", "needs the git history")
            return
        basins = {}

        def sweep(root: Path | str, flags: str) -> float:
            with tempfile.TemporaryDirectory() as out:
                seconds, _ = timed(
                    lambda: python_in(root, "-c", _COMMAND, "sweep", "--preset", "fig3", *flags.split(), "--out", out)
                )
                basins[root] = xr.load_dataset(Path(out, "sweep.nc")).basin_share
            return seconds

        def printed(root: Path | str, *arguments: str) -> Callable[[], float]:
            return lambda: float(python_in(root, *arguments))

        # The first round fills the caches.
        for name, flags, target in (
            ("the README's sweep", "", 2),
            ("1,000 r x 1,000 replicas", "--r 0.33:0.77:1000 --replicas 1000", 3),
        ):
            ratio, detail = best_in_turns(*(functools.partial(sweep, root, flags) for root in (old, ROOT)), 3)
            yield at_least(f"{name}, whole command", ratio, target, detail)
            same = np.array_equal(basins[old], basins[ROOT])  # a NaN equals nothing
            yield Row(f"{name}: `basin_share`", "the same" if same else "differs", "the same", same)
        script = str(Path(__file__).with_name("free_device.py"))
        ratio, detail = best_in_turns(printed(ROOT, script), printed(old, script), 2)
        yield at_most("the main process's time a replica, on a device that costs nothing", ratio, 0.25, detail)
        ratio, detail = best_in_turns(printed(old, "-c", _SERIES), printed(ROOT, "-c", _SERIES), 2)
        yield at_least("`simulate`, 20,000 replicas of Figure 5 with 100 sample times", ratio, 1.7, detail)


def map_on_two_cores() -> Iterator[Row]:
    if not hasattr(os, "sched_getaffinity") or len(os.sched_getaffinity(0)) < 2:
        yield not_run("a map on two cores", "needs Linux and two cores")
        return
    ratio, detail = best_in_turns(
        *(lambda cores=cores: float(python_in(ROOT, "-c", _MAP, cores=cores)) for cores in (1, 2)), 2
    )
    yield at_least("a map of the `punisher` game, two cores against one", ratio, 1.7, detail)
