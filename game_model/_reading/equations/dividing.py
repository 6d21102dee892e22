"""Divides x (1 - x) out of the right side of a replicator equation, in whatever form that is written.

A factor is taken out where there is one, so that the rest keeps its form and its digits. A sum that vanishes only as a
whole is divided term by term, as a polynomial is. Functions such as exp count as constants in that.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..expression import Tree, evaluate, folded

_LONGEST_PRODUCT = 64


def _joined(operation: str, a: Tree, b: Tree) -> Tree:
    """Returns the operation's tree, without the zeros and ones that dividing leaves."""
    if operation == "*" and 0.0 in (a, b):
        return 0.0
    if (operation in "+-" and b == 0) or (operation in "*/" and b == 1) or (operation == "/" and a == 0):
        return a
    if (operation == "+" and a == 0) or (operation == "*" and a == 1):
        return b
    if isinstance(a, float) and isinstance(b, float) and operation != "/":
        return folded(operation, a, b)
    return operation, a, b


def _unfolded(tree: tuple[Any, ...]) -> Tree:
    """A change of sign or a whole power, as a difference or a product."""
    if tree[0] == "negative":
        return "-", 0.0, tree[1]
    if tree[0] == "^" and tree[2] in range(1, _LONGEST_PRODUCT + 1):
        return tree[1] if tree[2] == 1 else ("*", tree[1], ("^", tree[1], tree[2] - 1))
    return tree


class Divider:
    """Divides formulas by ``share`` - ``root``.

    ``samples`` are some values of every name, at which it tries whether a tree is 0.
    """

    def __init__(self, share: str, root: float, samples: Mapping[str, Any]) -> None:
        self.share, self.root, self.samples = share, root, samples

    def _value_and_size(self, tree: Tree, share: Any) -> tuple[Any, Any]:
        """The size is what the value would be if nothing cancelled."""
        if not isinstance(tree, tuple) or tree[0] not in ("+", "-", "*", "/", "negative"):
            value = evaluate(tree, {**self.samples, self.share: share})
            return value, np.abs(value)
        values, sizes = zip(*(self._value_and_size(operand, share) for operand in tree[1:]), strict=True)
        size = sizes[0] * sizes[1] if tree[0] == "*" else sizes[0] / np.abs(values[1]) if tree[0] == "/" else sum(sizes)
        return evaluate((tree[0], *"ab"[: len(values)]), dict(zip("ab", values, strict=False))), size

    def _is_zero(self, tree: Tree, share: Any) -> bool | None:
        """Tells whether it is zero, or returns None if it has no value."""
        with np.errstate(all="ignore"):
            value, size = np.broadcast_arrays(*self._value_and_size(tree, share))
        has_a_value = ~np.isnan(value)
        is_zero = np.isfinite(value) & ~(np.abs(value) > 1e-13 * size)
        return bool(is_zero[has_a_value].all()) if has_a_value.any() else None

    def vanishes(self, tree: Tree) -> bool:
        """Tells whether the tree is zero at the root, or tends to zero where it has no value there."""
        if (found := self._is_zero(tree, np.float64(self.root))) is not None:
            return found
        with np.errstate(all="ignore"):
            far, near = (np.abs(self._value_and_size(tree, np.abs(self.root - step))[0]) for step in (1e-3, 1e-9))
        return bool(np.isfinite(near).any() and not (near > 1e-2 * far).any())

    def quotient(self, tree: Tree) -> Tree:
        """Returns the quotient of a tree that ``vanishes``."""
        if not isinstance(tree, tuple):
            return 1.0 if tree == self.share else 0.0
        if (plainer := _unfolded(tree)) is not tree:
            return self.quotient(plainer)
        operation, first, last = tree[0], tree[1], tree[-1]
        if operation in ("*", "/") and self.vanishes(first):
            return _joined(operation, self.quotient(first), last)
        if operation == "*" and self.vanishes(last):
            return _joined("*", first, self.quotient(last))
        if operation in ("+", "-") and self.vanishes(first):
            return _joined(operation, self.quotient(first), self.quotient(last))
        at_the_root, slope = self._split(tree)
        if self._is_zero(at_the_root, self.samples[self.share]):
            return slope
        return "/", tree, _joined("-", self.share, self.root)

    def _split(self, tree: Tree) -> tuple[Tree, Tree]:
        """Trees a and b, such that this one is a + b (share - root), and a holds the share only inside functions."""
        if not isinstance(tree, tuple):
            return (self.root, 1.0) if tree == self.share else (tree, 0.0)
        if (plainer := _unfolded(tree)) is not tree:
            found = self._split(plainer)
            return (tree, 0.0) if found[1] == 0 else found
        if (operation := tree[0]) not in ("+", "-", "*", "/"):
            return tree, 0.0
        (a, of_a), (b, of_b) = self._split(tree[1]), self._split(tree[2])
        if of_a == of_b == 0:
            return tree, 0.0
        if operation == "*":
            return _joined("*", a, b), _joined("+", _joined("*", of_a, tree[2]), _joined("*", a, of_b))
        if operation == "/":
            if of_b != 0 and self._is_zero(b, self.samples[self.share]):
                return tree, 0.0
            ratio = _joined("/", a, b)
            return ratio, _joined("/", _joined("-", of_a, _joined("*", ratio, of_b)), tree[2])
        return _joined(operation, a, b), _joined(operation, of_a, of_b)


def negated(tree: Tree) -> Tree:
    return _joined("-", 0.0, tree)
