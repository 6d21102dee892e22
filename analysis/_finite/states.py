"""The states of a finite population, and the sparse matrix of the chain's one-step probabilities."""

import itertools
import math

import numpy as np
from scipy import sparse

from game_model import InputError
from game_model._chains.chain import Chain
from game_model._checks import Ints
from game_model._formulas.extremes import compositions
from game_model._host.resources import require_memory

MAX_STATES = 2_600_000
MAX_FRONT = 5000


def require_solvable(sizes: tuple[int, ...], size: int, moves: int) -> int:
    """The number of states, once it is known that the solver can take them."""

    def cost(n: int) -> tuple[int, int]:
        states = math.prod(math.comb(n + k - 1, k - 1) for k in sizes)
        return states, states * (max(sizes) - 1) // (n + max(sizes) - 1)  # and the largest plane through them

    def fits(n: int) -> bool:
        return cost(n)[0] <= MAX_STATES and cost(n)[1] <= MAX_FRONT

    states, front = cost(size)
    if not fits(size):
        largest = next(n for n in itertools.count(1) if not fits(n + 1))
        raise InputError(
            f"agents {2 * size} gives this {sizes[0]} x {sizes[1]} game {states:.3g} states, too many to solve "
            f"exactly. The limit is {2 * largest} agents. Use `simulate` for more."
        )
    needed = 100 * front**2 + states * (700 + 70 * moves)
    require_memory(needed, f"Solving for {states:,} states", "Use fewer agents, or `simulate`.")
    return states


class States:
    """State i * len(second) + j has counts first[i] and second[j]. Each list is in lexicographic order."""

    def __init__(self, sizes: tuple[int, ...], size: int) -> None:
        self.size, self.sizes = size, sizes
        self.first, self.second = (compositions(size, k) for k in sizes)
        self.shape = len(self.first), len(self.second)
        self.counts = np.hstack(
            [np.repeat(self.first, self.shape[1], axis=0), np.tile(self.second, (self.shape[0], 1))]
        )

    @property
    def coordinates(self) -> Ints:
        return np.delete(self.counts, [self.sizes[0] - 1, sum(self.sizes) - 1], axis=1)

    def index(self, counts: Ints) -> Ints:
        k = self.sizes[0]
        return self._rank(self.first, counts[..., :k]) * self.shape[1] + self._rank(self.second, counts[..., k:])

    def _rank(self, listed: Ints, counts: Ints) -> Ints:
        digits = (self.size + 1) ** np.arange(listed.shape[1] - 1, -1, -1)
        return np.searchsorted(listed @ digits, counts @ digits)

    def transitions(self, chain: Chain) -> sparse.csr_array:
        """The chance of each change in one step. Staying put is left out."""
        chances = chain.chances(
            np.zeros(len(self.counts), int), np.ascontiguousarray(self.counts.T) / self.size, strict=True
        )
        move, source = np.nonzero(chances)
        target = np.empty_like(source)
        bounds = np.searchsorted(move, np.arange(len(chances) + 1))
        for change, (first, end) in zip(chain.moves.changes, itertools.pairwise(bounds), strict=True):
            target[first:end] = self.index(self.counts[source[first:end]] + change)
        return sparse.csr_array((chances[move, source], (source, target)), shape=(len(self.counts),) * 2)
