"""Exact results for finite populations, from the chain's linear system."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from game_model import Counts, Game, InputError
from game_model._chains.combinations import LINEAR_NOISE
from game_model._chains.matching import chain_at, chain_class
from game_model._chains.model import Model
from game_model._chains.outcomes import UNRESOLVED, listed_outcomes, outcome_labels, positions
from game_model._chains.records import as_dataset, by_population, start_attrs
from game_model._chains.starts import agents_for, named_start, split, start_counts, start_shares
from game_model._checks import require
from game_model._games.grid import Parameter, Variables
from game_model._host.resources import require_memory
from game_model._options import DEFAULT
from game_model._populations import Agents, as_recorded
from game_model._rules.known import GivenRule, rule_of

from . import ends, line
from .linear_noise import separatrix_heights
from .states import States, lie_on_a_line, require_solvable


def fixation(
    game: Game,
    start: ArrayLike | Sequence[ArrayLike] | Counts | None = None,
    *,
    agents: int | Sequence[int] | None = None,
    rule: GivenRule = None,
    intensity: Parameter | None = None,
    matching: str | None = None,
    mutation: Parameter = 0.0,
    threads: int = 1,
) -> xr.Dataset:
    """How finite populations end, or their stationary law, with no sampling.

    Args:
        game: The game, with any grid of parameters.
        start: As for ``gpu_abm.simulate``. Without it, results are for every state at once, by ``state_1`` and so on,
            whose counts are the coordinates ``counts_1`` and so on.
        agents: N, or a size for each population. It is needed unless the start is ``Counts``.
        rule: As for ``gpu_abm.simulate``.
        intensity: As for ``gpu_abm.simulate``.
        matching: As for ``gpu_abm.simulate``.
        mutation: As for ``gpu_abm.simulate``.
        threads: For the linear algebra. More than one pay only in the largest systems, and only on idle cores.

    Returns:
        Each outcome's ``probability``, which keeps its relative accuracy down to about 1e-280; the ``mean_mcs`` to
        absorption; and ``conditional_mcs`` (..., outcome), the mean among the runs that end in that outcome.

        The chain may move among a few states for ever. That outcome is ``unresolved``, and where it can happen
        ``mean_mcs`` is infinite. So is any time past the largest float.

        With ``mutation`` or ``Logit`` nothing is absorbed, and the start is forgotten. ``probability`` (..., state_1,
        and so on) is then the stationary distribution, and ``mean_shares_1`` and so on are its means.
    """
    model, start = Model.checked(game, rule_of(rule, intensity), mutation, matching=matching), named_start(start)
    if (agents := agents_for(start, agents, len(model.sizes))) is None:
        raise InputError("agents is needed: N, or a size for each population.")
    with threadpool_limits(DEFAULT.given({"threads": threads}).threads, "blas"):
        return _solved(model, model.agents(agents), start)


def _solved(model: Model, agents: Agents, start: Any) -> xr.Dataset:
    count = require_solvable(model.sizes, agents, len(chain_class(model).moves_of(model).changes))
    counts = None if start is None else start_counts(start_shares(start, model.sizes), agents, model.strategies)
    if counts is None or model.is_never_absorbed:
        each = 1 if model.is_never_absorbed else 2 * math.prod(model.sizes) + 2
        advice = "Use fewer grid points, or one start."
        require_memory(16 * model.grid.size * count * each, "The results for every state", advice)
    states, solver = States(model.sizes, agents), line if lie_on_a_line(model.sizes) else ends
    attrs: dict[str, Any] = {"agents": as_recorded(agents), "method": "exact linear system"}
    every_state = tuple(f"state_{z}" for z in range(1, len(agents) + 1))
    coords: dict[str, Any] = {
        f"counts_{z}": ((f"state_{z}", f"strategy_{z}"), listed) for z, listed in enumerate(states.listed, start=1)
    }
    chains = (chain_at(model, point, agents) for point in range(model.grid.size))
    if model.is_never_absorbed:
        if not model.rule.is_never_absorbed:
            rates = model.grid.parameters["mutation"]
            fault = "has no one stationary distribution. Solve it apart from the positive values"
            require("mutation", rates, rates > 0, fault)
        law = np.array([solver.stationary(chain, states) for chain in chains])
        means = by_population(model, {"mean_shares": ((), law @ states.shares.T)})
        return as_dataset(model, {"probability": (every_state, law.reshape(-1, *states.shape)), **means}, coords, attrs)

    chosen = slice(None) if counts is None else states.index(counts)[None]
    found = [solver.ends(chain, states, chosen) for chain in chains]
    dims, shape = (every_state, states.shape) if counts is None else ((), ())
    labels, variables = _as_tables(model, found, chain_class(model).steps_per_mcs(agents), dims, shape)
    if counts is not None:
        coords = {}
        attrs |= start_attrs(split(counts / np.repeat(agents, model.sizes), model.sizes))
    elif model.sizes == (2, 2) and model.allows(LINEAR_NOISE):
        shares = states.listed[0][:, 0] / agents[0]
        heights = [separatrix_heights(model, point, shares) for point in range(model.grid.size)]
        variables["separatrix"] = ("state_1",), np.array(heights)
    return as_dataset(model, variables, {**coords, "outcome": labels}, attrs)


def _as_tables(
    model: Model, found: list[ends.Ends], per_mcs: int, dims: tuple[str, ...], shape: tuple[int, ...]
) -> tuple[np.ndarray, Variables]:
    """The labels of the outcomes, and the variables. The starts have these ``dims``."""
    seen = np.concatenate([own.codes[own.chances.any(axis=0)] for own in found])
    listed = listed_outcomes(seen, model.strategies, unresolved=UNRESOLVED in seen)
    probability = np.zeros((len(found), len(found[0].steps), listed.size))
    given, mean = np.full(probability.shape, np.nan), np.array([own.steps for own in found]) / per_mcs
    for point, own in enumerate(found):
        kept = np.isin(own.codes, listed)
        places = positions(own.codes[kept], listed)
        probability[point][:, places] = np.minimum(own.chances[:, kept], 1)
        given[point][:, places] = own.steps_given[:, kept] / per_mcs
    never_ends = (probability > 0) & (listed == UNRESOLVED)
    given[never_ends] = mean[never_ends.any(axis=2)] = np.inf
    return outcome_labels(listed, model.strategies), {
        "probability": ((*dims, "outcome"), probability.reshape(-1, *shape, listed.size)),
        "mean_mcs": (dims, mean.reshape(-1, *shape)),
        "conditional_mcs": ((*dims, "outcome"), given.reshape(-1, *shape, listed.size)),
    }
