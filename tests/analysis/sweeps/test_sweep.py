import csv
import errno
import json
import resource
import threading
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import analysis
import gpu_abm
import ode_jax
from analysis._figures import style
from analysis._results.bifurcations import refined, zeros
from analysis._sweeps import head_start, stages
from analysis._sweeps.lock import locked
from analysis._sweeps.result_file import boxes
from game_model import Fermi, Game, InputError, load_game, preset, snowdrift
from gpu_abm._runner import Runner
from gpu_abm._well_mixed import runner
from gpu_abm._well_mixed.numpy_backend import NumpyBackend

GAME = preset("fig3", r=[0.6, 0.7, 0.75], p2=[0.5, 0.8])
OPTIONS = {"agents": 100, "replicas": 50, "seed": 1, "starts": 4}


@pytest.fixture(autouse=True)
def small_pieces_and_no_rendering(monkeypatch):
    monkeypatch.setattr(runner, "_FIRST_PIECE", 7)
    monkeypatch.setattr(NumpyBackend, "chunk", 70)
    monkeypatch.setattr(style, "save_figure", lambda figure, path: path.touch())


@pytest.fixture
def computed(monkeypatch):
    """The number of replicas in each piece that is run."""
    sizes, run_piece = [], runner.run_piece

    def counting(*arguments):
        piece = run_piece(*arguments)
        sizes.append(piece.replicas)
        return piece

    monkeypatch.setattr(runner, "run_piece", counting)
    return sizes


def run(out, game=GAME, **options):
    analysis.sweep(game, out, **{**OPTIONS, **options})
    return xr.load_dataset(out / "sweep.nc")


@pytest.mark.parametrize(
    "options", [{}, {"backend": "numpy"}, {"start": (0.6, 0.2), "rule": Fermi([1, 2]), "mutation": 0.1, "max_mcs": 20}]
)
def test_a_sweep_is_the_two_engines(tmp_path, options):
    saved = run(tmp_path, **options)
    direct = gpu_abm.simulate(GAME, agents=100, replicas=50, seed=1, **options)
    for name, variable in {**direct, **analysis.summarize(direct)}.items():
        np.testing.assert_allclose(
            saved[name].sel(variable.drop_vars("replica", errors="ignore").indexes), variable, atol=1e-8
        )
    assert saved.absorbed.dtype == bool
    shared = {key: options[key] for key in ("start", "rule", "mutation") if key in options}
    basins = ode_jax.bifurcation_map(GAME, 4, time_scale="mcs", **shared)
    np.testing.assert_array_equal(saved.basin_share.sel(outcome=basins.outcome), basins.basin_share)
    if "mutation" in options:
        np.testing.assert_allclose(saved.ode_shares_1, basins.end_shares_1.isel(start=0), atol=1e-9)
        assert len((tmp_path / "averages.csv").read_text().splitlines()) == 1 + 12 * 4


def test_the_csv(tmp_path):
    saved = run(tmp_path)
    rows = list(csv.DictReader((tmp_path / "summary.csv").read_text().splitlines()))
    assert list(rows[0]) == [
        "r",
        "p2",
        "outcome",
        "basin_share",
        "abm_share",
        "abm_low",
        "abm_high",
        "mean_mcs",
        "replicas",
    ]
    assert len(rows) == saved.abm_share.size
    for row in rows:
        point = saved.sel(r=float(row["r"]), p2=float(row["p2"]))
        times = point.mcs.values[analysis.outcomes(point).values == row["outcome"]]
        interval = stats.binomtest(times.size, 50).proportion_ci(method="wilson")
        assert [float(row[key]) for key in ("abm_share", "abm_low", "abm_high")] == pytest.approx(
            [times.size / 50, *interval]
        )
        assert float(row["mean_mcs"]) == pytest.approx(times.mean()) if times.size else row["mean_mcs"] == ""


def test_more_replicas_compute_only_the_new_ones(tmp_path, computed):
    seed = run(tmp_path / "grown", seed=None).attrs["seed"]
    computed.clear()
    grown = run(tmp_path / "grown", seed=None, replicas=80)
    assert sum(computed) == 6 * 30
    xr.testing.assert_identical(grown, run(tmp_path / "direct", seed=seed, replicas=80))
    assert (tmp_path / "grown/summary.csv").read_text() == (tmp_path / "direct/summary.csv").read_text()


def test_summary_only(tmp_path):
    summary = run(tmp_path / "summary", summary_only=True)
    xr.testing.assert_equal(summary, run(tmp_path / "whole").drop_dims("replica"))


@pytest.mark.parametrize("backend", ["cpu", pytest.param("numpy", marks=pytest.mark.slow)])
@pytest.mark.parametrize("damage", ["cut", "flip", "foreign", "renamed", "manifest"])
@pytest.mark.sampled(0)
def test_damage_is_detected_and_computed_again(tmp_path, computed, damage, backend):
    out = tmp_path / "out"
    expected = run(out, backend=backend)
    victim, other = sorted(out.glob("checkpoint/abm-*"))[:2]
    content = bytearray(victim.read_bytes())
    if damage == "foreign":
        run(tmp_path / "other", seed=2, backend=backend)
        content = (tmp_path / "other/checkpoint" / victim.name).read_bytes()
    elif damage == "flip":
        content[content.index(b"steps.npy") + 200] ^= 1
    victim = out / "checkpoint/manifest.json" if damage == "manifest" else victim
    victim.write_bytes({"cut": content[:-30], "renamed": other.read_bytes(), "manifest": b"{"}.get(damage, content))
    computed.clear()
    xr.testing.assert_identical(run(out, backend=backend, seed=None), expected)
    assert sum(computed) == (0 if damage == "manifest" else int(victim.stem.split("-")[-1]))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 2}, "differs in seed"),
        ({"game": preset("fig3", r=[0.6, 0.7, 0.76], p2=[0.5, 0.8])}, r"differs in r\)"),
        ({"rule": lambda own, other: 0.5}, "differs in rule"),
        ({"max_mcs": 5, "start": (0.5, 0.5)}, "differs in max_mcs, start"),
        ({"replicas": 49}, "more replicas"),
        ({"backend": "numpy"}, "draws differently"),
    ],
)
def test_another_study_needs_overwrite(tmp_path, change, message):
    run(tmp_path / "out")
    before = {path: path.read_bytes() for path in (tmp_path / "out").rglob("*.*")}
    with pytest.raises(ValueError, match=message) as refusal:
        run(tmp_path / "out", **change)
    assert ("--overwrite" in str(refusal.value)) == ("differs in" in message)
    assert before == {path: path.read_bytes() for path in (tmp_path / "out").rglob("*.*")}
    xr.testing.assert_identical(run(tmp_path / "out", overwrite=True, **change), run(tmp_path / "fresh", **change))


def test_a_piece_from_a_kernel_that_draws_differently_is_refused(tmp_path, monkeypatch):
    run_piece = runner.run_piece
    monkeypatch.setattr(runner, "run_piece", lambda *arguments: run_piece(*arguments)._replace(draws="0-other"))
    with pytest.raises(ValueError, match="draws differently"):
        run(tmp_path)
    assert not list(tmp_path.glob("checkpoint/abm-*"))


def test_users_own_files_are_not_lost(tmp_path):
    (tmp_path / "study.toml").write_text("# mine\n")
    run(tmp_path)
    assert (tmp_path / "study.original.toml").read_text() == "# mine\n"
    (tmp_path / "other").mkdir()
    (tmp_path / "other/summary.csv").write_text("mine")
    with pytest.raises(ValueError, match=r"summary\.csv from elsewhere"):
        run(tmp_path / "other")


def test_a_second_sweep_is_refused(tmp_path):
    with locked(tmp_path), pytest.raises(ValueError, match="in use"):
        run(tmp_path)


@pytest.mark.parametrize("writes_that_fit", [0, 3, 5, 7])
def test_a_full_disk_loses_nothing(tmp_path, monkeypatch, writes_that_fit):
    room = iter(range(writes_that_fit))

    def fsync(file):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(OSError, match="No space"):
        patch.setattr("os.fsync", fsync)
        run(tmp_path / "out")
    assert not list(tmp_path.rglob("*.partial"))
    xr.testing.assert_identical(run(tmp_path / "out"), run(tmp_path / "unbroken"))


@pytest.mark.slow
def test_a_disk_that_fills_inside_hdf5_leaves_no_result(tmp_path):
    options = {"agents": 4, "replicas": 20_000}
    expected = run(tmp_path, **options)
    (tmp_path / "sweep.nc").unlink()
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (2**21, limits[1]))
    try:
        with pytest.raises(OSError, match="too large"):
            run(tmp_path, **options)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert not (tmp_path / "sweep.nc").exists()
    xr.testing.assert_identical(run(tmp_path, **options), expected)


def test_a_sweep_too_large_for_the_disk_is_refused_at_once(tmp_path, computed):
    with pytest.raises(ValueError, match="summary-only"):
        run(tmp_path, replicas=10**11)
    assert not computed


@pytest.mark.slow
def test_a_slow_piece_returns_early_with_its_first_replicas(tmp_path, monkeypatch, computed):
    options = {"agents": 6000, "method": "exact", "replicas": 4000, "game": preset("fig5"), "threads": 2}
    monkeypatch.setattr(runner, "_FIRST_PIECE", 4000)
    expected = run(tmp_path / "whole", **options)
    monkeypatch.setattr(Runner, "piece_seconds", 0)
    computed.clear()
    xr.testing.assert_identical(run(tmp_path / "cut", **options), expected)
    assert sum(computed) == 4000


@pytest.mark.slow
@pytest.mark.parametrize(
    "flags",
    [
        "--preset fig2 --r 0.9:0.99:5 --refine --method exact",
        "--game mini-ultimatum --set outside=0.1,0.3 --start 0.3,0.1,0.7 "
        "--rule fermi --intensity 1:2:4 --mutation 0.1 --max-mcs 9",
    ],
)
@pytest.mark.sampled(0)
def test_the_written_study_replays(cli, flags):
    assert cli(f"sweep {flags} --agents 20 --replicas 9 --starts 3 --out first")[0] == 0
    assert cli("sweep --study first/study.toml --out second")[0] == 0
    xr.testing.assert_identical(xr.load_dataset("first/sweep.nc"), xr.load_dataset("second/sweep.nc"))
    assert "Going on from" in cli("sweep --study first/study.toml")[2]


def test_dry_run_writes_nothing_and_knows_the_disk(cli):
    flags = "sweep --preset fig3 --r 0.5,0.7 --agents 20 --replicas 200000 --starts 4 --out out"
    estimate = json.loads(cli(f"{flags} --dry-run --json")[1])
    assert not Path("out").exists() and (estimate["replicas"], estimate["trajectories"]) == (400_000, 32)
    cli(flags)
    assert sum(path.stat().st_size for path in Path("out").rglob("*.*")) == pytest.approx(
        estimate["disk_bytes"], rel=0.05
    )


def test_refining_shows_the_narrow_regime():
    game = preset("fig2")
    np.testing.assert_allclose(
        [zero.value for zero in zeros(game.parameters["r"], game.payoffs_1, game.payoffs_2)],
        [0.2025, 0.205, 0.959, 0.9595],
        rtol=1e-12,
    )
    assert not ((game.parameters["r"] > 0.959) & (game.parameters["r"] < 0.9595)).any()
    inside = ode_jax.bifurcation_map(refined(game), 2).basin_share.sel(r=slice(0.959, 0.9595), outcome="D/CP")
    assert inside.size >= 5 and (inside == 1).all()
    curved = Game.from_function(lambda k: ([[k**2, 1], [2, 0]], np.eye(2)), k=[0, 1, 2, 3])
    np.testing.assert_allclose(zeros(curved.parameters["k"], curved.payoffs_1, curved.payoffs_2)[0].value, 2**0.5)
    assert refined(snowdrift([0.1, 0.2])).parameters["r"].tolist() == [0.1, 0.2]


@given(st.lists(st.integers(1, 4), min_size=1, max_size=4), st.data())
def test_boxes_cover_a_run_in_order(shape, data):
    array = np.arange(np.prod(shape)).reshape(shape)
    first, end = sorted(data.draw(st.integers(0, array.size)) for _ in range(2))
    assert [value for box in boxes(tuple(shape), first, end) for value in array[box].flat] == list(range(first, end))


def test_a_newer_format_is_refused_even_with_overwrite(tmp_path):
    run(tmp_path)
    manifest = tmp_path / "checkpoint/manifest.json"
    manifest.write_text(manifest.read_text().replace('"format_version": 2', '"format_version": 3'))
    with pytest.raises(ValueError, match="format version 3"):
        run(tmp_path, overwrite=True)


@pytest.mark.parametrize(("on_a_gpu", "threads"), [(True, 1), (False, None)])
def test_the_ode_runs_beside_a_gpu_or_beside_threads_with_no_limit(tmp_path, monkeypatch, on_a_gpu, threads):
    expected, seen = run(tmp_path / "in turn", threads=1), threading.Barrier(2, timeout=60)
    monkeypatch.setattr(Runner, "leaves_cores_idle", on_a_gpu)
    monkeypatch.setattr(stages, "usable_cores", lambda: 2)
    run_block, run_piece, waits = head_start.run_block, runner.run_piece, {"ODE": [seen.wait], "replicas": [seen.wait]}

    def meeting(stage, function):
        return lambda *arguments: (waits[stage] and waits[stage].pop()(), function(*arguments))[1]

    monkeypatch.setattr(head_start, "run_block", meeting("ODE", run_block))
    monkeypatch.setattr(runner, "run_piece", meeting("replicas", run_piece))
    xr.testing.assert_identical(run(tmp_path / "beside", threads=threads), expected)


def test_more_steps_for_the_ode_keep_the_replicas(tmp_path, computed):
    game = Game([[2, 0], [1, 0]], [[0, 1], [0, 0]])  # with ties, so that it is integrated
    assert run(tmp_path, game, max_steps=1).basin_share.sel(outcome="unresolved") > 0
    computed.clear()
    assert run(tmp_path, game).basin_share.sel(outcome="unresolved") == 0 and not computed


def test_our_study_file_is_known_with_other_line_ends(tmp_path):
    run(tmp_path)
    (tmp_path / "study.toml").write_bytes(
        (tmp_path / "study.toml").read_text().replace("\n", "\r\n").encode("utf-8-sig")
    )
    run(tmp_path)
    assert not list(tmp_path.glob("study.original*"))


@pytest.mark.slow
@pytest.mark.long
def test_dry_run_knows_the_disk_of_a_game_of_ties(cli):
    Path("g.toml").write_text(f"payoffs_1 = {[['c'] * 6] * 6}\npayoffs_2 = {[[1] * 6] * 6}")
    flags = "sweep --game g.toml --set c=1:2:30 --agents 40 --starts 2 --seed 1 --out out"
    estimate = json.loads(cli(f"{flags} --dry-run --json")[1])["disk_bytes"]
    assert cli(flags)[0] == 0 and xr.load_dataset("out/sweep.nc").outcome.size > 500
    assert sum(path.stat().st_size for path in Path("out").rglob("*.*")) == pytest.approx(estimate, rel=0.35)


@pytest.mark.parametrize("threads", [2, None])
def test_the_odes_head_start_is_used_and_changes_nothing(threads, tmp_path, monkeypatch):
    from gpu_abm._well_mixed.runner import WellMixedRunner

    game, options = preset("fig3", r=[0.5, 0.7]), {"replicas": 5, "agents": 100, "seed": 1, "threads": threads}
    monkeypatch.setattr(head_start, "usable_cores", lambda: 2)
    plain = analysis.sweep(game, tmp_path / "plain", **options)
    find, run, begun, calls = WellMixedRunner.find_engine, head_start.run_block, threading.Event(), []
    monkeypatch.setattr(head_start, "run_block", lambda block: (calls.append(block), begun.set(), run(block))[2])
    monkeypatch.setattr(head_start, "_SECONDS_WITHOUT_A_BUILD", 0)
    monkeypatch.setattr("analysis._sweeps.stages.run_block", None)
    monkeypatch.setattr(WellMixedRunner, "find_engine", lambda *given: begun.wait(60) and find(*given))
    xr.testing.assert_identical(analysis.sweep(game, tmp_path / "early", **options), plain)
    assert len(calls) == 1


def test_a_stop_of_the_replicas_does_not_wait_for_a_long_block_of_the_ode(tmp_path, monkeypatch):
    begun, may_end, ended = threading.Event(), threading.Event(), []
    monkeypatch.setattr(stages, "usable_cores", lambda: 2)
    monkeypatch.setattr(head_start, "_SECONDS_WITHOUT_A_BUILD", 600)
    monkeypatch.setattr(head_start, "run_block", lambda _: (begun.set(), ended.append(may_end.wait(60))))

    def interrupt(*_):
        assert begun.wait(60)
        raise KeyboardInterrupt

    monkeypatch.setattr(stages, "run_ensembles", interrupt)
    with pytest.raises(KeyboardInterrupt):
        analysis.sweep(preset("fig3", r=[0.5, 0.7]), tmp_path, replicas=5)
    assert not ended
    may_end.set()


def test_a_failure_of_the_ode_stops_the_replicas_beside_it(tmp_path, monkeypatch):
    from gpu_abm._well_mixed.runner import WellMixedRunner

    def fail(*_):
        raise InputError("the ODE failed")

    def report_for_a_minute(study, checkpoint, runner, report):
        for _ in range(6000):
            report("Replicas", 0, 1)
            threading.Event().wait(0.01)
        pytest.fail("the replicas ran on")

    monkeypatch.setattr(WellMixedRunner, "leaves_cores_idle", True)
    monkeypatch.setattr(stages, "_run_map", fail)
    monkeypatch.setattr(stages, "run_ensembles", report_for_a_minute)
    with pytest.raises(InputError, match="the ODE failed"):
        analysis.sweep(preset("fig3", r=[0.5, 0.7]), tmp_path, replicas=5)


@pytest.mark.slow
def test_critical_points_are_found_beside_the_replicas_only_with_a_second_thread(tmp_path, monkeypatch):
    from analysis._sweeps import game_study

    find, places = game_study.critical_points, []
    monkeypatch.setattr(
        game_study, "critical_points", lambda *model: (places.append(threading.current_thread()), find(*model))[1]
    )
    game = load_game("endogenous-punishment", r=[0.69, 0.71])
    one, two = (analysis.sweep(game, tmp_path / str(n), replicas=0, starts=2, seed=1, threads=n) for n in (1, 2))
    assert [place is threading.main_thread() for place in places] == [True, False]
    assert one.critical_value.size and one.identical(two)
