"""What this machine lets a job use."""

import contextlib
import os
from pathlib import Path

import psutil

from ._checks import InputError


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def require_memory(size: float, what: str, remedy: str) -> None:
    """Refuse at once a job of ``size`` bytes that this machine, or this container, cannot hold."""
    if size < 1e7:
        return
    free = psutil.virtual_memory().available
    for limit in ("memory.max", "memory/memory.limit_in_bytes"):
        with contextlib.suppress(OSError, ValueError):
            free = min(free, int(Path("/sys/fs/cgroup", limit).read_text()))
    if size > free:
        raise InputError(
            f"{what} would take {size / 1e9:,.1f} GB of memory, and {free / 1e9:,.1f} GB is free. {remedy}"
        )
