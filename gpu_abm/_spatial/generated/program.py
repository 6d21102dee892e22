"""Turns a model's features into its program, and that into a kernel's source."""

import functools
import math
from typing import NamedTuple

from game_model._agents.lowering.builder import Builder
from game_model._agents.lowering.frame import Context, Wanted
from game_model._agents.lowering.statements import lower_call
from game_model._agents.lowering.values import WORLD
from game_model._agents.lowering.whole_model import give_out_memory
from game_model._agents.program import Area, Body, Bounds, Memory, Program
from game_model._agents.reading.declarations import declarations_in

from ..._agents.layout import Layout, SpaceShape
from ..._agents.translator.kernel import Translation, translated
from ..._device.source import kernel_files, macros
from ..job import KERNELS
from .extras import Extras
from .features import Features
from .text import generated_source


class Generated(NamedTuple):
    """It is all that a worker needs to build the kernel again."""

    features: Features
    space: SpaceShape
    table_entries: int
    lanes: int
    """The lanes to ask of a CPU's kernel."""

    @property
    def program(self) -> Program:
        return _lowered(self.features, self.table_entries, self.lanes == 1)  # type: ignore[arg-type]

    @property
    def layout(self) -> Layout:
        return Layout.of(self.program)

    @property
    def translation(self) -> Translation:
        return translated(self.program, self.space, is_generated=True)

    def in_head(self, field: str) -> slice:
        """Returns the entries of the head that hold a field of the world, or the ``table``."""
        area = self.program.world_fields[field]
        return slice(first := self.layout.in_head(area), first + area.length)

    def cpu_source(self) -> str:
        return self.translation.cpu_source(self.lanes, self._strides())

    def cuda_source(self) -> str:
        return self.translation.source(1, "entry_cuda.cu", self._strides())

    def _strides(self) -> str:
        features = self.features
        constants = {
            "LAYERS": features.layers,
            "FIRST_TOTAL": self.in_head("totals").start,
            "HAS_FAILED": self.in_head("has_failed").start,
            "CAN_FAIL": features.rule_can_fail or features.formulas is not None,
            "DRAWS_ITS_TARGET": not (features.is_synchronous or features.rule.spatial_part.draws_a_parent),
            "COPIES_IN_GROUPS": features.in_groups and features.rule.spatial_part.step == "copying",
        }
        return macros(constants, with_the_platform=False) + kernel_files(KERNELS, "generated/steps.h")


@functools.lru_cache(maxsize=16)
def _lowered(features: Features, table_entries: int, has_one_lane: bool) -> Program:
    """The program's measures are the totals of the layers' strategies, of which only the sums are used."""
    declarations = declarations_in(generated_source(features.constants()))
    builder = Builder(declarations.source)
    context = Context(declarations, builder)
    give_out_memory(context)
    # The table may be longer than a user's lists can be.
    table = Area(Memory.WORLD, builder.entries[Memory.WORLD], table_entries, Bounds(False, -math.inf, math.inf))
    builder.entries[Memory.WORLD] += table_entries
    builder.entries[Memory.MEASURES] = features.layers * features.strategies
    context.extras = Extras(builder, features, table, has_one_lane).by_name()
    bodies = {name: Body() for name in ("recount", "make_a_step", "look")}
    for name, body in bodies.items():
        with builder.inside(body):
            lower_call(context, declarations.names.meanings[name], [WORLD], {}, Wanted.NOTHING)
    return Program(
        start=bodies["recount"],
        step=bodies["make_a_step"],
        measure=bodies["look"],
        entries={memory: builder.entries[memory] for memory in Memory},
        tables=builder.tables,
        parameters={},
        agent_fields=context.agent_fields,
        world_fields=context.world_fields | {"table": table},
        measured=[],
        measures=(),
        orders=0,
        notes=builder.notes,
    )
