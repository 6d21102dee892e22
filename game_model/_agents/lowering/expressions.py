"""Lowers expressions, in the order in which Python works them out."""

import ast
from typing import Any

from ..._checks import InputError, nearest
from ..limits import MOST_ENTRIES
from ..program import Operand, Variable
from ..reading.constants import is_a_float_exactly
from ..reading.declarations import ModelClass
from ..reading.names import Function, Imported, advice_on
from . import calls, lists, loops, members, numbers
from .frame import Frame, Wanted
from .lists import Holder
from .values import InMemory, Listed, Series, Value, as_number, enum_of, is_agent, leaves_of, of_a_constant


def value(frame: Frame, node: ast.expr) -> Value:
    builder = frame.builder
    match node:
        case ast.Constant():
            return _constant(frame, node.value)
        case ast.Name() if frame.bindings.is_local(node):
            return frame.read(node)
        case ast.Name() | ast.Attribute() if (found := frame.meaning(node)) is not None:
            return _of_the_top_level(frame, node, found)
        case ast.Attribute():
            return members.attribute(frame, frame.value(node.value), node.attr)
        case ast.Subscript(slice=ast.Tuple()):
            raise builder.refusal("A list takes one index at a time. Write `payoffs[i][j]`.")
        case ast.Subscript():
            return lists.indexed(builder, frame.value(node.value), frame.value(node.slice))
        case ast.List() | ast.Tuple():
            return _listed(frame, [frame.value(item) for item in node.elts])
        case ast.ListComp():
            return _comprehension(frame, node)
        case ast.Call():
            result = calls.call(frame, node, Wanted.VALUE)
            assert result is not None
            return result
        case ast.BinOp():
            return _combined(frame, node.op, frame.value(node.left), frame.value(node.right))
        case ast.UnaryOp(op=ast.Not()):
            return builder.compute("not", frame.truth(node.operand))
        case ast.UnaryOp(op=ast.USub()):
            return builder.compute("negate", as_number(builder, frame.value(node.operand)))
        case ast.UnaryOp(op=ast.UAdd()):
            return builder.compute("multiply", as_number(builder, frame.value(node.operand)), 1)
        case ast.UnaryOp():
            raise builder.refusal("An agent model has no `~`. For the opposite of a truth, write `not`.")
        case ast.BoolOp():
            return _and_or(frame, node, lambda operand: as_number(builder, frame.value(operand)))
        case ast.Compare():
            return _comparison(frame, frame.value(node.left), node.ops, node.comparators)
        case ast.IfExp():
            return _one_or_the_other(frame, node)
        case ast.Lambda():
            raise builder.refusal("A `lambda` can only follow `key=` or `weight=`. Write a method instead.")
        case ast.GeneratorExp():
            raise builder.refusal("A generator must stand directly in `sum`, `min`, `max`, `any` or `all`.")
    raise _no_text(frame)


def truth(frame: Frame, node: ast.expr) -> Operand:
    if isinstance(node, ast.BoolOp):
        return _and_or(frame, node, frame.truth)
    found = calls.call(frame, node, Wanted.TRUTH) if isinstance(node, ast.Call) else frame.value(node)
    assert found is not None
    if isinstance(found, Series) and not found.is_for_one_loop:
        found = found.count
    return frame.builder.compute("truth", as_number(frame.builder, found))


def _no_text(frame: Frame) -> InputError:
    return frame.builder.refusal(
        "An agent model has no text, apart from `print`. For named strategies, use an IntEnum."
    )


def _constant(frame: Frame, constant: Any) -> Operand:
    if constant is None:
        raise frame.builder.refusal("An agent model has no None. Begin with a real value, such as `self` or `-inf`.")
    if isinstance(constant, str | bytes):
        raise _no_text(frame)
    if not isinstance(constant, int | float) or (isinstance(constant, int) and not is_a_float_exactly(constant)):
        raise frame.builder.refusal("This is no number that a float64 can hold. Write it as a float, such as 1e20.")
    return constant


def _of_the_top_level(frame: Frame, node: ast.Name | ast.Attribute, found: Any) -> Value:
    builder, name = frame.builder, ast.unparse(node)
    if isinstance(found, Imported):
        declarations = frame.context.declarations
        own = [*declarations.agent.members, *declarations.world.members]
        hint = f" Write `self.{name}` for the one in the class." if name in own else ""
        raise builder.refusal(advice_on(found.path) + (hint or nearest(name, declarations.names.meanings)))
    if isinstance(found, Function):
        raise builder.refusal(f"{name} is a function. Call it, as in `{name}(...)`.")
    if isinstance(found, ModelClass):
        raise builder.refusal(f"{name} is a class. Reach its parameters and methods through `self` or an agent.")
    if isinstance(found, type):
        raise builder.refusal(f"This needs a member of {name}, which has {', '.join(vars(found)['_member_names_'])}.")
    return _listed(frame, list(map(of_a_constant, found))) if isinstance(found, tuple) else _constant(frame, found)


def _listed(frame: Frame, items: list[Value]) -> Listed:
    if not items:
        raise frame.builder.refusal("A list cannot be empty or grow. Give its length, as in `[0.0] * 4`.")
    listed = Listed(tuple(items))
    entries = 0
    for leaf in leaves_of(listed):
        entries += leaf.entries if isinstance(leaf, InMemory) else 1
        frame.builder.count_a_visit()
        if entries > MOST_ENTRIES:
            raise _too_long(frame)
    return listed


def _too_long(frame: Frame) -> InputError:
    return frame.builder.refusal(f"This list is too long: the limit is {MOST_ENTRIES:,} numbers.")


def _comprehension(frame: Frame, node: ast.ListComp) -> Listed:
    """Its length must be known now, so each item is lowered by itself."""
    loop, *more = node.generators
    items = loops.series(frame, loop.iter)
    if more or loop.ifs or not isinstance(items.count, int):
        raise frame.builder.refusal(
            "A list has a fixed length, so it cannot be made from agents, a parameter or an `if`. Put the generator "
            "directly in `sum`, `min`, `max`, `any` or `all`. To pick one of those agents at random, write "
            "`max((a for a in self.neighbours if ...), key=lambda a: self.random(), default=self)`."
        )
    if items.count > MOST_ENTRIES:
        raise _too_long(frame)
    values = []
    for position in range(items.count):
        frame.bind(loop.target, items.item(position))
        values.append(frame.value(node.elt))
    return _listed(frame, values)


def _combined(frame: Frame, sign: ast.operator, left: Value, right: Value) -> Value:
    builder = frame.builder
    if isinstance(sign, ast.Mult) and isinstance(right, Listed):
        left, right = right, left
    if isinstance(sign, ast.Mult) and isinstance(left, Listed):
        if not isinstance(right, int):
            raise builder.refusal("A list has a fixed length. Repeat it by a whole number, or a constant of the file.")
        if len(left.items) * right > MOST_ENTRIES:
            raise _too_long(frame)
        return _listed(frame, list(left.items) * right)
    return numbers.combined(builder, sign, as_number(builder, left), as_number(builder, right))


def _and_or(frame: Frame, node: ast.BoolOp, lowered: Any) -> Operand:
    """Each operand is worked out only if those before it have not settled the result."""
    builder = frame.builder
    result = builder.compute("copy", lowered(node.values[0]))
    for operand in node.values[1:]:
        with builder.when(builder.compute("truth" if isinstance(node.op, ast.And) else "not", result)):
            builder.update(result, "copy", lowered(operand))
    return builder.compute("copy", result)


def _one_or_the_other(frame: Frame, node: ast.IfExp) -> Value:
    builder, result = frame.builder, Holder(frame.builder, "The value of this `if`")
    with builder.when(frame.truth(node.test)) as branch:
        result.assign(frame.value(node.body))
    with builder.inside(branch.otherwise):
        result.assign(frame.value(node.orelse))
    return result.value()


def _comparison(frame: Frame, left: Value, signs: list[ast.cmpop], others: list[ast.expr]) -> Operand:
    builder, sign = frame.builder, signs[0]
    if isinstance(sign, ast.In | ast.NotIn):
        if len(signs) > 1:
            raise builder.refusal("`in` cannot be part of a chain of comparisons. Join the two with `and`.")
        is_there = loops.is_any(frame, others[0], lambda item: _compared(frame, ast.Eq(), left, item))
        return is_there if isinstance(sign, ast.In) else builder.compute("not", is_there)
    right = frame.value(others[0])
    holds = _compared(frame, sign, left, right)
    if len(signs) == 1:
        return holds
    result = builder.compute("copy", holds)
    with builder.when(holds):
        builder.update(result, "copy", _comparison(frame, right, signs[1:], others[1:]))
    return builder.compute("copy", result)


def _compared(frame: Frame, sign: ast.cmpop, left: Value, right: Value) -> Operand:
    builder = frame.builder
    if is_agent(left) and is_agent(right) and isinstance(sign, ast.Is | ast.IsNot | ast.Eq | ast.NotEq):
        assert isinstance(left, Variable) and isinstance(right, Variable)
        return numbers.compared(builder, sign, builder.compute("index", left), builder.compute("index", right))
    left, right = as_number(builder, left), as_number(builder, right)
    if isinstance(sign, ast.Is | ast.IsNot) and not (enum_of(left) and enum_of(left) is enum_of(right)):
        raise builder.refusal("`is` compares two agents, or two members of an enum. For numbers, write `==` or `!=`.")
    return numbers.compared(builder, sign, left, right)
