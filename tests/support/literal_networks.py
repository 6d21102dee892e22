"""The chain on a small network, written out agent by agent from the manual. It shares no code with the product.

A state is a tuple of strategies, by layer and then by node.
"""

import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass
class Network:
    nodes: int
    arcs: dict
    """The weight of the edge from u to v, by (u, v)."""
    n_strategies: tuple
    rule: Any
    """A rule's word, or a function of the target's and the reference's payoff."""
    matrices: Any = None
    """A function from each layer's shares to each layer's matrix."""
    in_a_group: Any = None
    """Or a function from a strategy and a group's counts to its payoff."""
    intensity: float = 1.0
    mean: bool = False
    own_site: bool = False
    mutation: float = 0.0
    synchronous: bool = False

    def __post_init__(self):
        self.layers = len(self.n_strategies)
        self.states = list(itertools.product(*(range(k) for k in self.n_strategies for _ in range(self.nodes))))
        self.number = {state: place for place, state in enumerate(self.states)}
        self.xi = [self._xi(layer) for layer in range(self.layers)]

    def neighbours(self, node):
        return {u: weight for (u, v), weight in self.arcs.items() if v == node}

    def shares(self, state):
        layers = np.reshape(state, (self.layers, -1))
        return [[(layer == s).mean() for s in range(k)] for layer, k in zip(layers, self.n_strategies, strict=True)]

    def _xi(self, layer):
        if self.in_a_group:
            k, sizes = self.n_strategies[0], {len(self.neighbours(node)) + 1 for node in range(self.nodes)} - {1}
            groups = [np.bincount(own, minlength=k) for n in sizes for own in itertools.product(range(k), repeat=n)]
            values = [self.in_a_group(s, counts) for counts in groups for s in range(k) if counts[s]]
        else:
            values = [self.matrices(self.shares(state))[layer] for state in self.states]
        return np.max(values) - min(np.min(values), 0)

    def payoff(self, state, layer, node, strategy=None):
        """Returns what the agent earns, with another strategy if one is given, and how many games that sums."""
        matrix = self.matrices and self.matrices(self.shares(state))[layer]
        state, agent = list(state), layer * self.nodes + node
        state[agent] = state[agent] if strategy is None else strategy
        if self.in_a_group:
            hosts = [host for host in (node, *self.neighbours(node)) if self.neighbours(host)]
            groups = [[state[member] for member in (host, *self.neighbours(host))] for host in hosts]
            games = [
                (self.in_a_group(state[agent], np.bincount(own, minlength=self.n_strategies[0])), 1) for own in groups
            ]
        else:
            partners = self.neighbours(node) | ({node: 1} if self.own_site else {})
            first = (self.layers - 1 - layer) * self.nodes
            games = [(matrix[state[agent]][state[first + other]], weight) for other, weight in partners.items()]
        total, count = sum(value * weight for value, weight in games), sum(weight for _, weight in games)
        return (total / count if count else 0, 1) if self.mean else (total, count)

    def fitness(self, payoff):
        return (
            1 - self.intensity + self.intensity * payoff if "linear" in self.rule else math.exp(self.intensity * payoff)
        )

    def copying(self, layer, target, reference):
        (own, games), (theirs, their_games) = target, reference
        if self.rule == "fermi":
            return 1 / (1 + math.exp(-self.intensity * (theirs - own)))
        if self.rule == "proportional":
            gain = (theirs - own) / self.xi[layer] / max(games, their_games)
            return min(gain, 1) if gain > 1e-12 else 0
        return self.rule(own, theirs)

    def choice(self, state, layer, node):
        """Returns the chance of each strategy that a target takes, before mutation."""
        k, own, around = self.n_strategies[layer], state[layer * self.nodes + node], self.neighbours(node)
        weights, stays = np.zeros(k), np.eye(k)[own]
        theirs = {other: self.payoff(state, layer, other) for other in around}
        plays = {other: state[layer * self.nodes + other] for other in around}
        if self.rule in ("logit", "best-response"):
            options = np.array([self.payoff(state, layer, node, s)[0] for s in range(k)])
            is_best = options > options.max() - 1e-12
            if self.rule == "best-response":
                return stays if is_best[own] else is_best / is_best.sum()
            weights = np.exp(self.intensity * (options - options.max()))
        elif self.rule == "best":
            best = max(value for value, _ in theirs.values())
            if best < self.payoff(state, layer, node)[0] + 1e-12:
                return stays
            for other, weight in around.items():
                weights[plays[other]] += weight * (theirs[other][0] > best - 1e-12)
        elif "death-birth" in str(self.rule):
            for other, weight in around.items():
                weights[plays[other]] += weight * self.fitness(theirs[other][0])
        else:
            for other, weight in around.items():
                chance = self.copying(layer, self.payoff(state, layer, node), theirs[other])
                weights[plays[other]] += weight * chance
                weights[own] += weight * (1 - chance)
        return weights / weights.sum()

    def mutated(self, chances):
        return (1 - self.mutation) * chances + self.mutation / len(chances)

    def update_of(self, state, layer, node):
        if not self.neighbours(node):
            return np.eye(self.n_strategies[layer])[state[layer * self.nodes + node]]
        return self.mutated(self.choice(state, layer, node))

    def changes(self, state):
        """Yields each agent that a step can reach, with the chance of that and of each strategy for it."""
        for layer in range(self.layers):
            if self.rule not in ("moran", "moran-linear"):
                for node in range(self.nodes):
                    yield layer * self.nodes + node, self.update_of(state, layer, node) / (self.layers * self.nodes)
                continue
            fitness = np.array([self.fitness(self.payoff(state, layer, node)[0]) for node in range(self.nodes)])
            for (parent, target), weight in self.arcs.items():
                along = weight / sum(own for (u, _), own in self.arcs.items() if u == parent)
                offspring = self.mutated(np.eye(self.n_strategies[layer])[state[layer * self.nodes + parent]])
                yield layer * self.nodes + target, offspring * along * fitness[parent] / fitness.sum() / self.layers

    def one_step(self):
        chances = np.zeros((len(self.states),) * 2)
        for row, state in enumerate(self.states):
            for agent, each in self.changes(state):
                for strategy, chance in enumerate(each):
                    chances[row, self.number[(*state[:agent], strategy, *state[agent + 1 :])]] += chance
            chances[row, row] += 1 - chances[row].sum()
        return chances

    def one_mcs(self):
        if not self.synchronous:
            return np.linalg.matrix_power(self.one_step(), self.layers * self.nodes)
        rows, agents = [], list(itertools.product(range(self.layers), range(self.nodes)))
        for state in self.states:
            each = [self.update_of(state, *agent) for agent in agents]
            rows.append([math.prod(own[s] for own, s in zip(each, after, strict=True)) for after in self.states])
        return np.array(rows)
