"""Makes a model's classes in Python, from the functions that have passed its checks. Nothing else of its text is run.

Each function keeps its file and its line numbers, so that a traceback and a debugger show the user's own code. Its
syntax tree is changed only where the language differs from Python, or stops the run where Python would go on.
"""

import ast
import copy
import functools
import itertools
import types
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from game_model._agents import arithmetic, faults
from game_model._agents.faults import FaultError
from game_model._agents.limits import LONGEST_RANGE, WHILE_TURNS, WHILE_TURNS_FOR_EACH_AGENT
from game_model._agents.model import Checked
from game_model._agents.reading.declarations import ModelClass, Parameter
from game_model._agents.reading.fields import Field
from game_model._agents.reading.names import Function, Imported

_PLAIN_SIGNS = (ast.Add, ast.Sub, ast.Mult, ast.Div, ast.FloorDiv, ast.Mod)


def copied(value: Any) -> Any:
    return [copied(entry) for entry in value] if isinstance(value, list | tuple) else value


class _FieldList(list):
    """A list in a field. It holds only what the field can, and an assignment copies into it."""

    field: Field

    @classmethod
    def of(cls, field: Field, values: Any) -> "_FieldList":
        made = cls(cls.of(field, value) if isinstance(value, list | tuple) else field.fitted(value) for value in values)
        made.field = field
        return made

    def fill(self, values: Iterable[Any]) -> None:
        for position, value in enumerate(values):
            self[position] = value

    def __setitem__(self, position: Any, value: Any) -> None:
        if isinstance(row := self[position], _FieldList):
            row.fill(value)
        else:
            super().__setitem__(position, self.field.fitted(value))


def give_fields(owner: Any, fields: Iterable[Field], values: Iterable[Any]) -> None:
    """Gives a new agent or world its fields."""
    for field, value in zip(fields, values, strict=True):
        vars(owner)[field.name] = _FieldList.of(field, value) if field.shape else field.fitted(value)


def _range(*ends: Any) -> range:
    wholes = [arithmetic.whole(end) for end in ends]
    if wholes[2:] == [0] or range(*wholes)[LONGEST_RANGE:]:
        raise FaultError(faults.BAD_RANGE)
    return range(*wholes)


def _sum(terms: Iterable[Any], total: Any = 0) -> Any:
    """Adds from left to right, as a kernel does. From 3.12 on, Python's own ``sum`` rounds in another way."""
    for term in terms:
        total += term
    return total


def _extreme(pick: Callable[..., Any], *given: Any, key: Callable[[Any], Any] = lambda x: x, **default: Any) -> Any:
    nothing = object()
    items = given[0] if len(given) == 1 else given
    best = pick(items, key=lambda item: arithmetic.number(key(item)), default=default.get("default", nothing))
    if best is nothing:
        raise FaultError(faults.EMPTY)
    return best


def _turns(size: int) -> Iterator[None]:
    yield from itertools.repeat(None, WHILE_TURNS + WHILE_TURNS_FOR_EACH_AGENT * size)
    raise FaultError(faults.ENDLESS)


_BUILT_IN: dict[str, Any] = {
    **{
        function.__name__: function for function in (any, all, len, enumerate, zip, abs, float, bool, print, breakpoint)
    },
    "int": lambda x: int(arithmetic.number(x)),
    "round": lambda x: round(arithmetic.number(x)),
    "range": _range,
    "sum": _sum,
    "min": functools.partial(_extreme, min),
    "max": functools.partial(_extreme, max),
}
# No name of the user's can hide these, since they are no identifiers.
_HELPERS: dict[str, Any] = {
    "<copied>": copied,
    "<number>": arithmetic.number,
    "<index>": functools.partial(arithmetic.whole, fault=faults.BAD_INDEX),
    **{f"<{sign.__name__}>": function for sign, function in arithmetic.OPERATORS.items()},
}


def _call(helper: str, *arguments: ast.expr) -> ast.Call:
    return ast.Call(ast.Name(helper, ast.Load()), list(arguments), [])


class _AsTheLanguageHasIt(ast.NodeTransformer):
    def __init__(self) -> None:
        self._temporaries = itertools.count()

    def visit(self, node: ast.AST) -> Any:
        self.generic_visit(node)
        changed = self._changed(node)
        return (
            [ast.copy_location(one, node) for one in changed]
            if isinstance(changed, list)
            else ast.copy_location(changed, node)
        )

    def _changed(self, node: ast.AST) -> Any:
        match node:
            case ast.AnnAssign(value=None):
                return ast.Pass()
            case ast.AnnAssign(value=ast.expr() as value):
                return self._assignments([node.target], value)
            case ast.Assign():
                return self._assignments(node.targets, node.value)
            case ast.AugAssign() if not isinstance(node.op, _PLAIN_SIGNS):
                return ast.AugAssign(node.target, ast.MatMult(), _call("<operand>", self._sign(node.op), node.value))
            case ast.BinOp() if not isinstance(node.op, _PLAIN_SIGNS):
                return _call(f"<{type(node.op).__name__}>", node.left, node.right)
            case ast.Subscript():
                return ast.Subscript(node.value, _call("<index>", node.slice), node.ctx)
            case ast.Compare():
                left, *others = (_call("<number>", side) for side in (node.left, *node.comparators))
                signs = [{ast.Is: ast.Eq(), ast.IsNot: ast.NotEq()}.get(type(sign), sign) for sign in node.ops]
                return ast.Compare(left, signs, list(others))
            case ast.While():
                leave = ast.copy_location(ast.If(ast.UnaryOp(ast.Not(), node.test), [ast.Break()], []), node)
                return ast.For(ast.Name("<turn>", ast.Store()), _call("<turns>"), [leave, *node.body], [])
        return node

    @staticmethod
    def _sign(sign: ast.operator) -> ast.Name:
        return ast.Name(f"<{type(sign).__name__}>", ast.Load())

    def _assignments(self, targets: list[ast.expr], value: ast.expr) -> list[ast.stmt]:
        """Each target gets a copy of its own."""
        if len(targets) == 1:
            is_no_list = isinstance(value, ast.Constant | ast.Compare | ast.UnaryOp | ast.BoolOp)
            return [ast.Assign(targets, value if is_no_list else _call("<copied>", value))]
        name = f"<value {next(self._temporaries)}>"
        first = self._assignments([ast.Name(name, ast.Store())], value)
        return first + [ast.Assign([target], _call("<copied>", ast.Name(name, ast.Load()))) for target in targets]


class _Operand:
    """The right side of an assignment such as ``x **= y``, which becomes ``x @= _Operand(power, y)``.

    So Python still works out the target only once, and in its own order.
    """

    def __init__(self, function: Callable[[Any, Any], Any], value: Any) -> None:
        self._function, self._value = function, value

    def __rmatmul__(self, other: Any) -> Any:
        return self._function(other, self._value)


class Classes:
    def __init__(self, model: Checked, size: int) -> None:
        """Makes the classes for a world of so many agents."""
        self._model, self._line_shifts = model, dict[tuple[str, int], int]()
        math_module = types.SimpleNamespace(**arithmetic.MATH_FUNCTIONS, **arithmetic.MATH_CONSTANTS)
        self.top_level: dict[str, Any] = {"__builtins__": _BUILT_IN, "<operand>": _Operand, **_HELPERS}
        self.top_level["<turns>"] = lambda: _turns(size)
        known = {"math": math_module, "builtins": types.SimpleNamespace(**_BUILT_IN)}
        for name, meaning in model.declarations.names.meanings.items():
            if isinstance(meaning, Imported):
                module, _, member = meaning.path.partition(".")
                meaning = getattr(known.get(module), member, None) if member else known.get(module)
            elif isinstance(meaning, Function):
                meaning = self._function(meaning)
            if not name.startswith("__"):
                self.top_level[name] = meaning
        self.agent, self.world = self._class(model.declarations.agent), self._class(model.declarations.world)

    def line_in_the_text(self, file: str, line: int) -> int:
        """Returns the line of the model's text that a traceback means by this file and this line."""
        return self._line_shifts.get((file, line), line)

    def _function(self, function: Function) -> Any:
        if function not in self._model.program.notes.used:
            return None
        node, (file, first) = function.node, self._model.declarations.source.origin(function.node.lineno)
        for line in range(node.lineno, (node.end_lineno or 0) + 1):
            self._line_shifts[file, line + first - node.lineno] = line
        bare = copy.copy(node)
        bare.decorator_list, bare.returns, bare.body = [], None, copy.deepcopy(node.body)
        bare.args = ast.arguments([], [ast.arg(argument.arg) for argument in node.args.args], None, [], [], None, [])
        tree = ast.fix_missing_locations(ast.Module([_AsTheLanguageHasIt().visit(bare)], []))
        module = compile(ast.increment_lineno(tree, first - node.lineno), file, "exec", optimize=0)
        code = next(part for part in module.co_consts if isinstance(part, types.CodeType) and part.co_name == node.name)
        return types.FunctionType(code, self.top_level, node.name, function.defaults)

    def _class(self, own: ModelClass) -> Any:
        fields, members = own.of_kind(Field), dict[str, Any]()
        for name, member in own.members.items():
            if isinstance(member, Function):
                decorate: Any = {"property": property, "staticmethod": staticmethod}.get(member.decorator)
                members[name] = decorate(self._function(member)) if decorate else self._function(member)
            elif not isinstance(member, Field | Parameter):
                members[name] = member

        def assign(owner: Any, name: str, value: Any) -> None:
            if name not in fields:  # only a debugger can do that
                vars(owner)[name] = value
            elif fields[name].shape:
                vars(owner)[name].fill(value)
            else:
                vars(owner)[name] = fields[name].fitted(value)

        def shown(owner: Any) -> str:
            names = [*(["index"] if own is self._model.declarations.agent else []), *fields]
            return f"{own.name}({', '.join(f'{name}={getattr(owner, name)!r}' for name in names)})"

        return type(
            own.name, (own.base,), {**members, "__setattr__": assign, "__repr__": shown, "_fields": tuple(fields)}
        )
