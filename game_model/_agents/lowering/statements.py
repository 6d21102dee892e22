"""Lowers statements, and a call of the user's function, whose body takes the place of the call."""

import ast
import inspect
from collections.abc import Mapping, Sequence

from .. import faults
from ..limits import WHILE_TURNS, WHILE_TURNS_FOR_EACH_AGENT
from ..program import Block, Leave, Operand
from ..reading.names import Function
from ..reading.syntax import require_known_syntax
from . import calls, expressions, lists, loops, members, numbers
from .bindings import Bindings
from .frame import Context, Frame, Wanted
from .lists import Holder
from .values import InMemory, Value, as_number, of_a_constant


def lower_call(
    context: Context, function: Function, given: Sequence[Value], named: Mapping[str, Value], wanted: Wanted
) -> Value | None:
    """Lowers a call with these arguments. If its result is ``wanted``, it must have one."""
    builder, node = context.builder, function.node
    if function in context.calls:
        raise builder.refusal(f"{node.name} calls itself, and an agent model has no recursion. Write it as a loop.")
    if function not in context.bindings:
        require_known_syntax(builder.source, node)
        context.bindings[function] = Bindings(node)
    arguments = _matched(context, function, given, named)
    builder.notes.used.add(function)
    context.calls.append(function)
    with builder.block() as block:
        frame = _Call(context, context.bindings[function], block, node, wanted)
        for argument in node.args.args:
            frame.bind(argument, arguments[argument.arg])
        frame.lower_all(node.body)
        if frame.bindings.reaches_its_end:
            frame.end_without_a_value()
    context.calls.pop()
    return frame.result() if wanted else None


def _matched(
    context: Context, function: Function, given: Sequence[Value], named: Mapping[str, Value]
) -> dict[str, Value]:
    """Returns the value of each of the function's arguments."""
    names = [argument.arg for argument in function.node.args.args]
    defaults = [inspect.Parameter.empty] * (len(names) - len(function.defaults)) + list(
        map(of_a_constant, function.defaults)
    )
    kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
    signature = inspect.Signature([inspect.Parameter(n, kind, default=d) for n, d in zip(names, defaults, strict=True)])
    try:
        bound = signature.bind(*given, **named)
    except TypeError as error:
        raise context.builder.refusal(
            f"This call does not match `{function.node.name}({', '.join(names)})`: {error}."
        ) from None
    bound.apply_defaults()
    return bound.arguments


class _Call(Frame):
    def __init__(
        self, context: Context, bindings: Bindings, block: Block, node: ast.FunctionDef, wanted: Wanted
    ) -> None:
        super().__init__(context, bindings, block.body)
        self._block, self._node, self._wanted, self._line_of_the_call = block, node, wanted, context.builder.line
        self._result = Holder(self.builder, f"The result of {node.name}")
        self._only_result: Value | None = None
        self._loops: list[tuple[Block, Block]] = []
        """For each loop around the present statement, the blocks that ``break`` and ``continue`` leave."""

    def value(self, node: ast.expr) -> Value:
        with self.builder.at(node.lineno):
            return expressions.value(self, node)

    def truth(self, node: ast.expr) -> Operand:
        with self.builder.at(node.lineno):
            return expressions.truth(self, node)

    def call(
        self, function: Function, given: Sequence[Value], named: Mapping[str, Value], wanted: Wanted
    ) -> Value | None:
        return lower_call(self.context, function, given, named, wanted)

    def result(self) -> Value:
        if self._only_result is not None:
            return self._only_result
        if self._result.place is None:
            raise self.builder.refusal(f"{self._node.name} gives no value. End it with a `return` of one.")
        return self._result.value()

    def end_without_a_value(self) -> None:
        with self.builder.at(self._line_of_the_call):
            if self._wanted is Wanted.VALUE:
                self.builder.check(True, faults.NO_RESULT)
            elif self._wanted is Wanted.TRUTH and self._has_a_result():
                self._result.assign(False)

    def _has_a_result(self) -> bool:
        """Tells whether any ``return`` gives a value. To test a function that has none is surely a slip."""
        return any(isinstance(node, ast.Return) and node.value for node in ast.walk(self._node))

    def lower_all(self, statements: list[ast.stmt]) -> None:
        for statement in statements:
            if statement in self.bindings.reached:
                with self.builder.at(statement.lineno):
                    self._lower(statement)

    def _lower(self, node: ast.stmt) -> None:
        builder = self.builder
        match node:
            case ast.Assign():
                self._assign_to_all(node.targets, node.value)
            case ast.AnnAssign(value=ast.expr() as given):
                self._assign_to_all([node.target], given)
            case ast.AnnAssign(target=ast.Attribute() | ast.Subscript()):
                raise builder.refusal("A field is declared at the top of its class, as in `wealth: float`.")
            case ast.AugAssign():
                self._assign_with_an_operator(node)
            case ast.If():
                with builder.when(self.truth(node.test)) as branch:
                    self.lower_all(node.body)
                with builder.inside(branch.otherwise):
                    self.lower_all(node.orelse)
            case ast.For():
                items = loops.series(self, node.iter)
                with builder.block() as whole, builder.repeat(items.count) as position:
                    self.bind(node.target, items.item(position))
                    self._lower_a_turn(whole, node.body)
            case ast.While():
                self._lower_while(node)
            case ast.Break() | ast.Continue():
                builder.add(Leave(self._loops[-1][isinstance(node, ast.Continue)]))
            case ast.Return():
                self._return(node)
            case ast.Assert():
                with builder.when(builder.compute("not", self.truth(node.test))):
                    if node.msg:
                        calls.printed(self, node.msg)
                    builder.check(True, faults.ASSERTION)
            case ast.Expr(value=ast.Call() as call):
                calls.call(self, call, Wanted.NOTHING)
            case ast.Expr() if not isinstance(node.value, ast.Constant):
                self.value(node.value)
                raise builder.refusal("This line works out a value, and drops it. Assign it with `=`, or `return` it.")

    def _lower_a_turn(self, whole: Block, statements: list[ast.stmt]) -> None:
        with self.builder.block() as turn:
            self._loops.append((whole, turn))
            self.lower_all(statements)
            self._loops.pop()

    def _lower_while(self, node: ast.While) -> None:
        builder = self.builder
        for_the_agents = builder.compute("multiply", builder.compute("size"), WHILE_TURNS_FOR_EACH_AGENT)
        with builder.block() as whole:
            with builder.repeat(builder.compute("add", for_the_agents, WHILE_TURNS)):
                with builder.when(builder.compute("not", self.truth(node.test))):
                    builder.add(Leave(whole))
                self._lower_a_turn(whole, node.body)
            builder.check(True, faults.ENDLESS)

    def _return(self, node: ast.Return) -> None:
        has_a_value = node.value is not None and getattr(node.value, "value", True) is not None
        if not has_a_value:
            self.end_without_a_value()
        elif isinstance(node.value, ast.Call) and not self._wanted:
            calls.call(self, node.value, Wanted.NOTHING)
        elif node.value:
            value = self.value(node.value)
            if node is self._node.body[-1] and self._result.place is None:
                self._only_result = value
            elif self._wanted:
                self._result.assign(value)
        self.builder.add(Leave(self._block))

    def _assign_to_all(self, targets: list[ast.expr], node: ast.expr) -> None:
        value = lists.copied(self.builder, self.value(node))
        for target in targets:
            self._assign(target, value)

    def _assign(self, target: ast.expr, value: Value) -> None:
        if isinstance(target, ast.Tuple | ast.List):
            for part, item in zip(target.elts, self.unpacked(value, len(target.elts)), strict=True):
                self._assign(part, item)
        elif isinstance(target, ast.Name):
            self.bind(target, value, is_a_copy=True)
        else:
            lists.write(self.builder, self._place(target), value)

    def _place(self, target: ast.expr) -> InMemory:
        if isinstance(target, ast.Attribute):
            return members.place_to_assign(self.context, self.value(target.value), target.attr)
        assert isinstance(target, ast.Subscript)
        return lists.place_in(self.builder, self.value(target.value), self.value(target.slice))

    def _assign_with_an_operator(self, node: ast.AugAssign) -> None:
        builder = self.builder

        def changed(old: Value) -> Value:
            return numbers.combined(
                builder, node.op, as_number(builder, old), as_number(builder, self.value(node.value))
            )

        if isinstance(node.target, ast.Name):
            self.bind(node.target, changed(self.read(node.target)), is_a_copy=True)
        else:
            place = self._place(node.target)
            lists.write(builder, place, changed(lists.read(builder, place)))
