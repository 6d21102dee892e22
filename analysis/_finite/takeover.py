"""The chance that one mutant takes over its population, while the other populations stay at their corners.

With i mutants, let g(i) be the logarithm of the chance of losing one over that of gaining one, and L(j) the sum of g
from 1 to j. The chance is 1 over the sum of exp L(j), for j from 0 to n - 1 (Karlin and Taylor, 1975).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from game_model._checks import Bools, Floats
from game_model._rules.views import log_total

_ALL_UP_TO = 2**14
_NO_WAY_BACK = -1e30
"""Stands for a g of minus infinity."""
_MOST_EDGES = 2**18

UpAndDown = Callable[[Floats], Floats]
"""From numbers of mutants, the logarithms of the chances of gaining one and of losing one."""
IsRough = Callable[[Floats, Floats], Bools]
"""It tells from the least and the most mutants of some stretches whether a payoff may have a kink or a sharp bend in
each.
"""


class Takeover(NamedTuple):
    log_chance: float
    """It is NaN if the mutants can come to a stop, or swing for ever, without dying out or taking over."""
    is_resolved: bool = True
    """It is False if some stretches were still too long when their number reached its limit."""


def takeover(up_and_down: UpAndDown, is_rough: IsRough, agents: int) -> Takeover:
    """Returns the chance that one mutant takes over a population of so many agents.

    In a large population, g is taken for a parabola over each of many stretches. Those are cut until bounds on the
    payoffs rule out a narrow feature, the parabolas fit, and L is nearly straight wherever it is near its top.
    """
    edges = np.arange(1.0, min(agents, _ALL_UP_TO + 1))
    if agents > _ALL_UP_TO:
        from_an_end = np.geomspace(1, agents - 1, 256)
        edges = np.unique(np.rint([from_an_end, agents - from_an_end, np.linspace(1, agents - 1, 256)]))
    while True:
        up, down = up_and_down(edges)
        if (blocked := np.flatnonzero(up == -np.inf)).size:
            return Takeover(np.nan if (down[: blocked[0] + 1] == -np.inf).any() else -np.inf)
        total, to_cut = _over_stretches(up_and_down, edges, np.maximum(down - up, _NO_WAY_BACK))
        if (long := np.flatnonzero(np.diff(edges) > 1)).size:
            to_cut = np.union1d(to_cut, long[is_rough(edges[long], edges[long + 1])])
        if not to_cut.size or edges.size > _MOST_EDGES:
            return Takeover(-total, is_resolved=not to_cut.size)
        edges = np.union1d(edges, np.rint(np.linspace(edges[to_cut], edges[to_cut + 1], 5)))


def _over_stretches(up_and_down: UpAndDown, edges: Floats, at_edges: Floats) -> tuple[float, np.ndarray]:
    """The logarithm of the sum, and the stretches that are too long."""
    lengths, before, after = np.diff(edges), at_edges[:-1], at_edges[1:]
    bend, long = np.zeros(lengths.size), np.flatnonzero(lengths > 1)
    if long.size:
        up, down = up_and_down(edges[long] + lengths[long] / 2)
        bend[long] = before[long] + after[long] - 2 * np.clip(down - up, _NO_WAY_BACK, -_NO_WAY_BACK)
    change = after - before
    rises = lengths * after - (lengths - 1) * change / 2 - (lengths - 1 / lengths) * bend / 3
    heights = np.cumsum(np.r_[at_edges[0], rises])
    # Within a stretch L follows its chord, less the mean sag of a parabola.
    slopes, sags = np.maximum(np.abs(rises) / lengths, 1e-300), (lengths - 1 / lengths) * change / 12
    tops = np.where(rises > 0, heights[1:], heights[:-1] + rises / lengths)
    sums = tops + np.log(np.expm1(-slopes * lengths) / np.expm1(-slopes)) - np.clip(sags, -1, 1)
    highest = np.maximum(heights[:-1], heights[1:]) + 2 * np.abs(sags)
    is_too_long = (highest > max(heights.max(), 0) - 40) & (np.abs(sags) > 1e-8)
    is_too_long |= lengths * np.abs(bend) > 1e-4 + 1e-14 * lengths * np.abs(after)
    return float(log_total(np.r_[0, heights[0], sums], axis=0)), np.flatnonzero(is_too_long & (lengths > 1))
