"""The ``cpu`` back end: a replica's grid points in vector lanes. Each job has one thread."""

import ctypes
from collections.abc import Callable

import numpy as np

from game_model._agents.program import FAULT
from game_model._checks import Floats, Ints
from game_model._host.resources import usable_cores

from .._device import compiler
from .._device.audit import Audit
from .backend import Backend, Capacity, Loaded, places_in_bundles
from .job import Job
from .state import State, by_place
from .translator.kernel import Translation, translated

_QUESTION = ctypes.CFUNCTYPE(ctypes.c_int)


def translation_for(job: Job) -> Translation:
    return translated(job.settings.model.program, job.settings.space.shape)


def cpu_source(job: Job) -> str:
    return translation_for(job).cpu_source(job.lanes)


def stride_record(job: Job, first: int, last: int, is_recorded: bool, bundles: int) -> Ints:
    """Returns the struct ``Stride`` of kernels/stride.h."""
    settings, space = job.settings, job.settings.space
    return np.array([first, last, is_recorded, settings.burn_in, settings.seed, space.size, space.graphs, bundles])


def shared_arrays(job: Job) -> list[np.ndarray]:
    """Returns the arrays that a kernel only reads: the graphs, and the tables."""
    space = job.settings.space
    return [space.first, space.adjacent, space.weights, np.array([*job.settings.model.program.tables, 0.0])]


def require_no_fault(job: Job, faults: Floats) -> None:
    """Raises the error of the first place whose entry ``FAULT`` is set."""
    for place in np.flatnonzero(faults)[:1].tolist():
        check = translation_for(job).checks[int(faults.flat[place]) - 1]
        raise job.error(place, check.line, check.fault)


class CpuBackend(Backend):
    name = "cpu"

    def __init__(self, threads: int | None = None) -> None:
        self.threads = threads or usable_cores()

    def prepare(self, job: Job) -> ctypes.CDLL:
        return compiler.library(cpu_source(job), translation_for(job).optimisation)

    def capacity(self, job: Job) -> Capacity:
        return Capacity(self.prepare(job).lanes(), steps=2**23, bytes=2**24, bundles=2**12)

    def places(self, job: Job) -> Ints:
        return places_in_bundles(job, self.prepare(job).lanes())

    def load(self, job: Job, state: State, checks: Audit | None, ask: Callable[[], object]) -> "_InPlace":
        return _InPlace(self.prepare(job), job, state, ask)


class _InPlace(Loaded):
    def __init__(self, library: ctypes.CDLL, job: Job, state: State, ask: Callable[[], object]) -> None:
        self._library, self._job, self._state, self._ask = library, job, state, ask
        self._interruption: BaseException | None = None
        orders = np.empty(job.settings.model.program.orders * job.settings.space.size + 1, np.int32)
        self._arrays = (state.numbers, state.bytes, job.replicas(state.places[:, 0]), *shared_arrays(job), orders)

    def _is_interrupted(self) -> bool:
        try:
            self._ask()
        except BaseException as error:  # it cannot pass through the kernel, and is raised once that has returned
            self._interruption = error
        return self._interruption is not None

    def advance(self, first: int, last: int, is_recorded: bool) -> None:
        arrays = stride_record(self._job, first, last, is_recorded, len(self._state.places)), *self._arrays
        self._library.advance(
            *(ctypes.c_void_p(array.ctypes.data) for array in arrays), _QUESTION(self._is_interrupted)
        )
        if self._interruption:
            raise self._interruption
        if self._state.numbers[:, FAULT].any():
            require_no_fault(self._job, self.head(slice(FAULT, FAULT + 1)))

    def head(self, entries: slice) -> Floats:
        return by_place(self._state.numbers[:, entries], self._state.places)

    def bring_back(self) -> None:
        """The kernel works in the state's own arrays."""
