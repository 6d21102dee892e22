"""Lowers the taking of all the measures. Each is added up over the agents in order of their index."""

import itertools
from typing import Any

from ..limits import MOST_ENTRIES
from ..program import Area, Bounds, Measured, Memory, Operand, Repeat, Store, Variable
from ..reading.declarations import ModelClass
from ..reading.fields import Field
from ..reading.names import Function
from . import lists, members, numbers
from .frame import Context, Wanted
from .statements import lower_call
from .values import WORLD, InMemory, Listed, Value, as_number, enum_of

_ANY_FLOAT = Bounds(False, -float("inf"), float("inf"))


class Measures:
    """Making one adds the instructions, and lists the measures."""

    def __init__(self, context: Context) -> None:
        self.names: list[str] = []
        self.measured: list[Measured] = []
        self._context, self._builder = context, context.builder
        self._totals: list[tuple[Variable, Area]] = []
        self._lists: list[Area] = []
        self._enums: list[Any] = []
        self._add_up(context.declarations.agent, self._builder.compute("size"))
        self._add_up(context.declarations.world, None)
        if not self.names:
            agent = context.declarations.agent
            raise self._builder.source.error(
                agent.line, f"The model has nothing to measure. Give {agent.name} a field, such as `wealth: float`."
            )

    def _add_up(self, own: ModelClass, agents: Operand | None) -> None:
        """Takes the means over so many agents, or with None the world's own values."""
        builder, count = self._builder, 1 if agents is None else agents
        self._totals, self._lists = [], []
        # The loop's body comes first, since it tells which totals there are to begin at 0.
        loop = Repeat(Variable(), count)
        with builder.inside(loop.body), builder.only_reading("A `@measure`"):
            self._take_all(own, WORLD if agents is None else builder.compute("agent_at", loop.counter))
        for total, _ in self._totals:
            builder.update(total, "copy", 0.0)
        for area in self._lists:
            with builder.repeat(area.length) as offset:
                builder.add(Store(area, None, offset, 0.0))
        builder.add(loop)
        for total, area in self._totals:
            builder.add(Store(area, None, 0, builder.compute("divide", total, count)))
        for area in self._lists:
            with builder.repeat(area.length) as offset:
                builder.add(
                    Store(area, None, offset, builder.compute("divide", builder.load(area, None, offset), count))
                )

    def _take_all(self, own: ModelClass, owner: Value) -> None:
        builder = self._builder
        methods = {name: method for name, method in own.of_kind(Function).items() if method.decorator == "measure"}
        for name, member in (own.of_kind(Field) | methods).items():
            with builder.at(member.node.lineno if name in methods else member.line):
                if name in methods:
                    value = lower_call(self._context, member, [owner], {}, Wanted.VALUE)
                else:
                    value = lists.read(builder, members.place_of(self._context, owner, member))
                assert value is not None
                self._enums = []
                self._take(name, value)
                self.measured.append(
                    Measured(name, builder.line, owner is not WORLD, name in methods, tuple(self._enums))
                )

    def _take(self, name: str, value: Value) -> None:
        builder = self._builder
        if isinstance(value, Listed):
            for position, item in enumerate(value.items):
                self._take(f"{name}[{position}]", item)
        elif isinstance(value, InMemory):
            self._take_a_list(name, value)
        else:
            self._name(name, enum_of(value))
            for term in self._terms(as_number(builder, value)):
                total = Variable()
                builder.update(total, "add", total, term)
                self._totals.append((total, builder.area(Memory.MEASURES, 1, _ANY_FLOAT)))

    def _take_a_list(self, name: str, value: InMemory) -> None:
        builder, before = self._builder, len(self.names)
        for index in itertools.product(*map(range, value.shape)):
            self._name(name + "".join(f"[{position}]" for position in index), value.enum)
        area = builder.area(Memory.MEASURES, len(self.names) - before, _ANY_FLOAT)
        self._lists.append(area)
        with builder.repeat(value.entries) as entry:
            terms = self._terms(as_number(builder, lists.read(builder, lists.entry_of(builder, value, entry))))
            for number, term in enumerate(terms):
                offset = builder.compute("add", builder.compute("multiply", entry, len(terms)), number)
                builder.add(Store(area, None, offset, builder.compute("add", builder.load(area, None, offset), term)))

    def _name(self, name: str, enum: Any) -> None:
        self._enums.append(enum)
        self.names += [f"{name}={member.name}" for member in enum] if enum else [name]
        if len(self.names) > 2 * MOST_ENTRIES:
            raise self._builder.refusal(f"The model has over {2 * MOST_ENTRIES:,} measures. Use shorter lists.")

    def _terms(self, number: Operand) -> list[Operand]:
        """Returns what one number adds to each of its measures."""
        builder, enum = self._builder, enum_of(number)
        terms = (
            [builder.compute("equal", number, member) for member in enum] if enum else [numbers.no_nan(builder, number)]
        )
        return [builder.compute("float", term) for term in terms]
