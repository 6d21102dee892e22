"""Exact results for finite populations, from the chain's linear system."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from threadpoolctl import threadpool_limits

from game_model import Game, InputError
from game_model._chains.combinations import LINEAR_NOISE
from game_model._chains.matching import chain_at
from game_model._chains.model import Model
from game_model._chains.outcomes import UNRESOLVED, listed_outcomes, outcome_codes, outcome_labels, positions
from game_model._chains.records import as_dataset, by_population, start_attrs
from game_model._chains.single.moves import all_moves
from game_model._chains.starts import even_starts, named_start, split, start_counts, start_shares
from game_model._checks import Bools, Floats, Ints, population_size, require
from game_model._games.grid import Parameter, Variables
from game_model._host.resources import require_memory
from game_model._options import DEFAULT
from game_model._rules.known import GivenRule, rule_of

from .elimination import Elimination, dense_stationary
from .linear_noise import separatrix_heights
from .states import States, require_solvable

_EVERY_STATE = ("state_1", "state_2")


def fixation(
    game: Game,
    start: ArrayLike | Sequence[ArrayLike] | None = None,
    *,
    agents: int,
    rule: GivenRule = None,
    intensity: Parameter | None = None,
    mutation: Parameter = 0.0,
    threads: int = 1,
) -> xr.Dataset:
    """Each outcome's ``probability`` and the ``mean_mcs`` to absorption, with no sampling.

    Without ``start``, results are for every state at once, by ``state_1`` and ``state_2``, whose counts are the
    coordinates ``counts_1`` and ``counts_2``. Probabilities keep their relative accuracy down to about 1e-280.

    With ``mutation`` nothing is absorbed, and the start is forgotten. ``probability`` (..., state_1, state_2)
    is then the stationary distribution, and ``mean_shares_1`` and ``mean_shares_2`` are its means.

    Where payoffs depend on the shares, the chain may move among a few states for ever. That outcome is
    ``unresolved``, and where it can happen ``mean_mcs`` is infinite.

    ``rule``, ``intensity`` and ``mutation`` are as for ``simulate``.
    ``threads`` are for the linear algebra. More than one pay only in the largest systems, and only on idle cores.
    """
    model, size = Model.checked(game, rule_of(rule, intensity), mutation), population_size(agents)
    with threadpool_limits(DEFAULT.given({"threads": threads}).threads, "blas"):
        return _solved(model, size, named_start(start))


def _solved(model: Model, size: int, start: Any) -> xr.Dataset:
    count = require_solvable(model.sizes, size, len(all_moves(model).changes))
    counts = None if start is None else start_counts(start_shares(start, model.sizes), size, model.strategies)
    if counts is None or model.mutates:
        size_of_results = 16 * model.grid.size * count * (model.sizes[0] * model.sizes[1] + 2)
        require_memory(size_of_results, "The results for every state", "Use fewer grid points, or one start.")
    states = States(model.sizes, size)
    attrs: dict[str, Any] = {"agents": 2 * size, "method": "exact linear system"}
    coords: dict[str, Any] = {
        "counts_1": (("state_1", "strategy_1"), states.first),
        "counts_2": (("state_2", "strategy_2"), states.second),
    }
    if model.mutates:
        return as_dataset(model, _stationary_variables(model, states), coords, attrs)

    chosen = slice(None) if counts is None else states.index(counts)[None]
    solved = [_absorption(model, point, states, chosen) for point in range(model.grid.size)]
    seen = np.concatenate([codes for codes, _, _ in solved])
    listed = listed_outcomes(seen, model.strategies, unresolved=UNRESOLVED in seen)
    probability = np.zeros((model.grid.size, len(solved[0][2]), listed.size))
    for point, (codes, chances, _) in enumerate(solved):
        probability[point][:, positions(codes, listed)] = chances
    dims, shape = (_EVERY_STATE, states.shape) if counts is None else ((), ())
    variables: Variables = {
        "probability": ((*dims, "outcome"), probability.reshape(-1, *shape, listed.size)),
        "mean_mcs": (dims, np.reshape([steps / size for _, _, steps in solved], (-1, *shape))),
    }
    if counts is not None:
        coords = {}
        attrs |= start_attrs(split(counts / size, model.sizes))
    elif model.sizes == (2, 2) and model.allows(LINEAR_NOISE):
        heights = [separatrix_heights(model, point, states.first[:, 0] / size) for point in range(model.grid.size)]
        variables["separatrix"] = ("state_1",), np.array(heights)
    return as_dataset(model, variables, {**coords, "outcome": outcome_labels(listed, model.strategies)}, attrs)


def _absorption(model: Model, point: int, states: States, chosen: Any) -> tuple[Ints, Floats, Floats]:
    """The outcomes that can occur, their chances [chosen state, outcome], and the mean steps."""
    chain = chain_at(model, point, states.size)
    rates = states.transitions(chain)
    restless = np.zeros(rates.shape[0], bool) if chain.is_steady else _restless(rates)
    if restless.any():
        rates.data[np.repeat(restless, np.diff(rates.indptr))] = 0
        rates.eliminate_zeros()
    absorbed = np.flatnonzero(np.diff(rates.indptr) == 0)
    ends = outcome_codes(states.counts[absorbed] > 0, model.sizes, ~restless[absorbed])
    # The first absorbed state of each outcome stands for all of them.
    codes, first, outcome = np.unique(ends, return_index=True, return_inverse=True)
    stand_in = np.arange(rates.shape[0])
    stand_in[absorbed] = absorbed[first][outcome]
    used, number = np.unique(stand_in, return_inverse=True)
    links = rates.tocoo()
    lumped = sparse.csr_array((links.data, (number[links.row], number[links.col])), shape=(used.size,) * 2)
    del rates, links
    with np.errstate(all="ignore"):
        solver = Elimination(lumped, states.coordinates[used], np.isin(used, absorbed), forward=True)
        chances, steps = (values[number[chosen]] for values in solver.expectations())
    _require_representable(np.isfinite(steps).all() and np.abs(chances.sum(axis=1) - 1).max() < 1e-9)
    possible, codes = chances.any(axis=0), codes[np.argsort(first)]
    steps[chances[:, codes == UNRESOLVED].any(axis=1)] = np.inf
    return codes[possible], np.minimum(chances[:, possible], 1), steps


def _restless(rates: sparse.csr_array) -> Bools:
    """States in a set that the chain never leaves, and in which it never stops."""
    count, part = connected_components(rates, connection="strong")
    origin = np.repeat(part, np.diff(rates.indptr))
    left = np.bincount(origin[origin != part[rates.indices]], minlength=count) > 0
    return (~left & (np.bincount(part) > 1))[part]


def _stationary_variables(model: Model, states: States) -> Variables:
    rates = model.grid.parameters["mutation"]
    require("mutation", rates, rates > 0, "has no one stationary distribution. Solve it apart from the positive values")
    probability = np.array([_stationary(model, point, states) for point in range(model.grid.size)])
    return {
        "probability": (_EVERY_STATE, probability.reshape(-1, *states.shape)),
        **by_population(model, {"mean_shares": ((), probability @ states.counts / states.size)}),
    }


def _stationary(model: Model, point: int, states: States) -> Floats:
    chain = chain_at(model, point, states.size)
    # Every mass is found as a multiple of the kept states' masses. So that none overflows, those are the
    # corners and the places where the large-N flow comes to rest.
    shares = np.concatenate(even_starts(6, model.sizes), axis=1).T
    for _ in range(states.size):
        shares += 0.5 * chain.moves.changes.T @ chain.chances(np.zeros(shares.shape[1], int), shares, strict=False)
    edges = np.concatenate([np.rint(part.cumsum(axis=0) * states.size) for part in np.split(shares, model.sizes[:1])])
    wells = np.concatenate([np.diff(part, axis=0, prepend=0) for part in np.split(edges, model.sizes[:1])])
    kept = (states.counts == states.size).sum(axis=1) == 2
    kept[states.index(wells.T.astype(np.int64))] = True
    with np.errstate(all="ignore"):
        solver = Elimination(states.transitions(chain), states.coordinates, kept, forward=False)
        mass = solver.masses(dense_stationary(solver.kept_rates))
    _require_representable(np.isfinite(mass.sum()))
    return mass / mass.sum()


def _require_representable(holds: Any) -> None:
    if not holds:
        raise InputError(
            "This chain leaves some of its states with a chance under 1e-280 a step, too rare for 64-bit numbers. "
            "Use fewer agents or weaker selection."
        )
