"""The ``cuda`` back end: state in CuPy arrays, and many short launches of the kernel."""

import shutil
from typing import Any

import numpy as np

from . import _layout
from ._job import BackendError, Ended, Job, Progress

NVRTC_OPTIONS = ("--std=c++17", "--fmad=false")
BLOCK = 128

# The host looks at the queues only after this many rounds. It is even, so the queues' parity carries over.
_ROUNDS = 16
_INSTALL = 'In the project folder, run: pip install ".[cuda12]" (".[cuda13]" where nvidia-smi shows CUDA 13).'


def device_count() -> int:
    """How many GPUs there are. With none, or no CuPy, it raises with the remedy."""
    try:
        import cupy
    except ImportError as error:
        need = "" if shutil.which("nvidia-smi") else " It needs an NVIDIA GPU and driver."
        found = "is not installed" if error.name == "cupy" else f"does not load ({_one_line(error)})"
        raise BackendError(f"CuPy {found}.{need} {_INSTALL}") from None
    try:
        count = cupy.cuda.runtime.getDeviceCount()
        if not count:
            raise RuntimeError("no device is visible")
    except RuntimeError as error:
        reason = _one_line(error).split(":")[0]
        raise BackendError(
            f"no GPU answers ({reason}). Install an NVIDIA driver, and check CUDA_VISIBLE_DEVICES."
        ) from None
    return count


class CudaBackend:
    name = "cuda"
    chunk = 2**21
    least = 2**16

    def __init__(self) -> None:
        device_count()
        import cupy

        self._cupy: Any = cupy
        self._kernels: dict[str, list[Any]] = {}

    def run(self, job: Job, progress: Progress, seconds: float | None = None) -> Ended:
        count = len(job.span)
        while True:
            try:
                return self._run_first(count, job, progress)
            except self._cupy.cuda.memory.OutOfMemoryError:
                if count == 1:
                    raise BackendError("The GPU has no free memory. Close other programs that use it.") from None
            except RuntimeError as error:  # the driver's and the runtime's errors
                raise BackendError(f"The GPU failed ({_one_line(error)}). Try the cpu back end.") from None
            # Outside the handler, whose traceback would keep the half-made arrays alive.
            self._cupy.get_default_memory_pool().free_all_blocks()
            count = (count + 1) // 2

    def _compiled(self, job: Job) -> list[Any]:
        source = _layout.shared_source(job.moves, job.settings.watched) + _layout.kernel_file("entry_cuda.cu")
        if source not in self._kernels:
            try:
                module = self._cupy.RawModule(code=source, options=NVRTC_OPTIONS)
                self._kernels[source] = [module.get_function(name) for name in ("start", "events", "batches")]
            except Exception as error:  # CuPy raises several unrelated types for a missing NVRTC or header.
                raise BackendError(f"NVRTC could not build the kernel ({_one_line(error)}). {_INSTALL}") from None
        return self._kernels[source]

    def _run_first(self, count: int, job: Job, progress: Progress) -> Ended:
        cupy, settings, strategies = self._cupy, job.settings, sum(job.moves.sizes)
        start, *turns = self._compiled(job)
        record, dtype = _layout.job_record(job), _layout.replica_dtype(strategies, settings.watched)
        rows = int(job.span.part(job.span.first, job.span.first + count).points.size)

        # CuPy checks no argument: every array here is contiguous on the device, and every scalar an int32.
        on_device = cupy.asarray(record.view(np.uint8))
        coefficients = cupy.asarray(_layout.coefficient_rows(job)[:rows])
        sample_steps = cupy.asarray(_layout.sample_steps(settings))
        replicas = cupy.empty(count * dtype.itemsize, np.uint8)
        samples = cupy.asarray(np.full((count, settings.sample_steps.size, strategies), -1, np.int32))
        queues = cupy.empty(4 * count, np.int32)
        host_lengths = np.zeros((_ROUNDS + 1, 2), np.int32)
        lengths = cupy.asarray(host_lengths)
        capacity = np.int32(count)

        start(_grid(count), (BLOCK,), (on_device, replicas, queues, lengths, capacity))
        live = count
        while live:
            for step in range(_ROUNDS):
                arguments = (on_device, coefficients, replicas, sample_steps, samples, queues, lengths)
                for turn in turns if record["batched"][0] else turns[:1]:
                    turn(_grid(live), (BLOCK,), (*arguments, np.int32(step), capacity))
            host_lengths[0] = lengths.get()[_ROUNDS]
            lengths.set(host_lengths)
            progress(live - int(host_lengths[0].sum()))
            live = int(host_lengths[0].sum())
        return _layout.ended(replicas.get().view(dtype), samples.get())


def _grid(threads: int) -> tuple[int]:
    return ((threads + BLOCK - 1) // BLOCK,)


def _one_line(error: Exception) -> str:
    return " ".join(str(error).split())[:200]
