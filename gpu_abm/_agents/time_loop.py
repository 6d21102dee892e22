"""Runs a job from its start to its end, on any back end.

The back end makes a *stride* of whole MCS at a time. Between strides, this records samples and snapshots, and may
pause. Where a stride ends has no effect on any result.
"""

import time
from collections.abc import Callable

import numpy as np

from game_model._agents.program import ENDED_AT

from .._device.audit import Audit
from .backend import Backend, Loaded
from .job import Job
from .state import State, by_place

_STRIDE_SECONDS = 0.2
_MOST_GROWTH = 8
"""A stride is at most so many times as long as the one before it."""


def run_job(
    backend: Backend, job: Job, state: State | None, seconds: float, report: Callable[[State], object] = lambda _: None
) -> State:
    """Runs until the job ends, or for about so long."""
    began, settings, places = time.monotonic(), job.settings, backend.places(job)
    now = state or State.first(job, places)
    now.regroup(places)
    stops, length = np.unique([*settings.sample_steps, *settings.snapshot_steps, settings.horizon]), 1
    with Audit(now.marks, settings.allow_mismatch) as checks:
        loaded = backend.load(job, now, checks, lambda: report(now))
        while not now.has_ended:
            first, before = int(now.clock), time.monotonic()
            stop = int(stops[np.searchsorted(stops, first, "right")])
            now.clock = last = min(first + length, stop)
            loaded.advance(first, last, is_recorded=last == stop)
            pace = max(time.monotonic() - before, 1e-6) / (last - first)
            length = max(int(min(_STRIDE_SECONDS / pace, max(_MOST_GROWTH * (last - first), length))), 1)
            _look(job, now, loaded)
            report(now)
            if time.monotonic() - began > seconds and not now.has_ended:
                loaded.bring_back()
                break
    if now.has_ended:
        now.numbers, now.bytes = now.numbers[:0].copy(), now.bytes[:0].copy()
    return now


def _look(job: Job, state: State, loaded: Loaded) -> None:
    """Records what is due. Once every replica has stopped, all that is still to come is due."""
    settings, layout, clock = job.settings, job.settings.layout, state.clock
    is_running = loaded.head(slice(ENDED_AT, ENDED_AT + 1)) == 0
    state.running = int(is_running.sum()) if clock < settings.horizon else 0

    def due(steps: np.ndarray) -> np.ndarray:
        return np.flatnonzero(steps >= clock if state.has_ended else steps == clock)

    if (samples := due(settings.sample_steps)).size:
        state.samples[:, samples] = loaded.head(layout.last_measures)[:, None]
    if (snapshots := due(settings.snapshot_steps)).size:
        loaded.bring_back()
        state.snapshot_numbers[:, snapshots] = by_place(state.numbers[:, layout.head :], state.places)[:, None]
        state.snapshot_bytes[:, snapshots] = by_place(state.bytes, state.places)[:, None]
    if state.has_ended:
        state.head = loaded.head(slice(0, layout.sums.stop))
