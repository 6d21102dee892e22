"""Holds maps to SciPy over the zoo: the field is written again here, and integrated for a long, fixed time."""

import argparse
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import references
from scipy.integrate import solve_ivp
from scipy.special import softmax

import ode_jax
from game_model import Fermi
from game_model._model.model import Model

from ..verdicts import Row
from .zoo import Case, chosen_cases

_CLOSE = 1e-4
_STRETCH = 200.0
_MORE_STEPS = 100_000


def _tables(case: Case, matrices: Any, xi: Any = (None, None)) -> list[np.ndarray]:
    tables = []
    for payoffs, scale in zip(matrices, xi, strict=True):
        ours, theirs = payoffs[:, None, :, None], payoffs[None, :, None, :]
        if isinstance(case.rule, Fermi):
            copy = references.fermi(case.rule.intensity)(payoffs)(ours, theirs)
        elif case.rule is None:
            copy = references.proportional(payoffs if scale is None else np.array([0, scale]))(ours, theirs)
        else:
            copy = np.vectorize(case.rule, otypes=[float])(ours, theirs)
        tables.append(copy.swapaxes(0, 1) - copy)
    return tables


def _field(case: Case) -> Callable[[float, np.ndarray], np.ndarray]:
    """On the logarithms of the shares. A game's formulas and their xi are the project's own, which the tests check."""
    varying, k = Model.checked(case.game).formulas(np.zeros(1, int)), case.n_strategies[0]
    fixed = None if case.game._payoffs.depend_on_shares else _tables(case, (case.game.payoffs_1, case.game.payoffs_2))
    xi = Model.checked(case.game).xi(np.zeros(1, int), None)[0]

    def growth(_: float, logs: np.ndarray) -> np.ndarray:
        x, y = (np.exp(part - np.logaddexp.reduce(part)) for part in (logs[:k], logs[k:]))
        tables = fixed
        if varying:
            table = varying.formulas.table(np.maximum(np.concatenate([x, y]), 1e-300)[:, None], varying.constants.T)
            tables = _tables(case, [matrix[0] for matrix in varying.formulas.matrices(table)], xi)
        return np.concatenate(
            [
                (1 - case.mutation) * (table @ other @ other @ own)
                + (case.mutation and case.mutation * (1 / own.size / own - 1))
                for table, own, other in ((tables[0], x, y), (tables[1], y, x))
            ]
        )

    return growth


def _agrees(case: Case, start: np.ndarray, end: np.ndarray, status: str) -> bool:
    """A settled start must come to its limit. A cycling one must still swing after a long time."""
    logs, field, k = np.log(start), _field(case), len(case.game.strategies_1)
    # A spiral closes in at about the rate of mutation.
    patience = max(40_000, 20 / (case.mutation or 1)) if status == "settled" else 2 * _STRETCH
    for _ in range(int(patience / _STRETCH)):
        path = solve_ivp(field, (0, _STRETCH), logs, "LSODA", rtol=1e-9, atol=1e-9).y
        shares = np.vstack([softmax(part, axis=0) for part in np.split(path, [k])])
        logs = path[:, -1]
        # Only the end of a stretch counts, or the start itself would pass for the limit.
        if status == "settled" and np.abs(shares[:, -1] - end).max() < _CLOSE:
            return True
    if status == "settled":
        return _closes_in(field, logs, k, end, patience)
    # On a cycle through the corners the shares may rest for long, but then a rare strategy is on its way back.
    return bool(np.ptp(shares, axis=1).max() > 0.01 or field(0, logs).max() > 1e-3)


def _closes_in(field: Any, logs: np.ndarray, k: int, end: np.ndarray, time: float) -> bool:
    """Where an eigenvalue is zero, the distance falls as a power of time. It gets longer for as long as it does."""
    distance = np.inf
    while True:
        earlier, distance = distance, np.abs(np.concatenate([softmax(logs[:k]), softmax(logs[k:])]) - end).max()
        if distance < _CLOSE or not distance < 0.8 * earlier:
            return bool(distance < _CLOSE)
        logs, time = solve_ivp(field, (0, time), logs, "LSODA", rtol=1e-9, atol=1e-9).y[:, -1], 2 * time


def judged(case: Case) -> Row:
    """A start that is out of steps gets more, as the notice advises. One that is left open even so fails."""
    random = np.random.default_rng(1)
    starts = [[random.dirichlet(np.ones(size)) for size in case.n_strategies] for _ in range(3)]
    options = {"rule": case.rule, "mutation": case.mutation, "time_scale": "mcs"}
    found, work = ode_jax.bifurcation_map(case.game, starts, **options), f"{case.name}, mutation {case.mutation:.2g}"
    if (found.end_status == "out of steps").any():
        found = ode_jax.bifurcation_map(case.game, starts, max_steps=_MORE_STEPS, **options)
        work += f", with {_MORE_STEPS:,} steps"
    ends, verdicts = np.hstack([found.end_shares_1, found.end_shares_2]), []
    for start, end, status in zip(starts, ends, found.end_status.values, strict=True):
        is_decided = status in ("settled", "cycling")
        disagrees = is_decided and not _agrees(case, np.concatenate(start), end, status)
        verdicts.append(f"{status}, but SciPy DISAGREES" if disagrees else status)
    return Row(work, "; ".join(verdicts), "as SciPy", set(verdicts) <= {"settled", "cycling"})


def run(arguments: argparse.Namespace) -> Iterator[Row]:
    return map(judged, chosen_cases(arguments)[:: 3 if arguments.quick else 1])
