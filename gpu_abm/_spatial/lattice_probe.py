"""A tiny lattice with a known result: it vets a back end, and fingerprints the way that it draws."""

import functools
from dataclasses import replace

import numpy as np

from game_model import Fermi, Lattice, snowdrift
from game_model._model.model import Model
from game_model._rules.rule import SpatialPart
from game_model._structures.structures import OnALattice

from .bundles import width_for
from .job import Backend, Settings
from .lattice.geometry import Torus
from .numpy_backend import NumpyBackend
from .time_loop import probe_result

DRAWS_VERSION = 2
"""Raise it with any change to what a seed gives. The fingerprint catches most such changes, but not all."""


def _run(backend: Backend) -> bytes:
    structure = OnALattice(Lattice(5))
    model = Model.checked(snowdrift(np.linspace(0.1, 0.9, 40)), Fermi(4), structure=structure)
    torus = Torus(structure, SpatialPart(logistic_threshold=True))
    settings = Settings.of_a_probe(torus, model, [15, 10, 9, 16], 100)
    # No lane ends within so few steps, so its bundles keep their width.
    return probe_result(backend, model, replace(settings, widths=(1, width_for(model.grid.size))))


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
