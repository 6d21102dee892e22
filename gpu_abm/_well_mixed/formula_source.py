"""The kernel's part for payoffs that depend on the shares. Only step numbers and our own operations' names go in."""

import numpy as np

from game_model._formulas import OPERATIONS
from game_model._local import Local
from game_model._moves import Moves, cases_of

from .._device.source import kernel_files


def macros(moves: Moves, local: Local) -> dict[str, object]:
    (k, m), ((a, b, c, d, new_1, new_2), first_cases) = moves.sizes, cases_of(moves)

    def outcome(z: int, target: np.ndarray, reference: np.ndarray, new: np.ndarray, agents: np.ndarray) -> np.ndarray:
        """Its place in ``Outcomes``, in payoffs.h."""
        return (3 * z + np.where(new == target, 0, np.where(new == reference, 1, 2))) * (k * m) ** 2 + agents

    first = outcome(0, a, b, new_1, np.ravel_multi_index((a, b, c, d), (k, k, m, m)))
    second = outcome(1, c, d, new_2, np.ravel_multi_index((c, d, a, b), (m, m, k, k)))
    return {
        "SLOTS": local.formulas.slots,
        "FEW_STEPS": int(len(local.formulas.steps) <= 48 and k * m == 4),
        "FERMI": int(local.fermi),
        "ENTRY_STEPS": local.formulas.entries,
        "FIRST_CASES": np.append(first_cases, first.size),
        "CASE_OUTCOMES": first | second << 16,
    }


def text(local: Local) -> str:
    lines = []
    for place, (kind, *operands) in enumerate(local.formulas.steps):
        if kind in ("share", "constant"):
            value = f"{'share' if kind == 'share' else 'constant'}({operands[0]:d})"
        else:
            value = f"maths.{OPERATIONS[kind]}({', '.join(f'v{operand:d}' for operand in operands)})"
        lines.append(f"const auto v{place} = {value};")
    lines += [f"payoff[{entry}] = v{place:d};" for entry, place in enumerate(local.formulas.entries)]
    return (
        "#define FORMULA_STEPS "
        + " \\\n    ".join(lines)
        + "\n"
        + kernel_files(__package__, "wide.h", "bounds.h", "payoffs.h")
    )


def constants(local: Local) -> np.ndarray:
    """Each point's float64 numbers as payoffs.h lays them out, as pairs of float32 with the same bits."""
    numbers = np.hstack([local.constants, local.scale, local.tie, local.lowest, local.highest])
    return np.ascontiguousarray(numbers, "<f8").view(np.float32)
