"""Any number of trajectories, vmapped by JAX, by the eighth-order method of Prince and Dormand (1981)."""

import functools
from typing import Any

import diffrax
import jax
import jax.numpy as jnp
import numpy as np

from game_model._checks import Floats

from .._flows.field import ByPopulation, Field, growth, is_too_long, needs_a_step_guard, shares
from .._flows.on_jax import in_batches
from .solved import TOLERANCE, Solved, first_step

METHOD = "Dopri8"


def solve(field: Field, logs: ByPopulation, times: Floats, max_steps: int, batch: int, backend: str) -> Solved:
    """Each array has a row for each trajectory. So have the ``times``, which are in the flow's scaled time."""
    # Each number of times costs a compilation, so small jobs round theirs up by repeating the last.
    count = times.shape[1]
    padded = np.pad(times, ((0, 0), (0, -count % 640 if batch == 1 else 0)), "edge")
    run = functools.partial(_solve, max_steps=max_steps)
    paths, is_finished, last = in_batches(run, (field, logs, padded), batch, backend)
    return Solved(paths[:, :count], is_finished, last)


class _GuardedController(diffrax.PIDController):
    """It also refuses a step that may have passed over a narrow feature of the formulas."""

    def adapt_step_size(self, t0: Any, t1: Any, y0: Any, y1_candidate: Any, args: Any, y_error: Any, *rest: Any) -> Any:
        is_a_leap = is_too_long(jnp, y0, y1_candidate, t1 - t0, args)
        y_error = jax.tree.map(lambda part: jnp.where(is_a_leap, 1.0, part), y_error)
        return super().adapt_step_size(t0, t1, y0, y1_candidate, args, y_error, *rest)


@functools.partial(jax.jit, static_argnames="max_steps")
def _solve(batch: Any, max_steps: int) -> Any:
    def one(field: Field, logs: ByPopulation, times: Any) -> Any:
        solution = diffrax.diffeqsolve(
            diffrax.ODETerm(lambda time, logs, field: growth(jnp, logs, field)),
            diffrax.Dopri8(),
            t0=0.0,
            t1=jnp.maximum(times[-1], 1e-200),
            dt0=first_step(field),
            y0=logs,
            args=field,
            saveat=diffrax.SaveAt(
                subs=[diffrax.SubSaveAt(ts=times), *[diffrax.SubSaveAt(t1=True)] * bool(field.formulas)]
            ),
            stepsize_controller=(_GuardedController if needs_a_step_guard(field) else diffrax.PIDController)(
                rtol=TOLERANCE, atol=TOLERANCE
            ),
            adjoint=diffrax.ForwardMode(),
            max_steps=max_steps,
            throw=False,
        )
        saved: Any = solution.ys
        shares_at_each_time = jax.vmap(lambda logs: shares(jnp, logs, field))
        paths = [jnp.concatenate(shares_at_each_time(part), axis=1) for part in saved]
        return paths[0], solution.result == diffrax.RESULTS.successful, paths[-1][-1]

    return jax.vmap(one)(*batch)
