"""Means and deviations over replicas, whose bits do not depend on how the work was cut up."""

import numpy as np

from game_model._checks import Floats, Ints


class Moments:
    """Each grid point's values are added in the order of its replicas. A piece that comes too early waits.

    The sums are of the differences from the first replica, so that a small spread keeps its digits.
    """

    def __init__(self, points: int, shape: tuple[int, ...]) -> None:
        self._counts = np.zeros(points, np.int64)
        self._origins, self._sums, self._squares = (np.zeros((points, *shape)) for _ in range(3))
        self._waiting: dict[int, list[tuple[Ints, Floats]]] = {}

    def add(self, points: Ints, first_replica: int, values: Floats) -> None:
        """Takes values [point, replica, ...] of consecutive replicas."""
        self._waiting.setdefault(first_replica, []).append((points, values))
        ready = [first_replica]
        while ready:
            first = ready.pop()
            for points, values in self._waiting.pop(first, ()):
                is_due = self._counts[points] == first
                if not is_due.all():
                    self._waiting.setdefault(first, []).append((points[~is_due], values[~is_due]))
                if is_due.any():
                    self._add_in_order(points[is_due], first, values[is_due])
                    ready.append(first + values.shape[1])

    def _add_in_order(self, points: Ints, first_replica: int, values: Floats) -> None:
        if not first_replica:
            self._origins[points] = np.where(np.isfinite(values[:, 0]), values[:, 0], 0)
        with np.errstate(all="ignore"):  # a measure may be infinite
            differences = values - self._origins[points][:, None]
            for sums, terms in ((self._sums, differences), (self._squares, differences * differences)):
                sums[points] = np.add.accumulate(np.concatenate([sums[points][:, None], terms], axis=1), axis=1)[:, -1]
        self._counts[points] += values.shape[1]

    def mean_and_deviation(self) -> tuple[Floats, Floats]:
        """Returns each by [point, ...]. The sample deviation of one replica is NaN."""
        count = self._counts.reshape(-1, *[1] * (self._sums.ndim - 1))
        with np.errstate(all="ignore"):
            spread = np.maximum(self._squares - self._sums * self._sums / count, 0)
            return self._origins + self._sums / count, np.sqrt(spread / np.where(count > 1, count - 1, np.nan))
