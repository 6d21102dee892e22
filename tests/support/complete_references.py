"""Complete matching, written out agent by agent. It shares no code with the product."""

import collections
import functools
import itertools
import math
import random
from typing import NamedTuple

import numpy as np

from game_model import Fermi, Game, Logit, Moran


def with_slips(own, other):
    return 0.6 if other > own else 0.05 + 0.02 * math.tanh(own)


RULES = {
    "paper's": None,
    "Fermi": Fermi(1.5),
    "function": with_slips,
    "Moran": Moran(1.2),
    "Moran, linear": Moran(0.4, "linear"),
    "Moran, death-birth": Moran(3, order="death-birth"),
    "Moran, linear death-birth": Moran(0.4, "linear", "death-birth"),
    "logit": Logit(1.5),
    "best response": "best-response",
}
SHAPES = {(3,): (7,), (2, 3): (5, 3), (2, 2, 2): (3, 4, 2), (2, 2, 3, 2): (2, 3, 2, 3)}
"""Strategies, and agents."""


class Society(NamedTuple):
    """Payoffs are ``arrays``, to which each population's first strategy adds ``bonus`` times the first share."""

    arrays: tuple
    agents: tuple
    rule: object
    mutation: float = 0.0
    bonus: float = 0.0

    @classmethod
    def drawn(cls, n_strategies, rule, mutation=0.0, bonus=0.0, agents=None):
        """Payoffs are halves, so that ties are common."""
        draw = np.random.default_rng(sum(n_strategies))
        shapes = [(k, *(n_strategies[:z] + n_strategies[z + 1 :] or n_strategies)) for z, k in enumerate(n_strategies)]
        arrays = tuple(draw.integers(-2, 5, shape) / 2 for shape in shapes)
        return cls(arrays, agents or SHAPES[n_strategies], rule, mutation, bonus)

    @property
    def n_strategies(self):
        return tuple(map(len, self.arrays))

    @property
    def game(self):
        if not self.bonus:
            return Game(*self.arrays)
        written = [array.astype(object) for array in self.arrays]
        for array in written:
            array[0] = np.vectorize(lambda entry: f"{entry} + {self.bonus} * x", [object])(array[0])
        return Game.from_formulas(*(array.tolist() for array in written), shares_1={"x": "A"})

    @property
    def options(self):
        return {"agents": self.agents, "rule": self.rule, "mutation": self.mutation, "matching": "complete"}

    def earns(self, state, z, agent, strategy):
        """The mean over every way to pick one opponent from each other population, or another agent of its own."""
        others = [own for number, own in enumerate(state) if number != z] or [state[z][:agent] + state[z][agent + 1 :]]
        games = [self.arrays[z][strategy, *opponents] for opponents in itertools.product(*others)]
        return sum(games) / len(games) + self.bonus * (strategy == 0) * state[0].count(0) / len(state[0])

    def choices(self, state, z, target):
        """The chance that this target has each strategy after its step."""
        own, rule, k = state[z], self.rule, self.n_strategies[z]
        payoffs, chances = [self.earns(state, z, agent, plays) for agent, plays in enumerate(own)], np.zeros(k)
        would_earn = np.array([self.earns(state, z, target, strategy) for strategy in range(k)])
        if isinstance(rule, Logit):
            chances = np.exp(rule.intensity * would_earn)
        elif rule == "best-response":
            best = would_earn > would_earn.max() - 1e-9
            chances = np.eye(k)[own[target]] if best[own[target]] else best * 1.0
        elif isinstance(rule, Moran):
            for parent, payoff in enumerate(payoffs):
                weight = rule.intensity
                fitness = 1 - weight + weight * payoff if rule.fitness == "linear" else math.exp(weight * payoff)
                chances[own[parent]] += fitness * (rule.order == "birth-death" or parent != target)
        else:
            for reference, payoff in enumerate(payoffs):
                copies = self.copying(
                    payoffs[target], payoffs[target] if abs(payoff - payoffs[target]) < 1e-9 else payoff
                )
                chances[own[reference]] += copies
                chances[own[target]] += 1 - copies
        return (1 - self.mutation) * chances / chances.sum() + self.mutation / k

    def copying(self, own, other):
        if isinstance(self.rule, Fermi):
            return 1 / (1 + math.exp(self.rule.intensity * (own - other)))
        if self.rule:
            return self.rule(own, other)
        ranges = [(array.min(), max(array.max(), array[0].max() + self.bonus)) for array in self.arrays]
        return max(other - own, 0) / max(greatest - min(least, 0) for least, greatest in ranges)

    def state_of(self, counts):
        return [[strategy for strategy, count in enumerate(own) for _ in range(count)] for own in counts]

    def counts_of(self, state):
        return tuple(
            own.count(strategy) for own, k in zip(state, self.n_strategies, strict=True) for strategy in range(k)
        )

    def changes(self, counts):
        """The chance of each other state after one step, by its counts through all populations."""
        state, found = self.state_of(counts), collections.Counter()
        for z, own in enumerate(state):
            for target, plays in enumerate(own):
                for strategy, chance in enumerate(self.choices(state, z, target)):
                    if strategy != plays and chance > 0:
                        after = [list(agents) for agents in state]
                        after[z][target] = strategy
                        found[self.counts_of(after)] += chance / sum(self.agents)
        return found

    def loop(self, counts, replicas, steps):
        """Each replica's counts after so many steps."""
        draw, everyone = random.Random(1), [(z, i) for z, size in enumerate(self.agents) for i in range(size)]
        choices, ends = functools.cache(lambda state, z, target: self.choices(state, z, target).tolist()), []
        for _ in range(replicas):
            state = self.state_of(counts)
            for _ in range(steps):
                z, target = draw.choice(everyone)
                # The order of the agents plays no part, so the answer for one order serves all.
                ordered = tuple(tuple(sorted(own)) for own in state)
                weights = choices(ordered, z, ordered[z].index(state[z][target]))
                (state[z][target],) = draw.choices(range(len(weights)), weights)
            ends.append(self.counts_of(state))
        return np.array(ends)

    def mixed_start(self):
        return [
            np.bincount(np.arange(size) % k, minlength=k).tolist()
            for size, k in zip(self.agents, self.n_strategies, strict=True)
        ]

    def flow(self, shares):
        """The large-N limit in MCS, from each population's shares."""
        found = []
        for z, (array, x) in enumerate(zip(self.arrays, shares, strict=True)):
            payoffs = functools.reduce(np.dot, reversed([*shares[:z], *shares[z + 1 :]] or [x]), array)
            payoffs[0] += self.bonus * shares[0][0]
            if isinstance(self.rule, Logit):
                change = np.exp(self.rule.intensity * payoffs) / np.exp(self.rule.intensity * payoffs).sum() - x
            elif isinstance(self.rule, Moran):
                weight = self.rule.intensity
                fitness = 1 - weight + weight * payoffs if self.rule.fitness == "linear" else np.exp(weight * payoffs)
                change = x * (fitness / (x @ fitness) - 1)
            else:
                copying = np.array([[self.copying(own, other) for other in payoffs] for own in payoffs])
                change = x * ((copying.T - copying) @ x)
            found.append((1 - self.mutation) * change + self.mutation * (1 / len(x) - x))
        return np.concatenate(found)


def all_counts(result):
    return np.hstack([result[name].values for name in sorted(result.data_vars) if name.startswith("counts_")])
