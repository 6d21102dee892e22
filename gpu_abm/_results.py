"""``simulate``'s replicas, gathered in memory as they end."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from game_model._games.grid import Variables
from game_model._host.resources import require_memory
from game_model._model.datasets import as_dataset, by_population

from ._device import audit
from ._ensemble import GameEnsemble
from ._moments import mean_and_deviation, power_sums
from ._work import Replicas, Span

if TYPE_CHECKING:
    import xarray as xr


class Results:
    def __init__(self, ensemble: GameEnsemble) -> None:
        self.ensemble, settings = ensemble, ensemble.settings
        self.times = ensemble.options.times
        self.trace = ensemble.traced_replicas()
        points, total, strategies = ensemble.model.grid.size, len(ensemble.whole), sum(ensemble.model.n_strategies)
        samples, averaged = settings.sample_steps.size, settings.burn_in is not None
        series, traced = points * samples * strategies, f"{self.trace.size:,} traces of {samples:,} times"
        needs = [
            (
                total * (8 * strategies * (1 + averaged) + 9),
                f"The results of {total:,} replicas",
                "Use fewer, or `sweep`, which streams to disk.",
            ),
            (200 * series, f"The mean and spread at {samples:,} times", "Use fewer times or grid points."),
            (16 * series * self.trace.size, traced, "Use fewer times, traces or grid points."),
        ]
        self.snapshot, picture = ensemble.snapshots()
        pictured = (total, self.snapshot.size, *picture)
        needs.append(
            (math.prod(pictured), f"{total * self.snapshot.size:,} snapshots", "Use fewer, or fewer replicas.")
        )
        require_memory(sum(size for size, _, _ in needs), *max(needs)[1:])
        self.counts = np.empty((total, strategies), np.int64)
        self.mcs, self.absorbed = np.empty(total), np.empty(total, bool)
        self.averages = np.empty((total * averaged, strategies))
        self.sums = np.zeros((points, samples, strategies, 2, 3), np.int64)
        self.traces = np.empty((points, self.trace.size, samples, strategies), np.int64)
        self.snapshots = np.empty(pictured, np.uint8)
        self.checked = audit.no_totals()

    def add(self, span: Span, finished: Replicas) -> None:
        where: Any = slice(span.first, span.end)
        if span.width != self.ensemble.replicas:
            where = (span.points[:, None] * self.ensemble.replicas + span.first_replica + np.arange(span.width)).ravel()
        self.counts[where], self.absorbed[where] = finished.counts, finished.absorbed
        self.mcs[where] = finished.steps / self.ensemble.steps_per_mcs
        if self.ensemble.settings.burn_in is not None:
            self.averages[where] = finished.averages(self.ensemble.model.n_strategies)
        if finished.marks is not None:
            self.checked += audit.totals(finished.marks, self.ensemble.options.allow_mismatch)
        if self.times is not None:
            self.sums[span.points] += power_sums(finished.samples, span.lengths)
            within = self.trace - span.first_replica
            places = span.points[:, None] * span.width + within - span.first
            row, column = np.nonzero((within >= 0) & (within < span.width) & (places >= 0) & (places < len(span)))
            self.traces[span.points[row], column] = finished.samples[places[row, column]]
        if self.snapshots.size and finished.snapshots is not None:
            self.snapshots[where] = finished.snapshots[:, self.snapshot]

    def dataset(self, backend: str) -> "xr.Dataset":
        import pandas as pd

        ensemble, settings = self.ensemble, self.ensemble.settings
        shape = (ensemble.model.grid.size, ensemble.replicas)
        coords: dict[str, Any] = {"replica": pd.RangeIndex(ensemble.replicas)}  # takes no memory
        paired: Variables = {"counts": (("replica",), self.counts.reshape(*shape, -1))}
        if settings.burn_in is not None:
            paired["time_average"] = ("replica",), self.averages.reshape(*shape, -1)
        if self.times is not None:
            coords["time"] = self.times
            sample = np.searchsorted(settings.sample_steps, ensemble.steps_at(self.times))
            mean, deviation = mean_and_deviation(self.sums[:, sample], ensemble.replicas)
            agents = np.repeat(ensemble.agents, ensemble.model.n_strategies)
            paired["mean_shares"] = ("time",), mean / agents
            paired["std_shares"] = ("time",), deviation / agents
            if self.trace.size:
                coords["trace"] = self.trace
                paired["trace_counts"] = ("trace", "time"), self.traces[:, :, sample]
        variables = by_population(ensemble.model, paired)
        variables["mcs"] = ("replica",), self.mcs.reshape(shape)
        variables["absorbed"] = ("replica",), self.absorbed.reshape(shape)
        if self.snapshots.size:
            coords["snapshot"] = ensemble.options.snapshots
            for z, layer in enumerate(np.moveaxis(self.snapshots, 2, 0), start=1):
                dims = ("replica", "snapshot", *ensemble.model.structure.record.dims)
                variables[f"snapshot_{z}"] = dims, layer.reshape(*shape, *layer.shape[1:])
        return as_dataset(ensemble.model, variables, coords, ensemble.attrs(backend) | audit.recorded(self.checked))
