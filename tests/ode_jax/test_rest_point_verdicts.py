"""Rest points and critical points where a small flow, or a small share, would mislead."""

import logging
import math

import numpy as np
import pytest
from formula_games import ON, XY, hopf, optional_goods, vaccination, within
from measure.checks import known_answers, zoo_verdicts
from scipy.optimize import brentq

from game_model import Fermi, Game, load_game, preset
from ode_jax import equilibria

slow = pytest.mark.slow


def inside(rest):
    """The rest points at which population 1 is mixed and population 2 is all on."""
    return rest.isel(rest_point=((rest.shares_1 > 0).all("strategy_1") & (rest.shares_2[:, 0] == 1)).values)


def critical(rest, kind):
    return np.unique(rest.critical_value.values[rest.critical_kind.values == kind].round(9))


@pytest.mark.parametrize(
    "game",
    [
        within("(b - c) x^(n - 1)", ON, b=3, c=1, n=50),
        within("x^1999", ON),
        within("x^60 - x^61 / 2", ON),
        load_game("group-snowdrift", cost=0),
    ],
    ids=["all of 50 must pledge", "all of 2,000", "two powers that underflow", "a snowdrift at no cost"],
)
def test_a_lead_that_is_only_small_has_no_rest_point(game):
    rest = equilibria(game)
    assert rest.sizes["rest_point"] == 4 and rest.list_is_complete and not rest.dimension.any()


@pytest.mark.parametrize(
    ("payoff", "limit"),
    [
        ("-log(x)", np.inf),
        ("sqrt(x)/x", np.inf),
        ("-1/x^2", -np.inf),
        ("log(1 - log(x))", np.inf),
        ("(1 - (1 - x)^5)/x", 5),
        ("(exp(3x) - 1)/x", 3),
        ("log(1 + 7x)/x", 7),
        ("x log(x)", 0),
        ("1/(log(x) - 1)", 0),
        ("(1 - (1 - x)^5 - 5x (1 - x)^4)/x^2", 10),
    ],
)
def test_a_rare_strategys_growth_is_its_limit(payoff, limit):
    game = Game.from_formulas([[payoff] * 2, [2, 2]], ON, **XY)
    corner = equilibria(game).sel(rest_point="B/A")
    assert sorted(corner.eigenvalues.values.real) == pytest.approx(sorted([limit - 2, -1]), rel=1e-9)
    assert corner.nash == (limit < 2) and corner.kind == ("sink" if limit < 2 else "saddle")


@pytest.mark.parametrize("share", [1e-3, 1e-12, 1e-40, 1e-140])
@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_a_sink_is_found_at_any_share(share, scale):
    rest = inside(equilibria(within("scale * log(a / x)", ON, a=share, scale=scale)))
    assert rest.kind.values.tolist() == ["sink"] and rest.list_is_complete
    assert rest.shares_1[0, 0] == pytest.approx(share, rel=1e-11, abs=0)
    assert sorted(rest.eigenvalues.values[0].real) == pytest.approx(sorted([-scale * (1 - share), -1]), rel=1e-9)


def test_a_double_root_is_told_from_a_near_miss():
    for touching in ("(x - 0.3)^2", "x^2 - 0.6x + 0.09"):
        rest = inside(equilibria(within(touching, ON)))
        assert rest.kind.values.tolist() == ["neutral"] and rest.shares_1[0, 0] == pytest.approx(0.3, abs=1e-7)
    assert inside(equilibria(within("(x - 0.3)^2 + 1e-25", ON))).sizes["rest_point"] == 0
    assert inside(equilibria(within("(x - 0.3)^2 - 1e-25", ON))).kind.values.tolist() == ["saddle", "sink"]


def test_a_list_says_where_it_is_not_sure(caplog):
    with caplog.at_level(logging.WARNING, "snowdrift"):
        rest = equilibria(within("1/(x - 0.25) + 1", ON))
    assert not rest.list_is_complete and "A near 0.25" in rest.list_undecided.item()
    assert "may be incomplete" in caplog.text and rest.sizes["rest_point"] == 4


def test_optional_goods_have_a_centre_and_a_flat_corner():
    rest = equilibria(optional_goods(r=3))
    assert rest.kind.sel(rest_point=["C+D+L/on", "L/on"]).values.tolist() == ["centre", "neutral"]
    assert rest.sizes["rest_point"] == 8 and (rest.eigenvalues.sel(rest_point="L/on") == [-1, 0, 0]).all()


@slow
def test_a_growth_rate_that_is_always_zero_is_no_invasion():
    assert "critical_value" not in equilibria(optional_goods(r=np.linspace(2.5, 4.5, 6))).coords


@slow
def test_the_stag_hunt_of_twenty_has_one_fold():
    """The branch that reaches the corner at a factor of 20 is flat there, and does not turn."""
    tail = " + ".join(f"{math.comb(19, k)} x^{k} (1 - x)^{19 - k}" for k in range(10, 20))
    lead = f"F/20 * (tail + {10 * math.comb(19, 9)} x^9 (1 - x)^10) - 1"
    rest = equilibria(within(lead, ON, tail=tail, F=np.linspace(5, 25, 11)))
    assert critical(rest, "fold") == pytest.approx(20 / (1 / 2 + 10 * math.comb(19, 9) / 2**19), abs=1e-7)
    assert critical(rest, "invasion") == pytest.approx(20, abs=1e-7)


@pytest.mark.parametrize("group", [2000, pytest.param(10**9, marks=slow)])
def test_a_fold_at_a_small_share_is_marked(group):
    rest = equilibria(within("n x (1 - x)^(n - 1) - cost", ON, n=group, cost=np.linspace(0.1, 0.5, 9)))
    assert set(rest.critical_kind.values) == {"fold"}
    np.testing.assert_allclose(rest.critical_value, math.exp((group - 1) * math.log1p(-1 / group)), atol=1e-8)
    np.testing.assert_allclose(rest.critical_shares_1[:, 0], 1 / group, rtol=1e-3)


@slow
def test_slow_oscillations_of_vaccination_begin_at_a_hopf_point():
    rest = equilibria(vaccination(omega=2040, kappa=np.linspace(0.05, 0.2, 7)))
    mu, infected = 1 / (50 * 365), 1 / 2040
    susceptible = 0.1 + mu
    refusing = susceptible * (infected + mu) / mu
    by_routh_and_hurwitz = (infected + mu) * susceptible * infected / (mu * refusing * (1 - refusing))
    assert rest.critical_kind.values.tolist() == ["Hopf"]
    assert rest.critical_value.item() == pytest.approx(by_routh_and_hurwitz, rel=1e-7)


def test_a_critical_point_on_a_grid_point_is_marked_once():
    rest = equilibria(hopf([-0.2, 0, 0.3]))
    assert rest.critical_kind.values.tolist() == ["Hopf"] and abs(rest.critical_value.item()) < 1e-9


@pytest.mark.parametrize("disguised", [False, True], ids=["constants", "formulas"])
def test_a_rule_and_mutation_move_the_rest_points(disguised):
    """Each population has a dominant strategy, so its share solves one equation."""
    first = [["1 + 0*x", "1 + 0*x"], [0, 0]] if disguised else ON
    game = Game.from_formulas(first, [[0, 0], [2, 2]], **XY)
    rest = equilibria(game, rule=Fermi(0.7), mutation=[1e-9, 0.05])
    for point, mutation in enumerate((1e-9, 0.05)):
        for shares, net in (
            (rest.shares_1[point, 0, 1], math.tanh(0.35)),
            (rest.shares_2[point, 0, 0], math.tanh(0.7)),
        ):
            rare = brentq(lambda u: mutation * (0.5 - u) - (1 - mutation) * net * u * (1 - u), 0, 0.5, xtol=1e-25)  # noqa: B023
            assert shares == pytest.approx(rare, rel=1e-10, abs=0)
    assert rest.kind.values.tolist() == [["sink"]] * 2 and rest.attrs["time_scale"] == "mcs"


def test_a_function_and_fermis_rule_give_the_same_rest_points():
    game = Game(*np.random.default_rng(3).normal(size=(2, 3, 3)))
    ours, theirs = (equilibria(game, rule=rule) for rule in (Fermi(2), lambda a, b: 1 / (1 + math.exp(2 * (a - b)))))
    assert ours.list_is_complete and (ours.kind == theirs.kind).all() and ours.sizes["rest_point"] > 9
    np.testing.assert_allclose(ours.shares_1, theirs.shares_1, atol=1e-12)


def test_a_line_of_a_constant_game_is_cut_where_defectors_can_invade():
    rest = equilibria(preset("fig1", r=0.2)).sel(rest_point=["P/C+P", "P/C+P (2)"], strategy_2="C")
    assert rest.kind.values.tolist() == ["neutral", "saddle"] and rest.nash.values.tolist() == [True, False]
    edge = 1 - 0.2 / float(rest.beta)
    np.testing.assert_allclose([rest.set_low_2, rest.set_high_2], [[0, edge], [edge, 1]], atol=1e-6)


def test_an_edge_at_rest_is_cut_where_it_can_be_invaded():
    rest = equilibria(within("(0.5 - x)(y - 0.3)(y - 0.8)")).sel(rest_point=["B/A+B", "B/A+B (2)", "B/A+B (3)"])
    assert rest.kind.values.tolist() == ["neutral", "unstable", "unstable"] and rest.nash.values.tolist() == [1, 0, 0]
    np.testing.assert_allclose([rest.set_low_2[:, 0], rest.set_high_2[:, 0]], [[0.3, 0.8, 0], [0.8, 1, 0.3]], atol=1e-6)


def test_a_curve_at_rest_is_cut_where_it_turns():
    """Population 2 never moves. On the parabola, x is pulled back to the right of its vertex."""
    rest = equilibria(within("y - 0.2 - (x - 0.4)^2"))
    curve = rest.sel(rest_point=["A+B/A+B", "A+B/A+B (2)"])
    assert curve.kind.values.tolist() == ["neutral", "unstable"] and "A+B/A+B (3)" not in rest.rest_point
    np.testing.assert_allclose([curve.set_low_1[0, 0], curve.set_high_1[1, 0]], 0.4, atol=1e-6)


@pytest.mark.parametrize("number", [0, 1, 2, 3, 4, 5, 10, 11, 12, 13])
def test_games_with_roots_built_in(number):
    known = list(known_answers.family(number + 1, seed=1))[-1]
    assert zoo_verdicts.of_rest_points(known) == zoo_verdicts.RIGHT, known.name


def test_a_factor_of_both_populations_makes_one_line():
    rest = equilibria(within("(0.5 - x)(y - 0.3)", [["x(1 - x)(0.5 - x)"] * 2, [0, 0]]))
    line = rest.sel(rest_point=["A+B/A+B", "A+B/A+B (2)"])
    assert line.dimension.values.tolist() == [1, 1] and "A+B/A+B (3)" not in rest.rest_point
    assert line.kind.values.tolist() == ["neutral", "unstable"] and line.set_low_2[0, 0] == pytest.approx(0.3, abs=1e-6)


def test_a_double_root_that_is_multiplied_out_is_listed_once():
    rest = inside(equilibria(within("1e-6 (x^3 - 2.3x^2 + 1.7425x - 0.4335)", ON)))
    assert rest.kind.values.tolist() == ["neutral", "saddle"]
    np.testing.assert_allclose(rest.shares_1[:, 0], [0.85, 0.6], atol=1e-7)
