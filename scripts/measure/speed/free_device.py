"""Prints the main process's CPU seconds a replica in a sweep on a device whose kernels cost nothing.

It runs by itself, with this checkout or the first release on the path.
"""

import contextlib
import functools
import sys
import tempfile
import time
import types
from typing import Any, ClassVar

import numpy as np


class Array:
    def __init__(self, memory: np.ndarray) -> None:
        self.memory = memory

    def __getitem__(self, part: slice) -> "Array":
        return Array(self.memory[part])

    def get(self) -> np.ndarray:
        return self.memory.copy()

    def set(self, host: np.ndarray) -> None:
        self.memory[...] = host


class Device(contextlib.nullcontext):
    id, compute_capability = 0, "80"
    attributes: ClassVar = {"MultiProcessorCount": 108, "MaxThreadsPerMultiProcessor": 2048}


class Stream(contextlib.nullcontext):
    def __init__(self, **_: Any) -> None:
        super().__init__()

    def synchronize(self) -> None:
        """Its kernels take no time, so there is nothing to wait for."""


_MEMORY = np.ones(2**28, np.uint8)
_MEMORY.view(np.int64)[:] = 257  # as outcome codes, a mixture of two; as steps, a plausible number


def _empty(shape: Any, dtype: Any) -> Array:
    return Array(_MEMORY.view(dtype)[: int(np.prod(shape))].reshape(shape))


def main() -> None:
    space = types.SimpleNamespace
    cupy = space(empty=_empty, asarray=lambda host: Array(host.copy()), ndarray=Array)
    cupy.RawModule = lambda **_: space(get_function=lambda name: lambda *arguments: None)
    cupy.cuda = space(
        runtime=space(getDeviceCount=lambda: 1, runtimeGetVersion=lambda: 13000),
        Device=Device,
        Stream=Stream,
        get_current_stream=Stream,
    )
    cupy.cuda.memory = space(OutOfMemoryError=MemoryError)
    sys.modules["cupy"] = cupy  # type: ignore[assignment]
    import analysis
    import gpu_abm
    from game_model import preset

    # Such a device would fail the self-check, and the checks against the CPU.
    if hasattr(gpu_abm, "_backends"):
        gpu_abm._backends.checked_fingerprint = lambda backend: "1-free"
    else:
        # A sweep imports this once, beside the replicas. That is no cost of a replica.
        import analysis._sweeps.summaries

        gpu_abm._well_mixed.backends.backends._self_check = lambda name: "2-free"
        gpu_abm._well_mixed.ensemble._CHECKED_PART = gpu_abm._well_mixed.ensemble._FEWEST_CHECKED = 0
    marks = []

    def progress(stage: str, done: int, total: int) -> None:
        if stage == "Replicas":
            marks.append(time.process_time())
            if done == total:
                print((marks[-1] - marks[0]) / total, flush=True)
                sys.exit()

    sweep = functools.partial(analysis.sweep, backend="cuda", summary_only=True, starts=1, progress=progress)
    with tempfile.TemporaryDirectory() as out:
        sweep(preset("fig3", r=np.linspace(0.33, 0.77, 1000)), out, replicas=40_000)


if __name__ == "__main__":
    main()
