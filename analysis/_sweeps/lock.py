"""One sweep at a time in a folder, on any file system, and no wait for ever on a dead one.

The operating system's lock is tried first, since it ends with its owner. Some network mounts have none, or lock
only within a node. So the owner also names itself in a file, and keeps changing it to show that it is alive.
"""

import contextlib
import errno
import itertools
import json
import logging
import os
import socket
import sys
import threading
import time
from collections.abc import Iterator
from pathlib import Path

import psutil

from game_model import InputError
from game_model._host.leftovers import temporary

from .._results.files import writable_folder

BEAT_SECONDS = 1.0
_BEATS_MISSED = 15


@contextlib.contextmanager
def locked(out: Path) -> Iterator[None]:
    folder = writable_folder(writable_folder(out) / "checkpoint")
    in_use = InputError(f"out {out} is in use by another sweep. Wait for it, or choose another folder.")
    with (folder / "lock").open("a") as lock:
        if _held_by_another(lock.fileno()) or not _claim(folder / "owner"):
            raise in_use
        released = threading.Event()
        beating = threading.Thread(target=_beat, args=(folder / "owner", released), daemon=True)
        with temporary(folder / "owner", awaited=False):
            try:
                beating.start()
                yield
            finally:
                released.set()
                beating.join()


def _held_by_another(file: int) -> bool:
    if sys.platform != "win32":
        import fcntl

        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            return error.errno in (errno.EAGAIN, errno.EACCES)
    return False


def _note(beat: int) -> bytes:
    """Of a fixed length, so that writing it again needs no room on the disk."""
    return json.dumps([socket.gethostname(), os.getpid(), psutil.Process().create_time(), f"{beat:012}"]).encode()


def _read(owner: Path) -> bytes | None:
    with contextlib.suppress(FileNotFoundError):
        return owner.read_bytes()
    return None


def _claim(owner: Path) -> bool:
    if (note := _read(owner)) is not None:
        if _is_alive(owner, note):
            return False
        owner.unlink(missing_ok=True)
    try:
        with owner.open("xb") as file:
            file.write(_note(0))
    except FileExistsError:
        return False
    return True


def _is_alive(owner: Path, note: bytes) -> bool:
    try:
        host, pid, began, _ = json.loads(note)
    except (ValueError, TypeError):  # its owner died while writing it, or is writing it now
        host, beats = "", 2
    else:
        beats = _BEATS_MISSED
    if host == socket.gethostname():
        with contextlib.suppress(psutil.Error):
            process = psutil.Process(pid)
            return abs(process.create_time() - began) < 2 and process.status() != psutil.STATUS_ZOMBIE
        return False
    if host:
        message = "A sweep on %s has used this folder. Waiting up to %g s for a sign that it still runs."
        logging.getLogger("snowdrift").warning(message, host, beats * BEAT_SECONDS)
    # Nodes' clocks differ, so the file's age says nothing. Only a change does.
    for _ in range(4 * beats):
        time.sleep(BEAT_SECONDS / 4)
        if (now := _read(owner)) != note:
            return now is not None
    return False


def _beat(owner: Path, released: threading.Event) -> None:
    for beat in itertools.count(1):
        if released.wait(BEAT_SECONDS):
            return
        with contextlib.suppress(OSError), owner.open("r+b") as file:
            file.write(_note(beat))
