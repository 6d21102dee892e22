"""The payoffs of a game as it is written, over any grid."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._checks import Floats
from .._host.resources import require_memory
from .._reading.game_file import WrittenGame
from .._reading.to_steps import Steps
from .grid import Grid
from .payoffs import ConstantPayoffs, FormulaPayoffs, Payoffs
from .trees import Trees


def payoffs_of(written: WrittenGame) -> Callable[[Grid], Payoffs]:
    parameters, sizes = written.parameters, tuple(map(len, written.arrays))
    entries = [entry for array in written.arrays for entry in array.flat]

    def known(grid: Grid) -> dict[str, Any]:
        return parameters.with_derived({name: grid.spread(name) for name in grid.parameters})

    def constant(grid: Grid) -> Payoffs:
        values = known(grid)
        arrays = (
            matrix_over(grid, [[entry.value(values) for entry in array.flat]]).reshape(grid.shape + array.shape)
            for array in written.arrays
        )
        return ConstantPayoffs(grid, *arrays)

    changing = written.shares.keys() | parameters.of_the_shares.keys()
    if not any(name in changing for entry in entries for name in entry.names):
        return constant
    for formula in (*parameters.derived.values(), *entries):
        formula.require_known([*parameters.values, *parameters.derived, *written.shares])
    plain, steps = (Steps(sizes, entries, written.shares, parameters.of_the_shares, way) for way in (False, True))

    def of_the_shares(grid: Grid) -> Payoffs:
        constants = steps.constants(grid.shape, known(grid))
        is_restated = plain.formulas != steps.formulas
        as_written = plain.formulas, plain.constants(grid.shape, known(grid)) if is_restated else constants
        return FormulaPayoffs(grid, steps.formulas, constants, steps.wording, as_written)

    return of_the_shares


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
