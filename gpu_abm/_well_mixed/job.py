"""What a back end is asked to do, and what it gives back."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from game_model._chains.by_state import Local
from game_model._chains.exchanges import exchanges_of
from game_model._chains.model import Model
from game_model._chains.moves import Moves, all_moves, coefficients_of, points_per_block
from game_model._checks import Bools, Floats, Ints

from .._work import Begun, Progress, Replicas, Span


@dataclass(frozen=True, eq=False)
class Settings:
    """Checked options of an ensemble. Times are in steps."""

    size: int
    """Agents in each population."""
    start: Ints | None
    """Both populations' counts, or None for a uniformly random state."""
    seed: int
    batched: bool
    tolerance: float
    horizon: int
    sample_steps: Ints
    burn_in: int | None
    """Where time averages begin, or None for no averages."""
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
        return self.tolerance * float(np.sqrt(np.sqrt(np.sqrt(min(1.0, 1e6 / self.size)))))

    @property
    def noise_tolerance(self) -> float:
        """The relative standard deviation of a count in one batch. Six of them must not reach zero."""
        return min(self.tolerance, 0.15)


@dataclass(frozen=True, eq=False)
class Job:
    settings: Settings
    span: Span
    moves: Moves
    coefficients: Floats
    """[point of the span, term]."""
    exchanges: Floats
    """[point, net or gross, term]."""
    mutation: Floats
    """[point]."""
    copying: Floats
    """In a large game, both rule tables as [point, a, b, c, d, population], flattened. Otherwise empty."""
    terms: Bools | None = None
    """Those that are not zero throughout the ensemble. A kernel for them alone draws the same, and is faster."""
    worth_narrowing: bool = False
    """Whether the ensemble is large enough to repay building that kernel."""
    local: Local | None = None
    """Where payoffs depend on the shares. The three tables are then empty."""

    @classmethod
    def of(cls, model: Model, settings: Settings, span: Span, points: Ints) -> "Job":
        """The span's rows are the model's ``points``."""
        moves = all_moves(model)
        if model.varying:
            none, local = np.zeros((points.size, 2, 0)), model.local(points, settings.size)
            return cls(settings, span, moves, none[:, 0], none, model.mutation(points), none[:, 0], local=local)

        def tables(block: Ints) -> tuple[Floats, Floats, Floats]:
            rule, mutation, copying = model.imitation(block), model.mutation(block), np.zeros((block.size, 0))
            (first, _), (second, _) = rule
            if is_large(model.sizes):
                copying = np.stack([first, second.transpose(0, 3, 4, 1, 2)], axis=-1).reshape(block.size, -1)
            return coefficients_of(moves, rule, mutation), exchanges_of([first, second], mutation), copying

        step = points_per_block(model)
        blocks = (tables(points[first : first + step]) for first in range(0, points.size, step))
        by_term, by_pair, copying = map(np.concatenate, zip(*blocks, strict=True))
        return cls(settings, span, moves, by_term, by_pair, model.mutation(points), copying)

    def checked(self, ended: Replicas) -> Replicas:
        """A kernel halts a replica at a state where a formula fails, and gives it -1 steps."""
        for place in np.flatnonzero(ended.steps < 0)[:1] if self.local else ():
            self.local.complain(self.span.rows[place], ended.counts[place] / self.settings.size)  # type: ignore[union-attr]
        return ended

    def narrowed(self) -> "Job":
        if self.terms is None:
            return self
        return replace(
            self, moves=self.moves.only(self.terms), coefficients=self.coefficients[:, self.terms], terms=None
        )


def is_large(sizes: tuple[int, int]) -> bool:
    """Whether the game has so many joint moves that the kernel must spare itself from looking at them all."""
    return sum(sizes) >= 7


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
        """As ``run``, but it may return as soon as the next job can begin."""
        ended = self.run(job, progress, seconds)
        return Begun(len(ended), lambda: ended)
