"""On graphs too, a replica's course depends on the seed, its number and its own grid point, and on nothing else."""

import math
import sys

import numpy as np
import pytest
import xarray as xr
from cupy_stand_in import Race, StandIn

import gpu_abm
from game_model import Fermi, Game, Graph, Logit, Moran, snowdrift
from game_model._model.model import Model
from game_model._options import DEFAULT
from gpu_abm._engines import ensemble_of
from gpu_abm._spatial import time_loop
from gpu_abm._spatial.backends import backends_for
from gpu_abm._work import Span

pytestmark = pytest.mark.usefixtures("fresh_backends")

SWEPT = np.linspace(0.05, 0.95, 70)
WATCHED = {"max_mcs": 24, "times": [0, 0.4, 7], "trace": [1], "snapshots": [3.5, 24], "replicas": 3, "seed": 2**62 + 5}
BY_REPLICA = ["counts_1", "mcs", "absorbed", "time_average_1", "snapshot_1", "trace_counts_1"]


def graphs(**play):
    return [Graph.family("barabasi-albert:90,3", seed=seed, **play) for seed in (1, 2)]


CASES = {
    "the paper's rule": {"graph": graphs(payoff="sum")},
    "Fermi, one layer": {"graph": graphs(layers=1), "rule": Fermi(3), "mutation": 0.01},
    "ties under a steep rule": {"graph": graphs(layers=1, payoff="sum", own_site=True), "rule": Fermi(1e9)},
    "synchronous": {"graph": graphs(update="synchronous"), "mutation": 0.01},
    "birth-death by events": {"graph": graphs(payoff="sum"), "rule": Moran(40)},
    "birth-death with known leaves": {"graph": graphs(layers=1, payoff="sum"), "rule": Moran(40)},
    "birth-death by trial": {"graph": Graph.family("star:40"), "rule": Moran(0.5), "mutation": 0.01},
    "generated death-birth": {"graph": graphs(payoff="sum"), "rule": Moran(2, order="death-birth")},
    "generated synchronous": {"graph": graphs(update="synchronous"), "rule": Logit(2), "mutation": 0.01},
    "generated birth-death": {"graph": Graph(graphs()[0].edges, weights=np.arange(261) / 7), "rule": Moran(3)},
}


@pytest.mark.parametrize("name", CASES)
def test_threads_other_points_and_other_replicas_change_nothing(name):
    whole = gpu_abm.simulate(snowdrift(SWEPT), backend="cpu", threads=1, **WATCHED, **CASES[name])
    for points in (slice(40, 41), slice(0, 70, 9), slice(10, 40)):
        options = {**WATCHED, "replicas": 2, **CASES[name]}
        part = gpu_abm.simulate(snowdrift(SWEPT[points]), backend="cpu", threads=5, **options)
        xr.testing.assert_equal(part[BY_REPLICA], whole[BY_REPLICA].isel(r=points, replica=[0, 1]))


def test_a_word_decides_as_one_lane_where_float32_cannot():
    def game(offsets):
        return Game.from_function(lambda offset: [offset + np.array([[1, 0.5], [1.5, 0]])], offset=offsets)

    offsets, options = [0, 1e3, 1e7, -1e11, 1e15], {"graph": graphs(), "rule": Fermi(2), "backend": "cpu", **WATCHED}
    many = gpu_abm.simulate(game(offsets), threads=1, **options)[BY_REPLICA]
    for place, offset in enumerate(offsets):
        xr.testing.assert_equal(gpu_abm.simulate(game([offset]), **options)[BY_REPLICA], many.isel(offset=[place]))
    assert (many.snapshot_1[:4] == many.snapshot_1[0]).all()  # a mean does not feel the offset


@pytest.mark.parametrize("backend", ["cpu", "numpy"])
@pytest.mark.parametrize(
    "name", [name for name in CASES if name.split()[0] not in ("Fermi,", "ties") and "leaves" not in name]
)
def test_pauses_within_an_mcs_change_nothing(name, backend, monkeypatch):
    options = DEFAULT.given({**WATCHED, "max_mcs": 7, "snapshots": [7], **CASES[name]})
    model = Model.checked(snowdrift(SWEPT[::20]), options.rule, options.mutation, options.space)
    job = ensemble_of(model, options).job(Span(0, 8, 2))
    engine = backends_for(job).choose(backend)
    unbroken, state, clocks = time_loop.run_job(engine, job, None, math.inf), None, set()
    monkeypatch.setattr(time_loop, "_FIRST_STRIDE", 190)
    monkeypatch.setattr(job.settings.geometry, "least_stride", 1)
    while state is None or not state.has_ended:
        state = time_loop.run_job(engine, job, state, 0)
        clocks.add(state.clock % job.settings.sites)
    assert clocks - {0}
    for field in ("changed", "absorbed", "counts", "areas", "samples", "snapshots"):
        np.testing.assert_array_equal(getattr(state, field), getattr(unbroken, field))


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
@pytest.mark.sampled(0, 3, 4, 8)
def test_cuda_gives_the_bits_of_cpu(name, device, monkeypatch):
    monkeypatch.setattr("gpu_abm._spatial.graph.device._NEIGHBOURS_OF_A_LAUNCH", 500)
    monkeypatch.setattr("gpu_abm._spatial.generated.device._READS_OF_A_LAUNCH", 5000)
    options = {**WATCHED, "max_mcs": 7, "snapshots": [3.5, 7], **CASES[name]}
    runs = (gpu_abm.simulate(snowdrift(SWEPT[::15]), backend=backend, **options) for backend in ("cuda", "cpu"))
    xr.testing.assert_equal(*runs)


@pytest.mark.nvrtc
@pytest.mark.slow
@pytest.mark.parametrize(
    ("right", "wrong", "error"),
    [
        ("records + lane,", "records + lane / 2,", Race),
        ("changed = base + i + 1", "changed = base + i", gpu_abm.BackendError),
    ],
    ids=["a race", "a wrong clock"],
)
@pytest.mark.sampled(0)
def test_a_fault_planted_in_the_kernel_is_found(right, wrong, error, monkeypatch):
    monkeypatch.setitem(sys.modules, "cupy", StandIn(edit_source=lambda source: source.replace(right, wrong)))
    with pytest.raises(error, match=r"In recount, thread|self-check"):
        gpu_abm.simulate(snowdrift(0.4), graph=graphs(), max_mcs=2, backend="cuda")


@pytest.mark.slow
def test_a_hub_may_have_more_neighbours_than_16_bits_count():
    options = {
        "graph": Graph.family("star:70000", layers=1),
        "rule": Fermi(2),
        "mutation": 0.2,
        "max_mcs": 3,
        "seed": 1,
    }
    many, one = (gpu_abm.simulate(snowdrift(r), 0.02, replicas=1, **options) for r in (SWEPT[:64], SWEPT[:1]))
    xr.testing.assert_equal(many.isel(r=[0]), one)
