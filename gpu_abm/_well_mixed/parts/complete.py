"""The kernel's part for complete matching."""

import math
from typing import Any

import numpy as np

from game_model._chains.complete import CompleteChain
from game_model._formulas.instructions import Formulas
from game_model._populations import opponents
from game_model._rules.rule import Rule

from ..._device.errors import BackendMissing
from . import formulas
from .part import ChainPart, files, in_float32

_MOST_MOVES_WRITTEN_OUT = 24


class CompletePart(ChainPart[CompleteChain]):
    def macros(self) -> dict[str, Any]:
        """Returns the macros that the files in kernels/complete read."""
        chain, rule = self.chain, self.chain.payoffs.rule
        ends = chain.moves.changes.argmin(axis=1) + 256 * chain.moves.changes.argmax(axis=1)
        own = {
            "LARGE": int(len(chain.moves.changes) > _MOST_MOVES_WRITTEN_OUT),
            "FORMULAS": int(chain.depends_on_shares),
            "MOVE_ENDS": ends,
            "REVIVES": int(chain.moves.mutates or not rule.only_copies),
            "ONLY_COPIES": int(rule.only_copies),
            "FEELS_THE_LEVEL": int(rule.feels_the_level),
        }
        return super().macros() | formulas.macros(chain.payoffs, has_formulas=self.formulas is not None) | own

    def require_a_kernel(self) -> None:
        rule = self.chain.payoffs.rule
        if isinstance(rule, Rule) and rule.why_no_kernel:
            raise BackendMissing(
                f"the rule is a Python function that no kernel can run, since {rule.why_no_kernel}. Use back end "
                "numpy, or write it with arithmetic, if, max, min, and exp, log, sqrt or tanh from NumPy or math."
            )

    def source(self) -> str:
        payoffs = self.chain.payoffs
        rule = files(*(f"complete/{name}" for name in ("choice.h", payoffs.rule.choice_part, "flow.h")))
        return files("complete/row.h") + formulas.arithmetic(payoffs) + self._payoffs_source() + rule

    def _payoffs_source(self) -> str:
        """Returns the code that gives each strategy's mean payoff, and bounds on it."""
        steps = files("formulas/bounds.h", "formulas/run.h") if self.formulas else ""
        return steps + files("complete/payoffs.h")

    @property
    def formulas(self) -> Formulas | None:
        return self.chain.payoffs.at.formulas if self.chain.depends_on_shares else None

    def _values_in_memory(self) -> int:
        """Returns how many values of the formulas a GPU's thread holds in arrays."""
        return len(self.formulas.entries) + formulas.steps_in_memory(self.formulas) if self.formulas else 0

    def rows(self) -> np.ndarray:
        chain, agents, count = self.chain, self.chain.agents, len(self.chain.agents)
        mutation = chain.mutation[:, None]
        plays_itself = count == 1 and chain.payoffs.rule.only_copies
        games = [math.prod(agents[other] for other in opponents(z, count)) - plays_itself for z in range(count)]
        per_game = np.tile(1 / np.array(games, float), (len(mutation), 1))
        of_mutation = in_float32(np.hstack([mutation / chain.moves.n_strategies, 1 - mutation]))
        numbers = formulas.numbers(chain.payoffs, per_game, has_formulas=self.formulas is not None)
        return np.hstack([of_mutation, numbers])

    def rate_unit(self) -> float:
        return float(sum(self.chain.agents))

    def workspace_bytes(self, watched: bool) -> tuple[int, ...]:
        moves, values = len(self.chain.moves.changes), self._values_in_memory()
        if moves <= _MOST_MOVES_WRITTEN_OUT and values <= 32:
            return ()
        # Two states' rates are in use at once, and one run of the formulas on numbers or on boxes.
        return 4 * (self._moves_made(watched) + 2 * moves), 8 * values, 16 * values

    def work_of_a_turn(self) -> int:
        written = self.chain.payoffs.at.formulas
        return (
            32 * len(self.chain.moves.changes)
            + 4 * len(written.entries)
            + 64 * len(written.instructions) * self.chain.depends_on_shares
        )
