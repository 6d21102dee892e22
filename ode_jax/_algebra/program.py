"""Terms as a list of instructions, which floats, intervals and long numbers all run."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from game_model._checks import Floats, Ints

from .constants import Constant
from .terms import Algebra, Product, Term


class Stage(NamedTuple):
    """Instructions of one operation that need nothing of each other."""

    operation: str
    places: slice
    operands: tuple[Ints, ...]


@dataclass(frozen=True)
class Program:
    """Its values are the inputs, then the constants, and then one for each instruction.

    It holds no constant's value.
    """

    inputs: int
    slots: int
    instructions: tuple[tuple[Any, ...], ...]
    """An operation, and the places of its operands."""
    outputs: tuple[int, ...]

    def __len__(self) -> int:
        return self.inputs + self.slots + len(self.instructions)

    def run(self, arithmetic: Any, inputs: Sequence[Any], constants: Sequence[Any]) -> list[Any]:
        """Runs one instruction at a time. The ``arithmetic`` has a method for each operation."""
        values = [*inputs, *constants]
        methods = {operation: getattr(arithmetic, operation) for operation in self._operations}
        # For a few states, this loop's own time is as long as the arithmetic's. So it unpacks no lists.
        for operation, first, second in self._in_threes:
            method = methods[operation]
            values.append(method(values[first]) if second is None else method(values[first], values[second]))
        return [values[place] for place in self.outputs]

    @functools.cached_property
    def _operations(self) -> set[str]:
        return {instruction[0] for instruction in self.instructions}

    @functools.cached_property
    def _in_threes(self) -> list[tuple[Any, ...]]:
        """Each instruction has one operand or two. Here the second is None if it has one."""
        return [instruction if len(instruction) == 3 else (*instruction, None) for instruction in self.instructions]

    def only(self, outputs: Sequence[int]) -> "Program":
        """Returns the program without the instructions that these of its outputs do not need."""
        first, needed = self.inputs + self.slots, {self.outputs[number] for number in outputs}
        for place in range(len(self) - 1, first - 1, -1):
            if place in needed:
                needed.update(self.instructions[place - first][1:])
        kept = sorted(needed - set(range(first)))
        new = {old: place for place, old in enumerate([*range(first), *kept])}
        instructions = tuple(
            (instruction[0], *map(new.get, instruction[1:]))
            for instruction in (self.instructions[old - first] for old in kept)
        )
        return Program(self.inputs, self.slots, instructions, tuple(new[self.outputs[number]] for number in outputs))

    @functools.cached_property
    def stages(self) -> list[Stage]:
        groups: list[tuple[str, int, list[Any]]] = []
        for place, (operation, *operands) in enumerate(self.instructions, start=self.inputs + self.slots):
            if not groups or operation != groups[-1][0] or max(operands) >= groups[-1][1]:
                groups.append((operation, place, []))
            groups[-1][2].append(operands)
        return [Stage(name, slice(first, first + len(each)), tuple(np.array(each).T)) for name, first, each in groups]


class Compiled(NamedTuple):
    """A program with its constants [slot, row], and their errors."""

    program: Program
    constants: Floats
    errors: Floats


def compiled(algebra: Algebra, terms: Sequence[Term], rows: int) -> Compiled:
    """The inputs are all the shares, and then the same again as weights."""
    return _Compiler(algebra).of(terms, rows)


class _Compiler:
    def __init__(self, algebra: Algebra) -> None:
        self.algebra, self.inputs = algebra, 2 * len(algebra.shares)
        self.places: dict[tuple[Any, ...], int] = {("input", s): s for s in range(self.inputs)}
        self.depths = [-1] * self.inputs
        self.constants: dict[int, Constant] = {}
        self.atoms = {s: s for s in range(self.inputs)}

    def of(self, terms: Sequence[Term], rows: int) -> Compiled:
        outputs, instructions = [self._term(term) for term in terms], list(self.places)
        order = sorted(range(len(instructions)), key=lambda place: (self.depths[place], instructions[place][0]))
        new = {old: place for place, old in enumerate(order)}
        operations = [instructions[old] for old in order[self.inputs + len(self.constants) :]]
        renumbered = tuple((operation, *(new[old] for old in operands)) for operation, *operands in operations)
        program = Program(self.inputs, len(self.constants), renumbered, tuple(new[old] for old in outputs))
        values, errors = np.empty((2, len(self.constants), rows))
        for slot, constant in enumerate(self.constants.values()):
            values[slot], errors[slot] = constant.value, constant.error + np.abs(constant.remainder)
        return Compiled(program, values, errors)

    def _step(self, operation: str, *operands: int) -> int:
        instruction = (operation, *(sorted(operands) if operation in ("add", "multiply") else operands))
        if instruction not in self.places:
            self.places[instruction] = len(self.places)
            self.depths.append(1 + max(0, *(self.depths[place] for place in operands)))
        return self.places[instruction]

    def _constant(self, constant: Constant) -> int:
        if (key := ("constant", constant.key)) not in self.places:
            self.constants[len(self.places)] = constant
            self.places[key] = len(self.places)
            self.depths.append(0)
        return self.places[key]

    def _joined(self, operation: str, places: list[int]) -> int:
        """In pairs, so that there are few stages."""
        if len(places) == 1:
            return places[0]
        half = len(places) // 2
        return self._step(operation, self._joined(operation, places[:half]), self._joined(operation, places[half:]))

    def _term(self, term: Term) -> int:
        parts = [self._product(product, factor) for product, factor in term.parts.items()]
        return self._joined("add", parts) if parts else self._constant(Constant(np.float64(0)))

    def _product(self, product: Product, factor: Constant) -> int:
        if not product:
            return self._constant(factor)
        place = self._joined("multiply", [self._power(atom, power) for atom, power in product])
        if factor.is_always(1):
            return place
        return self._step("multiply", place, self._constant(factor))

    def _power(self, atom: int, power: int) -> int:
        if power < 0:
            return self._step("reciprocal", self._power(atom, -power))
        if power == 1:
            return self._atom(atom)
        square = self._step("square", self._power(atom, power // 2))
        return self._step("multiply", square, self._atom(atom)) if power % 2 else square

    def _atom(self, number: int) -> int:
        if number not in self.atoms:
            kind, operands, *_ = self.algebra.atoms[number]
            if kind == "power" and (exponent := operands[1].constant) is not None and exponent.is_always(0.5):
                kind, operands = "sqrt", operands[:1]
            places = [self._term(operand) for operand in operands]
            self.atoms[number] = places[0] if kind == "sum" else self._step(kind, *places)
        return self.atoms[number]
