"""The lattice stated again from docs/lattice.md, with no code of the project's: a literal loop, and the exact chain."""

import itertools
from typing import NamedTuple

import numpy as np


class Spatial(NamedTuple):
    payoffs: tuple
    side: int
    layers: int = 2
    moore: bool = True
    own_site: bool = True
    summed: bool = False
    synchronous: bool = False
    rule: object = None
    """None for the paper's, a number for Fermi's intensity, or "best"."""
    mutation: float = 0.0

    @property
    def around(self):
        steps = [step for step in itertools.product((-1, 0, 1), repeat=2) if step != (0, 0)]
        return steps if self.moore else [step for step in steps if 0 in step]

    def earned(self, grid, layer, row, column):
        """``grid`` is [replica, layer, row, column], and the site may differ by replica."""
        every, games = np.arange(len(grid)), self.around + [(0, 0)] * self.own_site
        own, other, total = grid[every, layer, row % self.side, column % self.side], self.layers - 1 - layer, 0
        for down, across in games:
            partner = grid[every, other, (row + down) % self.side, (column + across) % self.side]
            total = total + np.asarray(self.payoffs[layer], float)[own, partner]
        return total if self.summed else total / len(games)

    def chances(self, grid, layer, row, column):
        """[replica, strategy]: what the site is after one update of it."""
        every, matrix = np.arange(len(grid)), np.asarray(self.payoffs[layer], float)
        own, ours = grid[every, layer, row, column], self.earned(grid, layer, row, column)
        theirs = np.array([self.earned(grid, layer, row + down, column + across) for down, across in self.around])
        if self.rule == "best":
            best = (theirs > theirs.max(axis=0) - 1e-11) & (theirs.max(axis=0) > ours + 1e-11)
            copy = best / np.maximum(best.sum(axis=0), 1)
        elif self.rule is None:
            xi = (matrix.max() - min(matrix.min(), 0)) * ((len(self.around) + self.own_site) if self.summed else 1)
            copy = np.where(theirs > ours + 1e-11, theirs - ours, 0) / xi / len(self.around)
        else:
            copy = 1 / (1 + np.exp(-self.rule * (theirs - ours))) / len(self.around)
        after = np.zeros((len(grid), len(matrix)))
        after[every, own] = 1 - copy.sum(axis=0)
        for chance, (down, across) in zip(copy, self.around, strict=True):
            after[every, grid[every, layer, (row + down) % self.side, (column + across) % self.side]] += chance
        return (1 - self.mutation) * after + self.mutation / len(matrix)


def lattice_loop(model, pattern, mcs, replicas, seed):
    """The lattices [replica, layer, row, column] after so many MCS, a site at a time."""
    random, grid = np.random.default_rng(seed), np.tile(pattern, (replicas, 1, 1, 1))
    sites = list(np.ndindex(model.layers, model.side, model.side))

    def drawn(grids, layer, row, column):
        return (random.random((len(grids), 1)) > model.chances(grids, layer, row, column).cumsum(axis=1)[:, :-1]).sum(
            axis=1
        )

    for _ in range(mcs):
        old = grid.copy()
        for site in sites:
            if model.synchronous:
                grid[:, *site] = drawn(old, *site)
                continue
            layers, rows, columns = np.array(sites)[random.integers(len(sites), size=replicas)].T
            for layer in range(model.layers):
                who = np.flatnonzero(layers == layer)
                grid[who, layer, rows[who], columns[who]] = drawn(grid[who], layer, rows[who], columns[who])
    return grid


class LatticeChain:
    """Random updates of a tiny lattice with two strategies. A state's bits are its sites."""

    def __init__(self, model):
        self.sites = list(np.ndindex(model.layers, model.side, model.side))
        self.states = np.arange(2 ** len(self.sites))
        bits = (self.states[:, None] >> np.arange(len(self.sites)) & 1).astype(np.int8)
        self.grids = bits.reshape(-1, model.layers, model.side, model.side)
        self.flips = [
            model.chances(self.grids, *site)[self.states, 1 - bits[:, i]] / len(self.sites)
            for i, site in enumerate(self.sites)
        ]
        self.stuck = sum(self.flips) == 0

    def distributions(self, pattern):
        """After 0, 1, 2, ... steps."""
        now = (self.grids == pattern).all(axis=(1, 2, 3)) * 1.0
        stay = 1 - sum(self.flips)
        while True:
            yield now
            now = now * stay + sum((now * flip)[self.states ^ 1 << i] for i, flip in enumerate(self.flips))
