"""A job's state, which is all that it takes to go on. A checkpoint keeps these arrays."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from game_model._agents.program import ENDED_AT
from game_model._checks import Bools, Floats, Ints

from .job import Job

_CACHE_LINE = 64


def aligned_zeros(shape: tuple[int, ...], dtype: Any) -> np.ndarray:
    """Returns an array that begins on a cache line, so that no vector lies across two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.zeros(size + _CACHE_LINE, np.uint8)
    first = -memory.ctypes.data % _CACHE_LINE
    return memory[first : first + size].view(dtype).reshape(shape)


def by_place(array: np.ndarray, places: Ints) -> np.ndarray:
    """Returns an array [place, entry] from one [bundle, entry, lane]."""
    bundles, lanes = np.nonzero(places >= 0)
    order = np.argsort(places[bundles, lanes])
    return array[bundles[order], :, lanes[order]]


def _in_bundles(array: np.ndarray, places: Ints) -> np.ndarray:
    """Returns an array [bundle, entry, lane] from one [place, entry]."""
    bundled = aligned_zeros((len(places), array.shape[1], places.shape[1]), array.dtype)
    bundles, lanes = np.nonzero(places >= 0)
    bundled[bundles, :, lanes] = array[places[bundles, lanes]]
    return bundled


class Finished(NamedTuple):
    """A job's results. Each array is by place first."""

    mcs: Ints
    stopped: Bools
    final: Floats
    averages: Floats
    samples: Floats
    snapshot_numbers: Floats
    snapshot_bytes: np.ndarray
    marks: np.ndarray


@dataclass(eq=False)
class State:
    clock: int
    """The MCS that have been finished, or -1 before the start."""
    places: Ints
    """The place in each lane, or -1 for an empty one, by [bundle, lane]."""
    numbers: Floats
    bytes: np.ndarray
    """With ``numbers``, the memory that layout.py describes, by [bundle, entry, lane]."""
    running: int
    """How many places have not ended."""
    head: Floats
    """The status, the measures and their sums, by [place, entry]. It is filled in once the job has ended."""
    samples: Floats
    """The measures, by [place, time, measure]."""
    snapshot_numbers: Floats
    snapshot_bytes: np.ndarray
    """With ``snapshot_numbers``, the agents' entries, by [place, snapshot, entry]."""
    marks: np.ndarray
    """How each place was checked on a GPU: see ``_device/audit.py``."""

    @classmethod
    def first(cls, job: Job, places: Ints) -> "State":
        settings, count = job.settings, len(job.span)
        layout, size, snapshots = settings.layout, settings.space.size, settings.snapshot_steps.size
        numbers = aligned_zeros((len(places), layout.head + size * layout.numbers, places.shape[1]), np.float64)
        numbers[:, ENDED_AT] = places < 0
        for area, values in zip(settings.model.program.parameters.values(), job.values.T, strict=True):
            numbers[:, layout.in_head(area)] = values[places // job.span.width]
        return cls(
            clock=-1,
            places=places,
            numbers=numbers,
            bytes=aligned_zeros((len(places), size * layout.bytes, places.shape[1]), np.int8),
            running=count,
            head=np.zeros((count, layout.sums.stop)),
            samples=np.zeros((count, settings.sample_steps.size, layout.measures)),
            snapshot_numbers=np.zeros((count, snapshots, size * layout.numbers)),
            snapshot_bytes=np.zeros((count, snapshots, size * layout.bytes), np.int8),
            marks=np.zeros(count, np.uint8),
        )

    def regroup(self, places: Ints) -> None:
        """Moves the places into these bundles. A state that was saved may go on with any number of lanes."""
        is_ready = self.numbers.flags.writeable and self.numbers.ctypes.data % _CACHE_LINE == 0
        if not (is_ready and np.array_equal(places, self.places)):
            self.numbers = _in_bundles(by_place(self.numbers, self.places), places)
            self.bytes = _in_bundles(by_place(self.bytes, self.places), places)
            self.numbers[:, ENDED_AT][places < 0] = 1
            self.places, self.marks = places, self.marks.copy()

    @property
    def has_ended(self) -> bool:
        return not self.running

    def steps_done(self, horizon: int) -> int:
        """Returns the MCS of all its places. One that has ended counts as if it had run to the horizon."""
        return int(self.running) * max(int(self.clock), 0) + (len(self.marks) - int(self.running)) * horizon

    def replicas(self, job: Job) -> Finished:
        settings, layout = job.settings, job.settings.layout
        stopped, final = self.head[:, ENDED_AT] > 0, self.head[:, layout.last_measures]
        mcs = np.where(stopped, self.head[:, ENDED_AT] - 1, settings.horizon).astype(np.int64)
        averaged = settings.horizon - settings.burn_in
        held = (settings.horizon - np.maximum(mcs, settings.burn_in))[:, None]  # MCS for which it keeps its measures
        averages = np.where(
            held == averaged, final, (self.head[:, layout.sums] + np.where(held, final, 0) * held) / averaged
        )
        return Finished(
            mcs, stopped, final, averages, self.samples, self.snapshot_numbers, self.snapshot_bytes, self.marks
        )
