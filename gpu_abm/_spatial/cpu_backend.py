"""The ``cpu`` back end: a job's grid points in vector lanes. Each job has one thread."""

import ctypes

from game_model._host.resources import usable_cores

from .._device import compiler
from .bundles import Bundles
from .job import Backend, Job, Loaded
from .programs import programs_for


class CpuBackend(Backend):
    name = "cpu"

    def __init__(self, threads: int | None = None) -> None:
        self.threads = threads or usable_cores()

    def prepare(self, job: Job) -> ctypes.CDLL:
        programs = programs_for(job.settings)
        return compiler.library(programs.cpu_source(job), *programs.cpu_flags(job))

    def load(self, job: Job, bundles: Bundles, checks: object = None) -> Loaded:
        return programs_for(job.settings).on_cpu(self.prepare(job), job, bundles)
