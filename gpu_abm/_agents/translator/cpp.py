"""Writes one function of a model as C++.

The variable ``active`` holds the lanes that are at the present place in the program. A branch narrows it, a ``Leave``
sets its lanes aside until the end of their block, and a store changes only the lanes that are in it.
"""

import collections
from collections.abc import Iterator
from dataclasses import dataclass

from game_model._agents.program import (
    DRAWS,
    Block,
    Body,
    Check,
    Compute,
    If,
    Instruction,
    Leave,
    Load,
    Repeat,
    Store,
    Variable,
    bodies_of,
    walk,
)

from ..layout import Layout
from .accesses import Accesses
from .operations import FLOAT, TRUTH, WHOLE, Code, Operations
from .ranges import Ranges
from .uniformity import Path, Uniformity

_SHORT_BRANCH = 12
"""A branch of up to so many quick instructions is run without asking whether any lane takes it."""
_MOST_TURNS_UNROLLED = 9
_MOST_UNROLLED = 400
"""A loop is written out in full if that gives at most so many instructions. More would take long to compile."""


@dataclass
class _Stream:
    """The random numbers of a loop, or of the function itself. See kernels/draws.h."""

    name: str
    draws: int = 0
    """How many positions one turn takes."""
    next_position: int = 0

    def take(self, turns_ahead: str = "0") -> str:
        return f"word_at({self.name}, {turns_ahead} * {self.draws} + {self.next_position})"


def _draws_in(body: Body) -> int:
    """Returns how many positions of its stream a body takes. A loop inside it takes one, to start its own."""
    count = 0
    for instruction in body:
        inner = sum(map(_draws_in, bodies_of(instruction)))
        count += min(inner, 1) if isinstance(instruction, Repeat) else inner
        count += isinstance(instruction, Compute) and instruction.operation in DRAWS
    return count


class Function:
    def __init__(self, body: Body, ranges: Ranges, layout: Layout, checks: list[Check]) -> None:
        """``checks`` are those of the functions before it. It adds its own, and a fault is known by its place there."""
        self._body, self._checks, self._uniformity = body, checks, Uniformity(body)
        self._operations = Operations(ranges, self._uniformity)
        self._accesses = Accesses(layout, self._operations)
        self._numbers = {instruction: number for number, instruction in enumerate(walk(body))}
        self._sizes: dict[Instruction, int] = {}
        self._declared: dict[Path, list[Variable]] = collections.defaultdict(list)
        self._constants = {
            one.target
            for one, path in self._uniformity.paths.items()
            if isinstance(one, Compute | Load)
            and self._uniformity.assignments[one.target] == 1
            and self._uniformity.homes[one.target] == path
        }
        for variable, home in self._uniformity.homes.items():
            if variable not in self._constants:
                self._declared[home].append(variable)
        self._streams = [_Stream("stream")]
        self._most_unrolled = _MOST_UNROLLED

    def keep_loops_rolled(self) -> None:
        self._sizes, self._most_unrolled = {}, 0

    @property
    def size(self) -> int:
        """The number of its instructions, with the short loops written out."""
        return sum(map(self._size_of, self._body))

    def text(self, name: str, is_inlined: bool = False) -> str:
        placing = "INLINE" if is_inlined else "APART_ON_A_CPU"
        head = f"static {placing} bool {name}(const Run& given, Truth lanes, u64 stream, i64 mcs) {{"
        first = ["const Run run = given;", "Truth active = LANES > 1 ? lanes : Truth(true);", "u32 turns = 0;"]
        return "\n".join([head, *_indented([*first, *self._lines(self._body, ()), "return true;"]), "}", ""])

    def _size_of(self, instruction: Instruction) -> int:
        if instruction not in self._sizes:
            inner = sum(self._size_of(one) for body in bodies_of(instruction) for one in body)
            count = instruction.count if isinstance(instruction, Repeat) else 1
            is_short = isinstance(count, int) and count <= _MOST_TURNS_UNROLLED and count * inner <= self._most_unrolled
            self._sizes[instruction] = 1 + (count * inner if isinstance(count, int) and is_short else inner)
        return self._sizes[instruction]

    def _is_unrolled(self, loop: Repeat) -> bool:
        return loop.count == 1 or self._size_of(loop) > 1 + sum(map(self._size_of, loop.body))

    def _lines(self, body: Body, path: Path) -> list[str]:
        lines = [f"{code.type} {code.text} = {{}};" for code in map(self._operations.code_of, self._declared[path])]
        may_end_early = False
        for instruction in body:
            lines += self._lines_of(instruction)
            if self._uniformity.can_be_left(instruction) and instruction is not body[-1]:
                lines.append("if (!any(active)) break;")
                may_end_early = True
        return ["do {", *_indented(lines), "} while (false);"] if may_end_early else lines

    def _inside(self, instruction: Instruction, number: int = 0) -> list[str]:
        path = (*self._uniformity.paths[instruction], (instruction, number))
        return _indented(self._lines(bodies_of(instruction)[number], path))

    def _lines_of(self, instruction: Instruction) -> Iterator[str]:
        match instruction:
            case Compute():
                yield from self._compute(instruction)
            case Load():
                yield self._assignment(instruction, self._accesses.loaded(instruction))
            case Store():
                yield self._accesses.stored(instruction)
            case Check():
                fails = self._operations.code_of(instruction.fails).to(TRUTH, True).text
                failure = f"run.fail({len(self._checks)}, active & {fails})"
                yield f"if (RARELY(any({fails})) && RARELY(any(active & {fails}))) return {failure};"
                self._checks.append(instruction)
            case If():
                yield from self._branch(instruction)
            case Repeat():
                yield from self._loop(instruction)
            case Block():
                left = f"left{self._numbers[instruction]}"
                yield from (f"Truth {left}(false);", "{", *self._inside(instruction), "}", f"active = active | {left};")
            case Leave():
                left = f"left{self._numbers[instruction.block]}"
                yield from (f"{left} = {left} | active;", "active = Truth(false);")

    def _assignment(self, instruction: Compute | Load, value: Code) -> str:
        target = self._operations.code_of(instruction.target)
        text = value.to(target.form, target.varies).text
        if instruction.target in self._constants:
            return f"const {target.type} {target.text} = {text};"
        if self._uniformity.is_masked(instruction):
            return f"{target.text} = choose(active, {text}, {target.text});"
        return f"{target.text} = {text};"

    def _next_word(self) -> str:
        word = self._streams[-1].take()
        self._streams[-1].next_position += 1
        return word

    def _compute(self, instruction: Compute) -> Iterator[str]:
        if instruction.operation == "random_agent" and len(self._streams) > 1:
            yield f"FETCH(run.space.random_site({self._streams[-1].take('TURNS_AHEAD')}));"
        elif instruction.operation == "shuffled_agent":
            order, place = (self._operations.code_of(operand).text for operand in instruction.operands)
            yield f"FETCH(run.shuffled_agent({order}, {place} + TURNS_AHEAD));"
        word = self._next_word() if instruction.operation in DRAWS else ""
        yield self._assignment(instruction, self._operations.result_of(instruction, word))

    def _guard(self, body: Body) -> str:
        def is_quick(instruction: Instruction) -> bool:
            if isinstance(instruction, Load | Store):
                return not self._accesses.is_by_lane(instruction)
            return (
                self._operations.is_quick(instruction)
                if isinstance(instruction, Compute)
                else not bodies_of(instruction)
            )

        is_short = len(body) <= _SHORT_BRANCH and all(map(is_quick, body))
        return "{" if is_short else "if (any(active)) {"

    def _branch(self, branch: If) -> Iterator[str]:
        test, number = self._operations.code_of(branch.test), self._numbers[branch]
        if not test.varies:
            yield from (f"if ({test.text}) {{", *self._inside(branch), "} else {", *self._inside(branch, 1), "}")
            return
        taken, others = test.to(TRUTH, True).text, f"others{number}"
        yield f"const Truth before{number} = active, {others} = active & !{taken};"
        yield from (f"active = active & {taken};", self._guard(branch.body), *self._inside(branch), "}")
        yield from (f"const Truth after{number} = active;", f"active = {others};")
        if branch.otherwise:
            yield from (self._guard(branch.otherwise), *self._inside(branch, 1), "}")
        yield (
            f"active = active | after{number};" if self._uniformity.can_be_left(branch) else f"active = before{number};"
        )

    def _loop(self, loop: Repeat) -> Iterator[str]:
        number, counter = self._numbers[loop], self._operations.code_of(loop.counter)
        count, first = self._operations.code_of(loop.count), list[str]()
        if draws := _draws_in(loop.body):
            yield f"const u64 start{number} = mixed({self._next_word()});"
            self._streams.append(_Stream(f"stream{number}", draws))
            first.append(f"const u64 stream{number} = start{number} + {counter.text} * ({draws} * INCREMENT);")
        if count.varies:
            goes_on = f"({counter.to(FLOAT, True).text} < {count.to(FLOAT, True).text})"
            yield f"Truth done{number}(false);"
            first += [f"done{number} = done{number} | (active & !{goes_on});", f"active = active & {goes_on};"]
        if count.varies or self._uniformity.can_be_left(loop):
            first.append("if (!any(active)) break;")
        if not self._is_unrolled(loop):
            first.append("if (run.must_give_up(++turns)) return false;")
        condition = "true" if count.varies else f"{counter.text} < {count.to(WHOLE, False).text}"
        pragma = "UNROLL" if self._is_unrolled(loop) else "ROLLED"
        yield f"{pragma} for (i64 {counter.text} = 0; {condition}; ++{counter.text}) {{"
        yield from (*_indented(first), *self._inside(loop), "}")
        if draws:
            self._streams.pop()
        if count.varies:
            yield f"active = active | done{number};"


def _indented(lines: list[str]) -> list[str]:
    return [f" {line}" for line in lines]
