"""Replicator equations as MATLAB has them: with a vector of shares, and in a ``.m`` file of assignments.

The text is only read. It is turned into the keys of a game file, in which element 1 of the vector y is the share y1.
"""

import re
from collections.abc import Collection, Iterator, Mapping
from typing import Any, NamedTuple, NoReturn

from ..._checks import InputError
from ..expression import FUNCTIONS

_NAME = r"[^\W\d]\w*"
_ELEMENT = re.compile(rf"({_NAME})\s*\(\s*([1-9]\d?)\s*(?:,\s*[1:]\s*)?\)")
"""It matches an element of a vector, as in y(2), y(2,1) or y(2,:)."""
_FUNCTION_LINE = re.compile(rf"function\s+\[?\s*({_NAME})\s*\]?\s*=\s*{_NAME}\s*\(([\w\s,~]*)\)")
_NO_EFFECT = re.compile(r"end|endfunction|return|clc|(clear|close)( all)?|clearvars|format \w+|(global|syms)( +\w+)+")
_EMPTY_VECTOR = re.compile(r"zeros\s*\((\s*\d\s*,\s*\d\s*|\s*size\s*\(\s*\w+\s*\)\s*)\)")
_RATE = re.compile(rf"d({_NAME}?)_?dt")
_POWER_OF_A_POWER = re.compile(r"\^\s*[-+]?\s*([\w.]+|\w*\([^()]*\))\s*\.?\^")


def _vectors_in(text: str) -> set[str]:
    return {found[1] for found in _ELEMENT.finditer(text) if found[1].lower() not in FUNCTIONS}


def _with_names(text: str, names: Mapping[tuple[str, int], str], place: str) -> str:
    """Returns the formula with a name in the place of each element that has one."""
    if _POWER_OF_A_POWER.search(text):
        raise InputError(
            f"{place} has two readings: a^b^c is (a^b)^c in MATLAB, and a^(b^c) in print. Write the brackets."
        )
    return _ELEMENT.sub(lambda found: names.get((found[1], int(found[2])), found[0]), text)


def _name_of_an_element(vector: str, number: int, taken: Collection[str]) -> str:
    name = f"{vector}{number}"
    while name in taken:
        name += "_"
    return name


def _names_in(texts: Collection[Any]) -> set[str]:
    return {name for text in texts for name in re.findall(_NAME, str(text))}


def with_named_shares(equations: Any, parameters: Any, declared: Collection[str], where: object) -> tuple[Any, Any]:
    """Returns the two tables of a game file. If the equations' keys are such as dydt(1), their shares get names."""
    if not isinstance(equations, Mapping) or not any(_ELEMENT.fullmatch(key.strip()) for key in equations):
        return equations, parameters
    keys = [_ELEMENT.fullmatch(key.strip()) for key in equations]
    numbers = [int(key[2]) for key in keys if key]
    if sorted(numbers) != list(range(1, len(keys) + 1)) or len({key[1] for key in keys if key}) > 1:
        raise InputError(f"{where}: the equations {', '.join(equations)} must be those of one vector, numbered from 1.")
    texts = [text.split("=", 1)[1] if _begins_with(key, text) else text for key, text in equations.items()]
    formulas = [text for text in (*texts, *parameters.values()) if isinstance(text, str)]
    vectors = set().union(*map(_vectors_in, formulas)) - set(declared)
    if len(vectors) != 1:
        found = f"{' and '.join(sorted(vectors))} are" if vectors else "none is"
        raise InputError(
            f"{where}: these equations need one vector of shares, as in y(1), and {found} used so. Give each element "
            "of a vector of parameters a name of its own."
        )
    vector, taken = vectors.pop(), _names_in(formulas) | set(declared)
    names = {(vector, number): _name_of_an_element(vector, number, taken) for number in numbers}

    def renamed(key: str, text: Any) -> Any:
        return _with_names(text, names, f"{where}: {key}") if isinstance(text, str) else text

    by_number = sorted(zip(numbers, equations, texts, strict=True))
    return (
        {names[vector, number]: renamed(key, text) for number, key, text in by_number},
        {name: renamed(name, value) for name, value in parameters.items()},
    )


def _begins_with(key: str, text: Any) -> bool:
    return isinstance(text, str) and text.replace(" ", "").startswith(key.replace(" ", "") + "=")


class _Statement(NamedTuple):
    line: int
    text: str


def _statements(text: str) -> Iterator[_Statement]:
    """Yields them without comments. A semicolon, a comma or the end of a line ends one, except within brackets."""
    text = re.sub(r"(?ms)^\s*?%\{\s*?$.*?^\s*?%\}\s*?$", lambda found: "\n" * found[0].count("\n"), text)
    current, depth, first_line = "", 0, 1
    for number, line in enumerate(text.split("\n"), start=1):
        code, goes_on, _ = re.split("[%#]", line)[0].partition("...")
        for letter in code + (" " if goes_on else ";"):
            first_line = first_line if current.strip() else number
            depth += (letter in "([") - (letter in ")]")
            if letter in ";," and depth <= 0:
                if current.strip():
                    yield _Statement(first_line, " ".join(current.split()))
                current, depth = "", 0
            else:
                current += letter
    if current.strip():
        yield _Statement(first_line, " ".join(current.split()))


def _elements_of(value: str) -> list[str] | None:
    """Returns the entries of a vector that is written as [a; b], [a, b] or [1 2], or None for any other value."""
    if not (found := re.fullmatch(r"\[([^][]*)\]\s*'?", value)):
        return None
    if re.fullmatch(r"[\s,;]*([-+]?[\w.]+([\s,;]+|$))+", found[1]):
        return re.findall(r"[^\s,;]+", found[1])
    entries, depth = [""], 0
    for letter in found[1]:
        depth += (letter == "(") - (letter == ")")
        if letter in ",;" and not depth:
            entries.append("")
        else:
            entries[-1] += letter
    return [entry.strip() for entry in entries if entry.strip()]


class _File:
    """The assignments of a ``.m`` file, by name, and by a vector's name and the element's number."""

    def __init__(self, text: str, where: object) -> None:
        self.where, self.taken = where, _names_in([statement.text for statement in _statements(text)])
        self.output: str | None = None
        self.arguments: list[str] = []
        self.scalars: dict[str, str] = {}
        self.elements: dict[tuple[str, int], str] = {}
        for statement in _statements(text):
            self._read(statement)

    def _refuse(self, statement: _Statement, complaint: str) -> NoReturn:
        raise InputError(f"{self.where}, line {statement.line}: {statement.text!r:.80} {complaint}")

    def _read(self, statement: _Statement) -> None:
        if (function := _FUNCTION_LINE.fullmatch(statement.text)) and self.output is None:
            self.output, self.arguments = function[1], [name.strip() for name in function[2].split(",")]
            return
        target, equals, value = (part.strip() for part in statement.text.partition("="))
        if _NO_EFFECT.fullmatch(statement.text) or (target.isidentifier() and _EMPTY_VECTOR.fullmatch(value)):
            return
        element = _ELEMENT.fullmatch(target)
        if not equals or not (element or target.isidentifier()) or re.search(r"[=@:]|\bode\d", _ELEMENT.sub("", value)):
            self._refuse(
                statement,
                "is no plain assignment. The file may hold one function, its equations such as dydt(1) = ..., and "
                "values such as a = 3. Copy those lines into a file of their own.",
            )
        if element:
            self._assign(statement, self.elements, (element[1], int(element[2])), value)
        elif (entries := _elements_of(value)) is None:
            self._assign(statement, self.scalars, target, value)
        else:
            for number, entry in enumerate(entries, start=1):
                self._assign(statement, self.elements, (target, number), entry)

    def _assign(self, statement: _Statement, table: dict[Any, str], key: Any, value: str) -> None:
        if key in table:
            self._refuse(statement, "gives a second value to what has one. Keep one of the two.")
        table[key] = value

    def right_sides(self) -> dict[Any, str]:
        """Takes the equations out of the assignments. They are by an element's number, or else by a share's name."""
        vectors = {vector for vector, _ in self.elements}
        rates = {self.output} & vectors or {vector for vector in vectors if vector.startswith("d")}
        if len(rates) == 1:
            keys = sorted(key for key in self.elements if key[0] in rates)
            if [number for _, number in keys] != list(range(1, len(keys) + 1)):
                raise InputError(
                    f"{self.where}: the equations of {keys[0][0]} must be numbered from 1, with none left out."
                )
            return {key[1]: self.elements.pop(key) for key in keys}
        if self.output in self.scalars and len(self.arguments) > 1:
            return {self.arguments[1]: self.scalars.pop(self.output)}
        if not rates and (named := list(filter(None, map(_RATE.fullmatch, self.scalars)))):
            return {found[1]: self.scalars.pop(found[0]) for found in named}
        raise InputError(f"{self.where} must hold one set of equations, such as dydt(1) = ... or dxdt = ...")

    def vector_of_shares(self, right_sides: Mapping[Any, str]) -> str:
        """MATLAB's solvers pass it after the time. With no function line, it is the one vector that has no values."""
        used = set().union(*map(_vectors_in, (*right_sides.values(), *self.scalars.values())))
        if len(self.arguments) > 1 and self.arguments[0] in ("t", "~", "time") and self.arguments[1] in used:
            return self.arguments[1]
        if len(without_values := used - {vector for vector, _ in self.elements}) != 1:
            raise InputError(
                f"{self.where} does not show which vector holds the shares. Begin it with a line such as "
                "function dydt = f(t, y), where y is that vector."
            )
        return without_values.pop()


def game_table(text: str, where: object) -> dict[str, Any]:
    """Returns the game in a ``.m`` file, with the keys of a game file."""
    file = _File(text, where)
    right_sides = file.right_sides()
    formulas = [*right_sides.values(), *file.scalars.values(), *file.elements.values()]
    # In MATLAB, a name before a bracket is never a product, so every element gets a name.
    used = {(found[1], int(found[2])) for formula in formulas for found in _ELEMENT.finditer(formula)}
    elements = [key for key in sorted(used | file.elements.keys()) if key[0].lower() not in FUNCTIONS]
    names = {key: _name_of_an_element(*key, file.taken) for key in elements}
    if 1 in right_sides:
        vector = file.vector_of_shares(right_sides)
        for name, value in list(file.scalars.items()):  # a line such as x = y(1) names a share
            if (found := _ELEMENT.fullmatch(value)) and found[1] == vector and name != vector:
                names[vector, int(found[2])] = name
                del file.scalars[name]
        if beyond := [number for name, number in used if name == vector and number not in right_sides]:
            raise InputError(f"{where} uses {vector}({beyond[0]}), and has no equation for it.")
        right_sides = {
            names.setdefault((vector, number), _name_of_an_element(vector, number, file.taken)): formula
            for number, formula in right_sides.items()
        }
    parameters = file.scalars | {names[key]: value for key, value in file.elements.items()}
    equations, parameters = (
        {name: _with_names(formula, names, f"{where}: {name}") for name, formula in table.items()}
        for table in (right_sides, parameters)
    )
    return {"equations": _with_rates_written_out(equations, parameters), "parameters": parameters}


def _with_rates_written_out(equations: Mapping[str, str], parameters: dict[str, str]) -> dict[str, str]:
    """In dydt = [dx; dy], each entry only names its equation. Those are taken out of the parameters."""
    needed = _names_in(parameters.values())
    return {
        share: parameters.pop(formula) if formula in parameters and formula not in needed else formula
        for share, formula in equations.items()
    }
