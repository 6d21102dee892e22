"""What users install: the wheel, with no extra, in an environment of its own, with g++ as its one compiler.

The section ``newest`` does the same on the newest Python that has wheels of all our libraries. In both, a deprecation
that our own call raises is an error.
"""

import argparse
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from ..verdicts import Row, not_run
from . import pythons

ROOT = Path(__file__).parents[3]

# With each, something that it must print.
COMMANDS = {
    "simulate --preset fig5 --backend cpu": "batched on cpu",
    "simulate --preset fig5 --agents 2000 --method exact --backend cpu": "exact on cpu",
    "simulate --game endogenous-punishment --agents 6000 --max-mcs 200 --backend cpu": "batched on cpu",
    "simulate --preset fig3 --r 0.73 --lattice 20 --max-mcs 20 --backend cpu": "Moore lattice",
    "simulate --game snowdrift --r 0.5 --graph regular:100,4 --max-mcs 20 --backend cpu": "exact on cpu",
    "simulate --model q-learning --lattice 10 --max-mcs 20 --backend cpu": "run on cpu",
    "simulate --game public-goods --lattice 10 --max-mcs 20 --backend cpu": "hosts a group",
    "critical --preset fig5 --r 0.69,0.71 --outcome CP/CP --precision 1e-4 --out critical": "found",
    "ode --preset fig4 --times 182.034": "0.611255",
    "equilibria --game commons": "C+D/rich+poor",
    "draw portrait --game stag-hunt --out portrait.png": "Wrote",
    "fixation --preset fig4 --agents 200": "0.45717364",
}

# Python runs such a line from a .pth file as it starts.
FAIL_ON_DEPRECATIONS = (
    "import sys; [__import__('warnings').filterwarnings('error', category=kind, "
    "module='analysis|game_model|gpu_abm|ode_jax|snowdrift') "
    "for kind in (DeprecationWarning, PendingDeprecationWarning, FutureWarning)]"
)
_VERSIONS = (
    "import importlib.metadata as m, platform; print('Python', platform.python_version(), "
    "*(f'{name} {m.version(name)}' for name in 'numpy scipy jax xarray pandas matplotlib networkx'.split()))"
)


def _readmes_sweep() -> str:
    return re.findall(r"^scripts/run (sweep .*)", (ROOT / "README.md").read_text(encoding="utf-8"), re.M)[0]


def _install(folder: Path, python: str) -> Path:
    """Returns the new environment's Python. pip takes the newest libraries that it can."""
    steps = (
        [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", folder, ROOT],
        [python, "-m", "venv", folder / "environment"],
    )
    for step in steps:
        subprocess.run(step, check=True, capture_output=True)
    installed, (wheel,) = folder / "environment/bin/python", folder.glob("*.whl")
    pip = [installed, "-m", "pip", "install", "--quiet", "--no-compile"]
    subprocess.run([*pip, "--only-binary", ":all:", wheel], check=True, capture_output=True)
    (packages,) = folder.glob("environment/lib/python*/site-packages")
    (packages / "deprecations.pth").write_text(FAIL_ON_DEPRECATIONS)
    return installed


def plain_environment(folder: Path) -> dict[str, str]:
    """With empty caches, and nothing on the path but g++ and the programs that it calls."""
    (folder / "tools").mkdir()
    for name in ("g++", "as", "ld"):
        (folder / "tools" / name).symlink_to(shutil.which(name) or name)
    kept = {name: value for name, value in os.environ.items() if name.startswith(("OPENBLAS", "LANG", "LC_"))}
    return {**kept, "PATH": str(folder / "tools"), "HOME": str(folder)}


def run_commands(program: list[str], commands: dict[str, str], folder: Path) -> Iterator[Row]:
    environment = plain_environment(folder)
    for line, expected in commands.items():
        done = subprocess.run(
            [*program, *shlex.split(line)], cwd=folder, env=environment, capture_output=True, text=True
        )
        right = done.returncode == 0 and expected in done.stdout
        printed = " ".join((done.stdout + done.stderr).split())[-600:]
        said = f"status {done.returncode}" + ("" if right else f": {printed}")
        yield Row(f"`snowdrift {line}`", said, f"prints {expected!r}", right)


def _check(python: str, folder: Path, is_quick: bool) -> Iterator[Row]:
    installed = _install(folder, python)
    yield Row("installed with", subprocess.check_output([installed, "-c", _VERSIONS], text=True).strip())
    # The README names no back end, so this also shows that `auto` finds the compiler.
    commands = {_readmes_sweep(): "batched on cpu", **COMMANDS}
    commands |= {} if is_quick else {"doctor": "cpu: works"}
    yield from run_commands([str(installed.with_name("snowdrift"))], commands, folder)


def _last_words(error: subprocess.CalledProcessError) -> str:
    return " ".join(error.stderr.decode(errors="replace").split())[-600:]


def run(arguments: argparse.Namespace) -> Iterator[Row]:
    if not shutil.which("g++"):
        yield not_run("the installed wheel", "it needs g++")
        return
    with tempfile.TemporaryDirectory() as scratch:
        try:
            yield from _check(sys.executable, Path(scratch), arguments.quick)
        except subprocess.CalledProcessError as error:
            yield Row("building and installing the wheel", _last_words(error), "", False)


def run_on_the_newest(arguments: argparse.Namespace) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as scratch:
        for number, python in enumerate(pythons.newer_than_this(Path(scratch))):
            folder = Path(scratch, f"try-{number}")
            folder.mkdir()
            try:
                yield from _check(python, folder, arguments.quick)
                return
            except subprocess.CalledProcessError as error:
                yield Row(f"{Path(python).name}, on which the libraries do not install", _last_words(error))
    yield not_run(
        "the newest Python", "none newer than this one was found. Put one on the path, or micromamba or conda"
    )
