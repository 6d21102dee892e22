"""The elimination of Grassmann, Taksar and Heyman (1985) for a small Markov chain, with every number as its logarithm.

States are removed one at a time, and the paths through each are added to the rates between the others. Nothing is
subtracted and nothing underflows, so it serves chains whose rates are too small for floats. It holds a dense matrix,
and is far slower than ``elimination.py``.
"""

from typing import NamedTuple

import numpy as np

from game_model._checks import Bools, Floats, Ints
from game_model._rules.views import log_total

NEVER = -np.inf
"""The logarithm of a rate of 0."""


class _Removal(NamedTuple):
    """One removed state, as it was linked to the states that were still there."""

    state: int
    leaving: float
    """Its total rate to those."""
    targets: Ints
    weights: Floats
    """The chance that it goes to each target."""
    sources: Ints
    visits: Floats
    """The mean number of steps that the chain spends in it, for each step that it spends in a source."""


def _remove(rates: Floats, state: int) -> _Removal:
    """Removes a state from the rates, in place. The state must not be absorbing."""
    rates[state, state] = NEVER
    targets, sources = np.flatnonzero(rates[state] > NEVER), np.flatnonzero(rates[:, state] > NEVER)
    leaving = float(log_total(rates[state, targets], axis=0))
    removal = _Removal(
        state, leaving, targets, rates[state, targets] - leaving, sources, rates[sources, state] - leaving
    )
    block = np.ix_(sources, targets)
    rates[block] = np.logaddexp(rates[block], removal.visits[:, None] + rates[state, targets])
    rates[state], rates[:, state] = NEVER, NEVER
    return removal


def stationary(log_rates: Floats, order: Ints | None = None) -> Floats:
    """Returns the stationary law, which is NaN if there is more than one. States are removed in that ``order``."""
    rates, removals, closed = log_rates.copy(), [], []
    for state in range(len(rates)) if order is None else order.tolist():
        rates[state, state] = NEVER
        if (rates[state] > NEVER).any():
            removals.append(_remove(rates, state))
        else:  # it is the last of a set of states that the chain never leaves
            closed.append(state)
    if len(closed) > 1:
        return np.full(len(rates), np.nan)
    mass = np.where(np.arange(len(rates)) == closed[0], 0, NEVER)
    for removal in reversed(removals):
        if removal.sources.size:
            mass[removal.state] = log_total(mass[removal.sources] + removal.visits, axis=0)
    weights = np.exp(mass - mass.max())
    return weights / weights.sum()


def absorption(log_rates: Floats, outcomes: Bools, order: Ints) -> tuple[Floats, Floats]:
    """Returns two arrays of logarithms [start, outcome]: the chance, and that times the mean steps to the outcome.

    ``outcomes`` [state, outcome] marks the absorbing states. The others are removed in that ``order``.
    """
    rates = log_rates.copy()
    removals = [_remove(rates, state) for state in order.tolist() if not outcomes[state].any()]
    chances = np.where(outcomes, 0, NEVER)
    for removal in reversed(removals):
        chances[removal.state] = log_total(removal.weights[:, None] + chances[removal.targets], axis=0)
    # The times solve the same system, with the chances as its right side: a forward sweep, and then a backward one.
    steps = np.where(outcomes.any(axis=1, keepdims=True), NEVER, chances)
    for removal in removals:
        steps[removal.sources] = np.logaddexp(steps[removal.sources], removal.visits[:, None] + steps[removal.state])
    for removal in reversed(removals):
        afterwards = log_total(removal.weights[:, None] + steps[removal.targets], axis=0)
        steps[removal.state] = np.logaddexp(steps[removal.state] - removal.leaving, afterwards)
    return chances, steps
