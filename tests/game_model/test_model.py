"""Games, starts and the rule table, and what bad input is told."""

import pickle
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from references import rational_chain

import analysis
import gpu_abm
import ode_jax
from game_model import Fermi, Game, cooperation_punishment, preset, punisher, snowdrift
from game_model._chains.matching import chain_at
from game_model._model.model import Model
from game_model._model.starts import start_counts, start_shares

GAME = snowdrift(0.4)


@given(
    arrays(int, (2, 2, 2), elements=st.integers(-4, 4), unique=True),
    st.integers(0, 4),
    st.integers(0, 6),
    st.integers(0, 6),
)
def test_joint_moves_are_the_papers_step(payoffs, quarters, i, j):
    rational = [[[Fraction(int(entry)) for entry in row] for row in matrix] for matrix in payoffs]
    expected = rational_chain(*rational, 6, Fraction(quarters, 4))[i, j]
    chain = chain_at(Model.checked(Game(*payoffs), mutation=quarters / 4), 0, (6, 6))
    moves, chances = (
        chain.moves,
        chain.chances(np.zeros(1, int), np.array([[i], [6 - i], [j], [6 - j]]) / 6, True)[:, 0],
    )
    found = {
        (i + change[0], j + change[2]): chance for change, chance in zip(moves.changes, chances, strict=True) if chance
    }
    assert found == pytest.approx({state: float(chance) for state, chance in expected.items() if state != (i, j)})


def test_arrays_become_dimensions_in_order():
    game = cooperation_punishment([0.3, 0.5, 0.7], 0.4, 0.9, 0.85, np.array([0.1, 0.8]))
    np.testing.assert_allclose(
        [game.payoffs_1[2, 1], game.payoffs_2[2, 1]], [[[1, -0.04], [0.98, 0]], [[1, -0.02], [0.935, 0]]]
    )
    result = gpu_abm.simulate(game, agents=10, replicas=3)
    assert result.counts_1.dims == ("r", "p2", "replica", "strategy_1") and result.alpha == 0.4
    assert {"seed", "method", "backend", "version", "format_version"} <= set(result.attrs)
    assert pickle.loads(pickle.dumps(game)).parameters["beta"] == 0.9


def test_a_bimatrix_has_player_1_in_the_rows_of_both():
    game = Game.from_bimatrix([[1, 2, 3], [4, 5, 6]], [[7, 8, 9], [10, 11, 12]])
    assert game.payoffs_2.tolist() == [[7, 10], [8, 11], [9, 12]]


def test_a_function_is_called_with_floats():
    game = Game.from_function(lambda k: (k * np.eye(2), np.eye(2) if k > 1 else -np.eye(2)), k=[1, 2])
    assert game.payoffs_1[:, 0, 0].tolist() == [1, 2] and game.payoffs_2[:, 1, 1].tolist() == [-1, 1]


@given(arrays(float, 5, elements=st.floats(0.01, 1)), st.integers(600, 10**9))
def test_rounding_keeps_the_total_and_moves_no_count_by_one(weights, size):
    shares = start_shares((weights / weights.sum(), [1, 0]), (5, 2))
    counts = start_counts(shares, (size, size), ("ABCDE", "AB"))
    assert counts[:5].sum() == counts[5] == size and np.abs(counts[:5] - shares[0] * size).max() < 1


def test_a_share_that_rounds_to_no_agent_gets_a_warning():
    with pytest.warns(UserWarning, match="0.001 of C in population 2 rounds to no agent"):
        gpu_abm.simulate(GAME, (0.5, 0.001), agents=100)
    assert start_shares((0.7, 0.2, 0.1, 0.5), (4, 2))[0][3] == 0


@pytest.mark.parametrize(
    "game",
    [
        preset("fig5", p1=0.1),
        preset("fig5", alpha=2),
        preset("fig5", p1=0, p2=0),
        punisher(0.3, 0, 0),
        Game(np.zeros((2, 2)), np.zeros((2, 2))),
    ],
)
def test_cases_that_the_paper_leaves_out_run(game):
    assert gpu_abm.simulate(game, agents=100).absorbed.all()
    assert ode_jax.bifurcation_map(game, 3).basin_share.sum() == pytest.approx(1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: snowdrift(np.nan), "r nan is not a finite"),
        (lambda: snowdrift([0.5, 1]), r"r 1 .*\(0, 1\)"),
        (lambda: snowdrift("0.5"), "not a real number"),
        (lambda: snowdrift([]), "one or more"),
        (lambda: snowdrift([0.5, 0.5]), "0.5 is given twice"),
        (lambda: preset("fig3", p1=1.2), r"p1 1.2 .*\[0, 1\]"),
        (lambda: preset("fig3", beta=np.inf), "beta inf"),
        (lambda: preset("fig3", **{name: np.linspace(0.1, 0.9, 999) for name in ("r", "p1", "p2")}), "past the limit"),
        (lambda: preset("fig7"), "fig7"),
        (lambda: Game(np.ones((2, 3)), np.ones((2, 3))), "from_bimatrix"),
        (lambda: Game([[1, 2], [3]], np.eye(2)), "even array"),
        (lambda: Game(np.eye(9), np.eye(9)), "at most 16"),
        (lambda: Game(np.eye(3), np.eye(3), strategies_1=["a", "b", "a+b"]), "both read"),
        (lambda: Game(np.eye(2), np.eye(2), strategies_1=["a", "\x1b[2J"]), "printable"),
        (lambda: Game.from_function(lambda time: (np.eye(2), np.eye(2)), time=1), "'time' is taken"),
        (lambda: Fermi(-1), "intensity -1"),
        (lambda: gpu_abm.simulate(GAME, agents=60_001), "60001 is odd.*Try 60000"),
        (lambda: gpu_abm.simulate(GAME, agents=2), "agents 2 is outside"),
        (lambda: gpu_abm.simulate(GAME, replicas=2.5), "2.5 is not a whole"),
        (lambda: gpu_abm.simulate(GAME, replicas=10**12), "GB of memory"),
        (lambda: gpu_abm.simulate(GAME, seed=-1), "seed -1"),
        (lambda: gpu_abm.simulate(GAME, (-0.1, 0.5)), "-0.1 .*negative"),
        (lambda: gpu_abm.simulate(preset("fig1"), (0.6, 0.6, 0.1, 0.1)), "sum to 1.2"),
        (lambda: gpu_abm.simulate(GAME, ([0.5, 0.4], [1, 0])), "sum to 0.9"),
        (lambda: gpu_abm.simulate(GAME, (0.5, 0.5, 0.5)), "Give 2 numbers"),
        (lambda: gpu_abm.simulate(GAME, method="exakt"), "Did you mean exact"),
        (lambda: gpu_abm.simulate(GAME, times=[2, 1]), "out of order"),
        (lambda: gpu_abm.simulate(GAME, times=[11], max_mcs=10), "past max_mcs"),
        (lambda: gpu_abm.simulate(GAME, trace=[0]), "needs times"),
        (lambda: gpu_abm.simulate(GAME, mutation=1.5), "mutation 1.5"),
        (lambda: gpu_abm.simulate(GAME, burn_in=10, max_mcs=10), "no time to average"),
        (lambda: gpu_abm.simulate(GAME, rule=lambda own, other: other - own), "probability"),
        (lambda: ode_jax.integrate(GAME, (0.5, 0.5), [-1]), "negative"),
        (lambda: ode_jax.integrate(GAME, (0.5, 0.5), [1], mutation=0.1, time_scale="replicator"), "Use 'mcs'"),
        (lambda: ode_jax.bifurcation_map(snowdrift(np.linspace(0.1, 0.9, 10**6)), 2000), "GB of memory"),
        (lambda: analysis.fixation(GAME, agents=10, mutation=[0, 0.1]), "mutation 0"),
    ],
)
def test_bad_input_names_the_value_and_the_rule(call, message):
    with pytest.raises(ValueError, match=message):
        call()
