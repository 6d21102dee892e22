"""Arithmetic in named parameters. The text is parsed into a tree and walked, never run as Python."""

import ast
import re
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from .._checks import InputError, nearest
from .values import refuse_decimal_comma

MAX_LENGTH = 500
MAX_DEPTH = 50

_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
_FUNCTIONS: dict[str, np.ufunc] = {
    "abs": np.abs,
    "exp": np.exp,
    "log": np.log,
    "max": np.maximum,
    "min": np.minimum,
    "sqrt": np.sqrt,
}


class Expression:
    def __init__(self, text: str, where: str) -> None:
        self.where = f"{where} {text!r:.80}"
        if len(text) > MAX_LENGTH:
            raise InputError(f"{self.where} is longer than {MAX_LENGTH} characters.")
        if not any(name in text for name in ("min", "max")):
            refuse_decimal_comma(where, text)
        try:
            with warnings.catch_warnings(action="ignore"):
                # Words that Python reserves, such as lambda, are good names for a parameter.
                self._tree = ast.parse(_marked(text), mode="eval").body
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            raise InputError(f"{self.where} is not arithmetic. A product needs its *, as in 2*r.") from None
        self.names: list[str] = []
        self._check(self._tree, 1)

    def _check(self, node: ast.expr, depth: int) -> None:
        if depth > MAX_DEPTH:
            raise InputError(f"{self.where} is nested more than {MAX_DEPTH} deep.")
        match node:
            case ast.Constant(value=int() | float() as value) if abs(value) < 1e300:
                pass
            case ast.Name(id=name):
                self.names.append(name[1:])
            case _:
                for operand in self._operation(node)[1]:
                    self._check(operand, depth + 1)

    def _operation(self, node: ast.expr) -> tuple[Callable[..., Any], list[ast.expr]]:
        match node:
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
                return _OPERATORS[type(op)], [left, right]
            case ast.UnaryOp(op=sign, operand=operand) if type(sign) in _OPERATORS:
                return _OPERATORS[type(sign)], [operand]
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
                function = _FUNCTIONS.get(name[1:].lower())
                if function and function.nin == len(arguments):
                    return function, arguments
        raise InputError(
            f"{self.where} may hold only finite numbers, parameters, + - * / ** ( ), and "
            "abs(x), exp(x), log(x), sqrt(x), min(x, y), max(x, y)."
        )

    def value(self, parameters: Mapping[str, Any]) -> Any:
        for name in self.names:
            if name not in parameters:
                raise InputError(
                    f"{self.where} uses {name}, which has no value.{nearest(name, parameters)} "
                    f"Give it under [parameters], or with --set {name}=..."
                )
        with np.errstate(all="ignore"):
            result = self._value(self._tree, parameters)
        bad = np.argwhere(~np.atleast_1d(np.isfinite(result)))
        if bad.size:
            at = {
                name: np.atleast_1d(np.broadcast_to(parameters[name], np.shape(result)))[*bad[0]] for name in self.names
            }
            place = ", ".join(f"{name} = {value:g}" for name, value in at.items())
            raise InputError(f"{self.where} is not a finite number{' at ' if at else ''}{place}.")
        return result

    def _value(self, node: ast.expr, parameters: Mapping[str, Any]) -> Any:
        match node:
            case ast.Constant(value=int() | float() as value):
                return float(value)
            case ast.Name(id=name):
                return parameters[name[1:]]
        function, operands = self._operation(node)
        return function(*(self._value(operand, parameters) for operand in operands))


def _marked(text: str) -> str:
    """The text on one line, with ^ as a power and an underscore before each name."""
    if "#" in text:
        raise ValueError
    plain = " ".join(text.split()).replace("^", "**").replace("\u2212", "-")
    return re.sub(r"(?<![\w.])(?=[^\W\d])", "_", plain)
