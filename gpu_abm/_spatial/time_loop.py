"""Runs a job from its start to its end, on any back end.

The back end makes a *stride* of many steps at a time. Between strides, this records samples and snapshots, ends the
replicas that are absorbed, and may pause. Where a stride ends has no effect on any result.
"""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from game_model._checks import Bools, Ints
from game_model._model.model import Model
from game_model._model.outcomes import outcome_codes

from .._device.audit import Audit
from .._work import Replicas, Span
from .bundles import Bundles, planes_for, width_for
from .job import Backend, Job, Loaded, Settings

_STRIDE_SECONDS = 0.2
_FIRST_STRIDE = 2**14


@dataclass(eq=False)
class State:
    """All that it takes to go on. After ``places``, arrays are by place in the job."""

    clock: int
    cells: np.ndarray
    places: Ints
    """With ``cells``, the ``Bundles`` of the replicas that have not ended."""
    changed: Ints
    """The clock after the last change."""
    absorbed: Bools
    counts: np.ndarray
    areas: Ints
    samples: np.ndarray
    snapshots: np.ndarray
    marks: np.ndarray = field(default_factory=lambda: np.zeros(0, np.uint8))
    """How each was checked on a GPU: see ``_device/audit.py``. Checkpoints before release 0.3.0 have none."""

    def __post_init__(self) -> None:
        if not self.marks.size:
            self.marks = np.zeros(len(self.changed), np.uint8)

    @classmethod
    def first(cls, job: Job) -> "State":
        settings, span, count = job.settings, job.span, len(job.span)
        states = settings.geometry.padded(
            settings.first_states(range(span.first_replica, span.first_replica + span.width))
        )
        places = np.arange(count).reshape(-1, span.width).T
        width = width_for(min(places.shape[1], settings.geometry.widest))
        places = np.pad(places, [(0, 0), (0, -places.shape[1] % width)], constant_values=-1)
        states, places = np.repeat(states, places.shape[1] // width, axis=0), places.reshape(-1, width)
        planes, strategies = planes_for(max(settings.n_strategies)), sum(settings.n_strategies)
        return cls(
            0,
            *Bundles.of_equal_lanes(states, places, planes, 1 + settings.synchronous),
            changed=np.zeros(count, np.int64),
            absorbed=np.zeros(count, bool),
            counts=np.zeros((count, strategies), np.int32),
            areas=np.zeros((count, strategies), np.int64),
            samples=np.zeros((count, settings.sample_steps.size, strategies), np.int32),
            snapshots=np.zeros(
                (count, settings.snapshot_steps.size, len(settings.n_strategies), *settings.geometry.shape), np.uint8
            ),
        )

    @property
    def has_ended(self) -> bool:
        return not len(self.places)

    def steps_done(self, horizon: int) -> int:
        """An ended replica counts as if it had run to the horizon."""
        live = int((self.places >= 0).sum())
        return live * int(self.clock) + (len(self.changed) - live) * horizon

    def replicas(self, job: Job) -> Replicas:
        settings = job.settings
        changed = -(-self.changed // settings.sites) * settings.sites if settings.synchronous else self.changed
        return Replicas(
            outcome_codes(self.counts > 0, job.settings.n_strategies, self.absorbed),
            np.where(self.absorbed, changed, settings.horizon),
            self.counts,
            self.areas.astype(float),
            self.samples,
            snapshots=self.snapshots,
            marks=self.marks,
        )


def run_job(
    backend: Backend, job: Job, state: State | None, seconds: float, report: Callable[[State], object] = lambda _: None
) -> State:
    """Runs until the job ends, or for about so long. Where it pauses has no effect on any result."""
    began, state = time.monotonic(), state or State.first(job)
    with Audit(state.marks, job.settings.allow_mismatch) as checks:
        loop = _TimeLoop(backend, job, state, checks)
        if not state.clock:
            loop.look()
        while not state.has_ended:
            loop.stride()
            report(state)
            if time.monotonic() - began > seconds:
                break
    if not state.has_ended:
        state.cells = loop.loaded.bundles().cells
    return state


def probe_result(backend: Backend, model: Model, settings: Settings) -> bytes:
    """Returns the bytes of a self-check: one replica at the model's first grid point alone, and then at all of them."""
    jobs = (Job.of(model, settings, Span(0, points, 1), np.arange(points)) for points in (1, model.grid.size))
    states = [run_job(backend, job, None, math.inf) for job in jobs]
    arrays = [array for state in states for array in (state.snapshots, state.changed, state.areas, state.counts)]
    return b"".join(array.astype("<i8").tobytes() for array in arrays)


class _TimeLoop:
    def __init__(self, backend: Backend, job: Job, state: State, checks: Audit) -> None:
        self.backend, self.job, self.settings, self.state, self.checks = backend, job, job.settings, state, checks
        self.loaded: Loaded = backend.load(job, Bundles(state.cells, state.places), checks)
        self.work_of_a_stride = _FIRST_STRIDE
        """The steps of a stride, summed over the bundles. It follows the speed seen so far."""
        self.stops = np.unique([*self.settings.sample_steps, *self.settings.snapshot_steps, self.settings.horizon])

    def stride(self) -> None:
        first, count, before = int(self.state.clock), len(self.state.places), time.monotonic()
        steps = max(self.work_of_a_stride // count, self.loaded.least_stride)
        longest = max(
            int(first * self.settings.geometry.stride_growth), self.settings.sites, self.settings.geometry.least_stride
        )
        last = self.next_stop(first + max(min(steps, longest), self.loaded.free_stride))
        self.advance(last)
        work, seconds = (last - first) * count, max(time.monotonic() - before, 1e-6)
        self.work_of_a_stride = int(min(work * _STRIDE_SECONDS / seconds, max(8 * work, self.work_of_a_stride)))
        self.look()

    def next_stop(self, wanted: int) -> int:
        """Brought forward to the end of an MCS if it passes one, and to any moment that is to be recorded."""
        clock, whole = int(self.state.clock), wanted - wanted % self.settings.sites
        return min(whole if whole > clock else wanted, int(self.stops[np.searchsorted(self.stops, clock, "right")]))

    def _flat(self, by_layer: Ints) -> Ints:
        return np.concatenate([by_layer[..., z, :size] for z, size in enumerate(self.settings.n_strategies)], axis=-1)

    def advance(self, last: int) -> None:
        state, live = self.state, self.state.places >= 0
        changed, areas = self.loaded.advance(int(state.clock), last)
        who = state.places[live]
        state.changed[who] = np.maximum(state.changed[who], changed[live])
        state.areas[who] += self._flat(areas[live])
        state.clock = last

    def look(self) -> None:
        """Records what is due, and ends the replicas that are absorbed or out of time."""
        state, settings, clock = self.state, self.settings, int(self.state.clock)
        live, late = state.places >= 0, clock == settings.horizon
        ended = live & (self.job.payoffs.mutation == 0)[state.places // self.job.span.width]
        if not late:
            ended &= (clock % settings.sites == 0) & (clock - state.changed[state.places] >= settings.sites // 4)
        sample, snapshot = (np.searchsorted(steps, clock) for steps in (settings.sample_steps, settings.snapshot_steps))
        sampling = clock in settings.sample_steps[sample : sample + 1]
        if ended.any() and not settings.geometry.ends_when_alike:
            ended &= ~self.loaded.changeable(ended, clock)
        if ended.any() or late or sampling:
            counts = self.loaded.counts(clock)
            state.counts[state.places[live]] = self._flat(counts[live])
            if settings.geometry.ends_when_alike:
                ended &= (counts.max(axis=-1) == settings.n_agents).all(axis=-1)
        if sampling:
            state.samples[state.places[live], sample] = state.counts[state.places[live]]
        if clock in settings.snapshot_steps[snapshot : snapshot + 1]:
            self._photograph(live, slice(snapshot, snapshot + 1))
        if not (ended.any() or late):
            return

        who = state.places[ended]
        state.absorbed[who] = True
        state.samples[who, sample:] = state.counts[who, None]
        to_come = settings.horizon // settings.sites - max(clock, settings.burn_in) // settings.sites
        state.areas[who] += state.counts[who].astype(np.int64) * to_come
        if snapshot < settings.snapshot_steps.size:
            self._photograph(ended, slice(snapshot, None))
        left = np.where(ended | late, -1, state.places)
        if (left < 0).all():
            state.cells, state.places = state.cells[:0].copy(), left[:0]
            return
        state.cells, state.places = bundles = Bundles(self.loaded.bundles().cells, left).compacted()
        del self.loaded  # so that a device need not hold both
        self.loaded = self.backend.load(self.job, bundles, self.checks)

    def _photograph(self, lanes: Bools, snapshots: slice) -> None:
        bundles = self.loaded.bundles()
        copy = int(self.state.clock) // self.settings.sites % bundles.cells.shape[1]
        for lane in np.flatnonzero(lanes.any(axis=0)).tolist():
            which = np.flatnonzero(lanes[:, lane])
            pictures = self.settings.geometry.inside(bundles.strategies(which, lane)[:, copy, None])
            self.state.snapshots[bundles.places[which, lane], snapshots] = pictures
