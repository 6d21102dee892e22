"""Adds up an agent model's replicas into the variables of a summary."""

from collections.abc import Mapping

import numpy as np

from game_model._games.grid import Variables
from gpu_abm._pieces import Moments, Span


class MeasureTotals:
    def __init__(self, points: int, measures: int) -> None:
        self._measures = {name: Moments(points, (measures,)) for name in ("averages", "final")}
        self._replicas, self._stopped, self._mcs = (np.zeros(points) for _ in range(3))

    def add(self, span: Span, arrays: Mapping[str, np.ndarray]) -> None:
        """Takes a chunk, which is whole rows of a table of grid points x replicas."""
        points = span.points
        for name, moments in self._measures.items():
            moments.add(points, span.first_replica, arrays[name].reshape(points.size, span.width, -1))
        self._replicas[points] += span.width
        self._stopped[points] += arrays["stopped"].reshape(points.size, -1).sum(axis=1)
        self._mcs[points] += arrays["steps"].reshape(points.size, -1).sum(axis=1)

    def variables(self) -> Variables:
        variables: Variables = {}
        for name, moments in zip(("time_average", "final"), self._measures.values(), strict=True):
            mean, deviation = moments.mean_and_deviation()
            variables[f"mean_{name}"] = ("measure",), mean
            variables[f"sem_{name}"] = ("measure",), deviation / np.sqrt(self._replicas)[:, None]
        return variables | {
            "stopped_share": ((), self._stopped / self._replicas),
            "mean_mcs": ((), self._mcs / self._replicas),
        }
