"""The games of Rocha (arXiv:1609.07179), and the parameter values of its figures."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._checks import Floats, one_of, require, require_probability
from .game import About, Game
from .grid import Grid, Parameter
from .payoffs import ConstantPayoffs
from .trees import of_arithmetic
from .written import matrix_over

Rows = list[list[Any]]


def snowdrift(r: Parameter) -> Game:
    """The snowdrift game, with the payoffs ``[[1, 1 - r], [1 + r, 0]]``.

    Args:
        r: The cost-to-net-benefit ratio, with 0 < r < 1. It is one value, or a list of values to sweep.

    Returns:
        The game of two populations, with the strategies C and D.

    Raises:
        InputError: If a parameter is outside its range.

    Examples:
        >>> import snowdrift as sd
        >>> sd.snowdrift(0.25).payoffs_1.tolist()
        [[1.0, 0.75], [1.25, 0.0]]
    """

    def payoffs(r: Floats) -> tuple[Rows, Rows]:
        rows: Rows = [[1,     1 - r],
                      [1 + r, 0    ]]  # fmt: skip
        return rows, rows

    return _paper_game("snowdrift", ("C", "D"), payoffs, r=r)


def snowdrift_benefit_cost(b: Parameter, c: Parameter) -> Game:
    """The snowdrift game with benefit ``b`` and cost ``c``, b > c > 0.

    It is ``snowdrift(r=c / (2 * b - c))`` with all payoffs, and so the ODE's speed, times b - c/2.

    Args:
        b: The benefit. It is one value, or a list of values to sweep.
        c: The cost, which cooperators share. It may be swept too.

    Returns:
        The game of two populations, with the strategies C and D.

    Raises:
        InputError: If b > c > 0 does not hold.

    Examples:
        >>> import snowdrift as sd
        >>> sd.snowdrift_benefit_cost(b=3, c=2).payoffs_1.tolist()
        [[2.0, 1.0], [3.0, 0.0]]
    """

    def payoffs(b: Floats, c: Floats) -> tuple[Rows, Rows]:
        rows: Rows = [[b - c / 2, b - c],
                      [b,         0    ]]  # fmt: skip
        return rows, rows

    return _paper_game("snowdrift-bc", ("C", "D"), payoffs, b=b, c=c)


def punisher(r: Parameter, alpha: Parameter, beta: Parameter) -> Game:
    """The snowdrift game with a third strategy, P, that cooperates and punishes defectors.

    Each argument is one value, or a list of values to sweep.

    Args:
        r: The cost-to-net-benefit ratio, with 0 < r < 1.
        alpha: What it costs to punish a defector.
        beta: The fine on a punished defector.

    Returns:
        The game of two populations, with the strategies C, D and P.

    Raises:
        InputError: If a parameter is outside its range.

    Examples:
        >>> import snowdrift as sd
        >>> sd.punisher(r=0.3, alpha=0.1, beta=0.5).strategies_1
        ('C', 'D', 'P')
    """

    def payoffs(r: Floats, alpha: Floats, beta: Floats) -> tuple[Rows, Rows]:
        rows: Rows = [[1,     1 - r,         1           ],
                      [1 + r, 0,             1 + r - beta],
                      [1,     1 - r - alpha, 1           ]]  # fmt: skip
        return rows, rows

    return _paper_game("punisher", ("C", "D", "P"), payoffs, r=r, alpha=alpha, beta=beta)


def cooperation_punishment(r: Parameter, alpha: Parameter, beta: Parameter, p1: Parameter, p2: Parameter) -> Game:
    """The snowdrift game of Rocha (2016), in which the cooperators, CP, punish defectors with some probability.

    Each argument is one value, or a list of values to sweep.

    Args:
        r: The cost-to-net-benefit ratio, with 0 < r < 1.
        alpha: What it costs to punish a defector.
        beta: The fine on a punished defector.
        p1: The probability that a cooperator of population 1 punishes.
        p2: The same for population 2.

    Returns:
        The game of two populations, with the strategies CP and D.

    Raises:
        InputError: If a parameter is outside its range.

    Examples:
        >>> import snowdrift as sd
        >>> sd.cooperation_punishment(r=0.7, alpha=0.4, beta=0.9, p1=0.85, p2=0.8).strategies_1
        ('CP', 'D')
    """

    def payoffs(r: Floats, alpha: Floats, beta: Floats, p1: Floats, p2: Floats) -> tuple[Rows, Rows]:
        def rows(own: Floats, other: Floats) -> Rows:
            return [[1,                    1 - r - own * alpha],
                    [1 + r - other * beta, 0                  ]]  # fmt: skip

        return rows(p1, p2), rows(p2, p1)

    return _paper_game("cp", ("CP", "D"), payoffs, r=r, alpha=alpha, beta=beta, p1=p1, p2=p2)


def _paper_game(
    name: str, strategies: tuple[str, ...], payoffs: Callable[..., tuple[Rows, Rows]], **parameters: Parameter
) -> Game:
    def over(grid: Grid) -> tuple[Floats, Floats]:
        for key, values in grid.parameters.items():
            if key == "r":
                require(key, values, (values > 0) & (values < 1), "is a ratio that must lie in (0, 1), ends excluded")
            elif key in ("p1", "p2"):
                require_probability(key, values)
            else:
                require(key, values, values >= 0, "is negative. A cost, fine or benefit is 0 or more")
        if "c" in grid.parameters:
            b, c = grid.spread("b"), grid.spread("c")
            require("c", c, (c > 0) & (c < b), "is a cost, and must lie between 0 and the benefit b")
        first, second = payoffs(**{key: grid.spread(key) for key in grid.parameters})
        return matrix_over(grid, first), matrix_over(grid, second)

    game = Game._over_grid(lambda grid: ConstantPayoffs(grid, *over(grid)), parameters, (strategies, strategies), name)
    game._about = About(trees=of_arithmetic(payoffs, list(parameters)))
    return game


GAMES: dict[str, Callable[..., Game]] = {
    "cp": cooperation_punishment,
    "punisher": punisher,
    "snowdrift": snowdrift,
    "snowdrift-bc": snowdrift_benefit_cost,
}

FIGURE_1 = {"alpha": 0.1, "beta": 0.5}
FIGURE_2 = {"alpha": 0.1, "beta": 0.5, "p1": 0.41, "p2": 0.405}
FIGURE_3 = {"alpha": 0.4, "beta": 0.9, "p1": 0.85, "p2": 0.8}

PRESETS: dict[str, dict[str, Any]] = {
    "fig1": {"game": "punisher", **FIGURE_1, "r": 0.3, "start": [0.2, 0.1, 0.25, 0.15]},
    "fig2": {"game": "cp", **FIGURE_2, "r": np.linspace(0.05, 0.99, 200)},
    "fig3": {"game": "cp", **FIGURE_3, "r": np.linspace(0.33, 0.77, 200)},
    "fig4": {"game": "cp", **FIGURE_3, "r": 0.7, "start": [0.66, 0.19]},
    "fig5": {"game": "cp", **FIGURE_3, "r": 0.7, "start": [0.665, 0.19]},
    "fig6": {"game": "cp", **FIGURE_2, "r": 0.05, "start": [0.3, 0.1]},
}


def preset(name: str, **changes: Parameter) -> Game:
    """The game of one of the figures of Rocha (2016).

    Args:
        name: ``fig1`` to ``fig6``.
        changes: Parameters, each one value or values to sweep, in place of the figure's.

    Returns:
        The game.

    Raises:
        InputError: If the name or a parameter is unknown, or a value is outside its range.

    Examples:
        >>> import snowdrift as sd
        >>> sd.preset("fig3", r=0.5).parameters["beta"]
        0.9
    """
    values = PRESETS[one_of("preset", name, PRESETS)]
    parameters = {key: value for key, value in values.items() if key not in ("game", "start")}
    for key in changes:
        one_of("The parameter", key, parameters)
    return GAMES[values["game"]](**{**parameters, **changes})
