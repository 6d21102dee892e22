"""Where starts end, when the flow on the way is tiny, narrow or very slow."""

import numpy as np
import pytest
from formula_games import ON, optional_goods, vaccination, within
from scipy.integrate import quad
from scipy.optimize import brentq

from game_model import Fermi, Game, Lattice, load_game
from game_model._options import SWEEP_DEFAULT
from ode_jax import bifurcation_map, integrate
from ode_jax._limits import of_formulas, stiff_continuation
from ode_jax._pieces import STATUSES, blocks

slow = pytest.mark.slow
FOLLOWING = [["x + 1/2 - 2y"] * 2, [0, 0]]
"""Population 2 follows population 1, so the ends have to be integrated, and the equations are stiff."""
PARTNERS = [pytest.param(ON, id="alone"), pytest.param(FOLLOWING, id="followed", marks=slow)]
FEW_INFECTED = ([0.5, 0.5], [0.1, 0.0001, 0.8999])


@pytest.mark.parametrize("partner", PARTNERS)
@pytest.mark.parametrize("lead", ["2x^49", "1 - (1 - (1 - x)^4)", "(x - 0.3)^2 + 1e-14"])
@pytest.mark.sampled(0)
def test_a_lead_that_is_only_small_takes_every_start_all_the_way(lead, partner):
    found = bifurcation_map(within(lead, partner), 4)
    assert (found.end_status == "settled").all() and (found.end_shares_1 == [1, 0]).all()


def test_a_snowdrift_at_no_cost_ends_with_cooperators_alone():
    assert bifurcation_map(load_game("group-snowdrift", cost=0), 4).basin_share.sel(outcome="C/C") == 1


@pytest.mark.parametrize("partner", PARTNERS)
def test_no_start_passes_a_narrow_sink(partner):
    widths = np.array([2e-3, 5e-4, 1e-7])
    found = bifurcation_map(within("1 - 2exp(-((x - 0.5)/width)^2)", partner, width=widths), 8)
    np.testing.assert_array_equal(found.attractor_basin, 0.5)
    np.testing.assert_allclose(0.5 - found.attractor_shares_1[:, 1, 0], widths * np.sqrt(np.log(2)), rtol=1e-3)


@slow
def test_a_trajectory_stops_at_a_narrow_sink():
    path = integrate(within("1 - 2exp(-((x - 0.5)/0.0002)^2)", ON), (0.1, 0.5), [5])
    assert path.shares_1[0, 0] == pytest.approx(0.5 - 0.0002 * np.sqrt(np.log(2)), abs=1e-9)


@pytest.mark.parametrize("partner", PARTNERS)
def test_sinks_at_tiny_shares_are_told_apart(partner):
    starts = [[x, 0.5] for x in (1e-25, 1.9e-20, 2.1e-20, 0.5)]
    found = bifurcation_map(within("-(x - 1e-20)(x - 2e-20)(x - 3e-20)", partner), starts)
    np.testing.assert_allclose(found.end_shares_1[:, 0], [1e-20, 1e-20, 3e-20, 3e-20], rtol=1e-9)
    assert found.attractor_basin.values.tolist() == [0.5, 0.5] and all(
        "A+B/" in end for end in found.end_outcome.values
    )


def test_a_start_on_a_source_is_not_settled():
    found = bifurcation_map(within("x - 0.3", ON), [[0.3, 0.5], [0.3 + 1e-12, 0.5], [0.3 - 1e-12, 0.5]])
    assert found.end_outcome.values.tolist() == ["unresolved", "A/A", "B/A"] and found.end_status[0] == "separatrix"


@slow
def test_an_epidemic_is_followed_far_below_any_floor():
    """The values are those of SciPy's DOP853 and LSODA, in logarithms, at a tolerance of 1e-12."""
    end = integrate(vaccination(omega=5000), FEW_INFECTED, [0, 20000]).isel(time=-1)
    assert end.shares_2[1] == pytest.approx(4.058954e-25, rel=1e-6, abs=0)
    assert end.shares_1[0] == pytest.approx(0.897605, abs=1e-6)


@slow
@pytest.mark.long
def test_cycles_of_vaccination_have_their_periods():
    """The periods are those of SciPy's DOP853, in logarithms, at a tolerance of 1e-12."""
    found = bifurcation_map(vaccination(omega=[3500, 4000]), start=FEW_INFECTED)
    np.testing.assert_allclose(found.end_period[:, 0], [5792.865, 9931.310], rtol=1e-6)


@slow
def test_a_hole_keeps_its_digits_at_any_share():
    """The time to fall from one share to another is an integral of the lead, here summed as a geometric series."""

    def lead(log_share):
        return sum((1 - np.exp(log_share)) ** k for k in range(5)) - 6

    time = quad(lambda u: 1 / ((1 - np.exp(u)) * lead(u)), np.log(0.2), np.log(1e-60), epsabs=1e-11, limit=200)[0]
    path = integrate(within("(1 - (1 - x)^5)/x - 6", ON), (0.2, 0.5), [time])
    assert path.shares_1[0, 0] == pytest.approx(1e-60, rel=1e-8, abs=0)


@slow
@pytest.mark.long
def test_optional_goods_that_do_not_pay_end_with_loners():
    assert bifurcation_map(optional_goods(r=1.8), 4).basin_share.sel(outcome="L/on") == 1


@slow
def test_a_start_stops_on_a_line_of_rest_points_where_its_conserved_quantity_says():
    """Along each path, dx = (y - 0.3) dy / (y (1 - y))."""
    found = bifurcation_map(within("(0.5 - x)(y - 0.3)", [["x(1 - x)(0.5 - x)"] * 2, [0, 0]]), [[0.8, 0.2], [0.1, 0.6]])
    y = np.array([[0.2, 0.6], found.end_shares_2[:, 0]])
    np.testing.assert_allclose(np.diff(-0.3 * np.log(y) - 0.7 * np.log(1 - y), axis=0)[0], [0.2, 0.4], atol=1e-6)
    assert found.end_outcome.values.tolist() == ["A/A+B", "A+B/A+B"]


@slow
def test_a_steep_factor_does_not_carry_a_start_over_a_double_root():
    found = bifurcation_map(within("x^49 (x - 0.3)^4", [["1 + x"] * 2, [0, 0]]), [[0.08, 0.5], [0.31, 0.5]])
    np.testing.assert_allclose(found.end_shares_1[:, 0], [0.3, 1])


@slow
@pytest.mark.long
def test_a_root_is_not_passed_where_the_flow_underflows():
    found = bifurcation_map(within("-x^49 (x - 1e-9)^3", [["1 + x"] * 2, [0, 0]]), [[0.08, 0.5]])
    assert found.end_shares_1[0, 0] == pytest.approx(1e-9, rel=1e-9, abs=0)


@slow
@pytest.mark.parametrize(
    ("first", "second"),
    [("x^2 - x^1.5", "1 + x"), ("-y", "-x")],
    ids=["two powers compete", "each drives the other down"],
)
@pytest.mark.sampled(1)
def test_shares_that_fade_ever_more_slowly_die_out(first, second):
    found = bifurcation_map(within(first, [[second] * 2, [0, 0]]), [[0.3, 0.3]])
    assert found.end_status == "settled" and found.end_shares_1[0, 0] == 0


def reciprocity(against_defectors):
    """Returns the end of the ODE beside a lattice of cooperators, defectors and tit for tat, under Fermi's rule."""
    game = Game([[1, against_defectors, 1], [1.5, 0, 0.15], [0.9, -0.1, 0.9]])
    model = SWEEP_DEFAULT.given({"rule": Fermi(10), "lattice": Lattice(8, layers=1)}).model(game).for_the_ode
    (block,) = blocks(model, model.time_scale(None), (np.array([[0.5, 0.3, 0.2]]),), range(1), 2000, backend="numpy")
    endings, _ = block.endings()
    assert STATUSES[endings.status[0]] == "settled"
    return endings.shares[0]


def test_a_share_that_fades_from_a_tie_is_not_followed_to_the_end_of_floats(monkeypatch):
    monkeypatch.setattr(stiff_continuation, "_MOST_STEPS", 100)
    monkeypatch.setattr(of_formulas, "_MOST_FAILED_CONTINUATIONS", 1)
    assert reciprocity(0).tolist() == [0, 1, 0]


def test_a_share_that_all_but_ties_stops_at_its_tiny_sink():
    def growth(x, lead=1e-13):
        gains = np.array([[1 - 1.5, 1 - 0], [lead - 1.5, lead - 0]])
        return np.array([x, 1 - x]) @ np.tanh(10 * gains / 2) @ [x, 1 - x]

    assert reciprocity(1e-13)[0] == pytest.approx(brentq(growth, 1e-12, 1e-6, xtol=1e-20), rel=1e-4)
