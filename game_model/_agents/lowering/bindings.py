"""Finds a function's local variables, by the analysis of reaching definitions.

Assignments to a name are one *local* only if some read can see either of them. So a name that is used again for
something else is a new local, and most locals have a single assignment.
"""

import ast
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

Node = ast.Name | ast.arg
Reaching = dict[str, frozenset[Node | None]]
"""For each name, the assignments whose value it may have. None stands for no assignment."""

_ONLY_READ = ("sum", "min", "max", "any", "all", "len", "enumerate", "zip", "print")
"""A list that is passed to one of these is not changed."""


@dataclass(eq=False)
class Local:
    name: str
    assignments: list[Node]
    may_be_unset: bool = False
    may_change: bool = False
    """Whether an entry of it is assigned, or it is passed to a function that might assign one."""


@dataclass
class _Exits:
    """What reaches the ``break`` and the ``continue`` statements of a loop."""

    breaks: list[Reaching] = field(default_factory=list)
    continues: list[Reaching] = field(default_factory=list)


def _joined(ways: Iterable[Reaching | None]) -> Reaching | None:
    """Returns what holds where several ways meet. None stands for a way that is never taken."""
    taken = [way for way in ways if way is not None]
    return {name: frozenset().union(*(way[name] for way in taken)) for name in taken[0]} if taken else None


def _assigned_names(node: ast.AST) -> set[str]:
    if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
        return {node.id}
    if isinstance(node, ast.comprehension):  # its variables are its own
        return set()
    return set().union(*map(_assigned_names, ast.iter_child_nodes(node)))


def _root_of(node: ast.expr) -> ast.expr:
    return _root_of(node.value) if isinstance(node, ast.Subscript) else node


class Bindings:
    def __init__(self, function: ast.FunctionDef) -> None:
        self.reached: set[ast.stmt] = set()
        """The statements that can run."""
        self.unsure_reads: set[ast.Name] = set()
        """The reads of a local that may have no value."""
        self._assignments: dict[Node, Local] = {}
        self._reads: dict[ast.Name, Node | None] = {}
        self._changed: set[ast.expr] = set()
        self._loops: list[_Exits] = []
        self._carried: dict[ast.stmt, Reaching | None] = {}

        unset: Reaching = dict.fromkeys(_assigned_names(function), frozenset([None]))
        first = self._after_assigning(function.args.args, unset)
        # Each pass carries the end of each loop's body to its beginning, until that adds nothing.
        while True:
            before = dict(self._carried)
            self.reaches_its_end = self._after_all(function.body, first) is not None
            if before == self._carried:
                break
        for node in self._reads:
            if local := self.read_by(node):
                local.may_be_unset |= node in self.unsure_reads
                local.may_change |= node in self._changed

    def is_local(self, node: ast.Name) -> bool:
        return node in self._reads

    def read_by(self, node: ast.Name) -> Local | None:
        """Returns the local that a name reads, or None if no assignment can come before it."""
        assignment = self._reads[node]
        return None if assignment is None else self._assignments[assignment]

    def assigned_by(self, node: Node) -> Local:
        return self._assignments[node]

    def _after_all(self, statements: list[ast.stmt], now: Reaching | None) -> Reaching | None:
        for statement in statements:
            if now is not None:
                self.reached.add(statement)
                now = self._after(statement, now)
        return now

    def _after(self, node: ast.stmt, now: Reaching) -> Reaching | None:
        match node:
            case ast.Assign():
                self._read(node.value, now)
                return self._after_assigning(node.targets, now)
            case ast.AnnAssign(value=None):
                return now
            case ast.AnnAssign(value=ast.expr() as value) | ast.AugAssign(value=value):
                self._read(value, now)
                if isinstance(node, ast.AugAssign):
                    self._read(node.target, now)
                return self._after_assigning([node.target], now)
            case ast.If():
                self._read(node.test, now)
                return _joined([self._after_all(node.body, now), self._after_all(node.orelse, now)])
            case ast.For() | ast.While():
                return self._after_a_loop(node, now)
            case ast.Break():
                self._loops[-1].breaks.append(now)
                return None
            case ast.Continue():
                self._loops[-1].continues.append(now)
                return None
        for child in ast.iter_child_nodes(node):
            self._read(child, now)
        return None if isinstance(node, ast.Return) else now

    def _after_a_loop(self, node: ast.For | ast.While, now: Reaching) -> Reaching | None:
        top = _joined([now, self._carried.get(node)]) or now
        self._loops.append(exits := _Exits())
        if isinstance(node, ast.For):
            self._read(node.iter, now)
            end = self._after_all(node.body, self._after_assigning([node.target], top))
        else:
            self._read(node.test, top)
            end = self._after_all(node.body, top)
        self._loops.pop()
        self._carried[node] = _joined([top, end, *exits.continues])
        only_breaks = isinstance(node, ast.While) and isinstance(node.test, ast.Constant) and bool(node.test.value)
        return _joined([*exits.breaks, None if only_breaks else self._carried[node]])

    def _after_assigning(self, targets: Sequence[ast.expr | ast.arg], now: Reaching) -> Reaching:
        for target in targets:
            if isinstance(target, ast.Name | ast.arg):
                name = target.id if isinstance(target, ast.Name) else target.arg
                self._assignments.setdefault(target, Local(name, [target]))
                now = {**now, name: frozenset([target])}
            elif isinstance(target, ast.Tuple | ast.List):
                now = self._after_assigning(target.elts, now)
            else:
                self._changed.add(_root_of(target))
                self._read(target, now)
        return now

    def _read(self, node: ast.AST, now: Reaching) -> None:
        match node:
            case ast.Name() if node.id in now:
                self._read_a_local(node, now[node.id])
            case ast.Lambda():
                self._read(node.body, self._after_assigning(node.args.args, now))
            case ast.GeneratorExp() | ast.ListComp():
                for number, loop in enumerate(node.generators):
                    self._read(loop.iter, now)
                    if not number:  # from here on, each of its variables hides the function's of that name
                        own = set().union(*(_assigned_names(each.target) for each in node.generators))
                        now = now | dict.fromkeys(own, frozenset([None]))
                    now = self._after_assigning([loop.target], now)
                    for test in loop.ifs:
                        self._read(test, now)
                self._read(node.elt, now)
            case _:
                if isinstance(node, ast.Call) and getattr(node.func, "id", "") not in _ONLY_READ:
                    self._changed.update(map(_root_of, [*node.args, *(keyword.value for keyword in node.keywords)]))
                for child in ast.iter_child_nodes(node):
                    self._read(child, now)

    def _read_a_local(self, node: ast.Name, reaching: frozenset[Node | None]) -> None:
        assignments = [assignment for assignment in reaching if assignment is not None]
        if None in reaching:
            self.unsure_reads.add(node)
        self._reads[node] = assignments[0] if assignments else None
        for assignment in assignments[1:]:
            kept, other = self._assignments[assignments[0]], self._assignments[assignment]
            if other is not kept:
                kept.assignments += other.assignments
                self._assignments.update(dict.fromkeys(other.assignments, kept))
