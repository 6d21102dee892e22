"""Builds the terms that say which strategy gains on which, from a game's formulas and a rule."""

import functools
import itertools
import math
import weakref
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from game_model._checks import Floats
from game_model._formulas.at_points import FormulasAt
from game_model._model.model import Model
from game_model._populations import opponents, payoff_shapes
from game_model._rules.rule import Law
from game_model._rules.views import MeanField

from .._algebra.constants import Constant
from .._algebra.intervals import Interval, bounds
from .._algebra.program import Compiled, compiled
from .._algebra.terms import Algebra, Term
from .equations import LEAST_SHARE, NetRates, growth_terms

_MOST_STEPS, _MOST_GAINS = 1000, 200
"""Past either, JAX does better to work out the payoffs alone, and to combine them as arrays."""
_LEAST_SHARES = (LEAST_SHARE, 1e-100, 1e-30, 1e-8)


def _payoff_terms(algebra: Algebra, payoffs: FormulasAt) -> list[Term]:
    constants = map(Constant.given, payoffs.constants.T, payoffs.errors.T)
    return payoffs.formulas.payoffs(algebra.shares, list(map(algebra.term, constants)), algebra)


class Population:
    """One population's payoffs as terms, by its own strategy and then by the opponents'."""

    def __init__(self, algebra: Algebra, number: int, entries: list[Term], gain_scale: Floats) -> None:
        self.algebra, self.own, self.scale = algebra, algebra.populations[number], algebra.term(gain_scale)
        self.others, each = opponents(number, len(algebra.populations)), len(entries) // len(self.own)
        self.rows = [entries[first : first + each] for first in range(0, len(entries), each)]
        self.difference = functools.cache(self._difference)

    def mean(self, terms: list[Term]) -> Term:
        """Returns the mean of a term for each choice of opponents, weighted by their shares."""
        for other in reversed(self.others):
            k = len(self.algebra.populations[other])
            terms = [self.algebra.mean(terms[first : first + k], other) for first in range(0, len(terms), k)]
        return terms[0]

    def _difference(self, a: int, b: int) -> Term:
        if a > b:
            return -self.difference(b, a)
        return self.mean([ours - theirs for ours, theirs in zip(self.rows[a], self.rows[b], strict=True)])

    def net_rate_by_single_games(self, rule: Law, a: int, b: int) -> Term:
        net = functools.partial(rule.net, self.algebra)
        return self.mean(
            [self.mean([net((ours - theirs) * self.scale) for theirs in self.rows[b]]) for ours in self.rows[a]]
        )

    @functools.cached_property
    def field(self) -> MeanField:
        algebra, own = self.algebra, self.own

        def over_its_own(values: dict[int, Any]) -> Term:
            return algebra.total(algebra.weighed(algebra.weights[own[s]], algebra.term(at)) for s, at in values.items())

        shares = [algebra.shares[s] for s in own]
        return MeanField(algebra, shares, list(map(self.mean, self.rows)), self.difference, self.scale, over_its_own)


def net_rates_and_growth(
    algebra: Algebra, payoffs: FormulasAt, rule: Law, takes_means: bool, gain_scale: Floats
) -> tuple[NetRates, list[Term]]:
    """The growth is empty where it follows from the net_rates.

    ``gain_scale`` is [row, population]. A linear rule's net_rates are differences of payoffs, and do not use it.
    """
    net_rates, growth = {}, []
    for z, entries in enumerate(payoffs.formulas.by_population(_payoff_terms(algebra, payoffs))):
        population = Population(algebra, z, entries, gain_scale[:, z])
        for a, b in itertools.combinations(range(len(population.own)), 2):
            if rule.is_linear:
                net_rate = population.difference(a, b)
            else:
                net_rate = (
                    rule.net_rate(population.field, a, b)
                    if takes_means
                    else population.net_rate_by_single_games(rule, a, b)
                )
            net_rates[population.own[a], population.own[b]] = net_rate
        if takes_means and not rule.is_linear:
            growth += rule.growth(population.field)
    return net_rates, growth


def gain_scales(model: Model, points: np.ndarray) -> Floats:
    return np.ones((points.size, len(model.n_strategies))) if model.rule.is_linear else model.gain_scale(points, None)


class GridGrowth(NamedTuple):
    """One program for every grid point, so that JAX compiles once."""

    compiled: Compiled
    gives_payoffs: bool
    """Otherwise it gives the growth rates themselves, in which equal parts of the payoffs have cancelled."""
    least_share: float


_of_models: weakref.WeakKeyDictionary[Model, GridGrowth] = weakref.WeakKeyDictionary()


def grid_growth(model: Model) -> GridGrowth:
    if model not in _of_models:
        with np.errstate(all="ignore"):
            _of_models[model] = _grid_growth(model)
    return _of_models[model]


def _grid_growth(model: Model) -> GridGrowth:
    algebra, points, n_strategies = Algebra(model.n_strategies), np.arange(model.grid.size), model.n_strategies
    payoffs, program = model.formulas(points), None
    takes_means = model.structure.takes_means
    gains = sum(math.comb(k, 2) * math.prod(others) ** (2 - takes_means) for k, *others in payoff_shapes(n_strategies))
    if (model.rule.is_linear and len(n_strategies) == 2) or gains <= _MOST_GAINS:
        net_rates, terms = net_rates_and_growth(
            algebra, payoffs, model.rule.law, takes_means, gain_scales(model, points)
        )
        terms = terms or growth_terms(algebra, net_rates)
        program = compiled(algebra, terms, points.size)
    gives_payoffs = program is None or (
        len(program.program.instructions) > _MOST_STEPS and not model.payoffs.are_of_groups
    )
    if program is None or gives_payoffs:
        terms = list(map(algebra.restated, _payoff_terms(algebra, payoffs)))
        program = compiled(algebra, terms, points.size)
    is_doubtful = any(term.may_have_no_value for term in terms)
    return GridGrowth(program, gives_payoffs, _least_share(program, n_strategies) if is_doubtful else LEAST_SHARE)


def _least_share(growth: Compiled, n_strategies: Sequence[int]) -> float:
    """Floats can follow the formulas down to this share. It is large only for a hole that restating has left."""
    count, population = sum(n_strategies), np.repeat(np.arange(len(n_strategies)), n_strategies)
    same, alone = population[:, None] == population, np.eye(count, dtype=bool)
    rare = np.vstack([np.zeros(count, bool), alone, same & ~alone])
    rows = np.unique(np.linspace(0, growth.constants.shape[1] - 1, 8).astype(int))
    usual = np.random.default_rng(0).uniform(1, 2, count)

    def at(least: float) -> Interval:
        shares = np.where(rare, least, usual)
        inputs = np.tile((shares / (shares @ same)).T, (2, rows.size))
        return bounds(growth, np.repeat(rows, len(rare)), Interval(inputs, inputs, inputs > 0))

    # A formula that fails well inside the simplex is an error of its own, and no reason for a floor.
    inside = at(1e-4)
    has_a_value = np.isfinite(inside.radius)
    rates = np.abs(np.where(has_a_value, inside.middle, 0)).reshape(-1, rows.size, len(rare))
    typical = np.repeat(np.median(rates, axis=2).max(axis=0), len(rare))
    for least in _LEAST_SHARES[:-1]:
        found = at(least)
        if ((found.radius <= 1e-7 * (np.abs(found.middle) + typical)) & np.isfinite(found.radius))[has_a_value].all():
            return least
    return _LEAST_SHARES[-1]
