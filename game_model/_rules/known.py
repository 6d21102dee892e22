"""The rules that have a word, and the rule that an argument stands for."""

from collections.abc import Callable

from .._checks import InputError
from .._games.grid import Parameter
from .best import Best
from .best_response import BestResponse
from .fermi import Fermi, FermiRule
from .function import FunctionRule
from .logit import Logit, LogitRule
from .moran import MORAN_RULES, Moran, moran_rule
from .proportional import Proportional
from .rule import Rule

RULES: dict[str, type[Rule]] = {
    rule.word: rule for rule in (Proportional, FermiRule, *MORAN_RULES, LogitRule, BestResponse, Best)
}
DEFAULT_RULE = Proportional

GivenRule = Fermi | Moran | Logit | Callable[[float, float], float] | str | Rule | None
"""``None`` is the paper's rule. A function takes the target's payoff, then the reference's."""


def recorded_rule(word: str) -> type[Rule]:
    """Returns the rule whose word a result records."""
    return RULES.get(word, FunctionRule)


def rule_of(given: GivenRule, intensity: Parameter | None = None) -> Rule:
    """A rule may also be given by the word and the ``intensity`` that a result records."""
    named = RULES.get(given) if isinstance(given, str) else None
    if named and named.takes_intensity:
        if intensity is None:
            raise InputError(f"rule {given!r} needs its intensity, as in intensity=2. A result records that too.")
        return named(intensity)
    if intensity is not None:
        raise InputError("intensity goes with rule='fermi', 'moran' or 'logit'. Leave it out, or give one of those.")
    if named or given is None:
        return (named or DEFAULT_RULE)()
    if isinstance(given, Rule):
        return given
    if isinstance(given, Fermi):
        return FermiRule(given.intensity)
    if isinstance(given, Moran):
        return moran_rule(given.fitness, given.order)(given.intensity)
    if isinstance(given, Logit):
        return LogitRule(given.intensity)
    if callable(given) and not isinstance(given, type):
        return FunctionRule(given)
    if isinstance(given, str) and given == FunctionRule.word:
        raise InputError("rule 'custom' stands for a Python function, which a result cannot hold. Pass the function.")
    raise InputError(
        f"rule {given!r} is not {', '.join(map(repr, RULES))}, Fermi(...), Moran(...), Logit(...) or a function."
    )
