"""Takes a result's arrays out of it: those of each population, and a replica's graph."""

import numpy as np
import xarray as xr

from game_model._graphs.edges import Edges
from game_model._model.model import Model
from game_model._model.rebuilding import model_from
from game_model._populations import Agents, agents_in_each
from game_model._structures.records import GraphRecord

from .record import game_of, own_name, record_of, values_of


def populations(result: xr.Dataset) -> tuple[int, ...]:
    """Returns the numbers, from 1, of the populations whose strategies the result still lists."""
    return tuple(z for z in range(1, len(game_of(result).strategies) + 1) if f"strategy_{z}" in result.coords)


def short_name(result: xr.Dataset, number: int) -> str | int:
    """Returns a population's name if it has one, and otherwise its number."""
    record = game_of(result)
    return record.population_name(number) if record.population_names else number


def agents_of(result: xr.Dataset) -> Agents:
    """Returns the size of each population."""
    return agents_in_each(result.attrs["agents"], len(populations(result)))


def agents_label(result: xr.Dataset) -> str:
    """Returns N, or the populations' sizes joined by plus signs."""
    return " + ".join(f"{size:,}" for size in np.ravel(result.attrs["agents"]).tolist())


def joined_shares(result: xr.Dataset, name: str) -> np.ndarray:
    """Returns a variable that each population has, with all their strategies on its last axis."""
    return np.concatenate([result[f"{name}_{z}"].values for z in populations(result)], axis=-1)


def graph_of_replica(result: xr.Dataset, replica: int) -> Edges:
    """Returns the edges of the graph on which this replica ran."""
    structure = record_of(result).structure
    assert isinstance(structure, GraphRecord)
    edges, graphs = (result[own_name(result, name)].values for name in ("edges", "graph_of_edge"))
    number = replica % structure.graphs
    own = slice(*np.searchsorted(graphs, [number, number + 1]))
    weights = result[own_name(result, "edge_weight")].values[own] if structure.is_weighted else None
    return Edges(edges[own], structure.nodes, None, weights, structure.is_directed)


def model_of(result: xr.Dataset) -> Model:
    """Returns the model that a game's result comes from, at the grid points that the result still has."""
    record = game_of(result)
    graphs = record.structure.graphs if isinstance(record.structure, GraphRecord) else 0
    return model_from(record, values_of(result), [graph_of_replica(result, number) for number in range(graphs)])
