"""What kind of rest point it is, from its eigenvalues."""

import numpy as np

from game_model._checks import Bools, Floats, Ints

from .stability import Stability

ZERO = 1e-12
"""In a constant game, a rate under this part of the fastest one is rounding."""


def _named(eigenvalues: np.ndarray, zero: Floats | float, dimension: Ints, invaded: Bools) -> np.ndarray:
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


def kinds_of_a_constant_game(eigenvalues: np.ndarray, dimension: Ints, invaded: Bools) -> np.ndarray:
    """``eigenvalues`` are in the scaled time, and ``invaded`` says where an absent strategy would grow."""
    # Along a set of rest points zero is a multiple eigenvalue, which rounding splits by its square root.
    return _named(eigenvalues, np.where(dimension > 0, np.sqrt(ZERO), ZERO)[..., None], dimension, invaded)


def kinds_and_nash(found: Stability) -> tuple[np.ndarray, Bools]:
    """What could not be decided is never Nash."""
    eigenvalues, nothing = found.eigenvalues, np.zeros(len(found.moved), int)
    is_undecided = np.isnan(eigenvalues.real).any(axis=1)
    kinds = np.where(is_undecided, "undecided", _named(eigenvalues, 0.0, nothing, nothing > 0))
    return kinds, (found.invasion <= 0).all(axis=1) & ~is_undecided
