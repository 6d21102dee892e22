"""The triangle of one population with three strategies: its flow, rest points, closed orbits and stationary law."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.lines import Line2D

import ode_jax
from game_model._checks import Floats
from game_model._model.model import Model
from ode_jax._pieces import velocities

from .. import style
from ..cycles import once_round
from ..marks import TRIANGLE, mark_line_of_rest_points, mark_rest_point

_PALE_TO_BLUE = LinearSegmentedColormap.from_list("law", ["white", style.COLOURS[5], style.COLOURS[6]])
_LEAST_SHARE_OF_AN_ORBIT = 1e-4
"""A cycle that comes closer than this to an edge cannot be told from that edge."""


def shade(ax: Axes, counts: Floats, values: Floats, label: str, top: float | None = None) -> None:
    """A value for each state of a finite population, with a colour bar."""
    x, y = (counts / counts[0].sum() @ TRIANGLE).T
    scale = Normalize(0, top or values.max())
    mesh = ax.tripcolor(x, y, values, shading="gouraud", cmap=_PALE_TO_BLUE, norm=scale, rasterized=True, zorder=0)
    ax.figure.colorbar(mesh, ax=ax, label=label, shrink=0.7)


def draw_flow(ax: Axes, model: Model, of_the_ode: dict[str, Any]) -> dict[str, Any]:
    """Returns the legend's entries."""
    x, y = np.meshgrid(np.linspace(0, 1, 201), np.linspace(0, TRIANGLE[1, 1], 175))
    top = y / TRIANGLE[1, 1]
    shares = np.stack([1 - x - top / 2, top, x - top / 2], axis=-1)
    inside, flow = (shares > 1e-3).all(axis=-1), np.full((*x.shape, 2), np.nan)
    flow[inside] = velocities(model, of_the_ode["time_scale"], shares[inside]) @ TRIANGLE
    if np.nanmax(np.abs(flow)) > 0:
        ax.streamplot(
            x, y, flow[..., 0], flow[..., 1], color="0.35", linewidth=0.5, density=0.9, arrowsize=0.65, zorder=1
        )
    return _closed_orbits(ax, of_the_ode) | _rest_points(ax, ode_jax.equilibria(**of_the_ode))


def _closed_orbits(ax: Axes, of_the_ode: dict[str, Any]) -> dict[str, Any]:
    ends = ode_jax.bifurcation_map(starts=10, **of_the_ode)
    periods = ends.cycle_period.values[ends.cycle_low_1.min("strategy_1").values > _LEAST_SHARE_OF_AN_ORBIT]
    for path in once_round(ends, periods := periods[np.isfinite(periods)], of_the_ode):
        ax.plot(*(path @ TRIANGLE).T, color=style.COLOURS[3], linewidth=1.3, zorder=2)
    name = "closed orbit" if periods.size == 1 else "closed orbits"
    return {name: Line2D([], [], color=style.COLOURS[3], linewidth=1.3)} if periods.size else {}


def _rest_points(ax: Axes, rest: xr.Dataset) -> dict[str, Any]:
    """A set along an edge is drawn whole. Any other is shown by its one point."""
    entries: dict[str, Any] = {}
    for point in (rest.isel(rest_point=place) for place in range(rest.sizes["rest_point"])):
        kind, shares = str(point.kind.item()), point.shares_1.values
        if point.dimension == 1 and (shares == 0).any():
            first, second = np.flatnonzero(shares)
            along = np.array([point.set_low_1.values[first], point.set_high_1.values[first]])[:, None]
            x, y = (along * TRIANGLE[first] + (1 - along) * TRIANGLE[second]).T
            entries |= mark_line_of_rest_points(ax, x, y, kind)
        else:
            x, y = shares @ TRIANGLE
            entries |= mark_rest_point(ax, x, y, kind)
    return entries
