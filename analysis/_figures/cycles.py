"""Runs each of a map's cycles once round, for a portrait."""

from typing import Any

import numpy as np
import xarray as xr

import ode_jax
from game_model._checks import Floats

from .._results.contents import joined_shares, populations

_POINTS = 600


def once_round(ends: xr.Dataset, periods: Floats, of_the_ode: dict[str, Any]) -> list[Floats]:
    """Returns the shares [time, strategy] along the cycle of each period. ``ends`` is the map that found those."""
    if not periods.size:
        return []
    nearest = [np.nanargmin(np.abs(ends.end_period.values - period)) for period in periods]
    starts = [[ends[f"end_shares_{z}"].values[place] for z in populations(ends)] for place in nearest]
    # They are solved together, and each is then read at its own times.
    times, own = np.unique(np.linspace(0, periods, _POINTS), return_inverse=True)
    paths = joined_shares(ode_jax.integrate(starts=starts, times=times, **of_the_ode), "shares")
    return [path[places] for path, places in zip(paths, own.reshape(_POINTS, -1).T, strict=True)]
