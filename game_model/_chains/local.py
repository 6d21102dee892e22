"""The chain on graphs in plain NumPy. The exact solver and the ``numpy`` back end both read its chances."""

from dataclasses import replace

import numpy as np

from .._checks import Floats, Ints
from .._rules.rule import Law
from .._rules.views import Around, from_logarithms, log_total, log_totals_by_cell, logarithm
from .._structures.neighbours import Neighbours
from .local_payoffs import HostedPayoffs, LocalPayoffs, MatrixPayoffs, SharePayoffs


class GraphStates:
    """Many states at once, a *lane* each, under a constant matrix. ``states_class`` gives the class for any payoffs.

    ``graphs`` and ``points`` give each lane's graph and its row of payoffs.
    """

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
        self._played = self._lists_of_partners()
        self._counts = np.zeros((*strategies.shape, self.most), np.int32)
        """The number of an agent's partners with each strategy, by [lane, agent, strategy]."""
        stretch = max(2**20 * neighbours.graphs * neighbours.nodes // (len(neighbours.adjacent) + 1) // 2, 1)
        for first in range(0, strategies.size, stretch):
            lanes, agents = np.divmod(np.arange(first, min(first + stretch, strategies.size)), neighbours.agents)
            self._counts[lanes, agents] = self._counted(lanes, agents, None)

    def _lists_of_partners(self) -> Neighbours:
        return self.neighbours

    def _counted(self, lanes: Ints, agents: Ints, weights: Floats | None) -> np.ndarray:
        which, partners = self._played.partners(self.graphs[lanes], agents)
        cells = which * self.most + self.strategies[lanes[which], partners]
        return np.bincount(cells, weights, agents.size * self.most).reshape(-1, self.most)

    def _met(self, lanes: Ints, agents: Ints) -> np.ndarray:
        """Returns the weight of an agent's partners with each strategy, by [agent, strategy].

        Sums of weights are not kept, since their rounding would depend on the past.
        """
        if self._played.weights is None:
            return self._counts[lanes, agents]
        return self._counted(lanes, agents, self._played.weights_of_partners(self.graphs[lanes], agents))

    def switch(self, lanes: Ints, agents: Ints, new: np.ndarray) -> None:
        """No agent of a lane may stand twice."""
        which, partners = self._played.outgoing.partners(self.graphs[lanes], agents)
        np.subtract.at(self._counts, (lanes[which], partners, self.strategies[lanes, agents][which]), 1)
        np.add.at(self._counts, (lanes[which], partners, new[which]), 1)
        self.strategies[lanes, agents] = new

    def affected_by(self, lanes: Ints, agents: Ints) -> tuple[Ints, Ints]:
        """Returns each agent whose payoff a change of one of these would alter, after the number of that one."""
        return self._played.outgoing.partners(self.graphs[lanes], agents)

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
            weights=self.neighbours.weights_around(self.graphs[lanes], targets),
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
        if not self.rule.spatial_part.draws_a_parent:
            return self._log_switching(every, agents).reshape(shape) - np.log(shape[1])

        at, layers = (self.points[every], agents // self.neighbours.nodes), self.neighbours.play.layers
        log_fitness = self.rule.log_fitness(self._earned(every, agents)[0], self.payoffs.scales[at])
        by_layer = log_fitness.reshape(-1, self.neighbours.nodes)
        as_parent = (by_layer - log_total(by_layer, axis=1)[:, None] - np.log(layers)).ravel()
        parent, target = self.neighbours.outgoing.around(self.graphs[every], agents)
        weights = self.neighbours.outgoing.weights_around(self.graphs[every], agents)
        cells = (parent - agents[parent] + target) * self.most + self.strategies[every, agents][parent]
        each = as_parent[parent] - np.log(np.bincount(parent, weights)[parent] / weights)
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

    def _per_game(self, sums: Floats, games: Floats) -> tuple[Floats, Floats]:
        """Returns the payoffs [agent, strategy] from their sums over so many games, and how many games
        they then sum.
        """
        if not self.neighbours.play.takes_the_mean:
            return sums, games
        return sums / np.where(games > 0, games, 1)[:, None], np.ones(games.size)

    def _matrices(self, lanes: Ints, agents: Ints) -> Floats:
        """Returns each one's payoffs, by [agent, own strategy, partner's strategy]."""
        assert isinstance(self.payoffs, MatrixPayoffs)
        return self.payoffs.table[self.points[lanes], agents // self.neighbours.nodes]

    def _earned(self, lanes: Ints, agents: Ints) -> tuple[Floats, Floats]:
        options, games = self._options(lanes, agents)
        return options[np.arange(agents.size), self.strategies[lanes, agents]], games

    def _options(self, lanes: Ints, agents: Ints) -> tuple[Floats, Floats]:
        """Returns what it would earn with that one, by [agent, strategy]; and how many games that sums."""
        counts, play = self._met(lanes, agents), self.neighbours.play
        met = counts[:, None]
        if play.own_site and play.layers == 1:  # it would meet itself with the new strategy
            unit = np.eye(self.most, dtype=np.int32)
            met = met + (unit - unit[self.strategies[lanes, agents], None])
        return self._per_game((met * self._matrices(lanes, agents)).sum(axis=2), counts.sum(axis=1, dtype=float))


class _WithShares(GraphStates):
    """The matrix depends on the whole population's shares."""

    payoffs: SharePayoffs
    _tables: Floats | None = None
    """Each lane's matrices, until an agent changes."""

    def switch(self, lanes: Ints, agents: Ints, new: np.ndarray) -> None:
        super().switch(lanes, agents, new)
        self._tables = None if lanes.size else self._tables

    def affected_by(self, lanes: Ints, agents: Ints) -> tuple[Ints, Ints]:
        return np.divmod(np.arange(agents.size * self.neighbours.agents), self.neighbours.agents)

    def _matrices(self, lanes: Ints, agents: Ints) -> Floats:
        if self._tables is None:
            layers = self.strategies.reshape(len(self.strategies), -1, self.neighbours.nodes)
            shares = [(layers[:, z] == s).mean(axis=1) for z, own in enumerate(self.n_strategies) for s in range(own)]
            self._tables = self.payoffs.tables(self.points, np.array(shares))
        return self._tables[lanes, agents // self.neighbours.nodes]


class _InGroups(GraphStates):
    """An agent's partners are the members of the group that it hosts. They also host the groups that it is in."""

    payoffs: HostedPayoffs

    def _lists_of_partners(self) -> Neighbours:
        return replace(self.neighbours, play=self.neighbours.play._replace(own_site=True), weights=None)

    def affected_by(self, lanes: Ints, agents: Ints) -> tuple[Ints, Ints]:
        of_hosts, hosts = super().affected_by(lanes, agents)
        of_members, members = super().affected_by(lanes[of_hosts], hosts)
        return of_hosts[of_members], members

    def _options(self, lanes: Ints, agents: Ints) -> tuple[Floats, Floats]:
        which, hosts = self._played.partners(self.graphs[lanes], agents)
        itself = np.eye(self.most, dtype=np.int32)[self.strategies[lanes, agents]]
        earned = self.payoffs.in_groups(self.points[lanes[which]], self._counts[lanes[which], hosts] - itself[which])
        sums = np.column_stack([np.bincount(which, own, agents.size) for own in earned.T])
        return self._per_game(sums.astype(float), np.bincount(which, minlength=agents.size).astype(float))


_STATES: dict[type, type[GraphStates]] = {
    MatrixPayoffs: GraphStates,
    SharePayoffs: _WithShares,
    HostedPayoffs: _InGroups,
}


def states_class(payoffs: LocalPayoffs) -> type[GraphStates]:
    return _STATES[type(payoffs)]
