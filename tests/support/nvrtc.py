"""Compiles CUDA source with NVRTC as CuPy would, but with no device."""

import functools
import re
from typing import NamedTuple

import numpy as np

from game_model._chains.single.tabulated import TabulatedChain
from game_model._model.model import Model

ARCHITECTURES = (75, 80, 90, 120)

# What cupy.RawModule adds to the caller's options.
CUPY_OPTIONS = ("-ftz=true", "--device-as-default-execution-space")

try:
    from cupy.cuda import nvrtc as _library

    SUPPORTED = _library.getSupportedArchs()
except (ImportError, RuntimeError, OSError):
    SUPPORTED = ()


class Kernel(NamedTuple):
    parameters: list[str]
    registers: int
    spill_bytes: int
    local_bytes: int
    float64_instructions: int
    ptx: str
    module: str
    """The PTX of all the kernels."""
    source: str


@functools.cache
def compile_kernels(source, options, architecture):
    program = _library.createProgram(source, "kernel.cu", (), ())
    # A hit in the driver's cache would leave the log empty.
    report = ["--ptxas-options=-v"] + ["--no-cache"] * (_library.getVersion() >= (12, 9))
    try:
        _library.compileProgram(program, [*options, *CUPY_OPTIONS, f"-arch=sm_{architecture}", *report])
    except _library.NVRTCError:
        raise RuntimeError(_library.getProgramLog(program)) from None
    log, ptx = _library.getProgramLog(program), _library.getPTX(program).decode()
    _library.destroyProgram(program)
    kernels = {}
    for name, parameters, body in re.findall(r"\.entry (\w+)\((.*?)\)(.*?)\n}\n", ptx, re.S):
        numbers = r"(\d+) bytes stack frame, (\d+) bytes spill stores, (\d+) bytes spill loads.*?Used (\d+) registers"
        stack, stores, loads, registers = map(
            int, re.search(rf"properties for {name}\s.*?{numbers}", log, re.S).groups()
        )
        # With the frames of the functions that it calls.
        whole = re.search(rf"properties for {name}\s.*?Used \d+ registers([^\n]*)", log, re.S)[1]
        stack = max([stack, *map(int, re.findall(r"(\d+) bytes cumulative stack size", whole))])
        doubles = len(re.findall(r"^\s*(?!ld|st|mov|\.reg)[\w.]+\.f64", body, re.M))
        kernels[name] = Kernel(
            re.findall(r"\.param \.(\w+)", parameters), registers, stores + loads, stack, doubles, body, ptx, source
        )
    return kernels


def whole_chain(game):
    """With every move that a constant game of its shape can make, as a small ensemble's kernel has."""
    return TabulatedChain.of(Model.checked(game), np.zeros(1, int), 100)
