"""Faults, functions, draws and results of agent models, on each back end."""

import itertools
import math
import sys
from concurrent.futures import CancelledError

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import snowdrift as sd
from game_model._options import DEFAULT
from gpu_abm._agents.cpu_backend import CpuBackend, cpu_source
from gpu_abm._agents.time_loop import run_job
from gpu_abm._engines import ensemble_of

BACKENDS = ["python", "cpu"]
HEAD = "from math import *\nfrom snowdrift import *\nclass Player(Agent):\n"


def read(body, folder, **parameters):
    (folder / "m.py").write_text(HEAD + body)
    return sd.AgentModel.read(folder / "m.py", **parameters)


FAULTS = [
    ("self.x = 1 / zero", "divides by zero"),
    ("self.x = 1 % zero", "divides by zero"),
    ("self.x = zero ** -1", "divides by zero"),
    ("self.q[zero + 2] = 1", "index"),
    ("self.x = self.q[zero + 0.5]", "index"),
    ("self.world.agents[zero - 1e9].x = 1", "index"),
    ("self.x = max(a.x for a in self.neighbours if zero)", "nothing to choose"),
    ("self.x = exp(1000) * zero", "NaN"),
    ("self.flag = exp(1000) * zero < 1", "NaN"),
    ("self.n = zero + 0.5", "does not fit the field n"),
    ("self.flag = zero + 2", "does not fit the field flag"),
    ("self.n = 1e17 + zero", "does not fit the field n"),
    ("self.x = log(zero)", "no real value"),
    ("self.x = (zero - 1) ** 0.5", "no real value"),
    ("self.x = (zero + 10) ** 400", "too large"),
    ("self.x = sum(range(zero + 0.5))", "whole number"),
    ("self.n = self.integer(zero)", "below 1"),
    ("self.x = self.world.random_agent(weight=lambda a: zero).x", "weight"),
    ("self.x = unset", "not been given a value"),
    ("self.x = self.sometimes() + 1", "without a value"),
    ("assert zero", "assert"),
    ("while not zero: pass", "has not ended"),
]
FAULTY = """\
    case = 0
    x: float
    n: int
    flag: bool
    q: list[float] = [0.0, 0.0]
    def sometimes(self):
        if self.x > 5:
            return 1
    def step(self):
        zero = self.case - self.case
        if self.x > 5:
            unset = 1
""" + "".join(f"        if self.case == {number}:\n            {line}\n" for number, (line, _) in enumerate(FAULTS))


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_fault_names_its_line_and_its_grid_point(backend, tmp_path):
    for number, (line, said) in enumerate(FAULTS):
        model = read(FAULTY, tmp_path, case=[-3, -2, number, -1])
        with pytest.raises(sd.InputError) as fault:
            sd.simulate(model, agents=2, max_mcs=1, replicas=1, backend=backend, threads=1)
        assert said in str(fault.value) and line in str(fault.value) and f"at case = {number}." in str(fault.value), (
            line
        )


@pytest.mark.parametrize("formula", ["self.n * 1103515245 % 7", "-self.n % 2**60 % 7"])
def test_a_whole_number_that_a_kernel_would_round_stops_the_run(formula, tmp_path):
    model = read(f"    n: int = 2**31 - 1\n    def step(self):\n        self.n = {formula}\n", tmp_path)
    with pytest.raises(sd.InputError, match="too large"):
        sd.simulate(model, agents=1, max_mcs=1, backend="cpu")


@pytest.mark.parametrize("backend", BACKENDS)
def test_no_result_counts_as_false_and_a_sum_may_have_a_start(backend, tmp_path):
    body = """\
    limit = 1
    x: float
    def is_large(self):
        if self.index == 3:
            return
        if self.index > self.limit:
            return True
    def step(self): pass
    def start(self):
        if self.is_large():
            self.x = sum((other.index for other in self.neighbours), 0.5)
"""
    run = sd.simulate(
        read(body, tmp_path, limit=[0, 1, 9]), agents=4, max_mcs=1, replicas=1, backend=backend, threads=1
    )
    assert run.final.values.ravel().tolist() == [(5.5 + 4.5) / 4, 4.5 / 4, 0]


ONE = "exp log log2 log10 log1p expm1 sqrt sin cos tan atan sinh cosh tanh erf".split()  # noqa: SIM905
FORMULAS = [
    *(f"{name}(a)" for name in ONE),
    *(f"{name}(-a)" for name in ("exp", "expm1", "sin", "cos", "atan", "tanh", "erf", "sinh")),
    *("asin(a / 700)", "acos(-a / 700)", "atan2(b, -a)", "hypot(a, b)", "a ** b", "log(a, 3)", "exp(-a - 40)"),
]
EXACT = [
    "a // b",
    "a % b",
    "-a // b",
    "-a % b",
    "round(a * b)",
    "trunc(a * b)",
    "copysign(a, b)",
    "comb(56, floor(a) % 60)",
]
EXACT += [
    "10 ** (floor(a) % 23 + 0.0)",
    "log10(10.0 ** (floor(a) % 23))",
    "log2(2 ** -floor(a))",
    "(-3.0) ** (floor(a) % 33)",
]
EXACT += ["(floor(a) ** 2) ** 0.5", "factorial(floor(a) % 19)"]


@pytest.mark.parametrize(
    "flags", ["", pytest.param("-O2", marks=pytest.mark.slow)], ids=["native", "no vector extensions"]
)
def test_functions_have_the_digits_of_pythons(flags, tmp_path, monkeypatch):
    if flags:
        monkeypatch.setenv("SNOWDRIFT_CXXFLAGS", flags)
    methods = "".join(
        f"    @measure\n    def m{n}(self):\n        a, b = self.a, self.b\n        return {formula}\n"
        for n, formula in enumerate(FORMULAS + EXACT)
    )
    a = np.concatenate([np.geomspace(1e-12, 699, 150), np.arange(2, 60) + 0.0, [0.1, 0.3, 0.5, 1.0, 2.5]])
    model = read(f"    a = 1\n    b = 1\n    def step(self): pass\n{methods}", tmp_path, a=a, b=[-7.3, 0.1, 3])
    ours, theirs = (
        sd.simulate(model, agents=1, max_mcs=1, replicas=1, backend=name).final.values for name in ("cpu", "python")
    )
    np.testing.assert_allclose(ours[..., : len(FORMULAS)], theirs[..., : len(FORMULAS)], rtol=8 * 2.0**-52, atol=1e-322)
    np.testing.assert_array_equal(ours[..., len(FORMULAS) :], theirs[..., len(FORMULAS) :])


DRAWS = """\
    u: float
    z: float
    k: int
    chosen: int
    heavy: int
    place: int
    def step(self):
        self.u, self.z, self.k = self.random(), self.normal(), self.integer(5)
        self.heavy = self.world.random_agent(weight=lambda agent: agent.index % 3).index
        if self.u < 2:
            self.chosen = self.random_neighbour().index
class Valley(World):
    def step(self):
        for place, agent in enumerate(self.shuffled()):
            agent.place = place
            agent.step()
"""


@pytest.mark.parametrize("backend", BACKENDS)
def test_draws_have_their_laws(backend, tmp_path):
    options = {"max_mcs": 100, "replicas": 20, "snapshots": range(1, 101), "seed": 1, "backend": backend}
    run = sd.simulate(read(DRAWS, tmp_path), graph=sd.Graph([(0, 1), (0, 2), (0, 4), (1, 2)], nodes=5), **options)
    u, z, k, chosen, heavy, place = (
        run[f"snapshot_{name}"].values.reshape(-1, 5) for name in ("u", "z", "k", "chosen", "heavy", "place")
    )
    assert np.unique(u).size == u.size and set(chosen[:, 3]) == {3} and set(heavy.ravel()) == {1, 2, 4}
    orders = np.unique(place, axis=0, return_counts=True)[1]
    tests = [
        stats.kstest(u.ravel(), "uniform"),
        stats.kstest(z.ravel(), "norm"),
        stats.chisquare(np.bincount(k.ravel())),
        stats.chisquare(np.bincount(chosen[:, 0])[[1, 2, 4]]),
        stats.chisquare(np.bincount(heavy.ravel())[[1, 2, 4]], np.array([1, 2, 1]) * heavy.size / 4),
        stats.chisquare(orders),
        *(stats.pearsonr(a.ravel(), b.ravel()) for a, b in itertools.combinations((u[1:], u[:-1], z[1:], k[1:]), 2)),
    ]
    assert orders.size == 120 and min(test.pvalue for test in tests) > 1e-4


CLOCK = """\
    def step(self): pass
class Valley(World):
    end = 1
    t: int
    def step(self):
        self.t += 1
        if self.t >= self.end:
            self.stop()
"""


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_replica_that_has_stopped_keeps_its_last_measures(backend, tmp_path):
    ends = np.array([1, 4, 5, 7, 10, 99])
    options = {"max_mcs": 10, "burn_in": 4, "times": [0, 3, 10], "trace": [1], "replicas": 2}
    run = sd.simulate(read(CLOCK, tmp_path, end=ends), agents=1, backend=backend, **options).isel(replica=0, measure=0)
    path = np.minimum(np.arange(11), ends[:, None])
    assert run.mcs.values.tolist() == run.final.values.tolist() == path[:, -1].tolist()
    assert run.stopped.values.tolist() == (ends <= 10).tolist()
    assert run.time_average.values.tolist() == path[:, 5:].mean(axis=1).tolist()
    assert run.mean_series.values.tolist() == run.trace_series.values[:, 0].tolist() == path[:, [0, 3, 10]].tolist()


def test_a_result_depends_on_neither_the_threads_nor_the_other_grid_points():
    options = {"lattice": sd.Lattice(6), "max_mcs": 30, "times": [7, 30], "replicas": 9, "seed": 3, "backend": "cpu"}
    values = np.linspace(0, 0.2, 35)
    whole = sd.simulate(sd.AgentModel.read("rock-paper-scissors", mobility=values), threads=1, **options)
    assert whole.stopped.any() and not whole.stopped.all()
    xr.testing.assert_equal(
        sd.simulate(sd.AgentModel.read("rock-paper-scissors", mobility=values), threads=3, **options), whole
    )
    alone = sd.simulate(sd.AgentModel.read("rock-paper-scissors", mobility=values[33]), **options)
    xr.testing.assert_equal(alone, whole.isel(mobility=33))


def first_job(model, **options):
    options = DEFAULT.given({"game": model, **options})
    return ensemble_of(options.model(model), options).first_job()


def test_no_name_and_no_text_reaches_a_kernel(tmp_path):
    body = (
        '    {0}: float\n    def step(self):\n        """{1}"""\n        print("{1}")\n        self.{0} += 1  # {1}\n'
    )
    sources = {
        cpu_source(first_job(read(body.format(*words), tmp_path), agents=2))
        for words in (("x", "y"), ("struct", "*/ }"))
    }
    assert len(sources) == 1


def test_print_works_on_python_and_gets_a_notice_elsewhere(tmp_path, capsys, caplog):
    model = read('    x: float = 1.5\n    def step(self):\n        print(f"{self.x:.2f}", self)\n', tmp_path)
    for backend in BACKENDS:
        sd.simulate(model, agents=1, max_mcs=1, replicas=1, backend=backend)
    assert capsys.readouterr().out == "1.50 Player(index=0, x=1.5)\n" and caplog.text.count("are left out on cpu") == 1


def test_a_kernel_gives_up_inside_an_mcs_that_would_take_for_ever(tmp_path):
    body = "    x: float\n    def step(self):\n        self.x = sum(a for a in range(10**9) for b in range(10**9))\n"

    def watch(state):
        if state.clock > 0:
            raise CancelledError

    with pytest.raises(CancelledError):
        run_job(CpuBackend(), first_job(read(body, tmp_path), agents=1), None, math.inf, watch)


@pytest.mark.usefixtures("fresh_backends")
def test_without_a_compiler_auto_takes_python(tmp_path, monkeypatch):
    monkeypatch.setenv("CXX", "no-such-compiler")
    assert sd.simulate(read(CLOCK, tmp_path), agents=1).attrs["backend"] == "python"


@pytest.mark.nvrtc
@pytest.mark.slow
@pytest.mark.usefixtures("fresh_backends")
def test_a_job_checks_its_device_and_reports_its_faults(tmp_path, monkeypatch):
    from cupy_stand_in import StandIn

    monkeypatch.setitem(sys.modules, "cupy", cupy := StandIn())
    model = read(
        "    a = 1\n    x: float\n    def step(self):\n        self.x += self.random() / self.a\n", tmp_path, a=[1, 2]
    )
    options = {"agents": 3, "max_mcs": 4, "replicas": 20, "seed": 1, "backend": "cuda"}
    assert (
        '"replicas": 40, "whole": 16, "in_part": 0, "differing": 0'
        in sd.simulate(model, **options).attrs["device_check"]
    )
    with pytest.raises(sd.InputError, match="divides by zero, in replica 0 at a = 0"):
        sd.simulate(sd.AgentModel.read(tmp_path / "m.py", a=[1, 0]), **options)

    def spoil(name, arguments, launch):
        launch()
        arguments[1].memory[-1] += 1e-9

    cupy.around_launch = spoil
    with pytest.raises(sd.BackendError, match="differs from the CPU's in replica 19 of grid point 1"):
        sd.simulate(model, **options)
