"""Kernel source as text. NVRTC has no include path, so files are joined here."""

import functools
from collections.abc import Mapping
from importlib import resources
from typing import Any

import numpy as np

_BASICS = ("lanes.h", "maths.h", "random.h")
_SAMPLERS = ("binomial.h", "poisson.h", "waiting.h")


@functools.cache
def kernel_files(package: str, *names: str) -> str:
    folder = resources.files(package) / "kernels"
    return "".join(f'#line 1 "{name}"\n' + (folder / name).read_text(encoding="utf-8") for name in names)


def preamble(constants: Mapping[str, Any], samplers: bool = True) -> str:
    """Returns ``macros``, and then the files that the engines of games build on."""
    return macros(constants) + kernel_files(__package__, *_BASICS, *_SAMPLERS * samplers)


def macros(constants: Mapping[str, Any], with_the_platform: bool = True) -> str:
    """Returns a macro for each constant, and those of the platform. Only integers go in, never users' text."""
    numbers = {name: np.ravel(value).astype(np.int64, casting="same_kind") for name, value in constants.items()}
    lines = [f"#define {name} {_written(own.tobytes())}\n" for name, own in numbers.items()]
    return "".join(lines) + kernel_files(__package__, "platform.h") * with_the_platform


@functools.lru_cache(maxsize=256)
def _written(integers: bytes) -> str:
    """A large game has tens of thousands, and each job asks for its source again."""
    return ", ".join(map(str, np.frombuffer(integers, np.int64).tolist()))
