"""Condenses a sweep's summary, which covers a whole grid of parameters, into a few rows for the terminal.

An *outcome* names the strategies that survive. ``basin_share`` is the share of the ODE's starts that end in it, and
``abm_share`` is the share of the agent-based replicas.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from .._results.contents import populations, short_name

_MOST_OUTCOMES = 16
"""The terminal shows so many rows. With more outcomes than that, the commonest come first."""


def _ranges(title: str, holds: xr.DataArray) -> dict[str, str]:
    """Returns each swept parameter's least and greatest value among the grid points at which something ``holds``."""
    ranges = {}
    for dim in holds.dims:
        inside = holds[dim].where(holds)
        text = f"{float(inside.min()):.4g} to {float(inside.max()):.4g}" if inside.count() else "-"
        ranges[f"{title}: {dim}"] = text
    return ranges


def outcome_overview(summary: xr.Dataset) -> Iterator[dict[str, Any]]:
    """Yields a row for each outcome that occurs: where it does, and its mean share over the grid."""
    shares = [name for name in ("basin_share", "abm_share") if name in summary]
    labels = summary.outcome.values
    weight = sum(summary[name].values.reshape(-1, labels.size).sum(axis=0) for name in shares) + np.zeros(labels.size)
    order = np.argsort(-weight, kind="stable") if labels.size > _MOST_OUTCOMES else np.arange(labels.size)
    for label in labels[order[weight[order] > 0]].tolist():
        data = summary.sel(outcome=label)
        row = {"outcome": label, **_ranges("ODE" if "basin_share" in data else "seen", data[shares[0]] > 0)}
        row |= {f"mean {name}": float(data[name].mean()) for name in shares}
        if "replicator_basin_share" in data:
            row["by the replicator equation"] = float(data.replicator_basin_share.mean())
        yield row | ({"replicas": int(data.abm_count.sum())} if "abm_count" in data else {})


def share_overview(summary: xr.Dataset) -> Iterator[dict[str, Any]]:
    """Yields a row for each strategy: where it is present, and how its time-averaged share ranges over the grid."""
    for z in populations(summary):
        for name in summary[f"strategy_{z}"].values.tolist():
            data = summary.sel({f"strategy_{z}": name})
            row: dict[str, Any] = {"population": short_name(summary, z), "strategy": name}
            if f"mean_shares_{z}" in data:
                share = data[f"mean_shares_{z}"]
                row |= _ranges("present", share > 0) | _ranges("alone", share == 1)
                row |= {"least share": float(share.min()), "mean": float(share.mean()), "greatest": float(share.max())}
                row["largest standard error"] = float(data[f"sem_shares_{z}"].max())
            if f"ode_shares_{z}" in data:
                row["ODE's mean"] = float(data[f"ode_shares_{z}"].mean())
            yield row


def measure_overview(summary: xr.Dataset) -> Iterator[dict[str, Any]]:
    """Yields a row for each of an agent model's measures: how its time average ranges over the grid."""
    for name in summary.measure.values.tolist():
        mean, error = (summary[f"{kind}_time_average"].sel(measure=name).values for kind in ("mean", "sem"))
        ends = {"least time average": float(mean.min()), "mean": float(mean.mean()), "greatest": float(mean.max())}
        yield {"measure": name, **ends, "largest standard error": float(error.max())}
