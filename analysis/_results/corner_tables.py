"""The tables of corners and of thresholds, as rows for the terminal and CSV, and as Markdown and LaTeX."""

import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import xarray as xr

from game_model._games.grid import FORMAT_VERSION
from game_model._latex import name_in_latex

from .contents import populations
from .files import write_csv, write_text
from .record import game_of, own_name

SUFFIXES = ("csv", "md", "tex")

_IN_LATEX = {sign: f"\\{sign}" for sign in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # After the end of a row, these two would be read as its options.
    "[": "{[}",
    "*": "{*}",
}


class Maths(NamedTuple):
    """A cell that we made from formulas. Any other text is a user's, and is escaped."""

    text: str
    latex: str


Rows = list[dict[str, Any]]


def _named(result: xr.Dataset, name: str) -> Any:
    return result[own_name(result, name)].values


def corner_rows(result: xr.Dataset) -> Rows:
    """Returns a row for each corner, at one grid point."""
    numbers = populations(result)
    shares = [_named(result, f"corner_{z}") for z in numbers]
    parties = [
        (game_of(result).population_names or numbers)[z - 1]
        for z in numbers
        for _ in result[f"strategy_{z}"].values[1:]
    ]
    titles = [f"eigenvalue {i}" + f" ({party})" * isinstance(party, str) for i, party in enumerate(parties, start=1)]
    formulas, in_latex, signs = (_named(result, name) for name in ("formula", "formula_latex", "sign"))
    rows = []
    for i, label in enumerate(result.outcome.values.tolist()):
        row: dict[str, Any] = {"corner": label}
        if all(own.shape[1] == 2 for own in shares):
            row["shares"] = f"({', '.join(f'{own[i, 0]:g}' for own in shares)})"
        row |= {title: Maths(formulas[i, j], f"${in_latex[i, j]}$") for j, title in enumerate(titles)}
        row["signs"] = Maths(written := f"({', '.join(signs.reshape(formulas.shape)[i])})", f"${written}$")
        row["kind"] = str(result.kind.values.ravel()[i])
        row["stable if"] = Maths(_named(result, "condition")[i], _named(result, "condition_latex")[i])
        rows.append(row)
    return rows


def threshold_rows(result: xr.Dataset) -> Rows:
    titles = {
        "value": "value",
        "below": "below",
        "change_below": "change below",
        "above": "above",
        "change_above": "change above",
        "searched_from": "searched from",
        "searched_to": "searched to",
    }
    return [
        {"parameter": Maths(name, f"${name_in_latex(name)}$")}
        | {title: _named(result, variable).ravel()[i].item() for variable, title in titles.items()}
        for i, name in enumerate(_named(result, "parameter").tolist())
    ]


def plain(rows: Rows) -> Rows:
    return [{title: str(cell.text) if isinstance(cell, Maths) else cell for title, cell in row.items()} for row in rows]


def _cells(rows: Rows, escaped: Callable[[str], str], of_maths: Callable[[Maths], str]) -> list[list[str]]:
    def written(cell: Any) -> str:
        if isinstance(cell, float):
            return "" if math.isnan(cell) else f"{cell:.6g}"
        return of_maths(cell) if isinstance(cell, Maths) else escaped(cell)

    return [list(map(escaped, rows[0])), *(list(map(written, row.values())) for row in rows)]


def as_markdown(rows: Rows) -> str:
    header, *body = _cells(
        rows, lambda text: re.sub(r"([\\`*_|<>\[\]$&~!#@])", r"\\\1", text), lambda cell: f"`{cell.text}`"
    )
    return "".join(f"| {' | '.join(cells)} |\n" for cells in (header, ["---"] * len(header), *body))


def as_latex(rows: Rows) -> str:
    cells = _cells(rows, lambda text: "".join(_IN_LATEX.get(sign, sign) for sign in text), lambda cell: cell.latex)
    header, *body = (" & ".join(own) + r" \\" for own in cells)
    lines = [
        rf"\begin{{tabular}}{{{'l' * len(cells[0])}}}",
        r"\hline",
        header,
        r"\hline",
        *body,
        r"\hline",
        r"\end{tabular}",
    ]
    return "\n".join(lines) + "\n"


def write_table(path: Path, rows: Rows) -> None:
    if (suffix := path.suffix.lower()) == ".csv":
        write_csv(path, ({**row, "format_version": FORMAT_VERSION} for row in plain(rows)))
    elif suffix == ".md":
        write_text(path, f"<!-- format_version {FORMAT_VERSION} -->\n\n{as_markdown(rows)}")
    else:
        write_text(path, f"% format_version {FORMAT_VERSION}\n{as_latex(rows)}")
