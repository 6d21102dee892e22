"""Parses a model's text, and refuses the syntax that the language lacks, with what to write instead."""

import ast

from ..._host.python_parser import syntax_tree, using_the_parser
from ..limits import DEEPEST_SYNTAX, MOST_CHARACTERS
from ..source import Source

TOO_DEEP = (
    f"The model is nested too deeply: its statements and expressions lie over {DEEPEST_SYNTAX} inside each other. "
    "Break a long formula into several assignments, and put a long chain of `elif` into a list."
)

_ALLOWED = (
    *(ast.Assign, ast.AugAssign, ast.AnnAssign, ast.If, ast.For, ast.While, ast.Expr, ast.Assert),
    *(ast.Break, ast.Continue, ast.Return, ast.Pass),
    *(ast.Constant, ast.Name, ast.Attribute, ast.Subscript, ast.List, ast.Tuple, ast.Call, ast.keyword),
    *(ast.BinOp, ast.UnaryOp, ast.BoolOp, ast.Compare, ast.IfExp, ast.JoinedStr, ast.FormattedValue),
    *(ast.GeneratorExp, ast.ListComp, ast.comprehension, ast.Lambda, ast.arguments, ast.arg),
    *(ast.expr_context, ast.boolop, ast.cmpop, ast.operator, ast.unaryop),
)
_INSTEAD: list[tuple[tuple[type[ast.AST], ...], str, str]] = [
    ((ast.Try, ast.TryStar), "`try`", "Test for the case with `if`."),
    ((ast.Raise,), "`raise`", "Use `assert`, or end the replica with the world's `stop()`."),
    ((ast.With,), "`with`", "A model opens no files: record what you need in a field or a `@measure`."),
    ((ast.Import, ast.ImportFrom), "`import` inside a function", "Move it to the top of the file."),
    ((ast.Global, ast.Nonlocal), "`global` or `nonlocal`", "Make the value a field of the World."),
    ((ast.FunctionDef, ast.ClassDef), "definition inside a function", "Move it out, as a method or a function."),
    ((ast.Delete,), "`del`", "Agents and lists are never removed. Mark an empty site with a field."),
    ((ast.Match,), "`match`", "Use `if` and `elif`."),
    ((ast.Dict, ast.DictComp), "dictionaries", "Use a list, or a list of lists, indexed by a bool, int or IntEnum."),
    ((ast.Set, ast.SetComp), "sets", "Use a tuple, as in `kind in (Kind.ROCK, Kind.PAPER)`."),
    ((ast.NamedExpr,), "`:=`", "Assign on a line of its own."),
    ((ast.Yield, ast.YieldFrom), "`yield`", "Write the loop where its values are used."),
    ((ast.Slice,), "slices", "Take one entry at a time. A list is copied whenever it is assigned."),
    ((ast.Starred,), "`*` before a name", "Write out each value."),
]


def parsed(source: Source) -> ast.Module:
    """Returns the syntax tree of the whole text."""
    if len(source.text) > MOST_CHARACTERS:
        raise source.error(
            0, f"The model has {len(source.text):,} characters, and the limit is {MOST_CHARACTERS:,}. Shorten it."
        )
    try:
        return syntax_tree(source.text)
    except SyntaxError as error:
        advice = "Indent with spaces only, or with tabs only." if isinstance(error, TabError) else "Mend this line."
        raise source.error(error.lineno or 0, f"Python cannot read this: {error.msg}. {advice}") from None
    except ValueError:
        raise source.error(0, "The file is not text. Save the model as a .py file, in UTF-8.") from None
    except (RecursionError, MemoryError):
        raise source.error(0, TOO_DEEP) from None


def require_shallow(source: Source, tree: ast.stmt) -> None:
    """Refuses a tree so deep that a recursive walk of it might fail."""
    level: list[ast.AST] = [tree]
    line = tree.lineno
    for _ in range(DEEPEST_SYNTAX):
        level = [child for node in level for child in ast.iter_child_nodes(node)]
        line = next((node.lineno for node in level if isinstance(node, ast.stmt | ast.expr)), line)
    if level:
        raise source.error(line, TOO_DEEP)


def require_known_syntax(source: Source, function: ast.FunctionDef) -> None:
    """Refuses a function that has any syntax outside the language, even in a line that can never run."""
    _require_plain_arguments(source, function)
    for node in (node for statement in function.body for node in ast.walk(statement)):
        line = getattr(node, "lineno", function.lineno)
        if not isinstance(node, _ALLOWED):
            found = [(what, advice) for kinds, what, advice in _INSTEAD if isinstance(node, kinds)]
            what, advice = found[0] if found else ("such statement", "Use assignments, `if`, `for` and `while`.")
            raise source.error(line, f"An agent model has no {what}. {advice}")
        if isinstance(node, ast.For | ast.While) and node.orelse:
            raise source.error(line, "A loop cannot have an `else`. Set a variable before `break`, and test it after.")
        if isinstance(node, ast.comprehension) and node.is_async:
            raise source.error(node.iter.lineno, "An agent model has no `async`. Leave the word out.")
        if isinstance(node, ast.keyword) and node.arg is None:
            raise source.error(line, "An agent model has no `**` before an argument. Write out each value.")
        if isinstance(node, ast.Lambda):
            _require_plain_arguments(source, node)
    try:
        with using_the_parser():
            compile(ast.Module([function], []), source.name, "exec")  # it finds a `break` outside a loop, and the like
    except SyntaxError as error:
        raise source.error(error.lineno or 0, f"Python cannot read this: {error.msg}. Mend this line.") from None


def _require_plain_arguments(source: Source, function: ast.FunctionDef | ast.Lambda) -> None:
    arguments = function.args
    has_odd_defaults = isinstance(function, ast.Lambda) and arguments.defaults
    if arguments.vararg or arguments.kwarg or arguments.kwonlyargs or arguments.posonlyargs or has_odd_defaults:
        raise source.error(function.lineno, "A function here takes only plain arguments. List each by its name.")
