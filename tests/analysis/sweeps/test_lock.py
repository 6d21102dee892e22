"""The folder's lock, on file systems that have none."""

import errno
import fcntl
import json
import socket
import subprocess
import sys
import threading
import time

import pytest

from analysis._sweeps import lock
from game_model import InputError


@pytest.fixture(params=[errno.ENOSYS, errno.ENOLCK, None], ids=["Lustre", "NFS", "locks within a node"], autouse=True)
def file_system(request, monkeypatch):
    def flock(file, operation):
        if request.param:
            raise OSError(request.param, "no locks")

    monkeypatch.setattr(fcntl, "flock", flock)
    monkeypatch.setattr(lock, "BEAT_SECONDS", 0.03)


@pytest.mark.parametrize("node", ["same", "other"])
def test_a_live_sweep_blocks(tmp_path, monkeypatch, node):
    monkeypatch.setattr(lock, "_BEATS_MISSED", 1000)
    with lock.locked(tmp_path):
        if node == "other":
            real = socket.gethostname()
            monkeypatch.setattr(socket, "gethostname", lambda: real if threading.current_thread().daemon else "other")
        with pytest.raises(InputError, match="in use"), lock.locked(tmp_path):
            pass
    with lock.locked(tmp_path):
        pass


@pytest.mark.parametrize("node", ["same", "other", "cut off"])
def test_a_dead_sweep_does_not_block(tmp_path, node):
    dead = subprocess.Popen([sys.executable, "-c", ""])
    dead.wait()
    note = json.dumps([socket.gethostname() if node == "same" else node, dead.pid, time.time(), "0"])
    (tmp_path / "checkpoint").mkdir()
    (tmp_path / "checkpoint/owner").write_text(note[:9] if node == "cut off" else note)
    with lock.locked(tmp_path):
        assert json.loads((tmp_path / "checkpoint/owner").read_text())[1] != dead.pid
