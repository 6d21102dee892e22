"""What a back end is asked to do, and what it gives back."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from game_model._chains.chain import Chain, Moves
from game_model._chains.matching import chain_class
from game_model._checks import Bools, Ints
from game_model._model.model import Model
from game_model._populations import Agents

from .._work import Begun, Progress, Replicas, Span


@dataclass(frozen=True, eq=False)
class Settings:
    """Checked options of an ensemble. Times are in steps."""

    agents: Agents
    start: Ints | None
    """All populations' counts, or None for a uniformly random state."""
    seed: int
    batched: bool
    tolerance: float
    horizon: int
    sample_steps: Ints
    burn_in: int | None
    """The step at which time averages begin, or None for no averages."""
    keeps_counts: bool = True
    checked_part: float = 0.0
    """The part of a GPU's replicas that the CPU makes again."""
    allow_mismatch: bool = False
    hands_over: bool = False
    """Whether a GPU leaves its last few replicas to the CPU."""

    @property
    def watched(self) -> bool:
        return self.burn_in is not None or self.sample_steps.size > 0

    @property
    def drift_tolerance(self) -> float:
        """The relative change of a count that a batch may expect.

        The bias goes as its fourth power, and must stay below the noise, which falls as size ** -0.5.
        Square roots, unlike a power, round the same on every machine.
        """
        return self.tolerance * float(np.sqrt(np.sqrt(np.sqrt(min(1.0, 1e6 / max(self.agents))))))

    @property
    def noise_tolerance(self) -> float:
        """The relative standard deviation of a count in one batch. Six of them must not reach zero."""
        return min(self.tolerance, 0.15)


@dataclass(frozen=True, eq=False)
class Job:
    settings: Settings
    span: Span
    chain: Chain
    """Its rows are the span's grid points."""
    terms: Bools | None = None
    """Those that are not zero throughout the ensemble. A kernel for them alone draws the same, and is faster."""
    worth_narrowing: bool = False
    """Whether the ensemble is large enough to repay building that kernel, or one with its formulas written in."""

    @classmethod
    def of(cls, model: Model, settings: Settings, span: Span, points: Ints) -> "Job":
        """The span's rows are the model's ``points``."""
        return cls(settings, span, chain_class(model).of(model, points, settings.agents))

    @property
    def moves(self) -> Moves:
        return self.chain.moves

    def checked(self, ended: Replicas) -> Replicas:
        """A kernel halts a replica at a state where a formula fails, and gives it -1 steps."""
        for place in () if self.chain.is_steady else np.flatnonzero(ended.steps < 0)[:1]:
            self.chain.require_values(self.span.rows[place], ended.counts[place] / self.chain.agents_by_strategy[:, 0])
        return ended

    def narrowed(self) -> "Job":
        return self if self.terms is None else replace(self, chain=self.chain.only(self.terms), terms=None)


class Backend(Protocol):
    name: str
    chunk: int
    """The most replicas of a 2 x 2 game in one job."""
    least: int
    """Fewer replicas than this leave lanes empty, and so end no sooner."""

    def repays(self, replicas: int) -> bool:
        """Whether an ensemble of this size is faster here than on the next back end."""
        return True

    def prepare(self, job: Job) -> object:
        """Raises ``BackendError`` if there can be no kernel for the job."""

    def run(self, job: Job, progress: Progress, seconds: float | None = None) -> Replicas:
        """Run the job. It may return only its first replicas: to end soon after ``seconds``, or to fit memory."""

    def begin(self, job: Job, progress: Progress, seconds: float | None = None) -> Begun:
        """Does what ``run`` does, but may return as soon as the next job can begin."""
        ended = self.run(job, progress, seconds)
        return Begun(len(ended), lambda: ended)
