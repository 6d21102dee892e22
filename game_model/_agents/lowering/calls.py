"""Lowers a call: of a method, of the file's own function, of ``math``, or of one of Python's built-in functions."""

import ast
import enum
import inspect
import math

from ..._checks import InputError
from .. import faults
from ..arithmetic import MATH_FUNCTIONS
from ..program import Operand
from ..reading.declarations import ModelClass
from ..reading.names import Function, Imported, advice_on
from . import loops, members, numbers
from .frame import Frame, Wanted
from .lists import series_of
from .values import WORLD, Listed, Series, Value, as_number, enum_of

BUILT_IN = (
    *("sum", "min", "max", "any", "all", "len", "range", "enumerate", "zip"),
    *("abs", "int", "float", "bool", "round", "print", "breakpoint"),
)
_INSTEAD = {
    "super": "Write the base class's steps out, or put them in a method with another name.",
    "sorted": "For the best one, use `max(..., key=...)`.",
    "list": "A list is copied whenever it is assigned, and a loop needs no list.",
    "pow": "Write `a ** b`.",
    "divmod": "Write `a // b` and `a % b`.",
    "reversed": "Count down, as in `range(n - 1, -1, -1)`.",
}


def call(frame: Frame, node: ast.Call, wanted: Wanted) -> Value | None:
    """Returns the call's result. If that is ``wanted``, there must be one."""
    builder, found = frame.builder, frame.meaning(node.func)
    if isinstance(found, Function):
        return frame.call(found, *_arguments(frame, node), wanted)
    if isinstance(found, Imported):
        result = _imported(frame, found.path, node)
    elif isinstance(found, enum.EnumType) and len(node.args) == 1 and not node.keywords:
        fault = faults.misfit(found.__name__, found.__name__)
        result = numbers.fitted(builder, as_number(builder, frame.value(node.args[0])), found, fault)
    elif isinstance(found, ModelClass):
        raise builder.refusal("A model makes no new agents. For a birth, assign the fields of an agent that is there.")
    elif isinstance(node.func, ast.Attribute):
        result = _method(frame, frame.value(node.func.value), node.func.attr, node, wanted)
    else:
        raise builder.refusal("This calls something that is no function. For a product, write `*` before the bracket.")
    if wanted and result is None:
        raise builder.refusal("This call gives no value. Put it on a line of its own.")
    return result


def _arguments(frame: Frame, node: ast.Call) -> tuple[list[Value], dict[str, Value]]:
    given = [frame.value(argument) for argument in node.args]
    return given, {str(keyword.arg): frame.value(keyword.value) for keyword in node.keywords}


def _method(frame: Frame, owner: Value, name: str, node: ast.Call, wanted: Wanted) -> Value | None:
    context = frame.context
    own = members.class_of(context, owner, name)
    if isinstance(method := own.members.get(name), Function) and method.decorator != "property":
        given, named = _arguments(frame, node)
        return frame.call(method, given if method.decorator == "staticmethod" else [owner, *given], named, wanted)
    if name in own.members or name.startswith("_") or not callable(built_in := getattr(own.base, name, None)):
        raise members.unknown(context, own, name)
    signature = inspect.signature(built_in)
    try:
        bound = signature.bind(None, *node.args, **{str(keyword.arg): keyword.value for keyword in node.keywords})
    except TypeError:
        form = ", ".join(list(signature.parameters)[1:])
        raise frame.builder.refusal(f"This call has the wrong arguments. Its form is `{name}({form})`.") from None
    if owner is WORLD and "weight" in bound.arguments:
        return loops.weighted_agent(frame.builder, _key(frame, bound.arguments["weight"]))
    result = members.own_method(context, owner, name, [frame.value(argument) for argument in bound.args[1:]])
    if result is NotImplemented:
        raise members.unknown(context, own, name)
    return result


def _key(frame: Frame, node: ast.expr) -> loops.Key:
    """Returns what lowers a call of the function that was given as a ``key`` or a ``weight``."""

    def calling(function: Function, *first: Value) -> loops.Key:
        return lambda item: frame.call(function, [*first, item], {}, Wanted.VALUE)  # type: ignore[return-value]

    if isinstance(node, ast.Lambda) and len(node.args.args) == 1:

        def key(item: Value) -> Value:
            frame.bind(node.args.args[0], item)
            return frame.value(node.body)

        return key
    if isinstance(found := frame.meaning(node), Function):
        return calling(found)
    if isinstance(node, ast.Attribute) and found is None and not isinstance(frame.meaning(node.value), ModelClass):
        owner = frame.value(node.value)
        method = members.class_of(frame.context, owner, node.attr).members.get(node.attr)
        if isinstance(method, Function) and method.decorator in ("", "measure"):
            return calling(method, owner)
    raise frame.builder.refusal("This needs a function of one argument, such as `lambda agent: agent.wealth`.")


def _imported(frame: Frame, path: str, node: ast.Call) -> Value | None:
    builder = frame.builder
    module, _, name = path.partition(".")
    if name in frame.context.extras:
        return frame.context.extras[name](*_arguments(frame, node)[0])
    if module == "builtins" and name in BUILT_IN:
        return _built_in(frame, name, node)
    if module == "builtins" and name in _INSTEAD:
        raise builder.refusal(f"An agent model has no `{name}`. {_INSTEAD[name]}")
    if module != "math" or name not in MATH_FUNCTIONS:
        raise builder.refusal(advice_on(path))
    result = None if node.keywords else numbers.math_function(builder, name, _numbers(frame, node.args))
    if result is None:
        raise _wrong_arguments(frame, name)
    return result


def _numbers(frame: Frame, nodes: list[ast.expr]) -> list[Operand]:
    return [as_number(frame.builder, frame.value(node)) for node in nodes]


def _wrong_arguments(frame: Frame, name: str) -> InputError:
    return frame.builder.refusal(f"An agent model cannot call `{name}` with these arguments. Use its plainest form.")


def _built_in(frame: Frame, name: str, node: ast.Call) -> Value | None:
    builder = frame.builder
    if name in ("print", "breakpoint"):
        _left_out(frame, name, node)
        return None
    if name in ("min", "max") and node.args:
        return _extreme(frame, name, node)

    def is_true(item: Value) -> Operand:
        return builder.compute("truth", as_number(builder, item))

    match name, node.args if not node.keywords else None:
        case "sum", [items]:
            return loops.total(frame, items)
        case "sum", [items, start]:
            return loops.total_from(frame, items, *_numbers(frame, [start]))
        case "any", [items]:
            return loops.is_any(frame, items, is_true)
        case "all", [items]:
            return builder.compute("not", loops.is_any(frame, items, lambda one: builder.compute("not", is_true(one))))
        case "len", [items]:
            return loops.count_of(frame, items)
        case "range", [_] | [_, _] | [_, _, _]:
            return loops.range_of(builder, _numbers(frame, node.args))
        case "enumerate", [items]:
            series = loops.series(frame, items)
            return loops.zipped(builder, [Series(series.count, lambda position: position), series])
        case "zip", [_, *_]:
            return loops.zipped(builder, [loops.series(frame, items) for items in node.args])
        case "bool", [argument]:
            return frame.truth(argument)
        case "float", [ast.Constant(value="inf" | "-inf" as text)]:
            return math.inf if text == "inf" else -math.inf
        case (("abs" | "float"), [_]):
            return builder.compute("absolute" if name == "abs" else name, *_numbers(frame, node.args))
        case (("int" | "round"), [_]):
            return numbers.rounded(builder, "trunc" if name == "int" else name, *_numbers(frame, node.args))
    raise _wrong_arguments(frame, name)


def _extreme(frame: Frame, name: str, node: ast.Call) -> Value:
    builder, named = frame.builder, {keyword.arg: keyword.value for keyword in node.keywords}
    if not named.keys() <= ({"key", "default"} if len(node.args) == 1 else {"key"}):
        raise _wrong_arguments(frame, name)
    values = [frame.value(argument) for argument in node.args] if len(node.args) > 1 else []
    if values and not named:
        return loops.extreme_of_numbers(builder, name, values)

    def each(take: loops.Take) -> None:
        if not values:
            loops.each_item(frame, node.args[0], take)
            return
        items = series_of(builder, Listed(tuple(values)))
        with builder.repeat(items.count) as position:
            take(items.item(position), items.count)

    key = _key(frame, named["key"]) if "key" in named else None
    return loops.extreme(frame, name, each, key, frame.value(named["default"]) if "default" in named else None)


def _left_out(frame: Frame, name: str, node: ast.Call) -> None:
    """Checks the arguments of ``print``, which the ``python`` back end will work out. A kernel prints nothing."""
    notes = frame.builder.notes
    notes.line_that_prints = notes.line_that_prints or node.lineno
    are_known = all(keyword.arg in ("sep", "end", "flush") for keyword in node.keywords)
    if not are_known or (name == "breakpoint" and (node.args or node.keywords)):
        raise _wrong_arguments(frame, name)
    for argument in (*node.args, *(keyword.value for keyword in node.keywords)):
        printed(frame, argument)


def printed(frame: Frame, node: ast.expr) -> None:
    """Lowers an expression that may also be text, and that only ``print`` or ``assert`` would show."""
    match node:
        case ast.Constant():
            return
        case ast.JoinedStr():
            for part in node.values:
                printed(frame, part)
        case ast.FormattedValue():
            printed(frame, node.value)
            if node.format_spec:
                printed(frame, node.format_spec)
        case ast.Attribute(attr="name"):
            if not enum_of(owner := frame.value(node.value)):
                members.attribute(frame, owner, "name")
        case _:
            frame.value(node)
