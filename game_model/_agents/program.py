"""A model as a program of simple instructions, with every call replaced by the body of its function.

A value is a number or an agent. A number is a truth, a whole number or a float, which later stages work out.
The program is the same for every structure and every grid. It holds no name and no text of the user's, apart from the
words of its faults, so none can reach a kernel's source.
"""

import enum
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from .faults import Fault


@dataclass(eq=False)
class Variable:
    is_agent: bool = False
    enum: Any = None
    """The enum whose members it holds, if it is known to hold no other number."""


Operand = Variable | int | float


class Memory(enum.Enum):
    """Where an area lies. A replica has its own of each at each grid point, apart from the tables."""

    STATUS = enum.auto()
    MEASURES = enum.auto()
    WORLD = enum.auto()
    """It holds the parameters, the world's fields, and the lists that methods make."""
    NUMBERS = enum.auto()
    """It holds a float64 for each entry of each agent."""
    BYTES = enum.auto()
    """It holds a signed byte for each entry of each agent."""
    TABLES = enum.auto()
    """It holds the long lists that are constant."""


class Bounds(NamedTuple):
    """What is known of the numbers in an area, none of which is NaN."""

    is_whole: bool
    low: float
    high: float


@dataclass(frozen=True, eq=False)
class Area:
    """Some consecutive entries in a memory. No instruction can reach outside its area."""

    memory: Memory
    first: int
    length: int
    bounds: Bounds | None = None
    """None if they follow from what is stored there."""


STATUS_ENTRIES = 3
ENDED_AT, IS_STOPPING, FAULT = range(STATUS_ENTRIES)
"""A replica's status: 1 + the MCS after which it stopped, whether it is about to, and 1 + the number of its fault."""

DRAWS = ("random", "normal", "logistic", "random_agent", "random_neighbour", "random_follower", "shuffle")
"""The operations that take a random number."""


@dataclass(eq=False)
class Compute:
    target: Variable
    operation: str
    """gpu_abm/_agents/operations.py lists them."""
    operands: tuple[Operand, ...]
    line: int


@dataclass(eq=False)
class Load:
    target: Variable
    area: Area
    agent: Variable | None
    offset: Operand


@dataclass(eq=False)
class Store:
    area: Area
    agent: Variable | None
    offset: Operand
    value: Operand


@dataclass(eq=False)
class Check:
    """Stops the run if ``fails`` is true."""

    fails: Operand
    fault: Fault
    line: int


@dataclass(eq=False)
class If:
    test: Operand
    body: "Body" = field(default_factory=list)
    otherwise: "Body" = field(default_factory=list)


@dataclass(eq=False)
class Repeat:
    """Runs its body with the counter at 0, 1, ... ``count`` - 1."""

    counter: Variable
    count: Operand
    body: "Body" = field(default_factory=list)


@dataclass(eq=False)
class Block:
    """A body that can be left early. A ``break``, a ``continue`` and a ``return`` each leave one."""

    body: "Body" = field(default_factory=list)


@dataclass(eq=False)
class Leave:
    block: Block


Instruction = Compute | Load | Store | Check | If | Repeat | Block | Leave
Body = list[Instruction]


def bodies_of(instruction: Instruction) -> list[Body]:
    if isinstance(instruction, If):
        return [instruction.body, instruction.otherwise]
    return [instruction.body] if isinstance(instruction, Repeat | Block) else []


def walk(body: Body) -> Iterator[Instruction]:
    """Yields all the instructions in a body, at any depth, in order."""
    waiting = body[::-1]
    while waiting:
        yield (instruction := waiting.pop())
        for inner in reversed(bodies_of(instruction)):
            waiting += inner[::-1]


def variables_read(instruction: Instruction) -> list[Variable]:
    """Returns the variables that an instruction reads itself, without those of the instructions inside it."""
    operands: tuple[Operand | None, ...] = ()
    match instruction:
        case Compute():
            operands = instruction.operands
        case Load():
            operands = instruction.agent, instruction.offset
        case Store():
            operands = instruction.agent, instruction.offset, instruction.value
        case Check(fails=operand) | If(test=operand) | Repeat(count=operand):
            operands = (operand,)
    return [operand for operand in operands if isinstance(operand, Variable)]


class Measured(NamedTuple):
    """A field or a ``@measure`` method, which gives one measure or several."""

    name: str
    line: int
    is_of_agents: bool
    is_a_method: bool
    enums: tuple[Any, ...]
    """For each number in its value, the enum whose members are counted, or None."""


@dataclass(frozen=True, eq=False)
class Program:
    start: Body
    step: Body
    """It makes one MCS."""
    measure: Body
    entries: dict[Memory, int]
    """The size of each memory. For ``NUMBERS`` and ``BYTES``, that is for one agent."""
    tables: list[float]
    parameters: dict[str, Area]
    agent_fields: dict[str, Area]
    world_fields: dict[str, Area]
    measured: list[Measured]
    measures: tuple[str, ...]
    """Their names, in the order of their memory."""
    orders: int
    """The number of shuffled orders of the agents that it needs room for."""
    notes: "Notes"


@dataclass
class Notes:
    """What was seen while the methods were checked."""

    used: set[Any] = field(default_factory=set)
    """The functions that are called, and the names of the parameters that are read."""
    line_that_prints: int = 0
    """The first line with ``print`` or ``breakpoint``, or 0."""
    line_that_needs_a_lattice: int = 0
    """The first line with ``row`` or ``column``, or 0."""
