"""Shares against time."""

import itertools
import math
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from game_model import InputError

from .._results.contents import agents_of, populations
from .._results.record import for_agent_models, game_of
from . import style
from .measures import draw_measure_series

_SERIES = ("shares", "trace_counts", "mean_shares")
_DASHES: Any = ("-", "--", ":", "-.", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 2)), (0, (1, 3)))
_MOST_IN_A_LEGEND = 8


@for_agent_models(draw_measure_series)
@style.styled
def plot_series(result: xr.Dataset, ax: Axes | None = None) -> Figure:
    """Draw a result of ``integrate``, or of ``simulate`` with ``times``: its traces, or else its mean and spread.

    Each population's last strategy is left out, as in the paper, unless there is one population of three or more.
    Several grid points or starts are told apart by colour, with a legend or a colour bar. Each strategy then has a
    panel, or in a given ``ax`` a kind of dash. An agent model's measures have a panel for each field, so ``ax`` is
    then a list.

    Args:
        result: The result, which has the dimension ``time``.
        ax: The axes to draw in. By default the figure is a new one.

    Returns:
        The figure.

    Raises:
        InputError: If the result has no time series.

    Examples:
        >>> import snowdrift as sd
        >>> runs = sd.simulate(sd.preset("fig5"), (0.665, 0.19), times=range(0, 800, 20))
        >>> sd.plot_series(runs).savefig("series.png")
    """
    if "shares" in result and "strategy" in result.dims:  # as integrate_one_population names them
        result = result.rename(shares="shares_1", strategy="strategy_1")
    if "time" not in result.dims or not any(f"{kind}_1" in result for kind in _SERIES):
        raise InputError("A time series needs a result of integrate, or of simulate with times.")
    dims = [str(dim) for dim in result[f"{_kind(result)}_1"].dims if dim not in ("time", "trace", "strategy_1")]
    result = result.isel({dim: 0 for dim in dims if result.sizes[dim] == 1})
    if varied := sorted((dim for dim in dims if dim in result.dims), key=lambda dim: -result.sizes[dim]):
        figure = _families(result, varied, ax)
    else:
        figure, (axes,) = style.panels(ax, 1, (style.WIDTH * 0.75, 3.6))
        style.add_legend(figure, ax, draw_series(axes, result), 2)
    if ax is None:
        style.add_title(figure, style.settings_text(style.fixed_parameters(result)))
    return figure


def _kind(result: xr.Dataset) -> str:
    return next(kind for kind in _SERIES if f"{kind}_1" in result)


def _shown(result: xr.Dataset) -> list[tuple[int, int, str]]:
    """The population, number and label of each strategy."""
    if populations(result) == (1,) and len(names := result.strategy_1.values) > 2:
        return [(1, s, _led_by_its_name(result, 1, s, name)) for s, name in enumerate(names)]
    return [
        (z, s, _led_by_its_name(result, z, s, f"{name}, {game_of(result).population_name(z)}"))
        for z in populations(result)
        for s, name in enumerate(result[f"strategy_{z}"].values[:-1])
    ]


def _led_by_its_name(result: xr.Dataset, z: int, s: int, label: str) -> str:
    return style.literal(f"{name}: {label}" if (name := game_of(result).share_name(z, s)) else label)


def draw_series(ax: Axes, result: xr.Dataset, dotted: bool = False) -> dict[str, Any]:
    """Returns the legend's entries."""
    entries, planar = {}, all(result.sizes[f"strategy_{z}"] == 2 for z in populations(result))
    palette = (style.COLOURS[3], style.COLOURS[0], *style.COLOURS[1:3], *style.COLOURS[4:])
    for z, s, label in _shown(result):
        look = {
            "color": palette[z - 1 if planar else s % len(palette)],
            "linestyle": ":" if dotted else "-" if planar else _DASHES[z - 1 + 4 * (s >= len(palette))],
        }
        _draw_lines(ax, result, z, s, {**look, "linewidth": 1.8 if dotted else 1.2})
        entries[label] = Line2D([], [], **look)  # type: ignore[arg-type]
    _label_axes(ax, result)
    return entries


def _draw_lines(ax: Axes, result: xr.Dataset, z: int, s: int, look: dict[str, Any]) -> None:
    def columns(name: str) -> np.ndarray:
        return result[f"{name}_{z}"].transpose("time", ...).values[..., s].reshape(result.sizes["time"], -1)

    kind = _kind(result)
    shares = columns(kind) / (agents_of(result)[z - 1] if kind == "trace_counts" else 1)
    ax.plot(result.time.values, shares, **look)
    for mean, spread in zip(shares.T, columns("std_shares").T, strict=True) if kind == "mean_shares" else ():
        band = np.clip([mean - spread, mean + spread], 0, 1)
        ax.fill_between(result.time.values, *band, color=look["color"], alpha=0.2, linewidth=0)


def _label_axes(ax: Axes, result: xr.Dataset) -> None:
    unit = "time" if result.attrs.get("time_scale") == "replicator" else "time (MCS)"
    ax.set(
        xlabel=unit,
        ylabel="mean share $\\pm$ one s.d." if _kind(result) == "mean_shares" else "share",
        ylim=(-0.02, 1.02),
    )
    ax.margins(x=0)


def _names(result: xr.Dataset, dim: str) -> list[str]:
    if dim == "start":
        flat = np.hstack([result[f"start_{z}"].values[:, :-1] for z in populations(result)])
        return [f"from ({', '.join(f'{share:.4g}' for share in start)})" for start in flat]
    values = result[dim].values
    digits = next(digits for digits in range(6, 18) if len({f"{value:.{digits}g}" for value in values}) == values.size)
    return [f"{style.symbol(dim)} = {value:.{digits}g}" for value in values]


def _families(result: xr.Dataset, varied: list[str], ax: Axes | None) -> Figure:
    """The dimension with the most values gets the colours, and the others the dashes."""
    shown, (coloured, *dashed) = _shown(result), varied
    columns = len(shown) if len(shown) <= 3 else 2 if len(shown) == 4 else 3
    figure, axes = style.panels(
        ax, 1 if ax else len(shown), (style.WIDTH, 0.8 + 2.5 * math.ceil(len(shown) / columns)), columns
    )
    entries: dict[str, Any] = {}
    if result.sizes[coloured] <= _MOST_IN_A_LEGEND:
        colours: Any = style.COLOURS
        entries |= {
            name: Line2D([], [], color=colour) for name, colour in zip(_names(result, coloured), colours, strict=False)
        }
    else:
        values = result[coloured].values
        spread_out = values.min() > 0 and np.median(values) < values.max() / 8
        scale = ScalarMappable((LogNorm if spread_out else Normalize)(values.min(), values.max()), colormaps["viridis"])
        colours = scale.to_rgba(values)
        figure.colorbar(scale, ax=axes, label="number of the start" if coloured == "start" else style.symbol(coloured))

    others = list(itertools.product(*(enumerate(_names(result, dim)) for dim in dashed)))
    kinds = [(other, strategy) for other in others for strategy in (shown if ax else [None])]
    told_apart = 1 < len(kinds) <= len(_DASHES)
    for (other, strategy), dash in zip(kinds, _DASHES if told_apart else itertools.repeat(_DASHES[0]), strict=False):
        if told_apart:
            name = ", ".join([name for _, name in other] + ([strategy[2]] if strategy else []))
            entries[name] = Line2D([], [], color="black", linestyle=dash)
        some = result.isel({dim: i for dim, (i, _) in zip(dashed, other, strict=True)})
        for i in range(result.sizes[coloured]):
            data = some.isel({coloured: i})
            for panel, (z, s, _) in zip(axes, [strategy] if strategy else shown, strict=True):
                _draw_lines(panel, data, z, s, {"color": colours[i], "linestyle": dash, "linewidth": 1.2})
    if len(kinds) > len(_DASHES):
        each = [*map(style.symbol, dashed), *["strategy"] * bool(ax)]
        entries[f"a line for each {' and '.join(each)}"] = Line2D([], [], color="black")
    for number, (panel, (_, _, label)) in enumerate(zip(axes, shown, strict=False)):
        _label_axes(panel, result)
        if ax is None:
            panel.set(title=label, **({"ylabel": "", "yticklabels": []} if number % columns else {}))
    style.add_legend(figure, ax, entries)
    return figure
