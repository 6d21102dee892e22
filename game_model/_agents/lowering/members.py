"""Lowers what follows the dot after an agent or the world: fields, parameters, and the names that all models have."""

from typing import Any

from ..._checks import InputError, nearest
from .. import faults
from ..base import own_names
from ..program import IS_STOPPING, Area, Memory, Operand, Store, Variable
from ..reading.declarations import ModelClass, Parameter
from ..reading.fields import Field
from ..reading.names import Function
from . import lists, numbers
from .builder import Builder
from .frame import Context, Frame, Wanted
from .values import (
    WORLD,
    InMemory,
    Listed,
    Series,
    Value,
    as_agent,
    as_number,
    described,
    enum_of,
    is_agent,
    of_a_constant,
)

_MOST_ORDERS = 16


def class_of(context: Context, owner: Value, name: str) -> ModelClass:
    """Returns the class of an agent or of the world, after which the name ``name`` was written."""
    if owner is WORLD or is_agent(owner):
        return context.declarations.world if owner is WORLD else context.declarations.agent
    advice = {
        "index": "For the place of the greatest entry, write `max(range(len(q)), key=lambda i: q[i])`.",
        "append": "A list has a fixed length, so assign to its entries.",
        "copy": "A list is copied whenever it is assigned.",
    }
    complaint = f"`.{name}` needs an agent or the world before it, and follows {described(owner)}."
    raise context.builder.refusal(f"{complaint} {advice.get(name, '')}".strip())


def place_of(context: Context, owner: Value, field: Field) -> InMemory:
    enum = field.kind if field.kind not in (bool, int, float) else None
    if isinstance(owner, Variable):
        return InMemory(context.agent_fields[field.name], field.shape, owner, field=field, enum=enum)
    return InMemory(context.world_fields[field.name], field.shape, field=field, enum=enum)


def place_to_assign(context: Context, owner: Value, name: str) -> InMemory:
    own = class_of(context, owner, name)
    member = own.members.get(name)
    if isinstance(member, Field):
        return place_of(context, owner, member)
    if isinstance(member, Parameter):
        declaration = f"{name}: float = {member.default!r}"
        complaint = f"{name} is a parameter, which never changes. To make it a field, write `{declaration}`."
    elif member is not None or name in own_names(own.base):
        complaint = f"{name} is no field, so it cannot be assigned. Declare a field with another name."
    else:
        complaint = (
            f"{own.name} has no field {name}.{nearest(name, own.of_kind(Field))} To add one, write a line such as "
            f"`{name}: float` at the top of the class."
        )
    raise context.builder.refusal(complaint)


def attribute(frame: Frame, owner: Value, name: str) -> Value:
    context, builder = frame.context, frame.builder
    if name == "value" and enum_of(owner) and not isinstance(owner, InMemory):
        return builder.compute("copy", owner) if isinstance(owner, Variable) else int(owner)  # type: ignore[arg-type]
    own = class_of(context, owner, name)
    member = own.members.get(name)
    if isinstance(member, Field):
        return lists.read(builder, place_of(context, owner, member))
    if isinstance(member, Parameter):
        builder.notes.used.add(name)
        return builder.load(context.parameters[name])
    if isinstance(member, Function):
        if member.decorator != "property":
            raise builder.refusal(f"{name} is a method. Call it, as in `{name}()`.")
        result = frame.call(member, [owner], {}, Wanted.VALUE)
        assert result is not None
        return result
    if member is not None:
        return of_a_constant(member)
    found = _of_an_agent(builder, owner, name) if isinstance(owner, Variable) else _of_the_world(builder, name)
    if found is None:
        raise unknown(context, own, name)
    return found


def unknown(context: Context, own: ModelClass, name: str) -> InputError:
    """Returns the error for a name that a class lacks, or that is used in the wrong way."""
    agent, world = context.declarations.agent, context.declarations.world

    def names_of(one: ModelClass) -> list[str]:
        return sorted([*one.members, *(known for known in own_names(one.base) if not known.startswith("_"))])

    if name in names_of(own):
        is_a_method = callable(getattr(own.base, name, None))
        advice = f"Call it, as in `{name}()`." if is_a_method else "Leave out the brackets."
        return context.builder.refusal(f"{name} is {'a' if is_a_method else 'no'} method. {advice}")
    if own is agent and name in names_of(world):
        advice = f" It belongs to the world, so write `self.world.{name}`."
    elif own is world and name in names_of(agent):
        advice = f" It belongs to an agent, so write `agent.{name}` in a loop over `self.agents`."
    else:
        advice = nearest(name, names_of(own)) or " Declare it in the class."
    return context.builder.refusal(f"{own.name} has nothing called {name}.{advice}")


def _of_an_agent(builder: Builder, agent: Variable, name: str) -> Value | None:
    def neighbour(position: Operand) -> Value:
        return builder.compute("neighbour", agent, position)

    def edge(position: Operand) -> Value:
        return Listed((neighbour(position), builder.compute("weight", agent, position)))

    def member(position: Operand) -> Value:
        return builder.compute("neighbour", agent, builder.compute("subtract", position, 1))  # -1 is the agent itself

    if name in ("row", "column"):
        builder.notes.line_that_needs_a_lattice = builder.notes.line_that_needs_a_lattice or builder.line
    match name:
        case "index" | "degree" | "row" | "column":
            return builder.compute(name, agent)
        case "neighbours":
            return Series(builder.compute("degree", agent), neighbour)
        case "group":
            return Series(builder.compute("add", builder.compute("degree", agent), 1), member)
        case "edges":
            return Series(builder.compute("degree", agent), edge)
    return WORLD if name == "world" else None


def _of_the_world(builder: Builder, name: str) -> Value | None:
    if name == "agents":
        return Series(builder.compute("size"), lambda index: builder.compute("agent_at", index))
    return builder.compute(name) if name in ("size", "mcs") else None


def own_method(context: Context, owner: Value, name: str, arguments: list[Value]) -> Any:
    """Lowers a call of a method of ``Agent`` or ``World``. It returns ``NotImplemented`` if there is no such call."""
    builder = context.builder
    match name, arguments:
        case (("random" | "normal"), []):
            return builder.compute(name)
        case "integer", [given]:
            count = numbers.whole(builder, as_number(builder, given))
            builder.check(builder.compute("less", count, 1), faults.NO_CHOICE)
            return builder.compute("integer_below", count, builder.compute("random"))
        case "random_neighbour", [] if isinstance(owner, Variable):
            return builder.compute(name, owner)
        case "swap", [other] if isinstance(owner, Variable):
            return _swap(context, owner, as_agent(builder, other))
        case "random_agent", [] if owner is WORLD:
            return builder.compute(name)
        case "shuffled", [] if owner is WORLD:
            return _shuffled(builder)
        case "stop", [] if owner is WORLD:
            builder.require_leave_to("stop the replica")
            return builder.add(Store(Area(Memory.STATUS, IS_STOPPING, 1), None, 0, 1.0))
    return NotImplemented


def _swap(context: Context, first: Variable, second: Variable) -> None:
    builder = context.builder
    builder.require_leave_to("change a field")
    for area in context.agent_fields.values():
        with builder.repeat(area.length) as offset:
            ours, theirs = builder.load(area, first, offset), builder.load(area, second, offset)
            builder.add(Store(area, first, offset, theirs))
            builder.add(Store(area, second, offset, ours))


def _shuffled(builder: Builder) -> Series:
    order = builder.orders
    builder.orders += 1
    if builder.orders > _MOST_ORDERS:
        raise builder.refusal(f"A model can call `shuffled` in {_MOST_ORDERS} places at most. Call it from a loop.")
    builder.compute("shuffle", order)
    return Series(builder.compute("size"), lambda place: builder.compute("shuffled_agent", order, place), True)
