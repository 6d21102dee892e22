"""Gambit's .nfg files, in their payoff form and their outcome form."""

import logging
import re
from typing import Any, NoReturn

from .._checks import InputError
from .._populations import require_sizes
from .names import MAX_NAME

_TOKEN = re.compile(r'"(?:[^"\\]|\\.)*"|[{}]|[^\s{}"]+|"', re.S)
_NUMBER = re.compile(r"[+-]?(\d+/\d+|(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?)")


def game_table(text: str, where: object) -> dict[str, Any]:
    """The game, with the keys of a game file."""
    file = _File(text, where)
    if [file.take().upper() for _ in range(2)] != ["NFG", "1"] or file.take().upper() not in ("R", "D"):
        raise InputError(f"{where} does not begin with NFG 1 R, as a Gambit game in normal form does.")
    file.quoted("the title")
    players = len(file.names())
    if players != 2:
        raise InputError(f"{where} is a game of {players} players, and snowdrift-abm has two populations.")

    file.expect("{")
    names = [file.names(), file.names()] if file.ahead == "{" else None
    k, m = map(len, names) if names else (file.whole("a number of strategies") for _ in range(2))
    file.expect("}")
    require_sizes((k, m), where)
    if file.ahead.startswith('"'):
        file.quoted("a comment")

    if file.ahead == "{":
        outcomes = [["0", "0"], *file.outcomes()]
        cells = [outcomes[file.whole("an outcome's number", len(outcomes) - 1)] for _ in range(k * m)]
    else:
        cells = [[file.payoff(), file.payoff()] for _ in range(k * m)]
    if file.ahead:
        file.refuse(f"the end, after the {k} x {m} cells")
    table: dict[str, Any] = {"payoffs": [cells[row::k] for row in range(k)]}  # player 1's strategy changes fastest
    for z, (side, count) in enumerate(zip(names or ([], []), (k, m), strict=True), start=1):
        usable = len(set(side)) == count and all(0 < len(name) <= MAX_NAME and name.isprintable() for name in side)
        if any(side) and not usable:
            logging.getLogger("snowdrift").warning(
                "%s: player %d's strategies are numbered, since a name is empty, repeated or too long.", where, z
            )
        table[f"strategies_{z}"] = side if usable else [str(number + 1) for number in range(count)]
    return table


class _File:
    def __init__(self, text: str, where: object) -> None:
        self._text, self._where, self._left = text, where, list(_TOKEN.finditer(text))[::-1]

    @property
    def ahead(self) -> str:
        return self._left[-1][0] if self._left else ""

    def take(self) -> str:
        return self._left.pop()[0] if self._left else ""

    def refuse(self, wanted: str) -> NoReturn:
        line = self._text.count("\n", 0, self._left[-1].start() if self._left else len(self._text.rstrip())) + 1
        found = repr(self.ahead[:40]) if self._left else "the end of the file"
        raise InputError(f"{self._where}, line {line}: expected {wanted}, and found {found}.")

    def expect(self, sign: str) -> None:
        if self.ahead != sign:
            self.refuse(sign)
        self.take()

    def quoted(self, what: str) -> str:
        if len(self.ahead) < 2 or self.ahead[0] != '"':
            self.refuse(f"{what} in straight quotes")
        return " ".join(re.sub(r'\\(["\\])', r"\1", self.take()[1:-1]).split())

    def names(self) -> list[str]:
        self.expect("{")
        names = []
        while self.ahead != "}":
            names.append(self.quoted("a name"))
        self.take()
        return names

    def whole(self, what: str, most: int = 10**9) -> int:
        if not re.fullmatch("[0-9]{1,9}", self.ahead) or int(self.ahead) > most:
            self.refuse(what + f" up to {most}" * (most < 10**9))
        return int(self.take())

    def payoff(self) -> str:
        if self.ahead == ",":
            self.take()
        if not _NUMBER.fullmatch(self.ahead.removesuffix(",")):
            self.refuse("a payoff")
        return re.sub(r"(?<![\d.])0+(?=\d)", "", self.take().removesuffix(","))

    def outcomes(self) -> list[list[str]]:
        self.expect("{")
        outcomes = []
        while self.ahead != "}":
            self.expect("{")
            self.quoted("an outcome's name")
            if re.fullmatch("[^,]+,[^,]+", self.ahead) and self._left[-2:-1] and self._left[-2][0] == "}":
                self._left[-1:] = list(re.compile("[^,]+").finditer(self._text, *self._left[-1].span()))[::-1]
            outcomes.append([self.payoff(), self.payoff()])
            self.expect("}")
        self.take()
        return outcomes
