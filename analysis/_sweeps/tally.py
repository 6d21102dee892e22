"""A sweep's running totals. They are integers, so the order and the sizes of chunks cannot show in them."""

from collections.abc import Mapping

import numpy as np

from game_model._checks import Floats, Ints
from game_model._outcomes import positions
from gpu_abm._pieces import Span, joined, limbs, mean_and_deviation, power_sums

_UNIT = 2**30
"""Shares are summed as whole multiples of one part in this."""


def tallied(span: Span, codes: Ints, steps: Ints | None, shares: Floats | None) -> dict[str, np.ndarray]:
    """One chunk's totals, as docs/formats.md describes them."""
    rows, seen = span.rows, np.flatnonzero(np.bincount(codes))
    cell, shape = rows * seen.size + positions(codes, seen), (int(rows[-1]) + 1, seen.size)

    def total(weights: np.ndarray | None) -> Ints:
        # bincount adds in float64, which is exact for a chunk's 21-bit parts.
        return np.bincount(cell, weights, shape[0] * shape[1]).astype(np.int64).reshape(shape)

    arrays = {"codes": seen, "code_counts": total(None)}
    if steps is not None:
        arrays["code_steps"] = np.stack([total(part) for part in limbs(steps)], axis=-1)
    if shares is not None:
        arrays["share_sums"] = power_sums(np.rint(shares * _UNIT), rows)
    return arrays


class Tally:
    def __init__(self, points: int, strategies: int, averaged: bool) -> None:
        self._points = points
        self._by_code: dict[int, Ints] = {}
        self._share_sums = np.zeros((points * averaged, strategies, 2, 3), np.int64)

    def add(self, span: Span, arrays: Mapping[str, np.ndarray]) -> None:
        points = span.points
        for column, code in enumerate(arrays["codes"].tolist()):
            totals = self._by_code.setdefault(code, np.zeros((self._points, 4), np.int64))
            totals[points, 0] += arrays["code_counts"][:, column]
            if "code_steps" in arrays:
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
        return mean / _UNIT, deviation / _UNIT
