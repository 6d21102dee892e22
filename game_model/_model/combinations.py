"""What cannot be combined. Every such refusal comes from here, and so does the manual's table."""

from collections.abc import Callable
from typing import NamedTuple

from .._checks import InputError
from .._games.payoffs import needs_constants
from .._populations import IN_WORDS, StrategyCounts, shape_text
from .._rules.function import FunctionRule
from .._rules.known import RULES
from .._rules.proportional import Proportional
from .._rules.rule import Rule
from .._structures.structures import CompleteMatching, OnAGraph, OnALattice, SingleMatching

_MOST_FOR_PAIRS = 8
"""Strategies of a population, under single matching, on a lattice and on a graph."""

ODE = "the ODE"
INVASION = "invasion"
MUTATION = "mutation"
REPLICATOR_TIME = "the replicator time scale"
LINEAR_NOISE = "the linear-noise estimate"
CLOSED_FORMS = "closed forms"


class Choices(NamedTuple):
    """All that the table asks of a model."""

    rule: type[Rule] = Proportional
    has_formulas: bool = False
    mutates: bool = False
    n_strategies: StrategyCounts = (2, 2)
    takes_means: bool = False
    has_only_means: bool = False
    is_synchronous: bool = False
    is_in_groups: bool = False


class Refusal(NamedTuple):
    applies: Callable[[Choices], bool]
    message: str
    """``rule``, ``shape`` and ``populations`` are filled in."""


def _only_constants(what: str) -> Refusal:
    return Refusal(lambda model: model.has_formulas, needs_constants(what))


def _only_the_papers_rule(message: str) -> Refusal:
    return Refusal(lambda model: not model.rule.is_linear or model.mutates, message)


_NEEDS_NEIGHBOURS = Refusal(
    lambda model: model.rule.needs_neighbours,
    "rule {rule.word} copies the best of a site's neighbours, and so needs a lattice or a graph.",
)

_USE_COMPLETE = "Use matching 'complete' (--matching complete), with no lattice or graph."
_NEEDS_MEANS = Refusal(
    lambda model: model.rule.needs_means, f"rule {{rule.word}} needs each strategy's mean payoff. {_USE_COMPLETE}"
)
_HAS_ONLY_MEANS = Refusal(
    lambda model: model.has_only_means,
    f"A game of equations or fitnesses gives each strategy's mean payoff, and none of a single game. {_USE_COMPLETE}",
)


def _few_strategies(what: str) -> Refusal:
    message = (
        f"The game is {{shape}}, and {what} takes up to {_MOST_FOR_PAIRS} strategies a population. {_USE_COMPLETE}"
    )
    return Refusal(lambda model: max(model.n_strategies) > _MOST_FOR_PAIRS, message)


def _only_two_populations(what: str, advice: str = "") -> Refusal:
    return Refusal(
        lambda model: len(model.n_strategies) != 2, f"The game has {{populations}}, and {what} needs two.{advice}"
    )


def _in_space(where: str) -> list[Refusal]:
    return [
        _HAS_ONLY_MEANS,
        Refusal(
            lambda model: model.rule.spatial_part.has_one_reference and not model.rule.has_a_chance,
            f"rule {{rule.word}} does not say how an agent chooses on {where}. Use it in well-mixed populations.",
        ),
        Refusal(
            lambda model: model.is_synchronous and model.rule.spatial_part.draws_a_parent,
            "update 'synchronous' lets every agent choose at once, and birth-death has one parent a step. Use update "
            "'random', or the order 'death-birth'.",
        ),
        Refusal(
            lambda model: len(model.n_strategies) > 2,
            f"The game has {{populations}}, and {where} holds two. {_USE_COMPLETE}",
        ),
        _few_strategies(where),
    ]


_REFUSALS: dict[str, list[Refusal]] = {
    SingleMatching.name: [
        _NEEDS_NEIGHBOURS,
        Refusal(
            lambda model: model.is_in_groups, f"A group game has no single game between two agents. {_USE_COMPLETE}"
        ),
        _NEEDS_MEANS,
        _HAS_ONLY_MEANS,
        _only_two_populations(SingleMatching.name, f" {_USE_COMPLETE}"),
        _few_strategies(SingleMatching.name),
        Refusal(
            lambda model: model.rule.is_tabulated and model.has_formulas,
            needs_constants("under single matching a rule that is {rule.title}") + f" {_USE_COMPLETE}",
        ),
    ],
    CompleteMatching.name: [_NEEDS_NEIGHBOURS],
    OnALattice.name: _in_space(OnALattice.name),
    OnAGraph.name: _in_space(OnAGraph.name),
    ODE: [
        _NEEDS_NEIGHBOURS,
        Refusal(
            lambda model: not model.rule.has_a_flow,
            "rule {rule.word} has no ODE, since its flow jumps wherever two strategies tie. Use Logit with a large "
            "intensity (--rule logit --intensity 100), which tends to it.",
        ),
    ],
    INVASION: [
        _NEEDS_NEIGHBOURS,
        Refusal(
            lambda model: not model.rule.only_copies,
            "rule {rule.word} brings back absent strategies by itself, so the chain does not wait for a mutant. Use "
            "Fermi or Moran, or `fixation` for the stationary law.",
        ),
        Refusal(lambda model: model.mutates, "mutation is rare in this limit, and has no value. Leave it out."),
    ],
    REPLICATOR_TIME: [
        _only_the_papers_rule("time_scale 'replicator' belongs to the paper's rule without mutation. Use 'mcs'.")
    ],
    LINEAR_NOISE: [
        _only_constants(LINEAR_NOISE),
        _NEEDS_NEIGHBOURS,
        Refusal(
            lambda model: model.takes_means or model.rule.needs_means or len(model.n_strategies) != 2,
            f"Only single matching has {LINEAR_NOISE}. Use `fixation` without --estimate, or `simulate`.",
        ),
        Refusal(lambda model: model.mutates, "mutation leaves no outcome to estimate. Drop it, or --estimate."),
    ],
    CLOSED_FORMS: [
        _only_constants("a closed form"),
        _only_two_populations("a closed form"),
        _only_the_papers_rule("The closed forms belong to the paper's rule without mutation."),
    ],
}
"""For each use, the choices that it cannot have."""

_WELL_MIXED = {"snapshots": "snapshots are pictures of a lattice or a graph, and neither was given."}


def _not_in_space(where: str, size: str) -> dict[str, str]:
    reasons = {
        "agents": f"{size} their number",
        "matching": "an agent plays its neighbours",
        "method": "it is always exact",
        "tolerance": "it is always exact",
        "starts": "the ODE runs from its own start",
    }
    return {name: f"{name} does not apply to {where}: {reason}. Leave it out." for name, reason in reasons.items()}


REFUSED_OPTIONS: dict[str, dict[str, str]] = {
    SingleMatching.name: _WELL_MIXED,
    CompleteMatching.name: _WELL_MIXED,
    OnALattice.name: _not_in_space(OnALattice.name, "its side sets"),
    OnAGraph.name: _not_in_space(OnAGraph.name, "its nodes set"),
}
"""For each structure, the options that it does not take."""


def why_not(use: str, choices: Choices) -> str | None:
    """The refusal, or None where it runs."""
    found = (refusal.message for refusal in _REFUSALS[use] if refusal.applies(choices))
    words = {
        "rule": choices.rule,
        "shape": shape_text(choices.n_strategies),
        "populations": IN_WORDS[len(choices.n_strategies)],
    }
    return next((message.format(**words) for message in found), None)


def require_allowed(use: str, choices: Choices) -> None:
    if message := why_not(use, choices):
        raise InputError(message)


def default_matching(choices: Choices) -> str:
    """The paper's, wherever that runs."""
    return "complete" if why_not(SingleMatching.name, choices) else "single"


def manual_table() -> str:
    """What runs with what, in Markdown. A test holds the manual to it."""
    columns = {f"`{word}`": Choices(rule) for word, rule in RULES.items() if not word.startswith("moran-")}
    columns |= {"a function": Choices(FunctionRule), "formulas": Choices(has_formulas=True)}
    columns["groups"] = Choices(has_formulas=True, n_strategies=(2,), is_in_groups=True)
    columns[MUTATION] = Choices(mutates=True)
    columns |= {"one population": Choices(n_strategies=(2,)), "three or four": Choices(n_strategies=(2, 2, 2))}
    rows = [["", *columns], ["---"] * (len(columns) + 1)]
    rows += [[use, *("no" if why_not(use, choices) else "yes" for choices in columns.values())] for use in _REFUSALS]
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)
