"""The bridge to the kernel source: its text for a given game, and its structs as NumPy records."""

from collections.abc import Callable
from typing import Any

import numpy as np

from game_model._chains.chain import Chain
from game_model._chains.complete import CompleteChain
from game_model._chains.groups import GroupChain
from game_model._chains.single.by_state import ChainByState
from game_model._chains.single.tabulated import TabulatedChain
from game_model._populations import MAX_POPULATIONS, MAX_STRATEGIES

from .._device.source import kernel_files, preamble
from .job import Job, Settings
from .parts import formulas
from .parts.complete import CompletePart
from .parts.groups import GroupPart
from .parts.part import ChainPart
from .parts.single import ByStatePart, TabulatedPart

TURNS = ("events", "batches", "bulk")
ROOM_FOR_GROUPS = 4
"""On a CPU, at most so many vectors of replicas take a turn together."""

_PARTS: dict[type[Chain], type[ChainPart]] = {
    TabulatedChain: TabulatedPart,
    ChainByState: ByStatePart,
    CompleteChain: CompletePart,
    GroupChain: GroupPart,
}

_METHODS = ("path.h", "plan.h", "watch.h", "batched.h", "exact.h")

JOB = np.dtype(
    [("seed", "u8")]
    + [(name, "i8") for name in ("first", "width", "first_replica", "horizon", "burn_in")]
    + [("formulas", "u8", 2)]
    + [(name, "i4") for name in ("first_point", "batched", "events_per_turn", "sample_count")]
    + [("agents", "i4", MAX_POPULATIONS), ("start", "i4", MAX_STRATEGIES)]
    + [("tolerance", "f4"), ("noise_tolerance", "f4"), ("rate_unit", "f4")],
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


def shared_source(
    chain: Chain, watched: bool, batched: bool = True, workspace: tuple[int, ...] = (), is_linked: bool = False
) -> str:
    """The kernel for this chain, without entry points. If it ``is_linked``, its formulas are in another library."""
    part = part_of(chain)
    constants = part.macros() | {
        "BATCHED": int(batched),
        "HAS_BULK_TURNS": int(part.has_bulk_turns(batched)),
        "WATCH": int(watched),
        "WORKSPACE": int(bool(workspace)),
        "WORKSPACE_BYTES": workspace or 0,
        "JOB_BYTES": JOB.itemsize,
        "REPLICA_BYTES": replica_dtype(sum(chain.moves.n_strategies), watched).itemsize,
    }
    begun = preamble(constants) + kernel_files(__package__, "workspace.h", "replica.h", "moves.h")
    ended = kernel_files(__package__, *_METHODS, *part.shortcuts, "turns.h", "results.h")
    definitions = formulas.definitions(part.formulas, bool(workspace), is_linked) if part.formulas else ""
    return begun + definitions + part.source() + ended


def cpu_entry() -> str:
    """Returns the part of a CPU's kernel that follows the shared source."""
    return f"#define ROOM_FOR_GROUPS {ROOM_FOR_GROUPS}\n" + kernel_files(__package__, "entry_cpu.cpp")


def cpu_source(chain: Chain, watched: bool, batched: bool = True, is_linked: bool = False) -> str:
    return shared_source(chain, watched, batched, is_linked=is_linked) + cpu_entry()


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
        "agents": np.pad(settings.agents, (0, MAX_POPULATIONS - len(settings.agents))),
        "batched": settings.batched and max(settings.agents) >= 64,  # smaller populations never fill a batch
        "events_per_turn": _events_per_turn(settings, sum(job.moves.n_strategies)),
        "sample_count": settings.sample_steps.size,
        "start": -1 if settings.start is None else np.pad(settings.start, (0, MAX_STRATEGIES - settings.start.size)),
        "tolerance": settings.drift_tolerance,
        "noise_tolerance": settings.noise_tolerance,
        "rate_unit": part_of(job.chain).rate_unit(),
    }
    for name, value in values.items():
        record[name] = value
    return record


def _events_per_turn(settings: Settings, strategies: int) -> int:
    """Long turns spread the cost of loading replicas. Short ones leave fewer lanes idle after a replica ends."""
    if strategies >= 7 or max(settings.agents) < 32:
        return 32
    return 64 if settings.batched else int(np.clip(max(settings.agents) // 4, 64, 256))


def coefficient_rows(job: Job) -> np.ndarray:
    return part_of(job.chain).rows()


def sample_steps(settings: Settings) -> np.ndarray:
    return np.append(settings.sample_steps, 2**62).astype(np.int64)


def result_arrays(job: Job, count: int, empty: Callable[..., Any]) -> list[Any]:
    """Returns the arrays that results.h fills, on the host or on a device."""
    strategies, settings = sum(job.moves.n_strategies), job.settings
    return [
        empty(count, np.uint16),
        empty(count, np.int64),
        empty((count, strategies), np.int32),
        empty((count * settings.watched, strategies), np.float64),
        empty((count, settings.sample_steps.size, strategies), np.int32),
    ]
