"""Reaching a GPU through CuPy: finding one, building kernels for it, and living within its memory."""

import contextlib
import errno
import os
import shutil
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from game_model._host.machine import cache_folder

from .errors import BackendError, BackendMissing

NVRTC_OPTIONS = ("--std=c++17", "--fmad=false")
BLOCK = 128

_INSTALL = (
    'In the project folder, run: pip install ".[cuda12]". With a CUDA 13 driver, and a card of compute capability '
    '7.5 or more, ".[cuda13]" works too.'
)
_MOVE_CACHE = "Set CUPY_CACHE_DIR to a folder that can be written to."

T = TypeVar("T")


def give_cupy_a_cache() -> None:
    """CuPy does not even import without its cache, which is in the home folder. Dask imports it too, unasked."""
    folder = Path(os.environ.get("CUPY_CACHE_DIR") or os.path.expanduser("~/.cupy/kernel_cache"))
    nearest = next(path for path in (folder, *folder.parents) if os.path.exists(path))
    if folder.parts[0] == "~" or not nearest.is_dir() or not os.access(nearest, os.W_OK):
        os.environ["CUPY_CACHE_DIR"] = str(cache_folder(writable=True) / "cupy")


def device_count() -> int:
    """How many GPUs there are. With none, or no CuPy, it raises with the remedy."""
    try:
        import cupy
    except OSError as error:
        raise BackendError(f"CuPy cannot write its cache ({_one_line(error)}). {_MOVE_CACHE}") from None
    except ImportError as error:
        has_driver = shutil.which("nvidia-smi") is not None
        need = "" if has_driver else " It needs an NVIDIA GPU and driver."
        if error.name == "cupy":
            raise BackendMissing(f"CuPy is not installed.{need} {_INSTALL}") from None
        kind = BackendError if has_driver else BackendMissing
        raise kind(f"CuPy does not load ({_one_line(error)}).{need} {_INSTALL}") from None
    try:
        count = cupy.cuda.runtime.getDeviceCount()
        if not count:
            raise RuntimeError("no device is visible")
    except RuntimeError as error:
        reason = _one_line(error).split(":")[0]
        raise BackendMissing(
            f"no GPU answers ({reason}). Install an NVIDIA driver, and check CUDA_VISIBLE_DEVICES."
        ) from None
    return count


class Gpu:
    """The device that was current when this was made. CuPy's current one belongs to a thread, so all work names it."""

    def __init__(self) -> None:
        import cupy

        self.cupy: Any = cupy
        self._filling, self._ending = threading.Lock(), threading.Lock()
        self._kernels: dict[str, dict[str, Any]] = {}
        try:
            device = cupy.cuda.Device()
            capability, cuda = int(device.compute_capability), cupy.cuda.runtime.runtimeGetVersion() // 1000
            self.number: int = device.id
            self.processors: int = device.attributes["MultiProcessorCount"]
            self.resident_threads: int = self.processors * device.attributes["MaxThreadsPerMultiProcessor"]
            """A launch of so many fills the device."""
            self._urgent_stream = cupy.cuda.Stream(non_blocking=True, priority=-1)
        except RuntimeError as error:
            raise BackendError(f"the GPU does not answer ({_one_line(error)}).") from None
        if cuda >= 13 and capability < 75:
            raise BackendError(
                f"this GPU has compute capability {capability / 10:.1f}, and CUDA 13 builds nothing below 7.5, so it "
                "needs the cuda12 extra. In the project folder, run: pip uninstall cupy-cuda13x, and then "
                'pip install ".[cuda12]".'
            )

    def described(self) -> dict[str, Any]:
        runtime = self.cupy.cuda.runtime
        properties = runtime.getDeviceProperties(self.number)
        return {
            "name": properties["name"].decode(errors="replace"),
            "compute capability": f"{properties['major']}.{properties['minor']}",
            "processors": self.processors,
            "resident threads": self.resident_threads,
            "memory in GB": round(properties["totalGlobalMem"] / 1e9, 1),
            "driver's CUDA": runtime.driverGetVersion(),
            "runtime's CUDA": runtime.runtimeGetVersion(),
            "CuPy": self.cupy.__version__,
        }

    def kernels(self, source: str, names: Sequence[str]) -> dict[str, Any]:
        if source not in self._kernels:
            try:
                with on_device(self.number):
                    module = self.cupy.RawModule(code=source, options=NVRTC_OPTIONS)
                    self._kernels[source] = {name: module.get_function(name) for name in names}
            except Exception as error:  # CuPy raises several unrelated types for a missing NVRTC or header.
                if getattr(error, "errno", None) in (
                    errno.EACCES,
                    errno.EPERM,
                    errno.EROFS,
                    errno.ENOSPC,
                    errno.EDQUOT,
                    errno.ENOTDIR,
                ):
                    raise BackendError(f"CuPy cannot write its cache ({_one_line(error)}). {_MOVE_CACHE}") from None
                raise BackendError(f"NVRTC could not build the kernel ({_one_line(error)}). {_INSTALL}") from None
        return self._kernels[source]

    @contextlib.contextmanager
    def taken(self) -> Iterator[Callable[[], None]]:
        """Waits for the device, and gives a function by which a job makes way for the next one.

        A job's last few replicas, and the copying of its results, leave the device all but idle. So the next job begins
        beside them. They move to a stream of high priority, or each of their short launches would wait for a long one.
        """
        with contextlib.ExitStack() as ending, contextlib.ExitStack() as filling:
            filling.enter_context(self._filling)

            def make_way() -> None:
                self.cupy.cuda.get_current_stream().synchronize()
                ending.enter_context(self._ending)
                ending.enter_context(self._urgent_stream)
                ending.callback(self._urgent_stream.synchronize)  # before another stream can be given its memory
                filling.close()

            try:
                yield make_way
            except (MemoryError, RuntimeError):
                # The job that is ending may hold the memory that this one lacks, so a second attempt waits for it.
                ending.close()
                with self._ending:
                    raise

    def sent(self, array: np.ndarray) -> Any:
        """Returns a flat copy of the array on the device.

        ``asarray`` would copy it through a pinned buffer of up to twice its size, and keep that.
        """
        copy = self.cupy.empty(array.size, array.dtype)
        copy.set(np.ascontiguousarray(array).reshape(-1))
        return copy

    def launch(self, kernel: Any, grid: tuple[int], block: tuple[int], arguments: tuple[Any, ...]) -> None:
        """The driver finds room for a kernel's stacks at its first launch, and CuPy's pool may hold that room."""
        try:
            kernel(grid, block, arguments)
        except RuntimeError as error:
            if not _is_out_of_memory(error):
                raise
            self.cupy.get_default_memory_pool().free_all_blocks()
            kernel(grid, block, arguments)

    def as_many_as_fit(self, run: Callable[[int], T], count: int) -> T:
        """``run(count)`` on this device, with the count halved for as long as an array or a launch finds no memory."""
        with on_device(self.number):
            while True:
                try:
                    return run(count)
                except (self.cupy.cuda.memory.OutOfMemoryError, RuntimeError) as error:
                    if isinstance(error, RuntimeError) and not _is_out_of_memory(
                        error
                    ):  # the driver's or the runtime's
                        raise BackendError(f"The GPU failed ({_one_line(error)}). Try the cpu back end.") from None
                    if count == 1:
                        raise BackendError("The GPU has no free memory. Close other programs that use it.") from None
                # Outside the handler, whose traceback would keep the half-made arrays alive.
                self.cupy.get_default_memory_pool().free_all_blocks()
                count = (count + 1) // 2


def _is_out_of_memory(error: RuntimeError) -> bool:
    return "out of memory" in str(error).lower().replace("_", " ")


_gpus: dict[int, Gpu] = {}
_finding = threading.Lock()


def current_device() -> int | None:
    """This thread's, or None if no GPU has been found yet."""
    return next(iter(_gpus.values())).cupy.cuda.Device().id if _gpus else None


def the_gpu() -> Gpu:
    """This thread's current one."""
    with _finding:
        if (number := current_device()) is None:
            device_count()
        elif number in _gpus:
            return _gpus[number]
        found = Gpu()
        return _gpus.setdefault(found.number, found)


def forget_gpus() -> None:
    _gpus.clear()


def on_device(number: int | None) -> contextlib.AbstractContextManager[Any]:
    """Makes that device this thread's for a while. None changes nothing."""
    return contextlib.nullcontext() if number is None else sys.modules["cupy"].cuda.Device(number)


def launch_shape(threads: int) -> tuple[tuple[int], tuple[int]]:
    """The grid and the block for so many threads."""
    return ((threads + BLOCK - 1) // BLOCK,), (BLOCK,)


def _one_line(error: Exception) -> str:
    return " ".join(str(error).split())[:200]
