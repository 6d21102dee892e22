"""The limit of rare mutation (Fudenberg and Imhof, J. Econ. Theory 131, 251, 2006)."""

import logging
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from game_model import Game, InputError
from game_model._chains.complete import CompleteChain
from game_model._chains.matching import chain_at
from game_model._checks import Bools, Floats
from game_model._games.grid import Parameter, Variables
from game_model._host.resources import require_memory
from game_model._model.combinations import INVASION
from game_model._model.datasets import as_dataset, by_population
from game_model._model.model import Model
from game_model._model.outcomes import listed_outcomes, outcome_labels
from game_model._populations import as_recorded, corners_of
from game_model._rules.known import GivenRule, rule_of

from .in_logarithms import stationary
from .takeover import takeover

_STATES_AT_ONCE = 2**12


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
        rule: As for ``simulate``. It must only copy, so ``Logit`` and best response are refused.
        intensity: As for ``simulate``.
        matching: As for ``simulate``. With two populations both give the same answer.

    Returns:
        ``fixation_probability`` (..., outcome, to), the chance that one mutant takes the first corner to the second,
        which is 0 unless they differ in just one population; its logarithm ``log_fixation_probability``, which does not
        underflow; the long-run ``probability`` (..., outcome); and the long-run ``mean_shares_1`` and so on. The long
        run is NaN where it depends on the start.

    Raises:
        InputError: If the rule does not only copy, or a mutant neither dies out nor takes over.

    Examples:
        >>> import snowdrift as sd
        >>> long_run = sd.invasion(sd.Game([[2, 0], [0, 1]]), agents=20, rule=sd.Fermi(0.1))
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
    corners = np.array(corners_of(model.n_strategies))
    differ = corners[:, None] != corners
    at_corners = np.eye(sum(model.n_strategies))[corners].sum(axis=1)
    logs = np.array([_log_chances(complete, point, each, at_corners, differ) for point in range(model.grid.size)])
    for point, here, there in np.argwhere(np.isnan(logs))[:1]:
        raise InputError(
            f"A mutant on the way from {labels[here]} to {labels[there]}{model.grid.where(np.array([point]))} may "
            "neither die out nor take over under this rule, so rare mutation does not keep the chain at the corners. "
            "Use Fermi or Moran."
        )
    arising = np.log(np.divide(each, model.n_strategies))[differ.argmax(axis=2)]
    probability = np.array([stationary(own + arising) for own in logs])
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
        **by_population(model, {"mean_shares": ((), probability @ at_corners)}),
    }
    attrs = {"agents": as_recorded(each), "method": "limit of rare mutation"}
    return as_dataset(model, variables, {"outcome": labels, "to": labels}, attrs)


def _log_chances(model: Model, point: int, agents: tuple[int, ...], at_corners: Floats, differ: Bools) -> Floats:
    """``at_corners`` are each corner's shares, and ``differ`` [corner, corner, population] says where two differ."""
    chain = chain_at(model, point, agents)
    assert isinstance(chain, CompleteChain)
    logs, is_resolved = np.full((len(at_corners),) * 2, -np.inf), True
    for here, there in np.argwhere(differ.sum(axis=2) == 1):
        edge = _Edge(chain, at_corners[here], at_corners[there])
        found = takeover(edge.up_and_down, edge.is_rough, agents[differ[here, there].argmax()])
        logs[here, there], is_resolved = found.log_chance, is_resolved and found.is_resolved
    if not is_resolved:
        logging.getLogger("snowdrift").warning(
            "The payoffs%s have too many kinks or sharp bends to follow them all among so many agents. The fixation "
            "probabilities may be off. `fixation` takes every state.",
            model.grid.where(np.array([point])),
        )
    return logs


class _Edge(NamedTuple):
    """The states on the way from the corner with the shares ``here`` to that with the shares ``there``."""

    chain: CompleteChain
    here: Floats
    there: Floats

    def _shares(self, mutants: Floats) -> Floats:
        agents = self.chain.agents_by_strategy
        return (self.here[:, None] * agents + (self.there - self.here)[:, None] * mutants) / agents

    def up_and_down(self, mutants: Floats) -> Floats:
        resident, mutant = int((self.here - self.there).argmax()), int((self.there - self.here).argmax())
        parts = np.array_split(mutants, -(-mutants.size // _STATES_AT_ONCE))
        return np.hstack([self.chain.log_chances_between(resident, mutant, self._shares(part)) for part in parts])

    def is_rough(self, fewest: Floats, most: Floats) -> Bools:
        ends = np.array([self._shares(fewest), self._shares(most)])
        return self.chain.may_bend_sharply(ends.min(axis=0), ends.max(axis=0))
