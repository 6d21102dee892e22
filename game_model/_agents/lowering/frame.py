"""A *frame* is one call of a function, while that is lowered. It holds the call's local variables."""

import ast
import enum
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from .. import faults
from ..program import Area, Body, Compute, Operand, Variable
from ..reading.declarations import Declarations
from ..reading.names import Function
from .bindings import Bindings, Local
from .builder import Builder
from .lists import Holder, series_of
from .values import InMemory, Listed, Series, Value, described, leaves_of, shape_of


class Wanted(enum.IntEnum):
    """What the place of a call needs of its result. The first alone is false."""

    NOTHING = 0
    VALUE = 1
    TRUTH = 2
    """As in Python, a function that ends without a value then counts as false."""


@dataclass
class Context:
    """What all the frames of one model share."""

    declarations: Declarations
    builder: Builder
    parameters: dict[str, Area] = field(default_factory=dict)
    agent_fields: dict[str, Area] = field(default_factory=dict)
    world_fields: dict[str, Area] = field(default_factory=dict)
    bindings: dict[Function, Bindings] = field(default_factory=dict)
    calls: list[Function] = field(default_factory=list)
    """The functions that are being lowered, from the outermost."""
    extras: Mapping[str, Callable[..., Value | None]] = field(default_factory=dict)
    """For a model that we generate, the functions that it has beside the language's own. Each lowers its call."""


class Frame(ABC):
    def __init__(self, context: Context, bindings: Bindings, top: Body) -> None:
        """``top`` is the body in which the call begins."""
        self.context, self.builder, self.bindings, self._top = context, context.builder, bindings, top
        self._values: dict[Local, Value | Holder] = {}
        self._is_set: dict[Local, Variable] = {}

    @abstractmethod
    def value(self, node: ast.expr) -> Value:
        """Lowers an expression."""

    @abstractmethod
    def truth(self, node: ast.expr) -> Operand:
        """Lowers an expression of which only the truth matters."""

    @abstractmethod
    def call(
        self, function: Function, given: Sequence[Value], named: Mapping[str, Value], wanted: Wanted
    ) -> Value | None:
        """Lowers a call of the user's function. If its result is ``wanted``, it must have one."""

    def meaning(self, node: ast.expr) -> Any:
        """Returns what a name or a dotted name stands for at the top level, or None for any other expression."""
        root = node
        while isinstance(root, ast.Attribute):
            root = root.value
        if isinstance(root, ast.Name) and self.bindings.is_local(root):
            return None
        return self.context.declarations.names.meaning(node)

    def read(self, node: ast.Name) -> Value:
        local = self.bindings.read_by(node)
        if local is None or local not in self._values:
            raise self.builder.refusal(
                f"The variable {node.id} is used before it has a value. Give it one above this line, before any loop."
            )
        if node in self.bindings.unsure_reads:
            self.builder.check(self.builder.compute("not", self._is_set[local]), faults.UNSET)
        found = self._values[local]
        return found.value() if isinstance(found, Holder) else found

    def bind(self, target: ast.expr | ast.arg, value: Value, is_a_copy: bool = False) -> None:
        """Gives a value to a name, or to a tuple of names.

        An argument or a loop's variable refers to the list that it is given. An assignment gives ``is_a_copy``.
        """
        if isinstance(target, ast.Tuple | ast.List):
            for part, item in zip(target.elts, self.unpacked(value, len(target.elts)), strict=True):
                self.bind(part, item, is_a_copy)
            return
        if not isinstance(target, ast.Name | ast.arg):
            raise self.builder.refusal("The variable of a loop must be a plain name. Assign to the field in its body.")
        if any(isinstance(leaf, Series) and leaf.is_for_one_loop for leaf in leaves_of(value)):
            raise self.builder.refusal("This cannot be kept in a variable. Write it in the loop, after `for ... in`.")
        local = self.bindings.assigned_by(target)
        needs_memory = is_a_copy and local.may_change and bool(shape_of(value))
        if len(local.assignments) == 1 and not local.may_be_unset and not needs_memory:
            self._values[local] = value
            return
        if not is_a_copy and any(isinstance(leaf, InMemory) for leaf in leaves_of(value)):
            raise self.builder.refusal(f"{local.name} refers to a list here, and is assigned again. Use two names.")
        self._hold(local, value)

    def _hold(self, local: Local, value: Value) -> None:
        is_new = local not in self._values
        holder = self._values.setdefault(local, Holder(self.builder, f"The variable {local.name}", local.may_change))
        assert isinstance(holder, Holder)
        holder.assign(value)
        if not local.may_be_unset:
            return
        if is_new:
            # Such a variable may carry its value from one turn of a loop to the next, so it begins with the call.
            self._is_set[local] = Variable()
            assert holder.place is not None
            for variable in (self._is_set[local], *leaves_of(holder.place)):
                if isinstance(variable, Variable):
                    self._top.insert(0, Compute(variable, "agent_at" if variable.is_agent else "copy", (False,), 0))
        self.builder.update(self._is_set[local], "copy", True)

    def unpacked(self, value: Value, count: int) -> Sequence[Value]:
        """Returns the items of a list or a tuple that is given to so many names."""
        if isinstance(value, Listed) and len(value.items) == count:
            return value.items
        if isinstance(value, InMemory) and value.shape[0] == count:
            return [series_of(self.builder, value).item(position) for position in range(count)]
        raise self.builder.refusal(f"This gives {described(value)} to {count} names. Give each name one value.")
