"""A few trajectories in NumPy, by the eighth-order method DOP853 of Hairer, Norsett and Wanner, as SciPy has it.

They are solved as one system, since NumPy takes hardly longer for a hundred than for one.
"""

import math
from typing import Any

import numpy as np
from scipy.integrate import DOP853

from game_model._checks import Floats
from game_model._model.starts import split

from .._algebra.unrolled import unrolled
from .._flows import trees
from .._flows.field import ByPopulation, Field, growth, is_too_long, needs_a_step_guard, shares
from .solved import TOLERANCE, Solved, first_step

METHOD = "DOP853"
_MOST_STEPS = 2000
"""So many take about as long as JAX takes to load and compile."""
_AFTER_A_LEAP = 0.25
"""A step that may have passed over a narrow feature is taken again, at this part of its length."""


def solve(field: Field, logs: ByPopulation, times: Floats, speed: Floats, max_steps: int) -> Solved | None:
    """Each array but the ``times`` has a row for each trajectory, and ``speed`` turns those into its flow's time.

    It returns None if the work proves long, or stalls. diffrax then does it, and tells what went wrong.
    """
    with np.errstate(all="ignore"):
        system = _System(field, logs, speed)
        found = system.logs_at(times, min(max_steps, _MOST_STEPS))
        if found is None:
            return None
        # With the time as a further axis, the field's masks still broadcast along the last.
        by_time = found.reshape(-1, len(speed), times.size).swapaxes(1, 2)
        masks = system.field._replace(present=tuple(own[:, None] for own in system.field.present))
        paths = np.concatenate(shares(np, split(by_time, system.n_strategies, axis=0), masks)).T
    return Solved(paths, np.ones(len(speed), bool), paths[:, -1])


class _System:
    """Its state has the logarithms by [strategy, trajectory], flattened."""

    def __init__(self, field: Field, logs: ByPopulation, speed: Floats) -> None:
        self.field, self._speed = trees.trajectory_last(np, field), speed
        self.n_strategies, self._start = [part.shape[1] for part in logs], np.hstack(logs).T.ravel()
        ends = np.cumsum(self.n_strategies).tolist()
        self._populations = [slice(end - count, end) for end, count in zip(ends, self.n_strategies, strict=True)]
        self._fastest_rates = unrolled(self._rates_in, self._start.size)

    def _logs(self, state: Any) -> ByPopulation:
        table = state.reshape(-1, self._speed.size)
        return tuple(table[own] for own in self._populations)

    def _rates_in(self, xp: Any, state: Any) -> Any:
        return (xp.concatenate(growth(xp, self._logs(state), self.field)) * self._speed).reshape(-1)

    def _rates(self, time: float, state: Floats) -> Floats:
        return self._fastest_rates(state)

    def _solver(self, time: float, state: Floats, end: float, step: float) -> DOP853:
        # SciPy holds the errors' root mean square to the tolerance. This holds each trajectory's to it.
        tolerance = TOLERANCE / math.sqrt(self._speed.size)
        return DOP853(self._rates, time, state, end, rtol=tolerance, atol=tolerance, first_step=min(step, end - time))

    def logs_at(self, times: Floats, most_steps: int) -> Floats | None:
        """Returns the state by [entry, time], or None if it does not get to the last time."""
        done, is_guarded = int(times[0] == 0), needs_a_step_guard(self.field)
        found = np.repeat(self._start[:, None], times.size, axis=1)
        if done == times.size:
            return found
        solver = self._solver(0.0, self._start, times[-1], first_step(self.field) / self._speed.max())
        for _ in range(most_steps):
            time, before = solver.t, solver.y
            if solver.step() or not np.isfinite(solver.y).all():
                return None
            step = solver.t - time
            if (
                is_guarded
                and is_too_long(np, self._logs(before), self._logs(solver.y), step * self._speed, self.field).any()
            ):
                solver = self._solver(time, before, times[-1], _AFTER_A_LEAP * step)
                continue
            if (reached := int(np.searchsorted(times, solver.t, "right"))) > done:
                found[:, done:reached], done = solver.dense_output()(times[done:reached]), reached
            if done == times.size:
                return found if np.isfinite(found).all() else None
        return None
