"""The record of the model that a result comes from. A result of release 0.3 or earlier has none, and is given one."""

import functools
import json
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
import xarray as xr

from game_model import InputError
from game_model._model.record import AgentRecord, GameRecord, Record, Values
from game_model._populations import MAX_POPULATIONS
from game_model._structures.play import Play
from game_model._structures.records import GraphRecord, LatticeRecord, StructureRecord, WellMixedRecord

F = TypeVar("F", bound=Callable[..., Any])

_parsed = functools.lru_cache(maxsize=16)(Record.from_json)


def own_name(result: xr.Dataset, name: str) -> str:
    """Returns the name under which a result has this variable or attribute.

    Some names came into results after games could already use them for parameters. Beside such a parameter, the
    result's own name ends in an underscore.
    """
    is_taken = name in result.coords and result[name].dtype.kind == "f" and result[name].dims in ((), (name,))
    return own_name(result, f"{name}_") if is_taken else name


def record_of(result: xr.Dataset) -> Record:
    """Returns the record of any kind of model."""
    # A parameter's attribute is a number, and it outlasts its coordinate if the user drops that.
    name = "model"
    while not isinstance(result.attrs.get(name), str) and (name in result.attrs or name in result.coords):
        name += "_"
    return _parsed(result.attrs[name]) if name in result.attrs else _migrated(result)


def game_of(result: xr.Dataset) -> GameRecord:
    """Returns the record of a result that must be a game's."""
    if not isinstance(record := record_of(result), GameRecord):
        raise InputError("This needs the result of a game, and was given that of an agent model.")
    return record


def for_agent_models(other: Callable[..., Any]) -> Callable[[F], F]:
    """Decorates a function of a game's result. Given an agent model's, it calls ``other`` with the same arguments."""

    def decorate(function: F) -> F:
        @functools.wraps(function)
        def either(*given: Any, **named: Any) -> Any:
            result: Any = given[0] if given else named.get("result")
            has_a_record = isinstance(result, xr.Dataset) and "model_text" in result.attrs
            return (other if has_a_record and isinstance(record_of(result), AgentRecord) else function)(*given, **named)

        return cast(F, either)

    return decorate


def agents_record(result: xr.Dataset) -> AgentRecord:
    """Returns the record of a result that is known to be an agent model's."""
    return cast(AgentRecord, record_of(result))


def values_of(result: xr.Dataset) -> Values:
    """Returns the values of the model's parameters, as far as this result still has them."""
    return {name: result[name].values for name in record_of(result).parameters if name in result.coords}


def _migrated(result: xr.Dataset) -> GameRecord:
    """Makes the record from the attributes and coordinates that results had before they held one."""
    attrs, sides = result.attrs, [f"strategy_{z}" for z in range(1, MAX_POPULATIONS + 1)]
    # A game's parameter may have any of these names. It is then a real number, where ours is text.
    strategies = [
        np.atleast_1d(result[name]).tolist()
        for name in ("strategy", *sides)
        if name in result.coords and result[name].dtype.kind != "f"
    ]
    parameters = [
        str(name)
        for name, values in result.coords.items()
        if values.dtype.kind == "f" and values.dims in ((), (name,)) and name not in ("time", "snapshot")
    ]
    formulas, game = attrs.get("formulas"), attrs.get("game", "custom")
    source = json.loads(formulas) if isinstance(formulas, str) else None
    return GameRecord(
        structure=_migrated_structure(result, len(strategies)),
        parameters=parameters,
        source=source if game == "custom" else game,
        arrays=None,
        recast=None,
        strategies=strategies,
        population_names=json.loads(attrs.get(own_name(result, "populations")) or "null"),
        share_names=None,
        depends_on_shares=isinstance(formulas, str),
        rule_word=attrs.get("rule", "proportional"),
    )


def _migrated_structure(result: xr.Dataset, populations: int) -> StructureRecord:
    attrs = result.attrs
    is_a_lattice, is_a_graph = (isinstance(attrs.get(name), str) for name in ("neighbourhood", "graph"))
    if not (is_a_lattice or is_a_graph):
        return WellMixedRecord(attrs.get(own_name(result, "matching"), "single"), populations)
    play = Play(int(attrs["layers"]), bool(attrs["own_site"]), attrs["payoff"], attrs["update"])
    if is_a_lattice:
        return LatticeRecord(*play, int(attrs["lattice"]), attrs["neighbourhood"])
    return GraphRecord(
        *play, attrs["graph"], int(attrs["graphs"]), int(attrs["nodes"]), float(attrs["mean_degree"]), ""
    )
