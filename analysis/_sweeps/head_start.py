"""Runs the ODE's first blocks while the ensembles' kernel is being built, which leaves the other cores idle."""

import contextlib
import importlib
import threading
from collections.abc import Iterator
from concurrent.futures import Future

from game_model._host.resources import usable_cores
from ode_jax._pieces import Basins, Block, run_block

from .study import Study

_SECONDS_WITHOUT_A_BUILD = 0.3
"""A back end that has its kernels is found within so long, and so are most reasons to refuse a sweep."""


class HeadStart:
    def __init__(self, study: Study) -> None:
        self._study, self._is_over = study, threading.Event()
        self._begun: dict[tuple[int, int], Future[Basins]] = {}

    @contextlib.contextmanager
    def meanwhile(self, is_wanted: bool) -> Iterator[None]:
        """A block that has begun goes on after this ends."""
        if is_wanted and self._study.has_an_ode and (self._study.options.threads or usable_cores()) > 1:
            threading.Thread(target=self._work).start()
        try:
            yield
        finally:
            self._is_over.set()

    def _work(self) -> None:
        if self._is_over.wait(_SECONDS_WITHOUT_A_BUILD):
            return
        with contextlib.suppress(Exception):  # the ODE's own stage will meet it again, and report it
            for block in self._study.ode_blocks():
                if self._is_over.is_set():
                    return
                future = self._begun[block.first, block.end] = Future()
                try:
                    future.set_result(run_block(block))
                except BaseException as error:
                    future.set_exception(error)
                    return
        if not self._is_over.is_set():
            importlib.import_module(".summary", __package__)  # xarray and Matplotlib take over a second

    def result_of(self, block: Block) -> Basins | None:
        """It waits for a block that has begun, and is None for any other."""
        begun = self._begun.pop((block.first, block.end), None)
        return begun.result() if begun else None
