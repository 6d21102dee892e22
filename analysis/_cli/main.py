"""Runs a command, and turns each way that it can fail into a message and an exit status."""

import gc
import io
import logging
import os
import sys
import warnings
from collections.abc import Sequence

from cyclopts import CycloptsError, UnknownOptionError

from _snowdrift_command import saves_its_work
from game_model import InputError
from game_model._host.errors import DeviceMismatch
from gpu_abm import BackendError

from . import jax_settings, without_dask
from .app import app
from .flags import FLAGS, OTHER_WORDS
from .terminal import say

_CLOSED_PIPE = 141
_OBJECTS_BETWEEN_COLLECTIONS = 50_000
"""Importing JAX, xarray and Matplotlib makes very many objects. Python would search them for cycles every 700."""
_COLLECTIONS_BETWEEN_DEEPER_ONES = 50
"""Python would search those that are left again after every 10 collections."""


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage())


def _in_terms_of_flags(error: Exception) -> str:
    if isinstance(error, UnknownOptionError):
        typed = (error.token.keyword or error.token.value).partition("=")[0]
        has_a_rule = any("--intensity" in argument.names for argument in error.argument_collection)
        if has_a_rule and (advice := OTHER_WORDS.get((word := typed.lstrip("-")).lower())):
            return f"Unknown option: {typed}. {advice} For a game's own parameter, give --set {word}=VALUE."
    # The library names an argument first. Here it is a flag.
    name, _, rest = str(error).partition(" ")
    return f"{'--' + name.replace('_', '-') if name in FLAGS else name} {rest}"


def run(arguments: Sequence[str]) -> int:
    """The exit status: 2 for bad input, 1 for a failure of the machine, 141 for a closed pipe."""
    resume = " Finished work is saved: run the same command to go on." if saves_its_work(arguments) else ""
    log, notices = logging.getLogger("snowdrift"), _Notices()
    log.addHandler(notices)
    log.setLevel(logging.INFO)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: say(f"Warning: {message}")
            return app(arguments, exit_on_error=False, print_error=False, result_action="return_value") or 0
    except (InputError, BackendError, CycloptsError) as error:
        say(f"Error: {_in_terms_of_flags(error)}")
        return 1 if isinstance(error, DeviceMismatch) else 2
    except BrokenPipeError:
        return _CLOSED_PIPE
    except MemoryError:
        say(f"Error: this machine ran out of memory.{resume}")
        return 1
    except OSError as error:
        say(f"Error: {error}.{resume}")
        return 1
    finally:
        log.removeHandler(notices)


def main() -> None:
    jax_settings.keep_compiled_programs()
    jax_settings.keep_off_the_gpu()
    without_dask.hide()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS, _COLLECTIONS_BETWEEN_DEEPER_ONES)
    # After Ctrl-C, Python's resource tracker frees the workers' semaphores, and need not say so.
    os.environ.setdefault("PYTHONWARNINGS", "ignore:resource_tracker")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    status = run(sys.argv[1:])
    if status == _CLOSED_PIPE:
        os._exit(status)  # or Python would complain as it tries once more to flush
    gc.freeze()  # the process is ending, so a last search for cycles would only delay it
    sys.exit(status)
