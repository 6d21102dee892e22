"""All rest points in some boxes of shares, by bisection and Krawczyk's interval Newton step.

A box is dropped only where bounds show that it holds no rest point. One is *enclosed* only where the step maps its box
into itself, which proves that there is exactly one (Krawczyk, Computing 4, 187, 1969). Wide boxes are cut in the
logarithms of the shares, so a rest point at 1e-200 is as easy as one at 0.5. Whatever is neither is left open.
"""

from typing import NamedTuple

import numpy as np

from game_model._checks import Bools, Floats, Ints
from game_model._formulas.rounding import EPSILON

from .._flows.equations import LEAST_SHARE, Balance
from .._flows.flow import Flow
from .interval_newton import steps

_MOST_ROUNDS = 300
_COST_OF_A_ROUND = 50_000
_CUT = 0.4871
"""Not a half, since rest points like round numbers."""
_NARROWEST = 1e-13
_MOST_ON_A_SET, _MOST_AT_A_TIME = 128, 8192
"""Parts of one box. The first is where there are too few equations for rest points to be isolated."""


class Boxes(NamedTuple):
    """A box's strategies are those with a ``high`` above 0. Each is present, even if its ``low`` is 0."""

    origins: Ints
    """The number of the box that it was cut from, among those given."""
    rows: Ints
    low: Floats
    high: Floats

    def at(self, which: np.ndarray | slice) -> "Boxes":
        return Boxes._make([part[which] for part in self])

    @classmethod
    def joined(cls, parts: list["Boxes"]) -> "Boxes":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


class Findings(NamedTuple):
    points: Boxes
    """Each holds exactly one rest point. Two may hold the same."""
    slabs: Boxes
    """Each holds one rest point for every value of the shares on which no equation depends."""
    loose: Bools
    """For each slab, those shares, and the leaders that take up their changes."""
    open: Boxes
    work: int
    """In steps of a program at one box."""


def cost_of_a_box(balance: Balance, strategies: int) -> int:
    return 2 * len(balance.of_values.program) + len(balance.of_slopes.program) + 8 * strategies**2


def enclose(flow: Flow, balance: Balance, boxes: Boxes, most_boxes: float, most_work: float) -> Findings:
    """What is left of a given box stays open once ``most_boxes`` parts of it have been tried, or the work is spent."""
    count, size = boxes.low.shape
    found: tuple[list[Boxes], ...] = [boxes.at(slice(0))], [boxes.at(slice(0))], []
    noise, proved, work = np.zeros((count, size)), np.zeros(count, bool), 0
    freedom = (boxes.high > 0).sum(axis=1) - len(flow.sizes)
    limits, tried = np.minimum(_MOST_AT_A_TIME, _MOST_ON_A_SET * 4**freedom), np.zeros(count)
    loose = [np.zeros((0, size), bool)]
    for _ in range(_MOST_ROUNDS):
        boxes, kept = _on_the_simplex(flow, boxes)
        tried += (live := np.bincount(boxes.origins, kept, count))
        crowded = kept & ((live > limits) | (tried > most_boxes))[boxes.origins] & ~proved
        found[2].append(boxes.at(crowded))
        boxes, noise, proved = boxes.at(kept & ~crowded), noise[kept & ~crowded], proved[kept & ~crowded]
        cost = boxes.rows.size * cost_of_a_box(balance, size)
        if not cost or work + cost > most_work:
            break
        work += cost + _COST_OF_A_ROUND
        kept, step = steps(flow, balance, boxes.rows, boxes.low, boxes.high, noise)
        boxes, proved = boxes.at(kept), proved[kept] | step.is_unique
        limits[boxes.origins[step.is_short_of_equations]] = _MOST_ON_A_SET

        # The rest point that was proved may lie just outside the box, and is followed there.
        follows = (
            proved[:, None] & (step.low > 0) & (step.high - step.low < 1.2 * (boxes.high - boxes.low + 4 * step.noise))
        )
        low = np.where(follows, step.low, np.maximum(boxes.low, step.low))
        high = np.where(follows, step.high, np.minimum(boxes.high, step.high))
        is_cuttable = (high - low > np.maximum(_NARROWEST * high, 4 * step.noise)) & (step.weight > 0)
        has_shrunk = is_cuttable & (high - low < 0.4 * (boxes.high - boxes.low))
        is_stuck = ~is_cuttable.any(axis=1) & ~(high - low < 0.4 * (boxes.high - boxes.low)).any(axis=1)
        boxes = boxes._replace(low=low, high=high)
        is_done, is_slab = proved & (step.is_tight | is_stuck), step.loose.any(axis=1)
        # A simple zero within rounding of an edge is the edge's own rest point.
        is_on_an_edge = step.is_regular & ((step.low <= 0) & (step.noise > 0)).any(axis=1)
        ended = is_done & ~is_slab, is_done & is_slab, is_stuck & ~proved & ~is_on_an_edge
        for parts, which in zip(found, ended, strict=True):
            parts.append(boxes.at(which))
        loose.append(step.loose[ended[1]])

        weight = np.where(is_cuttable, step.weight, 0)
        widest = weight.argmax(axis=1)
        is_live = ~is_done & ~is_stuck & (low <= high).all(axis=1)
        is_cut = is_live & ~proved & weight.any(axis=1) & ~has_shrunk[np.arange(widest.size), widest]
        whole, cut = np.flatnonzero(is_live & ~is_cut), np.flatnonzero(is_cut)
        order = np.concatenate([whole, cut, cut])
        boxes, noise, proved = boxes.at(order), step.noise[order], proved[order]
        lower, upper = np.split(np.arange(whole.size, order.size), 2)
        at = _cut_at(low[cut, widest[cut]], high[cut, widest[cut]])
        boxes.high[lower, widest[cut]] = boxes.low[upper, widest[cut]] = at
    found[2].append(boxes)
    (points, are_points), (slabs, are_slabs), (left, are_left) = (
        _on_the_simplex(flow, Boxes.joined(parts)) for parts in found
    )
    return Findings(points.at(are_points), slabs.at(are_slabs), np.vstack(loose)[are_slabs], left.at(are_left), work)


def _cut_at(low: Floats, high: Floats) -> Floats:
    """Near 0 the exponent is halved, and near 1 the complement's will be, once its strategy no longer leads."""
    geometric = np.sqrt(np.maximum(low, np.maximum(high**3 / 4, 0.9 * LEAST_SHARE))) * np.sqrt(high) * (2 * _CUT)
    return np.where(
        high > 8 * np.maximum(low, LEAST_SHARE),
        geometric,
        np.where(low > 0, low + _CUT * (high - low), 0.9 * LEAST_SHARE),
    )


def _on_the_simplex(flow: Flow, boxes: Boxes) -> tuple[Boxes, Bools]:
    """Without the parts in which shares cannot add up to 1; and which boxes have anything left."""
    low, high, slack = boxes.low, boxes.high, EPSILON * max(flow.sizes)
    present = high > 0
    low, high = (
        np.maximum(low, 1 - (flow.totals(high) - high) - slack) * present,
        np.minimum(high, 1 - (flow.totals(low) - low) + slack),
    )
    return boxes._replace(low=low, high=high), ((low <= high) & (~present | (high >= LEAST_SHARE))).all(axis=1)
