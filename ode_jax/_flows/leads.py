"""From a game's formulas and a rule, to the terms that say which strategy gains on which."""

import itertools
import math
import weakref
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from game_model._chains.model import Model
from game_model._checks import Floats
from game_model._formulas.at_points import FormulasAt
from game_model._rules.rule import Rule

from .._algebra.intervals import Interval, bounds
from .._algebra.program import Compiled, compiled
from .._algebra.terms import Algebra, Term
from .equations import LEAST_SHARE, Leads, growth_terms
from .flow import opponent

_MOST_STEPS, _MOST_GAINS = 1000, 200
"""Past either, JAX does better to work out the payoffs alone, and to combine them as arrays."""
_LEAST_SHARES = (LEAST_SHARE, 1e-100, 1e-30, 1e-8)


def _payoff_terms(algebra: Algebra, payoffs: FormulasAt) -> list[Term]:
    """The formulas take two players' shares, which are the same where there is one population."""
    shares = [algebra.shares[s] for s in (*algebra.populations[0], *algebra.populations[-1])]
    return payoffs.formulas.payoffs(shares, list(map(algebra.term, payoffs.constants.T)), algebra)


def leads_of(algebra: Algebra, payoffs: FormulasAt, rule: type[Rule], gain_scale: Floats) -> Leads:
    """``gain_scale`` is [row, population]. A linear rule's leads are differences of payoffs, and do not use it."""
    populations, leads = algebra.populations, {}
    entries = iter(_payoff_terms(algebra, payoffs))
    for z, own in enumerate(populations):
        other, scale = opponent(z, len(populations)), algebra.term(gain_scale[:, z])
        rows = {a: [next(entries) for _ in populations[other]] for a in own}
        for a, b in itertools.combinations(own, 2):
            if rule.is_linear:
                by_opponent = [ours - theirs for ours, theirs in zip(rows[a], rows[b], strict=True)]
            else:
                by_opponent = [
                    algebra.mean([rule.net(algebra, (ours - theirs) * scale) for theirs in rows[b]], other)
                    for ours in rows[a]
                ]
            leads[a, b] = algebra.mean(by_opponent, other)
    return leads


def gain_scales(model: Model, points: np.ndarray) -> Floats:
    return np.ones((points.size, len(model.sizes))) if model.rule.is_linear else model.gain_scale(points, None)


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
    algebra, points, sizes = Algebra(model.sizes), np.arange(model.grid.size), model.sizes
    payoffs, program = model.formulas(points), None
    gains = sum(math.comb(k, 2) * sizes[opponent(z, len(sizes))] ** 2 for z, k in enumerate(sizes))
    if model.rule.is_linear or gains <= _MOST_GAINS:
        terms = growth_terms(algebra, leads_of(algebra, payoffs, type(model.rule), gain_scales(model, points)))
        program = compiled(algebra, terms, points.size)
    gives_payoffs = program is None or len(program.program.steps) > _MOST_STEPS
    if program is None or gives_payoffs:
        terms = list(map(algebra.restated, _payoff_terms(algebra, payoffs)))
        program = compiled(algebra, terms, points.size)
    is_doubtful = any(term.may_have_no_value for term in terms)
    return GridGrowth(program, gives_payoffs, _least_share(program, sizes) if is_doubtful else LEAST_SHARE)


def _least_share(growth: Compiled, sizes: Sequence[int]) -> float:
    """Floats can follow the formulas down to this share. It is large only for a hole that restating has left."""
    count, population = sum(sizes), np.repeat(np.arange(len(sizes)), sizes)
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
