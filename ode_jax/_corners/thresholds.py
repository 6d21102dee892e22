"""``stability_thresholds``: how far each parameter alone must move before a corner gains or loses stability."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import sympy

from game_model import Game, InputError
from game_model._checks import Floats
from game_model._games.grid import Variables
from game_model._model.datasets import as_dataset
from game_model._model.model import Model

from .conditions import corner_labels
from .symbols import Corners, Eigenvalue

if TYPE_CHECKING:
    import xarray as xr

_REACH = 1e9
"""The search goes from this much under the least of the game's numbers, to this much over the greatest."""
_STEP = 1.01
"""Each distance that is tried is so many times the last."""
_SAME = 1e-11
"""Two thresholds are one if they differ by less than this part of their size."""
_MOST_NARROWINGS = 8
"""Each makes the interval around a change of sign 512 times narrower."""


class _Nearest(NamedTuple):
    """What a search from a parameter's value finds in one direction."""

    threshold: float
    change: str
    searched_to: float


def stability_thresholds(game: Game) -> "xr.Dataset":
    """For each parameter, the nearest values below and above its own at which a corner gains or loses stability.

    The other parameters are held as they are. A corner is stable where all its eigenvalues are negative. The search
    goes to a billion times the game's largest number, or to where a payoff has no value. An eigenvalue
    that changes sign twice within 1% of the way there is missed.

    Args:
        game: As for ``corner_conditions``, with one value for each parameter.

    Returns:
        By ``parameter``, with the one that must move least beside its size first. Each has its ``value``; the
        thresholds ``below`` and ``above``, or NaN where there is none; and what happens there on the way out from
        the value, as ``change_below`` and ``change_above``. The search covered ``searched_from`` to ``searched_to``.

    Raises:
        InputError: If the game is a Python function, or a parameter is swept.

    Examples:
        >>> import snowdrift as sd
        >>> round(sd.stability_thresholds(sd.load_game("stag-hunt")).above.sel(parameter="hare").item(), 6)
        1.0
    """
    model = Model.checked(game)
    model.require_one_point("the table of thresholds")
    corners, labels = Corners(model), corner_labels(model)
    if not corners.names:
        raise InputError("This game has no parameters, and so no thresholds.")
    values = np.array([corners.on_the_grid[symbol].value[0] for symbol in corners.symbols])
    found = {
        way: [_nearest(corners, symbol, sign, labels) for symbol in corners.symbols]
        for way, sign in (("below", -1), ("above", 1))
    }
    at = {way: np.array([one.threshold for one in own]) for way, own in found.items()}
    order = np.argsort(
        np.fmin(values - at["below"], at["above"] - values) / np.where(values == 0, 1, np.abs(values)), kind="stable"
    )
    columns = {"value": values}
    for way, own in found.items():
        columns |= {way: at[way], f"change_{way}": np.array([one.change for one in own])}
    for way, name in (("below", "searched_from"), ("above", "searched_to")):
        columns[name] = np.array([one.searched_to for one in found[way]])
    variables: Variables = {name: (("parameter",), column[order][None]) for name, column in columns.items()}
    return as_dataset(model, variables, {"parameter": np.array(corners.names)[order]}, {"time_scale": "replicator"})


def _nearest(corners: Corners, symbol: Any, sign: int, labels: np.ndarray) -> _Nearest:
    tried = _values_to_try(corners, symbol, sign)
    changes, searched = [], len(tried)
    for label, eigenvalues in zip(labels.tolist(), corners.eigenvalues, strict=True):
        forms = [*eigenvalues, *(Eigenvalue(limit, limit) for one in eigenvalues for limit in one.in_company)]
        moving = [one for one in forms if one.as_written.has(symbol)]
        if any(not corners.value(one)[0] < 0 for one in eigenvalues if one not in moving):
            continue
        crossings: set[float] = set()
        for one in moving:
            values = corners.value(one, {symbol: tried})
            count = int(np.argmax(np.r_[np.isnan(values), True]))
            searched = min(searched, max(count, 1))
            for before in np.flatnonzero(np.diff(values[:count] < 0)):
                crossings.add(_crossing(corners, one, symbol, tried[before], tried[before + 1]))
        if not crossings:
            continue
        # Between two crossings nothing changes, so one value tells for the whole stretch.
        ordered = sorted(crossings, key=lambda at: sign * at)
        ends = np.r_[ordered, tried.take(np.searchsorted(sign * tried, sign * ordered[-1]) + 1, mode="clip")]
        between = np.r_[tried[0], (ends[:-1] + ends[1:]) / 2]
        is_stable: Any = (corners.values(eigenvalues, {symbol: between}) < 0).all(axis=0)
        is_a_change = (is_stable[1:] != is_stable[0]) & (np.abs(np.diff(ends)) > _SAME * np.abs(ends[1:]))
        if is_a_change.any():
            changes.append((ordered[is_a_change.argmax()], f"{label} {'loses' if is_stable[0] else 'gains'}"))
    searched_to = float(f"{tried[searched - 1]:.3g}")
    if not changes:
        return _Nearest(np.nan, "", searched_to)
    nearest = min((at for at, _ in changes), key=lambda at: sign * at)
    words = [change for at, change in changes if abs(at - nearest) <= 100 * _SAME * abs(nearest)]
    return _Nearest(float(f"{nearest:.12g}") + 0.0, "; ".join(words), searched_to)


def _values_to_try(corners: Corners, symbol: Any, sign: int) -> Floats:
    """Returns them in order from the given one. They lie ever further from that, and ever nearer around 0."""
    given = corners.on_the_grid[symbol].value[0]
    numbers = [number for own in corners.eigenvalues for one in own for number in one.as_written.atoms(sympy.Number)]
    sizes = np.abs([1.0, *map(float, numbers), *(np.max(known.value) for known in corners.on_the_grid.values())])
    sizes = sizes[(sizes > 0) & np.isfinite(sizes)]
    least, most = max(sizes.min() / _REACH, 1e-300), min(sizes.max(), 1e290) * _REACH
    distances = np.geomspace(least, most, int((np.log(most) - np.log(least)) / np.log(_STEP)))
    onward = np.unique(np.r_[sign * given + distances, distances, 0, -distances])
    return np.r_[given, sign * onward[onward > sign * given]]


def _crossing(corners: Corners, eigenvalue: Eigenvalue, symbol: Any, first: float, last: float) -> float:
    """Returns where between these values it becomes negative, or ceases to be."""
    ends = np.array([first, last])
    for _ in range(_MOST_NARROWINGS):
        between = np.linspace(ends[0], ends[1], 513)
        ends = between[np.argmax(np.diff(corners.value(eigenvalue, {symbol: between}) < 0)) :][:2]
    # Rounding makes a short stretch of ties, and this is its edge. The shortest decimal in it is the threshold.
    found = 0.0 if 0 in ends else float(ends.mean())
    for short in (0.0, *(float(f"{found:.{digits}g}") for digits in range(1, 13))):
        on_the_way = np.linspace(found, short, 9)[1:]
        if short == found or not corners.value(eigenvalue, {symbol: on_the_way}).any():
            return short
    return found
