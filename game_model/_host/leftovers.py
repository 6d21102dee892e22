"""Temporary files and folders, known so that a command which must end at once can leave none behind."""

import contextlib
import shutil
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import psutil

_paths: dict[Path, bool] = {}
"""Each path has a flag, which says that it is a file whose writing is worth waiting for."""


def _remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path, ignore_errors=True)
    else:
        with contextlib.suppress(OSError):
            path.unlink()


@contextlib.contextmanager
def temporary(path: Path, awaited: bool = True) -> Iterator[Path]:
    """Whatever is at ``path`` is removed at the end."""
    _paths[path] = awaited
    try:
        yield path
    finally:
        _remove(path)
        del _paths[path]


def temporary_folder() -> contextlib.AbstractContextManager[Path]:
    return temporary(Path(tempfile.mkdtemp(prefix="snowdrift-")), awaited=False)


def abandon_work(seconds: float) -> None:
    """Absorption compilers and workers, gives other threads so long to finish writing, and removes what is left."""
    doomed = []  # they are held until the last moment, or a cluster would report their deaths
    for child in psutil.Process().children(recursive=True):
        with contextlib.suppress(psutil.Error):
            # Python's resource tracker ends by itself, once it has freed the workers' semaphores.
            if "resource_tracker" not in " ".join(child.cmdline()):
                child.suspend()
                doomed.append(child)
    deadline = time.monotonic() + seconds
    while any(list(_paths.values())) and time.monotonic() < deadline:
        time.sleep(0.01)
    for child in doomed:
        with contextlib.suppress(psutil.Error):
            child.kill()
    for path in list(_paths):
        _remove(path)
