"""What kind of rest point it is, from its eigenvalues."""

import numpy as np

from game_model._checks import Bools, Ints

ZERO = 1e-12
"""A rate under this part of the fastest one is rounding."""


def kinds(eigenvalues: np.ndarray, dimension: Ints, invaded: Bools) -> np.ndarray:
    """``eigenvalues`` are in the scaled time, and ``invaded`` says where an absent strategy would grow."""
    # Along a set of rest points zero is a multiple eigenvalue, which rounding splits by its square root.
    zero = np.where(dimension > 0, np.sqrt(ZERO), ZERO)[..., None]
    falling, rising = eigenvalues.real < -zero, eigenvalues.real > zero
    growing = invaded | rising.any(axis=-1)
    tests = {
        "source": rising.all(axis=-1),
        "saddle": growing & falling.any(axis=-1),
        "unstable": growing,
        "neutral": (dimension > 0) | (np.abs(eigenvalues) <= zero).any(axis=-1),
        "sink": falling.all(axis=-1),
    }
    return np.select(list(tests.values()), list(tests), "centre")
