"""The settings that the command gives JAX. It has its process to itself, whereas the library leaves them alone.

JAX reads them as it is imported, so these functions must be called before that.
"""

import os
from collections.abc import Mapping
from typing import Any

from game_model._host.machine import cache_folder, processor_key

_ours: set[str] = set()
"""The variables that were set here, and not by the user."""


def keep_compiled_programs() -> None:
    """Turns on JAX's cache on disk. Unlike processors get unlike folders."""
    if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
        os.environ["JAX_COMPILATION_CACHE_DIR"] = str(cache_folder(writable=True) / f"jax-{processor_key()}")
        os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0.1")


def keep_off_the_gpu() -> None:
    """Stops JAX from opening each GPU that it has a plugin for, which takes seconds and some of the GPU's memory."""
    if "JAX_PLATFORMS" not in os.environ:
        os.environ["JAX_PLATFORMS"] = "cpu"
        _ours.add("JAX_PLATFORMS")


def allow_the_gpu() -> None:
    """Undoes ``keep_off_the_gpu``."""
    while _ours:
        del os.environ[_ours.pop()]


def allow_the_gpu_if_asked(settings: Mapping[str, Any]) -> None:
    if settings.get("ode_backend") == "cuda":
        allow_the_gpu()
