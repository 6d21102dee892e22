"""Finds JAX's device for a back end of the ODE, whichever device JAX itself would prefer."""

import contextlib
import importlib.metadata
import logging
import threading
from collections.abc import Iterator
from typing import Any

import jax

from game_model._host.errors import BackendError, BackendMissing

_INSTALL = (
    'In the project folder, run: pip install ".[ode-cuda12]". With a CUDA 13 driver, and a card of compute '
    'capability 7.5 or more, ".[ode-cuda13]" works too.'
)
_finding = threading.Lock()


def device_of(backend: str) -> Any:
    """Returns JAX's first device of the back end ``cpu`` or ``cuda``, or raises ``BackendError`` with the remedy."""
    with _finding, _complaints_of_jax() as complaints:
        platforms = jax.config.values["jax_platforms"]
        if platforms and "cpu" not in platforms.split(","):
            # The CPU runs the ODE or checks it. It goes last, so that the caller's own default device stays.
            jax.config.update("jax_platforms", f"{platforms},cpu")
        try:
            return jax.devices(backend)[0]
        except RuntimeError as error:
            reason = " ".join(" ".join([*complaints, str(error)]).split())[:400]
    if backend == "cpu":
        raise BackendError(f"JAX cannot run the ODE on the CPU ({reason}). Set JAX_PLATFORMS=cpu, and start again.")
    if not importlib.metadata.entry_points(group="jax_plugins"):
        raise BackendMissing(f"ode_backend cuda needs JAX's CUDA plugin, which is not installed. {_INSTALL}")
    if platforms and not {"cuda", "gpu"} & set(platforms.split(",")):
        raise BackendMissing(f"ode_backend cuda is ruled out by JAX_PLATFORMS={platforms}. Unset that variable.")
    raise BackendMissing(
        f"ode_backend cuda finds no GPU that JAX can use ({reason}). Check nvidia-smi and CUDA_VISIBLE_DEVICES, or "
        "use --ode-backend cpu."
    )


@contextlib.contextmanager
def _complaints_of_jax() -> Iterator[list[str]]:
    """Collects what JAX logs, as it starts, about a GPU that it cannot use.

    That is the reason to give if the GPU was asked for. Otherwise it would read as a failure of the ensembles.
    """
    complaints: list[str] = []

    def is_shown(record: logging.LogRecord) -> bool:
        message = record.getMessage()
        if "Falling back to cpu" not in message and "plugin configuration error" not in message:
            return True
        complaints.append(str(record.exc_info[1]) if record.exc_info else message)
        return False

    bridge = logging.getLogger("jax._src.xla_bridge")
    bridge.addFilter(is_shown)
    try:
        yield complaints
    finally:
        bridge.removeFilter(is_shown)
