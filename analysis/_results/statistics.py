"""Outcome shares of ensembles, with their intervals, and results as table rows."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from game_model import InputError
from game_model._checks import Floats, Ints
from game_model._games.grid import Variables
from game_model._model.outcomes import UNRESOLVED, listed_outcomes, outcome_codes, outcome_labels, positions
from game_model._reading.names import Strategies

from .caveats import say_what_is_cut_off
from .contents import populations
from .measure_tables import summary_of_measures
from .record import for_agent_models, game_of
from .rows import table_rows

Z_95 = 1.959963984540054


def wilson(successes: np.ndarray, trials: int) -> tuple[Floats, Floats]:
    """The 95% Wilson score interval."""
    centre = (successes + Z_95**2 / 2) / (trials + Z_95**2)
    half = Z_95 * np.sqrt(successes / trials * (trials - successes) + Z_95**2 / 4) / (trials + Z_95**2)
    return np.where(successes == 0, 0.0, centre - half), np.where(successes == trials, 1.0, centre + half)


def share_variables(listed: Ints, counts: Ints, total_mcs: Floats, replicas: int) -> Variables:
    """Returns a summary's variables, from each outcome's count and summed absorption time [point, outcome]."""
    low, high = wilson(counts, replicas)
    mean_mcs = total_mcs / np.where((counts > 0) & (listed != UNRESOLVED), counts, np.nan)
    columns = {
        "abm_count": counts,
        "abm_share": counts / replicas,
        "abm_low": low,
        "abm_high": high,
        "mean_mcs": mean_mcs,
    }
    return {name: (("outcome",), column) for name, column in columns.items()}


def strategies_of(result: xr.Dataset) -> Strategies:
    return [[str(name) for name in result[f"strategy_{z}"].values] for z in populations(result)]


def _codes(result: xr.Dataset) -> xr.DataArray:
    if not isinstance(result, xr.Dataset) or not {"counts_1", "absorbed", "mcs"} <= set(result):
        if isinstance(result, xr.Dataset) and "measure" in result.coords:
            game_of(result)  # it refuses an agent model's result
        raise InputError("This needs the replicas: a result of gpu_abm.simulate, or a sweep.nc that keeps them.")
    absorbed = result.absorbed
    alive = [result[f"counts_{z}"].transpose(*absorbed.dims, f"strategy_{z}").values > 0 for z in populations(result)]
    n_strategies = [part.shape[-1] for part in alive]
    return absorbed.copy(data=outcome_codes(np.concatenate(alive, axis=-1), n_strategies, absorbed.values))


def outcomes(result: xr.Dataset) -> xr.DataArray:
    """Name each replica's outcome by the strategies that survive in it.

    Args:
        result: A result of ``simulate``, or a sweep's from ``open_result``.

    Returns:
        The labels (..., replica), such as ``CP/D`` or ``unresolved``.

    Raises:
        InputError: If the result has no single replicas.

    Examples:
        >>> import snowdrift as sd
        >>> runs = sd.simulate(sd.preset("fig5"), (0.665, 0.19), replicas=1000, seed=1)
        >>> sorted(set(sd.outcomes(runs).values.tolist()))
        ['CP/CP', 'D/D']
    """
    codes = _codes(result)
    seen = np.flatnonzero(np.bincount(codes.values.ravel()))
    return codes.copy(data=outcome_labels(seen, strategies_of(result))[positions(codes.values, seen)]).rename("outcome")


@for_agent_models(summary_of_measures)
def summarize(result: xr.Dataset) -> xr.Dataset:
    """Count the replicas that end in each outcome.

    Args:
        result: A result of ``simulate``, or a sweep's from ``open_result``.

    Returns:
        ``abm_count``, ``abm_share``, its 95% interval (Wilson, 1927) from ``abm_low`` to ``abm_high``, and the
        ``mean_mcs`` to absorption, all (..., outcome).

        With time averages, there are also their mean over the replicas, ``mean_shares_1`` (..., strategy_1), and its
        standard error, ``sem_shares_1``, and so on for each population. ``tidy`` makes a data frame of it.

        For an agent model, it has ``mean_time_average`` and ``mean_final`` (..., measure), their standard errors
        ``sem_time_average`` and ``sem_final``, the ``stopped_share`` of the replicas, and their ``mean_mcs``.

    Raises:
        InputError: If the result has no single replicas.

    Examples:
        >>> import snowdrift as sd
        >>> runs = sd.simulate(sd.preset("fig5"), (0.665, 0.19), replicas=1000, seed=1)
        >>> 0.6 < sd.summarize(runs).abm_share.sel(outcome="CP/CP").item() < 0.72
        True
    """
    codes, strategies = _codes(result).transpose(..., "replica"), strategies_of(result)
    replicas, dims, shape = result.sizes["replica"], codes.dims[:-1], codes.shape[:-1]
    listed = listed_outcomes(np.flatnonzero(np.bincount(codes.values.ravel())), strategies)
    place = positions(codes.values, listed).reshape(-1, replicas)
    cell, cells = (place + listed.size * np.arange(len(place))[:, None]).ravel(), len(place) * listed.size
    mcs = result.mcs.transpose(*codes.dims).values.ravel()
    counts, total = (np.bincount(cell, weights, cells).reshape(len(place), -1) for weights in (None, mcs))
    variables = share_variables(listed, counts, total.astype(float), replicas)
    summary = xr.Dataset(
        {name: ((*dims, "outcome"), array.reshape(*shape, -1)) for name, (_, array) in variables.items()},
        {**codes.drop_vars("replica", errors="ignore").coords, "outcome": outcome_labels(listed, strategies)},
        {**result.attrs, "replicas": replicas},
    )
    summary = summary.assign_coords({f"strategy_{z}": result[f"strategy_{z}"].values for z in populations(result)})
    for z in populations(result) if "time_average_1" in result else ():
        averages = result[f"time_average_{z}"]
        summary[f"mean_shares_{z}"] = averages.mean("replica")
        summary[f"sem_shares_{z}"] = averages.std("replica") / np.sqrt(replicas - 1 or np.nan)
    say_what_is_cut_off(summary)
    return summary


def outcome_rows(summary: xr.Dataset) -> Iterator[dict[str, Any]]:
    """The rows of ``summary.csv``."""
    names = [name for name in ("basin_share", "abm_share", "abm_low", "abm_high", "mean_mcs") if name in summary]
    for row in table_rows({name: summary[name] for name in names}):
        yield {**row, "replicas": int(summary.attrs["replicas"])}


def average_interval(summary: xr.Dataset, population: int) -> tuple[xr.DataArray, xr.DataArray]:
    """A 95% interval of a population's time-averaged shares, which holds even if a rare kind of replica was missed.

    It is Gaffke's for a bounded mean: each end is a quantile of the mean under flat Dirichlet weights, with one more
    replica at that end of [0, 1]. A beta distribution with the same two moments stands for it. For shares that are
    all 0 or 1, that is the interval of Clopper and Pearson.
    """
    from scipy.special import betaincinv

    count = summary.attrs["replicas"]
    variance = (summary[f"sem_shares_{population}"] ** 2 * (count - 1)).fillna(0)

    def lower_end(mean: xr.DataArray) -> xr.DataArray:
        centre = mean.clip(1e-100, 1) * count / (count + 1)
        spread = (variance * count / (count + 1) + centre**2 / count) / (count + 2)
        weight = (centre * (1 - centre) / spread - 1).clip(1e-9)
        return np.minimum(betaincinv(centre * weight, (1 - centre) * weight, 0.025), mean * 0.025 ** (1 / count))

    mean = summary[f"mean_shares_{population}"]
    return lower_end(mean), 1 - lower_end(1 - mean)


def average_rows(summary: xr.Dataset, interval: bool = True, standard_error: bool = False) -> Iterator[dict[str, Any]]:
    """By default, the rows of ``averages.csv``."""
    for z in populations(summary):
        columns = {"ode_share": summary[f"ode_shares_{z}"]} if f"ode_shares_{z}" in summary else {}
        if f"mean_shares_{z}" in summary:
            columns["abm_share"] = summary[f"mean_shares_{z}"]
            if interval:
                columns["abm_low"], columns["abm_high"] = average_interval(summary, z)
            if standard_error:
                columns["standard_error"] = summary[f"sem_shares_{z}"]
        for row in table_rows({name: array.rename({f"strategy_{z}": "strategy"}) for name, array in columns.items()}):
            yield {"population": z, **row, "replicas": int(summary.attrs["replicas"])}
