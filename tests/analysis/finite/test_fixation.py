from fractions import Fraction

import numpy as np
import pytest
from references import assert_mean, rational_chain, solve_exactly
from threadpoolctl import threadpool_info

import analysis
import gpu_abm
from analysis._finite import elimination
from game_model import Fermi, Game, load_game, preset, snowdrift


def test_the_reference_values_to_their_last_digit():
    result = analysis.fixation(preset("fig5"), (0.66, 0.19), agents=200)
    assert round(result.probability.sel(outcome="CP/CP").item(), 8) == 0.45717364
    assert round(result.mean_mcs.item(), 5) == 276.09856
    everywhere = analysis.fixation(preset("fig5"), agents=200)
    np.testing.assert_allclose(everywhere.probability[66, 19], result.probability)
    assert everywhere.counts_1[66, 0] == 66 and round(everywhere.separatrix[66].item(), 2) == 0.19


@pytest.fixture(params=["one front", "many fronts"])
def fronts(request, monkeypatch):
    if request.param == "many fronts":
        monkeypatch.setattr(elimination, "_LEAF", 3)
        monkeypatch.setattr(elimination, "_UNBLOCKED", 2)


def test_a_very_rare_outcome_against_rational_arithmetic(fronts):
    n, small = 5, Fraction(1, 2**26)
    a = [[Fraction(1), 1 - small], [1 - small / 2, Fraction(0)]]
    chain = rational_chain(a, a, n)
    moving = [state for state, row in chain.items() if set(row) != {state}]
    system = [[(s == t) - chain[s].get(t, 0) for t in moving] for s in moving]
    result = analysis.fixation(Game(np.array(a, float), np.array(a, float)), agents=2 * n)
    at = tuple(np.array(moving).T)
    for outcome, end in {"A/A": (n, n), "B/A": (0, n)}.items():
        exact = np.array(solve_exactly(system, [chain[s].get(end, 0) for s in moving]), float)
        np.testing.assert_allclose(result.probability.sel(outcome=outcome).values[at], exact, rtol=1e-12)
    assert exact[exact > 0].min() < 1e-30
    np.testing.assert_allclose(
        result.mean_mcs.values[at], np.array(solve_exactly(system, [Fraction(1, n)] * len(moving)), float), rtol=1e-12
    )


def test_a_bistable_stationary_distribution_against_rational_arithmetic(fronts):
    n, mutation = 4, Fraction(1, 2**50)
    a, b = ([[Fraction(1), Fraction(0)], [Fraction(0), Fraction(k, 4)]] for k in (3, 2))
    chain = rational_chain(a, b, n, mutation)
    system = [[(s == t) - chain[t].get(s, 0) for t in chain] for s in chain]
    exact = np.array(solve_exactly([*system[1:], [1] * len(chain)], [0] * (len(chain) - 1) + [1]), float)
    result = analysis.fixation(Game(np.array(a, float), np.array(b, float)), agents=2 * n, mutation=float(mutation))
    np.testing.assert_allclose(result.probability.values.ravel(), exact, rtol=1e-11)
    assert exact.min() < 1e-30


def test_a_stationary_distribution_wider_than_float64():
    result = analysis.fixation(Game([[1, 1], [0, 0]], [[1, 1], [0, 0]]), agents=300, mutation=1e-6)
    assert result.probability[-1, -1] > 0.999 and result.probability[0, 0] == 0
    with pytest.raises(ValueError, match="too rare"):
        analysis.fixation(Game(np.eye(2), np.eye(2)), agents=100, mutation=1e-200)


def test_neutral_drift_fixes_in_proportion_to_the_start():
    result = analysis.fixation(preset("fig1"), (0.2, 0.5, 0.1, 0.3), agents=20, rule=Fermi(0))
    np.testing.assert_allclose(result.probability, np.outer([0.2, 0.5, 0.3], [0.1, 0.3, 0.6]).ravel(), rtol=1e-11)


RULES = {"proportional": None, "fermi": Fermi(1.5), "function": lambda own, other: 0.9 if other > own else 0.1}


@pytest.mark.slow
@pytest.mark.parametrize("rule", RULES)
@pytest.mark.sampled(1)
def test_ensembles_agree_with_the_solver(rule):
    """N = 400 is large enough for `batched` to batch."""
    game, options = snowdrift(0.4), {"start": (0.52, 0.5), "agents": 400, "rule": RULES[rule]}
    exact, stationary = (analysis.fixation(game, mutation=mutation, **options) for mutation in (0, 0.3))
    for backend, replicas in (("cpu", 20_000), ("numpy", 1000)):
        for method in ("batched", "exact"):
            engine = {"seed": 1, "backend": backend, "method": method, **options}
            result = gpu_abm.simulate(game, replicas=replicas, **engine)
            assert_mean(analysis.outcomes(result) == "C/D", exact.probability.sel(outcome="C/D"))
            assert_mean(result.mcs, exact.mean_mcs)
            mutating = gpu_abm.simulate(game, replicas=replicas // 4, mutation=0.3, burn_in=40, max_mcs=60, **engine)
            assert not mutating.absorbed.any()
            assert_mean(mutating.time_average_1, stationary.mean_shares_1)
            assert_mean(mutating.counts_2[:, 0] ** 2, (stationary.probability * stationary.counts_2[:, 0] ** 2).sum())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("game", "start"), [(preset("fig1"), (0.3, 0.2, 0.2, 0.3)), (load_game("mini-ultimatum"), (0.5, 0.3, 0.3))]
)
def test_larger_games_agree_with_ensembles(game, start):
    exact = analysis.fixation(game, start, agents=20)
    result = gpu_abm.simulate(game, start, agents=20, replicas=200_000, seed=1)
    likely = exact.probability[exact.probability > 1e-3]
    assert_mean(analysis.outcomes(result).values[:, None] == likely.outcome.values, likely)
    assert_mean(result.mcs, exact.mean_mcs)


def test_rule_parameters_are_dimensions():
    result = analysis.fixation(snowdrift([0.2, 0.4]), agents=8, rule=Fermi([0, 1, 2]), mutation=[0.1, 1])
    assert result.probability.dims == ("r", "intensity", "mutation", "state_1", "state_2")
    alone = analysis.fixation(snowdrift(0.4), agents=8, rule=Fermi(1), mutation=0.1)
    np.testing.assert_allclose(result.probability.sel(r=0.4, intensity=1, mutation=0.1), alone.probability)
    np.testing.assert_allclose(result.probability[0, 0, 1].sum("state_2"), np.array([1, 4, 6, 4, 1]) / 16)


def test_a_large_system_is_refused_at_once():
    for game in (preset("fig5"), preset("fig1")):
        with pytest.raises(ValueError, match=r"limit is \d+ agents.*simulate"):
            analysis.fixation(game, agents=60_000)


@pytest.mark.slow
def test_the_linear_noise_estimate():
    estimate = analysis.linear_noise_estimate(preset("fig5"), (0.665, 0.19), agents=60_000)
    assert abs(estimate.estimate.sel(outcome="CP/CP") - 0.6563) < 0.01
    options = {"start": (0.303, 0.3), "agents": 200_000, "rule": Fermi(2)}
    sampled = analysis.summarize(gpu_abm.simulate(snowdrift(0.4), replicas=100_000, seed=1, **options))
    assert abs(analysis.linear_noise_estimate(snowdrift(0.4), **options).estimate - sampled.abm_share).max() < 0.01
    with pytest.raises(ValueError, match="no interior saddle"):
        analysis.linear_noise_estimate(preset("fig6"), (0.5, 0.5), agents=1000)


def test_the_solver_takes_the_threads_that_it_is_given(monkeypatch):
    seen, factor = set(), elimination._factor

    def watched(*arguments):
        seen.update(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas")
        factor(*arguments)

    monkeypatch.setattr(elimination, "_factor", watched)
    analysis.fixation(snowdrift(0.4), (0.5, 0.5), agents=8, threads=2)
    assert seen == {2}
