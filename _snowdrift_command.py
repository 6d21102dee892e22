"""The entry point of the ``snowdrift`` command, and how a signal ends it.

It stands outside ``analysis`` because users often have an ``analysis.py`` of their own on the path.

A signal raises no exception: one can be swallowed, as in JAX's garbage-collection hook, and it waits for any long
call into C. A thread ends the process instead. That is safe at any moment, since files are only ever replaced whole.
"""

import atexit
import contextlib
import importlib.machinery
import importlib.util
import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

_SAVING_SECONDS = 0.6


def saves_its_work(arguments: Sequence[str]) -> bool:
    """Tells whether the same command would go on from where this one stops."""
    has_a_folder = any(argument.partition("=")[0] == "--out" for argument in arguments)
    return "sweep" in arguments[:1] or ("critical" in arguments[:1] and has_a_folder)


def _stop(number: int) -> NoReturn:
    """It imports nothing and uses no buffered file, since the main thread may be frozen with their locks."""
    try:
        if leftovers := sys.modules.get("game_model._host.leftovers"):
            with contextlib.suppress(Exception):  # it may be half imported
                leftovers.abandon_work(_SAVING_SECONDS)
        resume = " Finished work is saved: run the same command to go on." if saves_its_work(sys.argv[1:]) else ""
        cursor = "\x1b[?25h\n" if os.isatty(2) else ""  # a progress bar hides it
        os.write(2, f"{cursor}Stopped.{resume}\n".encode())
    finally:
        os._exit(128 + number)


def _freeze(number: int, frame: object) -> NoReturn:
    """Keeps the main thread from acting on what the signal does to a compiler or a worker."""
    time.sleep(_SAVING_SECONDS + 0.7)
    os._exit(128 + number)


def _stop_on_signals() -> None:
    listening, ringing = socket.socketpair()
    ringing.setblocking(False)
    signal.set_wakeup_fd(ringing.detach())
    numbers = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)]
    for number in numbers:
        if signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
            signal.signal(number, _freeze)

    # Python gives signals their default effect while it shuts down. By then the work is done, and the status known.
    atexit.register(lambda: [signal.signal(number, signal.SIG_IGN) for number in numbers])

    def listen() -> None:
        while (number := listening.recv(1)[0]) not in numbers:
            pass
        _stop(number)

    threading.Thread(target=listen, daemon=True).start()


def main() -> None:
    _stop_on_signals()
    spec = importlib.machinery.PathFinder.find_spec("analysis", [str(Path(__file__).parent)])
    if spec and spec.loader:
        sys.modules["analysis"] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(sys.modules["analysis"])
    from analysis._cli.main import main

    main()
