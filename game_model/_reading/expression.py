"""Formulas as they are printed. The text is parsed into a tree and walked, never run as Python."""

import copy
import math
import re
import unicodedata
from collections import ChainMap
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any, NamedTuple, NoReturn

import numpy as np

from .._checks import InputError, nearest
from .._formulas import stepwise
from .._formulas.rounding import EPSILON, Rounded, applied

MAX_LENGTH = 500
MAX_DEPTH = 50

CONSTANTS = {"pi": math.pi, "\u03c0": math.pi}
"""A parameter of the same name comes first."""
_ROUNDED_CONSTANTS = {name: Rounded.typed(value) for name, value in CONSTANTS.items()}

OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "negative": np.negative,
    "abs": np.abs,
    "exp": np.exp,
    "log": np.log,
    "max": np.maximum,
    "min": np.minimum,
    "sqrt": np.sqrt,
    "tanh": np.tanh,
    "sin": np.sin,
    "cos": np.cos,
    "floor": np.floor,
    "ceil": np.ceil,
    "step": stepwise.step,
    "comb": stepwise.comb,
}
FUNCTIONS = {"ln": "log", **{name: name for name in ("abs", "exp", "log", "max", "min", "sqrt")}}
YIELDING_FUNCTIONS = ("tanh", "sin", "cos", "floor", "ceil", "step", "comb")
"""A parameter may have one of these names. The name then stands for the parameter, also before a bracket."""
_OF_TWO_OPERANDS = ("max", "min", "comb")
_OTHER_FUNCTIONS = ("tan", "sinh", "cosh", "log2", "log10", "round", "rand")
_CLOSING = {"(": ")", "[": "]", "{": "}"}
_ALLOWED = (
    "numbers, parameters, + - * / ^, brackets, abs(x), exp(x), ln(x), log(x), sqrt(x), tanh(x), sin(x), cos(x), "
    "floor(x), ceil(x), step(x), min(x, y), max(x, y) and comb(n, k)"
)

MINUS_SIGNS = dict.fromkeys(map(ord, "\u2212\u2013\u2012\u2010\u2011\ufe63"), "-")
_SIGNS = {
    **MINUS_SIGNS,
    **dict.fromkeys(map(ord, "\u00d7\u00b7\u22c5\u2219\u2217\u2022"), "*"),
    0xF7: "/",
    0x2044: "/",
    0x2215: "/",
}
_RAISED = "\u2070\u00b9\u00b2\u00b3\u2074-\u207e\u2071\u207f\u02b0-\u02b8\u02e1-\u02e3\u1d2c-\u1d61\u1d9c\u1da0\u1dbb"
_TOKEN = re.compile(r"\s*(?:((?:\d+(?:_\d+)*\.?[\d_]*|\.\d+)(?:[eE][+-]?\d+)?)|([^\W\d][\w\u0300-\u036f]*)|(\*\*|\S))")

Tree = float | str | tuple[Any, ...]
"""A number, a name, or one of ``OPERATIONS`` followed by its operands."""


def plain_name(name: str) -> str:
    """Letters that look alike are one letter, as in Python: the micro sign is mu, and a subscript 1 is 1."""
    return unicodedata.normalize("NFKC", name.strip())


def is_missing(text: str) -> bool:
    """Whether this is what a spreadsheet, pandas or R writes where it has no number."""
    return bool(re.fullmatch(r"(?i)[-+]?(nan|n/?a|<na>|null|none|inf|infinity)|#[a-z/0]+[!?]|#n/a|", text.strip()))


class MissingValue(InputError):
    """A formula uses the parameter ``name``, which has no value."""

    def __init__(self, message: str, name: str = "") -> None:
        super().__init__(message)
        self.name = name


class _Token(NamedTuple):
    kind: str
    """``number``, ``name``, or else the sign itself."""
    text: str


class Expression:
    """``declared`` are the game's parameters, which can give a number such as 2e1 a second reading."""

    def __init__(self, text: str, where: str, declared: Collection[str] = ()) -> None:
        self.text, self.where = text, f"{where} {text!r:.80}"
        if len(text) > MAX_LENGTH:
            raise InputError(f"{self.where} is longer than {MAX_LENGTH} characters.")
        self.names: list[str] = []
        taken = {name.lower() for name in declared}
        self._functions = FUNCTIONS | {name: name for name in YIELDING_FUNCTIONS if name not in taken}
        self._left = list(self._tokens(declared))[::-1]
        self.tree = self._sum(1)
        if self._left:
            self._stumble()

    def with_tree(self, tree: Tree) -> "Expression":
        """Another formula, whose faults are told as this one's."""
        changed = copy.copy(self)
        changed.tree, changed.names = tree, names_in(tree)
        return changed

    def refuse(self, complaint: str) -> NoReturn:
        raise InputError(f"{self.where} {complaint}")

    def _tokens(self, declared: Collection[str]) -> Iterator[_Token]:
        if found := re.search(r"(?<![\w.])(\d+)[\u00b7\u22c5](\d+)", self.text):
            self.refuse(f"has two readings. Write {found[1]}*{found[2]} for the product, or {found[1]}.{found[2]}.")
        if found := re.search(r"\d\s*[\u00bc-\u00be\u2150-\u215e]", self.text):
            self.refuse(f"has two readings: {found[0]} may be a sum or a product. Write the + or the *.")
        text = re.sub(f"[{_RAISED}]+", r"^(\g<0>)", re.sub("[\u00bc-\u00be\u2150-\u215e]", r"(\g<0>)", self.text))
        # MATLAB writes .* for *, and ends a line with a semicolon.
        text = re.sub(r"\.(?=[*/^])|;\s*$", "", plain_name(text).translate(_SIGNS))
        for number, name, sign in _TOKEN.findall(text):
            if found := re.fullmatch(r"([\d.]+)([eE])([+-]?)(\d+)", number):
                factor, rest = (found[2], f" {found[3]} {found[4]}") if found[3] else (found[2] + found[4], "")
                if factor in declared and found[1] != "1":
                    self.refuse(
                        f"has two readings, since {factor} is a parameter. Write {found[1]}*{factor}{rest} for the "
                        f"product, or {found[1]}*10^({found[3]}{found[4]}) for the number."
                    )
            yield _Token("number" if number else "name" if name else sign.replace("**", "^"), number or name or sign)

    def _next_is(self, *kinds: str) -> bool:
        return bool(self._left) and self._left[-1].kind in kinds

    def _refuse_if_missing(self) -> None:
        if is_missing(self.text):
            self.refuse("marks a value that is missing or not finite. Put a number or a formula in its place.")

    def _stumble(self) -> NoReturn:
        self._refuse_if_missing()
        if found := re.search(r"(?<![\w.])(\d+),(\d+)", self.text):
            whole = f", or {found[1]}{found[2]} if it separates thousands" * (len(found[2]) == 3 and found[1] != "0")
            pair = " Cells with both players' payoffs go under the key payoffs." * (self.text.count(",") == 1)
            self.refuse(f"has a comma. Write {found[1]}.{found[2]} if that is a decimal comma{whole}.{pair}")
        if self._next_is(",") and self.text.count(",") == 1:
            self.refuse("holds two values. Cells with both players' payoffs go under the key payoffs.")
        place = f"at {self._left[-1].text!r}" if self._left else "at its end"
        self.refuse(f"is not arithmetic {place}. It may hold {_ALLOWED}.")

    def _deeper(self, depth: int) -> int:
        if depth >= MAX_DEPTH:
            self.refuse(f"is nested more than {MAX_DEPTH} deep.")
        return depth + 1

    def _sum(self, depth: int) -> Tree:
        tree = self._product(depth)
        while self._next_is("+", "-"):
            tree = (self._left.pop().kind, tree, self._product(depth))
        return tree

    def _product(self, depth: int) -> Tree:
        tree, sign = self._signed(depth), "*"
        while self._next_is("*", "/", "name", "\u221a", *_CLOSING):
            if self._next_is("*", "/"):
                sign = self._left.pop().kind
            elif sign == "/":
                self.refuse("has two readings: a/bc may be a/(b*c) or (a/b)*c. Write the brackets.")
            elif [token.kind for token in self._left[-3:]] == ["]", "number", "["]:
                self.refuse("has two readings: [ ] may hold an index or a factor. Write the *, or a name such as a1.")
            tree = (sign, tree, self._signed(depth))
        if self._next_is("number"):
            self.refuse(
                f"has nothing before {self._left[-1].text}. A product with a number last needs its *, as in r*2."
            )
        return tree

    def _signed(self, depth: int) -> Tree:
        if self._next_is("+", "-"):
            negative, operand = self._left.pop().kind == "-", self._signed(self._deeper(depth))
            return ("negative", operand) if negative else operand
        base = self._atom(depth)
        if not self._next_is("^"):
            return base
        self._left.pop()
        kinds = [token.kind for token in self._left[::-1][self._next_is("+", "-") :][:2]]
        if kinds == ["number", "name"] and re.search(r"(\^|\*\*)[\s+-]*[\d.]+[^\W\d]", self.text.translate(_SIGNS)):
            self.refuse("has two readings: a^2b may be a^(2*b) or (a^2)*b. Write the brackets.")
        return ("^", base, self._signed(self._deeper(depth)))

    def _atom(self, depth: int) -> Tree:
        if self._next_is(*_CLOSING):
            return self._bracketed(depth, 1)[0]
        if not self._next_is("number", "name", "\u221a"):
            self._stumble()
        kind, text = self._left.pop()
        if kind == "\u221a":
            bare, operand = not self._next_is(*_CLOSING), self._atom(self._deeper(depth))
            if bare and self._next_is("name"):
                self.refuse("has two readings: the root may cover one factor or two. Write sqrt(...).")
            return ("sqrt", operand)
        if kind == "number":
            if re.match(r"0\d+$", text) or not re.fullmatch(r"[^_]+(_\d[^_]*)*", text):
                self._stumble()
            if not (value := float(text)) < 1e300:
                self.refuse("holds a number that is not finite.")
            return value
        if text.lower() == "sqrt" and [token.kind for token in self._left[-4:]] == ["{", "]", "number", "["]:
            self.refuse("has two readings: sqrt[3]{a} is a cube root in LaTeX. For that, write a^(1/3).")
        if text.lower() in self._functions and self._next_is(*_CLOSING):
            function = self._functions[text.lower()]
            return (function, *self._bracketed(depth, 2 if function in _OF_TWO_OPERANDS else 1))
        self._refuse_an_index(text)
        self.names.append(text)
        return text

    def _refuse_an_index(self, name: str) -> None:
        """MATLAB's y(2) is an element of y, and in print it would be a product."""
        if [token.kind for token in self._left[-3:]] != [")", "number", "("] or not self._left[-2].text.isdigit():
            return
        if name not in CONSTANTS and name.lower() not in (*_OTHER_FUNCTIONS, *YIELDING_FUNCTIONS):
            number = self._left[-2].text
            self.refuse(
                f"has two readings: {name}({number}) may be the product {name}*{number}, or element {number} of a "
                f"vector {name}. For the product, write the *. For an element, write the name of that share or "
                'parameter. Equations may hold MATLAB\'s y(1) and y(2) if their keys are "dydt(1)" and "dydt(2)".'
            )

    def _bracketed(self, depth: int, count: int) -> list[Tree]:
        inside = []
        for ending in [","] * (count - 1) + [_CLOSING[self._left.pop().kind]]:
            inside.append(self._sum(self._deeper(depth)))
            if not self._next_is(ending):
                self._stumble()
            self._left.pop()
        return inside

    def require_known(self, names: Collection[str]) -> None:
        unknown = [name for name in self.names if name not in names and name not in CONSTANTS]
        if not unknown:
            return
        self._refuse_if_missing()
        for name in unknown:
            if name in ("t", "time", "Time"):
                constant = " If it is a constant, such as a tax, give it one value, with --set or under [parameters]."
                self.refuse(
                    f"uses {name}, which has no value. Payoffs cannot depend on time, only on parameters and on the "
                    f"shares.{constant if name == 't' else ''}"
                )
        name = unknown[0]
        if name.lower() in _OTHER_FUNCTIONS:
            self.refuse(f"uses the function {name}, which is not known here. A formula may hold {_ALLOWED}.")
        if is_missing(name):
            self.refuse(f"holds {name}, which marks a value that is missing or not finite. Put a number in its place.")
        raise MissingValue(
            f"{self.where} uses {name}, which has no value.{self._hint(name, names)} Give it with --set {name}=..., or "
            "in a game file under [parameters], or if it is a share under [shares_1], [shares_2] and so on.",
            name,
        )

    def value(self, parameters: Mapping[str, Any]) -> Any:
        """Returns its value at these values of the parameters."""
        return self.rounded({name: Rounded.typed(value) for name, value in parameters.items()}).value

    def rounded(self, parameters: Mapping[str, Rounded], part: Tree | None = None) -> Rounded:
        """Returns the value and its error bound: of the whole, or of a ``part`` of the tree whose names are known."""
        known = ChainMap(parameters, _ROUNDED_CONSTANTS)  # type: ignore[arg-type]
        if part is None:
            self.require_known(parameters)
        tree = self.tree if part is None else part
        result = _rounded(tree, known)
        bad = np.argwhere(~np.atleast_1d(np.isfinite(result.value)))
        if bad.size:
            shape = np.shape(result.value)
            at = {name: np.atleast_1d(np.broadcast_to(known[name].value, shape))[*bad[0]] for name in names_in(tree)}
            place = ", ".join(f"{name} = {value:g}" for name, value in at.items())
            self.refuse(f"is not a finite number{' at ' if at else ''}{place}.")
        return result

    def _hint(self, name: str, parameters: Collection[str]) -> str:
        for cut in range(1, len(name)):
            if name[:cut] in parameters and name[cut:] in parameters:
                return f" Did you mean {name[:cut]}*{name[cut:]}?"
        if name == "e":
            return " For Euler's number, write exp(1)."
        return nearest(name, parameters) or f" A formula may hold {_ALLOWED}." * (
            len(name) > 2 and f"{name}(" in self.text
        )


def names_in(tree: Tree) -> list[str]:
    if isinstance(tree, tuple):
        return [name for operand in tree[1:] for name in names_in(operand)]
    return [tree] if isinstance(tree, str) else []


def _rounded(tree: Tree, names: Mapping[str, Rounded]) -> Rounded:
    if isinstance(tree, tuple):
        return applied(OPERATIONS[tree[0]], *(_rounded(operand, names) for operand in tree[1:]))
    return names[tree] if isinstance(tree, str) else Rounded.typed(tree)


def evaluate(tree: Tree, names: Mapping[str, Any]) -> Any:
    """Returns its value in plain floats."""
    if isinstance(tree, tuple):
        return OPERATIONS[tree[0]](*(evaluate(operand, names) for operand in tree[1:]))
    return names[tree] if isinstance(tree, str) else tree


def folded(operation: str, first: float, second: float) -> Tree:
    """Returns the result of two numbers. If digits cancel in it, it stays a tree, so that its error can be known."""
    result = _rounded((operation, first, second), {})
    has_cancelled = result.error > 8 * EPSILON * abs(result.value)
    return (operation, first, second) if has_cancelled or not np.isfinite(result.value) else float(result.value)
