import os
import subprocess
import sys

import jax
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from references import fermi, proportional
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import game_model
from game_model import Fermi, Game, load_game, preset, snowdrift
from ode_jax import bifurcation_map, integrate, integrate_one_population

GAME = preset("fig5")


def path(game, start, times, **options):
    result = integrate(game, start, times, **options)
    return np.concatenate([result.shares_1, result.shares_2], axis=-1)


def test_the_reference_values_to_their_last_digit():
    peak = brentq(lambda t: path(GAME, (0.66, 0.19), [t])[0, 0] - 0.02 / 0.085, 100, 300)
    assert (round(peak, 3), round(path(GAME, (0.66, 0.19), [peak])[0, 2], 6)) == (182.034, 0.611255)
    assert round(brentq(lambda t: path(GAME, (0.67, 0.19), [t])[0, 2] - 2 / 3, 100, 300), 3) == 143.167
    left = bifurcation_map(preset("fig1"), start=(0.2, 0.1, 0.25, 0.15)).isel(start=0)
    assert left.end_outcome == "C+P/C+P"
    assert [left[f"end_shares_{z}"].values[:2].round(6).tolist() for z in (1, 2)] == [[0.248921, 0], [0.323498, 0]]
    assert bifurcation_map(preset("fig1"), start=(0.2, 0.01, 0.41, 0.1)).end_outcome == "D/C"
    assert bifurcation_map(preset("fig6"), start=(0.3, 0.1)).end_outcome == "CP/CP"
    assert bifurcation_map(preset("fig6", r=0.6), start=(0.78, 0.82)).end_outcome == "D/CP"


@pytest.mark.parametrize(("time_scale", "crossing"), [("replicator", 0.662447), ("mcs", 0.658575)])
def test_the_separatrix_on_both_time_scales(time_scale, crossing):
    exact = game_model.separatrix(GAME, x2=0.19, time_scale=time_scale).item()
    assert round(exact, 6) == crossing
    starts = [(crossing - 5e-7, 0.19), (exact, 0.19), (crossing + 5e-7, 0.19)]
    assert bifurcation_map(GAME, starts, time_scale=time_scale).end_outcome.values.tolist() == [
        "D/D",
        "unresolved",
        "CP/CP",
    ]


@given(
    arrays(float, (2, 2, 2), elements=st.integers(-9, 9)), st.integers(-1000, 1000), st.sampled_from([1e-9, 0.3, 1e9])
)
def test_a_constant_changes_nothing_and_a_factor_only_time(payoffs, constant, factor):
    times = np.array([0.1, 0.5, 2])
    expected = path(Game(*payoffs), (0.3, 0.6), times)
    np.testing.assert_allclose(path(Game(*payoffs + constant), (0.3, 0.6), times), expected, atol=1e-10)
    np.testing.assert_allclose(path(Game(*payoffs * factor), (0.3, 0.6), times / factor), expected, atol=1e-10)


def test_a_pure_start_stays_and_an_absent_strategy_stays_absent():
    assert (path(GAME, (1, 0), [0, 5, 1e9]) == [1, 0, 0, 1]).all()
    assert (path(preset("fig1"), (0.7, 0.3, 0, 0.5), [0, 5, 1e9])[:, [2, 3]] == 0).all()
    assert bifurcation_map(GAME, [(1, 0), (0, 0.9), (0.5, 1)]).end_outcome.values.tolist() == ["CP/D", "D/D", "CP/CP"]


@pytest.mark.slow
def test_an_extreme_member_does_not_change_the_others():
    pennies = load_game("matching-pennies", stake=[1, 2, 3, 4, 1e12])
    with pytest.warns(UserWarning, match="1 of 5 trajectories ran out of steps"):
        together = integrate(pennies, (0.3, 0.6), [1, 2, 3], max_steps=500)
    assert together.status.values.tolist() == ["ok"] * 4 + ["max_steps"] and together.shares_1[-1].isnull().all()
    calm_game, others = load_game("matching-pennies", stake=[1, 2, 3, 4, 5]), {"stake": slice(4)}
    by_jax = integrate(calm_game, (0.3, 0.6), [1, 2, 3], max_steps=500, ode_backend="cpu")
    xr.testing.assert_equal(together.isel(others), by_jax.isel(others))
    by_scipy = integrate(calm_game, (0.3, 0.6), [1, 2, 3], max_steps=500)
    xr.testing.assert_allclose(together.isel(others), by_scipy.isel(others), rtol=0, atol=1e-10)


@pytest.mark.slow
def test_a_programs_strict_jax_settings_do_no_harm():
    strict = {"JAX_NUMPY_RANK_PROMOTION": "raise", "JAX_NUMPY_DTYPE_PROMOTION": "strict", "JAX_DEBUG_INFS": "true"}
    code = (
        "import jax, ode_jax, game_model; game = game_model.snowdrift(0.4); ode_jax.equilibria(game);"
        "ode_jax.integrate(game, (0, 0.5), [1]); assert ode_jax.bifurcation_map(game, 2).basin_share[1] == 0.25;"
        "assert jax.config.jax_numpy_rank_promotion == 'raise'"
    )
    subprocess.run([sys.executable, "-c", code], env={**os.environ, **strict}, check=True)


def test_jax_settings_are_left_alone():
    assert integrate(GAME, (0.5, 0.5), [1]).shares_1.dtype == np.float64
    assert jax.numpy.ones(1).dtype == np.float32


@pytest.mark.parametrize(
    ("name", "points", "regimes"),
    [
        ("fig3", [0.66, 0.68, 0.72, 0.765], [{"CP/CP"}, {"CP/CP"}, {"CP/CP", "D/D"}, {"D/D"}, {"D/D"}]),
        ("fig2", [0.2025, 0.205, 0.959, 0.9595], [{"CP/CP"}, {"D/CP"}, {"CP/D", "D/CP"}, {"D/CP"}, {"D/D"}]),
    ],
)
def test_the_map_is_right_beside_each_bifurcation(name, points, regimes):
    game = preset(name, r=(np.array(points)[:, None] + [-1e-4, 1e-4]).ravel())
    np.testing.assert_allclose(np.sort(game_model.bifurcation_values(game)), points)
    shares = bifurcation_map(game).basin_share
    for i, row in enumerate(shares):
        assert set(row.outcome.values[row.values > 0]) == regimes[(i + 1) // 2]
    assert abs(shares - game_model.basin_areas(game)).max() <= 1 / 32


@pytest.mark.slow
@pytest.mark.parametrize("time_scale", ["replicator", "mcs"])
def test_basin_shares_converge_to_the_exact_areas(time_scale):
    game = preset("fig3", r=np.linspace(0.682, 0.718, 8))
    exact = game_model.basin_areas(game, time_scale=time_scale)
    errors = [
        float(abs(bifurcation_map(game, side, time_scale=time_scale).basin_share - exact).max())
        for side in (4, 16, 64, 256)
    ]
    assert errors == sorted(errors, reverse=True) and errors[-1] < 256**-1.5


def test_starts_on_the_separatrix_are_unresolved():
    assert bifurcation_map(snowdrift(0.4), 8).basin_share.values.tolist() == [0, 28 / 64, 28 / 64, 0, 8 / 64]
    assert bifurcation_map(Game(np.eye(2), np.eye(2)), 10).basin_share.sel(outcome="unresolved") == 0.1
    assert bifurcation_map(GAME, start=(0.02 / 0.085, 2 / 3)).end_outcome == "unresolved"


@pytest.mark.slow
def test_matching_pennies_cycles_for_ever():
    game, times = load_game("matching-pennies"), np.linspace(0, 760, 4000)
    shares = path(game, (0.3, 0.6), times)
    assert (np.diff(np.sign(shares[:, 0] - 0.5)) > 0).sum() >= 100
    np.testing.assert_allclose(shares.prod(axis=1), 0.3 * 0.7 * 0.6 * 0.4, rtol=1e-8)
    assert bifurcation_map(game, 5).basin_share.sel(outcome="unresolved") == 1


@pytest.mark.slow
def test_a_heteroclinic_cycle_is_not_taken_for_a_corner():
    shapley = np.array([[0, 1, 0], [0, 0, 1], [1, 0, 0]])
    assert bifurcation_map(Game(shapley, shapley), 4).basin_share.sel(outcome="unresolved") == 1


@pytest.mark.slow
def test_the_map_agrees_with_long_integration_in_random_games():
    payoffs = np.random.default_rng(1).normal(size=(150, 2, 3, 3))
    game, start = Game.from_function(lambda case: payoffs[int(case)], case=range(150)), (0.2, 0.3, 0.5, 0.1)
    ends = bifurcation_map(game, start=start).isel(start=0)
    settled = np.flatnonzero(ends.end_outcome != "unresolved")
    assert settled.size > 100
    late = integrate(Game.from_function(lambda case: payoffs[int(case)], case=settled), start, [1e6]).isel(time=0)
    np.testing.assert_allclose(late.shares_1, ends.end_shares_1[settled], atol=1e-9)
    np.testing.assert_allclose(late.shares_2, ends.end_shares_2[settled], atol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rule", "reference", "mutation"), [(None, proportional, 0), (None, proportional, 0.05), (Fermi(3), fermi(3), 0.05)]
)
def test_each_rule_has_its_own_large_n_limit(rule, reference, mutation):
    game = load_game("mini-ultimatum")

    def field(_, state):
        x, y = state[:2], state[2:]
        rates = []
        for payoffs, own, other in ((game.payoffs_1, x, y), (game.payoffs_2, y, x)):
            copy = reference(payoffs)(payoffs[:, None, :, None], payoffs[None, :, None, :])
            flow = np.einsum("abcd,a,b,c,d->ab", copy, own, own, other, other)
            rates.append((1 - mutation) * (flow.sum(axis=0) - flow.sum(axis=1)) + mutation * (1 / own.size - own))
        return np.concatenate(rates)

    times = [0.01, 3, 30]
    expected = solve_ivp(field, (0, 30), [0.4, 0.6, 0.3, 0.7, 0], "DOP853", times, rtol=1e-12, atol=1e-14).y.T
    np.testing.assert_allclose(
        path(game, (0.4, 0.3, 0.7), times, rule=rule, mutation=mutation, time_scale="mcs"), expected, atol=1e-9
    )


def test_with_mutation_the_map_finds_interior_sinks_but_not_saddles():
    ends = bifurcation_map(snowdrift(0.4), [(0.9, 0.1), (0.5, 0.5)], mutation=0.01)
    assert ends.end_outcome.values.tolist() == ["C+D/C+D", "unresolved"]
    np.testing.assert_allclose(
        ends.end_shares_1[0], path(snowdrift(0.4), (0.9, 0.1), [1000], mutation=0.01)[0, :2], atol=1e-6
    )


@pytest.mark.slow
def test_one_population():
    r = np.array([0.1, 0.4, 0.9])
    np.testing.assert_allclose(integrate_one_population(snowdrift(r), 0.5, [1000]).shares[:, 0, 0], 1 - r, atol=1e-9)
    with pytest.raises(ValueError, match="symmetric"):
        integrate_one_population(GAME, 0.5, [1])
