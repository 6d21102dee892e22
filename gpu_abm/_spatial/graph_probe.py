"""A tiny graph with a known result: it vets a back end, and fingerprints the way that it draws."""

import hashlib

import numpy as np

from game_model import Fermi, Graph, snowdrift
from game_model._model.model import Model

from .graph.geometry import Network
from .job import Backend, Settings
from .time_loop import probe_result

DRAWS_VERSION = 1
"""Raise it with any change to what a seed gives. The fingerprint catches most such changes, but not all."""

_KNOWN = "637f64fd0acb2aba"
"""The digest of the kernels' result. The tests hold the kernels to a literal loop, move by move."""


def probe(backend: Backend) -> bytes | None:
    """The result's bytes, or None if it is wrong. The ``numpy`` back end draws in its own way."""
    wheel = Graph([(node, other) for node in range(1, 18) for other in (0, node % 17 + 1)], payoff="sum")
    model = Model.checked(snowdrift(np.arange(1, 41) / 41), Fermi(0.5), structure=(wheel,))
    found = probe_result(backend, model, Settings.of_a_probe(Network(model), model, [10, 8, 7, 11], 108))
    return found if backend.name == "numpy" or hashlib.sha256(found).hexdigest()[:16] == _KNOWN else None
