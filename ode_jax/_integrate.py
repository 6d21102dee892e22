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

from game_model import Game
from game_model._chains.model import Model
from game_model._chains.starts import Shares, many_start_shares, one_population_start, start_shares
from game_model._checks import InputError, increasing_times, whole_number
from game_model._games.grid import Parameter, Variables
from game_model._host.machine import release_free_memory
from game_model._host.resources import require_memory
from game_model._rules.rule import Rule, named_rule

from ._flows.batches import in_batches, take
from ._flows.field import Field, Pair, growth, prepare, shares
from ._flows.of_formulas import Flows
from ._flows.of_tables import table_size
from ._pieces import equations_of

if TYPE_CHECKING:
    import xarray as xr

_TOLERANCE = 1e-12


def integrate(
    game: Game,
    start: ArrayLike | Sequence[ArrayLike] | None = None,
    times: ArrayLike | None = None,
    *,
    starts: ArrayLike | None = None,
    time_scale: str | None = None,
    rule: Rule = None,
    intensity: Parameter | None = None,
    mutation: Parameter = 0.0,
    max_steps: int = 100_000,
) -> "xr.Dataset":
    """Both populations' shares at ``times``, from a start at time 0, at every grid point.

    Args:
        start: All shares but the last of each population, or a pair of full share vectors.
        starts: Instead of ``start``, a list of them, in either form. Results gain the dimension ``start``.
        time_scale: ``replicator``, the paper's equation, or ``mcs``, the agents' large-N limit, in which each
            population is slowed by its own xi. Another ``rule``, or ``mutation``, has only ``mcs``.
        intensity: With ``rule="fermi"``, the same as ``Fermi(intensity)``.

    Returns:
        ``shares_1``, ``shares_2`` and a ``status``: ``ok``, or ``max_steps`` with NaN at the times not reached.
    """
    model = Model.checked(game, named_rule(rule, intensity), mutation)
    if (start is None) == (starts is None):
        raise InputError("start is needed: one start, or else several as starts, but not both.")
    if starts is not None:
        return _trajectories(model, many_start_shares(starts, model.sizes), times, time_scale, max_steps, False)
    first, second = start_shares(start, model.sizes)
    result = _trajectories(model, (first[None], second[None]), times, time_scale, max_steps, False)
    return _only_start(result).assign_attrs(start_1=first.tolist(), start_2=second.tolist())


def integrate_one_population(
    game: Game, start: ArrayLike, times: ArrayLike, *, max_steps: int = 100_000
) -> "xr.Dataset":
    """The replicator equation of one population that plays a symmetric game against itself.

    ``start`` is its full share vector, or all shares but the last. Returns ``shares`` (..., time, strategy)
    and ``status``.
    """
    model = Model.checked(game)
    game._require_constant("integrate_one_population")
    game._require_symmetric("One population")
    vector = one_population_start(start, model.sizes[0])
    result = _trajectories(model, (vector[None], vector[None]), times, None, max_steps, True)
    result = _only_start(result).drop_dims("strategy_2").assign_attrs(start=vector.tolist())
    return result.rename(shares_1="shares", strategy_1="strategy")


def _only_start(result: "xr.Dataset") -> "xr.Dataset":
    return result.drop_vars(["start_1", "start_2"]).isel(start=0)


def _trajectories(
    model: Model, starts: Shares, times: Any, time_scale: str | None, max_steps: int, alone: bool
) -> "xr.Dataset":
    times, time_scale = increasing_times(times), model.time_scale(time_scale)
    solve = functools.partial(_solve, max_steps=whole_number("max_steps", max_steps, 1, 10**9), alone=alone)
    width, per_trajectory = len(starts[0]), times.size * sum(model.sizes)
    total = model.grid.size * width
    require_memory(total * (8 * per_trajectory + 40), f"{total:,} trajectories", "Use fewer times, starts or points.")
    paths, finished = np.empty((total, times.size, sum(model.sizes))), np.empty(total, bool)
    batch = 1 if total <= 4 or per_trajectory > 2**16 else 64
    block = batch * max(1, 2**19 // (per_trajectory + table_size(model)) // batch)
    # Each number of times costs a compilation, so small jobs round theirs up by repeating the last.
    padded = np.pad(times, (0, -times.size % 640 if batch == 1 else 0), "edge")
    for first in range(0, total, block):
        which = np.arange(first, min(first + block, total))
        start = take(starts, which % width)
        points, rows = np.unique(which // width, return_inverse=True)
        equations = equations_of(model, time_scale, points)
        field, logs = prepare(equations, rows, start)
        solved, finished[which], last = in_batches(solve, (field, logs, equations.speed[rows, None] * padded), batch)
        if isinstance(equations, Flows) and not finished[which].all():
            equations.explain_stalls(rows[~finished[which]], last[~finished[which]])
        paths[which] = solved[:, : times.size]
        if times[0] == 0:
            paths[which, 0] = np.concatenate(start, axis=1)
    release_free_memory()
    if not finished.all():
        warnings.warn(
            f"{total - finished.sum():,} of {total:,} trajectories ran out of steps, and end in NaN. "
            "Raise max_steps, or ask for a shorter time.",
            stacklevel=3,
        )
    shape = (model.grid.size, width)
    variables: Variables = model.by_population({"shares": (("start", "time"), paths.reshape(*shape, times.size, -1))})
    variables["status"] = ("start",), np.where(finished, "ok", "max_steps").reshape(shape)
    coords = {
        "time": times,
        "start_1": (("start", "strategy_1"), starts[0]),
        "start_2": (("start", "strategy_2"), starts[1]),
    }
    return model.dataset(variables, coords, {"time_scale": time_scale, "method": "Dopri8", "backend": "jax"})


def _growth_alone(time: Any, logs: Pair, field: Field) -> Pair:
    # Two copies would drift apart by rounding, since equal populations are unstable in a snowdrift game.
    return growth(time, (logs[0], logs[0]), field)


@functools.partial(jax.jit, static_argnames=("max_steps", "alone"))
def _solve(batch: Any, max_steps: int, alone: bool) -> Any:
    def one(field: Field, logs: Pair, times: Any) -> Any:
        solution = diffrax.diffeqsolve(
            diffrax.ODETerm(_growth_alone if alone else growth),
            diffrax.Dopri8(),
            t0=0.0,
            t1=jnp.maximum(times[-1], 1e-200),
            dt0=1e-2 if field.mutation is None else 1e-17,
            y0=logs,
            args=field,
            saveat=diffrax.SaveAt(subs=[diffrax.SubSaveAt(ts=times), *[diffrax.SubSaveAt(t1=True)] * bool(field.law)]),
            stepsize_controller=diffrax.PIDController(rtol=_TOLERANCE, atol=_TOLERANCE),
            adjoint=diffrax.ForwardMode(),
            max_steps=max_steps,
            throw=False,
        )
        saved: Any = solution.ys
        paths = [jnp.concatenate(jax.vmap(shares, in_axes=(0, None))(part, field), axis=1) for part in saved]
        return paths[0], solution.result == diffrax.RESULTS.successful, paths[-1][-1]

    return jax.vmap(one)(*batch)
