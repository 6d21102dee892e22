"""Red-black elimination, for a chain whose every move goes one level up or down, as where one agent changes sides.

No move joins two states of even levels. So those are eliminated first, all at once, by a sparse product. That leaves
the dense elimination half the states. Like that, it never subtracts.
"""

from typing import Any

import numpy as np
from scipy import sparse

from game_model._checks import Bools, Floats, Ints

from .elimination import Elimination


class RedBlackElimination:
    """It has the methods of ``Elimination``, which describes them."""

    def __init__(self, rates: Any, levels: Ints, kept: Bools, forward: bool) -> None:
        is_even = (levels % 2 == 0) & ~kept
        self._even, self._rest = np.flatnonzero(is_even), np.flatnonzero(~is_even)
        self._stay = 1 / rates[self._even].sum(axis=1)[:, None]
        """The mean steps that the chain stays in each even state."""
        self._leaving = sparse.csr_array(rates[self._even][:, self._rest] * self._stay)
        self._entering = rates[self._rest][:, self._even]
        through = rates[self._rest][:, self._rest] + self._entering @ self._leaving
        through = sparse.csr_array(sparse.triu(through, 1) + sparse.tril(through, -1))
        self._inner = Elimination(through, levels[self._rest, None] // 2, kept[self._rest], forward)
        self.kept_rates = self._inner.kept_rates

    def _joined(self, of_even: Floats, of_rest: Floats) -> Floats:
        values = np.empty((self._even.size + self._rest.size, *of_rest.shape[1:]))
        values[self._even], values[self._rest] = of_even, of_rest
        return values

    def expectations(self) -> tuple[Floats, Floats]:
        of_rest = self._inner.expectations()[0]
        chances = self._joined(self._leaving @ of_rest, of_rest)
        return chances, self.totals(np.ones((len(chances), 1)))[:, 0]

    def totals(self, gains: Floats) -> Floats:
        while_there = gains[self._even] * self._stay
        of_rest = self._inner.totals(gains[self._rest] + self._entering @ while_there)
        return self._joined(while_there + self._leaving @ of_rest, of_rest)

    def masses(self, on_kept: Floats) -> Floats:
        of_rest = self._inner.masses(on_kept)
        return self._joined(of_rest @ self._entering * self._stay[:, 0], of_rest)
