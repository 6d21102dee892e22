"""The *response* is the number that each replica gives, and whose mean is to cross the level."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from game_model import InputError
from game_model._agents.placed import PlacedModel
from game_model._checks import Bools, Floats, nearest
from game_model._model.model import Model
from game_model._model.outcomes import UNRESOLVED, listed_outcomes, outcome_codes, outcome_labels
from game_model._populations import members
from ode_jax._pieces import Basins

Chunk = Mapping[str, np.ndarray]
"""The arrays of some finished replicas, as a checkpoint keeps them."""
_STOPPED = "stopped"


@dataclass(frozen=True, eq=False)
class Response(ABC):
    is_a_probability: ClassVar[bool] = False
    is_a_share: ClassVar[bool] = True
    """Whether it lies between 0 and 1."""

    title: str
    """It names the response's mean, as in ``probability of CP/CP``."""

    @abstractmethod
    def of(self, chunk: Chunk) -> Floats:
        """Returns each replica's response."""

    def in_the_ode(self, basins: Basins, points: int, starts: int) -> Floats:
        """Returns its mean over the ODE's starts at each grid point, or NaNs if it has no meaning there."""
        return np.full(points, np.nan)


@dataclass(frozen=True, eq=False)
class _Outcome(Response):
    is_a_probability = True

    code: int
    n_strategies: tuple[int, ...]

    def of(self, chunk: Chunk) -> Floats:
        return (outcome_codes(chunk["counts"] > 0, self.n_strategies, has_ended(chunk)) == self.code).astype(float)

    def in_the_ode(self, basins: Basins, points: int, starts: int) -> Floats:
        if self.code == UNRESOLVED:
            return super().in_the_ode(basins, points, starts)
        return basins.table(points, (basins.codes == self.code).astype(np.int64), 2)[:, 1] / starts


@dataclass(frozen=True, eq=False)
class _Stopped(Response):
    is_a_probability = True

    def of(self, chunk: Chunk) -> Floats:
        return has_ended(chunk).astype(float)


@dataclass(frozen=True, eq=False)
class _Share(Response):
    strategies: list[int]
    """Its places among all the populations' strategies. It is the mean of their shares."""

    def of(self, chunk: Chunk) -> Floats:
        return np.asarray(chunk["averages"][:, self.strategies].mean(axis=1))

    def in_the_ode(self, basins: Basins, points: int, starts: int) -> Floats:
        return np.asarray(basins.mean_shares(points, starts)[:, self.strategies].mean(axis=1))


@dataclass(frozen=True, eq=False)
class _Measure(Response):
    is_a_share = False

    place: int

    def of(self, chunk: Chunk) -> Floats:
        if not np.isfinite(averages := chunk["averages"][:, self.place]).all():
            raise InputError(f"The {self.title} is infinite in some replicas, so its mean crosses no level.")
        return averages


def has_ended(chunk: Chunk) -> Bools:
    """Tells whether each replica was absorbed, or stopped itself, before ``max_mcs``."""
    return chunk[_STOPPED if _STOPPED in chunk else "absorbed"].astype(bool)


def response_of(model: Model | PlacedModel, outcome: str | None, measure: str | None) -> Response:
    """Returns the response that the arguments ``outcome`` and ``measure`` name."""
    choices = _of_agents(model) if isinstance(model, PlacedModel) else _of_a_game(model, outcome)
    if outcome is not None and measure is not None:
        raise InputError("outcome and measure each say what is to cross the level. Leave one out.")
    if outcome is None and measure is None:
        offered = " or ".join(f"{kind} {next(iter(own))!r}" for kind, own in choices.items() if own)
        raise InputError(f"Say what is to cross the level: an outcome or a measure, such as {offered}.")
    kind, name = ("outcome", str(outcome)) if measure is None else ("measure", str(measure))
    if not choices[kind]:
        raise InputError(
            f"outcome {name!r:.60} never occurs, since this model goes on for ever. Give a strategy as the measure."
        )
    if name not in choices[kind]:
        listed = ", ".join(list(choices[kind])[:17])
        raise InputError(
            f"{kind} {name!r:.60} is not one of this model's, such as {listed}.{nearest(name, choices[kind])}"
        )
    return choices[kind][name]


def _of_agents(model: PlacedModel) -> dict[str, dict[str, Response]]:
    measures = enumerate(model.given.measures)
    return {
        "measure": {name: _Measure(f"time average of {name}", place) for place, name in measures},
        "outcome": {_STOPPED: _Stopped("probability of having stopped")},
    }


def _of_a_game(model: Model, asked: str | None) -> dict[str, dict[str, Response]]:
    return {"outcome": {} if model.is_never_absorbed else _outcomes(model, asked), "measure": _shares(model)}


def _outcomes(model: Model, asked: str | None) -> dict[str, Response]:
    """Returns the corners. The mixtures may be thousands, so they are listed only if no corner was asked for."""
    strategies, n_strategies = model.strategies, model.n_strategies
    codes = listed_outcomes([], strategies)
    if asked is not None and asked not in outcome_labels(codes, strategies):
        alive = (np.arange(2 ** sum(n_strategies))[:, None] >> np.arange(sum(n_strategies)) & 1).astype(bool)
        has_survivors = np.all([alive[:, own].any(axis=1) for own in members(n_strategies)], axis=0)
        codes = listed_outcomes(outcome_codes(alive[has_survivors], n_strategies), strategies)
    labels = outcome_labels(codes, strategies).tolist()
    return {
        label: _Outcome(f"probability of {label}", code, n_strategies)
        for label, code in zip(labels, codes.tolist(), strict=True)
    }


def _shares(model: Model) -> dict[str, Response]:
    """A strategy's name stands for all the populations that have it. ``CP_2`` stands for population 2's alone."""
    names = [(name, z) for z, own in enumerate(model.strategies, start=1) for name in own]
    shares: dict[str, Response] = {}
    for name in dict(names):
        places = [place for place, (own, _) in enumerate(names) if own == name]
        over = f", as a mean over {len(places)} populations" * (len(places) > 1)
        shares[name] = _Share(f"time-averaged share of {name}{over}", places)
    for place, (name, z) in enumerate(names):
        shares.setdefault(f"{name}_{z}", _Share(f"time-averaged share of {name} in population {z}", [place]))
    return shares
