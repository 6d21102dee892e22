"""The chain on graphs in plain NumPy. The exact solver and the ``numpy`` back end both read its chances."""

from typing import NamedTuple

import numpy as np

from .._checks import Floats, Ints
from .._model.model import Model
from .._rules.rule import Law
from .._rules.views import Around, from_logarithms, log_total, log_totals_by_cell, logarithm
from .._structures.neighbours import Neighbours


class LocalPayoffs(NamedTuple):
    """Scaled so that a difference of two agents' payoffs is the rule's gain."""

    table: Floats
    """The payoffs, by [point, layer, own strategy, partner's strategy]."""
    ties: Floats
    """A difference within this [point, layer], times the games that the two payoffs sum, is rounding."""
    scales: Floats
    """The factor on the payoffs, by [point, layer]."""
    mutation: Floats

    @classmethod
    def of(cls, model: Model, points: Ints) -> "LocalPayoffs":
        most, matrices = max(model.n_strategies), model.matrices(points)
        largest = np.column_stack([np.abs(matrix).max(axis=(1, 2)) for matrix in matrices])
        # Past this, every gain but a tie is as good as infinite.
        scales = np.minimum(model.gain_scale(points, None), 1e100 / np.maximum(largest, 1e-200))
        table = np.zeros((points.size, len(matrices), most, most))
        for layer, matrix in enumerate(matrices):
            table[:, layer, : matrix.shape[1], : matrix.shape[2]] = matrix * scales[:, layer, None, None]
        return cls(table, 8 * np.finfo(float).eps * largest * scales, scales, model.mutation(points))


class GraphStates:
    """Many states at once, a *lane* each. ``graphs`` and ``points`` give each lane's graph and its row of payoffs."""

    def __init__(
        self,
        rule: Law,
        n_strategies: tuple[int, ...],
        neighbours: Neighbours,
        payoffs: LocalPayoffs,
        graphs: Ints,
        points: Ints,
        strategies: np.ndarray,
    ) -> None:
        self.rule, self.n_strategies, self.neighbours, self.payoffs = rule, np.array(n_strategies), neighbours, payoffs
        self.graphs, self.points, self.most = graphs, points, max(n_strategies)
        self.strategies = strategies
        """Each agent's strategy, by [lane, agent]."""
        self.counts = np.zeros((*strategies.shape, self.most), np.int32)
        """The number of an agent's partners with each strategy, by [lane, agent, strategy]."""
        stretch = max(2**20 * neighbours.graphs * neighbours.nodes // (len(neighbours.adjacent) + 1) // 2, 1)
        for first in range(0, strategies.size, stretch):
            lanes, agents = np.divmod(np.arange(first, min(first + stretch, strategies.size)), neighbours.agents)
            which, partners = neighbours.partners(graphs[lanes], agents)
            met = np.bincount(which * self.most + strategies[lanes[which], partners], minlength=agents.size * self.most)
            self.counts[lanes, agents] = met.reshape(-1, self.most)

    def switch(self, lanes: Ints, agents: Ints, new: np.ndarray) -> None:
        """No agent of a lane may stand twice."""
        which, partners = self.neighbours.partners(self.graphs[lanes], agents)
        np.subtract.at(self.counts, (lanes[which], partners, self.strategies[lanes, agents][which]), 1)
        np.add.at(self.counts, (lanes[which], partners, new[which]), 1)
        self.strategies[lanes, agents] = new

    def switching(self, lanes: Ints, targets: Ints) -> Floats:
        """Returns its chance of changing to that one, under a rule whose targets are uniform, by [target, strategy]."""
        return from_logarithms(self._log_switching(lanes, targets))

    def _log_switching(self, lanes: Ints, targets: Ints) -> Floats:
        which, others = self.neighbours.around(self.graphs[lanes], targets)
        at = self.points[lanes], targets // self.neighbours.nodes
        own, theirs = self.strategies[lanes, targets], self.strategies[lanes[which], others]
        options, games = self._options(lanes, targets)
        payoffs, their_games = self._earned(lanes[which], others)
        exists = np.arange(self.most) < self.n_strategies[at[1], None]
        around = Around(
            own=own,
            options=np.where(exists, options, -np.inf),
            games=games,
            tie=self.payoffs.ties[at],
            scale=self.payoffs.scales[at],
            target=which,
            strategies=theirs,
            payoffs=payoffs,
            their_games=their_games,
        )
        with np.errstate(invalid="ignore"):  # an agent with no neighbour has chances of 0 / 0
            logs = self._with_mutation(self.rule.log_local_switching(around), at)
        logs[np.bincount(which, minlength=targets.size) == 0] = -np.inf
        logs[np.arange(targets.size), own] = -np.inf
        return logs

    def changes(self, lanes: Ints) -> Floats:
        """Returns the chance that the next step changes that agent to that strategy, by [lane, agent, strategy]."""
        return from_logarithms(self.log_changes(lanes))

    def log_changes(self, lanes: Ints) -> Floats:
        """Returns the logarithms of ``changes``, which hold however strong selection is."""
        shape = (lanes.size, self.neighbours.agents, self.most)
        every, agents = np.repeat(lanes, shape[1]), np.tile(np.arange(shape[1]), lanes.size)
        assert self.rule.spatial_part
        if not self.rule.spatial_part.draws_a_parent:
            return self._log_switching(every, agents).reshape(shape) - np.log(shape[1])

        at, layers = (self.points[every], agents // self.neighbours.nodes), self.neighbours.play.layers
        log_fitness = self.rule.log_fitness(self._earned(every, agents)[0], self.payoffs.scales[at])
        by_layer = log_fitness.reshape(-1, self.neighbours.nodes)
        as_parent = (by_layer - log_total(by_layer, axis=1)[:, None] - np.log(layers)).ravel()
        parent, target = self.neighbours.around(self.graphs[every], agents)
        cells = (parent - agents[parent] + target) * self.most + self.strategies[every, agents][parent]
        each = as_parent[parent] - np.log(self.neighbours.degrees(self.graphs[every], agents)[parent])
        offspring = log_totals_by_cell(each, cells, agents.size * self.most).reshape(-1, self.most)
        logs = self._with_mutation(offspring, at, log_total(offspring, axis=1)[:, None])
        logs[np.arange(agents.size), self.strategies[every, agents]] = -np.inf
        return logs.reshape(shape)

    def _with_mutation(self, by_the_rule: Floats, at: tuple[Ints, Ints], as_target: Floats | float = 0.0) -> Floats:
        """All are logarithms. ``as_target`` is that of the chance that the agent is the target at all."""
        if not self.payoffs.mutation.any():
            return by_the_rule
        rate, size = self.payoffs.mutation[at[0], None], self.n_strategies[at[1], None]
        by_mutation = as_target + logarithm(rate * (np.arange(self.most) < size) / size)
        return np.logaddexp(logarithm(1 - rate) + by_the_rule, by_mutation)

    def _games(self, counts: np.ndarray) -> tuple[Floats, Floats]:
        """What a sum over these partners is divided by, and how many games the payoff then sums."""
        partners = np.maximum(counts.sum(axis=-1), 1.0)
        ones = np.ones_like(partners)
        return (partners, ones) if self.neighbours.play.takes_the_mean else (ones, partners)

    def _earned(self, lanes: Ints, agents: Ints) -> tuple[Floats, Floats]:
        counts = self.counts[lanes, agents]
        against = self.payoffs.table[
            self.points[lanes], agents // self.neighbours.nodes, self.strategies[lanes, agents]
        ]
        divisor, games = self._games(counts)
        return (counts * against).sum(axis=1) / divisor, games

    def _options(self, lanes: Ints, agents: Ints) -> tuple[Floats, Floats]:
        """Returns what it would earn with that one, by [agent, strategy]."""
        counts, play = self.counts[lanes, agents], self.neighbours.play
        met = counts[:, None]
        if play.own_site and play.layers == 1:  # it would meet itself with the new strategy
            unit = np.eye(self.most, dtype=np.int32)
            met = met + unit - unit[self.strategies[lanes, agents], None]
        table = self.payoffs.table[self.points[lanes], agents // self.neighbours.nodes]
        divisor, games = self._games(counts)
        return (met * table).sum(axis=2) / divisor[:, None], games
