"""A stand-in GPU for jobs far too large to run as PTX. The launch code is real, and the CPU's kernels do the work."""

import ctypes
import re

import numpy as np
from cupy_stand_in import A100, DeviceArray, StandIn

from gpu_abm._device import compiler
from gpu_abm._device.source import kernel_files
from gpu_abm._spatial.bundles import WIDTHS
from gpu_abm._spatial.lattice.layout import CPU_FILES
from gpu_abm._well_mixed import layout


def _passed(value):
    if isinstance(value, DeviceArray | np.ndarray):
        return ctypes.c_void_p(getattr(value, "memory", value).ctypes.data)
    return ctypes.c_int64(int(value))


class FastDevice(StandIn):
    """An A100 by default. It has no kernels for a lattice's waves. ``started`` lists the replicas of each launch."""

    def __init__(self, **options):
        super().__init__(**{**A100, **options})
        self.started = []

    def _run(self, kernel, name, blocks, threads, arguments, values):
        shared = re.split('#line 1 "(?:lattice/)?entry_cuda.cu"', kernel.source)[0]
        if "#define PLANES" in shared:
            library = compiler.library(
                f"#define BUNDLE_WIDTHS {sum(WIDTHS)}\n{shared}" + kernel_files("gpu_abm._spatial", *CPU_FILES)
            )
            getattr(library, {"in_blocks": "advance", "census": "census", "scan": "scan"}[name])(
                *map(_passed, arguments)
            )
            return
        library = compiler.library(shared + layout.cpu_entry())
        macros = dict(re.findall(r"#define (STRATEGIES_\d|WATCH) (\d+)", shared))
        dtype = layout.replica_dtype(sum(int(macros[f"STRATEGIES_{z}"]) for z in "1234"), macros["WATCH"] == "1")
        getattr(self, f"_{name}", lambda *_: None)(library, dtype, *arguments)

    def _start(self, library, dtype, job, replicas, queues, lengths, count):
        self.started.append(int(count))
        places = np.arange(count, dtype=np.int32)
        library.start(*map(_passed, (job, places, replicas, count)))

    def _events(self, library, dtype, job, rows, replicas, steps, samples, queues, lengths, _, first, round_, count):
        """The last round's launch makes the whole segment's turns."""
        if first or round_ < len(lengths) - 2:
            return
        states = replicas.memory.view(dtype)
        unused = [np.empty(count * size, np.uint8) for size in (2, 8, 64, 128)]
        _go_on(library, job, rows, replicas, steps, [*unused, samples], count, len(lengths) - 1)
        live = np.flatnonzero(states["status"] < len(layout.TURNS))
        lengths.memory[-1, 0], queues.memory[: live.size] = live.size, live

    def _pick(self, library, dtype, replicas, places, picked, count):
        picked.memory.view(dtype)[:] = replicas.memory.view(dtype)[places.memory]

    def _finish(self, library, dtype, job, replicas, *rest):
        for array in rest[:4]:
            array.memory[...] = 0
        _go_on(library, job, job, replicas, job, rest[:-1], rest[-1], 0)


def _go_on(library, job, rows, replicas, sample_steps, results, count, turns):
    addresses = np.array([_passed(array).value or 0 for array in results], np.uintp)
    scratch = np.zeros(2**20, np.uint8)
    scratch = scratch[-scratch.ctypes.data % 64 :]
    library.go_on(*map(_passed, (job, rows, replicas, sample_steps, addresses, scratch, 0, count, turns)))
