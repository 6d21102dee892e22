"""The numbers that a generated model is given at each grid point.

A linear payoff has a *block* of the table, by [partner's strategy, own strategy]. Its first row has what is earned if
all partners play the first strategy. Each further row has what one partner adds to that by playing another.

- A matrix has a block for each layer. Its first row counts once for each game.
- Formulas of the shares have the same, then room for their values, and then their constants.
- Linear payoffs in groups have a block for each degree of a host. If all the groups have one size, there is one
  block, whose first row sums all of an agent's groups.
- Other payoffs in groups begin with an entry for each degree, which says where that size's rows begin.
"""

import numpy as np

from game_model._chains.local_payoffs import HostedPayoffs, LocalPayoffs, MatrixPayoffs
from game_model._checks import Floats

from .features import Features


def table_of(payoffs: LocalPayoffs, features: Features) -> Floats:
    """Returns the table, by [point, entry]."""
    if isinstance(payoffs, MatrixPayoffs):
        return _as_blocks(payoffs.table.swapaxes(2, 3))
    if isinstance(payoffs, HostedPayoffs):
        return _of_groups(payoffs, features)
    room = np.zeros((len(payoffs.ties), 2 * features.layers * features.strategies**2))
    return np.hstack([room, payoffs.formulas.at.constants])


def _as_blocks(matrices: Floats, first_times: np.ndarray | float = 1.0) -> Floats:
    """The matrices are [point, block, partner's strategy, own strategy]."""
    blocks = matrices - matrices[:, :, :1]
    blocks[:, :, 0] = matrices[:, :, 0] * first_times
    return blocks.reshape(len(blocks), -1)


def _of_groups(payoffs: HostedPayoffs, features: Features) -> Floats:
    first_rows, points = payoffs.first_rows[1:], len(payoffs.table)
    degrees = np.arange(first_rows.size)
    if not payoffs.is_linear:
        places = np.tile(first_rows.size + first_rows * features.strategies, (points, 1))
        return np.hstack([places, payoffs.table.reshape(points, -1)])
    times = degrees
    if features.has_one_size:
        degrees, times = degrees[-1:], degrees[-1:] * (degrees[-1] + 1)
    return _as_blocks(payoffs.table[:, first_rows[degrees, None] + np.arange(features.strategies)], times[:, None])


def fields_of(payoffs: LocalPayoffs, features: Features) -> dict[str, Floats]:
    """Returns the world's fields that the host sets, each by [point, entry]."""
    fields = {"tie": payoffs.ties, "scale": payoffs.scales, "mutation": payoffs.mutation[:, None]}
    if not isinstance(payoffs, MatrixPayoffs | HostedPayoffs):
        fields |= {"lowest": payoffs.formulas.lowest, "highest": payoffs.formulas.highest}
    return fields | {"table": table_of(payoffs, features)}
