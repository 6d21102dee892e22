"""The arguments of ``critical``, checked: what is to cross which level, along which parameter, and at which sizes."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from game_model import Counts, InputError, Lattice
from game_model._agents.placed import PlacedModel
from game_model._checks import Floats, MarkedDefault, finite_array, nearest, real_number, whole_number
from game_model._games.grid import Grid
from game_model._model.model import Model
from game_model._options import DEFAULT, Options
from game_model._structures.lattice import with_side

from .._sweeps.study import Study
from .._sweeps.sweep import study_of
from .brackets import Level
from .responses import Response, response_of

MAX_HOURS = 12.0
_DEFAULT_PRECISION = 1e-3
"""It is a part of the range."""
_FEWEST_REPLICAS = {True: 64, False: 24}
"""The default at each value of a round, by whether the agents are those of a well-mixed game."""
_LEAST_FOR_AN_ERROR = 8


class Sized(NamedTuple):
    """The model at one size."""

    size: int
    model: Any
    options: Options

    @property
    def study(self) -> Study:
        return study_of(self.model, self.options)


@dataclass(frozen=True, eq=False)
class Question:
    along: str
    ends: tuple[float, float]
    others: Grid
    """The model's other parameters. Each of their grid points has its own critical value."""
    response: Response
    level: Level
    precision: float
    sizes: list[Sized]
    """They are in the order that was given."""
    fewest_replicas: int
    max_seconds: float
    chooses_the_tolerance: bool
    overwrites: bool

    @classmethod
    def checked(cls, arguments: Mapping[str, Any]) -> "Question":
        """Takes the arguments of ``critical``. It refuses all that can be known to fail, before a file is written."""
        given = {name: value for name, value in arguments.items() if not isinstance(value, MarkedDefault | None)}
        sizes = [_sized(own) for own in _at_each_size(given)]
        model = sizes[0].model
        along = _swept_parameter(model.grid, given.get("along"))
        response = response_of(model, given.get("outcome"), given.get("measure"))
        if not response.is_a_probability:
            sizes = [_with_time_averages(sized) for sized in sizes]
        values = model.grid.parameters[along]
        precision = given.get("precision", _DEFAULT_PRECISION * np.ptp(values))
        is_well_mixed = _is_a_well_mixed_game(model)
        return cls(
            along=along,
            ends=(float(values.min()), float(values.max())),
            others=Grid({name: own for name, own in model.grid.parameters.items() if name != along}),
            response=response,
            level=_level(given.get("level", 0.5), response),
            precision=_positive("precision", precision),
            sizes=sizes,
            fewest_replicas=whole_number(
                "replicas", given.get("replicas", _FEWEST_REPLICAS[is_well_mixed]), _LEAST_FOR_AN_ERROR, 10**9
            ),
            max_seconds=3600 * _positive("max_hours", given.get("max_hours", MAX_HOURS)),
            chooses_the_tolerance="tolerance" not in given,
            overwrites=bool(given.get("overwrite")),
        )

    def model_at(self, sized: Sized, point: int, values: Floats) -> Any:
        """Returns the model at these values, and at one grid point of the other parameters."""
        model = sized.model
        for name in self.others.dims:
            model = model.at(name, self.others.values_at(name, np.array([point]))[0])
        return model.at(self.along, values)


def has_batches(sized: Sized) -> bool:
    return _is_a_well_mixed_game(sized.model) and sized.options.method == "batched"


def _is_a_well_mixed_game(model: Model | PlacedModel) -> bool:
    return isinstance(model, Model) and not model.structure.record.is_spatial


def _at_each_size(given: dict[str, Any]) -> list[dict[str, Any]]:
    """Returns the arguments with each of the ``sizes`` in its place."""
    if "sizes" not in given:
        return [given]
    if "graph" in given:
        raise InputError("sizes does not apply to a graph, whose nodes set its size. Leave it out.")
    if "agents" in given or isinstance(given.get("start"), Counts):
        other = "agents" if "agents" in given else "a start in counts"
        raise InputError(f"sizes and {other} both give the number of agents. Leave one out.")
    sizes = [whole_number("sizes", size, 1, 2**62) for size in finite_array("sizes", given["sizes"]).ravel().tolist()]
    if not sizes or len(set(sizes)) < len(sizes):
        raise InputError("sizes must list one or more sizes, and each of them once.")
    if isinstance(lattice := given.get("lattice"), Lattice):
        return [given | {"lattice": with_side(lattice, size)} for size in sizes]
    return [given | {"agents": size} for size in sizes]


def _sized(arguments: dict[str, Any]) -> Sized:
    options = DEFAULT.given({"rule": None, **arguments, "replicas": 1})
    model = options.model(arguments["game"])
    # Each round is a sweep with no ODE, which takes the place of the round before it.
    options = replace(options, ode=False, overwrite=True)
    agents = study_of(model, options).ensemble.attrs("")["agents"]
    size = options.lattice.side if options.lattice else options.graph[0].nodes if options.graph else np.sum(agents)
    return Sized(int(size), model, options)


def _with_time_averages(sized: Sized) -> Sized:
    """A well-mixed game with no mutation takes no time averages by itself. Here it takes the burn-in of one with."""
    if sized.study.ensemble.settings.burn_in is not None:
        return sized
    return sized._replace(options=replace(sized.options, burn_in=sized.options.max_mcs / 10))


def _swept_parameter(grid: Grid, along: Any) -> str:
    ranges = [name for name in grid.dims if grid.parameters[name].size > 1]
    if along is None and len(ranges) == 1:
        return ranges[0]
    if along is None and ranges:
        raise InputError(f"along is needed, to say which of {' and '.join(ranges)} is searched.")
    if along is None:
        raise InputError("No parameter has a range to search. Give one two values, as in --r 0.69,0.71.")
    if not isinstance(along, str) or along not in grid.parameters:
        listed = ", ".join(grid.parameters) or "none"
        hint = nearest(str(along), grid.parameters)
        raise InputError(f"along {along!r:.60} is not a parameter of this model, which has {listed}.{hint}")
    if along not in ranges:
        raise InputError(f"along {along} has one value. Give {along} the two ends of the range to search.")
    return along


def _level(height: Any, response: Response) -> Level:
    height = real_number("level", height, -1e300, 1e300)
    if response.is_a_share and not 0 < height < 1:
        raise InputError(
            f"level {height:g} cannot be crossed, since the {response.title} lies from 0 to 1. Give one between "
            "those, such as 0.01 for where it first appears."
        )
    return Level(height, response.is_a_probability)


def _positive(name: str, value: Any) -> float:
    if not (number := real_number(name, value, -1e300, 1e300)) > 0:
        raise InputError(f"{name} {number:g} must be more than 0.")
    return number
