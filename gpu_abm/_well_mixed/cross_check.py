"""Makes a sample of a GPU job's replicas again on the CPU, while the device works.

The CPU follows them from their start for ``_FIRST_STRETCH`` turns, which is the whole life of most. Of a longer life it
checks a segment now and then, from the device's own state, each time after twice as many turns.
"""

import math
from collections.abc import Callable

import numpy as np

from game_model._checks import Bools, Ints

from .._device import audit
from .._work import Replicas
from . import layout
from .job import Job
from .on_host import NOT_TAKEN, OnHost

_FIRST_STRETCH = 256

_OF_ANY = ("clock", "count", "status", "area", "samples_taken")
_OF_THE_LIVE = ("stream", "remainder", "bridge_stream")
"""Once a replica has ended, a CPU's other lanes may still move its streams."""


def spread_over(count: int, part: float, seed: int) -> Ints:
    """A place from each of so many equal runs, with the first and the last. Even steps could miss a periodic fault."""
    edges = np.linspace(0, count, min(max(math.ceil(count * part), 2), count) + 1).astype(np.int64)
    places = np.random.default_rng(seed).integers(edges[:-1], edges[1:])
    places[0], places[-1] = 0, count - 1
    return places


class CrossCheck:
    """``states`` reads replicas from the device. Without ``on_host``, nothing is checked, and the marks say so."""

    def __init__(
        self, job: Job, count: int, on_host: Callable[[Ints], OnHost] | None, states: Callable[[Ints], np.ndarray]
    ) -> None:
        self._job, self._read = job, states
        marks = np.full(count, audit.ON_DEVICE | audit.PASSED_OVER, np.uint8)
        self.audit = audit.Audit(marks, job.settings.allow_mismatch)
        self._turns, self._closes_at, self._opens_at = 0, _FIRST_STRETCH, math.inf
        self._host = on_host(spread_over(count, job.settings.checked_part, job.span.first)) if on_host else None
        if self._host:
            marks[self._host.places] = audit.ON_DEVICE | audit.CHECKED
            self.audit.later(self._host.start)

    @property
    def _is_following(self) -> bool:
        return self._opens_at == math.inf

    def follow(self, turns: int) -> None:
        """The device has been told to make so many more turns."""
        self._turns += turns
        if self._host and self._is_following:
            self.audit.later(self._host.go_on, turns)

    def look(self) -> None:
        """The device has made them."""
        if not self._host:
            return
        if self._is_following and self._turns >= self._closes_at:
            states = self._read(self._host.places)
            self.audit.later(self._compare_states, self._host, states)
            self.audit.marks[self._host.places[states["status"] < len(layout.TURNS)]] |= audit.PASSED_OVER
            self._opens_at = 2 * self._turns
        elif self._turns >= self._opens_at:
            self.audit.later(self._host.load, self._read(self._host.places))
            self._closes_at, self._opens_at = self._turns + 1, math.inf

    def end(self, results: list[np.ndarray]) -> Replicas:
        """Compares how the checked replicas ended with the device's results.

        They may be used once the audit has closed.
        """
        if self._host:
            states = self._read(self._host.places)
            if self._is_following:
                self.audit.later(self._compare_states, self._host, states)
            picked = [array[self._host.places] if len(array) else None for array in results]
            self.audit.later(self._compare_results, self._host, states, picked)
        del self._read  # it would keep the device's memory until the last check has been made
        return Replicas(*results, marks=self.audit.marks)  # type: ignore[arg-type, misc]

    def _compare_states(self, host: OnHost, theirs: np.ndarray) -> None:
        differs = np.zeros(len(theirs), bool)
        for name in set(_OF_ANY + _OF_THE_LIVE).intersection(theirs.dtype.names or ()):
            differs |= _any_in_each(host.states[name] != theirs[name]) & (host.live | (name in _OF_ANY))
        self.audit.found(host.places[differs], self._job.span.describe)

    def _compare_results(self, host: OnHost, states: np.ndarray, results: list[np.ndarray | None]) -> None:
        host.load(states)
        host.go_on(0)
        differs = _any_in_each((host.results[-1] != NOT_TAKEN) & (host.results[-1] != results[-1]))
        for ours, theirs in zip(host.results[:-1], results[:-1], strict=True):
            if theirs is not None:
                differs |= _any_in_each(ours != theirs) & ~host.live
        self.audit.found(host.places[differs], self._job.span.describe)


def _any_in_each(array: Bools) -> Bools:
    return np.asarray(array.any(axis=tuple(range(1, array.ndim))))
