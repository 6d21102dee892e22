"""A tiny generated model with a known result: it vets a back end, and fingerprints the way that it draws."""

import hashlib

import numpy as np

from game_model import Game, Graph, Moran
from game_model._model.model import Model

from .generated.geometry import GeneratedRows
from .job import Backend, Settings
from .time_loop import probe_result

DRAWS_VERSION = 1
"""Raise it with any change to what a seed gives. The fingerprint catches most such changes, but not all."""

_KNOWN = "95d7a3298fe333fe"
"""The digest of the kernels' result. The tests hold the kernels to the exact solver and to a literal loop."""


def probe(backend: Backend) -> bytes | None:
    """Returns the result's bytes, or None if it is wrong. The ``numpy`` back end draws in its own way."""
    spokes_and_rim = [(other, node) for node in range(1, 8) for other in (0, node % 7 + 1)]
    wheel = Graph([*spokes_and_rim, (3, 0)], weights=1 + np.arange(15) % 4, directed=True)
    model = Model.checked(
        Game([[1.0, 0], [1.5, 0.25]]), Moran(np.arange(20) / 4, order="death-birth"), structure=(wheel,)
    )
    found = probe_result(backend, model, Settings.of_a_probe(GeneratedRows(model), model, [5, 3], 24))
    return found if backend.name == "numpy" or hashlib.sha256(found).hexdigest()[:16] == _KNOWN else None
