"""Finds each variable's kind of number and its range, by interval analysis.

That tells which checks can never fail, which whole numbers fit a byte, and which might outgrow a float64.
"""

import collections
import enum
import math
from typing import NamedTuple

from game_model._agents.limits import EXACT, MOST_AGENTS
from game_model._agents.program import Area, Body, Compute, Instruction, Load, Operand, Repeat, Store, Variable, walk

from ..layout import SpaceShape


class Kind(enum.IntEnum):
    """Each kind includes those before it."""

    TRUTH = 0
    WHOLE = 1
    FLOAT = 2


class Range(NamedTuple):
    kind: Kind
    low: float
    high: float
    may_be_nan: bool = False

    def joined(self, other: "Range") -> "Range":
        low, high = min(self.low, other.low), max(self.high, other.high)
        return Range(max(self.kind, other.kind), low, high, self.may_be_nan or other.may_be_nan)

    @property
    def largest(self) -> float:
        """The greatest absolute value."""
        return max(-self.low, self.high)

    @property
    def is_whole(self) -> bool:
        return self.kind < Kind.FLOAT

    def lies_within(self, low: float, high: float) -> bool:
        return self.is_whole and low <= self.low and self.high <= high


ANY_FLOAT = Range(Kind.FLOAT, -math.inf, math.inf, True)
ANY_TRUTH = Range(Kind.TRUTH, 0, 1)
_FALSE = Range(Kind.TRUTH, 0, 0)
_PASSES_BEFORE_WIDENING = 4
"""A range that still grows after so many passes is taken to grow without end."""
_MOST_PASSES = 12
"""After so many, nothing is assumed of any variable that is assigned more than once, but for its kind."""
_MAY_GROW = (
    "add",
    "subtract",
    "multiply",
    "accumulate",
    "power",
    "floor_divide",
    "modulo",
    "floor",
    "ceil",
    "trunc",
    "round",
)


def _whole(low: float, high: float) -> Range:
    return Range(Kind.WHOLE, low, max(low, high))


def _truth(is_sure: bool, is_impossible: bool) -> Range:
    return Range(Kind.TRUTH, int(is_sure), int(is_sure or not is_impossible))


def _rounded(x: Range) -> Range:
    return _whole(
        x.low // 1 if math.isfinite(x.low) else -math.inf, -(-x.high // 1) if math.isfinite(x.high) else math.inf
    )


def _of_a_test(operation: str, operands: list[Range]) -> Range | None:
    """Returns the range of an operation that gives a truth, or None for another operation."""
    a, b = (*operands, _FALSE, _FALSE)[:2]
    is_ordered = not (a.may_be_nan or b.may_be_nan)
    match operation:
        case "less":
            return _truth(is_ordered and a.high < b.low, a.low >= b.high)
        case "at_most":
            return _truth(is_ordered and a.high <= b.low, a.low > b.high)
        case "equal" | "not":
            return _truth(is_ordered and a.low == a.high == b.low == b.high, a.high < b.low or b.high < a.low)
        case "unequal" | "truth":
            return _truth(a.high < b.low or b.high < a.low, is_ordered and a.low == a.high == b.low == b.high)
        case "both":
            return _truth(bool(a.low and b.low), not (a.high and b.high))
        case "either":
            return _truth(bool(a.low or b.low), not (a.high or b.high))
        case "is_nan":
            return _truth(False, not a.may_be_nan)
        case "has_fraction":
            return _truth(False, a.is_whole)
        case "has_a_vast_quotient":
            return _truth(False, a.lies_within(-EXACT, EXACT) and b.is_whole)
    return None


def _of_whole_numbers(operation: str, operands: list[Range]) -> Range | None:
    """Returns the range of an operation on whole numbers, or None if it gives a float."""
    match operation, operands:
        case "add", [a, b]:
            return _whole(a.low + b.low, a.high + b.high)
        case "subtract", [a, b]:
            return _whole(a.low - b.high, a.high - b.low)
        case (("multiply" | "bound_of_product"), [a, b]):
            corners = [x * y if x and y else 0 for x in (a.low, a.high) for y in (b.low, b.high)]
            return _whole(min(corners), max(corners))
        case "accumulate", [_, term, most]:
            return _whole(
                min(term.low, 0) * most.high if term.low else 0, max(term.high, 0) * most.high if term.high else 0
            )
        case "one_if_equal", [_, _]:
            return _whole(0, 1)
        case "floor_divide", [a, b]:
            return _whole(0 if a.low >= 0 and b.low >= 0 else -a.largest, a.largest)
        case "modulo", [_, b]:
            return _whole(min(b.low + 1, 0), max(b.high - 1, 0))
        case "power", [a, b] if b.low >= 0:
            largest = max(int(a.largest), 1) ** int(b.high) if b.high < 64 and a.largest < EXACT else math.inf
            return _whole(min(a.low, 1) if a.low >= 0 else -min(largest, EXACT), min(largest, EXACT))
        case (("bit_and" | "bit_or" | "bit_xor"), [a, b]):
            if operation == "bit_and" and max(a.low, b.low) >= 0:
                return _whole(0, min(x.high for x in (a, b) if x.low >= 0))
            limit = 2 ** int(min(max(a.largest, b.largest), EXACT - 1)).bit_length()
            return _whole(0 if min(a.low, b.low) >= 0 else -limit, limit - 1)
    return None


def _of_any_numbers(operation: str, operands: list[Range]) -> Range | None:
    """Returns the range of an operation that keeps or sets the kind, or None for another operation."""
    match operation, operands:
        case "copy", [x]:
            return x
        case "float", [x]:
            return x._replace(kind=Kind.FLOAT)
        case "choose", [test, yes, no]:
            return yes if test.low else yes.joined(no) if test.high else no
        case "negate", [x]:
            return Range(max(x.kind, Kind.WHOLE), -x.high, -x.low, x.may_be_nan)
        case "absolute", [x]:
            return Range(max(x.kind, Kind.WHOLE), max(x.low, -x.high, 0), x.largest, x.may_be_nan)
        case (("minimum" | "maximum"), [a, b]):
            pick = min if operation == "minimum" else max
            return Range(max(a.kind, b.kind, Kind.WHOLE), pick(a.low, b.low), pick(a.high, b.high))
        case (("floor" | "ceil" | "trunc" | "round"), [x]):
            return _rounded(x)
        case "within", [x, low, high]:
            if x.lies_within(low.low, high.high):
                return x
            return _whole(min(max(_rounded(x).low, low.low), high.high), min(_rounded(x).high, high.high))
        case "integer_below", [count, _]:
            return _whole(0, count.high - 1)
        case "random", []:
            return Range(Kind.FLOAT, 0, 1)
        case "exp", [x]:
            return Range(Kind.FLOAT, 0, math.inf, x.may_be_nan)
    return None


class Ranges:
    def __init__(self, bodies: list[Body], space: SpaceShape) -> None:
        self.overflowing: set[Compute] = set()
        """The instructions whose whole result may be too large. Their ranges hold once that has been checked."""
        self._known: dict[Variable | Area, Range] = {}
        self._of_the_space = {
            "size": _whole(1, MOST_AGENTS),
            "mcs": _whole(0, EXACT // 4),
            "degree": _whole(space.lattice_degree, space.lattice_degree or space.most_degree),
            "count_of_followers": _whole(space.lattice_degree, space.lattice_degree or MOST_AGENTS),
            "weight": Range(Kind.FLOAT, 0, math.inf),
            **dict.fromkeys(("index", "row", "column"), _whole(0, MOST_AGENTS)),
        }
        instructions = [instruction for body in bodies for instruction in walk(body)]
        targets = collections.Counter(map(_target_of, instructions))
        self._reassigned = {target for target, count in targets.items() if count > 1 or isinstance(target, Area)}
        self._passes = 0
        while any([self._grows(instruction) for instruction in instructions]):
            self._passes += 1

    def of(self, operand: Operand | Area) -> Range:
        if isinstance(operand, Area) and operand.bounds:
            return Range(Kind.WHOLE if operand.bounds.is_whole else Kind.FLOAT, operand.bounds.low, operand.bounds.high)
        if isinstance(operand, Variable | Area):
            return self._known.get(operand, _FALSE)
        kind = Kind.TRUTH if isinstance(operand, bool) else Kind.WHOLE if isinstance(operand, int) else Kind.FLOAT
        return Range(kind, operand, operand)

    def new_variable(self, own: Range) -> Variable:
        variable = Variable()
        self._known[variable] = own
        return variable

    def _grows(self, instruction: Instruction) -> bool:
        """Joins what the instruction gives to the range of its target, and tells whether that has changed."""
        if (target := _target_of(instruction)) is None:
            return False
        new, old = self._given_by(instruction), self._known.get(target)
        if old:
            new = old.joined(new)
            if target in self._reassigned and self._passes >= _PASSES_BEFORE_WIDENING:
                new = self._widened(old, new)
        self._known[target] = new
        return new != old

    def _widened(self, old: Range, new: Range) -> Range:
        gives_up = self._passes >= _MOST_PASSES
        limit = 1 if new.kind is Kind.TRUTH else max(EXACT - 1, new.largest) if new.is_whole else math.inf
        low = -limit * (new.kind is not Kind.TRUTH) if gives_up or new.low < old.low else new.low
        return Range(new.kind, low, limit if gives_up or new.high > old.high else new.high, new.may_be_nan)

    def _given_by(self, instruction: Instruction) -> Range:
        if isinstance(instruction, Repeat):
            return _whole(0, self.of(instruction.count).high - 1)
        if isinstance(instruction, Load | Store):
            return self.of(instruction.area if isinstance(instruction, Load) else instruction.value)
        assert isinstance(instruction, Compute)
        operation, operands = instruction.operation, [self.of(operand) for operand in instruction.operands]
        found = (
            self._of_the_space.get(operation) or _of_a_test(operation, operands) or _of_any_numbers(operation, operands)
        )
        if found is None and all(operand.is_whole for operand in operands):
            found = _of_whole_numbers(operation, operands)
        if found is None:
            return ANY_FLOAT
        if found.is_whole and operation in _MAY_GROW and found.largest >= EXACT:
            self.overflowing.add(instruction)
            return _whole(min(max(found.low, 1 - EXACT), 0), max(min(found.high, EXACT - 1), 1))
        self.overflowing.discard(instruction)
        return found


def _target_of(instruction: Instruction) -> Variable | Area | None:
    """Returns the number, or the area with no stated bounds, to which an instruction gives a value."""
    if isinstance(instruction, Compute | Load) and not instruction.target.is_agent:
        return instruction.target
    if isinstance(instruction, Store) and not instruction.area.bounds:
        return instruction.area
    return instruction.counter if isinstance(instruction, Repeat) else None
