"""A *segment* of an integration: some adaptive Runge-Kutta steps of a batch, in NumPy or JAX.

Each trajectory has its own step size, and stops once one of these holds:

- *Trapped.* Each population's commonest strategy beats all others, and would still if the other population's
  minority switched to whatever suits it least. Both then grow for ever, and the limit is that corner.
- *Frozen.* The strategies above 1e-13 tie among themselves, and none of the others is growing.
- *Balanced.* Gains and losses cancel. That is a limit only if it is at a sink.

Where payoffs depend on the shares, the first test takes bounds on them all the way to the corner, and there is no
second. The third then only says that the trajectory has all but stopped, and ``stiff_continuation.py`` takes it on.
"""

from typing import Any, NamedTuple

import numpy as np

from game_model._chains.means import meetings

from .._flows import trees
from .._flows.field import ByPopulation, Field, growth, imitation_growth, shares
from .loops import Loop
from .tsit5 import attempt

RUNNING, TRAPPED, FROZEN, BALANCED = range(4)

EXTINCT = 1e-13
_MARGIN = 1e-7
"""It keeps a start on the saddle itself from being trapped by rounding."""
_MOST_BOUNDED = 500
"""The bounds of formulas with more instructions take too long to compile. Their corners are found as sinks are."""
_JITTER = 100
"""A growth rate under so many times the tolerance is the solver's own noise."""


class Progress(NamedTuple):
    """Where each trajectory is: the logarithms of its shares, the size of its next step, and its verdict."""

    logs: ByPopulation
    step: Any
    verdict: Any


def _verdicts(xp: Any, logs: ByPopulation, field: Field, rates: ByPopulation, balance: Any) -> Any:
    """Returns the verdict on each trajectory, by the three tests above."""
    state = shares(xp, logs, field)
    mutation = 0.0 if field.mutation is None else field.mutation
    alive = [(part > EXTINCT) | (mutation > 0) for part in state]
    if field.formulas:
        return _balance_of_formulas(xp, field, rates, alive, balance)
    trapped = frozen = mutation == 0
    balanced = fading = True
    for z, advantage in enumerate(field.advantage):
        own, other, size = state[z], state[1 - z], xp.abs(advantage)
        fading = fading & (alive[z] | (rates[z] <= 0)).all(axis=0)
        frozen = frozen & (~alive[z] | (imitation_growth(size, alive[z], alive[1 - z]) == 0)).all(axis=0)
        gross = imitation_growth(size, own, other) + mutation
        balanced = balanced & (~alive[z] | (xp.abs(rates[z]) <= balance * gross)).all(axis=0)
        is_linear = advantage.ndim == own.ndim + 2
        trapped = trapped & (
            is_linear and _leader_is_safe(xp, advantage, own, other, field.present[z], field.present[1 - z])
        )
    return xp.where(trapped, TRAPPED, xp.where(fading & frozen, FROZEN, xp.where(fading & balanced, BALANCED, RUNNING)))


def _balance_of_formulas(xp: Any, field: Field, rates: ByPopulation, alive: list[Any], balance: Any) -> Any:
    typical, balanced = field.numbers.typical, True
    for z, own in enumerate(rates):
        balanced = balanced & xp.where(alive[z], xp.abs(own) <= balance * typical[z], own <= 0).all(axis=0)
    return xp.where(balanced, BALANCED, RUNNING)


def _is_leading(xp: Any, own: Any) -> Any:
    """Tells which strategy is the commonest, by [strategy, trajectory]."""
    return xp.arange(len(own))[:, None] == own.argmax(axis=0)


def _or_trapped_by_bounds(xp: Any, verdict: Any, logs: ByPopulation, field: Field) -> Any:
    """Tests formulas for being trapped. Their bounds cost as much as a step, so this comes only after a segment."""
    if not field.formulas or not field.formulas.follows_the_means or field.mutation is not None:
        return verdict
    if len(field.formulas.formulas.instructions) > _MOST_BOUNDED:
        return verdict
    state, trapped, low, high = shares(xp, logs, field), field.numbers.gain_scale[0] > 0, [], []
    for own, present in zip(state, field.present, strict=True):
        leading = _is_leading(xp, own)
        low.append(xp.where(leading, own, 0))
        high.append(xp.where(leading, 1, (1 - own.max(axis=0)) * present))
    for z, least in enumerate(field.formulas.least_advantages(xp, low, high, field.numbers.payoff_constants)):
        others = meetings(state, z)
        trapped = trapped & _leader_is_safe(xp, least, state[z], others, field.present[z], meetings(field.present, z))
    return xp.where(trapped, TRAPPED, verdict)


def _leader_is_safe(xp: Any, advantage: Any, own: Any, other: Any, present: Any, other_present: Any) -> Any:
    """Tells whether the commonest strategy beats each other one, whatever the other population's minority plays.

    ``advantage[a, b, c]`` is what a earns more than b against c. ``own`` and ``other`` are the two populations' shares.
    """
    leader, other_leader = _is_leading(xp, own), _is_leading(xp, other)
    margins = sum(xp.where(leader[a], advantage[a], 0) for a in range(len(own)))
    against_leader = xp.where(other_leader, margins, 0).sum(axis=1)
    worst = xp.where(other_present, margins, np.inf).min(axis=1)
    minority = xp.where(other_leader, 0, other).sum(axis=0)
    safe = (against_leader > 0) & ((1 - minority) * against_leader * (1 - _MARGIN) + minority * worst > 0)
    return (safe | leader | ~present).all(axis=0)


class _Constants(NamedTuple):
    field: Field
    steps: Any
    tolerance: Any
    balance: Any


class _State(NamedTuple):
    progress: Progress
    rates: ByPopulation
    area: Any
    """The integral of the shares over time, under a smooth window."""
    reversals: Any
    """How often each strategy's growth has changed its sign."""


def _begin(
    xp: Any, batch: tuple[Progress, Field], steps: Any, tolerance: Any, balance: Any
) -> tuple[_Constants, _State]:
    progress, field = trees.trajectory_last(xp, batch)
    rates = growth(xp, progress.logs, field)
    verdict = xp.where(steps == 0, _verdicts(xp, progress.logs, field, rates, balance), progress.verdict)
    at_first = xp.concatenate(shares(xp, progress.logs, field))
    # The tiny area makes the start the average of a trajectory that takes no step.
    state = _State(progress._replace(verdict=verdict), rates, 1e-200 * at_first, xp.zeros(at_first.shape, np.int32))
    return _Constants(field, steps, tolerance, balance), state


def _is_unfinished(xp: Any, state: _State) -> Any:
    return xp.any(state.progress.verdict == RUNNING)


def _advance(xp: Any, constants: _Constants, taken: Any, state: _State) -> _State:
    field, steps, tolerance, balance = constants
    now, rates, area, reversals = state
    logs, new_rates, accurate, step = attempt(xp, now.logs, rates, now.step, field, tolerance)
    new, old = (logs, _verdicts(xp, logs, field, new_rates, balance), new_rates), (now.logs, now.verdict, rates)
    accepted = accurate & (now.verdict == RUNNING)
    # A smooth window keeps an unfinished revolution out of the average.
    weight = xp.where(accepted, now.step * xp.sin(np.pi * (taken + 0.5) / steps) ** 2, 0)
    at_both_ends = xp.concatenate(shares(xp, logs, field)) + xp.concatenate(shares(xp, now.logs, field))
    area = area + xp.where(accepted, weight * at_both_ends, 0)
    has_turned = xp.concatenate(new_rates) * xp.concatenate(rates) < -((_JITTER * tolerance) ** 2)
    reversals = reversals + (accepted & has_turned)
    logs, verdict, rates = trees.mapped(lambda a, b: xp.where(accepted, a, b), new, old)
    return _State(Progress(logs, step, verdict), rates, area, reversals)


def _finish(xp: Any, constants: _Constants, state: _State) -> tuple[Progress, Any, Any]:
    progress = state.progress
    ended = progress._replace(verdict=_or_trapped_by_bounds(xp, progress.verdict, progress.logs, constants.field))
    average = len(progress.logs) * state.area / state.area.sum(axis=0)
    return trees.mapped(xp.transpose, (ended, average, state.reversals.max(axis=0)))


SEGMENT = Loop("segment", _begin, _is_unfinished, _advance, _finish)
"""It gives the progress, the segment's time average of the shares, and the most reversals of any strategy's growth.

A segment of no steps gives the verdicts at the start, which so need no program of their own.
"""
