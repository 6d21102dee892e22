"""Makes the xarray dataset of a result, with its model's record. The suffixes ``_1`` to ``_4`` are added here."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from .._games.grid import Grid, Variables
from .._populations import agents_in_each
from .._structures.structures import Structure
from .model import Model
from .record import Record
from .starts import split

if TYPE_CHECKING:
    import xarray as xr

_ATTRIBUTES_THAT_GIVE_WAY = ("populations", "matching", "model", "directed")
"""Beside a parameter of the same name, each of these gets an underscore."""


def by_population(model: Model, joined: Variables) -> Variables:
    """Splits arrays whose last axis runs through all populations' strategies."""
    return {
        f"{name}_{z}": ((*dims, f"strategy_{z}"), part)
        for name, (dims, array) in joined.items()
        for z, part in enumerate(split(array, model.n_strategies), start=1)
    }


def start_attrs(shares: Any) -> dict[str, list[float]]:
    """Returns the attributes that record one start, from each population's shares."""
    return {f"start_{z}": part.tolist() for z, part in enumerate(shares, start=1)}


def start_coords(starts: Any) -> dict[str, Any]:
    """Returns the coordinates that record several starts, from each population's shares with one start a row."""
    return {f"start_{z}": (("start", f"strategy_{z}"), part) for z, part in enumerate(starts, start=1)}


def payoff_variables(model: Model) -> Variables:
    """The two matrices, if there are two, from which figures find the bifurcations."""
    if len(model.n_strategies) != 2 or model.payoffs.depend_on_shares or not model.rule.only_copies:
        return {}
    first, second = model.matrices(np.arange(model.grid.size))
    dims = ("strategy_1", "strategy_2")
    return {"payoffs_1": (dims, first), "payoffs_2": (dims[::-1], second)}


def as_dataset(model: Model, variables: Variables, coords: Mapping[str, Any], attrs: Mapping[str, Any]) -> "xr.Dataset":
    """Returns the result of a game: these variables over its grid, with its strategies' names and its record."""
    names = model.names_as_coords()
    uses_xi = model.rule.needs_xi() and ("agents" in attrs or attrs.get("time_scale") == "mcs")
    if model.payoffs.depend_on_shares and uses_xi:
        agents = agents_in_each(attrs["agents"], len(model.n_strategies)) if "agents" in attrs else None
        xi = model.xi(np.arange(model.grid.size), agents)
        variables = {**variables, **{f"xi_{z}": ((), part) for z, part in enumerate(xi.T, start=1)}}
    return recorded_dataset(model.record, model.grid, model.structure, variables, {**names, **coords}, attrs)


def recorded_dataset(
    record: Record,
    grid: Grid,
    structure: Structure,
    variables: Variables,
    coords: Mapping[str, Any],
    attrs: Mapping[str, Any],
) -> "xr.Dataset":
    """Returns the result of any kind of model. It holds the record, and the arrays that go with that."""
    own = {**record.attrs(), "model": record.as_json()}
    own = {grid.free(name) if name in _ATTRIBUTES_THAT_GIVE_WAY else name: value for name, value in own.items()}
    arrays = {name: (tuple(map(grid.free, dims)), array) for name, (dims, array) in structure.coords().items()}
    return grid.dataset(variables, {**arrays, **coords}, {**own, **attrs})
