"""A game's payoffs over its grid. Constants and formulas answer the same questions."""

import functools
import json
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np

from .._checks import Floats, InputError, Ints, digest, require
from .._formulas.at_points import FormulasAt
from .._formulas.extremes import extremes
from .._formulas.instructions import Formulas, Wording
from .._formulas.rounding import ROUNDING_MARGIN, Rounded, payoff_errors
from .._populations import MAX_POPULATIONS, Agents, StrategyCounts, payoff_shapes, require_strategy_counts
from .differences import payoff_range
from .grid import Grid

LARGE_N = 2**24
"""So many agents in each population stand for the large-N limit, in the search for the extremes."""


class Payoffs(ABC):
    """Points are those of the game's own grid. With no ``agents``, an answer is that of the large-N limit."""

    depend_on_shares: ClassVar[bool]
    are_of_groups: ClassVar[bool] = False
    """Whether agents play in groups. Each strategy's mean payoff then depends on the shares."""
    grid: Grid
    n_strategies: StrategyCounts
    strategies: tuple[str, ...] = ()
    """All populations' names, for messages. The game sets them."""

    @abstractmethod
    def at(self, points: Ints) -> FormulasAt:
        """The payoffs as formulas, which give their values at any shares and their bounds over any box."""

    @abstractmethod
    def extremes(self, points: Ints, agents: Agents | None) -> Floats:
        """Returns the payoffs' extremes over all states, by [point, population, least or greatest]."""

    def xi(self, points: Ints, agents: Agents | None) -> Floats:
        """Returns the paper's xi, by [point, population]."""
        return payoff_range(self.extremes(points, agents).reshape(-1, 1, 2)).reshape(-1, len(self.n_strategies))

    @abstractmethod
    def digest(self) -> str:
        """How a checkpoint recognises them."""

    @abstractmethod
    def is_symmetric(self) -> bool:
        """Whether two populations earn the same when they change places."""

    @abstractmethod
    def of_one_population(self) -> "Payoffs":
        """The first population's, against itself."""

    def of_two_populations(self) -> "Payoffs":
        """Returns the one population's payoffs for two, which play each other."""
        raise InputError(needs_constants("a second population, whose shares they would have to name,"))

    @property
    def may_differ_from_plain_floats(self) -> bool:
        """Whether keeping a tie in decimals may have changed a payoff or a verdict."""
        return True

    def errors(self, points: Ints) -> Floats:
        """Returns how far rounding may move a payoff [point, population], beyond a few roundings of the largest."""
        return np.zeros((points.size, len(self.n_strategies)))

    def require_agents(self, agents: Agents) -> None:  # noqa: B027
        """Raises if well-mixed populations of these sizes cannot play the game."""

    def matrices(self, what: str) -> tuple[Floats, ...]:
        """Each population's array, after the grid's axes. ``what`` names who asks, in case there are none."""
        raise InputError(needs_constants(what))


def needs_constants(what: str) -> str:
    return f"This game's payoffs depend on the shares, and {what} needs a constant matrix."


def _strategy_counts_of(shapes: list[tuple[int, ...]]) -> StrategyCounts:
    if not 1 <= len(shapes) <= MAX_POPULATIONS:
        raise InputError(
            f"A game has 1 to {MAX_POPULATIONS} arrays of payoffs, one for each population, not {len(shapes)}."
        )
    n_strategies = tuple(shape[0] if shape else 0 for shape in shapes)
    if shapes == payoff_shapes(n_strategies):
        return n_strategies
    if len(shapes) == 1:
        raise InputError(f"payoffs_1 has shape {shapes[0]}, and the payoffs of one population must be k x k.")
    if len(shapes) == 2:
        raise InputError(
            f"payoffs_1 has shape {shapes[0]} and payoffs_2 {shapes[1]}, but they must be k x m and m x k, each "
            "with its owner's strategies in the rows. For player 1 in the rows of both, use Game.from_bimatrix."
        )
    raise InputError(
        f"The payoffs have shapes {', '.join(map(str, shapes))}. Each array needs an axis for its owner's strategies, "
        "and then one for each other population's, in order. If all are indexed alike, use Game.from_arrays."
    )


class ConstantPayoffs(Payoffs):
    """Arrays that were worked out from formulas come with their ``errors``, and ``as_written`` in plain floats."""

    depend_on_shares = False

    def __init__(
        self, grid: Grid, *arrays: Floats, errors: Sequence[Floats] = (), as_written: Sequence[Floats] = ()
    ) -> None:
        self.n_strategies = _strategy_counts_of([array.shape[len(grid.dims) :] for array in arrays])
        require_strategy_counts(self.n_strategies)
        for z, array in enumerate(arrays, start=1):
            require(f"payoffs_{z}", array, np.abs(array) <= 1e100, "is not a finite number within 1e100")
            array.flags.writeable = False
        self.grid, self._matrices = grid, arrays
        self._errors, self._as_written = tuple(errors), tuple(as_written) or arrays

    def matrices(self, what: str) -> tuple[Floats, ...]:
        return self._matrices

    def _by_population(self, points: Ints) -> list[Floats]:
        """Each is [point, entry]."""
        return [array.reshape(self.grid.size, -1)[points] for array in self._matrices]

    def at(self, points: Ints) -> FormulasAt:
        constants = np.hstack(self._by_population(points))
        each = [array.reshape(self.grid.size, -1)[points] for array in self._errors]
        errors = np.hstack(each) if each else np.zeros_like(constants)
        return FormulasAt(Formulas.of_constants(self.n_strategies), constants, errors, Wording((), ()), {})

    def extremes(self, points: Ints, agents: Agents | None) -> Floats:
        ends = [(own.min(axis=1), own.max(axis=1)) for own in self._by_population(points)]
        return np.moveaxis(np.array(ends), 2, 0)

    @property
    def may_differ_from_plain_floats(self) -> bool:
        return not all(map(np.array_equal, self._matrices, self._as_written))

    def digest(self) -> str:
        return digest(*self._as_written)

    def is_symmetric(self) -> bool:
        return np.array_equal(self._matrices[0], self._matrices[1])

    def of_one_population(self) -> Payoffs:
        return self._with_the_first(1)

    def of_two_populations(self) -> Payoffs:
        return self._with_the_first(2)

    def _with_the_first(self, times: int) -> Payoffs:
        arrays, errors, as_written = (own[:1] * times for own in (self._matrices, self._errors, self._as_written))
        return ConstantPayoffs(self.grid, *arrays, errors=errors, as_written=as_written)


@dataclass(eq=False)
class FormulaPayoffs(Payoffs):
    depend_on_shares = True

    grid: Grid
    formulas: Formulas
    constants: Rounded
    """The formulas' constants, by [point, slot]."""
    wording: Wording
    as_written: tuple[Formulas, Floats]
    """The formulas before any sum was restated, and their constants in plain floats. Checkpoints go by these."""
    _extremes: dict[Agents, Floats] = field(default_factory=dict, repr=False)

    def __post_init__(self) -> None:
        self.n_strategies = self.formulas.n_strategies
        require_strategy_counts(self.n_strategies)

    def at(self, points: Ints) -> FormulasAt:
        swept = {name: self.grid.values_at(name, points) for name in self.grid.dims}
        wording = self.wording._replace(strategies=self.strategies)
        return FormulasAt(self.formulas, self.constants.value[points], self.constants.error[points], wording, swept)

    @functools.cached_property
    def _errors(self) -> Floats:
        return payoff_errors(self.formulas, self.constants)

    def errors(self, points: Ints) -> Floats:
        return self._errors[points]

    def extremes(self, points: Ints, agents: Agents | None) -> Floats:
        agents = agents or (LARGE_N,) * len(self.n_strategies)
        if agents not in self._extremes:
            complain = self.at(np.arange(self.grid.size)).complain
            found = extremes(self.formulas, self.constants.value, agents, complain)
            # Payoffs that are only rounding must not be magnified by an xi that is as small.
            self._extremes[agents] = np.where(np.abs(found) <= ROUNDING_MARGIN * self._errors[..., None], 0, found)
        return self._extremes[agents][points]

    def xi(self, points: Ints, agents: Agents | None) -> Floats:
        xi, fewer = super().xi(points, agents), (2**16,) * len(self.n_strategies)
        if agents is None and (unbounded := (xi > 1.1 * self.xi(points, fewer)).any(axis=1)).any():
            raise InputError(
                f"The payoffs{self.grid.where(points[unbounded])} have no bound, so the paper's rule has no xi in the "
                "large-N limit. Use time_scale 'replicator' (--time-scale), or the Fermi rule."
            )
        return xi

    def digest(self) -> str:
        formulas, constants = self.as_written
        steps = json.dumps([formulas.instructions, formulas.entries]).encode()
        return "formulas " + digest(constants, np.array(list(steps)))

    def is_symmetric(self) -> bool:
        """They are compared at a few random states, at every grid point."""
        k, m = self.n_strategies
        first, second = np.random.default_rng(0).dirichlet(np.ones(k), (2, 8)).transpose(0, 2, 1)[..., None]
        if k != m:
            return False
        ours, theirs = (
            self.formulas.table(np.vstack(state), self.constants.value.T)
            for state in ((first, second), (second, first))
        )
        scale = np.nan_to_num(np.abs(ours)).max(axis=0)
        return bool(np.isclose(ours[: k * k], theirs[k * k :], rtol=0, atol=1e-12 * scale, equal_nan=True).all())

    def of_one_population(self) -> Payoffs:
        as_written = self.as_written[0].of_one_population(), self.as_written[1]
        return replace(self, formulas=self.formulas.of_one_population(), as_written=as_written, _extremes={})
