"""Memory and cores under a scheduler or a container."""

import os
import subprocess
import sys

import pytest

from game_model import InputError
from game_model._host import resources

VERSION_2 = {
    "own": "0::/slurm/job_7/step_0",
    "slurm/job_7/step_0/memory.max": "max",
    "slurm/job_7/memory.max": "3000000000",
    "slurm/job_7/memory.current": "2500000000",
    "slurm/job_7/memory.stat": "anon 1000000000\nactive_file 500000000\ninactive_file 1000000000",
    "slurm/job_7/step_0/cpu.max": "max 100000",
    "slurm/cpu.max": "250000 100000",
}
VERSION_1 = {
    "own": "4:memory:/slurm/job_7\n3:cpu,cpuacct:/docker/unseen\n0::/",
    "memory/memory.limit_in_bytes": "9223372036854771712",
    "memory/slurm/job_7/memory.limit_in_bytes": "3000000000",
    "memory/slurm/job_7/memory.usage_in_bytes": "1200000000",
    "memory/slurm/job_7/memory.stat": "total_inactive_file 200000000",
    "cpu/cpu.cfs_quota_us": "300000",
    "cpu/cpu.cfs_period_us": "100000",
}


@pytest.mark.parametrize("files", [VERSION_1, VERSION_2])
def test_a_jobs_own_group_and_those_above_it(tmp_path, monkeypatch, files):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(resources, "_OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(resources, "_GROUPS", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    assert resources.usable_cores() == 3
    with pytest.raises(InputError, match=r"2\.0 GB is free under this job's"):
        resources.require_memory(2.1e9, "It", "")


def test_we_allow_no_more_than_dask_does():
    from dask.system import cpu_count
    from distributed.system import memory_limit

    assert resources.usable_cores() <= cpu_count() and min(resources._free_memory())[0] <= memory_limit()


def test_ulimit():
    line = "simulate --preset fig5 --replicas 200000000"
    command = f'ulimit -v 3000000; exec "$0" -c "import _snowdrift_command as c; c.main()" {line}'
    done = subprocess.run(["sh", "-c", command, sys.executable], capture_output=True, text=True)
    assert done.returncode == 2 and "8.2 GB" in done.stderr and "ulimit -v" in done.stderr
