import csv
import json
import os
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from matplotlib.text import Text

import analysis
from analysis._cli.app import app

ROOT = Path(__file__).parents[3]


def test_json_is_one_document_and_notices_stay_off_it(cli):
    status, out, errors = cli(
        "simulate --game cp --r 0.7 --alpha 0.4 --beta 0.9 --p1 0.85 --p2 0.8 --start 1e-9,0.19 --seed 4 --json"
    )
    document = json.loads(out)
    assert status == 0 and "Warning: The share 1e-09" in errors
    assert (document["seed"], document["r"], document["replicas"]) == (4, 0.7, 100)
    assert {row["outcome"]: row["abm_share"] for row in document["outcomes"]} == {
        "CP/CP": 0,
        "CP/D": 0,
        "D/CP": 0,
        "D/D": 1,
        "unresolved": 0,
    }


def test_ode_equilibria_and_fixation_print_the_reference_values(cli):
    assert "0.611255" in cli("ode --preset fig4 --times 182.034")[1]
    assert json.loads(cli("ode --preset fig4 --r 0.5,0.7 --times 182.034 --json")[1])["shares_2"][1][0][
        0
    ] == pytest.approx(0.611255, abs=5e-7)
    document = json.loads(cli("equilibria --preset fig3 --r 0.7 --json")[1])
    assert document["case"] == "iii" and document["rest_points"][-1]["shares_2"][0] == pytest.approx(2 / 3)
    assert "defector free limit: 0.4" in cli("equilibria --preset fig1")[1]
    assert "0.45717364" in cli("fixation --preset fig4 --agents 200")[1]
    assert "not an exact result" in cli("fixation --preset fig5 --agents 60000 --estimate")[1]
    assert "stationary" in cli("fixation --preset fig5 --agents 20 --mutation 0.1")[1]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (
            "simulate --preset fig5 --agents 60001",
            "--agents 60001 is odd, and the two populations are the same size. Try 60000.",
        ),
        ("simulate --preset fig5 --r nan", "--r nan is not a finite"),
        ("simulate --preset fig5 --r -0.5", "--r -0.5"),
        ("simulate --preset fig5 --r 0.1:0.5", "first:last:count"),
        ("simulate --preset fig5 --r 0.1:0.5:2.5", "not a whole number"),
        ("simulate --preset fig5 --r 0.1,,0.2", "is not a number"),
        ("simulate --preset fig5 --start 0.5", "Give 2 numbers"),
        ("simulate --preset fig5 --max-mcs inf", "--max-mcs inf"),
        ("simulate --preset fig5 --replicas 1e12", "GB of memory"),
        ("simulate --preset fig5 --times 0:1000:1e7 --trace 0:99:100", "100 traces of 10,000,000 times"),
        ("simulate --preset fig5 --replica 3", "--replica"),
        ("simulate --preset fig5 --intensity 2", "--rule fermi"),
        ("simulate --preset fig5 --K 0.1", "for K = 0.1, give --rule fermi --intensity 10"),
        ("sweep --preset fig5 --noise=0.1", "inverse of the noise K"),
        ("simulate --preset fig5 --replicas 0", "--replicas 0 is outside"),
        ("simulate --preset fig5 --out /dev/null/a.nc", "--out /dev/null"),
        ("simulate --game cp --r 0.5", "needs --alpha, --beta, --p1, --p2"),
        ("simulate --game snowdrift --r 0.5 --p1 1", "--p1 is not a parameter"),
        ("simulate --game snowdrif", "Did you mean snowdrift"),
        ("simulate --game nothing.toml", "cannot be read"),
        ("simulate --game stag-hunt --set hair=1", "Did you mean hare"),
        ("sweep --preset fig3", "--out is needed"),
        ("sweep --preset fig3 --out /dev/null/x", "can be written to"),
        ("sweep --preset fig3 --out x --format jpg", "png, pdf, svg"),
        ("sweep --preset fig3 --out x --workers 2 --gpus all", "Give one of them"),
        ("sweep --preset fig5 --out x --refine", "one swept parameter"),
        ("ode --preset fig3", "--start is needed"),
        ("equilibria --preset fig3", "--r has several values"),
        ("fixation --preset fig5 --agents 60000", "simulate"),
        ("plot nowhere", "does not exist"),
        (f"plot {__file__}", "not a NetCDF-4 result"),
        ("draw portrait --preset fig3 --out p.png", "12 values or fewer"),
    ],
)
def test_bad_input_exits_2_with_the_cause(cli, line, message):
    status, out, errors = cli(line)
    assert (status, out) == (2, "") and message in errors


def test_a_saved_result_is_not_replaced_unasked(cli):
    assert [cli(f"ode --preset fig4 --times 1 --out a.nc {flag}")[0] for flag in ("", "", "--overwrite")] == [0, 2, 0]


def test_strategy_names_stay_text(cli):
    names = ["=1+1", "$x", "d\u00e9faut", "[red]_y$"]
    Path("g.toml").write_text(
        f"strategies_1 = {json.dumps(names[:2])}\nstrategies_2 = {json.dumps(names[2:])}\n"
        "payoffs_1 = [['k', 0], [0, 1]]\npayoffs_2 = [[1, 0], [0, 1]]"
    )
    status, out, _ = cli("sweep --game g.toml --set k=1:2:3 --agents 100 --starts 4 --format svg --out out")
    labels = ["=1+1/d\u00e9faut", "$x/[red]_y$"]
    assert status == 0 and all(label in out for label in labels)
    cells = {row["outcome"] for row in csv.DictReader(Path("out/summary.csv").read_text(encoding="utf-8").splitlines())}
    assert {"'" + labels[0], labels[1]} <= cells
    with analysis.open_result("out") as result:
        drawn = [text._preprocess_math(text.get_text()) for text in analysis.plot_map(result).findobj(Text)]
    assert all((label, False) in drawn for label in labels)


@pytest.mark.parametrize("command", [name for name in app if not name.startswith("-")])
def test_help_lists_every_flag_and_the_common_ones_first(cli, command, monkeypatch):
    monkeypatch.setenv("COLUMNS", "200")
    taken = {name for argument in app[command].assemble_argument_collection() for name in argument.names}
    flags = {name for name in taken if name.startswith("--")}
    panels = [line for line in cli(f"{command} --help")[1].splitlines() if line.startswith("\u2502")]
    names = (re.split(r"\s{2,}", line.strip("\u2502* "))[0] for line in panels)
    listed = [flag for name in names if name.startswith("--") for flag in re.findall(r"--[\w-]+", name)]
    assert flags and flags <= set(listed)
    common = flags & {"--preset", "--game", "--set", "--start", "--agents", "--replicas", "--seed", "--out", "--json"}
    assert set([flag for flag in listed if not flag.startswith("--no-")][: len(common)]) == common


def test_help_is_light_and_has_examples():
    code = (
        "import sys; from analysis._cli.main import run; run(['--help']); run(['sweep', '--help']);"
        "assert not {'jax', 'matplotlib', 'cupy', 'distributed'} & set(sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).count("snowdrift sweep --preset fig3") == 3


@pytest.mark.slow
def test_the_wheel_runs_beside_a_users_own_analysis_module(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT],
        check=True,
        capture_output=True,
    )
    (wheel,) = tmp_path.glob("*-py3-none-any.whl")
    zipfile.ZipFile(wheel).extractall(tmp_path / "site")
    (tmp_path / "analysis.py").write_text("raise SystemExit('the wrong analysis')")
    code = "import gpu_abm, _snowdrift_command; assert 'site' in gpu_abm.__file__.split('/'); _snowdrift_command.main()"
    command = [sys.executable, "-c", code, "simulate", "--game", "stag-hunt", "--backend", "cpu"]
    assert "stag/stag" in subprocess.check_output(
        command, cwd=tmp_path, env={**os.environ, "PYTHONPATH": "site"}, text=True
    )
