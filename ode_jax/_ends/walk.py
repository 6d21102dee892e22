"""The one way to follow trajectories to their ends, with no fixed horizon.

``legs.py`` takes the steps. Between legs the live trajectories are packed together, and a ``Judge`` ends those whose
fate it can tell.
"""

from abc import ABC, abstractmethod

import numpy as np

from game_model._chains.starts import Shares
from game_model._checks import Floats, Ints

from .._flows.batches import batch_size, in_batches, take
from .._flows.field import prepare
from .._flows.flow import Flow
from .endings import Endings
from .legs import LEG, RUNNING, Progress


class Walk:
    """Trajectory i follows the flow's grid point ``rows[i]``, from the start in row i.

    ``tolerance`` is the solver's, and ``balance`` the part of a rate to which gains and losses must cancel.
    """

    def __init__(self, flow: Flow, rows: Ints, start: Shares, backend: str, tolerance: float, balance: float) -> None:
        self.flow, self.rows, self.tolerance, self.balance = flow, rows, tolerance, balance
        self.backend = backend
        self.field, self.first_logs = prepare(flow, rows, start)
        self.logs = tuple(part.copy() for part in self.first_logs)
        self.present, self.batch = np.hstack(self.field.present), batch_size(flow.numbers_each, len(rows), backend)
        self.step = np.full(len(rows), 1e-17 if flow.mutates else 0.5)
        unjudged = Progress(self.first_logs, self.step, np.full(len(rows), RUNNING))
        no_steps = LEG.on(backend, 0, tolerance, balance)
        self.verdict = in_batches(no_steps, (unjudged, self.field), self.batch, backend)[0].verdict
        self.typical = np.hstack(start)
        """The time average of each one's latest leg."""
        self.taken = 0
        """The steps of each trajectory that is still live."""

    def shares(self, which: Ints) -> Floats:
        return self.flow.from_logs(np.hstack(take(self.logs, which)), self.present[which])

    def to_the_end(self, judge: "Judge") -> Endings:
        live = np.flatnonzero(self.verdict == RUNNING)
        while live.size and (steps := judge.next_steps(max(4, self.taken // 2))) > 0:
            reversals = self._leg(live, steps)
            live = judge.still_live(live, reversals)
        return judge.endings()

    def _leg(self, live: Ints, steps: int) -> Ints:
        """Returns the most reversals that any strategy's growth made in it."""
        after, self.typical[live], reversals = in_batches(
            LEG.on(self.backend, steps, self.tolerance, self.balance),
            take((Progress(self.logs, self.step, self.verdict), self.field), live),
            # A long leg of a few stragglers repays the compilation of a narrow batch.
            self.batch // 16 if steps > 100 and live.size < self.batch // 2 else self.batch,
            self.backend,
        )
        for logs, new in zip(self.logs, after.logs, strict=True):
            logs[live] = new
        self.step[live], self.verdict[live] = after.step, after.verdict
        self.taken += steps
        return reversals


class Judge(ABC):
    """It ends a trajectory by giving it a verdict of its own, past those of ``legs.py``."""

    @abstractmethod
    def next_steps(self, usual: int) -> int:
        """The length of the next leg, or 0 to stop."""

    @abstractmethod
    def still_live(self, moved: Ints, reversals: Ints) -> Ints:
        """Those of the trajectories that have just made a leg that need another."""

    @abstractmethod
    def endings(self) -> Endings: ...
