"""A tiny lattice with a known course: it vets a back end, and fingerprints the way that it draws."""

import functools
import math

import numpy as np

from game_model import Fermi, Lattice, snowdrift
from game_model._chains.model import Model
from game_model._rules.rule import LatticePart

from .._work import Span
from .course import carry_on
from .job import Backend, Job, Settings
from .numpy_backend import NumpyBackend

DRAWS_VERSION = 1
"""Raise it with any change to what a seed gives. The fingerprint catches most such changes, but not all."""


def _run(backend: Backend) -> bytes:
    lattice, none = Lattice(5), np.zeros(0, np.int64)
    model = Model.checked(snowdrift(np.linspace(0.1, 0.9, 40)), Fermi(4), structure=lattice)
    settings = Settings(
        lattice=lattice,
        sizes=(2, 2),
        rule=LatticePart(logistic_luck=True),
        start=np.array([15, 10, 9, 16]),
        pattern=None,
        seed=1,
        horizon=100,
        burn_in=0,
        sample_steps=none,
        snapshot_steps=np.array([100]),
    )
    states = [
        carry_on(backend, Job.of(model, settings, Span(0, points, 1), np.arange(points)), None, math.inf)
        for points in (1, 40)
    ]
    arrays = [array for state in states for array in (state.snapshots, state.changed, state.areas, state.counts)]
    return b"".join(array.astype("<i8").tobytes() for array in arrays)


@functools.cache
def _plain_result() -> bytes:
    return _run(NumpyBackend())


def probe(backend: Backend) -> bytes | None:
    """The result's bytes, or None if it is wrong.

    All back ends draw one schedule, so over so few steps a kernel must make the very moves of the plain statement.
    """
    if backend.name == "numpy":
        return b"float64" + _plain_result()
    return _plain_result() if _run(backend) == _plain_result() else None
