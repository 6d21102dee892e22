"""Ensembles in pieces: the one way into this engine for ``analysis``, beside the public names.

What a worker runs lives here, since a worker's ``analysis`` may be a user's own module.
"""

import time
from typing import NamedTuple

import numpy as np

from ._device.errors import BackendMissing
from ._device.gpu import device_count
from ._families import FAMILIES, Family
from ._lattice.backends import backends as lattice_backends
from ._lattice.course import State, carry_on
from ._lattice.crew import Report, as_they_end
from ._lattice.ensemble import LatticeEnsemble
from ._lattice.job import Job as LatticeJob
from ._moments import joined, mean_and_deviation
from ._tally import tallied
from ._well_mixed.backends import backends
from ._well_mixed.ensemble import Ensemble
from ._well_mixed.job import Job
from ._work import Progress, Replicas, Span

__all__ = [
    "FAMILIES",
    "BackendMissing",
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
    "device_count",
    "find_engine",
    "joined",
    "mean_and_deviation",
    "run_piece",
    "run_stretch",
]


class Engine(NamedTuple):
    name: str
    draws: str
    """Its fingerprint."""
    chunk: int
    """The usual size of a job: in replicas, or on a lattice in sites."""
    least: int
    """Less than this leaves some of it idle: replicas in a job, or on a lattice jobs at once."""


class Piece(NamedTuple):
    replicas: int
    """How many of the job's were run."""
    arrays: dict[str, np.ndarray]
    """As a checkpoint keeps them."""
    draws: str
    seconds: float


def find_engine(backend: str, threads: int | None, first_job: Job | LatticeJob) -> Engine:
    if isinstance(first_job, LatticeJob):
        spatial = lattice_backends.choose(backend, threads, lambda candidate: candidate.prepare(first_job))
        return Engine(spatial.name, lattice_backends.fingerprint(spatial.name), spatial.sites, spatial.threads)
    chosen = backends.choose(backend, threads, lambda candidate: candidate.prepare(first_job))
    return Engine(chosen.name, backends.fingerprint(chosen.name), chosen.chunk, chosen.least)


def run_piece(
    backend: str, threads: int | None, job: Job, seconds: float, progress: Progress = lambda _: None
) -> Piece:
    chosen, began = backends.choose(backend, threads), time.perf_counter()
    ended, settings = chosen.run(job, progress, seconds), job.settings
    span = job.span.part(job.span.first, job.span.first + len(ended))
    arrays = as_chunk(span, ended, None if settings.burn_in is None else job.moves.sizes[0], settings.keeps_counts)
    return Piece(len(ended), arrays, backends.fingerprint(chosen.name), time.perf_counter() - began)


def run_stretch(
    backend: str, job: LatticeJob, state: State | None, seconds: float, report: Report = lambda _: None
) -> tuple[State, str]:
    """A lattice job's state after so many more seconds, and how that was drawn."""
    state = carry_on(lattice_backends.choose(backend), job, state, seconds, report)
    return state, lattice_backends.fingerprint(backend)


def as_chunk(span: Span, ended: Replicas, strategies_1: int | None, keeps_counts: bool) -> dict[str, np.ndarray]:
    """The arrays that a checkpoint keeps. With population 1's number of strategies, they include time averages."""
    averages = None if strategies_1 is None else ended.averages(strategies_1)
    arrays = tallied(span.lengths, ended.codes, ended.steps, averages)
    if keeps_counts:
        arrays |= {"counts": ended.counts, "steps": ended.steps, "absorbed": ended.absorbed}
        arrays |= {} if averages is None else {"averages": averages}
    return arrays
