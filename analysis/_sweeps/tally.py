"""The running totals of a game's sweep. They are integers, so the order and the sizes of chunks cannot show in them."""

from collections.abc import Mapping

import numpy as np

from game_model._checks import Floats, Ints
from game_model._model.outcomes import SHARE_UNIT
from gpu_abm._pieces import Span, joined, mean_and_deviation


class Tally:
    def __init__(self, points: int, strategies: int, averaged: bool) -> None:
        self._points = points
        self._by_code: dict[int, Ints] = {}
        self._share_sums = np.zeros((points * averaged, strategies, 2, 3), np.int64)

    def add(self, span: Span, arrays: Mapping[str, np.ndarray]) -> None:
        points = span.points
        for column, code in enumerate(arrays["codes"].tolist()):
            if code not in self._by_code:
                self._by_code[code] = np.zeros((self._points, 4), np.int64)
            totals = self._by_code[code]
            totals[points, 0] += arrays["code_counts"][:, column]
            totals[points, 1:] += arrays["code_steps"][:, column]
        if "share_sums" in arrays:
            self._share_sums[points] += arrays["share_sums"]

    @property
    def codes(self) -> list[int]:
        return list(self._by_code)

    def counts_and_steps(self, listed: Ints) -> tuple[Ints, Floats]:
        """Each [point, outcome]."""
        counts, steps = np.zeros((self._points, listed.size), np.int64), np.zeros((self._points, listed.size))
        for column, code in enumerate(listed.tolist()):
            if code in self._by_code:
                counts[:, column], steps[:, column] = self._by_code[code][:, 0], joined(self._by_code[code][:, 1:])
        return counts, steps

    def shares(self, count: int) -> tuple[Floats, Floats]:
        """Their mean and standard deviation, each [point, strategy]."""
        mean, deviation = mean_and_deviation(self._share_sums, count)
        return mean / SHARE_UNIT, deviation / SHARE_UNIT
