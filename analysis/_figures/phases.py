"""A phase diagram over two parameters. A *phase* is named by the strategies that survive in it, as in C + D.

Where one strategy takes over in some replicas and another in the rest, the phase is named as in C or D.
"""

import itertools
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from .._results.contents import populations
from .._results.record import game_of
from .._results.statistics import strategies_of
from . import style

_SURVIVES = 0.01
"""A strategy survives if its mean share is above this. Mutation and a slow decline both leave less."""
_OF_RARE_PHASES = (0.92, 0.92, 0.92)


def draw_phases(result: xr.Dataset, swept: list[str], ax: Any, titles: dict[str, str]) -> Figure:
    """Draws a row for each population and each of the variables in ``titles``: the phases, and then each share.

    Axes that are given hold only the phases.
    """
    rows = [(z, kind) for z in populations(result) for kind in titles]
    most = max(result.sizes[f"strategy_{z}"] for z in populations(result))
    columns = 1 + most if ax is None else 1
    size = style.WIDTH * max(columns / 4, 1), 1.1 + 1.9 * len(rows)
    figure, axes = style.panels(ax, len(rows) * columns, size, columns)
    shares = [result[f"{kind}_{z}"].transpose(*swept[::-1], f"strategy_{z}") for z, kind in rows]
    phases = [_phases(own, _never_mix(result, swept, kind)) for own, (_, kind) in zip(shares, rows, strict=True)]
    colours = _colours(phases)
    x, y = (result[dim].values for dim in swept)
    for row, (z, kind) in enumerate(rows):
        first, *others = axes[row * columns :][:columns]
        picture = np.array([[colours.get(phase, _OF_RARE_PHASES) for phase in line] for line in phases[row]])
        first.pcolormesh(x, y, picture, rasterized=True)
        of_whom = f", {style.literal(game_of(result).population_name(z))}" * (len(populations(result)) > 1)
        first.set(title=titles[kind] + of_whom, ylabel=style.symbol(swept[1]))
        if others:
            _draw_shares(figure, others, x, y, shares[row])
    for panel in axes:
        panel.set_xlabel(style.axis_label(swept[0], game_of(result).name))
    entries = {style.literal(phase): Patch(color=colour) for phase, colour in colours.items()}
    if any(phase not in colours for own in phases for phase in own.ravel()):
        entries["other phases"] = Patch(color=_OF_RARE_PHASES)
    entries[f"(those with a mean share over {_SURVIVES:.0%})"] = Patch(alpha=0)
    style.add_legend(figure, None if ax is None else axes[0], entries, 6)
    return figure


def _never_mix(result: xr.Dataset, swept: list[str], kind: str) -> np.ndarray:
    """Tells at each grid point [y, x] whether every replica ended with one strategy alone in each population."""
    if kind != "mean_shares":
        return np.zeros([result.sizes[dim] for dim in swept[::-1]], bool)
    corners = ["/".join(names) for names in itertools.product(*strategies_of(result))]
    alone = result.abm_count.sel(outcome=result.outcome.isin(corners)).sum("outcome")
    return (alone == result.attrs["replicas"]).transpose(*swept[::-1]).values


def _phases(shares: xr.DataArray, never_mix: np.ndarray) -> np.ndarray:
    """Returns the name of the phase at each grid point, from the shares [y, x, strategy]."""
    names, survives = shares[shares.dims[-1]].values, shares.values > _SURVIVES
    phases = np.empty(never_mix.shape, object)
    for point in np.ndindex(phases.shape):
        phases[point] = (" or " if never_mix[point] else " + ").join(names[survives[point]]) or "unknown"
    return phases


def _colours(phases: list[np.ndarray]) -> dict[str, Any]:
    """Returns a colour for each of the commonest phases, with those of fewer strategies first."""
    names, counts = np.unique(np.concatenate([own.ravel() for own in phases]), return_counts=True)
    common = names[np.argsort(-counts, kind="stable")[: len(style.PALETTE)]].tolist()
    in_order = sorted(common, key=lambda name: (name.count(" + ") + name.count(" or "), name))
    return {name: to_rgb(colour) for name, colour in zip(in_order, style.PALETTE, strict=False)}


def _draw_shares(figure: Figure, panels: list[Axes], x: np.ndarray, y: np.ndarray, shares: xr.DataArray) -> None:
    names = shares[shares.dims[-1]].values.tolist()
    for number, (panel, name) in enumerate(zip(panels, names, strict=False)):
        image = panel.pcolormesh(x, y, shares.values[..., number], cmap="cividis", vmin=0, vmax=1, rasterized=True)
        panel.set(title=f"share of {style.literal(name)}", yticklabels=[])
    for panel in panels[len(names) :]:
        panel.set_visible(False)
    figure.colorbar(image, ax=panels, pad=0.02)
