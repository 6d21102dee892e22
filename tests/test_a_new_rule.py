"""A rule that the product has never seen, stated once, runs in every engine.

The references write the rule out again by hand, and share no code with the product.
"""

import itertools

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import analysis
import gpu_abm
import ode_jax
from game_model import Game, InputError, Lattice
from game_model._rules.rule import Rule, SpatialPart


class Squared(Rule):
    word = "squared"
    title = "the square of the paper's rule, with slips"
    chance = "0.05 + 0.9 * max(gain, 0)^2"


def copying(gain):
    return 0.05 + 0.9 * max(gain, 0) ** 2


SHARES = {"shares_1": {"x": "A"}, "shares_2": {"y": "A"}}
# Each game, and its matrices at shares x and y. Both populations' payoffs run from 0 to 2, which is then xi.
GAMES = {
    "constants": (Game([[1, 0.5], [2, 0]], [[2, 0], [1, 1.5]]), lambda x, y: ([[1, 0.5], [2, 0]], [[2, 0], [1, 1.5]])),
    "formulas": (
        Game.from_formulas([["1 - x", 1], [2, 0]], [[2, 0], [1, "0.5 + y"]], **SHARES),
        lambda x, y: ([[1 - x, 1], [2, 0]], [[2, 0], [1, 0.5 + y]]),
    ),
}


def joint_moves(matrices, x, y):
    """The chance of each change in the two counts of A, from the four agents of one step."""
    (first, second), chances = matrices(x, y), np.zeros((3, 3))
    for a, b, c, d in itertools.product((0, 1), repeat=4):
        drawn = (x, 1 - x)[a] * (x, 1 - x)[b] * (y, 1 - y)[c] * (y, 1 - y)[d]
        one, two = copying((first[b][d] - first[a][c]) / 2), copying((second[d][b] - second[c][a]) / 2)
        for (i, p), (j, q) in itertools.product([(a - b, one), (0, 1 - one)], [(c - d, two), (0, 1 - two)]):
            chances[1 + i, 1 + j] += drawn * p * q
    return chances


def first_population_takes_a(matrices, size, start):
    states = list(itertools.product(range(size + 1), repeat=2))
    system, ends = np.eye(len(states)), np.zeros(len(states))
    for row, (i, j) in enumerate(states):
        if i in (0, size):
            ends[row] = i == size
            continue
        moves = joint_moves(matrices, i / size, j / size)
        for di, dj in np.argwhere(moves) - 1:
            system[row, states.index((i + di, j + dj))] -= moves[1 + di, 1 + dj]
    return np.linalg.solve(system, ends)[states.index(start)]


def by_the_mean_flow(matrices, start, time):
    def velocity(_, at):
        moves = joint_moves(matrices, *at)
        return [moves.sum(axis=1) @ [-1, 0, 1], moves.sum(axis=0) @ [-1, 0, 1]]

    return solve_ivp(velocity, (0, time), start, rtol=1e-11, atol=1e-12).y[:, -1]


@pytest.mark.parametrize("payoffs", GAMES)
def test_it_is_solved_exactly(payoffs):
    game, matrices = GAMES[payoffs]
    solved = analysis.fixation(game, (0.5, 0.25), agents=16, rule=Squared())
    found = float(solved.probability.sel(outcome=["A/A", "A/B"]).sum())
    assert found == pytest.approx(first_population_takes_a(matrices, 8, (4, 2)), abs=1e-10)
    assert solved.attrs["rule"] == "squared"


@pytest.mark.parametrize("payoffs", GAMES)
def test_it_is_integrated(payoffs):
    game, matrices = GAMES[payoffs]
    path = ode_jax.integrate(game, (0.5, 0.25), [6], rule=Squared())
    found = [path.shares_1.values[0, 0], path.shares_2.values[0, 0]]
    assert found == pytest.approx(by_the_mean_flow(matrices, (0.5, 0.25), 6), abs=1e-8)


@pytest.mark.parametrize("backend", ["cpu", "numpy"])
@pytest.mark.parametrize("payoffs", GAMES)
def test_it_is_simulated_event_by_event_and_in_batches(payoffs, backend):
    (game, matrices), options = GAMES[payoffs], {"rule": Squared(), "backend": backend, "seed": 1}
    few = gpu_abm.simulate(game, (0.5, 0.25), agents=16, replicas=4000, **options)
    chance = first_population_takes_a(matrices, 8, (4, 2))
    assert abs((few.counts_1.values[:, 0] == 8).mean() - chance) < 4.5 * np.sqrt(chance * (1 - chance) / 4000)

    many = gpu_abm.simulate(game, (0.5, 0.25), agents=2_000_000, replicas=64, max_mcs=6, **options)
    shares = np.column_stack([many.counts_1[:, 0], many.counts_2[:, 0]]) / 1e6
    error = shares.std(axis=0) / 8
    assert (error < 5e-4).all()
    assert (np.abs(shares.mean(axis=0) - by_the_mean_flow(matrices, (0.5, 0.25), 6)) < 4.5 * error).all()


def test_it_has_no_replicator_time():
    with pytest.raises(InputError, match="Use 'mcs'"):
        ode_jax.integrate(GAMES["constants"][0], (0.5, 0.25), [1], rule=Squared(), time_scale="replicator")


@pytest.mark.parametrize("part", [SpatialPart(), SpatialPart(logistic_threshold=True)])
def test_it_is_never_run_as_another_rule_in_space(part):
    """Where all payoffs are equal, it copies with a chance of 0.05. The paper's rule has 0, and Fermi's has 0.5."""
    rule, stripes = (
        type("Misplaced", (Squared,), {"spatial_part": part})(),
        np.arange(200) % 2 + np.zeros((200, 1), int),
    )
    lattice = Lattice(200, neighbourhood="von-neumann", update="synchronous")
    runs = gpu_abm.simulate(
        Game(np.ones((2, 2))), stripes, lattice=lattice, rule=rule, replicas=1, max_mcs=1, snapshots=[1], seed=1
    )
    assert (runs.snapshot_1.values != stripes).mean() == pytest.approx(0.05 / 2, abs=4.5 * np.sqrt(0.025 / 200**2))
