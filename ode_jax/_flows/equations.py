"""A flow's growth rates and its conditions of rest, as programs that give values, jacobian and bounds."""

import functools
import itertools
from collections.abc import Sequence

import numpy as np

from game_model._checks import Bools, Floats, Ints

from .._algebra.calculus import Calculus
from .._algebra.constants import Constant
from .._algebra.floats import evaluate
from .._algebra.intervals import Interval, bounds
from .._algebra.program import Compiled, compiled
from .._algebra.terms import Algebra, Term

NetRates = dict[tuple[int, int], Term]
"""For strategies a < b of one population, it has the net rate at which a gains agents from b, per share of each."""

LEAST_SHARE = 1e-300
"""Floats hold no share under this. Nothing is known of rest points there."""


def growth_terms(algebra: Algebra, net_rates: NetRates) -> list[Term]:
    """Each strategy's growth per head by imitation."""
    return [
        algebra.total(
            algebra.weighed(algebra.weights[b], net_rates[a, b] if a < b else -net_rates[b, a]) for b in own if b != a
        )
        for own in algebra.populations
        for a in own
    ]


class Functions:
    """Some terms, and their jacobian by each share. Results are [state, term], or [state, term, share].

    A payoff such as x log(x) has no value where x is absent. Its limit is taken there.
    """

    def __init__(self, calculus: Calculus, terms: Sequence[Term], rows: int) -> None:
        self._calculus, self._terms, self._rows = calculus, terms, rows
        self._strategies = len(calculus.algebra.shares)
        self.may_have_holes = any(term.may_have_no_value for term in terms)
        self.of_values = compiled(calculus.algebra, terms, rows)

    @functools.cached_property
    def of_jacobian(self) -> Compiled:
        jacobian = [self._calculus.slope(term, s) for term in self._terms for s in range(self._strategies)]
        return compiled(self._calculus.algebra, jacobian, self._rows)

    def values(self, rows: Ints, shares: Floats) -> Floats:
        return self._values(self.of_values, rows, shares)

    def jacobian(self, rows: Ints, shares: Floats) -> Floats:
        return self._values(self.of_jacobian, rows, shares).reshape(len(rows), len(self._terms), self._strategies)

    def bounds(self, rows: Ints, low: Floats, high: Floats, never_zero: Bools | None = None) -> Interval:
        """Returns the terms' bounds over boxes of shares.

        Unless ``never_zero`` says otherwise, a share that can be present is.
        """
        return self._bounds(self.of_values, rows, low, high, high > 0 if never_zero is None else never_zero)

    def jacobian_bounds(self, rows: Ints, low: Floats, high: Floats) -> Interval:
        found = self._bounds(self.of_jacobian, rows, low, high, high > 0)
        return Interval(*(part.reshape(len(rows), len(self._terms), self._strategies) for part in found))

    def _values(self, program: Compiled, rows: Ints, shares: Floats) -> Floats:
        weights = np.ascontiguousarray(shares.T)
        found = evaluate(program.program, [*weights, *weights], program.constants.take(rows, axis=1)).T
        if self.may_have_holes and (again := np.isnan(found).any(axis=1) & (shares == 0).any(axis=1)).any():
            inputs = [*np.maximum(weights[:, again], LEAST_SHARE), *weights[:, again]]
            limits = evaluate(program.program, inputs, program.constants[:, rows[again]]).T
            found[again] = np.where(np.isnan(found[again]), limits, found[again])
        return found

    def _bounds(self, program: Compiled, rows: Ints, low: Floats, high: Floats, never_zero: Bools) -> Interval:
        inputs = Interval(*(np.vstack([part.T, part.T]) for part in (low, high, never_zero)))
        found = Interval(*(part.T for part in bounds(program, rows, inputs)))
        if not self.may_have_holes:
            return found
        unknown = (found.low == -np.inf) & (found.high == np.inf)
        if (again := unknown.any(axis=1) & (high == 0).any(axis=1)).any():
            inputs = inputs.at((slice(None), again))
            for part, least in zip(inputs, (LEAST_SHARE, LEAST_SHARE, True), strict=True):
                part[: self._strategies][high[again].T == 0] = least
            least, most, _ = (part.T for part in bounds(program, rows[again], inputs))
            # The margin keeps a tie in the limit from passing for a difference.
            limits = least - 1e-100, most + 1e-100, (least > 1e-100) | (most < -1e-100)
            for part, limit in zip(found, limits, strict=True):
                part[again] = np.where(unknown[again], limit, part[again])
        return found


class Balance(Functions):
    """Terms that are zero at rest. Where strategies a and b are both present, ``of_pair[a, b]`` must be."""

    def __init__(self, calculus: Calculus, terms: dict[tuple[int, int], Term], rows: int) -> None:
        distinct = {term.key: term for term in terms.values()}
        super().__init__(calculus, list(distinct.values()), rows)
        numbers = {key: number for number, key in enumerate(distinct)}
        self.of_pair = np.zeros((self._strategies, self._strategies), np.int64)
        for pair, term in terms.items():
            self.of_pair[pair] = numbers[term.key]
        self.pairs = np.array(list(terms)).T


class Equations:
    """Terms in the flow's scaled time. ``is_pairwise`` says that at rest all present strategies tie.

    Where ``growth`` does not follow from the ``net_rates``, those need only have the right signs.
    """

    def __init__(
        self, algebra: Algebra, net_rates: NetRates, growth: list[Term], mutation: Floats, is_pairwise: bool
    ) -> None:
        self._algebra, self._calculus, self._net_rates = algebra, Calculus(algebra), net_rates
        self._mutation, self._is_pairwise = mutation, is_pairwise
        self._growth = growth

    @functools.cached_property
    def growth(self) -> Functions:
        return Functions(self._calculus, self._growth, self._mutation.size)

    @functools.cached_property
    def net_rates(self) -> Functions:
        """The net rates, in the order of ``itertools.combinations``, a population at a time."""
        return Functions(self._calculus, list(self._net_rates.values()), self._mutation.size)

    @functools.cached_property
    def populations_are_independent(self) -> bool:
        return all(
            self._calculus.strategies_in(self._growth[a]) <= set(own) for own in self._algebra.populations for a in own
        )

    def balance(self, mutates: bool) -> Balance:
        return self._with_mutation if mutates else self._without_mutation

    @functools.cached_property
    def _without_mutation(self) -> Balance:
        terms = {}
        for own in self._algebra.populations:
            for a, b in itertools.permutations(own, 2):
                term = self._net_rates[min(a, b), max(a, b)] if self._is_pairwise or len(own) == 2 else self._growth[a]
                terms[a, b] = self._calculus.with_simple_zeros(term)
        return Balance(self._calculus, terms, self._mutation.size)

    @functools.cached_property
    def _with_mutation(self) -> Balance:
        algebra, rate = self._algebra, Constant.given(self._mutation)
        terms: dict[tuple[int, int], Term] = {}
        for own in algebra.populations:
            for a in own:
                inflow = algebra.restated(-algebra.shares[a] + 1 / len(own)).times(rate)
                velocity = algebra.shares[a] * self._growth[a] + inflow
                terms |= {(a, b): velocity for b in own if b != a}
        return Balance(self._calculus, terms, self._mutation.size)
