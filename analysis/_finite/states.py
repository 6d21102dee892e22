"""The states of finite populations, and the sparse matrix of the chain's one-step probabilities."""

import bisect
import itertools

import numpy as np
from scipy import sparse

from game_model import InputError
from game_model._chains.chain import Chain
from game_model._checks import Floats, Ints
from game_model._formulas.extremes import compositions, count_of_states, every_choice
from game_model._host.resources import require_memory
from game_model._model.starts import split
from game_model._populations import Agents, StrategyCounts, agents_text, as_recorded, members, shape_text

MAX_STATES = 2_600_000
MAX_FRONT = 5000
MAX_ON_A_LINE = 10**8


def lie_on_a_line(n_strategies: StrategyCounts) -> bool:
    """Whether the states do, as those of one population with two strategies do."""
    return n_strategies == (2,)


def require_solvable(n_strategies: StrategyCounts, agents: Agents, moves: int) -> int:
    """The number of states, once it is known that the solver can take them."""

    def cost(each: Agents) -> tuple[int, int]:
        """The states, and the largest plane through them that it has to cut along."""
        states = count_of_states(n_strategies, each)
        return states, max(
            states * (k - 1) // (n + k - 1) for k, n in zip(n_strategies, each, strict=True) if n == max(each)
        )

    def fits(each: Agents) -> bool:
        states, front = cost(each)
        return (
            states <= MAX_ON_A_LINE + 1 if lie_on_a_line(n_strategies) else states <= MAX_STATES and front <= MAX_FRONT
        )

    def scaled(largest: int) -> Agents:
        return tuple(max(size * largest // max(agents), 1) for size in agents)

    states, front = cost(agents)
    if not fits(agents):
        limit = scaled(bisect.bisect(range(1, max(agents)), False, key=lambda largest: not fits(scaled(largest))))
        raise InputError(
            f"agents {agents_text(as_recorded(agents))} gives this game ({shape_text(n_strategies)}) {states:.3g} "
            f"states, too many to solve exactly. The limit is {agents_text(as_recorded(limit))} agents. Use "
            "`simulate` for more."
        )
    needed = 220 * states if lie_on_a_line(n_strategies) else 100 * front**2 + states * (1300 + 70 * moves)
    require_memory(needed, f"Solving for {states:,} states", "Use fewer agents, or `simulate`.")
    return states


class States:
    """Each population's counts are ``listed`` in lexicographic order. A state is one of each, numbered in C order."""

    def __init__(self, n_strategies: StrategyCounts, agents: Agents) -> None:
        self.n_strategies, self.agents = n_strategies, agents
        self.listed = list(map(compositions, agents, n_strategies))
        self.shape = tuple(map(len, self.listed))
        self.dims = tuple(f"state_{z}" for z in range(1, len(agents) + 1))
        self.counts = every_choice(self.listed)

    @property
    def coordinates(self) -> Ints:
        return np.delete(self.counts, [own[-1] for own in members(self.n_strategies)], axis=1)

    @property
    def shares(self) -> Floats:
        """The shares of every state, by [strategy, state]."""
        return np.ascontiguousarray(self.counts.T) / np.repeat(self.agents, self.n_strategies)[:, None]

    def index(self, counts: Ints) -> Ints:
        ranks = []
        for listed, size, own in zip(self.listed, self.agents, split(counts, self.n_strategies), strict=True):
            digits = (size + 1) ** np.arange(listed.shape[1] - 1, -1, -1)
            ranks.append(np.searchsorted(listed @ digits, own @ digits))
        return np.asarray(np.ravel_multi_index(ranks, self.shape))

    def transitions(self, chain: Chain) -> sparse.csr_array:
        """The chance of each change in one step. Staying put is left out."""
        chances = chain.chances(np.zeros(len(self.counts), int), self.shares, strict=True)
        move, source = np.nonzero(chances)
        target = np.empty_like(source)
        bounds = np.searchsorted(move, np.arange(len(chances) + 1))
        for change, (first, end) in zip(chain.moves.changes, itertools.pairwise(bounds), strict=True):
            target[first:end] = self.index(self.counts[source[first:end]] + change)
        return sparse.csr_array((chances[move, source], (source, target)), shape=(len(self.counts),) * 2)
