"""Trajectories at chosen times, by the eighth-order Dormand-Prince method with adaptive steps."""

import functools
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from game_model import Counts, Game
from game_model._checks import InputError, increasing_times, whole_number
from game_model._games.grid import Parameter, Variables
from game_model._host.machine import release_free_memory
from game_model._host.resources import require_memory
from game_model._model.datasets import as_dataset, by_population, start_attrs, start_coords
from game_model._model.model import Model
from game_model._model.starts import Shares, many_start_shares, start_shares
from game_model._options import DEFAULT
from game_model._rules.known import GivenRule, rule_of

from ._flows.batches import in_batches, take
from ._flows.choice import flow_of
from ._flows.field import ByPopulation, Field, growth, is_too_long, needs_a_step_guard, prepare, shares
from ._pieces import chosen_backend

if TYPE_CHECKING:
    import xarray as xr

_TOLERANCE = 1e-12


def integrate(
    game: Game,
    start: ArrayLike | Sequence[ArrayLike] | Counts | None = None,
    times: ArrayLike | None = None,
    *,
    starts: ArrayLike | None = None,
    time_scale: str | None = None,
    rule: GivenRule = None,
    intensity: Parameter | None = None,
    matching: str | None = None,
    mutation: Parameter = 0.0,
    max_steps: int = 100_000,
    ode_backend: str = DEFAULT.ode_backend,
) -> "xr.Dataset":
    """Each population's shares at ``times``, from a start at time 0, at every grid point.

    It integrates the logarithms of the shares by diffrax's Dopri8, a method of Prince and Dormand (1981).

    Args:
        game: The game, with any grid of parameters.
        start: All shares but the last of each population, a full share vector for each, or ``Counts``.
        times: When to report the shares, in rising order.
        starts: Instead of ``start``, a list of them, in any form. Results gain the dimension ``start``.
        time_scale: ``replicator``, the paper's equation, or ``mcs``, the agents' large-N limit, which is slowed by xi.
            Another ``rule``, or ``mutation``, has only ``mcs``.
        rule: As for ``simulate``. Best response has no ODE.
        intensity: As for ``simulate``.
        matching: As for ``simulate``. The sizes of the populations play no part in the limit.
        mutation: The chance that a target takes a random strategy.
        max_steps: The most steps that the solver may take for each trajectory.
        ode_backend: Where the solver runs: ``cpu``, ``cuda``, or ``auto``, which takes the CPU.

    Returns:
        ``shares_1`` (..., time, strategy_1) and so on for each population, and a ``status`` (...). That is ``ok``, or
        ``max_steps`` with NaN at the times not reached.

    Raises:
        InputError: If an argument is invalid, or the rule has no ODE.
        BackendError: If ``ode_backend`` cannot run here.

    Examples:
        >>> import snowdrift as sd
        >>> path = sd.integrate(sd.preset("fig4"), (0.66, 0.19), times=[182.034])
        >>> round(path.shares_2.sel(strategy_2="CP").item(), 4)
        0.6113
    """
    model = Model.checked(game, rule_of(rule, intensity), mutation, matching=matching)
    model.require_an_ode()
    if (start is None) == (starts is None):
        raise InputError("start is needed: one start, or else several as starts, but not both.")
    if starts is not None:
        return _trajectories(
            model, many_start_shares(starts, model.n_strategies), times, time_scale, max_steps, ode_backend
        )
    result, shares = _trajectory(model, start, times, time_scale, max_steps, ode_backend)
    return result.assign_attrs(start_attrs(shares))


def integrate_one_population(
    game: Game, start: ArrayLike, times: ArrayLike, *, max_steps: int = 100_000, ode_backend: str = DEFAULT.ode_backend
) -> "xr.Dataset":
    """The replicator equation of one population that plays a symmetric game against itself.

    Args:
        game: A symmetric game, or one of one population.
        start: Its full share vector, or all shares but the last.
        times: When to report the shares, in rising order.
        max_steps: The most steps that the solver may take for each trajectory.
        ode_backend: As for ``integrate``.

    Returns:
        ``shares`` (..., time, strategy) and ``status``.

    Raises:
        InputError: If the game is not symmetric, or an argument is invalid.

    Examples:
        >>> import snowdrift as sd
        >>> round(sd.integrate_one_population(sd.snowdrift(0.4), 0.1, [500]).shares.sel(strategy="C").item(), 6)
        0.6
    """
    model = Model.checked(Model.checked(game).game.one_population())
    result, (shares,) = _trajectory(model, start, times, None, max_steps, ode_backend)
    return result.assign_attrs(start=shares.tolist()).rename(shares_1="shares", strategy_1="strategy")


def _trajectory(
    model: Model, start: Any, times: Any, time_scale: str | None, max_steps: int, ode_backend: str
) -> tuple["xr.Dataset", Shares]:
    """The result for one start, which has no dimension of starts; and that start's shares."""
    shares = start_shares(start, model.n_strategies)
    result = _trajectories(
        model, tuple(part[None] for part in shares), times, time_scale, max_steps, ode_backend, stacklevel=4
    )
    return result.drop_vars(list(start_attrs(shares))).isel(start=0), shares


def _trajectories(
    model: Model,
    starts: Shares,
    times: Any,
    time_scale: str | None,
    max_steps: int,
    ode_backend: str,
    stacklevel: int = 3,
) -> "xr.Dataset":
    times, time_scale = increasing_times(times), model.time_scale(time_scale)
    backend = chosen_backend(DEFAULT.given({"ode_backend": ode_backend}).ode_backend)
    solve = functools.partial(_solve, max_steps=whole_number("max_steps", max_steps, 1, 10**9))
    width, per_trajectory = len(starts[0]), times.size * sum(model.n_strategies)
    total = model.grid.size * width
    require_memory(total * (8 * per_trajectory + 40), f"{total:,} trajectories", "Use fewer times, starts or points.")
    paths, finished = np.empty((total, times.size, sum(model.n_strategies))), np.empty(total, bool)
    batch = 1 if total <= 4 or per_trajectory > 2**16 else 64
    numbers_each = flow_of(model, time_scale, np.zeros(1, np.int64)).numbers_each
    block = batch * max(1, 2**19 // (per_trajectory + numbers_each) // batch)
    # Each number of times costs a compilation, so small jobs round theirs up by repeating the last.
    padded = np.pad(times, (0, -times.size % 640 if batch == 1 else 0), "edge")
    for first in range(0, total, block):
        which = np.arange(first, min(first + block, total))
        start = take(starts, which % width)
        points, rows = np.unique(which // width, return_inverse=True)
        flow = flow_of(model, time_scale, points)
        field, logs = prepare(flow, rows, start)
        solved, finished[which], last = in_batches(
            solve, (field, logs, flow.speed[rows, None] * padded), batch, backend
        )
        if not finished[which].all():
            flow.explain_stalls(rows[~finished[which]], last[~finished[which]])
        paths[which] = solved[:, : times.size]
        if times[0] == 0:
            paths[which, 0] = np.concatenate(start, axis=1)
    release_free_memory()
    if not finished.all():
        warnings.warn(
            f"{total - finished.sum():,} of {total:,} trajectories ran out of steps, and end in NaN. "
            "Raise max_steps, or ask for a shorter time.",
            stacklevel=stacklevel,
        )
    shape = (model.grid.size, width)
    variables: Variables = by_population(model, {"shares": (("start", "time"), paths.reshape(*shape, times.size, -1))})
    variables["status"] = ("start",), np.where(finished, "ok", "max_steps").reshape(shape)
    coords = {"time": times, **start_coords(starts)}
    attrs = {"time_scale": time_scale, "method": "Dopri8", "backend": "jax", model.grid.free("ode_backend"): backend}
    return as_dataset(model, variables, coords, attrs)


class _GuardedController(diffrax.PIDController):
    """It also refuses a step that may have passed over a narrow feature of the formulas."""

    def adapt_step_size(self, t0: Any, t1: Any, y0: Any, y1_candidate: Any, args: Any, y_error: Any, *rest: Any) -> Any:
        is_a_leap = is_too_long(y0, y1_candidate, t1 - t0, args)
        y_error = jax.tree.map(lambda part: jnp.where(is_a_leap, 1.0, part), y_error)
        return super().adapt_step_size(t0, t1, y0, y1_candidate, args, y_error, *rest)


@functools.partial(jax.jit, static_argnames="max_steps")
def _solve(batch: Any, max_steps: int) -> Any:
    def one(field: Field, logs: ByPopulation, times: Any) -> Any:
        solution = diffrax.diffeqsolve(
            diffrax.ODETerm(growth),
            diffrax.Dopri8(),
            t0=0.0,
            t1=jnp.maximum(times[-1], 1e-200),
            dt0=1e-2 if field.mutation is None else 1e-17,
            y0=logs,
            args=field,
            saveat=diffrax.SaveAt(
                subs=[diffrax.SubSaveAt(ts=times), *[diffrax.SubSaveAt(t1=True)] * bool(field.formulas)]
            ),
            stepsize_controller=(_GuardedController if needs_a_step_guard(field) else diffrax.PIDController)(
                rtol=_TOLERANCE, atol=_TOLERANCE
            ),
            adjoint=diffrax.ForwardMode(),
            max_steps=max_steps,
            throw=False,
        )
        saved: Any = solution.ys
        paths = [jnp.concatenate(jax.vmap(shares, in_axes=(0, None))(part, field), axis=1) for part in saved]
        return paths[0], solution.result == diffrax.RESULTS.successful, paths[-1][-1]

    return jax.vmap(one)(*batch)
