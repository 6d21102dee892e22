"""What users install: the wheel, with no extra, in an environment of its own, with g++ as its one compiler."""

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

ROOT = Path(__file__).parents[3]

# With each, something that it must print.
COMMANDS = {
    "simulate --preset fig5 --backend cpu": "batched on cpu",
    "simulate --preset fig5 --agents 2000 --method exact --backend cpu": "exact on cpu",
    "simulate --game endogenous-punishment --agents 6000 --max-mcs 200 --backend cpu": "batched on cpu",
    "simulate --preset fig3 --r 0.73 --lattice 20 --max-mcs 20 --backend cpu": "Moore lattice",
    "simulate --game snowdrift --r 0.5 --graph regular:100,4 --max-mcs 20 --backend cpu": "exact on cpu",
    "ode --preset fig4 --times 182.034": "0.611255",
    "fixation --preset fig4 --agents 200": "0.45717364",
}


def _readmes_sweep() -> str:
    return re.findall(r"^scripts/run (sweep .*)", (ROOT / "README.md").read_text(encoding="utf-8"), re.M)[0]


def _install(folder: Path) -> Path:
    """Returns the new environment's folder of programs."""
    steps = (
        [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", folder, ROOT],
        [sys.executable, "-m", "venv", "--without-pip", folder / "environment"],
    )
    for step in steps:
        subprocess.run(step, check=True, capture_output=True)
    programs, (wheel,) = folder / "environment/bin", folder.glob("*.whl")
    pip = [sys.executable, "-m", "pip", "--python", programs / "python", "install", "--quiet", "--no-compile", wheel]
    subprocess.run(pip, check=True, capture_output=True)
    return programs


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


def run(arguments: argparse.Namespace) -> Iterator[Row]:
    if not shutil.which("g++"):
        yield not_run("the installed wheel", "it needs g++")
        return
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        try:
            programs = _install(folder)
        except subprocess.CalledProcessError as error:
            yield Row("building and installing the wheel", error.stderr.decode(errors="replace")[-600:], "", False)
            return
        # The README names no back end, so this also shows that `auto` finds the compiler.
        commands = {_readmes_sweep(): "batched on cpu", **COMMANDS}
        commands |= {} if arguments.quick else {"doctor": "cpu: works"}
        yield from run_commands([str(programs / "snowdrift")], commands, folder)
