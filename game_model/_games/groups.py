"""The payoffs of a group game, as a table for each size of group. docs/groups.md states the model."""

import copy
import functools
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from .._checks import Floats, InputError, Ints, digest, require
from .._formulas.at_points import FormulasAt
from .._formulas.instructions import LARGEST, Wording
from .._formulas.polynomials import (
    bernstein_formulas,
    co_players,
    count_of_compositions,
    multinomials,
    rank_of,
    with_one_more,
)
from .._formulas.rounding import EPSILON, Rounded, with_ties_made_equal
from .._host.resources import require_memory
from .._populations import Agents, require_strategy_counts
from .._reading.groups import SIZE
from .grid import Grid
from .payoffs import Payoffs

MAX_SIZE = 10**9
_MOST_ENTRIES = 2**24
"""A table may have so many payoffs at one grid point."""
_MOST_TERMS, _LARGEST_DEGREE = 40_000, 299
"""These limit the polynomials of a well-mixed population: their terms in all, and the co-players of an agent."""
_BYTES_OF_AN_ENTRY = 64
"""While a table is worked out, each payoff at each grid point takes about so much memory."""


class PayoffInAGroup(ABC):
    """What one member of a group earns."""

    strategies: int
    """The number of strategies."""
    is_known_to_be_linear: bool = False
    """Whether it is surely a linear function of the counts, plus a constant, at any one size of group."""

    @abstractmethod
    def of(self, grid: Grid, points: Ints, strategy: int, members: Ints) -> Rounded:
        """Returns a strategy's payoffs [point, group]. The ``members`` [group, strategy] are groups of one size."""

    def for_a_pickle(self) -> "PayoffInAGroup":
        """Returns itself, without any part that cannot be pickled."""
        return self


class GroupTable(NamedTuple):
    """Payoffs by [point, own strategy, composition of so many co-players].

    Where the payoffs are linear in the counts, a table has one co-player, who stands for a group in which all the
    others play alike. The mean over random co-players is then the same as in the whole group.
    """

    degree: int
    """The number of co-players."""
    values: Floats
    errors: Floats

    def elevated_to(self, degree: int) -> "GroupTable":
        """Returns a table for so many co-players that gives the same mean payoffs."""
        values, errors, strategies = self.values, self.errors, self.values.shape[1]
        for lower in range(self.degree, degree):
            values, errors = (with_one_more(part, lower, strategies) for part in (values, errors))
            errors = errors + 2 * EPSILON * np.abs(values)
        return GroupTable(degree, values, errors)


class GroupPayoffs(Payoffs):
    depend_on_shares = True
    are_of_groups = True

    def __init__(self, grid: Grid, payoff: PayoffInAGroup) -> None:
        self.grid, self.n_strategies, self._payoff = grid, (payoff.strategies,), payoff
        require_strategy_counts(self.n_strategies)
        sizes = grid.parameters[SIZE]
        is_a_size = (sizes % 1 == 0) & (sizes >= 2) & (sizes <= MAX_SIZE)
        require(SIZE, sizes, is_a_size, "is not a whole number of members, from 2 on")
        self.hosted_sizes: tuple[int, ...] = ()
        """On a lattice or a graph, the sizes of its groups. They take the place of the parameter ``size``."""
        own = grid.values_at(SIZE, np.arange(grid.size))
        self._at_own_sizes = [
            (points := np.flatnonzero(own == size), self._table(int(size), points)) for size in np.unique(sizes)
        ]

    def __getstate__(self) -> dict[str, object]:
        """A Python function may not be picklable. The tables serve every well-mixed engine without it."""
        return {**self.__dict__, "_payoff": self._payoff.for_a_pickle()}

    def hosted(self, sizes: Sequence[int]) -> Self:
        """Returns the payoffs of a lattice or a graph whose groups have these sizes."""
        payoffs = copy.copy(self)
        payoffs.hosted_sizes, payoffs._payoff = tuple(sizes), self._payoff
        vars(payoffs).pop("_extremes", None)
        return payoffs

    @functools.cached_property
    def hosted_tables(self) -> list[GroupTable]:
        """A table over the whole grid for each of the ``hosted_sizes``.

        Either all have one co-player, or each has all.
        """
        points = np.arange(self.grid.size)
        if not self._payoff.is_known_to_be_linear:
            self._require_room(self.hosted_sizes, points)
        tables = [self._table(size, points) for size in self.hosted_sizes]
        if all(table.degree == 1 for table in tables):
            return tables
        return [_spread_over(size - 1, table) for size, table in zip(self.hosted_sizes, tables, strict=True)]

    def _require_room(self, sizes: Sequence[int], points: Ints) -> None:
        strategies = self.n_strategies[0]
        entries = strategies * sum(count_of_compositions(size - 1, strategies) for size in sizes)
        if entries > _MOST_ENTRIES:
            raise InputError(
                f"Groups of up to {max(sizes):,} with {strategies} strategies have {entries:.3g} payoffs, past the "
                f"limit of {_MOST_ENTRIES:,}. Use smaller groups, or formulas that are linear in the counts."
            )
        require_memory(_BYTES_OF_AN_ENTRY * entries * points.size, "The groups' payoffs", "Use a smaller grid.")

    def _table(self, size: int, points: Ints) -> GroupTable:
        strategies = self.n_strategies[0]
        alike = (size - 1) * np.eye(strategies, dtype=np.int64)
        if self._payoff.is_known_to_be_linear:
            return GroupTable(1, *self._earned(points, alike))
        self._require_room([size], points)
        whole = GroupTable(size - 1, *self._earned(points, co_players(size - 1, strategies)))
        linear = GroupTable(1, whole.values[..., rank_of(alike)], whole.errors[..., rank_of(alike)])
        fitted = _spread_over(size - 1, linear)
        return linear if (np.abs(whole.values - fitted.values) <= whole.errors + fitted.errors).all() else whole

    def _earned(self, points: Ints, others: Ints) -> tuple[Floats, Floats]:
        """Returns the payoffs among these co-players, and their errors, by [point, own strategy, composition]."""
        units = np.eye(self.n_strategies[0], dtype=np.int64)
        found = [self._payoff.of(self.grid, points, strategy, others + own) for strategy, own in enumerate(units)]
        values, errors = (np.stack(part, axis=1) for part in zip(*found, strict=True))
        require("A payoff in a group", values, np.abs(values) <= LARGEST, "is not a finite number within 1e100")
        flat = Rounded(values.reshape(points.size, -1), errors.reshape(points.size, -1))
        return with_ties_made_equal(flat).reshape(values.shape), errors

    @functools.cached_property
    def degree(self) -> int:
        """The co-players over whom a well-mixed population's means are taken, at every grid point."""
        degree, strategies = max(table.degree for _, table in self._at_own_sizes), self.n_strategies[0]
        terms = strategies * count_of_compositions(degree, strategies)
        if terms > _MOST_TERMS or degree > _LARGEST_DEGREE:
            raise InputError(
                f"Groups of {degree + 1:,} with {strategies} strategies have {terms:,} payoffs. A well-mixed "
                f"population takes up to {_MOST_TERMS:,}, in groups of up to {_LARGEST_DEGREE + 1}. Use smaller "
                "groups, or payoffs that are linear in the counts."
            )
        return degree

    @functools.cached_property
    def _coefficients(self) -> Rounded:
        """The constants of ``bernstein_formulas``, by [point, slot]."""
        weights, strategies = multinomials(self.degree, self.n_strategies[0]), self.n_strategies[0]
        require_memory(16 * self.grid.size * strategies * weights.size, "The groups' payoffs", "Use a smaller grid.")
        values, errors = np.empty((2, self.grid.size, strategies, weights.size))
        for points, table in self._at_own_sizes:
            _, values[points], errors[points] = table.elevated_to(self.degree)
        return Rounded(*((part * weights).reshape(self.grid.size, -1) for part in (values, errors)))

    def at(self, points: Ints) -> FormulasAt:
        formulas, origin = bernstein_formulas(self.degree, self.n_strategies[0]), "A group's payoff"
        wording = Wording((origin,) * len(formulas.instructions), (origin,) * len(formulas.entries), self.strategies)
        swept = {name: self.grid.values_at(name, points) for name in self.grid.dims}
        return FormulasAt(formulas, self._coefficients.value[points], self._coefficients.error[points], wording, swept)

    @functools.cached_property
    def _extremes(self) -> Floats:
        """The least payoff, the greatest, and the greatest error of a sum over a table, by [point, one of those]."""
        tables = [(slice(None), table) for table in self.hosted_tables] if self.hosted_sizes else self._at_own_sizes
        found = np.tile([np.inf, -np.inf, 0], (self.grid.size, 1))
        for points, (degree, values, errors) in tables:
            least, greatest = values.min(axis=(1, 2)), values.max(axis=(1, 2))
            of_the_sum = (not self.hosted_sizes) * degree * EPSILON * np.maximum(-least, greatest)
            found[points, 0] = np.minimum(found[points, 0], least)
            found[points, 1:] = np.maximum(
                found[points, 1:], np.column_stack([greatest, errors.max(axis=(1, 2)) + of_the_sum])
            )
        return found

    def extremes(self, points: Ints, agents: Agents | None) -> Floats:
        return self._extremes[points, None, :2]

    def errors(self, points: Ints) -> Floats:
        return self._extremes[points, 2:]

    @property
    def may_differ_from_plain_floats(self) -> bool:
        return False

    def digest(self) -> str:
        tables = [table for _, table in self._at_own_sizes] + self.hosted_tables
        # A float32 hides the last digits, in which two machines' functions may differ.
        with np.errstate(over="ignore"):
            return "groups " + digest(*(table.values.astype(np.float32) for table in tables))

    def require_agents(self, agents: Agents) -> None:
        largest = int(self.grid.parameters[SIZE].max())
        if largest > agents[0]:
            raise InputError(
                f"size {largest:,} is larger than the population, which has {agents[0]:,} agents. Use more agents, or "
                "smaller groups."
            )

    def is_symmetric(self) -> bool:
        return True

    def of_one_population(self) -> Payoffs:
        return self

    def of_two_populations(self) -> Payoffs:
        raise InputError("A group game has one population, and cannot be given a second.")

    def matrices(self, what: str) -> tuple[Floats, ...]:
        raise InputError(f"This game is played in groups, and {what} needs a constant matrix.")


def _spread_over(degree: int, table: GroupTable) -> GroupTable:
    """Returns a table of one co-player with an entry for each composition of so many. Any other has those already."""
    if table.degree == degree:
        return table
    shares = co_players(degree, table.values.shape[1]).T / degree
    errors = (table.errors + 4 * EPSILON * np.abs(table.values)) @ shares
    return GroupTable(degree, table.values @ shares, errors)
