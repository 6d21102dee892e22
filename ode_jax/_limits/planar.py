"""Limits in closed form, for the replicator equation of a 2 x 2 game with no ties, from starts inside the square.

That equation conserves a quantity (Hofbauer and Sigmund, Evolutionary Games and Population Dynamics, section 10.4).
So its interior rest point is a centre or a saddle, and the separatrix is the saddle's level curve.

Below, ``a`` and ``b`` are what each population's first strategy earns more than its second, against each opponent.
"""

import numpy as np

from game_model._checks import Bools, Floats, Ints
from game_model._model.outcomes import UNRESOLVED
from game_model._model.starts import Shares
from game_model._theory.two_by_two import first_advantages, has_saddle, indifference

from .._flows.of_tables import TableFlow
from .endings import CYCLING, SEPARATRIX, SETTLED, Basins, Endings

_CORNERS = np.array([[1, 0, 1, 0], [1, 0, 0, 1], [0, 1, 1, 0], [0, 1, 0, 1]])
_CODES = np.array([*(_CORNERS @ [1, 2, 256, 512]), UNRESOLVED])
_INSIDE = 4


def solvable(flow: TableFlow) -> Bools:
    """Tells at which grid points the closed form holds."""
    if flow.n_strategies != (2, 2) or not flow.linear:
        return np.zeros(len(flow.speed), bool)
    a, b = first_advantages(flow.tables)
    return (flow.mutation == 0) & a.all(axis=1) & b.all(axis=1)


def cyclic(flow: TableFlow) -> Bools:
    """Tells at which grid points every orbit inside the square is closed."""
    if not (found := solvable(flow)).any():
        return found
    a, b = first_advantages(flow.tables)
    return found & has_saddle(a, -b)


def interior_point(flow: TableFlow) -> Floats:
    """Returns the interior rest point, which is also the time average of every closed orbit."""
    a, b = first_advantages(flow.tables)
    return np.hstack([indifference(b), indifference(a)])


def basins(flow: TableFlow, points: Ints, starts: Shares) -> Basins:
    """Returns where all ``starts`` end at each of the flow's grid points, which are numbered ``points``."""
    a, b = first_advantages(flow.tables)
    inside, saddle = interior_point(flow), has_saddle(a, b)
    # With no saddle, either one population has a dominant strategy, which the other answers, or orbits are closed.
    i, j = (a[:, 0] < 0).astype(int), (b[:, 0] < 0).astype(int)
    dominant_1, dominant_2 = (np.sign(side[:, 0]) == np.sign(side[:, 1]) for side in (a, b))
    rows = np.arange(len(a))
    fate = np.where(dominant_1, 2 * i + (b[rows, i] < 0), np.where(dominant_2, 2 * (a[rows, j] < 0) + j, _INSIDE))
    counts = np.eye(5, dtype=np.int64)[fate] * len(starts[0])
    logs = np.log(starts[0]), np.log(starts[1])
    for at in np.flatnonzero(saddle):
        counts[at] = np.bincount(_beside_a_saddle(a[at], b[at], inside[at], logs), minlength=5)

    row, fate = np.nonzero(counts)
    cornered = fate != _INSIDE
    shares = np.where(cornered[:, None], _CORNERS[fate * cornered], inside[row])
    status = np.where(cornered, SETTLED, np.where(saddle[row], SEPARATRIX, CYCLING))
    return Endings(_CODES[fate], status, shares, shares, cornered).grouped(points[row], counts[row, fate])


def _beside_a_saddle(a: Floats, b: Floats, saddle: Floats, logs: Shares) -> Ints:
    """Returns the number of each start's corner, or ``_INSIDE`` for one on the separatrix.

    The conserved quantity is a difference of two parts, each zero where its population is at the saddle's shares.

    So the population with the larger part never gets there. It stays on its side, and the other answers it.
    """
    first, second = (np.log(at) - log for at, log in zip(np.split(saddle, 2), logs, strict=True))
    part_1 = abs(b[1]) * first[:, 0] + abs(b[0]) * first[:, 1]
    part_2 = abs(a[1]) * second[:, 0] + abs(a[0]) * second[:, 1]
    i, j = first[:, 0] > 0, second[:, 0] > 0
    by_1, by_2 = 2 * i + (b[i * 1] < 0), 2 * (a[j * 1] < 0) + j
    # Equal parts are the separatrix, or the saddle's unstable manifold, on which both agree.
    tied = (np.abs(part_1 - part_2) <= 1e-14) & ((by_1 != by_2) | (part_1 + part_2 <= 1e-14))
    return np.where(tied, _INSIDE, np.where(part_1 > part_2, by_1, by_2))
