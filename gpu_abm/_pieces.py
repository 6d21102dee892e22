"""What a sweep runs on a worker. It lives here, since a worker's ``analysis`` may be a user's own module."""

import time
from typing import NamedTuple

from . import _backends
from ._ensemble import Replicas, run_job
from ._job import Job, Progress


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
    chosen = _backends.choose(backend)
    return Engine(chosen.name, _backends.fingerprint(chosen.name), chosen.chunk, chosen.least)


def run_piece(
    backend: str, threads: int | None, job: Job, seconds: float, progress: Progress = lambda _: None
) -> Piece:
    chosen, began = _backends.choose(backend, threads), time.perf_counter()
    replicas = run_job(chosen, job, progress, seconds)
    return Piece(replicas, _backends.fingerprint(chosen.name), time.perf_counter() - began)
