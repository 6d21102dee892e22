"""Ensembles and the solver, where payoffs depend on the shares."""

import re

import numpy as np
import pytest
import xarray as xr
from formula_games import XY, twins, within
from references import assert_mean, assert_same_mean, final_counts, formula_loop

import analysis
import gpu_abm
from game_model import Fermi, Game, InputError, load_game
from game_model._model.model import Model
from game_model._options import DEFAULT
from gpu_abm._device import compiler
from gpu_abm._well_mixed import cpu_backend, layout
from gpu_abm._well_mixed.ensemble import WellMixedEnsemble

TWINS = twins()
slow = pytest.mark.slow
CASES = [
    ("punishment", [[6, 4], [7, 3]], None, 0.0),
    ("commons", [[4, 6], [5, 5]], 0.5, 0.0),
    ("groups", [[7, 3], [1, 9]], None, 0.05),
    ("every function", [[4, 4], [3, 2, 3]], None, 0.0),
    ("3 x 4", [[2, 2, 2], [1, 2, 2, 1]], 2.0, 0.03),
]


def options_of(counts, intensity, mutation):
    size = sum(counts[0])
    rule = None if intensity is None else Fermi(intensity)
    return {"start": [np.divide(side, size) for side in counts], "agents": 2 * size, "rule": rule, "mutation": mutation}


@pytest.mark.parametrize("backend", ["numpy", pytest.param("cpu", marks=slow)])
@pytest.mark.parametrize(("name", "counts", "intensity", "mutation"), CASES)
@pytest.mark.sampled(0, 3)
def test_replicas_agree_with_a_literal_loop(name, counts, intensity, mutation, backend):
    game, payoffs = TWINS[name]
    replicas = 40_000 if backend == "cpu" else 300 if name == "3 x 4" else 3000
    ends, _, xi = formula_loop(payoffs, counts, replicas, 1, 4 * sum(counts[0]), intensity, mutation)
    options = options_of(counts, intensity, mutation)
    ours = gpu_abm.simulate(game, replicas=replicas, max_mcs=4, method="exact", backend=backend, seed=2, **options)
    assert_same_mean(*(np.hstack([found, found**2, found * found[:, :1]]) for found in (final_counts(ours), ends)))
    if intensity is None:
        np.testing.assert_allclose([ours.xi_1, ours.xi_2], xi, rtol=1e-12)


@pytest.mark.parametrize(
    ("name", "counts", "intensity", "mutation"), [CASES[1], CASES[2], ("every function", CASES[3][1], 0.8, 0)]
)
def test_the_solver_agrees_with_a_literal_loop(name, counts, intensity, mutation):
    game, payoffs = TWINS[name]
    ends, mcs, _ = formula_loop(payoffs, counts, 1500, 1, 1200, intensity, mutation)
    solved, k = analysis.fixation(game, **options_of(counts, intensity, mutation)), len(counts[0])
    if mutation:
        assert_mean(ends / sum(counts[0]), np.hstack([solved.mean_shares_1, solved.mean_shares_2]))
        return
    corners = (ends[:, :k, None] * ends[:, None, k:] > 0).reshape(len(ends), -1)
    assert (corners.sum(axis=1) == 1).all()
    assert np.all(
        np.abs(corners.mean(axis=0) - solved.probability) < 4.5 * np.sqrt(solved.probability / len(ends)) + 1e-3
    )
    assert_mean(mcs, solved.mean_mcs)


@pytest.mark.parametrize("backend", ["numpy", pytest.param("cpu", marks=slow)])
@pytest.mark.parametrize("method", ["exact", "batched"])
def test_absorption_is_judged_at_the_states_own_payoffs(backend, method):
    """3 x - 0.9 is not 0 in floating point at x = 0.3. With 1,001 agents, no state is there at all."""
    options = {"replicas": 20, "max_mcs": 300, "backend": backend, "method": method, "seed": 1}
    tied = gpu_abm.simulate(within("0.9 - 3x"), (0.9, 0.5), agents=2000, **options)
    assert tied.absorbed.all() and (tied.counts_1[:, 0] == 300).all()
    assert not gpu_abm.simulate(
        within("0.9 - 3x"), (0.9, 0.5), agents=2002, **{**options, "max_mcs": 30}
    ).absorbed.any()


def test_the_solver_knows_a_chain_that_never_rests():
    restless, tied = (analysis.fixation(within("0.9 - 3x"), (0.9, 0.5), agents=n) for n in (24, 20))
    assert restless.probability.sel(outcome="unresolved") == pytest.approx(1) and restless.mean_mcs == np.inf
    waits = sum(1 / (i / 10 * (1 - i / 10) * (3 * i / 10 - 0.9) / 3) for i in range(4, 10))
    assert tied.probability.sel(outcome="A+B/A+B") == pytest.approx(1) and tied.mean_mcs == pytest.approx(waits / 10)


@pytest.mark.parametrize("backend", ["numpy", pytest.param("cpu", marks=slow)])
@pytest.mark.sampled()
def test_a_batch_does_not_step_over_a_narrow_dip(backend):
    """A pure birth process, whose time is a sum of geometric waits. The dip is a tenth of a usual batch wide."""
    game, size, replicas = (
        within("1 - 0.95*max(0, 1 - abs(x - 0.5)/0.002)"),
        200_000,
        200 if backend == "numpy" else 20_000,
    )
    x = np.arange(size // 10, size) / size
    chance = x * (1 - x) * (1 - 0.95 * np.maximum(0, 1 - np.abs(x - 0.5) / 0.002))
    halfway = (1 / chance[x < 0.7]).sum() / size
    result = gpu_abm.simulate(
        game, (0.1, 1), agents=2 * size, replicas=replicas, times=[halfway], max_mcs=halfway, backend=backend, seed=1
    )
    spread = 0.21 * np.sqrt(((1 - chance) / chance**2)[x < 0.7].sum()) / size
    assert abs(result.mean_shares_1[0, 0] - 0.7) < 4.5 * spread / np.sqrt(replicas) + 0.03 * spread
    assert abs(result.std_shares_1[0, 0] / spread - 1) < 4.5 / np.sqrt(2 * replicas) + 0.02


@pytest.mark.parametrize("backend", ["numpy", pytest.param("cpu", marks=slow)])
@pytest.mark.parametrize("method", ["exact", "batched"])
@pytest.mark.sampled(0)
def test_a_formula_with_no_value_names_itself_and_the_state(backend, method):
    game = within("p - 2", p="sqrt(x - edge)", edge=[0, 0.25])
    with pytest.raises(
        InputError, match=r"p = 'sqrt\(x - edge\)' is not a finite .* A = 0.2499, .* edge = 0.25.* 'p - 2'"
    ):
        gpu_abm.simulate(
            game, (0.5, 0.5), agents=20_000, rule=Fermi(3), replicas=3, backend=backend, method=method, max_mcs=9
        )


def test_xi_needs_every_state_and_finds_a_peak_between_the_samples():
    with pytest.raises(InputError, match=r"'1/\(x - 0.5\)' is not a finite number at .* A = 0.5,"):
        analysis.fixation(within("1/(x - 0.5)"), agents=8)
    ridge = Model.checked(within("2 - 30*abs(x - 0.3217) - 9*(y - 0.7771)^2 + 0*r", r=[1, 2]))
    np.testing.assert_allclose(ridge.xi(np.arange(2), (10_000, 10_000))[:, 0], 30 * 0.6783 + 9 * 0.7771**2)


def test_a_peak_that_escapes_the_search_is_an_error_once_it_is_met():
    game = within("1 + 5*max(0, 1 - abs(x - 0.51234)/0.00002)")
    with pytest.raises(InputError, match="outside the range that gave xi"):
        gpu_abm.simulate(game, (0.51, 1), agents=200_000, replicas=2, backend="numpy", max_mcs=1)


def source_for(game, **options):
    job = WellMixedEnsemble.checked(Model.checked(game, options.get("rule")), DEFAULT.given(options)).first_job()
    return layout.cuda_source(job.chain, False, True)


def test_no_text_and_no_value_of_a_users_reaches_the_kernel():
    def game(share, strategy, parameter, number):
        payoffs = [[f"{parameter}*{share} + {number}", 0], [1, f"max({share}, {parameter})"]]
        names = {"strategies_1": [strategy, "B"], "shares_1": {share: strategy}}
        return Game.from_formulas(payoffs, payoffs, **names, parameters={parameter: number})

    plain, hostile = (
        source_for(game("x", "A", "p", 2.5)),
        source_for(game("asm", '*/ "; #error \\', "trap\u03b1", 987654321)),
    )
    assert hostile == plain
    steps = plain.partition("#define FORMULA_STEPS")[2].partition("#line")[0]
    assert set(re.findall("[a-z]+", steps)) <= {
        "const",
        "auto",
        "v",
        "share",
        "constant",
        "maths",
        "payoff",
        "add",
        "multiply",
        "maximum",
    }


@slow
def test_a_sweep_builds_one_kernel_and_one_library_of_formulas(monkeypatch):
    sources, library = set(), compiler.library
    gpu_abm.simulate(load_game("stag-hunt"), agents=4, replicas=1, backend="cpu")  # the self-check
    monkeypatch.setattr(compiler, "library", lambda source: (sources.add(source), library(source))[1])
    for changes in ({"r": [0.3, 0.66], "feedback": [0, 1]}, {"alpha": 0}):
        gpu_abm.simulate(
            load_game("endogenous-punishment", **changes), agents=200, replicas=4, max_mcs=5, backend="cpu"
        )
    assert sorted("on_boxes" in source for source in sources) == [False, True]


@slow
@pytest.mark.usefixtures("fresh_backends")
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("punishment", {"times": [0.3, 5]}),
        ("every function", {"rule": Fermi(2), "mutation": 0.001}),
        ("3 x 4", {"method": "exact", "agents": 200}),
    ],
)
@pytest.mark.long
def test_cuda_gives_the_bits_of_cpu(device, name, options):
    options = {"agents": 20_000, "replicas": 9, "max_mcs": 12, "seed": 3, **options}
    xr.testing.assert_equal(
        *(gpu_abm.simulate(TWINS[name].game, backend=backend, **options) for backend in ("cuda", "cpu"))
    )


def edited(term):
    return Game.from_formulas(*[[[1, f"0.3 - 0.2*{share}{term}"], [f"1.7 - {share}", 0]] for share in "xy"], **XY)


@pytest.fixture
def builds(monkeypatch):
    """The sources that are asked of the compiler."""
    sources, library = set(), compiler.library
    monkeypatch.setattr(compiler, "library", lambda source: sources.add(source) or library(source))
    return sources


@slow
@pytest.mark.parametrize("options", [{}, {"matching": "complete", "rule": Fermi(2)}])
def test_an_edit_builds_only_the_formulas_and_they_draw_as_the_games_own_kernel_does(builds, monkeypatch, options):
    options = {"agents": 6000, "replicas": 40, "max_mcs": 10, "seed": 1, "backend": "cpu", **options}
    before = gpu_abm.simulate(edited(""), **options)
    known, game = set(builds), edited(" + 0.4*abs(x - y)*exp(-3x)")
    linked = gpu_abm.simulate(game, **options)
    assert ["on_boxes" in source and "turns_of" not in source for source in builds - known] == [True]
    assert not linked.counts_1.equals(before.counts_1)

    known = set(builds)
    monkeypatch.setattr(cpu_backend, "_SECONDS_BEFORE_ITS_OWN_KERNEL", 0)
    xr.testing.assert_equal(gpu_abm.simulate(game, **options), linked)
    assert ["turns_of" in source for source in builds - known] == [True]


@slow
def test_a_run_that_proves_long_goes_on_in_the_games_own_kernel(builds, monkeypatch):
    game, options = edited(" + x*y/9"), {"agents": 2000, "replicas": 4000, "max_mcs": 500, "seed": 1, "mutation": 0.01}
    whole = gpu_abm.simulate(game, backend="cpu", threads=1, **options)
    known = set(builds)
    cpu_backend._seconds_linked.clear()
    monkeypatch.setattr(cpu_backend, "_SECONDS_BEFORE_ITS_OWN_KERNEL", 1e-3)
    xr.testing.assert_equal(gpu_abm.simulate(game, backend="cpu", threads=1, **options), whole)
    assert len(builds - known) == 1


@slow
def test_the_kernels_functions_are_numpys():
    import ctypes

    from gpu_abm._device.source import kernel_files, preamble

    loop = "".join(
        f"out[{i}] = Points::{call}[0];" for i, call in enumerate(("exp(x)", "log(x)", "power(x, y)", "minimum(x, y)"))
    )
    body = f"EXPORT void run(double a, double b, double* out) {{ Wide x = wide(a), y = wide(b); {loop} }}"
    run = compiler.library(
        preamble({}, samplers=False)
        + kernel_files("gpu_abm._well_mixed", "formulas/wide.h", "formulas/halves.h")
        + body
    ).run
    random, out = np.random.default_rng(0), np.zeros(4)
    special = [0, 1, -1, 2, -3, 0.5, -2.5, 1e-310, 709.5, 711, -800, np.inf, np.nan]
    pairs = [(a, b) for a in special for b in (0, 2, -3, 0.5, np.nan)] + list(random.normal(size=(2000, 2)) * [20, 3])
    for a, b in pairs:
        run(ctypes.c_double(a), ctypes.c_double(b), ctypes.c_void_p(out.ctypes.data))
        with np.errstate(all="ignore"):
            np.testing.assert_allclose(out, [np.exp(a), np.log(a), np.power(float(a), b), np.minimum(a, b)], rtol=2e-13)


@pytest.mark.parametrize("share", ["z", "1 - x - y", "1 - (x + y)", "1 - taken", "(n*(1 - x) - n*y)/n", "-(x + y - 1)"])
def test_xi_is_the_same_however_a_share_is_written(share):
    """One agent of C in 100 earns 3 / (1/100). Rounding must not put a share where there is none."""
    names = {"shares_1": {"x": "A", "y": "B", "z": "C"}}
    names |= {name: value for name, value in {"taken": "x + y", "n": 7}.items() if re.search(rf"\b{name}\b", share)}
    game = Game.from_formulas([[1, 1], [2, 2], [f"3/({share})"] * 2], [[1, 1, 1], [0, 0, 0]], **names)
    start = [0.3, 0.3, 0.4], [0.5, 0.5]
    result = gpu_abm.simulate(game, start, agents=200, replicas=4, seed=1, max_mcs=3000, backend="numpy")
    assert result.xi_1 == pytest.approx(300, rel=1e-12) and (result.counts_1[:, 2] > 60).all()
