"""The ``numpy`` back end: each geometry's chain in plain array code."""

from .bundles import Bundles
from .job import Backend, Job, Loaded
from .programs import programs_for


class NumpyBackend(Backend):
    name = "numpy"
    threads = 1

    def __init__(self, threads: int | None = None) -> None:
        """It has one thread."""

    def prepare(self, job: Job) -> None:
        """It needs no kernel."""

    def load(self, job: Job, bundles: Bundles, checks: object = None) -> Loaded:
        return programs_for(job.settings).in_numpy(job, bundles)
