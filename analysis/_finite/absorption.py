"""The chances and times of absorption of a Markov chain on any states, and its stationary distribution.

Both solve a linear system in the chain's one-step probabilities (Kemeny and Snell, Finite Markov Chains, chapter 3),
which ``elimination.py`` does without subtracting. Absorbing states with one outcome are first lumped together.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from game_model import InputError
from game_model._chains.chain import Chain
from game_model._checks import Bools, Floats, Ints
from game_model._model.outcomes import outcome_codes
from game_model._model.starts import even_starts, split
from game_model._populations import StrategyCounts
from game_model._rules.views import logarithm

from . import in_logarithms
from .elimination import SMALLEST, Elimination
from .states import States

_MOST_STEPS = 1e288
"""Floats lose or invent a rate of up to 1e-300 in a step. Over so many steps, that is at most 1e-12 in a chance."""
_RARE_RATE = 1e-18
"""Only with rates under this can a chain be trapped for longer, in states that the caller did not expect."""
_STARTS_ALONG_A_SHARE, _MOST_EULER_STEPS = 6, 2000
"""The likeliest states are looked for by Euler's method on the mean flow, from a grid of starts."""


class TooRare(InputError):
    """The chain's rates are too small for floats."""


class Absorption(NamedTuple):
    """How a chain ends from some starts. A closed class of states is an end too, whose code is ``unresolved``."""

    codes: Ints
    chances: Floats
    """The probability of each outcome, by [start, outcome]."""
    steps: Floats
    """The mean number of steps until the end, by start."""
    steps_given: Floats
    """That mean among the runs with each outcome, by [start, outcome], or NaN where there are none."""


Eliminated = Callable[[Any, Any, Bools, bool], Any]
"""Makes an ``Elimination``: from the rates among some states, their numbers, the kept ones, and ``forward``."""


def _by_coordinates(states: States) -> Eliminated:
    return lambda rates, used, kept, forward: Elimination(rates, states.coordinates[used], kept, forward)


def ends(chain: Chain, states: States, chosen: Any) -> Absorption:
    eliminated = _by_coordinates(states)
    return absorption_of(
        states.transitions(chain), states.counts, states.n_strategies, eliminated, chosen, chain.is_steady
    )


def absorption_of(
    rates: Any,
    counts: Ints,
    n_strategies: StrategyCounts,
    eliminated: Eliminated,
    chosen: Any = slice(None),
    always_stops: bool = False,
) -> Absorption:
    """Returns how the chain ends. ``rates`` are the chances of each change in a step, and ``counts`` each state's."""
    is_closed = np.zeros(rates.shape[0], bool) if always_stops else in_closed_classes(rates)
    if is_closed.any():
        rates.data[np.repeat(is_closed, np.diff(rates.indptr))] = 0
        rates.eliminate_zeros()
    absorbed = np.flatnonzero(np.diff(rates.indptr) == 0)
    reached = outcome_codes(counts[absorbed] > 0, n_strategies, ~is_closed[absorbed])
    # The first absorbed state of each outcome stands for all of them.
    codes, first, outcome = np.unique(reached, return_index=True, return_inverse=True)
    stand_in = np.arange(rates.shape[0])
    stand_in[absorbed] = absorbed[first][outcome]
    used, number = np.unique(stand_in, return_inverse=True)
    links = rates.tocoo()
    lumped = sparse.csr_array((links.data, (number[links.row], number[links.col])), shape=(used.size,) * 2)
    del rates, links
    with np.errstate(all="ignore"):
        solver = eliminated(lumped, used, np.isin(used, absorbed), True)
        chances, steps = solver.expectations()
        steps_given = (solver.totals(chances) / chances)[number[chosen]]
    chances, steps = chances[number[chosen]], steps[number[chosen]]
    _require_representable((steps < _MOST_STEPS).all() and np.abs(chances.sum(axis=1) - 1).max() < 1e-9)
    return Absorption(codes[np.argsort(first)], chances, steps, np.where(chances > 1e-280, steps_given, np.nan))


def in_closed_classes(rates: sparse.csr_array) -> Bools:
    """Tells which states lie in a set that the chain never leaves, and in which it never stops."""
    count, part = connected_components(rates, connection="strong")
    origin = np.repeat(part, np.diff(rates.indptr))
    left = np.bincount(origin[origin != part[rates.indices]], minlength=count) > 0
    return (~left & (np.bincount(part) > 1))[part]


def stationary(chain: Chain, states: States) -> Floats:
    # Every mass is found as a multiple of the kept states' masses. So that none overflows, those are the
    # corners and the places where the large-N flow comes to rest.
    agents = chain.agents_by_strategy
    shares, half_an_mcs = (
        np.hstack(even_starts(_STARTS_ALONG_A_SHARE, states.n_strategies)).T,
        0.5 * chain.steps_per_mcs(states.agents) / agents,
    )
    for _ in range(min(max(states.agents), _MOST_EULER_STEPS)):
        chances = chain.chances(np.zeros(shares.shape[1], int), shares, strict=False)
        shares += half_an_mcs * (chain.moves.changes.T @ chances)
    edges = (np.rint(part.cumsum(axis=0)) for part in split(shares * agents, states.n_strategies, axis=0))
    wells = np.vstack([np.diff(part, axis=0, prepend=0) for part in edges])
    kept = (states.counts == agents.T).sum(axis=1) == len(states.n_strategies)
    kept[states.index(wells.T.astype(np.int64))] = True
    return stationary_of(states.transitions(chain), kept, _by_coordinates(states))


def stationary_of(rates: Any, kept: Bools, eliminated: Eliminated) -> Floats:
    """Returns the stationary law. It is first found on the ``kept`` states, which must include the likeliest."""
    with np.errstate(all="ignore"):
        if rates.data.min() < _RARE_RATE:
            _require_representable(eliminated(rates, slice(None), kept, True).expectations()[1].max() < _MOST_STEPS)
        solver = eliminated(rates, slice(None), kept, False)
        on_kept = in_logarithms.stationary(logarithm(solver.kept_rates))
        # The law must not rest on rates so small that floats may have lost or invented them.
        with_more = in_logarithms.stationary(logarithm(solver.kept_rates + SMALLEST))
        _require_representable(np.abs(with_more - on_kept).max() < 1e-12)
        mass = solver.masses(on_kept / on_kept.max())
    _require_representable(np.isfinite(mass.sum()))
    return mass / mass.sum()


def _require_representable(holds: Any) -> None:
    if not holds:
        raise TooRare(
            "This chain leaves some of its states with a chance under 1e-280 a step, too rare for 64-bit numbers. "
            "Use fewer agents or weaker selection."
        )
