"""Simplifies a program by what its ranges tell, and removes what has no effect. The given program is not changed."""

import collections
from collections.abc import Iterator
from dataclasses import replace

from game_model._agents import faults
from game_model._agents.program import (
    Block,
    Body,
    Check,
    Compute,
    If,
    Instruction,
    Leave,
    Load,
    Operand,
    Repeat,
    Store,
    Variable,
    bodies_of,
    variables_read,
    walk,
)

from .ranges import ANY_FLOAT, ANY_TRUTH, Kind, Ranges

_ROUNDS = 2
"""To remove an empty branch leaves its test unused, so what is unused is looked for twice."""


def pruned(body: Body, ranges: Ranges, keeps_checks: bool) -> Body:
    """Without its checks, a program gives NaN or an infinity where Python would raise an error."""
    body = _Folding(ranges, keeps_checks).body(body)
    for _ in range(_ROUNDS):
        _drop_needless_leaves(body, frozenset())
        body = _without_unused(body, _used_variables(body), {one.block for one in walk(body) if isinstance(one, Leave)})
    return body


class _Folding:
    """Copies a body, with constants in place of the variables that have one value, and with the checks of overflow."""

    def __init__(self, ranges: Ranges, keeps_checks: bool) -> None:
        self._ranges, self._keeps_checks = ranges, keeps_checks
        self._blocks: dict[Block, Block] = {}

    def body(self, body: Body) -> Body:
        result = Body()
        for instruction in body:
            result += self._folded(instruction)
            if result and isinstance(result[-1], Leave):
                break
        return result

    def _operand(self, operand: Operand) -> Operand:
        if not isinstance(operand, Variable) or operand.is_agent:
            return operand
        own = self._ranges.of(operand)
        if own.low != own.high or not own.is_whole:
            return operand
        return bool(own.low) if own.kind is Kind.TRUTH else int(own.low)

    def _folded(self, old: Instruction) -> Iterator[Instruction]:
        match old:
            case Compute():
                yield from self._computed(old)
            case Load():
                yield replace(old, offset=self._operand(old.offset))
            case Store():
                yield replace(old, offset=self._operand(old.offset), value=self._operand(old.value))
            case Check() if self._keeps_checks and self._operand(old.fails):
                yield replace(old, fails=self._operand(old.fails))
            case If() if isinstance(self._operand(old.test), Variable):
                yield If(old.test, self.body(old.body), self.body(old.otherwise))
            case If():
                yield from self.body(old.body if self._operand(old.test) else old.otherwise)
            case Repeat() if self._operand(old.count) != 0:
                yield Repeat(old.counter, self._operand(old.count), self.body(old.body))
            case Block():
                new = self._blocks[old] = Block()
                new.body = self.body(old.body)
                yield new
            case Leave():
                yield Leave(self._blocks[old.block])

    def _computed(self, old: Compute) -> Iterator[Instruction]:
        new = replace(old, operands=tuple(map(self._operand, old.operands)))
        match new.operation, new.operands:
            case "accumulate", (total, term, _):
                new = replace(new, operation="add", operands=(total, term))
            case "within", (number, _, _):
                new = replace(new, operation="copy", operands=(number,))
            case "choose", (bool(test), yes, no):
                new = replace(new, operation="copy", operands=(yes if test else no,))
        if old not in self._ranges.overflowing or not self._keeps_checks:
            yield new
            return
        unchecked, is_too_large = self._ranges.new_variable(ANY_FLOAT), self._ranges.new_variable(ANY_TRUTH)
        yield replace(new, target=unchecked)
        yield Compute(is_too_large, "is_too_large", (unchecked,), old.line)
        yield Check(is_too_large, faults.TOO_LARGE, old.line)
        yield Compute(old.target, "copy", (unchecked,), old.line)


def _drop_needless_leaves(body: Body, ending: frozenset[Block]) -> None:
    """Removes each ``Leave`` that stands last in its block. ``ending`` are the blocks that end where this body does."""
    if body and isinstance(body[-1], Leave) and body[-1].block in ending:
        body.pop()
    for instruction in body:
        inner = ending if instruction is body[-1] and not isinstance(instruction, Repeat) else frozenset()
        for own in bodies_of(instruction):
            _drop_needless_leaves(own, inner | {instruction} if isinstance(instruction, Block) else inner)


def _is_a_plain_assignment(instruction: Instruction) -> bool:
    return isinstance(instruction, Load) or (isinstance(instruction, Compute) and instruction.operation != "shuffle")


def _used_variables(body: Body) -> set[Variable]:
    """Returns the variables on which a store, a check, a branch or a loop depends."""
    sources: dict[Variable, list[Variable]] = collections.defaultdict(list)
    waiting: list[Variable] = []
    for instruction in walk(body):
        is_plain = isinstance(instruction, Compute | Load) and _is_a_plain_assignment(instruction)
        (sources[instruction.target] if is_plain else waiting).extend(variables_read(instruction))  # type: ignore[union-attr]
    used = set()
    while waiting:
        used.add(variable := waiting.pop())
        waiting += sources.pop(variable, ())
    return used


def _without_unused(body: Body, used: set[Variable], left: set[Block]) -> Body:
    """``left`` are the blocks that some ``Leave`` names. Any other is replaced by its body."""
    result = Body()
    for instruction in body:
        for inner in bodies_of(instruction):
            inner[:] = _without_unused(inner, used, left)
        if isinstance(instruction, Block) and instruction not in left:
            result += instruction.body
        elif isinstance(instruction, Compute | Load):
            if instruction.target in used or not _is_a_plain_assignment(instruction):
                result.append(instruction)
        elif not bodies_of(instruction) or any(bodies_of(instruction)):
            result.append(instruction)
    return result
