"""What results and checkpoints record of a model. The suffixes ``_1`` to ``_4`` are made here."""

import json
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from .._checks import digest
from .._games.grid import Variables
from .._populations import agents_in_each
from .._rules.function import FunctionRule
from .model import Model
from .single.moves import points_per_block
from .single.tabulated import coefficients
from .starts import split

if TYPE_CHECKING:
    import xarray as xr


def by_population(model: Model, joined: Variables) -> Variables:
    """Splits arrays whose last axis runs through all populations' strategies."""
    return {
        f"{name}_{z}": ((*dims, f"strategy_{z}"), part)
        for name, (dims, array) in joined.items()
        for z, part in enumerate(split(array, model.sizes), start=1)
    }


def start_attrs(shares: Any) -> dict[str, list[float]]:
    """From each population's shares."""
    return {f"start_{z}": part.tolist() for z, part in enumerate(shares, start=1)}


def start_coords(starts: Any) -> dict[str, Any]:
    """From each population's shares, one start a row."""
    return {f"start_{z}": (("start", f"strategy_{z}"), part) for z, part in enumerate(starts, start=1)}


def payoff_variables(model: Model) -> Variables:
    """The two matrices, if there are two, from which figures find the bifurcations."""
    if len(model.sizes) != 2 or model.payoffs.depend_on_shares or not model.rule.only_copies:
        return {}
    first, second = model.matrices(np.arange(model.grid.size))
    dims = ("strategy_1", "strategy_2")
    return {"payoffs_1": (dims, first), "payoffs_2": (dims[::-1], second)}


def as_dataset(model: Model, variables: Variables, coords: Mapping[str, Any], attrs: Mapping[str, Any]) -> "xr.Dataset":
    names = {f"strategy_{z}": list(side) for z, side in enumerate(model.strategies, start=1)}
    source = model.game._source
    if model.payoffs.depend_on_shares:
        attrs = {**attrs, "formulas": json.dumps(source)}
        if model.rule.needs_xi() and ("agents" in attrs or attrs.get("time_scale") == "mcs"):
            agents = agents_in_each(attrs["agents"], len(model.sizes)) if "agents" in attrs else None
            xi = model.xi(np.arange(model.grid.size), agents)
            variables = {**variables, **{f"xi_{z}": ((), part) for z, part in enumerate(xi.T, start=1)}}
    attrs = {"game": source if isinstance(source, str) else "custom", "rule": model.rule.word, **attrs}
    if model.game._about.population_names:
        attrs[model.grid.free("populations")] = json.dumps(
            model.population_names[: len(model.sizes)], ensure_ascii=False
        )
    if any(map(any, model.share_names)):
        attrs[model.grid.free("share_names")] = json.dumps(model.share_names, ensure_ascii=False)
    if model.structure.matching:
        attrs[model.grid.free("matching")] = model.structure.matching
    kept = {
        name: (tuple(map(model.grid.free, dims)), array) for name, (dims, array) in model.structure.coords().items()
    }
    return model.grid.dataset(variables, {**names, **kept, **coords}, attrs)


def rule_identity(model: Model) -> str:
    """How a checkpoint recognises the rule."""
    if model.rule.is_known_by_its_word:
        return model.rule.word
    if model.structure.takes_means:
        assert isinstance(model.rule, FunctionRule)
        ends = model.extremes(np.arange(model.grid.size), (64,) * len(model.sizes))
        payoffs = np.linspace(ends.min(), ends.max(), 33)
        return model.rule.word + digest(model.rule.at_payoffs(*np.meshgrid(payoffs, payoffs)).astype(np.float32))
    blocks = model.blocks(points_per_block(model))
    return model.rule.word + digest(*(coefficients(model, points).astype(np.float32) for points in blocks))
