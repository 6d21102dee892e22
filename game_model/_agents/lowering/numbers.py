"""Lowers arithmetic and the functions of ``math``, each with the checks under which Python would raise an error."""

import ast
import contextlib
import enum
import math
from typing import Any

from .. import arithmetic, faults
from ..faults import Fault, FaultError
from ..limits import EXACT
from ..program import Operand, Variable
from ..reading.constants import is_a_float_exactly
from ..reading.fields import bounds_of
from .builder import Builder

_PLAIN = {ast.Add: "add", ast.Sub: "subtract", ast.Mult: "multiply"}
_DIVISIONS = {ast.Div: "divide", ast.FloorDiv: "floor_divide", ast.Mod: "modulo"}
_OF_BITS = {ast.BitAnd: "bit_and", ast.BitOr: "bit_or", ast.BitXor: "bit_xor"}
_MAY_OVERFLOW = ("power", "expm1", "sinh", "cosh", "comb", "factorial")


def combined(builder: Builder, sign: ast.operator, left: Operand, right: Operand) -> Operand:
    kind = type(sign)
    if kind in _PLAIN:
        return builder.compute(_PLAIN[kind], left, right)
    if kind in _DIVISIONS:
        builder.check(builder.compute("equal", right, 0), faults.DIVISION_BY_ZERO)
        if kind is not ast.Div and (isinstance(left, Variable) or isinstance(right, Variable)):
            builder.check(builder.compute("has_a_vast_quotient", left, right), faults.TOO_LARGE)
        return builder.compute(_DIVISIONS[kind], left, right)
    if kind is ast.Pow:
        return _power(builder, left, right)
    if kind in _OF_BITS:
        return builder.compute(_OF_BITS[kind], whole(builder, left), whole(builder, right))
    if kind in (ast.LShift, ast.RShift):
        builder.check(builder.compute("less", right, 0), faults.OUTSIDE_THE_DOMAIN)
        factor = _power(builder, 2, builder.compute("maximum", whole(builder, right), 0))
        return builder.compute("multiply" if kind is ast.LShift else "floor_divide", whole(builder, left), factor)
    raise builder.refusal("An agent model has no `@`. Write the product as a `sum` over a `range`.")


def _power(builder: Builder, base: Operand, exponent: Operand) -> Operand:
    if isinstance(base, int) and isinstance(exponent, int) and exponent >= 0:
        with contextlib.suppress(FaultError):
            if is_a_float_exactly(value := arithmetic.power(base, exponent)):
                return value
    if isinstance(exponent, int) and exponent == 2:
        return builder.compute("multiply", base, base)
    is_a_pole = builder.compute("both", builder.compute("equal", base, 0), builder.compute("less", exponent, 0))
    builder.check(is_a_pole, faults.DIVISION_BY_ZERO)
    return _in_its_domain(builder, "power", base, exponent)


def _in_its_domain(builder: Builder, operation: str, *operands: Operand) -> Operand:
    """Outside its domain, a kernel's function gives NaN."""
    result = builder.compute(operation, *operands)
    builder.check(builder.compute("is_nan", result), faults.OUTSIDE_THE_DOMAIN)
    if operation in _MAY_OVERFLOW:
        overflows = _is_infinite(builder, result)
        for operand in operands:
            overflows = builder.compute("both", overflows, builder.compute("not", _is_infinite(builder, operand)))
        builder.check(overflows, faults.TOO_LARGE)
    return result


def _is_infinite(builder: Builder, value: Operand) -> Operand:
    return builder.compute("equal", builder.compute("absolute", value), math.inf)


def math_function(builder: Builder, name: str, operands: list[Operand]) -> Operand | None:
    """Returns the result of a function of ``math``, or None if that does not take so many arguments."""
    match name, operands:
        case "exp", [x]:
            return builder.compute("exp", x)
        case "log", [x]:
            return _in_its_domain(builder, "log", x)
        case "log", [x, base]:
            return combined(builder, ast.Div(), *(_in_its_domain(builder, "log", one) for one in (x, base)))
        case "pow", [base, exponent]:
            return _power(builder, builder.compute("float", base), exponent)
        case (("floor" | "ceil" | "trunc"), [x]):
            return rounded(builder, name, x)
        case "fabs", [x]:
            return builder.compute("absolute", builder.compute("float", x))
        case "isnan", [x]:
            return builder.compute("is_nan", x)
        case "isinf", [x]:
            return _is_infinite(builder, x)
        case "isfinite", [x]:
            return builder.compute("less", builder.compute("absolute", x), math.inf)
        case ("comb", [_, _]) | ("factorial", [_]):
            for operand in operands:
                builder.check(builder.compute("less", operand, 0), faults.OUTSIDE_THE_DOMAIN)
            return _in_its_domain(builder, name, *(whole(builder, operand) for operand in operands))
        case _, [x] if name in arithmetic.OF_ONE_FLOAT:
            return _in_its_domain(builder, name, x)
        case _, [x, y] if name in arithmetic.OF_TWO_FLOATS:
            return _in_its_domain(builder, name, builder.compute("float", x), builder.compute("float", y))
    return None


def rounded(builder: Builder, operation: str, value: Operand) -> Operand:
    return builder.compute(operation, no_nan(builder, value))


def no_nan(builder: Builder, value: Operand) -> Operand:
    builder.check(builder.compute("is_nan", value), faults.NOT_A_NUMBER)
    return value


def whole(builder: Builder, value: Operand) -> Operand:
    """Returns the value as a whole number, and stops the run if it is none."""
    if not isinstance(value, Variable) and value % 1 == 0 and abs(value) < EXACT:
        return int(value)
    builder.check(builder.compute("has_fraction", value), faults.NOT_WHOLE)
    return builder.compute("floor", value)


def within(builder: Builder, value: Operand, low: Operand, high: Operand, fault: Fault) -> Variable:
    """Returns the value as a whole number from ``low`` to ``high``, and stops the run if it is none."""
    is_outside = builder.compute("either", builder.compute("less", value, low), builder.compute("less", high, value))
    builder.check(builder.compute("either", builder.compute("has_fraction", value), is_outside), fault)
    return builder.compute("within", value, low, high)


def fitted(builder: Builder, value: Operand, kind: Any, fault: Fault) -> Operand:
    """Returns the value as one of a field's kind, and stops the run if it does not fit."""
    if kind is float:
        return no_nan(builder, value)
    low, high = bounds_of(kind)
    result = within(builder, value, low, high, fault)
    if isinstance(kind, enum.EnumType):
        members: list[int] = list(kind)
        if len(members) <= high - low:  # its numbers have gaps
            is_no_member: Operand = True
            for member in members:
                is_no_member = builder.compute("both", is_no_member, builder.compute("unequal", value, member))
            builder.check(is_no_member, fault)
        result.enum = kind
    return result


def compared(builder: Builder, sign: ast.cmpop, left: Operand, right: Operand) -> Operand:
    """A NaN would make a comparison false in silence, so it stops the run."""
    left, right = no_nan(builder, left), no_nan(builder, right)
    if isinstance(sign, ast.Gt | ast.GtE):
        left, right = right, left
    if isinstance(sign, ast.Lt | ast.Gt | ast.LtE | ast.GtE):
        return builder.compute("less" if isinstance(sign, ast.Lt | ast.Gt) else "at_most", left, right)
    return builder.compute("equal" if isinstance(sign, ast.Eq | ast.Is) else "unequal", left, right)
