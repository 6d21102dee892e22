"""The model on a graph, stated again agent by agent: a step's chances, the exact chain, and a literal loop."""

import itertools
import math

import numpy as np

from gpu_abm._spatial.philox import philox

RULES = ("proportional", "fermi", "best", "moran", "moran-linear", "moran-death-birth", "moran-linear-death-birth")
RULES += ("logit", "best-response")


class Literal:
    """A state is [layer][node]. ``matrices`` has each layer's payoffs."""

    def __init__(self, edges, nodes, matrices, rule, intensity=1, mutation=0, payoff="mean", own_site=None):
        self.near = [sorted({b for edge in edges for a, b in (edge, edge[::-1]) if a == node}) for node in range(nodes)]
        self.nodes, self.matrices, self.layers = nodes, [np.array(one, float) for one in matrices], len(matrices)
        self.rule, self.w, self.mutation, self.sums = rule, intensity, mutation, payoff == "sum"
        self.own_site = self.layers == 2 if own_site is None else own_site

    def earned(self, state, z, node):
        games = [self.matrices[z][state[z][node], state[-1 - z][other]] for other in self.partners(node)]
        return math.fsum(games) / (1 if self.sums or not games else len(games))

    def partners(self, node):
        return self.near[node] + [node] * self.own_site

    def fitness(self, state, z, node):
        earned = self.earned(state, z, node)
        return max(1 - self.w + self.w * earned, 0) if "linear" in self.rule else math.exp(self.w * earned)

    def gain(self, state, z, node, other):
        lead, matrix = round(self.earned(state, z, other) - self.earned(state, z, node), 11), self.matrices[z]
        if self.rule == "fermi":
            return self.w * lead
        games = max(len(self.partners(node)), len(self.partners(other))) if self.sums else 1
        return lead / (matrix.max() - min(matrix.min(), 0)) / games

    def weights(self, state, z, node):
        """Of each strategy that the target may take by the rule."""
        own, weights = state[z][node], np.zeros(len(self.matrices[z]))
        if self.rule in ("logit", "best-response"):
            trials = (with_agent(state, z, node, s) for s in range(len(weights)))
            would = np.round([self.earned(trial, z, node) for trial in trials], 11)
            if self.rule == "logit":
                return np.exp(self.w * (would - would.max()))
            return np.eye(len(weights))[own] if would[own] == would.max() else 1.0 * (would == would.max())
        best = max(round(self.earned(state, z, one), 11) for one in [node, *self.near[node]])
        if self.rule == "best" and round(self.earned(state, z, node), 11) == best:
            return np.eye(len(weights))[own]
        for other in self.near[node]:
            if self.rule == "best":
                weights[state[z][other]] += round(self.earned(state, z, other), 11) == best
            elif self.rule.endswith("death-birth"):
                weights[state[z][other]] += self.fitness(state, z, other)
            else:
                gain = self.gain(state, z, node, other)
                copies = 1 / (1 + math.exp(-gain)) if self.rule == "fermi" else min(max(gain, 0), 1)
                weights[state[z][other]] += copies
                weights[own] += 1 - copies
        return weights

    def step(self, state):
        """Yields (chance, layer, node, new strategy). What is left over changes nothing."""
        for z, node in itertools.product(range(self.layers), range(self.nodes)):
            if not self.near[node]:
                continue
            k = len(self.matrices[z])
            if self.rule in ("moran", "moran-linear"):
                total = sum(self.fitness(state, z, one) for one in range(self.nodes))
                chance = self.fitness(state, z, node) / total / self.layers / len(self.near[node])
                targets, weights = self.near[node], np.eye(k)[state[z][node]]
            else:
                chance, targets, weights = 1 / self.layers / self.nodes, [node], self.weights(state, z, node)
            for target, s in itertools.product(targets, range(k)):
                yield chance * ((1 - self.mutation) * weights[s] / weights.sum() + self.mutation / k), z, target, s

    def chain(self):
        """All states, and the matrix of one step."""
        layers = [list(itertools.product(range(len(matrix)), repeat=self.nodes)) for matrix in self.matrices]
        states = {state: place for place, state in enumerate(itertools.product(*layers))}
        matrix = np.zeros((len(states),) * 2)
        for state, place in states.items():
            for chance, z, node, s in self.step(state):
                matrix[place, states[with_agent(state, z, node, s)]] += chance * (s != state[z][node])
        return list(states), matrix + np.diag(1 - matrix.sum(axis=1))

    def run(self, state, steps, seed, replica, synchronous=False):
        """It runs the paper's rule or Fermi's, with the kernels' own random words. Returns the state after each MCS."""
        sites, numbers = self.layers * self.nodes, np.arange(steps)
        words, more = (np.array(philox(seed, numbers, 0 * numbers + replica, why)).T.tolist() for why in (0, 1))
        seen, old = [], state
        for step, (for_target, coarse, for_threshold, rest) in enumerate(words):
            old = old if synchronous and step % sites else state
            agent = step % sites if synchronous else (for_target << 14 | rest >> 4 & 0x3FFF) * sites >> 46
            z, node = divmod(agent, self.nodes)
            new = old[z][node]
            if self.near[node] and (more[step][0] + 0.5) / 2**32 < self.mutation:
                new = more[step][2] * len(self.matrices[z]) >> 32
            elif self.near[node]:
                listed = sorted(self.near[node], key=lambda one: len(self.near[one]) < 15)
                other, threshold = (
                    listed[(coarse << 14 | rest >> 18) * len(listed) >> 46],
                    ((for_threshold >> 1) + 0.5) / 2**31,
                )
                threshold = (
                    math.log((2 - threshold) / threshold) * (-1 if rest & 8 else 1)
                    if self.rule == "fermi"
                    else threshold
                )
                new = old[z][other] if self.gain(old, z, node, other) > threshold else new
            state = with_agent(state, z, node, new)
            seen += [state] * ((step + 1) % sites == 0)
        return seen


def with_agent(state, z, node, strategy):
    return (*state[:z], (*state[z][:node], strategy, *state[z][node + 1 :]), *state[z + 1 :])


def rule_options(rule, intensity):
    return {"rule": rule, **({} if rule in ("proportional", "best", "best-response") else {"intensity": intensity})}
