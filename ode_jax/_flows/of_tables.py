"""The large-N limit at some grid points, as plain NumPy arrays."""

from typing import NamedTuple

import numpy as np

from game_model._chains.model import Model
from game_model._checks import Floats, Ints


class Equations(NamedTuple):
    """Each array has a first axis of points. Time is scaled so that the fastest rate at each point is 1."""

    first: Floats
    """Population 1's table of ``Model.advantages``."""
    second: Floats
    mutation: Floats
    speed: Floats
    """The factor from the caller's time to the scaled one."""
    mutates: bool
    """Whether any point of the whole grid does."""

    @classmethod
    def of(cls, model: Model, time_scale: str, points: Ints) -> "Equations":
        mutation = model.mutation(points)
        tables = [(table.T * (1 - mutation)).T for table in model.advantages(points, time_scale)]
        speed = np.max([mutation, *(np.abs(table).reshape(len(table), -1).max(axis=1) for table in tables)], axis=0)
        speed[speed == 0] = 1
        return cls((tables[0].T / speed).T, (tables[1].T / speed).T, mutation / speed, speed, model.mutates)

    def at(self, rows: Ints) -> "Equations":
        return Equations(self.first[rows], self.second[rows], self.mutation[rows], self.speed[rows], self.mutates)

    @property
    def sizes(self) -> tuple[int, int]:
        return self.first.shape[1], self.second.shape[1]

    @property
    def linear(self) -> bool:
        """Whether growth is linear in the other population's shares, as under the paper's rule."""
        return self.first.ndim == 4

    def growth(self, shares: np.ndarray) -> np.ndarray:
        """Each strategy's growth per head by imitation. ``shares`` are [..., point, strategy of either population]."""
        x, y = np.split(shares, self.sizes[:1], axis=-1)
        return np.concatenate([_growth(self.first, x, y), _growth(self.second, y, x)], axis=-1)

    def velocity(self, shares: np.ndarray) -> np.ndarray:
        """d share / dt. Off the simplices it pulls back to them, so that a sink is one in all coordinates."""
        totals = np.repeat(np.add.reduceat(shares, [0, self.sizes[0]], axis=-1), self.sizes, axis=-1)
        mutating = self.mutation[:, None] * (1 / np.repeat(self.sizes, self.sizes) - shares)
        return shares * (self.growth(shares) + 1 - totals) + mutating


def _growth(table: Floats, own: np.ndarray, other: np.ndarray) -> np.ndarray:
    # Summed in a fixed order, so that no bit depends on how many points there are.
    rates: np.ndarray = table
    for axes in range(table.ndim - 2, 0, -1):
        weights = own if axes == 1 else other
        rates = sum(rates[..., i] * weights[..., i, *[None] * axes] for i in range(weights.shape[-1]))  # type: ignore[assignment]
    return rates


def table_size(model: Model) -> int:
    """Numbers in one point's equations."""
    k, m = model.sizes
    if model.varying:
        return len(model.varying.formulas.steps) + 2 * k * m
    return k * m * (k + m) if model.rule is None else 2 * (k * m) ** 2
