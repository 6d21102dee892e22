"""The kernel's part for payoffs that depend on the shares. Only step numbers and our own operations' names go in."""

import numpy as np

from game_model._chains.by_state import Local
from game_model._chains.moves import Moves, cases_of
from game_model._formulas.steps import OPERATIONS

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


def is_interpreted(local: Local) -> bool:
    """On a GPU. Written out, so many steps could hold more values at once than a small stack has room for."""
    return len(local.formulas.steps) > 128


def text(local: Local, interpreted: bool = False) -> str:
    macros = _step_table(local) if interpreted else _written_out(local)
    return macros + kernel_files(__package__, "wide.h", "bounds.h", "payoffs.h")


def _step_table(local: Local) -> str:
    """As payoffs.h reads it: a step's kind, and 14 bits for each of its operands."""
    kinds = ["share", "constant", *OPERATIONS]
    codes = [kinds.index(kind) | operands[0] << 4 | operands[-1] << 18 for kind, *operands in local.formulas.steps]
    cases = []
    for number, name in enumerate(OPERATIONS.values(), start=2):
        operands = ", ".join(["value[first]", "value[second]"][: getattr(np, name).nin])
        cases.append(f"case {number}: value[step] = maths.{name}({operands}); break;")
    return f"#define STEP_CODES {', '.join(map(str, codes))}\n#define OPERATION_CASES {' '.join(cases)}\n"


def _written_out(local: Local) -> str:
    lines = []
    for place, (kind, *operands) in enumerate(local.formulas.steps):
        if kind in ("share", "constant"):
            value = f"{'share' if kind == 'share' else 'constant'}({operands[0]:d})"
        else:
            value = f"maths.{OPERATIONS[kind]}({', '.join(f'v{operand:d}' for operand in operands)})"
        lines.append(f"const auto v{place} = {value};")
    lines += [f"payoff[{entry}] = v{place:d};" for entry, place in enumerate(local.formulas.entries)]
    return "#define FORMULA_STEPS " + " \\\n    ".join(lines) + "\n"


def constants(local: Local) -> np.ndarray:
    """Each point's float64 numbers as payoffs.h lays them out, as pairs of float32 with the same bits."""
    numbers = np.hstack([local.constants, local.scale, local.tie, local.lowest, local.highest])
    return np.ascontiguousarray(numbers, "<f8").view(np.float32)
