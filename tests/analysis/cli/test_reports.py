"""What the terminal says of a run, and what a result says of itself."""

import inspect
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.collections import LineCollection

import analysis
import game_model
import gpu_abm
import ode_jax
from game_model import Fermi, InputError, Lattice, preset, snowdrift

LATTICE = "--game snowdrift --lattice 6 --layers 1 --max-mcs 8 --replicas 5 --seed 1 --backend numpy"


def test_the_last_lines_name_the_whole_model(cli):
    out = cli(f"simulate {LATTICE} --r 0.4 --rule fermi --intensity 10")[1]
    for words in ("r = 0.4", "intensity 10 (noise K = 0.1)", "one layer", "payoff mean", "no self-play", "seed 1"):
        assert words in "".join(out.splitlines()[-4:])
    out = cli(f"simulate {LATTICE} --r 0.4 --own-site --payoff sum --update synchronous --mutation 0.1")[1]
    assert "payoff sum, with self-play, synchronous updates" in out and "mutation 0.1" in out
    assert "start 0.66,0.34/0.2,0.8" in cli("fixation --preset fig5 --agents 100")[1]


def test_a_lattice_prints_and_draws_the_standard_error_and_files_the_interval(cli):
    status, out, _ = cli(f"sweep {LATTICE} --r 0.3,0.5 --out out")
    result = xr.load_dataset("out/sweep.nc")
    error = (result.time_average_1.std("replica", ddof=1) / 5**0.5).values[:, 0]
    assert status == 0 and "standard_error" in out and "abm_low" not in out and f"{error[1]:.4g}" in out
    assert {"abm_low", "abm_high"} <= set(pd.read_csv("out/averages.csv"))
    figure = analysis.plot_map(result)
    (bars,) = (lines for lines in figure.axes[0].collections if isinstance(lines, LineCollection))
    np.testing.assert_allclose([np.ptp(bar[:, 1]) for bar in bars.get_segments()], 2 * error, atol=1e-8)
    assert "standard error" in " ".join(text.get_text().replace("\n", " ") for text in figure.legends[0].texts)


def test_a_lattices_sweep_sums_up_its_whole_grid(cli):
    out = cli(f"sweep {LATTICE} --r 0.05:0.95:30 --out out")[1]
    shares = xr.load_dataset("out/sweep.nc").mean_shares_1.sel(strategy_1="D")
    (row,) = (line for line in out.splitlines() if line.split()[:2] == ["1", "D"])
    assert "first 16 rows" not in out and "to 0.95" in row and f"{float(shares.max()):.4g}" in row


def test_a_sweep_with_no_replicas_is_the_map_alone_and_takes_them_later(cli, monkeypatch):
    flags = "sweep --preset fig3 --r 0.6,0.7 --starts 8"
    with monkeypatch.context() as patch:
        patch.setattr("gpu_abm._well_mixed.runner.find_engine", None)
        assert cli(f"{flags} --replicas 0 --out out")[0] == cli("sweep --study out/study.toml")[0] == 0
    alone = xr.load_dataset("out/sweep.nc")
    expected = ode_jax.bifurcation_map(preset("fig3", r=[0.6, 0.7]), 8, time_scale="mcs").basin_share
    np.testing.assert_array_equal(alone.basin_share, expected)
    assert "abm_share" not in alone and "seed" not in alone.attrs and Path("out/bifurcation.png").exists()
    assert cli(f"{flags.replace('0.6', '0.5')} --replicas 0 --out out")[0] == 2
    for out in ("out", "fresh"):
        assert cli(f"{flags} --replicas 9 --agents 20 --seed 5 --out {out}")[0] == 0
    xr.testing.assert_identical(xr.load_dataset("out/sweep.nc"), xr.load_dataset("fresh/sweep.nc"))
    assert "more replicas" in cli(f"{flags} --replicas 0 --agents 20 --out out")[2]


def passed_back(function, game, result, **more):
    names = inspect.signature(function).parameters.keys() - {"game", "lattice"}
    recorded = {name: value for name, value in result.attrs.items() if name in names}
    if "start_1" in result.attrs:
        recorded["start"] = (result.start_1, result.start_2) if "start_2" in result.attrs else result.start_1
    return function(game, **recorded, **more)


@pytest.mark.parametrize("options", [{}, {"rule": Fermi(2), "mutation": 0.1, "start": (0.3, 0.6)}])
def test_what_an_ensemble_records_can_be_passed_back(tmp_path, options):
    gpu_abm.simulate(preset("fig5"), agents=20, max_mcs=9, backend="numpy", **options).to_netcdf(tmp_path / "a.nc")
    first = xr.load_dataset(tmp_path / "a.nc")
    xr.testing.assert_equal(passed_back(gpu_abm.simulate, preset("fig5"), first), first)
    assert first.attrs["version"] == game_model.__version__ != "0.1.0"
    assert f"version: {game_model.__version__}" in (Path(__file__).parents[3] / "CITATION.cff").read_text()


def test_what_a_lattice_records_can_be_passed_back(tmp_path):
    game, lattice = snowdrift(0.4), Lattice(4, layers=1, own_site=True)
    gpu_abm.simulate(game, lattice=lattice, rule="best", max_mcs=4, backend="numpy").to_netcdf(tmp_path / "a.nc")
    first = xr.load_dataset(tmp_path / "a.nc")
    geometry = {name: first.attrs[name] for name in ("layers", "neighbourhood", "own_site", "payoff", "update")}
    again = Lattice(first.attrs["lattice"], **geometry)
    assert again == lattice
    xr.testing.assert_equal(passed_back(gpu_abm.simulate, game, first, lattice=again), first)


@pytest.mark.parametrize("rule", [None, Fermi(2)])
def test_what_the_solver_and_the_ode_record_can_be_passed_back(rule):
    game = preset("fig5")
    for function, more in ((analysis.fixation, {"agents": 20}), (analysis.linear_noise_estimate, {"agents": 10**6})):
        first = function(game, (0.6, 0.2), rule=rule, **more)
        xr.testing.assert_identical(passed_back(function, game, first), first)
    first = ode_jax.integrate(game, (0.6, 0.2), [0, 1], rule=rule)
    xr.testing.assert_identical(passed_back(ode_jax.integrate, game, first, times=[0, 1]), first)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rule": "fermi"}, "needs its intensity"),
        ({"intensity": 2}, "goes with rule='fermi'"),
        ({"rule": "custom"}, "Pass the function"),
        ({"start": "pattern", "lattice": Lattice(3)}, "study.start.npy"),
    ],
)
def test_a_word_that_stands_for_more_says_so(options, message):
    with pytest.raises(InputError, match=message):
        gpu_abm.simulate(preset("fig5"), **options)


def test_a_studys_noise_points_to_intensity(cli):
    Path("s.toml").write_text('preset = "fig3"\nK = 0.1')
    assert "--intensity 10" in cli("sweep --study s.toml --out out")[2]
    assert json.loads(cli(f"simulate {LATTICE} --r 0.4 --json")[1])["averages"][0]["standard_error"] > 0
