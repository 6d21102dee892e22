"""The limit of rare mutation (Fudenberg and Imhof, J. Econ. Theory 131, 251, 2006)."""

import functools
import itertools
import logging
from collections.abc import Sequence

import numpy as np
import xarray as xr

from game_model import Game, InputError
from game_model._chains.combinations import INVASION
from game_model._chains.complete import CompleteChain
from game_model._chains.model import Model
from game_model._chains.outcomes import listed_outcomes, outcome_labels
from game_model._chains.records import as_dataset, by_population
from game_model._checks import Floats
from game_model._games.grid import Parameter, Variables
from game_model._host.resources import require_memory
from game_model._populations import as_recorded, members
from game_model._rules.known import GivenRule, rule_of
from game_model._rules.views import log_total

from .takeover import log_chance


def invasion(
    game: Game,
    *,
    agents: int | Sequence[int],
    rule: GivenRule = None,
    intensity: Parameter | None = None,
    matching: str | None = None,
) -> xr.Dataset:
    """The long run when mutation is rare. The populations stay at a corner until one mutant takes over its own.

    A population's mutants arise in proportion to its size, and play each of its strategies equally often.

    The limit is that of Fudenberg and Imhof (2006).

    Args:
        game: The game, with any grid of parameters.
        agents: N, or a size for each population. It may be as large as for ``simulate``.
        rule: As for ``gpu_abm.simulate``. It must only copy, so ``Logit`` and best response are refused.
        intensity: As for ``gpu_abm.simulate``.
        matching: As for ``gpu_abm.simulate``. With two populations both give the same answer.

    Returns:
        ``fixation_probability`` (..., outcome, to), the chance that one mutant takes the first corner to the second,
        which is 0 unless they differ in just one population; its logarithm ``log_fixation_probability``, which does not
        underflow; the long-run ``probability`` (..., outcome); and the long-run ``mean_shares_1`` and so on. The long
        run is NaN where it depends on the start.

    Raises:
        InputError: If the rule does not only copy, or a mutant neither dies out nor takes over.

    Examples:
        >>> import analysis
        >>> from game_model import Fermi, Game
        >>> long_run = analysis.invasion(Game([[2, 0], [0, 1]]), agents=20, rule=Fermi(0.1))
        >>> long_run.probability.idxmax().item()
        'A'
    """
    model = Model.checked(game, rule_of(rule, intensity), matching=matching)
    model.require(INVASION)
    each = model.agents(agents)
    labels = outcome_labels(listed_outcomes((), model.strategies, unresolved=False), model.strategies)
    require_memory(24 * model.grid.size * labels.size**2, "The fixation probabilities", "Use a smaller grid.")
    # All opponents in another population play one strategy, so there a single game's payoff is the mean.
    complete = Model.checked(game, model.rule, matching="complete")
    corners = np.array(list(itertools.product(*members(model.sizes))))
    logs = np.array([_log_chances(complete, point, each, corners) for point in range(model.grid.size)])
    for point, here, there in np.argwhere(np.isnan(logs))[:1]:
        raise InputError(
            f"A mutant on the way from {labels[here]} to {labels[there]}{model.grid.where(np.array([point]))} may "
            "neither die out nor take over under this rule, so rare mutation does not keep the chain at the corners. "
            "Use Fermi or Moran."
        )
    arising = np.log(np.divide(each, model.sizes))[(corners[:, None] != corners).argmax(axis=2)]
    probability = np.array([_long_run(own + arising) for own in logs])
    if (split := np.flatnonzero(np.isnan(probability[:, 0]))).size:
        logging.getLogger("snowdrift").warning(
            "The long run%s depends on the start, since no mutant can lead out of several sets of corners. Its "
            "probabilities are NaN. Under Fermi or Moran every mutant has a chance.",
            model.grid.where(split),
        )
    variables: Variables = {
        "fixation_probability": (("outcome", "to"), np.exp(logs)),
        "log_fixation_probability": (("outcome", "to"), logs),
        "probability": (("outcome",), probability),
        **by_population(model, {"mean_shares": ((), probability @ np.eye(sum(model.sizes))[corners].sum(axis=1))}),
    }
    attrs = {"agents": as_recorded(each), "method": "limit of rare mutation"}
    return as_dataset(model, variables, {"outcome": labels, "to": labels}, attrs)


def _log_chances(model: Model, point: int, agents: tuple[int, ...], corners: np.ndarray) -> Floats:
    chain, unit = CompleteChain.of(model, np.array([point]), agents), np.eye(sum(model.sizes))
    logs, differ = np.full((len(corners),) * 2, -np.inf), corners[:, None] != corners
    for here, there in np.argwhere(differ.sum(axis=2) == 1):
        edge = functools.partial(_up_and_down, chain, unit[corners[here]].sum(axis=0), unit[corners[there]].sum(axis=0))
        logs[here, there] = log_chance(edge, agents[differ[here, there].argmax()])
    return logs


def _up_and_down(chain: CompleteChain, here: Floats, there: Floats, mutants: Floats) -> Floats:
    """With so many mutants, on the edge between the corners that have these shares."""
    moves = [(chain.moves.changes == way).all(axis=1).argmax() for way in (there - here, here - there)]
    counts = here[:, None] * chain.agents_by_strategy + (there - here)[:, None] * mutants
    return chain.log_chances(np.zeros(mutants.size, int), counts / chain.agents_by_strategy, strict=True)[moves]


def _long_run(log_rates: Floats) -> Floats:
    """The stationary law, by elimination with no subtraction. It is NaN if there is more than one."""
    rates, left, order = log_rates.copy(), np.arange(len(log_rates)), []
    while left.size > 1:
        np.fill_diagonal(rates, -np.inf)
        exits = log_total(rates, axis=1)
        if exits[state := int(exits.argmax())] == -np.inf:
            return np.full(len(log_rates), np.nan)
        others = np.arange(left.size) != state
        visits = rates[others, state] - exits[state]
        rates = np.logaddexp(rates[np.ix_(others, others)], visits[:, None] + rates[state, others])
        order.append((left[state], left := left[others], visits))
    mass = np.zeros(len(log_rates))
    for state, sources, visits in reversed(order):
        mass[state] = log_total(mass[sources] + visits, axis=0)
    weights = np.exp(mass - mass.max())
    return weights / weights.sum()
