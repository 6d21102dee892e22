"""What the figures show. How they look is for a person to judge."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import analysis
import gpu_abm
import ode_jax
from analysis._results.bifurcations import refined
from game_model import load_game, preset


def legend(figure):
    return [text.get_text() for text in figure.legends[0].texts]


def test_the_map_draws_the_result_and_marks_bifurcations():
    result = ode_jax.bifurcation_map(preset("fig3"), 4)
    ax = Figure().add_subplot()
    assert analysis.plot_map(result, ax) is ax.figure
    np.testing.assert_array_equal(ax.lines[0].get_ydata(), result.basin_share.sel(outcome="CP/CP"))
    np.testing.assert_allclose([line.get_xdata()[0] for line in ax.lines[2:]], [0.66, 0.68, 0.72, 0.765])


def test_narrow_regimes_get_close_ups():
    _, _, close_up = analysis.plot_map(ode_jax.bifurcation_map(refined(preset("fig2")), 2)).axes
    assert 0.958 < close_up.get_xlim()[0] < 0.959 < 0.9595 < close_up.get_xlim()[1] < 0.961


def test_a_two_parameter_map_has_the_closed_form_boundaries():
    figure = analysis.plot_map(
        ode_jax.bifurcation_map(preset("fig3", r=np.linspace(0.31, 0.9, 30), p2=np.linspace(0.21, 1, 20)), 2)
    )
    assert {"CP/CP", "D/CP", "CP/CP or D/D"} <= set(legend(figure))
    for r, p2 in (contour.get_paths()[0].vertices.T for contour in figure.axes[0].collections[1:]):
        assert min(np.abs(r - line).max() for line in (0.66, 0.765, 0.9 * p2, 1 - 0.4 * p2)) < 1e-12
    assert len(figure.axes[0].collections) == 5


def test_branches_are_solid_where_stable():
    figure = analysis.plot_branches(preset("fig3"))
    assert "0.68 to 0.72: case iii (harsh, harsh)" in legend(figure)
    solid = [line for line in figure.axes[0].lines if line.get_linewidth() > 2 and np.isfinite(line.get_ydata()).any()]
    spans = [line.get_xdata()[np.isfinite(line.get_ydata())][[0, -1]] for line in solid]
    np.testing.assert_allclose(spans, [[0.33, 0.72], [0.68, 0.77]], atol=1e-4)


def test_portraits_of_degenerate_and_cyclic_games():
    assert {"centre", "cycle"} <= set(legend(analysis.plot_portrait(load_game("matching-pennies"))))
    assert "line of rest points" in legend(analysis.plot_portrait(preset("fig3", r=0.72)))


@pytest.mark.slow
def test_a_portrait_shows_the_flow_of_its_rule_and_mutation():
    options = {"rule": "fermi", "intensity": 5, "mutation": 0.003}
    figure, rest = (
        analysis.plot_portrait(preset("fig3", r=0.7), **options),
        ode_jax.equilibria(preset("fig3", r=0.7), **options),
    )
    marks = [line.get_xydata()[0] for line in figure.axes[0].lines if len(line.get_xydata()) == 1]
    np.testing.assert_allclose(marks, np.column_stack([rest.shares_1[:, 0], rest.shares_2[:, 0]]))
    assert {"edge of a basin", "sink", "saddle"} <= set(legend(figure)) and "source" not in legend(figure)


def test_series_show_the_spread_or_the_traces():
    result = gpu_abm.simulate(preset("fig5"), (0.665, 0.19), times=[0, 100], trace=[1, 2, 3], replicas=5)
    assert len(analysis.plot_series(result).axes[0].lines) == 6
    assert len(analysis.plot_series(result.drop_dims("trace")).axes[0].collections) == 2


def test_three_ways_to_a_probability_agree_in_one_figure():
    ax = analysis.plot_finite_size(preset("fig5"), (0.66, 0.19), agents=[200, 60_000], replicas=20_000, seed=1).axes[0]
    exact, sampled, estimate = (line.get_ydata() for line in ax.lines)
    assert exact == pytest.approx([0.45717364])
    assert list(sampled) == pytest.approx([exact[0], estimate[1]], abs=4.5 * 0.5 / 20_000**0.5)


@pytest.mark.parametrize(
    ("line", "suffix", "magic"),
    [
        ("simulate --preset fig5", "pdf", b"%PDF"),
        ("simulate --preset fig5 --mutation 0.1,0.2 --max-mcs 5", "svg", b"<?xml"),
        ("fixation --preset fig5 --agents 20 --mutation 0.1", "png", b"\x89PNG"),
    ],
)
def test_saved_results_are_drawn_in_each_format(cli, tmp_path, line, suffix, magic):
    assert cli(f"{line} --out a.nc")[0] == cli(f"plot a.nc --format {suffix}")[0] == 0
    assert (tmp_path / f"a.{suffix}").read_bytes().startswith(magic)


def test_the_branches_of_one_population_meet_at_its_fold():
    """A cooperator is pivotal with a chance of at most 0.3456, at a share of 0.4."""
    figure = analysis.plot_branches(load_game("collective-risk", risk=np.linspace(0.1, 1, 19)))
    (fold,) = (line for line in figure.axes[0].lines if line.get_marker() == "D")
    assert np.allclose(fold.get_xydata(), [[0.1 / 0.3456, 0.4]], atol=1e-4)
