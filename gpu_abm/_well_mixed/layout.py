"""The bridge to the kernel source: its text for a given game, and its structs as NumPy records."""

from collections.abc import Callable
from typing import Any

import numpy as np

from game_model._chains.by_state import Local
from game_model._chains.moves import Moves

from .._device.source import kernel_files, preamble
from . import formula_source
from .job import Job, Settings, is_large

TURNS = ("events", "batches", "bulk")

_MOST_ON_THE_STACK = 1024

_FILES = (
    "workspace.h",
    "replica.h",
    "moves.h",
    "flow.h",
    "plan.h",
    "watch.h",
    "batched.h",
    "exact.h",
    "thinned.h",
    "steps.h",
    "turns.h",
    "results.h",
)

JOB = np.dtype(
    [("seed", "u8")]
    + [(name, "i8") for name in ("first", "width", "first_replica", "horizon", "burn_in")]
    + [(name, "i4") for name in ("first_point", "size", "batched", "events_per_turn", "sample_count")]
    + [("start", "i4", 16), ("tolerance", "f4"), ("noise_tolerance", "f4"), ("size_4", "f4")],
    align=True,
)


def replica_dtype(strategies: int, watched: bool) -> np.dtype:
    fields: list[tuple] = [("clock", "i8"), ("count", "i4", strategies), ("stream", "u4", 4)]
    fields += [("remainder", "f4", strategies), ("row", "i4"), ("status", "i4"), ("batches", "u4"), ("events", "u4")]
    if watched:
        fields += [("area", "f8", strategies), ("bridge_stream", "u4", 4), ("index", "i4"), ("samples_taken", "i4")]
    return np.dtype(fields, align=True)


def workspace_bytes(moves: Moves, watched: bool, local: Local | None) -> tuple[int, ...]:
    """What a GPU thread needs for its arrays of 4, 8 and 16 bytes an element. It is empty if they fit a small stack."""
    made = len(moves.changes) + 1 if watched else 1
    if local is None:
        return (4 * made, 0, 0) if 4 * made > _MOST_ON_THE_STACK else ()
    cells = moves.sizes[0] * moves.sizes[1]
    steps = len(local.formulas.steps) if formula_source.is_interpreted(local) else 0
    if cells == 4 and not steps:
        return ()
    payoffs, outcomes = 2 * cells, 6 * cells**2 if cells <= 16 else 1
    # At most three states' payoffs are in use at once, with one set of bounds on them, and one run of the formulas.
    return 4 * (made + 3 * outcomes), 8 * (3 * payoffs + steps), 16 * (payoffs + steps)


def shared_source(
    moves: Moves, watched: bool, batched: bool = True, local: Local | None = None, workspace: tuple[int, ...] = ()
) -> str:
    """The kernel for these moves, without entry points."""
    k, m = moves.sizes
    a, b, c, d = (moves.term_agents - [0, 0, k, k]).T
    one, two = moves.changes[:, :k], moves.changes[:, k:]
    ends = np.column_stack([one.argmin(axis=1), one.argmax(axis=1), k + two.argmin(axis=1), k + two.argmax(axis=1)])
    groups = np.append(np.flatnonzero(np.diff(one, axis=0).any(axis=1)) + 1, len(one))
    constants = {
        "STRATEGIES_1": k,
        "STRATEGIES_2": m,
        "MOVES": len(moves.changes),
        "TERMS": len(moves.term_move),
        "BATCHED": int(batched),
        "LARGE": int(is_large(moves.sizes)),
        "MUTATES": int(moves.mutates),
        "FORMULAS": int(local is not None),
        "WATCH": int(watched),
        "WORKSPACE": int(bool(workspace)),
        "WORKSPACE_BYTES": workspace or 0,
        "JOB_BYTES": JOB.itemsize,
        "REPLICA_BYTES": replica_dtype(k + m, watched).itemsize,
        "MOVE_CHANGES": (moves.changes & 3) @ 4 ** np.arange(k + m),
        "FIRST_TERMS": np.searchsorted(moves.term_move, np.arange(len(moves.changes) + 1)),
        "MOVE_ENDS": ends @ 256 ** np.arange(4),
        "NEXT_GROUPS": groups[np.searchsorted(groups, np.arange(len(one)), side="right")],
        "TERM_PAIRS": b * (b + 1) // 2 + a + 256 * (d * (d + 1) // 2 + c),
    }
    if local is None:
        return preamble(constants) + kernel_files(__package__, *_FILES)
    begun = preamble(constants | formula_source.macros(moves, local)) + kernel_files(__package__, *_FILES[:2])
    return (
        begun
        + formula_source.text(local, bool(workspace) and formula_source.is_interpreted(local))
        + kernel_files(__package__, *_FILES[2:])
    )


def cpu_source(moves: Moves, watched: bool, batched: bool = True, local: Local | None = None) -> str:
    return shared_source(moves, watched, batched, local) + kernel_files(__package__, "entry_cpu.cpp")


def cuda_source(moves: Moves, watched: bool, batched: bool = True, local: Local | None = None) -> str:
    workspace = workspace_bytes(moves, watched, local)
    return shared_source(moves, watched, batched, local, workspace) + kernel_files(__package__, "entry_cuda.cu")


def turns(job: Job) -> list[str]:
    """The kinds of turn that the job's kernel has."""
    batched = job.settings.batched
    return ["events"] + ["batches"] * batched + ["bulk"] * (is_large(job.moves.sizes) or not (batched or job.local))


def job_record(job: Job) -> np.ndarray:
    settings, span = job.settings, job.span
    record = np.zeros(1, JOB)
    values = {
        "seed": settings.seed,
        "first": span.first,
        "width": span.width,
        "first_replica": span.first_replica,
        "horizon": settings.horizon,
        "burn_in": settings.burn_in or 0,
        "first_point": span.first // span.width,
        "size": settings.size,
        "batched": settings.batched and settings.size >= 64,  # smaller populations never fill a batch
        "events_per_turn": _events_per_turn(settings, sum(job.moves.sizes)),
        "sample_count": settings.sample_steps.size,
        "start": -1 if settings.start is None else np.pad(settings.start, (0, 16 - settings.start.size)),
        "tolerance": settings.drift_tolerance,
        "noise_tolerance": settings.noise_tolerance,
        "size_4": float(settings.size**4),
    }
    for name, value in values.items():
        record[name] = value
    return record


def _events_per_turn(settings: Settings, strategies: int) -> int:
    """Long turns spread the cost of loading replicas. Short ones leave fewer lanes idle after a replica ends."""
    if strategies >= 7 or settings.size < 32:
        return 32
    return 64 if settings.batched else int(np.clip(settings.size // 4, 64, 256))


def coefficient_rows(job: Job) -> np.ndarray:
    """A float32 row for each point, as replica.h lays it out.

    A possible move stays possible, however unlikely, so that no replica seems absorbed. No number is a denormal.
    """
    mutation, cube = job.mutation[:, None], float(job.settings.size) ** 3
    mutating = mutation * [cube / job.moves.sizes[0], cube / job.moves.sizes[1], 1]
    rows = np.hstack(
        [job.coefficients, *job.exchanges.swapaxes(0, 1), mutating, mutation + (1 - mutation) * job.copying]
    )
    rows = (np.sign(rows) * np.maximum(np.abs(rows), 1e-30)).astype(np.float32, order="C")
    return rows if job.local is None else np.hstack([rows, formula_source.constants(job.local)])


def sample_steps(settings: Settings) -> np.ndarray:
    return np.append(settings.sample_steps, 2**62).astype(np.int64)


def result_arrays(job: Job, count: int, empty: Callable[..., Any]) -> list[Any]:
    """As in results.h, on the host or on a device."""
    strategies, settings = sum(job.moves.sizes), job.settings
    return [
        empty(count, np.uint16),
        empty(count, np.int64),
        empty((count, strategies), np.int32),
        empty((count * settings.watched, strategies), np.float64),
        empty((count, settings.sample_steps.size, strategies), np.int32),
    ]
