"""Tidy tables and figures, straight from --out."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ode_jax
from game_model import snowdrift


def table(cli, line):
    status, _, errors = cli(f"{line} --out x.csv --overwrite")
    assert status == 0, errors
    rows = pd.read_csv("x.csv")
    assert (rows.pop("format_version") == 1).all()
    return rows


def test_trajectories_from_several_starts(cli):
    rows = table(cli, "ode --game snowdrift --r 0.2,0.4 --start 0.1,0.3 --start 0.5,0.5/0.9,0.1 --times 0,3")
    assert list(rows) == ["population", "r", "start", "time", "strategy", "share"] and len(rows) == 32
    expected = ode_jax.integrate(snowdrift([0.2, 0.4]), starts=[(0.1, 0.3), ([0.5, 0.5], [0.9, 0.1])], times=[0, 3])
    np.testing.assert_allclose(rows.share, np.ravel([expected.shares_1, expected.shares_2]))
    assert expected.shares_2[0, 1, 0, 0] == 0.9


def test_ensembles(cli):
    line = "simulate --preset fig5 --agents 100 --seed 1"
    assert table(cli, line).abm_share.sum() == pytest.approx(1)
    assert table(cli, f"{line} --times 0,5").query("time == 0").mean_share.tolist() == [0.66, 0.34, 0.2, 0.8]
    assert table(cli, f"{line} --mutation 0.1 --max-mcs 5").abm_share.sum() == pytest.approx(2)


def test_rest_points_and_fixation(cli):
    rest = table(cli, "equilibria --preset fig5").query("population == 2 and strategy == 'CP'").set_index("rest_point")
    assert rest.nash.tolist() == [True, False, False, True, True] and rest.share.iloc[-1] == pytest.approx(2 / 3)
    assert "nash" in cli("equilibria --preset fig5")[1]
    assert table(cli, "fixation --preset fig4 --agents 200").probability[0] == pytest.approx(0.45717364)
    everywhere = table(cli, "fixation --preset fig4 --agents 8 --start all")
    assert everywhere[(everywhere["count_1 D"] == 4) & (everywhere["count_2 D"] == 4)].probability.tolist() == [
        0,
        0,
        0,
        1,
    ]
    assert table(cli, "fixation --preset fig4 --agents 8 --mutation 0.1").probability.sum() == pytest.approx(1)


def test_a_column_gives_way_to_a_parameter(cli):
    Path("g.csv").write_text(',L,R\nU,"share, 1","0, 0"\nD,"0, 0","1, 1"\n')
    rows = table(cli, "ode --game g.csv --set share=2:3:2 --start 0.5,0.5 --times 0")
    assert set(rows.share) == {2, 3} and set(rows.share_) == {0.5}


@pytest.mark.parametrize(
    "line",
    [
        "ode --game stag-hunt --set hare=0.2,0.4 --start 0.5,0.4",
        "simulate --preset fig5 --agents 100",
        "fixation --preset fig4 --agents 8 --start all",
        "draw portrait --preset fig5 --start 0.6,0.2 --start 0.7,0.2",
        pytest.param("draw portrait --game mini-ultimatum", marks=pytest.mark.slow),
        pytest.param(
            "draw portrait --game mini-ultimatum --start 0.5,0.2,0.3 --start 0.2,0.6,0.3 --replicas 2",
            marks=pytest.mark.slow,
        ),
    ],
)
@pytest.mark.sampled()
def test_a_figure_at_once(cli, line):
    status, _, errors = cli(f"{line} --out x.svg")
    assert status == 0 and Path("x.svg").stat().st_size > 5000, errors


def test_equilibria_prints_an_infinite_eigenvalue_and_takes_a_rule(cli, tmp_path):
    (tmp_path / "g.toml").write_text(
        'payoffs_1 = [["-log(x)", "-log(x)"], [2, 2]]\npayoffs_2 = [[1, 1], [0, 0]]\n[shares_1]\nx = "A"'
    )
    printed = cli(f"equilibria --game {tmp_path / 'g.toml'}")[1]
    assert "-1, inf" in printed and "is complete" in printed
    assert '{"real": "inf"' in cli(f"equilibria --game {tmp_path / 'g.toml'} --json")[1]
    rest = table(cli, "equilibria --preset fig3 --r 0.7 --rule fermi --intensity 2 --mutation 0.001")
    assert (
        rest.drop_duplicates("rest_point").kind.tolist() == ["sink", "saddle", "sink"] and rest.list_is_complete.all()
    )
