"""The large-N limit, where payoffs depend on the shares."""

import numpy as np
import pytest
from formula_games import XY, hopf, twins, within
from scipy.integrate import solve_ivp

import analysis
import ode_jax
from game_model import Fermi, Game, InputError, load_game, preset

slow = pytest.mark.slow
CLOSED = {"R": 5, "S": 1, "T": 3, "P": 0, "epsilon": 0.1}


def field(payoffs, k, intensity=None, mutation=0.0):
    def velocity(_, shares):
        (x, y), rates = np.split(np.asarray(shares), [k]), []
        for matrix, own, other in zip(map(np.array, payoffs(x, y)), (x, y), (y, x), strict=True):
            gains = matrix[:, None, :, None] - matrix[None, :, None, :]
            net = gains if intensity is None else np.tanh(intensity * gains / 2)
            rates += list((1 - mutation) * own * (net @ other @ other @ own) + mutation * (1 / own.size - own))
        return rates

    return velocity


@pytest.mark.parametrize(
    ("name", "intensity", "mutation"),
    [
        pytest.param("commons", None, 0, marks=slow),
        *(pytest.param(*case, marks=slow) for case in (("every function", 3, 0.01), ("groups", None, 0))),
    ],
)
@pytest.mark.sampled(2)
def test_trajectories_agree_with_scipy(name, intensity, mutation):
    (game, payoffs), times = twins()[name], [0.5, 3, 20]
    start = [
        np.random.default_rng(len(names)).dirichlet(np.ones(len(names)))
        for names in (game.strategies_1, game.strategies_2)
    ]
    ours = ode_jax.integrate(game, start, times, rule=intensity and Fermi(intensity), mutation=mutation)
    theirs = solve_ivp(
        field(payoffs, 2, intensity, mutation), (0, 20), np.concatenate(start), "DOP853", times, rtol=1e-12, atol=1e-13
    )
    np.testing.assert_allclose(np.hstack([ours.shares_1, ours.shares_2]), theirs.y.T, atol=2e-8)


def test_the_published_rest_points():
    spiral, centre, groups = (
        ode_jax.equilibria(game).isel(rest_point=-1)
        for game in (load_game("commons"), load_game("commons", **CLOSED), load_game("group-snowdrift"))
    )
    assert [rest.kind.item() for rest in (spiral, centre, groups)] == ["sink", "centre", "sink"]
    np.testing.assert_allclose([spiral.shares_1[0], spiral.shares_2[0]], [1 / 3, 3 / 11], atol=1e-12)
    assert 2 * np.pi / centre.eigenvalues.imag.max() == pytest.approx(2.980376, abs=1e-6)
    assert groups.shares_1[0] == pytest.approx(0.260571, abs=1e-6) and "is complete" in groups.attrs["caveat"]


@slow
def test_a_constant_game_in_disguise_has_the_enumerated_rest_points():
    for seed in range(4):
        first, second = np.random.default_rng(seed).normal(size=(2, 3, 3))
        disguised = Game.from_formulas([[f"{cell} + 0*x" for cell in row] for row in first], second, **XY)
        found, known = ode_jax.equilibria(disguised), ode_jax.equilibria(Game(first, second))
        assert sorted(found.rest_point.values) == sorted(known.rest_point.values)
        found = found.sel(rest_point=known.rest_point)
        np.testing.assert_allclose(found.jacobian, known.jacobian, atol=1e-7)
        assert (found.kind == known.kind).all() and (found.nash == known.nash).all()


def test_several_rest_points_a_threshold_and_a_set_of_them():
    rest = ode_jax.equilibria(within("-(x - 0.2)(x - 0.5)(x - 0.9)", [[1, 1], [0, 0]]))
    np.testing.assert_allclose(np.sort(rest.shares_1[rest.kind == "sink", 0]), [0.2, 0.9])
    assert "A+B/A (3)" in rest.rest_point
    lines = ode_jax.equilibria(within("min(1, max(-1, 10^4 (0.4321 - x)))")).sel(rest_point="A+B/A+B")
    assert (lines.dimension, lines.kind, lines.shares_1[0]) == (1, "neutral", pytest.approx(0.4321))


@slow
def test_folds_and_hopf_points_are_where_they_should_be():
    folded = ode_jax.equilibria(within("a + (x - 1/2) - 16(x - 1/2)^3", [[1, 1], [0, 0]], a=np.linspace(-0.3, 0.3, 4)))
    assert set(folded.critical_kind.values) == {"fold"}
    np.testing.assert_allclose(np.abs(folded.critical_value), 2 / 3 / np.sqrt(48), atol=1e-6)
    turning = ode_jax.equilibria(hopf([-0.31, 0.2, 0.4]))
    assert turning.critical_kind.values.tolist() == ["Hopf"] and abs(turning.critical_value.item()) < 1e-5
    paper = ode_jax.equilibria(load_game("endogenous-punishment", feedback=0, r=np.linspace(0.4, 0.8, 7)))
    np.testing.assert_allclose(np.unique(paper.critical_value.round(5)), [0.66, 0.68, 0.72, 0.765])


@slow
@pytest.mark.long
def test_a_map_shows_a_hopf_bifurcation():
    mu = np.array([-0.3, -0.002, 0.002, 0.3])
    found = ode_jax.bifurcation_map(hopf(mu), 6)
    assert (found.end_status[:2] == "settled").all() and (found.end_status[2:] == "cycling").all()
    np.testing.assert_allclose(found.attractor_shares_1[:2], 0.5)
    np.testing.assert_array_equal(found.cycle_basin, [[np.nan], [np.nan], [1], [1]])
    assert found.cycle_high_1[2, 0, 0] - 0.5 == pytest.approx(np.sqrt(0.002 / 3), rel=2e-3)

    def payoffs(x, y):
        push = 0.3 * (x[0] - 0.5) - 4 * (x[0] - 0.5) ** 3
        return [[push + 1, push - 1], [0, 0]], [[-1, 1], [0, 0]]

    def peak(time, shares):
        return field(payoffs, 2)(time, shares)[0]

    peak.direction = -1
    path = solve_ivp(field(payoffs, 2), (0, 600), [0.3, 0.7, 0.5, 0.5], "DOP853", events=peak, rtol=1e-11, atol=1e-12)
    np.testing.assert_allclose(found.end_period[3], np.diff(path.t_events[0])[-1], rtol=1e-5)
    np.testing.assert_allclose(found.end_high_1[3, :, 0], path.y_events[0][-1, 0], atol=2e-5)

    figure = analysis.plot_map(found)
    assert {"Hopf point at 0", "range of a cycle"} <= {text.get_text() for text in figure.legends[0].texts}
    for drawn, entry in (
        (analysis.plot_branches(hopf(mu)), "Hopf point at 0"),
        (analysis.plot_portrait(hopf(0.3)), "cycle"),
    ):
        assert entry in [text.get_text() for text in drawn.legends[0].texts]


@slow
def test_the_commons_spiral_in_or_keep_their_orbits():
    spiral = ode_jax.bifurcation_map(load_game("commons"), 5)
    np.testing.assert_allclose([spiral.attractor_basin[0], spiral.attractor_shares_2[0, 0]], [1, 3 / 11])
    closed = ode_jax.bifurcation_map(load_game("commons", **CLOSED), [[1 / 3 + 1e-4, 0.5], [0.5, 0.5], [0.6, 0.5]])
    assert closed.end_period[0] == pytest.approx(2.980376, abs=2e-6)
    np.testing.assert_allclose(closed.end_high_1[:, 0], [1 / 3 + 1e-4, 0.5, 0.6], atol=1e-5)


@slow
def test_a_cycle_around_a_sink_and_the_basins_between():
    """A subcritical Hopf point: an unstable cycle parts the centre's basin from a stable cycle's."""
    push = "-0.02*(x - 1/2) + 4(x - 1/2)^3 - 60(x - 1/2)^5"
    game = Game.from_formulas([[f"{push} + 1", f"{push} - 1"], [0, 0]], [[-1, 1], [0, 0]], **XY)
    offsets = np.linspace(0.01, 0.45, 300)
    found = ode_jax.bifurcation_map(game, np.column_stack([0.5 + offsets, 0.5 + 0 * offsets]))
    # The averaged amplitude equation: -0.02 + 3 a^2 - 37.5 a^4 = 0.
    inner, outer = np.sqrt(np.sort(np.roots([-37.5, 3, -0.02])))
    assert (found.end_status[offsets < 0.98 * inner] == "settled").all() and (
        found.end_status[offsets > 1.02 * inner] == "cycling"
    ).all()
    assert found.sizes["cycle"] == 1 and found.cycle_high_1[0, 0] - 0.5 == pytest.approx(outer, rel=0.02)


@slow
def test_a_corner_is_not_taken_for_certain_when_payoffs_turn_near_it():
    found = ode_jax.bifurcation_map(
        within("min(1, 500(0.999 - x))", [[1, 1], [0, 0]]), [[0.2, 0.3], [0.9995, 0.5], [0, 0.5]]
    )
    assert found.end_outcome.values.tolist() == ["A+B/A", "A+B/A", "B/A"]
    np.testing.assert_allclose(found.end_shares_1[:2, 0], 0.999)


@slow
def test_a_constant_game_in_disguise_has_the_same_basins():
    r = [0.5, 0.67, 0.7, 0.74]
    disguised = ode_jax.bifurcation_map(load_game("endogenous-punishment", feedback=0, r=r), 12, time_scale="mcs")
    np.testing.assert_array_equal(
        disguised.end_outcome, ode_jax.bifurcation_map(preset("fig3", r=r), 12, time_scale="mcs").end_outcome
    )


@slow
@pytest.mark.parametrize("formula", ["sqrt(x - 0.25) - 2", "-1/(x - 0.25)"])
@pytest.mark.sampled(0)
def test_a_formula_with_no_value_on_the_way_is_an_error(formula):
    for call in (
        lambda game: ode_jax.integrate(game, (0.6, 0.5), [9], max_steps=3000),
        lambda game: ode_jax.bifurcation_map(game, [[0.6, 0.5]]),
    ):
        with pytest.raises(InputError, match=r"entry 1: .* the state where population 1 has A = 0.2(5|499)"):
            call(within(formula))
