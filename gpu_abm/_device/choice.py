"""Choosing a back end."""

import functools
import logging
import os

from ._cpu_backend import CpuBackend
from ._cuda_backend import CudaBackend
from ._job import Backend, BackendError
from ._numpy_backend import NumpyBackend
from ._self_check import checked_fingerprint

NAMES = ("cuda", "cpu", "numpy")

_log = logging.getLogger("snowdrift")


def choose(name: str, threads: int | None = None) -> Backend:
    """The back end of that name, or for ``auto`` the first that works."""
    if name == "auto":
        name = _first_working(_environment())
    if name == "numpy":
        return NumpyBackend()
    try:
        fingerprint(name)
    except BackendError as error:
        raise BackendError(f"The {name} back end cannot run: {error}") from None
    return _cuda() if name == "cuda" else CpuBackend(threads)


def fingerprint(name: str) -> str:
    """How this back end draws. Its self-check runs once in a process."""
    return _fingerprint(name, _environment())


def forget() -> None:
    """Look for back ends afresh."""
    for cached in (_cuda, _fingerprint, _first_working):
        cached.cache_clear()


def _environment() -> tuple[str | None, ...]:
    return tuple(os.environ.get(name) for name in ("CXX", "PATH", "SNOWDRIFT_CXXFLAGS"))


@functools.cache
def _cuda() -> CudaBackend:
    return CudaBackend()


@functools.cache
def _fingerprint(name: str, environment: object) -> str:
    return checked_fingerprint(_cuda() if name == "cuda" else CpuBackend() if name == "cpu" else NumpyBackend())


@functools.cache
def _first_working(environment: object) -> str:
    reasons = []
    for name in NAMES[:-1]:
        try:
            fingerprint(name)
            break
        except BackendError as error:
            reasons.append(f"No {name}: {str(error).split('. ')[0].rstrip('.')}.")
    else:
        name = "numpy"
    if reasons:
        _log.warning("Using the %s back end. %s See `snowdrift doctor`.", name, " ".join(reasons))
    else:
        _log.info("Using the %s back end.", name)
    return name
