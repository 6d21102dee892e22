"""A two-population matrix game, at one parameter point or over a grid."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Floats, InputError, finite_array
from .._reading.game_file import written_game
from .._reading.names import Names, require_distinct_labels, strategy_names
from .grid import RESERVED_NAMES, Grid, Parameter
from .payoffs import ConstantPayoffs, Payoffs
from .written import payoffs_of

PayoffsOver = Callable[[Grid], Payoffs]
"""How a game makes its payoffs for any values of its parameters."""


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
        self._set_up(lambda grid: ConstantPayoffs(grid, *matrices), Grid({}), (strategies_1, strategies_2), None)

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

        def over(grid: Grid) -> Payoffs:
            axes = [np.atleast_1d(values).tolist() for values in grid.parameters.values()]
            pairs = [payoffs(**dict(zip(grid.parameters, at, strict=True))) for at in itertools.product(*axes)]
            if not all(isinstance(pair, Sequence | np.ndarray) and len(pair) == 2 for pair in pairs):
                raise InputError("The payoff function must return two matrices: payoffs_1, payoffs_2.")
            first, second = (finite_array(f"payoffs_{z + 1}", [pair[z] for pair in pairs]) for z in (0, 1))
            return ConstantPayoffs(grid, *(side.reshape(grid.shape + side.shape[1:]) for side in (first, second)))

        return cls._over_grid(over, parameters, (strategies_1, strategies_2), None)

    @classmethod
    def from_formulas(
        cls,
        payoffs_1: Sequence[Sequence[float | str]] | None = None,
        payoffs_2: Sequence[Sequence[float | str]] | None = None,
        *,
        payoffs: Sequence[Sequence[Any]] | None = None,
        strategies_1: Names = None,
        strategies_2: Names = None,
        convention: str | None = None,
        shares_1: Mapping[str, str] | None = None,
        shares_2: Mapping[str, str] | None = None,
        parameters: Mapping[str, Parameter | str] | None = None,
        format_version: int | None = None,
        **changes: Parameter | str,
    ) -> "Game":
        """A game from the keys of a game file. Payoffs and parameters may be formulas, of parameters and of shares.

        ``shares_1`` names the shares of population 1 that the formulas use, as in ``{"x": "CP"}``. Further keywords
        are parameters, and override those in ``parameters``.
        """
        given = {name: _as_in_a_file(value) for name, value in locals().items() if name not in ("cls", "changes")}
        return game_from_table(
            {name: value for name, value in given.items() if value is not None}, changes, "from_formulas"
        )

    @classmethod
    def _over_grid(
        cls,
        payoffs: PayoffsOver,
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
        self, payoffs: PayoffsOver, grid: Grid, names: tuple[Names, Names], source: str | dict[str, Any] | None
    ) -> None:
        self._payoffs = payoffs(grid)
        self._strategies = strategy_names(names, self._payoffs.sizes)
        require_distinct_labels(self._strategies)
        self._payoffs.strategies = sum(self._strategies, ())
        self._grid = grid
        self._formula: PayoffsOver | None = payoffs
        # What a study file says to make this game again: a built-in game's name, or a game file's contents.
        self._source = source

    def _with(self, **changes: Any) -> Self:
        """The same game at other parameter values."""
        if self._formula is None:
            raise InputError("This game was unpickled without its formula. Build it again to change its grid.")
        return self._over_grid(self._formula, {**self._grid.parameters, **changes}, self._strategies, self._source)

    def _require_symmetric(self, what: str, otherwise: str = "") -> None:
        """``what`` needs it. ``otherwise`` is the advice for a game that is meant to be asymmetric."""
        first, second = self.payoffs_1, self.payoffs_2
        if np.array_equal(first, second):
            return
        advice = otherwise
        if first.shape == second.shape and np.array_equal(first.swapaxes(-1, -2), second):
            advice = (
                " payoffs_2 is payoffs_1 transposed, as Nashpy writes a symmetric game. If that is meant, add "
                'convention = "bimatrix" to the game file, or use Game.from_bimatrix.'
            )
            if isinstance(self._source, dict) and str(self._source.get("convention")).strip().lower() == "bimatrix":
                advice = (
                    " Both players get the same payoff in every cell. With player 1 in the rows of both, a symmetric "
                    "game has player 1's payoffs transposed as player 2's: a cell 0, 5 faces a cell 5, 0."
                )
        raise InputError(f"{what} needs a symmetric game, but the two matrices of {self!r} differ.{advice}")

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_formula": None}

    @property
    def payoffs_1(self) -> Floats:
        """Population 1's payoffs, of shape (..., k, m), where ... is the swept parameters."""
        return self._payoffs.matrices("payoffs_1")[0]

    @property
    def payoffs_2(self) -> Floats:
        """Population 2's payoffs, of shape (..., m, k)."""
        return self._payoffs.matrices("payoffs_2")[1]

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


def game_from_table(table: Mapping[str, Any], changes: Mapping[str, Any], where: object) -> Game:
    """From the keys of a game file. ``changes`` override its parameters, and ``where`` names it in messages."""
    written = written_game(table, changes, where)
    return Game._over_grid(payoffs_of(written), written.parameters.values, written.names, written.table)


def _as_in_a_file(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _as_in_a_file(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_as_in_a_file(item) for item in value]
    return np.asarray(value).tolist() if hasattr(value, "__array__") else value
