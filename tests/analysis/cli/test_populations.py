"""The commands, sweeps and figures, for one to four populations under complete matching."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from complete_references import Society

import analysis
import ode_jax
from game_model import Fermi, Game, Logit, Moran

LONG = ["Always cooperate, whatever it costs $5", "Defect against everyone at all times", "Tit for tat, but forgiving"]
DILEMMA = Game([[3, 0, 3], [5, 1, 1.4], [2.92, 0.82, 2.92]], strategies_1=LONG)


@pytest.fixture
def hawk_dove(cli):
    Path("g.csv").write_text("Strategy,Hawk,Dove\nHawk,-1,4\nDove,0,2\n")


@pytest.mark.usefixtures("hawk_dove")
def test_a_symmetric_table_is_one_population_or_two(cli):
    for flags, label, kind in (("", "Hawk+Dove", "sink"), ("--populations 2", "Hawk+Dove/Hawk+Dove", "saddle")):
        found = json.loads(cli(f"equilibria --game g.csv --json {flags}")[1])
        (inside,) = (point for point in found["rest_points"] if point["rest_point"] == label)
        assert inside["kind"] == kind and inside["shares_1"] == pytest.approx([2 / 3, 1 / 3])


@pytest.mark.usefixtures("hawk_dove")
def test_the_terminal_says_the_whole_model(cli):
    status, out, _ = cli("fixation --game g.csv --counts 1,9 --rule moran --intensity 0.1 --fitness linear --out f.csv")
    assert status == 0 and all(words in out for words in ("complete matching", "linear fitness", "N = 10", "one well-"))
    expected = analysis.fixation(Game([[-1, 4], [0, 2]]), 0.1, agents=10, rule=Moran(0.1, "linear"))
    rows = list(csv.DictReader(Path("f.csv").read_text().splitlines()))
    assert [float(row["conditional_mcs"]) for row in rows] == expected.conditional_mcs.values.tolist()
    line = "simulate --game stag-hunt --agents 10+30 --matching complete --start 0.33,0.5 --backend numpy --replicas 2"
    status, out, errors = cli(line)
    assert status == 0 and "N = 10 + 30" in out and "became 3 of 10" in errors


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("simulate --agents 10+30", "--matching complete"),
        ("simulate --agents 10,30", "10+30"),
        ("simulate --counts 1,9/5,5 --start 0.5,0.5", "both give the start"),
        ("simulate --counts 1,9", "--counts 1,9/5,5"),
        ("simulate --fitness linear", "--rule moran"),
        ("simulate --populations 3", "two populations"),
        ("ode --start 0.5,0.5 --rule best-response", "--rule logit"),
        ("sweep --rule best-response --replicas 0 --out out", "no ODE"),
    ],
)
def test_a_refusal_names_what_runs(cli, flags, words):
    status, _, errors = cli(f"{flags} --game stag-hunt")
    assert status == 2 and words in errors and not Path("out").exists()


def test_invasion_prints_saves_and_draws(cli):
    line = "invasion --game stag-hunt --populations 1 --agents 30 --rule fermi --intensity 0.1,1"
    found = json.loads(cli(f"{line} --json --out i.nc")[1])
    assert found["dims"]["fixation_probability"] == ["intensity", "outcome", "to"]
    assert cli("plot i.nc --set intensity=1")[0] == cli(f"{line} --out i.csv")[0] == 0
    assert len(Path("i.csv").read_text().splitlines()) == 1 + 2 * 2 * 2


def test_a_sweep_with_no_ode_replays_goes_on_and_knows_its_matching(cli):
    line = "sweep --game stag-hunt --populations 1 --rule best-response --counts 9,11 --mutation 0.01,0.1 --max-mcs 5"
    line += " --backend numpy --seed 1"
    assert json.loads(cli(f"{line} --dry-run --json")[1])["trajectories"] == 0
    status, _, errors = cli(f"{line} --replicas 4 --out a")
    assert status == 0 and "only ensembles" in errors and cli("sweep --study a/study.toml --out b")[0] == 0
    xr.testing.assert_equal(xr.load_dataset("a/sweep.nc"), xr.load_dataset("b/sweep.nc"))
    assert "Going on from 8 of 12" in cli("sweep --study a/study.toml --replicas 6")[2]
    line = "sweep --game snowdrift --r 0.5 --agents 20 --replicas 2 --starts 2 --backend numpy --out c"
    assert cli(line)[0] == cli(f"{line} --matching single")[0] == 0
    assert "differs in matching" in cli(f"{line} --matching complete")[2]


@pytest.mark.long
def test_a_sweep_of_three_populations_is_the_same_on_a_cluster_and_from_its_study(cli):
    options = {"agents": (10, 20, 30), "rule": Moran([0.1, 0.3], "linear"), "replicas": 30, "starts": 2, "seed": 1}
    summary = analysis.sweep(Society.drawn((2, 2, 2), None).game, "a", backend="numpy", **options)
    assert summary.starts == 8 and summary.agents == [10, 20, 30] and summary.abm_count.sum() == 60
    assert cli("sweep --study a/study.toml --out b --workers 1")[0] == 0
    xr.testing.assert_equal(xr.load_dataset("a/sweep.nc"), xr.load_dataset("b/sweep.nc"))
    assert Path("a/summary.csv").read_text() == Path("b/summary.csv").read_text()


def texts(figure):
    return " ".join(text.get_text() for text in figure.findobj(lambda artist: hasattr(artist, "get_text")))


def test_the_graph_of_invasions_has_an_arrow_for_each_favoured_mutant():
    result = analysis.invasion(DILEMMA, agents=30, rule=Fermi(1))
    (ax,) = analysis.plot_invasion(result).axes
    assert len(ax.patches) == (result.fixation_probability > 1 / 30).sum() > 0
    assert all(f"{100 * share:.3g}%" in texts(ax) for share in result.probability.values)


def test_the_gradient_of_selection_is_the_mean_change():
    (ax,) = analysis.plot_portrait(Game([[-1, 4], [0, 2]]), rule=Fermi(2), agents=20).axes
    x, gradient = next(line for line in ax.lines if len(line.get_xdata()) == 21).get_data()
    hawks = 20 * x
    lead = (-(hawks - 1) + 4 * (20 - hawks) - 2 * (19 - hawks)) / 19
    np.testing.assert_allclose(gradient, x * (1 - x) * np.tanh(lead), atol=1e-15)


@pytest.mark.slow
def test_the_triangle_draws_closed_orbits_along_which_the_product_of_the_shares_is_constant():
    game = Game([[0, -1, 1], [1, 0, -1], [-1, 1, 0]], strategies_1=LONG)
    figure = analysis.plot_portrait(game)
    orbits = [line.get_data() for line in figure.axes[0].lines if len(line.get_xdata()) == 600]
    assert len(orbits) > 2 and "closed orbits" in texts(figure) and "centre" in texts(figure)
    for x, y in orbits:
        top = y / np.sqrt(0.75)
        assert np.ptp((1 - x - top / 2) * top * (x - top / 2)) < 1e-9 and np.hypot(x[0] - x[-1], y[0] - y[-1]) < 1e-4
    assert len(analysis.plot_series(ode_jax.integrate_one_population(game, (0.2, 0.3), [0, 1])).axes[0].lines) == 3


def test_the_stationary_law_shades_the_triangle():
    law = analysis.fixation(DILEMMA, agents=12, rule=Logit(2))
    np.testing.assert_array_equal(analysis.plot_fixation(law).axes[0].collections[0].get_array(), law.probability)
    figure = analysis.plot_portrait(DILEMMA, agents=12, rule="best-response", mutation=0.1)
    assert "stationary probability" in texts(figure)
