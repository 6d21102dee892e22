"""Supplies the packages that this Python lacks, from a folder of wheels, without changing the Python itself.

pip decides what is missing. Those wheels are unpacked into a scratch folder, which goes first on the path.
"""

import importlib.util
import json
import subprocess
import sys
import tomllib
from pathlib import Path

_FOR_THE_TESTS = ("pytest>=8", "hypothesis")
_PIP = (sys.executable, "-m", "pip", "--isolated", "--disable-pip-version-check", "install", "--quiet", "--no-index")


def supply(project: Path, wheels: Path, target: Path) -> tuple[bool, str]:
    """Installs what is missing into ``target``. Returns whether all was found, and an account for the report."""
    settings = tomllib.loads((project / "pyproject.toml").read_text(encoding="utf-8"))
    needs = [*settings["project"]["dependencies"], *_FOR_THE_TESTS]
    if not _is_installed("cupy") and (cupy_wheels := sorted(wheels.glob("cupy_cuda*.whl"))):
        cuda = cupy_wheels[-1].name.removeprefix("cupy_").partition("x")[0]
        needs += settings["project"]["optional-dependencies"].get(cuda, [])
    missing, failure = _missing(needs, wheels)
    failures = []
    if failure:  # pip stops at the first need that it cannot meet, and the others must still be met
        for need in needs:
            found, failure = _missing([need], wheels)
            missing |= found
            failures += [f"{need}: {failure}"] if failure else []
    if missing:
        unpacking = [*_PIP, "--no-deps", "--no-compile", "--target", str(target), *missing.values()]
        done = subprocess.run(unpacking, capture_output=True, text=True)
        failures += [done.stderr] if done.returncode else []
    taken = f"Taken from the wheels: {', '.join(sorted(missing)) or 'nothing'}."
    return not failures, "\n".join([taken, *failures])


def _is_installed(module: str) -> bool:
    return importlib.util.find_spec(module) is not None


def _missing(needs: list[str], wheels: Path) -> tuple[dict[str, str], str]:
    """Returns the address of each wheel that these needs call for, by its name and version; or else pip's error."""
    # Nothing is installed by this call, so a Python that its system manages is left as it is.
    command = [*_PIP, "--find-links", str(wheels), "--break-system-packages", "--dry-run", "--report", "-", *needs]
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        return {}, done.stderr.strip().splitlines()[-1]
    listed = json.loads(done.stdout)["install"]
    return {"{name} {version}".format(**entry["metadata"]): entry["download_info"]["url"] for entry in listed}, ""
