"""Lowers lists: their indexes, their copies, and the variables that hold them.

A short list is kept as separate values, and an index chooses among those. A long one, or one that is changed in place,
lies in memory.
"""

import math
from dataclasses import replace

from .. import faults
from ..program import Memory, Operand, Store, Variable
from . import numbers
from .builder import Builder
from .values import (
    WORLD,
    InMemory,
    Listed,
    Series,
    Value,
    as_number,
    described,
    enum_of,
    is_agent,
    is_number,
    leaves_of,
    shape_of,
)

_MOST_AT_HAND = 16
"""A list with more numbers than this lies in memory."""


def series_of(builder: Builder, value: Value) -> Series:
    if isinstance(value, Series):
        return value
    if isinstance(value, InMemory):
        return Series(value.shape[0], lambda position: read(builder, _part(builder, value, position)))
    if isinstance(value, Listed):
        return Series(len(value.items), lambda position: _item(builder, value, position))
    advice = "Write `range(n)` to count." if is_number(value) else "Write `agent.neighbours` or `world.agents`."
    raise builder.refusal(
        f"This needs a list or something else to loop over, and was given {described(value)}. {advice}"
    )


def position_in(builder: Builder, count: Operand, index: Value) -> Operand:
    """Returns the position from 0 that an index names. A negative one counts from the end."""
    index = as_number(builder, index)
    if isinstance(count, int) and not isinstance(index, Variable) and index % 1 == 0 and -count <= index < count:
        return int(index) % count
    last = builder.compute("subtract", count, 1)
    index = numbers.within(builder, index, builder.compute("negate", count), last, faults.BAD_INDEX)
    position = builder.compute("choose", builder.compute("less", index, 0), builder.compute("add", index, count), index)
    return builder.compute("within", position, 0, last)


def indexed(builder: Builder, value: Value, index: Value) -> Value:
    series = series_of(builder, value)
    if series.is_for_one_loop:
        raise builder.refusal("This can only be looped over. For one random agent, call `random_agent()`.")
    return series.item(position_in(builder, series.count, index))


def place_in(builder: Builder, value: Value, index: Value) -> InMemory:
    """Returns the entry or the row of a list that an assignment is to change."""
    if not (isinstance(value, InMemory) and value.may_change):
        raise builder.refusal(
            f"This would change {described(value)} that is constant, or that is no list of numbers in a field or a "
            "variable. Declare it as a field, as in `q: list[float] = [0.0] * 4`, or assign it to a variable first."
        )
    return _part(builder, value, position_in(builder, value.shape[0], index))


def _part(builder: Builder, whole: InMemory, position: Operand) -> InMemory:
    step = math.prod(whole.shape[1:])
    offset = position if step == 1 else builder.compute("multiply", position, step)
    return replace(whole, shape=whole.shape[1:], offset=_after(builder, whole, offset))


def _after(builder: Builder, place: InMemory, offset: Operand) -> Operand:
    return offset if place.offset == 0 else builder.compute("add", place.offset, offset)


def entry_of(builder: Builder, whole: InMemory, number: Operand) -> InMemory:
    """Returns the entry with this number, counted row by row."""
    return replace(whole, shape=(), offset=_after(builder, whole, number))


def read(builder: Builder, place: InMemory) -> Value:
    """Returns the number in an entry. A list is returned as it is, and not copied."""
    if place.shape:
        return place
    number = builder.load(place.area, place.agent, place.offset)
    number.enum = place.enum
    return number


def write(builder: Builder, place: InMemory, value: Value) -> None:
    """Stores a number or a whole list, which must fit the field that the place is in."""
    if shape_of(value) != place.shape:
        name = f"The field {place.field.name}" if place.field else "The variable"
        raise builder.refusal(
            f"{name} holds {described(place if place.shape else 0)} here, and was given {described(value)}."
            + " To remember an agent, keep its `index`, and find it again as `self.world.agents[index]`."
            * is_agent(value)
        )
    if place.field:
        builder.require_leave_to("change a field")
    if isinstance(value, Listed) and place.entries > _MOST_AT_HAND and _is_constant(value):
        value = _in_a_table(builder, value)
    if isinstance(value, Listed):
        for position, item in enumerate(value.items):
            write(builder, _part(builder, place, position), item)
    elif isinstance(value, InMemory):
        with builder.repeat(place.entries) as number:
            write(builder, entry_of(builder, place, number), read(builder, entry_of(builder, value, number)))
    else:
        stored = as_number(builder, value)
        if place.field and not (place.enum and enum_of(stored) is place.enum):
            stored = numbers.fitted(builder, stored, place.field.kind, place.field.misfit)
        builder.add(Store(place.area, place.agent, place.offset, stored))


def _is_constant(value: Listed) -> bool:
    return all(isinstance(leaf, int | float) for leaf in leaves_of(value))


def _in_a_table(builder: Builder, value: Listed) -> InMemory:
    leaves = list(leaves_of(value))
    enums = {enum_of(leaf) for leaf in leaves}
    enum = enums.pop() if len(enums) == 1 else None
    return InMemory(builder.table(leaves), shape_of(value) or (), enum=enum, may_change=False)


def new_list(builder: Builder, shape: tuple[int, ...]) -> InMemory:
    return InMemory(builder.area(Memory.WORLD, math.prod(shape)), shape)


def _item(builder: Builder, value: Listed, position: Operand) -> Value:
    if isinstance(position, int):
        return value.items[position]
    if (shape := shape_of(value)) and math.prod(shape) > _MOST_AT_HAND:
        stored = _in_a_table(builder, value) if _is_constant(value) else _in_new_memory(builder, value, shape)
        return read(builder, _part(builder, replace(stored, may_change=False), position))
    chosen = copied(builder, value.items[0])
    for number, item in enumerate(value.items[1:], start=1):
        chosen = _either(builder, builder.compute("equal", position, number), copied(builder, item), chosen)
    return chosen


def _either(builder: Builder, test: Operand, first: Value, second: Value) -> Value:
    if isinstance(first, Listed) and isinstance(second, Listed) and len(first.items) == len(second.items):
        return Listed(tuple(_either(builder, test, *pair) for pair in zip(first.items, second.items, strict=True)))
    are_single = isinstance(first, Variable | int | float) and isinstance(second, Variable | int | float)
    if not are_single or is_agent(first) != is_agent(second):
        raise builder.refusal(
            f"This list holds both {described(second)} and {described(first)}, so a loop or a changing index cannot "
            "take its items. Make them all alike."
        )
    chosen = builder.compute("choose", test, first, second)  # type: ignore[arg-type]
    chosen.enum = enum_of(first) if enum_of(first) is enum_of(second) else None
    return chosen


def _in_new_memory(builder: Builder, value: Value, shape: tuple[int, ...]) -> InMemory:
    place = new_list(builder, shape)
    write(builder, place, value)
    return place


def copied(builder: Builder, value: Value) -> Value:
    """Returns the value as it is now. No later change of a list has any effect on that."""
    if isinstance(value, Listed):
        return Listed(tuple(copied(builder, item) for item in value.items))
    if not isinstance(value, InMemory) or value.area.memory is Memory.TABLES:
        return value
    if value.entries > _MOST_AT_HAND:
        return replace(_in_new_memory(builder, value, value.shape), enum=value.enum, may_change=False)
    return copied(builder, Listed(tuple(read(builder, _part(builder, value, i)) for i in range(value.shape[0]))))


class Holder:
    """Holds what is assigned in several places, such as a variable or the result of a function.

    It takes the form of the first value that it is given.
    """

    def __init__(self, builder: Builder, what: str, may_change: bool = False) -> None:
        """``what`` names it in a message. ``may_change`` says that the entries of a list in it may be assigned."""
        self._builder, self._what, self._may_change = builder, what, may_change
        self.place: Value | None = None

    def assign(self, value: Value) -> None:
        if self.place is None:
            self.place = self._place_for(value)
        self._assign(self.place, value)

    def value(self) -> Value:
        assert self.place is not None
        return self._value(self.place)

    def _place_for(self, value: Value) -> Value:
        shape = shape_of(value)
        if shape and (self._may_change or math.prod(shape) > _MOST_AT_HAND):
            return new_list(self._builder, shape)
        if isinstance(value, InMemory):
            return self._place_for(copied(self._builder, value))
        if isinstance(value, Listed):
            return Listed(tuple(map(self._place_for, value.items)))
        if isinstance(value, Series):
            raise self._builder.refusal(f"{self._what} cannot be one of several series. Write a loop over each.")
        return value if value is WORLD else Variable(is_agent(value), enum_of(value))

    def _assign(self, place: Value, value: Value) -> None:
        if isinstance(place, Listed) and isinstance(value, InMemory):
            value = copied(self._builder, value)
        if isinstance(place, InMemory) and shape_of(value) == place.shape:
            write(self._builder, place, value)
        elif isinstance(place, Listed) and isinstance(value, Listed) and len(place.items) == len(value.items):
            for pair in zip(place.items, value.items, strict=True):
                self._assign(*pair)
        elif (
            isinstance(place, Variable)
            and isinstance(value, Variable | int | float)
            and place.is_agent == is_agent(value)
        ):
            place.enum = place.enum if place.enum is enum_of(value) else None
            self._builder.update(place, "copy", value)
        elif not (place is value is WORLD):
            raise self._builder.refusal(
                f"{self._what} is {described(value)} here, and {described(place)} elsewhere. Make both alike."
            )

    def _value(self, place: Value) -> Value:
        if isinstance(place, Listed):
            return Listed(tuple(map(self._value, place.items)))
        if isinstance(place, InMemory):
            return replace(place, may_change=self._may_change)
        if not isinstance(place, Variable):
            return place
        copy = self._builder.compute("copy", place)
        copy.enum = place.enum
        return copy
