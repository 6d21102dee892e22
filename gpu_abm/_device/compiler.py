"""Builds C++ for this processor on first use, and keeps the library in a cache."""

import contextlib
import ctypes
import functools
import hashlib
import importlib.util
import logging
import os
import platform
import secrets
import shlex
import shutil
import subprocess
import sys
import threading
from pathlib import Path

from game_model._host.leftovers import temporary, temporary_folder
from game_model._host.machine import cache_folder, processor_key

from .errors import BackendError, BackendMissing

_FLAGS = ("-std=c++17", "-O3", "-ffp-contract=off", "-fno-math-errno", "-shared", "-w")
_ANOTHER = (
    "Please report this error. To go on, set CXX to another C++17 compiler, or leave it unset and run pip install "
    '".[compiler]" in the project folder.'
)
_INSTALL = (
    'Install g++ or clang++ (on Debian or Ubuntu: apt install g++), run pip install ".[compiler]" in the project '
    "folder, or set CXX to a C++17 compiler."
)
ZIG = (sys.executable, "-m", "ziglang", "cc")
"""The ``compiler`` extra. As ``cc`` it links no C++ library, which takes minutes to build and the kernels never use."""

_building: dict[str, threading.Lock] = {}


def _from_environment(name: str) -> list[str]:
    return [word.strip('"') for word in shlex.split(os.environ.get(name, ""), posix=sys.platform != "win32")]


def compilers() -> list[tuple[str, ...]]:
    """Those that are here, in order of preference."""
    if asked := _from_environment("CXX"):
        return [(os.path.abspath(program), *asked[1:])] if (program := shutil.which(asked[0])) else []
    programs: dict[str, tuple[str, ...]] = {}
    for name in ("g++", "clang++", "c++"):
        if program := shutil.which(name):
            programs.setdefault(os.path.realpath(program), (name,))  # c++ is mostly a link to one of the others
    found = list(programs.values())
    zig = [ZIG] if importlib.util.find_spec("ziglang") else []
    # On Windows, g++ does not align wide vectors on the stack.
    return zig + found[::-1] if sys.platform == "win32" else found + zig


def flags(command: tuple[str, ...], system: str = sys.platform) -> tuple[str, ...]:
    """All but the choice of processor."""
    if command == ZIG:
        return (*_FLAGS, "-fno-exceptions", "-fno-rtti", "-g0", *["-fPIC"] * (system != "win32"))
    if system == "win32":
        return (*_FLAGS, *["-Wa,-muse-unaligned-vector-move"] * (Path(command[0]).stem == "g++"))
    return (*_FLAGS, "-fPIC")


def _processors() -> list[list[str]]:
    """``SNOWDRIFT_CXXFLAGS`` replaces ``-march=native``. Some compilers for Arm know no native processor."""
    if "SNOWDRIFT_CXXFLAGS" in os.environ:
        return [_from_environment("SNOWDRIFT_CXXFLAGS")]
    return [["-march=native"]] if platform.machine().lower() in ("x86_64", "amd64") else [["-mcpu=native"], []]


def library(source: str, *more_flags: str) -> ctypes.CDLL:
    """Every compiler gives the same bits, so the cache serves a like node that has another, or none."""
    settings = (processor_key(), *_FLAGS, *_processors()[0], *more_flags, os.environ.get("CXX", ""))
    key = hashlib.sha256("\0".join((source, *settings)).encode()).hexdigest()[:32]
    with _building.setdefault(key, threading.Lock()):  # threads that want one kernel build it once
        return _library(source, key, more_flags, cache_folder())


def _name(key: str, content: bytes) -> str:
    """Loading a cut-off library kills the process, hence the checksum. In the file, it would break a signature."""
    return f"{key}-{hashlib.sha256(content).hexdigest()[:32]}{'.dll' if sys.platform == 'win32' else '.so'}"


@functools.lru_cache(maxsize=64)
def _library(source: str, key: str, more_flags: tuple[str, ...], cache: Path) -> ctypes.CDLL:
    with contextlib.suppress(OSError):
        for cached in cache.glob(f"{key}-*"):
            if cached.name == _name(key, cached.read_bytes()):
                return ctypes.CDLL(str(cached.absolute()))
    try:
        with temporary_folder() as folder:
            content = _built(source, more_flags, folder)
            with contextlib.suppress(OSError):
                return ctypes.CDLL(str(_published(content, cache / _name(key, content))))
            return ctypes.CDLL(str(_published(content, folder / _name(key, content))))
    except OSError as error:
        raise BackendError(f"the kernel could not be built ({error}). Set TMPDIR to a writable folder.") from None


def _built(source: str, more_flags: tuple[str, ...], folder: Path) -> bytes:
    """Returns the library's bytes, built by the first compiler that can. Each that fails on the way is reported."""
    if not (found := compilers()):
        asked = os.environ.get("CXX")
        raise BackendMissing(f"no C++ compiler was found{f' at CXX={asked}' if asked else ''}. {_INSTALL}")
    failures: dict[str, str] = {}
    for command in found:
        for processor in _processors():
            try:
                content = build(source, (*command, *processor, *flags(command), *more_flags), folder).read_bytes()
            except BackendError as error:
                failures[name_of(command)] = str(error)
                continue
            failures.pop(name_of(command), None)  # it knows no native processor, which is no fault
            for failure in failures.values():
                _say_once(f"{failure} {name_of(command)} built it instead.")
            return content
    raise BackendError(" ".join([*failures.values(), _ANOTHER]))


@functools.cache
def _say_once(notice: str) -> None:
    logging.getLogger("snowdrift").warning("%s", notice)


def compiler_names() -> list[str]:
    return list(map(name_of, compilers()))


def name_of(command: tuple[str, ...]) -> str:
    return "zig" if command[: len(ZIG)] == ZIG else command[0]


def build(source: str, command: tuple[str, ...], folder: Path) -> Path:
    (folder / "kernel.cpp").write_text(source, encoding="utf-8")
    environment = dict(os.environ)
    if command[: len(ZIG)] == ZIG:
        environment |= {
            "ZIG_GLOBAL_CACHE_DIR": str(cache_folder(writable=True).absolute() / "zig"),
            "ZIG_LOCAL_CACHE_DIR": str(folder),
        }
    try:
        done = subprocess.run(
            (*command, "kernel.cpp", "-o", "kernel.out"),
            cwd=folder,
            env=environment,
            capture_output=True,
            text=True,
            errors="replace",
        )
    except OSError as error:
        raise BackendError(f"{name_of(command)} did not start ({error}).") from None
    if done.returncode:
        lines = done.stderr.splitlines() or [f"exit status {done.returncode}"]
        reason = next((line for line in lines if "error" in line), lines[0])
        raise BackendError(f"{name_of(command)} could not build the kernel ({reason.strip()}).")
    return folder / "kernel.out"


def _published(content: bytes, path: Path) -> Path:
    """Written under a private name and renamed, so that processes which start at once need no lock."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with temporary(path.with_name(f".{secrets.token_hex(8)}.partial")) as partial:
        partial.write_bytes(content)
        return partial.replace(path).absolute()
