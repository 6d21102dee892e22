"""The critical value of the ODE, which is the limit of well-mixed populations as N grows."""

import math
from dataclasses import replace

import numpy as np

from game_model._checks import Floats
from game_model._host.threads import in_threads
from ode_jax._pieces import Basins, run_block

from .._sweeps.sweep import study_of
from .question import Question
from .search import VALUES

_ZOOMS_FROM_ONE_START, _ZOOMS_FROM_MANY = 6, 2
"""Each narrows the range by a factor of 31.

A basin's size from a grid of starts is too rough to repay more than two.
"""


def limit_of(question: Question, point: int) -> float:
    """Returns it at one grid point of the other parameters. It is NaN unless the ODE crosses the level just once."""
    sized = question.sizes[0]
    if not getattr(sized.study.ensemble, "tends_to_the_ode", False) or sized.model.for_the_ode.why_no_ode:
        return math.nan
    low, high = question.ends
    for zoom in range(_ZOOMS_FROM_MANY if sized.options.start is None else _ZOOMS_FROM_ONE_START):
        values = np.unique(np.linspace(low, high, VALUES))
        gaps = _response(question, point, values) - question.level.height
        changes = np.flatnonzero(np.diff(gaps > 0))
        if not changes.size or (changes.size > 1 and not zoom):
            return math.nan
        low, high = values[changes[0]], values[changes[-1] + 1]
        before, after = gaps[changes[0]], gaps[changes[-1] + 1]
    return float(low + (high - low) * before / (before - after))


def _response(question: Question, point: int, values: Floats) -> Floats:
    sized = question.sizes[0]
    options = replace(sized.options, ode=True, time_scale="mcs")
    ode = study_of(question.model_at(sized, point, values), options).maps[0]
    basins = Basins.joined(list(in_threads(lambda block, _: run_block(block), ode.blocks(ode.table), options.threads)))
    return question.response.in_the_ode(basins, values.size, ode.table.width)
