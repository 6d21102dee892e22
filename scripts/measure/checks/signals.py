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
from collections.abc import Iterator
from pathlib import Path

import xarray as xr
from launching import launched

from ..verdicts import Row

LIMIT_SECONDS = 2.0
COMMAND = [str(Path(sys.executable).with_name("snowdrift"))]

_PLAIN = "sweep --preset fig3 --r 0.6:0.75:24 --starts 32 --replicas 5000 --seed 1"
_THROUGH_JAX = f"{_PLAIN} --rule fermi --intensity 4"
_SOLVER = "fixation --preset fig5 --agents 2000"
_PYTHON_STARTS = 0.25
"""Before Python has run our first line, a signal has its default effect."""


def _launch(line: str, **environment: str) -> subprocess.Popen[str]:
    return launched([*COMMAND, *line.split()], **environment)


def _interrupt(process: subprocess.Popen[str], number: signal.Signals, after: float) -> tuple[float, str] | None:
    """The seconds that it took to end, and what was wrong. None if it finished its work in good time."""
    with contextlib.suppress(subprocess.TimeoutExpired):
        errors = process.communicate(timeout=after)[1]
        return (0.0, f"it failed by itself: {errors!r}") if process.returncode else None
    began = time.monotonic()
    # Ctrl-C goes to a compiler too. A scheduler's signal may not.
    (os.killpg if number == signal.SIGINT else os.kill)(process.pid, number)
    try:
        process.wait(2 * LIMIT_SECONDS)
    except subprocess.TimeoutExpired:
        os.killpg(process.pid, signal.SIGKILL)
    seconds, errors = time.monotonic() - began, process.communicate()[1]
    if process.returncode == 0 and seconds <= LIMIT_SECONDS:
        return None
    faults = {
        f"status {process.returncode}": process.returncode != (-number if number == signal.SIGKILL else 128 + number),
        "too slow": seconds > LIMIT_SECONDS,
        f"it printed {errors!r}": any(word in errors for word in ("Traceback", "Exception", "Error:")),
        "it did not say so": number != signal.SIGKILL and "Stopped." not in errors,
    }
    return seconds, "; ".join(fault for fault, found in faults.items() if found)


def _is_as_unbroken(out: Path, expected: xr.Dataset) -> bool:
    has_ended = (out / "sweep.nc").exists() and not list(out.rglob("*.partial"))
    return has_ended and xr.load_dataset(out / "sweep.nc").identical(expected)


def at_random_moments(unbroken: dict[str, tuple[float, xr.Dataset]], wanted: int, scratch: Path) -> Iterator[Row]:
    """``unbroken`` has the seconds and the result of each sweep. A row for each that is stopped again and again."""
    moments, numbers, sent = random.Random(1), (signal.SIGINT, signal.SIGTERM, signal.SIGKILL), 0
    for sweep in range(1, 2 * wanted + 1):
        line = list(unbroken)[0 if sweep % 3 == 1 else -1]
        out, (whole, expected), faults, times = scratch / str(sweep), unbroken[line], [], []
        for _ in range(min(10, wanted - sent)):
            # One in four has an empty cache, so that signals meet both compilers.
            cache = {"SNOWDRIFT_CACHE": tempfile.mkdtemp(dir=scratch)} if sent % 4 == 3 else {}
            moment, number = moments.uniform(_PYTHON_STARTS, whole), numbers[sent % 3]
            saved = set(out.glob("checkpoint/*.npz"))
            if (ended := _interrupt(_launch(f"{line} --out {out}", **cache), number, moment)) is None:
                break
            sent += 1
            times.append(ended[0])
            if ended[1]:
                faults.append(f"{number.name} at {moment:.2f} s: {ended[1]}")
            if not saved <= set(out.glob("checkpoint/*.npz")):
                faults.append("saved work was lost")
        else:
            _launch(f"{line} --out {out}").communicate()
        if not _is_as_unbroken(out, expected):
            faults.append("it did not end as the unbroken one")
        if times or faults:
            found = "; ".join(faults) or f"the slowest took {max(times):.2f} s"
            yield Row(f"sweep {sweep}, with {len(times)} signals and kills", found, "no fault", not faults)
        if sent == wanted:
            break
    yield Row("signals that met a running sweep", str(sent), str(wanted), sent == wanted)


def once_work_is_saved(line: str, expected: xr.Dataset, out: Path) -> Row:
    """Random moments would find no fault in a sweep that saves nothing."""
    process = _launch(f"{line} --out {out}")
    while process.poll() is None and not list(out.glob("checkpoint/abm-*.npz")):
        time.sleep(0.01)
    was_stopped = process.poll() is None and _interrupt(process, signal.SIGKILL, 0) is not None
    went_on = was_stopped and "Going on from" in _launch(f"{line} --out {out}").communicate()[1]
    found = "it went on from there" if went_on else "it did not go on from saved work"
    return Row("a sweep killed after its first save", found, "as unbroken", went_on and _is_as_unbroken(out, expected))


def in_the_solver(number: signal.Signals, after: float) -> Row:
    seconds, fault = _interrupt(_launch(_SOLVER), number, after) or (0, "it had ended, and so was not tested")
    return Row(f"{number.name} in the solver", fault or f"{seconds:.2f} s", "no fault", not fault)


def run(arguments: argparse.Namespace) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        scratch, unbroken = Path(folder), {}
        for number, line in enumerate([_PLAIN] if arguments.quick else [_THROUGH_JAX, _PLAIN]):
            _launch(f"{line} --max-mcs 1 --out {scratch}/warm{number}").communicate()
            began = time.monotonic()
            _launch(f"{line} --out {scratch}/unbroken{number}").communicate()
            unbroken[line] = time.monotonic() - began, xr.load_dataset(f"{scratch}/unbroken{number}/sweep.nc")
        yield from at_random_moments(unbroken, 4 if arguments.quick else 100, scratch)
        yield once_work_is_saved(_PLAIN, unbroken[_PLAIN][1], scratch / "killed")
    moments = random.Random(1)
    for number in (signal.SIGINT, signal.SIGTERM) * (1 if arguments.quick else 2):
        yield in_the_solver(number, moments.uniform(1, 3 if arguments.quick else 8))
