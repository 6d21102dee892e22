"""How work is shared between a GPU and the CPU, and cut up for the device."""

import sys
import threading

import numpy as np
import pytest
import xarray as xr
from cupy_stand_in import CUDARuntimeError, Race, StandIn
from fast_device import FastDevice
from measure.speed import device_use

import analysis
import gpu_abm
from game_model import Fermi, Graph, Lattice, Moran, preset, snowdrift
from game_model._options import DEFAULT
from gpu_abm._device.gpu import the_gpu
from gpu_abm._families import FAMILIES
from gpu_abm._spatial.cuda_backend import CudaBackend as SpatialCudaBackend
from gpu_abm._spatial.ensemble import SpatialEnsemble
from gpu_abm._well_mixed import cuda_backend

pytestmark = [pytest.mark.usefixtures("fresh_backends"), pytest.mark.nvrtc, pytest.mark.slow]


def install(monkeypatch, cupy):
    monkeypatch.setitem(sys.modules, "cupy", cupy)
    return cupy


@pytest.mark.parametrize("options", [{"agents": 20}, {"lattice": Lattice(20), "replicas": 1, "max_mcs": 9}])
def test_auto_leaves_a_small_job_to_the_cpu(monkeypatch, caplog, options):
    cupy = install(monkeypatch, FastDevice())
    caplog.set_level("INFO", "snowdrift")
    assert gpu_abm.simulate(snowdrift(0.4), **options).attrs["backend"] == "cpu"
    assert not cupy.launches and "too small for cuda" in caplog.text


@pytest.mark.parametrize("family", [FAMILIES[0], FAMILIES[1]], ids=lambda family: family.name)
def test_auto_ends_the_last_few_replicas_on_the_cpu_with_the_same_bits(monkeypatch, family):
    cupy, launches = install(monkeypatch, StandIn()), {}
    options = {"replicas": 150, "agents": 1200, "mutation": 0.0, "max_mcs": 2000, "threads": 1}
    if "times" in family.options:
        options |= {"mutation": [0, 0.02], "max_mcs": 30, "times": [1, 12, 29], "replicas": 90}
    expected = family.run("cpu", **options)
    family.run("cuda", replicas=1)  # the self-check
    for backend in ("auto", "cuda"):
        cupy.launches.clear()
        result = family.run(backend, **options)
        xr.testing.assert_equal(result, expected)
        launches[backend] = cupy.launches["events"]
        assert result.attrs["backend"] == "cuda"
    assert 0 < launches["auto"] < launches["cuda"]


def test_auto_ends_the_last_few_lattices_on_the_cpu_with_the_same_bits(monkeypatch):
    cupy, launches = install(monkeypatch, FastDevice()), {}
    monkeypatch.setattr("gpu_abm._spatial.cross_check.LEAST_CHECKED", 2**10)  # or all would end in the first stride
    options = {"lattice": Lattice(5), "rule": Fermi(0), "replicas": 300, "max_mcs": 10**5, "seed": 1, "threads": 1}
    expected = gpu_abm.simulate(snowdrift(0.4), backend="cpu", **options)
    gpu_abm.simulate(snowdrift(0.4), lattice=Lattice(3), max_mcs=1, backend="cuda")
    for backend in ("auto", "cuda"):
        cupy.launches.clear()
        xr.testing.assert_equal(gpu_abm.simulate(snowdrift(0.4), backend=backend, **options), expected)
        launches[backend] = cupy.launches["in_blocks"]
    assert 0 < launches["auto"] < launches["cuda"]


def test_a_small_lattice_makes_many_mcs_in_a_launch(monkeypatch):
    cupy = install(monkeypatch, FastDevice())
    gpu_abm.simulate(snowdrift(0.4), lattice=Lattice(20), mutation=0.01, replicas=1, max_mcs=5000, backend="cuda")
    assert 0 < cupy.launches["in_blocks"] < 100 and not cupy.launches["update"]


def test_a_replicas_groups_of_grid_points_share_one_schedule(monkeypatch):
    cupy, drawn = install(monkeypatch, StandIn(processors=12)), []
    monkeypatch.setattr("gpu_abm._spatial.lattice.device.SMALL_FOR_EACH_PROCESSOR", 0)
    game, options = preset("fig3", r=np.linspace(0.4, 0.77, 130)), {"lattice": Lattice(8), "replicas": 2, "seed": 1}
    gpu_abm.simulate(snowdrift(0.4), lattice=Lattice(3), replicas=1, max_mcs=1, backend="cuda")
    cupy.around_launch = lambda name, given, launch: (drawn.extend([given[-1]] * (name == "draw")), launch())
    results = [gpu_abm.simulate(game, max_mcs=12, backend=name, **options) for name in ("cuda", "cpu")]
    xr.testing.assert_equal(*results)
    assert sum(drawn) == 2 * 12 * 128


def test_a_large_lattice_makes_whole_mcs_however_slow_a_visit_by_the_host_is(monkeypatch):
    cupy = install(monkeypatch, StandIn(processors=12))
    monkeypatch.setattr("gpu_abm._spatial.lattice.device.SMALL_FOR_EACH_PROCESSOR", 0)
    gpu_abm.simulate(snowdrift(0.4), lattice=Lattice(3), replicas=1, max_mcs=1, backend="cuda")
    monkeypatch.setattr("gpu_abm._spatial.cross_check.LEAST_CHECKED", 0)
    monkeypatch.setattr("gpu_abm._spatial.cross_check.ONE_IN", 1)
    monkeypatch.setattr("gpu_abm._spatial.time_loop._STRIDE_SECONDS", 0)
    cupy.launches.clear()
    gpu_abm.simulate(snowdrift(0.4), lattice=Lattice(8), mutation=0.01, replicas=2, max_mcs=5, backend="cuda")
    assert cupy.launches["draw"] == 5


def test_a_sweep_whose_pieces_share_the_device_equals_the_cpus(monkeypatch, tmp_path):
    cupy, reported = install(monkeypatch, StandIn(devices=2)), []
    monkeypatch.setattr(cuda_backend.CudaBackend, "chunk", 500)
    game, options = preset("fig3", r=[0.4, 0.7, 0.75]), {"agents": 30, "replicas": 1100, "seed": 1, "ode": False}

    def progress(stage, done, total):
        reported.append((threading.current_thread(), done))

    with cupy.cuda.Device(1):
        analysis.sweep(game, tmp_path / "cuda", backend="cuda", progress=progress, **options)
    analysis.sweep(game, tmp_path / "cpu", backend="cpu", **options)
    with analysis.open_result(tmp_path / "cuda") as ours, analysis.open_result(tmp_path / "cpu") as theirs:
        xr.testing.assert_equal(ours, theirs)
    threads, done = zip(*reported, strict=True)
    assert set(threads) == {threading.current_thread()} and list(done) == sorted(done) and done[-1] == 3300
    assert cupy.launches["start"] > 6 and cupy.devices_used == {1}


def test_the_next_job_begins_once_the_last_one_makes_way(monkeypatch):
    install(monkeypatch, StandIn())
    gpu, has_begun = the_gpu(), threading.Event()

    def next_job():
        with gpu.taken():
            has_begun.set()

    with gpu.taken() as make_way:
        threading.Thread(target=next_job).start()
        assert not has_begun.wait(0.1)
        make_way()
        assert has_begun.wait(60)


def test_the_stand_in_sees_a_job_that_changes_its_stream_without_waiting(monkeypatch):
    install(monkeypatch, StandIn())
    gpu_abm.simulate(preset("fig5"), agents=20, backend="cuda")
    monkeypatch.setattr("cupy_stand_in.Stream.synchronize", lambda stream: None)
    with pytest.raises(Race, match="another stream"):
        gpu_abm.simulate(preset("fig5"), agents=20, backend="cuda")


# Each was timed on an H100 beside 16 cores, where one was at least twice as fast. In the last case they tied.
@pytest.mark.parametrize(
    ("structure", "points", "replicas", "faster"),
    [
        ({"lattice": Lattice(50)}, 1, 4096, "cuda"),
        ({"lattice": Lattice(50)}, 64, 16, "cpu"),
        ({"lattice": Lattice(200)}, 1, 1, "cpu"),
        ({"lattice": Lattice(200)}, 64, 16, "cpu"),
        ({"lattice": Lattice(1000)}, 1, 1, "cuda"),
        ({"graph": Graph.family("regular:1000,4")}, 1, 16384, "cpu"),
        ({"graph": Graph.family("regular:1000,4")}, 64, 64, "cpu"),
        ({"graph": Graph.family("regular:1000,4"), "rule": Moran(0.1, order="death-birth")}, 64, 1024, "cpu"),
    ],
)
def test_auto_takes_the_back_end_that_was_faster(monkeypatch, structure, points, replicas, faster):
    install(monkeypatch, StandIn(processors=132, threads_each=2048))
    game = snowdrift(np.linspace(0.3, 0.5, points))
    game = game.one_population() if "graph" in structure else game
    options = DEFAULT.given({"game": game, "rule": Fermi(1), "replicas": replicas, **structure})
    job = SpatialEnsemble.checked(options.model(game), options).first_job()
    assert ("cuda" if SpatialCudaBackend(16).repays(job, points, replicas) else "cpu") == faster


def test_a_lattices_threads_keep_the_callers_device(monkeypatch, tmp_path):
    cupy = install(monkeypatch, StandIn(devices=2))
    options = {"lattice": Lattice(4), "replicas": 2, "max_mcs": 3, "backend": "cuda"}
    for number in (1, 0):
        cupy.devices_used.clear()
        with cupy.cuda.Device(number):
            gpu_abm.simulate(snowdrift(0.4), **options)
            analysis.sweep(snowdrift(0.4), tmp_path / str(number), **options)
            gpu_abm.simulate(snowdrift(0.4), agents=20, backend="cuda")
        assert cupy.devices_used == {number}


def test_a_launch_that_finds_no_memory_is_made_smaller(monkeypatch):
    cupy, done = install(monkeypatch, StandIn()), []
    options = {"agents": 20, "replicas": 1000, "seed": 1}
    gpu_abm.simulate(preset("fig5"), agents=20, backend="cuda")

    def refusing(name, arguments, launch):
        if name == "batches" and arguments[-1] > 300:
            raise CUDARuntimeError("CUDA_ERROR_OUT_OF_MEMORY: out of memory")
        launch()

    cupy.around_launch = refusing
    result = gpu_abm.simulate(preset("fig5"), backend="cuda", progress=lambda now, _: done.append(now), **options)
    xr.testing.assert_equal(result, gpu_abm.simulate(preset("fig5"), backend="cpu", **options))
    assert max(done) == 1000


@pytest.mark.long
def test_a_long_turn_is_launched_in_parts_with_the_same_bits(monkeypatch):
    cupy, family, sizes = install(monkeypatch, StandIn()), FAMILIES[4], []
    monkeypatch.setattr(cuda_backend, "_WORK_FOR_EACH_PROCESSOR", 1)
    cupy.around_launch = lambda name, _, launch: (sizes.extend([np.prod(cupy.shape)] * (name == "bulk")), launch())
    xr.testing.assert_equal(*(family.run(name, replicas=300) for name in ("cuda", "cpu")))
    assert max(sizes) == 256


@pytest.mark.parametrize(
    "name",
    [
        "4 x 4 with formulas",
        "8 x 8 with formulas",
        "8 x 8",
        "one population of 16, logit",
        "4 x 4 x 4 x 4, death-birth Moran",
        "4 x 4 with formulas, Moran",
    ],
)
@pytest.mark.long
def test_a_large_games_stack_is_small(name):
    assert device_use.stack_reserved(name).met


@pytest.mark.parametrize("gpus", [1, 8])
def test_a_sweeps_pieces_fill_the_device(gpus):
    assert device_use.full_launches(gpus, replicas=6000).met


def test_the_device_does_not_wait_for_the_check():
    assert [row.met for row in device_use.checks_of_figure_5(3000, chunk=1000)] == [True, True]
