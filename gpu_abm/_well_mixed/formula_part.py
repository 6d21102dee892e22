"""The kernel's part for payoffs that depend on the shares. Only step numbers and our own operations' names go in."""

from typing import Any

import numpy as np

from game_model._chains.by_state import ChainByState
from game_model._chains.moves import cases_of
from game_model._formulas.steps import OPERATIONS, Formulas

from .._device.source import kernel_files
from .chain_part import ChainPart, in_float32


class FormulaPart(ChainPart[ChainByState]):
    @property
    def is_interpreted(self) -> bool:
        """On a GPU. Written out, so many steps could hold more values at once than a small stack has room for."""
        return len(self.chain.formulas.steps) > 128

    def macros(self) -> dict[str, Any]:
        (k, m), ((a, b, c, d, new_1, new_2), first_cases) = self.moves.sizes, cases_of(self.moves)

        def outcome(z: int, target: Any, reference: Any, new: Any, agents: Any) -> np.ndarray:
            """Its place in ``Outcomes``, in payoffs.h."""
            return (3 * z + np.where(new == target, 0, np.where(new == reference, 1, 2))) * (k * m) ** 2 + agents

        first = outcome(0, a, b, new_1, np.ravel_multi_index((a, b, c, d), (k, k, m, m)))
        second = outcome(1, c, d, new_2, np.ravel_multi_index((c, d, a, b), (m, m, k, k)))
        formulas = self.chain.formulas
        return super().macros() | {
            "SLOTS": formulas.slots,
            "FEW_STEPS": int(len(formulas.steps) <= 48 and k * m == 4),
            "GAIN_OVER_XI": int(not self.chain.rule.takes_intensity),
            "ENTRY_STEPS": formulas.entries,
            "FIRST_CASES": np.append(first_cases, first.size),
            "CASE_OUTCOMES": first | second << 16,
        }

    def payoff_source(self, has_workspace: bool) -> str:
        steps = (_step_table if has_workspace and self.is_interpreted else _written_out)(self.chain.formulas)
        arithmetic = kernel_files(__package__, "chain/wide.h", "chain/bounds.h", "chain/chance.h")
        return steps + arithmetic + self.chain.rule.kernel_part() + kernel_files(__package__, "chain/payoffs.h")

    def rows(self, size: int) -> np.ndarray:
        """After mutation come the float64 numbers of payoffs.h, each as two float32 with the same bits."""
        chain = self.chain
        numbers = np.hstack([chain.payoffs.constants, chain.scale, chain.tie, chain.lowest, chain.highest])
        return np.hstack([in_float32(self._mutating(size)), np.ascontiguousarray(numbers, "<f8").view(np.float32)])

    def workspace_bytes(self, watched: bool) -> tuple[int, ...]:
        cells = self.moves.sizes[0] * self.moves.sizes[1]
        steps = len(self.chain.formulas.steps) if self.is_interpreted else 0
        if cells == 4 and not steps:
            return ()
        payoffs, outcomes = 2 * cells, 6 * cells**2 if cells <= 16 else 1
        # At most three states' payoffs are in use at once, with one set of bounds on them, and one run of the formulas.
        return 4 * (self._moves_made(watched) + 3 * outcomes), 8 * (3 * payoffs + steps), 16 * (payoffs + steps)

    def work_of_a_turn(self) -> int:
        return 16 * cases_of(self.moves)[0].shape[1] + 64 * len(self.chain.formulas.steps)


def _step_table(formulas: Formulas) -> str:
    """As payoffs.h reads it: a step's kind, and 14 bits for each of its operands."""
    kinds = ["share", "constant", *OPERATIONS]
    codes = [kinds.index(kind) | operands[0] << 4 | operands[-1] << 18 for kind, *operands in formulas.steps]
    cases = []
    for number, name in enumerate(OPERATIONS.values(), start=2):
        operands = ", ".join(["value[first]", "value[second]"][: getattr(np, name).nin])
        cases.append(f"case {number}: value[step] = maths.{name}({operands}); break;")
    return f"#define STEP_CODES {', '.join(map(str, codes))}\n#define OPERATION_CASES {' '.join(cases)}\n"


def _written_out(formulas: Formulas) -> str:
    lines = []
    for place, (kind, *operands) in enumerate(formulas.steps):
        if kind in ("share", "constant"):
            value = f"{'share' if kind == 'share' else 'constant'}({operands[0]:d})"
        else:
            value = f"maths.{OPERATIONS[kind]}({', '.join(f'v{operand:d}' for operand in operands)})"
        lines.append(f"const auto v{place} = {value};")
    lines += [f"payoff[{entry}] = v{place:d};" for entry, place in enumerate(formulas.entries)]
    return "#define FORMULA_STEPS " + " \\\n    ".join(lines) + "\n"
