"""Joins a model's translated functions and the runtime into a kernel's source."""

import functools
from typing import NamedTuple

from game_model._agents.program import (
    ENDED_AT,
    FAULT,
    IS_STOPPING,
    Body,
    Check,
    Compute,
    Load,
    Memory,
    Program,
    Variable,
    walk,
)

from ..._device.source import kernel_files, macros
from ..layout import Layout, SpaceShape
from .cpp import Function
from .pruning import pruned
from .ranges import Ranges

_PACKAGE = __package__.rpartition(".")[0]
_RUNTIME = ("vectors.h", "values.h", "functions.h", "rare_functions.h", "draws.h", "space.h", "memory.h", "stride.h")
MOST_LANES, MOST_LANES_IF_GENERATED = 32, 64
_MOST_PARTS, _MOST_PARTS_IF_GENERATED = 4, 8
"""The vectors of one number. With more than four, a formula's values no longer fit the registers.

A generated model works mostly in bytes. It gains more from sharing each step's draws and addresses than it loses.
"""
_LANES_OF_A_LARGE_MODEL = 8

LARGE, VERY_LARGE = 1500, 3000
"""Sizes of a translation, in instructions. g++ takes about 3 ms for each in vectors, and ever more in a longer
function.

So a large model is built with fewer lanes and less optimisation, and a very large one with one lane.
"""


class Translation(NamedTuple):
    constants: dict[str, int]
    functions: str
    checks: list[Check]
    """A kernel tells a fault by its place in this list."""
    size: int
    """The number of instructions, with the short loops written out."""

    def source(self, lanes: int, entry: str, strides: str | None = None) -> str:
        """Returns the whole source for up to so many lanes, with the entry points of this file.

        ``strides`` is the code of ``make_stride``. By default, that makes whole MCS and takes the measures.
        """
        runtime = macros({**self.constants, "WANTED_LANES": lanes}) + kernel_files(_PACKAGE, *_RUNTIME)
        strides = strides or kernel_files(_PACKAGE, "replica.h")
        return f'{runtime}#line 1 "model"\n{self.functions}{strides}{kernel_files(_PACKAGE, entry)}'

    def cpu_source(self, lanes: int, strides: str | None = None) -> str:
        most = 1 if self.size > VERY_LARGE else _LANES_OF_A_LARGE_MODEL if self.size > LARGE else lanes
        return self.source(min(lanes, most), "entry_cpu.cpp", strides)

    @property
    def optimisation(self) -> str:
        """The flag with which a CPU's compiler should build it."""
        return "-O1" if self.size > LARGE else "-O2"


@functools.lru_cache(maxsize=16)
def translated(program: Program, space: SpaceShape, is_generated: bool = False) -> Translation:
    """A model that we have generated for a game needs no checks, and its ``step`` is one agent's update."""
    layout, checks = Layout.of(program), list[Check]()
    bodies = {"start": program.start, "step": program.step, "measure": program.measure}
    ranges = Ranges(list(bodies.values()), space)
    bodies = {name: pruned(body, ranges, keeps_checks=not is_generated) for name, body in bodies.items()}
    functions = {name: Function(body, ranges, layout, checks) for name, body in bodies.items()}
    if sum(function.size for function in functions.values()) > VERY_LARGE:
        for function in functions.values():
            function.keep_loops_rolled()
    size, of_neighbours = (
        sum(function.size for function in functions.values()),
        _memories_read_of_neighbours(bodies["step"]),
    )
    constants = {
        "LATTICE_DEGREE": space.lattice_degree,
        "SIDE": space.side,
        "MOST_PARTS": _MOST_PARTS_IF_GENERATED if is_generated else _MOST_PARTS,
        "IS_LARGE": size > LARGE,
        "IS_A_GRAPH": space.is_a_graph,
        "IS_WEIGHTED": space.is_weighted,
        "IS_DIRECTED": space.is_directed,
        "ENDED_AT": ENDED_AT,
        "IS_STOPPING": IS_STOPPING,
        "FAULT": FAULT,
        "MEASURES": layout.measures,
        "FIRST_MEASURE": layout.last_measures.start,
        "FIRST_SUM": layout.sums.start,
        "HEAD_ENTRIES": layout.head,
        "NUMBER_ENTRIES": layout.numbers,
        "BYTE_ENTRIES": layout.bytes,
        "READS_NUMBERS_OF_NEIGHBOURS": Memory.NUMBERS in of_neighbours,
        "READS_BYTES_OF_NEIGHBOURS": Memory.BYTES in of_neighbours,
    }
    text = "".join(function.text(name, is_generated and name == "step") for name, function in functions.items())
    return Translation(constants, text, checks, size)


def _memories_read_of_neighbours(body: Body) -> set[Memory]:
    """Returns the memories in which a step reads a neighbour. That only decides what is fetched ahead."""
    neighbours: set[Variable] = set()
    for instruction in walk(body):
        if isinstance(instruction, Compute) and instruction.target.is_agent:
            is_passed_on = any(operand in neighbours for operand in instruction.operands)
            if instruction.operation in ("neighbour", "random_neighbour") or is_passed_on:
                neighbours.add(instruction.target)
    return {load.area.memory for load in walk(body) if isinstance(load, Load) and load.agent in neighbours}
