"""The large-N limit as a vector field on the logarithms of the shares.

In plain shares a solver leaves the simplex, and cannot follow a share of 1e-30 on its way back. In logarithms
a dying strategy moves at constant speed, so steps grow without limit however slow the convergence.
"""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from game_model._checks import Ints
from game_model._model.starts import Shares

from .flow import Flow, opponent
from .of_formulas import GrowthFormulas
from .step_guard import may_have_narrow_features, may_have_skipped_a_feature

ByPopulation = tuple[Any, ...]


class Field(NamedTuple):
    """One trajectory's equations. In NumPy form, each array has a first axis of trajectories."""

    present: ByPopulation
    """It is False for a strategy that starts at zero and stays there."""
    mutation: Any
    """It is None where the model has no mutation."""
    advantage: ByPopulation = ()
    """A ``TableFlow``'s tables."""
    formulas: GrowthFormulas | None = None
    numbers: Any = None
    """A ``FormulaFlow`` has these two in their place."""


jax.tree_util.register_static(GrowthFormulas)


def prepare(flow: Flow, rows: Ints, start: Shares) -> tuple[Field, ByPopulation]:
    """Returns each trajectory's field and its starting logarithms, given its row of the flow."""
    flow.require_values(rows, np.hstack(start))
    mutation = flow.mutation[rows]
    # Mutation brings in this much of an absent strategy within 1e-15 time units.
    seeded = [np.where(shares > 0, shares, 1e-16 * flow.arrivals[rows, None]) for shares in start]
    field = Field(tuple(part > 0 for part in seeded), mutation if flow.mutates else None, **flow.for_jax(rows))
    return field, tuple(np.log(np.where(part > 0, part, 1)) for part in seeded)


def _masked(logs: ByPopulation, field: Field) -> list[Any]:
    return [jnp.where(present, part, -jnp.inf) for present, part in zip(field.present, logs, strict=True)]


def shares(logs: ByPopulation, field: Field) -> ByPopulation:
    return tuple(map(_softmax, _masked(logs, field)))


def _softmax(logs: Any) -> Any:
    # Written out, it joins the loops around it. XLA would give each reduction a loop of its own.
    weights = jnp.exp(logs - functools.reduce(jnp.maximum, logs))
    return weights / sum(weights)


def imitation_growth(advantage: Any, own: Any, other: Any) -> Any:
    """Each strategy's growth rate per head."""
    while advantage.ndim > 2:
        advantage = _weighted_sum(advantage, other)
    return _weighted_sum(advantage, own)


def _weighted_sum(table: Any, weights: Any) -> Any:
    # Written out, it fuses into one loop over the batch. XLA's tiny batched products are far slower.
    return sum(table[..., i] * weights[i] for i in range(len(weights)))


def growth(time: Any, logs: ByPopulation, field: Field) -> ByPopulation:
    """d log share / dt."""
    state, populations = shares(logs, field), range(len(logs))
    if field.formulas:
        # A share that has underflowed is still there, and its payoff still counts.
        seen = [jnp.where(field.present[z], jnp.maximum(state[z], 1e-300), 0) for z in populations]
        rates = field.formulas.growth(jnp, seen, field.numbers)
    else:
        rates = [imitation_growth(field.advantage[z], state[z], state[opponent(z, len(logs))]) for z in populations]
    if field.mutation is not None:
        for z, log_share in enumerate(map(jax.nn.log_softmax, _masked(logs, field))):
            inflow = jnp.exp(jnp.log(field.mutation / len(log_share)) - log_share)
            rates[z] += jnp.where(field.mutation > 0, inflow - field.mutation, 0)
    return tuple(jnp.where(field.present[z], rates[z], 0) for z in populations)


def needs_a_step_guard(field: Field) -> bool:
    return field.formulas is not None and may_have_narrow_features(field.formulas)


def is_too_long(before: ByPopulation, after: ByPopulation, step: Any, field: Field) -> Any:
    """Whether a step between these logarithms may have passed over a narrow feature of the formulas."""
    assert field.formulas
    return may_have_skipped_a_feature(
        jnp, field.formulas, field.numbers, (shares(before, field), shares(after, field)), step
    )
