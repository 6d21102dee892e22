"""Lowers the built-in functions that loop, such as ``sum`` and ``max``, and those that make a series to loop over."""

import ast
import enum
import math
from collections.abc import Callable

from .. import faults
from ..limits import LONGEST_RANGE
from ..program import Leave, Operand, Variable
from . import numbers
from .builder import Builder
from .frame import Frame
from .lists import Holder, series_of
from .values import Listed, Series, Value, as_number, enum_of, of_a_constant

Take = Callable[[Value, Operand], None]
"""It lowers what is done with one item. It is also told how many items there can be at most."""
Key = Callable[[Value], Value]


def series(frame: Frame, node: ast.expr) -> Series:
    """Returns what an expression gives to loop over. An enum gives its members."""
    found = frame.meaning(node)
    return series_of(
        frame.builder, of_a_constant(tuple(found)) if isinstance(found, enum.EnumType) else frame.value(node)
    )


def each_item(frame: Frame, node: ast.expr, take: Take) -> None:
    """Lowers a loop over a generator, a list or a series."""
    if isinstance(node, ast.GeneratorExp | ast.ListComp):
        _each_generated(frame, node, 0, 1, take)
        return
    items = series(frame, node)
    with frame.builder.repeat(items.count) as position:
        take(items.item(position), items.count)


def _each_generated(frame: Frame, node: ast.GeneratorExp | ast.ListComp, level: int, most: Operand, take: Take) -> None:
    if level == len(node.generators):
        take(frame.value(node.elt), most)
        return
    builder, loop = frame.builder, node.generators[level]
    items = series(frame, loop.iter)
    with builder.repeat(items.count) as position, builder.block() as turn:
        frame.bind(loop.target, items.item(position))
        for test in loop.ifs:
            with builder.when(builder.compute("not", frame.truth(test))):
                builder.add(Leave(turn))
        _each_generated(frame, node, level + 1, builder.compute("bound_of_product", most, items.count), take)


def total(frame: Frame, node: ast.expr) -> Operand:
    builder = frame.builder
    result = builder.compute("copy", 0)
    each_item(
        frame, node, lambda item, most: builder.update(result, "accumulate", result, as_number(builder, item), most)
    )
    return builder.compute("copy", result)


def total_from(frame: Frame, node: ast.expr, start: Operand) -> Operand:
    builder = frame.builder
    result = builder.compute("copy", start)
    each_item(frame, node, lambda item, _: builder.update(result, "add", result, as_number(builder, item)))
    return builder.compute("copy", result)


def count_of(frame: Frame, node: ast.expr) -> Operand:
    if not isinstance(node, ast.ListComp):
        return series(frame, node).count
    result = frame.builder.compute("copy", 0)
    each_item(frame, node, lambda _, most: frame.builder.update(result, "accumulate", result, 1, most))
    return frame.builder.compute("copy", result)


def is_any(frame: Frame, node: ast.expr, holds: Callable[[Value], Operand]) -> Operand:
    """Returns whether ``holds`` is true of some item. As in Python, a generator is left at the first such item."""
    builder = frame.builder
    found = builder.compute("copy", False)
    with builder.block() as search:

        def take(item: Value, _: Operand) -> None:
            if not isinstance(node, ast.GeneratorExp):
                builder.update(found, "either", found, holds(item))
                return
            with builder.when(holds(item)):
                builder.update(found, "copy", True)
                builder.add(Leave(search))

        each_item(frame, node, take)
    return builder.compute("copy", found)


def extreme_of_numbers(builder: Builder, name: str, values: list[Value]) -> Operand:
    """Returns ``min`` or ``max``, by ``name``, of a few numbers."""
    result, *others = (numbers.no_nan(builder, as_number(builder, value)) for value in values)
    for other in others:
        result = builder.compute("minimum" if name == "min" else "maximum", result, other)
    if isinstance(result, Variable) and others and len({enum_of(value) for value in values}) == 1:
        result.enum = enum_of(values[0])
    return result


def extreme(frame: Frame, name: str, each: Callable[[Take], None], key: Key | None, default: Value | None) -> Value:
    """Returns the first item with the least or the greatest key. ``each`` lowers the loop over the items."""
    builder = frame.builder
    has_one, best_rank = builder.compute("copy", False), builder.compute("copy", 0)
    best = Holder(builder, f"The result of `{name}`")
    if default is not None:
        best.assign(default)

    def take(item: Value, _: Operand) -> None:
        ranked = key(item) if key else item
        if isinstance(ranked, Listed):
            raise builder.refusal(f"`{name}` cannot compare tuples here. Give it a `key=` that is one number.")
        rank = numbers.no_nan(builder, as_number(builder, ranked))
        is_better = builder.compute("less", *((rank, best_rank) if name == "min" else (best_rank, rank)))
        with builder.when(builder.compute("either", builder.compute("not", has_one), is_better)):
            builder.update(best_rank, "copy", rank)
            best.assign(item)
        builder.update(has_one, "copy", True)

    each(take)
    if default is None:
        builder.check(builder.compute("not", has_one), faults.EMPTY)
    return best.value()


def range_of(builder: Builder, arguments: list[Operand]) -> Series:
    ends = [numbers.whole(builder, argument) for argument in arguments]
    first, end, step = (0, ends[0], 1) if len(ends) == 1 else (*ends, 1)[:3]
    builder.check(builder.compute("equal", step, 0), faults.BAD_RANGE)
    if step == 1:
        count = end if first == 0 else builder.compute("subtract", end, first)
    else:
        count = builder.compute(
            "negate", builder.compute("floor_divide", builder.compute("subtract", first, end), step)
        )
    count = builder.compute("maximum", count, 0)
    builder.check(builder.compute("less", LONGEST_RANGE, count), faults.BAD_RANGE)

    def item(position: Operand) -> Value:
        distance = position if step == 1 else builder.compute("multiply", position, step)
        return distance if first == 0 else builder.compute("add", first, distance)

    return Series(count, item)


def zipped(builder: Builder, parts: list[Series]) -> Series:
    count = parts[0].count
    for part in parts[1:]:
        count = builder.compute("minimum", count, part.count)
    return Series(count, lambda position: Listed(tuple(part.item(position) for part in parts)), is_for_one_loop=True)


def weighted_agent(builder: Builder, weight: Key) -> Value:
    """Returns an agent that is drawn in proportion to its weight. One pass adds the weights, and a second finds it."""
    size = builder.compute("size")

    def weight_of(agent: Variable) -> Operand:
        with builder.only_reading("The `weight` of `random_agent`"):
            return builder.compute("float", as_number(builder, weight(agent)))

    whole = builder.compute("copy", 0.0)
    with builder.repeat(size) as index:
        own = weight_of(builder.compute("agent_at", index))
        builder.check(builder.compute("less", own, 0), faults.BAD_WEIGHTS)
        builder.update(whole, "add", whole, own)
    is_sound = builder.compute("both", builder.compute("less", 0, whole), builder.compute("less", whole, math.inf))
    builder.check(builder.compute("not", is_sound), faults.BAD_WEIGHTS)

    threshold = builder.compute("multiply", builder.compute("random"), whole)
    chosen, so_far = builder.compute("agent_at", 0), builder.compute("copy", 0.0)
    with builder.block() as search, builder.repeat(size) as index:
        agent = builder.compute("agent_at", index)
        builder.update(so_far, "add", so_far, weight_of(agent))
        # The second test only guards against a threshold that rounding has made equal to the whole.
        is_reached = builder.compute("less", threshold, so_far), builder.compute("equal", so_far, whole)
        with builder.when(builder.compute("either", *is_reached)):
            builder.update(chosen, "copy", agent)
            builder.add(Leave(search))
    return builder.compute("copy", chosen)
