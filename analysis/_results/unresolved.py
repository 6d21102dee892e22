"""Names for what a result stores as ``unresolved``, for the terminal and for figures. Files keep the stored name."""

import xarray as xr

from .record import own_name, record_of

_OF_THE_ODE = ("basin_share", "replicator_basin_share")
_OF_REPLICAS = ("abm_count", "abm_share", "abm_low", "abm_high")
CYCLE, COEXISTENCE = "cycle", "coexistence"


def with_named_outcomes(result: xr.Dataset) -> xr.Dataset:
    """Returns a map or a summary in which two kinds of ``unresolved`` are outcomes of their own.

    A ``cycle`` is of the ODE's starts that swing for ever. ``coexistence`` is of the replicas on a lattice or a graph
    in which several strategies lasted to the end of the run.
    """
    if "outcome" not in result.dims or "unresolved" not in result.outcome.values:
        return result
    if "basin_share" in result and (cycling := _cycling_shares(result))["basin_share"].any():
        result = _moved(result, CYCLE, cycling)
    if "abm_share" in result and record_of(result).structure.is_spatial:
        lasting = {name: result[name].sel(outcome="unresolved", drop=True) for name in _OF_REPLICAS if name in result}
        result = _moved(result, COEXISTENCE, lasting)
    return result


def _cycling_shares(result: xr.Dataset) -> dict[str, xr.DataArray]:
    """Returns the part of each basin's variable that cycles. An earlier release's result tells it in other ways."""
    if (name := own_name(result, "cycling_share")) in result:
        share = result[name]
    elif "end_status" in result:
        share = (result.end_status == "cycling").mean("start")
    elif "cycle_basin" in result:
        share = result.cycle_basin.sum(own_name(result, "cycle"))
    else:
        share = xr.zeros_like(result.basin_share.sel(outcome="unresolved", drop=True))
    unresolved = {name: result[name].sel(outcome="unresolved", drop=True) for name in _OF_THE_ODE if name in result}
    return {name: whole.clip(max=share) for name, whole in unresolved.items()}


def _moved(result: xr.Dataset, label: str, parts: dict[str, xr.DataArray]) -> xr.Dataset:
    """Returns it with these parts of ``unresolved`` as a new outcome, which stands just before that."""
    labels = result.outcome.values.tolist()
    label += " (no end)" * (label in labels)  # a strategy may have that name
    place = labels.index("unresolved")
    fills = {name: 0 for name in (*_OF_THE_ODE, *_OF_REPLICAS) if name in result}
    wider = result.reindex(outcome=[*labels[:place], label, *labels[place:]], fill_value=fills)
    for name, part in parts.items():
        left = wider[name].sel(outcome="unresolved", drop=True) - part
        wider[name].loc[{"outcome": label}] = part
        wider[name].loc[{"outcome": "unresolved"}] = left.where(left > 1e-12, 0)
    return wider
