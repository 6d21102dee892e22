"""Lowers a whole model into its program: its start, one MCS, and its measures."""

import math

from ..program import Body, Bounds, Memory, Program
from ..reading.constants import entries_of
from ..reading.declarations import Declarations, ModelClass
from ..reading.fields import Field, bounds_of
from . import lists, members
from .builder import Builder
from .frame import Context, Wanted
from .measures import Measures
from .statements import lower_call
from .values import WORLD, Value, of_a_constant

_BYTE = range(-128, 128)


def lowered(declarations: Declarations) -> Program:
    builder = Builder(declarations.source)
    context = Context(declarations, builder)
    give_out_memory(context)
    start, step, measure = Body(), Body(), Body()
    with builder.inside(start):
        _start(context)
    with builder.inside(step):
        _step(context)
    with builder.inside(measure):
        measures = Measures(context)
    return Program(
        start,
        step,
        measure,
        entries={memory: builder.entries[memory] for memory in Memory},
        tables=builder.tables,
        parameters=context.parameters,
        agent_fields=context.agent_fields,
        world_fields=context.world_fields,
        measured=measures.measured,
        measures=tuple(measures.names),
        orders=builder.orders,
        notes=builder.notes,
    )


def give_out_memory(context: Context) -> None:
    builder, declarations = context.builder, context.declarations
    for name in declarations.parameters:
        context.parameters[name] = builder.area(Memory.WORLD, 1, Bounds(False, -math.inf, math.inf))
    for own, areas in ((declarations.agent, context.agent_fields), (declarations.world, context.world_fields)):
        for name, field in own.of_kind(Field).items():
            bounds = Bounds(field.kind is not float, *bounds_of(field.kind))
            fits_a_byte = bounds.is_whole and bounds.low in _BYTE and bounds.high in _BYTE
            memory = Memory.WORLD if own is declarations.world else Memory.BYTES if fits_a_byte else Memory.NUMBERS
            areas[name] = builder.area(memory, field.entries, bounds)


def _call(context: Context, own: ModelClass, name: str, owner: Value) -> None:
    """Lowers a call of ``start`` or ``step``, if the class has that method."""
    if method := own.members.get(name):
        with context.builder.at(method.node.lineno):
            lower_call(context, method, [owner], {}, Wanted.NOTHING)


def _set_first_values(context: Context, own: ModelClass, owner: Value) -> None:
    """All memory begins as 0."""
    for field in own.of_kind(Field).values():
        if any(entries_of(field.first_value)):
            with context.builder.at(field.line):
                lists.write(context.builder, members.place_of(context, owner, field), of_a_constant(field.first_value))


def _start(context: Context) -> None:
    builder, agent, world = context.builder, context.declarations.agent, context.declarations.world
    _set_first_values(context, world, WORLD)
    with builder.repeat(builder.compute("size")) as index:
        _set_first_values(context, agent, builder.compute("agent_at", index))
    with builder.repeat(builder.compute("size")) as index:
        _call(context, agent, "start", builder.compute("agent_at", index))
    _call(context, world, "start", WORLD)


def _step(context: Context) -> None:
    builder, agent, world = context.builder, context.declarations.agent, context.declarations.world
    if "step" in world.members:
        _call(context, world, "step", WORLD)
        return
    with builder.repeat(builder.compute("size")):
        _call(context, agent, "step", builder.compute("random_agent"))
