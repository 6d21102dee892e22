"""Works out a constant: of the file, of a class, or the first value of a field. Lists become nested tuples."""

import ast
import enum
from collections.abc import Iterator, Mapping
from typing import Any

from ..._checks import InputError
from ..arithmetic import MATH_FUNCTIONS, OPERATORS, whole
from ..faults import FaultError
from ..limits import MOST_ENTRIES, MOST_STORED
from ..source import Source
from .names import Imported, Names, advice_on

_FUNCTIONS: dict[str, Any] = {
    **{f"math.{name}": function for name, function in MATH_FUNCTIONS.items()},
    **{f"builtins.{function.__name__}": function for function in (abs, bool, float, int, len, max, min, round)},
}
_MOST_STEPS = 4 * MOST_STORED

PARAMETER = object()
"""In a class's body, it stands for a name that is a parameter."""


def why_not_from_a_parameter(name: str) -> str:
    """Returns the refusal of a line in a class's body that is worked out from the parameter of this name."""
    return (
        f"This would keep the value that the parameter {name} has here, even where {name} is set or swept. Work it "
        f"out in a method, from self.{name}."
    )


def entries_of(value: Any) -> Iterator[Any]:
    """Yields the numbers of a constant, row by row."""
    if isinstance(value, tuple):
        for entry in value:
            yield from entries_of(entry)
    else:
        yield value


def shape_of(value: Any) -> tuple[int, ...] | None:
    """Returns the lengths of a constant's nested lists, or None if its rows differ in length."""
    if not isinstance(value, tuple):
        return ()
    shapes = {shape_of(entry) for entry in value}
    inner = shapes.pop()
    return None if shapes or inner is None else (len(value), *inner)


def is_a_float_exactly(value: int) -> bool:
    return value.bit_length() < 1024 and float(value) == value


class Constants:
    def __init__(self, source: Source, names: Names) -> None:
        self._source, self._names, self._steps = source, names, 0

    def value(self, node: ast.expr, local: Mapping[str, Any]) -> Any:
        """Returns the value of an expression. ``local`` are the names that hide the file's."""
        try:
            value = self._value(node, local)
        except InputError:
            raise
        except (ArithmeticError, FaultError, IndexError, TypeError, ValueError, AttributeError) as error:
            reason = error.args[0].what.lower() if isinstance(error, FaultError) else error
            raise self._source.error(node.lineno, f"This constant cannot be worked out: {reason}.") from None
        return self._checked(node, value)

    def _checked(self, node: ast.expr, value: Any) -> Any:
        if isinstance(value, tuple) and not value:
            raise self._source.error(node.lineno, "A list cannot be empty or grow. Give its length, as in [0.0] * 4.")
        for count, entry in enumerate(entries_of(value), start=1):
            self._count_a_step(node)
            if count > MOST_ENTRIES:
                raise self._too_long(node)
            if not isinstance(entry, int | float) or entry != entry:
                raise self._source.error(
                    node.lineno, f"{entry!r:.40} is no number. For named strategies, declare an IntEnum."
                )
            if isinstance(entry, int) and not is_a_float_exactly(entry):
                raise self._source.error(node.lineno, "This whole number is too large. Write it as a float, like 1e20.")
        return value

    def _count_a_step(self, node: ast.expr) -> None:
        self._steps += 1
        if self._steps > _MOST_STEPS:
            raise self._source.error(node.lineno, f"The constants are too large: the limit is {MOST_STORED:,} numbers.")

    def _too_long(self, node: ast.expr) -> InputError:
        return self._source.error(node.lineno, f"This list is too long: the limit is {MOST_ENTRIES:,} numbers.")

    def _value(self, node: ast.expr, local: Mapping[str, Any]) -> Any:
        self._count_a_step(node)
        found = self._names.meaning(node)
        match node:
            case ast.Constant():
                return node.value
            case ast.Name(id=name) if local.get(name) is PARAMETER:
                raise self._source.error(node.lineno, why_not_from_a_parameter(name))
            case ast.Name(id=name) if name in local:
                return local[name]
            case ast.Name() | ast.Attribute() if isinstance(found, Imported):
                raise self._source.error(node.lineno, advice_on(found.path))
            case ast.Name() | ast.Attribute() if isinstance(found, int | float | tuple | enum.EnumType):
                return found
            case ast.List() | ast.Tuple():
                return tuple(self.value(entry, local) for entry in node.elts)
            case ast.UnaryOp(op=ast.USub()):
                return -self.value(node.operand, local)
            case ast.UnaryOp(op=ast.UAdd()):
                return +self.value(node.operand, local)
            case ast.BinOp() if type(node.op) in OPERATORS:
                return self._combined(node, self.value(node.left, local), self.value(node.right, local))
            case ast.Subscript():
                return self.value(node.value, local)[whole(self.value(node.slice, local))]
            case ast.Call(keywords=[]) if (path := self._names.path(node.func)) in _FUNCTIONS:
                return _FUNCTIONS[path](*(self._argument(path, argument, local) for argument in node.args))
            case ast.ListComp(generators=[ast.comprehension(target=ast.Name(id=name), iter=among, ifs=[])]):
                return tuple(self.value(node.elt, {**local, name: item}) for item in self._items(among, local))
        raise self._source.error(
            node.lineno,
            "Outside its methods, a model has only constants: numbers, lists of them, and arithmetic on those. Move "
            'this into a method, or under `if __name__ == "__main__":` if it is no part of the model.',
        )

    def _argument(self, path: str, node: ast.expr, local: Mapping[str, Any]) -> Any:
        """Only ``len`` takes an enum, and only ``float`` a text such as "inf"."""
        if path in ("builtins.len", "builtins.float") and isinstance(node, ast.Name | ast.Constant):
            return self._value(node, local)
        return self.value(node, local)

    def _combined(self, node: ast.BinOp, left: Any, right: Any) -> Any:
        if isinstance(node.op, ast.Mult) and isinstance(right, tuple):
            left, right = right, left
        if isinstance(node.op, ast.Mult) and isinstance(left, tuple):
            right = whole(right)
            if len(left) * right > MOST_ENTRIES:
                raise self._too_long(node)
        return OPERATORS[type(node.op)](left, right)

    def _items(self, node: ast.expr, local: Mapping[str, Any]) -> Any:
        if isinstance(node, ast.Call) and self._names.path(node.func) == "builtins.range":
            items = range(*(whole(self.value(argument, local)) for argument in node.args))
            if len(items) > MOST_ENTRIES:
                raise self._too_long(node)
            return items
        return self._value(node, local)
