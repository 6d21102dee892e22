"""The bridge to the kernel source: its text for a given game, and its structs as NumPy records."""

from collections.abc import Callable
from typing import Any

import numpy as np

from game_model._chains.by_state import ChainByState
from game_model._chains.chain import Chain
from game_model._chains.tabulated import TabulatedChain

from .._device.source import kernel_files, preamble
from .chain_part import ChainPart, TabulatedPart
from .formula_part import FormulaPart
from .job import Job, Settings

TURNS = ("events", "batches", "bulk")

_PARTS: dict[type[Chain], type[ChainPart]] = {TabulatedChain: TabulatedPart, ChainByState: FormulaPart}

_AFTER_THE_PAYOFFS = (
    "chain/moves.h",
    "chain/flow.h",
    "plan.h",
    "watch.h",
    "batched.h",
    "exact.h",
    "chain/thinned.h",
    "chain/steps.h",
    "turns.h",
    "results.h",
)

JOB = np.dtype(
    [("seed", "u8")]
    + [(name, "i8") for name in ("first", "width", "first_replica", "horizon", "burn_in")]
    + [(name, "i4") for name in ("first_point", "size", "batched", "events_per_turn", "sample_count")]
    + [("start", "i4", 16), ("tolerance", "f4"), ("noise_tolerance", "f4"), ("rate_unit", "f4")],
    align=True,
)


def replica_dtype(strategies: int, watched: bool) -> np.dtype:
    fields: list[tuple] = [("clock", "i8"), ("count", "i4", strategies), ("stream", "u4", 4)]
    fields += [("remainder", "f4", strategies), ("row", "i4"), ("status", "i4"), ("batches", "u4"), ("events", "u4")]
    if watched:
        fields += [("area", "f8", strategies), ("bridge_stream", "u4", 4), ("index", "i4"), ("samples_taken", "i4")]
    return np.dtype(fields, align=True)


def part_of(chain: Chain) -> ChainPart:
    return _PARTS[type(chain)](chain)


def shared_source(chain: Chain, watched: bool, batched: bool = True, workspace: tuple[int, ...] = ()) -> str:
    """The kernel for this chain, without entry points."""
    part = part_of(chain)
    constants = part.macros() | {
        "BATCHED": int(batched),
        "WATCH": int(watched),
        "WORKSPACE": int(bool(workspace)),
        "WORKSPACE_BYTES": workspace or 0,
        "JOB_BYTES": JOB.itemsize,
        "REPLICA_BYTES": replica_dtype(sum(chain.moves.sizes), watched).itemsize,
    }
    begun = preamble(constants) + kernel_files(__package__, "workspace.h", "replica.h")
    return begun + part.payoff_source(bool(workspace)) + kernel_files(__package__, *_AFTER_THE_PAYOFFS)


def cpu_source(chain: Chain, watched: bool, batched: bool = True) -> str:
    return shared_source(chain, watched, batched) + kernel_files(__package__, "entry_cpu.cpp")


def cuda_source(chain: Chain, watched: bool, batched: bool = True) -> str:
    workspace = part_of(chain).workspace_bytes(watched)
    return shared_source(chain, watched, batched, workspace) + kernel_files(__package__, "entry_cuda.cu")


def turns(job: Job) -> list[str]:
    """The kinds of turn that the job's kernel has."""
    batched = job.settings.batched
    return ["events"] + ["batches"] * batched + ["bulk"] * part_of(job.chain).has_bulk_turns(batched)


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
        "rate_unit": part_of(job.chain).rate_unit(settings.size),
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
    return part_of(job.chain).rows(job.settings.size)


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
