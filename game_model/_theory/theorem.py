"""The paper's closed forms: Definition 1, Theorem 1, eigenvalues and bifurcation values."""

from typing import TYPE_CHECKING

import numpy as np

from .._checks import Floats, InputError
from .._games.differences import without_rounding
from .._games.game import Game
from .._games.grid import Variables
from .._model.combinations import CLOSED_FORMS
from .._model.model import Model
from .._model.outcomes import listed_outcomes, outcome_labels
from .two_by_two import first_advantages, indifference

if TYPE_CHECKING:
    import xarray as xr

_CASES = {
    "i": [("efficient", "efficient"), ("harsh", "efficient")],
    "ii": [("inefficient", "inefficient"), ("harsh", "inefficient")],
    "iii": [("harsh", "harsh")],
    "iv": [("soft", "soft")],
    "v": [("efficient", "soft"), ("inefficient", "soft"), ("harsh", "soft")],
}
_SINKS = {"i": ["CP/CP"], "ii": ["D/D"], "iii": ["CP/CP", "D/D"]}


def classify(game: Game) -> "xr.Dataset":
    """Definition 1 and Theorem 1 of Rocha (2016), for either order of p1 and p2.

    Args:
        game: A ``cooperation_punishment`` game, with any grid of parameters.

    Returns:
        ``punishment_1`` and ``punishment_2`` (...), which are harsh, soft, inefficient, efficient or boundary; the
        ``case`` (...), from i to v, or boundary; and ``sink`` (..., outcome), true at the corners that the theorem
        names. On a boundary it names none.

    Raises:
        InputError: If the game is another.

    Examples:
        >>> import snowdrift as sd
        >>> sd.classify(sd.preset("fig5")).case.item()
        'iii'
    """
    model = _paper_model(game, "cp", "classify")
    r, alpha, beta, p1, p2 = _values(model, "r", "alpha", "beta", "p1", "p2")
    scale_1, scale_2 = (np.abs(payoffs).max(axis=(1, 2)) for payoffs in model.matrices(np.arange(r.size)))

    def punishment(p: Floats, own_scale: Floats, other_scale: Floats) -> np.ndarray:
        deters, costly = without_rounding(p * beta - r, other_scale), without_rounding(p * alpha - (1 - r), own_scale)
        kinds = np.array(["soft", "inefficient", "efficient", "harsh"])[2 * (deters > 0) + (costly > 0)]
        return np.where((deters == 0) | (costly == 0), "boundary", kinds)

    first, second = punishment(p1, scale_1, scale_2), punishment(p2, scale_2, scale_1)
    case = np.full(r.size, "boundary")
    for name, pairs in _CASES.items():
        for one, other in pairs:
            case[((first == one) & (second == other)) | ((first == other) & (second == one))] = name
    corners = _corners(model)
    sink = np.column_stack([np.isin(case, [c for c, sinks in _SINKS.items() if at in sinks]) for at in corners])
    # In cases iv and v, cooperators take over a soft population and defectors the other.
    sink[:, 1], sink[:, 2] = (first == "soft") & (case != "boundary"), (second == "soft") & (case != "boundary")
    variables: Variables = {"punishment_1": ((), first), "punishment_2": ((), second), "case": ((), case)}
    return model.grid.dataset({**variables, "sink": (("outcome",), sink)}, {"outcome": corners}, {})


def bifurcation_values(game: Game) -> "xr.DataArray":
    """The values of r at which a corner of one of the paper's games changes stability.

    Args:
        game: A ``cooperation_punishment`` or ``punisher`` game. Its own r plays no part.

    Returns:
        The values (..., bifurcation), each named by its formula. One outside (0, 1) is never reached.

    Raises:
        InputError: If the game is another.

    Examples:
        >>> import snowdrift as sd
        >>> sorted(sd.bifurcation_values(sd.preset("fig5")).values.round(3).tolist())
        [0.66, 0.68, 0.72, 0.765]
    """
    if isinstance(game, Game) and game._source == "punisher":
        model = Model.checked(game._with(r=0.5))
        alpha, beta = _values(model, "alpha", "beta")
        values = {"beta": beta, "1 - alpha": 1 - alpha}
    else:
        model = Model.checked(_paper_model(game, "cp", "bifurcation_values").game._with(r=0.5))
        alpha, beta, p1, p2 = _values(model, "alpha", "beta", "p1", "p2")
        values = {
            "p1 beta": p1 * beta,
            "p2 beta": p2 * beta,
            "1 - p1 alpha": 1 - p1 * alpha,
            "1 - p2 alpha": 1 - p2 * alpha,
        }
    table = np.column_stack(list(values.values()))
    result = model.grid.dataset({"value": (("bifurcation",), table)}, {"bifurcation": list(values)}, {})
    return result["value"].drop_vars("r")


def linear_stability(game: Game, *, time_scale: str = "replicator") -> "xr.Dataset":
    """The rest points and eigenvalues of a 2 x 2 game, in closed form.

    Args:
        game: A constant 2 x 2 game, with any grid of parameters.
        time_scale: ``replicator`` is the paper's equation. ``mcs`` is the agents' large-N limit, in which each
            population is slowed by its xi.

    Returns:
        ``corner_eigenvalues`` (..., outcome, population); the ``interior`` rest point (..., population), NaN where it
        lies outside the square; and its ``interior_eigenvalues`` (..., eigenvalue), real at a saddle and imaginary at a
        centre.

    Raises:
        InputError: If the game is not a constant 2 x 2 game.

    Examples:
        >>> import snowdrift as sd
        >>> sd.linear_stability(sd.snowdrift(0.25)).interior.values.tolist()
        [0.75, 0.75]
    """
    model = Model.checked(game)
    model.require_two_by_two("linear_stability")
    model.require(CLOSED_FORMS)
    a, b = first_advantages(model.advantages(np.arange(model.grid.size), model.time_scale(time_scale)))
    corners = np.array([[(2 * i - 1) * a[:, j], (2 * j - 1) * b[:, i]] for i in (0, 1) for j in (0, 1)])
    interior = np.column_stack([indifference(b)[:, 0], indifference(a)[:, 0]])
    interior[~((interior > 0) & (interior < 1)).all(axis=1)] = np.nan
    square = (interior * (1 - interior)).prod(axis=1) * (a[:, 0] - a[:, 1]) * (b[:, 0] - b[:, 1])
    variables: Variables = {
        "corner_eigenvalues": (("outcome", "population"), corners.transpose(2, 0, 1) + 0.0),
        "interior": (("population",), interior),
        "interior_eigenvalues": (("eigenvalue",), np.sqrt(square + 0j)[:, None] * [-1, 1]),
    }
    return model.grid.dataset(variables, {"outcome": _corners(model), "population": [1, 2]}, {"time_scale": time_scale})


def defector_free_limit(game: Game) -> "xr.DataArray":
    """The limit on the share of C below which the ``punisher`` game keeps defectors out (Rocha, 2016).

    Every mixture of C and P is at rest. That plane attracts where each population's share of C is below the limit.

    Args:
        game: A ``punisher`` game, with any grid of parameters.

    Returns:
        The limit (...), which is 1 - r/beta, or 0 where that is negative.

    Raises:
        InputError: If the game is another.

    Examples:
        >>> import snowdrift as sd
        >>> round(sd.defector_free_limit(sd.preset("fig1")).item(), 3)
        0.4
    """
    model = _paper_model(game, "punisher", "defector_free_limit")
    r, beta = _values(model, "r", "beta")
    return model.grid.dataset({"limit": ((), 1 - r / np.maximum(beta, r))}, {}, {})["limit"]


def _paper_model(game: Game, source: str, what: str) -> Model:
    model = Model.checked(game)
    if game._source != source or len(model.n_strategies) != 2:
        maker = "cooperation_punishment" if source == "cp" else source
        raise InputError(f"{what} is about the paper's {maker} game, and {game!r} was not made by {maker}().")
    return model


def _values(model: Model, *names: str) -> list[Floats]:
    return [model.grid.values_at(name, np.arange(model.grid.size)) for name in names]


def _corners(model: Model) -> np.ndarray:
    return outcome_labels(listed_outcomes((), model.strategies, unresolved=False), model.strategies)
