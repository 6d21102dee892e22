"""The large-N limit for constant payoffs: a table for each population, which makes its growth a polynomial."""

import itertools
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from game_model._checks import Floats, Ints
from game_model._model.model import Model

from .._algebra.terms import Algebra, Term
from .equations import Equations, growth_terms
from .flow import Flow, opponent


@dataclass(frozen=True, eq=False)
class TableFlow(Flow):
    is_polynomial = True
    fewest_batches = 3

    tables: tuple[Floats, ...]
    """Each population's ``Rule.advantages``, in the scaled time."""

    @classmethod
    def of(cls, model: Model, time_scale: str, points: Ints) -> Self:
        mutation = model.mutation(points)
        tables = [(table.T * (1 - mutation)).T for table in model.advantages(points, time_scale)]
        largest = np.column_stack([np.abs(table).reshape(len(table), -1).max(axis=1) for table in tables])
        speed, typical = cls.speed_and_typical(largest, mutation)
        numbers, scaled = sum(table[0].size for table in tables), tuple((table.T / speed).T for table in tables)
        return cls(model.n_strategies, numbers, model.mutates, mutation / speed, speed, typical, scaled)

    def at(self, rows: Ints) -> Self:
        tables = tuple(table[rows] for table in self.tables)
        return replace(
            self, mutation=self.mutation[rows], speed=self.speed[rows], typical=self.typical[rows], tables=tables
        )

    @property
    def linear(self) -> bool:
        """Whether growth is linear in the opponents' shares, as under the paper's rule."""
        return self.tables[0].ndim == 4

    def imitation(self, rows: Ints, shares: np.ndarray) -> np.ndarray:
        parts = self.split(shares)
        rates = [_growth(table[rows], parts[z], parts[opponent(z, len(parts))]) for z, table in enumerate(self.tables)]
        return np.concatenate(rates, axis=-1)

    def for_a_field(self, rows: Ints) -> dict[str, Any]:
        return {"advantage": tuple(table.take(rows, axis=0) for table in self.tables)}

    def _as_equations(self) -> Equations:
        algebra, net_rates = Algebra(self.n_strategies), {}

        def mean(table: Floats, over: int) -> Term:
            if table.ndim == 1:
                return algebra.term(table)
            return algebra.mean([mean(table[:, c], over) for c in range(table.shape[1])], over)

        for z, own in enumerate(algebra.populations):
            for a, b in itertools.combinations(range(len(own)), 2):
                net_rates[own[a], own[b]] = mean(self.tables[z][:, a, b], opponent(z, len(self.n_strategies)))
        return Equations(algebra, net_rates, growth_terms(algebra, net_rates), self.mutation, self.linear)


def _growth(table: Floats, own: np.ndarray, other: np.ndarray) -> np.ndarray:
    # Summed in a fixed order, so that no bit depends on how many points there are.
    rates: np.ndarray = table
    for axes in range(table.ndim - 2, 0, -1):
        weights = own if axes == 1 else other
        rates = sum(rates[..., i] * weights[..., i, *[None] * axes] for i in range(weights.shape[-1]))  # type: ignore[assignment]
    return rates
