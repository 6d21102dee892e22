"""Pools the rounds within a narrow window by a parabola, and gives Fieller's interval for its crossing.

Any smooth curve is a parabola in a window that is narrow enough. The window shrinks with the interval, and the fit
says whether the samples depart from it. A kink stays a kink in every window. So where the samples show a bend, the
interval also takes in those of the straight lines through each side. A convex or a concave curve lies between them.

Each quantity here is a weighted sum of the rounds' means, so its variance follows from their covariances. That holds
however the values of one replica depend on each other.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from game_model._checks import Bools, Floats

from .rounds import Round

_CONFIDENCE = 0.97
"""It is above the 95% that we state, to leave room for the parabola's error and the batches' bias."""
STANDARD_ERRORS = float(special.ndtri((1 + _CONFIDENCE) / 2))
"""Half of an interval is about so many."""
_FEWEST_VALUES = 8
_PLACES = np.linspace(-1, 1, 2001)
"""The places in the window at which the parabola is tested against the level."""
_PARTS = np.array([-0.6, -0.2, 0, 0.2, 0.6])
"""These places cut the window into parts, and the residuals' mean is tested in each."""
_DOUBT_OF_A_MISFIT, _DOUBT_OF_A_BEND = 3e-4, 0.02
_OVERLAP = 0.15
"""The line through one side also takes the samples up to this far on the other."""


class Fit(NamedTuple):
    crossing: float
    low: float
    high: float
    slope: float
    replicas: float
    """So many replicas at the crossing itself would tell as much of the response there."""
    is_adequate: bool
    """Whether the samples agree with a parabola."""

    @property
    def half_width(self) -> float:
        return (self.high - self.low) / 2


class _Window:
    """The samples in a window. A *contrast* is a row of weights, with one for each of those samples."""

    def __init__(self, rounds: Sequence[Round], low: float, high: float) -> None:
        self._parts = [(one, inside) for one in rounds if (inside := (one.values >= low) & (one.values <= high)).any()]
        self.middle, self.half = (low + high) / 2, (high - low) / 2
        values, self.means, self.replicas = np.hstack(
            [(one.values[inside], one.mean[inside], np.full(inside.sum(), one.replicas)) for one, inside in self._parts]
        )
        self.places = (values - self.middle) / self.half

    def polynomial(self, degree: int, chosen: Bools | bool = True) -> Floats:
        """Returns the contrasts that give a least-squares polynomial's coefficients, the highest power first."""
        roots = np.sqrt(self.replicas) * chosen
        return np.linalg.pinv(np.vander(self.places, degree + 1) * roots[:, None]) * roots

    def are_zero(self, contrasts: Floats, doubt: float) -> bool:
        """Tells whether no contrast differs significantly from 0."""
        return bool((np.abs(contrasts @ self.means) <= self.errors(contrasts, 1 - doubt)).all())

    def errors(self, contrasts: Floats, confidence: float) -> Floats:
        """Returns the half-width of each contrast's interval, by Student's t and Satterthwaite's degrees of freedom."""
        ends = np.cumsum([inside.sum() for _, inside in self._parts])
        variances = np.array(
            [
                ((own @ one.covariance[np.ix_(inside, inside)]) * own).sum(axis=1).clip(0)
                for (one, inside), own in zip(self._parts, np.split(contrasts, ends[:-1], axis=1), strict=True)
            ]
        )
        total = variances.sum(axis=0)
        parts = variances.sum(axis=1) / max(total.sum(), np.finfo(float).tiny)
        freedom = 1 / max(sum(parts**2 / [one.replicas - 1 for one, _ in self._parts]), 1e-9)
        return special.stdtrit(freedom, (1 + confidence) / 2) * np.sqrt(total)


def fit_between(rounds: Sequence[Round], level: float, low: float, high: float) -> Fit | None:
    """Returns None unless the samples from ``low`` to ``high`` clearly cross the level, and only once."""
    window = _Window(rounds, low, high)
    if np.unique(window.places).size < _FEWEST_VALUES:
        return None
    parabola = window.polynomial(2)
    if (fit := _crossing_of(window, parabola, level)) is None:
        return None
    fit = fit._replace(is_adequate=window.are_zero(_summed_residuals(window, parabola), _DOUBT_OF_A_MISFIT))
    if window.are_zero(parabola[:1], _DOUBT_OF_A_BEND):
        return fit
    beyond = window.places - (fit.crossing - window.middle) / window.half
    for side in (beyond <= _OVERLAP, beyond >= -_OVERLAP):
        has_a_line = np.unique(window.places[side]).size >= 2
        if line := has_a_line and _crossing_of(window, window.polynomial(1, side), level):
            fit = fit._replace(low=min(fit.low, line.low), high=max(fit.high, line.high))
        else:
            fit = fit._replace(is_adequate=False)
    return fit


def _crossing_of(window: _Window, polynomial: Floats, level: float) -> Fit | None:
    """Fieller's interval holds the places at which the polynomial does not differ significantly from the level."""
    contrasts = np.vander(_PLACES, len(polynomial)) @ polynomial
    gaps = contrasts @ window.means - level
    sides = np.sign(gaps) * (np.abs(gaps) > window.errors(contrasts, _CONFIDENCE))
    sure = np.flatnonzero(sides)
    changes = np.flatnonzero(np.diff(sides[sure]))
    if changes.size != 1:
        return None
    first, last = sure[changes[0]], sure[changes[0] + 1]
    values, nearest = window.middle + window.half * _PLACES, first + np.abs(gaps[first : last + 1]).argmin()
    slope = (gaps[last] - gaps[first]) / (values[last] - values[first])
    crossing, low, high = values[[nearest, first, last]].tolist()
    return Fit(crossing, low, high, slope, 1 / (contrasts[nearest] ** 2 / window.replicas).sum(), True)


def _summed_residuals(window: _Window, polynomial: Floats) -> Floats:
    """Returns a contrast for each part of the window."""
    part = np.searchsorted(_PARTS, window.places)
    sums = (part == np.unique(part)[:, None]) * window.replicas
    return sums - sums @ np.vander(window.places, len(polynomial)) @ polynomial
