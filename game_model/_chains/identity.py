"""How a checkpoint recognises a model: by its record, and by digests of what is too long for that."""

from typing import Any

import numpy as np

from .._checks import digest
from .._model.model import Model
from .._rules.function import FunctionRule
from .._structures.structures import Spatial
from .single.moves import points_per_block
from .single.tabulated import coefficients

_SAMPLED_PAYOFFS = 33
_AGENTS_FOR_THE_RANGE = 64
"""Stored checkpoints hold digests that were made with these two numbers, so neither may change."""


def identity_of(model: Model) -> dict[str, Any]:
    """Returns values that are equal for two models just when they give the same chain."""
    record = model.record
    return {
        "parameters": model.grid.digests(),
        "payoffs": (model.payoffs if model.payoffs.are_of_groups else model.game._payoffs).digest(),
        "strategies": record.strategies,
        "rule": record.rule_word if record.rule.is_known_by_its_word else record.rule_word + _digest_of_chances(model),
        **record.structure.identity(),
    }


def _digest_of_chances(model: Model) -> str:
    """A rule that is a Python function is recognised by the chances that it gives."""
    if model.structure.matching == "single":
        blocks = model.blocks(points_per_block(model))
        return digest(*(coefficients(model, points).astype(np.float32) for points in blocks))
    assert isinstance(model.rule, FunctionRule)
    ends = model.extremes(np.arange(model.grid.size), (_AGENTS_FOR_THE_RANGE,) * len(model.n_strategies))
    if isinstance(model.structure, Spatial):
        ends = np.multiply.outer(ends, [1, model.structure.games_range(model.payoffs.are_of_groups)[1]])
    payoffs = np.linspace(ends.min(), ends.max(), _SAMPLED_PAYOFFS)
    return digest(model.rule.at_payoffs(*np.meshgrid(payoffs, payoffs)).astype(np.float32))
