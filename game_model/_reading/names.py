"""The names of strategies, and the labels that they make."""

import itertools
import string
import unicodedata
from collections.abc import Iterable, Sequence

from .._checks import InputError
from .._populations import IN_WORDS

MAX_NAME = 40

Names = Sequence[str] | None
Strategies = Sequence[Sequence[str]]
"""The names in each population."""


def strategy_names(names: Sequence[Names], n_strategies: Sequence[int]) -> tuple[tuple[str, ...], ...]:
    """A population with none of its own takes the first one's, if it has as many strategies."""
    for z in range(len(n_strategies), len(names)):
        if names[z] is not None:
            raise InputError(f"strategies_{z + 1} is given, and the game has {IN_WORDS[len(n_strategies)]}.")
    given = [*names, *[None] * len(n_strategies)]
    return tuple(
        _names(f"strategies_{z + 1}", given[0] if given[z] is None and k == n_strategies[0] else given[z], k)
        for z, k in enumerate(n_strategies)
    )


def are_usable(names: Sequence[str]) -> bool:
    return len(set(names)) == len(names) and all(0 < len(name) <= MAX_NAME and name.isprintable() for name in names)


def population_names(names: Names, count: int) -> tuple[str, ...] | None:
    return None if names is None else _names("populations", names, count, "population")


def _names(argument: str, names: Names, count: int, each: str = "row of payoffs") -> tuple[str, ...]:
    if names is None:
        return tuple(string.ascii_uppercase[:count])
    if isinstance(names, str) or not hasattr(names, "__len__") or len(names) != count:
        raise InputError(f"{argument} {names!r} must be a list of {count} names, one for each {each}.")
    for name in names:
        visible = isinstance(name, str) and all(unicodedata.category(letter)[0] != "C" for letter in name)
        if not visible or not name.strip() or len(name) > MAX_NAME:
            raise InputError(f"{argument} holds {name!r}. A name is 1 to {MAX_NAME} printable characters.")
    if len(set(names)) < count:
        raise InputError(f"{argument} {list(names)} holds a name twice.")
    return tuple(str(name) for name in names)


def label_of(survivors: Iterable[Iterable[str]]) -> str:
    """An outcome's, from the names that are left in each population."""
    return "/".join("+".join(names) for names in survivors)


def require_distinct_labels(strategies: Strategies) -> None:
    """Names may hold + and /, as long as no two outcomes then read the same."""
    if not any(sign in name for names in strategies for name in names for sign in "+/"):
        return
    subsets = [
        [chosen for count in range(1, len(names) + 1) for chosen in itertools.combinations(names, count)]
        for names in strategies
    ]
    seen: set[str] = set()
    for label in map(label_of, itertools.product(*subsets)):
        if label in seen:
            raise InputError(f"Two outcomes would both read {label!r}. Rename a strategy that holds + or /.")
        seen.add(label)
