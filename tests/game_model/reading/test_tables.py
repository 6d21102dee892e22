"""Payoff tables and Gambit files."""

import warnings

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from game_model import InputError, load_game

TABLE = ',left,mid,right\nup,"3, 2","(R - c, T)","0, 1/2"\ndown,"-1, 0","max(c, 2), 4","5, 6"\n'
OUTCOMES = """NFG 1 R "A \\"title\\"" { "Row" "Column" }
{ { "up" "down" } { "left" "mid" "right" } }
"A comment { with braces },
on two lines."
{ { "a" 3, 2 } { "" -1 0 } { "" 6,9 } { "" 2, 4 } { "" 0, 1/2 } { "" 5.0, 6e0 } { "unused" 8, 8 } }
1 2 3 4 5 6
"""
FORMS = {
    "plain.csv": TABLE,
    "corner.csv": "Table 1\n\n,,Buyer\n,who"
    + TABLE.replace("\nup", "\nSeller,up").replace("\ndown", "\n,down")
    + "\nSource: us\n",
    "no corner.tsv": "left\tmid\tright\nup\t3,2\t(R - c, T)\t0, 1/2\ndown\t'-1, 0\tmax(c, 2), 4\t5, 6\n",
    "brackets.csv": ",left,mid,right\nup,(3, 2),(R - c, T),(0, 1/2)\ndown,(-1,0),(max(c, 2), 4),(5, 6)\n",
    "two columns.csv": ",left,,mid,,right,\nup,3,2,R - c,T,0,1/2\ndown,-1,0,2,4,5,6\n",
    "semicolons.CSV": 'sep=;\n;left;mid;right\nup;3, 2;R \u2212 c, T;"0; 0,5"\ndown;-1, 0;2, 4;5, 6;;\n',
    "cells.toml": 'strategies_1 = ["up", "down"]\nstrategies_2 = ["left", "mid", "right"]\n'
    'payoffs = [["3, 2", "(R - c, T)", [0, "1/2"]], [[-1, 0], "2, 4", "5, 6"]]',
    "page.md": """# A game

Prose, with commas, and a | bar.

| | *left* | mid | right |
|:--|:-:|--:|---|
| **up** | **3**, **2** | $(R - c, T)$ | 0, 1/2 |
| down | `-1, 0` | max(c, 2), 4 | (5, 6) |
<!-- a | b | c -->
""",
    "markdown.csv": "x | left | mid | right\n-|-|-|-\nup | 3, 2 | R - c, T | 0, 1/2\ndown | -1, 0 | 2, 4 | 5, 6",
    "paper.tex": r"""\begin{table}\caption{A & B}
\begin{tabular}{cc|c|c|p{2cm}|} % a comment & more \\
 & & \multicolumn{3}{c}{Buyer} \\ \cline{3-5}
 & & \textbf{left} & mid & right \\ \hline
\multirow{2}{*}{Seller} & up & $\underline{3},\,2$ & $\left(R - c, T\right)$ & $0, \frac{1}{2}$ \\[2pt]
 & down & --1, 0 & $2 \cdot c, 4$ & \(5, 6\) \\
\end{tabular}\end{table}""",
    "lined up.txt": "      left   mid        right\nup    3, 2   R - c, T   0, 1/2\ndown  -1, 0  2, 4       5, 6\n",
    "spaces.txt": "left mid right\nup 3, 2 (R - c, T) 0,1/2\ndown -1,0 2,4 5,6\n",
    "commas.txt": TABLE,
    "wide.csv": ",left,mid,right\nup,\uff083,2\uff09,\uff08R - c\uff0cT\uff09,\u30100\uff1b1/2\u3011\n"
    "down,[-1, 0],2\uff0c4,\uff15\uff0c6\n",
    "players.csv": "Seller,Buyer\n" + TABLE,
    "players and a corner.csv": ",Buyer,Buyer,Buyer\nSeller" + TABLE,
    "row player.csv": "," + TABLE.replace("\nup", "\nSeller,up").replace("\ndown", "\nSeller,down"),
    "sub-header.csv": "Seller,Buyer\n,left,,mid,,right,\n,Seller,Buyer,Seller,Buyer,Seller,Buyer\n"
    "up,3,2,R - c,T,0,1/2\ndown,-1,0,2,4,5,6\n",
    "pandas.csv": ",left,left,mid,mid,right,right\n,1,2,1,2,1,2\nup,3,2,R - c,T,0,1/2\ndown,-1,0,2,4,5,6\n",
    "decimal commas.csv": ";left;;mid;;right\nup;3,0;2;R - c;T;0;0,5\ndown;-1;0;2;4;5;6\n",
    "comments.csv": '# One, "two, three, four\n#five,six\n"# a, b",,,\n'
    + TABLE.replace("\ndown", '\n# gone,"1, 1","1, 1","1, 1"\ndown')
    + "// seven, eight, nine\n",
    "marked header.csv": "# " + TABLE,
    "game file.txt": 'strategies_1 = ["up", "down"]\nstrategies_2 = ["left", "mid", "right"]\n'
    'payoffs = [["3, 2", "(R - c, T)", [0, "1/2"]], [[-1, 0], "2, 4", "5, 6"]]',
    "outcomes.nfg": OUTCOMES,
    "payoffs.nfg": OUTCOMES[: OUTCOMES.index('{ { "a"')] + "3 2 -1 0 6 9 2 4 0 1/2 5 6",
}


def load(folder, name, text, **parameters):
    (folder / name).write_text(text, encoding="utf-8")
    return load_game(folder / name, **parameters)


@pytest.mark.parametrize("name", FORMS)
def test_one_game_in_every_form(tmp_path, name):
    game = load(tmp_path, name, FORMS[name], **({} if name.endswith("nfg") else {"R": 7, "c": 1, "T": 9}))
    assert (game.strategies_1, game.strategies_2) == (("up", "down"), ("left", "mid", "right"))
    assert game.payoffs_1.tolist() == [[3, 6, 0], [-1, 2, 5]] and game.payoffs_2.T.tolist() == [[2, 9, 0.5], [0, 4, 6]]


def test_unnamed_strategies_and_the_null_outcome(tmp_path):
    game = load(tmp_path, "g.nfg", 'NFG 1 D "" { "" "" } { 2 2 } { { "" 1 2 } } 0 1 0 0')
    assert game.strategies_2 == ("1", "2") and game.payoffs_2.tolist() == [[0, 2], [0, 0]]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("g.nfg", 'NFG 1 R "" { "a" "b" "c" "d" "e" } { 2 2 2 2 2 }', "5 players"),
        ("g.nfg", 'NFG 1 R "" { "a" "b" } { 15 2 }', "15 x 2.*at most 16"),
        ("g.nfg", OUTCOMES.replace("5 6\n", "5"), "line 6: expected an outcome's number up to 7"),
        ("g.nfg", OUTCOMES + "1", "expected the end"),
        ("g.nfg", 'NFG 1 R "" { "a" "b" } { 2 2 } 0,5 1 1 1 1 1 1', "a payoff, and found '0,5'"),
        ("g.csv", TABLE, "--set R="),
        ("g.csv", ",a,b\nc,1,2\nd,3,4", "line 2: '1' does not hold two payoffs"),
        ("g.csv", ";a;b\nc;0,5;1,5\nd;2,5;3,5", "two payoffs 0 and 5 or the one number 0.5"),
        ("g.tsv", "\ta\tb\nc\t1,000, 2\t1, 1\nd\t1, 1\t1, 1", "no separators"),
        ("g.csv", TABLE.replace(',"5, 6"', ""), "line 3 has 3"),
        ("g.csv", TABLE.replace("mid", "").replace("R - c, T", "1, 1").replace("(c", "(1"), "holds ''"),
        ("g.tsv", "x\t1, 1\t2, 2\ny\t1, 1\t2, 2\nz\t1, 1\t2, 2", "first line holds payoffs"),
        ("g.tsv", "a\tb\tc\n1, 1\t2, 2\t3, 3\n1, 1\t2, 2\t3, 3", "first column holds payoffs"),
        ("g.toml", FORMS["cells.toml"] + "\npayoffs_1 = []", "Drop payoffs_1"),
    ],
)
def test_a_bad_file_is_told_its_fault(tmp_path, name, text, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, name, text)


@pytest.mark.parametrize("name", FORMS)
@settings(max_examples=80, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.lists(
        st.tuples(st.floats(0, 1), st.integers(0, 25), st.text('"{}[](),;\t\n\\=#0/.-e\u00b2\u03b1\0 ', max_size=4)),
        max_size=4,
    )
)
def test_any_damage_gives_a_game_or_an_input_error(tmp_path, name, edits):
    text = FORMS[name].replace("R - c", "6").replace("T)", "9)")
    for place, cut, inserted in edits:
        text = text[: int(place * len(text))] + inserted + text[int(place * len(text)) + cut :]
    try:
        with warnings.catch_warnings(action="ignore"):
            assert np.isfinite(load(tmp_path, name, text).payoffs_2).all()
    except InputError as error:
        assert str(error).strip()
