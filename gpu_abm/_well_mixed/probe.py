"""A tiny ensemble with a known answer: it vets a back end, and fingerprints the way that it draws."""

import numpy as np

from game_model import Game
from game_model._checks import Floats
from game_model._model.model import Model

from .._device.errors import BackendError
from .._work import Replicas, Span
from .job import Backend, Job, Settings

DRAWS_VERSION = 3
"""Raise it with any change to what a seed gives. The fingerprint catches most such changes, but not all."""
DRAWS_VERSION_OF_COMPLETE_MATCHING = 4
"""It is counted apart, so that a change to those kernels alone leaves the paper's checkpoints as they are."""

_SIZE, _START, _REPLICAS = 4000, 3000, 150
_LOSS = 0.25


def _payoffs(case: float) -> tuple[Floats, Floats]:
    losing, level = [[1 - _LOSS, 1 - _LOSS], [1, 1]], [[1, 1], [1, 1]]
    cases = np.array([(losing, level), (level, losing), ([[1, 0.25], [1.5, 0]], [[1, 0.5], [1.25, 0]])])
    return cases[int(case), 0], cases[int(case), 1]


def _run(backend: Backend) -> Replicas:
    model = Model.checked(Game.from_function(_payoffs, case=[0, 1, 2]))
    start = np.array([_START, _SIZE - _START] * 2)
    settings = Settings((_SIZE, _SIZE), start, 1, True, 0.1, 1000 * _SIZE, np.zeros(0, np.int64), None)
    span = Span(0, 3 * _REPLICAS, _REPLICAS)
    return backend.run(Job.of(model, settings, span, span.points), lambda _: None)


def probe(backend: Backend) -> bytes | None:
    """The result's bytes, or None if it is wrong.

    In the first two cases one population is frozen and the other's first strategy dies out an agent at a
    time, so the time to absorption is a sum of geometric waits. The third is a snowdrift game.
    """
    ended = _run(backend)
    if len(ended) < 3 * _REPLICAS:
        raise BackendError(f"The {backend.name} back end has too little free memory for its self-check.")
    counts, clock = ended.counts.reshape(3, _REPLICAS, 4), ended.steps.reshape(3, _REPLICAS)
    shares = np.arange(1, _START + 1) / _SIZE
    chances = _LOSS * shares * (1 - shares)
    mean, deviation = (1 / chances).sum(), np.sqrt(((1 - chances) / chances**2).sum())
    right = (
        ended.absorbed.all()
        and (counts[0] == [0, _SIZE, _START, _SIZE - _START]).all()
        and (counts[1] == [_START, _SIZE - _START, 0, _SIZE]).all()
        and (np.sort(counts[2].reshape(-1, 2)) == [0, _SIZE]).all()
        and (np.abs(clock[:2].mean(axis=1) - mean) < 5 * deviation / np.sqrt(_REPLICAS)).all()
        and (np.abs(np.log(clock[:2].std(axis=1) / deviation + 1e-9)) < 0.5).all()
    )
    return counts.astype("<i4").tobytes() + clock.astype("<i8").tobytes() if right else None
