"""What the exact solver finds, as the variables and coordinates of a result."""

from typing import Any

import numpy as np

from game_model._checks import require
from game_model._games.grid import Variables
from game_model._model.model import Model
from game_model._model.outcomes import UNRESOLVED, listed_outcomes, outcome_labels, positions

from .absorption import Absorption
from .states import States


def require_one_law(model: Model) -> None:
    """Refuses a grid on which the chain is absorbed at some points, and has a stationary law at others."""
    if not model.rule.is_never_absorbed:
        rates = model.grid.parameters["mutation"]
        fault = "has no one stationary distribution. Solve it apart from the positive values"
        require("mutation", rates, rates > 0, fault)


def state_coords(states: States) -> dict[str, Any]:
    return {f"counts_{z}": ((f"state_{z}", f"strategy_{z}"), listed) for z, listed in enumerate(states.listed, start=1)}


def absorption_tables(
    model: Model, found: list[Absorption], per_mcs: int, dims: tuple[str, ...], shape: tuple[int, ...]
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
