"""Opens the cluster that ``--workers``, ``--gpus`` or ``--scheduler`` asks for."""

import contextlib
from collections.abc import Iterator, Mapping
from typing import Any

from game_model._host.resources import usable_cores

from . import without_dask


@contextlib.contextmanager
def cluster_of(settings: Mapping[str, Any]) -> Iterator[tuple[Any, dict[str, Any]]]:
    """Gives a Dask client or None, and the options whose defaults it changes."""
    from .._sweeps.cluster import cluster_client

    workers, gpus, suited = settings.get("workers"), settings.get("gpus"), dict[str, Any]()
    if isinstance(workers, int) and workers > 0 and settings.get("threads") is None:
        suited["threads"] = max(usable_cores() // workers, 1)
    if gpus is not None and settings.get("backend", "auto") == "auto":
        suited["backend"] = "cuda"
    if (workers, gpus, scheduler := settings.get("scheduler")) != (None, None, None):
        without_dask.reveal()
    with cluster_client(workers, gpus, scheduler) as client:
        yield client, suited
