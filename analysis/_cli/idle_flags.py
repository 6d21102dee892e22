"""Flags that are valid, but play no part beside the others that were given. Each gets a notice."""

from collections.abc import Iterator, Mapping
from typing import Any

from game_model._model.model import Model

from .terminal import say

_OF_REPLICAS = ("agents", "seed", "method", "backend", "allow_mismatch", "max_mcs", "tolerance", "summary_only")
_OF_THE_ODE = ("starts", "time_scale", "max_steps", "ode_backend")


def say_what_plays_no_part(
    flags: Mapping[str, Any], settings: Mapping[str, Any], model: Model, is_an_estimate: bool = False
) -> None:
    """Only the ``flags`` that were typed count, since a study file records every option."""
    told: set[str] = set()
    for names, reason in _idle(flags, settings, model, is_an_estimate):
        if typed := [name for name in names if flags.get(name) and name not in told]:
            told.update(typed)
            listed = " and ".join(f"--{name.replace('_', '-')}" for name in typed)
            say(f"{listed} {'play' if len(typed) > 1 else 'plays'} no part, since {reason}.")


def _idle(
    flags: Mapping[str, Any], settings: Mapping[str, Any], model: Model, is_an_estimate: bool
) -> Iterator[tuple[tuple[str, ...], str]]:
    if settings.get("replicas") == 0:
        yield _OF_REPLICAS, "there are no replicas"
    if isinstance(model, Model) and model.for_the_ode.why_no_ode:
        yield _OF_THE_ODE, "this rule has no ODE"
    if settings.get("ode") is False:
        yield _OF_THE_ODE, "the ODE is left out"
    if settings.get("start") is not None:
        yield ("starts",), "the ODE runs from the one start that is given"
    if settings.get("method") == "exact":
        yield ("tolerance",), "the method exact makes no batches"
    if settings.get("backend") in ("cpu", "numpy", "python"):
        yield ("allow_mismatch",), "no GPU is used"
    if is_an_estimate:
        yield ("threads",), "the estimate needs no linear algebra"
    if flags.get("dry_run"):
        yield ("workers", "gpus", "scheduler"), "a dry run times one process on this machine"
