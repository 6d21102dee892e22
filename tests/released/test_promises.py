"""Programs and files from earlier releases keep working. The fixtures here were made by those releases.

`interface.json` lists each public name with its arguments (name, kind, default), and each command's flags with
the number of values that they take. Add to it at a release. Never change or remove an entry.
"""

import functools
import importlib
import inspect
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import analysis
import gpu_abm
from analysis._cli.app import app
from analysis._cli.settings import read_flags
from analysis._results.record import record_of
from game_model import load_game, preset

HERE = Path(__file__).parent
RELEASED = json.loads((HERE / "interface.json").read_text())
FORMAT_1 = HERE / "format_1"
EXTENSIONS = HERE / "extensions"


@pytest.mark.parametrize("name", RELEASED["names"])
def test_a_released_name_takes_its_arguments(name):
    package, *path = name.split(".")
    module = importlib.import_module(package)
    assert path[0] in module.__all__
    found, released = functools.reduce(getattr, path, module), RELEASED["names"][name]
    if released is None:
        return
    now = {
        p.name: [p.name, p.kind.name, *([] if p.default is p.empty else [repr(p.default)])]
        for p in inspect.signature(found).parameters.values()
    }
    for argument, kind, *default in released:
        if not default and argument in now and not kind.startswith("VAR"):
            del now[argument][2:]  # one that was needed may have gained a default
    positional = [entry for entry in released if entry[1].startswith("POSITIONAL")]
    assert list(now.values())[: len(positional)] == positional
    assert [now.pop(entry[0], None) for entry in released] == released
    assert all(len(entry) == 3 or entry[1].startswith("VAR") for entry in now.values()), (
        "a new argument needs a default"
    )


@pytest.mark.parametrize("command", RELEASED["flags"])
def test_a_released_command_takes_its_flags(command):
    arguments = app[command].assemble_argument_collection()
    now = {name: int(not argument.is_flag()) for argument in arguments for name in argument.names}
    assert now.items() >= RELEASED["flags"][command].items()


@pytest.mark.parametrize("name", ["result/sweep.nc", "averaged/sweep.nc", "simulate.nc", "ode.nc", "fixation.nc"])
def test_a_format_1_result_opens_whole_and_is_drawn(name, cli):
    with analysis.open_result(FORMAT_1 / name) as opened:
        xr.testing.assert_identical(opened, xr.load_dataset(FORMAT_1 / name))
        assert opened.attrs["format_version"] == 1
        if "abm_share" in opened:
            xr.testing.assert_allclose(
                analysis.summarize(opened).abm_share, opened.abm_share.sel(outcome=analysis.summarize(opened).outcome)
            )
    assert cli(f"plot {FORMAT_1 / name} --out figure.svg")[0] == 0 and Path("figure.svg").stat().st_size > 5000


def test_a_half_finished_format_1_checkpoint_keeps_its_replicas(cli):
    shutil.copytree(FORMAT_1 / "half_finished", "out")
    for saved in ("1,024", "1,500"):
        status, _, errors = cli("sweep --study out/study.toml")
        assert status == 0 and f"Going on from {saved} of 1,500" in errors and errors.count("earlier release") == 1
    assert cli("sweep --study out/study.toml --out fresh")[0] == 0
    resumed, old, new = (xr.load_dataset(Path(folder, "sweep.nc")) for folder in ("out", FORMAT_1 / "result", "fresh"))
    np.testing.assert_array_equal(
        resumed.mcs.values.ravel(), np.r_[old.mcs.values.ravel()[:1024], new.mcs.values.ravel()[1024:]]
    )
    assert list(json.loads(resumed.attrs["draws"]).items()) == [
        ("1-28f60b66719784b1", 1024),
        (*json.loads(new.attrs["draws"]), 476),
    ]
    np.testing.assert_array_equal(resumed.basin_share.sel(outcome="D/D"), old.basin_share.sel(outcome="D/D"))


@pytest.mark.slow
def test_a_finished_format_1_sweep_keeps_its_averages_and_is_not_drawn_again(cli):
    shutil.copytree(FORMAT_1 / "averaged", "out")
    assert cli("sweep --study out/study.toml")[0] == 0
    for name in ("time_average_2", "mean_shares_2", "sem_shares_2"):
        xr.testing.assert_equal(
            *(xr.load_dataset(Path(folder, "sweep.nc"))[name] for folder in ("out", FORMAT_1 / "averaged"))
        )
    shutil.copytree(FORMAT_1 / "averaged", "bare", ignore=shutil.ignore_patterns("checkpoint"))
    status, _, errors = cli("sweep --study bare/study.toml")
    assert status == 2 and "earlier release's results" in errors


def test_a_format_1_study_and_game_file_mean_what_they_did():
    game, settings = read_flags({"study": FORMAT_1 / "averaged/study.toml"})
    stored = xr.load_dataset(FORMAT_1 / "averaged/sweep.nc")
    np.testing.assert_array_equal(game.payoffs_2, stored.payoffs_2)
    assert (settings["rule"].word, settings["rule"].parameters) == ("fermi", {"intensity": stored.intensity})
    assert [settings[name] for name in ("agents", "seed", "burn_in", "mutation")] == [40, 1, 2, 0.05]
    np.testing.assert_array_equal(load_game(FORMAT_1 / "game.toml").payoffs_1, preset("fig5").payoffs_1)


@pytest.mark.parametrize("name", ["lattice.nc", "snapshots.nc", "formulas.nc"])
def test_a_result_of_a_lattice_or_of_formulas_opens_whole(name):
    with analysis.open_result(EXTENSIONS / name) as opened:
        xr.testing.assert_identical(opened, xr.load_dataset(EXTENSIONS / name))


def test_a_lattice_saved_part_way_ends_as_it_did_in_its_release(cli):
    shutil.copytree(EXTENSIONS / "part_way", "out")
    status, _, errors = cli("sweep --study out/study.toml")
    assert status == 0 and "10 replicas that were saved part-way" in errors
    resumed, old = xr.load_dataset("out/sweep.nc"), xr.load_dataset(EXTENSIONS / "lattice.nc")
    for name in ("counts_1", "counts_2", "mcs", "time_average_1", "time_average_2"):
        xr.testing.assert_equal(resumed[name], old[name])


def test_a_game_file_with_formulas_means_what_it_did():
    stored = xr.load_dataset(EXTENSIONS / "formulas.nc")
    now = gpu_abm.simulate(load_game(EXTENSIONS / "formulas.toml"), agents=40, max_mcs=1, backend="numpy")
    assert json.loads(now.attrs["formulas"]).items() >= json.loads(stored.attrs["formulas"]).items()
    np.testing.assert_allclose([now.xi_1, now.xi_2], [stored.xi_1, stored.xi_2])


@pytest.mark.parametrize(
    ("name", "structure"),
    [
        ("format_1/result/sweep.nc", "two well-mixed populations"),
        ("extensions/lattice.nc", "Moore lattice, two layers"),
        ("graphs_and_parties/graph/sweep.nc", "2 graphs regular:12,3, two layers"),
        ("graphs_and_parties/parties/sweep.nc", "three well-mixed populations"),
        ("graphs_and_parties/snapshots.nc", "graph star:6"),
        ("graphs_and_parties/takeover.nc", "graph star:5"),
        ("graphs_and_parties/invasion.nc", "three well-mixed populations"),
    ],
)
def test_a_result_from_before_records_is_given_one_and_is_drawn(name, structure, cli):
    with analysis.open_result(HERE / name) as opened:
        xr.testing.assert_identical(opened, xr.load_dataset(HERE / name))
        assert record_of(opened).structure.title.endswith(structure)
    assert cli(f"plot {HERE / name} --out figure.svg")[0] == 0


@pytest.mark.parametrize("name", ["graph", "parties"])
def test_a_sweep_of_release_0_3_goes_on_and_is_replayed(name, cli):
    shutil.copytree(HERE / "graphs_and_parties" / name, "out")
    old = xr.load_dataset("out/sweep.nc")
    status, _, errors = cli("sweep --study out/study.toml --replicas 6")
    assert status == 0 and "Going on from 8 of 12" in errors
    assert cli("sweep --study out/study.toml --out fresh")[0] == 0
    for folder in ("out", "fresh"):
        xr.testing.assert_equal(xr.load_dataset(f"{folder}/sweep.nc").counts_2.isel(replica=slice(4)), old.counts_2)
