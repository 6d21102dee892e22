"""Sinks inside the simplices, cycles, and rest points that can be invaded."""

import itertools

import numpy as np
import pytest
import xarray as xr
from hypothesis import example, given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import analysis
from game_model import Fermi, Game, basin_areas, preset, snowdrift
from game_model._model.model import Model
from game_model._model.outcomes import outcome_labels
from game_model._model.starts import even_starts
from ode_jax import bifurcation_map, equilibria
from ode_jax._pieces import Basins, blocks, run_block

PENNIES = Game([[1, 0], [0, 1]], [[0, 1], [1, 0]])
SPIRAL_OR_CORNER = Game([[2, 1, 0], [1, 2, 0], [0, 0, 1.5]], [[1, 2, 0], [2, 1, 0], [0, 0, 1.5]])
ULTIMATUM = Game.from_bimatrix([[2, 2], [3, 0]], [[2, 2], [1, 0]])


@pytest.mark.parametrize("rule", [None, pytest.param(Fermi(2), marks=pytest.mark.slow)])
def test_a_weakly_damped_spiral_has_one_sink(rule):
    found = bifurcation_map(PENNIES, 4, mutation=[1e-2, 1e-4, 1e-9], rule=rule)
    assert (found.end_status == "settled").all() and (found.end_outcome == "A+B/A+B").all()
    assert found.attractor_basin.values.tolist() == [[1]] * 3
    np.testing.assert_allclose([found.attractor_shares_1, found.attractor_shares_2], 0.5, atol=1e-9)


def test_two_sinks_with_one_label_are_two_attractors():
    found = bifurcation_map(Game(np.eye(2), np.eye(2)), [(0.9, 0.8), (0.1, 0.2)], mutation=[0.001, 0.9])
    np.testing.assert_array_equal(found.attractor_basin, [[0.5, 0.5], [1, np.nan]])
    # On the diagonal, (1 - mu) x (1 - x) (2 x - 1) = mu (x - 1/2).
    high = (1 + np.sqrt(1 - 2 * 0.001 / 0.999)) / 2
    np.testing.assert_allclose(found.attractor_shares_2[..., 0], [[high, 1 - high], [0.5, np.nan]], atol=1e-12)


def test_each_start_has_a_status(caplog):
    assert (bifurcation_map(PENNIES, 3).end_status == "cycling").all()
    assert bifurcation_map(snowdrift(0.4), [(0.3, 0.3), (0.3, 0.4)]).end_status.values.tolist() == [
        "separatrix",
        "settled",
    ]
    assert not caplog.messages
    late = bifurcation_map(snowdrift(0.4), [(0.1, 0.1001)], max_steps=2)
    assert (
        late.end_status == "out of steps" and late.attractor_basin.isnull().all() and "Raise max_steps" in caplog.text
    )


def test_a_limit_on_an_edge_that_can_be_invaded_is_no_attractor():
    found = bifurcation_map(snowdrift(0.4), [(0, 0), (0.2, 0.9)])
    assert found.end_outcome.values.tolist() == ["D/D", "D/C"] and found.attractor_basin.values.tolist() == [0.5]


@pytest.mark.slow
def test_cycles_and_spirals_of_larger_games():
    rock, shapley = np.array([[1, 0, 2], [2, 1, 0], [0, 2, 1]]), np.roll(np.eye(3), 1, axis=1)
    found = bifurcation_map(Game(rock, rock), 3, mutation=[0, 1e-6])
    assert (found.end_status == [["cycling"], ["settled"]]).all()
    np.testing.assert_allclose(found.attractor_shares_1[1], 1 / 3)
    assert (bifurcation_map(Game(shapley, shapley), 3, mutation=[0, 1e-3]).end_status == "cycling").all()


@pytest.mark.slow
@pytest.mark.parametrize(("max_steps", "backend"), [(2000, "cpu"), (100, "numpy")])
def test_a_sweeps_mean_leaves_no_start_out(tmp_path, max_steps, backend, caplog):
    options = {"mutation": 0.005, "starts": 8, "agents": 20, "replicas": 2, "max_mcs": 2, "backend": backend}
    summary = analysis.sweep(SPIRAL_OR_CORNER, tmp_path, max_steps=max_steps, **options)
    assert summary.ode_shares_1[2] == pytest.approx(0.1885, abs=1e-4)
    assert ("no known limit" in caplog.text) == (max_steps == 100)
    assert summary.attractor_basin[-1] == 12 / 64 and (summary.attractor_basin[0] == 52 / 64) == (max_steps == 2000)


@pytest.mark.parametrize("side", [1, 9, 16])
def test_the_closed_form_gives_the_integrators_counts(side):
    payoffs = np.random.default_rng(1).normal(size=(200, 2, 2, 2))
    payoffs[:20], payoffs[20:30, 1] = payoffs[:20].round(), payoffs[20:30, 0]  # ties, and separatrices through starts
    payoffs[30] = np.eye(2)
    game = Game.from_function(lambda case: payoffs[int(case)], case=range(200))
    model, starts = Model.checked(game), even_starts(side, (2, 2))
    pieces = [
        block
        for places in (range(5), range(5, 200 * side**2))
        for block in blocks(model, "mcs", starts, places, 2000, closed_form=True)
    ]
    assert sum(block.end - block.first for block in pieces if block.closed_form) > 170 * side**2
    basins, integrated = Basins.joined(list(map(run_block, pieces))), bifurcation_map(game, side, time_scale="mcs")
    codes, column = np.unique(basins.codes, return_inverse=True)
    expected = integrated.basin_share.sel(outcome=outcome_labels(codes, model.strategies))
    np.testing.assert_array_equal(basins.table(200, column, codes.size) / side**2, expected)
    np.testing.assert_array_equal(basins.attractors(model, side**2)["attractor_basin"][1], integrated.attractor_basin)


def test_threads_change_nothing():
    game = preset("fig3", r=np.linspace(0.68, 0.72, 40))
    xr.testing.assert_identical(bifurcation_map(game, threads=1), bifurcation_map(game, threads=3))


def test_a_parameter_keeps_a_name_that_results_gained_later():
    game = Game.from_function(lambda attractor, nash: (np.eye(2), np.eye(2)), attractor=[1, 2], nash=3)
    assert bifurcation_map(game, 2).attractor_basin.dims == ("attractor", "attractor_")
    assert equilibria(game).nash == 3 and equilibria(game).nash_.any()


def test_an_invaded_point_is_unstable():
    point = equilibria(Game([[1, 0], [0, 1], [0.8, 0.8]], [[0, 1, 1], [1, 0, 0]])).sel(rest_point="A+B/A+B")
    assert point.kind == "unstable" and not point.nash and point.eigenvalues.real.max() == pytest.approx(0.3)
    rest = equilibria(ULTIMATUM)
    assert rest.kind.values.tolist() == ["unstable", "neutral", "sink", "source", "neutral", "unstable"]
    assert rest.rest_point.values[rest.nash.values].tolist() == ["A/B", "B/A", "A/A+B"]


@example(np.array([[[0, 0, 0], [0, 0, 0], [0, 0, -1]], [[0, 0, 1], [0, 1, 0], [0, 0, 1.0]]]))  # a fourfold zero
@example(np.array([[[1, 1, 0], [0, 0, 0], [0, 1, 1]], [[1, 0, 1], [2, 0, 0], [1, 0, 1.0]]]))  # the same near an edge
@given(arrays(float, (2, 3, 3), elements=st.integers(-2, 2), fill=st.nothing()))
def test_kinds_and_nash_follow_from_the_payoffs(payoffs):
    rest = equilibria(Game(*payoffs))
    x, y = rest.shares_1.values, rest.shares_2.values
    regret = np.maximum(
        *(
            (other @ own_payoffs.T).max(axis=1) - (other @ own_payoffs.T * own).sum(axis=1)
            for own_payoffs, own, other in ((payoffs[0], x, y), (payoffs[1], y, x))
        )
    )
    np.testing.assert_array_equal(rest.nash, regret < 1e-9)
    growing = (rest.eigenvalues.real.max("eigenvalue") > 1e-4) | ~rest.nash
    np.testing.assert_array_equal(rest.kind.isin(["source", "saddle", "unstable"]), growing)


def test_basin_areas_where_payoffs_tie():
    areas = basin_areas(ULTIMATUM)
    np.testing.assert_allclose(areas.sel(outcome=["B/A", "A/A+B"]), [2 / 3, 1 / 3])
    signs = list(itertools.product((-1, 0, 1.7), repeat=4))
    game = Game.from_function(
        lambda case: [[row, (0, 0)] for row in np.reshape(signs[int(case)], (2, 2))], case=range(81)
    )
    exact, counted = xr.align(basin_areas(game), bifurcation_map(game, 40).basin_share, join="outer", fill_value=0)
    assert abs(exact - counted).max() <= 1.001 / 40


def test_the_saddles_way_out_is_no_separatrix():
    found = bifurcation_map(Game([[1, 0], [0, 3]], [[1, 0], [0, 3]]), [(0.7, 0.7), (0.6, 0.6), (0.75, 0.75)])
    assert found.end_outcome.values.tolist() == ["B/B", "B/B", "unresolved"]
