"""Equations as MATLAB has them, and the brackets that have two readings anywhere else."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import analysis
import ode_jax
from game_model import Game, InputError, load_game

PLAIN = Game.from_formulas(equations={"x": "x(1 - x)(3 y - 1)", "y": "y(1 - y)(4 x^2 - 2)"})

FILES = {
    "keys.toml": '[equations]\n"dydt(2)" = "y(2).*(1-y(2)).*(4*y(1).^2-2);"\n"dydt(1)" = "y(1).*(1-y(1)).*(3*y(2)-1);"',
    "pasted.toml": "[equations]\ndy(1)=u(1)*(1-u(1))*(a*u(2)-b); % firms\ndy(2)=u(2)*(1-u(2))*(c*u(1)^2-2);\n"
    "[parameters]\na=3;b=1; c = a+b;",
    "named.toml": '[equations]\ndxdt = "x.*(1-x).*(3*y-1)";\ndydt = "dydt = y.*(1-y).*(x.^2./0.25-2);"',
    "function.m": "function dydt = f(t, y)\n%{\nplot(y)\n%}\na=3;b=1;\ndydt = zeros(2,1);\n"
    "dydt(1) = y(1)*(1-y(1))*(a*y(2)-b);\ndydt(2,1) = y(2)*(1-y(2))* ... goes on\n (4*y(1)^2-2);\nend",
    "aliases.m": "function du = f(~, u)\nx = u(1); y = u(2);\ng = [3 1 4];\ndx = x*(1-x)*(g(1)*y-g(2));\n"
    "du = [dx; y*(1-y)*(g(3)*x^2-2)];",
    "lines.m": "clc; clear;\ny1=3;\ndxdt = x*(1-x)*(y1*y-1);\ndydt = y*(1-y)*(4*x^2-2);",
    "clash.m": "y1=3;\ndy(1) = y(1)*(1-y(1))*(y1*y(2)-1);\ndy(2) = y(2)*(1-y(2))*(4*y(1)^2-2);",
}


def payoffs_at_random_shares(game):
    shares = np.random.default_rng(0).dirichlet([1, 1], (5, 2)).reshape(5, 4).T
    at = game._payoffs.at(np.array([0]))
    return at.formulas.table(shares, at.constants.T)


@pytest.mark.parametrize("name", FILES)
def test_each_form_is_the_same_game(name, tmp_path):
    (tmp_path / name).write_text(FILES[name])
    np.testing.assert_allclose(payoffs_at_random_shares(load_game(tmp_path / name)), payoffs_at_random_shares(PLAIN))


def test_a_functions_arguments_are_parameters_and_its_study_replays(cli):
    Path("f.m").write_text("function d = f(t, y, gain, p)\nd(1) = y(1)*(1-y(1))*(gain*y(1)-p(2));\nend")
    assert cli("sweep --game f.m --set 'gain=3;p2=1;' --replicas 0 --starts 6 --out a")[0] == 0
    Path("f.m").unlink()
    assert cli("sweep --study a/study.toml --out b")[0] == 0
    assert xr.load_dataset("b/sweep.nc").basin_share.sel(outcome="B").item() == pytest.approx(1 / 3)


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        (
            "g.toml",
            '[equations]\nx = "x*(1-x)*y(2)"\ny = "y*(1-y)*y(1)"',
            r"y\(2\) may be the product y\*2, or element 2",
        ),
        ("g.toml", '[equations]\nx = "x*(1-x)*g (1)"\n[parameters]\ng = [3, 1]', "two readings"),
        ("g.toml", 'payoffs_1 = [["a", 0], [0, 0]]\n[parameters]\na = "b(2)"\nb = 1', "two readings"),
        ("g.toml", '[equations]\n"dy(1)" = "y(1)*(1-y(1))*g(1)"\n[parameters]\ng = [3, 1]', "two readings"),
        ("g.toml", '[equations]\n"dy(1)" = "y(1)*(1-y(1))*y(2)"', "two readings"),
        ("g.toml", '[equations]\n"dy(1)" = "y(1)"\n"dy(3)" = "y(3)"', "numbered from 1"),
        ("g.m", "dy(1) = y(1)*(1-y(1));\n[t, y] = ode45(@f, [0 1], 0.5);", "line 2.*no plain assignment"),
        ("g.m", "a = 1;\nif a\na = 2;\nend", "line 2.*no plain assignment"),
        ("g.m", "a = 1;\ndy(1) = y(1)*(1-y(1))*a;\na = 2;", "line 3.*second value"),
        ("g.m", "dy(1) = y(1)*(1-y(1))*2^3^2;", "two readings"),
        ("g.m", "dy(1) = y(1)*(1-y(1))*y(2);", "no equation"),
        ("g.m", "a = 1;", "one set of equations"),
    ],
)
def test_what_has_two_readings_or_is_a_program_is_refused(name, text, cause, tmp_path):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=cause):
        load_game(tmp_path / name)


def test_other_brackets_are_still_products():
    game = Game.from_formulas([["a(2.5)", "a(1 + 1)"], ["3(2)", "exp(1)"]], a=2)
    np.testing.assert_allclose(game.payoffs_1, [[5, 4], [6, np.e]])


def test_a_stored_study_and_result_keep_the_product(cli, caplog):
    shutil.copytree(Path(__file__).parents[2] / "released/graphs_and_parties/product", "out")
    with analysis.open_result("out") as stored:
        game, before = Game.from_formulas(**json.loads(stored.attrs["formulas"]), fine=1.5), stored.load()
    assert "y(2) is read as the product y*2" in caplog.text
    assert ode_jax.equilibria(game).shares_2.sel(rest_point="A+B/A+B")[0] == pytest.approx(1 / 3)
    status, _, errors = cli("sweep --study out/study.toml")
    assert status == 0 and "read as the product" in errors and "Going on from 20 of 20" in errors
    xr.testing.assert_equal(xr.load_dataset("out/sweep.nc").basin_share, before.basin_share)
