"""A small job runs in NumPy and gives what JAX does. JAX's programs are kept between processes."""

import functools
import os
import subprocess
import sys

import numpy as np
import pytest
from formula_games import hopf

import snowdrift as sd
from ode_jax._algebra.unrolled import unrolled
from ode_jax._flows import saved_programs
from ode_jax._limits import compiled_loops, solver, tsit5
from ode_jax._paths import by_scipy

NARROW_PEAK = "0.05 - 0.2 exp(-((x - 0.6) / 0.002)^2)"
MODELS = {
    "the paper's": (sd.preset("fig5"), {}),
    "Fermi with mutation": (sd.snowdrift(0.4), {"rule": sd.Fermi(3), "mutation": 0.01}),
    "closed orbits": (sd.Game([[0, -1, 1], [1, 0, -1], [-1, 1, 0]]), {}),
    "a narrow peak": (sd.Game.from_formulas([[NARROW_PEAK] * 2, [0, 0]], shares_1={"x": "A"}), {}),
    "three populations": (sd.Game(*np.random.default_rng(3).random((3, 2, 2, 2))), {"rule": sd.Moran(2)}),
}


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name != "the paper's")) for name in MODELS]
)
def test_both_libraries_give_the_same_paths_and_verdicts(name):
    game, options = MODELS[name]
    plain, compiled = (sd.bifurcation_map(game, 3, ode_backend=backend, **options) for backend in ("auto", "cpu"))
    assert (plain.attrs["backend"], compiled.attrs["backend"]) == ("numpy", "jax")
    assert (plain.end_outcome == compiled.end_outcome).all() and (plain.end_status == compiled.end_status).all()
    settled = plain.end_status.values == "settled"
    assert np.allclose(plain.end_shares_1[settled], compiled.end_shares_1[settled], atol=1e-8)
    options = options | {
        "starts": np.hstack([plain[name][:, :-1] for name in plain.coords if name.startswith("start_")])
    }
    plain, compiled = (
        sd.integrate(game, times=[0, 1, 7, 60], ode_backend=backend, **options) for backend in ("auto", "cpu")
    )
    assert (plain.attrs["backend"], compiled.attrs["backend"]) == ("numpy", "jax")
    assert np.allclose(plain.shares_1, compiled.shares_1, rtol=1e-7, atol=0)


@pytest.mark.parametrize("name", MODELS)
def test_a_field_that_is_written_out_gives_what_arrays_do(monkeypatch, name):
    game, options = MODELS[name]
    pairs = []

    def noting(function, size):
        pairs.append((unrolled(function, size), functools.partial(function, np), size))
        return pairs[-1][0]

    monkeypatch.setattr(by_scipy, "unrolled", noting)
    sd.integrate(game, [np.arange(1, k + 1) / (k * (k + 1) / 2) for k in map(len, game._strategies)], [0.1], **options)
    ((written_out, on_arrays, size),) = pairs
    assert not isinstance(written_out, functools.partial)
    with np.errstate(all="ignore"):
        for logs in np.random.default_rng(1).normal(size=(60, size)) * np.repeat([1, 30, 1000], 20)[:, None]:
            np.testing.assert_allclose(written_out(logs), on_arrays(logs), rtol=1e-12, atol=1e-15)


def test_a_function_that_needs_arrays_keeps_them():
    assert unrolled(lambda xp, vector: xp.sort(vector), 3)(np.array([3.0, 1, 2])).tolist() == [1, 2, 3]


def test_a_step_passes_over_no_narrow_peak():
    assert sd.integrate(MODELS["a narrow peak"][0], 0.01, [1e4]).shares_1[0, 0] == pytest.approx(
        0.6 - 0.002 * np.log(4) ** 0.5
    )


def test_a_long_map_goes_on_in_jax(monkeypatch):
    expected, calls, run_in_jax = sd.bifurcation_map(sd.preset("fig5"), 8), [], compiled_loops.run_in_jax
    monkeypatch.setattr(solver, "_TURNS_IN_NUMPY", 3)
    monkeypatch.setattr(compiled_loops, "run_in_jax", lambda *given: calls.append(None) or run_in_jax(*given))
    assert (sd.bifurcation_map(sd.preset("fig5"), 8).end_outcome == expected.end_outcome).all() and calls


def test_the_runge_kutta_pair_has_its_orders():
    """On y' = y, a method of order p gives the first p + 1 terms of the exponential's series."""
    stages = [np.polynomial.Polynomial([1])]
    for weights in tsit5.STAGES:
        stages.append(1 + np.polynomial.Polynomial([0, 1]) * np.dot(weights, stages))
    assert np.allclose(stages[-1].coef[:6], 1 / np.array([1, 1, 2, 6, 24, 120]), rtol=1e-13, atol=0)
    error = np.dot(tsit5.ERROR, stages).coef
    assert np.abs(error[:4]).max() < 1e-14 < 1e-5 < abs(error[4])


def in_a_new_process(code, cache):
    program = f"import sys, snowdrift as sd; {code}"
    done = subprocess.run(
        [sys.executable, "-c", program],
        env={**os.environ, "SNOWDRIFT_CACHE": str(cache)},
        capture_output=True,
        text=True,
        check=True,
    )
    return done.stdout, done.stderr


def test_a_portrait_and_a_trajectory_load_no_jax(tmp_path):
    code = "g = sd.preset('fig5'); sd.integrate(g, (0.6, 0.2), [1]); sd.plot_portrait(g); print('jax' in sys.modules)"
    assert in_a_new_process(code, tmp_path)[0] == "False\n"


@pytest.mark.slow
def test_a_program_is_saved_and_a_damaged_one_is_compiled_again(tmp_path):
    code = "print(sd.bifurcation_map(sd.snowdrift([0.3, 0.6]), 4, mutation=0.01).attractor_shares_1.values.tolist())"
    first, _ = in_a_new_process(code, tmp_path)
    untraced = "import ode_jax._limits.segments as s; s.attempt = None; "
    assert in_a_new_process(untraced + code, tmp_path) == (first, "")
    for path in (tmp_path / "ode").iterdir():
        path.write_bytes(path.read_bytes()[:-9])
    again, notices = in_a_new_process(code, tmp_path)
    assert again == first and "it is damaged" in notices


def test_a_saved_program_serves_only_its_own_formulas():
    import jax

    from game_model._model.model import Model
    from ode_jax._flows.choice import flow_of

    def path_for(formula, rule=None):
        model = Model.checked(sd.Game.from_formulas([[formula, 0], [0.3, 0.1]], shares_1={"x": "A"}, a=0.5), rule)
        structure = jax.tree.structure((flow_of(model, "mcs", np.zeros(1, int)).growth_formulas,))
        return saved_programs.SavedProgram("any", None)._path(structure, ())

    assert path_for("a x") == path_for("a x") != path_for("a x^2") and path_for("a x") != path_for("a x", sd.Fermi(1))
    assert path_for("a x", lambda own, other: 0.5 + (other - own) / 9) is None


@pytest.mark.slow
def test_a_stray_orbit_takes_its_first_returns_in_numpy_and_ends_as_in_jax(monkeypatch):
    game, run_in_jax, loops = hopf(0.3), compiled_loops.run_in_jax, []
    monkeypatch.setattr(
        compiled_loops, "run_in_jax", lambda loop, *rest: loops.append(loop.name) or run_in_jax(loop, *rest)
    )

    def returns_in_jax_and_period(patience):
        loops.clear()
        monkeypatch.setattr(solver, "_TURNS_FOR_A_FEW", patience)
        found = sd.bifurcation_map(game, [[0.6, 0.5]], ode_backend="cpu")
        return loops.count("return"), found.end_period.item()

    counts, periods = zip(*map(returns_in_jax_and_period, (-1, 200, 10**6)), strict=True)
    assert counts[0] > counts[1] > counts[2] == 0
    assert periods == pytest.approx([periods[0]] * 3, rel=1e-6)
