"""Gambit's .nfg files, in their payoff form and their outcome form."""

import logging
import math
import re
from typing import Any, NoReturn

import numpy as np

from .._checks import InputError
from .._populations import MAX_POPULATIONS, require_strategy_counts, shape_text
from .names import are_usable

_TOKEN = re.compile(r'"(?:[^"\\]|\\.)*"|[{}]|[^\s{}"]+|"', re.S)
_NUMBER = re.compile(r"[+-]?(\d+/\d+|(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?)")


def game_table(text: str, where: object) -> dict[str, Any]:
    """The game, with the keys of a game file."""
    file = _File(text, where)
    if [file.take().upper() for _ in range(2)] != ["NFG", "1"] or file.take().upper() not in ("R", "D"):
        raise InputError(f"{where} does not begin with NFG 1 R, as a Gambit game in normal form does.")
    file.quoted("the title")
    players = file.names()
    if not 2 <= len(players) <= MAX_POPULATIONS:
        raise InputError(
            f"{where} is a game of {len(players)} players, and snowdrift-abm reads 2 to {MAX_POPULATIONS}."
        )

    file.expect("{")
    names = [file.names() for _ in players] if file.ahead == "{" else [[] for _ in players]
    n_strategies = list(map(len, names)) if any(names) else [file.whole("a number of strategies") for _ in players]
    file.expect("}")
    require_strategy_counts(n_strategies, where)
    if file.ahead.startswith('"'):
        file.quoted("a comment")

    if file.ahead == "{":
        outcomes = [["0"] * len(players), *file.outcomes(len(players))]
        cells = [outcomes[file.whole("an outcome's number", len(outcomes) - 1)] for _ in range(math.prod(n_strategies))]
    else:
        cells = [[file.payoff() for _ in players] for _ in range(math.prod(n_strategies))]
    if file.ahead:
        file.refuse(f"the end, after the {shape_text(n_strategies)} cells")
    table: dict[str, Any] = {"convention": "bimatrix"}
    if len(players) > 2 and are_usable(players):
        table["populations"] = players
    for z, (side, own) in enumerate(zip(names, np.array(cells, object).T, strict=True), start=1):
        table[f"payoffs_{z}"] = own.reshape(n_strategies, order="F").tolist()  # player 1's strategy changes fastest
        if any(side) and not are_usable(side):
            logging.getLogger("snowdrift").warning(
                "%s: player %d's strategies are numbered, since a name is empty, repeated or too long.", where, z
            )
        table[f"strategies_{z}"] = (
            side if side and are_usable(side) else [str(s + 1) for s in range(n_strategies[z - 1])]
        )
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

    def outcomes(self, players: int) -> list[list[str]]:
        self.expect("{")
        outcomes = []
        while self.ahead != "}":
            self.expect("{")
            self.quoted("an outcome's name")
            if (
                re.fullmatch("[^,]+" + ",[^,]+" * (players - 1), self.ahead)
                and self._left[-2:-1]
                and self._left[-2][0] == "}"
            ):
                self._left[-1:] = list(re.compile("[^,]+").finditer(self._text, *self._left[-1].span()))[::-1]
            outcomes.append([self.payoff() for _ in range(players)])
            self.expect("}")
        self.take()
        return outcomes
