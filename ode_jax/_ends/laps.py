"""One lap of an oscillation: up to the next peak in the ratio of two strategies, a section through every rest point."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from .._flows.field import ByPopulation, Field
from .legs import attempt, batch_shares, growths, trajectory_last
from .loops import Loop

_FALLING, _RISING, _PEAKED = 1, 2, 3


class Lap(NamedTuple):
    """By trajectory. Logarithms and shares run through both populations."""

    logs: ByPopulation
    step: Any
    closed: Any
    steps: Any
    time: Any
    low: Any
    high: Any
    """Of the logarithms."""
    area: Any
    """Of the shares over time."""


class _Constants(NamedTuple):
    field: Field
    weights: Any
    """They are +1 and -1 on the two strategies whose ratio is watched, and 0 on the others."""
    tolerance: Any


class _State(NamedTuple):
    lap: Lap
    rates: ByPopulation
    phase: Any
    peak: Any
    """The fastest rise of the ratio's logarithm so far."""
    limit: Any
    """The longest step that would not pass the peak."""


def _begin(batch: tuple[ByPopulation, Any, Any, Field], most_steps: Any, tolerance: Any) -> tuple[_Constants, _State]:
    logs, step, weights, field = trajectory_last(batch)
    flat, none = jnp.concatenate(logs), jnp.zeros(step.shape, int)
    begun = Lap(logs, step, none > 0, none, 0 * step, flat, flat, 0 * flat)
    state = _State(begun, growths(0.0, logs, field), none, 0 * step, jnp.inf + step)
    return _Constants(field, weights, tolerance), state


def _is_unfinished(state: _State) -> Any:
    return jnp.any(~state.lap.closed)


def _advance(constants: _Constants, taken: Any, state: _State) -> _State:
    field, weights, tolerance = constants
    now, rates, phase, peak, limit = state
    size = jnp.minimum(now.step, limit)
    logs, new_rates, accurate, next_step = attempt(now.logs, rates, size, field, tolerance)
    u0, u1, g0, g1 = map(jnp.concatenate, (now.logs, logs, rates, new_rates))
    before, after = (weights * g0).sum(axis=0), (weights * g1).sum(axis=0)
    rising, going = phase == _RISING, phase != _PEAKED
    # A step past the peak is taken again, shorter. The steps before it close in by the secant rule.
    past = rising & (after < -1e-9 * peak)
    accepted = going & accurate & ~past
    secant = size * jnp.where(past, before, after) / (before - after)
    limit = jnp.where(accurate, jnp.where(rising & (after < before), secant, jnp.inf), limit)
    phase += accepted & jnp.select([phase == 0, phase == _FALLING], [after < 0, after > 0], after <= 1e-9 * peak)

    # The cubic through both ends and their slopes gives a turning point, and the shares' integral.
    at = jnp.where(g0 * g1 < 0, g0 / (g0 - g1), 1)
    turn = u0 + at**2 * (3 - 2 * at) * (u1 - u0) + size * at * (1 - at) * ((1 - at) * g0 - at * g1)
    x0, x1 = (jnp.concatenate(batch_shares(ends, field)) for ends in (now.logs, logs))
    area = now.area + size * (x0 + x1) / 2 + size**2 * (x0 * g0 - x1 * g1) / 12
    low, high = jnp.minimum(now.low, jnp.minimum(turn, u1)), jnp.maximum(now.high, jnp.maximum(turn, u1))
    new = now._replace(logs=logs, time=now.time + size, low=low, high=high, area=area), new_rates
    now, rates = jax.tree.map(lambda a, b: jnp.where(accepted, a, b), new, (now, rates))
    step = jnp.where(going & (~accurate | (size == now.step)), next_step, now.step)
    now = now._replace(step=step, closed=phase == _PEAKED, steps=now.steps + going)
    return _State(now, rates, phase, jnp.where(accepted, jnp.maximum(peak, after), peak), limit)


def _finish(constants: _Constants, state: _State) -> Lap:
    return jax.tree.map(jnp.transpose, state.lap)


LAP = Loop(_begin, _is_unfinished, _advance, _finish)
"""Its batch is the logarithms, a step's size, the weights of the two strategies, and the field."""
