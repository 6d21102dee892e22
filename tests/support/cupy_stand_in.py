"""Enough of CuPy to run the real launch code on the host.

The ``__global__`` functions are compiled as C++, and called for every thread of the launch grid, with the
blocks out of order. Unlike CuPy, a launch holds each argument to the kernel's PTX parameter list, new arrays
hold rubbish, and writes past an array's ends are caught.
"""

import ctypes
import re
import types
import weakref

import numpy as np
import nvrtc

from gpu_abm._device import compiler

_GUARD = 256
_RUBBISH = 0xA5

_PRELUDE = """
#include <math.h>
#include <utility>
#define ONE_LANE
#define __global__
static struct { int x; } blockIdx, blockDim, threadIdx;
static int atomicAdd(int* place, int more) { return (*place += more) - more; }
static int __float_as_int(float value) { int bits; __builtin_memcpy(&bits, &value, 4); return bits; }
static float __int_as_float(int bits) { float value; __builtin_memcpy(&value, &bits, 4); return value; }

template <class... A, size_t... I> void call(void (*kernel)(A...), void** arguments, std::index_sequence<I...>) {
    kernel(*(A*)arguments[I]...);
}
template <class... A> void launch(void (*kernel)(A...), const long* order, int blocks, int threads, void** arguments) {
    blockDim.x = threads;
    for (int i = 0; i < blocks; ++i)
        for (blockIdx.x = order[i], threadIdx.x = 0; threadIdx.x < threads; ++threadIdx.x)
            call(kernel, arguments, std::index_sequence_for<A...>());
}
"""


class OutOfMemoryError(MemoryError):
    pass


class CUDARuntimeError(RuntimeError):
    pass


class DeviceArray:
    def __init__(self, shape, dtype):
        self.nbytes = int(np.prod(shape)) * np.dtype(dtype).itemsize
        self._padded = np.full(self.nbytes + 2 * _GUARD, _RUBBISH, np.uint8)
        self.memory = self._padded[_GUARD:-_GUARD].view(dtype).reshape(shape)

    def get(self):
        return self.memory.copy()

    def set(self, host):
        assert (host.shape, host.dtype) == (self.memory.shape, self.memory.dtype)
        self.memory[...] = host

    def intact(self):
        return (self._padded[:_GUARD] == _RUBBISH).all() and (self._padded[-_GUARD:] == _RUBBISH).all()


class StandIn(types.ModuleType):
    """Put it in ``sys.modules["cupy"]``. ``around_launch(name, arguments, launch)`` may watch each launch."""

    def __init__(self, memory=np.inf, devices=1, edit_source=lambda source: source):
        super().__init__("cupy")
        self.memory, self.refusals, self._edit = memory, 0, edit_source
        self._arrays, self._random = weakref.WeakSet(), np.random.default_rng(0)
        self.around_launch = lambda name, arguments, launch: launch()

        def count():
            if devices is None:
                raise CUDARuntimeError("cudaErrorInsufficientDriver: CUDA driver version is insufficient")
            return devices

        self.cuda = types.SimpleNamespace(
            runtime=types.SimpleNamespace(getDeviceCount=count),
            memory=types.SimpleNamespace(OutOfMemoryError=OutOfMemoryError),
        )

    def get_default_memory_pool(self):
        return types.SimpleNamespace(free_all_blocks=lambda: None)

    def empty(self, shape, dtype):
        array = DeviceArray(shape, dtype)
        if array.nbytes + sum(other.nbytes for other in self._arrays) > self.memory:
            self.refusals += 1
            raise OutOfMemoryError
        self._arrays.add(array)
        return array

    def asarray(self, host):
        assert host.flags.c_contiguous and host.dtype.names is None, "CuPy keeps strides, and has no records"
        array = self.empty(host.shape, host.dtype)
        array.set(host)
        return array

    def RawModule(self, *, code, options):
        return types.SimpleNamespace(get_function=lambda name: self._kernel(self._edit(code), options, name))

    def _kernel(self, code, options, name):
        kernels = nvrtc.compile_kernels(code, options, 80)
        launchers = "".join(
            f'\nextern "C" void launch_{entry}(long* o, int b, int t, void** a) {{ launch({entry}, o, b, t, a); }}'
            for entry in kernels
        )
        launcher = getattr(compiler.library(_PRELUDE + code + launchers), f"launch_{name}")

        def launch(grid, block, arguments):
            assert len(grid) == len(block) == 1 and grid[0] >= 1 and 1 <= block[0] <= 1024
            assert kernels[name].registers * block[0] <= 65536
            values = [_passed(*pair) for pair in zip(arguments, kernels[name].parameters, strict=True)]
            addresses = (ctypes.c_void_p * len(values))(*(value.ctypes.data for value in values))
            order = self._random.permutation(grid[0])
            self.around_launch(
                name, arguments, lambda: launcher(ctypes.c_void_p(order.ctypes.data), grid[0], block[0], addresses)
            )
            assert all(argument.intact() for argument in arguments if isinstance(argument, DeviceArray))

        return launch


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
