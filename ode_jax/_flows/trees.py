"""A *tree* is some arrays in nested tuples, as JAX's pytrees are. These functions do not need JAX itself."""

from collections.abc import Callable
from typing import Any

import numpy as np


def mapped(function: Callable[..., Any], tree: Any, *others: Any) -> Any:
    """Returns the tree of the function's results on the trees' arrays. What is no array, such as None, is kept."""
    if isinstance(tree, tuple):
        parts = [mapped(function, *own) for own in zip(tree, *others, strict=True)]
        return type(tree)(*parts) if hasattr(tree, "_fields") else tuple(parts)
    return function(tree, *others) if hasattr(tree, "shape") else tree


def take(tree: Any, rows: Any) -> Any:
    """Returns these rows of each array in the tree."""
    return mapped(lambda array: array[rows] if isinstance(rows, slice) else array.take(rows, axis=0), tree)


def joined(trees: list[Any]) -> Any:
    """Returns one tree with the rows of all."""
    return mapped(lambda *arrays: np.concatenate(arrays), *trees)


def rows_in(tree: Any) -> int:
    """Returns the number of rows of the tree's first array."""
    return rows_in(tree[0]) if isinstance(tree, tuple) else len(tree)


def trajectory_last(xp: Any, tree: Any) -> Any:
    """Returns the arrays with their first axis last. The loops of NumPy and of XLA then run along it, in vectors."""
    moved = mapped(lambda array: xp.moveaxis(array, 0, -1), tree)
    return mapped(np.ascontiguousarray, moved) if xp is np else moved
