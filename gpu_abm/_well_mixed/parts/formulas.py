"""The kernel's part for payoffs that it works out itself. Only step numbers and our own operations' names go in."""

from typing import Any

import numpy as np

from game_model._chains.scaled_payoffs import ScaledPayoffs
from game_model._checks import Floats
from game_model._formulas.instructions import OPERATIONS, Formulas

from .part import files


def steps_in_memory(formulas: Formulas) -> int:
    """Returns how many of the instructions' values a GPU keeps in memory.

    Written out, many steps could hold more values at once than a small stack has room for.
    """
    return len(formulas.instructions) if len(formulas.instructions) > 128 else 0


def macros(payoffs: ScaledPayoffs) -> dict[str, Any]:
    formulas = payoffs.at.formulas
    return {
        "SLOTS": formulas.slots,
        "ENTRIES": len(formulas.entries),
        "FEW_STEPS": int(len(formulas.instructions) <= 48 and len(formulas.entries) <= 8),
        "GAIN_OVER_XI": int(not payoffs.rule.takes_intensity),
    }


def arithmetic(payoffs: ScaledPayoffs) -> str:
    """Float64, a row's numbers, and the rule's own part."""
    return files("formulas/wide.h", "formulas/numbers.h", "formulas/chance.h") + payoffs.rule.kernel_part()


def steps_source(formulas: Formulas, has_workspace: bool) -> str:
    steps = (_step_table if has_workspace and steps_in_memory(formulas) else _written_out)(formulas)
    entries = f"#define ENTRY_STEPS {', '.join(f'{place:d}' for place in formulas.entries)}\n"
    return entries + steps + files("formulas/bounds.h", "formulas/run.h")


def numbers(payoffs: ScaledPayoffs, *more: Floats) -> np.ndarray:
    """The float64 numbers of formulas/numbers.h, each as two float32 with the same bits."""
    columns = payoffs.at.constants, payoffs.scale, payoffs.tie, payoffs.lowest, payoffs.highest, *more
    return np.ascontiguousarray(np.hstack(columns), "<f8").view(np.float32)


def _step_table(formulas: Formulas) -> str:
    """Returns the table that formulas/run.h reads: an instruction's kind, and 14 bits for each of its operands."""
    kinds = ["share", "constant", *OPERATIONS]
    codes = [kinds.index(kind) | operands[0] << 4 | operands[-1] << 18 for kind, *operands in formulas.instructions]
    cases = []
    for number, name in enumerate(OPERATIONS.values(), start=2):
        operands = ", ".join(["value[first]", "value[second]"][: getattr(np, name).nin])
        cases.append(f"case {number}: value[step] = maths.{name}({operands}); break;")
    return f"#define STEP_CODES {', '.join(map(str, codes))}\n#define OPERATION_CASES {' '.join(cases)}\n"


def _written_out(formulas: Formulas) -> str:
    lines = []
    for place, (kind, *operands) in enumerate(formulas.instructions):
        if kind in ("share", "constant"):
            value = f"{'share' if kind == 'share' else 'constant'}({operands[0]:d})"
        else:
            value = f"maths.{OPERATIONS[kind]}({', '.join(f'v{operand:d}' for operand in operands)})"
        lines.append(f"const auto v{place} = {value};")
    lines += [f"payoff[{entry}] = v{place:d};" for entry, place in enumerate(formulas.entries)]
    return "#define FORMULA_STEPS " + " \\\n    ".join(lines) + "\n"
