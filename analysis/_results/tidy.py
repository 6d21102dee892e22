"""Results as tidy tables: a row for each observation, led by the swept parameters. See docs/formats.md."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import xarray as xr

from game_model._checks import InputError, one_of
from game_model._games.grid import FORMAT_VERSION
from game_model._populations import agents_text

from .contents import populations
from .critical_tables import CRITICAL_TABLES, is_of_critical_values
from .measure_tables import rows_of_a_csv, tidy_measures
from .record import for_agent_models, own_name
from .rows import table_rows
from .statistics import average_rows, outcome_rows, outcomes, summarize

if TYPE_CHECKING:
    import pandas as pd

Rows = Iterator[dict[str, Any]]
_BY_OUTCOME = ("basin_share", "replicator_basin_share", "abm_count", "abm_share", "abm_low", "abm_high", "mean_mcs")
_RECORDED: dict[str, Any] = {"agents": agents_text, "seed": int}


def tidy(result: xr.Dataset, table: str | None = None) -> "pd.DataFrame":
    """A result as a data frame with one row for each observation, as the commands write it to CSV.

    Use it instead of xarray's ``to_dataframe``, which repeats each row for every combination of the strategies.

    Args:
        result: A result of ``simulate``, ``summarize``, ``sweep``, ``bifurcation_map``, ``integrate``, ``equilibria``,
            ``fixation``, ``invasion`` or ``critical``.
        table: For ensembles and maps: ``outcomes``, a row for each grid point and outcome, with its ``abm_count``;
            ``averages``, a row for each strategy, with its time-averaged share; ``series``, the same at each time; or
            ``replicas``, a row for each, with its outcome and final counts. The default is ``outcomes``. An
            agent model has the last three, with a row for each measure, and its default is ``averages``. A result of
            ``critical`` has ``critical``, which is its default, ``samples`` and ``scaling``.

    Returns:
        The table. The swept parameters are its first columns.

    Raises:
        InputError: If the result does not hold that table.

    Examples:
        >>> import snowdrift as sd
        >>> runs = sd.simulate(sd.preset("fig5"), (0.665, 0.19), replicas=1000, seed=1)
        >>> int(sd.tidy(runs).abm_count.sum())
        1000
    """
    import pandas as pd

    if not isinstance(result, xr.Dataset) or "format_version" not in result.attrs:
        raise InputError(f"result {result!r:.60} is not a result of snowdrift-abm.")
    if is_of_critical_values(result):
        return pd.DataFrame(CRITICAL_TABLES[one_of("table", table or "critical", CRITICAL_TABLES)](result))
    return _table_of(result, table)


@for_agent_models(tidy_measures)
def _table_of(result: xr.Dataset, table: str | None) -> "pd.DataFrame":
    import pandas as pd

    if not {"absorbed", "abm_share", "basin_share"} & set(result):
        if table is not None:
            raise InputError(f"table {table!r} belongs to an ensemble or a map, and this result has only one table.")
        return pd.DataFrame(_rows(result))
    table = one_of("table", table or "outcomes", ("outcomes", "averages", "series", "replicas"))
    if table == "replicas":
        return pd.DataFrame(table_rows({"outcome": outcomes(result), "mcs": result.mcs} | _counts(result)))
    if table == "series":
        if "time" not in result.dims:
            raise InputError("table 'series' needs a result of simulate that was given times.")
        return pd.DataFrame(_rows(result))
    summary = result if "outcome" in result.dims else summarize(result)
    if table == "outcomes":
        return pd.DataFrame(table_rows({name: summary[name] for name in _BY_OUTCOME if name in summary}))
    if "sem_shares_1" not in summary and "ode_shares_1" not in summary:
        raise InputError("table 'averages' needs time averages, as from mutation, a burn_in, a lattice or a graph.")
    return pd.DataFrame(average_rows(summary, standard_error=True))


def _counts(result: xr.Dataset) -> dict[str, xr.DataArray]:
    """Returns a column for each strategy of each population."""
    return {
        f"count_{z} {name}": result[f"counts_{z}"].isel({f"strategy_{z}": s}, drop=True)
        for z in populations(result)
        for s, name in enumerate(result[f"strategy_{z}"].values.tolist())
    }


def tidy_rows(result: xr.Dataset) -> Rows:
    recorded = {name: write(result.attrs[name]) for name, write in _RECORDED.items() if name in result.attrs}
    return ({**row, **recorded, "format_version": FORMAT_VERSION} for row in _rows(result))


@for_agent_models(rows_of_a_csv)
def _rows(result: xr.Dataset) -> Rows:
    if "rest_point" in result.dims:
        wide = {name: result[name] for name in ("kind", "nash", "dimension")}
        wide["largest_real_part"] = result.eigenvalues.real.max("eigenvalue")
        if "list_is_complete" in result:  # which an earlier release's result lacks
            wide["list_is_complete"] = result.list_is_complete
        return _by_strategy(result, {"share": "shares"}, wide)
    if "time" in result.dims:
        kinds = (
            {"share": "shares"} if "shares_1" in result else {"mean_share": "mean_shares", "std_share": "std_shares"}
        )
        return _by_strategy(result, kinds, {})
    if "abm_share" in result:
        return average_rows(result) if "sem_shares_1" in result else outcome_rows(result)
    if "state_1" in result.dims and (takeover := own_name(result, "takeover")) in result:
        return table_rows({"takeover": result[takeover]})
    names = "fixation_probability", "log_fixation_probability", "probability", "estimate", "mean_mcs"
    columns = {name: result[name] for name in names if name in result}
    if not columns:
        raise InputError("This result has no tidy form. Its variables are each a table: use result[name].to_pandas().")
    columns |= _counts(result) if "state_1" in result.dims else {}
    return table_rows(columns | {name: result[name] for name in ["conditional_mcs"] if name in result})


def _by_strategy(result: xr.Dataset, kinds: dict[str, str], more: dict[str, xr.DataArray]) -> Rows:
    for z in populations(result):
        columns = {name: result[f"{kind}_{z}"].rename({f"strategy_{z}": "strategy"}) for name, kind in kinds.items()}
        yield from ({"population": z, **row} for row in table_rows(columns | more))
