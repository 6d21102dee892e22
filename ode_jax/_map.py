"""``bifurcation_map``: the outcome of many starts at every grid point."""

import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from game_model import Counts, Game
from game_model._checks import marked_default
from game_model._games.grid import Parameter
from game_model._host.machine import release_free_memory
from game_model._host.notebook import shown_progress
from game_model._host.resources import require_memory
from game_model._host.threads import in_threads
from game_model._model.datasets import as_dataset, by_population, payoff_variables, start_coords
from game_model._model.model import Model
from game_model._model.outcomes import listed_outcomes, outcome_labels, positions
from game_model._model.starts import default_starts, map_starts, named_start
from game_model._options import DEFAULT
from game_model._rules.known import GivenRule, rule_of

from ._flows.choice import is_searched
from ._limits.solver import NUMPY
from ._pieces import (
    STATUSES,
    Basins,
    Block,
    blocks,
    chosen_backend,
    critical_points,
    require_backend,
    say_what_is_unsettled,
)

if TYPE_CHECKING:
    import xarray as xr

_DEFAULT_STARTS = marked_default(32)


def bifurcation_map(
    game: Game,
    starts: int | ArrayLike = _DEFAULT_STARTS,
    *,
    start: ArrayLike | Sequence[ArrayLike] | Counts | None = None,
    time_scale: str | None = None,
    rule: GivenRule = None,
    intensity: Parameter | None = None,
    matching: str | None = None,
    mutation: Parameter = 0.0,
    max_steps: int = DEFAULT.max_steps,
    ode_backend: str = DEFAULT.ode_backend,
    threads: int | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> "xr.Dataset":
    """The share of starts that ends in each outcome, at every grid point.

    Each start is followed by Tsit5, the method of Tsitouras (2011), until its limit is certain.

    Args:
        game: The game, with any grid of parameters.
        starts: A number s for even starts: s * s of two populations, and otherwise s along each free dimension, up to
            three. Where that makes a cube, the default is 10. Or starts of your own, one a row.
        start: One start, instead of ``starts``.
        time_scale: As for ``integrate``. The separatrix of a game whose two xi differ depends on it.
        rule: As for ``integrate``.
        intensity: As for ``integrate``.
        matching: As for ``integrate``.
        mutation: As for ``integrate``.
        max_steps: A trajectory that has not settled after this many solver steps is ``unresolved``. A spiral
            into a known sink gets up to ten times as many.
        ode_backend: As for ``integrate``. On ``cuda``, the CPU checks a sample of the starts.
        threads: The number of threads. By default there is one for each core.
        progress: Called now and then with the trajectories done and their total.

    Returns:
        ``basin_share`` (..., outcome); the ``cycling_share`` (...), which is a part of ``unresolved``; and by start,
        ``end_outcome``, ``end_shares_*`` and
        ``end_status``: ``settled``, ``cycling``, ``separatrix`` or ``out of steps``. Each isolated sink that a start
        reaches has an ``attractor_basin`` (..., attractor) and ``attractor_shares_*``, padded with NaN.

        Where payoffs depend on the shares, and under complete matching unless the ODE is the paper's, a cycling start
        has an ``end_period`` and the range of its shares, ``end_low_*`` to ``end_high_*``. Each distinct cycle has
        ``cycle_basin``, ``cycle_period``, ``cycle_low_*`` and ``cycle_high_*`` (..., cycle). Along one swept parameter,
        ``critical_value`` and ``critical_kind`` mark folds, Hopf points and other changes of stability, if any.

    Raises:
        InputError: If an argument is invalid, or the rule has no ODE.
        BackendError: If ``ode_backend`` cannot run here, or a GPU's map differs from the CPU's.

    Examples:
        >>> import snowdrift as sd
        >>> basins = sd.bifurcation_map(sd.preset("fig3", r=[0.5, 0.77]), starts=8).basin_share
        >>> basins.sel(outcome="CP/CP").values.tolist()
        [1.0, 0.0]
    """
    model = Model.checked(game, rule_of(rule, intensity), mutation, matching=matching)
    model.require_an_ode()
    starts = default_starts(32, model.n_strategies) if starts is _DEFAULT_STARTS else starts
    time_scale, shares = model.time_scale(time_scale), map_starts(starts, named_start(start), model.n_strategies)
    options = DEFAULT.given({"max_steps": max_steps, "ode_backend": ode_backend, "threads": threads})
    require_backend(backend := chosen_backend(options.ode_backend, model, len(shares[0])))
    shape = (model.grid.size, len(shares[0]))
    total, has_cycles = shape[0] * shape[1], is_searched(model)
    longest = sum(len(name) + 1 for names in model.strategies for name in names)
    size = total * (8 * sum(model.n_strategies) * (3 if has_cycles else 1) + 4 * max(longest, 10) + 33)
    require_memory(size, f"{total:,} trajectories", "Use fewer starts or points, or `sweep`, which keeps only shares.")
    codes, ends, status = (
        np.empty(total, np.uint16),
        np.empty((total, sum(model.n_strategies))),
        np.empty(total, np.int8),
    )

    cycles = np.empty((total * has_cycles, 1 + 2 * sum(model.n_strategies)))

    def run(block: Block) -> tuple[int, Basins]:
        (found, origin), which = block.endings(), slice(block.first, block.end)
        codes[which], ends[which], status[which] = found.codes, found.shares, found.status
        if found.cycles is not None:
            cycles[which] = np.where(found.cycles < 0, np.nan, found.cycles)
        return block.end, found.grouped(block.points, origin=origin)

    groups, progress = [], progress or functools.partial(shown_progress(), "Trajectories")
    todo = blocks(model, time_scale, shares, range(total), options.max_steps, backend=backend)
    # The search for critical points uses one core, so it goes first, with the blocks beside it.
    tasks: Iterator[Callable[[], Any]] = itertools.chain(
        [functools.partial(critical_points, model, time_scale)], (functools.partial(run, block) for block in todo)
    )
    results = in_threads(lambda task, _: task(), tasks, options.threads)
    critical = next(results)
    for done, group in results:
        groups.append(group)
        progress(done, total)
    basins = Basins.joined(groups)
    release_free_memory()
    say_what_is_unsettled(basins, model, "max_steps")

    listed = listed_outcomes(np.unique(basins.codes), model.strategies)
    labels = outcome_labels(listed, model.strategies)
    end_outcome = np.empty(total, labels.dtype)
    for first in range(0, total, 2**16):  # in parts, since indexing takes eight bytes a trajectory
        end_outcome[first : first + 2**16] = labels[positions(codes[first : first + 2**16], listed)]
    variables = {
        "basin_share": (("outcome",), basins.table(shape[0], positions(basins.codes, listed), listed.size) / shape[1]),
        "end_outcome": (("start",), end_outcome.reshape(shape)),
        **by_population(model, {"end_shares": (("start",), ends.reshape(*shape, -1))}),
        "end_status": (("start",), np.array(STATUSES, object)[status].reshape(shape)),
        **basins.attractors(model, shape[1]),
        **payoff_variables(model),
    }
    coords = start_coords(shares) | critical
    if has_cycles:
        period, low, high = np.split(cycles.reshape(*shape, -1), [1, 1 + sum(model.n_strategies)], axis=2)
        variables["end_period"] = ("start",), period[..., 0]
        variables |= by_population(model, {"end_low": (("start",), low), "end_high": (("start",), high)})
    attrs = {
        "time_scale": time_scale,
        "method": "Tsit5",
        "backend": NUMPY if backend == NUMPY else "jax",
        model.grid.free("ode_backend"): basins.backends,
    }
    return as_dataset(model, variables, {"outcome": labels, **coords}, attrs)
