"""Games written as files. docs/own-games.md gives the formats."""

import logging
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._checks import InputError
from .._populations import IN_WORDS, MAX_POPULATIONS, MAX_STRATEGIES, members, payoff_shapes, require_strategy_counts
from . import gambit
from .equations import equations, matlab
from .expression import plain_name
from .groups import WrittenGroups, written_groups
from .names import Names, Strategies, strategy_names
from .parameters import Parameters, names_declared
from .tables import any_table
from .tables.cells import bracketed_number, check_commas, split_cell
from .text import read_text
from .toml import read_toml, require_format, version_of, with_known_keys
from .values import as_a_formula, names_in_a_file

GAME_FORMAT = 1
_NUMBERS = range(1, MAX_POPULATIONS + 1)
_KEYS = (
    "format_version",
    *(f"strategies_{z}" for z in _NUMBERS),
    "payoffs",
    *(f"payoffs_{z}" for z in _NUMBERS),
    *(f"fitness_{z}" for z in _NUMBERS),
    "equations",
    "group",
    "populations",
    "convention",
    *(f"shares_{z}" for z in _NUMBERS),
    "parameters",
)

_log = logging.getLogger("snowdrift")


class WrittenGame(NamedTuple):
    """What a game file says."""

    arrays: list[np.ndarray]
    """Each population's ``Expression``s, with its own strategies on the first axis."""
    names: tuple[Names, ...]
    shares: dict[str, int]
    """By a share's name, its strategy's number through all populations."""
    parameters: Parameters
    table: dict[str, Any]
    """The keys that would make it again."""
    populations: Names


def read_game_table(file: str | os.PathLike[str], path: object) -> Mapping[str, Any]:
    """A file of any kind, with the keys of a game file. ``path`` is its name in messages."""
    match Path(file).suffix.lower():
        case ".nfg":
            table = gambit.game_table(read_text(file), path)
        case ".csv" | ".tsv" as suffix:
            table = any_table.of_text(read_text(file), path, "," if suffix == ".csv" else "\t")
        case ".txt" | ".md" | ".markdown" | ".tex" if (text := _text_unless_toml(file)) is not None:
            table = any_table.of_text(text, path, "\t")
        case ".m" if (text := _text_unless_toml(file)) is not None:
            table = matlab.game_table(text, path)
        case ".xlsx" | ".xlsm":
            table = any_table.of_a_workbook(file, path)
        case ".xls" | ".ods" | ".efg" as suffix:
            kinds = ".nfg" if suffix == ".efg" else ".csv or .xlsx"
            raise InputError(f"{path} cannot be read as it is. Save it as {kinds}.")
        case _:
            table = read_toml(file, _KEYS)
    return table


def _text_unless_toml(file: str | os.PathLike[str]) -> str | None:
    """A game file may have any ending that is not a table's alone."""
    try:
        text = read_text(file)
    except InputError:  # the reader of TOML says the same, unless the file is one of long lists
        return None
    return None if re.search(r"(?im)^[\s\"'_]*((payoffs|fitness)[^=\n]{0,4}=\s*\[|\[\s*equations\s*\])", text) else text


def written_game(table: Mapping[str, Any], changes: Mapping[str, Any], where: object) -> WrittenGame | WrittenGroups:
    """``changes`` override the table's parameters."""
    # First, since a newer file's keys may well be unknown here.
    require_format(version_of(table), GAME_FORMAT, where)
    table = with_known_keys(table, _KEYS, where)
    if "group" in table:
        return written_groups(table, changes, where)
    if "payoffs" in table:
        table = _unpaired(table, where)
    defaults = table.pop("parameters", {})
    texts: dict[str, str] = {}
    if "equations" in table:
        given = names_declared(defaults, changes, where)
        table["equations"], defaults = matlab.with_named_shares(table["equations"], defaults, given, where)
        texts = equations.by_share(table["equations"], where)
    numbers = _population_numbers(table, len(texts), where)
    for z, name in enumerate(texts, start=1):
        table[f"fitness_{z}"] = [0, 0]
        first = strategy_names([names_in_a_file(table.get(f"strategies_{z}")) for z in numbers], [2] * len(texts))[
            z - 1
        ][0]
        table[f"shares_{z}"] = {**_share_table(table, z, where), name: first}
    share_names = [name for z in numbers for name in _share_table(table, z, where)]
    declared = names_declared(defaults, changes, where) | set(share_names)
    arrays = _arrays(table, numbers, declared, where)
    n_strategies, right_sides = tuple(map(len, arrays)), equations.right_sides(texts, declared, where)
    names = tuple(names_in_a_file(table.get(f"strategies_{z}")) for z in numbers)
    shares = _shares(table, strategy_names(names, n_strategies), where) if share_names else {}
    entries = right_sides or [entry for array in arrays for entry in array.flat]
    parameters = Parameters(defaults, changes, entries, shares, where)
    for z, (share, equation) in enumerate(zip(texts, right_sides, strict=True), start=1):
        arrays[z - 1][0] = equations.advantage(equation, share, shares, parameters)
        del table[f"fitness_{z}"]
    if parameters.derived:
        table["parameters"] = {name: formula.text for name, formula in parameters.derived.items()}
    return WrittenGame(arrays, names, shares, parameters, table, names_in_a_file(table.get("populations")))


def _population_numbers(table: Mapping[str, Any], equation_count: int, where: object) -> range:
    """As many as have payoffs, a fitness or an equation."""
    keys = [key for z in _NUMBERS for key in (f"payoffs_{z}", f"fitness_{z}") if key in table]
    if keys and equation_count:
        raise InputError(f"{where} has both [equations] and {keys[0]}, and each gives the game. Keep one.")
    if len({key[:-2] for key in keys}) > 1:
        raise InputError(
            f"{where} has {' and '.join(keys)}. Give payoffs for every population, or a fitness for every one."
        )
    count = equation_count or max((int(key[-1]) for key in keys), default=1)
    for key in (f"{word}_{z}" for z in _NUMBERS[count:] for word in ("strategies", "shares")):
        if key in table and (keys or equation_count):
            missing = f"{keys[0][:-1]}{key[-1]}" if keys else "equation for that population"
            raise InputError(f"{where} has {key}, and no {missing}. Payoffs go above any [parameters].")
    return _NUMBERS[:count]


def _arrays(table: Mapping[str, Any], numbers: range, declared: set[str], where: object) -> list[np.ndarray]:
    """A strategy's fitness is its payoff against every opponent."""
    if not any(f"fitness_{z}" in table for z in numbers):
        arrays = [_expressions(table, f"payoffs_{z}", max(len(numbers), 2), declared, where) for z in numbers]
        arrays = _with_the_owner_first(arrays, table.get("convention"), where)
        require_strategy_counts(list(map(len, arrays)), f"{where}: the game")
        return arrays
    lists = [table.get(f"fitness_{z}") for z in numbers]
    for z, own in enumerate(lists, start=1):
        if not isinstance(own, list) or any(isinstance(entry, list) for entry in own):
            raise InputError(
                f'{where}: fitness_{z} must be a list with a formula for each strategy, such as ["b x - c", 0].'
            )
    require_strategy_counts(n_strategies := [len(own or ()) for own in lists], f"{where}: the game")
    arrays = [np.empty(shape, object) for shape in payoff_shapes(n_strategies)]
    for z, array in enumerate(arrays, start=1):
        for s, entry in enumerate(table[f"fitness_{z}"]):
            array[s] = as_a_formula(entry, f"{where}: fitness_{z}, entry {s + 1}:", declared)
    return arrays


def _with_the_owner_first(arrays: list[np.ndarray], written: Any, where: object) -> list[np.ndarray]:
    convention = str("own-rows" if written is None else written).strip().lower()
    if convention not in ("own-rows", "bimatrix"):
        raise InputError(f"{where}: convention {convention!r} is neither 'own-rows' nor 'bimatrix'.")
    if written is None and len(arrays) == 2:
        _say_if_transposed(arrays, where)
    if convention == "bimatrix":
        arrays = [np.moveaxis(array, z, 0) for z, array in enumerate(arrays)]
    first = " x ".join(map(str, arrays[0].shape))
    if len(arrays) == 1 and len(set(arrays[0].shape)) > 1:
        raise InputError(f"{where} has no payoffs_2, and so {IN_WORDS[1]}. Then payoffs_1 must be square, not {first}.")
    for z, shape in enumerate(payoff_shapes(arrays[0].shape[: len(arrays)])):
        if arrays[z].shape != shape:
            raise InputError(
                f"{where}: payoffs_{z + 1} does not fit payoffs_1, which is {first}. Each has its owner's strategies "
                'in the rows, unless convention = "bimatrix" puts player 1 in the rows of all.'
            )
    return arrays


def _say_if_transposed(matrices: list[np.ndarray], where: object) -> None:
    """Nashpy writes a symmetric game so, but a game of common interest looks the same here."""
    one, two = ([tuple(entry.tree for entry in row) for row in rows] for rows in matrices)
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
    """By name, its strategy's number through all populations."""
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
            shares[name] = members(list(map(len, strategies)))[z - 1][names.index(strategy)]
    return shares


def _unpaired(table: dict[str, Any], where: object) -> dict[str, Any]:
    """The table with its cells of both payoffs as two matrices."""
    if other := [key for key in (*(f"payoffs_{z}" for z in _NUMBERS), "convention") if key in table]:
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
            f"{where} has no {key}. A game needs payoffs, or payoffs_1, payoffs_2 and so on, above any [parameters]. "
            "Or it has fitness_1 and so on, [equations] or [group]."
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
        require_strategy_counts((len(rows), len(rows[0])), f"{where}: {key}")
    return rows


def _expressions(table: Mapping[str, Any], key: str, axes: int, declared: set[str], where: object) -> np.ndarray:
    """The lists are nested so deep as there are ``axes``."""
    rows = _rows(table, key, where)
    shape, entries = [len(rows), len(rows[0])], [entry for row in rows for entry in row]
    while len(shape) < axes:
        lengths = {len(entry) if isinstance(entry, list) else 0 for entry in entries}
        if len(lengths) > 1 or not 0 < min(lengths) <= MAX_STRATEGIES:
            raise InputError(
                f"{where}: with {IN_WORDS[axes]}, {key} must hold lists nested {axes} deep, all of one length at each "
                "depth: by its owner's strategy, and then by each other population's."
            )
        shape, entries = [*shape, min(lengths)], [entry for inner in entries for entry in inner]
    array = np.empty(shape, object)
    for index, entry in zip(np.ndindex(array.shape), entries, strict=True):
        row, *rest = (i + 1 for i in index)
        array[index] = as_a_formula(entry, f"{where}: {key}, row {row}, entry {', '.join(map(str, rest))}:", declared)
    return array
