"""``corner_conditions``: the table of every corner's eigenvalues and stability."""

import functools
from collections.abc import Callable, Collection
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy

from game_model import Game
from game_model._checks import Floats
from game_model._games.grid import Variables
from game_model._host.resources import require_memory
from game_model._model.datasets import as_dataset, by_population
from game_model._model.model import Model
from game_model._model.outcomes import listed_outcomes, outcome_labels

from . import printing
from .symbols import Corners, Eigenvalue

if TYPE_CHECKING:
    import xarray as xr


def corner_labels(model: Model) -> np.ndarray:
    return outcome_labels(listed_outcomes((), model.strategies, unresolved=False), model.strategies)


def corner_conditions(game: Game, *, unknown: Collection[str] = ()) -> "xr.Dataset":
    """Each corner's eigenvalues under the replicator equation, as formulas of the parameters, and when it is stable.

    A corner has an eigenvalue for each absent strategy: its payoff there, less that of the strategy in its place.

    Args:
        game: A game from a file, from ``Game.from_formulas``, from plain arrays, or one of the paper's.
        unknown: The names of parameters whose values are only placeholders. They are taken to be positive. An
            eigenvalue that holds one is NaN.

    Returns:
        By ``outcome`` and ``eigenvalue``, the coordinates ``formula`` and ``formula_latex``, and the ``invader`` that
        each belongs to. By ``outcome``, its shares ``corner_1`` and so on; ``can_be_stable``, which takes each
        parameter that is above 0 to stay so; and the ``condition`` under which it is stable, with ``condition_latex``.

        At the game's own values: the ``eigenvalues``, each one's ``sign``, and the ``kind``, as in ``equilibria``.
        Where a formula has a hole at a corner, an eigenvalue is the limit as its invader comes alone. If invaders
        grow in company although none does alone, the eigenvalues decide nothing, and are NaN.

    Raises:
        InputError: If the game is a Python function, or its formulas are too long to write out.

    Examples:
        >>> import snowdrift as sd
        >>> sd.corner_conditions(sd.load_game("stag-hunt")).condition.sel(outcome="stag/stag").item()
        'hare < 1'
    """
    corners = Corners(model := Model.checked(game), unknown)
    shape = len(corners.corners), len(corners.directions[0])
    require_memory(80 * model.grid.size * shape[0] * shape[1], "The corners' eigenvalues", "Use a smaller grid.")
    values = np.array(list(map(corners.values, corners.eigenvalues))).transpose(2, 0, 1)
    signs = np.select([values > 0, values < 0, values == 0], list(np.array(["+", "-", "0"])), "?")
    variables: Variables = {
        "eigenvalues": (("outcome", "eigenvalue"), values),
        "sign": (("outcome", "eigenvalue"), signs),
        "kind": (("outcome",), _kinds(values)),
    }
    names, obstacles = (
        [name for own in model.strategies for name in own],
        [_obstacle(corners, own) for own in corners.eigenvalues],
    )
    coords: dict[str, Any] = {
        "outcome": corner_labels(model),
        "invader": (("outcome", "eigenvalue"), [[names[s] for s in absent] for absent in corners.directions]),
        "can_be_stable": ("outcome", [obstacle is None for obstacle in obstacles]),
        **by_population(model, {"corner": (("outcome",), np.eye(len(names))[np.array(corners.corners)].sum(axis=1))}),
    }
    for suffix, write, mark in (("", printing.as_text, ""), ("_latex", printing.as_latex, "$")):
        written = functools.partial(write, names=corners.spellings)
        coords[f"formula{suffix}"] = (
            ("outcome", "eigenvalue"),
            [[written(one.shown) for one in own] for own in corners.eigenvalues],
        )
        pairs = zip(corners.eigenvalues, obstacles, strict=True)
        coords[f"condition{suffix}"] = "outcome", [_condition(*pair, written, mark) for pair in pairs]
    result = as_dataset(model, variables, coords, {"time_scale": "replicator"})
    for name in unknown:  # a placeholder is no value to record
        result.attrs.pop(name, None)
    return result.drop_vars(list(unknown), errors="ignore")


def _kinds(values: Floats) -> np.ndarray:
    grows, shrinks = (values > 0).any(axis=2), (values < 0).any(axis=2)
    cases = {
        "undecided": np.isnan(values).any(axis=2),
        "sink": (values < 0).all(axis=2),
        "source": (values > 0).all(axis=2),
        "saddle": grows & shrinks,
        "unstable": grows,
    }
    return np.select(list(cases.values()), list(cases), "neutral")


def _obstacle(corners: Corners, eigenvalues: list[Eigenvalue]) -> Any:
    """An eigenvalue that cannot be negative while the parameters that are positive stay so, or None."""
    positive = {
        symbol: sympy.Symbol(symbol.name, positive=True)
        for name, symbol in zip(corners.names, corners.symbols, strict=True)
        if name in corners.unknown or (corners.on_the_grid[symbol].value > 0).all()
    }
    return next((one.shown for one in eigenvalues if one.shown.xreplace(positive).is_extended_nonnegative), None)


def _condition(eigenvalues: list[Eigenvalue], obstacle: Any, written: Callable[[Any], str], mark: str) -> str:
    """Each formula stands between two of the ``mark``."""
    if obstacle is not None:
        return f"never while {mark}{written(obstacle)} > 0{mark}" if obstacle.free_symbols else "never"
    if any(one.shown is sympy.nan or one.in_company for one in eigenvalues):
        return "undecided"
    needed = dict.fromkeys(printing.sides(one.shown) for one in eigenvalues if one.shown.free_symbols)
    return " and ".join(f"{mark}{written(less)} < {written(more)}{mark}" for less, more in needed) or "always"
