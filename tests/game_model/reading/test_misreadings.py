"""Inputs that could be read as another game than the one meant. Each gets a refusal or a notice."""

import numpy as np
import pytest

import analysis
import gpu_abm
import ode_jax
from game_model import Fermi, Game, InputError, Lattice, load_game


@pytest.fixture
def load(tmp_path):
    def call(name, text, **parameters):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return load_game(tmp_path / name, **parameters)

    return call


def tabbed(*cells):
    return "\tA\tB\nA\t{}\t{}\nB\t{}\t{}\n".format(*cells)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("g.csv", ",A,,B,\nA,7,(1.5),2,2\nB,0,1,3,3", r"line 2: \(1.5\) has two readings. Write -1.5 .* or else 1.5"),
        ("g.tsv", tabbed("1, 1", "(3), 2", "0, 0", "4, 4"), r"\(3\) has two readings"),
        ("g.tsv", tabbed("1, 1", "(1, \uff083\uff09)", "0, 0", "4, 4"), "Write -3"),
        ("g.csv", ";A;;B\nA;(2,5);1;2;2\nB;0;1;3;3", r"\(2,5\) has two readings"),
        ("g.tsv", tabbed("1,5", "\u22120,25", "3,0", "2,5"), "two payoffs -0 and 25 or the one number -0.25"),
        ("g.tsv", tabbed("1,5", "2,05", "3,0", "2,5"), "one number 2.05"),
        ("g.tsv", tabbed("1,5", "4,800", "3,0", "2,5"), "one number 4800 or 4.800"),
        ("g.tsv", tabbed("900", "4,800", "300", "2,500"), "4,800 has two readings"),
        ("g.tsv", tabbed("1.200,5", "2,5", "3,0", "2,5"), "one number 1200.5"),
        ("g.tsv", tabbed("1,200.5", "2,5", "3,0", "2,5"), "one number 1200.5"),
        ("g.md", "||A|B|\n|-|-|-|\n|A|-0,5|1, 2|\n|B|1, 1|2, 2|", "-0,5 has two readings"),
        ("g.csv", ",A,B\nA,-0,5,2,0\nB,0,0,1,5", "-0,5 has two readings"),
        ("g.toml", 'payoffs = [["-0,5", "2,0"], ["0,0", "1,5"]]', "-0,5 has two readings"),
        ("g.csv", ";A;;B\nA;1,200;1;2;2\nB;0;1;3;3", "1,200 has two readings"),
        ("g.csv", ";A;;B\nA;1.200;1;2;2\nB;0,5;1;3;3", "1.200 has two readings"),
        ("g.csv", ",A,,B,\n,P2,P1,P2,P1\nA,1,2,3,4\nB,5,6,7,8", "puts P2 before P1"),
        ("g.csv", "State,Firm\n,A,,B,\n,Firm,State,Firm,State\nA,1,2,3,4\nB,5,6,7,8", "puts Firm before State"),
        ("g.csv", ",A,,B,\n,P1,P2,P2,P1\nA,1,2,3,4\nB,5,6,7,8", "does not hold two payoffs"),
        ("g.tsv", "\tA\tB\nA\t3\t0\nB\t1, 1\t2, 2\nC\t1, 1\t2, 2", "line 2: '3' does not hold two payoffs"),
        ("g.md", "||A|B|\n|A|1, 1|1, 2|\n|B|1, 1|2, 2|\n\n||A|B|\n|A|0, 1|1, 2|\n|B|1, 1|2, 2|", "more than one table"),
        ("g.tex", r"& A & B \\ A & $2\frac{1}{2}, 0$ & 1, 1 \\" + "\nB & 1, 1 & 0, 0 \\\\", "a sum and a product"),
        ("g.txt", "Just some words.", "holds no payoff table"),
    ],
)
def test_what_has_two_readings_is_refused(load, name, text, message):
    with pytest.raises(InputError, match=message):
        load(name, text)


@pytest.mark.parametrize(
    ("name", "text", "first", "notice"),
    [
        ("g.tsv", tabbed("3,3", "0,5", "5,0", "1,1"), [[3, 0], [5, 1]], "3,3 is read as the two payoffs 3 and 3"),
        ("g.tsv", tabbed("3,3", "0,5", "5,-1", "1,1"), [[3, 0], [5, 1]], None),
        ("g.tsv", tabbed("(3,300)", "(0,5)", "(5,0)", "(1,1)"), [[3, 0], [5, 1]], None),
        ("g.tsv", tabbed("3,300", "0,-5", "5,0", "1,1"), [[3, 0], [5, 1]], "3,300 is read as the two payoffs"),
        ("g.toml", 'payoffs = [["3,300", "0,5"], ["5,0", "1,1"]]', [[3, 0], [5, 1]], "3,300 is read as the two"),
        ("g.toml", 'payoffs = [["(3), 3", "0, 5"], ["5, 0", "1, 1"]]', [[3, 0], [5, 1]], "read as the gain 3"),
        (
            "g.tsv",
            tabbed("3, 3", "0, 5", "5, 0", "1, 1").replace("A", "a|b|c").replace("B", "d|e|f"),
            [[3, 0], [5, 1]],
            None,
        ),
        ("g.csv", ",A,,B,\nA,3,300,(0),5\nB,5,0,(-1),1", [[3, 0], [5, -1]], None),
        ("g.csv", ',A,B\n#1,"3, 3","0, 5"\n#2,"5, 0","1, 1"\n#3,"0, 0","0, 7"', [[3, 0], [5, 1], [0, 0]], None),
        ("g.csv", ",A,,B,\nA,3,2,0,5\nB,5,0,1,1\nSum,8,2,1,6", [[3, 0], [5, 1]], "last row, 'Sum', is the sum"),
        ("g.csv", ",A,,B,\nA,3,2,0,5\nB,5,0,1,1\n,8,2,1,6", [[3, 0], [5, 1]], "is the sum of the others, and is left"),
        ("g.csv", ",A,,B,\nA,3,2,0,5\nB,5,0,1,1\nMean,4,1,0.5,3", [[3, 0], [5, 1]], "is the mean of the others"),
        ("g.csv", ",A,,B,,Total\nA,3,2,0,5,3,7\nB,5,0,1,1,6,1\nTOTAL,8,2,1,6,9,8", [[3, 0], [5, 1]], "last column"),
        ("g.csv", ",A,,B,\nA,3,2,0,5\nB,5,0,1,1\nBoth,8,2,1,6", [[3, 0], [5, 1], [8, 1]], "If it is a total, delete"),
        ("g.csv", ",A,,B,\nA,3,2,0,5\nB,5,0,1,1\nTotal,8,2,1,9", [[3, 0], [5, 1], [8, 1]], "read as a strategy"),
        ("g.tex", r"& A & B \\" + "\n" + r"A & $\alpha\beta_{1}, 0$ & $0{,}5, 0$ \\ B & $2^{2}, 0$ & 1, 0", None, None),
    ],
)
def test_what_might_mean_something_else_gets_a_notice(load, caplog, name, text, first, notice):
    game = load(name, text, **({} if first else {"alpha": 2, "beta_1": 3}))
    assert game.payoffs_1.tolist() == (first or [[6, 0.5], [4, 1]])
    assert notice in caplog.text if notice else not caplog.text


@pytest.mark.parametrize("cell", ["NaN, 1", "1, nan", "NA, 1", "N/A, 1", "#N/A, 1", "-inf, 1", "NaN", "2 NaN, 1"])
def test_a_missing_value_is_no_parameter(load, cell):
    with pytest.raises(InputError, match="missing") as refusal:
        load("g.tsv", tabbed("1, 1", "0, 2", cell, "3, 3"))
    assert "--set" not in str(refusal.value)


@pytest.mark.parametrize("formula", ["exp(-t)", "a sin(2t)", "1/(1 + time)"])
def test_payoffs_that_depend_on_time_are_refused_as_such(formula):
    with pytest.raises(InputError, match="cannot depend on time"):
        Game.from_formulas([[formula, 0], [0, 1]], np.eye(2))


def test_a_swept_t_is_said_not_to_be_time(caplog):
    assert Game.from_formulas([["t", 0], [0, 1]], np.eye(2), t=3).payoffs_1[0, 0] == 3 and not caplog.text
    Game.from_formulas([["t", 0], [0, 1]], np.eye(2), t=[1, 2])
    assert "cannot depend on time" in caplog.text


def test_a_transposed_game_is_advised_to_keep_its_meaning(caplog):
    first = np.array([[3, 0], [5, 1]])
    game = Game.from_formulas(first, first.T)
    assert 'convention = "bimatrix"' in caplog.text
    for run in (
        lambda game: gpu_abm.simulate(game, lattice=Lattice(3, layers=1), max_mcs=2, backend="numpy"),
        lambda game: ode_jax.integrate_one_population(game, 0.5, [0]),
    ):
        with pytest.raises(InputError, match=r'convention = "bimatrix".*from_bimatrix') as refusal:
            run(game)
        assert "two layers" not in str(refusal.value)
    advised = Game.from_formulas(first, first.T, convention="bimatrix")
    assert gpu_abm.simulate(advised, lattice=Lattice(3, layers=1), max_mcs=2, backend="numpy").attrs["layers"] == 1
    with pytest.raises(InputError, match="same payoff in every cell"):
        gpu_abm.simulate(Game.from_formulas(first, first, convention="bimatrix"), lattice=Lattice(3, layers=1))


def test_a_start_that_whole_agents_change_says_so(caplog):
    level = Game(np.ones((2, 2)), np.ones((2, 2)))
    analysis.fixation(level, (0.3, 0), agents=20, rule=Fermi(1))
    gpu_abm.simulate(level, (1 / 3, 0.5), agents=60_002, replicas=1, backend="numpy")
    gpu_abm.simulate(level, lattice=Lattice(3), max_mcs=2, backend="numpy")
    assert not caplog.text
    assert analysis.fixation(level, (0.06, 0), agents=20, rule=Fermi(1)).probability[1] == pytest.approx(0.1)
    assert "the share 0.06 of A became 1 of 10, which is 0.1" in caplog.text
    gpu_abm.simulate(level, (0.5, 0), lattice=Lattice(3), max_mcs=2, backend="numpy")
    assert "became 5 of 9" in caplog.text or "became 4 of 9" in caplog.text
