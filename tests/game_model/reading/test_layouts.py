"""Tables whose layout must be recognised: by titles, by headers that name the parties, and over several sheets."""

import itertools

import numpy as np
import openpyxl
import pytest
import xlsxwriter

from game_model import Game, InputError, load_game

PAYOFFS = np.arange(24.0).reshape(3, 2, 2, 2) - 7
NAMES = [("treat", "dump"), ("visit", "stay"), ("report", "ignore")]
PROFILES = list(itertools.product((0, 1), repeat=3))


@pytest.fixture
def read(tmp_path):
    def call(text, name="g.csv", **parameters):
        (tmp_path / name).write_text(text)
        return load_game(tmp_path / name, **parameters)

    return call


def cell(*profile):
    return '"({:g}, {:g}, {:g})"'.format(*PAYOFFS[:, *profile])


def rows(header, order=(0, 1, 2), after=lambda place: ""):
    lines = [
        ",".join([*(own[s] for own, s in zip(NAMES, at, strict=True)), *map(str, PAYOFFS[order, *at])]) + after(place)
        for place, at in enumerate(PROFILES)
    ]
    return "\n".join([header, *lines])


def matrix(k, corner=""):
    return [f"{corner},visit,stay", *(f"{NAMES[0][i]},{cell(i, 0, k)},{cell(i, 1, k)}" for i in (0, 1))]


LAYOUTS = {
    "titled payoffs": rows("firm strategy,bank strategy,town strategy,bank payoff,firm payoff,town payoff", (1, 0, 2)),
    "in one word": rows("FirmChoice,BankChoice,TownChoice,UTown,UFirm,UBank", (2, 0, 1)),
    "by number": rows("s1,s2,s3,u3,u2,u1", (2, 1, 0)),
    "by initials": rows("firm,bank,town,U_b,U_t,U_f", (1, 2, 0)),
    "with notes": rows("firm,bank,town,a,b2,c,Note", after=lambda place: ",ESS" * (place == 7)),
    "two across": "\n".join(
        [",visit,,stay,", ",report,ignore,report,ignore"]
        + [",".join([NAMES[0][i], *(cell(i, j, k) for j in (0, 1) for k in (0, 1))]) for i in (0, 1)]
    ),
    "stacked": "\n".join(["Table 1: Payoffs", "town: report", *matrix(0), "", "town: ignore", *matrix(1)]),
    "titles in corners": "\n".join([*matrix(0, "z = report"), *matrix(1, "z = ignore")]),
    "side by side": "\n".join(["report,,,,ignore", *(f"{a},,{b}" for a, b in zip(matrix(0), matrix(1), strict=True))]),
    "parties in a header": "\n".join(
        ["firm,bank,town,", ",,report,ignore"]
        + [f"{NAMES[0][i] * (j == 0)},{NAMES[1][j]},{cell(i, j, 0)},{cell(i, j, 1)}" for i in (0, 1) for j in (0, 1)]
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_is_the_same_game(layout, read):
    game, expected = read(LAYOUTS[layout]), Game.from_arrays(*PAYOFFS)
    assert list(game._strategies) == NAMES
    for name in ("payoffs_1", "payoffs_2", "payoffs_3"):
        np.testing.assert_array_equal(getattr(game, name), getattr(expected, name))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (rows("firm,bank,town,bank payoff,x,y"), "which party's payoff"),
        ("\n".join(["player 1: report", *matrix(0), "player 1: ignore", *matrix(1)]), "two readings"),
        ("\n".join([*matrix(0), *matrix(1)]), "title over each matrix"),
        (",C,D\nC,3,0\nD,5,1\n\n,C,D\nC,3,5\nD,0,1", "two matrices"),
        (";a;;b;\na;2.000;1.500;400;3.000\nb;3.000;800;1.000;1.000", "2.000 has two readings. Write 2000"),
        (",a,b\na,1.250,400\nb,3,2", "1.250 has two readings"),
        (",a,b\n" + "s,1,2\n" * 15_000, "15,000 rows"),
    ],
    ids=lambda value: value[:20],
)
def test_a_table_with_two_readings_is_refused(text, cause, read):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_decimal_points_stay_so_and_the_advice_works(read):
    for written in ("1.2500,400", "1.25,400", "1.125,400"):
        assert read(f",a,b\na,{written}\nb,3,2").payoffs_1[0, 0] < 2


def test_small_tables(read, caplog):
    assert read("4,1\n3,2").payoffs_1.tolist() == [[4, 1], [3, 2]]
    assert read("b-c\t-c\nb\t0", "g.txt", b=3, c=1).payoffs_1.tolist() == [[2, -1], [3, 0]]
    assert read('"(3, 3)","(0, 5)"\n"(5, 0)","(1, 2)"').payoffs_2.tolist() == [[3, 0], [5, 2]]
    assert read(",up,,down,\nagent,1,2,1,2\nup,5,4,0,8\ndown,8,0,2,2").payoffs_1.tolist() == [[5, 0], [8, 2]]
    assert len(read(",up,,down,\nwho,1,2,1,2\nup,5,4,0,8\ndown,8,0,2,2").strategies_1) == 3
    assert "If that line only numbers the players" in caplog.text


def test_latexs_roots(read):
    text = "& C & D \\\\ \n C & $\\sqrt[3]{a}+1$ & $\\sqrt[n]{2a}$ \\\\ \n D & $\\sqrt{2a}$ & 0 \\\\"
    np.testing.assert_allclose(read(text, "g.tex", a=8, n=4).payoffs_1, [[3, 2], [4, 0]])
    with pytest.raises(InputError, match="cube root"):
        Game.from_formulas([["sqrt[3]{8}", 0], [0, 0]])


TABLE = [[None, "C", "D"], ["C", "b - c", "-c"], ["D", "b", 0]]


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, cells in sheets.items():
        sheet = book.create_sheet(title)
        for row in cells:
            sheet.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize(
    "values",
    [
        [["b", 3], ["c", 1]],
        [["Parameters"], ["meaning", "symbol", "value", "least"], ["benefit", "b", 3, 0], ["cost", "c", "b / 3", 0]],
        [["b", "c"], [3, 1]],
    ],
    ids=["down", "described", "across"],
)
def test_a_workbook_with_notes_and_parameters(values, tmp_path, caplog):
    path = workbook(tmp_path / "g.xlsx", notes=[["From the second draft"]], values=values, game=TABLE)
    assert load_game(path).payoffs_1.tolist() == [[2, -1], [3, 0]] and load_game(path, b=6).payoffs_1[1, 0] == 6
    assert "the sheet 'game', and its parameters from 'values'. No payoff table was found in 'notes'" in caplog.text


def test_two_columns_of_values_are_not_chosen_between(tmp_path):
    with pytest.raises(InputError, match="one column of numbers"):
        load_game(workbook(tmp_path / "g.xlsx", game=TABLE, values=[["b", 3, 4], ["c", 1, 2]]))


def test_a_formula_that_no_spreadsheet_has_worked_out_is_not_zero(tmp_path):
    def written(formula):
        with xlsxwriter.Workbook(tmp_path / "g.xlsx") as book:
            sheet = book.add_worksheet()
            for line, row in enumerate([["", "C", "D"], ["C", formula, 0], ["D", 3, 1]]):
                sheet.write_row(line, 0, row)
        return tmp_path / "g.xlsx"

    assert load_game(written("=1/2")).payoffs_1.tolist() == [[0.5, 0], [3, 1]]
    with pytest.raises(InputError, match="save it, which works the formula out"):
        load_game(written("=B3+1"))
