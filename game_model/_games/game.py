"""A game of one to four populations, at one parameter point or over a grid."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Floats, InputError, finite_array
from .._populations import IN_WORDS
from .._reading.game_file import written_game
from .._reading.groups import SIZE, WrittenGroups
from .._reading.names import Names, population_names, require_distinct_labels, strategy_names
from .about import About
from .as_html import Shown, payoff_table
from .grid import RESERVED_NAMES, Grid, Parameter
from .groups import GroupPayoffs
from .in_a_group import ByAFunction, ByFormulas
from .payoffs import ConstantPayoffs, Payoffs
from .written import payoffs_of, trees_of

PayoffsOver = Callable[[Grid], Payoffs]
"""How a game makes its payoffs for any values of its parameters."""

T = TypeVar("T")


class NoSuchPopulation(InputError, AttributeError):
    """It is an ``AttributeError`` too, so that ``hasattr`` and editors can ask for a population's property."""


class Game:
    """A game of one to four populations, with 2 or more strategies in each and at most 16 in all.

    Args:
        payoffs_1: Population 1's payoffs. Each array has its owner's strategies on the first axis, and then each other
            population's, in order. Alone, it is the k x k matrix of one population that plays itself.
        payoffs_2: Population 2's. With two populations it is m x k, where ``payoffs_1`` is k x m.
        payoffs_3: Population 3's.
        payoffs_4: Population 4's.
        strategies_1: The names of population 1's strategies. By default they are A, B and so on.
        strategies_2: Population 2's. By default they are population 1's, if it has as many.
        strategies_3: Population 3's, likewise.
        strategies_4: Population 4's, likewise.
        populations: A name for each population, for figures and tables.

    Raises:
        InputError: If the arrays' shapes do not fit each other or the names, or a payoff is not finite.

    Examples:
        >>> import snowdrift as sd
        >>> sd.Game([[3, 0], [5, 1]], strategies_1=["C", "D"])
        <Game C/D>
    """

    _about = About()

    def __init__(
        self,
        payoffs_1: ArrayLike,
        payoffs_2: ArrayLike | None = None,
        payoffs_3: ArrayLike | None = None,
        payoffs_4: ArrayLike | None = None,
        *,
        strategies_1: Names = None,
        strategies_2: Names = None,
        strategies_3: Names = None,
        strategies_4: Names = None,
        populations: Names = None,
    ) -> None:
        given = [payoffs_1, payoffs_2, payoffs_3, payoffs_4]
        while len(given) > 1 and given[-1] is None:
            given.pop()
        arrays = [finite_array(f"payoffs_{z}", array) for z, array in enumerate(given, start=1)]
        names = strategies_1, strategies_2, strategies_3, strategies_4
        self._set_up(lambda grid: ConstantPayoffs(grid, *arrays), Grid({}), names, None)
        self._about = About(population_names(populations, len(arrays)))

    @classmethod
    def from_arrays(
        cls,
        *arrays: ArrayLike,
        strategies_1: Names = None,
        strategies_2: Names = None,
        strategies_3: Names = None,
        strategies_4: Names = None,
        populations: Names = None,
    ) -> Self:
        """A game in Gambit's convention.

        Args:
            arrays: Each population's payoffs. All are indexed alike, by population 1's strategy, then 2's and so on.
            strategies_1: As for ``Game``.
            strategies_2: As for ``Game``.
            strategies_3: As for ``Game``.
            strategies_4: As for ``Game``.
            populations: As for ``Game``.

        Returns:
            The game.

        Raises:
            InputError: If the arrays' shapes do not fit each other or the names, or a payoff is not finite.

        Examples:
            >>> import numpy as np
            >>> import snowdrift as sd
            >>> sd.Game.from_arrays(*np.ones((3, 2, 2, 2)))
            <Game A/B x A/B x A/B>
        """
        given = [finite_array(f"array {z}", array) for z, array in enumerate(arrays, start=1)]
        shapes = [array.shape for array in given]
        if len(set(shapes)) != 1 or len(shapes[0]) != max(len(given), 2):
            raise InputError(f"The arrays must have one shape, with an axis for each population, not {shapes}.")
        owner_first = [np.ascontiguousarray(np.moveaxis(array, z, 0)) for z, array in enumerate(given)]
        names = strategies_1, strategies_2, strategies_3, strategies_4
        game = cls._over_grid(lambda grid: ConstantPayoffs(grid, *owner_first), {}, names, None)
        game._about = About(population_names(populations, len(given)))
        return game

    @classmethod
    def from_bimatrix(
        cls,
        row_player: ArrayLike,
        column_player: ArrayLike,
        *,
        strategies_1: Names = None,
        strategies_2: Names = None,
    ) -> Self:
        """A game in Nashpy's convention: both matrices are k x m, with player 1 in the rows.

        Args:
            row_player: Population 1's payoffs.
            column_player: Population 2's payoffs, indexed alike.
            strategies_1: The names of the rows.
            strategies_2: The names of the columns.

        Returns:
            The game.

        Raises:
            InputError: If the arrays' shapes do not fit each other or the names, or a payoff is not finite.

        Examples:
            >>> import snowdrift as sd
            >>> sd.Game.from_bimatrix([[3, 0], [5, 1]], [[3, 5], [0, 1]]).payoffs_2.tolist()
            [[3.0, 0.0], [5.0, 1.0]]
        """
        first, second = finite_array("row_player", row_player), finite_array("column_player", column_player)
        if first.shape != second.shape:
            raise InputError(f"A bimatrix has two matrices of one shape, not {first.shape} and {second.shape}.")
        return cls(first, second.T, strategies_1=strategies_1, strategies_2=strategies_2)

    @classmethod
    def from_function(
        cls,
        payoffs: Callable[..., Sequence[ArrayLike]],
        /,
        *,
        strategies_1: Names = None,
        strategies_2: Names = None,
        strategies_3: Names = None,
        strategies_4: Names = None,
        **parameters: Parameter,
    ) -> Self:
        """A game over a grid of parameters.

        Args:
            payoffs: It is called with floats at each grid point, and returns a list of the arrays that ``Game`` takes.
            strategies_1: As for ``Game``.
            strategies_2: As for ``Game``.
            strategies_3: As for ``Game``.
            strategies_4: As for ``Game``.
            parameters: Each is one value, or values to sweep.

        Returns:
            The game. Each parameter with several values is a dimension of its results.

        Raises:
            InputError: If the function returns no valid arrays, or a parameter has a name that results use.

        Examples:
            >>> import snowdrift as sd
            >>> sd.Game.from_function(lambda b: [[[1, 0], [b, 0]]], b=[1.2, 1.5, 1.8])
            <Game A/B, b: 3 values>
        """

        def over(grid: Grid) -> Payoffs:
            axes = [np.atleast_1d(values).tolist() for values in grid.parameters.values()]
            found = [payoffs(**dict(zip(grid.parameters, at, strict=True))) for at in itertools.product(*axes)]
            counts = {len(arrays) if isinstance(arrays, Sequence | np.ndarray) else 0 for arrays in found}
            count = counts.pop() if len(counts) == 1 else 0
            stacks = [finite_array(f"payoffs_{z + 1}", [arrays[z] for arrays in found]) for z in range(count)]
            if not stacks or stacks[0].ndim < 3:
                raise InputError(
                    "The payoff function must return an array for each population: two matrices for two, or [matrix] "
                    "for one."
                )
            return ConstantPayoffs(grid, *(stack.reshape(grid.shape + stack.shape[1:]) for stack in stacks))

        return cls._over_grid(over, parameters, (strategies_1, strategies_2, strategies_3, strategies_4), None)

    @classmethod
    def from_group(
        cls, payoff: Callable[..., float], strategies: Sequence[str], /, *, size: Parameter, **parameters: Parameter
    ) -> Self:
        """A game that one population plays in groups, such as the public goods game.

        Args:
            payoff: It is called as ``payoff(strategy, counts, **parameters)``, and returns what one member earns.
                ``strategy`` is the number of that member's strategy, from 0. ``counts`` is an array with the number of
                members who play each strategy, that member included. It is also given ``size`` if it has that argument.
            strategies: The names of the strategies.
            size: The number of a group's members, or several to sweep. A lattice or a graph sets its own.
            parameters: Each is one value, or values to sweep.

        Returns:
            The game. Each parameter with several values is a dimension of its results.

        Raises:
            InputError: If a size is not a whole number from 2 on, or the function gives no finite number for a group.

        Examples:
            >>> import snowdrift as sd
            >>> def public_goods(strategy, counts, r):
            ...     return r * counts[0] / counts.sum() - (strategy == 0)
            >>> sd.Game.from_group(public_goods, ["C", "D"], size=5, r=[3, 4])
            <Game C/D, size=5, r: 2 values>
        """
        if not callable(payoff) or isinstance(strategies, str) or not hasattr(strategies, "__len__"):
            raise InputError("from_group takes a function, and then a list of the strategies' names.")
        earned = ByAFunction(payoff, len(strategies))
        return cls._over_grid(lambda grid: GroupPayoffs(grid, earned), {SIZE: size, **parameters}, [strategies], None)

    @classmethod
    def from_formulas(
        cls,
        payoffs_1: Sequence[Sequence[Any]] | None = None,
        payoffs_2: Sequence[Sequence[Any]] | None = None,
        payoffs_3: Sequence[Sequence[Any]] | None = None,
        payoffs_4: Sequence[Sequence[Any]] | None = None,
        *,
        payoffs: Sequence[Sequence[Any]] | None = None,
        strategies_1: Names = None,
        strategies_2: Names = None,
        strategies_3: Names = None,
        strategies_4: Names = None,
        convention: str | None = None,
        shares_1: Mapping[str, str] | None = None,
        shares_2: Mapping[str, str] | None = None,
        shares_3: Mapping[str, str] | None = None,
        shares_4: Mapping[str, str] | None = None,
        parameters: Mapping[str, Parameter | str] | None = None,
        format_version: int | None = None,
        **changes: Any,
    ) -> "Game":
        """A game from the keys of a game file. Payoffs and parameters may be formulas, of parameters and of shares.

        Args:
            payoffs_1: Population 1's payoffs, with its own strategies in the rows. An entry is a number or a formula.
            payoffs_2: Population 2's, likewise.
            payoffs_3: Population 3's, likewise.
            payoffs_4: Population 4's, likewise.
            payoffs: Instead, for two populations, rows of cells that hold both payoffs, as in ``"3, b - c"``.
            strategies_1: As for ``Game``.
            strategies_2: As for ``Game``.
            strategies_3: As for ``Game``.
            strategies_4: As for ``Game``.
            convention: ``own-rows``, the default, or ``bimatrix`` where all the arrays are indexed alike.
            shares_1: Names for the shares of population 1 that the formulas use, as in ``{"x": "CP"}``.
            shares_2: The same for population 2.
            shares_3: The same for population 3.
            shares_4: The same for population 4.
            parameters: By name, a value, values to sweep, or a formula of the others.
            format_version: That of a game file whose keys these are.
            changes: Parameters, which override those in ``parameters``. The keys ``equations``, ``fitness_1`` to
                ``fitness_4``, ``group`` and ``populations`` of a game file are taken too.

        Returns:
            The game.

        Raises:
            InputError: If a formula cannot be read, has two readings, or uses a name that has no value.

        Examples:
            >>> import snowdrift as sd
            >>> sd.Game.from_formulas([["b - c", "-c"], ["b", 0]], b=3, c=1).payoffs_1.tolist()
            [[2.0, -1.0], [3.0, 0.0]]
        """
        given = {name: _as_in_a_file(value) for name, value in locals().items() if name not in ("cls", "changes")}
        # A game may have a parameter with the name of one of these keys.
        has_payoffs = payoffs is not None or payoffs_1 is not None
        for name, value in list(changes.items()):
            is_names = name == "populations" and np.ndim(value) == 1 and all(isinstance(one, str) for one in value)
            if is_names or (not has_payoffs and (name in ("equations", "group") or name[:-1] == "fitness_")):
                given[name] = _as_in_a_file(changes.pop(name))
        return game_from_table(
            {name: value for name, value in given.items() if value is not None}, changes, "from_formulas"
        )

    @classmethod
    def _over_grid(
        cls,
        payoffs: PayoffsOver,
        parameters: Mapping[str, Any],
        strategies: Sequence[Names],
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
        self, payoffs: PayoffsOver, grid: Grid, names: Sequence[Names], source: str | dict[str, Any] | None
    ) -> None:
        self._payoffs = payoffs(grid)
        self._strategies = strategy_names(names, self._payoffs.n_strategies)
        require_distinct_labels(self._strategies)
        for name in grid.parameters:
            if name[-2:] in ("_3", "_4")[: max(len(self._strategies) - 2, 0)] and f"{name[:-1]}1" in RESERVED_NAMES:
                raise InputError(f"The parameter name {name!r} is taken by results. Choose another.")
        self._payoffs.strategies = sum(self._strategies, ())
        self._grid = grid
        self._formula: PayoffsOver | None = payoffs
        # What a study file says to make this game again: a built-in game's name, or a game file's contents.
        self._source = source

    def _with(self, **changes: Any) -> Self:
        """The same game at other parameter values."""
        if self._formula is None:
            raise InputError("This game was unpickled without its formula. Build it again to change its grid.")
        game = self._over_grid(self._formula, {**self._grid.parameters, **changes}, self._strategies, self._source)
        game._about = self._about
        return game

    def one_population(self) -> Self:
        """The game of one population that plays this symmetric game against itself.

        Returns:
            The game, with the same parameters.

        Raises:
            InputError: If the game is not symmetric.

        Examples:
            >>> import snowdrift as sd
            >>> sd.snowdrift(0.4).one_population()
            <Game C/D, r=0.4>
        """
        if len(self._strategies) == 1:
            return self
        self._require_symmetric("One population")

        def of_one(payoffs: Payoffs) -> Payoffs:
            if not payoffs.is_symmetric():
                raise InputError("One population needs a symmetric game, and at these values it is not.")
            return payoffs.of_one_population()

        return self._recast_by(of_one, self._strategies[:1])

    def _with_populations(self, count: int) -> Self:
        """A symmetric game can be played by one population or by two."""
        if count in (1, len(self._strategies)):
            return self.one_population() if count == 1 else self
        if (count, len(self._strategies)) != (2, 1):
            raise InputError(
                f"populations {count} does not fit this game, which has {IN_WORDS[len(self._strategies)]}."
            )
        return self._recast_by(lambda one: one.of_two_populations(), self._strategies * 2)

    def _recast_by(self, change: Callable[[Payoffs], Payoffs], names: Sequence[Names]) -> Self:
        formula, changed = self._formula, change(self._payoffs)
        game = type(self).__new__(type(self))
        game._set_up(lambda grid: changed, self._grid, names, self._source)
        game._formula = None if formula is None else lambda grid: change(formula(grid))
        game._about = self._about._replace(population_names=None, recast=len(names))
        return game

    def _require_symmetric(self, what: str, otherwise: str = "") -> None:
        """``what`` needs it. ``otherwise`` is the advice for a game that is meant to be asymmetric."""
        if len(self._strategies) > 2:
            raise InputError(f"{what} needs a symmetric game of two players, and this has {len(self._strategies)}.")
        if len(self._strategies) == 1 or self._payoffs.is_symmetric():
            return
        if self._payoffs.depend_on_shares:
            raise InputError(f"{what} needs a symmetric game, but the two populations of {self!r} earn differently.")
        first, second = self.payoffs_1, self.payoffs_2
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

    def _of_population(self, by_population: Sequence[T], name: str) -> T:
        """``name`` ends in the population's number."""
        if int(name[-1]) > len(by_population):
            raise NoSuchPopulation(f"This game has {IN_WORDS[len(by_population)]}, and so no {name}.")
        return by_population[int(name[-1]) - 1]

    @property
    def payoffs_1(self) -> Floats:
        """Population 1's payoffs, with the swept parameters' axes in front."""
        return self._of_population(self._payoffs.matrices("payoffs_1"), "payoffs_1")

    @property
    def payoffs_2(self) -> Floats:
        """Population 2's payoffs, with the swept parameters' axes in front."""
        return self._of_population(self._payoffs.matrices("payoffs_2"), "payoffs_2")

    @property
    def payoffs_3(self) -> Floats:
        """Population 3's payoffs, with the swept parameters' axes in front."""
        return self._of_population(self._payoffs.matrices("payoffs_3"), "payoffs_3")

    @property
    def payoffs_4(self) -> Floats:
        """Population 4's payoffs, with the swept parameters' axes in front."""
        return self._of_population(self._payoffs.matrices("payoffs_4"), "payoffs_4")

    @property
    def strategies_1(self) -> tuple[str, ...]:
        """The names of population 1's strategies."""
        return self._of_population(self._strategies, "strategies_1")

    @property
    def strategies_2(self) -> tuple[str, ...]:
        """The names of population 2's strategies."""
        return self._of_population(self._strategies, "strategies_2")

    @property
    def strategies_3(self) -> tuple[str, ...]:
        """The names of population 3's strategies."""
        return self._of_population(self._strategies, "strategies_3")

    @property
    def strategies_4(self) -> tuple[str, ...]:
        """The names of population 4's strategies."""
        return self._of_population(self._strategies, "strategies_4")

    @property
    def parameters(self) -> dict[str, float | Floats]:
        """By name, each parameter's value, or the values that it is swept over."""
        return {name: values if values.ndim else float(values) for name, values in self._grid.parameters.items()}

    def __repr__(self) -> str:
        parts = [" x ".join("/".join(names) for names in self._strategies)]
        for name, values in self._grid.parameters.items():
            parts.append(f"{name}: {values.size} values" if values.ndim else f"{name}={values:g}")
        return f"<Game {', '.join(parts)}>"

    def _repr_html_(self) -> str:
        return payoff_table(Shown(self._payoffs, self._strategies, self._about, self._source))


def game_from_table(table: Mapping[str, Any], changes: Mapping[str, Any], where: object) -> Game:
    """Returns the game that has these keys of a game file.

    ``changes`` override its parameters, and ``where`` names it in messages.
    """
    written = written_game(table, changes, where)
    if isinstance(written, WrittenGroups):
        return _group_game(written)
    game = Game._over_grid(payoffs_of(written), written.parameters.values, written.names, written.table)
    has_only_means = "equations" in written.table or "fitness_1" in written.table
    game._about = About(population_names(written.populations, len(written.arrays)), trees_of(written), has_only_means)
    game._about = game._about._replace(written=[[entry.text for entry in array.flat] for array in written.arrays])
    return game


def _group_game(written: WrittenGroups) -> Game:
    earned = ByFormulas(written)
    values = written.parameters.values
    game = Game._over_grid(lambda grid: GroupPayoffs(grid, earned), values, [written.names], written.table)
    texts = [[payoff.text for payoff in written.payoffs]]
    game._about = About(population_names(written.populations, 1), earned.trees(), written=texts)
    return game


def _as_in_a_file(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _as_in_a_file(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_as_in_a_file(item) for item in value]
    return np.asarray(value).tolist() if hasattr(value, "__array__") else value
