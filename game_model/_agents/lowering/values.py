"""What an expression can stand for while a model is lowered. Only numbers and agents are left in the program."""

import enum
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from ..program import Area, Operand, Variable
from ..reading.fields import Field
from .builder import Builder


@dataclass(frozen=True, eq=False)
class Listed:
    """A list or a tuple whose items are each at hand. It cannot be changed."""

    items: tuple["Value", ...]


@dataclass(frozen=True, eq=False)
class InMemory:
    """A list of numbers in an area, or with an empty ``shape``, one entry of such a list."""

    area: Area
    shape: tuple[int, ...]
    agent: Variable | None = None
    offset: Operand = 0
    field: Field | None = None
    """The field that it is a part of, if any."""
    enum: Any = None
    may_change: bool = True

    @property
    def entries(self) -> int:
        return math.prod(self.shape)


@dataclass(frozen=True, eq=False)
class Series:
    """What a loop can run over, such as an agent's neighbours or a range."""

    count: Operand
    item: Callable[[Operand], "Value"]
    """It adds the instructions that find the item at a position, which counts from 0."""
    is_for_one_loop: bool = False
    """Whether it must be looped over where it is made, and cannot be kept in a variable."""


class TheWorld:
    """The world, of which there is one."""


WORLD = TheWorld()

Value = Operand | Listed | InMemory | Series | TheWorld


def of_a_constant(constant: Any) -> Value:
    return Listed(tuple(map(of_a_constant, constant))) if isinstance(constant, tuple) else constant


def is_agent(value: Value) -> bool:
    return isinstance(value, Variable) and value.is_agent


def is_number(value: Value) -> bool:
    return isinstance(value, Variable | int | float) and not is_agent(value)


def enum_of(value: Value) -> Any:
    """Returns the enum of which a value is a member, or None."""
    return type(value) if isinstance(value, enum.IntEnum) else getattr(value, "enum", None)


def leaves_of(value: Value) -> Iterator[Value]:
    """Yields the items of nested ``Listed`` values that are not ``Listed`` themselves."""
    if isinstance(value, Listed):
        for item in value.items:
            yield from leaves_of(item)
    else:
        yield value


def shape_of(value: Value) -> tuple[int, ...] | None:
    """Returns the lengths of a nested list of numbers, or None if it holds anything else or its rows differ."""
    if isinstance(value, InMemory):
        return value.shape
    if not isinstance(value, Listed):
        return () if is_number(value) else None
    shapes = {shape_of(item) for item in value.items}
    inner = shapes.pop()
    return None if shapes or inner is None else (len(value.items), *inner)


def described(value: Value) -> str:
    """Returns a few words for a message."""
    if isinstance(value, Listed | InMemory):
        lengths = shape_of(value) or [len(value.items) if isinstance(value, Listed) else 0]
        return f"a list of {' x '.join(map(str, lengths))}"
    if isinstance(value, Series | TheWorld):
        return "the world" if value is WORLD else "a series to loop over"
    return "an agent" if is_agent(value) else "a number"


def as_number(builder: Builder, value: Value) -> Operand:
    if isinstance(value, Variable | int | float) and not is_agent(value):
        return value
    advice = "Take one of its fields." if is_agent(value) or value is WORLD else "Take one item, or its `sum` or `len`."
    raise builder.refusal(f"This needs a number, and was given {described(value)}. {advice}")


def as_agent(builder: Builder, value: Value) -> Variable:
    if isinstance(value, Variable) and value.is_agent:
        return value
    raise builder.refusal(f"This needs an agent, such as `self.random_neighbour()`, and was given {described(value)}.")
