"""The kernel's part for a well-mixed population that plays in groups."""

from typing import Any

from game_model._chains.groups import GroupChain

from .complete import CompletePart
from .part import files


class GroupPart(CompletePart):
    chain: GroupChain

    def macros(self) -> dict[str, Any]:
        return super().macros() | {"CO_PLAYERS": self.chain.degree}

    def _payoffs_source(self) -> str:
        return files("complete/groups.h")

    @property
    def formulas(self) -> None:
        return None

    def work_of_a_turn(self) -> int:
        views = 1 if self.chain.payoffs.rule.only_copies else self.chain.moves.n_strategies[0]
        return 32 * len(self.chain.moves.changes) + 4 * views * self.chain.payoffs.at.constants.shape[1]
