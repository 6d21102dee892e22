"""The manual's uses of Dask, in processes of their own, without the settings that tests have. All are on loopback."""

import os
import re
import subprocess
import sys
import threading
import types
from pathlib import Path

import pytest
import xarray as xr
from manual import ROOT

from analysis._sweeps.workers import ClusterWorkers

PAGE = (ROOT / "docs/sweeps.md").read_text(encoding="utf-8")
pytestmark = pytest.mark.usefixtures("in_an_empty_folder")


@pytest.fixture
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run_as_a_user(script, **more):
    """Only the cache of kernels is the tests' own, so that the user's stays as it is."""
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("JAX_", "OPENBLAS_NUM"))}
    Path("script.py").write_text(script)
    done = subprocess.run([sys.executable, "script.py"], env=environment | more, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.slow
def test_the_manuals_sweep_ends_under_a_default_client_with_and_without_it():
    (script,) = re.findall(r"```text\n(# cluster.py.*?)```", PAGE, re.S)
    script = script.replace("Client()", "Client(dashboard_address='127.0.0.1:0')")
    run_as_a_user(script + '        sd.sweep(sd.preset("fig3"), "out/alone", seed=1)\n')
    xr.testing.assert_identical(xr.load_dataset("out/fig3/sweep.nc"), xr.load_dataset("out/alone/sweep.nc"))
    assert all(Path("out", folder, "bifurcation.png").stat().st_size > 10_000 for folder in ("fig3", "alone"))


@pytest.mark.slow
def test_the_slurm_example_runs_its_jobs_over_tls(tmp_path):
    # This sbatch starts the job's script here.
    programs = {"sbatch": 'cp "$1" job; setsid bash job >job.log 2>&1 & echo "$!"', "scancel": 'kill -- "-$1"'}
    for name, text in programs.items():
        Path(name).write_text(f"#!/bin/sh\n{text}\n")
        Path(name).chmod(0o755)
    Path("openssl_for_dask.cnf").write_bytes((ROOT / "scripts/openssl_for_dask.cnf").read_bytes())
    script = (ROOT / "scripts/slurm_sweep.py").read_text(encoding="utf-8")
    for old, new in {
        "0.77, 2000": "0.77, 4",
        "jobs=8": "jobs=1",
        "100_000": "100",
        '"cuda"': '"cpu"',
        "scheduler_options={": "worker_extra_args=['--host=127.0.0.1', '--dashboard-address=127.0.0.1:0'], "
        "scheduler_options={'host': '127.0.0.1', ",
    }.items():
        assert old in script
        script = script.replace(old, new)
    run_as_a_user(script, PATH=f"{tmp_path}:{os.environ['PATH']}")
    assert "--gres=gpu:1" in Path("job").read_text() and "tls://" in Path("job").read_text()
    assert xr.load_dataset("out/fig3/sweep.nc").abm_count.sum() == 400


@pytest.mark.parametrize(
    ("address", "error", "hint"),
    [
        ("tls://127.0.0.1:1", BrokenPipeError("Broken pipe"), "OpenSSL"),
        ("tcp://127.0.0.1:1", BrokenPipeError("Broken pipe"), None),
        ("tls://127.0.0.1:1", ModuleNotFoundError("No module named 'gpu_abm'"), "version of snowdrift-abm"),
    ],
)
def test_a_failure_gets_only_the_hint_that_fits_it(address, error, hint):
    def submit(*arguments, **options):
        raise error

    workers = ClusterWorkers(types.SimpleNamespace(scheduler=types.SimpleNamespace(address=address), submit=submit))
    with pytest.raises(ConnectionError, match=str(error)) as failure:
        workers.call(abs, 1, stopped=threading.Event())
    assert [words for words in ("OpenSSL", "version of snowdrift-abm") if words in str(failure.value)] == [hint] * bool(
        hint
    )
