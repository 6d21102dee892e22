"""Telling what kind of run a result comes from."""

import json

import numpy as np
import xarray as xr

from game_model._populations import MAX_POPULATIONS, Agents, agents_in_each
from game_model._rules.known import recorded_rule


def populations(result: xr.Dataset) -> tuple[int, ...]:
    """Their numbers, from 1 on. A game's parameter may have the name of one that it lacks, but is a number."""
    names = {z: f"strategy_{z}" for z in range(1, MAX_POPULATIONS + 1)}
    return tuple(z for z, name in names.items() if name in result.coords and result[name].dtype.kind != "f")


def own_name(result: xr.Dataset, name: str) -> str:
    """A name that results gained after games could take it gets an underscore beside a parameter of that name."""
    is_taken = name in result.coords and result[name].dtype.kind == "f" and result[name].dims in ((), (name,))
    return own_name(result, f"{name}_") if is_taken else name


def _text_attribute(result: xr.Dataset, name: str) -> str | None:
    """Returns an attribute that gives way to a parameter of its name, by taking an underscore."""
    return result.attrs.get(own_name(result, name))


def given_names(result: xr.Dataset) -> list[str] | None:
    """Returns the populations' own names, if they have any."""
    return json.loads(_text_attribute(result, "populations") or "null")


def share_name(result: xr.Dataset, number: int, strategy: int) -> str | None:
    """Returns the name that the game's file gives to a share of population ``number``, or None."""
    names = json.loads(_text_attribute(result, "share_names") or "null")
    return names[number - 1][strategy] if names else None


def population_name(result: xr.Dataset, number: int) -> str:
    return names[number - 1] if (names := given_names(result)) else f"population {number}"


def short_name(result: xr.Dataset, number: int) -> str | int:
    """For a table's column of populations."""
    return population_name(result, number) if given_names(result) else number


def agents_of(result: xr.Dataset) -> Agents:
    return agents_in_each(result.attrs["agents"], len(populations(result)))


def agents_label(result: xr.Dataset) -> str:
    return " + ".join(f"{size:,}" for size in np.ravel(result.attrs["agents"]).tolist())


def takes_means(result: xr.Dataset) -> bool:
    """Whether its matching is complete."""
    return _text_attribute(result, "matching") == "complete"


def is_never_absorbed(result: xr.Dataset) -> bool:
    return "mutation" in result.coords or recorded_rule(result.attrs.get("rule", "")).is_never_absorbed


def joined_shares(result: xr.Dataset, name: str) -> np.ndarray:
    """A variable that each population has, with all their strategies on its last axis."""
    return np.concatenate([result[f"{name}_{z}"].values for z in populations(result)], axis=-1)


def is_on_a_lattice(result: xr.Dataset) -> bool:
    # A game's parameter may have any of the lattice's names, but is a number.
    return isinstance(result.attrs.get("neighbourhood"), str)


def is_on_a_graph(result: xr.Dataset) -> bool:
    return isinstance(result.attrs.get("graph"), str)


def is_spatial(result: xr.Dataset) -> bool:
    return is_on_a_lattice(result) or is_on_a_graph(result)


def graph_of_replica(result: xr.Dataset, replica: int) -> np.ndarray:
    """Its edges."""
    edges, graphs = (result[own_name(result, name)].values for name in ("edges", "graph_of_edge"))
    number = replica % result.attrs["graphs"]
    return edges[slice(*np.searchsorted(graphs, [number, number + 1]))]


def geometry_text(result: xr.Dataset) -> str:
    attrs = result.attrs
    if is_on_a_lattice(result):
        side = attrs["lattice"]
        return f"{side} x {side} {'Moore' if attrs['neighbourhood'] == 'moore' else 'von Neumann'} lattice"
    graphs = "graph" if attrs["graphs"] == 1 else f"{attrs['graphs']:,} graphs"
    return f"{graphs} of {attrs['nodes']:,} nodes" if attrs["graph"] == "given" else f"{graphs} {attrs['graph']}"


def layers_text(result: xr.Dataset) -> str:
    return geometry_text(result) + (", two layers" if result.attrs["layers"] == 2 else "")


def has_formulas(result: xr.Dataset) -> bool:
    """Whether its payoffs depend on the shares."""
    return isinstance(result.attrs.get("formulas"), str)
