"""SymPy's expressions as text that our own reader takes back, and as LaTeX. Users' names go in last, as text."""

import re
from collections.abc import Sequence
from typing import Any

import sympy

from game_model._latex import name_in_latex

_SPELLINGS = {"**": "^", "Abs(": "abs(", "Max(": "max(", "Min(": "min(", "oo": "inf"}


def _with_decimals(expression: Any) -> Any:
    """Two fifths reads as 0.4, as it was typed. A third stays a fraction, and so does the half of a root."""
    roots = {power: power for power in expression.atoms(sympy.Pow) if power.exp.is_Rational and power.base.is_Symbol}
    fractions = (number for number in expression.atoms(sympy.Rational) if number.q > 1 and 10**20 % number.q == 0)
    return expression.xreplace(roots | {number: sympy.Float(number, 15) for number in fractions})


def as_text(expression: Any, names: Sequence[str]) -> str:
    text = re.sub(r"\bE\b", "exp(1)", sympy.sstr(_with_decimals(expression), full_prec=False))
    for theirs, ours in _SPELLINGS.items():
        text = text.replace(theirs, ours)
    return re.sub(r"p(\d{4})", lambda found: names[int(found[1])], text)


def as_latex(expression: Any, names: Sequence[str]) -> str:
    marks = {symbol: f"@{symbol.name[1:]}@" for symbol in expression.free_symbols}
    text = sympy.latex(_with_decimals(expression), symbol_names=marks, ln_notation=True)
    return re.sub(r"@(\d{4})@", lambda found: _in_latex(names[int(found[1])]), text)


def _in_latex(spelling: str) -> str:
    return name_in_latex(spelling) if spelling.isidentifier() else spelling


def sides(expression: Any) -> tuple[Any, Any]:
    """It is negative where the first of these is less than the second."""
    terms = sympy.Add.make_args(expression)
    gains = sympy.Add(*(term for term in terms if not term.could_extract_minus_sign()))
    return gains, sympy.Add(*(-term for term in terms if term.could_extract_minus_sign()))
