"""Game files and study files, as people save them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from analysis._cli.settings import Settings
from game_model import InputError, load_game, preset
from game_model._games.files import example_games
from game_model._reading.expression import Expression
from game_model._reading.values import values_in_file, written

STUDY = """# r\u00e9sum\u00e9
preset = "fig3"
r = "0.6:0.7:3"
alpha = 0.25
max_mcs = 500
seed = 9007199254740993
start = [0.5, 0.25]
refine = true
"""
GAME = example_games()["cooperation-punishment"].read_text()

SAVED = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-be"),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "no-break spaces": lambda text: text.replace(" = ", "\xa0=\xa0").encode(),
    "other case": lambda text: (
        text.replace("\nalpha", "\nALPHA")
        .replace("max_mcs", "Max-MCS")
        .replace("payoffs_", "Payoffs_")
        .replace("[par", "[Par")
        .encode()
    ),
    "quoted numbers": lambda text: (
        text.replace("0.25", '"0.25"')
        .replace("0.85", '" 0.85"')
        .replace("9007199254740993", '"9007199254740993"')
        .replace("true", '"True"')
        .encode()
    ),
}


@pytest.mark.parametrize("saved", SAVED)
def test_files_as_people_save_them(saved, tmp_path):
    (tmp_path / "study.toml").write_bytes(SAVED[saved](STUDY))
    game, settings = Settings.read({"study": tmp_path / "study.toml"}).arguments()
    np.testing.assert_array_equal(game.payoffs_1, preset("fig3", r=np.linspace(0.6, 0.7, 3), alpha=0.25).payoffs_1)
    assert settings == {"max_mcs": 500, "seed": 2**53 + 1, "start": [0.5, 0.25], "refine": True}
    (tmp_path / "game.toml").write_bytes(SAVED[saved](GAME))
    np.testing.assert_array_equal(load_game(tmp_path / "game.toml").payoffs_2, preset("fig5").payoffs_2)


def test_flags_override_a_study_and_its_paths_are_its_own(tmp_path):
    (tmp_path / "g.toml").write_text(GAME)
    (tmp_path / "study.toml").write_text(
        'game = "g.toml"\nout = "here"\nworkers = 2\n[set]\nr = 0.5\nbeta = [0.1, 0.2]\n'
    )
    game, settings = Settings.read({"study": tmp_path / "study.toml", "r": "0.25", "scheduler": "x"}).arguments()
    assert game.parameters["r"] == 0.25 and game.parameters["beta"].tolist() == [0.1, 0.2]
    assert settings == {"out": str(tmp_path / "here"), "scheduler": "x"}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"replicass = 5", "'replicass' is not a known key. Did you mean replicas"),
        (b"alpha = 0,4", "Write alpha = 0.4 if it is a decimal comma"),
        (b'alpha = "0,4"', r"Write 0.4 if it is a decimal comma, or \[0, 4\]"),
        (b'r = "0,3:0,7:5"', "Write 0.3:0.7:5"),
        (b'start = "0,665 0,19"', "decimal comma"),
        (b'agents = "60,000"', "Write 60000"),
        (b"agents = 60,000", "60000"),
        (b"r = 0.1:0.5:3", 'Did you mean r = "0.1:0.5:3"'),
        (b"seed = 1\nSEED = 2", "seed is given twice"),
        (b"# caf\xe9\n", "line 1.*Save it as UTF-8"),
        (b"format_version = 2\nnew_key = 1", "format version 2"),
        (b"r = true", "not a number"),
        (b"r = " + b"[" * 5000, "too deeply|not valid TOML"),
    ],
)
def test_a_bad_study_is_told_its_fault(content, message, tmp_path):
    (tmp_path / "study.toml").write_bytes(content)
    with pytest.raises(InputError, match=message):
        Settings.read({"study": tmp_path / "study.toml"})


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("p1*alpha", "p1*alhpa", "alhpa, which has no value. Did you mean alpha"),
        ("p1*alpha", "0,5*alpha", "decimal comma"),
        ("p1*alpha", "p1 2", r"needs its \*"),
        ("p1*alpha", "p1/(r - 0.7)", "not a finite number at r = 0.7"),
        ('", 0]]', '", 0,5]]', "2, 3 entries"),
        ("payoffs_2", "payofs_2", "Did you mean payoffs_2"),
        ("beta = 0.9", "beta = 0.9\nbeta2 = [1, 2]", "no payoff depends on beta2"),
    ],
)
def test_a_bad_game_is_told_its_fault(old, new, message, tmp_path):
    (tmp_path / "game.toml").write_text(GAME.replace(old, new))
    with pytest.raises(InputError, match=message):
        load_game(tmp_path / "game.toml")


@pytest.mark.parametrize(
    "text",
    [
        "__import__('os').getcwd()",
        "r.real",
        "[r][0]",
        "'a'",
        "lambda: 1",
        "r if r else r",
        "1j",
        "9**9**9**9",
        "-" * 60 + "r",
        "r+" * 300 + "r",
        "(" * 240 + "r" + ")" * 240,
        "r # x",
        "exp(r, r)",
        "",
    ],
)
def test_only_small_arithmetic_is_evaluated(text):
    with pytest.raises(InputError):
        Expression(text, "entry").value({"r": 0.5})


def test_arithmetic():
    assert Expression("-2^2 + max(lambda, 1e1) / sqrt(4) * 2.5e-1", "entry").value({"lambda": 16.0}) == -2


@settings(max_examples=500)
@given(st.text("r10_.,e+-*/^()[] max\u00b2\u00bd\u221a", max_size=12))
def test_any_text_is_a_number_or_an_input_error(text):
    try:
        value = Expression(text, "entry").value({"r": 0.5})
    except InputError as error:
        assert "entry" in str(error)
    else:
        assert np.isfinite(value)


@given(st.floats(-9, 0), st.floats(0.1, 9), st.integers(2, 50), st.booleans())
def test_values_are_written_back_to_the_bit(first, last, count, even):
    numbers = np.linspace(first, last, count) ** (1 if even else 3)
    np.testing.assert_array_equal(values_in_file("r", written(numbers)), numbers)


@pytest.mark.parametrize("name", example_games())
def test_the_examples_load(name):
    game = load_game(name)
    n_strategies = game._payoffs.n_strategies
    assert n_strategies == tuple(len(getattr(game, f"strategies_{z + 1}")) for z in range(len(n_strategies)))
