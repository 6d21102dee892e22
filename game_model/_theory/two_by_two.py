"""Exact results for the replicator dynamics of a 2 x 2 game, from its conserved quantity.

With x and y the shares of each population's first strategy,

    d logit x / dt = a0 y + a1 (1 - y),    d logit y / dt = b0 x + b1 (1 - x),

and H = b1 log x - b0 log(1 - x) - a1 log y + a0 log(1 - y) is constant along every trajectory. The level
of H through the saddle is the separatrix.
"""

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Bools, Floats, InputError, finite_array, require
from .._games.game import Game
from .._model.combinations import CLOSED_FORMS
from .._model.model import Model
from .._model.outcomes import listed_outcomes, outcome_labels

if TYPE_CHECKING:
    import xarray as xr


def first_advantages(advantages: Sequence[Floats]) -> tuple[Floats, Floats]:
    """Returns (a0, a1) and (b0, b1) on the last axis, from both populations' advantages [..., a, b, c]."""
    return advantages[0][..., 0, 1, :], advantages[1][..., 0, 1, :]


def has_saddle(a: Floats, b: Floats) -> Bools:
    a, b = np.sign(a), np.sign(b)
    return (a[..., 0] * a[..., 1] < 0) & (b[..., 0] * b[..., 1] < 0) & (a[..., 0] == b[..., 0])


def indifference(a: Floats) -> Floats:
    """The other population's shares at which both strategies earn the same. Not finite if there are none."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.stack([a[..., 1], -a[..., 0]], axis=-1) / (a[..., 1:] - a[..., :1])


def conserved(a: Floats, b: Floats, log_x: Floats, log_y: Floats) -> Floats:
    """H, from the logarithms of both full share vectors."""
    return b[..., 1] * log_x[..., 0] - b[..., 0] * log_x[..., 1] - a[..., 1] * log_y[..., 0] + a[..., 0] * log_y[..., 1]


def separatrix(
    game: Game, x1: ArrayLike | None = None, *, x2: ArrayLike | None = None, time_scale: str = "replicator"
) -> "xr.DataArray":
    """The boundary between a 2 x 2 game's two basins, from the replicator equation's conserved quantity.

    Args:
        game: A constant 2 x 2 game, with any grid of parameters.
        x1: Shares of population 1's first strategy, at which to find x2. By default they are 201 even values.
        x2: Instead, shares of population 2's first strategy, at which to find x1.
        time_scale: ``replicator`` is the paper's equation. ``mcs`` is the agents' large-N limit, in which each
            population is slowed by its xi.

    Returns:
        x2 (..., x1), or x1 (..., x2). It is NaN where the game has no interior saddle.

    Raises:
        InputError: If the game is not a constant 2 x 2 game, or both ``x1`` and ``x2`` are given.

    Examples:
        >>> import snowdrift as sd
        >>> round(sd.separatrix(sd.preset("fig5"), x2=0.19).item(), 4)
        0.6624
    """
    model, a, b = _checked(game, time_scale, "separatrix")
    if x1 is not None and x2 is not None:
        raise InputError("Give x1 or x2, not both: the separatrix supplies the other.")
    given, wanted = ("x1", "x2") if x2 is None else ("x2", "x1")
    shares = finite_array(given, x2 if x2 is not None else x1 if x1 is not None else np.linspace(0, 1, 201))
    require(given, shares, (shares >= 0) & (shares <= 1), "is a share, and must lie in [0, 1]")
    values = np.full((len(a), shares.size), np.nan)
    for point in np.flatnonzero(has_saddle(a, b)):
        curve = _curve(a[point], b[point]) if x2 is None else _curve(b[point], a[point])
        values[point] = [curve(share) for share in shares.flat]
    result = model.grid.dataset({wanted: ((given,), values)}, {given: shares.ravel()}, {})[wanted]
    return (result if shares.ndim else result.squeeze(given)).assign_attrs(time_scale=time_scale)


def basin_areas(game: Game, *, time_scale: str = "replicator") -> "xr.DataArray":
    """The exact area of each outcome's basin in a 2 x 2 game, from the replicator equation's conserved quantity.

    Args:
        game: A constant 2 x 2 game, with any grid of parameters.
        time_scale: ``replicator`` is the paper's equation. ``mcs`` is the agents' large-N limit, in which each
            population is slowed by its xi.

    Returns:
        The areas (..., outcome), which sum to 1. Closed orbits are ``unresolved``. Where payoffs tie, an edge is at
        rest, and its mixture is an outcome too.

    Raises:
        InputError: If the game is not a constant 2 x 2 game.

    Examples:
        >>> import snowdrift as sd
        >>> round(sd.basin_areas(sd.snowdrift(0.4)).sel(outcome="C/D").item(), 3)
        0.5
    """
    from scipy.integrate import quad

    model, a, b = _checked(game, time_scale, "basin_areas")
    sinks = np.stack([(a[:, j] * (1 - 2 * i) > 0) & (b[:, i] * (1 - 2 * j) > 0) for i in (0, 1) for j in (0, 1)], 1)
    areas = np.column_stack([sinks, ~sinks.any(axis=1)]).astype(float)
    for point in np.flatnonzero(has_saddle(a, b)):
        saddle = indifference(b[point])[0]
        curve = _curve(a[point], b[point])
        below = sum(
            quad(curve, *ends, epsabs=1e-10, limit=200, full_output=1)[0] for ends in ((0, saddle), (saddle, 1))
        )
        areas[point, :4] *= [1 - below, below, 1 - below, below]
    tied = {point: _areas_with_a_tie(a[point], b[point]) for point in np.flatnonzero(~(a.all(axis=1) & b.all(axis=1)))}
    listed = listed_outcomes((code for found in tied.values() for code in found), model.strategies)
    areas = np.insert(areas, [4] * (listed.size - 5), 0, axis=1)
    for point, found in tied.items():
        areas[point] = [found.get(code, 0) for code in listed.tolist()]
    coords = {"outcome": outcome_labels(listed, model.strategies)}
    result = model.grid.dataset({"basin_share": (("outcome",), areas)}, coords, {})
    return result["basin_share"].assign_attrs(time_scale=time_scale)


def _areas_with_a_tie(a: Floats, b: Floats) -> dict[int, float]:
    """Returns the basins' areas by outcome code, for a game with a tie.

    The game is turned until population 2 ties against x = 1, and y rises elsewhere.
    """
    from scipy.integrate import quad

    def turned(found: dict[int, float], places: tuple[int, ...]) -> dict[int, float]:
        bits = (1, 2, 256, 512)
        return {
            sum(bits[to] for bit, to in zip(bits, places, strict=True) if code & bit): area
            for code, area in found.items()
        }

    if b.all() or (b.any() and not a.any()):
        return turned(_areas_with_a_tie(b, a), (2, 3, 0, 1))
    if b[0]:
        return turned(_areas_with_a_tie(-a, b[::-1]), (1, 0, 2, 3))
    if b[1] < 0:
        return turned(_areas_with_a_tie(a[::-1], -b), (0, 1, 3, 2))
    first, second, both_1, first_2, both_2 = 1, 2, 3, 256, 768
    if not a.any():
        return {both_1 | both_2: 1.0}
    # x rises between these values of y.
    turn = float(indifference(a)[0]) if a.min() < 0 < a.max() else float(a[0] <= 0 < a[1])
    low, high = (turn, 1.0) if a[0] > 0 else (0.0, turn)
    if not b[1]:  # y stays where it is
        found = {first | both_2: high - low, second | both_2: 1 - (high - low)}
    elif a[0] > 0:
        found = {first | both_2: 1.0}
    else:
        # By H, a start reaches x = 1 before y passes the turn for this part of the values of x.
        def above(y: float) -> float:
            return -math.expm1((a[1] * math.log(y / turn) - (a[0] and a[0] * math.log((1 - y) / (1 - turn)))) / b[1])

        on_edge = quad(above, 0, turn, epsabs=1e-10, limit=200, full_output=1)[0] if turn else 0.0
        found = {first | both_2: on_edge, (second if a[0] else both_1) | first_2: 1 - on_edge}
    return {code: area for code, area in found.items() if area}


def _checked(game: Game, time_scale: str, what: str) -> tuple[Model, Floats, Floats]:
    model = Model.checked(game)
    model.require_two_by_two(what)
    model.require(CLOSED_FORMS)
    return model, *first_advantages(model.advantages(np.arange(model.grid.size), model.time_scale(time_scale)))


def _curve(a: Floats, b: Floats) -> Callable[[float], float]:
    """y on the separatrix as a function of x."""
    from scipy.optimize import brentq
    from scipy.special import expit, logit

    x_saddle, y_saddle = float(indifference(b)[0]), float(indifference(a)[0])
    ratio = float((b[0] - b[1]) / (a[0] - a[1]))
    slope = -1 if a[0] > 0 else 1

    def rise(saddle: float, distance: float) -> float:
        """One population's part of H, at a distance in logit from the saddle. Accurate for a small one too."""
        if distance > 0:
            saddle, distance = 1 - saddle, -distance
        return max(math.log1p(saddle * math.expm1(distance)) - saddle * distance, 0.0)

    def curve(x: float) -> float:
        distance = float(logit(x) - logit(x_saddle))
        side = slope * math.copysign(1, distance)
        level = ratio * rise(x_saddle, distance)
        if rise(y_saddle, side * 800) <= level:
            return float(side > 0)
        far = brentq(lambda d: math.sqrt(rise(y_saddle, side * d)) - math.sqrt(level), 0, 800, xtol=1e-13)
        return float(expit(logit(y_saddle) + side * far))

    return curve
