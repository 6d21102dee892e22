"""Each check of scripts/verify fails when the product is broken, and says so when it did not run."""

import argparse
import signal
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr
from formula_games import ON, within
from measure import verify
from measure.checks import (
    accuracy,
    against_egttools,
    graph_values,
    installed,
    known_answers,
    lattice_values,
    platforms,
    signals,
    zoo,
    zoo_ensembles,
    zoo_maps,
    zoo_verdicts,
)
from measure.verdicts import Row, not_run

import gpu_abm
import ode_jax
from game_model import Fermi
from gpu_abm._families import FAMILIES

PENNIES = zoo.Case("pennies", zoo.PENNIES, (0.5, 0.5), 200)
QUICK = argparse.Namespace(quick=True, backend="auto", only="", plot=None)


def spoil(monkeypatch, module, name, change):
    """The function's results pass through ``change``."""
    function = getattr(module, name)
    monkeypatch.setattr(module, name, lambda *given, **options: change(function(*given, **options), options))


@pytest.fixture
def fewer_agents_in_batches(monkeypatch):
    """A batched method with 15% too much variance."""
    simulate = gpu_abm.simulate

    def noisy(*arguments, agents, **options):
        return simulate(*arguments, agents=agents if options.get("method") else 2 * int(agents / 2.3), **options)

    monkeypatch.setattr(gpu_abm, "simulate", noisy)


@pytest.mark.slow
@pytest.mark.usefixtures("fewer_agents_in_batches")
def test_the_papers_cases_fail_a_faulty_method():
    assert not next(accuracy.check(quick=True)).met


@pytest.mark.slow
@pytest.mark.usefixtures("fewer_agents_in_batches")
def test_the_zoo_fails_a_faulty_method():
    _, (found,) = zoo_ensembles.compare(PENNIES, 0.05, [0.1])
    assert not zoo_ensembles.holds("time", found["time"]) and not zoo_ensembles.holds("spread", found["spread"])


@pytest.mark.slow
def test_the_comparison_with_egttools_fails_another_model(monkeypatch):
    pytest.importorskip("egttools")
    monkeypatch.setattr(against_egttools, "Fermi", lambda intensity: Fermi(1.001 * intensity))
    assert [row.met for row in against_egttools.run(QUICK)] == [False] * 12


def with_nan(result, names, blocks=range(100)):
    return result.assign({name: result[name].where(~result.block.isin(blocks)) for name in names})


@pytest.mark.slow
@pytest.mark.parametrize(
    "change",
    [
        lambda result, _: with_nan(result, ["mcs", "mean_shares_1", "mean_shares_2", "std_shares_1", "std_shares_2"]),
        lambda result, options: result if options.get("method") else with_nan(result, ["std_shares_2"]),
        lambda result, _: with_nan(result, ["mean_shares_1"], blocks=[7]),
        lambda result, _: result.assign({name: 0 * result[name] for name in result if "shares" in name}),
    ],
    ids=["all NaN", "one spread", "one block", "all zero"],
)
def test_the_zoo_fails_results_that_say_nothing(monkeypatch, change):
    monkeypatch.setattr(zoo_ensembles, "chosen_cases", lambda _: [PENNIES])
    monkeypatch.setattr(zoo_ensembles.zoo_complete, "cases", list)
    assert [row.met for row in zoo_ensembles.run(QUICK)] == [True]
    spoil(monkeypatch, gpu_abm, "simulate", change)
    assert [row.met for row in zoo_ensembles.run(QUICK)] == [False]


@pytest.mark.slow
@pytest.mark.parametrize(
    "change",
    [
        lambda found, _: found.assign(end_status=xr.full_like(found.end_status, "out of steps")),
        lambda found, _: found.assign(end_status=xr.full_like(found.end_status, "separatrix")),
        lambda found, _: found.assign(end_status=xr.full_like(found.end_status, "cycling")),
        lambda found, _: found.assign(end_shares_1=found.start_1, end_shares_2=found.start_2),
        lambda found, _: found.assign(end_shares_1=found.end_shares_1 * np.nan),
    ],
    ids=["out of steps", "separatrix", "cycling", "never moves", "NaN"],
)
def test_the_maps_check_fails_a_faulty_map(monkeypatch, change):
    case = zoo.Case("dilemma", zoo.Game([[3, 0], [5, 1]], [[3, 0], [5, 1]]), None, 200)
    assert zoo_maps.judged(case).met
    spoil(monkeypatch, ode_jax, "bifurcation_map", change)
    assert not zoo_maps.judged(case).met


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("equilibria", lambda found, _: found.isel(rest_point=slice(4))),
        ("equilibria", lambda found, _: found.assign(kind=xr.full_like(found.kind, "neutral"))),
        ("equilibria", lambda found, _: found.assign(nash=~found.nash)),
        ("equilibria", lambda found, _: found.assign(shares_1=found.shares_1 * 1.000001)),
        ("bifurcation_map", lambda found, _: found.assign(end_shares_1=found.start_1)),
    ],
    ids=["one missed", "wrong kind", "wrong Nash mark", "misplaced", "never moves"],
)
def test_the_verdicts_check_fails_a_faulty_verdict(monkeypatch, name, change):
    known = known_answers.Known("", within("0.3 - x", ON), roots=(known_answers.Root((0.3, 0.7)),))
    assert zoo_verdicts.judged(known) == zoo_verdicts.RIGHT
    spoil(monkeypatch, ode_jax, name, change)
    assert zoo_verdicts.judged(known) not in (zoo_verdicts.RIGHT, zoo_verdicts.UNDECIDED)


@pytest.mark.parametrize("spoilt", [np.nan, 0.5, np.array([0, 1])], ids=["NaN", "no selection", "scattered"])
def test_the_lattices_check_fails_a_faulty_lattice(monkeypatch, spoilt):
    def simulate(game, start, *, replicas, lattice, **_):
        shares = np.resize(spoilt, (*game._grid.shape, replicas))[..., None]
        names = [f"{kind}_{z + 1}" for kind in ("time_average", "counts") for z in range(lattice.layers)]
        return {name: xr.DataArray(shares * (100 if "counts" in name else 1)) for name in names}

    monkeypatch.setattr(gpu_abm, "simulate", simulate)
    assert [row.met for row in lattice_values.run(QUICK)] == [False] * 12


@pytest.mark.parametrize("spoilt", [np.nan, 0.5], ids=["NaN", "no selection"])
def test_the_graphs_check_fails_a_faulty_graph(monkeypatch, spoilt):
    def simulate(game, *_, replicas, **__):
        shares = np.full((*game._grid.shape, replicas, 1), spoilt)
        counts = 100 * (np.arange(replicas) % 100 == 0)[:, None] * np.isfinite(spoilt)
        return argparse.Namespace(time_average_1=xr.DataArray(shares), counts_1=xr.DataArray(counts))

    monkeypatch.setattr(gpu_abm, "simulate", simulate)
    assert [row.met for row in graph_values.run(QUICK)] == [False] * 5


@pytest.mark.slow
@pytest.mark.parametrize(
    "program",
    [
        "raise SystemExit('Error: at once')",
        "pass",
        "import signal, time; signal.signal(15, signal.SIG_IGN); time.sleep(1)",
        "import time; time.sleep(9)",
    ],
    ids=["crashes", "does nothing", "ignores signals", "dies in silence"],
)
def test_the_signals_check_fails_a_faulty_command(monkeypatch, tmp_path, program):
    monkeypatch.setattr(signals, "COMMAND", [sys.executable, "-c", program])
    assert not signals.in_the_solver(signal.SIGTERM, 0.3).met
    if "sleep(9)" not in program:
        assert not signals.once_work_is_saved("sweep", xr.Dataset(), tmp_path).met
        assert not all(row.met for row in signals.at_random_moments({"sweep": (0.3, xr.Dataset())}, 1, tmp_path))


@pytest.mark.slow
def test_the_platforms_check_fails_a_kernel_that_does_not_build(monkeypatch, tmp_path):
    for source in ("#error", "int other() { return 1; }"):
        monkeypatch.setattr(platforms, "_source", lambda job, source=source: source)
        assert not platforms.built_for("aarch64-macos", FAMILIES[0], tmp_path, linked=False).met


@pytest.mark.long
def test_the_platforms_check_fails_other_bits(monkeypatch, tmp_path):
    source = platforms._source
    monkeypatch.setattr(platforms, "_source", lambda job: source(job).replace("LN2 = 0.69", "LN2 = 0.68"))
    (row,) = platforms.run_on_arm(FAMILIES[0], tmp_path)
    assert not row.met


def test_without_qemu_its_check_is_not_run(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", "")
    assert [(row.ran, row.met) for row in platforms.run_on_arm(FAMILIES[0], tmp_path)] == [(False, None)]


@pytest.mark.parametrize("program", ["print('batched on numpy')", "print('batched on cpu'); raise SystemExit(2)"])
def test_the_installed_check_fails_a_fallback_or_an_error(tmp_path, program):
    (row,) = installed.run_commands([sys.executable, "-c", program], {"sweep": "batched on cpu"}, tmp_path)
    assert not row.met


@pytest.mark.parametrize(
    ("rows", "status", "totals"),
    [
        ([Row("a", "", "", True)], 0, "1 passed, 0 failed, 0 skipped"),
        ([Row("a", "", "", True), Row("b", "", "", False)], 1, "1 passed, 1 failed, 0 skipped"),
        ([Row("a", "", "", True), not_run("b", "no qemu")], 2, "1 passed, 0 failed, 1 skipped"),
        ([], 2, "0 passed, 0 failed, 1 skipped"),
    ],
)
def test_a_check_that_did_not_run_is_not_counted_as_passed(monkeypatch, capsys, caplog, rows, status, totals):
    caplog.set_level("NOTSET", "snowdrift")  # so that the level is put back
    monkeypatch.setattr(verify, "SECTIONS", {"one": lambda _: iter(rows)})
    monkeypatch.setattr(sys, "argv", ["verify"])
    assert verify.main() == status and capsys.readouterr().out.splitlines()[-1] == totals


def test_a_deprecation_fails_only_if_our_own_call_raises_it():
    call = "import warnings; warnings.warn('going', DeprecationWarning)"
    with pytest.raises(DeprecationWarning):
        exec(call, {"__name__": "analysis._results.files"})
    for module, status in (("analysis._results.files", 1), ("scipy.stats", 0)):
        program = f"{installed.FAIL_ON_DEPRECATIONS}; exec({call!r}, {{'__name__': {module!r}}})"
        assert subprocess.run([sys.executable, "-c", program], capture_output=True).returncode == status


@pytest.mark.slow
def test_the_check_of_agent_models_notices_another_model(monkeypatch):
    from measure.checks import agent_models

    monkeypatch.setattr(agent_models.Site, "beta", 0.85)
    assert not any(row.met for row in agent_models.the_papers_lattice(2000, "cpu"))
