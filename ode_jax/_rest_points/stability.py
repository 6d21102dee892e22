"""Linear stability: a rest point's Jacobian and its eigenvalues, each held to a bound on its error.

A real part is nonzero only where it exceeds that bound, however small it is. The bound comes from first-order
perturbation theory, with the eigenvectors' condition numbers (Golub and Van Loan, Matrix Computations, section 7.2).

An absent strategy's eigenvalue is its growth rate in the limit of being rare, which may be infinite. Each population's
commonest strategy, its *leader*, takes up the changes of the others, and has no eigenvalue.
"""

from typing import NamedTuple

import numpy as np

from game_model._checks import Bools, Floats, Ints
from game_model._formulas.rounding import EPSILON

from .._algebra.intervals import TINY
from .._flows.flow import Flow
from .linear import Chart
from .rates import rates_and_jacobian


class Stability(NamedTuple):
    """All rates are in the flow's scaled time. NaN marks what could not be decided."""

    by_strategy: np.ndarray
    """An absent strategy's eigenvalue is its own. The others are in no order, and the leaders have 0."""
    is_leader: Bools
    invasion: Floats
    """An absent strategy's growth rate, and 0 for one that is present."""
    moved: Floats
    """The velocity's Jacobian [state, strategy, share], as each share gains on its leader."""
    freedom: int

    @property
    def eigenvalues(self) -> np.ndarray:
        return self.by_strategy[~self.is_leader].reshape(len(self.moved), self.freedom)

    @property
    def is_sink(self) -> Bools:
        return (self.eigenvalues.real < 0).sum(axis=1) == self.freedom


def stability(flow: Flow, rows: Ints, shares: Floats, errors: Floats, zeros: Ints | None = None) -> Stability:
    """Returns the stability at these shares, which have these ``errors``. ``zeros`` eigenvalues are known to be 0."""
    chart, size = Chart.at(flow, shares), shares.shape[1]
    absent, mutation, unit = shares == 0, flow.mutation[rows, None], np.eye(size)
    with np.errstate(all="ignore"):
        growth, growth_error, slope, slope_error = rates_and_jacobian(flow, rows, shares, errors)
        # Without mutation, a strategy that is present does not grow at rest.
        counts = absent | (chart.free & (mutation > 0))
        own, own_error = np.where(counts, growth - mutation, 0), np.where(counts, growth_error, 0)
        is_a_free_row, weights = chart.free[..., None], shares[..., None]
        weight_errors = np.minimum(errors, shares / 4)[..., None]
        moved = np.where(is_a_free_row, weights * slope, 0)
        moved += np.where(is_a_free_row & (moved == 0), np.sign(slope) * TINY, 0)  # an underflow keeps its sign
        moved += np.where(unit > 0, own[:, None], 0)
        error = np.where(is_a_free_row, weights * slope_error + weight_errors * np.abs(slope), 0) + np.where(
            unit > 0, own_error[:, None], 0
        )
        both_free = is_a_free_row & chart.free[:, None]
        eigenvalues = _eigenvalues(np.where(both_free, moved, 0), np.where(both_free, error, 0))
    if zeros is not None and zeros.any():
        places = np.where(chart.free, np.abs(eigenvalues), np.inf).argsort(axis=1).argsort(axis=1)
        eigenvalues[chart.free & (places < zeros[:, None])] = 0
    invasion, is_leader = np.where(absent, growth, 0), ~absent & ~chart.free
    with np.errstate(all="ignore"):
        moved = np.where(is_leader[..., None], -flow.totals(moved.swapaxes(1, 2)).swapaxes(1, 2), moved)
    return Stability(np.where(absent, invasion, eigenvalues), is_leader, invasion, moved, flow.free.size)


def _eigenvalues(matrices: Floats, errors: Floats) -> np.ndarray:
    """Returns the eigenvalues, block by block of the matrices' triangular form, since their scales may be far apart."""
    size = matrices.shape[1]
    # A block is a strongly connected component of the nonzero entries. Squaring finds all paths.
    reaches = (matrices != 0) | (errors != 0) | np.eye(size, dtype=bool)
    for _ in range((size - 1).bit_length()):
        reaches = reaches.astype(np.float32) @ reaches.astype(np.float32) > 0
    blocks = (reaches & reaches.swapaxes(1, 2)) @ (1 << np.arange(size))
    diagonal, doubt = (np.diagonal(part, axis1=1, axis2=2) for part in (matrices, errors))
    eigenvalues = np.where((np.abs(diagonal) <= doubt) & np.isfinite(diagonal), 0, diagonal).astype(complex)
    for block in np.unique(blocks).tolist():
        members = np.flatnonzero(block >> np.arange(size) & 1)
        if members.size > 1:
            states = np.flatnonzero(blocks[:, members[0]] == block)
            part, error = matrices[np.ix_(states, members, members)], errors[np.ix_(states, members, members)]
            is_finite = np.isfinite(part + error).all(axis=(1, 2))
            eigenvalues[np.ix_(states, members)] = np.nan
            eigenvalues[np.ix_(states[is_finite], members)] = _of_a_block(part[is_finite], error[is_finite])
    return eigenvalues


def _of_a_block(matrices: Floats, errors: Floats) -> np.ndarray:
    """Eigenvalues too small to show beside the largest are taken from the inverse, where that is well defined."""
    values, sizes = _beyond_their_errors(matrices, errors)
    some = np.flatnonzero(sizes[:, 0] < 1e-8 * sizes[:, -1])
    some = some[np.linalg.slogdet(matrices[some])[0] != 0]
    inverse = np.linalg.inv(matrices[some])
    doubt = np.abs(inverse) @ (errors[some] + 16 * EPSILON * np.abs(matrices[some]))
    is_regular = np.trace(doubt, axis1=1, axis2=2) < 0.5
    some, inverse, doubt = some[is_regular], inverse[is_regular], doubt[is_regular]
    reciprocals, large = (part[:, ::-1] for part in _beyond_their_errors(inverse, 2 * doubt @ np.abs(inverse)))
    is_better = large / large[:, :1] > sizes[some] / sizes[some, -1:]
    values[some] = np.where(is_better & (reciprocals != 0), 1 / reciprocals, values[some])
    return values


def _beyond_their_errors(matrices: Floats, errors: Floats) -> tuple[np.ndarray, Floats]:
    """Returns the eigenvalues in order of size, with each part that is within its error made 0; and their sizes."""
    values, vectors = (part.astype(complex) for part in np.linalg.eig(matrices))
    errors, count = errors + 16 * EPSILON * np.abs(matrices), matrices.shape[1]
    has_inverse = np.linalg.slogdet(vectors)[0] != 0
    doubt = np.full(values.shape, np.inf)
    # The residual is the error of the eigenvalue routine itself, which does not respect small entries.
    pushes = errors @ np.abs(vectors) + 4 * np.abs(matrices @ vectors - vectors * values[:, None])
    doubt[has_inverse] = np.einsum("sij,sji->si", np.abs(np.linalg.inv(vectors[has_inverse])), pushes[has_inverse])
    # That bound is of first order, and fails at a multiple eigenvalue, which moves by a root of the error.
    largest = np.abs(matrices).max(axis=(1, 2))[:, None]
    doubt = np.fmin(2 * doubt, 4 * largest * (errors.max(axis=(1, 2))[:, None] / largest) ** (1 / count))
    sizes = np.abs(values)
    doubt += 16 * EPSILON * sizes.max(axis=1, keepdims=True)
    values = np.where(np.abs(values.real) > doubt, values, np.where(sizes > doubt, 1j * values.imag, 0))
    order = sizes.argsort(axis=1)
    return np.take_along_axis(values, order, axis=1), np.take_along_axis(sizes, order, axis=1)
