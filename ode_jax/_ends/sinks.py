"""Sinks inside the simplices: finding them, and knowing that a trajectory will reach one without following it there.

A weakly damped spiral takes as many laps as one over the mutation rate. Three arguments cut that short:

- A 2 x 2 game with mutation has no cycle, under any rule: divided by x (1 - x) y (1 - y), its flow shrinks areas
  everywhere (Dulac). If it has one rest point, every start ends there.
- Under the paper's rule with mutation, in a game that is zero-sum up to scale, the relative entropy to the rest
  point falls along every trajectory.
- Around any sink is a ball in which the linear terms outweigh the rest.
"""

import numpy as np

from game_model._checks import Bools, Floats, Ints

from .._flows.of_tables import Equations

_DECAY = 1e-11
"""An eigenvalue nearer than this to the imaginary axis is not known to be stable."""


def distinct(rows: Ints, values: Floats) -> tuple[Ints, Ints]:
    """The first place of each different (row, values), and each place's number among those."""
    mixed = np.ascontiguousarray(values + 0.0).view(np.uint64)
    key = rows.astype(np.uint64)
    for column in mixed.T:
        key = (key ^ key >> np.uint64(31)) * np.uint64(0x9E3779B97F4A7C15) + column
    return np.unique(key, return_index=True, return_inverse=True)[1:]


def _jacobians(equations: Equations, shares: Floats, present: Bools) -> Floats:
    """[point, row, column], by a complex step. An absent strategy is given an eigenvalue of -1."""
    unit = np.eye(shares.shape[1])
    jacobians = equations.velocity(shares + 1e-100j * unit[:, None]).imag.transpose(1, 2, 0) * 1e100
    return np.where(present[:, :, None], jacobians, -unit)


def rest_points_near(equations: Equations, guess: Floats, present: Bools) -> Floats:
    """By Newton's method. NaN where it finds none."""
    shares = guess * present
    with np.errstate(all="ignore"):
        for _ in range(12):
            jacobians = _jacobians(equations, shares, present)
            solvable = np.abs(np.linalg.det(jacobians)) > 0
            jacobians[~solvable] = np.eye(shares.shape[1])
            step = np.linalg.solve(jacobians, (equations.velocity(shares) * present)[..., None])[..., 0]
            shares = np.clip(shares - step, 0, 1)
        return np.where((solvable & (np.abs(step).max(axis=1) < 1e-8))[:, None], shares, np.nan)


def sinks_near(equations: Equations, rows: Ints, guess: Floats, present: Bools, digits: int) -> Floats:
    """The sink, among the ``present`` strategies, that Newton's method finds from each guess. Otherwise NaN.

    Guesses that are equal to so many digits are solved once.
    """
    guess = guess.round(digits)
    first, number = distinct(rows, np.hstack([guess, present]))
    some, present = equations.at(rows[first]), present[first]
    found = rest_points_near(some, guess[first], present)
    real = np.flatnonzero(np.isfinite(found[:, 0]))
    stable = np.linalg.eigvals(_jacobians(some.at(real), found[real], present[real])).real.max(axis=1) < -_DECAY
    found[real[~stable]] = np.nan
    return found[number]


def time_to_capture(equations: Equations, rows: Ints, shares: Floats, sinks: Floats, present: Bools) -> Floats:
    """0 for a state so near its sink that, in the eigenvectors' coordinates, its distance can only fall.

    For the others, it is the time in which the slowest decay would bring them that near.
    """
    time, known = np.full(len(rows), np.inf), np.flatnonzero(np.isfinite(sinks[:, 0]))
    if not known.size:
        return time
    sinks = sinks[known].round(10)
    first, number = distinct(rows[known], np.hstack([sinks, present[known]]))
    some, centre, present = equations.at(rows[known[first]]), sinks[first], present[known[first]]
    jacobians = _jacobians(some, centre, present)
    eigenvalues, vectors = np.linalg.eig(jacobians)
    inverse = np.linalg.pinv(vectors)

    def length(offsets: Floats, which: Ints | slice = slice(None)) -> Floats:
        return np.linalg.norm((inverse[which] * offsets[..., None, :]).sum(axis=-1), axis=-1)

    # The nonlinear terms are at most `bending` times the squared distance. Sampled directions give that to a factor.
    random, bending, near = np.random.default_rng(0), np.zeros(len(first)), 1e-3
    for mixture in random.normal(size=(64, centre.shape[1], 2)) @ [1, 1j]:
        offset = (vectors * mixture).sum(axis=-1).real
        offset *= near / length(offset)[:, None]
        even = (some.velocity(centre + offset) + some.velocity(centre - offset)) / 2 - some.velocity(centre)
        bending = np.maximum(bending, length(even * present) / near**2)
    decay = np.maximum(-eigenvalues.real.max(axis=1), _DECAY)
    radius = np.clip(decay / (2 * bending + 1e-300), 1e-9, 0.05)
    time[known] = np.log(np.maximum(length(shares[known] - sinks, number) / radius[number], 1)) / decay[number]
    return time


def global_sinks(equations: Equations) -> Floats:
    """[point, strategy]: the sink that every start reaches, where an argument above shows one. Otherwise NaN."""
    sinks = np.full((len(equations.speed), sum(equations.sizes)), np.nan)
    rows = np.flatnonzero(equations.mutation > 0)
    if rows.size and equations.sizes == (2, 2):
        sinks[rows] = _only_rest_point(equations.at(rows))
    elif rows.size and equations.linear and (rows := rows[_zero_sum(equations.at(rows))]).size:
        sinks[rows] = _followed_from_the_centre(equations.at(rows))
    return sinks


def _only_rest_point(equations: Equations) -> Floats:
    """At rest, each population's shares follow from the other's. So rest points are the fixed points of one map."""

    def at_rest(z: int, other: Floats) -> Floats:
        # The root of x (1 - x) g + mutation (1/2 - x), with g the first strategy's growth when it is rare.
        table, mutation = equations[:2][z][:, 0, 1], equations.mutation
        g = (
            (table * other).sum(axis=-1)
            if equations.linear
            else ((table * other[..., None]).sum(axis=-2) * other).sum(axis=-1)
        )
        lesser = mutation / (np.abs(g) + mutation + np.hypot(g, mutation))
        return np.where(g[..., None] < 0, np.stack([lesser, 1 - lesser], -1), np.stack([1 - lesser, lesser], -1))

    def from_logit(logit: Floats) -> Floats:
        return 1 / (1 + np.exp(np.stack([-logit, logit], axis=-1)))

    def rises(logit: Floats) -> Bools:
        back = at_rest(0, at_rest(1, from_logit(logit)))
        return np.log(back[..., 0] / back[..., 1]) > logit

    grid = np.sinh(np.linspace(-7.2, 7.2, 2000))
    rising = rises(grid[:, None])
    crossing = rising[1:] != rising[:-1]
    low, high = grid[crossing.argmax(axis=0)], grid[crossing.argmax(axis=0) + 1]
    for _ in range(60):
        middle = (low + high) / 2
        low, high = np.where(rises(middle), [middle, high], [low, middle])
    x = from_logit(low)
    # Where mutation is weak, the map is too steep to give y from x. Newton's method then takes it from the middle.
    y = (at_rest(1, x) + at_rest(1, from_logit(high))) / 2
    found = rest_points_near(equations, np.hstack([x, y]), np.ones((len(x), 4), bool))
    return np.where((crossing.sum(axis=0) == 1)[:, None], found, np.nan)


def _zero_sum(equations: Equations) -> Bools:
    """Up to a positive factor, and to payoffs that depend on one's own strategy alone or the other's alone."""
    one, two = (table[:, :, 0] - table[:, :, 0, :1] for table in (equations.first, equations.second))
    one, two = one.reshape(len(one), -1), two.swapaxes(1, 2).reshape(len(two), -1)
    size_1, size_2 = (np.abs(part).max(axis=1, keepdims=True) for part in (one, two))
    return (np.abs(one * size_2 + two * size_1) <= 1e-14 * size_1 * size_2).all(axis=1)


def _followed_from_the_centre(equations: Equations) -> Floats:
    """The one rest point, followed as mutation falls from overwhelming to its value."""
    shares = np.tile(1 / np.repeat(equations.sizes, equations.sizes), (len(equations.speed), 1))
    for part in np.linspace(0, 1, 60):
        mutation = 10 ** (1 - part) * equations.mutation**part
        shares = rest_points_near(equations._replace(mutation=mutation), shares, np.ones(shares.shape, bool))
    return shares
