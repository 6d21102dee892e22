"""Formulas, numbers and names as people type them. Advice is followed, to see that it works."""

import re
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from analysis._cli.settings import Settings, read_flags
from game_model import InputError, load_game
from game_model._reading.expression import Expression

KNOWN = {"a": 2.0, "b": 5.0, "c": 3.0, "e1": 7.0, "\u03bc": 0.5, "\u03b5": 0.25, "C1": 11.0}


@pytest.fixture
def game(tmp_path):
    def load(entry, parameters="", **changes):
        text = f"payoffs_1 = [[{entry}, 0], [0, 1]]\npayoffs_2 = [[1, 0], [0, 1]]\n[parameters]\n{parameters}"
        (tmp_path / "game.toml").write_text(text, encoding="utf-8")
        return load_game(tmp_path / "game.toml", **changes)

    return load


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("a(b - 1)", 8), ("(1 - a)(1 - b)", 4), ("2c", 6), ("a\u00b7b", 10), ("a \u00d7 b", 10), ("a b", 10),
        ("c\u00b2", 9), ("2c\u00b2a", 36), ("a\u207b\u00b9", 0.5), ("b \u2013 a", 3), ("\u2212a^2", -4),
        ("ln(exp(a))", 2), ("2pi", 2 * np.pi), ("\u00bdb", 2.5), ("a[b - 1]", 8), ("\u221a(a + a)", 2),
        ("\u00b5 + \u03f5 + C\u2081", 11.75), ("2^3^2", 512), ("a^-1", 0.5), ("2e2", 200), ("1e1", 10),
        ("max(0,5)", 5), ("b/a*c", 7.5), ("a^2 b", 20), ("1_000", 1000), ("3.", 3),
    ],
)  # fmt: skip
def test_formulas_as_printed(text, value):
    assert Expression(text, "entry", KNOWN).value(KNOWN) == pytest.approx(value)


@pytest.mark.parametrize("text", ["b - 2e1", "1/2c", "a/b(c)", "a^2b", "2\u00b75", "1\u00bd", "\u221a2a", "a[1]"])
def test_a_formula_with_two_readings_is_refused(text):
    with pytest.raises(InputError, match="two readings"):
        Expression(text, "entry", KNOWN)


def test_both_readings_that_are_offered_work(game):
    with pytest.raises(InputError) as refusal:
        game('"P - 2e1 + e1"', "P = 1\ne1 = 3")
    offered = re.findall(r"(\S+) for the", str(refusal.value))
    assert [game(f'"P - {one} + e1"', "P = 1\ne1 = 3").payoffs_1[0, 0] for one in offered] == [-2, -16]


def test_names_in_any_alphabet(game):
    loaded = game(
        '"\u03b1 + \u00b5 + \u03b5 + C\u2081"',
        "\u03b1 = 3\n\u03bc = 10\n\u03f5 = 100\nC\u2081 = 0",
        **{"\u00b5": [10, 20]},
    )
    assert loaded.payoffs_1[:, 0, 0].tolist() == [113, 123]


def test_parameters_follow_each_other(game):
    text = 'c = "b + 1"\nb = "2*a"\na = "1/3"'
    assert game('"c"', text).parameters == {"a": 1 / 3}
    assert game('"c"', text, a=[1, 2]).payoffs_1[:, 0, 0].tolist() == [3, 5]
    assert game('"c + a"', text, b="a^2", a=3).payoffs_1[0, 0] == 13
    with pytest.raises(InputError, match=r"cycle: . needs . needs . needs"):
        game('"c"', text, a="c")
    with pytest.raises(InputError, match="no payoff depends on a"):
        game('"c"', text, a=[1, 2], b=1)
    with pytest.warns(UserWarning, match="no payoff depends on the parameter d"):
        assert game('"c"', text + "\nd = 1").parameters == {"a": 1 / 3}


def test_pi_gives_way_to_a_parameter(game, caplog):
    assert game('"pi"', "pi = 2").payoffs_1[0, 0] == 2 and not caplog.messages
    assert game('"pi"').payoffs_1[0, 0] == np.pi and "is read as 3.14159" in caplog.text


def test_a_study_of_derived_parameters_replays(cli):
    Path("g.csv").write_text(',L,R\nU,"b, 1","0, 0"\nD,"0, 0","1, a"\n')
    assert cli("sweep --game g.csv --set a=1:2:3 --set b=2a --agents 20 --replicas 3 --starts 2 --out one")[0] == 0
    Path("g.csv").unlink()
    assert cli("sweep --study one/study.toml --out two")[0] == 0
    xr.testing.assert_identical(xr.load_dataset("one/sweep.nc"), xr.load_dataset("two/sweep.nc"))
    assert xr.load_dataset("two/sweep.nc").payoffs_1[:, 0, 0].values.tolist() == [2, 3, 4]


@pytest.mark.parametrize(
    ("flags", "readings"),
    [
        ("--agents 60.000", ["60000", "60 "]),
        ("--replicas 1.500", ["1500", "1.5 "]),
        ("--max-mcs 100.000", ["100000", "100 "]),
        ("--r 0.1:0.2:1.000", ["1000", "1 "]),
        ("--times 0:1.000:11", ["1000", "1 "]),
        ("--mutation 0,01", ["0.01", "0,1 for a list"]),
        ("--set r=1,000", ["1000", "1.000", "1,0 for a list"]),
        ("--agents 100,400", ["100400", "100 and 400"]),
    ],
)
def test_a_flag_with_two_readings_names_both(cli, flags, readings):
    status, _, errors = cli(f"simulate --preset fig5 {flags}")
    assert status == 2 and all(reading in errors for reading in readings)


def test_a_fair_list_is_said_to_be_one(caplog):
    game, chosen = read_flags({"game": "stag-hunt", "set": ["hare=0,5"], "start": "1/4,1/2", "burn_in": "2.125"})
    assert game.parameters["hare"].tolist() == [0, 5] and "read as two values, 0 and 5" in caplog.text
    assert chosen == {"start": [0.25, 0.5], "burn_in": 2.125}


@pytest.mark.parametrize(
    ("line", "advice", "meant"),
    [
        ("replicas = 1.000", "Write (1000) if", ("replicas = {}", 1000)),
        ('out = "results\\new"', "write ('.*') in single", ("out = {}", "results\\new")),
        ('out = "C:\\Users\\me"', "quotes: (.*)", ("{}", "C:\\Users\\me")),
        ("mutation = 1/8", "mean (.*)\\?", ("{}", 0.125)),
        ("mutation = 0,1", "or (mutation = \\[.*\\])", ("{}", [0, 1])),
    ],
)
def test_advice_on_a_study_works(tmp_path, line, advice, meant):
    study = tmp_path / "study.toml"
    study.write_text(line)
    with pytest.raises(InputError) as refusal:
        Settings.read({"study": study})
    study.write_text("format_version = 1.0\n" + meant[0].format(re.search(advice, str(refusal.value))[1]))
    (value,) = Settings.read({"study": study}).settings.values()
    assert value.endswith(meant[1]) if isinstance(value, str) else np.array_equal(value, meant[1])


def test_unquoted_formulas_are_shown_with_their_quotes(tmp_path):
    rest = "\npayoffs_2 = [[1, 0], [0, 1]]"
    (tmp_path / "g.toml").write_text('payoffs_1 = [[1-c, 1.5], [max(c, 2) , "c"]]' + rest)
    with pytest.raises(InputError, match="need quotes: ") as refusal:
        load_game(tmp_path / "g.toml", c=3)
    (tmp_path / "g.toml").write_text(str(refusal.value).partition("need quotes: ")[2] + rest)
    assert load_game(tmp_path / "g.toml", c=3).payoffs_1.tolist() == [[-2, 1.5], [3, 3]]


@pytest.mark.parametrize(("entry", "readings"), [('"1,000"', "1.000 .* or 1000"), ('"3,2"', "3.2 .* key payoffs")])
def test_a_comma_in_an_entry(game, entry, readings):
    with pytest.raises(InputError, match=readings):
        game(entry)


@settings(max_examples=300)
@given(st.sampled_from(["r", "start", "agents", "times", "set"]), st.text("0123.,:/e-= \u2212\u00b2r", max_size=9))
def test_any_flag_is_read_or_refused(name, text):
    try:
        game, _ = read_flags({"preset": "fig5", name: [text] if name == "set" else text})
    except InputError as error:
        assert str(error)
    else:
        assert np.isfinite(game.payoffs_1).all()


def test_a_large_wrong_file_is_refused_unread(tmp_path):
    for content in (b"a,b\n" + b"1.5,2\n" * 10**6, b"data = [" + b"1, " * 10**6 + b"]"):
        (tmp_path / "wrong.toml").write_bytes(content)
        with pytest.raises(InputError, match="right file"):
            load_game(tmp_path / "wrong.toml")
    (tmp_path / "long.toml").write_text(f"r = {(np.arange(1, 30_000) / 30_001).tolist()}")
    assert read_flags({"study": tmp_path / "long.toml", "game": "snowdrift"})[0].payoffs_1.shape[0] == 29_999


@pytest.mark.parametrize("game", ["snowdrift", "cooperation-punishment"])
def test_set_takes_fractions_and_exponents(game):
    assert read_flags({"game": game, "set": ["r=1e-1,1/4"]})[0].parameters["r"].tolist() == [0.1, 0.25]
