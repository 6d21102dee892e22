"""Lets one thread at a time use Python's own parser.

Python 3.11 counts the depth of a syntax tree in one place for all threads. Two threads that build trees at once
may therefore fail with a ``SystemError`` (CPython's issue 106905). The filters of warnings are shared too, so two
threads that silence them in turns may leave them silenced for good.
"""

import ast
import contextlib
import threading
import warnings
from collections.abc import Iterator

_in_use = threading.RLock()


@contextlib.contextmanager
def using_the_parser() -> Iterator[None]:
    """Waits for the parser, and silences its warnings, such as that of a backslash in a docstring."""
    with _in_use, warnings.catch_warnings(action="ignore"):
        yield


def syntax_tree(text: str) -> ast.Module:
    """Returns the syntax tree of this Python text."""
    with using_the_parser():
        return ast.parse(text)
