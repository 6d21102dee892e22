"""How an ensemble is run, whole or in pieces that a sweep saves. Each engine has a ``Runner``."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from typing import Any, ClassVar, Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from game_model._checks import Ints

from ._device import audit
from ._device.errors import BackendError
from ._ensemble import Ensemble
from ._tally import tallied
from ._work import Replicas, Span

E = TypeVar("E", bound=Ensemble)

Arrays = dict[str, np.ndarray]
Save = Callable[[Span, Arrays], None]
Report = Callable[[str, int, int], None]
"""Told what is counted, how much of it is done, and its total."""


class Workers(Protocol):
    """Other processes, which share no disk with this one."""

    def count(self, on_gpus: bool) -> int:
        """How many calls they can run at once, and at least 1. Workers may come and go."""

    def call(self, function: Callable[..., Any], *arguments: Any, stopped: threading.Event | None = None) -> Any:
        """Waits for the result. Once ``stopped`` is set, it raises ``CancelledError``."""


class Store(Protocol):
    """Saved work, by its kind and its span."""

    def tables(self, points: int, between: Callable[[int, int], Iterable[Span]] = ...) -> list[Span]: ...
    def spans(self, kind: str, table: Span) -> Iterable[Span]: ...
    def load(self, kind: str, span: Span) -> Arrays | None: ...
    def save(self, kind: str, span: Span, arrays: Arrays) -> None: ...
    def discard(self, kind: str, span: Span) -> None: ...


class Engine(NamedTuple):
    """The back end that was found for an ensemble, here or on a worker."""

    name: str
    draws: str
    """The fingerprint of how it draws its random numbers."""
    least: int = 1
    """Less than this leaves some of it idle: replicas in a job, or on a lattice jobs at once."""
    job_size: Any = None
    """The jobs that suit it, in its runner's own terms."""
    device: int | None = None
    """The GPU that was current where it was found."""


_NO_ENGINE = Engine("auto", "0-none")
"""A sweep with no replicas looks for no back end, and leaves the choice to a later run that adds some."""


class Runner(ABC, Generic[E]):
    """With no ``workers``, the work is done in this process."""

    piece_seconds: ClassVar[float] = 3.0
    """What a piece of work aims at, and so about how much a kill can lose."""

    def __init__(self, ensemble: E, engine: Engine, workers: Workers | None = None) -> None:
        self.ensemble, self.engine, self.workers = ensemble, engine, workers

    @classmethod
    def find_engine(cls, ensemble: E, workers: Workers | None = None) -> Engine:
        """Returns the back end for the ensemble, as found where its work will be. The seed plays no part in that."""
        if not ensemble.replicas:
            return _NO_ENGINE
        function, *arguments = cls._search_for_an_engine(ensemble)
        return function(*arguments) if workers is None else workers.call(function, *arguments)

    @classmethod
    @abstractmethod
    def run_whole(cls, ensemble: E, add: Callable[[Span, Any], None], progress: Callable[[int, int], None]) -> str:
        """Gives all the replicas to ``add``, and saves nothing. Returns the back end's name."""

    @abstractmethod
    def run(self, missing: list[Span], store: Store, save: Save, report: Report) -> None:
        """Runs these spans in pieces, and gives each to ``save`` as ``as_chunk`` makes it."""

    @abstractmethod
    def estimate(self, points: Ints) -> tuple[float, float]:
        """Returns the seconds for the whole ensemble and the outcomes to expect, from a short run at these
        grid points.
        """

    @classmethod
    def replicas_to_fill(cls, engine: Engine) -> int:
        """Returns a number of replicas that take the back end no longer than fewer would, or 0 if none is known."""
        return 0

    @classmethod
    def part_arrays(cls) -> set[str]:
        """Returns the arrays of a job that is saved part-way. There are none if it saves only finished replicas."""
        return set()

    def tables(self, store: Store) -> list[Span]:
        """The tables of grid points x replicas in which its pieces are placed."""
        return store.tables(self.ensemble.model.grid.size)

    def bytes_in_hand(self) -> int:
        """Returns the disk space for work that is saved part-way. It raises if that work would not fit memory."""
        return 0

    @property
    def leaves_cores_idle(self) -> bool:
        return self.engine.name == "cuda"

    @classmethod
    @abstractmethod
    def _search_for_an_engine(cls, ensemble: E) -> tuple[Any, ...]:
        """Returns a function that gives the ``Engine``, followed by its arguments.

        A worker must be able to load all.
        """

    def _require_same_draws(self, draws: str) -> None:
        if draws != self.engine.draws:
            raise BackendError(
                "A worker's kernel draws differently from the one that began this sweep, so its work was refused. "
                "Install the same versions on every worker, and run the same command again."
            )


def as_chunk(span: Span, ended: Replicas, n_strategies: Sequence[int], settings: Any) -> Arrays:
    """The arrays that a checkpoint keeps."""
    averages = None if settings.burn_in is None else ended.averages(n_strategies)
    arrays = tallied(span.lengths, ended.codes, ended.steps, averages)
    if ended.marks is not None and ended.marks.any():
        arrays["device_check"] = audit.totals(ended.marks, settings.allow_mismatch)
    if settings.keeps_counts:
        arrays |= {"counts": ended.counts, "steps": ended.steps, "absorbed": ended.absorbed}
        arrays |= {} if averages is None else {"averages": averages}
    return arrays
