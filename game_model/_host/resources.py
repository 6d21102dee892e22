"""The memory and the cores that this process may use, under a scheduler, a container or ``ulimit``."""

import contextlib
import math
import os
from collections.abc import Iterator
from pathlib import Path

import psutil

from .._checks import InputError

_OWN_GROUPS, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def _words(file: Path) -> list[str]:
    try:
        return file.read_text().split()
    except OSError:
        return []


def _groups(controller: str) -> Iterator[Path]:
    """This process's control group and those above it, in either version. Each one's limit holds."""
    for line in _words(_OWN_GROUPS):
        controllers, _, path = line.partition(":")[2].partition(":")
        if not controllers or controller in controllers.split(","):
            own = Path(path.lstrip("/"))
            yield from (
                _GROUPS / mount / group
                for mount in {controllers, controllers and controller}
                for group in (own, *own.parents)
            )


def usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    for group in _groups("cpu"):
        with contextlib.suppress(ValueError):
            quota, period = map(
                int,
                _words(group / "cpu.max") or _words(group / "cpu.cfs_quota_us") + _words(group / "cpu.cfs_period_us"),
            )
            cores = min(cores, math.ceil(quota / period)) if quota > 0 else cores
    return cores


def _free_memory() -> Iterator[tuple[int, str]]:
    """Returns the free memory under each limit, with the limit's name."""
    yield psutil.virtual_memory().available, ""
    for group in _groups("memory"):
        for limit, usage, prefix in (
            ("max", "current", ""),
            ("high", "current", ""),
            ("limit_in_bytes", "usage_in_bytes", "total_"),
        ):
            with contextlib.suppress(ValueError, IndexError):
                most, words = int(_words(group / f"memory.{limit}")[0]), _words(group / "memory.stat")
                # Cached files count as used, but give way.
                cached = sum(
                    int(words[words.index(key) + 1])
                    for key in (f"{prefix}active_file", f"{prefix}inactive_file")
                    if key in words
                )
                used = int((_words(group / f"memory.{usage}") or ["0"])[0])
                yield most - max(used - cached, 0), " under this job's or container's limit"
    with contextlib.suppress(ImportError):
        import resource

        taken = psutil.Process().memory_info()
        for kind, flag, used in (
            (resource.RLIMIT_AS, "v", taken.vms),
            (resource.RLIMIT_DATA, "d", getattr(taken, "data", 0)),
        ):
            if (most := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                yield most - used, f" under ulimit -{flag}"


def require_memory(size: float, what: str, remedy: str) -> None:
    """Refuse at once a job of ``size`` bytes that would not fit."""
    if size < 1e7:
        return
    free, limit = min(_free_memory())
    if size > free:
        left = f"{max(free, 0) / 1e9:,.1f} GB is free{limit}"
        raise InputError(f"{what} would take {size / 1e9:,.1f} GB of memory, and {left}. {remedy}")
