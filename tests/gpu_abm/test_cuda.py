import errno
import os
import re
import subprocess
import sys

import numpy as np
import nvrtc
import pytest
import xarray as xr
from cupy_stand_in import StandIn

import gpu_abm
from game_model import Fermi, Game, preset
from game_model._chains.matching import chain_at
from game_model._model.model import Model
from gpu_abm._device.gpu import NVRTC_OPTIONS
from gpu_abm._well_mixed import layout

pytestmark = pytest.mark.usefixtures("fresh_backends")


def install(monkeypatch, **options):
    monkeypatch.setitem(sys.modules, "cupy", StandIn(**options))
    return sys.modules["cupy"]


def compiled(chain, watched, architecture, batched=True):
    if architecture not in nvrtc.SUPPORTED and not os.environ.get("CI"):
        pytest.skip("this NVRTC does not know the architecture")
    source = layout.cuda_source(chain, watched, batched)
    kernels = nvrtc.compile_kernels(source, NVRTC_OPTIONS, architecture)
    assert set(kernels) >= {"start", "events", "batches" if batched else "bulk", "finish"}
    return kernels.values()


@pytest.mark.nvrtc
@pytest.mark.slow
@pytest.mark.parametrize("batched", [True, False])
@pytest.mark.parametrize("architecture", nvrtc.ARCHITECTURES)
@pytest.mark.sampled(0, 3, 7)
def test_two_by_two_kernels_stay_in_registers_and_round_as_a_cpu_does(architecture, batched):
    for kernel in compiled(nvrtc.whole_chain(preset("fig5")), False, architecture, batched):
        assert (kernel.spill_bytes, kernel.local_bytes, kernel.float64_instructions) == (0, 0, 0)
        # ptxas may fuse a multiply or an add that has no rounding mode.
        assert not re.search(r"\.approx|div\.full|\b(mul|add|sub)(\.ftz)?\.f32", kernel.ptx)


@pytest.mark.slow
@pytest.mark.nvrtc
@pytest.mark.parametrize("architecture", nvrtc.ARCHITECTURES)
@pytest.mark.sampled(3)
def test_the_other_kinds_of_kernel_compile(architecture):
    assert compiled(chain_at(Model.checked(preset("fig1")), 0, (100, 100)), False, architecture)
    assert compiled(nvrtc.whole_chain(Game(np.eye(8), np.eye(8))), True, architecture)


CASES = {
    "batched": (preset("fig5"), {"start": (0.665, 0.19), "replicas": 131}),
    "exact": (preset("fig3", r=[0.5, 0.7, 0.72]), {"agents": 300, "replicas": 43, "method": "exact"}),
    "thinned": (preset("fig5"), {"replicas": 9, "method": "exact", "max_mcs": 9, "times": [1, 1.01, 5], "burn_in": 2}),
    "large": (
        Game(*np.random.default_rng(1).random((2, 4, 4))),
        {"agents": 6000, "replicas": 5, "times": [1, 9], "max_mcs": 99},
    ),
    "large and exact": (
        Game(np.eye(2, 5), np.eye(5, 2)),
        {"agents": 600, "replicas": 5, "method": "exact", "mutation": 0.01, "max_mcs": 9},
    ),
    "one replica": (preset("fig5"), {"replicas": 1, "max_mcs": 100}),
    "three strategies": (preset("fig1"), {"agents": 20_000, "replicas": 33}),
    "watched": (
        preset("fig5"),
        {
            "rule": Fermi(3),
            "mutation": [0, 0.01],
            "max_mcs": 40,
            "times": [0, 1, 7.5, 40],
            "trace": [0, 5],
            "replicas": 9,
        },
    ),
}


@pytest.mark.parametrize("case", ["batched", *(pytest.param(case, marks=pytest.mark.slow) for case in list(CASES)[1:])])
@pytest.mark.sampled(0, 4)
def test_cuda_equals_cpu_bit_for_bit(device, case):
    game, options = CASES[case]
    on_gpu, on_cpu = (gpu_abm.simulate(game, seed=5, backend=name, **options) for name in ("cuda", "cpu"))
    xr.testing.assert_equal(on_gpu, on_cpu)


@pytest.mark.nvrtc
@pytest.mark.slow
def test_running_out_of_device_memory_shrinks_the_chunk(monkeypatch):
    cupy = install(monkeypatch, memory=60_000)
    game, options = preset("fig3", r=[0.5, 0.7, 0.75]), {"agents": 100, "replicas": 1001, "seed": 2}
    xr.testing.assert_equal(*(gpu_abm.simulate(game, backend=name, **options) for name in ("cuda", "cpu")))
    assert cupy.refusals
    cupy.memory = 10
    with pytest.raises(gpu_abm.BackendError, match="no free memory"):
        gpu_abm.simulate(game, backend="cuda", **options)


@pytest.mark.slow
@pytest.mark.nvrtc
def test_a_device_that_computes_wrongly_is_refused(monkeypatch):
    install(monkeypatch, edit_source=lambda source: source.replace("LN2 = 0.69", "LN2 = 0.39"))
    with pytest.raises(gpu_abm.BackendError, match="self-check"):
        gpu_abm.simulate(preset("fig5"), backend="cuda")


@pytest.mark.nvrtc
@pytest.mark.parametrize("wrong", [3, 3.0, np.int64(3), np.float32(3), np.array([3], np.int32)])
def test_the_stand_in_holds_arguments_to_the_ptx(wrong):
    cupy = StandIn()
    source = 'extern "C" __global__ void put(int* out, int value) { out[threadIdx.x] = value; }'
    put, out = cupy.RawModule(code=source, options=()).get_function("put"), cupy.empty(2, np.int32)
    put((1,), (2,), (out, np.int32(3)))
    assert out.get().tolist() == [3, 3]
    with pytest.raises(TypeError):
        put((1,), (2,), (out, wrong))
    with pytest.raises(AssertionError):
        put((1,), (3,), (out, np.int32(3)))


def read_only_cache(source):
    raise OSError(errno.EROFS, "Read-only file system", "/home/.cupy/kernel_cache")


def no_nvrtc(source):
    raise RuntimeError("Failure finding libnvrtc.so")


@pytest.mark.parametrize(
    ("cupy", "remedy"),
    [
        (None, "pip install"),
        (StandIn(devices=None), "driver"),
        (StandIn(devices=0), "CUDA_VISIBLE_DEVICES"),
        (StandIn(edit_source=no_nvrtc), "NVRTC.*pip install"),
        (StandIn(edit_source=read_only_cache), "cannot write its cache.*CUPY_CACHE_DIR"),
        (StandIn(capability=70), r"compute capability 7\.0.*cuda12"),
    ],
)
def test_without_cuda_auto_falls_back_and_the_name_fails(monkeypatch, caplog, cupy, remedy):
    monkeypatch.setitem(sys.modules, "cupy", cupy)
    assert gpu_abm.simulate(preset("fig5"), agents=20, replicas=1000).attrs["backend"] == "cpu"
    (notice,) = caplog.messages
    missing = remedy in ("pip install", "driver", "CUDA_VISIBLE_DEVICES")
    assert (
        notice.startswith(f"Using the cpu back end. {'No cuda' if missing else 'The cuda back end failed'}")
        and "\n" not in notice
    )
    with pytest.raises(ValueError, match=remedy):
        gpu_abm.simulate(preset("fig5"), backend="cuda")


@pytest.mark.nvrtc
def test_the_ptx_runs_by_the_gpus_rules():
    cupy = StandIn()
    source = """extern "C" __global__ void rules(const float* x, int* out, int by) {
        out[0] = __float_as_int(__fmul_rn(x[0], x[0])), out[1] = (int)x[1], out[2] = (int)x[2];
        out[3] = *(int*)((char*)x + by);
    }"""
    rules, out = cupy.RawModule(code=source, options=()).get_function("rules"), cupy.empty(4, np.int32)
    given = cupy.asarray(np.float32([1e-20, 1e20, np.nan]))
    rules((1,), (1,), (given, out, np.int32(0)))
    assert out.get()[:3].tolist() == [0, 2**31 - 1, 0]
    with pytest.raises(AssertionError):
        rules((1,), (1,), (given, out, np.int32(1)))


@pytest.mark.nvrtc
@pytest.mark.slow
def test_an_unusable_home_folder_does_not_stop_auto(tmp_path):
    (tmp_path / "file").touch()  # permissions would not stop root
    code = "import gpu_abm, game_model; gpu_abm.simulate(game_model.snowdrift(0.4), agents=20); import cupy"
    for more in ({}, {"CUPY_CACHE_DIR": str(tmp_path / "file/cache")}):
        environment = {**os.environ, "HOME": str(tmp_path / "file/home"), **more}
        subprocess.run([sys.executable, "-c", code], env=environment, check=True)


@pytest.mark.slow
def test_gpu_tests_that_are_asked_for_fail_without_a_gpu():
    command = [sys.executable, "-m", "pytest", "-m", "gpu", "-x", __file__]
    done = subprocess.run(command, env={**os.environ, "CUDA_VISIBLE_DEVICES": ""}, capture_output=True, text=True)
    assert done.returncode == 1 and "were asked for" in done.stdout
