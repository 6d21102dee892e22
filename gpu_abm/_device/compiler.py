"""Builds C++ for this processor on first use, and keeps the library in a cache."""

import contextlib
import ctypes
import functools
import hashlib
import os
import platform
import shlex
import shutil
import subprocess
import tempfile
from pathlib import Path

from game_model._machine import cache_folder

from .errors import BackendError

_FLAGS = ("-std=c++17", "-O3", "-ffp-contract=off", "-fno-math-errno", "-fPIC", "-shared", "-w")
_REMEDY = "Install g++ or clang++ (on Debian or Ubuntu: apt install g++), or set CXX to a C++17 compiler."


def compiler() -> tuple[str, ...]:
    """The command that compiles for this processor. ``SNOWDRIFT_CXXFLAGS`` replaces ``-march=native``."""
    asked = shlex.split(os.environ.get("CXX", ""))
    found = asked or next(([name] for name in ("g++", "clang++", "c++") if shutil.which(name)), [])
    if not found or not shutil.which(found[0]):
        raise BackendError(f"no C++ compiler was found{f' at CXX={asked[0]}' if asked else ''}. {_REMEDY}")
    native = "-march=native" if platform.machine().lower() in ("x86_64", "amd64") else "-mcpu=native"
    return (*found, *shlex.split(os.environ.get("SNOWDRIFT_CXXFLAGS", native)), *_FLAGS)


def library(source: str, *flags: str) -> ctypes.CDLL:
    return _library(source, (*compiler(), *flags), cache_folder())


@functools.lru_cache(maxsize=64)
def _library(source: str, command: tuple[str, ...], cache: Path) -> ctypes.CDLL:
    key = hashlib.sha256("\0".join((source, *command, _target(command))).encode()).hexdigest()[:32]
    cached = cache / f"{key}.so"
    with contextlib.suppress(OSError):
        # Loading a cut-off library kills the process, so each ends with its own checksum.
        content = cached.read_bytes()
        if hashlib.sha256(content[:-32]).digest() == content[-32:]:
            return ctypes.CDLL(str(cached))
    try:
        with tempfile.TemporaryDirectory(prefix="snowdrift-", ignore_cleanup_errors=True) as folder:
            built = Path(folder, f"{key}.so")
            _call((*command, "-x", "c++", "-", "-o", str(built)), source)
            content = built.read_bytes()
            with contextlib.suppress(OSError):
                _publish(content + hashlib.sha256(content).digest(), cached)
                return ctypes.CDLL(str(cached))
            return ctypes.CDLL(str(built))
    except OSError as error:
        raise BackendError(f"the kernel could not be built ({error}). Set TMPDIR to a writable folder.") from None


@functools.cache
def _target(command: tuple[str, ...]) -> str:
    """The compiler's own macros name its version and this processor's features. Unlike nodes get unlike keys."""
    return _call((*command, "-x", "c++", "-dM", "-E", "-"), "")


def _publish(content: bytes, path: Path) -> None:
    """Write under a private name and rename, so that processes which start at once need no lock."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=path.parent) as folder:
        Path(folder, path.name).write_bytes(content)
        Path(folder, path.name).replace(path)


def _call(command: tuple[str, ...], source: str) -> str:
    try:
        done = subprocess.run(command, input=source, capture_output=True, text=True, errors="replace")
    except OSError as error:
        raise BackendError(f"{command[0]} did not start ({error}). {_REMEDY}") from None
    if done.returncode:
        lines = done.stderr.splitlines() or [f"exit status {done.returncode}"]
        reason = next((line for line in lines if "error" in line), lines[0])
        raise BackendError(f"{command[0]} could not build the kernel ({reason.strip()}). {_REMEDY}")
    return done.stdout
