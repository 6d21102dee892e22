"""The names at the top level of a model's text: its imports, constants, enums and functions."""

import ast
import enum
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..arithmetic import MATH_CONSTANTS, MATH_FUNCTIONS

_OURS = ("Agent", "World", "measure")
_BY_A_STAR = {"math": (*MATH_FUNCTIONS, *MATH_CONSTANTS), "snowdrift": _OURS, "enum": ("IntEnum", "auto")}

EnumType = type[enum.IntEnum]


class Imported(NamedTuple):
    """Something from a module, or one of Python's built-in names. Nothing is really imported."""

    path: str
    """Its full name, such as ``math.exp`` or ``builtins.sum``."""


@dataclass(frozen=True, eq=False)
class Function:
    node: ast.FunctionDef
    defaults: tuple[Any, ...]
    """The values of the last arguments, where a call leaves those out."""
    decorator: str = ""
    """It is ``measure``, ``property``, ``staticmethod``, or empty."""


@dataclass
class Names:
    meanings: dict[str, Any] = field(default_factory=dict)
    """Each is a number, a nested tuple of numbers, text, an enum, a ``Function``, ``Imported``, or a model's class."""

    def add_import(self, node: ast.Import | ast.ImportFrom) -> None:
        for alias in node.names:
            if isinstance(node, ast.Import):
                module = alias.name if alias.asname else alias.name.partition(".")[0]
                self.meanings[alias.asname or module] = Imported(_canonical(module))
                continue
            module = _canonical("." * node.level + (node.module or ""))
            for name in _BY_A_STAR.get(module, ()) if alias.name == "*" else [alias.name]:
                self.meanings[alias.asname or name] = Imported(f"{module}.{name}")

    def meaning(self, node: ast.expr) -> Any:
        """Returns what a name or a dotted name stands for, or None for any other expression."""
        if isinstance(node, ast.Name):
            found = self.meanings.get(node.id, Imported(f"builtins.{node.id}"))
        elif isinstance(node, ast.Attribute):
            found = _member(self.meaning(node.value), node.attr)
        else:
            return None
        is_of_math = isinstance(found, Imported) and found.path.startswith("math.")
        return MATH_CONSTANTS.get(found.path.removeprefix("math."), found) if is_of_math else found

    def path(self, node: ast.expr) -> str:
        """Returns the full name of what an expression imports, or an empty text."""
        found = self.meaning(node)
        return found.path if isinstance(found, Imported) else ""


def _canonical(module: str) -> str:
    return "snowdrift" if module == "game_model" else module


def _member(owner: Any, name: str) -> Any:
    if isinstance(owner, Imported):
        return Imported(f"{owner.path}.{name}")
    return owner.__members__.get(name) if isinstance(owner, enum.EnumType) else None


def advice_on(path: str) -> str:
    """Returns why a model cannot use what has this full name, and what to write instead."""
    module, name = path.partition(".")[0], path.rpartition(".")[2]
    if "random" in path.split(".")[:2]:
        return (
            "A model draws from its own seed, and not from the module `random`. Write `self.random()`, "
            "`self.normal()`, `self.integer(n)` or `self.random_neighbour()`."
        )
    if name in (*MATH_FUNCTIONS, *MATH_CONSTANTS) and module != "math":
        return f"A model takes `{name}` from `math`. Write `from math import {name}` at the top, and then `{name}`."
    if module == "math":
        return f"A model cannot use `{path}` in this way. It can call {', '.join(sorted(MATH_FUNCTIONS))}."
    if module == "builtins":
        return f"`{path.split('.')[1]}` is not defined here, or is a part of Python that a model cannot use."
    return f"A model cannot use `{path}`. It can use arithmetic, `math`, and the functions of its own file."
