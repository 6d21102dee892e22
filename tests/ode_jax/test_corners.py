"""The table of corners and the thresholds, against the numerical Jacobian and against values worked out by hand."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest

import analysis
import ode_jax
from game_model import Game, InputError, load_game, preset, snowdrift_benefit_cost
from game_model._latex import name_in_latex
from game_model._reading.expression import Expression

EQUATIONS = {
    "x": "x(1 - x)(-0.1 - 0.4 y z - 0.2 z)",
    "y": "y(y - 1)[2.2 - z(2 + s(1 - x))]",
    "z": "z(1 - z)(-0.5 + 0.6(1 - x))",
}
GAME = Game.from_formulas(equations=EQUATIONS, s=0.8)


def test_a_share_comes_back_from_1e_21():
    assert ode_jax.integrate(GAME, (0.6, 0.3, 0.2), [200]).shares_2[0, 0] == pytest.approx(1.2207e-21, rel=4e-5, abs=0)
    corner = ode_jax.corner_conditions(GAME).sel(outcome="B/A/A")
    assert corner.eigenvalues.values == pytest.approx([-0.7, -0.6, -0.1]) and corner.condition == "0.2 < s"


@pytest.mark.long
def test_the_path_ends_at_the_corner_that_it_first_leaves_far_behind_and_the_cube_shows_that():
    assert ode_jax.bifurcation_map(GAME, start=(0.6, 0.3, 0.2)).end_outcome.item() == "B/A/A"
    (ax,) = analysis.plot_portrait(GAME, starts=[(0.6, 0.3, 0.2)]).axes
    path = np.transpose(max((line.get_data_3d() for line in ax.lines), key=lambda data: len(data[0])))
    np.testing.assert_allclose(path[[0, -1]], [[0.6, 0.3, 0.2], [0, 1, 1]], atol=0.01)


@pytest.mark.slow
def test_a_map_over_two_parameters_shows_the_largest_basin_and_both_of_a_tie():
    equations = {"x": "x(1 - x)(x - a)", "y": "y(1 - y) b", "z": "z(z - 1)"}
    game = Game.from_formulas(equations=equations, a=[0.25, 0.5, 0.75], b=[-1, 1])
    figure = analysis.plot_map(ode_jax.bifurcation_map(game, starts=4))
    (legend,), mesh = figure.legends, figure.axes[0].collections[0]
    named = {
        patch.get_facecolor(): text.get_text() for patch, text in zip(legend.get_patches(), legend.texts, strict=True)
    }
    assert [[named[tuple(colour)] for colour in row] for row in mesh.to_rgba(mesh.get_array())] == [
        ["A/B/B", "A/B/B or B/B/B", "B/B/B"],
        ["A/A/B", "A/A/B or B/A/B", "B/A/B"],
    ]


def random_game(seed):
    random, n_strategies = np.random.default_rng(seed), [(3,), (2, 3), (2, 2, 2), (2, 2, 2, 2), (3, 2, 2)][seed % 5]
    forms = [
        "a - {}",
        "{} b c",
        "exp(-c x) + {}",
        "b/(1 + a) - {} x",
        "max(a, {}) - d",
        "(a - {})(c + x)^2",
        "sqrt(b) + {}",
    ]

    def entry(_):
        return random.choice(forms).format(random.integers(1, 30) / 10)

    shapes = [(k, *(n_strategies[:z] + n_strategies[z + 1 :] or n_strategies)) for z, k in enumerate(n_strategies)]
    arrays = [np.vectorize(entry, [object])(np.zeros(shape)) for shape in shapes]
    arrays[0].flat[0] = "d + x"
    values = dict(zip("abc", random.uniform(0.3, 3, 3), strict=True))
    return Game.from_formulas(*(array.tolist() for array in arrays), shares_1={"x": "A"}, d="a b - c", **values)


@pytest.mark.parametrize("seed", range(10))
def test_the_formulas_give_the_numerical_eigenvalues(seed):
    game = random_game(seed)
    table, rest = ode_jax.corner_conditions(game), ode_jax.equilibria(game)
    rest = rest.sel(rest_point=table.outcome.values)
    read_back = [[Expression(text, "").value(game.parameters) for text in row] for row in table.formula.values.tolist()]
    np.testing.assert_allclose(read_back, table.eigenvalues, atol=1e-12)
    np.testing.assert_allclose(np.sort(read_back), np.sort(rest.eigenvalues.real), atol=1e-10)
    assert (table.kind.values == rest.kind.values).all() and table.can_be_stable[table.kind == "sink"].all()


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_a_threshold_is_the_first_change_in_the_stable_corners(seed):
    game = random_game(seed)
    found = ode_jax.stability_thresholds(game)
    for name in found.parameter.values.tolist():
        own = found.sel(parameter=name)
        value, above = float(own.value), float(own.above.fillna(50))
        values = np.r_[np.linspace(value, above - 1e-7, 200), above + 1e-7]
        is_stable = ode_jax.corner_conditions(game._with(**{name: values})).kind == "sink"
        changed = is_stable.outcome.values[(is_stable[-1] != is_stable[0]).values].tolist()
        assert (is_stable[:-1] == is_stable[0]).all()
        assert changed == [change.split()[0] for change in own.change_above.item().split("; ") if change]


def test_the_papers_game_changes_at_its_bifurcation_values():
    found = ode_jax.stability_thresholds(preset("fig5")).sel(parameter="r")
    assert (float(found.below), float(found.above)) == pytest.approx((0.68, 0.72), abs=1e-11)
    assert ode_jax.corner_conditions(snowdrift_benefit_cost(3, 1)).formula.values[0].tolist() == ["0.5*c", "0.5*c"]


def test_a_hole_at_a_corner_gives_its_limit():
    game = Game.from_formulas(
        fitness_1=["b(1 - (1 - x)^n)/(n x) - c + x^(n - 1)", 0], shares_1={"x": "A"}, b=3, c=1, n=5
    )
    assert ode_jax.corner_conditions(game).formula.sel(outcome="B").item() == "b - c"


def test_what_has_no_formulas_or_too_many_is_refused():
    with pytest.raises(InputError, match="Python function"):
        ode_jax.corner_conditions(Game.from_function(lambda r: [[[r, 0], [0, 1]]], r=1))
    nested = {f"a{i}": f"a{i + 1} a{i + 1} + a{i + 1} - 1" for i in range(30)}
    with pytest.raises(InputError, match="written out in full"):
        ode_jax.corner_conditions(Game.from_formulas([["a0", 0], [0, 1]], a30=1, **nested))


@pytest.mark.parametrize(
    ("name", "latex"),
    [
        ("C1", "{C_{1}}"),
        ("\u03b1", r"\alpha"),
        ("beta_g", r"{\beta_{g}}"),
        ("cost", r"\mathit{cost}"),
        ("a_b_", r"{a_{\mathit{b\_}}}"),
    ],
)
def test_a_name_in_latex(name, latex):
    assert name_in_latex(name) == latex


def test_the_tables_keep_users_names_as_text(cli):
    Path("g.toml").write_text(
        "populations = ['R&D | $x$', 'b']\nstrategies_1 = ['=cmd_1', '\\input{*}']\n"
        "[equations]\nx = 'x(1 - x)(E - lambda y)'\ny = 'y(1 - y)(S - I)'\n"
        "[parameters]\nE = 1\nlambda = 2\nS = 3\nI = 4"
    )
    for suffix in ("csv", "md", "tex"):
        assert cli(f"equilibria --game g.toml --symbolic --out t.{suffix}")[0] == 0
    row = next(csv.DictReader(Path("t.csv").read_text().splitlines()))
    assert row["corner"] == "'=cmd_1/=cmd_1" and row["stable if"] == "lambda < E and I < S"
    assert r"(R\&D \| \$x\$)" in Path("t.md").read_text() and r"\\input{\*}" in Path("t.md").read_text()
    latex = Path("t.tex").read_text()
    assert r"\textbackslash{}input\{{*}\}" in latex and r"$\lambda < E$" in latex and r"R\&D \textbar{} \$x\$" in latex
    rows = json.loads(cli("equilibria --game g.toml --thresholds --json")[1])["thresholds"]
    assert (rows[0]["parameter"], rows[0]["below"], rows[0]["above"]) == ("I", 3, None)
    assert "replicator" in cli("equilibria --game g.toml --symbolic --mutation 0.1")[2]
    assert load_game("g.toml")._about.population_names == ("R&D | $x$", "b")


def of_one_equation(advantage, **parameters):
    return Game.from_formulas(equations={"x": f"x(1 - x)({advantage})"}, parameters=parameters)


@pytest.mark.parametrize("power", [8, 30])
def test_a_power_of_a_sum_keeps_its_digits(power):
    edge = 1e6 * 0.03**power
    game = of_one_equation(f"L (1 - p)^{power} - c", L=1e6, p=0.97, c=edge / 4)
    assert ode_jax.corner_conditions(game).kind.values.tolist() == ode_jax.equilibria(game).kind.values.tolist()
    found = ode_jax.stability_thresholds(game)
    assert found.above.sel(parameter="c").item() == pytest.approx(edge, rel=1e-9, abs=0)
    assert found.below.sel(parameter="L").item() == pytest.approx(1e6 / 4)
    assert found.above.sel(parameter="p").item() == pytest.approx(1 - 0.03 / 4 ** (1 / power))


def test_thresholds_in_an_exponent_far_away_and_at_zero():
    found = ode_jax.stability_thresholds(of_one_equation("b x^(n - 1) - c", b=2, c=1, n=3))
    assert found.below.sel(parameter=["n", "c"]).values.tolist() == [1, 0]
    found = ode_jax.stability_thresholds(of_one_equation("s + R - C", s=0, R=2e9, C=5e9)).sel(parameter="s")
    assert found.above == 3e9 and np.isnan(found.below) and found.searched_from < -1e18


def test_eigenvalues_decide_nothing_where_growth_depends_on_the_direction():
    game = Game.from_formulas(equations={"x": "x(1-x)(V y/(x+y) - 1)", "y": "y(1-y)(V x/(x+y) - 1)"}, V=[0.5, 4])
    assert ode_jax.corner_conditions(game).kind.sel(outcome="B/B").values.tolist() == ["sink", "undecided"]
    assert ode_jax.equilibria(game).kind.sel(rest_point="B/B").values.tolist() == ["sink", "undecided"]


def test_huge_powers_and_long_chains_of_parameters_get_an_answer():
    table = ode_jax.corner_conditions(of_one_equation("(0.99 a)^5000 + (x/2)^1e9 - 0.5", a=1.01))
    assert table.eigenvalues[1, 0].item() == pytest.approx(0.9999**5000 - 0.5) and "^5000" in table.formula[1, 0].item()
    chain = {"a0": 0.1} | {f"a{number + 1}": f"a{number} + 0.001" for number in range(1500)}
    assert ode_jax.corner_conditions(of_one_equation("a1500", **chain)).formula[1, 0] == "a0 + 1.5"
    nested = {"a0": 0.1} | {f"a{number + 1}": f"sqrt(a{number} + x)" for number in range(1500)}
    game = Game.from_formulas(fitness_1=["a1500", 0], shares_1={"x": "A"}, parameters=nested)
    for function in (ode_jax.corner_conditions, ode_jax.equilibria):
        with pytest.raises(InputError, match="deep"):
            function(game)


def test_the_formulas_need_no_values(cli):
    Path("g.toml").write_text('[equations]\nx = "x(1 - x)(R - C + sqrt(F - P))"\n')
    status, out, errors = cli("equilibria --game g.toml --symbolic --set F=4 --set P=0.5")
    assert status == 0 and "No value is given for R, C." in errors and "C < R + " in out and "(?)" in out
    assert cli("equilibria --game g.toml --symbolic")[0] == cli("equilibria --game cp --symbolic")[0] == 0
    assert cli("equilibria --game g.toml --thresholds")[0] == 2
