"""Ensembles in pieces: the one way into this engine for ``analysis``, beside the public names.

What a worker runs lives here, since a worker's ``analysis`` may be a user's own module.
"""

import time
from typing import NamedTuple

from ._device.gpu import device_count
from ._moments import joined, limbs, mean_and_deviation, power_sums
from ._well_mixed.backends import backends
from ._well_mixed.ensemble import Ensemble, Replicas, run_job
from ._well_mixed.job import Job, Progress, Span

__all__ = [
    "Engine",
    "Ensemble",
    "Job",
    "Piece",
    "Progress",
    "Replicas",
    "Span",
    "device_count",
    "find_engine",
    "joined",
    "limbs",
    "mean_and_deviation",
    "power_sums",
    "run_piece",
]


class Engine(NamedTuple):
    name: str
    draws: str
    """Its fingerprint."""
    chunk: int
    least: int


class Piece(NamedTuple):
    replicas: Replicas
    draws: str
    seconds: float


def find_engine(backend: str) -> Engine:
    chosen = backends.choose(backend)
    return Engine(chosen.name, backends.fingerprint(chosen.name), chosen.chunk, chosen.least)


def run_piece(
    backend: str, threads: int | None, job: Job, seconds: float, progress: Progress = lambda _: None
) -> Piece:
    chosen, began = backends.choose(backend, threads), time.perf_counter()
    replicas = run_job(chosen, job, progress, seconds)
    return Piece(replicas, backends.fingerprint(chosen.name), time.perf_counter() - began)
