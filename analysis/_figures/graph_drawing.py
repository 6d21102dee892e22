"""A small graph with its nodes coloured by strategy, and the shares by degree of a graph of any size."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from game_model import InputError

from .._results.contents import graph_of_replica, populations
from .._results.record import game_of, own_name, record_of
from . import style

MOST_DRAWN = 2000
"""A graph with more nodes than this is not drawn."""
_MOST_NAMED = 20
_MOST_DEGREES = 30
"""With more than so many different degrees, near ones share a point."""


def is_too_large_to_draw(result: xr.Dataset) -> bool:
    return record_of(result).structure.is_a_graph and result.attrs["nodes"] > MOST_DRAWN


class Drawing:
    """The drawing of one replica's graph. A node's area grows with its degree."""

    def __init__(self, result: xr.Dataset, replica: int) -> None:
        import networkx

        self.names, self.edges = result[own_name(result, "node")].values, graph_of_replica(result, replica).pairs
        nodes = self.names.size
        if is_too_large_to_draw(result):
            raise InputError(
                f"A graph of {nodes:,} nodes is too large to draw, and the limit is {MOST_DRAWN:,}. Draw its shares by "
                "degree: plot_degrees, or --figure degrees."
            )
        graph = networkx.empty_graph(nodes)
        graph.add_edges_from(self.edges.tolist())
        if nodes <= 200 and networkx.is_connected(graph):
            placed = networkx.kamada_kawai_layout(graph)
        else:
            placed = networkx.spring_layout(graph, seed=1)
        self.places = np.array([placed[node] for node in range(nodes)])
        degrees = np.bincount(self.edges.ravel(), minlength=nodes) + 1
        self.areas = min(110, 1100 / nodes) * (degrees / degrees.mean()) ** 0.6

    def draw(self, panel: Axes, colours: np.ndarray, inches: float) -> None:
        panel.add_collection(LineCollection(list(self.places[self.edges]), colors="#BBBBBB", linewidths=0.4, zorder=1))
        x, y = self.places.T
        panel.scatter(x, y, s=self.areas * (inches / 2) ** 2, c=colours, linewidths=0, zorder=2)
        for name, place in zip(self.names, self.places, strict=True) if self.names.size <= _MOST_NAMED else ():
            panel.annotate(style.literal(str(name)[:12]), place, ha="center", va="center", fontsize=2.6 * inches)
        panel.set(aspect="equal", xlim=(-1.2, 1.2), ylim=(-1.2, 1.2))

    @staticmethod
    def recolour(panel: Axes, colours: Any) -> None:
        panel.collections[-1].set_facecolor(colours)


@style.styled
def plot_degrees(result: xr.Dataset, ax: Axes | Sequence[Axes] | None = None) -> Figure:
    """Draw each strategy's share among the nodes of each degree, in the last snapshot of all the replicas.

    Args:
        result: A result of ``simulate``, with a graph and ``snapshots``. Swept parameters are held at their first
            values.
        ax: The axes to draw in, one for each population. By default the figure is a new one.

    Returns:
        The figure. Its bars are one standard error over the replicas. Where there are more than 30 different degrees,
        near ones share a point.

    Raises:
        InputError: If the result has no graph, or no snapshots.

    Examples:
        >>> import snowdrift as sd
        >>> graph = sd.Graph.family("barabasi-albert:300,2", payoff="sum", layers=1)
        >>> run = sd.simulate(sd.snowdrift(0.9), graph=graph, max_mcs=50, snapshots=[50])
        >>> sd.plot_degrees(run).savefig("degrees.png")
    """
    if not isinstance(result, xr.Dataset) or not record_of(result).structure.is_a_graph or "snapshot_1" not in result:
        raise InputError("Shares by degree need a result of simulate with a graph and snapshots.")
    node, moment = own_name(result, "node"), "snapshot_" if "snapshot_" in result.coords else "snapshot"
    result = result if "replica" in result.dims else result.expand_dims("replica")
    swept = [dim for dim in result.snapshot_1.dims if dim not in ("replica", node, moment)]
    result = style.at_first_values(result, swept).isel({moment: -1})
    layers, replicas = populations(result), result.replica.values.tolist()
    degrees = np.array([graph_of_replica(result, i).degrees for i in replicas])
    is_wide = np.unique(degrees).size > _MOST_DEGREES
    groups = (
        np.where(degrees > 8, 8 + np.ceil(3 * np.log2(np.maximum(degrees, 8) / 8)), degrees) if is_wide else degrees
    )
    group = np.unique(groups, return_inverse=True)[1].reshape(degrees.shape)

    def by_group(values: np.ndarray) -> np.ndarray:
        """Returns the sum over its nodes, by [replica, group]."""
        return np.array([np.bincount(*pair, group.max() + 1) for pair in zip(group, values, strict=True)])

    sizes = by_group(np.ones(degrees.shape))
    x, entries = by_group(degrees).sum(axis=0) / sizes.sum(axis=0), {}
    figure, axes = style.panels(ax, len(layers), (style.WIDTH * (0.75 if len(layers) == 1 else 1), 3.6))
    colours = style.strategy_colours(result)
    for z, panel in zip(layers, axes, strict=True):
        for s, name in enumerate(result[f"strategy_{z}"].values.tolist()):
            found = by_group(result[f"snapshot_{z}"].values == s)
            share, present = found.sum(axis=0) / sizes.sum(axis=0), (sizes > 0).sum(axis=0)
            spread = ((found - share * sizes) ** 2).sum(axis=0) * present / np.where(present > 1, present - 1, np.nan)
            look: Any = {
                "color": colours[name],
                "marker": style.MARKERS[list(colours).index(name) % 7],
                "markersize": 3.5,
            }
            panel.errorbar(x, share, np.sqrt(spread) / sizes.sum(axis=0), linewidth=0.9, **look)
            entries[style.literal(name)] = Line2D([], [], **look)
        title = style.literal(game_of(result).population_name(z)) * (len(layers) > 1)
        panel.set(title=title, xlabel="degree", ylim=(-0.03, 1.03))
        if is_wide:
            panel.set_xscale("log" if x[0] > 0 else "symlog")
            panel.xaxis.set_major_formatter("{x:,g}")
        else:
            panel.xaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)  # type: ignore[call-arg]
    axes[0].set_ylabel(f"share at MCS {float(result[moment]):,g}")
    style.add_legend(figure, None if ax is None else axes[-1], entries, 8)
    if ax is None:
        fixed = style.settings_text(pair for pair in style.fixed_parameters(result) if pair[0] != moment)
        sample = f"{len(replicas):,} replica{'s' * (len(replicas) > 1)}"
        style.add_title(
            figure, ",  ".join(filter(None, [style.literal(record_of(result).structure.title), sample, fixed]))
        )
    return figure
