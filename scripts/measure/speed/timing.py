"""How the benchmark times things, and holds them to their targets."""

import contextlib
import os
import time
from collections.abc import Callable, Iterator
from typing import Any
from unittest import mock

from ..verdicts import Row

ROUNDS = 5


def at_least(work: str, ratio: float, target: float, detail: str = "") -> Row:
    return Row(work, _times(ratio, detail), f"at least {target:,g} x", ratio >= target)


def at_most(work: str, ratio: float, target: float, detail: str = "") -> Row:
    return Row(work, _times(ratio, detail), f"at most {target:,g} x", ratio <= target)


def _times(ratio: float, detail: str) -> str:
    return f"{float(f'{ratio:.3g}'):,g} x" + (f" ({detail})" if detail else "")


def same_answer(who: str, ours: float, theirs: float, allowed: float) -> Row:
    return Row(
        f"same answer: {who}",
        f"{theirs:.4g} against {ours:.4g}",
        f"within {allowed:.2g}",
        bool(abs(ours - theirs) <= allowed),
    )


def timed(call: Callable[[], Any]) -> tuple[float, Any]:
    began = time.perf_counter()
    result = call()
    return time.perf_counter() - began, result


def per_unit(calls: dict[str, Callable[[], float]], rounds: int = ROUNDS) -> dict[str, float]:
    """Each call returns how many units it did. They take turns, and each is given its best seconds a unit."""
    best: dict[str, float] = {}
    for _ in range(rounds):
        for name, call in calls.items():
            seconds, units = timed(call)
            best[name] = min(best.get(name, float("inf")), seconds / units)
    return best


def clock(seconds: float) -> str:
    size, unit = next(
        pair for pair in ((1, "s"), (1e-3, "ms"), (1e-6, "us"), (1e-9, "ns")) if seconds >= pair[0] or pair[1] == "ns"
    )
    return f"{seconds / size:.3g} {unit}"


@contextlib.contextmanager
def one_core() -> Iterator[None]:
    """Threads that start inside, such as JAX's, inherit the single core."""
    if not hasattr(os, "sched_getaffinity"):
        yield
        return
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def each_vector_width() -> Iterator[tuple[str, bool]]:
    """Each one's name, and whether this processor has it. Until the next, kernels are built for it."""
    from numpy._core._multiarray_umath import __cpu_features__ as features

    yield "AVX-512", bool(features.get("AVX512BW"))
    with mock.patch.dict(os.environ, {"SNOWDRIFT_CXXFLAGS": "-march=haswell"} if features.get("AVX512F") else {}):
        yield "AVX2", bool(features.get("AVX2"))
