"""What a seed gives, and what must never change it."""

import platform
import shutil
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr

import gpu_abm
from game_model import Game, load_game, preset
from gpu_abm._device import compiler
from gpu_abm._well_mixed import ensemble
from gpu_abm._well_mixed.cpu_backend import CpuBackend

GAME = preset("fig3", r=[0.4, 0.7, 0.72])


def run(game=GAME, **options):
    return gpu_abm.simulate(game, **{"agents": 6000, "replicas": 100, "seed": 3, "backend": "cpu", **options})


@pytest.mark.parametrize("method", ["batched", "exact"])
def test_threads_chunks_and_more_replicas_change_nothing(method, monkeypatch):
    options = {"method": method, "agents": 6000 if method == "batched" else 600}
    expected = run(threads=1, **options)
    xr.testing.assert_identical(run(threads=5, **options), expected)
    xr.testing.assert_identical(run(replicas=1000, **options).isel(replica=slice(100)), expected)
    monkeypatch.setattr(CpuBackend, "chunk", 37)
    xr.testing.assert_identical(run(**options), expected)


@pytest.mark.parametrize("replicas", [25, 40, 70])
def test_several_lane_groups_at_once_draw_what_a_replica_draws_alone(replicas, monkeypatch):
    options = {"method": "exact", "start": (0.5, 0.5), "max_mcs": 5, "times": [0.3, 4], "threads": 1}
    options["replicas"] = replicas
    together = run(**options)
    monkeypatch.setattr(CpuBackend, "chunk", 3)  # too few for a second group at any width
    xr.testing.assert_equal(run(**options)[["counts_1", "counts_2"]], together[["counts_1", "counts_2"]])
    xr.testing.assert_allclose(run(**options), together, rtol=1e-12)


@pytest.mark.slow
def test_cohorts_of_a_large_game_draw_what_a_replica_draws_alone(monkeypatch):
    game = Game(*np.random.default_rng(1).random((2, 5, 5)))
    together = run(game, replicas=150, max_mcs=40, threads=2)
    monkeypatch.setattr(CpuBackend, "chunk", 3)
    xr.testing.assert_identical(run(game, replicas=150, max_mcs=40), together)
    monkeypatch.setitem(ensemble._WORTH_SPECIALISING, "batched", 0)  # a kernel without the impossible moves
    xr.testing.assert_identical(run(game, replicas=150, max_mcs=40), together)


@pytest.mark.parametrize("method", ["batched", "exact"])
def test_watching_changes_no_replica_and_chunks_no_series(method, monkeypatch):
    options = {"method": method, "times": np.linspace(0, 300, 500), "trace": [3, 99], "burn_in": 5}
    watched = run(**options)
    xr.testing.assert_equal(
        watched[["counts_1", "counts_2", "mcs"]], run(method=method)[["counts_1", "counts_2", "mcs"]]
    )
    monkeypatch.setattr(CpuBackend, "chunk", 37)
    xr.testing.assert_identical(run(**options), watched)


@pytest.mark.slow
def test_a_kernel_built_for_the_games_own_terms_draws_the_same(monkeypatch):
    general = run(preset("fig5"))
    monkeypatch.setitem(ensemble._WORTH_SPECIALISING, "batched", 0)
    xr.testing.assert_identical(run(preset("fig5")), general)


@pytest.mark.slow
@pytest.mark.skipif(platform.machine() != "x86_64", reason="the flags are x86's")
@pytest.mark.parametrize(
    ("variable", "value"),
    [("SNOWDRIFT_CXXFLAGS", "-march=x86-64"), ("SNOWDRIFT_CXXFLAGS", "-march=x86-64-v3"), ("CXX", "clang++")],
)
@pytest.mark.sampled(0)
def test_vector_width_and_compiler_change_no_bit(variable, value, monkeypatch):
    if variable == "CXX" and not shutil.which(value):
        pytest.skip("needs clang++")
    expected = run()
    monkeypatch.setenv(variable, value)
    xr.testing.assert_identical(run(), expected)


@pytest.mark.parametrize("backend", ["cpu", "numpy"])
def test_no_stream_is_shared(backend):
    """The same game at every point, with a death so slow that equal times would mean equal draws."""
    game = Game.from_function(lambda copy: ([[1, 1], [1 + 1e-7, 1 + 1e-7]], np.ones((2, 2))), copy=range(50))
    times = [
        run(game, start=(1e-4, 1), agents=200_000, replicas=200, seed=seed, backend=backend, max_mcs=1e12).mcs
        for seed in (1, 2, 2**32 + 1)
    ]
    assert np.unique(times).size > 0.997 * np.size(times)  # float32 waits coincide now and then
    assert abs(np.corrcoef(np.ravel(times)[1:], np.ravel(times)[:-1])[0, 1]) < 4.5 / np.sqrt(np.size(times))
    for axis in range(3):
        assert (np.diff(times, axis=axis) != 0).all()


@pytest.mark.parametrize("backend", ["cpu", "numpy"])
def test_a_drawn_seed_is_recorded_and_replays(backend):
    first, second = (run(seed=None, backend=backend, agents=100) for _ in range(2))
    assert first.attrs["seed"] != second.attrs["seed"]
    xr.testing.assert_identical(run(seed=first.attrs["seed"], backend=backend, agents=100), first)


def test_the_papers_game_as_a_file_or_rule_as_a_function_gives_the_same_replicas():
    xr.testing.assert_equal(run(load_game("cooperation-punishment", r=[0.4, 0.7, 0.72])), run())
    game = Game([[1, 0.5], [2, 0]], [[1, 0.25], [2, 0]])
    xr.testing.assert_equal(run(game, rule=lambda own, other: max(other - own, 0) / 2), run(game))


SOURCE = 'extern "C" int answer() { return 42; }'
LOAD = f"from gpu_abm._device.compiler import library; print(library({SOURCE!r}).answer())"


def test_the_cache_survives_a_stampede_and_damage(tmp_path, monkeypatch):
    monkeypatch.setenv("SNOWDRIFT_CACHE", str(tmp_path))
    processes = [subprocess.Popen([sys.executable, "-c", LOAD], stdout=subprocess.PIPE, text=True) for _ in range(6)]
    assert [process.communicate()[0] for process in processes] == ["42\n"] * 6
    (built,) = tmp_path.iterdir()
    built.write_bytes(built.read_bytes()[:5000])
    assert compiler.library(SOURCE).answer() == 42


def test_unlike_processors_do_not_share_a_cached_kernel(tmp_path, monkeypatch):
    monkeypatch.setenv("SNOWDRIFT_CACHE", str(tmp_path))
    for kind in ("one", "another"):
        monkeypatch.setattr(compiler, "processor_key", lambda kind=kind: kind)
        compiler.library(SOURCE)
    assert len(list(tmp_path.iterdir())) == 2


def test_an_unwritable_cache_still_runs(tmp_path, monkeypatch):
    (tmp_path / "file").touch()  # permissions would not stop root
    monkeypatch.setenv("SNOWDRIFT_CACHE", str(tmp_path / "file" / "cache"))
    assert compiler.library(SOURCE).answer() == 42


@pytest.fixture
def bare_node(monkeypatch, fresh_backends):
    """Takes the system's compilers away, and zig too unless it is asked for."""

    def strip(zig=False):
        monkeypatch.setenv("PATH", "")
        if not zig:
            monkeypatch.setitem(sys.modules, "ziglang", None)
        compiler._library.cache_clear()

    return strip


def test_a_cached_kernel_needs_no_compiler_and_another_falls_back(bare_node, monkeypatch):
    expected = run()
    bare_node()
    monkeypatch.setitem(ensemble._WORTH_SPECIALISING, "batched", 0)
    xr.testing.assert_identical(run(backend="auto"), expected)
    unseen = Game(np.eye(7, 2), np.eye(2, 7))
    assert run(unseen, backend="auto", agents=4, replicas=1, max_mcs=1).attrs["backend"] == "numpy"
    with pytest.raises(ValueError, match=r"no C\+\+ compiler.*\[compiler\]"):
        run(unseen)


@pytest.mark.slow
@pytest.mark.long
def test_the_compiler_extra_gives_the_same_bits(bare_node, monkeypatch, tmp_path):
    cases = [{}, {"method": "exact", "max_mcs": 5, "times": [1]}, {"game": Game(np.eye(4), np.eye(4)), "replicas": 9}]
    expected = [run(**case) for case in cases]
    monkeypatch.setenv("SNOWDRIFT_CACHE", str(tmp_path))
    bare_node(zig=True)
    assert compiler.compilers() == [compiler.ZIG]
    for case, result in zip(cases, expected, strict=True):
        xr.testing.assert_identical(run(**case), result)


def test_no_home_folder(monkeypatch):
    def homeless(*arguments, **options):
        raise RuntimeError("Could not determine home directory.")

    monkeypatch.delenv("SNOWDRIFT_CACHE")
    monkeypatch.setattr("platformdirs.user_cache_dir", homeless)
    assert compiler.library(SOURCE).answer() == 42
