"""What the kernel needs of any chain."""

import itertools
from abc import ABC, abstractmethod
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np

from game_model._chains.chain import Chain
from game_model._checks import Floats
from game_model._formulas.instructions import Formulas
from game_model._model.outcomes import strategy_bits
from game_model._populations import MAX_POPULATIONS

from ..._device.source import kernel_files

C = TypeVar("C", bound=Chain)


def files(*names: str) -> str:
    return kernel_files(__package__.rpartition(".")[0], *names)


class ChainPart(ABC, Generic[C]):
    shortcuts: ClassVar[tuple[str, ...]] = ()
    """The files of its bulk turns, which follow those of the methods."""

    def __init__(self, chain: C) -> None:
        self.chain = chain

    def macros(self) -> dict[str, Any]:
        """Returns the macros that replica.h and moves.h read."""
        moves = self.chain.moves
        n_strategies = np.pad(moves.n_strategies, (0, MAX_POPULATIONS - len(moves.n_strategies)))
        return {f"STRATEGIES_{z}": size for z, size in enumerate(n_strategies, start=1)} | {
            "OUTCOME_BITS": list(itertools.chain(*strategy_bits(moves.n_strategies))),
            "MOVES": len(moves.changes),
            "MOVE_CHANGES": (moves.changes & 3) @ 4 ** np.arange(sum(moves.n_strategies)),
            "MUTATES": int(moves.mutates),
            "REVIVES": int(moves.mutates),
            "STEADY": int(self.chain.is_steady),
        }

    @abstractmethod
    def source(self) -> str:
        """What moves.h says that a chain must give the methods."""

    @abstractmethod
    def rows(self) -> np.ndarray:
        """A float32 row for each grid point, as the chain's row.h lays it out."""

    @abstractmethod
    def rate_unit(self) -> float:
        """A move's rate in the kernel, over its chance in one step."""

    @abstractmethod
    def workspace_bytes(self, watched: bool) -> tuple[int, ...]:
        """What a GPU thread needs for its arrays of 4, 8 and 16 bytes an element. It is empty if a stack holds them."""

    @abstractmethod
    def work_of_a_turn(self) -> int:
        """The cost of a turn, in units of about 400 machine instructions, which is what one term of a constant game
        costs.
        """

    @property
    def formulas(self) -> Formulas | None:
        """The formulas that the kernel works out at each state, if it does."""
        return None

    def has_bulk_turns(self, batched: bool) -> bool:
        """Whether the kernel can make many exact steps at once."""
        return False

    def require_a_kernel(self) -> None:
        """Raises ``BackendMissing`` if only NumPy can run this chain."""

    def _moves_made(self, watched: bool) -> int:
        """The length of a batch's record of its moves."""
        return len(self.chain.moves.changes) + 1 if watched else 1


def in_float32(rows: Floats) -> np.ndarray:
    """A possible move stays possible, however unlikely, so that no replica seems absorbed. No number is a denormal."""
    return (np.sign(rows) * np.maximum(np.abs(rows), 1e-30)).astype(np.float32, order="C")
