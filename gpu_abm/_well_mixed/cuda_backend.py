"""The ``cuda`` back end: state in CuPy arrays, and many short launches of the kernel."""

from typing import Any

import numpy as np

from .._device.gpu import launch_shape, the_gpu
from .._work import Progress, Replicas
from . import layout
from .job import Job

# The host looks at the queues only after this many rounds. It is even, so the queues' parity carries over.
_ROUNDS = 16


class CudaBackend:
    name = "cuda"
    chunk = 2**21
    least = 2**16

    def __init__(self, threads: int | None = None) -> None:
        self._gpu = the_gpu()

    def prepare(self, job: Job) -> tuple[Job, list[Any]]:
        """The job as its kernels want it, and those kernels."""
        job = job.narrowed() if job.worth_narrowing else job
        source = layout.cuda_source(job.moves, job.settings.watched, job.settings.batched, job.local)
        return job, self._gpu.kernels(source, ("start", "finish", *layout.turns(job)))

    def run(self, job: Job, progress: Progress, seconds: float | None = None) -> Replicas:
        job, kernels = self.prepare(job)
        return self._gpu.as_many_as_fit(lambda count: self._run_first(count, job, kernels, progress), len(job.span))

    def _run_first(self, count: int, job: Job, kernels: list[Any], progress: Progress) -> Replicas:
        cupy, settings, strategies = self._gpu.cupy, job.settings, sum(job.moves.sizes)
        start, finish, *turns = kernels
        record, dtype = layout.job_record(job), layout.replica_dtype(strategies, settings.watched)
        rows = int(job.span.part(job.span.first, job.span.first + count).points.size)

        # CuPy checks no argument: every array here is contiguous on the device, and every scalar an int32.
        on_device = cupy.asarray(record.view(np.uint8))
        coefficients = cupy.asarray(layout.coefficient_rows(job)[:rows])
        sample_steps = cupy.asarray(layout.sample_steps(settings))
        replicas = cupy.empty(count * dtype.itemsize, np.uint8)
        codes, steps, counts, areas, samples = results = layout.result_arrays(job, count, cupy.empty)
        queues = cupy.empty(2 * len(layout.TURNS) * count, np.int32)
        host_lengths = np.zeros((_ROUNDS + 1, len(layout.TURNS)), np.int32)
        lengths = cupy.asarray(host_lengths)
        capacity = np.int32(count)

        start(*launch_shape(count), (on_device, replicas, queues, lengths, capacity))
        live = count
        while live:
            for step in range(_ROUNDS):
                arguments = (on_device, coefficients, replicas, sample_steps, samples, queues, lengths)
                for turn in turns:
                    turn(*launch_shape(live), (*arguments, np.int32(step), capacity))
            host_lengths[0] = lengths.get()[_ROUNDS]
            lengths.set(host_lengths)
            progress(live - int(host_lengths[0].sum()))
            live = int(host_lengths[0].sum())
        finish(*launch_shape(count), (on_device, replicas, *results, capacity))
        kept = counts.get() if settings.keeps_counts or job.local else np.zeros((0, strategies), np.int32)
        return job.checked(Replicas(codes.get(), steps.get(), kept, areas.get(), samples.get()))
