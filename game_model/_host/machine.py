"""This machine's cache folder, its kind of processor, and its threads."""

import atexit
import contextlib
import ctypes
import functools
import hashlib
import os
import platform
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import platformdirs

from .leftovers import temporary_folder

T = TypeVar("T")
R = TypeVar("R")

_until_exit = contextlib.ExitStack()
atexit.register(_until_exit.close)


@functools.cache
def processor_key() -> str:
    """The same on machines that can run each other's compiled code."""
    from numpy._core._multiarray_umath import __cpu_features__  # type: ignore[import-not-found, unused-ignore]

    features = sorted(name for name, present in __cpu_features__.items() if present)
    with contextlib.suppress(OSError, StopIteration), open("/proc/cpuinfo") as info:
        features = sorted(next(line for line in info if line.startswith(("flags", "Features"))).split())
    return hashlib.sha256(
        repr((platform.system(), platform.machine(), platform.libc_ver(), features)).encode()
    ).hexdigest()[:16]


def try_writing_in(folder: Path) -> None:
    """Makes it if need be. Raises ``OSError`` if it can hold no new file."""
    folder.mkdir(parents=True, exist_ok=True)
    tempfile.TemporaryFile(dir=folder).close()


def is_writable(folder: str | Path) -> bool:
    if str(folder).startswith("~"):
        return False
    try:
        try_writing_in(Path(folder))
    except OSError:
        return False
    return True


def cache_folder(writable: bool = False) -> Path:
    """Returns the folder for compiled code.

    With no home, or if it must be ``writable`` and is not, one that ends with the process.
    """
    try:
        folder = Path(
            os.environ.get("SNOWDRIFT_CACHE") or platformdirs.user_cache_dir("snowdrift-abm", appauthor=False)
        )
    except (RuntimeError, KeyError, OSError):
        return _temporary_cache()
    # Where ~ cannot be expanded, it would become a folder of that name here.
    return _temporary_cache() if folder.parts[:1] == ("~",) or (writable and not is_writable(folder)) else folder


@functools.cache
def _temporary_cache() -> Path:
    # Private to this process: anyone could plant a library in a folder with a fixed name.
    return _until_exit.enter_context(temporary_folder())


def release_free_memory() -> None:
    """glibc keeps what each thread has freed, for that thread, until it is asked."""
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).malloc_trim(0)


def scaled_seconds(run: Callable[[int], None], wanted: int, most: int, long_enough: float = 0.5) -> float:
    """The time of ``run(wanted)``, scaled up from the first run that is long enough to time."""
    run(1)  # compiles
    each = 1
    while True:
        began = time.perf_counter()
        run(each)
        seconds = time.perf_counter() - began
        if seconds > long_enough or each >= min(wanted, most):
            return seconds * wanted / each
        each = min(4 * each, wanted, most)
