"""The payoffs of agents on a lattice or a graph, at some grid points. There are three kinds.

Each is scaled, so that a difference of two agents' payoffs is the rule's gain. Each has these three arrays:

- ``ties`` [point, layer]: a difference within this, times the games that the two payoffs sum, is rounding.
- ``scales`` [point, layer]: the factor on the payoffs.
- ``mutation`` [point]: the rate of mutation.
"""

from typing import NamedTuple

import numpy as np

from .._checks import Floats, Ints
from .._formulas.polynomials import rank_of
from .._formulas.rounding import EPSILON, ROUNDING_MARGIN
from .._games.groups import GroupPayoffs
from .._model.model import Model
from .._structures.structures import Spatial
from .scaled_payoffs import ScaledPayoffs


class MatrixPayoffs(NamedTuple):
    table: Floats
    """The payoffs, by [point, layer, own strategy, partner's strategy]."""
    ties: Floats
    scales: Floats
    mutation: Floats


class SharePayoffs(NamedTuple):
    """A matrix whose entries are formulas of the whole population's shares."""

    formulas: ScaledPayoffs
    ties: Floats
    scales: Floats
    mutation: Floats

    def tables(self, points: Ints, shares: Floats) -> Floats:
        """Returns a ``MatrixPayoffs.table`` with a row for each of these shares [strategy, state].

        A payoff that nobody can earn there is 0.
        """
        scaled, formulas = self.formulas, self.formulas.at.formulas
        entries = formulas.table(shares, scaled.at.constants[points].T)
        is_used = formulas.used(shares, by_anyone=not scaled.rule.only_copies)
        each = len(entries) // len(formulas.n_strategies)
        lowest, highest = (np.repeat(end[points].T, each, axis=0) for end in (scaled.lowest, scaled.highest))
        for state in np.flatnonzero((is_used & ~((lowest <= entries) & (entries <= highest))).any(axis=0))[:1]:
            scaled.complain(points[state], shares[:, state])
        return _padded(formulas.matrices(np.where(is_used, entries, 0)), self.scales[points])


class HostedPayoffs(NamedTuple):
    """A table for each size of group that agents host."""

    table: Floats
    """The payoffs, by [point, row, own strategy]. The rows of each size stand together."""
    first_rows: Ints
    """Where each size's rows begin, by size. The size 1, which is no group, has rows of zeros."""
    is_linear: bool
    """If so, a size has a row for each strategy, with what one co-player of that strategy adds to a payoff.

    Otherwise it has a row for each composition of the co-players.
    """
    ties: Floats
    scales: Floats
    mutation: Floats

    def in_groups(self, points: Ints, others: np.ndarray) -> Floats:
        """Returns what each strategy earns [group, strategy] among these co-players [group, strategy]."""
        first = self.first_rows[others.sum(axis=1) + 1]
        if not self.is_linear:
            return self.table[points, first + rank_of(others)]
        rows = self.table[points[:, None], first[:, None] + np.arange(others.shape[1])]
        return (rows * others[..., None]).sum(axis=1)


LocalPayoffs = MatrixPayoffs | SharePayoffs | HostedPayoffs


def local_payoffs(model: Model, points: Ints) -> LocalPayoffs:
    structure, agents, payoffs = model.structure, model.placed_agents, model.payoffs
    assert isinstance(structure, Spatial)
    largest = np.abs(model.extremes(points, agents)).max(axis=2)
    # Past this, every gain but a tie is as good as infinite.
    scales = np.minimum(model.gain_scale(points, agents), 1e100 / np.maximum(largest, 1e-200))
    # A sum of weights or of groups is rounded at each term, where whole counts are exact.
    terms = structure.degree_range[1] + 1 if structure.is_weighted or payoffs.are_of_groups else 1
    ties = 8 * EPSILON * largest * np.sqrt(terms) + ROUNDING_MARGIN * payoffs.errors(model.of_the_game(points))
    common = ties * scales, scales, model.mutation(points)
    if isinstance(payoffs, GroupPayoffs):
        table, first_rows, is_linear = _hosted(payoffs, model.of_the_game(points))
        return HostedPayoffs(table * scales[..., None], first_rows, is_linear, *common)
    if payoffs.depend_on_shares:
        return SharePayoffs(ScaledPayoffs.of(model, points, agents), *common)
    return MatrixPayoffs(_padded(model.matrices(points), scales), *common)


def _padded(matrices: list[Floats], scales: Floats) -> Floats:
    """Returns the layers' scaled matrices in one array, with zeros for the strategies that a layer lacks."""
    most = max(matrix.shape[1] for matrix in matrices)
    table = np.zeros((len(scales), len(matrices), most, most))
    for layer, matrix in enumerate(matrices):
        table[:, layer, : matrix.shape[1], : matrix.shape[2]] = matrix * scales[:, layer, None, None]
    return table


def _hosted(payoffs: GroupPayoffs, points: Ints) -> tuple[Floats, Ints, bool]:
    """Returns the first three fields of ``HostedPayoffs``, before they are scaled."""
    (strategies,), sizes, tables = payoffs.n_strategies, payoffs.hosted_sizes, payoffs.hosted_tables
    is_linear = all(table.degree == 1 for table in tables)
    parts = [np.zeros((points.size, strategies, strategies))]
    for size, table in zip(sizes, tables, strict=True):
        parts.append(table.values[points].swapaxes(1, 2) / (size - 1 if is_linear else 1))
    first_rows = np.zeros(sizes[-1] + 1, np.int64)
    first_rows[list(sizes)] = np.cumsum([part.shape[1] for part in parts[:-1]])
    return np.concatenate(parts, axis=1), first_rows, is_linear
