"""``stability_thresholds``: how far each parameter alone must move before a corner gains or loses stability."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from game_model import Game, InputError
from game_model._chains.model import Model
from game_model._chains.records import as_dataset
from game_model._checks import Floats
from game_model._games.grid import Variables

from .conditions import corner_labels
from .symbols import Corners

if TYPE_CHECKING:
    import xarray as xr

_DISTANCES = np.geomspace(1e-9, 1e9, 4096)
"""Tried from the given value, in units of its size. Each is 1% past the last."""
_SAME = 1e-11


def stability_thresholds(game: Game) -> "xr.Dataset":
    """For each parameter, the nearest values below and above its own at which a corner gains or loses stability.

    The other parameters are held as they are. A corner is stable where all its eigenvalues are negative. The search
    ends where a payoff has no value. An eigenvalue that changes sign twice within 1% of the way there is missed.

    Args:
        game: As for ``corner_conditions``, with one value for each parameter.

    Returns:
        By ``parameter``, with the one that must move least beside its size first. Each has its ``value``; the
        thresholds ``below`` and ``above``, or NaN where there is none; and what happens there on the way out from
        the value, as ``change_below`` and ``change_above``.

    Raises:
        InputError: If the game is a Python function, or a parameter is swept.

    Examples:
        >>> import ode_jax
        >>> from game_model import load_game
        >>> round(ode_jax.stability_thresholds(load_game("stag-hunt")).above.sel(parameter="hare").item(), 6)
        1.0
    """
    model = Model.checked(game)
    model.require_one_point("the table of thresholds")
    corners, labels = Corners(model), corner_labels(model)
    if not corners.names:
        raise InputError("This game has no parameters, and so no thresholds.")
    values = np.array([corners.on_the_grid[name][0] for name in corners.names])
    found = {
        way: [_nearest(corners, name, sign, labels) for name in corners.names]
        for way, sign in (("below", -1), ("above", 1))
    }
    at = {way: np.array([place for place, _ in own]) for way, own in found.items()}
    order = np.argsort(
        np.fmin(values - at["below"], at["above"] - values) / np.where(values == 0, 1, np.abs(values)), kind="stable"
    )
    columns = {"value": values}
    for way, own in found.items():
        columns |= {way: at[way], f"change_{way}": np.array([change for _, change in own])}
    variables: Variables = {name: (("parameter",), column[order][None]) for name, column in columns.items()}
    return as_dataset(model, variables, {"parameter": np.array(corners.names)[order]}, {"time_scale": "replicator"})


def _nearest(corners: Corners, name: str, sign: int, labels: np.ndarray) -> tuple[float, str]:
    given, symbol = corners.on_the_grid[name][0], corners.symbols[corners.names.index(name)]
    scale = abs(given) or 1.0
    tried = np.r_[given, given + sign * scale * _DISTANCES]
    changes = []

    def highest(some: list[Any]) -> Callable[[Floats], Floats]:
        return lambda values: np.max([corners.value(one, corners.on_the_grid | {name: values}) for one in some], axis=0)

    for label, eigenvalues in zip(labels.tolist(), corners.eigenvalues, strict=True):
        moving = [one for one in eigenvalues if one.has(symbol)]
        if not moving or any(
            not corners.value(one, corners.on_the_grid)[0] < 0 for one in eigenvalues if one not in moving
        ):
            continue
        crossings = sorted({at for one in moving for at in _crossings(highest([one]), tried)}, key=lambda at: sign * at)
        # Between two crossings nothing changes, so one value tells for the whole stretch.
        ends = np.r_[crossings, [at + sign * 1e-6 * scale for at in crossings[-1:]]]
        is_stable = highest(eigenvalues)(np.r_[given, (ends[:-1] + ends[1:]) / 2]) < 0
        is_a_change = (is_stable[1:] != is_stable[0]) & (np.abs(np.diff(ends)) > _SAME * scale)
        changes += [
            (crossings[i], f"{label} {'loses' if is_stable[0] else 'gains'}") for i in np.flatnonzero(is_a_change)[:1]
        ]
    if not changes:
        return np.nan, ""
    nearest = min((at for at, _ in changes), key=lambda at: sign * at)
    words = [change for at, change in changes if abs(at - nearest) <= 100 * _SAME * max(scale, abs(nearest))]
    return 0.0 if abs(nearest) < 1e-13 * scale else float(f"{nearest:.12g}"), "; ".join(words)


def _crossings(eigenvalue: Callable[[Floats], Floats], tried: Floats) -> list[float]:
    """Where it becomes negative or ceases to be, up to the first value at which it has none."""
    values = eigenvalue(tried)
    values = values[: np.argmax(np.r_[np.isnan(values), True])]
    found = []
    for before in np.flatnonzero(np.diff(values < 0))[:16]:
        ends = tried[before : before + 2]
        for _ in range(6):
            between = np.linspace(ends[0], ends[1], 513)
            ends = between[np.argmax(np.diff(eigenvalue(between) < 0)) :][:2]
        found.append(float(ends.mean()))
    return found
