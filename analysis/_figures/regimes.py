"""A map over two parameters: which outcomes occur, and how large their basins are."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.colors import ListedColormap, to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from .._results.bifurcations import corner_eigenvalues
from .._results.contents import agents_label, populations
from .._results.record import game_of
from . import style

_SEEN = 0.05
"""An outcome counts in an ensemble's regime from this share: a few random starts lie on an edge."""


def draw_regimes(result: xr.Dataset, swept: list[str], ax: Any) -> Figure:
    """Three or four populations have too many sets of outcomes to colour each, so there it shows those that lead."""
    shows_the_winner, agents = len(populations(result)) > 2, "agents" in result.attrs and agents_label(result)
    titles = {"basin_share": "ODE", "abm_share": f"$N$ = {agents} (outcomes over {_SEEN:.0%})"}
    if shows_the_winner:
        titles = {"basin_share": "ODE: the largest basin", "abm_share": f"$N$ = {agents}: the commonest outcome"}
    names = [name for name in titles if name in result]
    contested = _contested(result[names[0]])
    rows = 1 + len(contested) * (ax is None)
    size = (style.WIDTH, 1.5 + 2.7 * rows) if len(names) == 2 else (5.2, 1.6 + 3.2 * rows)
    figure, axes = style.panels(ax, rows * len(names), size, len(names))
    axes, below = axes[: len(names)], axes[len(names) :]
    shares = np.stack([result[name].transpose(*swept[::-1], "outcome").values for name in names])
    present = shares > np.reshape([_SEEN * (name == "abm_share") for name in names], (-1, 1, 1, 1))
    if shows_the_winner:
        present = shares == shares.max(axis=-1, keepdims=True)
    labels = result.outcome.values
    # A few starts on a separatrix do not make a regime of their own.
    unresolved = labels == "unresolved"
    present[..., unresolved] &= ~present[..., ~unresolved].any(axis=-1, keepdims=True)
    regimes, which = np.unique(present.reshape(-1, labels.size), axis=0, return_inverse=True)
    regime_names = [" or ".join(labels[regime]) or "none" for regime in regimes]
    common = np.argsort(-np.bincount(which.ravel()), kind="stable")[: len(style.COLOURS) - 1]
    colours = np.full((len(regimes), 3), 0.92)
    entries: dict[str, Any] = {}
    for regime, colour in zip(common, style.COLOURS, strict=False):
        colours[regime] = 0.25 + 0.75 * np.array(to_rgb(colour))
        entries[style.literal(regime_names[regime])] = Patch(color=tuple(colours[regime]))
    if len(regimes) > len(common):
        entries["other"] = Patch(color="0.92")

    x, y = (result[dim].values for dim in swept)
    for panel, name, regime_at in zip(axes, names, which.reshape(present.shape[:-1]), strict=True):
        panel.pcolormesh(
            x, y, regime_at, cmap=ListedColormap(colours), vmin=-0.5, vmax=len(regimes) - 0.5, rasterized=True
        )
        if "payoffs_1" in result:
            payoffs = (result[f"payoffs_{z}"].transpose(*swept[::-1], ...).values for z in (1, 2))
            for eigenvalue in np.moveaxis(corner_eigenvalues(*payoffs), -1, 0):
                if eigenvalue.min() < 0 < eigenvalue.max():
                    panel.contour(x, y, eigenvalue, [0], colors="black", linewidths=0.8)
                    entries["a corner changes stability"] = Line2D([], [], color="black", linewidth=0.8)
        panel.set(title=titles[name], xlabel=style.axis_label(swept[0], game_of(result).name))
        for label in contested[:1] if ax is not None else ():
            sizes = result[name].sel(outcome=label).transpose(*swept[::-1]).values
            panel.clabel(
                panel.contour(x, y, sizes, np.arange(1, 10) / 10, colors="0.2", linewidths=0.5, linestyles=":"),
                fontsize=7,
            )
            entries[f"share of {style.literal(label)}"] = Line2D([], [], color="0.2", linewidth=0.5, linestyle=":")
    axes[0].set_ylabel(style.symbol(swept[1]))
    for row, label in enumerate(contested if ax is None else ()):
        panels = below[row * len(names) :][: len(names)]
        for panel, name in zip(panels, names, strict=True):
            sizes = result[name].sel(outcome=label).transpose(*swept[::-1]).values
            image = panel.pcolormesh(x, y, sizes, cmap="cividis", vmin=0, vmax=1, rasterized=True)
            title = f"{'basin of' if name == 'basin_share' else 'replicas in'} {style.literal(label)}"
            panel.set(title=title, xlabel=axes[0].get_xlabel())
        panels[0].set_ylabel(style.symbol(swept[1]))
        figure.colorbar(image, ax=panels, label="share")
    style.add_legend(figure, None if ax is None else axes[0], entries, 3)
    return figure


def _contested(shares: xr.DataArray) -> list[str]:
    """Returns up to three outcomes that share grid points with others.

    The last of them all is what the others leave.
    """
    shares = shares.drop_sel(outcome="unresolved", errors="ignore").transpose("outcome", ...)
    table = shares.values.reshape(shares.sizes["outcome"], -1)
    weight = (table * ((table > _SEEN).sum(axis=0) > 1)).sum(axis=1)
    order = np.flatnonzero(weight) if np.count_nonzero(weight) <= 4 else np.argsort(-weight, kind="stable")[:4]
    return shares.outcome.values[order[:-1]].tolist()
