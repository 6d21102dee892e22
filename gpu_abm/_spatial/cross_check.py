"""Makes a stretch of a GPU's steps again on the CPU, from the device's own bundles, while the device goes on.

Each stride has one such stretch, at its end. The bundles take turns, from the last one down.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from game_model._checks import Bools, Ints

from .._device import audit
from .bundles import Bundles
from .job import Backend, Job, Loaded, OnADevice

LEAST_CHECKED = 2**19
"""At least so many of a stride's steps are checked, summed over its bundles.

A core makes so many in a twentieth of a second.
"""
ONE_IN = 256
"""One in so many of a longer stride's steps is checked.

No GPU is expected to be more than so many times as fast as a core.
"""
_CORE_OVER_A_BUNDLE = 8
"""A core makes about so many steps while a GPU makes one step of each of its bundles."""


class CrossChecked:
    """A device's bundles, as ``Loaded``. With no ``cpu``, nothing is checked, and the marks say so."""

    def __init__(self, device: OnADevice, job: Job, cpu: Backend | None, checks: audit.Audit) -> None:
        self._device, self._job, self._cpu, self._audit = device, job, cpu, checks
        self._places, self.least_stride = device.places, device.least_stride
        during_a_check = min(LEAST_CHECKED // _CORE_OVER_A_BUNDLE, ONE_IN * LEAST_CHECKED // len(self._places))
        self.free_stride = during_a_check if cpu else 0
        self._unspent = 0
        self._followed: tuple[slice, Loaded] | None = None
        """The bundles that the CPU will have at the device's clock."""

    def advance(self, first: int, last: int) -> tuple[Ints, Ints]:
        count, settings, marks = len(self._places), self._job.settings, self._audit.marks
        self._unspent += max(LEAST_CHECKED, (last - first) * count // ONE_IN)
        # A vast bundle takes longer to copy than a short stretch takes to check, so it is checked less often.
        worth_a_copy = settings.sites // 8
        is_due = self._unspent >= worth_a_copy or first == 0 or last == settings.horizon
        live, self._followed = self._places >= 0, None
        marks[self._places[live]] |= audit.ON_DEVICE
        if not (self._cpu and is_due):
            marks[self._places[live]] |= audit.PASSED_OVER
            return self._device.advance(first, last)

        which = self._next_bundles(self._unspent // max(last - first, worth_a_copy), last)
        begin = max(last - self._unspent, first)
        self._unspent, is_checked = 0, np.zeros_like(live)
        is_checked[which] = live[which]
        marks[self._places[is_checked]] |= audit.CHECKED
        marks[self._places[live & ~(is_checked & (begin == first))]] |= audit.PASSED_OVER

        earlier = self._device.advance(first, begin) if begin > first else (0, 0)
        self._audit.wait()  # so that the host holds the copies of one check at a time
        on_cpu, theirs = self._cpu.load(self._job, self._device.bundles(which)), list[Any]()
        self._audit.later(lambda: theirs.extend(on_cpu.advance(begin, last)))
        changed, sums = self._device.advance(begin, last)
        self._followed = which, on_cpu
        self._compare(changed, lambda _: theirs[0])
        self._compare(sums, lambda _: theirs[1])
        self._audit.later(self._compare_cells, self._device.bundles(which), on_cpu)
        return np.maximum(changed, earlier[0]), sums + earlier[1]

    def counts(self, clock: int) -> Ints:
        counts = self._device.counts(clock)
        self._compare(counts, lambda on_cpu: on_cpu.counts(clock))
        return counts

    def changeable(self, asked: Bools, clock: int) -> Bools:
        found = self._device.changeable(asked, clock)
        if self._followed:
            of_ours = asked[self._followed[0]].copy()
            self._compare(found, lambda on_cpu: on_cpu.changeable(of_ours, clock))
        return found

    def bundles(self) -> Bundles:
        return self._device.bundles()

    def _next_bundles(self, wanted: int, clock: int) -> slice:
        """They end at the last that has never been checked. Once all have, the clock chooses."""
        count, wanted = len(self._places), min(max(wanted, 1), len(self._places))
        unchecked = np.flatnonzero(self._audit.marks[self._places.max(axis=1)] & audit.CHECKED == 0)
        end = unchecked[-1] + 1 if unchecked.size else np.random.default_rng(clock).integers(1, count + wanted)
        end = int(np.clip(end, wanted, count))
        return slice(end - wanted, end)

    def _compare(self, ours: np.ndarray, of_the_cpu: Callable[[Loaded], np.ndarray]) -> None:
        """Both are by bundle and lane."""
        if not self._followed:
            return
        which, on_cpu = self._followed
        places, ours = self._places[which], ours[which].copy()

        def check() -> None:
            differs = (ours != of_the_cpu(on_cpu)).reshape(*places.shape, -1).any(axis=-1)
            self._audit.found(places[differs & (places >= 0)], self._job.span.describe)

        self._audit.later(check)

    def _compare_cells(self, ours: Bundles, on_cpu: Loaded) -> None:
        differing = np.bitwise_xor(ours.cells, on_cpu.bundles().cells, out=ours.cells)
        by_byte = np.bitwise_or.reduce(differing.reshape(len(differing), -1, differing.shape[-1]), axis=1)
        differs = by_byte > 0 if ours.width == 1 else np.unpackbits(by_byte, axis=1, bitorder="little") > 0
        self._audit.found(ours.places[differs & (ours.places >= 0)], self._job.span.describe)
