"""A replica's course depends on the seed, its number and its own grid point, and on nothing else."""

import collections
import math
import sys

import numpy as np
import nvrtc
import pytest
import xarray as xr
from cupy_stand_in import A100, StandIn

import gpu_abm
from game_model import Fermi, Game, Lattice, preset, snowdrift
from game_model._model.model import Model
from game_model._options import DEFAULT
from gpu_abm._device import compiler
from gpu_abm._device.gpu import NVRTC_OPTIONS
from gpu_abm._spatial import time_loop
from gpu_abm._spatial.backends import BACKENDS
from gpu_abm._spatial.ensemble import SpatialEnsemble
from gpu_abm._spatial.lattice import layout
from gpu_abm._spatial.lattice.geometry import Torus
from gpu_abm._work import Span

pytestmark = pytest.mark.usefixtures("fresh_backends")

backends = BACKENDS["lattice"]


def random_games(k, m, points):
    random = np.random.default_rng(k)
    matrices = [(random.integers(0, 4, (k, m)), random.integers(0, 4, (m, k))) for _ in range(points)]
    return Game.from_function(lambda case: matrices[int(case)], case=range(points))


SWEPT = snowdrift(np.linspace(0.1, 0.9, 70))
WATCHED = {
    "max_mcs": 24,
    "times": [0, 0.4, 7, 24],
    "trace": [1],
    "snapshots": [0, 3.5, 20],
    "replicas": 2,
    "seed": 2**62 + 5,
}
CASES = {
    "the default": (SWEPT, {"lattice": Lattice(6)}),
    "a near tie, and mutation": (preset("fig3", r=[0.5, 0.66001, 0.7]), {"lattice": Lattice(3), "mutation": [0, 0.01]}),
    "one lane": (snowdrift([0.3, 0.6]), {"lattice": Lattice(9, layers=1), "rule": Fermi(3), "mutation": 0.01}),
    "synchronous": (SWEPT, {"lattice": Lattice(7, layers=1, update="synchronous"), "rule": Fermi(3)}),
    "best": (random_games(3, 3, 20), {"lattice": Lattice(7, neighbourhood="von-neumann"), "rule": "best"}),
    "8 x 5": (random_games(8, 5, 5), {"lattice": Lattice(5, own_site=False, payoff="sum"), "rule": Fermi(2)}),
}
NAMES = [pytest.param(name, marks=[pytest.mark.slow] * (name != "the default")) for name in CASES]


def run(name, backend, **changes):
    game, options = CASES[name]
    return gpu_abm.simulate(changes.pop("game", game), backend=backend, **{**WATCHED, **options, **changes})


def ensemble_of(game, **given):
    options = DEFAULT.given(given)
    return SpatialEnsemble.checked(Model.checked(game, options.rule, options.mutation, options.lattice), options)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.sampled(0, 2)
def test_the_kernel_makes_the_moves_of_the_plain_statement(name):
    xr.testing.assert_equal(run(name, "cpu"), run(name, "numpy"))


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.sampled(0, 2)
def test_cuda_gives_the_bits_of_cpu(name, device, monkeypatch):
    for in_blocks in (True, False):
        monkeypatch.setattr("gpu_abm._spatial.lattice.device.runs_in_blocks", lambda *_, answer=in_blocks: answer)
        xr.testing.assert_equal(run(name, "cuda"), run(name, "cpu"))


@pytest.mark.slow
@pytest.mark.parametrize("flags", ["-march=haswell", "-march=x86-64"])
@pytest.mark.long
def test_narrower_vectors_give_the_same_bits(flags, monkeypatch):
    from numpy._core._multiarray_umath import __cpu_features__

    if not __cpu_features__.get("AVX2"):
        pytest.skip("needs an x86-64 processor with AVX2")
    wide = [run(name, "cpu") for name in ("the default", "best")]
    monkeypatch.setenv("SNOWDRIFT_CXXFLAGS", flags)
    for name, expected in zip(("the default", "best"), wide, strict=True):
        xr.testing.assert_equal(run(name, "cpu"), expected)


@pytest.mark.slow
@pytest.mark.long
def test_the_compiler_extra_gives_the_same_bits(monkeypatch):
    expected = run("the default", "cpu")
    monkeypatch.setenv("CXX", "only-zig")  # so that the cache is passed by
    monkeypatch.setattr(compiler, "compilers", lambda: [compiler.ZIG])
    xr.testing.assert_equal(run("the default", "cpu"), expected)


@pytest.mark.parametrize("points", [slice(40, 41), slice(0, 70, 9), slice(10, 40)])
def test_threads_other_points_and_other_replicas_change_nothing(points):
    options = {"lattice": Lattice(43), "rule": Fermi(2)}
    whole = run("the default", "cpu", threads=1, replicas=3, **options)
    part = run("the default", "cpu", threads=5, game=snowdrift(SWEPT.parameters["r"][points]), **options)
    names = ["counts_1", "mcs", "time_average_2", "snapshot_1", "trace_counts_2"]
    xr.testing.assert_equal(part[names], whole[names].isel(r=points, replica=[0, 1]))


@pytest.mark.parametrize("name", ["the default", pytest.param("synchronous", marks=pytest.mark.slow)])
def test_pauses_within_an_mcs_and_changes_of_back_end_change_nothing(name, monkeypatch):
    job = ensemble_of(CASES[name][0], **WATCHED, **CASES[name][1]).job(Span(0, 128, 2))
    unbroken = time_loop.run_job(backends.choose("cpu"), job, None, math.inf)
    monkeypatch.setattr(time_loop, "_FIRST_STRIDE", 38)
    state, clocks = None, []
    while state is None or not state.has_ended:
        state = time_loop.run_job(backends.choose(("cpu", "numpy")[len(clocks) % 2]), job, state, 0)
        clocks.append(state.clock % job.settings.sites)
    assert len(set(clocks)) > 2
    for field in ("changed", "absorbed", "counts", "areas", "samples", "snapshots"):
        np.testing.assert_array_equal(getattr(state, field), getattr(unbroken, field))


def test_a_lattice_beyond_the_caches_gives_one_lane_the_bits_of_many():
    options = {"lattice": Lattice(731), "rule": Fermi(2), "replicas": 1, "max_mcs": 3, "snapshots": [3], "seed": 1}
    r = np.linspace(0.2, 0.8, 64)
    many, one = (gpu_abm.simulate(snowdrift(values), backend="cpu", **options) for values in (r, r[-1:]))
    xr.testing.assert_equal(many.isel(r=[-1]), one)


@pytest.mark.parametrize("rule", [None, Fermi(0.1), Fermi(300)])
def test_one_lane_has_the_bits_of_many_where_the_threshold_is_near_the_gain(rule):
    """About one step in 70,000 is too near for the threshold's rank to decide.

    A bit of mutation keeps both strategies.
    """
    options = {"lattice": Lattice(100), "rule": rule, "mutation": 0.01, "replicas": 1, "max_mcs": 500, "seed": 1}
    many, one = (gpu_abm.simulate(snowdrift(r), backend="cpu", **options) for r in ([0.2, 0.3, 0.4], [0.4]))
    xr.testing.assert_equal(many.isel(r=[-1]), one)


def test_a_gain_within_the_rounding_of_large_payoffs_is_none_in_a_word_too():
    def game(offsets):
        return Game.from_function(lambda offset: (offset + np.array([[1, 0.5], [1.5, 0]]),) * 2, offset=offsets)

    options = {"lattice": Lattice(12), "rule": Fermi(2), "replicas": 2, "max_mcs": 6, "snapshots": [6], "seed": 1}
    offsets = [0, 1e3, 3e13, 1e14]
    xr.testing.assert_equal(*(gpu_abm.simulate(game(offsets), backend=name, **options) for name in ("cpu", "numpy")))


@pytest.mark.parametrize("points", [1, 20])
def test_the_schedule_goes_on_past_step_two_to_the_32(points):
    game = snowdrift(np.linspace(0.4, 0.6, points))
    job = ensemble_of(game, lattice=Lattice(20), rule=Fermi(2), seed=3).job(Span(0, points, 1))
    lattices = []
    for name, first in (("cpu", 2**32 - 700), ("numpy", 2**32 - 700), ("cpu", 2**33 - 700)):
        state = time_loop.State.first(job)
        loaded = backends.choose(name).load(job, time_loop.Bundles(state.cells, state.places))
        loaded.advance(first, first + 1500)
        lattices.append(loaded.bundles().strategies(np.array([0]), points - 1))
    np.testing.assert_array_equal(lattices[0], lattices[1])
    assert (lattices[0] != lattices[2]).any()


def test_absorbed_lanes_leave_the_words():
    job = ensemble_of(preset("fig3", r=np.linspace(0.33, 0.735, 64)), lattice=Lattice(24), seed=1).job(Span(0, 64, 1))
    widths = []
    state = time_loop.run_job(
        backends.choose("cpu"), job, None, math.inf, lambda now: widths.append(now.places.shape[1])
    )
    assert state.absorbed.sum() > 55 and widths[0] == 64 and widths[-1] < 32


@pytest.mark.nvrtc
@pytest.mark.slow
def test_a_faulty_device_fails_the_self_check(monkeypatch):
    monkeypatch.setitem(
        sys.modules,
        "cupy",
        StandIn(edit_source=lambda text: text.replace("latest = clock + i + 1;", "latest = clock + i;")),
    )
    with pytest.raises(gpu_abm.BackendError, match="self-check"):
        run("the default", "cuda")


@pytest.mark.nvrtc
@pytest.mark.slow
@pytest.mark.parametrize("architecture", nvrtc.ARCHITECTURES)
def test_two_by_two_kernels_stay_in_registers(architecture):
    if architecture not in nvrtc.SUPPORTED:
        pytest.skip("this NVRTC does not know the architecture")
    for options in ({}, {"rule": Fermi(1e4), "mutation": 0.1}, {"rule": "best"}):
        source = layout.cuda_source(ensemble_of(snowdrift(0.4), lattice=Lattice(9), **options).first_job())
        for kernel in nvrtc.compile_kernels(source, NVRTC_OPTIONS, architecture).values():
            assert (kernel.spill_bytes, kernel.local_bytes, kernel.float64_instructions) == (0, 0, 0)


@pytest.mark.nvrtc
@pytest.mark.long
def test_a_launch_has_many_updates_and_the_host_makes_no_schedule(monkeypatch):
    monkeypatch.setitem(sys.modules, "cupy", cupy := StandIn(**A100))
    backend, launches, sent = backends.choose("cuda"), collections.defaultdict(list), []
    job = ensemble_of(snowdrift(np.linspace(0.2, 0.8, 64)), lattice=Lattice(512), replicas=1).job(Span(0, 64, 1))
    monkeypatch.setattr(
        cupy, "asarray", lambda host, send=cupy.asarray: (sent.append(host.any() * host.nbytes), send(host))[1]
    )

    def around(name, arguments, launch):
        launches[name].append(arguments[-1])
        if name != "update":  # its 33 million threads would take minutes here
            launch()

    cupy.around_launch = around
    state = time_loop.State.first(job)
    backend.load(job, time_loop.Bundles(state.cells, state.places)).advance(0, job.settings.sites)
    assert sum(launches["update"]) == job.settings.sites
    assert 64 * job.settings.sites / sum(map(len, launches.values())) > 50_000
    assert sum(sent) < state.cells.nbytes + 10_000


@pytest.mark.parametrize(
    "lattice",
    [
        Lattice(37, update="synchronous"),
        pytest.param(Lattice(3, layers=1, neighbourhood="von-neumann", update="synchronous"), marks=pytest.mark.slow),
    ],
)
def test_ranks_give_the_moves_of_the_general_kernel(lattice, monkeypatch):
    """Whole payoffs tie often, and the last game's ties are not transitive."""
    matrices = [*np.random.default_rng(1).integers(0, 4, (12, 2, 2)), [[1, 1 + 3e-12], [0, 1e-3]]]
    game = Game.from_function(lambda case: (matrices[int(case)],) * 2, case=range(len(matrices)))
    options = {**WATCHED, "lattice": lattice, "rule": "best", "backend": "cpu"}
    monkeypatch.setattr(time_loop, "_FIRST_STRIDE", 1000)  # so that strides end within rows
    assert ensemble_of(game, **options).settings.geometry.is_ranked
    ranked, begin = gpu_abm.simulate(game, **options), Torus.__init__
    monkeypatch.setattr(Torus, "__init__", lambda *given: begin(*given[:3]))
    monkeypatch.setattr("gpu_abm._spatial.bundles._FEWEST_WORTH_A_WORD", 1)
    xr.testing.assert_equal(ranked, gpu_abm.simulate(game, **options))
