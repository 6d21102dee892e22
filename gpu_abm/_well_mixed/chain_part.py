"""What a chain gives the kernel: its macros, its files and its rows of numbers."""

from abc import ABC, abstractmethod
from typing import Any, Generic, TypeVar

import numpy as np

from game_model._chains.chain import Chain
from game_model._chains.tabulated import TabulatedChain
from game_model._checks import Floats

C = TypeVar("C", bound=Chain)

_MOST_ON_THE_STACK = 1024


class ChainPart(ABC, Generic[C]):
    def __init__(self, chain: C) -> None:
        self.chain, self.moves = chain, chain.moves

    def macros(self) -> dict[str, Any]:
        """As kernels/chain/moves.h reads them."""
        moves, (k, m) = self.moves, self.moves.sizes
        a, b, c, d = (moves.term_agents - [0, 0, k, k]).T
        one, two = moves.changes[:, :k], moves.changes[:, k:]
        ends = np.column_stack([one.argmin(axis=1), one.argmax(axis=1), k + two.argmin(axis=1), k + two.argmax(axis=1)])
        groups = np.append(np.flatnonzero(np.diff(one, axis=0).any(axis=1)) + 1, len(one))
        return {
            "STRATEGIES_1": k,
            "STRATEGIES_2": m,
            "MOVES": len(moves.changes),
            "TERMS": len(moves.term_move),
            "LARGE": int(moves.is_large),
            "MUTATES": int(moves.mutates),
            "FORMULAS": int(not self.chain.is_steady),
            "MOVE_CHANGES": (moves.changes & 3) @ 4 ** np.arange(k + m),
            "FIRST_TERMS": np.searchsorted(moves.term_move, np.arange(len(moves.changes) + 1)),
            "MOVE_ENDS": ends @ 256 ** np.arange(4),
            "NEXT_GROUPS": groups[np.searchsorted(groups, np.arange(len(one)), side="right")],
            "TERM_PAIRS": b * (b + 1) // 2 + a + 256 * (d * (d + 1) // 2 + c),
        }

    def payoff_source(self, has_workspace: bool) -> str:
        """What the kernel needs to work out payoffs for itself."""
        return ""

    @abstractmethod
    def rows(self, size: int) -> np.ndarray:
        """A float32 row for each grid point, as replica.h lays it out."""

    @abstractmethod
    def workspace_bytes(self, watched: bool) -> tuple[int, ...]:
        """What a GPU thread needs for its arrays of 4, 8 and 16 bytes an element. It is empty if a stack holds them."""

    @abstractmethod
    def work_of_a_turn(self) -> int:
        """In units of about 400 instructions, which is what one term of a constant game costs."""

    def has_bulk_turns(self, batched: bool) -> bool:
        """Whether the kernel can make many exact steps at once. A small game does that only by thinning."""
        return self.moves.is_large or (self.chain.is_steady and not batched)

    @staticmethod
    def rate_unit(size: int) -> float:
        """A move's rate in the kernel, over its chance in one step."""
        return float(size**4)

    def _mutating(self, size: int) -> Floats:
        cube = float(size) ** 3
        return self.chain.mutation[:, None] * [*(cube / strategies for strategies in self.moves.sizes), 1]

    def _moves_made(self, watched: bool) -> int:
        """The length of a batch's record of its moves."""
        return len(self.moves.changes) + 1 if watched else 1


def in_float32(rows: Floats) -> np.ndarray:
    """A possible move stays possible, however unlikely, so that no replica seems absorbed. No number is a denormal."""
    return (np.sign(rows) * np.maximum(np.abs(rows), 1e-30)).astype(np.float32, order="C")


class TabulatedPart(ChainPart[TabulatedChain]):
    def rows(self, size: int) -> np.ndarray:
        chain, mutation = self.chain, self.chain.mutation[:, None]
        copying = mutation + (1 - mutation) * chain.copying
        return in_float32(np.hstack([chain.by_term, *chain.by_pair.swapaxes(0, 1), self._mutating(size), copying]))

    def workspace_bytes(self, watched: bool) -> tuple[int, ...]:
        made = 4 * self._moves_made(watched)
        return (made, 0, 0) if made > _MOST_ON_THE_STACK else ()

    def work_of_a_turn(self) -> int:
        return len(self.moves.term_move)
