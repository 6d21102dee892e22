"""Ensembles under complete matching, against the literal loop of agents and against the solver."""

import math

import numpy as np
import pytest
import xarray as xr
from complete_references import RULES, SHAPES, Society, all_counts
from references import assert_mean, assert_same_mean
from scipy.integrate import solve_ivp
from scipy.special import expit

import analysis
import gpu_abm
from game_model import Counts, Fermi, Game, InputError, Logit, Moran
from game_model._rules.traced import Traced, traced

STAG_HUNT = Game([[4, 1], [3, 2]])
SOCIETIES = {
    f"{rule}, {n_strategies}": Society.drawn(
        n_strategies, RULES[rule], *[(0, 0), (0.1, 0), (0, 1.5), (0.05, 1.5), (0, 0)][n % 5]
    )
    for n, (rule, n_strategies) in enumerate((rule, n_strategies) for rule in RULES for n_strategies in SHAPES)
}


def assert_as_the_agents(society, backend, replicas):
    start, steps = society.mixed_start(), 2 * sum(society.agents)
    options = {"replicas": 4 * replicas, "max_mcs": 2, "seed": 1, "backend": backend, "method": "exact"}
    ours = all_counts(gpu_abm.simulate(society.game, Counts(*start), **options, **society.options))
    theirs = society.loop(start, replicas, steps)
    for column in range(ours.shape[1]):
        for power in (1, 2):
            assert_same_mean(ours[:, column] ** power, theirs[:, column] ** power)


@pytest.mark.parametrize("name", list(SOCIETIES)[::3])
def test_numpy_moves_as_the_agents_do(name):
    assert_as_the_agents(SOCIETIES[name], "numpy", 600)


@pytest.mark.slow
@pytest.mark.sampled(13, 22, 31)
@pytest.mark.parametrize("name", SOCIETIES)
def test_the_kernel_moves_as_the_agents_do_and_ends_as_the_solver_says(name):
    assert_as_the_agents(society := SOCIETIES[name], "cpu", 10_000)
    start = Counts(*society.mixed_start())
    solved = analysis.fixation(society.game, start, **society.options)
    # The stationary law holds only once the start is forgotten, which takes some of these chains hundreds of MCS.
    length = {"burn_in": 1500, "max_mcs": 1800}
    if "mean_shares_1" not in solved:
        length = {"max_mcs": 300 + 30 * math.ceil(np.nan_to_num(float(solved.mean_mcs), posinf=0))}
    result = gpu_abm.simulate(society.game, start, replicas=20_000, seed=2, method="exact", **length, **society.options)
    if "mean_shares_1" in solved:
        assert_mean(result.time_average_1.values[:, 0], float(solved.mean_shares_1[0]))
    else:
        for label in solved.outcome.values[solved.probability.values > 0.01]:
            chance = float(solved.probability.sel(outcome=label))
            found = (analysis.outcomes(result).values == label).mean()
            assert found == pytest.approx(chance, abs=4.5 * math.sqrt(abs(chance * (1 - chance)) / 20_000) + 1e-9)


@pytest.mark.parametrize("backend", ["cpu", "numpy"])
def test_one_mutant_takes_over_as_often_and_as_soon_as_the_solver_says(backend):
    options = {"rule": Moran(0.01), "replicas": 200_000 if backend == "cpu" else 4000, "backend": backend}
    result = gpu_abm.simulate(STAG_HUNT, Counts([3, 17]), seed=1, **options)
    solved, took_over = analysis.fixation(STAG_HUNT, Counts([3, 17]), rule=Moran(0.01)), result.counts_1[:, 0] > 0
    assert_mean(took_over.values, float(solved.probability[0]))
    assert_mean(result.mcs.values[took_over], float(solved.conditional_mcs[0]))


@pytest.mark.parametrize(("backend", "replicas"), [("cpu", 20_000), ("numpy", 1000)])
def test_batches_end_as_the_solver_says(backend, replicas):
    options = {"agents": 20_000, "rule": Moran(1)}
    result = gpu_abm.simulate(STAG_HUNT, 0.503, replicas=replicas, seed=1, backend=backend, **options)
    solved = analysis.fixation(STAG_HUNT, 0.503, **options)
    assert_mean(result.counts_1.values[:, 0] > 0, float(solved.probability[0]))
    assert_mean(result.mcs.values, float(solved.mean_mcs))


def fermi_growth(shares, payoffs):
    return np.tanh((payoffs[:, None] - payoffs) / 2) @ shares


def moran_growth(shares, payoffs):
    return np.exp(payoffs) / (np.exp(payoffs) @ shares) - 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rule", "growth"),
    [
        (Fermi([0.2, 30]), fermi_growth),
        (Moran([0.2, 30]), moran_growth),
        (Moran([0.2, 30], order="death-birth"), moran_growth),
    ],
)
def test_batches_of_a_huge_population_with_six_strategies_follow_the_ode(rule, growth):
    table, start, mutation = np.random.default_rng(6).random((6, 6)), np.arange(1, 7) / 21, 0.01
    options = {"agents": 21 * 10**6, "mutation": mutation, "max_mcs": 3, "times": [3], "backend": "cpu", "seed": 1}
    result = gpu_abm.simulate(Game(table + 1000), [start], rule=rule, replicas=400, **options)
    for intensity, counts in zip(rule.intensity, result.counts_1.values, strict=True):

        def velocity(_, shares, intensity=intensity):
            return (1 - mutation) * shares * growth(shares, intensity * table @ shares) + mutation * (1 / 6 - shares)

        expected = solve_ivp(velocity, (0, 3), start, rtol=1e-11, atol=1e-13).y[:, -1]
        for found, share in zip(counts.T / options["agents"], expected, strict=True):
            assert_mean(found, share)


def test_a_replica_depends_on_no_other_replica_or_grid_point():
    options = {"agents": 5000, "seed": 1, "backend": "cpu", "max_mcs": 20}
    few = gpu_abm.simulate(STAG_HUNT, rule=Moran([0.5, 0]), replicas=3, threads=1, **options)
    many = gpu_abm.simulate(STAG_HUNT, rule=Moran([0.5, 90]), replicas=50, **options)
    xr.testing.assert_equal(few.isel(intensity=0), many.isel(intensity=0, replica=slice(3)))


def test_the_result_holds_what_makes_it_again():
    society = Society.drawn((2, 3), Moran(0.4, "linear", "death-birth"))
    first = gpu_abm.simulate(society.game, replicas=5, backend="numpy", times=[0, 1], **society.options)
    recorded = {name: first.attrs[name] for name in ("agents", "rule", "intensity", "matching", "seed", "backend")}
    xr.testing.assert_identical(first, gpu_abm.simulate(society.game, replicas=5, times=[0, 1], **recorded))
    np.testing.assert_allclose([first[f"mean_shares_{z}"].sum(f"strategy_{z}") for z in (1, 2)], 1)


def test_logit_is_never_absorbed_and_is_averaged():
    result = gpu_abm.simulate(STAG_HUNT, 0, agents=10, rule=Logit(1e4), max_mcs=20, replicas=3, backend="numpy")
    assert not result.absorbed.any() and result.burn_in == 2 and (result.time_average_1[:, 1] == 1).all()


def test_a_tie_absorbs_the_papers_rule_at_a_mixed_state():
    """With 6 hawks among 10, a hawk earns (-5 + 4 * 3.25) / 9 and a dove 8 / 3 * 3 / 9."""
    game = Game([[-1, 3.25], [0, 8 / 3]])
    assert analysis.fixation(game, 0.1, agents=10).probability.sel(outcome="A+B") == pytest.approx(1)
    result = gpu_abm.simulate(game, 0.1, agents=10, replicas=20, backend="numpy")
    assert result.absorbed.all() and (result.counts_1 == [6, 4]).all()


@pytest.mark.parametrize(
    "function",
    [
        lambda own, other: 1 / (1 + math.exp(2 * (own - other))),
        lambda own, other: expit(other - own),
        lambda own, other: min(max(other - own, 0) / 3, 1),
        lambda own, other: np.clip(0.5 + np.tanh(other) - own**2, 0, 1),
        lambda own, other: np.where(other >= own, 0.7, 0.1),
        lambda own, other: 0.5 if own == other else 0.9 if other > own > 0 else 0.2,
        lambda own, other: 0.25,
    ],
)
def test_a_function_is_traced_into_steps_with_its_values(function):
    pairs = np.random.default_rng(1).integers(-6, 7, (2, 200)) / 4
    steps = traced(function)
    assert isinstance(steps, Traced)
    np.testing.assert_allclose(steps.value(np, *pairs), list(map(function, *pairs.tolist())), atol=1e-15)


def test_a_function_that_cannot_be_traced_runs_on_numpy_and_says_so(caplog):
    def rule(own, other):
        return 0.5 + math.erf(other - own) / 2

    options = {"agents": 20, "rule": rule}
    result = gpu_abm.simulate(STAG_HUNT, 0.6, replicas=1000, seed=1, **options)
    assert result.backend == "numpy" and "no kernel can run" in caplog.text
    assert_mean(result.counts_1.values[:, 0] > 0, float(analysis.fixation(STAG_HUNT, 0.6, **options).probability[0]))
    with pytest.raises(gpu_abm.BackendError, match="Use back end numpy"):
        gpu_abm.simulate(STAG_HUNT, 0.6, backend="cpu", **options)


@pytest.mark.parametrize("backend", ["numpy", pytest.param("cpu", marks=pytest.mark.long)])
def test_a_failing_payoff_or_rule_is_named_with_its_state(backend):
    options = {"agents": 10, "replicas": 9, "backend": backend, "method": "exact"}
    game = Game.from_formulas([[9, 9], ["1/(x - 0.75)", "1/(x - 0.8)"]], shares_1={"x": "A"})
    with pytest.raises(InputError, match=r"not a finite number at .* A = 0\.8"):
        gpu_abm.simulate(game, 0.7, rule=Fermi(9), **options)
    with pytest.raises(InputError, match="is a probability"):
        gpu_abm.simulate(STAG_HUNT, 0.7, rule=lambda own, other: max(other - own, 0) * 3, **options)
