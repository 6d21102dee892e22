"""What both engines share: how an ensemble's replicas are numbered, and what comes back of them."""

import secrets
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from game_model._checks import Bools, Floats, Ints
from game_model._model.outcomes import UNRESOLVED
from game_model._model.starts import split

MAX_REPLICAS = 10**12
MAX_STEPS = 2**60

Progress = Callable[[int], None]
"""Told how many more replicas have ended."""


def seed_or_new(seed: int | None) -> int:
    # 53 bits, so that a drawn seed survives a JSON reader that holds numbers as doubles.
    return secrets.randbits(53) if seed is None else seed


@dataclass(frozen=True)
class Span:
    """Places ``first`` to ``end`` - 1 in a table of grid points x ``width`` replicas, read row by row."""

    first: int
    end: int
    width: int
    first_replica: int = 0

    def __len__(self) -> int:
        return self.end - self.first

    @property
    def points(self) -> Ints:
        return np.arange(self.first // self.width, (self.end - 1) // self.width + 1)

    @property
    def rows(self) -> Ints:
        """The position of each place's grid point in ``points``."""
        return np.arange(self.first, self.end) // self.width - self.first // self.width

    @property
    def lengths(self) -> Ints:
        """The places at each of ``points``."""
        return np.diff(np.minimum((self.points + 1) * self.width, self.end), prepend=self.first)

    def describe(self, place: int) -> str:
        """The replica at this place, counted from the span's first."""
        point, replica = divmod(self.first + place, self.width)
        return f"replica {self.first_replica + replica:,} of grid point {point:,}"

    def part(self, first: int, end: int) -> "Span":
        return Span(first, min(end, self.end), self.width, self.first_replica)


@dataclass(frozen=True, eq=False)
class Replicas:
    """A job's finished replicas, in order."""

    codes: np.ndarray
    """The codes of their outcomes."""
    steps: Ints
    """The steps to absorption, or else to the horizon."""
    counts: np.ndarray
    """The final counts, by [replica, strategy]. It may be empty if the settings keep no counts."""
    areas: Floats
    """Counts summed over time from burn-in to the horizon, by [replica, strategy]. Empty if nothing is watched."""
    samples: np.ndarray
    """The counts at the sampled times, by [replica, time, strategy]."""
    batches: int = 0
    """Counted on the cpu back end."""
    snapshots: np.ndarray | None = None
    """On a lattice or a graph, it has the strategies by [replica, snapshot, layer, ...]."""
    marks: np.ndarray | None = None
    """Where a GPU was used, it says how each was checked: see ``_device/audit.py``."""

    def __len__(self) -> int:
        return len(self.steps)

    @property
    def absorbed(self) -> Bools:
        return self.codes != UNRESOLVED

    def averages(self, n_strategies: Sequence[int]) -> Floats:
        # Dividing by each population's own total takes out the rounding of float32 sums.
        return np.hstack([part / part.sum(axis=1, keepdims=True) for part in split(self.areas, n_strategies)])


class Begun(NamedTuple):
    """A job whose back end is free for the next one."""

    replicas: int
    """How many of its first replicas were run."""
    result: Callable[[], Replicas]
    """Waits for what is left to do, and raises if a check of them fails."""
    is_pending: bool = False
    """Whether there may be something left to do."""
