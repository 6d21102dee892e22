"""The C++ for each operation, in the types of kernels/values.h. Nothing but numbers is ever put into it."""

import math
from typing import NamedTuple

from game_model._agents.limits import EXACT
from game_model._agents.program import DRAWS, Compute, Operand, Variable

from .ranges import Kind, Ranges
from .uniformity import Uniformity

TRUTH, WHOLE, FLOAT, AGENT = "bool", "i64", "double", "Site"
"""The forms in which a value is held, by the names of their uniform types."""
_VARYING = {TRUTH: "Truth", WHOLE: "Small", FLOAT: "Number", AGENT: "Sites"}

_ARITHMETIC = {"add": "{0} + {1}", "subtract": "{0} - {1}", "multiply": "{0} * {1}", "negate": "-{0}"}
_ON_WHOLE_NUMBERS = {
    **_ARITHMETIC,
    "one_if_equal": "one_if_equal({0}, {1})",
    "absolute": "choose({0} < -{0}, -{0}, {0})",
    "minimum": "choose({1} < {0}, {1}, {0})",
    "maximum": "choose({0} < {1}, {1}, {0})",
}
_COMPARISONS = {"less": "{0} < {1}", "at_most": "{0} <= {1}", "equal": "{0} == {1}", "unequal": "{0} != {1}"}
_LOGIC = {"truth": "{0}", "not": "!{0}", "both": "{0} & {1}", "either": "{0} | {1}"}
_ROUNDINGS = {"floor": "round_down", "ceil": "round_up", "trunc": "truncated", "round": "rounded_to_even"}
_BY_PART = {
    **_ROUNDINGS,
    "absolute": "magnitude",
    "minimum": "smaller",
    "maximum": "larger",
    "floor_divide": "floor_quotient",
    "modulo": "floor_remainder",
    "copysign": "with_sign",
    "sqrt": "square_root",
    "exp": "exponential",
    "log": "logarithm",
    "log2": "logarithm_2",
    "log10": "logarithm_10",
    "power": "power",
}
"""The functions of floats that work on a whole vector."""
_RARE_FUNCTIONS = {
    "log1p": "log_one_plus",
    "expm1": "exp_less_one",
    "sin": "sine",
    "cos": "cosine",
    "tan": "tangent",
    "asin": "arcsine",
    "acos": "arccosine",
    "atan": "arctangent",
    "atan2": "angle",
    "sinh": "hyperbolic_sine",
    "cosh": "hyperbolic_cosine",
    "tanh": "hyperbolic_tangent",
    "hypot": "hypotenuse",
    "erf": "error_function",
    "factorial": "factorial",
    "comb": "combinations",
}
_BY_LANE = {
    "bit_and": (WHOLE, "i64({0}) & i64({1})"),
    "bit_or": (WHOLE, "i64({0}) | i64({1})"),
    "bit_xor": (WHOLE, "i64({0}) ^ i64({1})"),
    "size": (WHOLE, "i64(run.space.size)"),
    "mcs": (WHOLE, "mcs"),
    "index": (WHOLE, "run.space.index({0})"),
    "degree": (WHOLE, "run.space.degree({0})"),
    "row": (WHOLE, "run.space.row({0})"),
    "column": (WHOLE, "i64({0}.column)"),
    "agent_at": (AGENT, "run.space.site_of(inside({0}, run.space.size))"),
    "neighbour": (AGENT, "run.space.neighbour({0}, i64({1}))"),
    "weight": (FLOAT, "run.space.weight({0}, i64({1}))"),
    "count_of_followers": (WHOLE, "run.space.reversed().degree({0})"),
    "follower": (AGENT, "run.space.reversed().neighbour({0}, i64({1}))"),
    "random_follower": (AGENT, "run.space.reversed().random_neighbour({0}, {word})"),
    "shuffled_agent": (AGENT, "run.shuffled_agent({0}, {1})"),
    "shuffle": (TRUTH, "run.shuffle({0}, {word})"),
    "random": (FLOAT, "uniform_from({word})"),
    "logistic": (FLOAT, "logistic_from({word})"),
    "normal": (FLOAT, "normal_from({word})"),
    "random_agent": (AGENT, "run.space.random_site({word})"),
    "random_neighbour": (AGENT, "run.space.random_neighbour({0}, {word})"),
}
"""The operations that take one lane at a time, each with the form of its result. ``word`` is a random word."""


class Code(NamedTuple):
    """An expression of C++."""

    text: str
    form: str
    varies: bool

    @property
    def type(self) -> str:
        return _VARYING[self.form] if self.varies else self.form

    def to(self, form: str, varies: bool) -> "Code":
        """Returns it converted to this form. A uniform value may become a varying one, and not the reverse."""
        code = self
        if code.form != form:
            code = code._replace(form=form)
            code = code._replace(text=f"{code.type}({code.text})")
        return Code(f"{_VARYING[form]}({code.text})", form, True) if varies and not code.varies else code

    @property
    def in_a_lane(self) -> str:
        """Its value in the lane ``l``."""
        return f"lane({self.text}, l)" if self.varies else self.text


def by_lane(text: str, form: str, varies: bool) -> Code:
    """Returns the code of a value whose lane ``l`` is this text. It does not know that a whole number fits a byte."""
    form = FLOAT if varies and form == WHOLE else form
    return Code(f"BY_LANE({_VARYING[form]}, {form}({text}))" if varies else f"({text})", form, varies)


class Operations:
    def __init__(self, ranges: Ranges, uniformity: Uniformity) -> None:
        self._ranges, self._uniformity = ranges, uniformity
        self._names: dict[Variable, str] = {}

    def code_of(self, operand: Operand) -> Code:
        varies = self._uniformity.varies(operand)
        if isinstance(operand, Variable):
            name = self._names.setdefault(operand, f"v{len(self._names)}")
            return Code(name, AGENT if operand.is_agent else self._form([operand], varies), varies)
        form = self._form([operand], False)
        if form == FLOAT:
            text = float(operand).hex() if math.isfinite(operand) else "INFINITE" if operand > 0 else "-INFINITE"
            return Code(f"({text})", FLOAT, False)
        return Code(f"{form}({int(operand)})", form, False)

    def _form(self, operands: list[Operand], varies: bool) -> str:
        """Returns the narrowest form that holds all these numbers."""
        own = [self._ranges.of(operand) for operand in operands]
        if all(one.kind is Kind.TRUTH for one in own):
            return TRUTH
        bounds = (-128, 127) if varies else (-EXACT, EXACT)
        return WHOLE if all(one.lies_within(*bounds) for one in own) else FLOAT

    def is_quick(self, instruction: Compute) -> bool:
        """Tells whether the operation takes only a few of the processor's instructions for each part."""
        is_by_lane = instruction.operation in _BY_LANE and self._uniformity.varies(instruction.target)
        slow = (*_RARE_FUNCTIONS, "exp", "log", "log2", "log10", "power", *DRAWS)
        return not is_by_lane and instruction.operation not in slow

    def result_of(self, instruction: Compute, word: str) -> Code:
        """Returns the code of an instruction's value. ``word`` is that of its random word, if it draws."""
        operation, operands = instruction.operation, list(instruction.operands)
        codes = [self.code_of(operand) for operand in operands]
        varies, target = any(code.varies for code in codes), self.code_of(instruction.target)

        def filled(template: str, form: str, result: str | None = None) -> Code:
            return Code(f"({template.format(*(code.to(form, varies).text for code in codes))})", result or form, varies)

        if operation == "copy" or (operation in _ROUNDINGS and self._ranges.of(operands[0]).is_whole):
            return codes[0]
        if operation == "float":  # a whole number that is held as a float may be -0.0, which no int of Python is
            may_be_minus_zero = codes[0].form == FLOAT and self._ranges.of(operands[0]).is_whole
            return filled("{0} + " + _constant(0.0, varies), FLOAT) if may_be_minus_zero else codes[0]
        if operation == "choose":
            yes, no = (code.to(target.form, varies).text for code in codes[1:])
            return Code(f"choose({codes[0].to(TRUTH, varies).text}, {yes}, {no})", target.form, varies)
        if operation in _LOGIC:
            return filled(("Truth" if varies else "bool") + f"({_LOGIC[operation]})", TRUTH)
        if operation in _COMPARISONS:
            return filled(_COMPARISONS[operation], FLOAT if self._form(operands, varies) == FLOAT else WHOLE, TRUTH)
        if operation in _ON_WHOLE_NUMBERS and target.form == WHOLE and self._form(operands, varies) != FLOAT:
            return filled(_ON_WHOLE_NUMBERS[operation], WHOLE)
        if operation in _BY_LANE:
            form, template = _BY_LANE[operation]
            return by_lane(template.format(*(code.in_a_lane for code in codes), word=word), form, varies)
        if operation in _RARE_FUNCTIONS:
            arguments = ", ".join(f"double({code.in_a_lane})" for code in codes)
            return by_lane(f"{_RARE_FUNCTIONS[operation]}({arguments})", FLOAT, varies)
        template, is_a_test = _on_floats(operation, len(codes), varies)
        return filled(template, FLOAT, TRUTH if is_a_test else FLOAT)


def _constant(value: float, varies: bool) -> str:
    return Code(value.hex(), FLOAT, False).to(FLOAT, varies).text


def _on_floats(operation: str, count: int, varies: bool) -> tuple[str, bool]:
    """Returns the template of an operation on so many floats, and whether it gives a truth."""

    def called(function: str, arguments: str) -> str:
        return f"BY_PART({function}, {arguments})" if varies else f"{function}({arguments})"

    tests = {
        "is_nan": "{0} != {0}",
        "has_fraction": called("round_down", "{0}") + " != {0}",
        "is_too_large": f"!({called('magnitude', '{0}')} < {_constant(float(EXACT), varies)})",
        "has_a_vast_quotient": f"{_constant(EXACT / 4, varies)} < {called('magnitude', '{0} / {1}')}",
    }
    if operation in tests:
        return tests[operation], True
    if operation in _BY_PART:
        return called(_BY_PART[operation], "{0}, {1}" if count == 2 else "{0}"), False
    return {**_ARITHMETIC, "divide": "{0} / {1}", "integer_below": called("round_down", "{0} * {1}")}[operation], False
