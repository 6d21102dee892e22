"""One lap of an oscillation: up to the next peak in the ratio of two strategies, a section through every rest point."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from .._flows.field import ByPopulation, Field
from .legs import attempt, batch_shares, growths, on_one_core, trajectory_last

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


@on_one_core
def lap(rows: tuple[ByPopulation, Any, Any, Field], most_steps: Any, tolerance: Any) -> Lap:
    """From the logarithms, a step's size, and weights of +1 and -1 on the two strategies."""
    logs, step, weights, field = trajectory_last(rows)

    def advance(loop: tuple[Any, ...]) -> tuple[Any, ...]:
        taken, now, rates, phase, peak, limit = loop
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
        return taken + 1, now, rates, phase, jnp.where(accepted, jnp.maximum(peak, after), peak), limit

    flat, none = jnp.concatenate(logs), jnp.zeros(step.shape, int)
    begun = Lap(logs, step, none > 0, none, 0 * step, flat, flat, 0 * flat)
    first = 0, begun, growths(0.0, logs, field), none, 0 * step, jnp.inf + step
    last = jax.lax.while_loop(lambda loop: (loop[0] < most_steps) & jnp.any(~loop[1].closed), advance, first)
    return jax.tree.map(jnp.transpose, last[1])
