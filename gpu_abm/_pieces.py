"""Ensembles in pieces: the one way into this engine for ``analysis``, beside the public names.

What a worker runs lives here, since a worker's ``analysis`` may be a user's own module.
"""

import functools
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ._device import audit
from ._device.compiler import compiler_names
from ._device.errors import BackendMissing, DeviceMismatch
from ._device.gpu import current_device, device_count, on_device, the_gpu
from ._families import FAMILIES, Family
from ._moments import joined, mean_and_deviation
from ._spatial import backends as on_a_lattice
from ._spatial.course import State, carry_on
from ._spatial.crew import Report, as_they_end
from ._spatial.ensemble import Cuts, LatticeEnsemble
from ._spatial.job import Capacity
from ._spatial.job import Job as LatticeJob
from ._spatial.job import Settings as LatticeSettings
from ._tally import tallied
from ._well_mixed import backends as well_mixed
from ._well_mixed.ensemble import Ensemble
from ._well_mixed.job import Job, Settings
from ._work import Progress, Replicas, Span

__all__ = [
    "FAMILIES",
    "BackendMissing",
    "Capacity",
    "Cuts",
    "DeviceMismatch",
    "Engine",
    "Ensemble",
    "Family",
    "Job",
    "LatticeEnsemble",
    "LatticeJob",
    "Piece",
    "Progress",
    "Report",
    "Span",
    "State",
    "as_chunk",
    "as_they_end",
    "audit",
    "compiler_names",
    "device_count",
    "find_engine",
    "joined",
    "mean_and_deviation",
    "run_piece",
    "run_piece_to_its_end",
    "run_stretch",
    "the_gpu",
]


class Engine(NamedTuple):
    name: str
    draws: str
    """Its fingerprint."""
    least: int = 1
    """Less than this leaves some of it idle: replicas in a job, or on a lattice jobs at once."""
    chunk: int = 1
    """The most replicas in a well-mixed job."""
    capacity: Capacity = Capacity(1)
    """The jobs that suit it on a lattice."""
    device: int | None = None
    """The GPU that was current where it was found."""


class Piece(NamedTuple):
    replicas: int
    """How many of the job's were run."""
    arrays: Callable[[], dict[str, np.ndarray]]
    """Gives them as a checkpoint keeps them. It waits for the CPU's check of a GPU, and raises if that fails."""
    draws: str
    seconds: float


def find_engine(backend: str, threads: int | None, first_job: Job | LatticeJob, points: int, replicas: int) -> Engine:
    """For an ensemble of so many grid points, and replicas at each."""
    if isinstance(first_job, LatticeJob):
        spatial = on_a_lattice.chosen_backend(backend, threads, first_job, points, replicas)
        draws = on_a_lattice.backends.fingerprint(spatial.name)
        return Engine(spatial.name, draws, spatial.threads, capacity=spatial.capacity, device=current_device())
    chosen = well_mixed.chosen_backend(backend, threads, first_job, points * replicas)
    return Engine(chosen.name, well_mixed.backends.fingerprint(chosen.name), chosen.least, chosen.chunk)


def run_piece(
    backend: str, threads: int | None, job: Job, seconds: float, progress: Progress = lambda _: None
) -> Piece:
    """It returns as soon as the back end is free for the next."""
    chosen, began = well_mixed.backends.choose(backend, threads), time.perf_counter()
    begun, settings = chosen.begin(job, progress, seconds), job.settings
    span = job.span.part(job.span.first, job.span.first + begun.replicas)
    strategies_1 = None if settings.burn_in is None else job.moves.sizes[0]

    def arrays() -> dict[str, np.ndarray]:
        return as_chunk(span, begun.result(), strategies_1, settings)

    return Piece(begun.replicas, arrays, well_mixed.backends.fingerprint(chosen.name), time.perf_counter() - began)


def run_piece_to_its_end(backend: str, threads: int | None, job: Job, seconds: float) -> Piece:
    """For a worker, whose piece must be whole before it is sent."""
    piece = run_piece(backend, threads, job, seconds)
    return piece._replace(arrays=functools.partial(dict, piece.arrays()))


def run_stretch(
    backend: str,
    job: LatticeJob,
    state: State | None,
    seconds: float,
    report: Report = lambda _: None,
    device: int | None = None,
) -> tuple[State, str]:
    """A lattice job's state after so many more seconds, and how that was drawn. A new thread needs its ``device``."""
    with on_device(device):
        state = carry_on(on_a_lattice.backends.choose(backend), job, state, seconds, report)
        return state, on_a_lattice.backends.fingerprint(backend)


def as_chunk(
    span: Span, ended: Replicas, strategies_1: int | None, settings: Settings | LatticeSettings
) -> dict[str, np.ndarray]:
    """The arrays that a checkpoint keeps. With population 1's number of strategies, they include time averages."""
    averages = None if strategies_1 is None else ended.averages(strategies_1)
    arrays = tallied(span.lengths, ended.codes, ended.steps, averages)
    if ended.marks is not None and ended.marks.any():
        arrays["device_check"] = audit.totals(ended.marks, settings.allow_mismatch)
    if settings.keeps_counts:
        arrays |= {"counts": ended.counts, "steps": ended.steps, "absorbed": ended.absorbed}
        arrays |= {} if averages is None else {"averages": averages}
    return arrays
