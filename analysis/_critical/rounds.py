"""A *round* is one ensemble: some replicas at each of a few values of the parameter. This holds what it found."""

from typing import NamedTuple

import numpy as np

from game_model._checks import Floats, Ints

_NEIGHBOURS = 2
"""So many values on each side tell what a rare replica at a value might have given."""


class Round(NamedTuple):
    values: Floats
    """The parameter's values, in rising order."""
    replicas: int
    """The number at each value."""
    mean: Floats
    covariance: Floats
    """That of the means. It is not diagonal where a replica has the same luck at all its values."""
    spread: Floats
    """The range of the single responses at each value and its neighbours."""
    unresolved: Ints
    """The number of replicas at each value that had not ended."""
    bias: float
    """The most by which the method of simulation may have moved a mean."""
    seconds: float

    @classmethod
    def of(cls, values: Floats, responses: Floats, unresolved: Ints, bias: float, seconds: float) -> "Round":
        """Takes the ``responses`` by [value, replica]."""
        from scipy import ndimage

        replicas, reach = responses.shape[1], 2 * _NEIGHBOURS + 1
        greatest = ndimage.maximum_filter1d(responses.max(axis=1), reach)
        least = ndimage.minimum_filter1d(responses.min(axis=1), reach)
        covariance = np.cov(responses) / replicas
        return cls(values, replicas, responses.mean(axis=1), covariance, greatest - least, unresolved, bias, seconds)

    def joined(self, other: "Round") -> "Round":
        """Returns one round with the replicas of both, which must have the same values."""
        replicas = self.replicas + other.replicas
        own, others = self.replicas / replicas, other.replicas / replicas
        return Round(
            self.values,
            replicas,
            own * self.mean + others * other.mean,
            own**2 * self.covariance + others**2 * other.covariance,
            np.maximum(self.spread, other.spread),
            self.unresolved + other.unresolved,
            max(self.bias, other.bias),
            self.seconds + other.seconds,
        )

    @property
    def total(self) -> int:
        """The number of replicas over all its values."""
        return self.replicas * self.values.size

    @property
    def standard_errors(self) -> Floats:
        return np.sqrt(np.diagonal(self.covariance))
