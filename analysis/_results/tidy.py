"""Results as tidy tables: a row for each observation, led by the swept parameters. See docs/formats.md."""

from collections.abc import Iterator
from typing import Any

import xarray as xr

from game_model._games.grid import FORMAT_VERSION
from game_model._populations import agents_text

from .kinds import own_name, populations
from .statistics import average_rows, outcome_rows, table_rows

Rows = Iterator[dict[str, Any]]
_RECORDED: dict[str, Any] = {"agents": agents_text, "seed": int}


def tidy_rows(result: xr.Dataset) -> Rows:
    recorded = {name: write(result.attrs[name]) for name, write in _RECORDED.items() if name in result.attrs}
    return ({**row, **recorded, "format_version": FORMAT_VERSION} for row in _rows(result))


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
    for z in populations(result) if "state_1" in result.dims else ():
        for s, name in enumerate(result[f"strategy_{z}"].values.tolist()):
            columns[f"count_{z} {name}"] = result[f"counts_{z}"].isel({f"strategy_{z}": s}, drop=True)
    return table_rows(columns | {name: result[name] for name in ["conditional_mcs"] if name in result})


def _by_strategy(result: xr.Dataset, kinds: dict[str, str], more: dict[str, xr.DataArray]) -> Rows:
    for z in populations(result):
        columns = {name: result[f"{kind}_{z}"].rename({f"strategy_{z}": "strategy"}) for name, kind in kinds.items()}
        yield from ({"population": z, **row} for row in table_rows(columns | more))
