"""The table ``[group]`` of a game file. docs/groups.md gives its form."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from .._checks import InputError
from .._populations import require_strategy_counts
from .expression import Expression, plain_name
from .names import Names
from .parameters import Parameters, names_declared
from .toml import with_known_keys
from .values import as_a_formula, names_in_a_file

SIZE = "size"
"""The name of the number of members, in formulas and as a parameter."""
_OF_THE_FILE = ("format_version", "strategies_1", "populations", "group", "parameters")


class WrittenGroups(NamedTuple):
    """What the file of a group game says."""

    payoffs: list[Expression]
    """Each strategy's payoff in one group."""
    counts: list[str]
    """For each strategy, the name of the number of members who play it."""
    names: Names
    parameters: Parameters
    table: dict[str, Any]
    """The keys that would make it again."""
    populations: Names


def written_groups(table: dict[str, Any], changes: Mapping[str, Any], where: object) -> WrittenGroups:
    """Reads a game file's keys, which include ``group``. ``changes`` override its parameters and its size."""
    for key in (key for key in table if key not in _OF_THE_FILE):
        raise InputError(
            f"{where} has both [group] and {key}. A group game has one population, and its payoffs stand under "
            f"[group], where they use the counts. Leave {key} out."
        )
    if not isinstance(table["group"], Mapping):
        raise InputError(f"{where}: group must be a table: [group], and then size, counts and payoffs.")
    group = with_known_keys(table["group"], (SIZE, "counts", "payoffs"), f"{where}: [group]")
    counts = _count_names(group, where)
    defaults = table.pop("parameters", {})
    declared = names_declared(defaults, changes, where) | {SIZE, *counts}
    for name in (name for name in counts if name in map(plain_name, (*defaults, *changes))):
        raise InputError(f"{where}: {name} names a count of the group. It cannot be a parameter too. Rename one.")
    if SIZE in group and SIZE in defaults:
        raise InputError(f"{where} gives size under both [group] and [parameters]. Keep the one under [group].")
    if SIZE in group:
        defaults = {SIZE: group[SIZE], **defaults}
    payoffs = [
        as_a_formula(entry, f"{where}: [group] payoffs, entry {number}:", declared)
        for number, entry in enumerate(group["payoffs"], start=1)
    ]
    # The size matters even where no formula names it.
    parameters = Parameters(defaults, changes, [*payoffs, Expression(SIZE, f"{where}:")], counts, where)
    if SIZE not in parameters.values:
        raise InputError(f"{where}: [group] needs the number of a group's members, as in size = 5.")
    for formula in (*parameters.derived.values(), *payoffs):
        formula.require_known(dict.fromkeys([*parameters.values, *parameters.derived, *counts]))
    if parameters.derived:
        table["parameters"] = {name: formula.text for name, formula in parameters.derived.items()}
    names, populations = (names_in_a_file(table.get(key)) for key in ("strategies_1", "populations"))
    return WrittenGroups(payoffs, counts, names, parameters, table | {"group": group}, populations)


def _count_names(group: Mapping[str, Any], where: object) -> list[str]:
    counts, payoffs = group.get("counts"), group.get("payoffs")
    if not isinstance(payoffs, list) or any(isinstance(entry, list) for entry in payoffs):
        raise InputError(
            f"{where}: [group] needs payoffs, a list with a formula for each strategy, such as "
            '["r c / size - 1", "r c / size"].'
        )
    require_strategy_counts([len(payoffs)], f"{where}: the game")
    if not isinstance(counts, list) or len(counts) != len(payoffs):
        raise InputError(
            f"{where}: [group] has {len(payoffs)} payoffs, and needs as many counts, such as counts = "
            f'["c", "d"]. Each names the number of members who play that strategy.'
        )
    names = [plain_name(str(name)) for name in counts]
    for name in names:
        if not name.isidentifier():
            raise InputError(f"{where}: [group] counts holds {name!r:.40}, which is no plain word, such as c.")
        if name == SIZE or names.count(name) > 1:
            raise InputError(f"{where}: [group] counts holds the name {name}, which is taken. Choose another.")
    return names
