"""How the scripts choose what to install, with stand-ins for nvidia-smi and for the environment's Python."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


def program(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"#!/bin/sh\n{text}\n")
    path.chmod(0o755)


@pytest.fixture
def installs(tmp_path):
    """Runs a script on a node with that driver and those cards, and returns what pip was asked to do."""
    shutil.copytree(ROOT / "scripts", tmp_path / "scripts")
    (tmp_path / "pyproject.toml").touch()
    program(tmp_path / ".venv/bin/python", f'echo "$@" >>{tmp_path}/log')
    for name in ("snowdrift", "pytest"):
        program(tmp_path / ".venv/bin" / name, "")

    def run(script, driver=None, cards="", **environment):
        answer = f'if [ $# = 0 ]; then echo "| CUDA Version: {driver}.0 |"; else printf "%s\\n" {cards}; fi'
        program(tmp_path / "tools/nvidia-smi", answer if driver else "exit 9")
        (tmp_path / "log").write_text("")
        path = f"{tmp_path / 'tools'}:{os.environ['PATH']}"
        subprocess.run([tmp_path / "scripts" / script], env={**os.environ, "PATH": path, **environment}, check=True)
        return (tmp_path / "log").read_text()

    return run


@pytest.mark.parametrize(
    ("driver", "cards", "extra"),
    [
        (13, "7.0", "cuda12"),
        (13, "9.0 6.1", "cuda12"),
        (13, "7.5", "cuda13"),
        (13, "12.0", "cuda13"),
        (12, "9.0", "cuda12"),
    ],
)
def test_the_cuda_extra_suits_the_oldest_card(installs, driver, cards, extra):
    assert f"[cluster,explore,{extra}]" in installs("run", driver, cards)


def test_a_second_cupy_replaces_the_first_and_stays(installs):
    assert "[test,cuda13]" in installs("test")
    on_the_node = installs("run", 12, "8.0")
    assert on_the_node.index("cupy-cuda13x") < on_the_node.index("[cluster,explore,cuda12]")
    back = installs("test")
    assert "[test,cuda12]" in back and "uninstall" not in back
    assert installs("run", 12, "8.0") == ""


def test_a_node_with_no_compiler_gets_the_extra(installs, tmp_path):
    for name in ("g++", "clang++", "c++"):
        program(tmp_path / "tools" / name, "exit 1")
    assert "[cluster,explore,compiler]" in installs("run", CXX="")
