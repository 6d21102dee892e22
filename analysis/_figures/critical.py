"""Marks for folds, Hopf points and other changes of stability."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from game_model._checks import Floats

from .._results.contents import populations

_LOOKS = {
    "Hopf": ("Hopf point", "*", 11),
    "fold": ("fold", "D", 5),
    "branching": ("branch point", "P", 6.5),
    "invasion": ("an absent strategy can begin to invade", "o", 4),
}


def mark_critical_points(
    ax: Axes, result: xr.Dataset, height: Callable[..., Floats] | None, invasions: bool = True
) -> dict[str, Any]:
    """Marks the bifurcations at a ``height`` that follows from the shares, or else along the top.

    Returns the legend's entries.
    """
    entries: dict[str, Any] = {}
    for kind, (name, marker, size) in _LOOKS.items() if "critical_value" in result.coords else ():
        chosen = result.critical_kind.values == kind
        if not chosen.any() or (kind == "invasion" and not invasions):
            continue
        at = result.critical_value.values[chosen]
        look: Any = {
            "marker": marker,
            "markersize": size,
            "color": "black",
            "markerfacecolor": "white",
            "linestyle": "",
        }
        if height is None:
            ax.plot(at, np.ones(at.size), transform=ax.get_xaxis_transform(), clip_on=False, zorder=5, **look)
            for value in np.unique(at.round(9)):
                ax.axvline(value, color="black", linestyle=":", linewidth=0.6, zorder=0)
        else:
            ax.plot(
                at,
                height(*(result[f"critical_shares_{z}"].values[chosen] for z in populations(result))),
                zorder=5,
                **look,
            )
        values = list(dict.fromkeys(map(_in_four_digits, at.tolist())))
        entries[name + f" at {', '.join(values)}" * (len(values) <= 3)] = Line2D([], [], **look)
    return entries


def _in_four_digits(value: float) -> str:
    """A small value has at most five decimals, so that a rounding error reads as 0."""
    return f"{value if abs(value) >= 0.01 else round(value, 5) + 0.0:.4g}"
