"""Collects a program's instructions, and gives out its memory."""

import collections
import contextlib
import operator
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from ..._checks import InputError
from ..faults import Fault
from ..limits import DEEPEST_BLOCKS, DEEPEST_SYNTAX, MOST_INSTRUCTIONS, MOST_STORED
from ..program import (
    DRAWS,
    Area,
    Block,
    Body,
    Bounds,
    Check,
    Compute,
    If,
    Instruction,
    Load,
    Memory,
    Notes,
    Operand,
    Repeat,
    Variable,
)
from ..reading.constants import is_a_float_exactly
from ..reading.syntax import TOO_DEEP
from ..source import Source

_ON_CONSTANTS: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "floor_divide": operator.floordiv,
    "modulo": operator.mod,
    "negate": operator.neg,
    "minimum": min,
    "maximum": max,
    "less": operator.lt,
    "at_most": operator.le,
    "equal": operator.eq,
    "unequal": operator.ne,
    "truth": bool,
    "not": operator.not_,
    "both": lambda a, b: bool(a and b),
    "either": lambda a, b: bool(a or b),
    "has_fraction": lambda x: x % 1 != 0,
    "is_nan": lambda x: x != x,
}
"""The operations that are worked out at once if their operands are constants."""
_GIVE_AN_AGENT = (
    "agent_at",
    "neighbour",
    "random_agent",
    "random_neighbour",
    "shuffled_agent",
    "follower",
    "random_follower",
)
_MOST_VISITS = 10 * MOST_INSTRUCTIONS
"""A model may be too large even if it makes few instructions, since a call of an empty function makes none."""


class Builder:
    def __init__(self, source: Source) -> None:
        self.source, self.notes = source, Notes()
        self.line = 0
        """The line that is being lowered."""
        self.body: Body = []
        """Where instructions are being added."""
        self.entries: dict[Memory, int] = collections.defaultdict(int)
        self.tables: list[float] = []
        self.orders = 0
        self._must_only_read = ""
        self._instructions = self._visits = self._syntax_depth = self._block_depth = 0
        self._table_areas: dict[tuple[Any, ...], Area] = {}

    def refusal(self, text: str) -> InputError:
        return self.source.error(self.line, text)

    @contextlib.contextmanager
    def at(self, line: int) -> Iterator[None]:
        """Goes one level down the syntax tree, to a node on this line."""
        outer, self.line = self.line, line
        self._syntax_depth += 1
        self.count_a_visit()
        if self._syntax_depth > DEEPEST_SYNTAX:
            raise self.refusal(TOO_DEEP)
        yield
        self._syntax_depth -= 1
        self.line = outer

    def count_a_visit(self) -> None:
        """Counts a small piece of work, such as a node of the tree or an entry of a list."""
        self._visits += 1
        if self._visits > _MOST_VISITS:
            raise self._too_large()

    def _too_large(self) -> InputError:
        return self.refusal(
            f"The model is too large: with each call written out, it has over {MOST_INSTRUCTIONS:,} operations. Call a "
            "long method once and keep its value in a variable, or call it from a loop."
        )

    @contextlib.contextmanager
    def only_reading(self, what: str) -> Iterator[None]:
        """Refuses any draw, and any change of a field, in ``what`` is lowered meanwhile."""
        outer, self._must_only_read = self._must_only_read, what
        yield
        self._must_only_read = outer

    def require_leave_to(self, deed: str) -> None:
        if self._must_only_read:
            raise self.refusal(f"{self._must_only_read} cannot {deed}. Do that in `step`, and keep it in a field.")

    def add(self, instruction: Instruction) -> None:
        self._instructions += 1
        if self._instructions > MOST_INSTRUCTIONS:
            raise self._too_large()
        self.body.append(instruction)

    def compute(self, operation: str, *operands: Operand) -> Any:
        """Returns the result of an operation: a constant if that is known now, and otherwise a new variable."""
        if operation in _ON_CONSTANTS and not any(isinstance(operand, Variable) for operand in operands):
            with contextlib.suppress(ArithmeticError):  # a check stops the run, if it ever comes here
                value = _ON_CONSTANTS[operation](*operands)
                if value == value and (isinstance(value, float) or is_a_float_exactly(value)):
                    return value
        if operation in DRAWS:
            self.require_leave_to("draw a random number")
        passes_one_on = operation in ("copy", "choose") and getattr(operands[-1], "is_agent", False)
        target = Variable(operation in _GIVE_AN_AGENT or passes_one_on)
        self.add(Compute(target, operation, operands, self.line))
        return target

    def update(self, target: Variable, operation: str, *operands: Operand) -> None:
        """Gives a new value to a variable that is assigned more than once."""
        self.add(Compute(target, operation, operands, self.line))

    def load(self, area: Area, agent: Variable | None = None, offset: Operand = 0) -> Variable:
        target = Variable()
        self.add(Load(target, area, agent, offset))
        return target

    def check(self, fails: Operand, fault: Fault) -> None:
        if isinstance(fails, Variable) or fails:
            self.add(Check(fails, fault, self.line))

    @contextlib.contextmanager
    def inside(self, body: Body) -> Iterator[None]:
        outer, self.body = self.body, body
        self._block_depth += 1
        if self._block_depth > DEEPEST_BLOCKS:
            raise self.refusal(
                f"The model is nested too deeply: over {DEEPEST_BLOCKS} branches, loops and calls lie inside each "
                "other. Put a long chain of `elif` into a list, and index that."
            )
        yield
        self._block_depth -= 1
        self.body = outer

    @contextlib.contextmanager
    def when(self, test: Operand) -> Iterator[If]:
        self.add(branch := If(test))
        with self.inside(branch.body):
            yield branch

    @contextlib.contextmanager
    def repeat(self, count: Operand) -> Iterator[Variable]:
        self.add(loop := Repeat(Variable(), count))
        with self.inside(loop.body):
            yield loop.counter

    @contextlib.contextmanager
    def block(self) -> Iterator[Block]:
        self.add(block := Block())
        with self.inside(block.body):
            yield block

    def area(self, memory: Memory, length: int, bounds: Bounds | None = None) -> Area:
        """Returns a new area of so many entries."""
        area = Area(memory, self.entries[memory], length, bounds)
        self.entries[memory] += length
        if self.entries[memory] > MOST_STORED:
            raise self.refusal(f"The model's lists are too large: the limit is {MOST_STORED:,} numbers in all.")
        return area

    def table(self, numbers: Sequence[Any]) -> Area:
        """Returns an area that holds these constants."""
        key = tuple(map(repr, numbers))
        if key not in self._table_areas:
            bounds = Bounds(all(isinstance(number, int) for number in numbers), min(numbers), max(numbers))
            self._table_areas[key] = self.area(Memory.TABLES, len(numbers), bounds)
            self.tables += map(float, numbers)
        return self._table_areas[key]
