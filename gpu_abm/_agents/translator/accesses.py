"""The C++ that loads from a model's memory and stores in it. Every offset is held inside its area."""

from game_model._agents.program import Load, Memory, Store

from ..layout import Layout
from .operations import FLOAT, WHOLE, Code, Operations, by_lane

_SHORT_LIST = 8
"""Where lanes take different entries of a list up to this length, each entry is tried in all the lanes."""


class Accesses:
    def __init__(self, layout: Layout, operations: Operations) -> None:
        self._layout, self._operations = layout, operations

    def is_by_lane(self, access: Load | Store) -> bool:
        """Tells whether each lane must reach memory by itself."""
        if access.agent and self._operations.code_of(access.agent).varies:
            return True
        is_short = access.area.length <= _SHORT_LIST and access.area.memory is not Memory.TABLES
        return self._operations.code_of(access.offset).varies and not is_short

    def loaded(self, load: Load) -> Code:
        area, offset = load.area, self._operations.code_of(load.offset)
        form = WHOLE if area.memory is Memory.BYTES else FLOAT
        if area.memory is Memory.TABLES:
            return by_lane(
                f"run.tables[{area.first} + inside({offset.in_a_lane}, {area.length})]", FLOAT, offset.varies
            )
        if self.is_by_lane(load):
            return Code(f"BY_LANE({Code('', form, True).type}, {self._address(load, offset)}[l])", form, True)
        if offset.varies:
            arguments = f"{self._address(load, None)}, {offset.to(WHOLE, True).text}"
            return Code(f"run.loaded_from<{area.length}>({arguments})", form, True)
        return Code(f"loaded({self._address(load, offset)})", form, True)

    def stored(self, store: Store) -> str:
        """Returns a statement that stores in the active lanes."""
        offset, form = self._operations.code_of(store.offset), WHOLE if store.area.memory is Memory.BYTES else FLOAT
        value = self._operations.code_of(store.value)
        if self.is_by_lane(store):
            return f"FOR_EACH_LANE_OF(active) {self._address(store, offset)}[l] = {form}({value.in_a_lane});"
        if offset.varies:
            arguments = f"{self._address(store, None)}, {offset.to(WHOLE, True).text}, {value.to(form, True).text}"
            return f"run.store_in<{store.area.length}>({arguments}, active);"
        return f"store({self._address(store, offset)}, {value.to(form, True).text}, active);"

    def _address(self, access: Load | Store, offset: Code | None) -> str:
        """Returns the address of an entry's first lane. With no ``offset``, that is the area's first entry."""
        area = access.area
        within = f" + inside({offset.in_a_lane}, {area.length})" if offset and area.length > 1 else ""
        if access.agent is None:
            return f"run.in_head({self._layout.in_head(area)}{within})"
        function = "in_bytes" if area.memory is Memory.BYTES else "in_numbers"
        return f"run.{function}({self._operations.code_of(access.agent).in_a_lane}, {area.first}{within})"
