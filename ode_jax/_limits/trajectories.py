"""Integrates a batch of trajectories with no fixed end time, until the limit of each is known.

The integration goes in *segments* of solver steps, each half as long as all before it. After a segment, a ``Judge``
ends the trajectories whose limit it can tell. The others are packed together for the next segment, so that no work is
spent on those that have ended.

There are two judges. ``of_formulas.py`` serves any payoffs. ``of_tables.py`` serves two populations with constant
payoffs, for which theorems settle most limits with far less work.
"""

from abc import ABC, abstractmethod

import numpy as np

from game_model._checks import Floats, Ints
from game_model._model.starts import Shares

from .._flows.batches import batch_size
from .._flows.field import prepare
from .._flows.flow import Flow
from .._flows.trees import take
from .endings import Endings
from .segments import RUNNING, SEGMENT, Progress
from .solver import Solver

FIRST_STEP = 0.5
_FIRST_STEP_WITH_MUTATION = 1e-17
"""Mutation makes the logarithm of an absent strategy's share rise extremely fast at first."""
_SHORTEST_SEGMENT = 4


class Trajectories:
    """Trajectory i follows the flow at its grid point ``rows[i]``, from the shares in row i of ``start``.

    Args:
        tolerance: The solver's relative tolerance, on the logarithms of the shares.
        balance: A trajectory has all but stopped once its gains and losses cancel to this part of their size.
    """

    def __init__(self, flow: Flow, rows: Ints, start: Shares, backend: str, tolerance: float, balance: float) -> None:
        self.flow, self.rows, self.solver = flow, rows, Solver(backend)
        self.tolerance, self.balance = tolerance, balance
        self.field, self.first_logs = prepare(flow, rows, start)
        self.logs = tuple(part.copy() for part in self.first_logs)
        self.present = np.hstack(self.field.present)
        self.batch = batch_size(flow.numbers_each, len(rows), backend)
        self.step = np.full(len(rows), _FIRST_STEP_WITH_MUTATION if flow.mutates else FIRST_STEP)
        self.typical = np.hstack(start)
        """Each one's shares, averaged over the time of its latest segment."""
        self.taken = 0
        """The number of steps that each live trajectory has taken."""
        # A segment of no steps gives the verdicts at the start.
        unjudged = Progress(self.first_logs, self.step, np.full(len(rows), RUNNING))
        self.verdict = self.solver.run(SEGMENT, (unjudged, self.field), self.batch, 0, tolerance, balance)[0].verdict

    def shares(self, which: Ints) -> Floats:
        """Returns the present shares of these trajectories, through all populations."""
        return self.flow.from_logs(np.hstack(take(self.logs, which)), self.present[which])

    def to_the_end(self, judge: "Judge") -> Endings:
        live = np.flatnonzero(self.verdict == RUNNING)
        while live.size and (steps := judge.next_steps(max(_SHORTEST_SEGMENT, self.taken // 2))) > 0:
            reversals = self._run_segment(live, steps)
            live = judge.still_live(live, reversals)
        return judge.endings()

    def _run_segment(self, live: Ints, steps: int) -> Ints:
        """Returns for each trajectory the most times that any strategy's growth changed its sign."""
        given = take((Progress(self.logs, self.step, self.verdict), self.field), live)
        after, self.typical[live], reversals = self.solver.run(
            SEGMENT, given, self.batch, steps, self.tolerance, self.balance
        )
        for logs, new in zip(self.logs, after.logs, strict=True):
            logs[live] = new
        self.step[live], self.verdict[live] = after.step, after.verdict
        self.taken += steps
        return reversals


class Judge(ABC):
    """Decides when trajectories have ended. It ends one by giving it a verdict past those of ``segments.py``."""

    def __init__(self, paths: Trajectories, max_steps: int) -> None:
        self.paths, self.max_steps = paths, max_steps
        # These are the trajectories' own arrays, so a change to one is seen by both.
        self.rows, self.present, self.verdict = paths.rows, paths.present, paths.verdict
        self.step, self.typical = paths.step, paths.typical
        self.reversals = np.zeros(len(paths.rows), int)
        """How often each trajectory has turned round. Many reversals mark an oscillation."""

    def having(self, verdict: int) -> Ints:
        """Returns the numbers of the trajectories with this verdict."""
        return np.flatnonzero(self.verdict == verdict)

    @abstractmethod
    def next_steps(self, usual: int) -> int:
        """Returns the number of steps in the next segment, or 0 to stop."""

    @abstractmethod
    def still_live(self, moved: Ints, reversals: Ints) -> Ints:
        """Looks at the trajectories that have just run a segment, and returns all that need another."""

    @abstractmethod
    def endings(self) -> Endings:
        """Returns how every trajectory ends."""
