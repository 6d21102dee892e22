"""One adaptive step of the Runge-Kutta pair of Tsitouras (Comput. Math. Appl. 62, 770, 2011), in NumPy or JAX."""

import functools
from typing import Any

import numpy as np

from .._flows.field import ByPopulation, Field, growth, is_too_long, needs_a_step_guard

# fmt: off
STAGES = (
    (0.161,),
    (-0.008480655492356989, 0.335480655492357,),
    (2.8971530571054935, -6.359448489975075, 4.3622954328695815,),
    (5.325864828439257, -11.748883564062828, 7.4955393428898365,
     -0.09249506636175525,),
    (5.86145544294642, -12.92096931784711, 8.159367898576159,
     -0.071584973281401, -0.028269050394068383,),
    (0.09646076681806523, 0.01, 0.4798896504144996,
     1.379008574103742, -3.290069515436081, 2.324710524099774,),
)
"""Each row weighs the rates so far, and gives the state at which the next is taken. The last gives the step's end."""
ERROR = (
    0.0017800110522257773, 0.0008164344596567463, -0.007880878010261994, 0.1447110071732629,
    -0.5823571654525552, 0.45808210592918686, -0.015151515151515152,
)
"""These weigh all seven rates, and give the step's error."""
# fmt: on
_TABLE = np.array([[*row, *[0] * (len(STAGES) - len(row))] for row in STAGES])

_ERROR_OF_A_LEAP = 1e3
"""A step that may have skipped a feature is given this error, which shortens the next one about fourfold."""
# This is the usual step-size control for a method of order 5 (Hairer, Norsett and Wanner, section II.4).
_SAFETY, _ERROR_EXPONENT, _LEAST_FACTOR, _MOST_FACTOR = 0.9, -0.2, 0.2, 10


def attempt(
    xp: Any, logs: ByPopulation, rates: ByPopulation, step: Any, field: Field, tolerance: Any
) -> tuple[ByPopulation, ByPopulation, Any, Any]:
    """Returns the logarithms and their rates after one step, whether it was accurate enough, and the next size."""
    after, stages = (_stages_in_numpy if xp is np else _stages_in_jax)(logs, rates, step, field)
    last, errors = tuple(own[-1] for own in stages), (step * _weighed(xp, ERROR, own) for own in stages)
    relative = (xp.max(xp.abs(off) / (1 + xp.abs(part)), axis=0) for off, part in zip(errors, logs, strict=True))
    error = functools.reduce(xp.maximum, relative) / tolerance
    error = xp.where(xp.isnan(error), np.inf, error)
    if needs_a_step_guard(field):
        error = xp.maximum(error, xp.where(is_too_long(xp, logs, after, step, field), _ERROR_OF_A_LEAP, 0))
    factor = xp.clip(_SAFETY * xp.exp(_ERROR_EXPONENT * xp.log(error)), _LEAST_FACTOR, _MOST_FACTOR)
    return after, last, error <= 1, xp.minimum(step * factor, 1e100)


def _weighed(xp: Any, weights: Any, stages: Any) -> Any:
    if xp is np:
        return np.einsum("s,s...->...", weights, stages[: len(weights)])
    # Written out, it fuses into one loop over the batch.
    return sum(weights[number] * stages[number] for number in range(len(weights)))


def _state_at(xp: Any, weights: Any, logs: ByPopulation, stages: ByPopulation, step: Any) -> ByPopulation:
    return tuple(part + step * _weighed(xp, weights, own) for part, own in zip(logs, stages, strict=True))


def _stages_in_numpy(
    logs: ByPopulation, rates: ByPopulation, step: Any, field: Field
) -> tuple[ByPopulation, ByPopulation]:
    """Returns the logarithms after the step, and each population's rates by [stage, strategy, trajectory]."""
    stages = tuple(np.repeat(own[None], len(ERROR), axis=0) for own in rates)
    for number, weights in enumerate(STAGES, start=1):
        after = _state_at(np, weights, logs, stages, step)
        for own, new in zip(stages, growth(np, after, field), strict=True):
            own[number] = new
    return after, stages


def _stages_in_jax(
    logs: ByPopulation, rates: ByPopulation, step: Any, field: Field
) -> tuple[ByPopulation, ByPopulation]:
    """Returns the same, by a loop that stays a loop. Written out, it would take longer both to compile and to run."""
    import jax
    import jax.numpy as jnp

    def one_stage(number: Any, so_far: tuple[ByPopulation, ByPopulation]) -> tuple[ByPopulation, ByPopulation]:
        stages = so_far[1]
        after = _state_at(jnp, jnp.asarray(_TABLE)[number], logs, stages, step)
        pairs = zip(stages, growth(jnp, after, field), strict=True)
        return after, tuple(jax.lax.dynamic_update_index_in_dim(own, new, number + 1, 0) for own, new in pairs)

    first = tuple(jnp.pad(own[None], ((0, len(STAGES)), (0, 0), (0, 0))) for own in rates)
    return jax.lax.fori_loop(0, len(STAGES), one_stage, (logs, first))
