"""The large-N limit where no table of constants gives it: payoffs that depend on the shares, or one population."""

import functools
import itertools
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from game_model import Fermi
from game_model._chains.by_state import Failures
from game_model._chains.model import Model
from game_model._checks import Bools, Floats, Ints
from game_model._formulas.bounds import payoff_bounds
from game_model._formulas.extremes import sample_of_states
from game_model._formulas.steps import LARGEST, Formulas, Wording

_AWAY_FROM_A_HOLE = 1e-8


@dataclass(frozen=True)
class Law:
    """What all grid points share. Its functions run on NumPy or JAX, as ``xp`` says, with the strategy first."""

    formulas: Formulas
    fermi: bool
    alone: bool
    """The second population is a copy of the first."""
    floor: float
    """The formulas see no smaller share. It keeps one such as (1 - (1 - x)^5) / x from losing all its digits."""

    def _seen(self, xp: Any, own: Any) -> Any:
        raised = xp.maximum(own, self.floor)
        return raised / raised.sum(axis=0) if self.floor > 1e-100 else raised

    def payoffs(self, xp: Any, x: Any, y: Any, constants: Any) -> list[Any]:
        return self.formulas.payoffs([*self._seen(xp, x), *self._seen(xp, x if self.alone else y)], constants, xp)

    def growth(self, xp: Any, x: Any, y: Any, constants: Any, scale: Any, intensity: Any) -> tuple[Any, Any]:
        """Each strategy's growth per head by imitation. A payoff that nobody earns may have no value."""
        payoffs, y, rates = self.payoffs(xp, x, y, constants), x if self.alone else y, []
        for z, (own, other) in enumerate(((x, y), (y, x))):
            k, m = len(own), len(other)
            rows = [[xp.where(other[c] > 0, payoffs[(z * k + a) * m + c], 0) for c in range(m)] for a in range(k)]
            means = [sum(row[c] * other[c] for c in range(m)) for row in rows]
            sums: list[Any] = [0] * k
            for a, b in itertools.combinations(range(k), 2):
                lead = means[a] - means[b]
                if self.fermi:
                    gains = xp.stack(rows[a])[:, None] - xp.stack(rows[b])
                    lead = (xp.tanh(intensity / 2 * gains) * other[:, None] * other).sum(axis=(0, 1)) + 0 * lead
                sums[a] += xp.where(own[b] > 0, own[b] * lead, 0)
                sums[b] -= xp.where(own[a] > 0, own[a] * lead, 0)
            rates.append(scale[z] * xp.stack(sums))
        return rates[0], rates[0 if self.alone else 1]

    def least_advantages(self, xp: Any, low: Any, high: Any, constants: Any) -> tuple[Any, Any]:
        """[a, b, c]: a earns at least so much more than b against c, while the shares stay within these bounds."""
        boxes, (k, m) = payoff_bounds(self.formulas, low, high, constants, xp)[0], self.formulas.sizes
        least, most = (xp.stack(ends).reshape(2, k * m) for ends in zip(*boxes, strict=True))
        first, second = (least[z].reshape(n, 1, -1) - most[z].reshape(n, -1) for z, n in enumerate((k, m)))
        return first, second


class Flows(NamedTuple):
    """A ``Law`` at some grid points, which ``rows`` choose among. Shares are [state, strategy of either population].

    Time is scaled so that the faster population's typical rate is 1.
    """

    law: Law
    failures: Failures
    scale: Floats
    """[point, population]."""
    intensity: Floats
    typical: Floats
    """[point, population]: the size of a growth rate."""
    mutation: Floats
    speed: Floats
    """The factor from the caller's time to the scaled one."""
    mutates: bool

    @classmethod
    def of(cls, model: Model, time_scale: str, points: Ints) -> "Flows":
        if model.varying:
            failures, floor = model.failures(points), _floor(model)
        else:
            constants = np.hstack([matrix.reshape(points.size, -1) for matrix in model.payoffs(points)])
            failures, floor = Failures(Formulas.of_constants(model.sizes), constants, Wording((), ()), {}), 0.0
        law, mutation = (
            Law(failures.formulas, isinstance(model.rule, Fermi), model.alone, floor),
            model.mutation(points),
        )
        intensity = model.grid.values_at("intensity", points) if law.fermi else np.ones(points.size)
        scale = np.repeat(1 - mutation[:, None], 2, axis=1)
        if time_scale == "mcs" and not law.fermi:
            scale /= model.xi(points, None)
        found = cls(law, failures, scale, intensity, scale, mutation, np.ones(points.size), model.mutates)
        typical = np.maximum(found._largest_growth(), mutation[:, None])
        speed = np.where(typical.any(axis=1), typical.max(axis=1), 1)
        typical = np.where(typical > 0, typical / speed[:, None], 1)
        return found._replace(scale=scale / speed[:, None], typical=typical, mutation=mutation / speed, speed=speed)

    def _largest_growth(self) -> Floats:
        random, points = np.random.default_rng(0), len(self.speed)
        shares = np.hstack([random.dirichlet(np.ones(k), 12) for k in self.sizes])
        rates = np.abs(self.imitation(np.repeat(np.arange(points), 12), np.tile(shares, (points, 1))))
        largest = np.where(np.isfinite(rates), rates, 0).reshape(points, 12, -1).max(axis=1)
        return np.maximum.reduceat(largest, [0, self.sizes[0]], axis=1)

    @property
    def sizes(self) -> tuple[int, int]:
        return self.law.formulas.sizes

    def by_strategy(self, by_population: np.ndarray) -> np.ndarray:
        return np.repeat(by_population, self.sizes, axis=-1)

    def totals(self, values: np.ndarray) -> np.ndarray:
        """For each strategy, the sum over its population."""
        return self._over_populations(np.add, values)

    def _over_populations(self, join: np.ufunc, values: np.ndarray) -> np.ndarray:
        # A column at a time, since NumPy reduces a short last axis slowly.
        columns, k = np.moveaxis(values, -1, 0), self.sizes[0]
        first, second = (functools.reduce(join, part) for part in (columns[:k], columns[k:]))
        return np.stack([first] * k + [second] * self.sizes[1], axis=-1)

    def from_logs(self, logs: Floats, present: Bools) -> Floats:
        logs = np.where(present, logs, -np.inf)
        weights = np.exp(logs - self._over_populations(np.maximum, logs))
        return weights / self.totals(weights)

    def imitation(self, rows: Ints, shares: Floats) -> Floats:
        x, y = np.split(np.ascontiguousarray(shares.T), self.sizes[:1])
        with np.errstate(all="ignore"):
            numbers = self.failures.constants[rows].T, self.scale[rows].T, self.intensity[rows]
            return np.vstack(self.law.growth(np, x, y, *numbers)).T

    def _inflow(self, rows: Ints, shares: Floats) -> Floats:
        return self.mutation[rows, None] * (1 / self.by_strategy(np.array(self.sizes)) - shares)

    def growth(self, rows: Ints, shares: Floats) -> Floats:
        """d log share / dt."""
        rates = self.imitation(rows, shares)
        return rates + self._inflow(rows, shares) / np.maximum(shares, 1e-300) if self.mutates else rates

    def velocity(self, rows: Ints, shares: Floats) -> Floats:
        return np.where(shares > 0, self.imitation(rows, shares), 0) * shares + self._inflow(rows, shares)

    def require_values(self, rows: Ints, shares: Floats) -> None:
        """Of the payoffs in use at these states."""
        x, y = np.split(shares.T, self.sizes[:1])
        table = np.broadcast_arrays(*self.law.payoffs(np, x, y, self.failures.constants[rows].T), rows)[:-1]
        for state in np.flatnonzero((~(np.abs(table) <= LARGEST) & self.law.formulas.used(shares.T)).any(axis=0))[:1]:
            self.failures.complain(rows[state], shares[state])

    def explain_stalls(self, rows: Ints, shares: Floats) -> None:
        """A solver creeps up to a state where a formula fails, and stalls there. This looks just ahead of it."""
        self.require_values(rows, shares)
        direction = self.velocity(rows, shares)
        direction /= np.maximum(np.abs(direction).max(axis=1, keepdims=True), 1e-300)
        for distance in 10.0 ** np.arange(-14, -7):
            self.require_values(rows, np.clip(shares + distance * direction, 0, 1))
        self.require_bounds(rows, shares, 1e-5)

    def require_bounds(self, rows: Ints, shares: Floats, within: float) -> None:
        """Of the payoffs in use, so near to these states. The simplex's own edges are left alone."""
        reach = within * np.minimum(shares, 1 - shares)
        boxes, _ = payoff_bounds(
            self.law.formulas, (shares - reach).T, (shares + reach).T, self.failures.constants[rows].T
        )
        with np.errstate(all="ignore"):
            widths = np.broadcast_arrays(*(high - low for low, high in boxes), rows)[:-1]
        unbounded = (
            ~np.isfinite(widths) & self.law.formulas.used(shares.T) & ((shares > 1e-9) | (shares == 0)).all(axis=1)
        )
        for state in np.flatnonzero(unbounded.any(axis=0))[:1]:
            self.failures.complain(rows[state], shares[state])


def _floor(model: Model) -> float:
    """A formula with a hole, such as 0 / 0 where a share is 0, is kept away from it."""
    assert model.varying is not None
    formulas, constants, _ = model.varying
    coarse = sample_of_states(model.sizes, 2).T / 2
    table = formulas.table(coarse[..., None], constants[:: -(-len(constants) // 8)].T[:, None])
    on_an_edge = (coarse == 0).any(axis=0)
    return _AWAY_FROM_A_HOLE if np.isnan(table[:, on_an_edge]).any() else 1e-300


def is_numerical(model: Model) -> bool:
    return model.varying is not None or model.alone
