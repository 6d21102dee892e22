"""Exact results for finite populations, from the chain's linear system."""

import logging
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from game_model import Counts, Game, Graph, InputError
from game_model._chains.matching import chain_at, chain_class
from game_model._games.grid import Parameter
from game_model._host.notebook import with_progress
from game_model._host.resources import require_memory
from game_model._model.combinations import LINEAR_NOISE
from game_model._model.datasets import as_dataset, by_population, start_attrs
from game_model._model.model import Model, require_a_game
from game_model._model.starts import agents_for, named_start, split, start_counts, start_shares
from game_model._options import DEFAULT
from game_model._populations import Agents, as_recorded
from game_model._rules.known import GivenRule, rule_of
from game_model._structures.structures import OnAGraph

from . import absorption, birth_death, on_a_graph
from .linear_noise import separatrix_heights
from .states import States, lie_on_a_line, require_solvable
from .tables import absorption_tables, require_one_law, state_coords


def fixation(
    game: Game,
    start: ArrayLike | Sequence[ArrayLike] | Counts | None = None,
    *,
    agents: int | Sequence[int] | None = None,
    rule: GivenRule = None,
    intensity: Parameter | None = None,
    matching: str | None = None,
    mutation: Parameter = 0.0,
    graph: Graph | None = None,
    threads: int = 1,
) -> xr.Dataset:
    """How finite populations end, or their stationary law, with no sampling.

    It eliminates states by the method of Grassmann, Taksar and Heyman (1985), which never subtracts.

    Args:
        game: The game, with any grid of parameters.
        start: As for ``simulate``. Without it, results are for every state at once, by ``state_1`` and so on,
            whose counts are the coordinates ``counts_1`` and so on.
        agents: N, or a size for each population. It is needed unless the start is ``Counts``.
        rule: As for ``simulate``.
        intensity: As for ``simulate``.
        matching: As for ``simulate``.
        mutation: As for ``simulate``.
        graph: Place the agents on it. The game must have two strategies a population, and all layers together at most
            15 agents. Counts are then placed at random, and ``start`` may be a pattern.
        threads: The number of threads for the linear algebra. More than one pay only in the largest systems, and only
            on idle cores.

    Returns:
        Each outcome's ``probability``, which keeps its relative accuracy down to about 1e-280; the ``mean_mcs`` to
        absorption; and ``conditional_mcs`` (..., outcome), the mean among the runs that end in that outcome.

        The chain may move among a few states for ever. That outcome is ``unresolved``, and where it can happen
        ``mean_mcs`` is infinite. So is any time past the largest float.

        With ``mutation`` or ``Logit`` nothing is absorbed, and the start is forgotten. ``probability`` (..., state_1,
        and so on) is then the stationary distribution, and ``mean_shares_1`` and so on are its means.

        On a graph of one layer, ``takeover`` (..., node, strategy_1) is the chance that one mutant of that strategy, on
        that node, takes over. A stationary law there has ``node_shares_1`` (..., node, strategy_1) instead.

    Raises:
        InputError: If an argument is invalid, or there are too many states. The message then gives the limit.

    Examples:
        >>> import snowdrift as sd
        >>> solved = sd.fixation(sd.Game([[4, 1], [3, 2]]), sd.Counts([1, 19]), rule=sd.Moran(0.5))
        >>> round(solved.probability.sel(outcome="A").item(), 5)
        0.00516
    """
    require_a_game(game)
    options = DEFAULT.given({"game": game, "threads": threads, "graph": graph})
    model = Model.checked(game, rule_of(rule, intensity), mutation, options.structure, matching)
    start = named_start(start)
    if start is not None and model.is_never_absorbed:
        logging.getLogger("snowdrift").warning(
            "The start plays no part%s. With mutation or the logit rule, the result is the stationary distribution, "
            "which is the same from every start.",
            ", except that it gives N" * (isinstance(start, Counts) and graph is None),
        )
    with threadpool_limits(options.threads, "blas"):
        if isinstance(model.structure, OnAGraph):
            # This refuses the last two.
            DEFAULT.given({"game": game, "graph": options.graph, "agents": agents, "matching": matching})
            return on_a_graph.solved(model, model.structure, start)
        if (agents := agents_for(start, agents, len(model.n_strategies))) is None:
            raise InputError("agents is needed: N, or a size for each population.")
        return _solved(model, model.agents(agents), start)


def _solved(model: Model, agents: Agents, start: Any) -> xr.Dataset:
    count = require_solvable(model.n_strategies, agents, len(chain_class(model).moves_of(model).changes))
    counts = None if start is None else start_counts(start_shares(start, model.n_strategies), agents, model.strategies)
    if counts is None or model.is_never_absorbed:
        each = 1 if model.is_never_absorbed else 2 * math.prod(model.n_strategies) + 2
        advice = "Use fewer grid points, or one start."
        require_memory(16 * model.grid.size * count * each, "The results for every state", advice)
    states, solver = (
        States(model.n_strategies, agents),
        birth_death if lie_on_a_line(model.n_strategies) else absorption,
    )
    attrs: dict[str, Any] = {"agents": as_recorded(agents), "method": "exact linear system"}
    every_state, coords = states.dims, state_coords(states)
    chains = (
        chain_at(model, point, agents)
        for point in with_progress(range(model.grid.size), "Grid points", model.grid.size)
    )
    if model.is_never_absorbed:
        require_one_law(model)
        law = np.array([solver.stationary(chain, states) for chain in chains])
        means = by_population(model, {"mean_shares": ((), law @ states.shares.T)})
        return as_dataset(model, {"probability": (every_state, law.reshape(-1, *states.shape)), **means}, coords, attrs)

    chosen = slice(None) if counts is None else states.index(counts)[None]
    found = [solver.ends(chain, states, chosen) for chain in chains]
    dims, shape = (every_state, states.shape) if counts is None else ((), ())
    labels, variables = absorption_tables(model, found, chain_class(model).steps_per_mcs(agents), dims, shape)
    if counts is not None:
        coords = {}
        attrs |= start_attrs(split(counts / np.repeat(agents, model.n_strategies), model.n_strategies))
    elif model.n_strategies == (2, 2) and model.allows(LINEAR_NOISE):
        shares = states.listed[0][:, 0] / agents[0]
        heights = [separatrix_heights(model, point, shares) for point in range(model.grid.size)]
        variables["separatrix"] = ("state_1",), np.array(heights)
    return as_dataset(model, variables, {**coords, "outcome": labels}, attrs)
