"""A GPU's results are held to the CPU's, by `doctor` and within every job. Stand-ins with planted faults show it."""

import itertools
import json
import sys

import numpy as np
import pytest
import xarray as xr
from cupy_stand_in import Race, StandIn
from fast_device import FastDevice

import analysis
import gpu_abm
from analysis._cli import backend_speeds, backend_survey
from game_model import Lattice, load_game, preset, snowdrift
from gpu_abm._device import audit
from gpu_abm._device.gpu import the_gpu
from gpu_abm._families import FAMILIES
from gpu_abm._spatial import cross_check as lattice_check
from gpu_abm._well_mixed import cross_check, layout
from gpu_abm._well_mixed.parts.formulas import steps_in_memory

pytestmark = [pytest.mark.usefixtures("fresh_backends"), pytest.mark.nvrtc]

FAMILY = {family.name: family for family in FAMILIES}


def install(monkeypatch, cupy):
    monkeypatch.setitem(sys.modules, "cupy", cupy)
    return cupy


def record(result):
    return json.loads(result.attrs["device_check"])


_NOT_IN_THE_SAMPLE = (
    "formulas in large games",
    "logit, with formulas",
    "Moran, large games",
    "best response",
    "a function of the mean payoffs",
)


@pytest.mark.slow
@pytest.mark.parametrize(
    "family",
    [pytest.param(one, id=one.name, marks=[pytest.mark.long] * (one.name in _NOT_IN_THE_SAMPLE)) for one in FAMILIES],
)
def test_every_family_has_no_race_and_the_bits_of_cpu_on_a_full_device(family, device):
    assert family.digest(family.run("cuda")) == family.pinned
    for changes in family.filling(the_gpu()):
        xr.testing.assert_equal(family.run("cuda", **changes), family.run("cpu", **changes))


def test_some_family_reads_its_formulas_from_a_table():
    from measure.checks import platforms

    jobs = [job for family in FAMILIES if (job := platforms._kernel(family)[2]) and not job.chain.is_steady]
    assert {steps_in_memory(job.chain.payoffs.at.formulas) > 0 for job in jobs} == {False, True}


# Each fault is a function of the stand-in, which changes what a launch has written.


def one_in_a_hundred(cupy, name, arguments):
    if name == "finish":
        arguments[3].memory[37::100] += 1


def the_last_block(cupy, name, arguments):
    if name == "finish" and cupy.shape[0] > 1:
        arguments[3].memory[(cupy.shape[0] - 1) * cupy.shape[1] :] += 1


def only_formulas(cupy, name, arguments):
    if name == "batches" and "#define FORMULAS 1" in cupy.source and arguments[-2] == 0:
        arguments[2].memory.view(layout.replica_dtype(4, True))["stream"] ^= 1


def later_mcs(cupy, name, arguments):
    if name == "in_blocks" and arguments[6] > 10_000:
        cells = arguments[4].memory
        cells[cells.size // 2 :][:24:2] ^= 1


FAULTS = {
    one_in_a_hundred: ("batched", {"replicas": 3000, "agents": 20}),
    the_last_block: ("batched", {"replicas": 3000, "agents": 20}),
    only_formulas: ("formulas, with series", {}),
    later_mcs: ("lattice, large games with mutation", {}),
}


def with_fault(monkeypatch, fault, cupy=None):
    cupy = install(monkeypatch, cupy or StandIn())
    cupy.around_launch = lambda name, arguments, launch: (launch(), fault(cupy, name, arguments))
    return cupy


@pytest.mark.slow
@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.sampled(1, 3)
def test_a_faulty_device_is_caught_within_a_job_and_by_doctor(monkeypatch, cli, fault):
    name, changes = FAULTS[fault]
    with_fault(monkeypatch, fault)
    with pytest.raises(gpu_abm.BackendError, match=r"differs from the CPU's in replica.*--allow-mismatch"):
        FAMILY[name].run("cuda", **changes)
    found = record(FAMILY[name].run("cuda", allow_mismatch=True, **changes))
    assert found["differing"] > 0 and found["mismatch_allowed"]

    monkeypatch.setattr(backend_survey, "FAMILIES", [FAMILY["lattice"], FAMILY[name]])
    status, out, _ = cli("doctor --json")
    verdicts = [row["verdict"] for row in json.loads(out)["families"]]
    assert status == 1 and verdicts == ["right", "WRONG", "right", "right"]


@pytest.mark.slow
def test_doctor_fails_a_device_that_fails_its_self_check_and_reports_a_sound_one(monkeypatch, cli):
    monkeypatch.setattr(backend_survey, "FAMILIES", FAMILIES[:1])
    monkeypatch.setattr(backend_speeds, "SECONDS", 0)
    first_work = backend_speeds._all_work()[:1]
    monkeypatch.setattr(backend_speeds, "_all_work", lambda: first_work)
    install(monkeypatch, StandIn())
    status, out, _ = cli("doctor --benchmark")
    assert status == 0 and all(words in out for words in ("GPU: name Stand-in", "cuda: works", "cuda over cpu"))
    gpu_abm._well_mixed.backends.backends.forget()
    with_fault(monkeypatch, lambda _, name, arguments: name == "finish" and arguments[3].memory.fill(1))
    status, out, _ = cli("doctor")
    assert status == 1 and "self-check" in out


@pytest.mark.slow
def test_a_sweep_saves_nothing_that_differs_and_records_what_it_was_allowed(monkeypatch, cli, tmp_path):
    with_fault(monkeypatch, one_in_a_hundred, FastDevice())
    line = "sweep --preset fig3 --r 0.6,0.7 --agents 20 --replicas 3000 --starts 2 --backend cuda --out out"
    status, _, errors = cli(line)
    assert status == 1 and "--allow-mismatch" in errors and not list(tmp_path.glob("out/checkpoint/abm-*"))
    status, out, errors = cli(f"{line} --allow-mismatch")
    assert status == 0 and "DIFFER" in out and "differ between the GPU and the CPU" in errors
    assert "allow" not in (tmp_path / "out/study.toml").read_text()
    found = record(xr.load_dataset("out/sweep.nc"))
    assert found["replicas"] == 6000 and found["whole"] == 1000 and found["differing"] and found["mismatch_allowed"]


@pytest.mark.slow
@pytest.mark.parametrize("wrong_in_segment", [None, 1, 3, 7])
def test_of_a_long_replica_stretches_are_checked(monkeypatch, wrong_in_segment):
    monkeypatch.setattr(cross_check, "_FIRST_STRETCH", 16)
    segments, cupy = itertools.count(1), install(monkeypatch, FastDevice())
    options = {"agents": 6000, "method": "exact", "replicas": 40, "seed": 1, "mutation": 0.02, "max_mcs": 1000}
    gpu_abm.simulate(preset("fig5"), agents=20, backend="cuda")  # the self-check

    def fault(cupy, name, arguments):
        if name == "events" and arguments[-2] == 15 and next(segments) == wrong_in_segment:
            arguments[2].memory.view(layout.replica_dtype(4, True))["clock"] += 1

    with_fault(monkeypatch, fault, cupy)
    if wrong_in_segment:
        with pytest.raises(gpu_abm.BackendError, match="differs"):
            gpu_abm.simulate(preset("fig5"), backend="cuda", **options)
    else:
        assert record(gpu_abm.simulate(preset("fig5"), backend="cuda", **options))["in_part"] == 40


@pytest.mark.slow
@pytest.mark.parametrize("lattice", [None, Lattice(6)])
def test_rubbish_from_a_device_is_an_error_and_no_crash(monkeypatch, lattice):
    cupy, options = install(monkeypatch, StandIn()), {"lattice": lattice, "max_mcs": 9, "backend": "cuda"}
    gpu_abm.simulate(snowdrift(0.4), **options)
    spoilt = {"pick": 2, "in_blocks": 4}
    with_fault(monkeypatch, lambda _, name, given: name in spoilt and given[spoilt[name]].memory.fill(0xA5), cupy)
    with pytest.raises(gpu_abm.BackendError, match="no state of the model"):
        gpu_abm.simulate(snowdrift(0.4), allow_mismatch=True, **options)


@pytest.mark.slow
def test_a_lattices_checks_go_round_its_replicas_and_survive_a_checkpoint(monkeypatch, tmp_path):
    install(monkeypatch, FastDevice())
    monkeypatch.setattr(lattice_check, "LEAST_CHECKED", 100)
    monkeypatch.setattr("gpu_abm._spatial.runner.SpatialRunner.stretch_seconds", 0)
    game, options = (
        snowdrift(np.linspace(0.3, 0.5, 70)),
        {"lattice": Lattice(10), "replicas": 3, "max_mcs": 30, "seed": 1},
    )
    on_gpu, on_cpu = (analysis.sweep(game, tmp_path / name, backend=name, **options) for name in ("cuda", "cpu"))
    xr.testing.assert_equal(on_gpu, on_cpu)
    assert record(on_gpu) == {"replicas": 210, "whole": 0, "in_part": 210, "differing": 0, "mismatch_allowed": False}
    assert "device_check" not in on_cpu.attrs


@pytest.mark.slow
def test_without_a_compiler_a_job_says_that_it_is_not_checked(monkeypatch, caplog):
    install(monkeypatch, StandIn())
    audit._say_once.cache_clear()

    def missing(*_):
        raise gpu_abm.BackendError("no C++ compiler was found.")

    monkeypatch.setattr("gpu_abm._well_mixed.cpu_backend.CpuBackend.prepare", missing)
    found = record(gpu_abm.simulate(load_game("stag-hunt"), agents=20, replicas=5))
    assert (found["replicas"], found["whole"], found["in_part"]) == (5, 0, 0) and "NOT checked" in caplog.text


def launched(body, blocks=2):
    cupy = StandIn()
    source = f'extern "C" __global__ void run(int* out) {{ __shared__ int shared[64]; int t = threadIdx.x; {body} }}'
    cupy.RawModule(code=source, options=()).get_function("run")((blocks,), (32,), (out := cupy.zeros(64, np.int32),))
    return out.get()


@pytest.mark.parametrize(
    ("racing", "mended"),
    [
        ("out[0] += 1;", "atomicAdd(out, 1);"),
        ("out[t] = 1; __syncthreads();", "out[32 * blockIdx.x + t] = 1; __syncthreads();"),
        (
            "shared[t] = t; out[32 * blockIdx.x + t] = shared[31 - t];",
            "shared[t] = t; __syncthreads(); out[32 * blockIdx.x + t] = shared[31 - t];",
        ),
        ("atomicAdd(out, out[t]);", "atomicAdd(out, ((volatile int*)out)[t] + 1);"),
    ],
)
def test_the_stand_in_finds_a_race(racing, mended):
    with pytest.raises(Race):
        launched(racing)
    assert launched(mended).any()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("right", "wrong", "side"),
    [("second_b ? 1 : 2;", "second_b ? 1 : 1;", 9), ("job.layers == 2 ? 34 : 25", "job.layers == 2 ? 25 : 25", 30)],
    ids=["in blocks", "in waves"],
)
def test_a_race_planted_in_the_lattice_is_found(monkeypatch, right, wrong, side):
    install(monkeypatch, StandIn(edit_source=lambda source: source.replace(right, wrong)))
    monkeypatch.setattr(gpu_abm._spatial.backends.BACKENDS["lattice"], "_self_check", lambda name: "1-unchecked")
    with pytest.raises(Race, match=r"In (in_blocks|update), thread"):
        gpu_abm.simulate(
            snowdrift([0.3, 0.4, 0.5]), lattice=Lattice(side), replicas=1, max_mcs=9, seed=1, backend="cuda"
        )
