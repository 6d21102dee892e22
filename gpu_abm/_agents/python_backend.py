"""The ``python`` back end. It runs the model's own methods on plain objects, one replica at a time."""

import random
import traceback
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from game_model._agents import arithmetic, faults
from game_model._agents.faults import Fault, FaultError
from game_model._agents.program import ENDED_AT, Area, Measured, Memory
from game_model._agents.reading.declarations import ModelClass, Parameter
from game_model._agents.reading.fields import Field
from game_model._checks import Floats, Ints

from .._device.audit import Audit
from .backend import Backend, Capacity, Loaded, places_in_bundles
from .job import Job
from .layout import Space
from .python_classes import Classes, give_fields
from .state import State, by_place

_FAULTS: dict[type[Exception], Fault] = {
    ZeroDivisionError: faults.DIVISION_BY_ZERO,
    IndexError: faults.BAD_INDEX,
    OverflowError: faults.TOO_LARGE,
    NameError: faults.UNSET,
    AssertionError: faults.ASSERTION,
    TypeError: faults.NO_RESULT,  # the checks leave no other way to come by a value of a wrong type
    AttributeError: faults.NO_RESULT,
    ValueError: Fault("This value is no member of its enum, or does not suit its format", "Test it first."),
}
_OF_THE_MODEL: tuple[type[Exception], ...] = (FaultError, *_FAULTS)


class PythonBackend(Backend):
    name = "python"

    def __init__(self, threads: int | None = None) -> None:
        """It takes one thread, since Python runs no more at once."""

    def prepare(self, job: Job) -> None:
        """There is nothing to build."""

    def capacity(self, job: Job) -> Capacity:
        return Capacity(1, steps=2**17, bytes=2**20, bundles=64)

    def places(self, job: Job) -> Ints:
        return places_in_bundles(job, 1)

    def load(self, job: Job, state: State, checks: Audit, ask: Callable[[], object]) -> Loaded:
        return _AsObjects(job, state, ask)


class _AllOthers(Sequence):
    """The neighbours of a well-mixed agent. To list them for each agent would take the square of their number."""

    def __init__(self, agents: list[Any], index: int) -> None:
        self._agents, self._index = agents, index

    def __len__(self) -> int:
        return len(self._agents) - 1

    def __getitem__(self, position: Any) -> Any:
        position = range(len(self))[position]
        return self._agents[position + (position >= self._index)]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._agents[: self._index] + self._agents[self._index + 1 :])


def _neighbours(space: Space, agents: list[Any], index: int, replica: int) -> Sequence[Any]:
    if space.graphs:
        return [agents[other] for other in space.adjacent[space.entries_of(replica, index)].tolist()]
    if not space.side:
        return _AllOthers(agents, index)
    row, column = divmod(index, space.side)
    steps = [(down, across) for down in (-1, 0, 1) for across in (-1, 0, 1) if down or across]
    steps = [step for step in steps if space.lattice_degree == 8 or 0 in step]
    return [agents[(row + down) % space.side * space.side + (column + across) % space.side] for down, across in steps]


def _flat(value: Any) -> Iterator[Any]:
    if isinstance(value, list | tuple):
        for entry in value:
            yield from _flat(entry)
    else:
        yield value


class _Replica:
    """One place of a job, as objects. Its head stays in the state's array."""

    def __init__(self, job: Job, state: State, bundle: int, classes: Classes, ask: Callable[[], object]) -> None:
        self._settings, self._model, self._layout = job.settings, job.settings.model, job.settings.layout
        self.place, self._ask = int(state.places[bundle, 0]), ask
        self._replica, space = int(job.replicas(np.array(self.place))), job.settings.space
        self._numbers, self._bytes = state.numbers[bundle, :, 0], state.bytes[bundle, :, 0]
        self._generator = random.Random()
        self.line = 0
        """The line of the measure that is being taken, if any."""

        declarations = self._model.declarations
        self.world = self._with_parameters(classes.world, declarations.world)()
        agent_class = self._with_parameters(classes.agent, declarations.agent)
        agents = [agent_class() for _ in range(space.size)]
        vars(self.world).update(agents=agents, size=space.size, mcs=max(int(state.clock), 0), _is_stopping=False)
        for index, agent in enumerate(agents):
            vars(agent).update(
                index=index, world=self.world, neighbours=_neighbours(space, agents, index, self._replica)
            )
            if space.is_weighted:
                vars(agent)["_weights"] = space.weights[space.entries_of(self._replica, index), 0].tolist()
            if space.side:
                vars(agent).update(row=index // space.side, column=index % space.side)
        for owners, fields, arrays in self._fields():
            values = (
                [[field.first_value] * len(owners) for field in fields]
                if state.clock < 0
                else [a.tolist() for a in arrays]
            )
            for number, owner in enumerate(owners):
                give_fields(owner, fields, [own[number] for own in values])

    def _with_parameters(self, made: type, own: ModelClass) -> Any:
        areas = self._model.program.parameters
        values = {name: float(self._numbers[self._layout.in_head(areas[name])]) for name in own.of_kind(Parameter)}
        return type(made.__name__, (made,), {**values, "_generator": self._generator})

    def _fields(self) -> Iterator[tuple[list[Any], list[Field], list[np.ndarray]]]:
        """Yields the agents and then the world, with their fields, and a view [owner, ...] of each in the state."""
        program, declarations, layout = self._model.program, self._model.declarations, self._layout

        def view(area: Area, field: Field) -> np.ndarray:
            if area.memory is Memory.WORLD:
                return self._numbers[layout.in_head(area) :][: area.length].reshape(1, *field.shape)
            entries = self._bytes if area.memory is Memory.BYTES else self._numbers[layout.head :]
            return entries.reshape(self.world.size, -1)[:, area.first :][:, : area.length].reshape(-1, *field.shape)

        for owners, own, areas in (
            (self.world.agents, declarations.agent, program.agent_fields),
            ([self.world], declarations.world, program.world_fields),
        ):
            fields = list(own.of_kind(Field).values())
            yield owners, fields, [view(areas[field.name], field) for field in fields]

    def bring_back(self) -> None:
        for owners, fields, arrays in self._fields():
            for field, array in zip(fields, arrays, strict=True):
                array[...] = [getattr(owner, field.name) for owner in owners]

    def advance(self, first: int, last: int, is_recorded: bool) -> None:
        world, head = self.world, self._numbers
        for finished in range(first + 1, last + 1):
            if head[ENDED_AT]:
                return
            # Each MCS has a seed of its own, so a checkpoint need not keep the generator.
            self._generator.seed(f"{self._settings.seed} {self._replica} {finished}")
            if finished:
                world.step()
            else:
                for owner in (*world.agents, world):
                    owner.start()
            vars(world)["mcs"] = finished
            is_averaged = finished > self._settings.burn_in
            if is_averaged or world._is_stopping or (is_recorded and finished == last):
                taken = [mean for measured in self._model.program.measured for mean in self._means(measured)]
                head[self._layout.last_measures] = taken
            if is_averaged:
                head[self._layout.sums] += head[self._layout.last_measures]
            if world._is_stopping:
                head[ENDED_AT] = finished + 1
            self._ask()

    def _means(self, measured: Measured) -> list[float]:
        owners = self.world.agents if measured.is_of_agents else [self.world]
        totals = [0.0] * sum(len(enum) if enum else 1 for enum in measured.enums)
        self.line = measured.line
        for owner in owners:
            value, terms = getattr(owner, measured.name), []
            for entry, enum in zip(_flat(value() if measured.is_a_method else value), measured.enums, strict=True):
                terms += [entry == member for member in enum] if enum else [arithmetic.number(entry)]
            totals = [total + term for total, term in zip(totals, terms, strict=True)]
        return [total / len(owners) for total in totals]


class _AsObjects(Loaded):
    def __init__(self, job: Job, state: State, ask: Callable[[], object]) -> None:
        self._job, self._state = job, state
        self._classes = Classes(job.settings.model, job.settings.space.size)
        self._replicas = [_Replica(job, state, bundle, self._classes, ask) for bundle in range(len(state.places))]

    def advance(self, first: int, last: int, is_recorded: bool) -> None:
        for replica in self._replicas:
            try:
                replica.advance(first, last, is_recorded)
            except _OF_THE_MODEL as error:
                fault = error.args[0] if isinstance(error, FaultError) else _fault_of(error)
                raise self._job.error(replica.place, self._line_of(error) or replica.line, fault) from error

    def _line_of(self, error: BaseException) -> int:
        """Returns the last line of the model that the error came through, or 0."""
        frames = traceback.walk_tb(error.__traceback__)
        own = [(frame.f_code.co_filename, line) for frame, line in frames if frame.f_globals is self._classes.top_level]
        return self._classes.line_in_the_text(*own[-1]) if own else 0

    def head(self, entries: slice) -> Floats:
        return by_place(self._state.numbers[:, entries], self._state.places)

    def bring_back(self) -> None:
        for replica in self._replicas:
            replica.bring_back()


def _fault_of(error: BaseException) -> Fault:
    return next(fault for kind, fault in _FAULTS.items() if isinstance(error, kind))
