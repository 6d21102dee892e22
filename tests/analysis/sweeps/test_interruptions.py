"""Real processes, really killed."""

import os
import random
import signal
import subprocess
import sys
import time

import psutil
import pytest
import xarray as xr
from launching import launched

import analysis
from analysis._sweeps.cluster import chosen_gpus, cluster_client
from game_model import Game, InputError, preset

FLAGS = "sweep --preset fig3 --r 0.69:0.71:3 --replicas 40000 --starts 2 --backend cpu --threads 1 --out"

# The real command with short pieces. With DIE_AT, it is killed part-way through writing that file.
PROGRAM = """
import os, signal, sys
sys.modules["cupy"] = None  # slow to import
import _snowdrift_command, gpu_abm._runner
gpu_abm._runner.Runner.piece_seconds = 0.04
writes, fsync = [], os.fsync
def half_written(file):
    writes.append(os.fstat(file).st_size)
    if os.environ.get("DIE_AT") == ("result" if writes[-1] > 3e6 else str(len(writes))):
        os.ftruncate(file, writes[-1] // 2)
        os.kill(os.getpid(), signal.SIGKILL)
    fsync(file)
os.fsync = half_written
_snowdrift_command.main()
"""


def launch(out, flags=FLAGS, **environment):
    return launched([sys.executable, "-c", PROGRAM, *flags.split(), str(out)], subprocess.PIPE, **environment)


def chunks(out):
    return set(out.glob("checkpoint/abm-*"))


def wait_for_a_new_chunk(out, process):
    before = chunks(out)
    while chunks(out) <= before:
        assert process.poll() is None, process.communicate()
        time.sleep(0.005)


@pytest.mark.slow
def test_a_sweep_killed_again_and_again_ends_as_an_unbroken_one(tmp_path, cli):
    out, moments = tmp_path / "out", random.Random(1)
    for number in (signal.SIGKILL, signal.SIGTERM, signal.SIGKILL):
        process = launch(out)
        wait_for_a_new_chunk(out, process)
        time.sleep(moments.uniform(0, 0.05))
        process.send_signal(number)
        errors = process.communicate()[1]
        if number != signal.SIGKILL:
            assert process.returncode == 128 + number and "run the same command" in errors and "Traceback" not in errors
    for write in ("4", "result"):
        process = launch(out, DIE_AT=write)
        process.communicate()
        assert (
            process.returncode == -signal.SIGKILL and list(out.rglob("*.partial")) and not (out / "sweep.nc").exists()
        )
    assert cli(f"{FLAGS} {out}")[0] == 0
    resumed = xr.load_dataset(out / "sweep.nc")
    assert cli(f"{FLAGS} unbroken --seed {resumed.attrs['seed']}")[0] == 0
    xr.testing.assert_identical(resumed, xr.load_dataset("unbroken/sweep.nc"))
    assert (out / "summary.csv").read_bytes() == (tmp_path / "unbroken/summary.csv").read_bytes()
    assert not list(out.rglob("*.partial"))


@pytest.mark.slow
def test_ctrl_c_on_a_local_cluster_leaves_no_worker_and_a_live_lock_refuses(tmp_path, cli):
    flags = FLAGS.replace("40000", "40000000 --summary-only --workers 2")
    process = launch(tmp_path, flags)
    try:
        wait_for_a_new_chunk(tmp_path, process)
        family = [psutil.Process(process.pid), *psutil.Process(process.pid).children(recursive=True)]
        listening = {link.laddr.ip for member in family for link in member.net_connections() if link.status == "LISTEN"}
        status, _, errors = cli(f"{FLAGS} {tmp_path}")
    finally:
        os.killpg(process.pid, signal.SIGINT)
    assert listening == {"127.0.0.1"}
    assert status == 2 and "in use" in errors
    errors = process.communicate(timeout=60)[1]  # the pipes close when the last worker has gone
    assert process.returncode == 130 and "run the same command" in errors and "Traceback" not in errors


@pytest.mark.slow
def test_two_workers_equal_one_process_even_when_one_is_killed(tmp_path, monkeypatch, cli):
    game, options = preset("fig3", r=[0.69, 0.7, 0.71]), {"replicas": 20_000, "seed": 1, "starts": 2, "backend": "cpu"}
    analysis.sweep(game, tmp_path / "alone", **options)
    monkeypatch.setattr("gpu_abm._runner.Runner.piece_seconds", 0.1)
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "4,GPU-ab,7")
    with cluster_client(None, "2,1", None) as client:
        assert set(client.run(lambda: os.environ["CUDA_VISIBLE_DEVICES"]).values()) == {"7", "GPU-ab"}
        status, _, errors = cli(f"sweep --study alone/study.toml --out joined --scheduler {client.scheduler.address}")
        assert status == 0, errors
        victims = list(client.run(os.getpid).values())[:1]

        def kill_a_worker(stage, done, total):
            if stage == "Replicas" and done > total / 4 and victims:
                os.kill(victims.pop(), signal.SIGKILL)

        analysis.sweep(game, tmp_path / "killed", client=client, progress=kill_a_worker, **options)
        assert not victims
    for name in ("joined", "killed"):
        xr.testing.assert_identical(*(xr.load_dataset(tmp_path / folder / "sweep.nc") for folder in (name, "alone")))


def test_gpus_stay_within_the_inherited_list(monkeypatch):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "3,5,-1,6")
    assert chosen_gpus("all") == ["3", "5"]
    for gpus, message in (("2", "gpus 2 is outside"), ("0,0", "twice")):
        with pytest.raises(InputError, match=message):
            chosen_gpus(gpus)
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "")
    with pytest.raises(InputError, match="finds none"):
        chosen_gpus("all")


@pytest.mark.parametrize(
    "busy",
    [
        "import hashlib; hashlib.pbkdf2_hmac('sha256', b'', b'', 2**31 - 1)",
        "type('Swallower', (), {'__del__': lambda _: time.sleep(999)})(); time.sleep(999)",
        "subprocess.run(['sleep', '999'])",
    ],
    ids=["in C", "where exceptions are ignored", "in a child"],
)
def test_a_signal_ends_the_command_wherever_it_is(busy):
    program = (
        "import signal, subprocess, time, _snowdrift_command, game_model._host.leftovers;"
        "signal.signal(2, signal.SIG_DFL);"
        f"_snowdrift_command._stop_on_signals(); print(flush=True); {busy}"
    )
    process = subprocess.Popen(
        [sys.executable, "-c", program], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    )
    process.stdout.readline()
    time.sleep(0.2)
    process.send_signal(signal.SIGINT)
    assert process.communicate(timeout=60) == ("", "Stopped.\n") and process.returncode == 130


@pytest.mark.slow
def test_a_cluster_that_loses_its_last_worker_is_waited_for_aloud(tmp_path, caplog):
    from distributed import Client, LocalCluster

    game, options = Game([[2, 0], [1, 0]], [[0, 1], [0, 0]]), {"replicas": 9000, "seed": 1, "starts": 2, "agents": 20}
    local = {"processes": False, "host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=1, threads_per_worker=1, **local) as cluster,
        Client(cluster) as client,
    ):

        def lose_the_worker(stage, done, total):
            if stage == "Replicas" and not done:
                cluster.scale(0)
                while client.nthreads():
                    time.sleep(0.05)

        def bring_one_back(record):
            if "has no worker" in record.getMessage():
                cluster.scale(1)
            return True

        caplog.handler.addFilter(bring_one_back)
        summary = analysis.sweep(game, tmp_path / "cluster", client=client, progress=lose_the_worker, **options)
        caplog.handler.removeFilter(bring_one_back)
    assert caplog.text.count("has no worker") == 1
    xr.testing.assert_identical(summary, analysis.sweep(game, tmp_path / "alone", **options))
