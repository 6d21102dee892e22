"""A Dask cluster, as the workers that an engine's runner calls."""

import contextlib
import logging
import math
import pickle
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from typing import Any

from game_model import InputError
from gpu_abm import BackendError


class ClusterWorkers:
    def __init__(self, client: Any) -> None:
        self._client, self._lock = client, threading.Lock()
        self._address: str = client.scheduler.address
        self._had_workers, self._looked_at = True, -math.inf

    def count(self, on_gpus: bool) -> int:
        """Those with a GPU count once, and the others for each of their threads."""
        with self._failures_explained():
            threads = self._client.nthreads().values()
        return max(len(threads) if on_gpus else sum(threads), 1)

    def call(self, function: Callable[..., Any], *arguments: Any, stopped: threading.Event | None = None) -> Any:
        with self._failures_explained():
            future = self._client.submit(function, *arguments, pure=False)
            try:
                if self._waited_for(future, stopped or threading.Event()):
                    return future.result()
            finally:
                future.release()
        raise CancelledError

    @contextlib.contextmanager
    def _failures_explained(self) -> Iterator[None]:
        try:
            yield
        except (BackendError, InputError, MemoryError):
            raise
        except Exception as error:  # whatever a remote worker, the scheduler or the network raised
            failure = f"The cluster failed ({type(error).__name__}: {error}){self._hint(error)}"
            raise ConnectionError(failure) from error

    def _hint(self, error: Exception) -> str:
        """Returns a sentence to follow the error, if its kind points to a cause."""
        if isinstance(error, ImportError | AttributeError | TypeError | pickle.UnpicklingError):
            return ". Check that each worker has this version of snowdrift-abm"
        if isinstance(error, OSError | CancelledError) and self._address.startswith("tls://"):
            return ". Dask's TLS connections can break under OpenSSL 3.6: see 'Many GPUs or nodes' in docs/sweeps.md"
        return ""

    def _waited_for(self, future: Any, stopped: threading.Event) -> bool:
        """Waits for the future, and returns False if it was stopped first."""
        # Dask's own wait needs a default client, which is a setting of the whole process, and threads would spoil it.
        ended = threading.Event()
        future.add_done_callback(lambda _: ended.set())
        while not future.done():
            if stopped.is_set():
                return False
            self._say_if_there_is_no_worker()
            ended.wait(0.2)
            ended.clear()
        return True

    def _say_if_there_is_no_worker(self) -> None:
        """Logs a notice once each time that the last worker has gone.

        However many calls wait, it asks once a second.
        """
        with self._lock:
            if time.monotonic() - self._looked_at < 1:
                return
            has_workers, self._looked_at = bool(self._client.nthreads()), time.monotonic()
            if self._had_workers and not has_workers:
                logging.getLogger("snowdrift").warning(
                    "The cluster at %s has no worker. Waiting for one to join. It is safe to stop, and go on later.",
                    self._address,
                )
            self._had_workers = has_workers
