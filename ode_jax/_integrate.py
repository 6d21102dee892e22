"""Trajectories at chosen times, by an eighth-order Runge-Kutta method with adaptive steps."""

import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from game_model import Counts, Game
from game_model._checks import Bools, Floats, InputError, Ints, increasing_times, whole_number
from game_model._games.grid import Parameter, Variables
from game_model._host.machine import release_free_memory
from game_model._host.resources import require_memory
from game_model._model.datasets import as_dataset, by_population, start_attrs, start_coords
from game_model._model.model import Model
from game_model._model.starts import Shares, many_start_shares, start_shares
from game_model._options import DEFAULT
from game_model._rules.known import GivenRule, rule_of

from ._flows.choice import flow_of
from ._flows.field import ByPopulation, Field, prepare
from ._flows.flow import Flow
from ._flows.trees import take

if TYPE_CHECKING:
    import xarray as xr

_MOST_IN_NUMPY = 128
"""Up to so many trajectories are solved without JAX, which takes seconds to load and to compile."""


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

    It integrates the logarithms of the shares by an eighth-order method of Dormand and Prince. A few short trajectories
    go to SciPy's DOP853, and all else to diffrax's Dopri8 in JAX.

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
        ode_backend: ``cpu`` or ``cuda`` runs the solver in JAX there. ``auto`` takes the CPU, and leaves JAX out of a
            small job. In a long loop of small jobs, ``cpu`` is faster.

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
    asked = DEFAULT.given({"ode_backend": ode_backend}).ode_backend
    max_steps, width = whole_number("max_steps", max_steps, 1, 10**9), len(starts[0])
    total, per_trajectory = model.grid.size * width, times.size * sum(model.n_strategies)
    require_memory(total * (8 * per_trajectory + 40), f"{total:,} trajectories", "Use fewer times, starts or points.")
    job = _Job(model, time_scale, starts, times, max_steps)
    solved = job.by_scipy() if asked == "auto" and total <= _MOST_IN_NUMPY else None
    # Only `auto` leaves JAX out. So it is what a result by SciPy records, and passing that back gives the same bits.
    backend = "cpu" if asked == "auto" and not solved else asked
    paths, finished, solver = solved or job.by_diffrax(backend)
    if times[0] == 0:
        paths[:, 0] = np.tile(np.hstack(starts), (model.grid.size, 1))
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
    attrs = {"time_scale": time_scale, **solver, model.grid.free("ode_backend"): backend}
    return as_dataset(model, variables, coords, attrs)


class _Job(NamedTuple):
    """The trajectories from each start at each grid point.

    Each solver gives their shares by [trajectory, time, strategy], whether each was finished, and its own attributes.
    """

    model: Model
    time_scale: str
    starts: Shares
    times: Floats
    max_steps: int

    @property
    def _total(self) -> int:
        return self.model.grid.size * len(self.starts[0])

    def _prepared(self, which: Ints) -> tuple[Flow, Ints, Field, ByPopulation]:
        """Returns the flow of these trajectories, their rows in it, their field and their starting logarithms."""
        point, start = np.divmod(which, len(self.starts[0]))
        points, rows = np.unique(point, return_inverse=True)
        flow = flow_of(self.model, self.time_scale, points)
        return flow, rows, *prepare(flow, rows, take(self.starts, start))

    def by_scipy(self) -> tuple[Floats, Bools, dict[str, str]] | None:
        from ._paths import by_scipy

        flow, rows, field, logs = self._prepared(np.arange(self._total))
        solved = by_scipy.solve(field, logs, self.times, flow.speed[rows], self.max_steps)
        return solved and (solved.shares, solved.is_finished, {"method": by_scipy.METHOD, "backend": "numpy"})

    def by_diffrax(self, backend: str) -> tuple[Floats, Bools, dict[str, str]]:
        from ._paths import by_diffrax

        total, strategies = self._total, sum(self.model.n_strategies)
        paths, finished = np.empty((total, self.times.size, strategies)), np.empty(total, bool)
        batch = 1 if total <= 4 or paths[0].size > 2**16 else 64
        numbers_each = flow_of(self.model, self.time_scale, np.zeros(1, np.int64)).numbers_each
        block = batch * max(1, 2**19 // (paths[0].size + numbers_each) // batch)
        for first in range(0, total, block):
            which = np.arange(first, min(first + block, total))
            flow, rows, field, logs = self._prepared(which)
            solved = by_diffrax.solve(field, logs, flow.speed[rows, None] * self.times, self.max_steps, batch, backend)
            if (stalled := ~solved.is_finished).any():
                flow.explain_stalls(rows[stalled], solved.last[stalled])
            paths[which], finished[which] = solved.shares, solved.is_finished
        return paths, finished, {"method": by_diffrax.METHOD, "backend": "jax"}
