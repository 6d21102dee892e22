"""Enough of CuPy to run the real launch code on the host.

NVRTC's own PTX is translated to C++ and called for every thread of the launch grid, with the blocks out of order.
That shows nothing of ptxas or of the driver. Unlike CuPy, a launch holds each argument to the kernel's parameter list
and to the current device, and new arrays hold rubbish. Races, misaligned accesses and writes past an array's ends are
caught.
"""

import collections
import ctypes
import mmap
import re
import threading
import types
import weakref
from pathlib import Path

import numpy as np
import nvrtc
import ptx

from gpu_abm._device import compiler

A100 = {"processors": 108, "threads_each": 2048}

_GUARD = 256
_RUBBISH = 0xA5
_ONE_LAUNCH_AT_A_TIME = threading.Lock()


class OutOfMemoryError(MemoryError):
    pass


class CUDARuntimeError(RuntimeError):
    pass


class Race(AssertionError):
    pass


class Stream:
    """Every launch here ends before it returns. A stream only notes which arrays a real one might still be using."""

    def __init__(self, cupy):
        self._cupy, self.waits = cupy, 0

    def __enter__(self):
        self._cupy._threads_own.stream = self

    def __exit__(self, *_):
        del self._cupy._threads_own.stream

    def synchronize(self):
        self.waits += 1

    def use(self, array):
        stream, waits = array.last_use
        if stream is not self and stream.waits == waits:
            raise Race("An array went to another stream, and nothing waited for the first.")
        array.last_use[:] = self, self.waits


class DeviceArray:
    """Its memory is mapped, so that tracemalloc sees only the host's arrays."""

    def __init__(self, shape, dtype, cupy):
        self.nbytes, self._cupy, self.device = int(np.prod(shape)) * np.dtype(dtype).itemsize, cupy, cupy.current
        self._padded = np.frombuffer(mmap.mmap(-1, self.nbytes + 2 * _GUARD), np.uint8)
        self._padded[:] = _RUBBISH
        self.last_use = [cupy.stream, cupy.stream.waits]
        self.memory = self._padded[_GUARD:-_GUARD].view(dtype).reshape(shape)

    def __len__(self):
        return len(self.memory)

    def __getitem__(self, part):
        assert isinstance(part, slice) and part.step is None
        view = object.__new__(DeviceArray)
        vars(view).update(vars(self), memory=self.memory[part], nbytes=self.memory[part].nbytes, _whole=self)
        return view

    def get(self):
        self._cupy.waits += 1
        self._cupy.stream.use(self)
        self._cupy.stream.synchronize()
        return self.memory.copy()

    def set(self, host):
        assert (host.shape, host.dtype) == (self.memory.shape, self.memory.dtype)
        self._cupy.waits += 1
        self._cupy.stream.use(self)
        self.memory[...] = host

    def fill(self, value):
        self._cupy.launches["fill"] += 1
        self.memory[...] = value

    def intact(self):
        return (self._padded[:_GUARD] == _RUBBISH).all() and (self._padded[-_GUARD:] == _RUBBISH).all()


class StandIn(types.ModuleType):
    """Put it in ``sys.modules["cupy"]``. By default it is a tiny device, which few threads fill.

    ``around_launch(name, arguments, launch)`` may watch or replace each launch, whose grid and block are then in
    ``shape``, and whose kernel's text in ``source``.
    ``launches`` counts them by name, and ``waits`` counts the copies for which the host waits.
    """

    __version__, ndarray = "0", DeviceArray

    def __init__(
        self,
        memory=np.inf,
        devices=1,
        edit_source=lambda source: source,
        capability=80,
        cuda=13,
        traced=False,
        processors=2,
        threads_each=192,
    ):
        super().__init__("cupy")
        self.memory, self.refusals, self._edit = memory, 0, edit_source
        self._arrays, self._random = weakref.WeakSet(), np.random.default_rng(0)
        self.traced, self.library = traced, None
        self.around_launch = lambda name, arguments, launch: launch()
        self.launches, self.waits, self.devices_used, self.largest_pinned = collections.Counter(), 0, set(), 0
        self._threads_own, cupy = threading.local(), self

        def count():
            if devices is None:
                raise CUDARuntimeError("cudaErrorInsufficientDriver: CUDA driver version is insufficient")
            return devices

        class Device:
            def __init__(self, number=None):
                self.id, self.compute_capability = cupy.current if number is None else number, str(capability)
                self.attributes = {"MultiProcessorCount": processors, "MaxThreadsPerMultiProcessor": threads_each}

            def __enter__(self):
                assert self.id < devices
                self._before, cupy._threads_own.device = cupy.current, self.id

            def __exit__(self, *_):
                cupy._threads_own.device = self._before

        properties = {"name": b"Stand-in", "major": capability // 10, "minor": capability % 10, "totalGlobalMem": 10**9}
        runtime = types.SimpleNamespace(getDeviceCount=count, getDeviceProperties=lambda number: properties)
        runtime.runtimeGetVersion = runtime.driverGetVersion = lambda: 1000 * cuda
        memory_module = types.SimpleNamespace(OutOfMemoryError=OutOfMemoryError)
        self.cuda = types.SimpleNamespace(runtime=runtime, Device=Device, memory=memory_module)
        self._default_stream = Stream(self)
        self.cuda.Stream = lambda non_blocking, priority: Stream(self)
        self.cuda.get_current_stream = lambda: self.stream

    shape = property(lambda self: self._threads_own.shape)
    source = property(lambda self: self._threads_own.source)

    @property
    def current(self):
        """As in CUDA, a new thread starts on device 0."""
        return getattr(self._threads_own, "device", 0)

    @property
    def stream(self):
        return getattr(self._threads_own, "stream", self._default_stream)

    def get_default_memory_pool(self):
        return types.SimpleNamespace(free_all_blocks=lambda: None)

    def empty(self, shape, dtype):
        array = DeviceArray(shape, dtype, self)
        with _ONE_LAUNCH_AT_A_TIME:
            if array.nbytes + sum(other.nbytes for other in self._arrays) > self.memory:
                self.refusals += 1
                raise OutOfMemoryError
            self._arrays.add(array)
        return array

    def zeros(self, shape, dtype):
        array = self.empty(shape, dtype)
        array.fill(0)
        return array

    def asarray(self, host):
        """CuPy copies through a pinned buffer, rounded up to a power of two, and does not wait."""
        assert host.flags.c_contiguous and host.dtype.names is None, "CuPy keeps strides, and has no records"
        self.largest_pinned = max(self.largest_pinned, 1 << (host.nbytes - 1).bit_length())
        array = self.empty(host.shape, host.dtype)
        array.memory[...] = host
        return array

    def RawModule(self, *, code, options):
        return types.SimpleNamespace(get_function=lambda name: self._kernel(self._edit(code), options, name))

    def _kernel(self, code, options, name):
        kernel, loaded_on = nvrtc.compile_kernels(code, options, 80)[name], self.current

        def launch(grid, block, arguments):
            assert len(grid) == len(block) == 1 and grid[0] >= 1 and 1 <= block[0] <= 1024
            assert kernel.registers * block[0] <= 65536
            assert {loaded_on, *(array.device for array in _arrays_among(arguments))} == {self.current}
            values = [_passed(*pair) for pair in zip(arguments, kernel.parameters, strict=True)]
            for array in _arrays_among(arguments):
                self.stream.use(array)
            self.launches[name] += 1
            self.devices_used.add(self.current)
            self._threads_own.shape, self._threads_own.source = (grid[0], block[0]), kernel.source
            self.around_launch(name, arguments, lambda: self._run(kernel, name, grid[0], block[0], arguments, values))
            assert all(array.intact() for array in _arrays_among(arguments))

        return launch

    def _run(self, kernel, name, blocks, threads, arguments, values):
        self.library = library = ptx.library(kernel.module, self.traced)
        races = compiler.library(Path(__file__).with_name("races.cpp").read_text())
        watched = [place for place, argument in enumerate(arguments) if isinstance(argument, DeviceArray)]
        firsts = np.array([arguments[place].memory.ctypes.data for place in watched], np.uint64)
        sizes, race = np.array([arguments[place].nbytes for place in watched], np.uint64), np.zeros(5, np.uint64)
        addresses = (ctypes.c_void_p * len(values))(*(value.ctypes.data for value in values))
        hooks = [ctypes.cast(hook, ctypes.c_void_p) for hook in (races.note, races.begin_block, races.barrier)]
        with _ONE_LAUNCH_AT_A_TIME:
            order = self._random.permutation(blocks)
            races.begin_launch(_pointer(firsts), _pointer(sizes), len(watched))
            library.watch_with((ctypes.c_void_p * 3)(*hooks))
            getattr(library, f"launch_{name}")(_pointer(order), blocks, threads, addresses)
            has_a_race = races.race_found(_pointer(race)) & 1
        assert library.misaligned_accesses() == 0 and library.divided_barriers() == 0
        if has_a_race:
            region, offset, block, thread, writes = race.tolist()
            where = f"argument {watched[region - 1]}" if region else "shared memory"
            raise Race(
                f"In {name}, thread {thread} of block {block} {'writes' if writes else 'reads'} byte {offset} of "
                f"{where}, and so does another thread, with no barrier between them. One of the two writes."
            )


def _pointer(array):
    return ctypes.c_void_p(array.ctypes.data)


def _arrays_among(arguments):
    return [argument for argument in arguments if isinstance(argument, DeviceArray)]


def _passed(argument, parameter):
    """The bytes that the kernel receives."""
    if isinstance(argument, DeviceArray):
        value = np.array(argument.memory.ctypes.data if argument.nbytes else 0, np.uint64)
    elif isinstance(argument, np.generic):
        value = np.array(argument)
    else:
        raise TypeError(f"{type(argument).__name__} is neither a device array nor a NumPy scalar")
    kind, bits = re.fullmatch(r"([a-z])(\d+)", parameter).groups()
    if int(bits) != 8 * value.itemsize or (kind == "f") != (value.dtype.kind == "f"):
        raise TypeError(f"{value.dtype} was passed for a .{parameter} parameter")
    return value
