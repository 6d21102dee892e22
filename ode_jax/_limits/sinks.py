"""Sinks inside the simplices: finding them, and knowing that a trajectory will reach one without following it there.

A weakly damped spiral takes as many revolutions as one over the mutation rate. Three arguments cut that short:

- A 2 x 2 game with mutation has no cycle, under any rule: divided by x (1 - x) y (1 - y), its flow shrinks areas
  everywhere (the Bendixson-Dulac theorem). If it has one rest point, every start ends there.
- Under the paper's rule with mutation, in a game that is zero-sum up to scale, the relative entropy to the rest
  point is a Lyapunov function: it falls along every trajectory.
- Around any sink is a ball in which the linear terms outweigh the rest.
"""

from dataclasses import replace

import numpy as np

from game_model._checks import Bools, Floats, Ints

from .._flows.of_tables import TableFlow
from .._rest_points import complex_step, newton
from .endings import distinct

_DECAY = 1e-11
"""An eigenvalue nearer than this to the imaginary axis is not known to be stable."""
_SAMPLED_DIRECTIONS = 64
_LEAST_RADIUS, _GREATEST_RADIUS = 1e-9, 0.05
_LOGITS = np.sinh(np.linspace(-7.2, 7.2, 2000))
"""Fixed points are looked for between these, which reach shares of 1e-290."""
_HALVINGS = 60
_STAGES_OF_MUTATION = 60


def _among_the_present(flow: TableFlow, rows: Ints, shares: Floats, present: Bools) -> tuple[Floats, Bools]:
    """Returns the Jacobians in the shares that are present and not the commonest, and which those shares are.

    Every other share gets an eigenvalue of -1, so that it plays no part.
    """
    moving = present & (flow.leaders(shares) != np.arange(shares.shape[1]))
    whole = complex_step.against_the_leaders(flow, rows, shares)
    return np.where(moving[:, None] & moving[..., None], whole, -np.eye(shares.shape[1])), moving


def sinks_near(flow: TableFlow, rows: Ints, guess: Floats, present: Bools, digits: int) -> Floats:
    """Returns the sink among the ``present`` strategies that Newton's method finds from each guess, or NaN.

    Guesses that are equal to so many digits are solved once.
    """
    guess = guess.round(digits)
    first, number = distinct(rows, np.hstack([guess, present]))
    rows, guess, present = rows[first], guess[first] * present[first], present[first]
    # Mutation keeps a strategy that was rounded away at about its inflow over its decay.
    mutation = flow.mutation[rows, None]
    rare = (
        mutation
        / flow.by_strategy(np.array(flow.n_strategies))
        / np.maximum(mutation - flow.imitation(rows, guess), 1e-300)
    )
    found = newton.rest_near(flow, rows, np.where(guess > 0, guess, np.minimum(rare, 10.0**-digits)))
    real = np.flatnonzero(np.isfinite(found[:, 0]))
    jacobians, _ = _among_the_present(flow, rows[real], found[real], present[real])
    found[real[np.linalg.eigvals(jacobians).real.max(axis=1) >= -_DECAY]] = np.nan
    return found[number]


def time_to_capture(flow: TableFlow, rows: Ints, shares: Floats, sinks: Floats, present: Bools) -> Floats:
    """Returns the time that the slowest decay needs to bring each state into the ball around its sink.

    In that ball, the distance in the eigenvectors' coordinates can only fall. So 0 means that it is captured.
    """
    time, known = np.full(len(rows), np.inf), np.flatnonzero(np.isfinite(sinks[:, 0]))
    if not known.size:
        return time
    sinks = sinks[known].round(10)
    first, number = distinct(rows[known], np.hstack([sinks, present[known]]))
    rows, centre = rows[known[first]], sinks[first]
    jacobians, moving = _among_the_present(flow, rows, centre, present[known[first]])
    eigenvalues, vectors = np.linalg.eig(jacobians)
    inverse, leading = np.linalg.pinv(vectors) * moving[:, None], flow.leaders(centre) == np.arange(centre.shape[1])

    def length(offsets: Floats, which: Ints | slice = slice(None)) -> Floats:
        return np.linalg.norm((inverse[which] * offsets[..., None, :]).sum(axis=-1), axis=-1)

    # The nonlinear terms are at most `bending` times the squared distance. Sampled directions give that to a factor.
    random, bending, near = np.random.default_rng(0), np.zeros(len(first)), 1e-3
    at_rest = flow.velocity(rows, centre)
    for mixture in random.normal(size=(_SAMPLED_DIRECTIONS, centre.shape[1], 2)) @ [1, 1j]:
        offset = (vectors * mixture).sum(axis=-1).real * moving
        offset *= near / np.maximum(length(offset), 1e-300)[:, None]
        offset -= leading * flow.totals(offset)
        even = flow.velocity(rows, centre + np.stack([offset, -offset])).mean(axis=0) - at_rest
        bending = np.maximum(bending, length(even) / near**2)
    decay = np.maximum(-eigenvalues.real.max(axis=1), _DECAY)
    radius = np.clip(decay / (2 * bending + 1e-300), _LEAST_RADIUS, _GREATEST_RADIUS)
    time[known] = np.log(np.maximum(length(shares[known] - sinks, number) / radius[number], 1)) / decay[number]
    return time


def global_sinks(flow: TableFlow) -> Floats:
    """Returns the sink [point, strategy] that every start reaches, where a theorem above shows one, and else NaN."""
    sinks = np.full((len(flow.speed), sum(flow.n_strategies)), np.nan)
    rows = np.flatnonzero(flow.mutation > 0)
    if rows.size and flow.n_strategies == (2, 2):
        sinks[rows] = _only_rest_point(flow.at(rows))
    elif rows.size and flow.linear and (rows := rows[_zero_sum(flow.at(rows))]).size:
        sinks[rows] = _followed_from_the_centre(flow.at(rows))
    return sinks


def _only_rest_point(flow: TableFlow) -> Floats:
    """Returns the rest point of a 2 x 2 game with mutation, or NaN if there are several.

    At rest, each population's shares follow from the other's. So rest points are the fixed points of one map.
    """

    def at_rest(z: int, other: Floats) -> Floats:
        # The root of x (1 - x) g + mutation (1/2 - x), with g the first strategy's growth when it is rare.
        table, mutation = flow.tables[z][:, 0, 1], flow.mutation
        g = (
            (table * other).sum(axis=-1)
            if flow.linear
            else ((table * other[..., None]).sum(axis=-2) * other).sum(axis=-1)
        )
        lesser = mutation / (np.abs(g) + mutation + np.hypot(g, mutation))
        return np.where(g[..., None] < 0, np.stack([lesser, 1 - lesser], -1), np.stack([1 - lesser, lesser], -1))

    def from_logit(logit: Floats) -> Floats:
        return 1 / (1 + np.exp(np.stack([-logit, logit], axis=-1)))

    def rises(logit: Floats) -> Bools:
        back = at_rest(0, at_rest(1, from_logit(logit)))
        return np.log(back[..., 0] / back[..., 1]) > logit

    rising = rises(_LOGITS[:, None])
    crossing = rising[1:] != rising[:-1]
    low, high = _LOGITS[crossing.argmax(axis=0)], _LOGITS[crossing.argmax(axis=0) + 1]
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        low, high = np.where(rises(middle), [middle, high], [low, middle])
    x = from_logit(low)
    # Where mutation is weak, the map is too steep to give y from x. Newton's method then takes it from the middle.
    y = (at_rest(1, x) + at_rest(1, from_logit(high))) / 2
    found = newton.rest_near(flow, np.arange(len(x)), np.hstack([x, y]))
    return np.where((crossing.sum(axis=0) == 1)[:, None], found, np.nan)


def _zero_sum(flow: TableFlow) -> Bools:
    """Tells whether the game is zero-sum, up to a positive factor and to terms that depend on one strategy alone."""
    one, two = (table[:, :, 0] - table[:, :, 0, :1] for table in flow.tables)
    one, two = one.reshape(len(one), -1), two.swapaxes(1, 2).reshape(len(two), -1)
    size_1, size_2 = (np.abs(part).max(axis=1, keepdims=True) for part in (one, two))
    return (np.abs(one * size_2 + two * size_1) <= 1e-14 * size_1 * size_2).all(axis=1)


def _followed_from_the_centre(flow: TableFlow) -> Floats:
    """Returns the one rest point, by continuation as mutation falls from overwhelming to its value."""
    shares = np.tile(1 / np.repeat(flow.n_strategies, flow.n_strategies), (len(flow.speed), 1))
    for part in np.linspace(0, 1, _STAGES_OF_MUTATION):
        mutation = 10 ** (1 - part) * flow.mutation**part
        shares = newton.rest_near(replace(flow, mutation=mutation), np.arange(len(shares)), shares)
    return shares
