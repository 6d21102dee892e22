"""Fields: the values that each agent has, or the world has, and that change as the model runs."""

import ast
import enum
import math
from typing import Any, NamedTuple

from .. import faults
from ..faults import FaultError
from ..limits import EXACT
from ..source import Source
from .constants import shape_of
from .names import Names

_PLAIN_KINDS = {"builtins.bool": bool, "builtins.int": int, "builtins.float": float}
_LISTS = ("builtins.list", "typing.List")


class Field(NamedTuple):
    name: str
    kind: Any
    """It is ``bool``, ``int``, ``float`` or an enum. For a list, that is the kind of its entries."""
    shape: tuple[int, ...]
    """The lengths of its nested lists, if it is one."""
    first_value: Any
    line: int

    @property
    def entries(self) -> int:
        return math.prod(self.shape)

    @property
    def misfit(self) -> faults.Fault:
        """The fault of a value that the field cannot hold."""
        if self.kind is float:
            return faults.NOT_A_NUMBER
        return faults.misfit(f"the field {self.name}", self.kind.__name__)

    def fitted(self, value: Any) -> Any:
        """Returns one number as the field holds it. It raises ``FaultError`` if that would change the number."""
        try:
            converted = self.kind(value)
        except (ValueError, OverflowError):
            raise FaultError(self.misfit) from None
        is_right = converted == converted if self.kind is float else converted == value and abs(converted) < EXACT
        if not is_right:
            raise FaultError(self.misfit)
        return converted


def bounds_of(kind: Any) -> tuple[float, float]:
    """Returns the least and the greatest value of a field's kind."""
    if isinstance(kind, enum.EnumType):
        values = list(map(int, kind.__members__.values()))
        return min(values), max(values)
    return {bool: (0, 1), int: (1 - EXACT, EXACT - 1), float: (-math.inf, math.inf)}[kind]


def declared_field(source: Source, names: Names, node: ast.AnnAssign, value: Any) -> Field:
    """Returns the field that an annotation declares. ``value`` is its first value, or None if it is given none."""
    assert isinstance(node.target, ast.Name)
    name, annotation, depth = node.target.id, node.annotation, 0
    while isinstance(annotation, ast.Subscript) and names.path(annotation.value) in _LISTS:
        annotation, depth = annotation.slice, depth + 1
    kind = _PLAIN_KINDS.get(names.path(annotation)) or names.meaning(annotation)
    if kind not in _PLAIN_KINDS.values() and not isinstance(kind, enum.EnumType):
        raise source.error(
            node.lineno,
            f"The field {name} must be a bool, an int, a float, an IntEnum that is declared above it, or a list of "
            "those, as in `q: list[float] = [0.0] * 4`. To remember an agent, keep its `index` in an int.",
        )
    if value is None and not depth:
        value = next(iter(kind)) if isinstance(kind, enum.EnumType) else 0
    shape = shape_of(value)
    if shape is None or len(shape) != depth:
        example = "[" * depth + "0" + "] * 4" * depth
        raise source.error(
            node.lineno,
            f"The field {name} needs a first value of the form that its annotation gives, such as {example}."
            + " All its rows must have one length." * (depth > 1),
        )
    field = Field(name, kind, shape, value, node.lineno)
    try:
        return field._replace(first_value=_all_fitted(field, value))
    except FaultError:
        raise source.error(node.lineno, f"{field.misfit.what}. {field.misfit.advice}") from None


def _all_fitted(field: Field, value: Any) -> Any:
    return tuple(_all_fitted(field, entry) for entry in value) if isinstance(value, tuple) else field.fitted(value)
