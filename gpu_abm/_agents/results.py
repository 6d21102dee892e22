"""The replicas of ``simulate`` for an agent model, gathered in memory as they end."""

import enum
from typing import TYPE_CHECKING, Any

import numpy as np

from game_model._agents.program import Memory
from game_model._agents.reading.fields import Field
from game_model._games.grid import Variables
from game_model._host.resources import require_memory

from .._device import audit
from .._work import Span
from .ensemble import AgentEnsemble
from .moments import Moments
from .state import Finished

if TYPE_CHECKING:
    import xarray as xr


class AgentResults:
    def __init__(self, ensemble: AgentEnsemble) -> None:
        self.ensemble, settings, layout = ensemble, ensemble.settings, ensemble.settings.layout
        self.trace, size = ensemble.traced_replicas(), ensemble.model.size
        shape, total = (ensemble.model.grid.size, ensemble.replicas), len(ensemble.whole)
        series, snapshots = (settings.sample_steps.size, layout.measures), settings.snapshot_steps.size
        needs = [
            (total * (16 * layout.measures + 9), f"The results of {total:,} replicas", "Use fewer, or `sweep`."),
            (
                (64 + 16 * self.trace.size) * shape[0] * series[0] * series[1],
                f"The measures at {series[0]:,} times",
                "Use fewer times, traces or grid points.",
            ),
            (
                2 * total * snapshots * layout.bytes_of_a_replica(size),
                f"{total * snapshots:,} snapshots",
                "Use fewer, or fewer replicas.",
            ),
        ]
        require_memory(sum(needed for needed, _, _ in needs), *max(needs)[1:])
        self.by_replica = {
            "mcs": np.empty(shape),
            "stopped": np.empty(shape, bool),
            "final": np.empty((*shape, layout.measures)),
            "averages": np.empty((*shape, layout.measures)),
            "snapshot_numbers": np.empty((*shape, snapshots, size * layout.numbers)),
            "snapshot_bytes": np.empty((*shape, snapshots, size * layout.bytes), np.int8),
        }
        self.series, self.traces = Moments(shape[0], series), np.empty((shape[0], self.trace.size, *series))
        self.checked = audit.no_totals()

    def add(self, span: Span, ended: Finished) -> None:
        points, replicas = span.points, slice(span.first_replica, span.first_replica + span.width)

        def by_point(array: np.ndarray) -> np.ndarray:
            return array.reshape(points.size, span.width, *array.shape[1:])

        for name, array in self.by_replica.items():
            array[points, replicas] = by_point(getattr(ended, name))
        self.checked += audit.totals(ended.marks, self.ensemble.options.allow_mismatch)
        if ended.samples.size:
            self.series.add(points, span.first_replica, by_point(ended.samples))
            for column in np.flatnonzero((self.trace >= replicas.start) & (self.trace < replicas.stop)):
                self.traces[points, column] = by_point(ended.samples)[:, self.trace[column] - replicas.start]

    def dataset(self, backend: str) -> "xr.Dataset":
        import pandas as pd

        ensemble, options, arrays = self.ensemble, self.ensemble.options, self.by_replica
        coords: dict[str, Any] = {"replica": pd.RangeIndex(ensemble.replicas)}  # takes no memory
        variables: Variables = {
            "final": (("replica", "measure"), arrays["final"]),
            "time_average": (("replica", "measure"), arrays["averages"]),
            "mcs": (("replica",), arrays["mcs"]),
            "stopped": (("replica",), arrays["stopped"]),
        }
        if options.times is not None:
            coords["time"], sample = options.times, self._which(ensemble.settings.sample_steps, options.times)
            for name, array in zip(("mean_series", "std_series"), self.series.mean_and_deviation(), strict=True):
                variables[name] = ("time", "measure"), array[:, sample]
            if self.trace.size:
                coords["trace"] = self.trace
                variables["trace_series"] = ("trace", "time", "measure"), self.traces[:, :, sample]
        if options.snapshots is not None:
            coords["snapshot"] = options.snapshots
            for field in ensemble.settings.model.declarations.agent.of_kind(Field).values():
                variables[f"snapshot_{field.name}"] = self._snapshots_of(field)
        return ensemble.model.dataset(variables, coords, ensemble.attrs(backend) | audit.recorded(self.checked))

    def _which(self, steps: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Returns which of the recorded MCS each asked time is."""
        return np.searchsorted(steps, self.ensemble.steps_at(times), "right") - 1

    def _snapshots_of(self, field: Field) -> tuple[tuple[str, ...], np.ndarray]:
        model, settings = self.ensemble.model, self.ensemble.settings
        area = settings.model.program.agent_fields[field.name]
        entries = self.by_replica["snapshot_bytes" if area.memory is Memory.BYTES else "snapshot_numbers"]
        own = entries.reshape(*entries.shape[:3], model.size, -1)[..., area.first : area.first + area.length]
        own = own[:, :, self._which(settings.snapshot_steps, self.ensemble.options.snapshots)]
        kind = (
            (np.int8 if area.memory is Memory.BYTES else int) if isinstance(field.kind, enum.EnumType) else field.kind
        )
        dims = ("replica", "snapshot", *model.dims, *(f"{field.name}_index_{n + 1}" for n in range(len(field.shape))))
        return dims, own.astype(kind, copy=False).reshape(*own.shape[:3], *model.shape, *field.shape)
