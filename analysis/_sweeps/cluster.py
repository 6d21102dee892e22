"""Starting or joining a Dask cluster."""

import contextlib
import logging
import os
from collections.abc import Iterator
from typing import Any

from game_model import InputError
from game_model._checks import whole_number
from game_model._reading.values import number


def chosen_gpus(gpus: str) -> list[str]:
    """What CUDA_VISIBLE_DEVICES should be for each worker. Numbers count within the inherited list."""
    inherited = os.environ.get("CUDA_VISIBLE_DEVICES")
    if inherited is None:
        from gpu_abm._pieces import device_count

        visible = [str(device) for device in range(device_count())]
    else:
        # As in CUDA itself, the list ends at its first invalid entry.
        entries = [entry.strip() for entry in inherited.split(",")] + [""]
        visible = entries[
            : next(i for i, entry in enumerate(entries) if not entry.startswith(("GPU-", "MIG-", *"0123456789")))
        ]
    if not visible:
        raise InputError(f"gpus {gpus} finds none: CUDA_VISIBLE_DEVICES is {inherited!r}.")
    if gpus.strip().lower() == "all":
        return visible
    wanted = [whole_number("gpus", number("gpus", part), 0, len(visible) - 1) for part in gpus.split(",")]
    if len(set(wanted)) < len(wanted):
        raise InputError(f"gpus {gpus} names a GPU twice.")
    return [visible[index] for index in wanted]


@contextlib.contextmanager
def cluster_client(workers: int | None, gpus: str | None, scheduler: str | None) -> Iterator[Any]:
    """A client for whichever of the three was asked for, or None."""
    asked = [
        name for name, value in (("workers", workers), ("gpus", gpus), ("scheduler", scheduler)) if value is not None
    ]
    if len(asked) > 1:
        raise InputError(f"{asked[0]} and --{asked[1]} each choose the cluster. Give one of them.")
    if not asked:
        yield None
        return
    try:
        import distributed
    except ImportError:
        raise InputError(f'{asked[0]} needs Dask. In the project folder, run: pip install ".[cluster]"') from None

    if scheduler is not None:
        try:
            client = distributed.Client(scheduler, timeout=10, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"scheduler {scheduler} cannot be reached: {error}") from None
        with client:
            yield client
        return

    if gpus is not None:
        environments = [{"CUDA_VISIBLE_DEVICES": device} for device in chosen_gpus(gpus)]
    else:
        environments = [{}] * whole_number("workers", workers, 1, 1024)
    # Whoever reaches a scheduler can run code on it, so every port is on loopback.
    local = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    # With a second thread, a GPU runs its next piece while the CPU checks the last.
    options = {**local, "nthreads": 1 if gpus is None else 2, "memory_limit": 0, "silence_logs": logging.CRITICAL}
    cluster = distributed.SpecCluster(
        scheduler={"cls": distributed.Scheduler, "options": {**local, "port": 0}},
        workers={
            i: {"cls": distributed.Nanny, "options": {**options, "env": env}} for i, env in enumerate(environments)
        },
        silence_logs=logging.CRITICAL,
    )
    with cluster, distributed.Client(cluster, set_as_default=False) as client:
        yield client
