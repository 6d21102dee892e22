"""Games of one to four populations: how they are given, their starts, and the choice of matching."""

import numpy as np
import pytest
from complete_references import RULES, SHAPES, Society

import analysis
import gpu_abm
import ode_jax
from analysis._finite.states import States
from game_model import Counts, Fermi, Game, InputError, Lattice, Logit, Moran, load_game, snowdrift
from game_model._chains.matching import chain_at
from game_model._model.model import Model
from game_model._model.outcomes import listed_outcomes, outcome_codes, outcome_label
from game_model._model.starts import even_starts, many_start_shares, start_shares

HAWK_DOVE = [[-1, 4], [0, 2]]
THREE = Society.drawn((2, 2, 2), None).game


@pytest.mark.parametrize("n_strategies", SHAPES, ids=str)
@pytest.mark.parametrize("rule", RULES)
def test_a_steps_chances_are_those_of_the_agents(rule, n_strategies):
    for mutation, bonus in ((0, 0), (0.1, 1.5)):
        society = Society.drawn(n_strategies, RULES[rule], mutation, bonus)
        model = Model.checked(society.game, society.rule, mutation, matching="complete")
        states = States(n_strategies, society.agents)
        found = states.transitions(chain_at(model, 0, society.agents)).toarray()
        for state in range(0, len(found), len(found) // 9):
            expected = np.zeros(len(found))
            for counts, chance in society.changes(np.split(states.counts[state], np.cumsum(n_strategies)[:-1])).items():
                expected[states.index(np.array(counts))] = chance
            np.testing.assert_allclose(found[state], expected, rtol=1e-11, atol=0)


def test_gambits_convention_indexes_every_array_alike():
    arrays = np.random.default_rng(1).random((3, 2, 3, 4))
    game = Game.from_arrays(*arrays, strategies_3=list("wxyz"))
    assert (game.payoffs_1[1, 2, 3], game.payoffs_2[2, 1, 3], game.payoffs_3[3, 1, 2]) == tuple(arrays[:, 1, 2, 3])
    assert game.strategies_3 == tuple("wxyz") and not hasattr(game, "payoffs_4")
    written = Game.from_formulas(*arrays.tolist(), convention="bimatrix")
    np.testing.assert_array_equal(written.payoffs_3, game.payoffs_3)


def test_a_symmetric_game_becomes_one_population_at_any_values():
    game = snowdrift([0.2, 0.6]).one_population()
    np.testing.assert_array_equal(game._with(r=0.5).payoffs_1, snowdrift(0.5).payoffs_1)
    assert len(game._with(r=0.5)._strategies) == 1
    shares = {"shares_1": {"x": "A"}, "shares_2": {"y": "A"}}
    both = Game.from_formulas([["x + 2y", 0], [1, 1]], [["y + 2x", 0], [1, 1]], **shares)
    rest = ode_jax.equilibria(both.one_population())
    assert rest.shares_1.sel(rest_point="A+B", strategy_1="A") == pytest.approx(3**-0.5)
    with pytest.raises(InputError, match="symmetric"):
        Game.from_formulas([["x", 0], [1, 1]], [["x", 0], [1, 1]], **shares).one_population()


@pytest.mark.parametrize(
    "text",
    [
        "Strategy,Hawk,Dove\nHawk,-1,4\nDove,0,2\n",
        "A title\n;Dove;Hawk\nHawk;4,0;-1\nDove;2;0\n",
        "Hawk,Dove\nHawk,-1,4\nDove,0,2",
        "| | Hawk | Dove |\n|---|---|---|\n| Hawk | (2 - 4)/2 | 4 |\n| Dove | 0 | 2 |\n",
    ],
)
def test_a_table_with_one_payoff_a_cell_is_one_population(text, tmp_path, caplog):
    (path := tmp_path / "game.csv").write_text(text)
    game = load_game(path)
    assert game.payoffs_1.tolist() == HAWK_DOVE and game._strategies == (("Hawk", "Dove"),)
    assert "read as one population" in caplog.text


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Game([[1, 2, 3], [4, 5, 6]]), "must be k x k"),
        (lambda: Game(np.ones((17, 17))), "at most 16"),
        (lambda: Game(*np.ones((3, 2, 3, 4))), "from_arrays"),
        (lambda: Game(HAWK_DOVE, strategies_2=["a", "b"]), "has one population"),
        (lambda: Game.from_function(lambda r: HAWK_DOVE, r=1), r"\[matrix\] for one"),
        (lambda: Game.from_formulas(HAWK_DOVE, HAWK_DOVE, HAWK_DOVE), "nested 3 deep"),
        (lambda: Game.from_formulas(HAWK_DOVE, strategies_2=["a", "b"]), "no payoffs_2"),
        (lambda: Moran(1, "cubic"), "exponential, linear"),
        (lambda: Logit(-1), "negative"),
        (lambda: Counts([1.5, 2]), "whole number"),
        (lambda: gpu_abm.simulate(snowdrift(0.5), agents=(10, 30)), "matching 'complete'"),
        (lambda: gpu_abm.simulate(snowdrift(0.5), agents=(30, 30)), "matching 'complete'"),
        (lambda: gpu_abm.simulate(snowdrift(0.5), Counts([1, 9], [5, 25])), "matching 'complete'"),
        (lambda: gpu_abm.simulate(snowdrift(0.5), rule=Moran(1), matching="single"), "matching 'complete'"),
        (lambda: gpu_abm.simulate(THREE, matching="single"), "three populations.*matching 'complete'"),
        (lambda: gpu_abm.simulate(THREE, agents=100), "Try 99"),
        (lambda: gpu_abm.simulate(THREE, agents=(10, 10)), "2 sizes"),
        (lambda: gpu_abm.simulate(THREE, lattice=Lattice(5)), "holds two"),
        (lambda: gpu_abm.simulate(Game(HAWK_DOVE), lattice=Lattice(5, layers=2)), "one layer"),
        (lambda: gpu_abm.simulate(snowdrift(0.5), lattice=Lattice(5), matching="complete"), "does not apply"),
        (lambda: gpu_abm.simulate(Game(HAWK_DOVE), Counts([1, 99]), agents=50), "add up to 100"),
        (lambda: gpu_abm.simulate(Game(HAWK_DOVE), rule=Moran([0.1, 0.5], "linear")), "under 0.5"),
        (lambda: ode_jax.integrate(Game(HAWK_DOVE), 0.5, [1], rule="best-response"), "Logit"),
        (lambda: ode_jax.equilibria(Game(HAWK_DOVE), rule=lambda own, other: float(other > own)), "cannot take"),
        (lambda: analysis.fixation(Game(HAWK_DOVE), 0.5), "agents is needed"),
        (lambda: analysis.fixation(THREE, agents=3000), "The limit is"),
        (lambda: analysis.fixation(Game(HAWK_DOVE), agents=9, rule=lambda own, other: other - own), "a probability"),
        (lambda: analysis.invasion(Game(HAWK_DOVE), agents=9, rule=Logit(1)), "Fermi or Moran"),
        (lambda: analysis.invasion(Game(HAWK_DOVE), agents=9), "neither die out nor take over"),
        (lambda: analysis.linear_noise_estimate(snowdrift(0.5), (0.4, 0.4), agents=99, matching="complete"), "single"),
    ],
)
def test_bad_input_names_its_cause(make, words):
    with pytest.raises(InputError, match=words):
        make()


@pytest.mark.parametrize(
    ("game", "rule", "matching"),
    [
        (snowdrift(0.5), Fermi(1), "single"),
        (snowdrift(0.5), Moran(1), "complete"),
        (Game(HAWK_DOVE), None, "complete"),
        (Game(np.eye(9, 2), np.eye(2, 9)), None, "complete"),
    ],
)
def test_the_matching_is_the_papers_wherever_that_runs(game, rule, matching):
    assert gpu_abm.simulate(game, agents=8, replicas=1, max_mcs=1, rule=rule, backend="numpy").matching == matching


def test_a_parameter_may_be_called_matching():
    game = Game.from_formulas([["matching", 0], [0, 1]], matching=2)
    result = analysis.fixation(game, 0.5, agents=8, rule=Fermi(1))
    assert result.attrs["matching"] == result.coords["matching"] == 2 and result.attrs["matching_"] == "complete"


def test_a_start_has_several_forms():
    for start in (0.25, [0.25], [0.25, 0.75], [[0.25, 0.75]], Counts([1, 3])):
        assert np.hstack(start_shares(start, (2,))).tolist() == [0.25, 0.75]
    for start in ([0.5, 0.25, 1], [[0.5, 0.5], [0.25, 0.75], [1, 0]], Counts([2, 2], [1, 3], [7, 0])):
        assert np.hstack(start_shares(start, (2, 2, 2))).tolist() == [0.5, 0.5, 0.25, 0.75, 1, 0]
    for starts in ([0.25, 1], [[0.25], [1]], np.array([[0.25, 0.75], [1, 0]]), [Counts([1, 3]), 1]):
        assert many_start_shares(starts, (2,))[0].tolist() == [[0.25, 0.75], [1, 0]]


@pytest.mark.parametrize(
    ("n_strategies", "count"), [((2,), 5), ((3,), 25), ((2, 2, 2), 125), ((9,), 125), ((4, 4), 25)]
)
def test_even_starts_follow_the_free_dimensions(n_strategies, count):
    assert [part.shape for part in even_starts(5, n_strategies)] == [(count, k) for k in n_strategies]


@pytest.mark.parametrize("n_strategies", [(16,), (12, 4), (8, 8), (4, 4, 4, 4)], ids=str)
def test_every_strategy_has_a_bit_of_an_outcome(n_strategies):
    names = [[f"s{z}.{s}" for s in range(k)] for z, k in enumerate(n_strategies)]
    alive = np.random.default_rng(1).random(16) < 0.6
    expected = "/".join(
        "+".join(np.array(own)[on]) for own, on in zip(names, np.split(alive, np.cumsum(n_strategies)), strict=False)
    )
    assert outcome_label(code := int(outcome_codes(alive, n_strategies)), names) == expected
    assert listed_outcomes([code], names).size == np.prod(n_strategies) + 2
