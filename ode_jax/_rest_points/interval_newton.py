"""Krawczyk's interval Newton operator (Computing 4, 187, 1969): the part of a box in which a rest point can lie.

For equations f on a box X with middle m, and an approximate inverse Y of their Jacobian, every zero in X lies in

    K = m - Y f(m) + (I - Y J(X)) (X - m),

where J(X) bounds the Jacobian over the box. So X has no zero if K misses it, and exactly one if K lies inside it.

The unknowns are the *free* shares: those present, other than each population's commonest, which is its *leader*. Each
is measured in parts of its value at the middle, so that tiny shares keep their digits.
"""

from typing import NamedTuple

import numpy as np

from game_model._checks import Bools, Floats, Ints
from game_model._formulas.rounding import EPSILON

from .._flows.equations import Balance
from .._flows.flow import Flow
from .linear import UNKNOWN, Chart, middle_and_radius, near_inverse, row_sizes, times

_NUMBERS_AT_ONCE = 2**20


class Step(NamedTuple):
    """What one interval Newton step tells of each box."""

    low: Floats
    high: Floats
    """Any rest point in the box lies between these. They may reach beyond it."""
    noise: Floats
    """How far rounding alone leaves each share in doubt."""
    weight: Floats
    """How much of the doubt in the equations is due to each share's range."""
    loose: Bools
    """The shares on which no equation depends, and the leaders that take up their changes."""
    is_unique: Bools
    """Whether exactly one rest point lies in the box or just beside it, for each value of the loose shares."""
    is_tight: Bools
    """Whether only rounding keeps the step from narrowing it further."""
    is_regular: Bools
    """Whether the equations are close to linear throughout, and not singular."""
    is_short_of_equations: Bools
    """Whether there are fewer equations than unknowns, so that rest points cannot be isolated."""


def middle_of(flow: Flow, low: Floats, high: Floats) -> Floats:
    """Returns a state in each box, whose shares add up to 1."""
    widths = flow.totals(high - low)
    return low + (high - low) * np.clip((1 - flow.totals(low)) / np.where(widths > 0, widths, 1), 1e-6, 1)


def steps(flow: Flow, balance: Balance, rows: Ints, low: Floats, high: Floats, noise: Floats) -> tuple[Bools, Step]:
    """Returns which boxes may hold a rest point, and the step for those. ``noise`` is from each one's last step."""
    size = max(_NUMBERS_AT_ONCE // (len(balance.of_jacobian.program.outputs) + noise.shape[1] ** 2), 1)
    with np.errstate(all="ignore"):
        parts = [
            _step(flow, balance, rows[some], _Widened.of(flow, low[some], high[some], noise[some]))
            for some in (slice(first, first + size) for first in range(0, len(noise), size))
        ]
    kept, each = zip(*parts, strict=True)
    return np.concatenate(kept), Step(*map(np.concatenate, zip(*each, strict=True)))


class _Widened(NamedTuple):
    """Boxes with a margin, so that a rest point on a side is inside."""

    low: Floats
    high: Floats
    middle: Floats
    slack: Floats
    """The rounding error of the middle's leaders."""
    is_whole: Bools
    """It tells by strategy whether all values of its population's free shares in the box leave its leader's in the box
    too.
    """

    @classmethod
    def of(cls, flow: Flow, low: Floats, high: Floats, noise: Floats) -> "_Widened":
        middle = middle_of(flow, low, high)
        chart, floor = Chart.at(flow, middle), low / 2
        is_leader, margin = (middle > 0) & ~chart.free, 0.03 * (high - low) + 2 * noise + 8 * EPSILON * high
        low, high = np.maximum(low - margin, floor), np.minimum(high + margin, 1)
        slack = is_leader * EPSILON * flow.totals(1.0 * chart.free)
        least, most = chart.completed(flow, high) - slack, chart.completed(flow, low) + slack
        is_whole = flow.totals(1.0 * (is_leader & (least <= floor))) == 0
        low, high = np.where(is_leader, np.maximum(least, floor), low), np.where(is_leader, np.minimum(most, 1), high)
        return cls(low, high, middle, slack, is_whole)


def _step(flow: Flow, balance: Balance, rows: Ints, boxes: _Widened) -> tuple[Bools, Step]:
    count, chart = rows.size, Chart.at(flow, boxes.middle)
    boxes = boxes._replace(middle=chart.completed(flow, boxes.middle))
    ends = np.vstack([boxes.low, boxes.middle - boxes.slack]), np.vstack([boxes.high, boxes.middle + boxes.slack])
    # The first half of these bounds is over each box, and the second at its middle.
    values = balance.bounds(np.tile(rows, 2), *ends)
    # A box is dropped at once if an equation between two of its strategies is never zero in it.
    first, second = balance.pairs
    must_be_zero = (boxes.high[:, first] > 0) & (boxes.high[:, second] > 0)
    kept = ~(values.is_never_zero[:count, balance.of_pair[first, second]] & must_be_zero).any(axis=1)
    rows, chart, (low, high, middle, _, is_whole) = rows[kept], chart.of(kept), (part[kept] for part in boxes)
    free, over_the_box = chart.free, values.at(np.flatnonzero(kept))
    # An equation is *void* if it holds throughout the box.
    is_void = chart.equations(balance, (over_the_box.low != 0) | (over_the_box.high != 0)) == 0

    # All is in parts of the middle's shares, and each equation is scaled to its largest derivative.
    value, value_error = (
        chart.equations(balance, part) for part in middle_and_radius(values.at(count + np.flatnonzero(kept)))
    )
    jacobian, jacobian_error = middle_and_radius(balance.jacobian_bounds(rows, low, high))
    jacobian_error += 2 * EPSILON * np.abs(jacobian)
    # An equation that no free share moves, and that may be 0, is a tie throughout the box but for rounding.
    can_move = chart.in_logarithms(chart.equations(balance, jacobian_error), np.ones_like(middle), 1).any(axis=2)
    is_void |= ~can_move & np.isfinite(chart.equations(balance, over_the_box.radius))
    jacobian = np.nan_to_num(chart.in_logarithms(chart.equations(balance, jacobian), middle)) * ~is_void[..., None]
    jacobian_error = np.where(
        is_void[..., None], 0, chart.in_logarithms(chart.equations(balance, jacobian_error), middle, 1)
    )
    idle = free & ~(jacobian.any(axis=1) | jacobian_error.any(axis=1))
    scale = row_sizes(jacobian)
    value, jacobian = np.clip(value / scale, -UNKNOWN, UNKNOWN), jacobian / scale[..., None]
    value_error = np.fmin(value_error / scale, UNKNOWN) + 8 * EPSILON * np.abs(value)
    jacobian_error = np.fmin(jacobian_error / scale[..., None], UNKNOWN) + 8 * EPSILON * np.abs(jacobian)
    radius = np.where(free, np.maximum(high - middle, middle - low) / middle, 0)

    # This is the operator K, as a centre and a reach. The reach is partly rounding, and partly the box's own width.
    inverse, is_singular = near_inverse(jacobian, free)
    unit, active = np.eye(free.shape[1]) * free[:, None], free & ~idle
    bend = times(jacobian_error, radius)
    noise = times(np.abs(inverse), value_error) + 2 * EPSILON
    spread = times(np.abs(unit - inverse @ jacobian), radius) + times(np.abs(inverse), bend)
    centre, reach = 1 - times(inverse, value), noise + spread
    new_low = np.where(active, np.fmax(middle * (centre - reach), -1), 0)
    new_high = np.where(active, np.fmin(middle * (centre + reach), 2), np.inf)

    # Where there are more equations than unknowns, a combination of them may be far from zero throughout.
    some = np.flatnonzero(is_singular)
    across = unit[some] - jacobian[some] @ inverse[some]
    doubt = times(np.abs(across), (value_error + bend)[some]) + times(np.abs(across @ jacobian[some]), radius[some])
    is_empty = ((new_low > high) | (new_high < low) | (active & (new_high <= 0))).any(axis=1)
    is_empty[some] |= (np.abs(times(across, value[some])) > doubt).any(axis=1)

    contracts, equations = active & (spread < radius / 2), (free & ~is_void).sum(axis=1)
    is_square = equations == active.sum(axis=1)
    is_unique = is_square & (~active | (is_whole & (new_low > low) & (new_high < high))).all(axis=1)
    # The smear (Kearfott and Novoa, 1990) is how much of each equation's range comes from each share's.
    smear = (np.abs(jacobian) + jacobian_error) * radius[:, None]
    # Where a derivative has no bound, its share's part in the equation's range is a guess, which falls with its width.
    ranges = np.fmin(chart.equations(balance, over_the_box.radius) / scale, UNKNOWN)
    guess = ranges[..., None] / (1 + np.abs(np.log(high - low)))[:, None]
    smear = np.where(jacobian_error >= UNKNOWN, guess, smear)
    weight = (smear / row_sizes(smear)[..., None]).sum(axis=1) * (1 + np.minimum(radius, 1))
    step = Step(
        low=new_low,
        high=new_high,
        noise=np.where(contracts, noise * middle, 0),
        weight=weight,
        loose=idle | ((middle > 0) & ~free & (flow.totals(1.0 * idle) > 0)),
        is_unique=is_unique,
        is_tight=(~active | (spread <= noise)).all(axis=1),
        is_regular=is_square & (contracts | ~active).all(axis=1),
        is_short_of_equations=equations < active.sum(axis=1),
    )
    kept[kept] = ~is_empty
    return kept, Step(*(part[~is_empty] for part in step))
