"""The exact solver on a small graph. A *pattern* gives each agent one of two strategies, as the bits of its number."""

import contextlib
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from scipy import sparse

from game_model import InputError
from game_model._chains.local import states_class
from game_model._chains.local_payoffs import local_payoffs
from game_model._checks import Floats, Ints
from game_model._host.notebook import with_progress
from game_model._host.resources import require_memory
from game_model._model.datasets import as_dataset, by_population, start_attrs
from game_model._model.model import Model
from game_model._model.outcomes import outcome_codes
from game_model._model.patterns import spatial_start
from game_model._model.starts import split, start_counts
from game_model._populations import shape_text
from game_model._rules.views import from_logarithms
from game_model._structures.structures import OnAGraph

from . import absorption, in_logarithms
from .elimination import SMALLEST
from .red_black import RedBlackElimination
from .states import States
from .tables import absorption_tables, require_one_law, state_coords

MAX_AGENTS = 15
_FEW_AGENTS = 9
"""So many agents are solved in logarithms within a fraction of a second."""
_MOST_AGENTS_IN_LOGARITHMS = 11
"""So many take up to ten seconds at each grid point, and each further agent makes that seven times as long."""


def solved(model: Model, structure: OnAGraph, start: Any) -> xr.Dataset:
    _require_solvable(model, structure)
    patterns = _Patterns(model, structure)
    attrs = {"agents": patterns.agents, "method": "exact linear system"}
    weights, dims, shape = patterns.by_counts, patterns.states.dims, patterns.states.shape
    if start is not None:
        weights, recorded = patterns.of_a_start(start)
    if model.is_never_absorbed:
        return _stationary(model, patterns, attrs)

    every = list(map(patterns.ends, patterns.chains()))
    coords = state_coords(patterns.states)
    if start is not None:
        dims, shape, coords, attrs = (), (), {}, attrs | recorded
    labels, variables = absorption_tables(
        model, [_averaged(own, weights) for own in every], patterns.agents, dims, shape
    )
    if len(model.n_strategies) == 1:
        # The outcome in which strategy s has taken over has the code 2^s.
        single = 1 << np.arange(patterns.agents)
        starts = len(patterns.counts) - 1 - single, single
        chances = [[own.chances[starts[s]] @ (own.codes == 1 << s) for s in (0, 1)] for own in every]
        variables["takeover"] = ("node", "strategy_1"), np.minimum(chances, 1).swapaxes(1, 2)
    return as_dataset(model, variables, {**coords, "outcome": labels}, attrs)


def _require_solvable(model: Model, structure: OnAGraph) -> None:
    agents, advice = structure.populations * structure.nodes, "Use `simulate`."
    if max(model.n_strategies) > 2:
        raise InputError(
            f"The game is {shape_text(model.n_strategies)}, and on a graph the solver takes two strategies. {advice}"
        )
    if len(structure.graphs) > 1:
        raise InputError(f"graph lists {len(structure.graphs):,} graphs, and the solver takes one. Solve each in turn.")
    if structure.is_synchronous:
        raise InputError(f"update 'synchronous' has no exact solver. {advice}")
    if agents > MAX_AGENTS:
        as_one = " A symmetric game has half as many on one layer (--layers 1)." * (structure.populations == 2)
        raise InputError(
            f"This graph holds {agents:,} agents, which have 2^{agents} states, too many to solve exactly. The limit "
            f"is {MAX_AGENTS} agents. {advice}{as_one}"
        )
    if model.is_never_absorbed and not structure.graphs[0].degrees.all():
        raise InputError(
            "A node with no neighbour never changes, so there is no one stationary law. Remove such nodes."
        )
    model.require_payoffs_in_range(model.placed_agents)
    model.say_what_groups_ignore()
    require_memory(110 * math.comb(agents, agents // 2) ** 2, f"Solving for 2^{agents} states", advice)
    require_memory(80 * 2**agents * model.grid.size, "The results for every state", "Use fewer grid points.")


class _Patterns:
    def __init__(self, model: Model, structure: OnAGraph) -> None:
        self.model, self.structure, self.agents = model, structure, structure.populations * structure.nodes
        self.strategies = np.arange(2**self.agents)[:, None] >> np.arange(self.agents) & 1
        """Each agent's strategy, by [pattern, agent]."""
        seconds = self.strategies.reshape(-1, structure.populations, structure.nodes).sum(axis=2)
        self.counts = np.stack([structure.nodes - seconds, seconds], axis=2).reshape(len(seconds), -1)
        self.states = States(model.n_strategies, (structure.nodes,) * structure.populations)
        self.state = self.states.index(self.counts)
        """Each pattern's counts, as well-mixed populations number them."""
        self.by_counts = sparse.csr_array(
            (1 / np.bincount(self.state)[self.state], (self.state, np.arange(self.state.size)))
        )
        """The chance of that pattern, where those counts are placed at random, by [state, pattern]."""

    def of_a_start(self, start: Any) -> tuple[Any, dict[str, Any]]:
        """Returns the chance of each, by [1, pattern]. And what a result records of it."""
        shares, pattern = spatial_start(start, self.structure, self.model.n_strategies)
        counts = start_counts(shares, self.states.agents, self.model.strategies)
        recorded: dict[str, Any] = dict(start_attrs(split(counts / self.structure.nodes, self.model.n_strategies)))
        if pattern is None:
            return self.by_counts[[int(self.states.index(counts))]], recorded
        return sparse.csr_array((self.strategies == pattern.ravel()).all(axis=1)[None] * 1.0), {
            **recorded,
            "start": "pattern",
        }

    def chains(self) -> Iterator[Floats]:
        """Yields for each grid point the logarithm of the chance [pattern, agent] that a step changes that agent."""
        lanes, neighbours = np.arange(len(self.strategies)), self.structure.neighbours
        for points in with_progress(self.model.blocks(1), "Grid points", self.model.grid.size):
            payoffs = local_payoffs(self.model, points)
            graph_states = states_class(payoffs)(
                self.model.rule.law, self.model.n_strategies, neighbours, payoffs, 0 * lanes, 0 * lanes, self.strategies
            )
            yield graph_states.log_changes(lanes).max(axis=2)

    def ends(self, logs: Floats) -> absorption.Absorption:
        """Returns how the chain ends from each pattern."""
        if not self._needs_logarithms(logs):
            with self._unless_logarithms_serve():
                return absorption.absorption_of(
                    self._rates(logs), self.counts, self.model.n_strategies, self._eliminated
                )
        is_closed = absorption.in_closed_classes(self._rates(logs))
        logs = np.where(is_closed[:, None], in_logarithms.NEVER, logs)
        is_absorbing = (logs == in_logarithms.NEVER).all(axis=1)
        reached = outcome_codes(self.counts > 0, self.model.n_strategies, ~is_closed)
        codes = np.unique(reached[is_absorbing])
        outcomes = is_absorbing[:, None] & (reached[:, None] == codes)
        chances, steps = in_logarithms.absorption(self._dense(logs), outcomes, self._by_level)
        with np.errstate(all="ignore"):
            return absorption.Absorption(codes, np.exp(chances), np.exp(steps).sum(axis=1), np.exp(steps - chances))

    def law(self, logs: Floats) -> Floats:
        """Returns the stationary law of the patterns."""
        if not self._needs_logarithms(logs):
            with self._unless_logarithms_serve():
                corners = (self.counts % self.structure.nodes == 0).all(axis=1)
                return absorption.stationary_of(self._rates(logs), corners, self._eliminated)
        return in_logarithms.stationary(self._dense(logs), self._by_level)

    def _needs_logarithms(self, logs: Floats) -> bool:
        least = logs[logs > in_logarithms.NEVER].min(initial=0)
        # A path across the chain multiplies about as many rates as there are agents.
        if self.agents <= _FEW_AGENTS and least * self.agents < np.log(SMALLEST):
            return True
        return self.agents <= _MOST_AGENTS_IN_LOGARITHMS and bool(least < np.log(SMALLEST))

    def _unless_logarithms_serve(self) -> contextlib.AbstractContextManager[None]:
        """Passes over a refusal for tiny rates, where the chain can be solved in logarithms instead."""
        return (
            contextlib.suppress(absorption.TooRare)
            if self.agents <= _MOST_AGENTS_IN_LOGARITHMS
            else contextlib.nullcontext()
        )

    def _rates(self, logs: Floats) -> sparse.csr_array:
        source, agent = np.nonzero(logs > in_logarithms.NEVER)
        places = source, source ^ 1 << agent
        return sparse.csr_array((from_logarithms(logs[source, agent]), places), shape=(len(logs),) * 2)

    def _dense(self, logs: Floats) -> Floats:
        rates, source = np.full((len(logs),) * 2, in_logarithms.NEVER), np.arange(len(logs))[:, None]
        rates[source, source ^ 1 << np.arange(self.agents)] = logs
        return rates

    @property
    def _by_level(self) -> Ints:
        """The patterns in an order whose elimination adds few links: the even levels first, and then the odd."""
        levels = self.strategies.sum(axis=1)
        return np.lexsort((levels, levels % 2))

    def _eliminated(self, rates: Any, used: Any, kept: Any, forward: bool) -> RedBlackElimination:
        return RedBlackElimination(rates, self.strategies[used].sum(axis=1), kept, forward)


def _averaged(every: absorption.Absorption, weights: Any) -> absorption.Absorption:
    """From each pattern's ends, those of starts that are drawn with these ``weights`` [start, pattern]."""
    chances = weights @ every.chances
    with np.errstate(all="ignore"):
        counts = (every.chances > 0) & ~np.isnan(every.steps_given)
        given = weights @ np.where(counts, every.steps_given * every.chances, 0) / chances
    return absorption.Absorption(every.codes, chances, weights @ every.steps, np.where(chances > 1e-280, given, np.nan))


def _stationary(model: Model, patterns: _Patterns, attrs: dict[str, Any]) -> xr.Dataset:
    require_one_law(model)
    nodes, states = patterns.structure.nodes, patterns.states
    laws: Floats = np.array(list(map(patterns.law, patterns.chains())))
    by_counts = laws @ (patterns.by_counts > 0).T
    # Each strategy's share is summed by itself, since 1 - p loses a tiny complement.
    each = [(laws @ (patterns.strategies == s)).reshape(len(laws), -1, nodes).swapaxes(1, 2) for s in (0, 1)]
    by_node = np.stack(each, axis=3).reshape(len(laws), nodes, -1)
    shares = by_population(model, {"mean_shares": ((), by_node.mean(axis=1)), "node_shares": (("node",), by_node)})
    variables = {"probability": (states.dims, by_counts.reshape(-1, *states.shape)), **shares}
    return as_dataset(model, variables, state_coords(states), attrs)
