"""Turns a user's function of two payoffs into instructions, by calling it on stand-ins that note what is done to them.

Under complete matching the payoffs change with the state, so no table can hold the function's values. As instructions,
the kernels and the ODE can run it. The function is called once for each way through its ``if``s.
"""

import functools
import math
import numbers
import types
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._formulas.instructions import OPERATIONS

_MOST_STEPS, _MOST_DECISIONS = 200, 6
_COMPARISONS = {"less": "<", "less_equal": "<=", "equal": "=="}
_COMPOSED: dict[str, Callable[..., Any]] = {
    "greater": lambda a, b: np.less(b, a),
    "greater_equal": lambda a, b: np.less_equal(b, a),
    "not_equal": lambda a, b: 1 - np.equal(a, b),
    "positive": lambda a: a,
    "fabs": np.absolute,
    "tanh": lambda a: 1 - 2 / (np.exp(2 * a) + 1),
    "expit": lambda a: 1 / (1 + np.exp(-a)),
    "clip": lambda a, low, high: np.minimum(np.maximum(a, low), high),
}
_FOR_MATH = {name: getattr(np, name) for name in ("exp", "log", "sqrt", "tanh", "fabs", "pow")}


@dataclass(frozen=True)
class Traced:
    """Its values are the target's payoff, the reference's, and then one for each instruction. Names are NumPy's."""

    instructions: tuple[tuple[Any, ...], ...]
    result: int

    @property
    def has_branches(self) -> bool:
        return any(instruction[0] in _COMPARISONS for instruction in self.instructions)

    def walk(self, inputs: Sequence[Any], constant: Callable[[float], Any], apply: Callable[..., Any]) -> Any:
        values = list(inputs)
        for name, *rest in self.instructions:
            values.append(constant(rest[0]) if name == "constant" else apply(name, *(values[at] for at in rest)))
        return values[self.result]

    def value(self, xp: Any, target: Any, reference: Any) -> Any:
        with np.errstate(all="ignore"):
            found = self.walk((target, reference), float, lambda name, *operands: getattr(xp, name)(*operands) * 1.0)
        return xp.broadcast_to(found, target.shape)

    def source(self) -> str:
        """The body of a kernel's function. Only numbers and our own operations' names go in."""
        lines: list[str] = []

        def line(name: str, *operands: str) -> str:
            value = f"Points::{name}({', '.join(operands)})"
            if name in _COMPARISONS:
                value = f"{operands[0]} {_COMPARISONS[name]} {operands[1]} ? wide(1.0) : Wide{{}}"
            elif name == "where":
                value = "{} != 0.0 ? {} : {}".format(*operands)
            lines.append(f"const Wide v{len(lines)} = {value};")
            return f"v{len(lines) - 1}"

        result = self.walk(("target", "reference"), lambda number: f"wide({number.hex()})", line)
        return " ".join([*lines, f"return {result};"])


class _Undecided(BaseException):
    """The function has asked a question for which this call has no answer. No ``except`` of its own may catch that."""


class _Tape:
    def __init__(self) -> None:
        self.places: dict[tuple[Any, ...], int] = {}
        self.answers: dict[int, bool] = {}

    def place(self, value: Any) -> int:
        if isinstance(value, _StandIn):
            return value.place
        if not isinstance(value, numbers.Real) or not math.isfinite(value):
            raise TypeError(f"it uses {value!r:.40}, which is no finite number")
        return self.instruction("constant", float(value))

    def instruction(self, *instruction: Any) -> int:
        if len(self.places) > _MOST_STEPS:
            raise TypeError(f"it takes over {_MOST_STEPS} operations")
        return self.places.setdefault(instruction, len(self.places) + 2)

    def explored(self, function: Callable[..., Any], answers: dict[int, bool]) -> int:
        if len(answers) > _MOST_DECISIONS:
            raise TypeError(f"it makes over {_MOST_DECISIONS} decisions in a row")
        try:
            self.answers = answers
            return self.place(function(_StandIn(self, 0), _StandIn(self, 1)))
        except _Undecided as asked:
            question = asked.args[0]
        ways = [self.explored(function, answers | {question: answer}) for answer in (True, False)]
        return self.instruction("where", question, *ways)


class _StandIn(np.lib.mixins.NDArrayOperatorsMixin):
    def __init__(self, tape: _Tape, place: int) -> None:
        self.tape, self.place = tape, place

    def _applied(self, name: str, operands: Sequence[Any]) -> Any:
        if name in _COMPOSED:
            return _COMPOSED[name](*operands)
        if name not in (*OPERATIONS.values(), *_COMPARISONS, "where"):
            raise TypeError(f"it uses {name}")
        return _StandIn(self.tape, self.tape.instruction(name, *map(self.tape.place, operands)))

    def __array_ufunc__(self, ufunc: Any, method: str, *operands: Any, **_: Any) -> Any:
        return self._applied(ufunc.__name__ if method == "__call__" else method, operands)

    def __array_function__(self, function: Any, _: Any, operands: Sequence[Any], keywords: Any) -> Any:
        return self._applied(function.__name__, operands)

    def __bool__(self) -> bool:
        question = self.tape.instruction("equal", self.place, self.tape.place(0.0))
        if question not in self.tape.answers:
            raise _Undecided(question)
        return not self.tape.answers[question]

    def __float__(self) -> float:
        raise TypeError("it hands a payoff to a function that takes only plain numbers")


def _with_numpy(function: Callable[..., Any]) -> Callable[..., Any]:
    """A copy in which ``math``, ``max`` and ``min`` are NumPy's, which take stand-ins."""
    if not isinstance(function, types.FunctionType):
        return function

    def extreme(of_two: np.ufunc) -> Callable[..., Any]:
        return lambda *given: functools.reduce(of_two, given if len(given) > 1 else given[0])

    swaps = {id(getattr(math, name)): ours for name, ours in _FOR_MATH.items()}
    swaps[id(math)] = types.SimpleNamespace(**vars(math) | _FOR_MATH)
    names = {"max": extreme(np.maximum), "min": extreme(np.minimum)}
    names |= {name: swaps.get(id(value), value) for name, value in function.__globals__.items()}
    copy = types.FunctionType(function.__code__, names, None, function.__defaults__, function.__closure__)
    copy.__kwdefaults__ = function.__kwdefaults__
    return copy


def traced(function: Callable[[float, float], float]) -> Traced | str:
    """The instructions, or else why there are none."""
    tape = _Tape()
    try:
        result = tape.explored(_with_numpy(function), {})
    except Exception as error:  # the user's code may raise anything
        return str(error) or type(error).__name__
    found = Traced(tuple(tape.places), result)
    pairs = np.random.default_rng(0).normal(size=(2, 60)) * np.repeat([0.1, 1, 10], 20)
    for target, reference, ours in zip(*pairs.tolist(), found.value(np, *pairs).tolist(), strict=True):
        try:
            with warnings.catch_warnings(action="ignore"):
                theirs = float(function(target, reference))
        except Exception:  # it need have no value at payoffs that its game does not have
            continue
        if abs(ours - theirs) > 1e-9 * max(abs(theirs), 1):
            return "its value depends on more than the two payoffs"
    return found
