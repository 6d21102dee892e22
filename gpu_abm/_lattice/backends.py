"""This engine's back ends."""

from .._device.choice import Backends
from .cpu_backend import CpuBackend
from .cuda_backend import CudaBackend
from .job import Backend
from .numpy_backend import NumpyBackend
from .probe import DRAWS_VERSION, probe

backends: Backends[Backend] = Backends(
    {"cuda": CudaBackend, "cpu": CpuBackend, "numpy": NumpyBackend}, probe, DRAWS_VERSION
)
