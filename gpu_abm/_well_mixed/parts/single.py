"""The kernel's part for the paper's chain."""

from typing import Any, TypeVar

import numpy as np

from game_model._chains.single.by_state import ChainByState
from game_model._chains.single.chain import SingleChain
from game_model._chains.single.moves import cases_of
from game_model._chains.single.tabulated import TabulatedChain
from game_model._checks import Floats
from game_model._formulas.instructions import Formulas

from . import formulas
from .part import ChainPart, files, in_float32

C = TypeVar("C", bound=SingleChain)

_MOST_ON_THE_STACK = 1024


class SinglePart(ChainPart[C]):
    shortcuts = ("single/thinned.h", "single/steps.h")

    def macros(self) -> dict[str, Any]:
        """Returns the macros that single/moves.h reads."""
        moves, k = self.chain.moves, self.chain.moves.n_strategies[0]
        a, b, c, d = (moves.term_agents - [0, 0, k, k]).T
        one, two = moves.changes[:, :k], moves.changes[:, k:]
        ends = np.column_stack([one.argmin(axis=1), one.argmax(axis=1), k + two.argmin(axis=1), k + two.argmax(axis=1)])
        groups = np.append(np.flatnonzero(np.diff(one, axis=0).any(axis=1)) + 1, len(one))
        return super().macros() | {
            "TERMS": len(moves.term_move),
            "LARGE": int(moves.is_large),
            "FORMULAS": int(not self.chain.is_steady),
            "FIRST_TERMS": np.searchsorted(moves.term_move, np.arange(len(moves.changes) + 1)),
            "MOVE_ENDS": ends @ 256 ** np.arange(4),
            "NEXT_GROUPS": groups[np.searchsorted(groups, np.arange(len(one)), side="right")],
            "TERM_PAIRS": b * (b + 1) // 2 + a + 256 * (d * (d + 1) // 2 + c),
        }

    def source(self) -> str:
        chain = files("single/moves.h", "single/flow.h", "single/costs.h")
        return files("single/row.h") + self._payoff_source() + chain

    def _payoff_source(self) -> str:
        return ""

    def has_bulk_turns(self, batched: bool) -> bool:
        """A small game makes many steps at once only by thinning."""
        return self.chain.moves.is_large or (self.chain.is_steady and not batched)

    def rate_unit(self) -> float:
        return float(self.chain.agents[0] ** 4)

    def _mutating(self) -> Floats:
        cube = float(self.chain.agents[0]) ** 3
        return self.chain.mutation[:, None] * [*(cube / strategies for strategies in self.chain.moves.n_strategies), 1]


class TabulatedPart(SinglePart[TabulatedChain]):
    def rows(self) -> np.ndarray:
        chain, mutation = self.chain, self.chain.mutation[:, None]
        copying = mutation + (1 - mutation) * chain.copying
        columns = [chain.by_term, *chain.by_pair.swapaxes(0, 1), self._mutating(), copying]
        if chain.moves.is_large:
            count = len(chain.moves.changes)
            possible = np.append(np.unique(chain.moves.term_move[(chain.by_term > 0).any(axis=0)]), count)
            columns.append(np.tile(possible[np.searchsorted(possible, np.arange(count + 1))], (len(copying), 1)))
        return in_float32(np.hstack(columns))

    def workspace_bytes(self, watched: bool) -> tuple[int, ...]:
        made = 4 * self._moves_made(watched)
        return (made, 0, 0) if made > _MOST_ON_THE_STACK else ()

    def work_of_a_turn(self) -> int:
        return len(self.chain.moves.term_move)


class ByStatePart(SinglePart[ChainByState]):
    def macros(self) -> dict[str, Any]:
        (k, m), ((a, b, c, d, new_1, new_2), first_cases) = self.chain.moves.n_strategies, cases_of(self.chain.moves)

        def outcome(z: int, target: Any, reference: Any, new: Any, agents: Any) -> np.ndarray:
            """Its place in ``Outcomes``, in single/payoffs.h."""
            return (3 * z + np.where(new == target, 0, np.where(new == reference, 1, 2))) * (k * m) ** 2 + agents

        first = outcome(0, a, b, new_1, np.ravel_multi_index((a, b, c, d), (k, k, m, m)))
        second = outcome(1, c, d, new_2, np.ravel_multi_index((c, d, a, b), (m, m, k, k)))
        cases = {"FIRST_CASES": np.append(first_cases, first.size), "CASE_OUTCOMES": first | second << 16}
        return super().macros() | formulas.macros(self.chain.payoffs, has_formulas=True) | cases

    def _payoff_source(self) -> str:
        return formulas.arithmetic(self.chain.payoffs) + files(
            "formulas/bounds.h", "formulas/run.h", "single/payoffs.h"
        )

    @property
    def formulas(self) -> Formulas:
        return self.chain.formulas

    def rows(self) -> np.ndarray:
        return np.hstack([in_float32(self._mutating()), formulas.numbers(self.chain.payoffs, has_formulas=True)])

    def workspace_bytes(self, watched: bool) -> tuple[int, ...]:
        cells, steps = len(self.chain.formulas.entries) // 2, formulas.steps_in_memory(self.chain.formulas)
        if cells == 4 and not steps:
            return ()
        payoffs, outcomes = 2 * cells, 6 * cells**2 if cells <= 16 else 1
        # At most three states' payoffs are in use at once, with one set of bounds on them, and one run of the formulas.
        return 4 * (self._moves_made(watched) + 3 * outcomes), 8 * (3 * payoffs + steps), 16 * (payoffs + steps)

    def work_of_a_turn(self) -> int:
        return 16 * cases_of(self.chain.moves)[0].shape[1] + 64 * len(self.chain.formulas.instructions)
