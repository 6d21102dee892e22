"""Starts a command that is to be sent signals."""

import os
import subprocess
import sys

# A background job inherits Ctrl-C as ignored. A fork of a program with threads may not run Python, so this is a step
# of its own, which then becomes the command.
_HEARING = "import os, signal, sys; signal.signal(signal.SIGINT, signal.SIG_DFL); os.execv(sys.argv[1], sys.argv[1:])"


def launched(command, stdout=subprocess.DEVNULL, **environment):
    """In a process group of its own, as a terminal would start it."""
    return subprocess.Popen(
        [sys.executable, "-ISc", _HEARING, *command],
        env={**os.environ, **environment},
        stdout=stdout,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )
