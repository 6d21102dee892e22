"""What cannot be combined. Every such refusal comes from here, and so does the manual's table."""

from collections.abc import Callable
from typing import NamedTuple

from .._checks import InputError
from .._games.payoffs import needs_constants
from .._rules.function import FunctionRule
from .._rules.known import RULES
from .._rules.proportional import Proportional
from .._rules.rule import Rule
from .structures import OnALattice, WellMixed

FORMULAS = "payoffs that depend on the shares"
MUTATION = "mutation"
REPLICATOR_TIME = "the replicator time scale"
LINEAR_NOISE = "the linear-noise estimate"
CLOSED_FORMS = "closed forms"
ONE_POPULATION = "integrate_one_population"


class Choices(NamedTuple):
    """All that the table asks of a model."""

    rule: type[Rule] = Proportional
    has_formulas: bool = False
    mutates: bool = False


class Refusal(NamedTuple):
    applies: Callable[[Choices], bool]
    message: str
    """``rule`` is filled in."""


def _only_constants(what: str) -> Refusal:
    return Refusal(lambda model: model.has_formulas, needs_constants(what))


def _only_the_papers_rule(message: str) -> Refusal:
    return Refusal(lambda model: not model.rule.is_linear or model.mutates, message)


_NEEDS_NEIGHBOURS = Refusal(
    lambda model: model.rule.needs_neighbours,
    "rule {rule.word} copies the best of a site's neighbours, and so needs a lattice.",
)

_REFUSALS: dict[str, list[Refusal]] = {
    WellMixed.name: [_NEEDS_NEIGHBOURS],
    OnALattice.name: [
        _only_constants("a lattice"),
        Refusal(
            lambda model: model.rule.lattice_part is None,
            "rule is {rule.title}, which a lattice's kernel cannot call, and a lattice has too many pairs of "
            "payoffs to tabulate it. Use the paper's rule, Fermi(...) or 'best'.",
        ),
    ],
    FORMULAS: [
        Refusal(lambda model: model.rule.needs_constant_payoffs, needs_constants("a rule that is {rule.title}")),
        _NEEDS_NEIGHBOURS,
    ],
    REPLICATOR_TIME: [
        _only_the_papers_rule("time_scale 'replicator' belongs to the paper's rule without mutation. Use 'mcs'.")
    ],
    LINEAR_NOISE: [
        _only_constants(LINEAR_NOISE),
        _NEEDS_NEIGHBOURS,
        Refusal(lambda model: model.mutates, "mutation leaves no outcome to estimate. Drop it, or --estimate."),
    ],
    CLOSED_FORMS: [
        _only_constants("a closed form"),
        _only_the_papers_rule("The closed forms belong to the paper's rule without mutation."),
    ],
    ONE_POPULATION: [
        _only_constants(ONE_POPULATION),
        _only_the_papers_rule(f"{ONE_POPULATION} follows the paper's rule without mutation."),
    ],
}
"""For each use, the choices that it cannot have."""

REFUSED_OPTIONS: dict[str, dict[str, str]] = {
    WellMixed.name: {"snapshots": "snapshots are pictures of a lattice, and no lattice was given."},
    OnALattice.name: {
        name: f"{name} does not apply to a lattice: {reason}. Leave it out."
        for name, reason in {
            "agents": "its side sets their number",
            "method": "it is always exact",
            "tolerance": "it is always exact",
            "starts": "the ODE runs from the lattice's own start",
        }.items()
    },
}
"""For each structure, the options that it does not take."""


def why_not(use: str, choices: Choices) -> str | None:
    """The refusal, or None where it runs."""
    found = (refusal.message for refusal in _REFUSALS[use] if refusal.applies(choices))
    return next((message.format(rule=choices.rule) for message in found), None)


def require_allowed(use: str, choices: Choices) -> None:
    if message := why_not(use, choices):
        raise InputError(message)


def manual_table() -> str:
    """What runs with what, in Markdown. A test holds the manual to it."""
    columns = {f"`{word}`": Choices(rule) for word, rule in RULES.items()}
    columns |= {"a function": Choices(FunctionRule), "formulas": Choices(has_formulas=True)}
    columns[MUTATION] = Choices(mutates=True)
    rows = [["", *columns], ["---"] * (len(columns) + 1)]
    rows += [[use, *("no" if why_not(use, choices) else "yes" for choices in columns.values())] for use in _REFUSALS]
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)
