"""Writes the text of a model that was given as classes, with the functions and the constants that they use.

The text stands alone, like a model's file. Methods keep their own lines, and everything else is written from its
present value. So it works in a notebook, where Python keeps the source of functions but not that of classes.
"""

import ast
import dis
import enum
import inspect
import linecache
import math
import numbers
import types
import typing
from typing import Any

import numpy as np

from ..._checks import InputError
from ..._host.python_parser import syntax_tree
from ..base import Agent, World
from ..limits import MOST_ENTRIES
from ..source import Source
from .constants import why_not_from_a_parameter

_INDENT = "    "

Line = tuple[str, tuple[str, int]]
"""A line's text, and the file and the line from which it came."""


def source_of(agent: Any, world: Any) -> Source:
    _require_a_subclass("agent", agent, Agent)
    if world is not None:
        _require_a_subclass("world", world, World)
    writer = _Writer(f"class {agent.__name__}")
    classes = writer.model_class(agent, Agent) + (writer.model_class(world, World) if world else [])
    lines = [*writer.made(*sorted(writer.imports)), *writer.enums, *writer.definitions, *classes]
    return Source("".join(f"{text}\n" for text, _ in lines), agent.__name__, tuple(origin for _, origin in lines))


def _require_a_subclass(name: str, given: Any, base: type) -> None:
    if not (isinstance(given, type) and issubclass(given, base)):
        raise InputError(
            f"{name} {given!r:.60} is not a class that is derived from snowdrift.{base.__name__}. Give the class "
            "itself, as in AgentModel(Farmer, Valley), or read a file with AgentModel.read."
        )


class _Writer:
    def __init__(self, place: str) -> None:
        self._place = place
        self.imports = {"from snowdrift import Agent, World, measure"}
        self.enums: list[Line] = []
        self.definitions: list[Line] = []
        self._known: dict[str, Any] = {}

    def made(self, *texts: str) -> list[Line]:
        """Returns lines that come from no file."""
        return [(text, (self._place, 0)) for text in texts]

    def model_class(self, given: type, base: type) -> list[Line]:
        """Returns the lines of a class, with all that it inherits from the user's other classes."""
        self._place = f"class {given.__name__}"
        annotations: dict[str, Any] = {}
        members: dict[str, Any] = {}
        for parent in (parent for parent in reversed(given.__mro__) if parent not in base.__mro__):
            _require_independent_values(parent)
            annotations |= inspect.get_annotations(parent)
            members |= {name: value for name, value in vars(parent).items() if _is_the_users(name, value)}
        methods = {name: value for name, value in members.items() if _function_in(value)}
        lines = []
        for name in dict.fromkeys([*(name for name in members if name not in annotations), *annotations]):
            if name in annotations or name not in methods:
                kind = self._annotation(annotations[name], given) if name in annotations else ""
                value = f" = {self._literal(members[name])}" if name in members and name not in methods else ""
                lines += self.made(f"{_INDENT}{name}{f': {kind}' if kind else ''}{value}")
        for name, method in methods.items():
            lines += [*self.made(""), *self._function(name, _function_in(method), _INDENT)]
        return [
            *self.made("", "", f"class {given.__name__}({base.__name__}):"),
            *(lines or self.made(_INDENT + "pass")),
        ]

    def _annotation(self, annotation: Any, owner: type) -> str:
        """Returns its text, or nothing for one that only tells a type checker of a parameter."""
        if isinstance(annotation, str):
            module = inspect.getmodule(owner)
            self._define_all(syntax_tree(annotation), vars(module) if module else {})
            return annotation
        if typing.get_origin(annotation) is typing.ClassVar:
            return ""
        if typing.get_origin(annotation) is list and typing.get_args(annotation):
            return f"list[{self._annotation(typing.get_args(annotation)[0], owner)}]"
        if isinstance(annotation, enum.EnumType):
            self._define(annotation.__name__, annotation)
        return getattr(annotation, "__name__", "object")

    def _literal(self, value: Any) -> str:
        """Returns a constant as text. Any other value becomes a text that the reader then refuses."""
        if isinstance(value, np.ndarray | np.generic) and value.size <= MOST_ENTRIES:
            value = value.tolist()
        if isinstance(value, enum.IntEnum):
            self._define(type(value).__name__, type(value))
            return f"{type(value).__name__}.{value.name}"
        if isinstance(value, list | tuple):
            entries = [self._literal(entry) for entry in value]
            return f"[{entries[0]}] * {len(entries)}" if len(set(entries)) == 1 else f"[{', '.join(entries)}]"
        if isinstance(value, numbers.Real) and not isinstance(value, int):
            return repr(float(value)) if math.isfinite(value) else f'float("{value}")'
        return repr(value if isinstance(value, int) else f"a {type(value).__name__}")

    def _function(self, name: str, function: Any, indent: str) -> list[Line]:
        """Returns its lines with this indent, and defines the names that it uses."""
        try:
            texts, first = inspect.getsourcelines(function.__code__)
            margin = texts[0][: len(texts[0]) - len(texts[0].lstrip())]
            texts = [text.removeprefix(margin).rstrip("\n") for text in texts]
            (node,) = syntax_tree("\n".join(texts)).body
        except (OSError, SyntaxError, ValueError):
            raise InputError(
                f"Python has not kept the text of {function.__qualname__}, as happens at a plain prompt and under "
                "`exec`. Write the model in a file or in a notebook."
            ) from None
        file = function.__code__.co_filename
        if not isinstance(node, ast.FunctionDef) or node.name != name:
            raise InputError(
                f"{file}, line {first}: {name} is not written there as `def {name}(...):`. Write it so, with no "
                "decorator of your own. If the file has changed since it was imported, import it again."
            )
        cells = dict(zip(function.__code__.co_freevars, function.__closure__ or (), strict=True))
        visible = function.__globals__ | {name: _contents(cell) for name, cell in cells.items()}
        used = _global_names(function.__code__) | set(cells)
        for part in (*node.decorator_list, *node.args.defaults):
            self._define_all(part, visible)
        for statement in node.body:
            self._define_all(statement, {name: value for name, value in visible.items() if name in used})
        return [(indent + text if text else "", (file, number)) for number, text in enumerate(texts, start=first)]

    def _define_all(self, tree: ast.AST, visible: dict[str, Any]) -> None:
        for node in ast.walk(tree):
            if isinstance(node, ast.Name) and node.id in visible:
                self._define(node.id, visible[node.id])

    def _define(self, name: str, value: Any) -> None:
        """Adds what gives the name this value at the top level of the text."""
        if name in self._known:
            if self._known[name] is not value and repr(self._known[name]) != repr(value):
                raise InputError(f"{self._place}: its code uses two different things called {name}. Rename one.")
            return
        self._known[name] = value
        module = getattr(value, "__module__", None) or ""
        if isinstance(value, types.ModuleType):
            self.imports.add(f"import {value.__name__}" + f" as {name}" * (name != value.__name__))
        elif isinstance(value, enum.EnumType) and issubclass(value, enum.IntEnum):
            self.imports.add("from enum import IntEnum")
            members = [f"{_INDENT}{member} = {int(number)}" for member, number in value.__members__.items()]
            self.enums += self.made("", "", f"class {name}(IntEnum):", *members)
        elif isinstance(value, type) and issubclass(value, Agent | World):
            return
        elif isinstance(value, types.FunctionType) and not module.startswith(("game_model", "numpy", "random")):
            lines = self._function(name, value, "")
            self.definitions += [*self.made("", ""), *lines]
        elif callable(value):
            self._import(name, value, module)
        else:
            self.definitions += self.made("", f"{name} = {self._literal(value)}")

    def _import(self, name: str, value: Any, module: str) -> None:
        if module.startswith("game_model"):
            module = "snowdrift"
        elif not module:
            module = type(getattr(value, "__self__", value)).__module__
        own_name = getattr(value, "__name__", name)
        own_name = own_name if own_name.isidentifier() else name
        if (module, name) != ("snowdrift", "measure"):
            self.imports.add(f"from {module} import {own_name}" + f" as {name}" * (name != own_name))


def _require_independent_values(given: type) -> None:
    """Refuses a value in the class's body that was worked out from a parameter. Only the class's text can show that."""
    codes = [
        function.__code__
        for name, member in vars(given).items()
        if _is_the_users(name, member) and (function := _function_in(member))
    ]
    if not codes:
        return
    source = Source("".join(linecache.getlines(codes[0].co_filename)), codes[0].co_filename)
    try:
        classes = [node for node in ast.walk(syntax_tree(source.text)) if isinstance(node, ast.ClassDef)]
    except SyntaxError:  # as in a notebook's cell with a command of the notebook's own
        return
    annotated = inspect.get_annotations(given)
    parameters = {name for name, value in vars(given).items() if type(value) in (int, float) and name not in annotated}
    for node in classes:
        if node.name == given.__name__ and node.lineno <= codes[0].co_firstlineno <= (node.end_lineno or 0):
            earlier: set[str] = set()
            for statement in (one for one in node.body if isinstance(one, ast.Assign | ast.AnnAssign)):
                names = [name for name in ast.walk(statement) if isinstance(name, ast.Name)]
                for name in (name for name in names if isinstance(name.ctx, ast.Load) and name.id in earlier):
                    raise source.error(name.lineno, why_not_from_a_parameter(name.id))
                earlier |= parameters & {name.id for name in names if isinstance(name.ctx, ast.Store)}


def _is_the_users(name: str, value: Any) -> bool:
    """Python itself gives a class such names as ``__module__``."""
    return not name.startswith("__") or (bool(_function_in(value)) and not name.startswith("__annotate"))


def _function_in(member: Any) -> Any:
    """Returns the plain function of a method, a property or a static method, and otherwise None."""
    function = member.fget if isinstance(member, property) else getattr(member, "__func__", member)
    return function if isinstance(function, types.FunctionType) else None


def _contents(cell: types.CellType) -> Any:
    try:
        return cell.cell_contents
    except ValueError:  # the enclosing function has not yet given the name a value
        return None


def _global_names(code: types.CodeType) -> set[str]:
    """Returns the names that the code, or a generator or a lambda in it, may look up outside itself."""
    inner = [_global_names(part) for part in code.co_consts if isinstance(part, types.CodeType)]
    return {
        instruction.argval for instruction in dis.get_instructions(code) if instruction.opname == "LOAD_GLOBAL"
    }.union(*inner)
