"""Complete matching in groups: each payoff is the mean over all groups, drawn without replacement.

kernels/complete/groups.h does the same.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from .._checks import Bools, Floats, Ints
from .._formulas.polynomials import co_players
from .._games.groups import GroupPayoffs
from .._model.model import Model
from .._populations import Agents
from .complete import CompleteChain

_MOST_DISTANCE = 0.25
"""Within a batch, the law of a group's composition may move by this chi-squared distance, and still count as smooth."""


@dataclass(frozen=True, eq=False)
class GroupChain(CompleteChain):
    degree: int = 1
    """The number of co-players in the table of payoffs."""

    @classmethod
    def of(cls, model: Model, points: Ints, agents: Agents) -> Self:
        assert isinstance(model.payoffs, GroupPayoffs)
        return cls(**vars(CompleteChain.of(model, points, agents)), degree=model.payoffs.degree)

    def may_bend_sharply(self, low: Floats, high: Floats) -> Bools:
        """A polynomial has no kink, and no bend on a scale much under 1 over its degree."""
        return np.zeros(low.shape[1], bool)

    def _blocks(self, states: int) -> Iterator[slice]:
        step = max(2**20 // (self.payoffs.at.constants.shape[1] + self.moves.n_strategies[0] ** 3), 1)
        return (slice(first, first + step) for first in range(0, states, step))

    def _means(self, rows: Ints, counts: tuple[Floats, ...], strict: bool) -> list[Floats]:
        by_target = self._by_target(rows, counts[0])
        return [np.einsum("ssn->sn", by_target)[None] if self.payoffs.rule.only_copies else by_target]

    def _means_of_a_pair(self, z: int, pair: list[int], counts: tuple[Floats, ...]) -> Floats:
        (means,) = self._means(np.zeros(1, np.int64), counts, strict=True)
        return means[0, pair]

    def _by_target(self, rows: Ints, counts: Floats) -> Floats:
        """Returns what the target would earn with each strategy, by [target's strategy, strategy, state]."""
        strategies = len(counts)
        table = self._constants(rows).reshape(strategies, -1, rows.size if len(self.mutation) > 1 else 1)
        weights = (self._weights(np.maximum(counts - own[:, None], 0)) for own in np.eye(strategies))
        return np.array([table[..., 0] @ own if table.shape[2] == 1 else (table * own).sum(axis=1) for own in weights])

    def _weights(self, others: Floats) -> Floats:
        """Returns the chance of drawing each composition in one given order, by [composition, state]."""
        drawn, total = np.arange(self.degree)[:, None], others.sum(axis=0)
        weights = 1 / ((total - drawn) / total).prod(axis=0)
        for count, needed in zip(others, co_players(self.degree, len(others)).T, strict=True):
            falling = np.vstack([np.ones_like(total), ((count - drawn) / total).cumprod(axis=0)])
            weights = weights * falling[needed]
        return np.asarray(weights)

    def _radii(self, rows: Ints, counts: tuple[Floats, ...], low: Floats, high: Floats) -> tuple[list[Floats], Floats]:
        """The means are tried with each count in turn at both ends of its range."""
        (now,), agents = counts, self.agents[0]
        reach = np.maximum(high * agents - now, now - low * agents)

        def means_at(moved: Floats) -> Floats:
            means = np.einsum("ssn->sn", self._by_target(rows, moved))
            return means if self.payoffs.rule.feels_the_level else means - (means * now).sum(axis=0) / agents

        middle = means_at(now)
        radii = sum(
            np.maximum(*(np.abs(means_at(now + side * own[:, None] * reach) - middle) for side in (-1, 1)))
            for own in np.eye(len(now))
        )
        distance = (self.degree - 1) * (reach**2 / np.maximum(now, 1)).sum(axis=0) / agents
        return [np.asarray(radii)], distance > _MOST_DISTANCE
