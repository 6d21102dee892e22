"""Finds Pythons newer than the one that is running: on the path, or from conda-forge."""

import json
import shutil
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

_MOST_RELEASES_AHEAD = 12


def newer_than_this(folder: Path) -> Iterator[str]:
    """Yields each one's program, the newest first. Those from conda-forge are installed into ``folder`` as needed."""
    this = sys.version_info.minor
    conda = next(filter(None, map(shutil.which, ("micromamba", "mamba", "conda"))), None)
    newest_of_conda = _newest_release(conda, folder) if conda else this
    for minor in range(this + _MOST_RELEASES_AHEAD, this, -1):
        prefix = folder / f"python3.{minor}"
        if program := shutil.which(prefix.name):
            yield program
        elif conda and minor <= newest_of_conda and _create(conda, prefix, f"python=3.{minor}").returncode == 0:
            yield str(prefix / "bin" / prefix.name)


def _create(conda: str, prefix: Path, *more: str) -> subprocess.CompletedProcess[str]:
    command = [conda, "create", "--yes", "--json", "--override-channels", "-c", "conda-forge", "-p", str(prefix), *more]
    return subprocess.run(command, capture_output=True, text=True)


def _newest_release(conda: str, folder: Path) -> int:
    """Returns the minor version of the Python that conda would install, or 0 if it cannot say."""
    plan = _create(conda, folder / "unused", "--dry-run", "python")
    if plan.returncode:
        return 0
    (version,) = (entry["version"] for entry in json.loads(plan.stdout)["actions"]["LINK"] if entry["name"] == "python")
    return int(version.split(".")[1])
