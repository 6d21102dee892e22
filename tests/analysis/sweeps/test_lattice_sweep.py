import csv
import json
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from PIL import Image

import analysis
import gpu_abm
from analysis._sweeps.checkpoint import Checkpoint
from game_model import Fermi, Game, InputError, Lattice, preset, snowdrift
from gpu_abm._spatial.runner import SpatialRunner

GAME = preset("fig3", r=np.linspace(0.7, 0.77, 70))
OPTIONS = {"lattice": Lattice(12), "replicas": 3, "max_mcs": 60, "seed": 4, "rule": None}


class Killed(Exception):
    pass


def stored(folder):
    return xr.load_dataset(folder / "sweep.nc")


def assert_as_simulated(folder, **changes):
    expected = gpu_abm.simulate(GAME, **{**OPTIONS, **changes}).drop_vars("replica")
    for name in expected:
        np.testing.assert_array_equal(stored(folder)[name], expected[name])
    np.testing.assert_allclose(stored(folder).mean_shares_2, expected.time_average_2.mean("replica"), atol=1e-9)


def interrupted(folder, monkeypatch, saves, **changes):
    """Every stride is saved, and the run dies after so many."""
    save, made = Checkpoint.save, []

    def dying(self, engine, span, arrays):
        save(self, engine, span, arrays)
        made.extend([engine] * (engine == "abmpart"))
        if len(made) >= saves:
            raise Killed

    with monkeypatch.context() as patch, pytest.raises(Killed):
        patch.setattr(SpatialRunner, "stretch_seconds", 0)
        patch.setattr(Checkpoint, "save", dying)
        analysis.sweep(GAME, folder, **{**OPTIONS, "threads": 1, **changes})
    return sorted((folder / "checkpoint").glob("abmpart-*"))


def test_a_sweep_goes_on_from_within_a_replica_and_takes_more_replicas(tmp_path, monkeypatch, caplog):
    (part,) = interrupted(tmp_path, monkeypatch, 9)
    clock, reports = int(np.load(part)["clock"]), []
    assert 0 < clock < 60 * 288
    with monkeypatch.context() as patch:
        begun, run = [], SpatialRunner.run_stretch
        patch.setattr(
            SpatialRunner,
            "run_stretch",
            lambda s, j, state, *r: (begun.append(state and int(state.clock)), run(s, j, state, *r))[1],
        )
        analysis.sweep(GAME, tmp_path, threads=3, progress=lambda *told: reports.append(told), **OPTIONS)
    assert clock in begun and "saved part-way" in caplog.text
    assert reports[-1] == ("MCS", 70 * 3 * 60, 70 * 3 * 60)
    assert not list((tmp_path / "checkpoint").glob("abmpart-*"))
    analysis.sweep(GAME, tmp_path, **{**OPTIONS, "replicas": 5})
    assert_as_simulated(tmp_path, replicas=5)
    with pytest.raises(InputError, match="differs in update"):
        analysis.sweep(GAME, tmp_path, **{**OPTIONS, "replicas": 5, "lattice": Lattice(12, update="synchronous")})


def test_a_part_beyond_a_lost_chunk_and_one_whose_job_has_ended_do_no_harm(tmp_path, monkeypatch):
    game, options = preset("fig3", r=np.linspace(0.73, 0.77, 150)), {**OPTIONS, "replicas": 1, "threads": 1}
    with monkeypatch.context() as patch:
        patch.setattr(SpatialRunner, "stretch_seconds", 0)
        patch.setattr(Checkpoint, "discard", lambda *_: None)
        analysis.sweep(game, tmp_path, **options)
    whole, folder = stored(tmp_path), tmp_path / "checkpoint"
    for lost in ("abm-0-1-0-64", "abmpart-0-1-0-64", "abm-0-1-128-150"):
        (folder / f"{lost}.npz").unlink()
    analysis.sweep(game, tmp_path, **options)
    xr.testing.assert_identical(stored(tmp_path), whole)
    assert not list(folder.glob("abmpart-*"))


@pytest.mark.slow
def test_a_damaged_part_is_run_again_and_other_draws_are_refused(tmp_path, monkeypatch, caplog):
    (part,) = interrupted(tmp_path, monkeypatch, 3)
    with pytest.raises(InputError, match="draws differently"):
        analysis.sweep(GAME, tmp_path, backend="numpy", **OPTIONS)
    part.write_bytes(part.read_bytes()[:-900])
    analysis.sweep(GAME, tmp_path, **OPTIONS)
    assert "is damaged" in caplog.text
    assert_as_simulated(tmp_path)


@pytest.mark.slow
def test_a_cluster_gives_the_same_replicas(tmp_path, monkeypatch):
    from analysis._sweeps.cluster import cluster_client

    monkeypatch.setattr(SpatialRunner, "stretch_seconds", 0)
    with cluster_client(2, None, None) as client:
        analysis.sweep(GAME, tmp_path, client=client, **OPTIONS)
    assert_as_simulated(tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("rule", [None, "best", Fermi(0.01)])
def test_one_layer_is_drawn_over_the_ode_of_one_population(tmp_path, rule):
    r = np.array([0.2, 0.5, 0.7])
    summary = analysis.sweep(
        snowdrift(r), tmp_path, start=0.9, lattice=Lattice(5, layers=1), rule=rule, max_mcs=4, backend="numpy"
    )
    np.testing.assert_allclose(summary.ode_shares_1[:, 0], 1 - r, atol=1e-4)
    assert (summary.basin_share.sel(outcome="C+D") == 1).all() and "strategy_2" not in stored(tmp_path).dims
    assert {row["population"] for row in csv.DictReader((tmp_path / "averages.csv").open())} == {"1"}


def test_flags_a_pattern_and_the_study_file_give_the_same_sweep(cli, tmp_path):
    np.save("start.npy", np.random.default_rng(0).integers(0, 2, (2, 4, 4)))
    flags = (
        "--preset fig3 --r 0.7,0.75 --lattice 4 --no-own-site --payoff sum --neighbourhood von-neumann --backend numpy"
    )
    assert cli(f"sweep {flags} --start start.npy --max-mcs 9 --out one")[0] == 0
    (tmp_path / "start.npy").unlink()
    assert cli("sweep --study one/study.toml --out two")[0] == 0
    xr.testing.assert_identical(stored(tmp_path / "one"), stored(tmp_path / "two"))
    assert (
        stored(tmp_path / "two").attrs.items()
        >= {"own_site": 0, "payoff": "sum", "start": "pattern", "replicas": 20}.items()
    )
    estimate = json.loads(cli(f"sweep {flags} --max-mcs 9 --dry-run --json")[1])
    assert estimate["replicas"] == 40 and estimate["ensemble_seconds"] > 0


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--lattice 9 --agents 60000", "--agents does not apply to a lattice"),
        ("--lattice 9 --tolerance 0.1 --dry-run", "--tolerance does not apply"),
        ("--lattice 9 --starts 8", "--starts does not apply"),
        ("--layers 1", "--layers belongs to a lattice"),
        ("--lattice 9 --layers 1", "--layers 1 holds one population"),
        ("--lattice 2", "--lattice side 2 is outside"),
        ("--rule best", "--rule best copies"),
        ("--lattice 9 --start none.npy", "--start none.npy cannot be read"),
    ],
)
def test_flags_that_do_not_fit_are_refused_by_name(cli, tmp_path, flags, message):
    status, _, errors = cli(f"sweep --preset fig3 {flags} --out out")
    assert status == 2 and message in errors and not (tmp_path / "out").exists()


def test_snapshots_are_drawn_and_animated(cli, tmp_path):
    flags = "--preset fig3 --r 0.5,0.75 --lattice 6 --replicas 2 --max-mcs 8 --seed 1 --backend numpy"
    assert cli(f"simulate {flags} --snapshots 0:8:9 --times 0,4 --out run.nc")[0] == 0
    assert cli("plot run.nc --set r=0.75 --replica 1 --out run.gif")[0] == 0
    assert Image.open(tmp_path / "run.gif").n_frames == 9
    assert cli("plot run.nc --replica 2")[0] == cli("plot run.nc --figure series --out x.gif")[0] == 2

    result = xr.load_dataset(tmp_path / "run.nc").sel(r=0.75)
    panels = analysis.plot_snapshots(result, replica=1).axes
    assert [panel.get_title() for panel in panels[:6]] == [f"MCS {mcs}" for mcs in (0, 2, 3, 5, 6, 8)]
    blue = panels[-1].images[0].get_array()[..., 0] == 0
    np.testing.assert_array_equal(blue, result.snapshot_2[1, -1] == 0)


def test_one_layers_ode_is_stored_with_both_players_columns_as_released_checkpoints_have_it(tmp_path):
    options = {"lattice": Lattice(5, layers=1), "replicas": 0}
    first = analysis.sweep(snowdrift(0.2), tmp_path, **options)
    (chunk,) = tmp_path.glob("checkpoint/basins*")
    with np.load(chunk) as stored:
        np.testing.assert_allclose(stored["sinks"], [[0.8, 0.2, 0.8, 0.2]], atol=1e-9)
        assert stored["cycles"].shape == (1, 9)
    written = chunk.stat().st_mtime_ns
    again = analysis.sweep(snowdrift(0.2), tmp_path, **options)
    assert chunk.stat().st_mtime_ns == written and again.attractor_shares_1.equals(first.attractor_shares_1)


@pytest.mark.slow
def test_one_layers_time_average_on_a_cycle_is_its_centre(tmp_path):
    cyclic = [[0, -1, 1], [1, 0, -1], [-1, 1, 0]]
    options = {"lattice": Lattice(5, layers=1), "start": [0.5, 0.3, 0.2], "replicas": 0}
    laps, cut_short = (
        analysis.sweep(Game(cyclic, cyclic), tmp_path / str(n), max_steps=n, **options) for n in (2000, 5)
    )
    np.testing.assert_allclose(laps.ode_shares_1, 1 / 3, atol=1e-5)
    assert cut_short.ode_shares_1.sum() == pytest.approx(1)


def test_three_strategies_get_a_phase_diagram_and_the_ode_can_be_left_out(cli):
    Path("g.toml").write_text(
        'strategies_1 = ["C", "D", "P"]\npayoffs_1 = [[0, 0, 0], ["d", "d", "d"], ["p", "p", "p"]]\n'
    )
    line = (
        "sweep --game g.toml --set d=-1,2 --set p=-2,1,3 --lattice 6 --rule fermi --intensity 9 --replicas 2 --out out"
    )
    assert cli(f"{line} --no-ode")[0] == cli("sweep --study out/study.toml")[0] == 0
    with analysis.open_result("out") as result:
        assert "ode_shares_1" not in result and "basin_share" not in result
        figure = analysis.plot_map(result)
    legend = figure.legends[0]
    colours = {
        text.get_text(): patch.get_facecolor()[:3]
        for text, patch in zip(legend.texts, legend.legend_handles, strict=True)
    }
    fittest = [["C", "D"], ["P", "D"], ["P", "P"]]  # by p, and then by d
    np.testing.assert_allclose(
        figure.axes[0].collections[0].get_array(), [[colours[name] for name in row] for row in fittest]
    )
    assert [panel.get_title() for panel in figure.axes[1:4]] == ["share of C", "share of D", "share of P"]
    assert "nothing to run" in cli("sweep --study out/study.toml --replicas 0")[2]
    neutral = line.replace("--intensity 9 --replicas 2", "--intensity 0 --replicas 30 --seed 1")
    assert cli(f"{neutral} --no-ode --overwrite")[0] == 0
    with analysis.open_result("out") as result:
        assert analysis.plot_map(result).legends[0].texts[0].get_text() == "C or D or P"
