"""Where the ODE runs. The GPU's way of making a map is run here on JAX's CPU device, and on a GPU if there is one."""

import json
import logging
import os
import subprocess
import sys

import jax
import numpy as np
import pytest
import xarray as xr

import analysis
from analysis._cli import ode_survey
from game_model import Fermi, Game, InputError, load_game, preset, snowdrift
from gpu_abm import BackendError
from ode_jax import bifurcation_map, integrate
from ode_jax._flows import batches, devices
from ode_jax._limits import compiled_loops, loops, of_tables
from ode_jax._limits.solver import Solver

CENTRE = Game.from_formulas(equations={"x": "x(1 - x)(2 y - 1)", "y": "y(1 - y)(1 - 2 x)"})


@pytest.fixture
def asked(monkeypatch):
    """JAX's CPU device stands in for the GPU. This lists the back ends that were asked for."""
    names = []
    monkeypatch.setattr(devices, "device_of", lambda backend: names.append(backend) or jax.devices("cpu")[0])
    return names


@pytest.fixture
def no_plugin(monkeypatch):
    if any(device.platform == "gpu" for device in jax.devices()):
        pytest.skip("JAX has a GPU here")
    monkeypatch.setattr("importlib.metadata.entry_points", lambda group: [])


def assert_same_basins(found, expected):
    for name in ("basin_share", "end_outcome", "end_status", "attractor_basin"):
        xr.testing.assert_equal(found[name], expected[name])
    xr.testing.assert_allclose(found, expected, rtol=1e-5, atol=1e-7)


@pytest.mark.parametrize(("choice", "used"), [("auto", "cpu"), ("cpu", "cpu"), ("cuda", "cuda")])
def test_each_choice_is_used_and_recorded(asked, cli, choice, used):
    status, out, _ = cli(f"ode --preset fig4 --times 182.034 --ode-backend {choice} --json")
    assert status == 0 and json.loads(out)["ode_backend"] == choice
    assert set(asked) == (set() if choice == "auto" else {used})  # one trajectory needs no JAX
    line = f"sweep --game snowdrift --r 0.3,0.4 --mutation 0.01 --replicas 0 --starts 3 --ode-backend {choice} --out a"
    assert cli(line)[0] == 0
    assert xr.load_dataset("a/sweep.nc").attrs["ode_backend"] == used and set(asked) == {used, "cpu"}


def test_the_ode_stays_on_the_cpu_whatever_jax_prefers():
    program = (
        "import jax, game_model, ode_jax, ode_jax._paths.by_diffrax as i;"
        "jax.config.update('jax_default_device', jax.devices()[1]);"
        "solve = i._solve; i._solve = lambda *a, **k: (r := solve(*a, **k), print(r[0].device.id))[0];"
        "ode_jax.integrate(game_model.preset('fig4'), (0.5, 0.5), [1], ode_backend='cpu');"
        "print(jax.numpy.ones(1).device.id)"
    )
    environment = {**os.environ, "JAX_PLATFORMS": "cpu", "JAX_NUM_CPU_DEVICES": "2"}
    assert subprocess.check_output([sys.executable, "-c", program], env=environment, text=True).split() == ["0", "1"]


@pytest.mark.usefixtures("no_plugin")
def test_cuda_without_the_plugin_is_refused_before_anything_is_written(cli, tmp_path):
    status, _, errors = cli("sweep --preset fig3 --ode-backend cuda --out a")
    assert status == 2 and "--ode-backend cuda needs" in errors and "ode-cuda12" in errors
    assert not (tmp_path / "a").exists()
    with pytest.raises(BackendError, match="plugin"):
        integrate(preset("fig4"), (0.5, 0.5), [1], ode_backend="cuda")
    with pytest.raises(InputError, match="ode_backend 'gpu'"):
        bifurcation_map(preset("fig4"), ode_backend="gpu")


def test_jax_falling_back_to_the_cpu_is_no_failure(monkeypatch, caplog):
    def complaining(backend):
        logging.getLogger("jax._src.xla_bridge").warning("An NVIDIA GPU may be present. Falling back to cpu.")
        return ["the device"]

    monkeypatch.setattr(jax, "devices", complaining)
    assert devices.device_of("cpu") == "the device" and not caplog.records


SLOW = pytest.mark.slow
MAPS = {
    "a saddle": (lambda: preset("fig3", r=[0.5, 0.7]), {}),
    "closed orbits": pytest.param(lambda: CENTRE, {}, marks=SLOW),
    "a spiral": pytest.param(lambda: load_game("commons"), {}, marks=SLOW),
    "sinks inside": pytest.param(lambda: snowdrift([0.3, 0.6]), {"rule": Fermi(3), "mutation": 0.02}, marks=SLOW),
    "three parties": pytest.param(
        lambda: Game.from_arrays(*np.random.default_rng(1).random((3, 2, 2, 2))), {}, marks=SLOW
    ),
    "more than a batch": pytest.param(lambda: preset("fig3", r=np.linspace(0.6, 0.75, 70)), {}, marks=SLOW),
}


@pytest.mark.sampled(0, 4)
@pytest.mark.parametrize(("game", "options"), MAPS.values(), ids=MAPS)
def test_the_gpus_way_gives_the_cpus_basins(asked, game, options):
    found = bifurcation_map(game(), 4, ode_backend="cuda", **options)
    assert found.attrs["ode_backend"] == "cuda"
    assert_same_basins(found, bifurcation_map(game(), 4, ode_backend="cpu", **options))


@pytest.mark.usefixtures("asked")
def test_a_loop_on_the_gpu_has_a_fixed_length_and_stops_where_the_cpus_does():
    doubling = loops.Loop(
        "doubling",
        lambda xp, start, most, bound: (bound, (start, start < bound)),
        lambda xp, state: state[1].any(),
        lambda xp, bound, turn, state: (2 * state[0], 2 * state[0] < bound),
        lambda xp, bound, state: state[0],
    )
    start = np.array([1.0, 3.0], np.float32)
    for most, bound, doublings in [(0, 1e3, 0), (3, 1e3, 3), (500, 1e3, 10), (70, 1e30, 70), (500, 2.0**67, 67)]:
        for backend in ("numpy", "cpu", "cuda"):
            np.testing.assert_array_equal(Solver(backend).run(doubling, start, 2, most, bound), start * 2.0**doublings)
    assert "while" not in str(
        jax.make_jaxpr(compiled_loops._compiled(doubling)._some_turns)(1e3, (start, start < 2), 0, 9)
    )


def with_wrong_verdicts(monkeypatch, every):
    limits = of_tables.limits

    def faulty(flow, rows, start, max_steps, backend):
        found = limits(flow, rows, start, max_steps, "cpu")
        if backend == "cuda":
            found.codes[::every] ^= 3
        return found

    monkeypatch.setattr(of_tables, "limits", faulty)


def test_a_faulty_gpu_is_caught(asked, monkeypatch):
    with_wrong_verdicts(monkeypatch, 1)
    with pytest.raises(BackendError, match=r"disagree on where 400 of 400.*--ode-backend cpu"):
        bifurcation_map(preset("fig4"), 20, ode_backend="cuda")


def test_a_few_differences_keep_the_cpus_result_and_say_so(asked, monkeypatch, caplog):
    expected = bifurcation_map(preset("fig4"), 20, ode_backend="cpu")
    with_wrong_verdicts(monkeypatch, 5)
    xr.testing.assert_identical(bifurcation_map(preset("fig4"), 20, ode_backend="cuda"), expected)
    assert "run again on the CPU" in caplog.text


@pytest.mark.slow
def test_doctor_checks_and_times_both(asked, monkeypatch):
    monkeypatch.setattr(ode_survey, "_TIMED_STARTS", 2)
    assert [row["works"] for row in ode_survey.examine()] == [True, True]
    assert next(ode_survey.speeds(["cuda", "cpu"]))["cuda over cpu"] > 0
    with_wrong_verdicts(monkeypatch, 1)
    assert ["WRONG" in row["detail"] for row in ode_survey.examine()] == [True, False]


def test_a_sweep_on_the_gpu_saves_its_blocks_and_goes_on_on_the_cpu(asked, monkeypatch, tmp_path):
    monkeypatch.setattr(batches, "MOST_BATCHES_IN_A_BLOCK", 1)
    monkeypatch.setattr("gpu_abm._runner.Runner.piece_seconds", 0)
    game, options = snowdrift([0.3, 0.4, 0.6]), {"mutation": 0.01, "replicas": 0, "starts": 32, "threads": 1}

    def stop_part_way(stage, done, total):
        if done > total / 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        analysis.sweep(game, tmp_path / "a", ode_backend="cuda", progress=stop_part_way, **options)
    assert len(list(tmp_path.glob("a/checkpoint/basins*"))) == 2
    resumed = analysis.sweep(game, tmp_path / "a", **options)
    assert resumed.attrs["ode_backend"] == "cpu+cuda"
    xr.testing.assert_allclose(resumed, analysis.sweep(game, tmp_path / "b", **options))


def test_a_parameter_may_be_called_ode_backend():
    game = Game.from_function(lambda ode_backend: (np.eye(2), np.eye(2)), ode_backend=2)
    assert bifurcation_map(game, 2).attrs.items() >= {"ode_backend": 2, "ode_backend_": "cpu"}.items()


@pytest.mark.gpu
@pytest.mark.slow
def test_a_real_gpu_gives_the_cpus_basins():
    try:
        devices.device_of("cuda")
    except BackendError as error:
        pytest.skip(str(error))
    game = load_game("commons")
    found = bifurcation_map(game, 8, ode_backend="cuda")
    assert found.attrs["ode_backend"] == "cuda"
    assert_same_basins(found, bifurcation_map(game, 8))
