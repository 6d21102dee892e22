"""The large-N limit as a vector field on the logarithms of the shares.

In plain shares a solver leaves the simplex, and cannot follow a share of 1e-30 on its way back. In logarithms
a dying strategy moves at constant speed, so steps grow without limit however slow the convergence.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from game_model._chains.starts import Shares
from game_model._checks import Ints

from .of_formulas import Flows, Law
from .of_tables import Equations

Pair = tuple[Any, Any]
"""Something for each population."""


class Field(NamedTuple):
    """One trajectory's equations. In NumPy form, each array has a first axis of trajectories."""

    advantage: Pair
    """As in ``Equations``."""
    present: Pair
    """False for a strategy that starts at zero and stays there."""
    mutation: Any
    """None where the model has none."""
    numbers: Any = None
    """With a ``law``, in place of the advantages: its constants, scale and intensity, and the typical rates."""
    law: Law | None = None


jax.tree_util.register_static(Law)


def prepare(equations: Equations | Flows, rows: Ints, start: Shares) -> tuple[Field, Pair]:
    """For each trajectory, given its row of the equations: its field, and its starting logarithms."""
    mutation = equations.mutation[rows]
    # Mutation brings in this much of an absent strategy within 1e-15 time units.
    x, y = (np.where(shares > 0, shares, 1e-16 * mutation[:, None]) for shares in start)
    logs = np.log(np.where(x > 0, x, 1)), np.log(np.where(y > 0, y, 1))
    field = Field((None, None), (x > 0, y > 0), mutation if equations.mutates else None)
    if isinstance(equations, Equations):
        return field._replace(advantage=(equations.first.take(rows, axis=0), equations.second.take(rows, axis=0))), logs
    equations.require_values(rows, np.hstack(start))
    numbers = equations.failures.constants, equations.scale, equations.intensity, equations.typical
    return field._replace(numbers=tuple(array[rows] for array in numbers), law=equations.law), logs


def log_shares(logs: Pair, field: Field) -> Pair:
    first, second = (jax.nn.log_softmax(jnp.where(field.present[z], logs[z], -jnp.inf)) for z in (0, 1))
    return first, second


def shares(logs: Pair, field: Field) -> Pair:
    first, second = (jax.nn.softmax(jnp.where(field.present[z], logs[z], -jnp.inf)) for z in (0, 1))
    return first, second


def imitation_growth(advantage: Any, own: Any, other: Any) -> Any:
    """Each strategy's growth rate per head."""
    while advantage.ndim > 2:
        advantage = _weighted_sum(advantage, other)
    return _weighted_sum(advantage, own)


def _weighted_sum(table: Any, weights: Any) -> Any:
    # Written out, it fuses into one loop over the batch. XLA's tiny batched products are far slower.
    return sum(table[..., i] * weights[i] for i in range(len(weights)))


def growth(time: Any, logs: Pair, field: Field) -> Pair:
    """d log share / dt."""
    state = shares(logs, field)
    if field.law:
        # A share that has underflowed is still there, and its payoff still counts.
        seen = (jnp.where(field.present[z], jnp.maximum(state[z], 1e-300), 0) for z in (0, 1))
        rates = list(field.law.growth(jnp, *seen, *field.numbers[:3]))
    else:
        rates = [imitation_growth(field.advantage[z], state[z], state[1 - z]) for z in (0, 1)]
    if field.mutation is not None:
        for z, log_share in enumerate(log_shares(logs, field)):
            inflow = jnp.exp(jnp.log(field.mutation / len(log_share)) - log_share)
            rates[z] += jnp.where(field.mutation > 0, inflow - field.mutation, 0)
    return jnp.where(field.present[0], rates[0], 0), jnp.where(field.present[1], rates[1], 0)
