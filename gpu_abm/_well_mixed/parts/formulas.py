"""The kernel's part for payoffs that it works out itself. Only step numbers and our own operations' names go in."""

import math
from typing import Any

import numpy as np

from game_model._chains.scaled_payoffs import ScaledPayoffs
from game_model._checks import Floats
from game_model._formulas.instructions import OPERATIONS, Formulas

from ..._device import source
from .part import files

_SLOTS_AT_A_TIME = 16
_MOST_STEPS_INLINE, _MOST_PAYOFFS_INLINE = 48, 8
"""Longer formulas are called, since writing them out at each use would take long to build."""


def steps_in_memory(formulas: Formulas) -> int:
    """Returns how many of the instructions' values a GPU keeps in memory.

    Written out, many steps could hold more values at once than a small stack has room for.
    """
    return len(formulas.instructions) if len(formulas.instructions) > 128 else 0


def _slots(payoffs: ScaledPayoffs, has_formulas: bool) -> int:
    """Returns the room for constants in a row. Formulas get some to spare, so that most edits keep the row's layout."""
    slots = payoffs.at.formulas.slots
    return _SLOTS_AT_A_TIME * math.ceil(slots / _SLOTS_AT_A_TIME) if has_formulas else slots


def macros(payoffs: ScaledPayoffs, has_formulas: bool) -> dict[str, Any]:
    """``has_formulas`` says whether the kernel works the formulas out. Otherwise it reads the constants as a table."""
    return {
        "SLOTS": _slots(payoffs, has_formulas),
        "ENTRIES": len(payoffs.at.formulas.entries),
        "GAIN_OVER_XI": int(not payoffs.rule.takes_intensity),
    }


def arithmetic(payoffs: ScaledPayoffs) -> str:
    """Float64, a row's numbers, and the rule's own part."""
    own = files("formulas/wide.h", "formulas/halves.h", "formulas/numbers.h", "formulas/chance.h")
    return own + payoffs.rule.kernel_part()


def definitions(formulas: Formulas, has_workspace: bool, is_linked: bool) -> str:
    """Returns the macros that give formulas/run.h this game's formulas. Linked ones leave only their shape."""
    is_short = is_linked or len(formulas.instructions) <= _MOST_STEPS_INLINE
    shape = {
        "FEW_STEPS": int(is_short and len(formulas.entries) <= _MOST_PAYOFFS_INLINE),
        "FIRST_ALIKE_ENTRIES": [formulas.entries.index(place) for place in formulas.entries],
    }
    if is_linked:
        steps = "#define LINKED\n"
    else:
        steps = (_step_table if has_workspace and steps_in_memory(formulas) else _written_out)(formulas)
    return source.macros(shape, with_the_platform=False) + steps


def linked_source(formulas: Formulas, lanes: int) -> str:
    """Returns the source of the formulas' own library, for a kernel with so many lanes."""
    own = files("formulas/wide.h", "formulas/bounds.h", "formulas/linked.cpp")
    populations = np.repeat(np.arange(len(formulas.n_strategies)), formulas.n_strategies)
    shape = {"LANES": lanes, "ENTRIES": len(formulas.entries), "STRATEGIES_POPULATIONS": populations}
    return source.macros(shape) + _written_out(formulas) + own


def numbers(payoffs: ScaledPayoffs, *more: Floats, has_formulas: bool) -> np.ndarray:
    """The float64 numbers of formulas/numbers.h, each as two float32 with the same bits."""
    spare = _slots(payoffs, has_formulas) - payoffs.at.constants.shape[1]
    constants = np.pad(payoffs.at.constants, ((0, 0), (0, spare)))
    columns = constants, payoffs.scale, payoffs.tie, payoffs.lowest, payoffs.highest, *more
    return np.ascontiguousarray(np.hstack(columns), "<f8").view(np.float32)


def _step_table(formulas: Formulas) -> str:
    """Returns the table that formulas/run.h reads: an instruction's kind, and 14 bits for each of its operands."""
    kinds = ["share", "constant", *OPERATIONS]
    codes = [kinds.index(kind) | operands[0] << 4 | operands[-1] << 18 for kind, *operands in formulas.instructions]
    cases = []
    for number, name in enumerate(OPERATIONS.values(), start=2):
        operands = ", ".join(["value[first]", "value[second]"][: getattr(np, name).nin])
        cases.append(f"case {number}: value[step] = maths.{name}({operands}); break;")
    tables = source.macros({"STEP_CODES": codes, "ENTRY_STEPS": formulas.entries}, with_the_platform=False)
    return f"{tables}#define OPERATION_CASES {' '.join(cases)}\n"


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
