"""What each back end of agent models must do."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar, NamedTuple

import numpy as np

from game_model._checks import Floats, Ints

from .._device.audit import Audit
from .job import Job
from .state import State


class Capacity(NamedTuple):
    """The jobs that suit a back end."""

    lanes: int
    """A *bundle* is a replica at up to so many grid points."""
    steps: float
    """A job should have bundles for about so many steps of an agent."""
    bytes: int
    bundles: int


class Loaded(ABC):
    """A job's state in the hands of a back end."""

    @abstractmethod
    def advance(self, first: int, last: int, is_recorded: bool) -> None:
        """Goes from ``first`` finished MCS, or from -1, to ``last``. If that ``is_recorded``, it takes the measures.

        Raises:
            InputError: If the model has a fault.
        """

    @abstractmethod
    def head(self, entries: slice) -> Floats:
        """Returns these entries of the head, by [place, entry]."""

    @abstractmethod
    def bring_back(self) -> None:
        """Brings the arrays of the state that was loaded up to date."""


class Backend(ABC):
    name: ClassVar[str]
    threads: int = 1
    """How many jobs it runs at once."""

    def repays(self, job: Job, points: int, replicas: int) -> bool:
        """Tells whether it suits an ensemble of so many grid points and replicas, of which this is a job."""
        return True

    @abstractmethod
    def prepare(self, job: Job) -> object:
        """Builds what the job needs, and raises ``BackendError`` if it cannot."""

    @abstractmethod
    def capacity(self, job: Job) -> Capacity: ...

    @abstractmethod
    def places(self, job: Job) -> Ints:
        """Returns the place in each lane of each of its bundles, or -1 for an empty lane."""

    @abstractmethod
    def load(self, job: Job, state: State, checks: Audit, ask: Callable[[], object]) -> Loaded:
        """``ask`` may be called now and then during a long stride. It raises if the job is to stop."""


def places_in_bundles(job: Job, lanes: int) -> Ints:
    """Returns the places by [bundle, lane], where a bundle is one replica at up to so many grid points."""
    places = np.arange(len(job.span)).reshape(-1, job.span.width).T
    return np.pad(places, [(0, 0), (0, -places.shape[1] % lanes)], constant_values=-1).reshape(-1, lanes)
