"""Exact answers under complete matching, against closed forms, dense solves of the agents' chain, and known values."""

import itertools

import numpy as np
import pytest
from complete_references import RULES, SHAPES, Society
from scipy.special import gammaln, logsumexp

import analysis
from game_model import Counts, Fermi, Game, Logit, Moran

STAG_HUNT = Game([[4, 1], [3, 2]])
PROFILES = np.indices((2, 2, 2))
JORDAN = Game.from_arrays(
    *np.array([PROFILES[0] == PROFILES[1], PROFILES[1] == PROFILES[2], PROFILES[2] != PROFILES[0]], int)
)


@pytest.mark.parametrize(
    ("rule", "chance", "mcs"),
    [
        (Fermi(0.5), 0.005158140, 23.40637),
        (Moran(0.5), 0.005158140, 12.73632),
        (Moran(0.5, "linear"), 0.009609672, None),
    ],
)
def test_one_mutant_in_a_stag_hunt(rule, chance, mcs):
    solved = analysis.fixation(STAG_HUNT, Counts([1, 19]), rule=rule).sel(outcome="A")
    assert solved.probability == pytest.approx(chance, abs=5e-10)
    assert mcs is None or solved.conditional_mcs == pytest.approx(mcs, abs=5e-6)


@pytest.mark.parametrize(("matching", "chance"), [("complete", 0.179516), ("single", 0.745409)])
def test_the_two_matchings_are_different_models(matching, chance):
    game = Game([[4, 0], [3, 3]], [[4, 0], [3, 3]])
    solved = analysis.fixation(game, (0.7, 0.7), agents=100, rule=Fermi(1), matching=matching)
    assert solved.probability.sel(outcome=["A/A", "A/B"]).sum() == pytest.approx(chance, abs=5e-7)
    assert (solved.probability * solved.conditional_mcs).sum() == pytest.approx(float(solved.mean_mcs), rel=1e-12)


def test_jordans_game():
    solved = analysis.fixation(JORDAN, (0.6, 0.5, 0.3), agents=(10, 10, 20), rule=Fermi(1))
    first = [solved.probability.values.reshape(2, 2, 2).take(0, axis).sum() for axis in range(3)]
    assert first == pytest.approx([0.324601, 0.227665, 0.470207], abs=5e-7)
    assert solved.mean_mcs == pytest.approx(14.89093, abs=5e-6)


@pytest.mark.parametrize(("agents", "intensity"), [(10, 1), (3000, 5000)])
def test_logit_has_gibbs_law(agents, intensity):
    law = analysis.fixation(Game([[2, 0], [0, 1]]), agents=agents, rule=Logit(intensity))
    a, b = law.counts_1.values.T
    logs = intensity * (a * (a - 1) + b * (b - 1) / 2) / (agents - 1) - gammaln(a + 1) - gammaln(b + 1)
    np.testing.assert_allclose(law.probability, np.exp(logs - logsumexp(logs)), rtol=1e-8)
    assert agents > 10 or law.mean_shares_1[0] == pytest.approx(0.77578039, abs=5e-9)


@pytest.mark.parametrize("n_strategies", [(2,), *list(SHAPES)[:3]], ids=str)
@pytest.mark.parametrize("rule", RULES)
def test_the_solver_agrees_with_a_dense_solve_of_the_agents_chain(rule, n_strategies):
    society = Society.drawn(
        n_strategies, RULES[rule], 0.1 * (len(rule) % 2), agents={1: (6,), 2: (3, 2), 3: (2, 3, 2)}[len(n_strategies)]
    )
    solved = analysis.fixation(society.game, **society.options)
    states = list(itertools.product(*(solved[f"counts_{z + 1}"].values.tolist() for z in range(len(n_strategies)))))
    places, step = {tuple(np.concatenate(state)): i for i, state in enumerate(states)}, np.zeros((len(states),) * 2)
    for i, state in enumerate(states):
        for counts, chance in society.changes(state).items():
            step[i, places[counts]] = chance
    is_still = ~step.any(axis=1)
    np.fill_diagonal(step, 1 - step.sum(axis=1))
    if "mean_shares_1" in solved:
        np.testing.assert_allclose(
            solved.probability.values.ravel() @ step, solved.probability.values.ravel(), rtol=1e-9
        )
        return
    labels = np.array(["/".join("+".join(itertools.compress("ABC", own)) for own in state) for state in states])
    at_the_end = np.linalg.matrix_power(step, 2**16)
    for label in set(labels[is_still]):
        chances = at_the_end @ (is_still & (labels == label))
        moving = ~is_still & (chances > 1e-13)
        steps = np.linalg.solve(np.eye(moving.sum()) - step[np.ix_(moving, moving)], chances[moving]) / chances[moving]
        ours = solved.sel(outcome=label)
        np.testing.assert_allclose(ours.probability.values.ravel(), chances, atol=1e-9)
        np.testing.assert_allclose(ours.conditional_mcs.values.ravel()[moving] * sum(society.agents), steps, rtol=1e-7)


def test_a_long_line_has_the_closed_form_of_a_constant_advantage():
    solved = analysis.fixation(Game([[1, 1], [0, 0]]), Counts([1, 199_999]), rule=Moran([1e-5, 0]))
    np.testing.assert_allclose(solved.probability[:, 0], [np.expm1(-1e-5) / np.expm1(-2), 1 / 200_000], rtol=1e-9)
    assert solved.conditional_mcs[1, 0] == pytest.approx(199_999, rel=1e-9)


def test_a_line_may_hold_states_that_it_swings_between_for_ever():
    solved = analysis.fixation(Game([[-1, 4], [0, 2]]), 0.1, agents=10)
    assert solved.probability.sel(outcome="unresolved") == pytest.approx(1) and solved.mean_mcs == np.inf


def test_known_values_of_the_limit_of_rare_mutation():
    game = Game([[3, 0, 3], [5, 1, 1.4], [2.92, 0.82, 2.92]])
    found = analysis.invasion(game, agents=30, rule=Fermi(1)).probability.values
    assert found == pytest.approx([0.042906, 0.507673, 0.449421], abs=5e-7)
    found = analysis.invasion(
        Game([[2, 0], [0, 1]], [[1, 0], [0, 2]]), agents=(10, 30), rule=Fermi(0.1), matching="complete"
    )
    assert [found.mean_shares_1[0], found.mean_shares_2[0]] == pytest.approx([0.590583, 0.544016], abs=5e-7)


@pytest.mark.parametrize(
    ("n_strategies", "rule"), [((3,), "Moran, death-birth"), ((2, 3), "Fermi"), ((2, 2, 2), "function")]
)
def test_invasion_is_the_stationary_law_as_mutation_vanishes(n_strategies, rule):
    society = Society.drawn(n_strategies, RULES[rule], 1e-13, bonus=0.5)
    law = analysis.fixation(society.game, **society.options)
    limit = analysis.invasion(society.game, agents=society.agents, rule=society.rule, matching="complete")
    for z in range(1, len(n_strategies) + 1):
        np.testing.assert_allclose(limit[f"mean_shares_{z}"], law[f"mean_shares_{z}"], atol=1e-6)


@pytest.mark.parametrize("intensity", [0, 1e-6, 1e-3, 1, 3000])
@pytest.mark.parametrize("payoffs", [[[4, 1], [3, 2]], [[-1, 4], [0, 2]], [[3, 0], [5, 1]]], ids=str)
def test_invasion_in_a_large_population_is_the_plain_sum(payoffs, intensity):
    agents, ((a, b), (c, d)) = 300_000, payoffs
    mutants = np.arange(1, agents)
    lead = (a * (mutants - 1) + b * (agents - mutants) - c * mutants - d * (agents - mutants - 1)) / (agents - 1)
    expected = -logsumexp(np.r_[0, np.cumsum(-intensity * lead, dtype=np.longdouble)].astype(float))
    found = analysis.invasion(Game(payoffs), agents=agents, rule=Fermi(intensity))
    assert found.log_fixation_probability.sel(outcome="B", to="A") == pytest.approx(expected, rel=1e-12, abs=1e-7)
    assert found.probability.sum() == pytest.approx(1)


def test_under_the_papers_rule_the_long_run_may_depend_on_the_start(caplog):
    assert analysis.invasion(Game([[3, 0], [5, 1]]), agents=10**9).probability.values.tolist() == [0, 1]
    assert analysis.invasion(STAG_HUNT, agents=50).probability.isnull().all() and "depends on the start" in caplog.text
