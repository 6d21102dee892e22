"""Phase portraits: one picture of all the states where they fit a plane, and otherwise a panel for each population."""

import logging
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from numpy.typing import ArrayLike

import gpu_abm
import ode_jax
from game_model import Game, InputError, defector_free_limit, separatrix
from game_model._checks import whole_number
from game_model._games.grid import Parameter
from game_model._model.combinations import CLOSED_FORMS
from game_model._model.model import Model
from game_model._model.starts import default_starts, even_starts, many_start_shares
from game_model._populations import Agents, shape_text
from game_model._rules.known import GivenRule, rule_of
from ode_jax._pieces import flow_of, velocities

from .._results.contents import agents_of, joined_shares, populations
from . import style
from .cube import draw_cube
from .cycles import once_round
from .marks import KINDS, TRIANGLE, fate, frame_triangle, mark_line_of_rest_points, mark_rest_point, without_a_limit
from .one_population import triangle
from .one_population.gradient import draw_gradient

_MOST_PANELS = 12


@style.styled
def plot_portrait(
    game: Game,
    ax: Axes | Sequence[Axes] | None = None,
    *,
    replicas: xr.Dataset | None = None,
    time_scale: str | None = None,
    starts: ArrayLike | None = None,
    rule: GivenRule = None,
    intensity: Parameter | None = None,
    matching: str | None = None,
    mutation: Parameter = 0.0,
    agents: int | None = None,
) -> Figure:
    """The flow, rest points, separatrix and basins. A game with a few grid points gives a strip of portraits.

    One population gives a triangle for three strategies, and the gradient of selection for two. Three populations of
    two strategies give paths in a cube.

    Args:
        game: A game with two or three strategies a population.
        ax: The axes to draw in, for each grid point: one for a 2 x 2 game, one of three dimensions for a cube, and
            else one for each population.
        replicas: A result of ``simulate`` for the same model with ``times`` and ``trace``, to draw on top. The time
            scale then defaults to ``mcs``, whose separatrix is theirs.
        time_scale: As for ``integrate``.
        starts: The starts of the trajectories to draw.
        rule: As for ``integrate``.
        intensity: As for ``integrate``.
        matching: As for ``integrate``.
        mutation: The chance that a target takes a random strategy.
        agents: For one population, N. Its own gradient is then drawn too, or in the triangle its stationary law,
            which needs mutation or ``Logit``. The time scale then defaults to ``mcs``.

    Returns:
        The figure.

    Raises:
        InputError: If the game has no such picture, or the rule has no ODE.

    Examples:
        >>> import snowdrift as sd
        >>> sd.plot_portrait(sd.preset("fig5")).savefig("portrait.png")
    """
    model = Model.checked(game, rule_of(rule, intensity), mutation, matching=matching)
    finite = None if agents is None else _one_finite_population(model, agents)
    if not finite:
        model.require_an_ode()
    if max(model.n_strategies) > 3:
        raise InputError(
            f"A portrait needs 2 or 3 strategies a side, and this game is {shape_text(model.n_strategies)}."
        )
    if model.grid.size > _MOST_PANELS:
        raise InputError(
            f"{model.grid.dims[0]} makes {model.grid.size} portraits. Choose {_MOST_PANELS} values or fewer."
        )
    if replicas is not None and "trace_counts_1" not in replicas:
        raise InputError("replicas must be a result of simulate with times and trace.")
    time_scale = model.time_scale(time_scale or (None if replicas is None and not finite else "mcs"))
    count, planar, each = model.grid.size, model.n_strategies == (2, 2), len(model.n_strategies)
    is_a_cube = model.n_strategies == (2, 2, 2)
    if planar or each == 1:
        columns = min(count, 4 if planar else 2)
        width = style.WIDTH if count > 1 else 4.6 if planar else 5.4
        height = -(-count // columns) * (
            width / columns * (1 if planar else 0.62 if model.n_strategies == (2,) else 0.8) + 0.1
        )
        figure, axes = style.panels(ax, count, (width, height + 1.05), columns)
    elif is_a_cube:
        columns, width = min(count, 2), style.WIDTH if count > 1 else 5.4
        size = width, -(-count // columns) * width / columns * 0.92 + 0.9
        figure, axes = style.panels(ax, count, size, columns, projection="3d")
    else:
        width, columns = style.WIDTH, 3 if each == 3 else 2
        figure, axes = style.panels(ax, each * count, (width, 2.9 * count * each / columns + 0.8), columns)

    chosen = (
        None
        if starts is None
        else np.hstack([shares[:, :-1] for shares in many_start_shares(starts, model.n_strategies)])
    )
    entries: dict[str, Any] = {}
    for point in range(count):
        at = {dim: float(model.grid.values_at(dim, np.array([point]))[0]) for dim in model.grid.dims}
        single, traces = model, None
        for dim, value in at.items():
            single = single.at(dim, np.array(value))
        if replicas is not None:
            traces = [replicas[f"trace_counts_{z}"].sel(at).values / n for z, n in enumerate(agents_of(replicas), 1)]
            traces.append(replicas.time.values)
        title = style.settings_text(at.items())
        if planar:
            entries |= _square(axes[point], single, time_scale, traces, chosen)
            axes[point].set_title(title, pad=7)
            if point % columns and ax is None:
                axes[point].set(ylabel="", yticklabels=[])
        elif model.n_strategies == (2,):
            entries |= draw_gradient(
                axes[point], single, None if model.why_no_ode else _of_the_ode(single, time_scale), finite
            )
            axes[point].set_title(title)
        elif is_a_cube:
            entries |= draw_cube(axes[point], single, _of_the_ode(single, time_scale), traces, chosen)
            axes[point].set_title(title)
        elif each == 1:
            entries |= _triangle(axes[point], single, time_scale, traces, chosen, finite)
            frame_triangle(axes[point], model.strategies[0], title)
        else:
            entries |= _simplices(axes[each * point : each * (point + 1)], single, time_scale, traces, chosen, title)
    entries = dict(sorted(entries.items(), key=lambda entry: (not isinstance(entry[1], Patch), entry[0] in KINDS)))
    style.add_legend(figure, None if ax is None else axes[-1], entries, 3 if width < style.WIDTH else 4)
    if ax is None:
        fixed = [(name, value) for name, value in game.parameters.items() if name not in model.grid.dims]
        of_the_rule = model.grid.parameters.keys() - game._grid.parameters.keys() - set(model.grid.dims)
        fixed += [(name, float(model.grid.parameters[name])) for name in sorted(of_the_rule)]
        fixed += [("agents", finite[0])] if finite else []
        style.add_title(figure, style.settings_text(fixed) + ("  (MCS time scale)" if time_scale == "mcs" else ""))
    return figure


def _one_finite_population(model: Model, agents: int) -> Agents:
    if len(model.n_strategies) > 1:
        raise InputError("agents plays no part in this portrait without replicas. It does for one population.")
    if model.n_strategies == (3,) and not model.is_never_absorbed:
        raise InputError("agents shades the triangle by the stationary law, which needs mutation or the logit rule.")
    return model.agents(agents)


def traced_replicas(game: Game, starts: list[Any], replicas: int, **options: Any) -> xr.Dataset:
    """Replicas for a portrait, each followed to its end. A first run finds how long that takes."""
    options = {**options, "replicas": whole_number("replicas", replicas, 1, 1000), "max_mcs": 5000}
    seed = options.pop("seed", None)
    seeds = [None if seed is None else seed + number for number in range(len(starts))]
    first = [gpu_abm.simulate(game, start, seed=seed, **options) for start, seed in zip(starts, seeds, strict=True)]
    options |= {
        "times": (max(float(run.mcs.max()) for run in first) or 1) * np.linspace(0, 1, 1500) ** 2,
        "trace": range(options["replicas"]),
    }
    runs = [
        gpu_abm.simulate(game, start, seed=run.attrs["seed"], **options)
        for start, run in zip(starts, first, strict=True)
    ]
    return xr.concat([run[[f"trace_counts_{z}" for z in populations(run)]] for run in runs], "trace")


def _of_the_ode(model: Model, time_scale: str) -> dict[str, Any]:
    """The keywords that give ``ode_jax`` this model, at its one grid point."""
    mutation = model.grid.parameters.get("mutation", 0.0)
    choices = {"game": model.game, "rule": model.rule, "matching": model.structure.matching, "mutation": mutation}
    return choices | {"time_scale": time_scale}


def _most_steps(model: Model, for_constants: int) -> int:
    """Without the closed forms' shortcuts, an end takes more steps to be sure of."""
    return for_constants if model.allows(CLOSED_FORMS) else 1000


def _square(ax: Axes, model: Model, time_scale: str, traces: Any, starts: Any) -> dict[str, Any]:
    entries: dict[str, Any] = {}
    side, game, of_the_ode = 128, model.game, _of_the_ode(model, time_scale)
    basins = ode_jax.bifurcation_map(starts=side, max_steps=_most_steps(model, 200), **of_the_ode)
    labels = basins.outcome.values.tolist()
    shown = [label for label in labels if basins.basin_share.sel(outcome=label) > 2 * (label == "unresolved") / side]
    colours, centres = style.outcome_colours(labels, shown), (np.arange(side) + 0.5) / side
    for label in shown:
        inside = np.pad((basins.end_outcome.values == label).reshape(side, side).T, 1, "edge")
        ax.contourf(*[np.r_[0, centres, 1]] * 2, inside.astype(float), [0.5, 1.5], colors=[colours[label]], alpha=0.22)
        name = without_a_limit(basins) if label == "unresolved" else f"basin of {style.literal(label)}"
        entries[name] = Patch(color=colours[label], alpha=0.22, linewidth=0)

    x, y = np.meshgrid(*[np.linspace(0.004, 0.996, 120)] * 2)
    states = np.stack([x, 1 - x, y, 1 - y], axis=-1).reshape(-1, 4)
    flow = velocities(model, time_scale, states)[:, ::2].T.reshape(2, *x.shape)
    ax.streamplot(
        x[0], y[:, 0], flow[0], flow[1], color="0.35", linewidth=0.5, density=0.65, minlength=0.2, arrowsize=0.65
    )
    if not model.allows(CLOSED_FORMS):
        entries |= _attractors(ax, of_the_ode, basins, centres)
    elif np.isfinite(
        boundary := separatrix(
            game, (1 - np.cos(np.linspace(0, np.pi, 400))) / 2, time_scale=model.time_scale_of_closed_forms(time_scale)
        )
    ).all():
        (entries["separatrix"],) = ax.plot(boundary.x1, boundary, color="black", linewidth=1.4)
    if traces is not None:
        entries["replicas"] = ax.plot(traces[0][..., 0].T, traces[1][..., 0].T, color=style.COLOURS[8], linewidth=0.7)[
            0
        ]

    if starts is not None:
        paths = _paths(model, starts, time_scale)
        for i, start in enumerate(starts):
            colour, name = (
                style.COLOURS[(6 + i) % 10],
                f"from ({start[0]:.4g}, {start[1]:.4g})" if len(starts) <= 8 else "trajectories",
            )
            (entries[name],) = ax.plot(paths.shares_1[i, :, 0], paths.shares_2[i, :, 0], color=colour, linewidth=1.5)
            ax.plot(*start, "o", color=colour, markerfacecolor="white", markersize=4, zorder=5, clip_on=False)

    entries |= _rest_points(ax, ode_jax.equilibria(**of_the_ode))
    ticks = [0, 0.5, 1]
    ax.set(xlim=(0, 1), ylim=(0, 1), aspect="equal", xticks=ticks, yticks=ticks, xticklabels=ticks, yticklabels=ticks)
    across, up = (style.share_label(model.strategies[z][0], model.share_names[z][0], f"$x_{z + 1}$") for z in (0, 1))
    ax.set(xlabel=across, ylabel=up)
    ax.tick_params(pad=4)
    return entries


def _rest_points(ax: Axes, rest: xr.Dataset) -> dict[str, Any]:
    """A set that is a level or an upright line is drawn whole. Any other is shown by its one point."""
    entries: dict[str, Any] = {}
    for point in (rest.isel(rest_point=place) for place in range(rest.sizes["rest_point"])):
        kind = str(point.kind.item())
        ends = [[point[f"set_{end}_{z}"].values[0] for end in ("low", "high")] for z in (1, 2)]
        if point.dimension == 1 and np.ptp(ends, axis=1).min() < 1e-6:
            entries |= mark_line_of_rest_points(ax, ends[0], ends[1], kind)
        else:
            entries |= mark_rest_point(ax, point.shares_1.values[0], point.shares_2.values[0], kind)
    return entries


def _attractors(ax: Axes, of_the_ode: dict[str, Any], basins: xr.Dataset, centres: np.ndarray) -> dict[str, Any]:
    """With no closed form, the sinks' basins are outlined from the map, and each cycle is run once round."""
    entries: dict[str, Any] = {}
    ends = np.hstack([basins.end_shares_1, basins.end_shares_2])
    for sink in np.hstack([basins.attractor_shares_1, basins.attractor_shares_2]):
        inside = (np.abs(ends - sink).max(axis=1) < 1e-5).reshape(centres.size, -1).T
        if 0 < inside.mean() < 1 - 2 / centres.size:
            from scipy.ndimage import gaussian_filter

            ax.contour(centres, centres, gaussian_filter(inside * 1.0, 0.8), [0.5], colors="black", linewidths=1.2)
            entries["edge of a basin"] = Line2D([], [], color="black", linewidth=1.2)
    periods = basins.cycle_period.values if "cycle_period" in basins else np.zeros(0)
    for path in once_round(basins, periods[np.isfinite(periods)], of_the_ode):
        (entries["cycle"],) = ax.plot(path[:, 0], path[:, 2], color=style.COLOURS[3], linewidth=1.5)
    return entries


def _triangle(
    ax: Axes, model: Model, time_scale: str, traces: Any, starts: Any, agents: Agents | None
) -> dict[str, Any]:
    of_the_ode = _of_the_ode(model, time_scale)
    if agents:
        from .._finite.fixation import fixation  # It loads much of SciPy.

        law = fixation(agents=agents, **{name: value for name, value in of_the_ode.items() if name != "time_scale"})
        triangle.shade(ax, law.counts_1.values, law.probability.values, "stationary probability")
    entries = {} if model.why_no_ode else triangle.draw_flow(ax, model, of_the_ode)
    if traces is not None:
        entries["replicas"] = ax.plot(*(traces[0] @ TRIANGLE).T, color=style.COLOURS[8], linewidth=0.6)[0]
    for path in () if starts is None else _paths(model, starts, time_scale).shares_1.values @ TRIANGLE:
        look: Any = {"color": style.COLOURS[1], "markerfacecolor": "white", "markersize": 4, "markevery": [0]}
        (entries["trajectory"],) = ax.plot(*path.T, "o-", **look)
    return entries


def _paths(model: Model, starts: Any, time_scale: str) -> xr.Dataset:
    speed = flow_of(model, time_scale, np.array([0])).speed[0]
    return ode_jax.integrate(
        starts=starts, times=np.linspace(0, 15, 2500) ** 2 / speed, **_of_the_ode(model, time_scale)
    )


def _simplices(axes: list[Axes], model: Model, time_scale: str, traces: Any, starts: Any, title: str) -> dict[str, Any]:
    """The flow has no picture of its own, so paths are projected on each simplex. Two strategies get a time axis."""
    entries: dict[str, Any] = {}
    game = model.game
    pool = (
        np.hstack(
            [shares[:, :-1] for shares in even_starts(default_starts(16, model.n_strategies), model.n_strategies)]
        )
        if starts is None
        else starts
    )
    ends = ode_jax.bifurcation_map(starts=pool, max_steps=_most_steps(model, 300), **_of_the_ode(model, time_scale))
    if (
        starts is None
        and (ends.end_outcome == "unresolved").all()
        and model.n_strategies == (3, 3)
        and model.payoffs.is_symmetric()
    ):
        # Paths that never settle would fill both triangles. From equal starts they are those of one population.
        logging.getLogger("snowdrift").warning(
            "No path of this symmetric game settles, so both populations are started alike. For the triangle of one "
            "population, use game.one_population() or --populations 1."
        )
        pool = np.tile(1 / 3 + np.outer(np.linspace(0.08, 0.56, 5), [1, -0.5]), 2)
        ends = ode_jax.bifurcation_map(starts=pool, max_steps=_most_steps(model, 300), **_of_the_ode(model, time_scale))
    shown = list(dict.fromkeys(sorted(ends.end_outcome.values.tolist())))
    chosen = np.concatenate(
        [
            np.flatnonzero(ends.end_outcome.values == label)[: max(18 // len(shown), 2) if starts is None else None]
            for label in shown
        ]
    )
    ends, colours = ends.isel(start=chosen), style.outcome_colours(ends.outcome.values.tolist(), shown)
    paths = _paths(model, pool[chosen], time_scale)
    # The time axis ends when the paths have all but stopped.
    shares = joined_shares(paths, "shares")
    to_go = np.abs(shares - shares[:, -1:]).max(axis=(0, 2))
    until = paths.time.values[np.flatnonzero(to_go > 0.02).max(initial=0) + 1]

    for z, (ax, names) in enumerate(zip(axes, model.strategies, strict=True), start=1):
        ax.set_title(style.literal(model.population_names[z - 1]) + (f",  {title}" if title else ""))
        if len(names) == 2:
            for label, path in zip(ends.end_outcome.values, paths[f"shares_{z}"].values[..., 0], strict=True):
                (entries[fate(label, ends)],) = ax.plot(
                    paths.time,
                    path,
                    "o-",
                    color=colours[label],
                    linewidth=0.8,
                    markevery=[0],
                    markerfacecolor="white",
                    markersize=3.5,
                )
            if traces is not None:
                ax.plot(traces[-1], traces[z - 1][..., 0].T, color="black", linewidth=0.6)
            ax.set(
                xlim=(-0.02 * until, until),
                ylim=(-0.03, 1.03),
                xlabel="time",
                ylabel=style.share_label(names[0], model.share_names[z - 1][0]),
            )
            continue
        frame_triangle(ax, names, ax.get_title())
        if game._source == "punisher" and model.allows(CLOSED_FORMS) and (limit := float(defector_free_limit(game))):
            look: Any = {"color": style.GREY, "linewidth": 5, "alpha": 0.6, "solid_capstyle": "butt"}
            (entries[r"attracts: C below $1 - r/\beta$"],) = ax.plot([1 - limit, 1], [0, 0], **look)
        for label, path, end in zip(
            ends.end_outcome.values, paths[f"shares_{z}"].values, ends[f"end_shares_{z}"].values, strict=True
        ):
            line = path @ TRIANGLE
            (entries[fate(label, ends)],) = ax.plot(*line.T, color=colours[label], linewidth=0.8)
            ax.plot(*line[0], "o", color=colours[label], markerfacecolor="white", markersize=3.5)
            if label != "unresolved":
                ax.plot(*(end @ TRIANGLE), "o", color=colours[label], markersize=5, zorder=4)
        if traces is not None:
            entries["replicas"] = ax.plot(*(traces[z - 1] @ TRIANGLE).T, color="black", linewidth=0.6)[0]
    entries["start"] = Line2D([], [], color="black", marker="o", markerfacecolor="white", markersize=3.5, linestyle="")
    entries["limit"] = Line2D([], [], color="black", marker="o", markersize=5, linestyle="")
    return entries
