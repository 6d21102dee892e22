"""Enough of CuPy to run the real launch code on the host.

NVRTC's own PTX is translated to C++ and called for every thread of the launch grid, with the blocks out of order.
That shows nothing of ptxas, of concurrency or of the driver. Unlike CuPy, a launch holds each argument to the
kernel's parameter list, new arrays hold rubbish, and misaligned accesses and writes past an array's ends are caught.
"""

import ctypes
import re
import types
import weakref

import numpy as np
import nvrtc
import ptx

_GUARD = 256
_RUBBISH = 0xA5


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

    def fill(self, value):
        self.memory[...] = value

    def intact(self):
        return (self._padded[:_GUARD] == _RUBBISH).all() and (self._padded[-_GUARD:] == _RUBBISH).all()


class StandIn(types.ModuleType):
    """Put it in ``sys.modules["cupy"]``. ``around_launch(name, arguments, launch)`` may watch each launch."""

    def __init__(
        self, memory=np.inf, devices=1, edit_source=lambda source: source, capability=80, cuda=13, traced=False
    ):
        super().__init__("cupy")
        self.memory, self.refusals, self._edit = memory, 0, edit_source
        self._arrays, self._random = weakref.WeakSet(), np.random.default_rng(0)
        self.traced, self.library = traced, None
        self.around_launch = lambda name, arguments, launch: launch()

        def count():
            if devices is None:
                raise CUDARuntimeError("cudaErrorInsufficientDriver: CUDA driver version is insufficient")
            return devices

        self.cuda = types.SimpleNamespace(
            runtime=types.SimpleNamespace(getDeviceCount=count, runtimeGetVersion=lambda: 1000 * cuda),
            Device=lambda: types.SimpleNamespace(compute_capability=str(capability)),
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

    def zeros(self, shape, dtype):
        return self.asarray(np.zeros(shape, dtype))

    def asarray(self, host):
        assert host.flags.c_contiguous and host.dtype.names is None, "CuPy keeps strides, and has no records"
        array = self.empty(host.shape, host.dtype)
        array.set(host)
        return array

    def RawModule(self, *, code, options):
        return types.SimpleNamespace(get_function=lambda name: self._kernel(self._edit(code), options, name))

    def _kernel(self, code, options, name):
        kernels = nvrtc.compile_kernels(code, options, 80)
        self.library = library = ptx.library(kernels[name].module, self.traced)
        launcher = getattr(library, f"launch_{name}")

        def launch(grid, block, arguments):
            assert len(grid) == len(block) == 1 and grid[0] >= 1 and 1 <= block[0] <= 1024
            assert kernels[name].registers * block[0] <= 65536
            values = [_passed(*pair) for pair in zip(arguments, kernels[name].parameters, strict=True)]
            addresses = (ctypes.c_void_p * len(values))(*(value.ctypes.data for value in values))
            order = self._random.permutation(grid[0])
            self.around_launch(
                name, arguments, lambda: launcher(ctypes.c_void_p(order.ctypes.data), grid[0], block[0], addresses)
            )
            assert library.misaligned_accesses() == 0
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
