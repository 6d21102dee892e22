"""All rest points in some boxes of shares, by bisection and Krawczyk's interval Newton step.

A box is dropped only where bounds show that it holds no rest point. One is *enclosed* only where the step maps its box
into itself, which proves that there is exactly one (Krawczyk, Computing 4, 187, 1969). Wide boxes are cut in the
logarithms of the shares, so a rest point at 1e-200 is as easy as one at 0.5. Whatever is neither is left open.
"""

from typing import NamedTuple

import numpy as np

from game_model._checks import Bools, Floats, Ints

from .._algebra.constants import EPSILON
from .._flows.equations import LEAST_SHARE, Balance
from .._flows.flow import Flow
from .linear import UNKNOWN, Chart, middle_and_radius, near_inverse, row_sizes, times

_MOST_ROUNDS = 300
_COST_OF_A_ROUND = 50_000
_CUT = 0.4871
"""Not a half, since rest points like round numbers."""
_NARROWEST = 1e-13
_MOST_ON_A_SET, _MOST_AT_A_TIME = 128, 8192
"""Parts of one box. The first is where there are too few equations for rest points to be isolated."""
_NUMBERS_AT_ONCE = 2**20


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


class _Step(NamedTuple):
    """What one interval Newton step tells of each box."""

    low: Floats
    high: Floats
    noise: Floats
    """How far rounding alone leaves each share in doubt."""
    weight: Floats
    """How much of the doubt in the equations is due to each share's range."""
    loose: Bools
    is_unique: Bools
    is_tight: Bools
    is_regular: Bools
    is_short_of_equations: Bools


def middle_of(flow: Flow, low: Floats, high: Floats) -> Floats:
    """A state in each box."""
    widths = flow.totals(high - low)
    return low + (high - low) * np.clip((1 - flow.totals(low)) / np.where(widths > 0, widths, 1), 1e-6, 1)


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
        kept, step = _steps(flow, balance, boxes, noise)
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


def _steps(flow: Flow, balance: Balance, boxes: Boxes, noise: Floats) -> tuple[Bools, _Step]:
    size = max(_NUMBERS_AT_ONCE // (len(balance.of_slopes.program.outputs) + noise.shape[1] ** 2), 1)
    with np.errstate(all="ignore"):
        parts = [
            _step(flow, balance, boxes.at(slice(first, first + size)), noise[first : first + size])
            for first in range(0, len(noise), size)
        ]
    kept, steps = zip(*parts, strict=True)
    return np.concatenate(kept), _Step(*map(np.concatenate, zip(*steps, strict=True)))


def _step(flow: Flow, balance: Balance, boxes: Boxes, noise: Floats) -> tuple[Bools, _Step]:
    """Which boxes may hold a rest point, and the step for those."""
    rows, count = boxes.rows, boxes.rows.size
    middle = middle_of(flow, boxes.low, boxes.high)
    chart = Chart.at(flow, middle)
    middle, is_leader = chart.completed(flow, middle), (middle > 0) & ~chart.free
    # The box is widened a little, so that a rest point on its side is inside it.
    margin = 0.03 * (boxes.high - boxes.low) + 2 * noise + 8 * EPSILON * boxes.high
    low, high = np.maximum(boxes.low - margin, boxes.low / 2), np.minimum(boxes.high + margin, 1)
    slack = is_leader * EPSILON * (flow.totals(1.0 * chart.free))
    least, most = chart.completed(flow, high) - slack, chart.completed(flow, low) + slack
    is_whole = flow.totals(1.0 * (is_leader & (least <= boxes.low / 2))) == 0
    low = np.where(is_leader, np.maximum(least, boxes.low / 2), low)
    high = np.where(is_leader, np.minimum(most, 1), high)

    values = balance.bounds(np.tile(rows, 2), np.vstack([low, middle - slack]), np.vstack([high, middle + slack]))
    first, second = balance.pairs
    must_be_zero = (high[:, first] > 0) & (high[:, second] > 0)
    kept = ~(values.is_never_zero[:count, balance.of_pair[first, second]] & must_be_zero).any(axis=1)
    rows, low, high, middle, is_whole, chart = (
        rows[kept],
        low[kept],
        high[kept],
        middle[kept],
        is_whole[kept],
        chart.of(kept),
    )
    free, over_the_box = chart.free, values.at(np.flatnonzero(kept))
    is_void = chart.equations(balance, (over_the_box.low != 0) | (over_the_box.high != 0)) == 0

    # All is in parts of the middle's shares, and each equation is scaled to its largest slope.
    value, value_error = (
        chart.equations(balance, part) for part in middle_and_radius(values.at(count + np.flatnonzero(kept)))
    )
    slope, slope_error = middle_and_radius(balance.bounds_on_slopes(rows, low, high))
    slope_error += 2 * EPSILON * np.abs(slope)
    slope = np.nan_to_num(chart.in_logarithms(chart.equations(balance, slope), middle)) * ~is_void[..., None]
    slope_error = np.where(is_void[..., None], 0, chart.in_logarithms(chart.equations(balance, slope_error), middle, 1))
    idle = free & ~(slope.any(axis=1) | slope_error.any(axis=1))
    scale = row_sizes(slope)
    value, slope = np.clip(value / scale, -UNKNOWN, UNKNOWN), slope / scale[..., None]
    value_error = np.fmin(value_error / scale, UNKNOWN) + 8 * EPSILON * np.abs(value)
    slope_error = np.fmin(slope_error / scale[..., None], UNKNOWN) + 8 * EPSILON * np.abs(slope)
    radius = np.where(free, np.maximum(high - middle, middle - low) / middle, 0)

    inverse, is_singular = near_inverse(slope, free)
    unit, active = np.eye(free.shape[1]) * free[:, None], free & ~idle
    bend = times(slope_error, radius)
    noise = times(np.abs(inverse), value_error) + 2 * EPSILON
    spread = times(np.abs(unit - inverse @ slope), radius) + times(np.abs(inverse), bend)
    centre, reach = 1 - times(inverse, value), noise + spread
    new_low = np.where(active, np.fmax(middle * (centre - reach), -1), 0)
    new_high = np.where(active, np.fmin(middle * (centre + reach), 2), np.inf)

    # Where there are more equations than unknowns, a combination of them may be far from zero throughout.
    some = np.flatnonzero(is_singular)
    across = unit[some] - slope[some] @ inverse[some]
    doubt = times(np.abs(across), (value_error + bend)[some]) + times(np.abs(across @ slope[some]), radius[some])
    is_empty = ((new_low > high) | (new_high < low) | (active & (new_high <= 0))).any(axis=1)
    is_empty[some] |= (np.abs(times(across, value[some])) > doubt).any(axis=1)

    contracts, equations = active & (spread < radius / 2), (free & ~is_void).sum(axis=1)
    is_square = equations == active.sum(axis=1)
    is_unique = is_square & (~active | (is_whole & (new_low > low) & (new_high < high))).all(axis=1)
    smear = (np.abs(slope) + slope_error) * radius[:, None]
    # Where a slope has no bound, its share's part in the equation's range is a guess, which falls with its width.
    ranges = np.fmin(chart.equations(balance, over_the_box.radius) / scale, UNKNOWN)
    guess = ranges[..., None] / (1 + np.abs(np.log(high - low)))[:, None]
    smear = np.where(slope_error >= UNKNOWN, guess, smear)
    weight = (smear / row_sizes(smear)[..., None]).sum(axis=1) * (1 + np.minimum(radius, 1))
    step = _Step(
        new_low,
        new_high,
        np.where(contracts, noise * middle, 0),
        weight,
        idle | ((middle > 0) & ~free & (flow.totals(1.0 * idle) > 0)),
        is_unique,
        (~active | (spread <= noise)).all(axis=1),
        is_square & (contracts | ~active).all(axis=1),
        equations < active.sum(axis=1),
    )
    kept[kept] = ~is_empty
    return kept, _Step(*(part[~is_empty] for part in step))
