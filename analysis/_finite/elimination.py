"""The GTH algorithm: Gaussian elimination of a Markov chain on a grid of states, with no subtraction.

States are eliminated in nested-dissection order (George, 1973), a dense front at a time as in the multifrontal method.
A *front* is a plane of states that parts a region, with the *border* states that it still touches. Each pivot is taken
as the sum of the rates out of its state (Grassmann, Taksar and Heyman, 1985), so every number is a sum of products of
positive numbers. A probability of 1e-200 is then as accurate, relative to its size, as one of 0.5.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from game_model._checks import Bools, Floats, Ints

_LEAF = 96
"""A region with at most so many states is not parted further."""
_UNBLOCKED = 48
"""A matrix with at most so many rows is factorised row by row, and a larger one in two blocks."""

# Smaller numbers are set to zero: denormals slow the arithmetic a hundredfold.
SMALLEST = 1e-300


class _Front(NamedTuple):
    own: Ints
    border: Ints
    weights: Floats
    """How the solution on the front's own states follows from that on its border, by [own, border]."""
    factors: Any
    entering: Any
    """The rates into the front, by [border, own].

    Only ``totals`` needs these two, so they are None unless the elimination is ``forward``.
    """


class Elimination:
    """Eliminates all states but the ``kept`` ones.

    ``rates`` is a CSR matrix with an empty diagonal, and no move changes a coordinate by more than 1.
    ``forward`` prepares for ``expectations`` and ``totals``, and otherwise for ``masses``.
    """

    def __init__(self, rates: Any, coordinates: Ints, kept: Bools, forward: bool) -> None:
        self._outgoing, self._incoming = rates, rates.T.tocsr()
        self._coordinates, self._forward = coordinates, forward
        self._gone, self._place = np.zeros(len(kept), bool), np.zeros(len(kept), np.int64)
        self._fronts: list[_Front] = []
        self.kept = np.flatnonzero(kept)
        border, update = self._eliminate(np.flatnonzero(~kept))
        self.kept_rates = rates[self.kept][:, self.kept].toarray()
        """The chain as it is seen on the kept states alone."""
        where = np.searchsorted(self.kept, border)
        self.kept_rates[np.ix_(where, where)] += update[:, :-1]

    def expectations(self) -> tuple[Floats, Floats]:
        """Returns for each state the chance that each kept state is the first reached, and the steps until then."""
        values = np.zeros((len(self._gone), len(self.kept) + 1))
        values[self.kept, np.arange(len(self.kept))] = 1
        for own, border, weights, *_ in reversed(self._fronts):
            values[own] = blas.dgemm(1.0, weights[:, :-1], values[border])
            values[own, -1] += weights[:, -1]
        return values[:, :-1], values[:, -1]

    def totals(self, gains: Floats) -> Floats:
        """Returns for each state the mean sum of gains [state, column] over the steps until a kept state is reached."""
        values = gains.copy()
        for own, border, _, factors, entering in self._fronts:
            values[own] = _flushed(lapack.dgetrs(factors, np.arange(own.size, dtype=np.int32), values[own])[0])
            values[border] += entering @ values[own]
        values[self.kept] = 0
        for own, border, weights, *_ in reversed(self._fronts):
            values[own] += weights[:, :-1] @ values[border]
        return values

    def masses(self, on_kept: Floats) -> Floats:
        """Returns the stationary measure on all states, from its values on the kept ones."""
        mass = np.zeros(len(self._gone))
        mass[self.kept] = on_kept
        for own, border, weights, *_ in reversed(self._fronts):
            mass[own] = blas.dgemv(1.0, weights, mass[border])
        return mass

    def _eliminate(self, states: Ints) -> tuple[Ints, Floats]:
        """Eliminates these states. Returns their border, and what paths through them add to its rates and its times."""
        if not states.size:
            return states, np.zeros((0, 1))
        own, parts = states, []
        if states.size > _LEAF:
            spots = self._coordinates[states]
            along = spots[:, np.ptp(spots, axis=0).argmax()]
            cut = np.partition(along, along.size // 2)[along.size // 2]
            own, parts = states[along == cut], [self._eliminate(states[side]) for side in (along < cut, along > cut)]

        source, target, rate = self._links(self._outgoing, own)
        self._gone[own] = True
        into, origin, inflow = self._links(self._incoming, own)
        border = np.unique(np.concatenate([target, origin, *(part[0] for part in parts)]))
        border = border[~self._gone[border]]
        n, size, place = own.size, own.size + border.size, self._place
        place[own], place[border] = np.arange(n), np.arange(n, size)
        front = np.zeros((size, size + 1))
        front[place[source], place[target]] = rate
        front[place[origin], place[into]] = inflow
        front[:n, -1] = 1  # the last column counts the steps
        while parts:
            theirs, update = parts.pop()
            front[np.ix_(place[theirs], np.append(place[theirs], size))] += update

        factors, leaving, entering = -front[:n, :n], front[:n, n:], front[n:, :n]
        _factor(factors, leaving[:, :-1].sum(axis=1))
        unpivoted = np.arange(n, dtype=np.int32)
        if self._forward:
            weights = _flushed(lapack.dgetrs(factors, unpivoted, leaving)[0])
            through = _product(entering, weights)
        else:
            weights = _flushed(lapack.dgetrs(factors, unpivoted, entering.T, trans=1)[0])
            through = _product(weights, leaving, trans_a=1)
        self._fronts.append(
            _Front(own, border, weights, *((factors, entering.copy()) if self._forward else (None, None)))
        )
        return border, _flushed(through + front[n:, n:])

    def _links(self, matrix: Any, rows: Ints) -> tuple[Ints, Ints, Floats]:
        """Returns the entries of those rows in columns not yet eliminated. SciPy's own indexing is too slow here."""
        first, lengths = matrix.indptr[rows], matrix.indptr[rows + 1] - matrix.indptr[rows]
        entries = np.arange(lengths.sum()) + np.repeat(first - (np.cumsum(lengths) - lengths), lengths)
        live = ~self._gone[matrix.indices[entries]]
        return np.repeat(rows, lengths)[live], matrix.indices[entries[live]], matrix.data[entries[live]]


def _product(left: Floats, right: Floats, trans_a: int = 0) -> Floats:
    """Returns the matrix product. A large one is made in parts, since SciPy holds off Ctrl-C during each."""
    left, columns = np.asfortranarray(left), 64 * max(1, 2**26 // left.size if left.size else 1)
    parts = [
        blas.dgemm(1.0, left, right[:, first : first + columns], trans_a=trans_a)
        for first in range(0, right.shape[1] or 1, columns)
    ]
    return parts[0] if len(parts) == 1 else np.hstack(parts)


def _flushed(array: Floats) -> Floats:
    array[array < SMALLEST] = 0
    return array


def _factor(matrix: Floats, exits: Floats) -> None:
    """Factorises as LU, in place, the matrix with these entries off its diagonal whose rows sum to ``exits``."""
    n = len(matrix)
    if n <= _UNBLOCKED:
        work = np.column_stack([matrix, -exits])
        for i in range(n):
            row, column = work[i, i + 1 :], work[i + 1 :, i : i + 1]
            work[i, i] = pivot = -np.add.reduce(row)
            column /= pivot
            work[i + 1 :, i + 1 :] -= column * row
        matrix[:] = work[:, :n]
        return
    h = n // 2
    _factor(matrix[:h, :h], exits[:h] - matrix[:h, h:].sum(axis=1))
    upper = blas.dtrsm(1.0, matrix[:h, :h], np.column_stack([matrix[:h, h:], exits[:h]]), lower=1, diag=1)
    lower = blas.dtrsm(1.0, matrix[:h, :h], matrix[h:, :h], side=1)
    product = _product(lower, upper)
    matrix[:h, h:], matrix[h:, :h] = upper[:, :-1], lower
    matrix[h:, h:] -= product[:, :-1]
    _factor(matrix[h:, h:], exits[h:] - product[:, -1])
