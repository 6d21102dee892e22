"""The back ends of agent models. Each that compiles is vetted by a small model whose result is known to the bit."""

import hashlib
import math

import numpy as np

from game_model._agents.source import Source

from .._device.choice import Backends
from .._work import Span
from .backend import Backend
from .cpu_backend import CpuBackend
from .cuda_backend import CudaBackend
from .job import Job, Settings
from .layout import Space
from .python_backend import PythonBackend
from .time_loop import run_job
from .translator.kernel import MOST_LANES

DRAWS_VERSION = 1
"""Raise it when a change gives other results for a seed."""

_PROBE = """
from math import exp
from snowdrift import Agent

class Probe(Agent):
    bias = 0.0
    plays: bool
    worth: list[float] = [0.0, 0.25]

    def step(self):
        other = self if self.random() < self.bias else self.random_neighbour()
        players = sum(member.plays for member in self.group)
        self.worth[self.plays] += exp(-self.bias * players) - other.worth[0] / 2
        self.plays = self.worth[0] <= self.worth[1]
"""
_POINTS = MOST_LANES + 1
_KNOWN_DIGEST = "468b1e76816154af"


def probe(backend: Backend) -> bytes | None:
    """Returns the bytes of the probe's result, or None if a kernel's are not the known ones."""
    never = np.zeros(0, np.int64)
    settings = Settings(Source(_PROBE, "the self-check"), Space(9, 3, 4), (), 1, 2, 0, never, never, is_checked=False)
    job = Job(settings, Span(0, _POINTS, 1), np.arange(_POINTS)[:, None] / MOST_LANES, MOST_LANES)
    result = run_job(backend, job, None, math.inf).replicas(job).averages.astype("<f8").tobytes()
    is_right = isinstance(backend, PythonBackend) or hashlib.sha256(result).hexdigest()[:16] == _KNOWN_DIGEST
    return result if is_right else None


backends: Backends[Backend] = Backends(
    {"cuda": CudaBackend, "cpu": CpuBackend, "python": PythonBackend}, probe, DRAWS_VERSION
)
