"""A two-population matrix game, at one parameter point or over a grid."""

import itertools
import string
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ._checks import Floats, InputError, finite_array, require
from ._grid import RESERVED_NAMES, Grid, Parameter
from ._limits import require_memory
from ._outcomes import require_distinct_labels

MAX_STRATEGIES = 8
MAX_NAME = 40

Names = Sequence[str] | None
Payoffs = Callable[[Grid], tuple[Any, Any]]
"""Both payoff arrays over a grid, each of shape (*grid.shape, own strategies, other's strategies)."""


class Game:
    """A game between two populations. Each payoff matrix has its owner's strategies in the rows.

    ``payoffs_1`` is k x m and ``payoffs_2`` is m x k, with 2 to 8 strategies a side. Strategies are named
    A, B, ... unless ``strategies_1`` is given. ``strategies_2`` defaults to ``strategies_1`` where k = m.
    """

    def __init__(
        self,
        payoffs_1: ArrayLike,
        payoffs_2: ArrayLike,
        *,
        strategies_1: Names = None,
        strategies_2: Names = None,
    ) -> None:
        matrices = finite_array("payoffs_1", payoffs_1), finite_array("payoffs_2", payoffs_2)
        self._set_up(lambda _: matrices, Grid({}), (strategies_1, strategies_2), None)

    @classmethod
    def from_bimatrix(
        cls,
        row_player: ArrayLike,
        column_player: ArrayLike,
        *,
        strategies_1: Names = None,
        strategies_2: Names = None,
    ) -> Self:
        """A game in Nashpy's convention: both matrices are k x m, with player 1 in the rows."""
        first, second = finite_array("row_player", row_player), finite_array("column_player", column_player)
        if first.shape != second.shape:
            raise InputError(f"A bimatrix has two matrices of one shape, not {first.shape} and {second.shape}.")
        return cls(first, second.T, strategies_1=strategies_1, strategies_2=strategies_2)

    @classmethod
    def from_function(
        cls,
        payoffs: Callable[..., tuple[ArrayLike, ArrayLike]],
        /,
        *,
        strategies_1: Names = None,
        strategies_2: Names = None,
        **parameters: Parameter,
    ) -> Self:
        """A game whose two matrices are ``payoffs(**parameters)``, called with floats at each grid point."""

        def over(grid: Grid) -> tuple[Floats, Floats]:
            axes = [np.atleast_1d(values).tolist() for values in grid.parameters.values()]
            pairs = [payoffs(**dict(zip(grid.parameters, at, strict=True))) for at in itertools.product(*axes)]
            if not all(isinstance(pair, Sequence | np.ndarray) and len(pair) == 2 for pair in pairs):
                raise InputError("The payoff function must return two matrices: payoffs_1, payoffs_2.")
            first, second = (finite_array(f"payoffs_{z + 1}", [pair[z] for pair in pairs]) for z in (0, 1))
            return first.reshape(grid.shape + first.shape[1:]), second.reshape(grid.shape + second.shape[1:])

        return cls._over_grid(over, parameters, (strategies_1, strategies_2), None)

    @classmethod
    def _over_grid(
        cls,
        payoffs: Payoffs,
        parameters: Mapping[str, Any],
        strategies: tuple[Names, Names],
        source: str | dict[str, Any] | None,
    ) -> Self:
        for name in parameters:
            if name in RESERVED_NAMES or not name.isidentifier() or name.startswith("_"):
                raise InputError(
                    f"The parameter name {name!r} is taken by results, or is no plain word. Choose another."
                )
        game = cls.__new__(cls)
        game._set_up(payoffs, Grid.checked(parameters), strategies, source)
        return game

    def _set_up(
        self, payoffs: Payoffs, grid: Grid, names: tuple[Names, Names], source: str | dict[str, Any] | None
    ) -> None:
        first, second = payoffs(grid)
        shape_1, shape_2 = first.shape[len(grid.dims) :], second.shape[len(grid.dims) :]
        if len(shape_1) != 2 or shape_2 != shape_1[::-1]:
            raise InputError(
                f"payoffs_1 has shape {shape_1} and payoffs_2 {shape_2}, but they must be k x m and m x k, each "
                "with its owner's strategies in the rows. For player 1 in the rows of both, use "
                "Game.from_bimatrix."
            )
        if not 2 <= min(shape_1) <= max(shape_1) <= MAX_STRATEGIES:
            raise InputError(
                f"The game is {shape_1[0]} x {shape_1[1]}. Each side needs 2 to {MAX_STRATEGIES} strategies."
            )
        for name, matrix in (("payoffs_1", first), ("payoffs_2", second)):
            require(name, matrix, np.abs(matrix) <= 1e100, "is not a finite number within 1e100")
            matrix.flags.writeable = False
        shared = names[0] if names[1] is None and shape_1 == shape_2 else names[1]
        self._strategies = _names("strategies_1", names[0], shape_1[0]), _names("strategies_2", shared, shape_1[1])
        require_distinct_labels(self._strategies)
        self._payoffs: tuple[Floats, Floats] = first, second
        self._grid = grid
        self._formula: Payoffs | None = payoffs
        # What a study file says to make this game again: a built-in game's name, or a game file's contents.
        self._source = source

    def _with(self, **changes: Any) -> Self:
        """The same game at other parameter values."""
        if self._formula is None:
            raise InputError("This game was unpickled without its formula. Build it again to change its grid.")
        return self._over_grid(self._formula, {**self._grid.parameters, **changes}, self._strategies, self._source)

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_formula": None}

    @property
    def payoffs_1(self) -> Floats:
        """Population 1's payoffs, of shape (..., k, m), where ... is the swept parameters."""
        return self._payoffs[0]

    @property
    def payoffs_2(self) -> Floats:
        """Population 2's payoffs, of shape (..., m, k)."""
        return self._payoffs[1]

    @property
    def strategies_1(self) -> tuple[str, ...]:
        return self._strategies[0]

    @property
    def strategies_2(self) -> tuple[str, ...]:
        return self._strategies[1]

    @property
    def parameters(self) -> dict[str, float | Floats]:
        return {name: values if values.ndim else float(values) for name, values in self._grid.parameters.items()}

    def __repr__(self) -> str:
        parts = [" x ".join("/".join(names) for names in self._strategies)]
        for name, values in self._grid.parameters.items():
            parts.append(f"{name}: {values.size} values" if values.ndim else f"{name}={values:g}")
        return f"<Game {', '.join(parts)}>"


def matrix_over(grid: Grid, rows: Sequence[Sequence[Any]]) -> Floats:
    """A matrix at each grid point, from entries that broadcast over the grid."""
    require_memory(32 * grid.size * len(rows) * len(rows[0]), "The payoffs", "Use a smaller grid.")
    matrix = np.empty((*grid.shape, len(rows), len(rows[0])))
    for i, row in enumerate(rows):
        for j, entry in enumerate(row):
            matrix[..., i, j] = entry
    return matrix


def _names(argument: str, names: Names, count: int) -> tuple[str, ...]:
    if names is None:
        return tuple(string.ascii_uppercase[:count])
    if isinstance(names, str) or not hasattr(names, "__len__") or len(names) != count:
        raise InputError(f"{argument} {names!r} must be a list of {count} names, one for each row of payoffs.")
    for name in names:
        visible = isinstance(name, str) and all(unicodedata.category(letter)[0] != "C" for letter in name)
        if not visible or not name.strip() or len(name) > MAX_NAME:
            raise InputError(f"{argument} holds {name!r}. A name is 1 to {MAX_NAME} printable characters.")
    if len(set(names)) < count:
        raise InputError(f"{argument} {list(names)} holds a name twice.")
    return tuple(str(name) for name in names)
