"""Finds all rest points in some boxes of shares, by branch and prune with Krawczyk's interval Newton operator.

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
from .interval_newton import Step, steps

_MOST_ROUNDS = 300
_COST_OF_A_ROUND = 50_000
"""Work is counted in instructions evaluated at one box. NumPy's overhead in a round is worth about so many."""
_CUT = 0.4871
"""A box is cut at this part of its width. It is not a half, since rest points often lie at round numbers."""
_NARROWEST = 1e-13
_SHRUNK = 0.4
"""A box that a step has narrowed to this part of its width gets another step before it is cut."""
_MOST_ON_A_SET, _MOST_AT_A_TIME = 128, 8192
"""One box may have so many parts at a time. The first limit holds where rest points cannot be isolated."""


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
    """Nothing is known of these."""
    work: int
    """The work that was spent, in instructions evaluated at one box."""


def cost_of_a_box(balance: Balance, strategies: int) -> int:
    return 2 * len(balance.of_values.program) + len(balance.of_jacobian.program) + 8 * strategies**2


def enclose(flow: Flow, balance: Balance, boxes: Boxes, most_boxes: float, most_work: float) -> Findings:
    """Returns what is found in the boxes.

    What is left of a given box stays open once ``most_boxes`` parts of it have been tried, or the work is spent.
    """
    count, size = boxes.low.shape
    points, slabs, left_open = [boxes.at(slice(0))], [boxes.at(slice(0))], list[Boxes]()
    loose, work = [np.zeros((0, size), bool)], 0
    # These two are by live box, and the next two by given box.
    noise, is_proved = np.zeros((count, size)), np.zeros(count, bool)
    dimension = (boxes.high > 0).sum(axis=1) - len(flow.n_strategies)
    most_parts, parts_tried = np.minimum(_MOST_AT_A_TIME, _MOST_ON_A_SET * 4**dimension), np.zeros(count)
    for _ in range(_MOST_ROUNDS):
        boxes, kept = _on_the_simplex(flow, boxes)
        parts = np.bincount(boxes.origins, kept, count)
        parts_tried += parts
        is_given_up = kept & ((parts > most_parts) | (parts_tried > most_boxes))[boxes.origins] & ~is_proved
        left_open.append(boxes.at(is_given_up))
        kept &= ~is_given_up
        boxes, noise, is_proved = boxes.at(kept), noise[kept], is_proved[kept]
        cost = boxes.rows.size * cost_of_a_box(balance, size)
        if not cost or work + cost > most_work:
            break
        work += cost + _COST_OF_A_ROUND

        kept, step = steps(flow, balance, boxes.rows, boxes.low, boxes.high, noise)
        boxes, is_proved = boxes.at(kept), is_proved[kept] | step.is_unique
        most_parts[boxes.origins[step.is_short_of_equations]] = _MOST_ON_A_SET
        old_widths, boxes = boxes.high - boxes.low, _narrowed(boxes, step, is_proved)
        widths = boxes.high - boxes.low
        is_cuttable = (widths > np.maximum(_NARROWEST * boxes.high, 4 * step.noise)) & (step.weight > 0)
        has_shrunk = widths < _SHRUNK * old_widths
        is_stuck = ~is_cuttable.any(axis=1) & ~has_shrunk.any(axis=1)
        is_done, is_slab = is_proved & (step.is_tight | is_stuck), step.loose.any(axis=1)
        # A simple zero within rounding of an edge is the edge's own rest point.
        is_on_an_edge = step.is_regular & ((step.low <= 0) & (step.noise > 0)).any(axis=1)
        points.append(boxes.at(is_done & ~is_slab))
        slabs.append(boxes.at(is_done & is_slab))
        loose.append(step.loose[is_done & is_slab])
        left_open.append(boxes.at(is_stuck & ~is_proved & ~is_on_an_edge))

        # Each box that is left is cut along the share that causes most doubt, unless that one is shrinking anyway.
        weight = np.where(is_cuttable, step.weight, 0)
        along = weight.argmax(axis=1)
        is_live = ~is_done & ~is_stuck & (boxes.low <= boxes.high).all(axis=1)
        is_cut = is_live & ~is_proved & weight.any(axis=1) & ~has_shrunk[np.arange(along.size), along]
        boxes, parents = _bisected(boxes, np.flatnonzero(is_live & ~is_cut), np.flatnonzero(is_cut), along)
        noise, is_proved = step.noise[parents], is_proved[parents]
    left_open.append(boxes)

    def trimmed(parts: list[Boxes]) -> tuple[Boxes, Bools]:
        joined, kept = _on_the_simplex(flow, Boxes.joined(parts))
        return joined.at(kept), kept

    all_slabs, is_a_slab = trimmed(slabs)
    return Findings(trimmed(points)[0], all_slabs, np.vstack(loose)[is_a_slab], trimmed(left_open)[0], work)


def _narrowed(boxes: Boxes, step: Step, is_proved: Bools) -> Boxes:
    """Returns each box cut down to its step's. A rest point that was proved may lie just outside, and is followed."""
    is_no_wider = step.high - step.low < 1.2 * (boxes.high - boxes.low + 4 * step.noise)
    follows = is_proved[:, None] & (step.low > 0) & is_no_wider
    return boxes._replace(
        low=np.where(follows, step.low, np.maximum(boxes.low, step.low)),
        high=np.where(follows, step.high, np.minimum(boxes.high, step.high)),
    )


def _bisected(boxes: Boxes, whole: Ints, cut: Ints, along: Ints) -> tuple[Boxes, Ints]:
    """Returns the ``whole`` boxes and both halves of the ``cut`` ones, with the box that each comes from."""
    parents, share = np.concatenate([whole, cut, cut]), along[cut]
    lower_halves, upper_halves = np.split(np.arange(whole.size, parents.size), 2)
    at = _cut_at(boxes.low[cut, share], boxes.high[cut, share])
    boxes = boxes.at(parents)
    boxes.high[lower_halves, share] = boxes.low[upper_halves, share] = at
    return boxes, parents


def _cut_at(low: Floats, high: Floats) -> Floats:
    """Returns where to cut: near the geometric mean of a range that spans several octaves, and else near its middle."""
    geometric = np.sqrt(np.maximum(low, np.maximum(high**3 / 4, 0.9 * LEAST_SHARE))) * np.sqrt(high) * (2 * _CUT)
    return np.where(
        high > 8 * np.maximum(low, LEAST_SHARE),
        geometric,
        np.where(low > 0, low + _CUT * (high - low), 0.9 * LEAST_SHARE),
    )


def _on_the_simplex(flow: Flow, boxes: Boxes) -> tuple[Boxes, Bools]:
    """Returns the boxes without the parts in which shares cannot add up to 1, and which have anything left."""
    low, high, slack = boxes.low, boxes.high, EPSILON * max(flow.n_strategies)
    present = high > 0
    low, high = (
        np.maximum(low, 1 - (flow.totals(high) - high) - slack) * present,
        np.minimum(high, 1 - (flow.totals(low) - low) + slack),
    )
    return boxes._replace(low=low, high=high), ((low <= high) & (~present | (high >= LEAST_SHARE))).all(axis=1)
