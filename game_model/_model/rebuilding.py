"""Makes a model again from its record."""

from collections.abc import Sequence

from .._checks import InputError
from .._games.game import Game, game_from_table
from .._games.paper import GAMES
from .._graphs.edges import Edges
from .._rules.known import rule_of
from .._structures.graph import Graph
from .._structures.lattice import Lattice
from .._structures.records import GraphRecord, LatticeRecord, StructureRecord
from .._structures.structures import Space
from .model import Model
from .record import GameRecord, Values


def model_from(record: GameRecord, values: Values, edges: Sequence[Edges] = ()) -> Model:
    """Returns the model that has this record, at these values of its parameters. ``edges`` are each graph's.

    Raises:
        InputError: If the game or the rule was a Python function, which no record holds.
    """
    of_the_game = {name: values[name] for name in record.parameters if name not in ("intensity", "mutation")}
    rule = rule_of(record.rule_word, values.get("intensity"))
    matching = record.structure.study_keys().get("matching")
    space = space_from(record.structure, edges)
    return Model.checked(_game_from(record, of_the_game), rule, values.get("mutation", 0.0), space, matching)


def space_from(record: StructureRecord, edges: Sequence[Edges]) -> Space:
    """Returns the lattice or the graphs that have this record, or None for well-mixed agents."""
    if isinstance(record, LatticeRecord):
        return Lattice(record.side, neighbourhood=record.neighbourhood, **record.play._asdict())
    if isinstance(record, GraphRecord):
        options = {"nodes": record.nodes, "directed": record.is_directed, **record.play._asdict()}
        return tuple(Graph(own.pairs, weights=own.weights, **options) for own in edges)
    return None


def _game_from(record: GameRecord, values: Values) -> Game:
    if record.arrays:
        return game_from_table(record.arrays, {}, "the record")
    if record.source is None:
        raise InputError("This game was a Python function, which a result cannot hold. Write it as a game file.")
    if isinstance(record.source, str):
        game = GAMES[record.source](**values)
    else:
        game = game_from_table(record.source, values, "the record")
    return game._with_populations(record.recast) if record.recast else game
