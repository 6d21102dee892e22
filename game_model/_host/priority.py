"""Lets Python's work go ahead of a kernel's threads.

Python runs one thread at a time. If it must also share its core with a kernel, it is left to end alone, on one core.
"""

import contextlib
import os
import sys
import threading
from collections.abc import Iterator

_NICENESS = 10

_going_first: list[None] = []
"""It has an entry for each block that is running."""


@contextlib.contextmanager
def going_first() -> Iterator[None]:
    """Threads that call ``give_way`` during this block leave the cores to all others."""
    _going_first.append(None)
    try:
        yield
    finally:
        _going_first.pop()


def give_way() -> None:
    """Lowers this thread's priority if some work is going first. That cannot be undone, so the thread must be brief.

    Only Linux gives each thread a priority of its own.
    """
    if _going_first and sys.platform == "linux":
        with contextlib.suppress(OSError):  # a sandbox may forbid it, and then the work only takes longer
            thread = threading.get_native_id()
            os.setpriority(os.PRIO_PROCESS, thread, os.getpriority(os.PRIO_PROCESS, thread) + _NICENESS)
