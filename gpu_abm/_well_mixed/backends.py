"""This engine's back ends."""

from .._device.choice import Backends
from .cpu_backend import CpuBackend
from .cuda_backend import CudaBackend
from .job import Backend, Job
from .numpy_backend import NumpyBackend
from .probe import DRAWS_VERSION, probe

backends: Backends[Backend] = Backends(
    {"cuda": CudaBackend, "cpu": CpuBackend, "numpy": NumpyBackend}, probe, DRAWS_VERSION
)


def chosen_backend(name: str, threads: int | None, trial: Job, replicas: int) -> Backend:
    """Returns the back end for an ensemble of so many replicas in all, of which ``trial`` is a job."""
    return backends.choose(name, threads, lambda one: one.prepare(trial), lambda one: one.repays(replicas))
