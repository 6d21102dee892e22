"""The ``cuda`` back end. Each geometry has its own way to make steps on a device."""

import contextlib
import math
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from .._device import audit
from .._device.errors import BackendError
from .._device.gpu import the_gpu
from .bundles import Bundles, width_for
from .cpu_backend import CpuBackend
from .cross_check import CrossChecked
from .job import Backend, Job, Loaded
from .programs import programs_for


class CudaBackend(Backend):
    name = "cuda"
    threads = 1

    def __init__(self, threads: int | None = None) -> None:
        self._gpu, self._cpu = the_gpu(), CpuBackend(threads)

    def repays(self, job: Job, points: int, replicas: int) -> bool:
        geometry = job.settings.geometry
        width = width_for(min(points, geometry.widest))
        return programs_for(job.settings).gpu_is_faster(
            self._gpu, job.settings, replicas * math.ceil(points / width), width, self._cpu.threads
        )

    def prepare(self, job: Job) -> dict[str, Any]:
        programs = programs_for(job.settings)
        source = programs.cuda_source(job)  # The other thread then finds a generated model already translated.
        with ThreadPoolExecutor(1) as beside:  # the two compilers work at once
            beside.submit(self._has_cpu, job)
            return self._gpu.kernels(source, programs.cuda_kernels)

    def _kernels(self, job: Job) -> dict[str, Any]:
        return self._gpu.kernels(programs_for(job.settings).cuda_source(job), programs_for(job.settings).cuda_kernels)

    def _has_cpu(self, job: Job) -> bool:
        return job.settings.checked and audit.works(lambda: self._cpu.prepare(job))

    def load(self, job: Job, bundles: Bundles, checks: audit.Audit | None = None) -> Loaded:
        if job.settings.hands_over and not programs_for(job.settings).gpu_is_faster(
            self._gpu, job.settings, len(bundles.places), bundles.width, 1
        ):
            with contextlib.suppress(BackendError):  # `prepare` has said why it cannot run
                return self._cpu.load(job, bundles)
        loaded = programs_for(job.settings).on_device(self._gpu, self._kernels(job), job, bundles)
        return CrossChecked(loaded, job, self._cpu if self._has_cpu(job) else None, checks) if checks else loaded
