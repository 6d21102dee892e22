"""Holding a GPU's work to the CPU's while it runs, and the record of how much was checked."""

import collections
import functools
import json
import logging
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, Self

import numpy as np

from .errors import BackendError, DeviceMismatch

# Each replica has a byte of these marks.
ON_DEVICE = 1
CHECKED = 2
"""Some of its course was made again on the CPU."""
PASSED_OVER = 4
"""Some of its course was not."""
DIFFERS = 8

_TOTALS = ("replicas", "whole", "in_part", "differing", "mismatch_allowed")


class Audit:
    """Checks run in order, on a thread of their own. A ``with`` block that ends with no error waits for them."""

    def __init__(self, marks: np.ndarray, allow_mismatch: bool) -> None:
        self.marks, self._allow_mismatch = marks, allow_mismatch
        self._differing: list[np.ndarray] = []
        self._thread, self._pending = ThreadPoolExecutor(1), collections.deque[Future[Any]]()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        if kind is None:
            self.close()
        self.abandon()

    def later(self, check: Callable[..., Any], *arguments: Any) -> None:
        """Queues a check, and raises what an earlier one has found by now."""
        while self._pending and self._pending[0].done():
            self._pending.popleft().result()
        self._pending.append(self._thread.submit(check, *arguments))

    def wait(self) -> None:
        while self._pending:
            self._pending.popleft().result()

    def close(self) -> None:
        """After this, the marks are complete."""
        try:
            self.wait()
        finally:
            self.abandon()
        for places in self._differing:
            self.marks[places] |= DIFFERS

    def abandon(self) -> None:
        self._thread.shutdown(wait=False, cancel_futures=True)

    def found(self, places: np.ndarray, describe: Callable[[int], str]) -> None:
        """The replicas at these places in the job, if any, differ. ``describe`` names one."""
        if not places.size:
            return
        if not self._allow_mismatch:
            raise DeviceMismatch(
                f"The GPU's result differs from the CPU's in {describe(int(places[0]))}, though both must give the "
                "same bits. That piece of the work was not kept. Please report this with the output of `snowdrift "
                "doctor`, and use --backend cpu. If you know the difference to be harmless, go on with "
                "--allow-mismatch (allow_mismatch=True), which the result records."
            )
        self._differing.append(places)


def totals(marks: np.ndarray, allow_mismatch: bool) -> np.ndarray:
    """Counts of replicas, which can be summed over pieces."""
    # Nearly all have one mark, and counting those apart is ten times as fast.
    usual = ON_DEVICE | PASSED_OVER
    others = marks[marks != usual]
    counts = np.bincount(others, minlength=2 * DIFFERS)
    counts[usual] = marks.size - others.size
    kinds = np.arange(counts.size)
    checked, passed_over = kinds & CHECKED > 0, kinds & PASSED_OVER > 0
    on_device = counts[kinds & ON_DEVICE > 0].sum()
    whole, in_part = counts[checked & ~passed_over].sum(), counts[checked & passed_over].sum()
    return np.array([on_device, whole, in_part, counts[kinds & DIFFERS > 0].sum(), on_device * allow_mismatch])


def no_totals() -> np.ndarray:
    return np.zeros(len(_TOTALS), np.int64)


def recorded(summed: np.ndarray) -> dict[str, str]:
    """A result's attribute ``device_check``, if any of its replicas ran on a GPU. It also warns of any that differ."""
    record: dict[str, Any] = dict(zip(_TOTALS, summed.tolist(), strict=True))
    if record["differing"]:
        logging.getLogger("snowdrift").warning(
            "%s of the %s replicas that were checked differ between the GPU and the CPU. The GPU's are kept, as you "
            "allowed, and the attribute `device_check` records it.",
            f"{record['differing']:,}",
            f"{record['whole'] + record['in_part']:,}",
        )
    record["mismatch_allowed"] = bool(record["mismatch_allowed"])
    return {"device_check": json.dumps(record)} if record["replicas"] else {}


def works(prepare: Callable[[], object]) -> bool:
    """Whether the CPU's kernel can be had. If not, it says that the GPU's work goes unchecked."""
    try:
        prepare()
    except BackendError as error:
        _say_once(f"The GPU's results are NOT checked, since the cpu back end cannot run: {error}")
        return False
    return True


@functools.cache
def _say_once(notice: str) -> None:
    logging.getLogger("snowdrift").warning("%s", notice)
