"""Begins two parts of a sweep early, so that work for one core does not leave the others idle.

The ODE's first blocks run while the ensembles' kernel is being built. The summary is prepared while the two run.
"""

import contextlib
import importlib
import threading
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from types import ModuleType
from typing import Any

from game_model._host.priority import going_first
from game_model._host.resources import usable_cores
from ode_jax._pieces import Basins, Block, import_the_solver, run_block

from .ode_maps import OdeMap
from .study import Study

_SECONDS_WITHOUT_A_BUILD = 0.3
"""A back end that has its kernels is found within so long, and so are most reasons to refuse a sweep."""


def _import_the_summary() -> ModuleType:
    return importlib.import_module(".summaries", __package__)  # xarray and Matplotlib take over a second


class HeadStart:
    def __init__(self, study: Study) -> None:
        self._study, self._is_over = study, threading.Event()
        self._begun: dict[tuple[OdeMap, int, int], Future[Basins]] = {}
        self._critical: Future[dict[str, Any]] | None = None
        self._beginning = threading.Lock()
        self._is_possible = bool(study.maps) and (study.options.threads or usable_cores()) > 1

    @contextlib.contextmanager
    def meanwhile(self, is_wanted: bool) -> Iterator[None]:
        """Begins the ODE's blocks if the ``with`` block takes long. One that has begun goes on after that ends."""
        if is_wanted and self._is_possible:
            threading.Thread(target=self._work).start()
        try:
            yield
        finally:
            self._is_over.set()

    def _work(self) -> None:
        if self._is_over.wait(_SECONDS_WITHOUT_A_BUILD):
            return
        with contextlib.suppress(Exception):  # the ODE's own stage will meet it again, and report it
            ode = self._study.maps[0]
            for block in ode.blocks(ode.table):
                if self._is_over.is_set():
                    return
                future = self._begun[ode, block.first, block.end] = Future()
                try:
                    future.set_result(run_block(block))
                except BaseException as error:
                    future.set_exception(error)
                    return
        if not self._is_over.is_set():
            _import_the_summary()

    def run(self, ode: OdeMap, block: Block) -> Basins:
        """Returns the block's basins. It waits for one that has begun, and runs any other."""
        import_the_solver(block)  # before the summary's imports, which can go on while the solver runs
        self.begin_the_summary()
        begun = self._begun.pop((ode, block.first, block.end), None)
        return begun.result() if begun else run_block(block)

    def begin_the_summary(self) -> None:
        with self._beginning:
            if self._is_possible and self._critical is None:
                beside = ThreadPoolExecutor(1)
                self._critical = beside.submit(self._prepare_the_summary)
                beside.shutdown(wait=False)

    def _prepare_the_summary(self) -> dict[str, Any]:
        with going_first():
            _import_the_summary().rehearse()
            return self._study.critical_points()

    def critical_points(self) -> dict[str, Any]:
        """Returns the ODE's folds and Hopf points, as coordinates of the summary."""
        if self._critical is None:
            return self._study.critical_points()
        while not self._critical.done():
            wait([self._critical], 0.2)  # on Windows, a signal does not end a wait
        return self._critical.result()
