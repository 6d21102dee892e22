"""A *segment* of an integration: some adaptive Runge-Kutta steps (Tsitouras, 2011; diffrax's Tsit5) of a batch.

Each trajectory has its own step size, and stops once one of these holds:

- *Trapped.* Each population's commonest strategy beats all others, and would still if the other population's
  minority switched to whatever suits it least. Both then grow for ever, and the limit is that corner.
- *Frozen.* The strategies above 1e-13 tie among themselves, and none of the others is growing.
- *Balanced.* Gains and losses cancel. That is a limit only if it is at a sink.

Where payoffs depend on the shares, the first test takes bounds on them all the way to the corner, and there is no
second. The third then only says that the trajectory has all but stopped, and ``stiff_continuation.py`` takes it on.
"""

import functools
from typing import Any, NamedTuple

import diffrax
import jax
import jax.numpy as jnp

from game_model._chains.means import meetings

from .._flows.field import ByPopulation, Field, growth, imitation_growth, is_too_long, needs_a_step_guard, shares
from .loops import Loop

RUNNING, TRAPPED, FROZEN, BALANCED = range(4)

EXTINCT = 1e-13
_MARGIN = 1e-7
"""It keeps a start on the saddle itself from being trapped by rounding."""
_ERROR_OF_A_LEAP = 1e3
"""A step that may have skipped a feature is given this error, which shortens the next one about fourfold."""
# This is the usual step-size control for a method of order 5 (Hairer, Norsett and Wanner, section II.4).
_SAFETY, _ERROR_EXPONENT, _LEAST_FACTOR, _MOST_FACTOR = 0.9, -0.2, 0.2, 10
_MOST_BOUNDED = 500
"""The bounds of formulas with more instructions take too long to compile. Their corners are found as sinks are."""
_JITTER = 100
"""A growth rate under so many times the tolerance is the solver's own noise."""


class Progress(NamedTuple):
    """Where each trajectory is: the logarithms of its shares, the size of its next step, and its verdict."""

    logs: ByPopulation
    step: Any
    verdict: Any


def _verdict(logs: ByPopulation, field: Field, rates: ByPopulation, balance: Any) -> Any:
    """Returns the verdict on one trajectory, by the three tests above."""
    state = shares(logs, field)
    mutation = 0.0 if field.mutation is None else field.mutation
    alive = [(part > EXTINCT) | (mutation > 0) for part in state]
    if field.formulas:
        return _balance_of_formulas(field, rates, alive, balance)
    trapped = frozen = jnp.asarray(mutation == 0)
    balanced = fading = jnp.asarray(True)
    for z, advantage in enumerate(field.advantage):
        own, other, size = state[z], state[1 - z], jnp.abs(advantage)
        fading &= jnp.all(alive[z] | (rates[z] <= 0))
        frozen &= jnp.all(~alive[z] | (imitation_growth(size, alive[z], alive[1 - z]) == 0))
        gross = imitation_growth(size, own, other) + mutation
        balanced &= jnp.all(~alive[z] | (jnp.abs(rates[z]) <= balance * gross))
        trapped &= advantage.ndim == 3 and _leader_is_safe(
            advantage, own, other, field.present[z], field.present[1 - z]
        )
    return jnp.where(
        trapped, TRAPPED, jnp.where(fading & frozen, FROZEN, jnp.where(fading & balanced, BALANCED, RUNNING))
    )


def _balance_of_formulas(field: Field, rates: ByPopulation, alive: list[Any], balance: Any) -> Any:
    typical, balanced = field.numbers.typical, jnp.asarray(True)
    for z in range(len(rates)):
        balanced &= jnp.all(jnp.where(alive[z], jnp.abs(rates[z]) <= balance * typical[z], rates[z] <= 0))
    return jnp.where(balanced, BALANCED, RUNNING)


@functools.partial(jax.vmap, in_axes=-1)
def _or_trapped_by_bounds(verdict: Any, logs: ByPopulation, field: Field) -> Any:
    """Tests formulas for being trapped. Their bounds cost as much as a step, so this comes only after a segment."""
    if not field.formulas or not field.formulas.follows_the_means or field.mutation is not None:
        return verdict
    if len(field.formulas.formulas.instructions) > _MOST_BOUNDED:
        return verdict
    state, trapped, low, high = shares(logs, field), field.numbers.gain_scale[0] > 0, [], []
    for own, present in zip(state, field.present, strict=True):
        leading = jnp.arange(len(own)) == own.argmax()
        low.append(jnp.where(leading, own, 0))
        high.append(jnp.where(leading, 1, (1 - own.max()) * present))
    for z, least in enumerate(field.formulas.least_advantages(jnp, low, high, field.numbers.payoff_constants)):
        trapped &= _leader_is_safe(least, state[z], meetings(state, z), field.present[z], meetings(field.present, z))
    return jnp.where(trapped, TRAPPED, verdict)


def _leader_is_safe(advantage: Any, own: Any, other: Any, present: Any, other_present: Any) -> Any:
    """Tells whether the commonest strategy beats each other one, whatever the other population's minority plays.

    ``advantage[a, b, c]`` is what a earns more than b against c. ``own`` and ``other`` are the two populations' shares.
    """
    leader, other_leader = jnp.arange(len(own)) == own.argmax(), jnp.arange(len(other)) == other.argmax()
    margins = sum(advantage[a] * leader[a] for a in range(len(own)))
    against_leader = jnp.where(other_leader, margins, 0).sum(axis=1)
    worst = jnp.where(other_present, margins, jnp.inf).min(axis=1)
    minority = jnp.where(other_leader, 0, other).sum()
    safe = (against_leader > 0) & ((1 - minority) * against_leader * (1 - _MARGIN) + minority * worst > 0)
    return jnp.all(safe | leader | ~present)


# With the trajectory as the last axis, XLA's loops run along it in vector registers.
growths = jax.vmap(growth, in_axes=(None, -1, -1), out_axes=-1)
_verdicts = jax.vmap(_verdict, in_axes=(-1, -1, -1, None))
_are_too_long = jax.vmap(is_too_long, in_axes=-1)
batch_shares = jax.vmap(shares, in_axes=-1, out_axes=-1)


def trajectory_last(tree: Any) -> Any:
    return jax.tree.map(lambda array: jnp.moveaxis(array, 0, -1), tree)


def attempt(
    logs: ByPopulation, rates: ByPopulation, step: Any, field: Field, tolerance: Any
) -> tuple[ByPopulation, ByPopulation, Any, Any]:
    """Returns the logarithms and their rates after one step, whether it was accurate enough, and the next size."""

    def times(rates: ByPopulation, factor: Any) -> ByPopulation:
        return tuple(part * factor for part in rates)

    # One solver step of length 1 moves each trajectory by its own step, which scales its field.
    solver: Any = diffrax.Tsit5()
    term: Any = diffrax.ODETerm(lambda time, logs, step: times(growths(time, logs, field), step))
    after, errors, _, (_, stretched_rates), _ = solver.step(
        term, 0.0, 1.0, logs, step, (False, times(rates, step)), False
    )
    relative = (jnp.max(jnp.abs(off) / (1 + jnp.abs(part)), axis=0) for off, part in zip(errors, logs, strict=True))
    error = functools.reduce(jnp.maximum, relative) / tolerance
    error = jnp.where(jnp.isnan(error), jnp.inf, error)
    if needs_a_step_guard(field):
        error = jnp.maximum(error, jnp.where(_are_too_long(logs, after, step, field), _ERROR_OF_A_LEAP, 0))
    factor = jnp.clip(_SAFETY * jnp.exp(_ERROR_EXPONENT * jnp.log(error)), _LEAST_FACTOR, _MOST_FACTOR)
    next_step = jnp.minimum(step * factor, 1e100)
    return after, times(stretched_rates, 1 / step), error <= 1, next_step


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


def _begin(batch: tuple[Progress, Field], steps: Any, tolerance: Any, balance: Any) -> tuple[_Constants, _State]:
    progress, field = trajectory_last(batch)
    rates = growths(0.0, progress.logs, field)
    verdict = jax.lax.cond(
        steps == 0,
        lambda: _verdicts(progress.logs, field, rates, balance).astype(progress.verdict.dtype),
        lambda: progress.verdict,
    )
    at_first = jnp.concatenate(batch_shares(progress.logs, field))
    # The tiny area makes the start the average of a trajectory that takes no step.
    state = _State(progress._replace(verdict=verdict), rates, 1e-200 * at_first, jnp.zeros(at_first.shape, jnp.int32))
    return _Constants(field, steps, tolerance, balance), state


def _is_unfinished(state: _State) -> Any:
    return jnp.any(state.progress.verdict == RUNNING)


def _advance(constants: _Constants, taken: Any, state: _State) -> _State:
    field, steps, tolerance, balance = constants
    now, rates, area, reversals = state
    logs, new_rates, accurate, step = attempt(now.logs, rates, now.step, field, tolerance)
    new, old = (logs, _verdicts(logs, field, new_rates, balance), new_rates), (now.logs, now.verdict, rates)
    accepted = accurate & (now.verdict == RUNNING)
    # A smooth window keeps an unfinished revolution out of the average.
    weight = jnp.where(accepted, now.step * jnp.sin(jnp.pi * (taken + 0.5) / steps) ** 2, 0)
    at_both_ends = jnp.concatenate(batch_shares(logs, field)) + jnp.concatenate(batch_shares(now.logs, field))
    area += jnp.where(accepted, weight * at_both_ends, 0)
    reversals += accepted & (jnp.concatenate(new_rates) * jnp.concatenate(rates) < -((_JITTER * tolerance) ** 2))
    logs, verdict, rates = jax.tree.map(lambda a, b: jnp.where(accepted, a, b), new, old)
    return _State(Progress(logs, step, verdict), rates, area, reversals)


def _finish(constants: _Constants, state: _State) -> tuple[Progress, Any, Any]:
    progress = state.progress
    ended = progress._replace(verdict=_or_trapped_by_bounds(progress.verdict, progress.logs, constants.field))
    average = len(progress.logs) * state.area / state.area.sum(axis=0)
    return jax.tree.map(jnp.transpose, (ended, average, state.reversals.max(axis=0)))


SEGMENT = Loop(_begin, _is_unfinished, _advance, _finish)
"""It gives the progress, the segment's time average of the shares, and the most reversals of any strategy's growth.

A segment of no steps gives the verdicts at the start, which so need no program of their own.
"""
