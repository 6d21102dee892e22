"""Several jobs at once, each in a thread of its own."""

import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, ThreadPoolExecutor, wait
from itertools import islice

from .._work import Replicas, Span
from .course import State
from .job import Job

Report = Callable[[State], None]


def as_they_end(
    jobs: Iterable[Job],
    run: Callable[[Job, Report], State],
    at_once: Callable[[], int],
    progress: Callable[[int], None],
) -> Iterator[tuple[Span, Replicas]]:
    """``run`` takes a job to its end, and reports as it goes. ``progress`` is told the steps done in all."""
    jobs, stopped, ended = iter(jobs), threading.Event(), 0
    running: dict[Future[State], Job] = {}
    steps: dict[Job, int] = {}

    def work(job: Job) -> State:
        def report(state: State) -> None:
            steps[job] = state.steps_done(job.settings.horizon)
            if stopped.is_set():
                raise CancelledError

        return run(job, report)

    with ThreadPoolExecutor(2**16) as pool:
        try:
            while True:
                running |= {pool.submit(work, job): job for job in islice(jobs, max(at_once() - len(running), 0))}
                if not running:
                    return
                for future in wait(running, 0.2, FIRST_COMPLETED).done:
                    job = running.pop(future)
                    yield job.span, future.result().replicas(job)
                    ended += len(job.span) * job.settings.horizon
                    steps.pop(job, None)
                progress(ended + sum(steps.get(job, 0) for job in running.values()))
        finally:
            stopped.set()
