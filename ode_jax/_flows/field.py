"""The large-N limit as a vector field on the logarithms of the shares. It runs on NumPy or JAX, as ``xp`` says.

In plain shares a solver leaves the simplex, and cannot follow a share of 1e-30 on its way back. In logarithms
a dying strategy moves at constant speed, so steps grow without limit however slow the convergence.

The functions with ``xp`` take the strategy as the first axis. They take one trajectory, or many along a last axis.
"""

import functools
from typing import Any, NamedTuple

import numpy as np

from game_model._checks import Ints
from game_model._model.starts import Shares

from .flow import Flow, opponent
from .of_formulas import GrowthFormulas
from .step_guard import may_have_narrow_features, may_have_skipped_a_feature

ByPopulation = tuple[Any, ...]


class Field(NamedTuple):
    """The equations of some trajectories. ``prepare`` gives each array a first axis of those."""

    present: ByPopulation
    """It is False for a strategy that starts at zero and stays there."""
    mutation: Any
    """It is None where the model has no mutation."""
    advantage: ByPopulation = ()
    """A ``TableFlow``'s tables."""
    formulas: GrowthFormulas | None = None
    numbers: Any = None
    """A ``FormulaFlow`` has these two in their place."""


def prepare(flow: Flow, rows: Ints, start: Shares) -> tuple[Field, ByPopulation]:
    """Returns each trajectory's field and its starting logarithms, given its row of the flow."""
    flow.require_values(rows, np.hstack(start))
    mutation = flow.mutation[rows]
    # Mutation brings in this much of an absent strategy within 1e-15 time units.
    seeded = [np.where(shares > 0, shares, 1e-16 * flow.arrivals[rows, None]) for shares in start]
    field = Field(tuple(part > 0 for part in seeded), mutation if flow.mutates else None, **flow.for_a_field(rows))
    return field, tuple(np.log(np.where(part > 0, part, 1)) for part in seeded)


def _below_the_top(xp: Any, logs: ByPopulation, field: Field) -> list[Any]:
    """Returns each population's logarithms less their greatest. An absent strategy has minus infinity."""
    masked = (xp.where(present, part, -np.inf) for present, part in zip(field.present, logs, strict=True))
    # Written out, a reduction joins the loops around it. XLA would give each a loop of its own.
    return [part - functools.reduce(xp.maximum, part) for part in masked]


def _total(parts: Any) -> Any:
    return functools.reduce(lambda first, second: first + second, parts)


def shares(xp: Any, logs: ByPopulation, field: Field) -> ByPopulation:
    return tuple(weights / _total(weights) for weights in map(xp.exp, _below_the_top(xp, logs, field)))


def imitation_growth(advantage: Any, own: Any, other: Any) -> Any:
    """Each strategy's growth rate per head."""
    for axis in range(advantage.ndim - own.ndim, 0, -1):
        weights = own if axis == 1 else other
        # Written out, it fuses into one loop over the batch. XLA's tiny batched products are far slower.
        advantage = _total(advantage[(slice(None),) * axis + (i,)] * weights[i] for i in range(len(weights)))
    return advantage


def growth(xp: Any, logs: ByPopulation, field: Field) -> ByPopulation:
    """d log share / dt."""
    state, populations = shares(xp, logs, field), range(len(logs))
    if field.formulas:
        # A share that has underflowed is still there, and its payoff still counts.
        seen = [xp.where(field.present[z], xp.maximum(state[z], 1e-300), 0) for z in populations]
        rates = field.formulas.growth(xp, seen, field.numbers)
    else:
        rates = [imitation_growth(field.advantage[z], state[z], state[opponent(z, len(logs))]) for z in populations]
    if field.mutation is not None:
        for z, below in enumerate(_below_the_top(xp, logs, field)):
            log_shares = below - xp.log(_total(xp.exp(below)))
            inflow = xp.exp(xp.log(field.mutation / len(below)) - log_shares)
            rates[z] = rates[z] + xp.where(field.mutation > 0, inflow - field.mutation, 0)
    return tuple(xp.where(field.present[z], rates[z], 0) for z in populations)


def needs_a_step_guard(field: Field) -> bool:
    return field.formulas is not None and may_have_narrow_features(field.formulas)


def is_too_long(xp: Any, before: ByPopulation, after: ByPopulation, step: Any, field: Field) -> Any:
    """Whether a step between these logarithms may have passed over a narrow feature of the formulas."""
    assert field.formulas
    ends = shares(xp, before, field), shares(xp, after, field)
    return may_have_skipped_a_feature(xp, field.formulas, field.numbers, ends, step)
