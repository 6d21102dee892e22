"""Signals and kills at random moments of real commands: each must end it at once, and lose nothing that was saved."""

import argparse
import contextlib
import os
import random
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import xarray as xr

LIMIT_SECONDS = 2.0

_PLAIN = "sweep --preset fig3 --r 0.6:0.75:24 --starts 32 --replicas 5000 --seed 1"
_THROUGH_JAX = f"{_PLAIN} --rule fermi --intensity 4"
_SOLVER = "fixation --preset fig5 --agents 2000"
_PYTHON_STARTS = 0.25
"""Before Python has run our first line, a signal has its default effect."""


def _launch(line: str, **environment: str) -> subprocess.Popen[str]:
    command = [str(Path(sys.executable).with_name("snowdrift")), *line.split()]
    return subprocess.Popen(
        command,
        env={**os.environ, **environment},
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job inherits it as ignored
    )


def _interrupt(process: subprocess.Popen[str], number: signal.Signals, after: float) -> tuple[float, str] | None:
    """The seconds that it took to end, and what was wrong. None if it had finished."""
    with contextlib.suppress(subprocess.TimeoutExpired):
        process.communicate(timeout=after)
        return None
    began = time.monotonic()
    # Ctrl-C goes to a compiler too. A scheduler's signal may not.
    (os.killpg if number == signal.SIGINT else os.kill)(process.pid, number)
    process.wait()
    seconds, errors = time.monotonic() - began, process.communicate()[1]
    if process.returncode == 0:
        return None
    faults = {
        f"status {process.returncode}": process.returncode != (-number if number == signal.SIGKILL else 128 + number),
        "too slow": seconds > LIMIT_SECONDS,
        f"it printed {errors!r}": any(word in errors for word in ("Traceback", "Exception", "Error:")),
        "it did not say so": number != signal.SIGKILL and "Stopped." not in errors,
    }
    return seconds, "; ".join(fault for fault, found in faults.items() if found)


def run(arguments: argparse.Namespace) -> bool:
    wanted, moments, faults, slowest, sent, sweeps = 6 if arguments.quick else 100, random.Random(1), [], 0.0, 0, 0
    numbers = (signal.SIGINT, signal.SIGTERM, signal.SIGKILL)
    with tempfile.TemporaryDirectory() as scratch:
        unbroken = {}
        for number, line in enumerate((_THROUGH_JAX, _PLAIN)):
            _launch(f"{line} --max-mcs 1 --out {scratch}/warm{number}").communicate()
            began = time.monotonic()
            _launch(f"{line} --out {scratch}/unbroken{number}").communicate()
            unbroken[line] = time.monotonic() - began, xr.load_dataset(f"{scratch}/unbroken{number}/sweep.nc")
        while sent < wanted:
            line, sweeps, ended = _PLAIN if sweeps % 3 else _THROUGH_JAX, sweeps + 1, None
            out, (whole, expected) = Path(scratch, str(sweeps)), unbroken[line]
            for _ in range(min(10, wanted - sent)):
                # One in four has an empty cache, so that signals meet both compilers.
                cache = {"SNOWDRIFT_CACHE": tempfile.mkdtemp(dir=scratch)} if sent % 4 == 3 else {}
                moment = moments.uniform(_PYTHON_STARTS, whole)
                saved = set(out.glob("checkpoint/*.npz"))
                if (ended := _interrupt(_launch(f"{line} --out {out}", **cache), numbers[sent % 3], moment)) is None:
                    break
                faults += [f"{numbers[sent % 3].name} at {moment:.2f} s: {ended[1]}"] * bool(ended[1])
                faults += ["saved work was lost"] * (not saved <= set(out.glob("checkpoint/*.npz")))
                slowest, sent = max(slowest, ended[0]), sent + 1
            if ended is not None or not (out / "sweep.nc").exists():
                _launch(f"{line} --out {out}").communicate()
            if not xr.load_dataset(out / "sweep.nc").identical(expected) or list(out.rglob("*.partial")):
                faults.append(f"sweep {sweeps} did not end as the unbroken one")
            print(f"{sent} sent, {len(faults)} faults, slowest {slowest:.2f} s", *faults[-1:], flush=True)
    for number in numbers[:2] * (1 if arguments.quick else 2):
        seconds, fault = _interrupt(_launch(_SOLVER), number, moments.uniform(1, 5 if arguments.quick else 15)) or (
            0,
            "",
        )
        slowest, faults = max(slowest, seconds), faults + [f"{number.name} in the solver: {fault}"] * bool(fault)
    print(*faults, sep="\n")
    print(f"{sent} signals and kills in {sweeps} sweeps, and more in the solver: {len(faults)} faults.")
    print(f"The slowest took {slowest:.2f} s to end the command.")
    return not faults
