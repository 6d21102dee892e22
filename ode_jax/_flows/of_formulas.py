"""The large-N limit from the payoffs' formulas. It serves any payoffs, since constants are formulas too."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from game_model._chains.means import meetings
from game_model._checks import Floats, Ints
from game_model._formulas.at_points import FormulasAt
from game_model._formulas.bounds import payoff_bounds
from game_model._formulas.instructions import LARGEST, Formulas
from game_model._formulas.rounding import EPSILON
from game_model._model.model import Model
from game_model._model.starts import split
from game_model._rules.rule import Law
from game_model._rules.views import MeanField

from .._algebra.floats import evaluate
from .._algebra.program import Program
from .._algebra.terms import Algebra
from .equations import Equations, growth_terms
from .flow import Flow
from .net_rates import gain_scales, grid_growth, net_rates_and_growth

_NO_MUTATION_TO_SPEAK_OF = 1e-200
"""A rule that keeps every strategy present gets this much, so that it is followed and searched as mutation is."""


class Numbers(NamedTuple):
    """What differs between grid points."""

    constants: Any
    """The constants of the program of growth rates."""
    payoff_constants: Any
    rate_scale: Any
    """Each population's factor from the rule's net chance, or a linear rule's difference of payoffs, to the scaled
    time.
    """
    gain_scale: Any
    """Each population's factor from a difference of payoffs to the gain. A linear rule does not use it."""
    typical: Any

    @property
    def by_column(self) -> "Numbers":
        """The same numbers, with the states as the last axis."""
        return Numbers(*(array.T for array in self))


@dataclass(frozen=True)
class GrowthFormulas:
    """What all grid points share. It runs on NumPy or JAX, as ``xp`` says, with the strategy as the first axis."""

    formulas: Formulas
    program: Program
    gives_payoffs: bool
    """Whether the program gives the payoffs, and not the growth rates themselves."""
    rule: Law
    takes_means: bool
    least_share: float
    """The formulas see no smaller share."""

    def seen(self, xp: Any, state: Sequence[Any]) -> list[Any]:
        raised = [xp.maximum(own, self.least_share) for own in state]
        return [own / own.sum(axis=0) for own in raised] if self.least_share > EPSILON else raised

    def growth(self, xp: Any, state: Sequence[Any], numbers: Numbers) -> list[Any]:
        """Each strategy's growth per head by imitation. A payoff that nobody earns may have no value."""
        inputs = [share for own in (*self.seen(xp, state), *state) for share in own]
        found, n_strategies = evaluate(self.program, inputs, numbers.constants, xp), [len(own) for own in state]
        if self.gives_payoffs:
            matrices = self.formulas.by_population(found)
            rates = [self._from_payoffs(xp, state, z, matrices[z], numbers.gain_scale[z]) for z in range(len(state))]
        else:
            rates = list(split(found, n_strategies, axis=0))
        return [scale * own for scale, own in zip(numbers.rate_scale, rates, strict=True)]

    def _from_payoffs(self, xp: Any, state: Sequence[Any], population: int, payoffs: Any, gain_scale: Any) -> Any:
        own, other = state[population], meetings(state, population)
        rows = xp.where(other > 0, payoffs.reshape(len(own), *other.shape), 0)
        means = (rows * other).sum(axis=1)
        if self.takes_means:

            def mean(values: dict[int, Any]) -> Any:
                return sum(xp.where(own[s] > 0, own[s] * value, 0) for s, value in values.items())

            seen = self.seen(xp, state)[population]
            field = MeanField(xp, seen, means, lambda a, b: means[a] - means[b], gain_scale, mean)
            return xp.stack(self.rule.growth(field)) + 0 * means  # so that a payoff that is not finite is seen
        sums: list[Any] = [0] * len(own)
        for a, b in itertools.combinations(range(len(own)), 2):
            net_rate = means[a] - means[b]
            if not self.rule.is_linear:
                net = self.rule.net(xp, gain_scale * (rows[a][:, None] - rows[b]))
                # The last term keeps a payoff that is not finite from passing unseen.
                net_rate = (net * other[:, None] * other).sum(axis=(0, 1)) + 0 * net_rate
            sums[a] += xp.where(own[b] > 0, own[b] * net_rate, 0)
            sums[b] -= xp.where(own[a] > 0, own[a] * net_rate, 0)
        return xp.stack(sums)

    @property
    def follows_the_means(self) -> bool:
        """Whether a strategy grows wherever its mean payoff is the highest."""
        return self.rule.is_linear or (self.takes_means and self.rule.favours_the_better)

    def least_advantages(self, xp: Any, low: Sequence[Any], high: Sequence[Any], constants: Any) -> list[Any]:
        """Returns how much more a earns than b against c at least [a, b, c], while the shares stay within
        these bounds.
        """
        boxes = payoff_bounds(self.formulas, xp.concatenate(low), xp.concatenate(high), constants, xp)[0]
        n_strategies = self.formulas.n_strategies
        shape = len(n_strategies), -1, *low[0].shape[1:]
        least, most = (xp.stack(bounds).reshape(shape) for bounds in zip(*boxes, strict=True))
        least -= 16 * EPSILON * xp.abs(least)  # so that a tie is never an advantage
        return [least[z].reshape(k, 1, *shape[1:]) - most[z].reshape(k, *shape[1:]) for z, k in enumerate(n_strategies)]


@dataclass(frozen=True, eq=False)
class FormulaFlow(Flow):
    is_polynomial = False
    fewest_batches = 8

    growth_formulas: GrowthFormulas
    payoffs: FormulasAt
    constants: Floats
    """The constants of the program of growth rates, by [slot, row]."""
    rate_scale: Floats
    gain_scale: Floats

    @classmethod
    def of(cls, model: Model, time_scale: str, points: Ints) -> Self:
        payoffs, mutation, is_linear = model.formulas(points), model.mutation(points), model.rule.is_linear
        rate_scale = np.repeat(1 - mutation[:, None], len(model.n_strategies), axis=1)
        if model.rule.is_never_absorbed:
            mutation = np.maximum(mutation, _NO_MUTATION_TO_SPEAK_OF)
        if is_linear and time_scale == "mcs":
            rate_scale /= model.xi(points, None)
        ones, (growth, gives_payoffs, least_share) = np.ones_like(rate_scale), grid_growth(model)
        unscaled = cls(
            n_strategies=model.n_strategies,
            numbers_each=len(payoffs.formulas.instructions) + len(payoffs.formulas.entries),
            mutates=model.is_never_absorbed,
            mutation=mutation,
            speed=ones[:, 0],
            typical=ones,
            growth_formulas=GrowthFormulas(
                payoffs.formulas,
                growth.program,
                gives_payoffs,
                model.rule.law,
                model.structure.takes_means,
                least_share,
            ),
            payoffs=payoffs,
            constants=growth.constants[:, points],
            rate_scale=rate_scale,
            gain_scale=gain_scales(model, points),
        )
        speed, typical = cls.speed_and_typical(unscaled._largest_growth(), mutation)
        rate_scale = rate_scale / speed[:, None]
        return replace(unscaled, mutation=mutation / speed, speed=speed, typical=typical, rate_scale=rate_scale)

    def _largest_growth(self) -> Floats:
        """Returns the largest growth rate [row, population] at a few random states."""
        random, points = np.random.default_rng(0), len(self.speed)
        shares = np.hstack([random.dirichlet(np.ones(k), 12) for k in self.n_strategies])
        rates = np.abs(self.imitation(np.repeat(np.arange(points), 12), np.tile(shares, (points, 1))))
        largest = np.where(np.isfinite(rates), rates, 0).reshape(points, 12, -1).max(axis=1)
        return np.maximum.reduceat(largest, self.firsts, axis=1)

    def imitation(self, rows: Ints, shares: np.ndarray) -> np.ndarray:
        state = split(np.ascontiguousarray(shares.T), self.n_strategies, axis=0)
        with np.errstate(all="ignore"):
            return np.vstack(self.growth_formulas.growth(np, state, self.numbers(rows).by_column)).T

    def numbers(self, rows: Ints) -> Numbers:
        by_row = self.constants.T, self.payoffs.constants, self.rate_scale, self.gain_scale, self.typical
        return Numbers(*(array.take(rows, axis=0) for array in by_row))

    def for_a_field(self, rows: Ints) -> dict[str, Any]:
        return {"formulas": self.growth_formulas, "numbers": self.numbers(rows)}

    @property
    def arrivals(self) -> Floats:
        return self.mutation + self.growth_formulas.rule.is_never_absorbed / self.speed

    def _as_equations(self) -> Equations:
        algebra, formulas = Algebra(self.n_strategies), self.growth_formulas
        net_rates, growth = net_rates_and_growth(
            algebra, self.payoffs, formulas.rule, formulas.takes_means, self.gain_scale
        )
        scales = self.by_strategy(self.rate_scale).T
        net_rates = {pair: net_rate * scales[pair[0]] for pair, net_rate in net_rates.items()}
        growth = list(map(algebra.multiply, growth, scales)) if growth else growth_terms(algebra, net_rates)
        return Equations(algebra, net_rates, growth, self.mutation, formulas.follows_the_means)

    def payoff_bounds(self, rows: Ints, low: Floats, high: Floats) -> tuple[Any, Any]:
        """Each payoff's bounds within a box of shares, and whether the formulas may be rough there."""
        return payoff_bounds(self.payoffs.formulas, low.T, high.T, self.payoffs.constants[rows].T)

    def is_rough(self, rows: Ints, low: Floats, high: Floats) -> Any:
        """Tells whether the formulas may have a kink or a sharp bend within each box of shares."""
        return not self.payoffs.formulas.is_polynomial and self.payoff_bounds(rows, low, high)[1]

    def _complain_of_the_first(self, failing: np.ndarray, rows: Ints, shares: Floats) -> None:
        """``failing`` is [payoff, state]. Only a payoff in use counts."""
        for state in np.flatnonzero((failing & self.payoffs.formulas.used(shares.T)).any(axis=0))[:1]:
            self.payoffs.complain(rows[state], shares[state])

    def require_values(self, rows: Ints, shares: Floats) -> None:
        seen = np.vstack(self.growth_formulas.seen(np, split(shares.T, self.n_strategies, axis=0))).T
        failing = ~(np.abs(self.payoffs.formulas.table(seen.T, self.payoffs.constants[rows].T)) <= LARGEST)
        # At a hole, and at a pole on the simplex's edge, the flow has a value although the payoff as written has none.
        near_an_edge = np.flatnonzero(failing.any(axis=0) & (seen < EPSILON).any(axis=1))
        rates = np.where(shares[near_an_edge] > 0, self.imitation(rows[near_an_edge], shares[near_an_edge]), 0)
        failing[:, near_an_edge[(np.abs(rates) <= LARGEST).all(axis=1)]] = False
        self._complain_of_the_first(failing, rows, shares)

    def explain_stalls(self, rows: Ints, shares: Floats) -> None:
        self.require_values(rows, shares)
        direction = self.velocity(rows, shares)
        direction /= np.maximum(np.abs(direction).max(axis=1, keepdims=True), 1e-300)
        for distance in 10.0 ** np.arange(-14, -7):
            self.require_values(rows, np.clip(shares + distance * direction, 0, 1))
        self.require_bounds(rows, shares, 1e-5)

    def require_bounds(self, rows: Ints, shares: Floats, within: float) -> None:
        """Of the payoffs in use, so near to these states. The simplex's own edges are left alone."""
        reach = within * np.minimum(shares, 1 - shares)
        boxes, _ = self.payoff_bounds(rows, shares - reach, shares + reach)
        with np.errstate(all="ignore"):
            widths = np.broadcast_arrays(*(high - low for low, high in boxes), rows)[:-1]
        self._complain_of_the_first(~np.isfinite(widths) & ((shares > 1e-9) | (shares == 0)).all(axis=1), rows, shares)
