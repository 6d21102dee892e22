"""A game's payoffs over its grid. Constants and formulas answer the same questions."""

import json
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from .._checks import MAX_STRATEGIES, Floats, InputError, Ints, digest, require
from .._formulas.at_points import FormulasAt
from .._formulas.extremes import extremes
from .._formulas.steps import Formulas, Wording
from .differences import payoff_range
from .grid import Grid


class Payoffs(ABC):
    """Points are those of the game's own grid, and ``size`` is the number of agents in each population."""

    depend_on_shares: ClassVar[bool]
    sizes: tuple[int, int]
    """The strategies of each player."""
    strategies: tuple[str, ...] = ()
    """Both players' names, for messages. The game sets them."""

    @abstractmethod
    def at(self, points: Ints) -> FormulasAt:
        """The payoffs as formulas, which give their values at any shares and their bounds over any box."""

    @abstractmethod
    def xi(self, points: Ints, size: int | None) -> Floats:
        """[point, player]: the paper's xi, from the extremes over all states. With no ``size``, for large N."""

    @abstractmethod
    def digest(self) -> str:
        """How a checkpoint recognises them."""

    def matrices(self, what: str) -> tuple[Floats, Floats]:
        """Each player's matrix, after the grid's axes. ``what`` names who asks, in case there are none."""
        raise InputError(needs_constants(what))


def needs_constants(what: str) -> str:
    return f"This game's payoffs depend on the shares, and {what} needs a constant matrix."


def require_size(sizes: tuple[int, ...]) -> None:
    if not 2 <= min(sizes) <= max(sizes) <= MAX_STRATEGIES:
        raise InputError(f"The game is {sizes[0]} x {sizes[1]}. Each side needs 2 to {MAX_STRATEGIES} strategies.")


class ConstantPayoffs(Payoffs):
    depend_on_shares = False

    def __init__(self, grid: Grid, first: Floats, second: Floats) -> None:
        shape_1, shape_2 = (matrix.shape[len(grid.dims) :] for matrix in (first, second))
        if len(shape_1) != 2 or shape_2 != shape_1[::-1]:
            raise InputError(
                f"payoffs_1 has shape {shape_1} and payoffs_2 {shape_2}, but they must be k x m and m x k, each "
                "with its owner's strategies in the rows. For player 1 in the rows of both, use "
                "Game.from_bimatrix."
            )
        require_size(shape_1)
        for name, matrix in (("payoffs_1", first), ("payoffs_2", second)):
            require(name, matrix, np.abs(matrix) <= 1e100, "is not a finite number within 1e100")
            matrix.flags.writeable = False
        self.sizes, self._matrices = (shape_1[0], shape_1[1]), (first, second)

    def matrices(self, what: str) -> tuple[Floats, Floats]:
        return self._matrices

    def _by_player(self, points: Ints) -> list[Floats]:
        return [matrix.reshape(-1, *matrix.shape[-2:])[points] for matrix in self._matrices]

    def at(self, points: Ints) -> FormulasAt:
        constants = np.hstack([matrix.reshape(points.size, -1) for matrix in self._by_player(points)])
        return FormulasAt(Formulas.of_constants(self.sizes), constants, Wording((), ()), {})

    def xi(self, points: Ints, size: int | None) -> Floats:
        return np.column_stack([payoff_range(matrix) for matrix in self._by_player(points)])

    def digest(self) -> str:
        return digest(*self._matrices)


@dataclass(eq=False)
class FormulaPayoffs(Payoffs):
    depend_on_shares = True

    grid: Grid
    formulas: Formulas
    constants: Floats
    """[point, slot]."""
    wording: Wording
    as_written: tuple[Formulas, Floats]
    """The formulas and their constants before any sum was restated. Checkpoints know a game by these."""
    _extremes: dict[int, Floats] = field(default_factory=dict, repr=False)

    def __post_init__(self) -> None:
        self.sizes = self.formulas.sizes
        require_size(self.sizes)

    def at(self, points: Ints) -> FormulasAt:
        swept = {name: self.grid.values_at(name, points) for name in self.grid.dims}
        wording = self.wording._replace(strategies=self.strategies)
        return FormulasAt(self.formulas, self.constants[points], wording, swept)

    def extremes(self, size: int) -> Floats:
        """[point, player, least or greatest], over the states of so many agents."""
        if size not in self._extremes:
            complain = self.at(np.arange(self.grid.size)).complain
            self._extremes[size] = extremes(self.formulas, self.constants, size, complain)
        return self._extremes[size]

    def xi(self, points: Ints, size: int | None) -> Floats:
        xi = payoff_range(self.extremes(size or 2**24)[points].reshape(-1, 1, 2)).reshape(-1, 2)
        if size is None and (unbounded := (xi > 1.1 * self.xi(points, 2**16)).any(axis=1)).any():
            raise InputError(
                f"The payoffs{self.grid.where(points[unbounded])} have no bound, so the paper's rule has no xi in the "
                "large-N limit. Use time_scale 'replicator' (--time-scale), or the Fermi rule."
            )
        return xi

    def digest(self) -> str:
        formulas, constants = self.as_written
        steps = json.dumps([formulas.steps, formulas.entries]).encode()
        return "formulas " + digest(constants, np.array(list(steps)))
