"""Says what a summary's numbers leave out, through the ``snowdrift`` logger."""

import logging

import numpy as np
import xarray as xr

from game_model._games.differences import payoff_range
from game_model._games.grid import place_text

from .record import game_of, record_of

_log = logging.getLogger("snowdrift")

_UNLIKE_XI = 1.5


def _where(points: xr.DataArray) -> str:
    """The range of the grid points at which ``points`` is true."""
    along = {
        str(dim): points[dim].values[points.any([other for other in points.dims if other != dim]).values]
        for dim in points.dims
    }
    return place_text({dim: (values.min(), values.max()) for dim, values in along.items()})


def say_what_is_cut_off(summary: xr.Dataset) -> None:
    cut = summary.abm_share.sel(outcome="unresolved")
    if (some := (cut > 0) & (cut < 1)).any():
        _log.warning(
            "mean_mcs covers only the replicas that ended, so it is too short%s: %s%.3g%% were still changing at "
            "max_mcs, %g. Raise it (--max-mcs).",
            _where(some),
            "up to " * (int(some.sum()) > 1),
            100 * float(cut.where(some).max()),
            summary.attrs["max_mcs"],
        )


def say_if_xi_differ(summary: xr.Dataset) -> None:
    if not game_of(summary).rule.is_linear or "payoffs_1" not in summary or record_of(summary).structure.takes_means:
        return
    xi = [
        payoff_range(payoffs.reshape(-1, *payoffs.shape[-2:]))
        for payoffs in (summary.payoffs_1.values, summary.payoffs_2.values)
    ]
    moving = [
        np.ptp(payoffs, axis=-2).any(axis=-1).ravel()
        for payoffs in (summary.payoffs_1.values, summary.payoffs_2.values)
    ]
    ratio = np.maximum(*xi) / np.minimum(*xi) * (moving[0] & moving[1])
    if ratio.max() > _UNLIKE_XI:
        _log.warning(
            "The paper's rule slows each population by its own xi, its largest payoff, and here these differ: "
            "%.4g against %.4g. That can move the basins. So can a constant added to one population's payoffs, which "
            "changes its xi though it cancels from the replicator equation. The agents, and the ODE under "
            "--time-scale mcs, depend on xi. The ODE under --time-scale replicator does not.",
            xi[0][ratio.argmax()],
            xi[1][ratio.argmax()],
        )


def say_where_the_engines_part(summary: xr.Dataset) -> None:
    """Outcomes that replicas reach and no start of the ODE does."""
    ended = summary.drop_sel(outcome="unresolved")
    stray = ended.abm_share.where(ended.basin_share == 0, 0)
    most = stray.max([dim for dim in stray.dims if dim != "outcome"])
    labels = most.outcome.values[np.argsort(-most.values, kind="stable")[: int((most > 0).sum())]].tolist()
    if not labels:
        return
    places = [
        f"{label}{_where(stray.sel(outcome=label) > 0)} (up to {100 * float(most.sel(outcome=label)):.2g}%)"
        for label in labels[:3]
    ]
    start = "the start lies near a separatrix" if "start_1" in summary.attrs else "a random start lacks a strategy"
    _log.warning(
        "Some replicas end where the ODE has no basin: %s%s. Agents do so where a path dips to a few agents, or "
        "below one, so that a strategy dies out which the ODE brings back; where selection is weaker than their "
        "noise; or where %s.",
        "; ".join(places),
        f"; and {len(labels) - 3} more" * (len(labels) > 3),
        start,
    )
