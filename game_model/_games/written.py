"""The payoffs of a game as it is written, over any grid."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from .._checks import Floats
from .._formulas.rounding import EPSILON, Rounded, with_ties_made_equal
from .._host.resources import require_memory
from .._reading.expression import evaluate
from .._reading.game_file import WrittenGame
from .._reading.to_instructions import InstructionBuilder, by_point
from .grid import Grid
from .payoffs import ConstantPayoffs, FormulaPayoffs, Payoffs
from .trees import Trees


def payoffs_of(written: WrittenGame) -> Callable[[Grid], Payoffs]:
    parameters, n_strategies = written.parameters, tuple(map(len, written.arrays))
    entries = [entry for array in written.arrays for entry in array.flat]

    def given(grid: Grid) -> dict[str, Floats]:
        return {name: grid.spread(name) for name in grid.parameters}

    def constant(grid: Grid) -> Payoffs:
        require_memory(56 * grid.size * len(entries), "The payoffs", "Use a smaller grid.")
        known = parameters.with_derived(given(grid))
        with np.errstate(all="ignore"):
            plain = parameters.in_plain_floats(given(grid))
            each = [_constant_array(grid, array, known, plain) for array in written.arrays]
        arrays, errors, as_written = zip(*each, strict=True)
        return ConstantPayoffs(grid, *arrays, errors=errors, as_written=as_written)

    changing = written.shares.keys() | parameters.of_the_shares.keys()
    if not any(name in changing for entry in entries for name in entry.names):
        return constant
    names = dict.fromkeys([*parameters.values, *parameters.derived, *written.shares])
    for formula in (*parameters.derived.values(), *entries):
        formula.require_known(names)
    plain, steps = (
        InstructionBuilder(n_strategies, entries, written.shares, parameters.of_the_shares, way)
        for way in (False, True)
    )

    def of_the_shares(grid: Grid) -> Payoffs:
        constants = steps.constants(grid.shape, parameters.with_derived(given(grid)))
        with np.errstate(all="ignore"):
            as_written = plain.formulas, plain.in_plain_floats(grid.shape, parameters.in_plain_floats(given(grid)))
        return FormulaPayoffs(grid, steps.formulas, constants, steps.wording, as_written)

    return of_the_shares


def _constant_array(
    grid: Grid, array: np.ndarray, known: Mapping[str, Rounded], plain: Mapping[str, Any]
) -> tuple[Floats, ...]:
    """Returns one population's payoffs, their error bounds, and what plain floats would give for them."""
    found = [entry.rounded(known) for entry in array.flat]
    values, errors = (by_point(grid.shape, column) for column in zip(*found, strict=True))
    as_written = by_point(grid.shape, [evaluate(entry.tree, plain) for entry in array.flat])
    # Where the difference is of no account, a file gives the same bits as that game written in Python.
    is_alike = np.abs(values - as_written) <= 2 * EPSILON * np.abs(values).max(axis=1, keepdims=True)
    values = with_ties_made_equal(Rounded(np.where(is_alike & (values != 0), as_written, values), errors))
    return tuple(table.reshape(grid.shape + array.shape) for table in (values, errors, as_written))


def trees_of(written: WrittenGame) -> Trees:
    derived = {name: formula.tree for name, formula in written.parameters.derived.items()}
    return Trees([[entry.tree for entry in array.flat] for array in written.arrays], written.shares, derived)


def matrix_over(grid: Grid, rows: Sequence[Sequence[Any]]) -> Floats:
    """A matrix at each grid point, from entries that broadcast over the grid."""
    require_memory(32 * grid.size * len(rows) * len(rows[0]), "The payoffs", "Use a smaller grid.")
    matrix = np.empty((*grid.shape, len(rows), len(rows[0])))
    for i, row in enumerate(rows):
        for j, entry in enumerate(row):
            matrix[..., i, j] = entry
    return matrix
