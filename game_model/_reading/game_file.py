"""Games written as TOML files. docs/own-games.md gives the format."""

import os
from collections.abc import Mapping
from importlib import resources
from pathlib import Path
from typing import Any

from .._checks import Floats, InputError, nearest
from .._game import MAX_STRATEGIES, Game, matrix_over
from .._grid import Grid, Parameter
from .expression import Expression
from .toml import read_toml, require_format, with_known_keys
from .values import number, values_in_file

GAME_FORMAT = 1
_KEYS = ("format_version", "strategies_1", "strategies_2", "payoffs_1", "payoffs_2", "convention", "parameters")


def example_games() -> dict[str, Path]:
    folder = Path(str(resources.files("game_model") / "examples"))
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def load_game(path: str | os.PathLike[str], /, **parameters: Parameter) -> Game:
    """The game in a TOML file, or a shipped example by its name. ``parameters`` override the file's own."""
    return game_from_table(read_toml(example_games().get(str(path), path)), parameters, path)


def game_from_table(table: Mapping[str, Any], changes: Mapping[str, Any], where: object) -> Game:
    table = with_known_keys(table, _KEYS, where)
    require_format(table.get("format_version", GAME_FORMAT), GAME_FORMAT, where)
    first, second = (_expressions(table, key, where) for key in ("payoffs_1", "payoffs_2"))
    convention = str(table.get("convention", "own-rows")).strip().lower()
    if convention not in ("own-rows", "bimatrix"):
        raise InputError(f"{where}: convention {convention!r} is neither 'own-rows' nor 'bimatrix'.")
    if convention == "bimatrix":
        second = [list(column) for column in zip(*second, strict=True)]
    if (len(second), len(second[0])) != (len(first[0]), len(first)):
        raise InputError(
            f"{where}: payoffs_2 does not fit payoffs_1, which is {len(first)} x {len(first[0])}. Each has its "
            'owner\'s strategies in the rows, unless convention = "bimatrix" puts player 1 in the rows of both.'
        )

    defaults = table.pop("parameters", {})
    if not isinstance(defaults, dict):
        raise InputError(f"{where}: parameters must be a table: [parameters], then lines such as r = 0.5.")
    used = list(dict.fromkeys(name for row in first + second for entry in row for name in entry.names))
    defaults = with_known_keys(defaults, used, f"{where}, [parameters] (the names that the payoffs use)")
    parameters = {name: values_in_file(f"{where}: {name}", value) for name, value in defaults.items()}
    folded = {name.lower(): name for name in used}
    for name, value in changes.items():
        if name not in used and name.lower() not in folded:
            raise InputError(f"The payoffs in {where} do not use a parameter {name!r}.{nearest(name, used)}")
        parameters[name if name in used else folded[name.lower()]] = value

    def over(grid: Grid) -> tuple[Floats, Floats]:
        spread = {name: grid.spread(name) for name in grid.parameters}
        one, two = ([[entry.value(spread) for entry in row] for row in rows] for rows in (first, second))
        return matrix_over(grid, one), matrix_over(grid, two)

    names = _names(table.get("strategies_1")), _names(table.get("strategies_2"))
    return Game._over_grid(over, parameters, names, table)


def _names(written: Any) -> Any:
    if not isinstance(written, list):
        return written
    return [str(name).strip() if isinstance(name, str | int) else name for name in written]


def _expressions(table: Mapping[str, Any], key: str, where: object) -> list[list[Expression]]:
    if key not in table:
        raise InputError(f"{where} has no {key}. A game needs payoffs_1 and payoffs_2, above any [parameters].")
    rows = table[key]
    if not isinstance(rows, list) or not rows or not all(isinstance(row, list) and row for row in rows):
        raise InputError(f'{where}: {key} must be a list of rows, such as [[1, 0], ["1 + r", 0.5]].')
    if len({len(row) for row in rows}) > 1 or max(len(rows), len(rows[0])) > MAX_STRATEGIES:
        raise InputError(
            f"{where}: the rows of {key} have {', '.join(str(len(row)) for row in rows[:20])} entries. They must be "
            f"equally long, with up to {MAX_STRATEGIES} strategies a side. (A decimal comma splits a number in two.)"
        )

    def expression(entry: Any, place: str) -> Expression:
        if isinstance(entry, str):
            return Expression(entry, place)
        if not abs(number(place, entry)) < 1e300:
            raise InputError(f"{place} {entry!r:.40} is not a finite number.")
        return Expression(repr(entry), place)

    return [
        [expression(entry, f"{where}: {key}, row {i}, entry {j}:") for j, entry in enumerate(row, start=1)]
        for i, row in enumerate(rows, start=1)
    ]
