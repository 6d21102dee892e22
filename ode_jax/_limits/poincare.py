"""The Poincaré map: it integrates a trajectory until that next crosses a section.

The section is where the ratio of two chosen strategies has a maximum. It passes through every rest point, so it cuts
even the smallest cycle around one. The solver closes in on the crossing by the secant rule. On the way it notes the
time, the range and the integral of the shares, by cubic Hermite interpolation within each step.
"""

from typing import Any, NamedTuple

import numpy as np

from .._flows import trees
from .._flows.field import ByPopulation, Field, growth, shares
from .loops import Loop
from .tsit5 import attempt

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


def _begin(
    xp: Any, batch: tuple[ByPopulation, Any, Any, Field], most_steps: Any, tolerance: Any
) -> tuple[_Constants, _State]:
    logs, step, weights, field = trees.trajectory_last(xp, batch)
    flat, none = xp.concatenate(logs), xp.zeros(step.shape, int)
    begun = Return(logs, step, closed=none > 0, steps=none, time=0 * step, low=flat, high=flat, area=0 * flat)
    state = _State(begun, growth(xp, logs, field), phase=none, fastest_rise=0 * step, limit=np.inf + step)
    return _Constants(field, weights, tolerance), state


def _is_unfinished(xp: Any, state: _State) -> Any:
    return xp.any(~state.so_far.closed)


def _advance(xp: Any, constants: _Constants, taken: Any, state: _State) -> _State:
    field, weights, tolerance = constants
    now, rates, phase, fastest_rise, limit = state
    size = xp.minimum(now.step, limit)
    logs, new_rates, is_accurate, next_step = attempt(xp, now.logs, rates, size, field, tolerance)
    rise_before = (weights * xp.concatenate(rates)).sum(axis=0)
    rise_after = (weights * xp.concatenate(new_rates)).sum(axis=0)
    is_rising, is_going = phase == _RISING, phase != _PEAKED

    # A step past the peak is taken again, shorter. The steps before it close in by the secant rule.
    is_past = is_rising & (rise_after < -_AT_THE_PEAK * fastest_rise)
    is_accepted = is_going & is_accurate & ~is_past
    secant = size * xp.where(is_past, rise_before, rise_after) / (rise_before - rise_after)
    is_slowing = is_rising & (rise_after < rise_before)
    limit = xp.where(is_accurate, xp.where(is_slowing, secant, np.inf), limit)
    has_turned = xp.where(phase == _BEGUN, rise_after < 0, rise_after > 0)
    ends_its_phase = xp.where(phase <= _FALLING, has_turned, rise_after <= _AT_THE_PEAK * fastest_rise)
    phase = phase + (is_accepted & ends_its_phase)

    stepped = _with_a_step(xp, now, rates, logs, new_rates, size, field), new_rates
    now, rates = trees.mapped(lambda new, old: xp.where(is_accepted, new, old), stepped, (now, rates))
    # A step that was cut short for the peak says nothing of the size that the solver could take.
    step = xp.where(is_going & (~is_accurate | (size == now.step)), next_step, now.step)
    now = now._replace(step=step, closed=phase == _PEAKED, steps=now.steps + is_going)
    fastest_rise = xp.where(is_accepted, xp.maximum(fastest_rise, rise_after), fastest_rise)
    return _State(now, rates, phase, fastest_rise, limit)


def _with_a_step(
    xp: Any, now: Return, rates: ByPopulation, logs: ByPopulation, new_rates: ByPopulation, size: Any, field: Field
) -> Return:
    """Adds a step to the totals. Below, u is a logarithm, g its rate and x its share, before (0) and after (1)."""
    u0, u1, g0, g1 = map(xp.concatenate, (now.logs, logs, rates, new_rates))
    x0, x1 = (xp.concatenate(shares(xp, ends, field)) for ends in (now.logs, logs))
    at = xp.where(g0 * g1 < 0, g0 / (g0 - g1), 1)  # the part of the step after which u turns round, if it does
    turning = u0 + at**2 * (3 - 2 * at) * (u1 - u0) + size * at * (1 - at) * ((1 - at) * g0 - at * g1)
    return now._replace(
        logs=logs,
        time=now.time + size,
        low=xp.minimum(now.low, xp.minimum(turning, u1)),
        high=xp.maximum(now.high, xp.maximum(turning, u1)),
        area=now.area + size * (x0 + x1) / 2 + size**2 * (x0 * g0 - x1 * g1) / 12,
    )


def _finish(xp: Any, constants: _Constants, state: _State) -> Return:
    return trees.mapped(xp.transpose, state.so_far)


POINCARE_RETURN = Loop("return", _begin, _is_unfinished, _advance, _finish)
"""Its batch is the logarithms, a step's size, the weights of the two strategies, and the field."""
