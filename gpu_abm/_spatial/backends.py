"""This engine's back ends, which are vetted apart for each kind of geometry."""

from .._device.choice import Backends
from . import generated_probe, graph_probe, lattice_probe
from .cpu_backend import CpuBackend
from .cuda_backend import CudaBackend
from .job import Backend, Job
from .numpy_backend import NumpyBackend

BACKENDS: dict[str, Backends[Backend]] = {
    kind: Backends({"cuda": CudaBackend, "cpu": CpuBackend, "numpy": NumpyBackend}, own.probe, own.DRAWS_VERSION)
    for kind, own in (("lattice", lattice_probe), ("graph", graph_probe), ("generated", generated_probe))
}


def backends_for(job: Job) -> Backends[Backend]:
    return BACKENDS[job.settings.geometry.kind]


def chosen_backend(name: str, threads: int | None, trial: Job, points: int, replicas: int) -> Backend:
    """Returns the back end for an ensemble of so many grid points and replicas at each, of which ``trial`` is a job."""
    return backends_for(trial).choose(
        name, threads, lambda one: one.prepare(trial), lambda one: one.repays(trial, points, replicas)
    )
