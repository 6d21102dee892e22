"""The model stated again from the paper, with no code of the project's."""

import itertools
from fractions import Fraction

import numpy as np


def proportional(payoffs):
    xi = payoffs.max() - min(payoffs.min(), 0)
    return lambda own, other: np.maximum(other - own, 0) / xi


def fermi(intensity):
    return lambda payoffs: lambda own, other: 1 / (1 + np.exp(-intensity * (other - own)))


def agent_loop(a, b, counts, replicas, seed, rule=proportional, mutation=0.0, steps=None):
    """Arrays of agents, a step at a time, until no step can change them or for so many steps.

    Returns both populations' final counts side by side, and the MCS of each replica's last change.
    """
    random, payoffs, n = np.random.default_rng(seed), (np.asarray(a, float), np.asarray(b, float)), sum(counts[0])
    agents = [np.tile(np.repeat(np.arange(len(side)), side), (replicas, 1)) for side in counts]
    rules, last_change, live = [rule(matrix) for matrix in payoffs], np.zeros(replicas), np.arange(replicas)

    def census():
        return [(side[:, :, None] == np.arange(len(c))).sum(axis=1) for side, c in zip(agents, counts, strict=True)]

    for step in itertools.count(1):
        i, j = random.integers(n, size=(2, 2, live.size))
        targets, references = ([agents[z][live, who[z]] for z in (0, 1)] for who in (i, j))
        for z in (0, 1):
            chance = rules[z](payoffs[z][targets[z], targets[1 - z]], payoffs[z][references[z], references[1 - z]])
            new = np.where(random.random(live.size) < chance, references[z], targets[z])
            if mutation:
                new = np.where(
                    random.random(live.size) < mutation, random.integers(len(counts[z]), size=live.size), new
                )
            agents[z][live, i[z]] = new
            last_change[live[new != targets[z]]] = step / n
        if steps is None and step % (10 * n) == 0:
            present, moving = [side > 0 for side in census()], np.zeros(replicas, bool)
            for z in (0, 1):
                for p, q in itertools.permutations(range(len(counts[z])), 2):
                    for c, d in itertools.product(range(len(counts[1 - z])), repeat=2):
                        if rules[z](payoffs[z][p, c], payoffs[z][q, d]) > 0:
                            moving |= present[z][:, p] & present[z][:, q] & present[1 - z][:, c] & present[1 - z][:, d]
            live = np.flatnonzero(moving)
        if not live.size or step == steps:
            return np.hstack(census()), last_change


def rational_chain(a, b, n, mutation=Fraction(0)):
    """{state: {next state: probability}} of a 2 x 2 game under the paper's rule. A state counts first strategies."""

    def change(matrix, target, reference, opponents):
        xi = max(map(max, matrix)) - min(min(map(min, matrix)), 0)
        copy = max(matrix[reference][opponents[1]] - matrix[target][opponents[0]], 0) / xi
        switch = (1 - mutation) * copy * (target != reference) + mutation / 2
        return {0: 1 - switch, 2 * target - 1: switch}

    chain = {}
    for i, j in itertools.product(range(n + 1), repeat=2):
        x, y, row = (Fraction(i, n), Fraction(n - i, n)), (Fraction(j, n), Fraction(n - j, n)), {}
        for p, q, c, d in itertools.product((0, 1), repeat=4):
            moves = itertools.product(change(a, p, q, (c, d)).items(), change(b, c, d, (p, q)).items())
            for (di, first), (dj, second) in moves:
                if chance := x[p] * x[q] * y[c] * y[d] * first * second:
                    row[i + di, j + dj] = row.get((i + di, j + dj), 0) + chance
        chain[i, j] = row
    return chain


def solve_exactly(matrix, right):
    rows = [[*map(Fraction, row), Fraction(value)] for row, value in zip(matrix, right, strict=True)]
    for i in range(len(rows)):
        pivot = next(k for k in range(i, len(rows)) if rows[k][i])
        rows[i], rows[pivot] = rows[pivot], rows[i]
        rows[i] = [value / rows[i][i] for value in rows[i]]
        for k, row in enumerate(rows):
            if k != i and row[i]:
                rows[k] = [value - row[i] * lead for value, lead in zip(row, rows[i], strict=True)]
    return [row[-1] for row in rows]


def assert_same_mean(first, second, deviations=4.5):
    """Two samples (replicas on the first axis) have the same means, to so many standard errors."""
    first, second = np.asarray(first, float), np.asarray(second, float)
    error = np.sqrt(first.var(axis=0) / len(first) + second.var(axis=0) / len(second))
    gap = np.abs(first.mean(axis=0) - second.mean(axis=0))
    assert np.all(gap <= deviations * error + 1e-12), f"{gap} apart, with standard error {error}"


def assert_mean(sample, expected, deviations=4.5):
    assert_same_mean(sample, [expected], deviations)


def final_counts(result):
    return np.concatenate([result.counts_1.values, result.counts_2.values], axis=-1)


def formula_loop(payoffs, counts, replicas, seed, steps, intensity=None, mutation=0.0):
    """``agent_loop`` for so many steps, where ``payoffs(x, y)`` gives both matrices from shares [strategy, replica].

    Returns the final counts, the MCS of the last change, and each population's xi.
    """
    random, n, every = np.random.default_rng(seed), sum(counts[0]), np.arange(replicas)

    def matrices(x, y):
        with np.errstate(all="ignore"):
            return [np.array([[cell + 0 * x[0] for cell in row] for row in rows]) for rows in payoffs(x, y)]

    states = [[c for c in itertools.product(range(n + 1), repeat=len(side)) if sum(c) == n] for side in counts]
    everywhere = matrices(*(np.array(side).T / n for side in zip(*itertools.product(*states), strict=True)))
    xi = [np.nanmax(matrix) - min(np.nanmin(matrix), 0) for matrix in everywhere]
    agents, last_change = [np.tile(np.repeat(np.arange(len(side)), side), (replicas, 1)) for side in counts], 0 * every

    def census():
        return [
            np.array([(side == s).sum(axis=1) for s in range(len(c))]) for side, c in zip(agents, counts, strict=True)
        ]

    for step in range(1, steps + 1):
        now, (i, j) = matrices(*(side / n for side in census())), random.integers(n, size=(2, 2, replicas))
        targets, references = ([agents[z][every, who[z]] for z in (0, 1)] for who in (i, j))
        for z in (0, 1):
            gain = now[z][references[z], references[1 - z], every] - now[z][targets[z], targets[1 - z], every]
            chance = gain / (xi[z] or 1) if intensity is None else 1 / (1 + np.exp(-intensity * gain))
            new = np.where(random.random(replicas) < chance, references[z], targets[z])
            new = np.where(random.random(replicas) < mutation, random.integers(len(counts[z]), size=replicas), new)
            agents[z][every, i[z]], last_change = new, np.where(new != targets[z], step, last_change)
    return np.vstack(census()).T, last_change / n, xi
