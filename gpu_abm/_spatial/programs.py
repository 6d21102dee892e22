"""The code that makes a job's steps on each back end, for a lattice, for a graph and for a generated model."""

import ctypes
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

from .._device.gpu import Gpu
from .bundles import Bundles
from .generated import device as generated_device
from .generated import on_cpu
from .generated.loaded import working_bytes as working_bytes_of_a_generated_model
from .graph import device as graph_device
from .graph import layout as graph_layout
from .graph.in_numpy import PlainGraphs
from .in_place import InPlace
from .job import Job, Loaded, OnADevice, Settings
from .lattice import device as lattice_device
from .lattice import layout as lattice_layout
from .lattice.in_numpy import PlainLattices


class Programs(NamedTuple):
    in_numpy: Callable[[Job, Bundles], Loaded]
    working_bytes: Callable[[Settings, str, int], int]
    """From a back end and a job's lanes in all, it gives the host's memory that the job takes beside its bundles."""
    cpu_source: Callable[[Job], str]
    on_cpu: Callable[[ctypes.CDLL, Job, Bundles], Loaded]
    cuda_source: Callable[[Job], str]
    cuda_kernels: tuple[str, ...]
    on_device: Callable[[Gpu, dict[str, Any], Job, Bundles], OnADevice]
    gpu_is_faster: Callable[[Gpu, Settings, int, int, int], bool]
    """From a number of bundles, their width and a number of cores, it tells whether the GPU should finish first.

    The times behind that were measured on one H100 and its host.
    """
    cpu_flags: Callable[[Job], list[str]] = lambda _: []


_PROGRAMS = {
    "lattice": Programs(
        PlainLattices,
        lattice_layout.working_bytes,
        lattice_layout.cpu_source,
        functools.partial(InPlace, lattice_layout.arguments),
        lattice_layout.cuda_source,
        lattice_device.KERNELS,
        lattice_device.load,
        lattice_device.is_faster,
    ),
    "graph": Programs(
        PlainGraphs,
        graph_layout.working_bytes,
        graph_layout.cpu_source,
        functools.partial(InPlace, graph_layout.cpu_arguments),
        graph_layout.cuda_source,
        graph_device.KERNELS,
        graph_device.load,
        graph_device.is_faster,
    ),
    "generated": Programs(
        PlainGraphs,
        working_bytes_of_a_generated_model,
        on_cpu.cpu_source,
        on_cpu.OnACpu,
        generated_device.cuda_source,
        generated_device.KERNELS,
        generated_device.OnAGpu,
        graph_device.is_faster,
        on_cpu.flags,
    ),
}


def programs_for(settings: Settings) -> Programs:
    return _PROGRAMS[settings.geometry.kind]
