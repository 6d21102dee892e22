"""Complete matching: a step has one target, whose rule sees each strategy's mean payoff. docs/populations.md states it.

Move 2 p takes an agent from b to a, for the pair p of ``Pairs``, and move 2 p + 1 from a to b.
"""

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NoReturn, Self

import numpy as np

from .._checks import Bools, Floats, InputError, Ints
from .._formulas.bounds import payoff_bounds
from .._formulas.instructions import LARGEST
from .._model.model import Model
from .._model.starts import split
from .._populations import Agents, members, opponents
from .._rules.views import Rivals, from_logarithms, logarithm
from .chain import Chain, Doubts, Moves, Pairs
from .means import mean_payoffs, meetings, radii
from .scaled_payoffs import ScaledPayoffs

_NEGLIGIBLE_EXPONENT = -100.0
"""An exponential under e to this power, as in the tail of a narrow peak, is taken to add nothing to a payoff."""


@dataclass(frozen=True, eq=False)
class CompleteChain(Chain):
    is_steady = False

    moves: Moves
    agents: Agents
    mutation: Floats
    payoffs: ScaledPayoffs
    depends_on_shares: bool

    @classmethod
    def of(cls, model: Model, points: Ints, agents: Agents) -> Self:
        payoffs = ScaledPayoffs.of(model, points, agents)
        return cls(cls.moves_of(model), agents, model.mutation(points), payoffs, model.payoffs.depend_on_shares)

    @classmethod
    def steps_per_mcs(cls, agents: Agents) -> int:
        return sum(agents)

    @classmethod
    def moves_of(cls, model: Model) -> Moves:
        gains = Pairs(model.n_strategies).gains.T.astype(np.int64)
        return Moves(
            model.n_strategies, model.mutates, np.stack([gains, -gains], axis=1).reshape(-1, sum(model.n_strategies))
        )

    @classmethod
    def numbers_each(cls, model: Model) -> int:
        formulas = model.formulas(np.zeros(1, np.int64)).formulas
        return len(formulas.instructions) + len(formulas.entries)

    def chances(self, rows: Ints, shares: Floats, strict: bool) -> Floats:
        return from_logarithms(self.log_chances(rows, shares, strict))

    def log_chances(self, rows: Ints, shares: Floats, strict: bool) -> Floats:
        parts = []
        for some in self._blocks(rows.size):
            counts = self._counts(shares[:, some])
            means = self._means(rows[some], counts, strict)
            rivals = [self._rivals(rows[some], z, counts[z], own) for z, own in enumerate(means)]
            for own in rivals if strict else ():
                self.payoffs.rule.require_chances(own)
            parts.append(self._log_moves(rows[some], rivals))
        return np.hstack(parts)

    def log_chances_between(self, resident: int, mutant: int, shares: Floats) -> Floats:
        """Returns the logarithms of the chances of gaining a mutant and of losing one, at the first row.

        The two strategies are numbered through all populations. Their population has no other, and each other
        population has just one. The rule must only copy, with no mutation, so that absent strategies play no part.
        """
        populations = members(self.moves.n_strategies)
        z = next(z for z, own in enumerate(populations) if resident in own)
        pair, counts = [strategy - populations[z][0] for strategy in (resident, mutant)], self._counts(shares)
        means = self._means_of_a_pair(z, pair, counts)
        rivals = self._rivals(np.zeros(1, np.int64), z, counts[z][pair], means[None])
        self.payoffs.rule.require_chances(rivals)
        switching = np.broadcast_to(self.payoffs.rule.log_switching(rivals), (2, *means.shape))
        return np.asarray(logarithm(counts[z][pair] / sum(self.agents)) + switching[[0, 1], [1, 0]])

    def _means_of_a_pair(self, z: int, pair: list[int], counts: tuple[Floats, ...]) -> Floats:
        """Returns what ``_means`` has for two strategies of population ``z``, without the work for absent ones."""
        shares, table = np.vstack(counts) / self.agents_by_strategy, self._constants(np.zeros(1, np.int64))
        table = self.payoffs.at.formulas.table(shares, table) if self.depends_on_shares else table
        present = [pair if other == z else [int(own[:, 0].argmax())] for other, own in enumerate(counts)]
        facing = opponents(z, len(counts))
        columns = np.ravel_multi_index([present[other] for other in facing], [len(counts[other]) for other in facing])
        counts = tuple(own[some] for own, some in zip(counts, present, strict=True))
        means = mean_payoffs(self._by_population(table)[z][pair][:, columns], counts, z, self._plays_itself)
        is_in_range = (means >= self.payoffs.lowest[0, z]) & (means <= self.payoffs.highest[0, z])
        for state in np.flatnonzero(~is_in_range.all(axis=0))[:1]:
            self.payoffs.complain(0, shares[:, state])
        return means

    def net_flow(self, rows: Ints) -> Callable[[Floats], Floats]:
        return lambda shares: self._net_and_gross(rows, shares, False)[0]

    def _net_and_gross(self, rows: Ints, shares: Floats, strict: bool) -> tuple[Floats, Floats]:
        chances = self.chances(rows, shares, strict)
        return chances[::2] - chances[1::2], chances[::2] + chances[1::2]

    def selection(self, rows: Ints, shares: Floats) -> tuple[Floats, Floats]:
        net, gross = self._net_and_gross(rows, shares, False)
        return np.abs(net), gross

    def gross_and_pull(self, rows: Ints, shares: Floats) -> tuple[Floats, Floats]:
        """How a deviation grows through the payoffs is left to ``doubts``."""
        net, gross = self._net_and_gross(rows, shares, True)
        if not self.payoffs.rule.only_copies:
            return gross, gross
        each = shares * self.agents_by_strategy / np.repeat(self.moves.n_strategies, self.moves.n_strategies)[:, None]
        mutations = (each[self.pairs.a] + each[self.pairs.b]) * self.mutation[rows] / sum(self.agents)
        return gross, np.maximum(np.abs(net), mutations)

    def doubts(self, rows: Ints, shares: Floats, low: Floats, high: Floats) -> Doubts:
        parts = [self._doubts(rows[at], shares[:, at], low[:, at], high[:, at]) for at in self._blocks(rows.size)]
        return Doubts(*map(np.hstack, zip(*parts, strict=True)))

    def _doubts(self, rows: Ints, shares: Floats, low: Floats, high: Floats) -> Doubts:
        counts, rule = self._counts(shares), self.payoffs.rule
        means, (reaches, rough) = self._means(rows, counts, False), self._radii(rows, counts, low, high)
        ends = []
        for side in (-1, 0, 1):
            rivals = [self._rivals(rows, z, counts[z], own, side * reaches[z]) for z, own in enumerate(means)]
            ends.append(np.exp(self._log_moves(rows, rivals)).reshape(-1, 2, rows.size))
        most = np.max(ends, axis=0).sum(axis=1)
        varying = most - np.min(ends, axis=0).sum(axis=1)
        gains = np.vstack([own * self.payoffs.scale[rows, z] for z, own in enumerate(reaches)])
        may_bend = rule.may_jump | (gains[self.pairs.a] + gains[self.pairs.b] > 0.5)
        if rule.needs_xi():  # the paper's rule has a kink at a tie
            payoffs, radius = np.vstack([own[0] for own in means]), np.vstack(reaches)
            may_bend |= np.abs(self.pairs.gains.T @ payoffs) < np.abs(self.pairs.gains.T) @ radius
        return Doubts(varying, most, rough | (may_bend & (varying > 1e-3 * most)).any(axis=0))

    def require_values(self, row: int, shares: Floats) -> NoReturn:
        self.chances(np.array([row]), shares[:, None], strict=True)
        raise InputError(f"A payoff or the rule has no value at {self.payoffs.at.state_text(row, shares)}.")

    def may_bend_sharply(self, low: Floats, high: Floats) -> Bools:
        """Tells whether a payoff at the first row may have a kink or a narrow peak in each box [strategy, box]."""
        if not self.depends_on_shares:
            return np.zeros(low.shape[1], bool)
        payoffs = self.payoffs.at
        _, rough = payoff_bounds(payoffs.formulas, low, high, payoffs.constants.T, np, _NEGLIGIBLE_EXPONENT)
        return np.broadcast_to(rough, low.shape[1])

    def _blocks(self, states: int) -> Iterator[slice]:
        formulas = self.payoffs.at.formulas
        step = max(2**19 // (len(formulas.instructions) + max(self.moves.n_strategies) ** 3), 1)
        return (slice(first, first + step) for first in range(0, states, step))

    def _counts(self, shares: Floats) -> tuple[Floats, ...]:
        """Returns each population's counts. A whole count is whole again, so that a lone agent has no like to play."""
        counts = shares * self.agents_by_strategy
        whole = np.rint(counts)
        return split(np.where(np.abs(counts - whole) < 1e-6, whole, counts), self.moves.n_strategies, axis=0)

    @functools.cached_property
    def _plays_itself(self) -> bool:
        return len(self.agents) == 1

    def _constants(self, rows: Ints) -> Floats:
        """Returns the formulas' constants, by [slot, state or 1]."""
        constants = self.payoffs.at.constants
        return (constants if len(constants) == 1 else constants[rows]).T

    def _by_population(self, table: Floats) -> list[Floats]:
        """From [entry, ...], each [own strategy, choice of opponents, ...]."""
        parts = zip(self.payoffs.at.formulas.by_population(table), self.moves.n_strategies, strict=True)
        return [part.reshape(k, -1, table.shape[1]) for part, k in parts]

    def _means(self, rows: Ints, counts: tuple[Floats, ...], strict: bool) -> list[Floats]:
        """Each population's [target or 1, strategy, state], as the rule sees them."""
        shares, table, found = np.vstack(counts) / self.agents_by_strategy, self._constants(rows), []
        table = self.payoffs.at.formulas.table(shares, table) if self.depends_on_shares else table
        copies = self.payoffs.rule.only_copies
        for z, entries in enumerate(self._by_population(table)):
            means = mean_payoffs(entries, counts, z, without_itself=self._plays_itself and copies)
            bounded = np.fmin(np.fmax(means, self.payoffs.lowest[rows, z]), self.payoffs.highest[rows, z])
            for state in np.flatnonzero(strict & ((bounded != means) & ((counts[z] > 0) | (not copies))).any(axis=0))[
                :1
            ]:
                self.payoffs.complain(rows[state], shares[:, state])
            found.append(bounded[None])
            if self._plays_itself and not copies:  # the target is not among the opponents, whatever it would play
                against_its_like = np.fmin(np.fmax(entries, -LARGEST), LARGEST).swapaxes(0, 1)
                found[z] = bounded + (bounded - against_its_like) / (self.agents[0] - 1)
        return found

    def _radii(self, rows: Ints, counts: tuple[Floats, ...], low: Floats, high: Floats) -> tuple[list[Floats], Floats]:
        """Each population's [strategy, state]; and whether the formulas are rough."""
        boxes, rough = payoff_bounds(self.payoffs.at.formulas, low, high, self._constants(rows))
        least, most = np.clip(
            np.swapaxes([np.broadcast_arrays(*box, rows)[:2] for box in boxes], 0, 1), -LARGEST, LARGEST
        )
        least, most = np.where(least <= most, least, -LARGEST), np.where(least <= most, most, LARGEST)
        middles, half_widths = self._by_population((most + least) / 2), self._by_population((most - least) / 2)
        now = np.vstack(counts)
        reach = np.maximum(high * self.agents_by_strategy - now, now - low * self.agents_by_strategy)
        reached, found = split(now + reach, self.moves.n_strategies, axis=0), []
        for z, own in enumerate(counts):
            ways = meetings(counts, z)
            games, of_differences = ways.sum(axis=0), not self.payoffs.rule.feels_the_level
            changes = (meetings(reached, z) - ways) / (games - self._plays_itself)
            found.append(radii(middles[z], half_widths[z], own / self.agents[z], ways / games, changes, of_differences))
        return found, np.broadcast_to(rough, rows.shape)

    def _rivals(self, rows: Ints, z: int, counts: Floats, means: Floats, raised_by: Floats | float = 0.0) -> Rivals:
        ours, theirs = (means + raised_by)[:, :, None], (means - raised_by)[:, None]
        is_tied = (np.abs(ours - theirs) <= self.payoffs.tie[rows, z]) | np.eye(len(counts), dtype=bool)[..., None]
        ours, theirs = np.broadcast_arrays(ours, np.where(is_tied, ours, theirs))
        return Rivals(counts, ours, theirs, self.payoffs.scale[rows, z])

    def _log_moves(self, rows: Ints, rivals: list[Rivals]) -> Floats:
        parts, mutation = [], self.mutation[rows]
        for own, strategies in zip(rivals, members(self.moves.n_strategies), strict=True):
            b, a = np.tril_indices(k := len(strategies), -1)
            targets, news = np.column_stack([b, a]).ravel(), np.column_stack([a, b]).ravel()
            switching = np.broadcast_to(self.payoffs.rule.log_switching(own), (k, k, rows.size))[targets, news]
            if self.moves.mutates:
                switching = np.logaddexp(logarithm(1 - mutation) + switching, logarithm(mutation / k))
            parts.append(logarithm(own.counts / sum(self.agents))[targets] + switching)
        return np.vstack(parts)
