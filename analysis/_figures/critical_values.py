"""The figure of a search for critical values: the curves, their collapse, their scaling, or a phase boundary."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, NullFormatter

from game_model import InputError
from game_model._checks import Floats

from .._results.critical_tables import is_of_critical_values, own
from .._results.record import own_name, record_of
from . import lettering, style

_BINS = 40
_WIDTHS_SHOWN = 2.0
"""A curve is drawn so many of its widths to either side of its crossing."""
_LIMIT: Any = {"color": "black", "linestyle": "--", "linewidth": 1.0}
_EXTRAPOLATED: Any = {"color": "black", "linestyle": "-.", "linewidth": 1.0}

Entries = dict[str, Any]


@style.styled
def plot_critical(result: xr.Dataset, ax: Axes | Sequence[Axes] | None = None) -> Figure:
    """The sampled curve at each size, with its critical value.

    With several sizes, it also has the curves' collapse, and the critical value and the width against the size. With
    a second swept parameter, it has the phase boundary instead.

    Args:
        result: A result of ``critical``.
        ax: The axes to draw in, or four of them for several sizes. By default the figure is a new one.

    Returns:
        The figure.

    Raises:
        InputError: If the result is not one of ``critical``.

    Examples:
        >>> import snowdrift as sd
        >>> game = sd.preset("fig5", r=[0.69, 0.71])
        >>> found = sd.critical(game, outcome="CP/CP", start=(0.665, 0.19), sizes=[400, 6000], precision=3e-4, seed=1)
        >>> sd.plot_critical(found).savefig("critical.png")
    """
    if not isinstance(result, xr.Dataset) or not is_of_critical_values(result):
        raise InputError("This figure needs a result of `critical`.")
    size = own_name(result, "system_size")
    result = (result if size in result.dims else result.expand_dims(size)).sortby(size)
    swept = [dim for dim in own(result, "critical").dims if dim != size]
    boundary = next((dim for dim in swept if result.sizes[dim] > 1), None)
    result = style.at_first_values(result, (dim for dim in swept if dim != boundary))
    drawings: list[Callable[[Axes, xr.Dataset], Entries]] = [_curves, _collapse, _against_size, _widths]
    if boundary is not None or result.sizes[size] == 1:
        drawings = [_curves if boundary is None else _boundary]
    is_whole = len(drawings) > 1
    figure, axes = style.panels(ax, len(drawings), (style.WIDTH, 5.6) if is_whole else (5.2, 3.9), 1 + is_whole)
    entries: Entries = {}
    for draw, panel in zip(drawings, axes, strict=True):
        entries |= draw(panel, result)
    style.add_legend(figure, None if ax is None else axes[0], entries)
    if ax is None:
        style.add_title(figure, style.settings_text(style.fixed_parameters(result)))
    return figure


def _is_of_sides(result: xr.Dataset) -> bool:
    return record_of(result).structure.kind == "lattice"


def _by_size(result: xr.Dataset) -> list[tuple[str, Any, xr.Dataset]]:
    """Returns each size's label, its look and its part of the result."""
    sizes = own(result, "system_size")
    return [
        (
            f"side {size:,}" if _is_of_sides(result) else f"$N$ = {size:,}",
            {"color": style.COLOURS[place % len(style.COLOURS)], "marker": style.MARKERS[place % len(style.MARKERS)]},
            result.isel({sizes.name: place}),
        )
        for place, size in enumerate(sizes.values.tolist())
    ]


def _response_label(result: xr.Dataset) -> str:
    return lettering.wrapped(style.literal(result.attrs["response"]), 2.2, 9)


def _binned(search: xr.Dataset) -> tuple[Floats, Floats]:
    """Returns the samples' values and means, pooled in bins around the crossing, or over the range if it
    has no width.
    """
    values, means, replicas = (own(search, f"sample_{name}").values for name in ("value", "mean", "replicas"))
    reach, centre = _WIDTHS_SHOWN * own(search, "width").item(), own(search, "critical").item()
    is_smooth = reach > 0 and own(search, "status").item() != "jump"
    first, last = (centre - reach, centre + reach) if is_smooth else search.attrs["along_range"]
    edges = np.linspace(first, last, _BINS + 1)
    # No bin pools the two sides of a crossing.
    edges = edges if is_smooth or np.isnan(centre) else np.unique([*edges, centre])
    is_known = np.isfinite(values)
    total, of_values, of_means = (
        np.histogram(values[is_known], edges, weights=(replicas * factor)[is_known])[0] for factor in (1, values, means)
    )
    return of_values[total > 0] / total[total > 0], of_means[total > 0] / total[total > 0]


def _errors(search: xr.Dataset) -> Floats:
    critical = own(search, "critical").values
    return np.array([critical - own(search, "low").values, own(search, "high").values - critical]).reshape(2, -1)


def _curves(axes: Axes, result: xr.Dataset) -> Entries:
    entries, level = Entries(), result.attrs["level"]
    for label, look, search in _by_size(result):
        status = own(search, "status").item()
        (entries[label + f": {status}" * (status != "found")],) = axes.plot(
            *_binned(search), markersize=2.5, linewidth=0.6, **look
        )
        if np.isfinite(critical := own(search, "critical").item()):
            entries["critical value, 95% interval"] = axes.errorbar(
                critical, level, xerr=_errors(search), fmt="|", color="black", capsize=2, zorder=5
            )
    axes.axhline(level, color=style.GREY, linestyle=":", linewidth=0.8)
    if np.isfinite(limit := own(result, "limit").values[0]):
        entries[f"the ODE's limit, {limit:.6g}"] = axes.axvline(limit, **_LIMIT)
    axes.set(xlabel=style.symbol(result.attrs["along"]), ylabel=_response_label(result))
    axes.xaxis.set_major_locator(MaxNLocator(5))
    return entries


def _collapse(axes: Axes, result: xr.Dataset) -> Entries:
    for _, look, search in _by_size(result):
        values, means = _binned(search)
        if (width := own(search, "width").item()) > 0:
            axes.plot((values - own(search, "critical").item()) / width, means, linestyle="", markersize=2.5, **look)
    axes.set(xlabel="widths from the critical value", xlim=(-_WIDTHS_SHOWN, _WIDTHS_SHOWN))
    axes.set_ylabel(_response_label(result))
    _say_if_empty(axes, "No curve has a width.")
    return {}


def _against_size(axes: Axes, result: xr.Dataset) -> Entries:
    entries = Entries()
    for _, look, search in _by_size(result):
        size, critical = own(search, "system_size").item(), own(search, "critical").item()
        axes.errorbar(size, critical, _errors(search), markersize=4, capsize=2, **look)
    if np.isfinite(limit := own(result, "limit").values[0]):
        axes.axhline(limit, **_LIMIT)
    if fitted := _fitted(result, "extrapolated", "extrapolated to"):
        entries[fitted] = axes.axhline(own(result, "extrapolated").item(), **_EXTRAPOLATED)
    axes.set(ylabel=f"critical {style.symbol(result.attrs['along'])}")
    axes.set_title(_fitted(result, "shift_exponent", "the shift's exponent is"))
    _label_sizes(axes, result)
    return entries


def _widths(axes: Axes, result: xr.Dataset) -> Entries:
    sizes, widths, errors = (own(result, name).values for name in ("system_size", "width", "width_error"))
    for (_, look, _), size, width, error in zip(_by_size(result), sizes, widths, errors, strict=True):
        if width > 0:
            axes.errorbar(size, width, error, markersize=4, capsize=2, **look)
    if title := _fitted(result, "width_exponent", "the width's exponent is"):
        powers, known = (sizes / sizes[0]) ** -own(result, "width_exponent").item(), np.isfinite(widths)
        amplitude = np.average(widths[known] / powers[known], weights=(powers / errors)[known] ** 2)
        axes.plot(sizes, amplitude * powers, color=style.GREY, linewidth=0.8, zorder=0)
    axes.set(ylabel="width, from 1/4 to 3/4", title=title, yscale="log" if axes.lines else "linear")
    _label_sizes(axes, result)
    _say_if_empty(axes, "No curve crosses both 1/4 and 3/4.")
    return {}


def _boundary(axes: Axes, result: xr.Dataset) -> Entries:
    (dim,) = (dim for dim in own(result, "critical").dims if dim != own_name(result, "system_size"))
    result, entries = result.sortby(dim), Entries()
    for label, look, search in _by_size(result):
        entries[label] = axes.errorbar(
            search[dim], own(search, "critical"), _errors(search), markersize=3, capsize=2, linewidth=0.8, **look
        )
    if np.isfinite(limits := own(_by_size(result)[0][2], "limit").values).any():
        axes.plot(result[dim], limits, **_LIMIT)
        entries["the ODE's limit"] = Line2D([], [], **_LIMIT)
    axes.set(xlabel=style.symbol(dim), ylabel=f"critical {style.symbol(result.attrs['along'])}")
    title = f"where the {style.literal(result.attrs['response'])} crosses {result.attrs['level']:g}"
    axes.set_title(lettering.wrapped(title, 4.2, 9))
    return entries


def _fitted(result: xr.Dataset, name: str, lead: str) -> str:
    """Returns the words for a fitted value, down to the second digit of its error. They are empty if it has none."""
    if own_name(result, name) not in result or not np.isfinite(value := own(result, name).item()):
        return ""
    error = own(result, f"{name}_error").item()
    decimals = max(1 - int(np.floor(np.log10(error))), 0)
    return f"{lead} {value:.{decimals}f} ± {error:.{decimals}f}"


def _label_sizes(axes: Axes, result: xr.Dataset) -> None:
    sizes = own(result, "system_size").values
    axes.set(
        xscale="log", xlabel="side" if _is_of_sides(result) else "agents $N$", xlim=(sizes[0] / 1.3, sizes[-1] * 1.3)
    )
    if sizes[-1] < 30 * sizes[0]:
        axes.set_xticks(sizes, [f"{size:,}" for size in sizes.tolist()])
        axes.xaxis.set_minor_formatter(NullFormatter())


def _say_if_empty(axes: Axes, text: str) -> None:
    if not axes.lines:
        axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center", color=style.GREY)
