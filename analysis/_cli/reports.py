"""Each command's result as a table for people, or as one JSON document."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

import game_model
from game_model import Game
from game_model._games.grid import FORMAT_VERSION
from game_model._host.durations import duration
from game_model._model.combinations import CLOSED_FORMS, REPLICATOR_TIME
from game_model._model.model import Model

from .._results.contents import populations, short_name
from .._results.critical_tables import critical_rows, own, scaling_rows
from .._results.measure_tables import measure_rows, series_rows
from .._results.record import for_agent_models, game_of, own_name, record_of
from .._results.rows import table_rows
from .._results.statistics import average_rows, outcome_rows
from .._results.unresolved import with_named_outcomes
from .model_lines import model_lines
from .overviews import measure_overview, outcome_overview, share_overview
from .terminal import cell, print_json, print_table


def _document(result: xr.Dataset, *variables: str) -> dict[str, Any]:
    """The run's settings, and the named variables as nested lists with their dimensions."""
    arrays = {str(name): result[name] for name in result.data_vars if str(name).startswith(variables)}
    hidden = "study", own_name(result, "model")
    document = {str(key): value for key, value in result.attrs.items() if key not in hidden}
    if arrays:
        document["coords"] = {name: at.values for name, at in xr.Dataset(arrays).coords.items() if at.ndim}
        document["dims"] = {name: array.dims for name, array in arrays.items()}
    return document | {name: array.values for name, array in arrays.items()}


def _averaged(summary: xr.Dataset) -> dict[str, Any]:
    if "sem_shares_1" in summary or "ode_shares_1" in summary:
        return {"averages": average_rows(summary, standard_error=True)}
    return {}


def _print_averages(summary: xr.Dataset, most: int, digits: int) -> None:
    """A row for each grid point if they are few, and else a summary of the whole grid."""
    if not _averaged(summary):
        return
    # Spatial studies give the standard error. The cautious interval is far wider, with their few replicas.
    spatial = record_of(summary).structure.is_spatial
    rows = list(itertools.islice(average_rows(summary, interval=not spatial, standard_error=spatial), most + 1))
    print_table(rows if len(rows) <= most else share_overview(summary), most=most, digits=digits)


def _print_measures(summary: xr.Dataset, most: int, digits: int) -> None:
    """Prints a row for each grid point and measure if they are few, and else a summary of the whole grid."""
    is_short = summary.mean_final.size <= most or summary.mean_mcs.size == 1
    hidden = {"replicas"} if summary.stopped_share.any() else {"replicas", "stopped_share", "mean_mcs"}
    rows = measure_rows(summary) if is_short else measure_overview(summary)
    print_table(({name: row[name] for name in row if name not in hidden} for row in rows), most=most, digits=digits)


def _ensemble_of_agents(result: xr.Dataset, summary: xr.Dataset, as_json: bool) -> None:
    if as_json:
        series = _document(result, "mean_series", "std_series", "trace_series", "snapshot_")
        print_json({**series, "replicas": summary.attrs["replicas"], "measures": measure_rows(summary)})
        return
    _print_measures(summary, most=40, digits=6)
    if "time" in result.dims:
        print_table(series_rows(result))
    print(model_lines(result))


def _sweep_of_agents(summary: xr.Dataset, out: str, as_json: bool) -> None:
    if as_json:
        print_json({**_document(summary), "out": out, "measures": measure_rows(summary)})
        return
    _print_measures(summary, most=16, digits=4)
    print(model_lines(summary))
    print(f"Results are in {out}")


@for_agent_models(_ensemble_of_agents)
def ensemble(result: xr.Dataset, summary: xr.Dataset, as_json: bool) -> None:
    if as_json:
        series = _document(result, "mean_shares", "std_shares", "trace_counts", "snapshot_")
        print_json(
            {**series, "replicas": summary.attrs["replicas"], "outcomes": outcome_rows(summary), **_averaged(summary)}
        )
        return
    if not game_of(summary).is_never_absorbed:
        print_table(row for row in outcome_rows(with_named_outcomes(summary)) if row["abm_share"])
    _print_averages(summary, most=40, digits=6)
    if "time" in result.dims:
        print_table(_share_rows(result, "mean_shares"))
    print(model_lines(result))


def critical_values(result: xr.Dataset, out: str | None, as_json: bool) -> None:
    attrs = result.attrs
    if as_json:
        print_json({**_document(result), "out": out, "rows": critical_rows(result), "scaling": scaling_rows(result)})
        return
    print(f"Where the {attrs['response']} crosses {attrs['level']:g} along {attrs['along']}, with a 95% interval:")
    # An interval's ends need the digits down to a tenth of the precision.
    digits = min(max(math.ceil(math.log10(max(map(abs, attrs["along_range"])) / attrs["precision"])) + 2, 4), 16)
    rough = ("width", "width_error", "unresolved")
    rows = (
        {name: _in_three_digits(value) if name in rough else value for name, value in row.items()}
        for row in critical_rows(result)
    )
    print_table(rows, digits=digits)
    print_table(scaling_rows(result), digits=digits if own(result, "limit").isnull().any() else 3)
    if own(result, "system_size").size > 1:
        print("At the largest size:")
    print(model_lines(result))
    if out is not None:
        print(f"Results are in {out}")


def _in_three_digits(value: float) -> float:
    return float(f"{value:.3g}")


@for_agent_models(_sweep_of_agents)
def sweep(summary: xr.Dataset, out: str, as_json: bool) -> None:
    if as_json:
        print_json({**_document(summary), "out": out, "outcomes": outcome_rows(summary), **_averaged(summary)})
        return
    if (game_of(summary).is_never_absorbed or record_of(summary).structure.is_spatial) and _averaged(summary):
        _print_averages(summary, most=16, digits=4)
    else:
        print_table(outcome_overview(with_named_outcomes(summary)), most=16, digits=4)
    print(model_lines(summary))
    print(f"Results are in {out}")


def _share_rows(result: xr.Dataset, prefix: str) -> Iterator[dict[str, Any]]:
    columns = {
        f"{name} ({short_name(result, z)})": result[f"{prefix}_{z}"].sel({f"strategy_{z}": name})
        for z in populations(result)
        for name in result[f"strategy_{z}"].values.tolist()
    }
    return table_rows(columns)


def trajectories(result: xr.Dataset, as_json: bool) -> None:
    if as_json:
        print_json(_document(result, "shares", "status"))
        return
    every = np.unique(np.linspace(0, result.sizes["time"] - 1, 21).round().astype(int))
    print_table(_share_rows(result.isel(time=every), "shares"), most=63)
    if every.size < result.sizes["time"]:
        print(f"... {every.size} of {result.sizes['time']} times. --json gives all.")
    print(model_lines(result))


def fixation(result: xr.Dataset, estimate: bool, as_json: bool) -> None:
    if as_json:
        print_json(_document(result, "probability", "mean_", "conditional_mcs", "estimate", "takeover", "node_shares"))
        return
    if "outcome" in result.dims:  # there it means that the chain moves among a few states for ever
        result = result.assign_coords(
            outcome=np.where(result.outcome == "unresolved", "cycle (no end)", result.outcome)
        )
    if estimate:
        print_table(table_rows({"estimate": result.estimate}), digits=4)
        print("A linear-noise estimate for large N, not an exact result.")
    elif "mean_shares_1" in result:
        print_table(_share_rows(result, "mean_shares"), digits=10)
        print("Means of the stationary distribution. --out or --json gives all of it.")
    elif "state_1" in result.dims and (takeover := own_name(result, "takeover")) in result:
        print_table(table_rows({"mean takeover": result[takeover].mean(own_name(result, "node"))}), digits=10)
        print_table(table_rows({"takeover": result[takeover]}), digits=10)
        print("The chance that one mutant of that strategy takes over. --out FILE.nc or --json gives every start.")
    elif "state_1" in result.dims:
        print_table(
            table_rows({"probability": result.probability.mean([f"state_{z}" for z in populations(result)])}), digits=10
        )
        print("Averaged over every start. --out or --json gives each.")
    else:
        rows = list(table_rows({name: result[name] for name in ("probability", "conditional_mcs")}))
        print_table(rows if len(rows) <= 40 else [row for row in rows if row["probability"]], digits=10)
        print_table(table_rows({"mean_mcs": result.mean_mcs}), digits=10)
    print(model_lines(result))


def invasion(result: xr.Dataset, as_json: bool) -> None:
    if as_json:
        print_json(_document(result, "fixation_probability", "log_fixation_probability", "probability", "mean_"))
        return
    if result.probability.ndim == 1:
        rows = table_rows({name: result[name] for name in ("fixation_probability", "log_fixation_probability")})
        print_table((row for row in rows if row["log_fixation_probability"] > -math.inf), digits=7)
    print_table(table_rows({"probability": result.probability}), digits=7)
    print("The share of time at each corner, as mutation becomes rare.")
    print(model_lines(result))


def equilibria(model: Model, rest: xr.Dataset, as_json: bool) -> None:
    rest = rest.squeeze(list(model.grid.dims))
    names = ["rest_point", "kind", "nash", "dimension", *(f"shares_{z}" for z in populations(rest)), "eigenvalues"]
    ranges = [f"set_{end}_{z}" for z in populations(rest) for end in ("low", "high")]
    names += ["jacobian", *ranges] if as_json else []
    rows = [
        dict(zip(names, row, strict=True)) for row in zip(*(rest[name].values.tolist() for name in names), strict=True)
    ]
    # The closed forms are those of two populations under the paper's rule, with no mutation.
    has_theory = model.allows(REPLICATOR_TIME) and len(model.n_strategies) == 2
    theory = _theory(model.game, model.time_scale_of_closed_forms(rest.attrs["time_scale"])) if has_theory else {}
    if as_json:
        for row in rows:  # JSON has no infinity, and null would read as a value that is not known
            row["eigenvalues"] = [
                {"real": str(value.real), "imag": 0.0} if math.isinf(value.real) else value
                for value in row["eigenvalues"]
            ]
        sureness = {name: rest[name].item() for name in ("list_is_complete", "list_undecided")}
        print_json({**_document(rest), "rest_points": rows, **sureness, **theory})
        return
    print_table(rows, most=len(rows), digits=4)
    for label in rest.rest_point.values[rest.dimension.values > 0].tolist():
        print(f"{label} has {_ranges_of_a_set(rest.sel(rest_point=label)) or 'an extent that is not known'}.")
    if rest.list_is_complete:
        print("The list of rest points is complete.")
    for name, value in theory.items():
        text = (
            "; ".join(f"{key}: {cell(item)}" for key, item in value.items()) if isinstance(value, dict) else cell(value)
        )
        print(f"{name.replace('_', ' ')}: {text}")


def corner_table(result: xr.Dataset, rows: list[dict[str, Any]], as_json: bool) -> None:
    """Prints the table of the corners, or that of the parameters' thresholds."""
    is_of_corners = "outcome" in result.dims
    if as_json:
        print_json({**_document(result, "eigenvalues"), "corners" if is_of_corners else "thresholds": rows})
        return
    print_table(rows, most=len(rows))
    if is_of_corners:
        print("These are of the replicator equation. Signs and kinds are at the given values.")
    else:
        print("Each parameter moves alone, and the corner named gains or loses stability there.")
        print("A dash means that there is none in the range that was searched.")


def _ranges_of_a_set(part: xr.Dataset) -> str:
    """A line's ends are narrowed down. A larger set's are only those of its samples."""
    digits, roughly = (6, "") if part.dimension == 1 else (1, "roughly ")
    return " and ".join(
        f"{game_of(part).population_name(z)}'s {name} {roughly}from {low:.{digits}g} to {high:.{digits}g}"
        for z in populations(part)
        for name, low, high in zip(
            *(part[f"{key}_{z}"].values for key in ("strategy", "set_low", "set_high")), strict=True
        )
        if high - low > 1e-7 and name != part[f"strategy_{z}"].values[part[f"shares_{z}"].values > 0][-1]
    )


def _theory(game: Game, time_scale: str) -> dict[str, Any]:
    def by_label(array: xr.DataArray) -> dict[str, float]:
        return dict(zip(array[array.dims[-1]].values.tolist(), array.values.ravel().tolist(), strict=True))

    theory: dict[str, Any] = {}
    if game._source == "cp":
        theorem = game_model.classify(game)
        theory |= {name: theorem[name].item() for name in ("punishment_1", "punishment_2", "case")}
    if game._source == "punisher":
        theory["defector_free_limit"] = game_model.defector_free_limit(game).item()
    if game._source in ("cp", "punisher"):
        theory["bifurcation_values"] = by_label(game_model.bifurcation_values(game))
    if len(game.strategies_1) == len(game.strategies_2) == 2 and Model.checked(game).allows(CLOSED_FORMS):
        theory["basin_areas"] = by_label(game_model.basin_areas(game, time_scale=time_scale))
    return theory


def dry_run(estimate: dict[str, Any], as_json: bool) -> None:
    if as_json:
        print_json({"format_version": FORMAT_VERSION, **estimate})
        return
    print(
        "Work: {grid_points:,} grid points, {replicas:,} replicas and {trajectories:,} ODE trajectories".format(
            **estimate
        )
    )
    print(f"Disk: {estimate['disk_bytes'] / 1e6:,.1f} MB, checkpoint included")
    ensembles, ode = duration(estimate["ensemble_seconds"]), duration(estimate["ode_seconds"])
    of_ensembles = f"{ensembles} of ensembles on {estimate['backend']}, and " if estimate["replicas"] else ""
    has_an_ode = estimate["trajectories"] or not estimate["replicas"]
    print(
        f"Time: about {of_ensembles}{ode} of ODE"
        if has_an_ode
        else f"Time: about {of_ensembles.removesuffix(', and ')}"
    )
    print("That is measured on a sample, for a fresh run in one process on this machine, without start-up.")
