"""The Poincaré map: it integrates a trajectory until that next crosses a section.

The section is where the ratio of two chosen strategies has a maximum. It passes through every rest point, so it cuts
even the smallest cycle around one. The solver closes in on the crossing by the secant rule. On the way it notes the
time, the range and the integral of the shares, by cubic Hermite interpolation within each step.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from .._flows.field import ByPopulation, Field
from .loops import Loop
from .segments import attempt, batch_shares, growths, trajectory_last

# The ratio goes through these phases in order.
_BEGUN, _FALLING, _RISING, _PEAKED = range(4)

_AT_THE_PEAK = 1e-9
"""The ratio has peaked once its rise is under this part of the fastest that it had."""


class Return(NamedTuple):
    """One return to the section, for each trajectory of a batch."""

    logs: ByPopulation
    """The logarithms of the shares at its end."""
    step: Any
    closed: Any
    """Whether it reached the section within its steps."""
    steps: Any
    time: Any
    low: Any
    high: Any
    """The least and the greatest logarithm of each share on the way."""
    area: Any
    """The integral of each share over time."""


class _Constants(NamedTuple):
    field: Field
    weights: Any
    """They are +1 and -1 on the two strategies whose ratio is watched, and 0 on the others."""
    tolerance: Any


class _State(NamedTuple):
    so_far: Return
    rates: ByPopulation
    phase: Any
    fastest_rise: Any
    """The fastest rise of the ratio's logarithm so far."""
    limit: Any
    """The longest step that would not pass the peak."""


def _begin(batch: tuple[ByPopulation, Any, Any, Field], most_steps: Any, tolerance: Any) -> tuple[_Constants, _State]:
    logs, step, weights, field = trajectory_last(batch)
    flat, none = jnp.concatenate(logs), jnp.zeros(step.shape, int)
    begun = Return(logs, step, closed=none > 0, steps=none, time=0 * step, low=flat, high=flat, area=0 * flat)
    state = _State(begun, growths(0.0, logs, field), phase=none, fastest_rise=0 * step, limit=jnp.inf + step)
    return _Constants(field, weights, tolerance), state


def _is_unfinished(state: _State) -> Any:
    return jnp.any(~state.so_far.closed)


def _advance(constants: _Constants, taken: Any, state: _State) -> _State:
    field, weights, tolerance = constants
    now, rates, phase, fastest_rise, limit = state
    size = jnp.minimum(now.step, limit)
    logs, new_rates, is_accurate, next_step = attempt(now.logs, rates, size, field, tolerance)
    rise_before = (weights * jnp.concatenate(rates)).sum(axis=0)
    rise_after = (weights * jnp.concatenate(new_rates)).sum(axis=0)
    is_rising, is_going = phase == _RISING, phase != _PEAKED

    # A step past the peak is taken again, shorter. The steps before it close in by the secant rule.
    is_past = is_rising & (rise_after < -_AT_THE_PEAK * fastest_rise)
    is_accepted = is_going & is_accurate & ~is_past
    secant = size * jnp.where(is_past, rise_before, rise_after) / (rise_before - rise_after)
    is_slowing = is_rising & (rise_after < rise_before)
    limit = jnp.where(is_accurate, jnp.where(is_slowing, secant, jnp.inf), limit)
    ends_its_phase = jnp.select(
        [phase == _BEGUN, phase == _FALLING],
        [rise_after < 0, rise_after > 0],
        rise_after <= _AT_THE_PEAK * fastest_rise,
    )
    phase += is_accepted & ends_its_phase

    stepped = _with_a_step(now, rates, logs, new_rates, size, field), new_rates
    now, rates = jax.tree.map(lambda new, old: jnp.where(is_accepted, new, old), stepped, (now, rates))
    # A step that was cut short for the peak says nothing of the size that the solver could take.
    step = jnp.where(is_going & (~is_accurate | (size == now.step)), next_step, now.step)
    now = now._replace(step=step, closed=phase == _PEAKED, steps=now.steps + is_going)
    fastest_rise = jnp.where(is_accepted, jnp.maximum(fastest_rise, rise_after), fastest_rise)
    return _State(now, rates, phase, fastest_rise, limit)


def _with_a_step(
    now: Return, rates: ByPopulation, logs: ByPopulation, new_rates: ByPopulation, size: Any, field: Field
) -> Return:
    """Adds a step to the totals. Below, u is a logarithm, g its rate and x its share, before (0) and after (1)."""
    u0, u1, g0, g1 = map(jnp.concatenate, (now.logs, logs, rates, new_rates))
    x0, x1 = (jnp.concatenate(batch_shares(ends, field)) for ends in (now.logs, logs))
    at = jnp.where(g0 * g1 < 0, g0 / (g0 - g1), 1)  # the part of the step after which u turns round, if it does
    turning = u0 + at**2 * (3 - 2 * at) * (u1 - u0) + size * at * (1 - at) * ((1 - at) * g0 - at * g1)
    return now._replace(
        logs=logs,
        time=now.time + size,
        low=jnp.minimum(now.low, jnp.minimum(turning, u1)),
        high=jnp.maximum(now.high, jnp.maximum(turning, u1)),
        area=now.area + size * (x0 + x1) / 2 + size**2 * (x0 * g0 - x1 * g1) / 12,
    )


def _finish(constants: _Constants, state: _State) -> Return:
    return jax.tree.map(jnp.transpose, state.so_far)


POINCARE_RETURN = Loop(_begin, _is_unfinished, _advance, _finish)
"""Its batch is the logarithms, a step's size, the weights of the two strategies, and the field."""
