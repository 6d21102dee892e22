"""An agent model with its agents placed: well mixed, on a lattice or on graphs. And the record of that."""

import enum
import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from .._checks import Floats, InputError, whole_number
from .._games.grid import Grid, Variables
from .._model.datasets import recorded_dataset
from .._model.record import AgentRecord
from .._structures.structures import AllOthers, OnALattice, Space, Spatial, Structure, structure_of
from .limits import MOST_AGENTS
from .model import AgentModel
from .reading.fields import Field
from .source import Source

if TYPE_CHECKING:
    import xarray as xr

_GIVE_BY_SET = "If the model has a parameter of this name, give it by --set, or as a keyword of AgentModel."
_NO_ODE = "it has no ODE"
REFUSED_OPTIONS = {
    "rule": "its `step` is its rule",
    "intensity": f"its `step` is its rule. {_GIVE_BY_SET}",
    "fitness": "its `step` is its rule",
    "order": "its `step` is its rule",
    "mutation": f"its `step` says how agents change. {_GIVE_BY_SET}",
    "matching": "its `step` says whom an agent meets",
    "start": "its method `start` says how agents begin",
    "populations": "it has one class of agents",
    "method": "it always runs as it is written",
    "tolerance": f"it always runs as it is written. {_GIVE_BY_SET}",
    "payoff": "its own methods work out the payoffs",
    "own_site": "its own methods say whom an agent plays",
    "update": "its world's `step` gives the order of updates",
    **dict.fromkeys(("starts", "time_scale", "max_steps", "ode_backend", "refine"), _NO_ODE),
}
"""The options of games, each with the reason why an agent model does not take it."""


def refusal_of(option: str) -> InputError:
    reason, _, advice = REFUSED_OPTIONS[option].partition(". ")
    return InputError(f"{option} does not apply to an agent model, since {reason}. Leave it out. {advice}".strip())


def structure_for_agents(space: Space, agents: Any) -> Structure:
    """Returns the structure that the options ``lattice`` or ``graph``, or else ``agents``, give."""
    if space is None:
        if agents is None:
            raise InputError("agents is needed, or a lattice or a graph: an agent model has no default size or place.")
        return AllOthers(whole_number("agents", agents, 1, MOST_AGENTS))
    given = space[0]._play if isinstance(space, tuple) else vars(space)["_as_given"]
    if given.layers == 2:
        raise InputError("layers 2 does not apply to an agent model, which has one layer. Leave it out.")
    for option, default in (("payoff", "mean"), ("own_site", None), ("update", "random")):
        if getattr(given, option) != default:
            raise refusal_of(option)
    return structure_of(space, 1)


@dataclass(frozen=True, eq=False)
class PlacedModel:
    given: AgentModel
    structure: Structure

    @classmethod
    def checked(cls, given: AgentModel, structure: Structure) -> "PlacedModel":
        line = given._checked.program.notes.line_that_needs_a_lattice
        if line and not isinstance(structure, OnALattice):
            raise given._source.error(line, "Only on a lattice has an agent a `row` and a `column`. Use its `index`.")
        return cls(given, structure)

    def at(self, name: str, values: Floats) -> "PlacedModel":
        """Returns the model with other values of one parameter."""
        return PlacedModel(AgentModel._of(self.source, {**self.grid.parameters, name: values}), self.structure)

    @property
    def source(self) -> Source:
        return self.given._source

    @property
    def grid(self) -> Grid:
        return self.given._grid

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of all the agents in a snapshot."""
        assert isinstance(self.structure, Spatial | AllOthers)
        return self.structure.shape

    @property
    def dims(self) -> tuple[str, ...]:
        return self.structure.record.dims or ("agent",)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @functools.cached_property
    def record(self) -> AgentRecord:
        agent = self.given._checked.declarations.agent
        fields = {
            name: {member.name: int(member) for member in field.kind}  # type: ignore[var-annotated]
            if isinstance(field.kind, enum.EnumType)
            else field.kind.__name__
            for name, field in agent.of_kind(Field).items()
        }
        return AgentRecord(self.structure.record, list(self.grid.parameters), agent.name, self.source.text, fields)

    def names_as_coords(self) -> dict[str, list[str]]:
        """Returns the measures' names, as a result lists them."""
        return {"measure": list(self.given.measures)}

    def dataset(self, variables: Variables, coords: Mapping[str, Any], attrs: Mapping[str, Any]) -> "xr.Dataset":
        """Returns a result: these variables over the grid, with the measures' names and the model's record."""
        coords = {**self.names_as_coords(), **coords}
        return recorded_dataset(self.record, self.grid, self.structure, variables, coords, attrs)
