"""Joins the files of the folder ``model`` into the text of one agent model."""

import ast
import functools
from collections.abc import Mapping
from importlib import resources

from game_model._agents.source import Source
from game_model._host.python_parser import syntax_tree

_FILES = ("sites.py", "payoffs.py", "rules.py", "birth_death.py", "steps.py")


class _Specialiser(ast.NodeTransformer):
    """Puts each constant's value in its place, and keeps only the branch that a test of constants takes."""

    def __init__(self, constants: Mapping[str, int]) -> None:
        self._constants = constants

    def visit_ImportFrom(self, node: ast.ImportFrom) -> ast.ImportFrom | None:
        """All the files become one, so they need nothing from each other."""
        return None if node.level else node

    def visit_Name(self, node: ast.Name) -> ast.expr:
        return ast.Constant(self._constants[node.id]) if node.id in self._constants else node

    def visit_If(self, node: ast.If) -> ast.AST | list[ast.stmt]:
        self.generic_visit(node)
        if (is_taken := _value_of(node.test)) is None:
            return node
        return (node.body if is_taken else node.orelse) or [ast.Pass()]

    def visit_IfExp(self, node: ast.IfExp) -> ast.expr:
        self.generic_visit(node)
        if (is_taken := _value_of(node.test)) is None:
            return node
        return node.body if is_taken else node.orelse


def _value_of(test: ast.expr) -> bool | None:
    """Returns the truth of a test that holds only constants, or None for any other."""
    match test:
        case ast.Constant(value=value):
            return bool(value)
        case ast.UnaryOp(op=ast.Not(), operand=operand):
            return None if (truth := _value_of(operand)) is None else not truth
        case ast.BoolOp(op=ast.And(), values=parts):
            return None if None in (truths := list(map(_value_of, parts))) else all(truths)
        case ast.Compare(left=ast.Constant(value=int(left)), ops=[sign], comparators=[ast.Constant(value=int(right))]):
            return {ast.Eq: left == right, ast.Gt: left > right}.get(type(sign))
    return None


@functools.cache
def _joined_files() -> str:
    folder = resources.files(__package__) / "model"
    return "\n".join((folder / name).read_text(encoding="utf-8") for name in _FILES)


def generated_source(constants: Mapping[str, int]) -> Source:
    """Returns the model's text at these values of the constants in model/given.py. It holds no text of a user's."""
    enums = {"Strategy": constants["STRATEGIES"], "Count": constants["MOST_COUNT"] + 1}
    text = "from enum import IntEnum\n"
    for name, members in enums.items():
        text += f"class {name}(IntEnum):\n" + "".join(f"    NUMBER_{number} = {number}\n" for number in range(members))
    text += _joined_files() if constants["MOST_COUNT"] else _joined_files().replace("[Count]", "[float]")
    return Source(ast.unparse(_Specialiser(constants).visit(syntax_tree(text))), "the generated model")
