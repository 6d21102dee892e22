"""What a model's text declares: its agents' class, its world's, and the names at its top level."""

import ast
import enum
import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..base import Agent, World, own_names
from ..limits import EXACT, MOST_ENTRIES
from ..source import Source
from .constants import PARAMETER, Constants
from .fields import Field, declared_field
from .names import EnumType, Function, Names
from .syntax import parsed, require_known_syntax, require_shallow

_BASES = {"snowdrift.Agent": Agent, "snowdrift.World": World}
_DECORATORS = ("snowdrift.measure", "builtins.property", "builtins.staticmethod")


class Parameter(NamedTuple):
    default: float
    line: int


@dataclass(eq=False)
class ModelClass:
    """A class that is derived from ``Agent`` or from ``World``."""

    name: str
    base: type
    line: int = 0
    members: dict[str, Any] = field(default_factory=dict)
    """Each is a ``Field``, a ``Parameter``, a ``Function``, or a constant that is a list or an enum's member."""

    def of_kind(self, kind: type) -> dict[str, Any]:
        return {name: member for name, member in self.members.items() if isinstance(member, kind)}


class Declarations(NamedTuple):
    source: Source
    names: Names
    agent: ModelClass
    world: ModelClass

    @property
    def parameters(self) -> dict[str, Parameter]:
        return self.agent.of_kind(Parameter) | self.world.of_kind(Parameter)


def declarations_in(source: Source) -> Declarations:
    reader = _Reader(source)
    for node in parsed(source).body:
        reader.add(node)
    agent, world = reader.the_class(Agent), reader.the_class(World) or ModelClass("World", World)
    if agent is None:
        raise source.error(
            0,
            "This has no class of agents. Write `from snowdrift import Agent`, and then one such as "
            "`class Player(Agent):` with a method `step`.",
        )
    if not any(isinstance(own.members.get("step"), Function) for own in (agent, world)):
        raise source.error(agent.line, f"{agent.name} does nothing. Give it a method `def step(self):`.")
    _require_distinct(source, agent, world)
    return Declarations(source, reader.names, agent, world)


def _require_distinct(source: Source, agent: ModelClass, world: ModelClass) -> None:
    """A result knows a parameter or a measure by its name alone."""

    def role(member: Any) -> str | None:
        is_measured = isinstance(member, Field) or (isinstance(member, Function) and member.decorator == "measure")
        return "measure" if is_measured else "parameter" if isinstance(member, Parameter) else None

    for name, member in world.members.items():
        if role(member) and role(member) == role(agent.members.get(name)):
            raise source.error(
                member.node.lineno if isinstance(member, Function) else member.line,
                f"{agent.name} and {world.name} both have a {role(member)} called {name}. Rename one of them, or keep "
                f"only the world's, which an agent reads as self.world.{name}.",
            )


def _says_nothing(node: ast.stmt) -> bool:
    """Tells whether it is a docstring, ``...`` or ``pass``."""
    return isinstance(node, ast.Pass) or (isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant))


def _is_the_main_block(node: ast.stmt) -> bool:
    match node:
        case ast.If(test=ast.Compare(left=left, ops=[ast.Eq()], comparators=[right]), orelse=[]):
            sides = {getattr(side, "id", None) or repr(getattr(side, "value", None)) for side in (left, right)}
            return sides == {"__name__", "'__main__'"}
    return False


def _assignments(target: ast.expr, value: Any) -> list[tuple[str, Any]] | None:
    """Returns each name with its value, or None if the target is not made of names that match the value."""
    if isinstance(target, ast.Name):
        return [(target.id, value)]
    if isinstance(target, ast.Tuple) and isinstance(value, tuple) and len(value) == len(target.elts):
        parts = [_assignments(*pair) for pair in zip(target.elts, value, strict=True)]
        return None if None in parts else [pair for part in parts for pair in part or ()]
    return None


class _Reader:
    def __init__(self, source: Source) -> None:
        self.source, self.names = source, Names()
        self._constants = Constants(source, self.names)
        self._parents: list[ModelClass] = []

    def the_class(self, base: type) -> ModelClass | None:
        """Returns the one class with this base from which no other is derived."""
        classes = [own for own in self.names.meanings.values() if isinstance(own, ModelClass) and own.base is base]
        first, *others = [own for own in classes if own not in self._parents] or [None]  # type: ignore[list-item]
        for other in others:
            raise self.source.error(
                other.line,
                f"{first.name} and {other.name} are both derived from {base.__name__}, and a model has one such class. "
                "Join them, and tell kinds of agents apart by a field that is an IntEnum.",
            )
        return first

    def add(self, node: ast.stmt) -> None:
        """Takes one statement of the top level."""
        if _says_nothing(node) or _is_the_main_block(node):
            return
        require_shallow(self.source, node)
        meanings = self.names.meanings
        match node:
            case ast.Import() | ast.ImportFrom():
                self.names.add_import(node)
            case ast.FunctionDef():
                meanings[node.name] = self._function(node, {}, ())
            case ast.ClassDef():
                meanings[node.name] = self._class(node)
            case ast.Assign(targets=[ast.Name(id=name)], value=ast.Constant(value=str(text))):
                meanings[name] = text  # such as __author__, which no method can use
            case ast.Assign():
                meanings.update(self._assigned(node.targets, node.value, {}))
            case ast.AnnAssign(value=ast.expr() as value):
                meanings.update(self._assigned([node.target], value, {}))
            case _:
                raise self.source.error(
                    node.lineno,
                    "At its top level, a model's file has only imports, constants, functions and classes. Put this "
                    'under `if __name__ == "__main__":`, which is passed over when the model is read.',
                )

    def _assigned(self, targets: list[ast.expr], node: ast.expr, local: dict[str, Any]) -> list[tuple[str, Any]]:
        value, pairs = self._constants.value(node, local), []
        for target in targets:
            if (own := _assignments(target, value)) is None:
                raise self.source.error(node.lineno, "A constant is given once, as in `COST = 1`. Write it so.")
            pairs += own
        return pairs

    def _function(self, node: ast.FunctionDef, local: dict[str, Any], decorators: tuple[str, ...]) -> Function:
        paths = [self.names.path(decorator) for decorator in node.decorator_list]
        if paths == ["builtins.measure"]:
            raise self.source.error(node.lineno, "`measure` is not imported. Write `from snowdrift import measure`.")
        if len(paths) > 1 or not set(paths) <= set(decorators):
            raise self.source.error(
                node.decorator_list[0].lineno,
                "A method may have one of @measure, @property and @staticmethod, and nothing else is decorated. "
                "Leave this one out.",
            )
        defaults = tuple(self._constants.value(default, local) for default in node.args.defaults)
        return Function(node, defaults, paths[0].partition(".")[2] if paths else "")

    def _class(self, node: ast.ClassDef) -> ModelClass | EnumType:
        if len(node.bases) == 1 and not node.keywords and not node.decorator_list:
            path, parent = self.names.path(node.bases[0]), self.names.meaning(node.bases[0])
            if path == "enum.IntEnum":
                return self._enum(node)
            if path in _BASES:
                return self._filled(ModelClass(node.name, _BASES[path], node.lineno), node)
            if isinstance(parent, ModelClass):
                self._parents.append(parent)
                return self._filled(ModelClass(node.name, parent.base, node.lineno, dict(parent.members)), node)
        raise self.source.error(
            node.lineno,
            "Each class of a model has one base and no decorator. The base is Agent or World, after `from snowdrift "
            "import Agent, World`, or IntEnum, after `from enum import IntEnum`.",
        )

    def _enum(self, node: ast.ClassDef) -> EnumType:
        members: dict[str, int] = {}
        for line in (line for line in node.body if not _says_nothing(line)):
            pairs: list[tuple[str, Any]] = [("_", None)]
            match line:
                case ast.Assign(targets=[ast.Name(id=name)], value=ast.Call(func=f)) if (
                    self.names.path(f) == "enum.auto"
                ):
                    pairs = [(name, max(members.values(), default=0) + 1)]
                case ast.Assign():
                    pairs = self._assigned(line.targets, line.value, members)
            for name, value in pairs:
                is_new = name not in (*members, "name", "value", "mro") and not name.startswith("_")
                if not (is_new and isinstance(value, int) and abs(value) < EXACT) or len(members) >= MOST_ENTRIES:
                    raise self.source.error(
                        line.lineno, "Each line of an enum gives a new name a whole number, as in `ROCK = 1`."
                    )
                members[name] = int(value)
        if not members:
            raise self.source.error(node.lineno, f"{node.name} has no members. Give it lines such as `ROCK = 1`.")
        return enum.IntEnum(node.name, members)  # type: ignore[return-value]

    def _filled(self, own: ModelClass, node: ast.ClassDef) -> ModelClass:
        local: dict[str, Any] = {}
        declared: set[str] = set()
        for line in (line for line in node.body if not _says_nothing(line)):
            for name, member in self._members(line, local):
                self._require_a_free_name(own, name, member, line.lineno, declared)
                if isinstance(own.members.get(name), Field) and not isinstance(member, Field):
                    raise self.source.error(line.lineno, f"{name} is a field of the base class. Repeat its annotation.")
                declared.add(name)
                own.members[name] = member
                if not isinstance(member, Function):
                    value = member.first_value if isinstance(member, Field) else member
                    local[name] = PARAMETER if isinstance(member, Parameter) else value
        if sum(one.entries for one in own.of_kind(Field).values()) > MOST_ENTRIES:
            raise self.source.error(node.lineno, f"Its fields are too large: the limit is {MOST_ENTRIES:,} numbers.")
        return own

    def _members(self, node: ast.stmt, local: dict[str, Any]) -> list[tuple[str, Any]]:
        """Returns what one statement in a class's body declares."""
        match node:
            case ast.FunctionDef():
                require_known_syntax(self.source, node)
                method = self._function(node, local, _DECORATORS)
                if not node.args.args and method.decorator != "staticmethod":
                    raise self.source.error(node.lineno, f"A method takes `self`. Write `def {node.name}(self):`.")
                return [(node.name, method)]
            case ast.AnnAssign(annotation=ast.Subscript(value=outer), value=ast.expr() as given) if (
                self.names.path(outer) == "typing.ClassVar"
            ):
                return self._parameters([node.target], given, local)
            case ast.AnnAssign(target=ast.Name(id=name)):
                value = None if node.value is None else self._constants.value(node.value, local)
                return [(name, declared_field(self.source, self.names, node, value))]
            case ast.Assign():
                return self._parameters(node.targets, node.value, local)
        raise self.source.error(
            node.lineno,
            "A class of a model holds parameters (`cost = 1.0`), fields (`wealth: float`) and methods. Move this into "
            "a method, or out of the class.",
        )

    def _parameters(self, targets: list[ast.expr], node: ast.expr, local: dict[str, Any]) -> list[tuple[str, Any]]:
        """A list, an enum's member or an infinity is a constant, and any other number is a parameter."""
        return [
            (name, Parameter(float(value), node.lineno) if _can_be_swept(value) else value)
            for name, value in self._assigned(targets, node, local)
        ]

    def _require_a_free_name(self, own: ModelClass, name: str, member: Any, line: int, declared: set[str]) -> None:
        is_a_plain_method = isinstance(member, Function) and not member.decorator
        if name == "__init__":
            complaint = "A model has no `__init__`. Declare each field in the class, and set it in `def start(self):`."
        elif name in own_names(own.base) or name.startswith("__"):
            complaint = f"The name {name} belongs to {own.base.__name__} itself. Choose another."
        elif name in ("start", "step") and not is_a_plain_method:
            complaint = f"The name {name} belongs to a plain method, `def {name}(self):`. Choose another."
        elif name in declared:
            complaint = f"{own.name} has two things called {name}. Rename one, or remove it."
        else:
            return
        raise self.source.error(line, complaint)


def _can_be_swept(value: Any) -> bool:
    return not isinstance(value, tuple | enum.IntEnum) and math.isfinite(value)
