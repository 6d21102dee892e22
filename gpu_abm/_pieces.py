"""Ensembles in pieces: the one way into this engine for ``analysis``, beside the public names.

What a worker runs lives here, since a worker's ``analysis`` may be a user's own module.
"""

import time
from typing import NamedTuple

import numpy as np

from ._device.gpu import device_count
from ._moments import joined, mean_and_deviation
from ._tally import tallied
from ._well_mixed.backends import backends
from ._well_mixed.ensemble import Ensemble
from ._well_mixed.job import Job
from ._work import Progress, Span

__all__ = [
    "Engine",
    "Ensemble",
    "Job",
    "Piece",
    "Progress",
    "Span",
    "device_count",
    "find_engine",
    "joined",
    "mean_and_deviation",
    "run_piece",
]


class Engine(NamedTuple):
    name: str
    draws: str
    """Its fingerprint."""
    chunk: int
    least: int


class Piece(NamedTuple):
    replicas: int
    """How many of the job's were run."""
    arrays: dict[str, np.ndarray]
    """As a checkpoint keeps them."""
    draws: str
    seconds: float


def find_engine(backend: str, first_job: Job) -> Engine:
    chosen = backends.choose(backend, prepare=lambda candidate: candidate.prepare(first_job))
    return Engine(chosen.name, backends.fingerprint(chosen.name), chosen.chunk, chosen.least)


def run_piece(
    backend: str, threads: int | None, job: Job, seconds: float, progress: Progress = lambda _: None
) -> Piece:
    chosen, began = backends.choose(backend, threads), time.perf_counter()
    ended, span = chosen.run(job, progress, seconds), job.span
    averages = None if job.settings.burn_in is None else ended.averages(job.moves.sizes[0])
    arrays = tallied(span.part(span.first, span.first + len(ended)).lengths, ended.codes, ended.steps, averages)
    if job.settings.keeps_counts:
        arrays |= {"counts": ended.counts, "steps": ended.steps, "absorbed": ended.absorbed}
        arrays |= {} if averages is None else {"averages": averages}
    return Piece(len(ended), arrays, backends.fingerprint(chosen.name), time.perf_counter() - began)
