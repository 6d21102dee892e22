"""Finds what is the same in all the lanes, by the analysis of divergence that compilers for GPUs use.

A value *varies* if it depends on a field or a parameter. A branch or a loop on such a value *diverges*: it runs in some
lanes and not in others. So does the rest of a block that only some lanes have left. An assignment is *masked* if
something diverges between it and the body in which its variable is declared, and that variable then varies too.
Draws never vary: see kernels/draws.h.
"""

import collections
import functools
from typing import Any

from game_model._agents.program import (
    Body,
    Compute,
    Instruction,
    Leave,
    Load,
    Memory,
    Operand,
    Repeat,
    Variable,
    bodies_of,
    variables_read,
)

Path = tuple[tuple[Instruction, int], ...]
"""The instructions that lie around a place, from the outermost, each with the number of its body that is meant."""


def _common_start(first: Path, second: Path) -> Path:
    length = next((i for i, (a, b) in enumerate(zip(first, second, strict=False)) if a != b), len(second))
    return first[:length]


class Uniformity:
    def __init__(self, body: Body) -> None:
        self.paths: dict[Instruction, Path] = {}
        self.homes: dict[Variable, Path] = {}
        """For each variable, the innermost body that holds all its uses. A loop's counter has none."""
        self.assignments: dict[Variable, int] = collections.Counter()
        self._place(body, ())
        for loop in (instruction for instruction in self.paths if isinstance(instruction, Repeat)):
            self.homes.pop(loop.counter, None)
        self._varying = self._all_that_varies()

    def varies(self, operand: Operand | None) -> bool:
        return isinstance(operand, Variable) and operand in self._varying

    def is_masked(self, assignment: Compute | Load) -> bool:
        return any(around in self._varying for around in self._between(assignment))

    def _place(self, body: Body, path: Path) -> None:
        for instruction in body:
            self.paths[instruction] = path
            variables = variables_read(instruction)
            if isinstance(instruction, Compute | Load):
                self.assignments[instruction.target] += 1
                variables.append(instruction.target)
            for variable in variables:
                self.homes[variable] = _common_start(self.homes.get(variable, path), path)
            for number, inner in enumerate(bodies_of(instruction)):
                self._place(inner, (*path, (instruction, number)))

    def _between(self, assignment: Compute | Load) -> list[Instruction]:
        return [around for around, _ in self.paths[assignment][len(self.homes[assignment.target]) :]]

    def _all_that_varies(self) -> set[Any]:
        """Returns the variables that vary, and the branches, loops and blocks that diverge."""
        effects: dict[Any, list[Any]] = collections.defaultdict(list)
        waiting: list[Any] = []
        for instruction, path in self.paths.items():
            causes: list[Any] = [*variables_read(instruction)]
            effect: Variable | Instruction = instruction
            if isinstance(instruction, Compute | Load):
                causes += self._between(instruction)
                effect = instruction.target
            elif isinstance(instruction, Leave):
                causes += [around for around, _ in path[len(self.paths[instruction.block]) + 1 :]]
                effect = instruction.block
            for cause in causes:
                effects[cause].append(effect)
            if isinstance(instruction, Load) and instruction.area.memory is not Memory.TABLES:
                waiting.append(instruction.target)
        varying = set()
        while waiting:
            varying.add(found := waiting.pop())
            waiting += effects.pop(found, ())
        return varying

    def can_be_left(self, instruction: Instruction) -> bool:
        """Tells whether lanes may go from inside this instruction to a place outside it."""
        return instruction in self._left

    @functools.cached_property
    def _left(self) -> set[Instruction]:
        left: set[Instruction] = set()
        for leave, path in self.paths.items():
            if isinstance(leave, Leave):
                left |= {leave, *(around for around, _ in path[len(self.paths[leave.block]) + 1 :])}
        return left
