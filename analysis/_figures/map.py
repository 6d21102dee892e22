"""Bifurcation maps: basin sizes along one parameter, or the regimes over two."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from game_model import InputError

from .._results.bifurcations import Zero, zeros
from .._results.contents import populations
from .._results.record import for_agent_models, game_of, record_of
from .._results.statistics import wilson
from .._results.unresolved import with_named_outcomes
from . import style
from .averages import draw_attractors, draw_averages
from .critical import mark_critical_points
from .engines import engine_entries
from .measures import draw_measure_map
from .regimes import draw_regimes
from .spatial_map import draw_spatial_map

_MOST_OUTCOMES = 9
_REPLICATOR = "replicator_basin_share"
_OF_THE_REPLICATOR: Any = {"linewidth": 3.5, "alpha": 0.3, "solid_capstyle": "butt", "zorder": 1}


@for_agent_models(draw_measure_map)
@style.styled
def plot_map(result: xr.Dataset, ax: Axes | Sequence[Axes] | None = None) -> Figure:
    """Draw a result of ``sweep``, ``bifurcation_map`` or ``summarize``.

    One swept parameter gives curves, with a close-up of each regime too narrow to see. Two give the regimes, with the
    closed-form boundaries over them, and the sizes of basins that share a point. Past nine outcomes, the rarest are
    drawn as one.

    With mutation it draws each attractor as a branch, and the time-averaged shares, along the first parameter. On a
    lattice or a graph, it draws the time-averaged shares with their standard errors, over the well-mixed ODE's. Over
    two parameters, three or more strategies there get a phase diagram, beside each one's share. Where the result has
    cycles, it draws the attractors and the cycles' ranges under the basins.

    For an agent model it draws the measures' time averages, in a panel for each field: as curves, or as heat maps.

    Args:
        result: A map or a sweep. Parameters that the figure has no room for are held at their first values.
        ax: The axes to draw in. Basins take one, and shares or attractors take a list, with one for each population. By
            default the figure is a new one.

    Returns:
        The figure.

    Raises:
        InputError: If the result has neither basins nor shares of outcomes.

    Examples:
        >>> import snowdrift as sd
        >>> runs = sd.simulate(sd.preset("fig3", r=[0.6, 0.7, 0.75]), replicas=50)
        >>> sd.plot_map(sd.summarize(runs)).savefig("map.png")
    """
    shares = [name for name in ("basin_share", "abm_share") if name in result]
    if not shares:
        raise InputError("A map needs basin_share or abm_share: a result of sweep, bifurcation_map or summarize.")
    dims = [dim for dim in result[shares[0]].dims if dim != "outcome"]
    spatial = record_of(result).structure.is_spatial and ("sem_shares_1" in result or "ode_shares_1" in result)
    averaged = game_of(result).is_never_absorbed and ("sem_shares_1" in result or "attractor_basin" in result)
    swept = [dim for dim in dims if result.sizes[dim] > 1][: 1 if averaged and not spatial else 2]
    result = style.at_first_values(result.drop_dims("replica", errors="ignore"), [d for d in dims if d not in swept])
    if not (averaged or spatial):
        result = with_named_outcomes(result)
    result = result.drop_dims("start", errors="ignore").sortby(swept).load()
    if not (averaged or spatial):
        result = _with_few_outcomes(result, shares + [_REPLICATOR] * (_REPLICATOR in result))
    draw = draw_spatial_map if spatial else draw_averages if averaged else (_bars, _curves, draw_regimes)[len(swept)]
    if "cycle_basin" in result and not averaged and "attractor_basin" in result and len(swept) < 2:
        draw = draw if isinstance(ax, Axes) else draw_averages if ax is not None else _basins_over_attractors
    figure = draw(result, [str(dim) for dim in swept], ax)
    if ax is None:
        style.add_title(figure, style.settings_text(style.fixed_parameters(result)))
    return figure


def _with_few_outcomes(result: xr.Dataset, shares: list[str]) -> xr.Dataset:
    weight = sum(
        result[name].transpose("outcome", ...).values.reshape(result.sizes["outcome"], -1).sum(axis=1)
        for name in shares
    )
    if np.count_nonzero(weight) <= _MOST_OUTCOMES:
        return result
    main, rest = np.split(
        np.argsort(-np.asarray(weight), kind="stable")[: np.count_nonzero(weight)], [_MOST_OUTCOMES - 1]
    )
    others = result[shares].isel(outcome=rest).sum("outcome").expand_dims(outcome=[f"{rest.size:,} others"])
    if "abm_share" in others:
        replicas = result.attrs["replicas"]
        for name, end in zip(
            ("abm_low", "abm_high"), wilson(np.rint(others.abm_share.values * replicas), replicas), strict=True
        ):
            others[name] = others.abm_share.copy(data=end)
    merged = xr.concat([result[list(others)].isel(outcome=np.sort(main)), others], "outcome")
    return result.drop_dims("outcome").assign(merged)


def _shown(result: xr.Dataset) -> dict[str, str]:
    """The outcomes that occur, with their colours."""
    labels = result.outcome.values.tolist()
    total = sum(result[name] for name in ("basin_share", "abm_share", _REPLICATOR) if name in result)
    shown = [label for label in labels if total.sel(outcome=label).any()]  # type: ignore[union-attr]
    colours = style.outcome_colours(labels, shown)
    return {label: colours[label] for label in shown}


def _share_label(result: xr.Dataset) -> str:
    return "probability of the outcome" if "start_1" in result.attrs else "basin size (share of starts)"


def _bars(result: xr.Dataset, swept: list[str], ax: Any) -> Figure:
    figure, (axes,) = style.panels(ax, 1, (style.WIDTH * 0.75, 3.4))
    shown = _shown(result)
    data, places = result.sel(outcome=list(shown)), np.arange(len(shown))
    entries = engine_entries(result)
    if "basin_share" in data:
        axes.barh(places, data.basin_share, 0.6, color=list(shown.values()), alpha=0.5)
        entries[next(iter(entries))] = Patch(color=style.GREY, alpha=0.5)
    if _REPLICATOR in data:
        entries["replicator equation"] = axes.vlines(data[_REPLICATOR], places - 0.38, places + 0.38, color=style.GREY)
    if "abm_share" in data:
        axes.hlines(places, data.abm_low, data.abm_high, color="black", linewidth=1)
        axes.plot(data.abm_share, places, "o", color="black", markersize=3)
    style.name_rows(axes, places, shown, None if ax else figure)
    axes.set(ylabel="outcome", xlabel=_share_label(result), xlim=(0, 1.03), ylim=(len(shown) - 0.5, -0.5))
    style.add_legend(figure, None if ax is None else axes, entries)
    return figure


def _curves(result: xr.Dataset, swept: list[str], ax: Any) -> Figure:
    (dim,), values = swept, result[swept[0]].values
    found: list[Zero] = []
    if "payoffs_1" in result and "mutation" not in result.coords:
        found = zeros(values, result.payoffs_1.values, result.payoffs_2.values)
    groups = _groups(found, 0.015 * np.ptp(values))
    narrow = (
        [group for group in groups if ((values > group[0].value) & (values < group[-1].value)).any()][:3]
        if ax is None
        else []
    )
    if narrow:
        figure = style.new_figure((style.WIDTH, 6.0))
        grid = figure.add_gridspec(2, len(narrow), height_ratios=(3, 2))
        main = figure.add_subplot(grid[0, :])
    else:
        figure, (main,) = style.panels(ax, 1, (style.WIDTH, 4.2))
    shown = _shown(result)
    entries = _draw_curves(
        main,
        result,
        dim,
        shown,
        _groups(found, 0.012 * np.ptp(values) * max((len(zero.label) for zero in found), default=0)),
    )
    main.set_ylabel(_share_label(result))
    for column, group in enumerate(narrow):
        close_up, (low, high) = figure.add_subplot(grid[1, column]), (group[0].value, group[-1].value)
        _draw_curves(close_up, result, dim, shown, _groups(group, 0.2 * len(narrow) * (high - low)), size=3.5)
        close_up.set(
            xlim=(low - 1.5 * (high - low), high + 1.5 * (high - low)), xlabel=f"{style.symbol(dim)} (close-up)"
        )
        close_up.set_ylabel("share" if column == 0 else "")
        close_up.locator_params(axis="x", nbins=4)
    entries |= engine_entries(result) | mark_critical_points(main, result, None)
    if found:
        entries["bifurcation"] = Line2D([], [], color="black", linestyle=":", linewidth=0.8)
    style.add_legend(figure, None if ax is None else main, entries)
    return figure


def _basins_over_attractors(result: xr.Dataset, swept: list[str], ax: None) -> Figure:
    figure, shown = style.new_figure((style.WIDTH, 6.2)), _shown(result)
    grid = figure.add_gridspec(2, len(populations(result)))
    top, below = figure.add_subplot(grid[0, :]), [figure.add_subplot(grid[1, z - 1]) for z in populations(result)]
    if swept:
        entries = _draw_curves(top, result, swept[0], shown, []) | engine_entries(result)
        entries |= mark_critical_points(top, result, None)
        top.set_ylabel(_share_label(result))
    else:
        _bars(result, swept, top)
        entries = {}
    style.add_legend(figure, None, entries | draw_attractors(below, result, swept, len(style.COLOURS) - 4))
    return figure


def _groups(found: list[Zero], within: float) -> list[list[Zero]]:
    groups: list[list[Zero]] = []
    for zero in found:
        if not groups or zero.value - groups[-1][-1].value > within:
            groups.append([])
        groups[-1].append(zero)
    return groups


def _draw_curves(
    ax: Axes, result: xr.Dataset, dim: str, shown: dict[str, str], marks: list[list[Zero]], size: float = 2.2
) -> dict[str, Any]:
    values, entries = result[dim].values, {}
    for i, (label, colour) in enumerate(shown.items()):
        data, marker, dash = result.sel(outcome=label), style.MARKERS[i % 7], style.DASHES[i % 7]
        if "abm_share" in data:
            # An outcome that neither engine finds at a point would only clutter the floor.
            seen = data.isel({dim: (data.abm_share + data.get("basin_share", 0)).values > 0})
            ax.vlines(seen[dim], seen.abm_low, seen.abm_high, color=colour, linewidth=0.7, alpha=0.45)
            ax.plot(seen[dim], seen.abm_share, marker, color=colour, markersize=size, markeredgewidth=0)
        if "basin_share" in data:
            ax.plot(values, data.basin_share, color=colour, linestyle=dash, linewidth=1.1)
        if _REPLICATOR in data:
            ax.plot(values, data[_REPLICATOR], color=colour, **_OF_THE_REPLICATOR)
        entries[style.literal(label)] = Line2D([], [], color=colour, linestyle=dash, marker=marker, markersize=4)
    if _REPLICATOR in result:
        entries["replicator equation"] = Line2D([], [], color="black", **_OF_THE_REPLICATOR)
    for value in (zero.value for group in marks for zero in group):
        ax.axvline(value, color="black", linestyle=":", linewidth=0.8, zorder=0)
    if marks:
        top = ax.secondary_xaxis("top")
        top.set_xticks(
            [np.mean([zero.value for zero in group]) for group in marks],
            ["\n".join([zero.label for zero in group[:4]] + ["..."] * (len(group) > 4)) for group in marks],
        )
        top.tick_params(length=0, labelsize=7)
    ax.set(xlabel=style.axis_label(dim, game_of(result).name), ylim=(-0.03, 1.03))
    ax.margins(x=0.01)
    return entries
