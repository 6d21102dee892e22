"""Games written as files. docs/own-games.md gives the formats."""

import logging
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from .._checks import MAX_STRATEGIES, InputError
from . import gambit
from . import table as tables
from .cells import bracketed_number, check_commas, split_cell
from .expression import Expression, plain_name
from .names import Names, Strategies, strategy_names
from .parameters import Parameters, names_declared
from .text import read_text
from .toml import read_toml, require_format, version_of, with_known_keys
from .values import number

GAME_FORMAT = 1
_KEYS = (
    "format_version",
    "strategies_1",
    "strategies_2",
    "payoffs",
    "payoffs_1",
    "payoffs_2",
    "convention",
    "shares_1",
    "shares_2",
    "parameters",
)

_log = logging.getLogger("snowdrift")


class WrittenGame(NamedTuple):
    """What a game file says."""

    matrices: tuple[list[list[Expression]], ...]
    """Each population's, with its own strategies in the rows."""
    names: tuple[Names, Names]
    shares: dict[str, int]
    """By a share's name, its strategy's number through all populations."""
    parameters: Parameters
    table: dict[str, Any]
    """The keys that would make it again."""


def read_game_table(file: str | os.PathLike[str], path: object) -> Mapping[str, Any]:
    """A file of any kind, with the keys of a game file. ``path`` is its name in messages."""
    match Path(file).suffix.lower():
        case ".nfg":
            table = gambit.game_table(read_text(file), path)
        case ".csv" | ".tsv" as suffix:
            table = tables.game_table(read_text(file), path, "," if suffix == ".csv" else "\t")
        case ".txt" | ".md" | ".markdown" | ".tex" if (text := _text_unless_toml(file)) is not None:
            table = tables.game_table(text, path, "\t")
        case ".xlsx" | ".xls" | ".ods" | ".efg" as suffix:
            raise InputError(f"{path} cannot be read as it is. Save it as {'.nfg' if suffix == '.efg' else '.csv'}.")
        case _:
            table = read_toml(file, _KEYS)
    return table


def _text_unless_toml(file: str | os.PathLike[str]) -> str | None:
    """A game file may have any ending that is not a table's alone."""
    try:
        text = read_text(file)
    except InputError:  # the reader of TOML says the same, unless the file is one of long lists
        return None
    return None if re.search(r"(?im)^[\s\"'_]*payoffs[^=\n]{0,4}=", text) else text


def written_game(table: Mapping[str, Any], changes: Mapping[str, Any], where: object) -> WrittenGame:
    """``changes`` override the table's parameters."""
    # First, since a newer file's keys may well be unknown here.
    require_format(version_of(table), GAME_FORMAT, where)
    table = with_known_keys(table, _KEYS, where)
    if "payoffs" in table:
        table = _unpaired(table, where)
    defaults = table.pop("parameters", {})
    share_names = [name for z in (1, 2) for name in _share_table(table, z, where)]
    declared = names_declared(defaults, changes, where) | set(share_names)
    first, second = (_expressions(table, key, declared, where) for key in ("payoffs_1", "payoffs_2"))
    convention = str(table.get("convention", "own-rows")).strip().lower()
    if convention not in ("own-rows", "bimatrix"):
        raise InputError(f"{where}: convention {convention!r} is neither 'own-rows' nor 'bimatrix'.")
    if "convention" not in table:
        _say_if_transposed(first, second, where)
    if convention == "bimatrix":
        second = [list(column) for column in zip(*second, strict=True)]
    if (len(second), len(second[0])) != (len(first[0]), len(first)):
        raise InputError(
            f"{where}: payoffs_2 does not fit payoffs_1, which is {len(first)} x {len(first[0])}. Each has its "
            'owner\'s strategies in the rows, unless convention = "bimatrix" puts player 1 in the rows of both.'
        )

    entries, sizes = [entry for row in first + second for entry in row], (len(first), len(second))
    names = _names(table.get("strategies_1")), _names(table.get("strategies_2"))
    shares = _shares(table, strategy_names(names, sizes), where) if share_names else {}
    parameters = Parameters(defaults, changes, entries, shares, where)
    if parameters.derived:
        table["parameters"] = {name: formula.text for name, formula in parameters.derived.items()}
    return WrittenGame((first, second), names, shares, parameters, table)


def _say_if_transposed(first: list[list[Expression]], second: list[list[Expression]], where: object) -> None:
    """Nashpy writes a symmetric game so, but a game of common interest looks the same here."""
    one, two = ([tuple(entry.tree for entry in row) for row in rows] for rows in (first, second))
    if len(one) == len(two) and one != two and list(zip(*one, strict=True)) == two:
        _log.warning(
            "%s: payoffs_2 is payoffs_1 transposed, and is read with population 2's strategies in its rows. If "
            'player 1 is in the rows of both, as in Nashpy, add convention = "bimatrix". If not, add "own-rows".',
            where,
        )


def _share_table(table: Mapping[str, Any], z: int, where: object) -> dict[str, Any]:
    given = table.get(f"shares_{z}", {})
    if not isinstance(given, dict):
        raise InputError(f'{where}: shares_{z} must be a table: [shares_{z}], then lines such as x = "C".')
    return {plain_name(str(name)): strategy for name, strategy in given.items()}


def _shares(table: Mapping[str, Any], strategies: Strategies, where: object) -> dict[str, int]:
    """By name, its strategy's number through both populations."""
    shares: dict[str, int] = {}
    for z, names in enumerate(strategies, start=1):
        for name, written in _share_table(table, z, where).items():
            place, strategy = f"{where}: shares_{z}: {name} = {written!r:.60}", str(written).strip()
            if not isinstance(written, str | int) or strategy not in names:
                hint = f" The share's name goes first: {strategy} = {name!r}." * (
                    name in names and strategy.isidentifier()
                )
                hint = hint or f" Keys such as {name} go above the line [shares_{z}]." * (name in _KEYS)
                raise InputError(f"{place} is none of population {z}'s strategies, {', '.join(names)}.{hint}")
            if not name.isidentifier() or name in shares:
                raise InputError(f"{place} has a name that is {'taken' if name in shares else 'no plain word'}.")
            shares[name] = names.index(strategy) + len(strategies[0]) * (z - 1)
    return shares


def _names(written: Any) -> Any:
    if not isinstance(written, list):
        return written
    return [str(name).strip() if isinstance(name, str | int) else name for name in written]


def _unpaired(table: dict[str, Any], where: object) -> dict[str, Any]:
    """The table with its cells of both payoffs as two matrices."""
    if other := [key for key in ("payoffs_1", "payoffs_2", "convention") if key in table]:
        raise InputError(f"{where}: payoffs holds both players' payoffs, with player 1 in the rows. Drop {other[0]}.")
    rows = _rows(table, "payoffs", where)
    for notice in check_commas([cell for row in rows for cell in row], where, known_to_be_pairs=True):
        _log.warning("%s: %s", where, notice)
    cells = [
        [split_cell(cell, f"{where}: payoffs, row {i}, entry {j}:") for j, cell in enumerate(row, start=1)]
        for i, row in enumerate(rows, start=1)
    ]
    bracketed = (bracketed_number(payoff) for row in cells for cell in row for payoff in cell)
    if gain := next(filter(None, bracketed), None):
        _log.warning("%s: (%s) is read as the gain %s. A loss is written -%s.", where, gain, gain, gain)
    matrices = {f"payoffs_{z + 1}": [[cell[z] for cell in row] for row in cells] for z in (0, 1)}
    return {**{key: value for key, value in table.items() if key != "payoffs"}, "convention": "bimatrix", **matrices}


def _rows(table: Mapping[str, Any], key: str, where: object) -> list[list[Any]]:
    if key not in table:
        raise InputError(
            f"{where} has no {key}. A game needs payoffs, or payoffs_1 and payoffs_2, above any [parameters]."
        )
    rows = table[key]
    if not isinstance(rows, list) or not rows or not all(isinstance(row, list) and row for row in rows):
        example = '[["3, 3", "0, T"], ["T, 0", "1, 1"]]' if key == "payoffs" else '[[1, 0], ["1 + r", 0.5]]'
        raise InputError(f"{where}: {key} must be a list of rows, such as {example}.")
    if len({len(row) for row in rows}) > 1:
        raise InputError(
            f"{where}: the rows of {key} have {', '.join(str(len(row)) for row in rows[:20])} entries. They must be "
            "equally long. (A decimal comma splits a number in two.)"
        )
    if max(len(rows), len(rows[0])) > MAX_STRATEGIES:
        raise InputError(
            f"{where}: {key} is {len(rows)} x {len(rows[0])}. Each side needs 2 to {MAX_STRATEGIES} strategies."
        )
    return rows


def _expressions(table: Mapping[str, Any], key: str, declared: set[str], where: object) -> list[list[Expression]]:
    def expression(entry: Any, place: str) -> Expression:
        if isinstance(entry, str):
            return Expression(entry, place, declared)
        if not abs(number(place, entry)) < 1e300:
            raise InputError(f"{place} {entry!r:.40} is not a finite number.")
        return Expression(repr(entry), place)

    return [
        [expression(entry, f"{where}: {key}, row {i}, entry {j}:") for j, entry in enumerate(row, start=1)]
        for i, row in enumerate(_rows(table, key, where), start=1)
    ]
